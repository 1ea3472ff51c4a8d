//! Running a program as a command, and saying what is wrong when there is none of that name.

use std::ffi::CString;

use nix::unistd::Pid;
use shino_sys::program::{self, Launch, NOT_FOUND};

use super::advice::instead_of_foreign;
use super::fork::{FinalCall, final_call};
use super::jobs::wait_in_foreground;
use crate::error::{ErrorKind, Result, Unwind, expected};
use crate::value::{Symbol, Types, Value};
use crate::vm::Vm;

pub(crate) fn run_program(vm: &Vm, program: &Value, args: &[Value]) -> Result {
    let mut launch = prepare_launch(vm, program, args)?;
    match final_call(vm) {
        Some(FinalCall::Replace) => Err(launch.replace_shell()),
        Some(FinalCall::Start) => Ok(Value::int(start(vm, &mut launch)?.as_raw().into()).into()),
        None => {
            let code = wait_in_foreground(vm, start(vm, &mut launch)?)?;
            Ok(vm.shell.command_outcome(launch.name(), code))
        }
    }
}

/// Runs a program for a command that has more to do afterwards, so that it is never a final call. Gives its exit code.
pub(crate) fn run_helper(vm: &Vm, program: &Value, args: &[Value]) -> Result<i32> {
    wait_in_foreground(vm, start(vm, &mut prepare_launch(vm, program, args)?)?)
}

/// Replaces the shell with a program, or gives the error.
pub(crate) fn replace_with_program(vm: &Vm, program: &Value, args: &[Value]) -> Box<Unwind> {
    prepare_launch(vm, program, args).map_or_else(|error| error, Launch::replace_shell)
}

fn prepare_launch(vm: &Vm, program: &Value, args: &[Value]) -> Result<Launch> {
    let name = c_string(program)?;
    let path = program::find(name.as_bytes()).ok_or_else(|| not_found(vm, &name.to_string_lossy(), args))?;
    let argument = |word| c_string(word).map_err(|error| instead_of_program(name.as_bytes(), word).unwrap_or(error));
    let args = args.iter().map(argument).collect::<Result<_>>()?;
    Launch::new(vm, &path, name, args, &vm.shell.environment, &vm.shell.streams)
}

fn c_string(word: &Value) -> Result<CString> {
    let text = word.expect_word().map_err(|_| {
        let error = expected("a text as a program's argument", word);
        if word.is_nil() {
            error.advising("if $x may be unset, write @$x to leave it out, or \"${x:-}\" for an empty word")
        } else {
            error
        }
    })?;
    CString::new(&*text).map_err(|_| ErrorKind::Encode.error(format_args!("the argument {word:?} has a NUL byte")))
}

/// The error for a list or a vector that is given to a program, which may have been taken for a function.
fn instead_of_program(program: &[u8], word: &Value) -> Option<Box<Unwind>> {
    let advice = match program {
        _ if !word.types().meets(Types::CELL | Types::VECTOR) => return None,
        b"sum" => "to add numbers up, write (total $xs)",
        b"sort" => "to sort items, write (sorted $xs) or (sort-by F $xs)",
        b"uniq" => "to drop repeated items, write (unique $xs)",
        b"join" => "to join items, write (join-with SEPARATOR $xs)",
        b"zip" => "to pair items, write (pairs $xs $ys)",
        b"last" | b"tail" => "the last item is ${xs[-1]}, and all but the first are (drop $xs 1)",
        b"rev" | b"tac" => "to reverse items, write (reverse $xs)",
        b"find" | b"grep" => "to search items, write (any F $xs) or (filter F $xs)",
        b"fold" => "to combine items, write (reduce F START $xs)",
        _ => "to pass its items, write @$xs",
    };
    let (program, found) = (String::from_utf8_lossy(program), word.type_name());
    let message = format_args!(
        "expected a text as a program's argument, found {found}: {}; {program} is a program; {advice}",
        word.brief()
    );
    Some(ErrorKind::Type.error(message).blaming(word))
}

/// Starts a program as a part of the foreground job.
fn start(vm: &Vm, launch: &mut Launch) -> Result<Pid> {
    let jobs = &vm.shell.jobs;
    let group = jobs.foreground_group();
    let pid = launch.start(group).inspect_err(|_| jobs.restore_foreground())?;
    jobs.add_to_foreground(pid, group, || launch.command_text());
    vm.shell.deadlines.note_child(pid);
    Ok(pid)
}

/// The names that a command can start with: functions, then programs.
pub fn command_names() -> Vec<String> {
    let functions = Symbol::all().filter(|name| !name.function().is_nil() && Symbol::find(name.name()) == Some(*name));
    // The names that start with a colon are the reader's own.
    let functions = functions.filter(|name| !matches!(name.name(), [b':', _, ..]));
    functions.map(|name| name.to_string()).chain(program::names()).collect()
}

fn similar_commands(name: &str) -> Vec<String> {
    let allowed = (name.len() / 3).clamp(1, 2);
    let similar = command_names().into_iter().filter(|known| known.len().abs_diff(name.len()) <= allowed);
    let mut near: Vec<_> =
        similar.map(|known| (strsim::osa_distance(name, &known), known)).filter(|it| it.0 <= allowed).collect();
    // A slip of the fingers usually keeps the letters and changes their order.
    near.sort_by_key(|(distance, known)| (*distance, !name.chars().all(|c| known.contains(c)), known.clone()));
    near.dedup();
    near.into_iter().take(3).map(|(_, known)| known).collect()
}

fn not_found(vm: &Vm, name: &str, args: &[Value]) -> Box<Unwind> {
    let is_numeric = name.starts_with(|c: char| c.is_ascii_digit());
    let hint = match similar_commands(name).as_slice() {
        _ if let Some(sign @ (b"=" | b"+=")) = args.first().and_then(Value::as_bytes) => {
            let sign = String::from_utf8_lossy(sign);
            format!("; to assign, write {}{sign}VALUE", if is_numeric { "NAME" } else { name })
        }
        _ if args.first().is_some_and(|word| word.is_named("in")) => {
            format!("; to look for a word, quote it: '{name}' in $xs")
        }
        _ if let (Some(variable), []) = (name.strip_suffix("++"), args) => format!("; to count, write {variable}+=1"),
        _ if name.parse::<f64>().is_ok() && is_numeric => "; to group values, write (list …) or (vector …)".into(),
        _ if (is_numeric && name[1..].contains(['-', '*', '%'])) || name.trim_end_matches('+').contains('+') => {
            "; an operator needs a blank on each side".into()
        }
        _ if Symbol::find(name.as_bytes()).is_some_and(|name| !name.function().is_nil()) => {
            format!("; a string names a program, and the symbol {name} the function")
        }
        _ if let Some(advice) = vm.shell.sh_functions.advice(name, args) => format!("; {advice}"),
        _ if let Some(advice) = instead_of_foreign(name) => format!("; {advice}"),
        near @ [_, ..] if name.len() > 1 => format!("; did you mean {}?", near.join(", ")),
        _ => String::new(),
    };
    ErrorKind::SystemCall.error(format_args!("{name}: command not found{hint}")).with_exit_code(NOT_FOUND)
}
