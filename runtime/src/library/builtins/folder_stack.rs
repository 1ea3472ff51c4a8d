//! `pushd`, `popd` and `dirs`. As in bash, they number the folders from the working one, which is 0.

use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use shino_sys::{cause, folder, path_of};

use super::folder::in_cd_path;
use super::options::{USAGE_ERROR, with_options};
use super::outcome::{complain, print_line, success};
use crate::error::Result;
use crate::value::{Symbol, Value};
use crate::vm::Vm;

/// The working folder, then the saved ones.
fn folders(vm: &Vm) -> Result<Vec<PathBuf>> {
    // A working folder that has been removed can still be left.
    let current = folder::current(false).or_else(|_| path_of(&Symbol::named("PWD").get()))?;
    Ok([current].into_iter().chain(vm.shell.navigator.stack()).collect())
}

/// The index that `+N` or `-N` stands for, or why there is none. `None` for any other word.
fn index_in(word: &Path, length: usize) -> Option<std::result::Result<usize, String>> {
    let word = word.to_str()?;
    let digits =
        word.strip_prefix(['+', '-']).filter(|it| !it.is_empty() && it.bytes().all(|it| it.is_ascii_digit()))?;
    let number = digits.parse().ok().filter(|&number| number < length);
    let index = number.map(|number| if word.starts_with('+') { number } else { length - 1 - number });
    Some(index.ok_or_else(|| format!("{word}: the folders go from +0 to +{}", length - 1)))
}

fn abbreviated(folder: &Path) -> Vec<u8> {
    let home = path_of(&Symbol::named("HOME").get()).ok().filter(|home| home.parent().is_some());
    match home.and_then(|home| folder.strip_prefix(home).ok()).map(|inside| inside.as_os_str().as_bytes()) {
        Some([]) => b"~".into(),
        Some(inside) => [b"~/", inside].concat(),
        None => folder.as_os_str().as_bytes().into(),
    }
}

/// Enters a folder if one is given, and only then saves the others. Prints the result.
fn rearrange(vm: &Vm, command: &str, target: Option<&Path>, saved: &[PathBuf]) -> Result {
    if let Some(target) = target
        && let Err(error) = vm.shell.navigator.change(&vm.shell.environment, target, false)?
    {
        return complain(vm, command, format_args!("{}: {}", target.display(), cause(&error)), 1);
    }
    vm.shell.navigator.set_stack(saved.into())?;
    dirs(vm, &[])
}

pub(super) fn pushd(vm: &Vm, args: &[Value]) -> Result {
    let mut folders = folders(vm)?;
    match &args.iter().map(path_of).collect::<Result<Vec<_>>>()?[..] {
        [] if folders.len() == 1 => return complain(vm, "pushd", "there is no other folder", 1),
        [] => folders.swap(0, 1),
        [dash] if dash == "-" => match path_of(&Symbol::named("OLDPWD").get()) {
            Ok(previous) => folders.insert(0, previous),
            Err(_) => return complain(vm, "pushd", "OLDPWD is not set", 1),
        },
        [word] => match index_in(word, folders.len()) {
            Some(Ok(index)) => folders.rotate_left(index),
            Some(Err(why)) => return complain(vm, "pushd", why, 1),
            None => folders.insert(0, in_cd_path(word).map_or_else(|| word.clone(), |(found, _)| found)),
        },
        [dashes, path] if dashes == "--" => folders.insert(0, path.clone()),
        _ => return complain(vm, "pushd", "it takes one folder, +N or -N", USAGE_ERROR),
    }
    rearrange(vm, "pushd", Some(&folders[0]), &folders[1..])
}

pub(super) fn popd(vm: &Vm, args: &[Value]) -> Result {
    let mut folders = folders(vm)?;
    let index = match args {
        [] => Some(Ok(0)),
        [word] => index_in(&path_of(word)?, folders.len()),
        _ => None,
    };
    match index {
        None => complain(vm, "popd", "it takes only +N or -N", USAGE_ERROR),
        Some(_) if folders.len() == 1 => complain(vm, "popd", "there is no other folder", 1),
        Some(Err(why)) => complain(vm, "popd", why, 1),
        Some(Ok(index)) => {
            folders.remove(index);
            rearrange(vm, "popd", (index == 0).then_some(&folders[0]), &folders[1..])
        }
    }
}

pub(super) fn dirs(vm: &Vm, args: &[Value]) -> Result {
    with_options(vm, "dirs", "clpv", args, |vm, options| {
        if !options.operands.is_empty() {
            return complain(vm, "dirs", "it takes only options", USAGE_ERROR);
        }
        if options.has(b'c') {
            return vm.shell.navigator.set_stack(Vec::new()).map(|()| success(vm));
        }
        let item = |(index, folder): (usize, &PathBuf)| {
            let number = if options.has(b'v') { format!("{index:2}  ") } else { String::new() };
            let name = if options.has(b'l') { folder.as_os_str().as_bytes().into() } else { abbreviated(folder) };
            [number.into_bytes(), name].concat()
        };
        let separator = if options.last_of("pv").is_some() { b'\n' } else { b' ' };
        print_line(vm, &folders(vm)?.iter().enumerate().map(item).collect::<Vec<_>>().join(&separator))
    })
}
