//! Jobs: the processes that the shell has started and not yet seen to their end.

use std::cell::{Cell, RefCell};
use std::time::{Duration, Instant};

use nix::errno::Errno;
use nix::sys::signal::Signal;
use nix::sys::termios::Termios;
use nix::unistd::{Pid, getpgrp};

use super::process::{ChildState, FinalCall, await_change, await_stage, poll_change};
use super::signals::{self, Event};
use super::terminal::{Group, Terminal};
use super::{SignalNumber, output, system_error};
use crate::error::{ErrorKind, Result, Unwind};
use crate::value::Value;
use crate::vm::Vm;

/// A program that outlives a Ctrl-C by this long has dealt with it, as an editor does, and the shell goes on too.
const INTERRUPT_PATIENCE: Duration = Duration::from_secs(1);

#[derive(Default)]
struct Job {
    number: usize,
    /// Only under job control.
    group: Option<Pid>,
    processes: Vec<(Pid, ChildState)>,
    text: String,
    /// The terminal's modes when it was stopped.
    modes: Option<Termios>,
    /// The user has interrupted it, and needs no word of its end.
    is_abandoned: bool,
    /// It outlives the terminal.
    is_disowned: bool,
}

#[derive(Default)]
pub(crate) struct Jobs {
    terminal: RefCell<Option<Terminal>>,
    /// The current job is last.
    table: RefCell<Vec<Job>>,
    /// The processes of the foreground pipeline or program.
    foreground: RefCell<Job>,
    /// Whether new processes stay in the shell's own group.
    shares_group: Cell<bool>,
    command_line: RefCell<String>,
    last_spawned: Cell<Option<Pid>>,
}

/// The options of `jobs`.
#[derive(Default)]
pub(crate) struct JobListing {
    pub adds_pid: bool,
    pub is_only_pid: bool,
    pub wants_running: bool,
    pub wants_stopped: bool,
}

/// The form in a thunk, as a job is listed by it.
pub(super) fn form_text(thunk: &Value) -> String {
    thunk.items().nth(2).unwrap_or_default().brief()
}

/// How a pipeline whose stages have all ended so did. Only a stage before the last can have just lost its reader.
fn overall(fates: &[ChildState]) -> ChildState {
    match fates.split_last() {
        Some((&last, _)) if last != ChildState::Exited(0) => last,
        _ => fates.iter().copied().rfind(|child_state| child_state.is_failure()).unwrap_or(ChildState::Exited(0)),
    }
}

impl Job {
    fn child_state(&self) -> ChildState {
        let fates: Vec<_> = self.processes.iter().map(|&(_, child_state)| child_state).collect();
        [ChildState::Stopped, ChildState::Running]
            .into_iter()
            .find(|child_state| fates.contains(child_state))
            .unwrap_or_else(|| overall(&fates))
    }

    fn refresh(&mut self) {
        for (pid, child_state) in self.processes.iter_mut().filter(|(_, child_state)| child_state.code().is_none()) {
            *child_state = poll_change(*pid).unwrap_or(*child_state);
        }
    }

    fn signal(&self, signal: impl Into<SignalNumber>) -> nix::Result<()> {
        let signal = signal.into();
        if let Some(group) = self.group {
            return signal.send_to(Pid::from_raw(-group.as_raw()));
        }
        if signal == SignalNumber::PROBE && self.child_state().code().is_some() {
            return Err(Errno::ESRCH);
        }
        self.processes
            .iter()
            .filter(|(_, child_state)| child_state.code().is_none())
            .try_for_each(|&(pid, _)| signal.send_to(pid))
    }

    /// A stopped job is woken to act on a signal that asks it to end.
    fn deliver(&self, signal: SignalNumber) -> nix::Result<()> {
        self.signal(signal)?;
        let asks_to_end = matches!(signal.standard(), Some(Signal::SIGTERM | Signal::SIGHUP | Signal::SIGINT));
        if asks_to_end && self.child_state() == ChildState::Stopped { self.signal(Signal::SIGCONT) } else { Ok(()) }
    }

    fn listed(&self, listing: &JobListing) -> Option<String> {
        let is_wanted = match self.child_state() {
            _ if !listing.wants_running && !listing.wants_stopped => true,
            ChildState::Running => listing.wants_running,
            ChildState::Stopped => listing.wants_stopped,
            ChildState::Exited(_) | ChildState::Killed(_) => false,
        };
        let (pid, _) = self.processes.first().filter(|_| is_wanted)?;
        Some(if listing.is_only_pid {
            pid.to_string()
        } else if listing.adds_pid {
            format!("[{}]  {pid} {:<11} {}", self.number, self.child_state().to_string(), self.text)
        } else {
            self.line()
        })
    }

    fn line(&self) -> String {
        format!("[{}]  {:<11} {}", self.number, self.child_state().to_string(), self.text)
    }
}

