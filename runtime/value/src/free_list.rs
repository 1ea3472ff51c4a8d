//! Free lists of equal slots, chained through their first words.
//!
//! The fast paths pop and push without counting. So the [`meter`] is charged for slots as they are put on a list, and a
//! collection moves those that are unused to a reserve, from which they are charged for again.

use std::cell::Cell;

use super::layout::Word;
use super::meter;

pub(super) struct FreeList {
    /// The first slot, or 0.
    head: Cell<Word>,
    reserve: Cell<Word>,
}

/// # Safety
/// `first` is 0 or a free slot, and the chain does not change while it is walked.
unsafe fn chain(first: Word) -> impl Iterator<Item = *mut Word> {
    let slot = |address: Word| (address != 0).then_some(address as *mut Word);
    // SAFETY: the first word of a free slot is the next, or 0.
    std::iter::successors(slot(first), move |&previous| slot(unsafe { *previous }))
}

impl FreeList {
    pub const fn new() -> Self {
        Self { head: Cell::new(0), reserve: Cell::new(0) }
    }

    /// Where compiled code finds the first slot.
    pub fn address(&self) -> Word {
        self.head.as_ptr() as Word
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.head.get() == 0
    }

    /// # Safety
    /// The list is not empty.
    #[inline(always)]
    pub unsafe fn pop(&self) -> *mut Word {
        let slot = self.head.get() as *mut Word;
        // SAFETY: the first word of a free slot is the next.
        self.head.set(unsafe { *slot });
        slot
    }

    /// # Safety
    /// `slot` is of the list's size, unused, and never given back to the system.
    #[inline(always)]
    pub unsafe fn push(&self, slot: *mut Word) {
        // SAFETY: as the caller promises.
        unsafe { *slot = self.head.replace(slot as Word) }
    }

    /// Fills the empty list with up to `batch` slots from the reserve, and says whether there were any.
    pub fn draw_on_reserve(&self, batch: usize, slot_bytes: usize) -> bool {
        debug_assert!(self.is_empty());
        let wanted = batch.min(meter::headroom() / slot_bytes + 1);
        // SAFETY: the reserve is a chain of free slots, which is cut only after the walk.
        unsafe {
            let Some((count, last)) = (1..=wanted).zip(chain(self.reserve.get())).last() else { return false };
            self.head.set(self.reserve.replace(last.replace(0)));
            meter::charge(count * slot_bytes);
        }
        true
    }

    /// Moves all slots to the reserve.
    pub fn set_aside(&self, slot_bytes: usize) {
        // SAFETY: the list is a chain of free slots, which is joined to the reserve only after the walk.
        unsafe {
            let Some((count, last)) = (1..).zip(chain(self.head.get())).last() else { return };
            *last = self.reserve.replace(self.head.take());
            meter::refund(count * slot_bytes);
        }
    }

    /// The free slots, with those of the reserve.
    ///
    /// # Safety
    /// Nothing is allocated or freed while they are walked.
    pub unsafe fn slots(&self) -> impl Iterator<Item = *mut Word> {
        // SAFETY: as the caller promises.
        unsafe { chain(self.head.get()).chain(chain(self.reserve.get())) }
    }
}
