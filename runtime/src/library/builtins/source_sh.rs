//! `source-sh`: running sh code in sh, and taking over what it does to the environment and the working folder.
//!
//! sh reports its state before and after the code, so that what it changes by itself is not taken for the code's
//! doing. The reports go to files, which the code cannot redirect and no daemon can hold open.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use bstr::ByteSlice;
use shino_sys::{io_error, path_of, program};

use super::options::USAGE_ERROR;
use super::outcome::{complain, success};
use super::running::find_script;
use crate::code::Purpose;
use crate::error::Result;
use crate::library::scoped::make_temporary_folder;
use crate::reader::shell_quoted;
use crate::value::{Symbol, Value};
use crate::vm::sh_files::is_stream;
use crate::vm::{Vm, shell};

const NAME: &str = "source-sh";
const WAY_BACK: &str = "deactivate";
/// These belong to the shell that has them. The last four would replace shino's own streams and separator.
const NOT_TAKEN: [&str; 9] = ["_", "SHLVL", "PS1", "PWD", "OLDPWD", "STDIN", "STDOUT", "STDERR", "IFS"];

/// The state of sh at one time.
#[derive(Debug, PartialEq)]
struct Report {
    folder: PathBuf,
    functions: BTreeSet<Vec<u8>>,
    environment: BTreeMap<Vec<u8>, Vec<u8>>,
}

impl Report {
    /// Gives `None` for one that was not written to its end.
    fn parse(text: &[u8]) -> Option<Self> {
        let mut fields = text.strip_suffix(b"\0\0")?.split_str("\0");
        let mut line = || fields.next().map(|field| field.strip_suffix(b"\n").unwrap_or(field));
        let (folder, functions) = (OsStr::from_bytes(line()?).into(), line()?.lines().map(Vec::from).collect());
        let entries = fields.filter_map(|entry| entry.split_once_str("="));
        let taken = entries.filter(|(name, _)| !name.is_empty() && !NOT_TAKEN.iter().any(|it| it.as_bytes() == *name));
        Some(Self { folder, functions, environment: taken.map(|(name, text)| (name.into(), text.into())).collect() })
    }

    fn defines_way_back(&self) -> bool {
        self.functions.contains(WAY_BACK.as_bytes())
    }

    /// The variables that differ in a later report, each with its text there.
    fn changes<'a>(&'a self, later: &'a Self) -> impl Iterator<Item = (&'a [u8], Option<&'a [u8]>)> {
        let names: BTreeSet<_> = self.environment.keys().chain(later.environment.keys()).collect();
        let changed = names.into_iter().filter(|&name| self.environment.get(name) != later.environment.get(name));
        changed.map(|name| (name.as_slice(), later.environment.get(name).map(Vec::as_slice)))
    }
}

/// The folder that sh writes its reports to.
struct Reports(PathBuf);

impl Reports {
    fn read(&self, name: &str) -> Option<Report> {
        Report::parse(&fs::read(self.0.join(name)).ok()?)
    }

    /// Writes what sh must read first, and gives the command that reads it.
    fn prepare(&self) -> Result<Vec<u8>> {
        let path = self.0.join("setup");
        let text = [b"__shino_reports=", &quoted(&self.0)[..], b"\n", include_bytes!("source_sh.sh")].concat();
        fs::write(&path, text).map_err(|error| io_error(path.display(), &error))?;
        Ok([b". ", &quoted(&path)[..]].concat())
    }
}

impl Drop for Reports {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.0);
    }
}

fn quoted(path: &Path) -> Vec<u8> {
    shell_quoted(path.as_os_str().as_bytes())
}

/// The command of sh that runs a file.
fn sourcing(file: &Value) -> Result<Vec<u8>> {
    let path = find_script(path_of(file)?);
    path.metadata().map_err(|error| io_error(path.display(), &error))?;
    // sh would look for a bare name in `PATH` first.
    let is_bare = path.parent() == Some(Path::new("")) || path.as_os_str().as_bytes().starts_with(b"-");
    Ok([b". ", &quoted(&if is_bare { Path::new(".").join(path) } else { path })[..]].concat())
}

/// The code to run a file again from any folder. A pipe has none.
fn sourcing_again(file: &Value) -> Option<Vec<u8>> {
    let path = std::path::absolute(find_script(path_of(file).ok()?)).ok()?;
    (path.is_file() && !is_stream(&path)).then(|| [b". ", &quoted(&path)[..]].concat())
}

fn evaluating(text: &[u8]) -> Vec<u8> {
    [b"eval ", &shell_quoted(text)[..]].concat()
}

/// The code to run a text again, such that a `;` and a command may follow.
fn evaluating_again(text: &[u8]) -> Vec<u8> {
    let is_open = text.find_byteset("#\n").is_some() || matches!(text.trim_ascii_end().last(), Some(b';' | b'&'));
    if is_open { evaluating(text) } else { text.into() }
}

