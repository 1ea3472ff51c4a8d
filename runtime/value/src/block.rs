//! Small blocks of words, for the items of short vectors and the fields of records. Each size has a free list.

use std::alloc::Layout;
use std::cell::Cell;

use super::layout::Word;
use super::pool::{IS_MALLOC_POOL, out_of_memory};

/// Sizes are multiples of this many words.
const GRAIN: usize = 4;
const SIZES: usize = 8;
/// The blocks that are made at once.
const BATCH: usize = 32;

thread_local! {
    /// The first free block of each size, whose first word is the next.
    static FREE: [Cell<Word>; SIZES] = const { [const { Cell::new(0) }; SIZES] };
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

    /// The address of the head of this thread's free list, which compiled code pops inline.
    pub fn free_list_address(self) -> Word {
        FREE.with(|free| free[self.0].as_ptr() as Word)
    }

    fn layout(self, blocks: usize) -> Layout {
        let alignment = if IS_MALLOC_POOL { size_of::<Word>() } else { GRAIN * size_of::<Word>() };
        Layout::from_size_align(blocks * self.words() * size_of::<Word>(), alignment)
            .unwrap_or_else(|_| out_of_memory())
    }

    #[inline(always)]
    pub(crate) fn allocate(self) -> *mut Word {
        FREE.with(|free| {
            if free[self.0].get() == 0 {
                self.refill();
            }
            let block = free[self.0].get() as *mut Word;
            // SAFETY: the list holds only unused blocks, which are never given back to the system.
            free[self.0].set(unsafe { *block });
            block
        })
    }

    /// Puts fresh blocks on the free list.
    #[cold]
    pub fn refill(self) {
        let count = if IS_MALLOC_POOL { 1 } else { BATCH };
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
        FREE.with(|free| unsafe { *block = free[self.0].replace(block as Word) });
    }

    /// # Safety
    /// `block` was allocated with this size, and is not used again.
    #[inline(always)]
    pub(crate) unsafe fn free(self, block: *mut Word) {
        // SAFETY: as the caller promises. With `IS_MALLOC_POOL`, each block is an allocation of its own.
        unsafe { if IS_MALLOC_POOL { std::alloc::dealloc(block.cast(), self.layout(1)) } else { self.push(block) } }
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
