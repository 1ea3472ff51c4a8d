//! Traps: the script's handlers for signals, for its exit and for an uncaught error.

use std::cell::{Cell, RefCell};

use foldhash::HashMap;
use nix::sys::signal::{Signal, killpg};
use nix::unistd::getpgrp;
use shino_sys::signals::{self, Alarm, Disposition, SignalNumber, SignalSet};
use shino_sys::{stream, system_error};

use crate::error::{ErrorKind, Result, Unwind};
use crate::value::{Symbol, Value, cycles};
use crate::vm::Vm;
use crate::vm::native::abi::{self, INLINE_DEPTH};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Event {
    Signal(SignalNumber),
    Exit,
    Error,
}

impl Event {
    fn named(name: &str) -> Option<Self> {
        match name {
            "EXIT" | "SIGEXIT" | "0" => Some(Self::Exit),
            "error" => Some(Self::Error),
            _ => SignalNumber::named(name).map(Self::Signal),
        }
    }
}

#[derive(Default)]
pub(crate) struct Traps {
    handlers: RefCell<HashMap<Event, Value>>,
    /// The signals whose handlers are running, and must not start again until they return.
    running: Cell<SignalSet>,
}

impl Traps {
    /// As in sh, the handler `''` ignores a signal, in programs too, and `-` restores the default as `()` does.
    pub fn set(&self, event: &Value, handler: Value) -> Result<()> {
        let event = Event::named(&String::from_utf8_lossy(&event.expect_word()?)).ok_or_else(|| {
            ErrorKind::Argument
                .error(format_args!("{event:?} is not a signal, EXIT or error; write the event first, then the form"))
        })?;
        let wanted = match handler.as_bytes() {
            _ if handler.is_nil() => Disposition::Default,
            Some(b"-") => Disposition::Default,
            Some(b"") => Disposition::Ignore,
            _ => Disposition::Catch,
        };
        if let Event::Signal(signal) = event {
            use Signal::{SIGBUS, SIGFPE, SIGILL, SIGSEGV};
            if matches!(signal.standard(), Some(SIGSEGV | SIGBUS | SIGILL | SIGFPE)) {
                return Err(ErrorKind::Argument.error(format_args!("{signal} cannot be trapped")));
            }
            // POSIX has such a signal stay ignored, so that a trap does not undo `nohup`.
            if signals::was_ignored_at_start(signal) {
                return Ok(());
            }
            signals::set_disposition(signal, wanted)
                .map_err(|error| system_error(format_args!("cannot trap {signal}"), error))?;
        }
        let mut handlers = self.handlers.borrow_mut();
        drop(if wanted == Disposition::Catch { handlers.insert(event, handler) } else { handlers.remove(&event) });
        Ok(())
    }

    pub(super) fn get(&self, event: Event) -> Option<Value> {
        self.handlers.borrow().get(&event).cloned()
    }

    pub fn signal_handlers(&self) -> Vec<Value> {
        let handlers = self.handlers.borrow();
        handlers.iter().filter(|(event, _)| matches!(event, Event::Signal(_))).map(|(_, it)| it.clone()).collect()
    }

    pub(super) fn take(&self, event: Event) -> Option<Value> {
        self.handlers.borrow_mut().remove(&event)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.handlers.borrow().is_empty()
    }

    pub(super) fn has_signal_to_handle(&self) -> bool {
        signals::pending().any(|signal| signals::is_fatal(signal) || self.get(Event::Signal(signal)).is_some())
    }

    pub fn clear(&self) {
        for event in self.handlers.take().into_keys() {
            if let Event::Signal(signal) = event {
                let _ = signals::set_disposition(signal, Disposition::Default);
            }
        }
        self.running.take();
    }
}

/// Lets code run on its fast path again, unless a signal waits.
pub(in crate::vm) fn reset_depth_limit(vm: &Vm) {
    signals::restore_depth_limit(vm.max_depth - INLINE_DEPTH - 1, vm.shell.traps.running.get());
}

#[inline(always)]
pub(super) fn is_safepoint_requested() -> bool {
    abi::depth_limit() == 0
}

#[cold]
pub(super) fn handle_pending_signals(vm: &Vm) -> Result<()> {
    cycles::collect_if_due();
    let running = &vm.shell.traps.running;
    let outer = running.get();
    let mut result = Ok(());
    if let Some(signal) = signals::take_next(outer) {
        running.set(outer.with(signal));
        reset_depth_limit(vm);
        result = handle_signal(vm, signal);
        running.set(outer);
    }
    reset_depth_limit(vm);
    result.and_then(|()| stream::raise_deferred_error())
}

fn handle_signal(vm: &Vm, signal: SignalNumber) -> Result<()> {
    if signal == Alarm::SIGNAL && vm.shell.deadlines.is_any_set() {
        return vm.shell.deadlines.enforce();
    }
    match vm.shell.traps.get(Event::Signal(signal)) {
        Some(handler) => {
            // The handler may change variables that compiled frames hold in registers.
            vm.tiering.invalidate_frames();
            vm.call(&handler, [Symbol::named(&signal.to_string()).into()]).map(drop)
        }
        // The shell cannot stop, so whatever shares its process group must not either.
        None if signal == Signal::SIGTSTP => {
            let _ = killpg(getpgrp(), Signal::SIGCONT);
            Ok(())
        }
        None => {
            signal.standard().filter(signals::ends_shell).map_or(Ok(()), |signal| Err(Box::new(Unwind::Signal(signal))))
        }
    }
}
