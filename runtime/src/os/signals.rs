//! Signals and traps.
//!
//! The handler only notes the signal and lowers the depth limit to zero. Both tiers test that limit at every call
//! and loop, and run the script's handler there. A fatal signal with no trap unwinds, so cleanups run and output is kept.

use std::cell::{Cell, RefCell};
use std::str::FromStr;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};

use foldhash::HashMap;
use nix::sys::signal::{SaFlags, SigAction, SigHandler, SigSet, Signal, raise, sigaction};

use super::{output, process, system_error};
use crate::error::{ErrorKind, Result, Unwind};
use crate::native::abi::INLINE_DEPTH;
use crate::value::{Symbol, Value};
use crate::vm::Vm;

pub(crate) static DEPTH_LIMIT: AtomicUsize = AtomicUsize::new(0);
/// A bit for each signal that has arrived; bit 0 asks for a safepoint without one.
static PENDING: AtomicU64 = AtomicU64::new(0);
/// A bit for each fatal signal that the shell catches even without a trap.
static GUARDED: AtomicU64 = AtomicU64::new(0);

const FATAL: [Signal; 8] = {
    use Signal::*;
    [SIGHUP, SIGINT, SIGTERM, SIGUSR1, SIGUSR2, SIGALRM, SIGPIPE, SIGXFSZ]
};

/// Whether a signal with no trap ends the shell. Two do not: the write that caused them has failed, and says so itself.
fn ends_shell(signal: &Signal) -> bool {
    FATAL.contains(signal) && !matches!(signal, Signal::SIGPIPE | Signal::SIGXFSZ)
}

fn bit(signal: Signal) -> u64 {
    1 << signal as u32
}

extern "C" fn note(signal: libc::c_int) {
    PENDING.fetch_or(1 << signal, Ordering::SeqCst);
    DEPTH_LIMIT.store(0, Ordering::SeqCst);
}

/// Makes all running code stop at its next call or loop, on every thread.
pub fn request_safepoint() {
    note(0);
}

#[inline(always)]
pub(super) fn is_pending() -> bool {
    PENDING.load(Ordering::Relaxed) != 0
}

/// Forgets that a signal has arrived, and gives whether it had.
pub(super) fn take_pending(signal: Signal) -> bool {
    PENDING.fetch_and(!bit(signal), Ordering::SeqCst) & bit(signal) != 0
}

pub(super) fn mark_pending(signal: Signal) {
    note(signal as libc::c_int);
}

/// Gives the handler that was there. Blocking calls are not restarted, so that they notice the signal.
pub(super) fn install(signal: Signal, handler: SigHandler) -> nix::Result<SigHandler> {
    // SAFETY: the only handler function is `note`, which touches nothing but atomics.
    unsafe { sigaction(signal, &SigAction::new(handler, SaFlags::empty(), SigSet::empty())) }.map(|old| old.handler())
}

/// Takes over the signals that would end the shell with output unwritten, except those that it was told to ignore.
pub fn catch_fatal_signals() {
    for signal in FATAL {
        if matches!(install(signal, SigHandler::Handler(note)), Ok(SigHandler::SigIgn)) && signal != Signal::SIGPIPE {
            let _ = install(signal, SigHandler::SigIgn);
        } else {
            GUARDED.fetch_or(bit(signal), Ordering::Relaxed);
        }
    }
}

/// Keeps a signal from stopping or ending the shell. Unlike an ignored one, it is back to normal in programs.
pub(super) fn catch(signal: Signal) {
    let _ = install(signal, SigHandler::Handler(note));
    GUARDED.fetch_or(bit(signal), Ordering::Relaxed);
}

/// Lets fatal signals end the process during an `exec`, which would forget one that had only been noted.
pub(super) fn unguarded<T>(exec: impl FnOnce() -> T) -> T {
    let is_guarded = |signal: &Signal| GUARDED.load(Ordering::Relaxed) & bit(*signal) != 0;
    let mut handlers = Vec::new();
    for signal in FATAL.into_iter().filter(is_guarded).filter(ends_shell) {
        handlers.extend(install(signal, SigHandler::SigDfl).map(|handler| (signal, handler)));
        if take_pending(signal) {
            die_of(signal);
        }
    }
    let result = exec();
    handlers.into_iter().for_each(|(signal, handler)| _ = install(signal, handler));
    result
}

