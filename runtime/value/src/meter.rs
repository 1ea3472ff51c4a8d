//! How much memory values take up, and when it has grown enough to look for cycles.
//!
//! It is charged off the fast paths: for a batch of small slots, or for one allocation of the system's.

use std::cell::Cell;

/// No collection is due below this.
const LEAST_LIMIT: usize = 2 << 20;
/// The limit is this many times what a collection leaves.
const GROWTH: usize = 2;
/// The same two after a collection that freed nothing. Most scripts make no cycles, and should pay little for the search.
const LEAST_LIMIT_WITHOUT_CYCLES: usize = 32 << 20;
const GROWTH_WITHOUT_CYCLES: usize = 4;
/// What an open file counts as. Descriptors run out long before memory does.
pub const FILE_BYTES: usize = 64 << 10;

/// Gives the limit for so many bytes in use, in place of the usual rule.
pub type Schedule = fn(usize) -> usize;

struct Meter {
    in_use: Cell<usize>,
    limit: Cell<usize>,
    /// The most that has been in use since the limit was passed, or 0 if it has not been.
    peak: Cell<usize>,
    request_safepoint: Cell<fn()>,
    schedule: Cell<Option<Schedule>>,
}

thread_local! {
    static METER: Meter = const {
        Meter {
            in_use: Cell::new(0),
            limit: Cell::new(LEAST_LIMIT),
            peak: Cell::new(0),
            request_safepoint: Cell::new(|| {}),
            schedule: Cell::new(None),
        }
    };
}

/// Sets how this thread is asked to come to a safepoint, and call [`collect_if_due`](crate::cycles::collect_if_due).
pub fn on_collection_due(request_safepoint: fn()) {
    METER.with(|meter| meter.request_safepoint.set(request_safepoint));
}

/// Lets tests collect far more often.
pub fn follow_schedule(schedule: Schedule) {
    METER.with(|meter| {
        meter.schedule.set(Some(schedule));
        meter.limit.set(0);
    });
}

#[inline]
pub(super) fn charge(bytes: usize) {
    METER.with(|meter| {
        meter.in_use.set(meter.in_use.get() + bytes);
        if meter.in_use.get() > meter.limit.get() {
            meter.peak.set(meter.peak.get().max(meter.in_use.get()));
            meter.request_safepoint.get()();
        }
    });
}

#[inline]
pub(super) fn refund(bytes: usize) {
    METER.with(|meter| meter.in_use.set(meter.in_use.get() - bytes));
}

/// What may still be charged before a collection is due.
pub(super) fn headroom() -> usize {
    METER.with(|meter| meter.limit.get().saturating_sub(meter.in_use.get()))
}

/// Runs `collect` if the limit has been passed, and sets the next. It gives whether it freed anything, and how many
/// bytes it had to look at.
pub(super) fn when_due(collect: impl FnOnce() -> (bool, usize)) {
    METER.with(|meter| {
        let (peak, before) = (meter.peak.take(), meter.in_use.get());
        if peak == 0 {
            return;
        }
        // So much between two safepoints is one primitive's result, such as a parsed file, and hardly garbage.
        if meter.schedule.get().is_none() && before / GROWTH > meter.limit.get() {
            return meter.limit.set(GROWTH * before);
        }
        let (has_freed, searched) = collect();
        let left = meter.in_use.get();
        let grown = match has_freed {
            true => LEAST_LIMIT.max(left * GROWTH),
            false => LEAST_LIMIT_WITHOUT_CYCLES.max(left * GROWTH_WITHOUT_CYCLES),
        };
        // A large temporary must not bring on a collection each time that it is made. Nor may a pool that was once
        // large be searched for every few objects.
        let usual = grown.max(searched / GROWTH) + peak.saturating_sub(before);
        meter.limit.set(meter.schedule.get().map_or(usual, |schedule| schedule(left)));
    });
}

/// Memory that is charged for as long as this lives.
#[derive(Default)]
pub struct Charge(usize, std::marker::PhantomData<*const ()>);

impl Charge {
    pub fn new(bytes: usize) -> Self {
        charge(bytes);
        Self(bytes, std::marker::PhantomData)
    }
}

impl Clone for Charge {
    fn clone(&self) -> Self {
        Self::new(self.0)
    }
}

impl Drop for Charge {
    #[inline]
    fn drop(&mut self) {
        refund(self.0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn collects() -> bool {
        let mut has_collected = false;
        when_due(|| {
            has_collected = true;
            (false, 0)
        });
        has_collected
    }

    #[test]
    fn steady_growth_is_searched_ever_more_seldom() {
        let mut kept = Vec::new();
        let due = (1..=200).filter(|_| {
            kept.push(Charge::new(1 << 20));
            collects()
        });
        assert_eq!(due.collect::<Vec<_>>(), [3, 33, 133]);
    }

    #[test]
    fn a_large_temporary_counts_once() {
        let due = (0..10).filter(|_| {
            drop(Charge::new(2 * LEAST_LIMIT_WITHOUT_CYCLES));
            collects()
        });
        assert_eq!(due.count(), 1);
    }

    #[test]
    fn one_large_result_is_let_pass_but_not_a_loop_of_them() {
        let mut kept = Vec::new();
        let due = [(); 3].map(|()| {
            kept.push(Charge::new(10 * LEAST_LIMIT));
            collects()
        });
        assert_eq!(due, [false, false, true]);
    }
}
