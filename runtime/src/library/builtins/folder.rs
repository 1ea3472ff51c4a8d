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

/// Looks in the folders of `CDPATH` first, unless the path starts with `/`, `.` or `..`.
fn search_and_enter(vm: &Vm, path: &Path, is_physical: bool) -> Result {
    if let Some(Component::Normal(_)) = path.components().next()
        && let Some(bases) = Symbol::named("CDPATH").get().as_bytes()
    {
        for base in bases.split_str(":") {
            let found = PathBuf::from(OsStr::from_bytes(base)).join(path);
            if found.is_dir() {
                return enter(vm, &found, is_physical, !base.is_empty());
            }
        }
    }
    enter(vm, path, is_physical, false)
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