pub(super) fn source_sh(vm: &Vm, args: &[Value]) -> Result {
    let (code, again, args) = match (&*args[0].expect_word()?, &args[1..]) {
        (b"-c", [text, args @ ..]) => {
            let text = text.expect_word()?;
            (evaluating(&text), Some(evaluating_again(&text)), args)
        }
        (b"--", [file, args @ ..]) => (sourcing(file)?, sourcing_again(file), args),
        ([b'-', ..], _) => return complain(vm, NAME, "takes FILE [ARG...], or -c TEXT [ARG...]", USAGE_ERROR),
        (_, others) => (sourcing(&args[0])?, sourcing_again(&args[0]), others),
    };
    let reports = Reports(make_temporary_folder()?);
    let command = Value::string(&[&reports.prepare()?[..], b"; ", &code, b"; __shino_exit"].concat());
    let is_bash = program::find(b"bash").is_some_and(|path| program::is_executable(&path));
    // Under sshd, bash would read the user's ~/.bashrc.
    let (sh, options) = if is_bash { ("bash", &["--norc", "-c"][..]) } else { ("/bin/sh", &["-c"][..]) };
    let words = options.iter().map(|&option| option.into()).chain([command, sh.into()]).chain(args.iter().cloned());
    let code = shell::run_helper(vm, &sh.into(), &words.collect::<Vec<_>>())?;

    let (Some(before), Some(after)) = (reports.read("before"), reports.read("after")) else {
        return complain(
            vm,
            NAME,
            format_args!("{sh} ended without telling its environment, so nothing has changed"),
            code.max(1),
        );
    };
    for name in after.functions.difference(&before.functions).filter(|&name| name != WAY_BACK.as_bytes()) {
        vm.shell.sh_functions.note(name, again.as_deref());
    }
    take_over(vm, &before, &after)?;
    Ok(vm.shell.command_outcome(NAME, code))
}

fn take_over(vm: &Vm, before: &Report, after: &Report) -> Result<()> {
    let environment = &vm.shell.environment;
    let changes: Vec<_> =
        before.changes(after).map(|(name, text)| (Symbol::intern(name), text.map(Value::string))).collect();
    if after.defines_way_back() && !before.defines_way_back() {
        keep_way_back(vm, changes.iter().map(|&(name, _)| name));
    }
    changes.iter().try_for_each(|(name, text)| assign(vm, *name, text.as_ref()))?;
    if after.folder != before.folder && after.folder.is_absolute() {
        let changed = vm.shell.navigator.change(environment, &after.folder, false)?;
        changed.map_err(|error| io_error(after.folder.display(), &error))?;
    }
    Ok(())
}

fn assign(vm: &Vm, name: Symbol, text: Option<&Value>) -> Result<()> {
    if text.is_none() {
        vm.shell.environment.remove(name);
        return Ok(());
    }
    vm.export(name, text)
}

/// Holds what `deactivate` puts back: a list of each name with its text, if it had one. The oldest is last.
fn saved_variables(vm: &Vm) -> Symbol {
    vm.private_variable(b"%deactivated")
}

/// Defines `deactivate`, unless the user has. After several activations it goes back to before the first, as in sh.
fn keep_way_back(vm: &Vm, names: impl Iterator<Item = Symbol>) {
    let (way_back, saved) = (Symbol::named(WAY_BACK), saved_variables(vm));
    if way_back.function().is_nil() {
        vm.set_function(way_back, Value::primitive(&DEACTIVATE));
        saved.set(Value::NIL);
    }
    for name in names {
        let entry = Value::list([name.into()].into_iter().chain(vm.shell.environment.get(name)));
        saved.set(Value::cons(entry, saved.get()));
    }
}

fn deactivate(vm: &Vm) -> Result {
    for entry in saved_variables(vm).replace_raw(Value::NIL).items() {
        let mut parts = entry.items();
        assign(vm, parts.next().unwrap_or_default().expect_name()?, parts.next().as_ref())?;
    }
    vm.set_function(Symbol::named(WAY_BACK), Value::NIL);
    Ok(success(vm))
}

primitives!(
    static _DEFINED_LATER: Topic = "";

    #[primitive("deactivate", "", effects(Anything), purpose(Purpose::Effect))]
    static DEACTIVATE: Primitive = |vm, _| deactivate(vm);
);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn changes_are_what_was_added_changed_or_removed() {
        let before = Report::parse(b"/a\n\0\0SAME=1\0OLD=1\0GONE=1\0SHLVL=1\0\0").unwrap();
        let after = Report::parse(b"/b\n\n\0deactivate\n\0SAME=1\0OLD=a=\xff\n\0NEW=\0SHLVL=2\0\0").unwrap();
        let changes: [(&[u8], Option<&[u8]>); 3] = [(b"GONE", None), (b"NEW", Some(b"")), (b"OLD", Some(b"a=\xff\n"))];
        assert_eq!(before.changes(&after).collect::<Vec<_>>(), changes);
        assert_eq!((before.defines_way_back(), after.defines_way_back(), after.folder), (false, true, "/b\n".into()));
    }

    #[test]
    fn a_report_that_broke_off_is_none() {
        assert_eq!(Report::parse(b"/a\n\0\0A=1\0"), None);
        assert_eq!(Report::parse(b"/a\n\0\0"), None);
    }
}
