//! `cd` and `pwd`.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path, PathBuf};

use bstr::ByteSlice;
use shino_sys::{cause, folder, path_of};

use super::options::{Options, USAGE_ERROR, with_options};
use super::outcome::{complain, print_line, success};
use crate::error::Result;
use crate::value::{Symbol, Value};
use crate::vm::Vm;

const CD_OPTIONS: &str = "LPe";

pub(super) fn cd(vm: &Vm, args: &[Value]) -> Result {
    // A folder's name may look like an option that `cd` does not have.
    if let [only] = args
        && Options::parse(args, CD_OPTIONS).is_err()
        && path_of(only)?.is_dir()
    {
        return enter(vm, &path_of(only)?, false, false);
    }
    with_options(vm, "cd", CD_OPTIONS, args, |vm, options| {
        let is_physical = options.last_of("LP") == Some(b'P');
        let variable = match options.operands {
            [] => "HOME",
            [dash] if dash.as_bytes() == Some(b"-") => "OLDPWD",
            [path] => return search_and_enter(vm, &path_of(path)?, is_physical),
            _ => return complain(vm, "cd", "too many arguments", USAGE_ERROR),
        };
        match path_of(&Symbol::named(variable).get()) {
            Ok(path) => enter(vm, &path, is_physical, variable == "OLDPWD"),
            Err(_) => complain(vm, "cd", format_args!("{variable} is not set"), 1),
        }
    })
}

/// Looks in the folders of `CDPATH`, unless the path starts with `/`, `.` or `..`. Also tells whether what it has found
/// is elsewhere than in the working folder.
pub(super) fn in_cd_path(path: &Path) -> Option<(PathBuf, bool)> {
    let Component::Normal(_) = path.components().next()? else { return None };
    let bases = Symbol::named("CDPATH").get();
    let under = |base: &[u8]| (Path::new(OsStr::from_bytes(base)).join(path), !base.is_empty());
    bases.as_bytes()?.split_str(":").map(under).find(|(found, _)| found.is_dir())
}

fn search_and_enter(vm: &Vm, path: &Path, is_physical: bool) -> Result {
    let (found, is_elsewhere) = in_cd_path(path).unwrap_or_else(|| (path.into(), false));
    enter(vm, &found, is_physical, is_elsewhere)
}

fn enter(vm: &Vm, path: &Path, is_physical: bool, is_announced: bool) -> Result {
    match vm.shell.navigator.change(&vm.shell.environment, path, is_physical)? {
        Ok(reached) if is_announced => print_line(vm, reached.as_os_str().as_bytes()),
        Ok(_) => Ok(success(vm)),
        Err(error) => complain(vm, "cd", format_args!("{}: {}", path.display(), cause(&error)), 1),
    }
}

pub(super) fn pwd(vm: &Vm, options: Options<'_>) -> Result {
    print_line(vm, folder::current(options.last_of("LP") == Some(b'P'))?.as_os_str().as_bytes())
}
