//! A timer that interrupts whatever the shell is doing.

use std::time::{Duration, Instant};

use nix::sys::signal::{SigEvent, SigSet, SigevNotify, Signal};
use nix::sys::timer::{Expiration, Timer, TimerSetTimeFlags};
use nix::time::ClockId;

/// A signal that comes just before a blocking call does not interrupt it, so the alarm goes on ringing.
const REPEAT: Duration = Duration::from_millis(20);

/// It rings until it is dropped. Children do not inherit it.
pub struct Alarm(#[expect(dead_code, reason = "dropping it stops the ringing")] Timer);

impl Alarm {
    /// The signal that it sends. `SIGALRM` is left to scripts.
    pub const SIGNAL: Signal = Signal::SIGVTALRM;

    /// Starts a timer that first rings at `due`.
    pub fn at(due: Instant) -> nix::Result<Self> {
        super::catch(Self::SIGNAL);
        SigSet::from(Self::SIGNAL).thread_unblock()?;
        let event = SigEvent::new(SigevNotify::SigevSignal { signal: Self::SIGNAL, si_value: 0 });
        let mut timer = Timer::new(ClockId::CLOCK_MONOTONIC, event)?;
        // A delay of zero would stop the timer.
        let delay = due.saturating_duration_since(Instant::now()).max(Duration::from_nanos(1));
        timer.set(Expiration::IntervalDelayed(delay.into(), REPEAT.into()), TimerSetTimeFlags::empty())?;
        Ok(Self(timer))
    }
}
