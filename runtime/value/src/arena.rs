//! Memory for objects and blocks, in mapped chunks that are never given back.

use std::cell::Cell;
use std::mem::ManuallyDrop;

use memmap2::{Advice, MmapMut};

use super::layout::Word;
use super::pool::out_of_memory;

const CHUNK_BYTES: usize = 1 << 20;
/// An arena that has outgrown these goes on in larger chunks of huge pages, which spare it most page faults.
const SMALL_CHUNKS: usize = 6;
const LARGE_CHUNK_BYTES: usize = 8 << 20;

pub(super) struct Arena {
    /// The unused part of the last chunk.
    next: Cell<Word>,
    end: Cell<Word>,
    chunks: Cell<usize>,
}

impl Arena {
    pub const fn new() -> Self {
        Self { next: Cell::new(0), end: Cell::new(0), chunks: Cell::new(0) }
    }

    /// The address of a few pages at most. It is aligned to what divides all the sizes that are asked for.
    pub fn carve(&self, bytes: usize) -> Word {
        debug_assert!(bytes <= CHUNK_BYTES);
        if self.next.get() + bytes as Word > self.end.get() {
            self.map_chunk();
        }
        self.next.replace(self.next.get() + bytes as Word)
    }

    fn map_chunk(&self) {
        let is_large = self.chunks.replace(self.chunks.get() + 1) >= SMALL_CHUNKS;
        let bytes = if is_large { LARGE_CHUNK_BYTES } else { CHUNK_BYTES };
        let Ok(chunk) = MmapMut::map_anon(bytes) else { out_of_memory() };
        if is_large {
            let _ = chunk.advise(Advice::HugePage);
        }
        self.next.set(ManuallyDrop::new(chunk).as_mut_ptr() as Word);
        self.end.set(self.next.get() + bytes as Word);
    }
}