pub(super) fn die_of(signal: Signal) -> ! {
    output::flush_before_dying();
    let _ = install(signal, SigHandler::SigDfl);
    let _ = SigSet::from(signal).thread_unblock();
    let _ = raise(signal);
    process::exit_now(128 + signal as u8)
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Event {
    Signal(Signal),
    Exit,
    Error,
}

/// A signal by its number or its name, with or without `SIG`.
pub(crate) fn signal_named(name: &str) -> Option<Signal> {
    match name.parse::<i32>() {
        Ok(number) => Signal::try_from(number).ok(),
        Err(_) => Signal::from_str(&format!("SIG{}", name.to_ascii_uppercase().trim_start_matches("SIG"))).ok(),
    }
}

#[derive(Default)]
pub(crate) struct Traps {
    handlers: RefCell<HashMap<Event, Value>>,
    /// The signals whose handlers are running, and must not start again until they return.
    running: Cell<u64>,
}

impl Traps {
    pub fn set(&self, event: &Value, handler: Value) -> Result<()> {
        let event = match &*String::from_utf8_lossy(&event.expect_word()?) {
            "EXIT" | "0" => Event::Exit,
            "error" => Event::Error,
            name => Event::Signal(signal_named(name).ok_or_else(|| {
                ErrorKind::Argument.error(format_args!(
                    "{event:?} is not a signal, EXIT or error; write the event first, then the form"
                ))
            })?),
        };
        if let Event::Signal(signal) = event {
            if matches!(signal, Signal::SIGSEGV | Signal::SIGBUS | Signal::SIGILL | Signal::SIGFPE) {
                return Err(ErrorKind::Argument.error(format_args!("{signal} cannot be trapped")));
            }
            Self::direct(signal, !handler.is_nil())
                .map_err(|error| system_error(format_args!("cannot trap {signal}"), error))?;
        }
        let mut handlers = self.handlers.borrow_mut();
        drop(if handler.is_nil() { handlers.remove(&event) } else { handlers.insert(event, handler) });
        Ok(())
    }

    fn direct(signal: Signal, is_trapped: bool) -> nix::Result<SigHandler> {
        let is_caught = is_trapped || GUARDED.load(Ordering::Relaxed) & bit(signal) != 0;
        install(signal, if is_caught { SigHandler::Handler(note) } else { SigHandler::SigDfl })
    }

    pub(super) fn get(&self, event: Event) -> Option<Value> {
        self.handlers.borrow().get(&event).cloned()
    }

    pub(super) fn take(&self, event: Event) -> Option<Value> {
        self.handlers.borrow_mut().remove(&event)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.handlers.borrow().is_empty()
    }

    pub fn clear(&self) {
        for event in self.handlers.take().into_keys() {
            if let Event::Signal(signal) = event {
                let _ = Self::direct(signal, false);
            }
        }
        self.running.set(0);
    }
}

impl Vm {
    pub(crate) fn reset_depth_limit(&self) {
        DEPTH_LIMIT.store(self.max_depth - INLINE_DEPTH - 1, Ordering::SeqCst);
        if PENDING.load(Ordering::SeqCst) & !self.traps.running.get() != 0 {
            DEPTH_LIMIT.store(0, Ordering::SeqCst);
        }
    }

    /// Whether a safepoint would run a trap or end the shell.
    pub fn has_signal_to_handle(&self) -> bool {
        let is_handled = |signal: &Signal| FATAL.contains(signal) || self.traps.get(Event::Signal(*signal)).is_some();
        Signal::iterator().filter(is_handled).any(|signal| PENDING.load(Ordering::Relaxed) & bit(signal) != 0)
    }

    /// A safepoint.
    #[inline]
    pub fn run_signal_handlers(&self) -> Result<()> {
        if DEPTH_LIMIT.load(Ordering::Relaxed) == 0 { self.handle_pending_signals() } else { Ok(()) }
    }

    #[cold]
    fn handle_pending_signals(&self) -> Result<()> {
        PENDING.fetch_and(!1, Ordering::SeqCst);
        let running = self.traps.running.get();
        let signal = Signal::iterator().find(|&signal| running & bit(signal) == 0 && take_pending(signal));
        self.traps.running.set(running | signal.map_or(0, bit));
        self.reset_depth_limit();
        let result = signal.map_or(Ok(()), |signal| self.handle_signal(signal));
        self.traps.running.set(running);
        self.reset_depth_limit();
        result.and_then(|()| output::raise_deferred_error())
    }

    fn handle_signal(&self, signal: Signal) -> Result<()> {
        match self.traps.get(Event::Signal(signal)) {
            Some(handler) => {
                // The handler may change variables that compiled frames hold in registers.
                self.tiering.disturb();
                self.call(&handler, [Symbol::named(signal.as_str()).into()]).map(drop)
            }
            // The shell cannot stop, so whatever shares its process group must not either.
            None if signal == Signal::SIGTSTP => {
                Ok(_ = nix::sys::signal::killpg(nix::unistd::getpgrp(), Signal::SIGCONT))
            }
            None if !ends_shell(&signal) => Ok(()),
            None => Err(Box::new(Unwind::Signal(signal))),
        }
    }
}
