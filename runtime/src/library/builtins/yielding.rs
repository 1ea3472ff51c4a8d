//! Commands that are newer than some scripts, which may run a program by the same name. The program wins.

use shino_sys::program::{self, is_executable};

use crate::error::{Outcome, Result, Status};
use crate::value::Value;
use crate::vm::{Vm, shell};

type Command = fn(&Vm, &[Value]) -> Result;

fn run_program(vm: &Vm, name: &str, args: &[Value]) -> Option<Result> {
    let is_installed = program::find(name.as_bytes()).is_some_and(|path| is_executable(&path));
    is_installed.then(|| shell::run_program(vm, &name.into(), args))
}

pub(in crate::library) fn unless_program(vm: &Vm, name: &str, args: &[Value], command: Command) -> Result {
    run_program(vm, name, args).unwrap_or_else(|| command(vm, args))
}

/// For a command whose untested failure raises. The program's does so only where any program's would.
pub(super) fn checked_unless_program(vm: &Vm, name: &str, args: &[Value], command: Command) -> Result {
    match run_program(vm, name, args) {
        Some(Ok(Outcome { value, status: Status::CommandFailure })) if !vm.notes_failures() => {
            Ok(Outcome::failure(value))
        }
        Some(result) => result,
        None => command(vm, args),
    }
}
