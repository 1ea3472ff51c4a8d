//! Starting jobs, waiting for them, and moving them to the foreground. Traps may run during each of these.

use std::time::{Duration, Instant};

use nix::errno::Errno;
use nix::sys::signal::Signal;
use nix::unistd::Pid;
use shino_sys::process::{ChildState, await_any, await_change};
use shino_sys::program::NOT_FOUND;
use shino_sys::stream::write_trace;
use shino_sys::terminal::{Group, Terminal};
use shino_sys::{retrying, signals, system_error};

use super::form_text;
use super::job::{Job, overall};
use crate::error::{Outcome, Result, Unwind};
use crate::value::Value;
use crate::vm::Vm;
use crate::vm::shell::fork::{FinalCall, call_with_final, fork};
use crate::vm::shell::traps::Event;

/// A program that outlives a Ctrl-C by this long has dealt with it, as an editor does, and the shell goes on too.
const INTERRUPT_GRACE: Duration = Duration::from_secs(1);

/// Waits for a process that has the terminal, and gives its exit code. If it is stopped, so is the command line.
pub(in crate::vm::shell) fn wait_in_foreground(vm: &Vm, pid: Pid) -> Result<i32> {
    let jobs = &vm.shell.jobs;
    let has_group = jobs.foreground.borrow().has_process(pid);
    let mut interrupted = None;
    let state = retrying(vm, || {
        let state = if has_group { jobs.await_foreground(pid) } else { await_change(pid, false) };
        if vm.shell.traps.get(Event::Signal(Signal::SIGINT.into())).is_none() && signals::take_pending(Signal::SIGINT) {
            interrupted = Some(Instant::now());
        }
        state
    });
    let state = state.inspect_err(|_| jobs.abandon(pid))?.map_err(|error| system_error("wait", error))?;
    if has_group {
        let mut job = jobs.foreground.borrow_mut();
        job.processes.iter_mut().filter(|(known, _)| *known == pid).for_each(|(_, known)| *known = state);
        if state == ChildState::Stopped {
            job.modes = jobs.terminal.borrow().as_ref().and_then(Terminal::modes);
            jobs.take_back_terminal();
            write_trace(format!("\r\n{}\r\n", jobs.add(std::mem::take(&mut job))).as_bytes());
            return Err(Box::new(Unwind::Signal(Signal::SIGTSTP)));
        } else if job.state().code().is_some() {
            *job = Job::default();
            jobs.take_back_terminal();
        }
    }
    let died_of_it = state == ChildState::Killed(Signal::SIGINT.into()) && (has_group || interrupted.is_some());
    if died_of_it || interrupted.is_some_and(|when| when.elapsed() < INTERRUPT_GRACE) {
        signals::mark_pending(Signal::SIGINT);
    }
    vm.run_signal_handlers().map(|()| state.code().unwrap_or_default())
}

