//! The working folder, by the path that was taken to it.

use std::cell::RefCell;
use std::os::fd::OwnedFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Component, Path, PathBuf};

use nix::fcntl::OFlag;
use nix::sys::stat::Mode;

use super::{cause, io_error, path_of};
use crate::error::Result;
use crate::value::{Symbol, Value};
use crate::vm::Vm;

/// A folder to come back to, with the values of `PWD` and `OLDPWD`.
type Bookmark = (OwnedFd, [Value; 2]);

thread_local! {
    /// One for each `$(…)` in progress, filled by its first `cd`.
    static BOOKMARKS: RefCell<Vec<Option<Bookmark>>> = const { RefCell::new(Vec::new()) };
}

fn variables() -> [Symbol; 2] {
    ["PWD", "OLDPWD"].map(Symbol::named)
}

fn text_of(path: &Path) -> Value {
    Value::string(path.as_os_str().as_bytes())
}

/// Resolves `..` by the text of the path, so that it leads back out of a link.
fn normalised(path: &Path) -> PathBuf {
    path.components().fold(PathBuf::new(), |mut so_far, component| {
        if component == Component::ParentDir {
            _ = so_far.pop()
        } else {
            so_far.push(component)
        }
        so_far
    })
}

/// Fills the bookmark of the `$(…)` in progress, if that is still empty.
fn keep_way_back() -> nix::Result<()> {
    BOOKMARKS.with_borrow_mut(|bookmarks| {
        if let Some(bookmark @ None) = bookmarks.last_mut() {
            let here = nix::fcntl::open(".", OFlag::O_PATH | OFlag::O_CLOEXEC, Mode::empty())?;
            *bookmark = Some((here, variables().map(|name| name.get())));
        }
        Ok(())
    })
}

impl Vm {
    /// `PWD` if that still names the working folder and links may stay in it, else what the system says.
    pub fn working_folder(&self, is_physical: bool) -> Result<PathBuf> {
        let identity = |path: &Path| path.metadata().ok().map(|metadata| (metadata.dev(), metadata.ino()));
        let claimed = path_of(&variables()[0].get()).ok().filter(|path| !is_physical && path.is_absolute());
        match claimed.filter(|path| identity(path).is_some_and(|there| Some(there) == identity(Path::new(".")))) {
            Some(path) => Ok(path),
            None => std::env::current_dir().map_err(|error| io_error("the working folder", &error)),
        }
    }

    /// Makes an inherited `PWD` true.
    pub(crate) fn note_working_folder(&self) {
        drop(
            self.working_folder(false)
                .and_then(|folder| self.environment.export(variables()[0], Some(&text_of(&folder)))),
        );
    }

    pub(crate) fn change_folder(&self, args: &[Value]) -> Result {
        let option = args.first().and_then(Value::as_bytes).filter(|option| matches!(*option, b"-P" | b"-L" | b"--"));
        let (variable, is_announced) = match &args[usize::from(option.is_some())..] {
            [] => ("HOME", false),
            [dash] if dash.as_bytes() == Some(b"-") => ("OLDPWD", true),
            [path] => return self.enter_folder(&path_of(path)?, option == Some(b"-P")),
            _ => return self.complain("cd", "too many arguments", 2),
        };
        let Ok(path) = path_of(&Symbol::named(variable).get()) else {
            return self.complain("cd", format_args!("{variable} is not set"), 1);
        };
        let outcome = self.enter_folder(&path, false)?;
        if is_announced && outcome.succeeded() {
            self.write_bytes(&[path.as_os_str().as_bytes(), b"\n"].concat())?;
        }
        Ok(outcome)
    }

    fn enter_folder(&self, path: &Path, is_physical: bool) -> Result {
        let [current, previous] = variables();
        keep_way_back().map_err(|error| io_error("the working folder", &error.into()))?;
        let from = self.working_folder(false).or_else(|_| path_of(&current.get())).unwrap_or_default();
        let logical = normalised(&from.join(path));
        let is_logical = !is_physical && !path.as_os_str().is_empty() && std::env::set_current_dir(&logical).is_ok();
        if !is_logical && let Err(error) = std::env::set_current_dir(path) {
            return self.complain("cd", format_args!("{}: {}", path.display(), cause(&error)), 1);
        }
        let reached = if is_logical { logical } else { std::env::current_dir().unwrap_or(logical) };
        self.environment.export(previous, Some(&text_of(&from)))?;
        self.environment.export(current, Some(&text_of(&reached)))?;
        Ok(self.command_outcome("cd", 0))
    }

    /// Undoes any `cd` in `run`, as scripts expect of `$(cd "$folder" && pwd)`.
    pub(crate) fn keeping_folder(&self, run: impl FnOnce() -> Result) -> Result {
        BOOKMARKS.with_borrow_mut(|bookmarks| bookmarks.push(None));
        let result = run();
        if let Some((folder, values)) = BOOKMARKS.with_borrow_mut(Vec::pop).flatten() {
            nix::unistd::fchdir(folder).map_err(|error| io_error("the working folder", &error.into()))?;
            variables().into_iter().zip(values).for_each(|(name, value)| name.set(value));
        }
        result
    }
}
