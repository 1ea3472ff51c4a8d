//! Signals and traps.
//!
//! The handler only notes the signal and lowers the depth limit to zero. Both tiers test that limit at every call
//! and loop, and run the script's handler there. A fatal signal with no trap unwinds, so cleanups run and output is kept.

use std::cell::{Cell, RefCell};
use std::sync::atomic::{AtomicI32, AtomicU64, AtomicUsize, Ordering};

use foldhash::HashMap;
use nix::errno::Errno;
use nix::sys::signal::{SigSet, Signal, raise};
use nix::unistd::Pid;

use super::{SignalNumber, input, output, process, system_error};
use crate::error::{ErrorKind, Result, Unwind};
use crate::value::{Symbol, Value};
use crate::vm::Vm;
use crate::vm::native::abi::INLINE_DEPTH;

pub(crate) static DEPTH_LIMIT: AtomicUsize = AtomicUsize::new(0);
/// A bit for each signal that has arrived.
static PENDING: AtomicU64 = AtomicU64::new(0);
/// A bit for each fatal signal that the shell catches even without a trap.
static GUARDED: AtomicU64 = AtomicU64::new(0);
/// A bit for each signal that the script has asked to ignore.
static IGNORED: AtomicU64 = AtomicU64::new(0);
/// The shell's process id while a child that shares its memory may be running, and otherwise 0.
static LAUNCHER: AtomicI32 = AtomicI32::new(0);
/// A bit for each signal that such a child has caught.
static CAUGHT_BY_CHILD: AtomicU64 = AtomicU64::new(0);

/// Its bit asks for a safepoint without a signal. The C library keeps the number to itself, so no trap has it.
const SAFEPOINT: SignalNumber = SignalNumber(32);

const FATAL: [Signal; 8] = {
    use Signal::*;
    [SIGHUP, SIGINT, SIGTERM, SIGUSR1, SIGUSR2, SIGALRM, SIGPIPE, SIGXFSZ]
};

/// Whether a signal with no trap ends the shell. Two do not: the write that caused them has failed, and says so itself.
fn ends_shell(signal: &Signal) -> bool {
    FATAL.contains(signal) && !matches!(signal, Signal::SIGPIPE | Signal::SIGXFSZ)
}

fn bit(signal: impl Into<SignalNumber>) -> u64 {
    1 << (signal.into().0 - 1)
}

fn signals_in(bits: u64) -> impl Iterator<Item = SignalNumber> {
    SignalNumber::all().filter(move |&signal| bits & bit(signal) != 0)
}

extern "C" fn note(signal: libc::c_int) {
    let launcher = LAUNCHER.load(Ordering::SeqCst);
    if launcher != 0 && launcher != Pid::this().as_raw() {
        CAUGHT_BY_CHILD.fetch_or(bit(SignalNumber(signal)), Ordering::SeqCst);
    } else {
        mark_pending(SignalNumber(signal));
    }
}

/// Runs `start`, which makes a child that has the shell's memory and handlers until it execs. A signal that the child
/// catches meanwhile is not taken for the shell's, and is sent again to the program.
pub(super) fn launching(start: impl FnOnce() -> nix::Result<Pid>) -> nix::Result<Pid> {
    LAUNCHER.store(Pid::this().as_raw(), Ordering::SeqCst);
    let started = start();
    LAUNCHER.store(0, Ordering::SeqCst);
    let caught = CAUGHT_BY_CHILD.swap(0, Ordering::SeqCst);
    if let (Ok(child), 1..) = (started, caught) {
        for signal in signals_in(caught) {
            let _ = signal.send_to(child);
        }
    }
    started
}

/// Makes all running code stop at its next call or loop, on every thread.
pub fn request_safepoint() {
    mark_pending(SAFEPOINT);
}

#[inline(always)]
pub(super) fn is_pending() -> bool {
    PENDING.load(Ordering::Relaxed) != 0
}

/// Forgets that a signal has arrived, and gives whether it had.
pub(super) fn take_pending(signal: impl Into<SignalNumber>) -> bool {
    let bit = bit(signal);
    PENDING.fetch_and(!bit, Ordering::SeqCst) & bit != 0
}

