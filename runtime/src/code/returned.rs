//! The result of a primitive or of compiled code, in two registers.

use crate::error::{Outcome, Status};
use crate::value::Value;
use crate::value::layout::{NIL, Word};

/// In a status: there is no value, and an unwinding is waiting.
pub const RAISED: Word = 4;
/// In a status: something that native frames assume has changed, so each must exit.
pub const INVALIDATED: Word = 8;

/// In a status: the value is the bits of a float. Only a caller whose `Convention` asks for that gets it.
pub const FLOAT_RESULT: Word = 16;

/// An `Outcome`, or word that an unwinding waits in the `Vm`. It owns its value.
#[repr(C)]
pub struct Returned {
    value: Word,
    status: Word,
}

impl Returned {
    pub(crate) const RAISED: Self = Self { value: NIL, status: RAISED };

    /// # Safety
    /// `value` is a live value, and the caller hands over one reference to it; or else `status` has `FLOAT_RESULT`.
    pub(crate) unsafe fn from_words(value: Word, status: Word) -> Self {
        Self { value, status }
    }

    /// A second result that is no status.
    pub(crate) fn with_word(value: Value, word: usize) -> Self {
        Self { value: value.into_word(), status: word as Word }
    }

    /// For a caller that wants a float unboxed.
    pub(crate) fn unboxed(self) -> Self {
        // SAFETY: `self` owns a live value, unless it is unboxed already, and then its status is not 0.
        let float = (self.status == 0).then(|| unsafe { Value::borrowed(self.value) }.as_float()).flatten();
        let Some(float) = float else { return self };
        drop(self.outcome());
        Self { value: float.to_bits(), status: FLOAT_RESULT }
    }

    /// The opposite of `unboxed`. Nothing else may be done with a result that may be unboxed.
    #[inline(always)]
    pub(crate) fn boxed(self) -> Self {
        if self.status & FLOAT_RESULT == 0 {
            return self;
        }
        Self { value: Value::float(f64::from_bits(self.value)).into_word(), status: self.status & !FLOAT_RESULT }
    }

    #[inline(always)]
    pub(crate) fn is_invalidated(&self) -> bool {
        self.status & INVALIDATED != 0
    }

    #[inline(always)]
    pub(crate) fn mark_invalidated(&mut self) {
        self.status |= INVALIDATED;
    }

    /// `None` if an unwinding is waiting.
    #[inline(always)]
    pub(crate) fn outcome(self) -> Option<Outcome> {
        // SAFETY: every way to make a `Returned` hands it one reference to a live value.
        let value = unsafe { Value::from_word(self.value) };
        (self.status & RAISED == 0).then(|| Outcome { value, status: Status::from_code(self.status & !INVALIDATED) })
    }
}

impl From<Outcome> for Returned {
    #[inline(always)]
    fn from(Outcome { value, status }: Outcome) -> Self {
        Self { value: value.into_word(), status: status as Word }
    }
}
