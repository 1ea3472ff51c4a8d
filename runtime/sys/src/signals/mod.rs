//! Catching signals.
//!
//! The handler only notes the signal and lowers the depth limit to zero. Both tiers test that limit at every call
//! and loop, and run the script's handler there. A fatal signal with no trap unwinds, so cleanups run and output is kept.

mod alarm;
mod number;

use std::sync::atomic::{AtomicI32, AtomicU64, AtomicUsize, Ordering};

use nix::errno::Errno;
use nix::sys::signal::{SigSet, Signal, raise};
use nix::unistd::Pid;

pub use self::alarm::Alarm;
pub use self::number::SignalNumber;
use crate::{process, stream};

/// The call depth at which running code must leave its fast path. It is 0 while a signal waits.
pub static DEPTH_LIMIT: AtomicUsize = AtomicUsize::new(0);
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
pub fn ends_shell(signal: &Signal) -> bool {
    FATAL.contains(signal) && !matches!(signal, Signal::SIGPIPE | Signal::SIGXFSZ)
}

/// Whether the shell catches a signal only because it would otherwise die with output unwritten.
pub fn is_fatal(signal: SignalNumber) -> bool {
    FATAL.iter().any(|fatal| signal == *fatal)
}

/// A set of signals.
#[derive(Clone, Copy, Default)]
pub struct SignalSet(u64);

impl SignalSet {
    /// The set with one more signal.
    pub fn with(self, signal: SignalNumber) -> Self {
        Self(self.0 | bit(signal))
    }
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
pub(crate) fn launching(start: impl FnOnce() -> nix::Result<Pid>) -> nix::Result<Pid> {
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

/// Drops the signals that have been noted. A request for a safepoint stands.
pub(crate) fn forget_pending() {
    PENDING.fetch_and(bit(SAFEPOINT), Ordering::SeqCst);
}

/// Makes all running code stop at its next call or loop, on every thread.
pub fn request_safepoint() {
    mark_pending(SAFEPOINT);
}

#[inline(always)]
pub(crate) fn is_pending() -> bool {
    PENDING.load(Ordering::Relaxed) != 0
}

/// Forgets that a signal has arrived, and gives whether it had.
pub fn take_pending(signal: impl Into<SignalNumber>) -> bool {
    let bit = bit(signal);
    PENDING.fetch_and(!bit, Ordering::SeqCst) & bit != 0
}

/// Notes a signal as if it had just arrived.
pub fn mark_pending(signal: impl Into<SignalNumber>) {
    PENDING.fetch_or(bit(signal), Ordering::SeqCst);
    DEPTH_LIMIT.store(0, Ordering::SeqCst);
}

/// The signals that have arrived and have not been taken.
pub fn pending() -> impl Iterator<Item = SignalNumber> {
    signals_in(PENDING.load(Ordering::Relaxed))
}

/// Takes the first signal that has arrived, is not `blocked`, and so is due. It also answers `request_safepoint`.
pub fn take_next(blocked: SignalSet) -> Option<SignalNumber> {
    take_pending(SAFEPOINT);
    signals_in(PENDING.load(Ordering::SeqCst) & !blocked.0).find(|&signal| take_pending(signal))
}

/// Raises the depth limit again, unless a signal that is not `blocked` still waits.
pub fn restore_depth_limit(limit: usize, blocked: SignalSet) {
    DEPTH_LIMIT.store(limit, Ordering::SeqCst);
    if PENDING.load(Ordering::SeqCst) & !blocked.0 != 0 {
        DEPTH_LIMIT.store(0, Ordering::SeqCst);
    }
}

/// What happens when a signal arrives.
#[derive(Clone, Copy, PartialEq)]
pub enum Disposition {
    /// What the system does, or for a fatal signal the shell in its place.
    Default,
    /// Nothing, in programs too.
    Ignore,
    /// It is noted for the next safepoint.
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
fn install(signal: impl Into<SignalNumber>, disposition: Disposition) -> nix::Result<Disposition> {
    exchange(signal.into(), Some(disposition))
}

/// Whether the parent process left a signal ignored.
pub fn was_ignored_at_start(signal: SignalNumber) -> bool {
    IGNORED.load(Ordering::Relaxed) & bit(signal) == 0 && exchange(signal, None) == Ok(Disposition::Ignore)
}

/// Sets what a signal does, as a script asks. The shell goes on catching what it needs to.
pub fn set_disposition(signal: SignalNumber, wanted: Disposition) -> nix::Result<()> {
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
pub(crate) fn catch(signal: Signal) {
    let _ = install(signal, Disposition::Catch);
    GUARDED.fetch_or(bit(signal), Ordering::Relaxed);
}

/// Undoes `catch`. If the signal has come meanwhile, it takes effect now.
pub(crate) fn stop_catching(signal: Signal) {
    GUARDED.fetch_and(!bit(signal), Ordering::Relaxed);
    if IGNORED.load(Ordering::Relaxed) & bit(signal) == 0 {
        let _ = install(signal, Disposition::Default);
    }
    if take_pending(signal) {
        let _ = raise(signal);
    }
}

/// Lets fatal signals end the process during an `exec`, which would forget one that had only been noted.
pub(crate) fn unguarded<T>(exec: impl FnOnce() -> T) -> T {
    let guarded = GUARDED.load(Ordering::Relaxed) & !IGNORED.load(Ordering::Relaxed);
    let is_guarded = |signal: &Signal| guarded & bit(*signal) != 0;
    let mut handlers = Vec::new();
    for signal in FATAL.into_iter().filter(is_guarded).filter(ends_shell) {
        if let Ok(handler) = install(signal, Disposition::Default) {
            handlers.push((signal, handler));
        }
        if take_pending(signal) {
            die_of(signal);
        }
    }
    let result = exec();
    for (signal, handler) in handlers {
        let _ = install(signal, handler);
    }
    result
}

/// Settles the streams as far as it can, and ends the process by a signal.
pub fn die_of(signal: Signal) -> ! {
    stream::give_back_all();
    stream::flush_before_dying();
    let _ = install(signal, Disposition::Default);
    let _ = SigSet::from(signal).thread_unblock();
    let _ = raise(signal);
    process::exit_now(128 + signal as u8)
}