pub(super) fn mark_pending(signal: impl Into<SignalNumber>) {
    PENDING.fetch_or(bit(signal), Ordering::SeqCst);
    DEPTH_LIMIT.store(0, Ordering::SeqCst);
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Disposition {
    Default,
    Ignore,
    Catch,
}

/// Gives a signal's disposition, and changes it if a new one is given.
fn exchange(signal: SignalNumber, new: Option<Disposition>) -> nix::Result<Disposition> {
    // SAFETY: zeros are an action with no flags and an empty mask.
    let [mut action, mut old]: [libc::sigaction; 2] = unsafe { std::mem::zeroed() };
    action.sa_sigaction = match new {
        Some(Disposition::Catch) => note as *const () as libc::sighandler_t,
        Some(Disposition::Ignore) => libc::SIG_IGN,
        Some(Disposition::Default) | None => libc::SIG_DFL,
    };
    let action = if new.is_some() { &raw const action } else { std::ptr::null() };
    // SAFETY: the pointers are to locals. The only handler function is `note`, which changes nothing but atomics.
    Errno::result(unsafe { libc::sigaction(signal.0, action, &mut old) })?;
    Ok(match old.sa_sigaction {
        libc::SIG_DFL => Disposition::Default,
        libc::SIG_IGN => Disposition::Ignore,
        _ => Disposition::Catch,
    })
}

/// Gives the disposition that was there. Blocking calls are not restarted, so that they notice the signal.
pub(super) fn install(signal: impl Into<SignalNumber>, disposition: Disposition) -> nix::Result<Disposition> {
    exchange(signal.into(), Some(disposition))
}

/// Takes over the signals that would end the shell with output unwritten, except those that it was told to ignore.
pub fn catch_fatal_signals() {
    for signal in FATAL {
        if install(signal, Disposition::Catch) == Ok(Disposition::Ignore) && signal != Signal::SIGPIPE {
            let _ = install(signal, Disposition::Ignore);
        } else {
            GUARDED.fetch_or(bit(signal), Ordering::Relaxed);
        }
    }
    // While it is ignored, the kernel throws away the exit codes of children.
    let _ = install(Signal::SIGCHLD, Disposition::Default);
}

/// Keeps a signal from stopping or ending the shell. Unlike an ignored one, it is back to normal in programs.
pub(super) fn catch(signal: Signal) {
    let _ = install(signal, Disposition::Catch);
    GUARDED.fetch_or(bit(signal), Ordering::Relaxed);
}

/// Undoes `catch`. If the signal has come meanwhile, it takes effect now.
pub(super) fn stop_catching(signal: Signal) {
    GUARDED.fetch_and(!bit(signal), Ordering::Relaxed);
    if IGNORED.load(Ordering::Relaxed) & bit(signal) == 0 {
        let _ = install(signal, Disposition::Default);
    }
    if take_pending(signal) {
        let _ = raise(signal);
    }
}

/// Lets fatal signals end the process during an `exec`, which would forget one that had only been noted.
pub(super) fn unguarded<T>(exec: impl FnOnce() -> T) -> T {
    let guarded = GUARDED.load(Ordering::Relaxed) & !IGNORED.load(Ordering::Relaxed);
    let is_guarded = |signal: &Signal| guarded & bit(*signal) != 0;
    let mut handlers = Vec::new();
    for signal in FATAL.into_iter().filter(is_guarded).filter(ends_shell) {
        handlers.extend(install(signal, Disposition::Default).map(|handler| (signal, handler)));
        if take_pending(signal) {
            die_of(signal);
        }
    }
    let result = exec();
    handlers.into_iter().for_each(|(signal, handler)| _ = install(signal, handler));
    result
}

pub(super) fn die_of(signal: Signal) -> ! {
    input::give_back_all();
    output::flush_before_dying();
    let _ = install(signal, Disposition::Default);
    let _ = SigSet::from(signal).thread_unblock();
    let _ = raise(signal);
    process::exit_now(128 + signal as u8)
}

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
    running: Cell<u64>,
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
            if Self::was_ignored_at_start(signal) {
                return Ok(());
            }
            Self::direct(signal, wanted).map_err(|error| system_error(format_args!("cannot trap {signal}"), error))?;
        }
        let mut handlers = self.handlers.borrow_mut();
        drop(if wanted == Disposition::Catch { handlers.insert(event, handler) } else { handlers.remove(&event) });
        Ok(())
    }

    /// POSIX has such a signal stay ignored, so that a trap does not undo `nohup`.
    fn was_ignored_at_start(signal: SignalNumber) -> bool {
        IGNORED.load(Ordering::Relaxed) & bit(signal) == 0 && exchange(signal, None) == Ok(Disposition::Ignore)
    }

    fn direct(signal: SignalNumber, wanted: Disposition) -> nix::Result<()> {
        let disposition = match wanted {
            Disposition::Default if GUARDED.load(Ordering::Relaxed) & bit(signal) != 0 => Disposition::Catch,
            Disposition::Ignore if signal == Signal::SIGCHLD => Disposition::Default,
            _ => wanted,
        };
        install(signal, disposition)?;
        if disposition == Disposition::Ignore {
            IGNORED.fetch_or(bit(signal), Ordering::Relaxed);
        } else {
            IGNORED.fetch_and(!bit(signal), Ordering::Relaxed);
        }
        Ok(())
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
                let _ = Self::direct(signal, Disposition::Default);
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
        signals_in(PENDING.load(Ordering::Relaxed))
            .any(|signal| FATAL.iter().any(|fatal| signal == *fatal) || self.traps.get(Event::Signal(signal)).is_some())
    }

    /// A safepoint.
    #[inline]
    pub fn run_signal_handlers(&self) -> Result<()> {
        if DEPTH_LIMIT.load(Ordering::Relaxed) == 0 { self.handle_pending_signals() } else { Ok(()) }
    }

    #[cold]
    fn handle_pending_signals(&self) -> Result<()> {
        take_pending(SAFEPOINT);
        let running = self.traps.running.get();
        let signal = signals_in(PENDING.load(Ordering::SeqCst) & !running).find(|&signal| take_pending(signal));
        self.traps.running.set(running | signal.map_or(0, bit));
        self.reset_depth_limit();
        let result = signal.map_or(Ok(()), |signal| self.handle_signal(signal));
        self.traps.running.set(running);
        self.reset_depth_limit();
        result.and_then(|()| output::raise_deferred_error())
    }

    fn handle_signal(&self, signal: SignalNumber) -> Result<()> {
        match self.traps.get(Event::Signal(signal)) {
            Some(handler) => {
                // The handler may change variables that compiled frames hold in registers.
                self.tiering.invalidate_frames();
                self.call(&handler, [Symbol::named(&signal.to_string()).into()]).map(drop)
            }
            // The shell cannot stop, so whatever shares its process group must not either.
            None if signal == Signal::SIGTSTP => {
                Ok(_ = nix::sys::signal::killpg(nix::unistd::getpgrp(), Signal::SIGCONT))
            }
            None => signal.standard().filter(ends_shell).map_or(Ok(()), |signal| Err(Box::new(Unwind::Signal(signal)))),
        }
    }
}
