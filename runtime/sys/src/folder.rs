//! The working folder, by the path that was taken to it.

use std::cell::RefCell;
use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Component, Path, PathBuf};

use nix::fcntl::OFlag;
use nix::sys::stat::Mode;
use shino_value::error::Result;
use shino_value::{Symbol, Value};

use crate::{Environment, io_error, path_of};

/// A folder to come back to, with the values of `PWD` and `OLDPWD`, and the stack.
type Bookmark = (OwnedFd, [Value; 2], Vec<PathBuf>);

/// Changes the working folder, and can undo the changes.
#[derive(Default)]
pub struct Navigator {
    /// One for each call of `restoring` in progress, filled by the first change within it.
    bookmarks: RefCell<Vec<Option<Bookmark>>>,
    stack: RefCell<Vec<PathBuf>>,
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

/// `PWD` if that still names the working folder and links may stay in it, else what the system says.
pub fn current(is_physical: bool) -> Result<PathBuf> {
    let identity = |path: &Path| path.metadata().ok().map(|metadata| (metadata.dev(), metadata.ino()));
    let claimed = path_of(&variables()[0].get()).ok().filter(|path| !is_physical && is_direct(path));
    match claimed.filter(|path| identity(path).is_some_and(|there| Some(there) == identity(Path::new(".")))) {
        Some(path) => Ok(path),
        None => std::env::current_dir().map_err(|error| io_error("the working folder", &error)),
    }
}

/// Corrects an inherited `PWD`.
pub fn export_current(environment: &Environment) {
    if let Ok(folder) = current(false) {
        let _ = environment.export(variables()[0], Some(&text_of(&folder)));
    }
}

impl Navigator {
    /// Fills the innermost bookmark, if that is still empty.
    fn fill_bookmark(&self) -> Result<()> {
        if let Some(bookmark @ None) = self.bookmarks.borrow_mut().last_mut() {
            let here = nix::fcntl::open(".", OFlag::O_PATH | OFlag::O_CLOEXEC, Mode::empty());
            let here = here.map_err(|error| io_error("the working folder", &error.into()))?;
            *bookmark = Some((here, variables().map(|name| name.get()), self.stack()));
        }
        Ok(())
    }

    /// The folders that `pushd` has saved, the latest first.
    pub fn stack(&self) -> Vec<PathBuf> {
        self.stack.borrow().clone()
    }

    /// Replaces them.
    pub fn set_stack(&self, stack: Vec<PathBuf>) -> Result<()> {
        self.fill_bookmark().map(|()| _ = self.stack.replace(stack))
    }

    /// Gives the folder reached, or why the system refused.
    pub fn change(&self, environment: &Environment, path: &Path, is_physical: bool) -> Result<io::Result<PathBuf>> {
        let [pwd, old_pwd] = variables();
        self.fill_bookmark()?;
        let from = current(false).or_else(|_| path_of(&pwd.get())).unwrap_or_default();
        let logical = logical_path(&from, path).filter(|_| !is_physical && !path.as_os_str().is_empty());
        let reached = match logical {
            Some(logical) if std::env::set_current_dir(&logical).is_ok() => logical,
            _ => match std::env::set_current_dir(path) {
                Ok(()) => std::env::current_dir().unwrap_or_else(|_| from.join(path)),
                Err(error) => return Ok(Err(error)),
            },
        };
        environment.export(old_pwd, Some(&text_of(&from)))?;
        environment.export(pwd, Some(&text_of(&reached)))?;
        Ok(Ok(reached))
    }

    /// Undoes any `cd` in `run`, as scripts expect of `$(cd "$folder" && pwd)`.
    pub fn restoring(&self, run: impl FnOnce() -> Result) -> Result {
        self.bookmarks.borrow_mut().push(None);
        let result = run();
        if let Some((folder, values, stack)) = self.bookmarks.borrow_mut().pop().flatten() {
            self.stack.replace(stack);
            nix::unistd::fchdir(folder).map_err(|error| io_error("the working folder", &error.into()))?;
            for (name, value) in variables().into_iter().zip(values) {
                name.set(value);
            }
        }
        result
    }
}
