//! Forked children, waiting for processes, and the end of this one.

use std::cell::{Cell, RefCell};
use std::io;
use std::os::fd::{AsFd, FromRawFd, OwnedFd};

use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, PollTimeout};
use nix::sys::signal::Signal;
use nix::sys::wait::{WaitPidFlag, WaitStatus, waitpid};
use nix::unistd::{ForkResult, Pid, fork};

use super::signals::{self, Event};
use super::{input, output, system_error};
use crate::bytecode::Op;
use crate::error::{ErrorKind, Outcome, Result, Unwind, expected};
use crate::value::Value;
use crate::vm::Vm;

/// What to do with a program that is the last thing a thunk calls.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum FinalCall {
    /// This process is a child with nothing more to do, so it becomes the program.
    Replace,
    /// Start it and give its process id, so that no child is needed.
    Start,
}

pub(crate) struct Processes {
    shell: Pid,
    last_spawned: Cell<Option<Pid>>,
    /// The children of `spawn` that have not been waited for, with their exit codes once they have ended.
    spawned: RefCell<Vec<(Pid, Option<i32>)>>,
    /// The depth of the thunk whose last call is special.
    final_call: Cell<Option<(usize, FinalCall)>>,
    /// The last command that failed, and its code.
    last_failure: RefCell<(String, i32)>,
}

impl Processes {
    pub fn new() -> Self {
        let (last_spawned, spawned, final_call, last_failure) = Default::default();
        Self { shell: Pid::this(), last_spawned, spawned, final_call, last_failure }
    }

    pub fn shell(&self) -> Pid {
        self.shell
    }

    pub fn last_spawned(&self) -> Option<Pid> {
        self.last_spawned.get()
    }
}

pub(super) fn exit_now(code: u8) -> ! {
    // SAFETY: it ends the process without running destructors, which in a child are the parent's.
    unsafe { libc::_exit(code.into()) }
}

/// The exit code of a process, if it has ended.
fn reap(pid: Pid, flags: Option<WaitPidFlag>) -> io::Result<Option<i32>> {
    match waitpid(pid, flags)? {
        WaitStatus::Exited(_, code) => Ok(Some(code)),
        WaitStatus::Signaled(_, signal, _) => Ok(Some(128 + signal as i32)),
        _ => Ok(None),
    }
}

/// Blocks until a process ends or a signal comes.
fn await_exit(pid: Pid) -> io::Result<i32> {
    // SAFETY: the call only makes a descriptor, which becomes readable when the process ends.
    let open = || Errno::result(unsafe { libc::syscall(libc::SYS_pidfd_open, pid.as_raw(), 0) }).ok();
    // SAFETY: the descriptor is new, so nothing else owns it.
    let watch = output::is_capturing_processes()
        .then(open)
        .map(|raw| raw.map(|raw| unsafe { OwnedFd::from_raw_fd(raw as i32) }));
    loop {
        if let Some(code) = reap(pid, watch.is_some().then_some(WaitPidFlag::WNOHANG))? {
            return Ok(code);
        }
        match &watch {
            Some(Some(watch)) => output::pump(Some(PollFd::new(watch.as_fd(), PollFlags::POLLIN)), PollTimeout::NONE)?,
            _ => output::pump(None, 1u8.into())?,
        };
    }
}

impl Vm {
    /// Waits for a program that has the terminal. A Ctrl-C reaches it too, and ends the shell only if it ends the program.
    pub(super) fn wait_in_foreground(&self, pid: Pid) -> Result<i32> {
        let mut is_interrupted = false;
        let mut hold_interrupt = || {
            is_interrupted |=
                self.traps.get(Event::Signal(Signal::SIGINT)).is_none() && signals::take_pending(Signal::SIGINT);
        };
        let code = self.retrying(|| {
            let result = await_exit(pid);
            hold_interrupt();
            result
        });
        let code = code.inspect_err(|_| _ = self.abandon(pid))?;
        let code = code.map_err(|error| system_error("wait", error))?;
        if is_interrupted && code == 128 + Signal::SIGINT as i32 {
            signals::mark_pending(Signal::SIGINT);
        }
        self.run_signal_handlers().map(|()| code)
    }

    /// Stops waiting for a process, which is collected with those of `spawn`. Gives a code that is no failure.
    pub(super) fn abandon(&self, pid: Pid) -> i32 {
        self.processes.spawned.borrow_mut().push((pid, None));
        0
    }

    pub(crate) fn command_outcome(&self, name: impl Into<String>, code: i32) -> Outcome {
        if code != 0 {
            self.processes.last_failure.replace((name.into(), code));
        }
        Outcome::of_exit_code(code)
    }

    /// The error for the last command that failed.
    pub(crate) fn unnoticed_failure(&self) -> Box<Unwind> {
        let (name, code) = &*self.processes.last_failure.borrow();
        ErrorKind::Command.error(format_args!("{name} failed with exit code {code}"))
    }

    /// Calls a thunk in the interpreter, where it can be seen which of its calls is the last.
    pub(super) fn call_with_final(&self, thunk: &Value, final_call: FinalCall) -> Result {
        let list = thunk.as_pair().ok_or_else(|| expected("a function", thunk))?;
        let outer = self.processes.final_call.replace(Some((self.depth.get() + 1, final_call)));
        let result = self.call_interpreted(list);
        self.processes.final_call.set(outer);
        result
    }

