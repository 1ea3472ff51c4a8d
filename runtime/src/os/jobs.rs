//! Jobs: the processes that the shell has started and not yet seen to their end.

use std::cell::{Cell, RefCell};
use std::time::{Duration, Instant};

use nix::errno::Errno;
use nix::sys::signal::{Signal, kill, killpg};
use nix::sys::termios::Termios;
use nix::unistd::{Pid, getpgrp};

use super::process::{Fate, await_change, poll_change};
use super::signals::{self, Event};
use super::system_error;
use super::terminal::{Group, Terminal};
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
    processes: Vec<(Pid, Fate)>,
    text: String,
    /// The terminal's modes when it was stopped.
    modes: Option<Termios>,
    /// The user has interrupted it, and needs no word of its end.
    is_abandoned: bool,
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

impl Job {
    fn fate(&self) -> Fate {
        let fates = || self.processes.iter().map(|&(_, fate)| fate);
        let unfinished = fates().find(|&fate| fate == Fate::Stopped).or(fates().find(|&fate| fate == Fate::Running));
        unfinished.or(fates().rfind(|fate| fate.is_failure())).unwrap_or(Fate::Exited(0))
    }

    fn refresh(&mut self) {
        for (pid, fate) in self.processes.iter_mut().filter(|(_, fate)| fate.code().is_none()) {
            *fate = poll_change(*pid).unwrap_or(*fate);
        }
    }

    fn signal(&self, signal: Option<Signal>) -> nix::Result<()> {
        let mut alive = self.processes.iter().filter(|(_, fate)| fate.code().is_none());
        self.group.map_or_else(|| alive.try_for_each(|&(pid, _)| kill(pid, signal)), |group| killpg(group, signal))
    }

    fn line(&self) -> String {
        format!("[{}]  {:<11} {}", self.number, self.fate().to_string(), self.text)
    }
}