impl Jobs {
    pub fn last_spawned(&self) -> Option<Pid> {
        self.last_spawned.get()
    }

    pub(super) fn has_terminal(&self) -> bool {
        self.terminal.borrow().is_some()
    }

    /// Collects the processes that have ended.
    pub fn refresh(&self) {
        self.table.borrow_mut().iter_mut().for_each(Job::refresh);
    }

    /// For a prompt's shell that is ending: if its terminal is gone, or it was told so, its jobs are told too.
    pub(super) fn pass_on_hang_up(&self, was_told: bool) {
        if self.terminal.borrow().as_ref().is_some_and(|terminal| was_told || terminal.has_hung_up()) {
            self.refresh();
            for job in self.table.borrow().iter().filter(|job| !job.is_disowned && job.child_state().code().is_none()) {
                let _ = job.deliver(Signal::SIGHUP.into());
            }
        }
    }

    pub(super) fn leave_to_parent(&self, has_own_group: bool) {
        // A child in the shell's group goes on catching Ctrl-Z, as the shell does.
        self.terminal.take().filter(|_| has_own_group).into_iter().for_each(Terminal::leave_to_parent);
        drop((self.table.take(), self.foreground.take()));
    }

    /// The group for the next foreground process.
    pub(super) fn foreground_group(&self) -> Option<Group> {
        let terminal = self.terminal.borrow();
        Some(terminal.as_ref().filter(|_| !self.shares_group.get())?.foreground_group(self.foreground.borrow().group))
    }

    /// The job is listed by its own commands, since the rest of the command line is dropped if it stops.
    pub(super) fn add_to_foreground(&self, pid: Pid, group: Option<Group>, text: impl FnOnce() -> String) {
        if let Some(group) = group {
            let mut job = self.foreground.borrow_mut();
            job.group = Some(group.admit(pid));
            if !job.processes.is_empty() {
                job.text += " | ";
            }
            job.text += &text();
            job.processes.push((pid, ChildState::Running));
        }
    }

    /// Runs something whose processes cannot be a job of their own, if `shares` says so.
    pub(crate) fn sharing_group<T>(&self, shares: bool, run: impl FnOnce() -> T) -> T {
        let outer = self.shares_group.replace(self.shares_group.get() || shares);
        let result = run();
        self.shares_group.set(outer);
        result
    }

    fn add(&self, mut job: Job) -> String {
        let mut table = self.table.borrow_mut();
        if job.number == 0 {
            job.number = table.iter().map(|job| job.number).max().unwrap_or(0) + 1;
        }
        if job.text.is_empty() {
            job.text = self.command_line.borrow().clone();
        }
        table.push_mut(job).line()
    }

    /// Stops waiting for a process, which is then collected as those of `spawn` are.
    pub(super) fn abandon(&self, pid: Pid) {
        let mut foreground = self.foreground.borrow_mut();
        if foreground.processes.iter().any(|&(known, _)| known == pid) {
            self.add(Job { is_abandoned: true, ..std::mem::take(&mut foreground) });
        } else if self.index_of(pid).is_none() {
            self.add(Job { processes: vec![(pid, ChildState::Running)], is_abandoned: true, ..Job::default() });
        }
    }

    fn index_of(&self, pid: Pid) -> Option<usize> {
        self.table.borrow().iter().position(|job| job.processes.iter().any(|&(known, _)| known == pid))
    }

    /// Gives the terminal to what is left of the foreground job, or else to the shell.
    pub(super) fn restore_foreground(&self) {
        self.terminal
            .borrow()
            .iter()
            .for_each(|terminal| terminal.give_to(self.foreground.borrow().group.unwrap_or_else(getpgrp)));
    }

    fn take_back_terminal(&self) {
        self.terminal.borrow().iter().for_each(|terminal| terminal.give_to(getpgrp()));
    }

    /// Blocks until a foreground process ends or stops, or a signal comes.
    fn await_foreground(&self, pid: Pid) -> std::io::Result<ChildState> {
        let job = self.foreground.borrow();
        let others: Vec<_> = job.processes.iter().map(|&(other, _)| other).filter(|&other| other != pid).collect();
        if let Some(group) = job.group.filter(|_| !others.is_empty() && !output::is_capturing_processes()) {
            await_stage(pid, &others, group)?;
        }
        await_change(pid, true)
    }

    /// The index of `%N`, `%PREFIX`, `%?PART`, `%+`, `%-` or a process's job.
    fn index_named(&self, name: &str) -> Option<usize> {
        let table = self.table.borrow();
        match name.strip_prefix('%') {
            Some("" | "%" | "+") => table.len().checked_sub(1),
            Some("-") => table.len().checked_sub(2),
            Some(key) => table.iter().rposition(|job| match (key.parse::<usize>(), key.strip_prefix('?')) {
                (Ok(number), _) => job.number == number,
                (_, Some(part)) => job.text.contains(part),
                (_, None) => job.text.starts_with(key),
            }),
            None => self.index_of(Pid::from_raw(name.trim().parse().ok()?)),
        }
    }

