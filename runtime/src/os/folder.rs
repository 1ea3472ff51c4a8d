//! The working folder, by the path that was taken to it.

use std::cell::RefCell;
use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Component, Path, PathBuf};

use nix::fcntl::OFlag;
use nix::sys::stat::Mode;

use super::{io_error, path_of};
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

/// Where a path leads if `..` goes by its text, and so back out of a link. What `..` cancels must be a folder.
fn logical_path(from: &Path, path: &Path) -> Option<PathBuf> {
    let mut reached = from.to_path_buf();
    for component in path.components() {
        match component {
            Component::CurDir => {}
            // The working folder itself may have been removed, and can still be left.
            Component::ParentDir if from.starts_with(&reached) || reached.is_dir() => _ = reached.pop(),
            Component::ParentDir => return None,
            _ => reached.push(component),
        }
    }
    Some(reached)
}

/// Whether a path is fit for `PWD`: absolute, and without `.` or `..`.
fn is_direct(path: &Path) -> bool {
    path.is_absolute()
        && !path.as_os_str().as_bytes().split(|&byte| byte == b'/').any(|part| matches!(part, b"." | b".."))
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
        let claimed = path_of(&variables()[0].get()).ok().filter(|path| !is_physical && is_direct(path));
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

    /// Gives the folder reached, or why the system refused.
    pub(crate) fn change_folder(&self, path: &Path, is_physical: bool) -> Result<io::Result<PathBuf>> {
        let [current, previous] = variables();
        keep_way_back().map_err(|error| io_error("the working folder", &error.into()))?;
        let from = self.working_folder(false).or_else(|_| path_of(&current.get())).unwrap_or_default();
        let logical = logical_path(&from, path).filter(|_| !is_physical && !path.as_os_str().is_empty());
        let reached = match logical {
            Some(logical) if std::env::set_current_dir(&logical).is_ok() => logical,
            _ => match std::env::set_current_dir(path) {
                Ok(()) => std::env::current_dir().unwrap_or_else(|_| from.join(path)),
                Err(error) => return Ok(Err(error)),
            },
        };
        self.environment.export(previous, Some(&text_of(&from)))?;
        self.environment.export(current, Some(&text_of(&reached)))?;
        Ok(Ok(reached))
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
