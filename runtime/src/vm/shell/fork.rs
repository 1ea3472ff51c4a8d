//! Running a thunk in a forked child, and sparing a fork when all that a thunk does last is to run a program.

use std::io::{self, Read, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};

use nix::unistd::{ForkResult, Pid};
use shino_sys::process::{self, ChildState};
use shino_sys::terminal::Group;

use super::pipeline::ends_in_program;
use crate::code::Op;
use crate::code::tree::{Expr, Node, Pattern};
use crate::error::{Outcome, Result, expected};
use crate::value::{Symbol, Value};
use crate::vm::Vm;

/// What to do with a program that is the last thing a thunk calls.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum FinalCall {
    /// This process is a child with nothing more to do, so it becomes the program.
    Replace,
    /// Start it and give its process id, so that no child is needed.
    Start,
}

/// Runs `child` in a forked process, which ends with it.
pub(super) fn fork(vm: &Vm, group: Option<Group>, child: impl FnOnce() -> Result) -> Result<Pid> {
    // The child cannot ask how the jobs are. This also leaves no zombies behind a script that never waits.
    vm.shell.jobs.refresh();
    // SAFETY: the shell has no other threads while a script runs, so the child has all the state that it needs. The one
    // that watches the terminal while a line is completed only waits in `poll`, and holds no lock.
    if let ForkResult::Parent { child } = unsafe { process::fork(vm) }? {
        vm.shell.deadlines.note_child(child);
        return Ok(child);
    }
    let shell = &vm.shell;
    shell.traps.clear();
    shell.deadlines.leave_to_parent();
    if let Some(group) = group {
        group.admit(Pid::this());
    }
    shell.jobs.leave_to_parent(group.is_some());
    shell.final_call.set(None);
    shell.is_job.set(false);
    process::exit_now(vm.conclude(child()))
}

impl Vm {
    /// The bytes that `work` makes in a forked copy of the shell. What it interns or defines ends with that process, and
    /// so does a crash. The caller must have no other threads.
    pub fn in_child(&self, work: impl FnOnce() -> Vec<u8>) -> io::Result<Vec<u8>> {
        let (mut reader, mut writer) = io::pipe()?;
        let child = fork(self, None, move || {
            let is_sent = catch_unwind(AssertUnwindSafe(work)).is_ok_and(|bytes| writer.write_all(&bytes).is_ok());
            Ok(Outcome::of_exit_code((!is_sent).into()))
        });
        let (child, mut bytes) = (child.map_err(|_| io::Error::other("no process could be started"))?, Vec::new());
        reader.read_to_end(&mut bytes)?;
        match process::await_change(child, false)? {
            ChildState::Exited(0) => Ok(bytes),
            ending => Err(io::Error::other(format!("its process has failed ({ending})"))),
        }
    }
}

/// Calls a thunk in the interpreter, where it can be seen which of its calls is the last.
pub(super) fn call_with_final(vm: &Vm, thunk: &Value, final_call: FinalCall) -> Result {
    let list = thunk.as_pair().ok_or_else(|| expected("a function", thunk))?;
    if final_call == FinalCall::Replace && vm.shell.is_job.get() {
        let body = &vm.link(list)?.definition.body;
        // A program gets only its own three descriptors anyway.
        if !ends_in_program(body) {
            vm.shell.streams.release_hidden(vm, thunk, streams_within(vm, body))?;
        }
    }
    let outer = vm.shell.final_call.replace(Some((vm.depth.get() + 1, final_call)));
    let result = vm.call_interpreted(list);
    vm.shell.final_call.set(outer);
    result
}

/// Calls a thunk. If the call in progress is a final call, so is the last call that the thunk makes.
pub(crate) fn call_as_final(vm: &Vm, thunk: &Value) -> Result {
    final_call(vm).map_or_else(|| vm.call(thunk, []), |final_call| call_with_final(vm, thunk, final_call))
}

/// What to do with a program, if the call in progress is the last of a thunk that `call_with_final` runs.
pub(super) fn final_call(vm: &Vm) -> Option<FinalCall> {
    let (_, final_call) = vm.shell.final_call.get().filter(|&(depth, _)| depth == vm.depth.get())?;
    let frame = vm.stack.top();
    let mut following = frame.code().instructions[frame.pc() as usize..].iter().map(|instruction| instruction.op);
    let is_last = following.next() == Some(Op::Call) && following.find(|&op| op != Op::Drop) == Some(Op::Return);
    let is_watched = frame.code().handlers.iter().any(|handler| handler.span.contains(&frame.pc()));
    let has_work_left = is_watched || (final_call == FinalCall::Replace && !vm.shell.traps.is_empty());
    (is_last && !has_work_left).then_some(final_call)
}

/// What the three variables will hold in a body, which may start with redirections such as `2>&1`.
fn streams_within(vm: &Vm, mut body: &Expr) -> [Value; 3] {
    let number = |name: &Symbol| vm.names.streams.iter().position(|stream| stream == name);
    let mut streams = vm.names.streams.map(Symbol::get);
    loop {
        body = match &body.node {
            Node::Sequence(forms) if forms.len() == 1 => &forms[0].0,
            Node::Let { bindings, body } => {
                let [(Pattern::Name(target), value)] = bindings.as_slice() else { return streams };
                let source = if let Node::Variable(name) = &value.node { number(name) } else { None };
                match (number(target), source) {
                    (Some(target), Some(source)) => streams[target] = streams[source].clone(),
                    // A `<` leaves the outputs as they are, and a `2>&1` may follow it.
                    (Some(0), None) => {}
                    _ => return streams,
                }
                body
            }
            _ => return streams,
        };
    }
}