    /// Calls a thunk whose last call is as good as the last of the call in progress.
    pub(crate) fn call_as_final(&self, thunk: &Value) -> Result {
        self.final_call().map_or_else(|| self.call(thunk, []), |final_call| self.call_with_final(thunk, final_call))
    }

    /// What to do about the call in progress, if it is the last of such a thunk.
    pub(super) fn final_call(&self) -> Option<FinalCall> {
        let (_, final_call) = self.processes.final_call.get().filter(|&(depth, _)| depth == self.depth.get())?;
        let frame = self.stack.top();
        let mut following = frame.code().instructions[frame.pc() as usize..].iter().map(|instruction| instruction.op);
        let is_last = following.next() == Some(Op::Call) && following.find(|&op| op != Op::Drop) == Some(Op::Return);
        let is_watched = frame.code().handlers.iter().any(|handler| handler.span.contains(&frame.pc()));
        let has_work_left = is_watched || (final_call == FinalCall::Replace && !self.traps.is_empty());
        (is_last && !has_work_left).then_some(final_call)
    }

    /// Runs `child` in a forked process, which ends with it.
    pub(super) fn fork(&self, child: impl FnOnce() -> Result) -> Result<Pid> {
        self.hand_over_streams()?;
        output::prepare_captures_for_fork().map_err(|error| system_error("pipe", error))?;
        // SAFETY: the shell has no other threads, so the child has all the state that it needs.
        match unsafe { fork() }.map_err(|error| system_error("fork", error))? {
            ForkResult::Parent { child } => Ok(child),
            ForkResult::Child => {
                output::leave_captures_to_parent();
                input::forget_scratch_pipe();
                self.traps.clear();
                self.processes.spawned.take();
                self.processes.final_call.take();
                exit_now(self.conclude(child()))
            }
        }
    }

    pub(crate) fn spawn(&self, thunk: &Value) -> Result<Value> {
        // Collecting the ended ones now leaves no zombies behind a script that never waits.
        for (pid, code) in self.processes.spawned.borrow_mut().iter_mut().filter(|(_, code)| code.is_none()) {
            *code = reap(*pid, Some(WaitPidFlag::WNOHANG)).unwrap_or_default();
        }
        let pid = self.fork(|| self.call_with_final(thunk, FinalCall::Replace))?;
        self.processes.spawned.borrow_mut().push((pid, None));
        self.processes.last_spawned.set(Some(pid));
        Ok(Value::int(pid.as_raw().into()))
    }

    /// Waits for these children, or for all, and gives the code of the last that failed.
    pub(crate) fn wait_for_spawned(&self, pids: &[Value]) -> Result<i32> {
        self.hand_over_streams()?;
        let spawned = &self.processes.spawned;
        let mut pids = pids
            .iter()
            .map(|pid| Ok(Pid::from_raw(pid.expect_int()?.try_into().unwrap_or(-1))))
            .collect::<Result<Vec<_>>>()?;
        if pids.is_empty() {
            pids.extend(spawned.borrow().iter().map(|&(pid, _)| pid));
        }
        let mut last_failure = 0;
        for pid in pids {
            let find = || spawned.borrow().iter().position(|&(known, _)| known == pid);
            let known_code = || Ok(spawned.borrow()[find().ok_or(Errno::ECHILD)?].1);
            let code = self.retrying(|| known_code().and_then(|code| code.map_or_else(|| await_exit(pid), Ok)))?;
            let code = code.map_err(|error| system_error(format_args!("cannot wait for process {pid}"), error))?;
            find().into_iter().for_each(|index| _ = spawned.borrow_mut().remove(index));
            if !self.command_outcome(format!("process {pid}"), code).succeeded() {
                last_failure = code;
            }
        }
        Ok(last_failure)
    }

    /// Does what is left when a script has ended so: reports, traps and output. Gives the exit code, or dies of a signal.
    pub fn conclude(&self, result: Result) -> u8 {
        let mut ending = self.settle(result.map(|outcome| outcome.exit_code()));
        if let Some(handler) = self.traps.take(Event::Exit)
            && let Err(unwinding) = self.call(&handler, [crate::Symbol::named("EXIT").into()])
        {
            ending = self.settle(Err(unwinding));
        }
        if ending.is_ok()
            && let Err(unwinding) = self.hand_over_streams().and_then(|()| self.run_signal_handlers())
        {
            ending = self.settle(Err(unwinding));
        }
        ending.unwrap_or_else(|signal| signals::die_of(signal))
    }

    /// The exit code or the fatal signal that a result comes to.
    pub fn settle(&self, result: Result<u8>) -> std::result::Result<u8, Signal> {
        match result.map_err(|unwinding| *unwinding) {
            Ok(code) | Err(Unwind::Exit(code)) => Ok(code),
            Err(Unwind::Signal(signal)) => Err(signal),
            Err(Unwind::Return(outcome)) => Ok(outcome.exit_code()),
            Err(Unwind::Break(_) | Unwind::Continue) => Ok(0),
            Err(Unwind::Exception(exception)) => {
                let Some(handler) = self.traps.take(Event::Error) else {
                    let _ = self.flush_output();
                    self.host.report(self, &exception);
                    return Ok(exception.exit_code);
                };
                self.settle(self.call(&handler, [exception.kind, exception.detail]).map(|_| exception.exit_code))
            }
        }
    }
}
