//! Process substitution: a command that runs beside another, and that a path such as `/dev/fd/5` stands for.

use std::cell::RefCell;
use std::rc::Rc;

use nix::unistd::Pid;
use shino_sys::stream::{Port, Stream, pipe};
use shino_sys::system_error;

use super::fork::{FinalCall, call_with_final, fork};
use super::jobs::wait_in_foreground;
use crate::error::Result;
use crate::value::Value;
use crate::value::layout::Kind;
use crate::vm::Vm;

pub(super) struct Substitution {
    /// Our end of the pipe.
    end: Rc<Stream>,
    pid: Pid,
    /// The process reads, so it has work left when the command ends.
    is_reader: bool,
}

/// Those of the commands in progress, innermost last.
pub(super) type Substitutions = RefCell<Vec<Substitution>>;

/// Starts a thunk that reads or writes a pipe, and gives the path of the other end.
pub(crate) fn substitute(vm: &Vm, thunk: &Value, is_reader: bool) -> Result<Value> {
    let [reading, writing] = pipe()?;
    let (end, other) = if is_reader { (writing, reading) } else { (reading, writing) };
    let other = Some(Port::value(Kind::File, other));
    let child = || {
        // A pipe ends only when no process has its writing end.
        vm.shell
            .substitutions
            .take()
            .iter()
            .map(|earlier| &earlier.end)
            .chain([&end])
            .try_for_each(|end| end.close(vm))?;
        call_with_final(vm, thunk, FinalCall::Replace)
    };
    let streams = if is_reader { [other, None] } else { [None, other] };
    let pid = vm.shell.streams.redirecting(streams, || fork(vm, None, child))?;
    let descriptor = end.share_with_programs();
    vm.shell.substitutions.borrow_mut().push(Substitution { end, pid, is_reader });
    let descriptor = descriptor.map_err(|error| system_error("a process substitution", error))?;
    Ok(format!("/dev/fd/{descriptor}").as_str().into())
}

/// Calls the thunk of a command, and then ends the substitutions in its words. With `waits`, what they print is there
/// when this returns.
pub(crate) fn with_substitutions(vm: &Vm, thunk: &Value, waits: bool) -> Result {
    let outer = vm.shell.substitutions.borrow().len();
    let mut result = vm.call(thunk, []);
    let own: Vec<_> = vm.shell.substitutions.borrow_mut().drain(outer..).collect();
    let started: Vec<_> = own.into_iter().map(|it| (it.pid, it.is_reader && waits)).collect();
    for (pid, is_awaited) in started {
        if is_awaited && result.is_ok() {
            result = wait_in_foreground(vm, pid).and(result);
        } else {
            vm.shell.jobs.abandon(pid);
        }
    }
    result
}