impl Jobs {
    pub fn last_spawned(&self) -> Option<Pid> {
        self.last_spawned.get()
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

    pub(super) fn add_to_foreground(&self, pid: Pid, group: Option<Group>) {
        if let Some(group) = group {
            let mut job = self.foreground.borrow_mut();
            job.group = Some(group.admit(pid));
            job.processes.push((pid, Fate::Running));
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
            self.add(Job { processes: vec![(pid, Fate::Running)], is_abandoned: true, ..Job::default() });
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

    /// The index of `%N`, `%PREFIX` or a process's job; with nothing given, of the current job.
    fn find(&self, name: Option<&Value>) -> Result<usize> {
        let text = name
            .map(Value::expect_word)
            .transpose()?
            .map_or("%".into(), |text| String::from_utf8_lossy(&text).into_owned());
        let table = self.table.borrow();
        let found = match text.strip_prefix('%') {
            Some("" | "%" | "+") => table.len().checked_sub(1),
            Some("-") => table.len().checked_sub(2),
            Some(prefix) => table.iter().rposition(|job| {
                prefix.parse().map_or(job.text.starts_with(prefix), |number: usize| job.number == number)
            }),
            None => text.parse().ok().and_then(|pid| self.index_of(Pid::from_raw(pid))),
        };
        found.ok_or_else(|| {
            ErrorKind::SystemCall.error(if name.is_some() {
                format!("{text} is no job or child of this shell")
            } else {
                "there is no job".into()
            })
        })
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
            .extract_if(.., |job| job.fate().code().is_some())
            .filter(|job| !job.is_abandoned)
            .map(|job| job.line())
            .collect()
    }

    pub fn has_stopped_jobs(&self) -> bool {
        self.jobs.table.borrow().iter().any(|job| job.fate() == Fate::Stopped)
    }

    /// Waits for a process that has the terminal, and gives its exit code. If it is stopped, so is the command line.
    pub(super) fn wait_in_foreground(&self, pid: Pid) -> Result<i32> {
        let jobs = &self.jobs;
        let (has_group, mut interrupted) =
            (jobs.foreground.borrow().processes.iter().any(|&(known, _)| known == pid), None);
        let fate = self.retrying(|| {
            let fate = await_change(pid, has_group);
            if self.traps.get(Event::Signal(Signal::SIGINT)).is_none() && signals::take_pending(Signal::SIGINT) {
                interrupted = Some(Instant::now());
            }
            fate
        });
        let fate = fate.inspect_err(|_| jobs.abandon(pid))?.map_err(|error| system_error("wait", error))?;
        if has_group {
            let mut job = jobs.foreground.borrow_mut();
            job.processes.iter_mut().filter(|(known, _)| *known == pid).for_each(|(_, known)| *known = fate);
            if fate == Fate::Stopped {
                job.modes = jobs.terminal.borrow().as_ref().and_then(Terminal::modes);
                jobs.take_back_terminal();
                self.write_trace(format!("\r\n{}\r\n", jobs.add(std::mem::take(&mut job))).as_bytes());
                return Err(Box::new(Unwind::Signal(Signal::SIGTSTP)));
            } else if job.fate().code().is_some() {
                *job = Job::default();
                jobs.take_back_terminal();
            }
        }
        let died_of_it = fate == Fate::Killed(Signal::SIGINT) && (has_group || interrupted.is_some());
        if died_of_it || interrupted.is_some_and(|when| when.elapsed() < INTERRUPT_PATIENCE) {
            signals::mark_pending(Signal::SIGINT);
        }
        self.run_signal_handlers().map(|()| fate.code().unwrap_or_default())
    }

    pub(crate) fn spawn(&self, thunk: &Value) -> Result<Value> {
        let jobs = &self.jobs;
        // Collecting the ended ones now leaves no zombies behind a script that never waits.
        jobs.table.borrow_mut().iter_mut().for_each(Job::refresh);
        let group = jobs.terminal.borrow().as_ref().map(|_| Group { leader: Pid::from_raw(0), terminal: None });
        let pid = self.fork(group, || self.call_with_final(thunk, super::process::FinalCall::Replace))?;
        let text = if group.is_some() { String::new() } else { thunk.items().nth(2).unwrap_or_default().brief() };
        jobs.add(Job {
            group: group.map(|group| group.admit(pid)),
            processes: vec![(pid, Fate::Running)],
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
            awaited
                .extend(table.borrow().iter().filter(|job| job.fate() != Fate::Stopped).map(|job| job.processes[0].0));
        }
        for first in awaited {
            let finish = || {
                let (index, mut table) = (self.jobs.index_of(first).ok_or(Errno::ECHILD)?, table.borrow_mut());
                for (pid, fate) in table[index].processes.iter_mut().filter(|(_, fate)| fate.code().is_none()) {
                    *fate = await_change(*pid, false)?;
                }
                Ok(table.remove(index).fate().code().unwrap_or_default())
            };
            let code = self
                .retrying(finish)?
                .map_err(|error| system_error(format_args!("cannot wait for process {first}"), error))?;
            failure =
                Some(self.command_outcome(format!("process {first}"), code)).filter(|it| !it.succeeded()).or(failure);
        }
        Ok(failure.unwrap_or_else(|| self.command_outcome("wait", 0)))
    }

    pub(crate) fn list_jobs(&self) -> Vec<String> {
        let mut table = self.jobs.table.borrow_mut();
        table.iter_mut().for_each(Job::refresh);
        let mut lines: Vec<_> = table.iter().map(|job| (job.number, job.line())).collect();
        lines.sort();
        // At a prompt, a job's end is told once.
        table.retain(|job| job.group.is_none() || job.fate().code().is_none());
        lines.into_iter().map(|(_, line)| line).collect()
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
        let _ = job.signal(Some(Signal::SIGCONT));
        job.processes.iter_mut().filter(|(_, fate)| *fate == Fate::Stopped).for_each(|(_, fate)| *fate = Fate::Running);
        if !in_foreground {
            jobs.add(job);
            return Ok(self.command_outcome("bg", 0));
        }
        let (processes, text) = (job.processes.clone(), job.text.clone());
        if job.group.is_some() && job.fate() == Fate::Running {
            jobs.foreground.replace(job);
        }
        let mut failure = 0;
        for (pid, fate) in processes.into_iter().rev() {
            let code = fate.code().map_or_else(|| self.wait_in_foreground(pid), Ok)?;
            failure = if failure == 0 && Fate::Exited(code).is_failure() { code } else { failure };
        }
        jobs.take_back_terminal();
        Ok(self.command_outcome(text, failure))
    }

    /// Sends a signal to a process or a job. A stopped job is woken to act on it.
    pub(crate) fn send_signal(&self, target: &Value, signal: Option<Signal>) -> Result<nix::Result<()>> {
        if !target.expect_word()?.starts_with(b"%") {
            let pid = i32::try_from(target.expect_int()?).map_err(|_| Errno::ESRCH);
            return Ok(pid.and_then(|pid| kill(Pid::from_raw(pid), signal)));
        }
        let (index, table) = (self.jobs.find(Some(target))?, self.jobs.table.borrow());
        let wakes = table[index].fate() == Fate::Stopped
            && matches!(signal, Some(Signal::SIGTERM | Signal::SIGHUP | Signal::SIGINT));
        Ok(table[index]
            .signal(signal)
            .and_then(|()| if wakes { table[index].signal(Some(Signal::SIGCONT)) } else { Ok(()) }))
    }
}
