//! What a name means as a command: `type` and `command`.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use bstr::ByteSlice;
use shino_sys::program::{self, is_executable};

use super::options::Options;
use super::outcome::{complain, success};
use super::{alias, definition, shell_only};
use crate::code::AsCode;
use crate::error::{ErrorKind, Result};
use crate::value::{Symbol, Value};
use crate::vm::{Vm, shell};

/// Where `command -p` finds the standard programs, whatever `PATH` says.
const STANDARD_PATH: &[u8] = b"/usr/bin:/bin";
/// Shell syntax always runs the program of this name, though core syntax has such a form.
const ALWAYS_A_PROGRAM: &[u8] = b"env";

enum Meaning {
    Alias(Value),
    SpecialForm,
    Macro,
    Builtin,
    Function,
    /// The function slot holds this other name.
    Synonym(Value),
    Program(PathBuf),
}

/// How a meaning is reported.
#[derive(Clone, Copy, PartialEq)]
enum Style {
    Sentence,
    /// One of bash's words for it.
    Kind,
    /// The program's path, or else the name.
    Command,
    /// The program's path, or else nothing.
    Path,
}

pub(in crate::library) fn is_command(vm: &Vm, name: &[u8]) -> bool {
    function_meaning(vm, name).is_some() || program::find(name).is_some_and(|path| is_executable(&path))
}

impl Meaning {
    fn line(&self, name: &[u8], style: Style) -> Vec<u8> {
        let (kind, description): (_, Vec<u8>) = match self {
            Self::Alias(text) => ("alias", [b"aliased to `", text.as_bytes().unwrap_or_default(), b"'"].concat()),
            Self::SpecialForm => ("keyword", "a special form".into()),
            Self::Macro => ("keyword", "a macro".into()),
            Self::Builtin => ("builtin", "a shell builtin".into()),
            Self::Function => ("function", "a function".into()),
            Self::Synonym(other) => ("alias", format!("another name for {other:?}").into()),
            Self::Program(path) => ("file", path.as_os_str().as_bytes().into()),
        };
        match (style, self) {
            (Style::Sentence, _) => [name, b" is ", &description, b"\n"].concat(),
            (Style::Kind, _) => format!("{kind}\n").into(),
            (_, Self::Program(_)) => [&description[..], b"\n"].concat(),
            (Style::Command, _) => [name, b"\n"].concat(),
            (Style::Path, _) => Vec::new(),
        }
    }
}

fn function_meaning(vm: &Vm, name: &[u8]) -> Option<Meaning> {
    let function = Symbol::find(name).map(|name| vm.function(name)).filter(|function| !function.is_nil())?;
    Some(match (function.as_primitive(), function.as_pair()) {
        (Some(primitive), _) if primitive.special().is_some() => Meaning::SpecialForm,
        (Some(_), _) => Meaning::Builtin,
        (_, Some(lambda)) if lambda.head().is_named("mac") => Meaning::Macro,
        (_, Some(_)) => alias::text_of(name).map_or(Meaning::Function, Meaning::Alias),
        _ => Meaning::Synonym(function),
    })
}

/// The paths that a name has in the folders of a list such as `PATH`.
pub(super) fn paths_in(folders: &[u8], name: &[u8]) -> Vec<PathBuf> {
    let file = Path::new(OsStr::from_bytes(name));
    if name.contains(&b'/') {
        return vec![file.into()];
    }
    let path = |folder: &[u8]| Path::new(OsStr::from_bytes(if folder.is_empty() { b"." } else { folder })).join(file);
    folders.split_str(":").map(path).collect()
}

/// The programs of a name, starting with the one that would run.
fn programs(name: &[u8], is_standard: bool) -> Vec<PathBuf> {
    let mut paths = match Symbol::named("PATH").get().as_bytes() {
        _ if is_standard => paths_in(STANDARD_PATH, name),
        Some(folders) => paths_in(folders, name),
        None => Vec::from_iter(program::find(name)),
    };
    paths.retain(|path| is_executable(path));
    paths
}

/// All that a name means, starting with what would run.
fn meanings(vm: &Vm, name: &[u8], is_standard: bool) -> Vec<Meaning> {
    let programs = programs(name, is_standard).into_iter().map(Meaning::Program);
    let function = function_meaning(vm, name).filter(|_| name != ALWAYS_A_PROGRAM);
    function.into_iter().chain(programs).collect()
}

/// Prints what `find` gives for each name, and fails if that is nothing for any.
fn report(vm: &Vm, command: &str, names: &[Value], style: Style, find: impl Fn(&[u8]) -> Vec<Meaning>) -> Result {
    let mut outcome = success(vm);
    for name in names {
        let name = name.expect_word()?;
        let found = find(&name);
        if found.is_empty() && style == Style::Sentence {
            outcome = complain(vm, command, format_args!("{}: not found", name.as_bstr()), 1)?;
        } else if found.is_empty() {
            outcome = vm.shell.command_outcome(command, 1);
        }
        for meaning in found {
            vm.write_bytes(&meaning.line(&name, style))?;
            let has_source = matches!(meaning, Meaning::Function | Meaning::Macro);
            if has_source && style == Style::Sentence && vm.jobs().is_interactive() {
                vm.write_bytes(&definition::source_of(vm, Symbol::intern(&name)))?;
            }
        }
    }
    Ok(outcome)
}

pub(super) fn type_of(vm: &Vm, options: Options<'_>) -> Result {
    let style = match options.last_of("tpP") {
        Some(b't') => Style::Kind,
        Some(_) => Style::Path,
        None => Style::Sentence,
    };
    let is_wanted = |meaning: &Meaning| match meaning {
        Meaning::Program(_) => true,
        Meaning::Function if options.has(b'f') => false,
        _ => !options.has(b'P'),
    };
    let most = if options.has(b'a') { usize::MAX } else { 1 };
    let find = |name: &[u8]| meanings(vm, name, false).into_iter().filter(is_wanted).take(most).collect();
    report(vm, "type", options.operands, style, find)
}

pub(super) fn command(vm: &Vm, options: Options<'_>) -> Result {
    let is_standard = options.has(b'p');
    if let Some(letter) = options.last_of("vV") {
        let style = if letter == b'v' { Style::Command } else { Style::Sentence };
        let find = |name: &[u8]| meanings(vm, name, is_standard).into_iter().take(1).collect();
        return report(vm, "command", options.operands, style, find);
    }
    let [program, args @ ..] = options.operands else { return Ok(success(vm)) };
    if let Some(builtin) = program.as_bytes().and_then(shell_only) {
        return vm.call(&Value::primitive(builtin), args.iter().cloned());
    }
    if !is_standard {
        return shell::run_program(vm, program, args);
    }
    let name = program.expect_word()?;
    match programs(&name, true).first() {
        Some(path) => shell::run_program(vm, &Value::string(path.as_os_str().as_bytes()), args),
        None => {
            let message = format!("{}: command not found in {}", name.as_bstr(), STANDARD_PATH.as_bstr());
            Err(ErrorKind::SystemCall.error(message).with_exit_code(127))
        }
    }
}
