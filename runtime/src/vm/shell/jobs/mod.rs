//! Jobs: the processes that the shell has started and not yet seen to their end.

mod control;
mod job;

use std::cell::{Cell, RefCell};

use nix::sys::signal::Signal;
use nix::unistd::{Pid, getpgrp};
use shino_sys::process::{ChildState, await_change, await_stage};
use shino_sys::signals::{self, SignalNumber};
use shino_sys::stream;
use shino_sys::terminal::{Group, Terminal};

pub(super) use self::control::wait_in_foreground;
pub(crate) use self::control::{continue_job, spawn, wait_for_any, wait_for_jobs};
use self::job::Job;
pub(crate) use self::job::JobListing;
use crate::error::{ErrorKind, Result};
use crate::value::Value;

/// The job table of a shell, and its hold on the terminal.
#[derive(Default)]
pub struct Jobs {
    terminal: RefCell<Option<Terminal>>,
    is_interactive: Cell<bool>,
    /// The current job is last.
    table: RefCell<Vec<Job>>,
    /// The jobs that have left the table, and are only to be collected.
    disowned: RefCell<Vec<Job>>,
    /// In a stage of a pipeline or a substitution, the jobs of its shell. They can only be listed.
    inherited: RefCell<Vec<Job>>,
    /// The processes of the foreground pipeline or program.
    foreground: RefCell<Job>,
    /// Whether new processes stay in the shell's own group.
    shares_group: Cell<bool>,
    command_line: RefCell<String>,
    last_spawned: Cell<Option<Pid>>,
}

/// The form in a thunk, as a job is listed by it.
pub(super) fn form_text(thunk: &Value) -> String {
    thunk.items().nth(2).unwrap_or_default().brief()
}

impl Jobs {
    /// Turns job control on, if standard input is the shell's terminal.
    pub fn take_terminal(&self) {
        self.terminal.replace(Terminal::take());
        self.is_interactive.set(self.has_terminal());
    }

    /// Turns job control off.
    pub fn give_back_terminal(&self) {
        if let Some(terminal) = self.terminal.take() {
            terminal.give_back();
        }
    }

    /// Notes the text that jobs are listed by.
    pub fn begin_command_line(&self, text: &str) {
        self.command_line.replace(text.split_whitespace().collect::<Vec<_>>().join(" "));
    }

    /// Gets the terminal ready for a prompt, and gives a line for each job that has ended since the last.
    pub fn end_command_line(&self) -> Vec<String> {
        if let Some(terminal) = &*self.terminal.borrow() {
            terminal.end_command_line();
        }
        signals::take_pending(Signal::SIGINT);
        self.refresh();
        self.table
            .borrow_mut()
            .extract_if(.., |job| job.state().code().is_some())
            .filter(|job| !job.is_abandoned)
            .map(|job| job.line())
            .collect()
    }

    /// Whether there is any job, listed or disowned.
    pub fn has_any(&self) -> bool {
        !self.table.borrow().is_empty() || !self.disowned.borrow().is_empty()
    }

    /// The number and the text of each job.
    pub fn numbered(&self) -> Vec<(usize, String)> {
        self.table.borrow().iter().map(|job| (job.number, job.text.clone())).collect()
    }

    /// Whether any job is stopped.
    pub fn has_stopped(&self) -> bool {
        self.table.borrow().iter().any(|job| job.state() == ChildState::Stopped)
    }

    pub(crate) fn last_spawned(&self) -> Option<Pid> {
        self.last_spawned.get()
    }

    /// Whether this is a shell that prompts on a terminal, or was forked from one.
    pub(crate) fn is_interactive(&self) -> bool {
        self.is_interactive.get()
    }

    pub(crate) fn has_terminal(&self) -> bool {
        self.terminal.borrow().is_some()
    }

    /// Collects the processes that have ended.
    pub(crate) fn refresh(&self) {
        let mut disowned = self.disowned.borrow_mut();
        self.table.borrow_mut().iter_mut().chain(&mut *disowned).for_each(Job::refresh);
        disowned.retain(|job| job.state().code().is_none());
    }

    /// Sends `SIGHUP` to the jobs of an interactive shell that is ending, if it got that signal or lost its terminal.
    pub(super) fn pass_on_hang_up(&self, got_sighup: bool) {
        if self.terminal.borrow().as_ref().is_some_and(|terminal| got_sighup || terminal.has_hung_up()) {
            self.refresh();
            for job in self.table.borrow().iter().filter(|job| !job.is_disowned && job.state().code().is_none()) {
                let _ = job.deliver(Signal::SIGHUP.into());
            }
        }
    }

    pub(super) fn leave_to_parent(&self, has_own_group: bool) {
        // A child in the shell's group goes on catching Ctrl-Z, as the shell does.
        if let Some(terminal) = self.terminal.take()
            && has_own_group
        {
            terminal.leave_to_parent();
        }
        self.inherited.replace(self.listable().take());
        self.table.take();
        self.disowned.take();
        self.foreground.take();
    }

