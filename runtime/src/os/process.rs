//! Forked children, waiting for processes, and the end of this one.

use std::cell::{Cell, RefCell};
use std::io;
use std::os::fd::{AsFd, FromRawFd, OwnedFd};

use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, PollTimeout};
use nix::sys::signal::{SigSet, SigmaskHow, Signal, killpg};
use nix::sys::wait::{Id, WaitPidFlag, WaitStatus, waitid};
use nix::unistd::{ForkResult, Pid, fork};

use super::pipeline::ends_in_program;
use super::rebinding::Rebindings;
use super::signals::{self, Event};
use super::terminal::Group;
use super::{SignalNumber, input, output, system_error};
use crate::code::Op;
use crate::error::{ErrorKind, Outcome, Result, Unwind, expected};
use crate::value::Value;
use crate::vm::Vm;

/// How long a program may take to tidy the screen and stop, before it is taken to have missed a Ctrl-Z.
const STOP_PATIENCE: libc::timespec = libc::timespec { tv_sec: 0, tv_nsec: 200_000_000 };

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
    commands_run: Cell<u64>,
    /// The depth of the thunk whose last call is special.
    final_call: Cell<Option<(usize, FinalCall)>>,
    /// The last command that failed, and its code.
    last_failure: RefCell<(String, i32)>,
    /// Whether this process was forked by `spawn`.
    pub(super) is_job: Cell<bool>,
    pub(super) rebindings: Rebindings,
}

impl Processes {
    pub fn new() -> Self {
        Self {
            shell: Pid::this(),
            commands_run: Cell::new(0),
            final_call: Cell::new(None),
            last_failure: RefCell::default(),
            is_job: Cell::new(false),
            rebindings: Rebindings::default(),
        }
    }

    pub fn shell(&self) -> Pid {
        self.shell
    }
}

pub(super) fn exit_now(code: u8) -> ! {
    // SAFETY: it ends the process without running destructors, which in a child are the parent's.
    unsafe { libc::_exit(code.into()) }
}

/// How a child process is doing.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ChildState {
    Running,
    Stopped,
    Exited(i32),
    Killed(SignalNumber),
}

impl ChildState {
    pub fn code(self) -> Option<i32> {
        match self {
            Self::Running | Self::Stopped => None,
            Self::Exited(code) => Some(code),
            Self::Killed(signal) => Some(128 + signal.0),
        }
    }

    /// A process that only lost its reader has not failed.
    pub fn is_failure(self) -> bool {
        self.code().is_some_and(|code| code != 0 && code != 128 + Signal::SIGPIPE as i32)
    }
}

impl std::fmt::Display for ChildState {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Running => f.write_str("Running"),
            Self::Stopped => f.write_str("Stopped"),
            Self::Exited(0) => f.write_str("Done"),
            Self::Exited(code) => write!(f, "Exit {code}"),
            Self::Killed(signal) if *signal == Signal::SIGTERM => f.write_str("Terminated"),
            Self::Killed(signal) => write!(f, "Killed by {signal}"),
        }
    }
}

fn wait(pid: Pid, flags: libc::c_int) -> io::Result<Option<ChildState>> {
    let mut status = 0;
    // SAFETY: the call writes one int. nix's version would lose the status of a process that a real-time signal ends.
    if Errno::result(unsafe { libc::waitpid(pid.as_raw(), &mut status, flags) })? == 0 {
        return Ok(None);
    }
    Ok(Some(match status {
        _ if libc::WIFEXITED(status) => ChildState::Exited(libc::WEXITSTATUS(status)),
        _ if libc::WIFSTOPPED(status) => ChildState::Stopped,
        _ if libc::WIFCONTINUED(status) => ChildState::Running,
        _ => ChildState::Killed(SignalNumber(libc::WTERMSIG(status))),
    }))
}

/// What has happened to a child, if anything has.
pub(super) fn poll_change(pid: Pid) -> Option<ChildState> {
    wait(pid, libc::WNOHANG | libc::WUNTRACED | libc::WCONTINUED).ok().flatten()
}

/// Collects a child that is ending.
pub(super) fn reap_now(pid: Pid) {
    while wait(pid, 0).is_err_and(|error| error.kind() == io::ErrorKind::Interrupted) {}
}