    /// The index of a job; with no name given, of the current job.
    fn find(&self, name: Option<&Value>) -> Result<usize> {
        let Some(name) = name else {
            return self.index_named("%").ok_or_else(|| ErrorKind::SystemCall.error("there is no job"));
        };
        let name = String::from_utf8_lossy(&name.expect_word()?).into_owned();
        self.index_named(&name)
            .ok_or_else(|| ErrorKind::SystemCall.error(format_args!("{name} is no job or child of this shell")))
    }

    pub fn number_of(&self, name: &str) -> Option<usize> {
        self.index_named(name).map(|index| self.table.borrow()[index].number)
    }

    /// Gives `None` if there is no such job.
    pub fn signal(&self, name: &str, signal: SignalNumber) -> Option<nix::Result<()>> {
        self.index_named(name).map(|index| self.table.borrow()[index].deliver(signal))
    }

    /// Lets a job, or the current one, outlive the terminal.
    pub fn disown(&self, name: Option<&Value>) -> Result<()> {
        let index = self.find(name)?;
        self.table.borrow_mut()[index].is_disowned = true;
        Ok(())
    }

    /// A line for each job whose number is chosen.
    pub fn list(&self, listing: &JobListing, is_chosen: impl Fn(usize) -> bool) -> Vec<String> {
        self.refresh();
        let mut lines = Vec::new();
        self.table.borrow_mut().retain(|job| {
            let Some(line) = job.listed(listing).filter(|_| is_chosen(job.number)) else { return true };
            lines.push((job.number, line));
            // At a prompt, a job's end is told once.
            job.group.is_none() || job.child_state().code().is_none() || listing.is_only_pid
        });
        lines.sort();
        lines.into_iter().map(|(_, line)| line).collect()
    }
}

impl Vm {
    /// Turns job control on, if standard input is the shell's terminal.
    pub fn take_terminal(&self) {
        self.jobs.terminal.replace(Terminal::take());
    }

    pub fn give_back_terminal(&self) {
        self.jobs.terminal.take().into_iter().for_each(Terminal::give_back);
    }

    /// Notes the text that jobs are listed by.
    pub fn begin_command_line(&self, text: &str) {
        self.jobs.command_line.replace(text.split_whitespace().collect::<Vec<_>>().join(" "));
    }

    /// Gets the terminal ready for a prompt, and gives a line for each job that has ended since the last.
    pub fn end_command_line(&self) -> Vec<String> {
        self.jobs.terminal.borrow().iter().for_each(Terminal::end_command_line);
        signals::take_pending(Signal::SIGINT);
        let mut table = self.jobs.table.borrow_mut();
        table.iter_mut().for_each(Job::refresh);
        table
            .extract_if(.., |job| job.child_state().code().is_some())
            .filter(|job| !job.is_abandoned)
            .map(|job| job.line())
            .collect()
    }

    pub fn has_stopped_jobs(&self) -> bool {
        self.jobs.table.borrow().iter().any(|job| job.child_state() == ChildState::Stopped)
    }

    /// Waits for a process that has the terminal, and gives its exit code. If it is stopped, so is the command line.
    pub(super) fn wait_in_foreground(&self, pid: Pid) -> Result<i32> {
        let jobs = &self.jobs;
        let (has_group, mut interrupted) =
            (jobs.foreground.borrow().processes.iter().any(|&(known, _)| known == pid), None);
        let child_state = self.retrying(|| {
            let child_state = if has_group { jobs.await_foreground(pid) } else { await_change(pid, false) };
            if self.traps.get(Event::Signal(Signal::SIGINT.into())).is_none() && signals::take_pending(Signal::SIGINT) {
                interrupted = Some(Instant::now());
            }
            child_state
        });
        let child_state =
            child_state.inspect_err(|_| jobs.abandon(pid))?.map_err(|error| system_error("wait", error))?;
        if has_group {
            let mut job = jobs.foreground.borrow_mut();
            job.processes.iter_mut().filter(|(known, _)| *known == pid).for_each(|(_, known)| *known = child_state);
            if child_state == ChildState::Stopped {
                job.modes = jobs.terminal.borrow().as_ref().and_then(Terminal::modes);
                jobs.take_back_terminal();
                self.write_trace(format!("\r\n{}\r\n", jobs.add(std::mem::take(&mut job))).as_bytes());
                return Err(Box::new(Unwind::Signal(Signal::SIGTSTP)));
            } else if job.child_state().code().is_some() {
                *job = Job::default();
                jobs.take_back_terminal();
            }
        }
        let died_of_it =
            child_state == ChildState::Killed(Signal::SIGINT.into()) && (has_group || interrupted.is_some());
        if died_of_it || interrupted.is_some_and(|when| when.elapsed() < INTERRUPT_PATIENCE) {
            signals::mark_pending(Signal::SIGINT);
        }
        self.run_signal_handlers().map(|()| child_state.code().unwrap_or_default())
    }

