//! A sampling profiler. Running code notes its place in one word, and a timer's signal counts what is there.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use nix::sys::signal::{SaFlags, SigAction, SigEvent, SigHandler, SigSet, SigevNotify, Signal, sigaction};
use nix::sys::timer::{Expiration, Timer, TimerSetTimeFlags};
use nix::time::ClockId;

use crate::source::Position;

pub const INTERVAL: Duration = Duration::from_micros(500);
const SITES: usize = 1 << 14;

/// A `Site`'s bits.
static CURRENT: AtomicU64 = AtomicU64::new(0);
/// An open-addressed table of sites, plus one, and their counts. The signal handler may not allocate.
static SAMPLES: [(AtomicU64, AtomicU64); SITES] = [const { (AtomicU64::new(0), AtomicU64::new(0)) }; SITES];

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Site {
    /// Reading, expanding and the like.
    Shell,
    Compiler,
    Interpreted(Position),
    Compiled(Position),
}

impl Site {
    pub fn bits(self) -> u64 {
        match self {
            Self::Shell => 0,
            Self::Compiler => 1,
            Self::Interpreted(position) => u64::from(position.get()) << 1,
            Self::Compiled(position) => u64::from(position.get()) << 1 | 1,
        }
    }

    fn from_bits(bits: u64) -> Self {
        match (Position::new((bits >> 1) as u32), bits & 1) {
            (None, 0) => Self::Shell,
            (None, _) => Self::Compiler,
            (Some(position), 0) => Self::Interpreted(position),
            (Some(position), _) => Self::Compiled(position),
        }
    }

    /// Makes this the place that samples count for.
    #[inline]
    pub fn enter(self) {
        CURRENT.store(self.bits(), Relaxed);
    }
}

/// Where compiled code stores a site's bits.
pub fn current_site_address() -> u64 {
    CURRENT.as_ptr() as u64
}

extern "C" fn sample(_: libc::c_int) {
    let key = CURRENT.load(Relaxed) + 1;
    let mut slots = (0..SITES).map(|probe| &SAMPLES[(key as usize + probe) % SITES]);
    if let Some((site, count)) = slots.find(|(site, _)| [0, key].contains(&site.load(Relaxed))) {
        site.store(key, Relaxed);
        count.fetch_add(1, Relaxed);
    }
}

/// Samples by the clock on the wall, so waiting for a program counts too. Children do not inherit the timer.
pub struct Profiler(#[expect(dead_code, reason = "dropping it stops the sampling")] Timer);

impl Profiler {
    pub fn start() -> nix::Result<Self> {
        // SAFETY: the handler touches nothing but atomics.
        unsafe {
            sigaction(
                Signal::SIGPROF,
                &SigAction::new(SigHandler::Handler(sample), SaFlags::SA_RESTART, SigSet::empty()),
            )
        }?;
        let event = SigEvent::new(SigevNotify::SigevSignal { signal: Signal::SIGPROF, si_value: 0 });
        let mut timer = Timer::new(ClockId::CLOCK_MONOTONIC, event)?;
        timer.set(Expiration::Interval(INTERVAL.into()), TimerSetTimeFlags::empty())?;
        Ok(Self(timer))
    }

    pub fn finish(self) -> BTreeMap<Site, u64> {
        drop(self);
        let taken =
            SAMPLES.iter().filter_map(|(site, count)| Some((site.load(Relaxed).checked_sub(1)?, count.load(Relaxed))));
        taken.map(|(bits, count)| (Site::from_bits(bits), count)).collect()
    }
}