/// Blocks until a child ends, or stops if that is wanted, or a signal comes.
pub(super) fn await_change(pid: Pid, wants_stops: bool) -> io::Result<ChildState> {
    let is_pumping = output::is_capturing_processes();
    let flags = if wants_stops { libc::WUNTRACED } else { 0 } | if is_pumping { libc::WNOHANG } else { 0 };
    // SAFETY: the call makes a new descriptor, which becomes readable when the process ends.
    let open = || unsafe {
        Some(OwnedFd::from_raw_fd(Errno::result(libc::syscall(libc::SYS_pidfd_open, pid.as_raw(), 0)).ok()? as i32))
    };
    let watch = is_pumping.then(open).flatten();
    loop {
        if let Some(child_state) = wait(pid, flags)? {
            return Ok(child_state);
        }
        let timeout = if watch.is_some() { PollTimeout::NONE } else { 1u8.into() };
        output::pump(watch.iter().map(|watch| PollFd::new(watch.as_fd(), PollFlags::POLLIN)).collect(), timeout)?;
    }
}

/// Blocks until a stage of a pipeline has ended or stopped, and leaves it to be collected. A Ctrl-Z that came before
/// all stages had started has stopped only some of the `others`; the whole group then gets it again.
pub(super) fn await_stage(stage: Pid, others: &[Pid], group: Pid) -> io::Result<()> {
    let peek = |pid, flags| waitid(Id::Pid(pid), flags | WaitPidFlag::WNOHANG | WaitPidFlag::WNOWAIT);
    let is_suspended = |&pid: &Pid| peek(pid, WaitPidFlag::WSTOPPED) == Ok(WaitStatus::Stopped(pid, Signal::SIGTSTP));
    let children = SigSet::from(Signal::SIGCHLD);
    let mask = children.thread_swap_mask(SigmaskHow::SIG_BLOCK)?;
    let mut waited = Ok(0);
    let mut has_taken_signal = false;
    while waited.is_ok() && peek(stage, WaitPidFlag::WEXITED | WaitPidFlag::WSTOPPED) == Ok(WaitStatus::StillAlive) {
        let timeout: *const _ = if others.iter().any(is_suspended) { &STOP_PATIENCE } else { std::ptr::null() };
        // SAFETY: the set and the timeout outlive the call, which is given nowhere to write.
        waited = Errno::result(unsafe { libc::sigtimedwait(children.as_ref(), std::ptr::null_mut(), timeout) });
        has_taken_signal |= waited.is_ok();
    }
    mask.thread_set_mask()?;
    if has_taken_signal {
        // There may be a trap for it.
        signals::mark_pending(Signal::SIGCHLD);
    }
    match waited {
        Err(Errno::EAGAIN) => Ok(killpg(group, Signal::SIGTSTP)?),
        _ => Ok(waited.map(drop)?),
    }
}

impl Vm {
    /// Programs and built-in commands that have ended so far.
    pub fn commands_run(&self) -> u64 {
        self.processes.commands_run.get()
    }

    pub(crate) fn command_outcome(&self, name: impl Into<String>, code: i32) -> Outcome {
        self.processes.commands_run.set(self.commands_run() + 1);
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
        if final_call == FinalCall::Replace && self.processes.is_job.get() {
            let body = &self.link(list)?.definition.body;
            // A program gets only its own three descriptors anyway.
            if !ends_in_program(body) {
                self.release_hidden_streams(thunk, body)?;
            }
        }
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
    pub(super) fn fork(&self, group: Option<Group>, child: impl FnOnce() -> Result) -> Result<Pid> {
        self.hand_over_streams()?;
        output::prepare_captures_for_fork().map_err(|error| system_error("pipe", error))?;
        // Otherwise every child would draw the same random numbers.
        let seed = fastrand::u64(..);
        // SAFETY: the shell has no other threads, so the child has all the state that it needs.
        match unsafe { fork() }.map_err(|error| system_error("fork", error))? {
            ForkResult::Parent { child } => Ok(child),
            ForkResult::Child => {
                output::leave_captures_to_parent();
                input::forget_scratch_pipe();
                self.traps.clear();
                group.into_iter().for_each(|group| _ = group.admit(Pid::this()));
                self.jobs.leave_to_parent(group.is_some());
                fastrand::seed(seed);
                self.processes.final_call.take();
                self.processes.is_job.set(false);
                exit_now(self.conclude(child()))
            }
        }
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
        self.jobs.pass_on_hang_up(ending == Err(Signal::SIGHUP));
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
