//! A sampling profiler. Running code notes its place in one word, and a timer's signal counts what is there.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use nix::sys::signal::{SaFlags, SigAction, SigEvent, SigHandler, SigSet, SigevNotify, Signal, sigaction};
use nix::sys::timer::{Expiration, Timer, TimerSetTimeFlags};
use nix::time::ClockId;

use super::native::Helper;
use crate::code::Primitive;
use crate::source::Position;

pub const INTERVAL: Duration = Duration::from_micros(500);
const SITES: usize = 1 << 14;

/// A `Site`'s bits.
static CURRENT: AtomicU64 = AtomicU64::new(0);
/// An `Activity`'s bits.
static ACTIVITY: AtomicU64 = AtomicU64::new(0);
static SITE_SAMPLES: Counts = Counts::new();
static ACTIVITY_SAMPLES: Counts = Counts::new();

/// An open-addressed table of words, plus one, and their counts. The signal handler may not allocate.
struct Counts([(AtomicU64, AtomicU64); SITES]);

impl Counts {
    const fn new() -> Self {
        Self([const { (AtomicU64::new(0), AtomicU64::new(0)) }; SITES])
    }

    fn add(&self, word: u64) {
        let key = word + 1;
        let mut slots = (0..SITES).map(|probe| &self.0[(key as usize + probe) % SITES]);
        if let Some((known, count)) = slots.find(|(known, _)| [0, key].contains(&known.load(Relaxed))) {
            known.store(key, Relaxed);
            count.fetch_add(1, Relaxed);
        }
    }

    fn iter(&self) -> impl Iterator<Item = (u64, u64)> {
        self.0.iter().filter_map(|(key, count)| Some((key.load(Relaxed).checked_sub(1)?, count.load(Relaxed))))
    }
}

/// Whose code is running on a site's behalf.
#[derive(Clone, Copy)]
pub enum Activity {
    Script,
    Helper(Helper),
    Primitive(&'static Primitive),
}

impl Activity {
    pub fn bits(self) -> u64 {
        match self {
            Self::Script => 0,
            Self::Helper(helper) => (helper as u64) << 1 | 1,
            Self::Primitive(primitive) => std::ptr::from_ref(primitive) as u64,
        }
    }

    #[inline]
    pub(crate) fn enter(self) {
        ACTIVITY.store(self.bits(), Relaxed);
    }

    /// # Safety
    /// `bits` has given this word.
    unsafe fn name_of(bits: u64) -> Option<String> {
        match bits {
            0 => None,
            _ if bits & 1 != 0 => Some(format!("({})", Helper::ALL[bits as usize >> 1].name().replace('_', " "))),
            // SAFETY: as the caller promises; a primitive is never freed.
            _ => Some(unsafe { &*(bits as *const Primitive) }.name.into()),
        }
    }
}

/// What a `Profiler` has counted.
pub struct Samples {
    pub by_site: BTreeMap<Site, u64>,
    /// Those of them that fell in a primitive or a helper, by its name.
    pub by_runtime_function: BTreeMap<String, u64>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Site {
    /// Reading, expanding and the like.
    Shell,
    Compiler,
    /// In the interpreter, or in a primitive or a helper that either tier has called.
    Interpreted(Position),
    /// In generated code itself.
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
        Activity::Script.enter();
    }
}

/// Where compiled code stores a site's bits.
pub fn current_site_address() -> u64 {
    CURRENT.as_ptr() as u64
}

/// Where compiled code stores an activity's bits.
pub fn current_activity_address() -> u64 {
    ACTIVITY.as_ptr() as u64
}

extern "C" fn sample(_: libc::c_int) {
    let (site, activity) = (Site::from_bits(CURRENT.load(Relaxed)), ACTIVITY.load(Relaxed));
    SITE_SAMPLES.add(match site {
        Site::Compiled(position) if activity != Activity::Script.bits() => Site::Interpreted(position).bits(),
        _ => site.bits(),
    });
    ACTIVITY_SAMPLES.add(activity);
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

    pub fn finish(self) -> Samples {
        drop(self);
        // SAFETY: only the bits of activities are stored there.
        let named = |(bits, count)| Some((unsafe { Activity::name_of(bits) }?, count));
        Samples {
            by_site: SITE_SAMPLES.iter().map(|(bits, count)| (Site::from_bits(bits), count)).collect(),
            by_runtime_function: ACTIVITY_SAMPLES.iter().filter_map(named).collect(),
        }
    }
}