    pub(crate) fn spawn(&self, thunk: &Value) -> Result<Value> {
        let jobs = &self.jobs;
        // Collecting the ended ones now leaves no zombies behind a script that never waits.
        jobs.refresh();
        let group = jobs.terminal.borrow().as_ref().map(|_| Group { leader: Pid::from_raw(0), terminal: None });
        let pid = self.fork(group, || {
            self.processes.is_job.set(true);
            let result = self.call_with_final(thunk, FinalCall::Replace);
            if self.options().compat { result.map_err(|unwinding| unwinding.with_exit_code(1)) } else { result }
        })?;
        let text = if group.is_some() { String::new() } else { form_text(thunk) };
        jobs.add(Job {
            group: group.map(|group| group.admit(pid)),
            processes: vec![(pid, ChildState::Running)],
            text,
            ..Job::default()
        });
        jobs.last_spawned.set(Some(pid));
        if let Some(job) = jobs.table.borrow().last().filter(|_| group.is_some()) {
            self.write_trace(format!("[{}] {pid}\n", job.number).as_bytes());
        }
        Ok(Value::int(pid.as_raw().into()))
    }

    /// Waits for these jobs, or for all that are running, and gives the code of the last that failed.
    pub(crate) fn wait_for_jobs(&self, names: &[Value]) -> Result {
        self.hand_over_streams()?;
        let (table, mut failure) = (&self.jobs.table, None);
        let mut awaited = names
            .iter()
            .map(|name| Ok(table.borrow()[self.jobs.find(Some(name))?].processes[0].0))
            .collect::<Result<Vec<_>>>()?;
        if names.is_empty() {
            awaited.extend(
                table
                    .borrow()
                    .iter()
                    .filter(|job| job.child_state() != ChildState::Stopped)
                    .map(|job| job.processes[0].0),
            );
        }
        for first in awaited {
            let finish = || {
                let (index, mut table) = (self.jobs.index_of(first).ok_or(Errno::ECHILD)?, table.borrow_mut());
                for (pid, child_state) in
                    table[index].processes.iter_mut().filter(|(_, child_state)| child_state.code().is_none())
                {
                    *child_state = await_change(*pid, false)?;
                }
                let child_state = table.remove(index).child_state();
                // A job that only lost its reader is no failure, unless it is asked for by name.
                let is_excused = names.is_empty() && child_state == ChildState::Killed(Signal::SIGPIPE.into());
                Ok(if is_excused { 0 } else { child_state.code().unwrap_or_default() })
            };
            let code = self
                .retrying(finish)?
                .map_err(|error| system_error(format_args!("cannot wait for process {first}"), error))?;
            failure =
                Some(self.command_outcome(format!("process {first}"), code)).filter(|it| !it.succeeded()).or(failure);
        }
        Ok(failure.unwrap_or_else(|| self.command_outcome("wait", 0)))
    }

    /// Lets a job run on, in the foreground or not.
    pub(crate) fn continue_job(&self, name: Option<&Value>, in_foreground: bool) -> Result {
        self.hand_over_streams()?;
        let (jobs, index) = (&self.jobs, self.jobs.find(name)?);
        let mut job = jobs.table.borrow_mut().remove(index);
        job.refresh();
        self.write_trace(format!("{}\n", job.text).as_bytes());
        if let (Some(terminal), Some(group), true) = (&*jobs.terminal.borrow(), job.group, in_foreground) {
            job.modes.iter().for_each(|modes| terminal.set_modes(modes));
            terminal.give_to(group);
        }
        let _ = job.signal(Signal::SIGCONT);
        job.processes
            .iter_mut()
            .filter(|(_, child_state)| *child_state == ChildState::Stopped)
            .for_each(|(_, child_state)| *child_state = ChildState::Running);
        if !in_foreground {
            jobs.add(job);
            return Ok(self.command_outcome("bg", 0));
        }
        let (processes, text) = (job.processes.clone(), job.text.clone());
        if job.group.is_some() && job.child_state() == ChildState::Running {
            jobs.foreground.replace(job);
        }
        let mut fates = Vec::new();
        for (pid, child_state) in processes.into_iter().rev() {
            fates.insert(0, ChildState::Exited(child_state.code().map_or_else(|| self.wait_in_foreground(pid), Ok)?));
        }
        jobs.take_back_terminal();
        Ok(self.command_outcome(text, overall(&fates).code().unwrap_or_default()))
    }
}