    /// From now on, `jobs` lists only what this process starts.
    pub(super) fn forget_inherited(&self) {
        self.inherited.take();
    }

    fn listable(&self) -> &RefCell<Vec<Job>> {
        if self.inherited.borrow().is_empty() { &self.table } else { &self.inherited }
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
    pub fn sharing_group<T>(&self, shares: bool, run: impl FnOnce() -> T) -> T {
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
        if foreground.has_process(pid) {
            self.add(Job { is_abandoned: true, ..std::mem::take(&mut foreground) });
        } else if self.index_of(pid).is_none() {
            self.add(Job { processes: vec![(pid, ChildState::Running)], is_abandoned: true, ..Job::default() });
        }
    }

    /// Drops the abandoned jobs that have ended, so that no `wait` reports them, and takes the terminal back from them.
    pub(super) fn forget_abandoned(&self) {
        self.refresh();
        self.table.borrow_mut().retain(|job| !job.is_abandoned || job.state().code().is_none());
        self.restore_foreground();
    }

    fn index_of(&self, pid: Pid) -> Option<usize> {
        self.table.borrow().iter().position(|job| job.has_process(pid))
    }

    /// Gives the terminal to what is left of the foreground job, or else to the shell.
    pub(super) fn restore_foreground(&self) {
        if let Some(terminal) = &*self.terminal.borrow() {
            terminal.give_to(self.foreground.borrow().group.unwrap_or_else(getpgrp));
        }
    }

    fn take_back_terminal(&self) {
        if let Some(terminal) = &*self.terminal.borrow() {
            terminal.give_to(getpgrp());
        }
    }

    /// Blocks until a foreground process ends or stops, or a signal comes.
    fn await_foreground(&self, pid: Pid) -> std::io::Result<ChildState> {
        let job = self.foreground.borrow();
        let others: Vec<_> = job.processes.iter().map(|&(other, _)| other).filter(|&other| other != pid).collect();
        if let Some(group) = job.group.filter(|_| !others.is_empty() && !stream::is_capturing_processes()) {
            await_stage(pid, &others, group)?;
        }
        await_change(pid, true)
    }

    fn index_named(&self, name: &str) -> Option<usize> {
        Self::index_in(&self.table.borrow(), name)
    }

    /// The index of `%N`, `%PREFIX`, `%?PART`, `%+`, `%-` or a process's job.
    fn index_in(table: &[Job], name: &str) -> Option<usize> {
        match name.strip_prefix('%') {
            Some("" | "%" | "+") => table.len().checked_sub(1),
            Some("-") => table.len().checked_sub(2),
            Some(key) => table.iter().rposition(|job| match (key.parse::<usize>(), key.strip_prefix('?')) {
                (Ok(number), _) => job.number == number,
                (_, Some(part)) => job.text.contains(part),
                (_, None) => job.text.starts_with(key),
            }),
            None => {
                let pid = Pid::from_raw(name.trim().parse().ok()?);
                table.iter().position(|job| job.has_process(pid))
            }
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

    pub(crate) fn number_of(&self, name: &str) -> Option<usize> {
        let table = self.listable().borrow();
        Self::index_in(&table, name).map(|index| table[index].number)
    }

    /// Gives `None` if there is no such job.
    pub(crate) fn signal(&self, name: &str, signal: SignalNumber) -> Option<nix::Result<()>> {
        self.index_named(name).map(|index| self.table.borrow()[index].deliver(signal))
    }

    /// Lets jobs outlive the terminal: the named ones, or else all or the current one. Unless they are to stay listed,
    /// they are the shell's jobs no more.
    pub(crate) fn disown(&self, names: &[Value], means_all: bool, stay_listed: bool) -> Result<()> {
        let chosen: Vec<_> = match names {
            [] if means_all => (0..self.table.borrow().len()).collect(),
            [] => vec![self.find(None)?],
            _ => names.iter().map(|name| self.find(Some(name))).collect::<Result<_>>()?,
        };
        for (index, mut job) in self.table.take().into_iter().enumerate() {
            job.is_disowned |= chosen.contains(&index);
            if stay_listed || !chosen.contains(&index) {
                self.table.borrow_mut().push(job);
            } else {
                // Nothing could continue a stopped one later.
                if job.state() == ChildState::Stopped {
                    let _ = job.signal(Signal::SIGCONT);
                }
                self.disowned.borrow_mut().push(job);
            }
        }
        Ok(())
    }

    /// A line for each job whose number is chosen.
    pub(crate) fn list(&self, listing: &JobListing, is_chosen: impl Fn(usize) -> bool) -> Vec<String> {
        self.refresh();
        let mut lines = Vec::new();
        self.listable().borrow_mut().retain(|job| {
            let Some(line) = job.listed(listing).filter(|_| is_chosen(job.number)) else { return true };
            lines.push((job.number, line));
            // At a prompt, a job's end is reported once.
            job.group.is_none() || job.state().code().is_none() || listing.is_only_pid
        });
        lines.sort();
        lines.into_iter().map(|(_, line)| line).collect()
    }
}
