//! Small blocks of words, for the items of short vectors and the fields of records. Each size has a free list.

use std::alloc::Layout;

use super::free_list::FreeList;
use super::layout::Word;
use super::meter;
use super::pool::{IS_MALLOC_POOL, out_of_memory};

/// Sizes are multiples of this many words.
const GRAIN: usize = 4;
const SIZES: usize = 8;
/// The blocks that are made at once.
const BATCH: usize = 32;

thread_local! {
    static FREE: [FreeList; SIZES] = const { [const { FreeList::new() }; SIZES] };
}

pub(super) fn set_free_blocks_aside() {
    (0..SIZES).for_each(|size| FREE.with(|free| free[size].set_aside(BlockSize(size).bytes())));
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct BlockSize(usize);

impl BlockSize {
    pub const MOST_WORDS: usize = GRAIN * SIZES;

    /// The least that holds this many words. There is none for no words, or for too many.
    #[inline(always)]
    pub fn for_words(words: usize) -> Option<Self> {
        (1..=Self::MOST_WORDS).contains(&words).then(|| Self((words - 1) / GRAIN))
    }

    #[inline(always)]
    pub fn words(self) -> usize {
        (self.0 + 1) * GRAIN
    }

    fn bytes(self) -> usize {
        self.words() * size_of::<Word>()
    }

    /// The address of the head of this thread's free list, which compiled code pops inline.
    pub fn free_list_address(self) -> Word {
        FREE.with(|free| free[self.0].address())
    }

    fn layout(self, blocks: usize) -> Layout {
        let alignment = if IS_MALLOC_POOL { size_of::<Word>() } else { GRAIN * size_of::<Word>() };
        Layout::from_size_align(blocks * self.bytes(), alignment).unwrap_or_else(|_| out_of_memory())
    }

    #[inline(always)]
    pub(crate) fn allocate(self) -> *mut Word {
        FREE.with(|free| {
            if free[self.0].is_empty() {
                self.refill();
            }
            // SAFETY: the list is not empty.
            unsafe { free[self.0].pop() }
        })
    }

    /// Puts blocks on the free list, which must be empty.
    #[cold]
    pub fn refill(self) {
        if FREE.with(|free| free[self.0].draw_on_reserve(BATCH, self.bytes())) {
            return;
        }
        let count = if IS_MALLOC_POOL { 1 } else { BATCH };
        meter::charge(count * self.bytes());
        // SAFETY: the layout is not empty, and each block lies inside the allocation.
        unsafe {
            let first = std::alloc::alloc(self.layout(count)).cast::<Word>();
            if first.is_null() {
                out_of_memory();
            }
            (0..count).rev().for_each(|index| self.push(first.add(index * self.words())));
        }
    }

    /// # Safety
    /// `block` is of this size, and unused.
    #[inline(always)]
    unsafe fn push(self, block: *mut Word) {
        // SAFETY: as the caller promises.
        FREE.with(|free| unsafe { free[self.0].push(block) });
    }

    /// # Safety
    /// `block` was allocated with this size, and is not used again.
    #[inline(always)]
    pub(crate) unsafe fn free(self, block: *mut Word) {
        // SAFETY: as the caller promises. With `IS_MALLOC_POOL`, each block is an allocation of its own.
        unsafe {
            if !IS_MALLOC_POOL {
                return self.push(block);
            }
            meter::refund(self.bytes());
            std::alloc::dealloc(block.cast(), self.layout(1));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_size_is_rounded_up_to_the_grain() {
        let words = |wanted| BlockSize::for_words(wanted).map(BlockSize::words);
        assert_eq!([0, 1, 4, 5, 32, 33].map(words), [None, Some(4), Some(4), Some(8), Some(32), None]);
    }
}
