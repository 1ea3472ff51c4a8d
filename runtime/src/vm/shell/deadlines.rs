//! Time limits.
//!
//! A timer's signal brings running code to a safepoint, and interrupts a blocking call. From there the block unwinds as
//! if that signal were fatal: cleanups run, and no `catch` inside can hold on to it. At the block's edge it becomes an
//! ordinary exception.

use std::cell::RefCell;
use std::time::{Duration, Instant};

use foldhash::HashSet;
use nix::unistd::Pid;
use shino_sys::signals::Alarm;
use shino_sys::{process_tree, stream, system_error};

use crate::error::{Exception, Result, Unwind};
use crate::value::{Symbol, Value};
use crate::vm::Vm;

#[derive(Clone, Copy, PartialEq)]
enum State {
    Running,
    Expired,
    /// A limit around this one has expired.
    Overtaken,
}

struct Deadline {
    due: Instant,
    state: State,
    /// The children that have been started since it was set.
    children: HashSet<Pid>,
}

#[derive(Default)]
pub(crate) struct Deadlines {
    /// The innermost is last.
    stack: RefCell<Vec<Deadline>>,
    alarm: RefCell<Option<Alarm>>,
}

fn expiry() -> Box<Unwind> {
    Box::new(Unwind::Signal(Alarm::SIGNAL))
}

impl Deadlines {
    pub(super) fn note_child(&self, child: Pid) {
        for deadline in self.stack.borrow_mut().iter_mut() {
            deadline.children.insert(child);
        }
    }

    /// In a forked child. The parent ends it if a limit expires, and the timer is not inherited.
    pub(super) fn leave_to_parent(&self) {
        self.stack.take();
        std::mem::forget(self.alarm.take());
    }

    pub(super) fn is_any_set(&self) -> bool {
        !self.stack.borrow().is_empty()
    }

    /// Sets the alarm for the earliest limit that still runs.
    fn rearm(&self) -> Result<()> {
        let stack = self.stack.borrow();
        let next = stack.iter().filter(|deadline| deadline.state == State::Running).map(|deadline| deadline.due).min();
        let mut alarm = self.alarm.borrow_mut();
        *alarm = None;
        *alarm = next.map(Alarm::at).transpose().map_err(|error| system_error("cannot set a time limit", error))?;
        Ok(())
    }

    /// Starts to unwind to the outermost limit that has passed, if one has, once its processes have ended.
    pub(super) fn enforce(&self) -> Result<()> {
        let mut stack = self.stack.borrow_mut();
        let now = Instant::now();
        let has_passed = |deadline: &Deadline| deadline.state == State::Running && deadline.due <= now;
        let Some(level) = stack.iter().position(has_passed) else { return Ok(()) };
        stack[level..].iter_mut().for_each(|deadline| deadline.state = State::Overtaken);
        stack[level].state = State::Expired;
        process_tree::end(stack[level].children.iter().copied());
        drop(stack);
        self.rearm().and(Err(expiry()))
    }
}

pub(crate) fn with_timeout(vm: &Vm, limit: Duration, thunk: &Value) -> Result {
    // Only the block's own output may be given up when the time is over.
    vm.flush_output()?;
    let deadlines = &vm.shell.deadlines;
    let deadline = Deadline { due: Instant::now() + limit, state: State::Running, children: HashSet::default() };
    deadlines.stack.borrow_mut().push(deadline);
    let result = deadlines.rearm().and_then(|()| deadlines.enforce()).and_then(|()| vm.call(thunk, []));
    let state = deadlines.stack.borrow_mut().pop().map_or(State::Running, |deadline| deadline.state);
    deadlines.rearm()?;
    let ends_shell = |unwinding: &Unwind| match unwinding {
        Unwind::Signal(signal) => *signal != Alarm::SIGNAL,
        other => matches!(other, Unwind::Exit(_)),
    };
    if state == State::Running || result.as_ref().is_err_and(|unwinding| ends_shell(unwinding)) {
        return result;
    }
    // Whatever a cleanup has raised or returned meanwhile, the time is up.
    if state == State::Overtaken {
        return Err(expiry());
    }
    vm.shell.jobs.forget_abandoned();
    stream::drop_blocked_output();
    let detail = format!("the time limit of {} s has passed", limit.as_secs_f64());
    Err(Exception::new(Symbol::named("timeout-error").into(), detail.as_str().into()).into())
}
