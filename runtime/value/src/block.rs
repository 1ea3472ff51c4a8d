//! Small blocks of words, for short vectors, the fields of records and the buffers of strings. Each size has a free list.

use std::alloc::Layout;

use super::arena::Arena;
use super::free_list::FreeList;
use super::layout::Word;
use super::meter;
use super::pool::{IS_MALLOC_POOL, out_of_memory};

/// Sizes are multiples of this many words.
const GRAIN: usize = 4;
const SIZES: usize = 16;
/// The blocks that are made at once.
const BATCH: usize = 32;

thread_local! {
    static ARENA: Arena = const { Arena::new() };
    static FREE: [FreeList; SIZES] = const { [const { FreeList::new() }; SIZES] };
}

pub(super) fn set_free_blocks_aside() {
    (0..SIZES).for_each(|size| FREE.with(|free| free[size].set_aside(BlockSize(size).bytes())));
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct BlockSize(usize);

impl BlockSize {
    /// Vectors and records use only the smaller sizes.
    pub const MOST_WORDS: usize = GRAIN * SIZES / 2;

    /// The least that holds this many words. There is none for no words, or for too many.
    #[inline(always)]
    pub fn for_words(words: usize) -> Option<Self> {
        (1..=Self::MOST_WORDS).contains(&words).then(|| Self((words - 1) / GRAIN))
    }

    /// As `for_words`, with all sizes.
    #[inline(always)]
    pub(crate) fn for_bytes(bytes: usize) -> Option<Self> {
        Some(bytes.wrapping_sub(1) / Self(0).bytes()).filter(|&size| size < SIZES).map(Self)
    }

    #[inline(always)]
    pub fn words(self) -> usize {
        (self.0 + 1) * GRAIN
    }

    #[inline(always)]
    pub(crate) fn bytes(self) -> usize {
        self.words() * size_of::<Word>()
    }

    /// The address of the head of this thread's free list, which compiled code pops inline.
    pub fn free_list_address(self) -> Word {
        FREE.with(|free| free[self.0].address())
    }

    /// For `IS_MALLOC_POOL`.
    fn layout(self) -> Layout {
        Layout::array::<Word>(self.words()).unwrap_or_else(|_| out_of_memory())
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
            let first = match IS_MALLOC_POOL {
                true => std::alloc::alloc(self.layout()).cast::<Word>(),
                false => ARENA.with(|arena| arena.carve(count * self.bytes())) as *mut Word,
            };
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
            std::alloc::dealloc(block.cast(), self.layout());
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
