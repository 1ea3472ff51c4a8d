//! One job: its processes, their state, and how it is listed.

use nix::errno::Errno;
use nix::sys::signal::Signal;
use nix::sys::termios::Termios;
use nix::unistd::Pid;
use shino_sys::process::{ChildState, poll_change};
use shino_sys::signals::SignalNumber;

#[derive(Default)]
pub(super) struct Job {
    pub number: usize,
    /// Only under job control.
    pub group: Option<Pid>,
    pub processes: Vec<(Pid, ChildState)>,
    pub text: String,
    /// The terminal's modes when it was stopped.
    pub modes: Option<Termios>,
    /// The user has interrupted it, so its end is not reported.
    pub is_abandoned: bool,
    /// It outlives the terminal.
    pub is_disowned: bool,
}

/// The options of `jobs`.
#[derive(Default)]
pub(crate) struct JobListing {
    pub adds_pid: bool,
    pub is_only_pid: bool,
    pub wants_running: bool,
    pub wants_stopped: bool,
}

/// The state of a pipeline whose stages have all ended. `SIGPIPE` counts as a failure only in the last stage.
pub(super) fn overall(states: &[ChildState]) -> ChildState {
    match states.split_last() {
        Some((&last, _)) if last != ChildState::Exited(0) => last,
        _ => states.iter().copied().rfind(|state| state.is_failure()).unwrap_or(ChildState::Exited(0)),
    }
}

impl Job {
    pub fn state(&self) -> ChildState {
        let states: Vec<_> = self.processes.iter().map(|&(_, state)| state).collect();
        [ChildState::Stopped, ChildState::Running]
            .into_iter()
            .find(|state| states.contains(state))
            .unwrap_or_else(|| overall(&states))
    }

    pub fn has_process(&self, pid: Pid) -> bool {
        self.processes.iter().any(|&(known, _)| known == pid)
    }

    pub fn refresh(&mut self) {
        for (pid, state) in self.processes.iter_mut().filter(|(_, state)| state.code().is_none()) {
            *state = poll_change(*pid).unwrap_or(*state);
        }
    }

    pub fn signal(&self, signal: impl Into<SignalNumber>) -> nix::Result<()> {
        let signal = signal.into();
        if let Some(group) = self.group {
            return signal.send_to(Pid::from_raw(-group.as_raw()));
        }
        if signal == SignalNumber::PROBE && self.state().code().is_some() {
            return Err(Errno::ESRCH);
        }
        self.processes.iter().filter(|(_, state)| state.code().is_none()).try_for_each(|&(pid, _)| signal.send_to(pid))
    }

    /// A stopped job is woken to act on a signal that asks it to end.
    pub fn deliver(&self, signal: SignalNumber) -> nix::Result<()> {
        self.signal(signal)?;
        let asks_to_end = matches!(signal.standard(), Some(Signal::SIGTERM | Signal::SIGHUP | Signal::SIGINT));
        if asks_to_end && self.state() == ChildState::Stopped { self.signal(Signal::SIGCONT) } else { Ok(()) }
    }

    pub fn listed(&self, listing: &JobListing) -> Option<String> {
        let is_wanted = match self.state() {
            ChildState::Exited(_) | ChildState::Killed(_) if self.is_abandoned => false,
            _ if !listing.wants_running && !listing.wants_stopped => true,
            ChildState::Running => listing.wants_running,
            ChildState::Stopped => listing.wants_stopped,
            ChildState::Exited(_) | ChildState::Killed(_) => false,
        };
        let (pid, _) = self.processes.first().filter(|_| is_wanted)?;
        Some(if listing.is_only_pid {
            pid.to_string()
        } else if listing.adds_pid {
            format!("[{}]  {pid} {:<11} {}", self.number, self.state().to_string(), self.text)
        } else {
            self.line()
        })
    }

    pub fn line(&self) -> String {
        format!("[{}]  {:<11} {}", self.number, self.state().to_string(), self.text)
    }
}