pub(crate) fn spawn(vm: &Vm, thunk: &Value) -> Result<Value> {
    let jobs = &vm.shell.jobs;
    jobs.forget_inherited();
    let group = jobs.has_terminal().then_some(Group::BACKGROUND);
    let pid = fork(vm, group, || {
        vm.shell.is_job.set(true);
        jobs.forget_inherited();
        let result = call_with_final(vm, thunk, FinalCall::Replace);
        if vm.options().compat { result.map_err(|unwinding| unwinding.with_exit_code(1)) } else { result }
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
        write_trace(format!("[{}] {pid}\n", job.number).as_bytes());
    }
    Ok(Value::int(pid.as_raw().into()))
}

/// Waits for these jobs, or for all that are running, and gives the code of the last that failed.
pub(crate) fn wait_for_jobs(vm: &Vm, names: &[Value]) -> Result {
    vm.hand_over_streams()?;
    let table = &vm.shell.jobs.table;
    let mut failure = None;
    let mut awaited = names
        .iter()
        .map(|name| Ok(table.borrow()[vm.shell.jobs.find(Some(name))?].processes[0].0))
        .collect::<Result<Vec<_>>>()?;
    if names.is_empty() {
        awaited.extend(
            table.borrow().iter().filter(|job| job.state() != ChildState::Stopped).map(|job| job.processes[0].0),
        );
    }
    for first in awaited {
        let finish = || {
            let index = vm.shell.jobs.index_of(first).ok_or(Errno::ECHILD)?;
            let mut table = table.borrow_mut();
            for (pid, state) in table[index].processes.iter_mut().filter(|(_, state)| state.code().is_none()) {
                *state = await_change(*pid, false)?;
            }
            let state = table.remove(index).state();
            // A job that only lost its reader is no failure, unless it is asked for by name.
            let is_excused = names.is_empty() && state == ChildState::Killed(Signal::SIGPIPE.into());
            Ok(if is_excused { 0 } else { state.code().unwrap_or_default() })
        };
        let code = retrying(vm, finish)?
            .map_err(|error| system_error(format_args!("cannot wait for process {first}"), error))?;
        let outcome = vm.shell.command_outcome(format!("process {first}"), code);
        if !outcome.succeeded() {
            failure = Some(outcome);
        }
    }
    Ok(failure.unwrap_or_else(|| vm.shell.command_outcome("wait", 0)))
}

/// Waits for whichever of these jobs, or of all, ends first. Gives its outcome and its process, or fails with 127 if
/// there is none to wait for.
pub(crate) fn wait_for_any(vm: &Vm, names: &[Value]) -> Result<(Outcome, Option<Pid>)> {
    vm.hand_over_streams()?;
    let jobs = &vm.shell.jobs;
    // As in bash, a job that has been waited for already is passed over, so a loop can repeat the same names.
    let named: Vec<_> = names
        .iter()
        .filter_map(|name| jobs.find(Some(name)).ok())
        .map(|index| jobs.table.borrow()[index].number)
        .collect();
    let is_awaited =
        |job: &Job| if names.is_empty() { job.state() != ChildState::Stopped } else { named.contains(&job.number) };
    loop {
        vm.run_signal_handlers()?;
        jobs.refresh();
        let mut table = jobs.table.borrow_mut();
        if let Some(index) = table.iter().position(|job| is_awaited(job) && job.state().code().is_some()) {
            let job = table.remove(index);
            let (pid, code) = (job.processes[0].0, job.state().code().unwrap_or_default());
            return Ok((vm.shell.command_outcome(format!("process {pid}"), code), Some(pid)));
        }
        let processes = table.iter().filter(|job| is_awaited(job)).flat_map(|job| &job.processes);
        let running: Vec<_> = processes.filter(|(_, state)| state.code().is_none()).map(|&(pid, _)| pid).collect();
        drop(table);
        if running.is_empty() {
            return Ok((vm.shell.command_outcome("wait", NOT_FOUND.into()), None));
        }
        // After a signal, a trap may have waited for some of them, so they are looked at afresh.
        if let Err(error) = await_any(&running)
            && error.kind() != std::io::ErrorKind::Interrupted
        {
            return Err(system_error("wait", error));
        }
    }
}

/// Lets a job run on, in the foreground or not.
pub(crate) fn continue_job(vm: &Vm, name: Option<&Value>, in_foreground: bool) -> Result {
    vm.hand_over_streams()?;
    let jobs = &vm.shell.jobs;
    let index = jobs.find(name)?;
    let mut job = jobs.table.borrow_mut().remove(index);
    job.refresh();
    write_trace(format!("{}\n", job.text).as_bytes());
    if let (Some(terminal), Some(group), true) = (&*jobs.terminal.borrow(), job.group, in_foreground) {
        if let Some(modes) = &job.modes {
            terminal.set_modes(modes);
        }
        terminal.give_to(group);
    }
    let _ = job.signal(Signal::SIGCONT);
    job.processes
        .iter_mut()
        .filter(|(_, state)| *state == ChildState::Stopped)
        .for_each(|(_, state)| *state = ChildState::Running);
    if !in_foreground {
        jobs.add(job);
        return Ok(vm.shell.command_outcome("bg", 0));
    }
    let processes = job.processes.clone();
    let text = job.text.clone();
    if job.group.is_some() && job.state() == ChildState::Running {
        jobs.foreground.replace(job);
    }
    let mut states = Vec::new();
    for (pid, state) in processes.into_iter().rev() {
        states.insert(0, ChildState::Exited(state.code().map_or_else(|| wait_in_foreground(vm, pid), Ok)?));
    }
    jobs.take_back_terminal();
    Ok(vm.shell.command_outcome(text, overall(&states).code().unwrap_or_default()))
}
