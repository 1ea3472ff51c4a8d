//! The ways in which a built-in command ends.

use std::fmt::Display;

use crate::error::{Outcome, Result};
use crate::vm::Vm;

/// Ends a built-in command as a failing program would: with a message on `STDERR`, and an exit code.
pub(in crate::library) fn complain(vm: &Vm, command: &str, message: impl Display, code: i32) -> Result {
    vm.write_error(format_args!("{command}: {message}"))?;
    Ok(vm.shell.command_outcome(command, code))
}

pub(in crate::library) fn success(vm: &Vm) -> Outcome {
    vm.shell.command_outcome("", 0)
}

/// Ends a built-in command with a line of output.
pub(in crate::library) fn print_line(vm: &Vm, line: &[u8]) -> Result {
    vm.write_bytes(&[line, b"\n"].concat())?;
    Ok(success(vm))
}
