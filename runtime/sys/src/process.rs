//! Forking, waiting for children, and ending this process.

use std::io;
use std::os::fd::{AsFd, FromRawFd, OwnedFd};

use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, PollTimeout};
use nix::sys::signal::{SigSet, SigmaskHow, Signal, killpg};
use nix::sys::wait::{Id, WaitPidFlag, WaitStatus, waitid};
use nix::unistd::{ForkResult, Pid};
use shino_value::error::Result;

use crate::signals::{self, SignalNumber};
use crate::stream::{self, REGISTRY};
use crate::{Safepoint, system_error};

/// How long a program may take to tidy the screen and stop, before it is taken to have missed a Ctrl-Z.
const STOP_TIMEOUT: libc::timespec = libc::timespec { tv_sec: 0, tv_nsec: 200_000_000 };

/// Forks, with the streams fit for both processes to use.
///
/// # Safety
/// No other thread may hold a lock, or be changing data, that the child goes on to use.
pub unsafe fn fork(safepoint: &dyn Safepoint) -> Result<ForkResult> {
    stream::hand_over(safepoint)?;
    REGISTRY.with(|registry| registry.before_fork()).map_err(|error| system_error("pipe", error))?;
    // Otherwise every child would draw the same random numbers.
    let seed = fastrand::u64(..);
    // The child must forget the signals that the parent has yet to handle, but none of its own.
    let mask = SigSet::all().thread_swap_mask(SigmaskHow::SIG_BLOCK).map_err(|error| system_error("fork", error))?;
    // SAFETY: as the caller promises.
    let side = unsafe { nix::unistd::fork() };
    if side.is_ok_and(ForkResult::is_child) {
        signals::forget_pending();
    }
    let side = mask.thread_set_mask().and(side).map_err(|error| system_error("fork", error))?;
    if side.is_child() {
        REGISTRY.with(|registry| registry.after_fork_in_child());
        fastrand::seed(seed);
    }
    Ok(side)
}

/// Ends the process without flushing anything.
pub fn exit_now(code: u8) -> ! {
    // SAFETY: it ends the process without running destructors, which in a child are the parent's.
    unsafe { libc::_exit(code.into()) }
}

/// How a child process is doing.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ChildState {
    /// It has not ended or stopped.
    Running,
    /// A signal has stopped it.
    Stopped,
    /// It has ended with this code.
    Exited(i32),
    /// This signal has ended it.
    Killed(SignalNumber),
}

impl ChildState {
    /// The exit code as a shell reports it, once the process has ended.
    pub fn code(self) -> Option<i32> {
        match self {
            Self::Running | Self::Stopped => None,
            Self::Exited(code) => Some(code),
            Self::Killed(signal) => Some(128 + signal.0),
        }
    }

    /// Whether it has ended with a code other than 0. `SIGPIPE` does not count.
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
pub fn poll_change(pid: Pid) -> Option<ChildState> {
    wait(pid, libc::WNOHANG | libc::WUNTRACED | libc::WCONTINUED).ok().flatten()
}

/// Collects a child that is ending.
pub fn reap_now(pid: Pid) {
    while wait(pid, 0).is_err_and(|error| error.kind() == io::ErrorKind::Interrupted) {}
}

/// A descriptor that becomes readable when the process ends.
fn watch(pid: Pid) -> Option<OwnedFd> {
    // SAFETY: the call makes a new descriptor.
    unsafe {
        Some(OwnedFd::from_raw_fd(Errno::result(libc::syscall(libc::SYS_pidfd_open, pid.as_raw(), 0)).ok()? as i32))
    }
}

/// Blocks until one of these children may have ended, or a signal comes. It collects none.
pub fn await_any(pids: &[Pid]) -> io::Result<()> {
    let watches: Vec<_> = pids.iter().map_while(|&pid| watch(pid)).collect();
    let timeout = if watches.len() == pids.len() { PollTimeout::NONE } else { 1u8.into() };
    let awaited = watches.iter().map(|watch| PollFd::new(watch.as_fd(), PollFlags::POLLIN)).collect();
    stream::poll_draining_captures(awaited, timeout).map(drop)
}

/// Blocks until a child ends, or stops if that is wanted, or a signal comes.
pub fn await_change(pid: Pid, wants_stops: bool) -> io::Result<ChildState> {
    let is_capturing = stream::is_capturing_processes();
    let flags = if wants_stops { libc::WUNTRACED } else { 0 } | if is_capturing { libc::WNOHANG } else { 0 };
    loop {
        if let Some(child_state) = wait(pid, flags)? {
            return Ok(child_state);
        }
        await_any(&[pid])?;
    }
}

/// Blocks until a stage of a pipeline has ended or stopped, and leaves it to be collected. A Ctrl-Z that came before
/// all stages had started has stopped only some of the `others`; the whole group then gets it again.
pub fn await_stage(stage: Pid, others: &[Pid], group: Pid) -> io::Result<()> {
    let peek = |pid, flags| waitid(Id::Pid(pid), flags | WaitPidFlag::WNOHANG | WaitPidFlag::WNOWAIT);
    let is_suspended = |&pid: &Pid| peek(pid, WaitPidFlag::WSTOPPED) == Ok(WaitStatus::Stopped(pid, Signal::SIGTSTP));
    let children = SigSet::from(Signal::SIGCHLD);
    let mask = children.thread_swap_mask(SigmaskHow::SIG_BLOCK)?;
    let mut waited = Ok(0);
    let mut has_taken_signal = false;
    while waited.is_ok() && peek(stage, WaitPidFlag::WEXITED | WaitPidFlag::WSTOPPED) == Ok(WaitStatus::StillAlive) {
        let timeout: *const _ = if others.iter().any(is_suspended) { &STOP_TIMEOUT } else { std::ptr::null() };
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
