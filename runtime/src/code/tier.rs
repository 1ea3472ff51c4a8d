//! The counters by which a function or a loop gets hot.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::rc::Weak;

/// How near a function or a loop is to running natively.
#[derive(Default)]
pub struct Tier {
    /// Runs left before the interpreter looks for native code.
    pub(crate) countdown: Cell<i64>,
    /// How often it has been compiled.
    pub(crate) attempts: Cell<u8>,
    /// Whether a loop has once let the loop or the function around it go first.
    pub(crate) has_deferred: Cell<bool>,
    /// Its native code, whose type only the `Vm` knows.
    pub(crate) unit: RefCell<Option<Weak<dyn Any>>>,
}

impl Tier {
    /// Counts a run, unless the code is hot.
    #[inline(always)]
    pub(crate) fn stays_cold(&self) -> bool {
        let left = self.countdown.get();
        if left > 0 {
            self.countdown.set(left - 1);
        }
        left > 0
    }
}
