//! The result of a primitive or of compiled code, in two registers.

use crate::error::{Outcome, Status};
use crate::value::Value;
use crate::value::layout::{NIL, Word};

/// In a status: there is no value, and an unwinding is waiting.
pub const RAISED: Word = 4;
/// In a status: something that native frames assume has changed, so each must exit.
pub const INVALIDATED: Word = 8;

/// An `Outcome`, or word that an unwinding waits in the `Vm`. It owns its value.
#[repr(C)]
pub struct Returned {
    value: Word,
    status: Word,
}

impl Returned {
    pub(crate) const RAISED: Self = Self { value: NIL, status: RAISED };

    /// # Safety
    /// `value` is a live value, and the caller hands over one reference to it.
    pub(crate) unsafe fn from_words(value: Word, status: Word) -> Self {
        Self { value, status }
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
