//! The shared buffers of long strings, and filling one in place.

use std::alloc::Layout;
use std::mem::{ManuallyDrop, offset_of};

use nix::libc;

use super::layout::*;
use super::pool::out_of_memory;
use super::text::SHORT_LENGTH;
use super::{BlockSize, Value, meter};

#[repr(C)]
pub(super) struct Buffer {
    pub strings: usize,
    pub used: usize,
    pub capacity: usize,
    /// So many of the first bytes have been found to be ASCII.
    pub ascii: usize,
    pub bytes: [u8; 0],
}

const _: () = assert!(offset_of!(Buffer, strings) == BUFFER_STRINGS as usize);
const _: () = assert!(offset_of!(Buffer, ascii) == BUFFER_ASCII as usize);
const _: () = assert!(offset_of!(Buffer, bytes) == BUFFER_BYTES as usize);

/// The capacities of large buffers are multiples of this, as the allocator's sizes are anyway.
const GRAIN: usize = 16;
/// From this size on, a buffer that is about to be filled asks for huge pages.
const HUGE_BYTES: usize = 4 << 20;

impl Buffer {
    /// Small buffers are blocks. Fields and lines are made and freed by the million.
    #[inline(always)]
    fn block_size(capacity: usize) -> Option<BlockSize> {
        BlockSize::for_bytes(size_of::<Self>() + capacity)
    }

    fn layout(capacity: usize) -> Layout {
        Layout::from_size_align(size_of::<Self>() + capacity, align_of::<Self>()).unwrap_or_else(|_| out_of_memory())
    }

    #[inline(always)]
    pub fn allocate(least: usize) -> *mut Self {
        let (buffer, capacity) = match Self::block_size(least) {
            Some(size) => (size.allocate().cast(), size.bytes() - size_of::<Self>()),
            None => Self::allocate_large(least),
        };
        // SAFETY: the memory is new, and has room for the header.
        unsafe { buffer.write(Self { strings: 0, used: 0, capacity, ascii: 0, bytes: [] }) };
        buffer
    }

    fn allocate_large(least: usize) -> (*mut Self, usize) {
        if least >> (Word::BITS - LONG_LENGTH_SHIFT) != 0 {
            out_of_memory();
        }
        let capacity = least.next_multiple_of(GRAIN);
        // SAFETY: the layout is not empty.
        let buffer = unsafe { std::alloc::alloc(Self::layout(capacity)) };
        if buffer.is_null() {
            out_of_memory();
        }
        meter::charge(Self::layout(capacity).size());
        (buffer.cast(), capacity)
    }

    /// Gives a buffer another capacity. A large one is remapped, so its bytes are never in memory twice.
    ///
    /// # Safety
    /// No string has the buffer, its bytes fit in `least`, and only the result is used afterwards.
    unsafe fn resize(buffer: *mut Self, least: usize) -> *mut Self {
        // SAFETY: the buffer is ours, and its capacity tells where it came from.
        unsafe {
            let old = (*buffer).capacity;
            if Self::block_size(old.min(least)).is_some() {
                let resized = Self::allocate(least);
                Self::append(resized, std::slice::from_raw_parts((&raw const (*buffer).bytes).cast(), (*buffer).used));
                Self::free(buffer);
                return resized;
            }
            let resized =
                std::alloc::realloc(buffer.cast(), Self::layout(old), Self::layout(least).size()).cast::<Self>();
            if resized.is_null() {
                out_of_memory();
            }
            (*resized).capacity = least;
            meter::refund(old);
            meter::charge(least);
            resized
        }
    }

    /// # Safety
    /// No string has the buffer any more.
    #[inline]
    pub unsafe fn free(buffer: *mut Self) {
        // SAFETY: the buffer is ours, and its capacity tells where it came from.
        unsafe {
            let capacity = (*buffer).capacity;
            match Self::block_size(capacity) {
                Some(size) => size.free(buffer.cast()),
                None => {
                    meter::refund(Self::layout(capacity).size());
                    std::alloc::dealloc(buffer.cast(), Self::layout(capacity));
                }
            }
        }
    }

    /// # Safety
    /// The buffer is alive and has room for `part`.
    #[inline(always)]
    unsafe fn append(buffer: *mut Self, part: &[u8]) {
        // SAFETY: no string reads past `used`, so the bytes written are not borrowed.
        unsafe {
            let end = (&raw mut (*buffer).bytes).cast::<u8>().add((*buffer).used);
            end.copy_from_nonoverlapping(part.as_ptr(), part.len());
            (*buffer).used += part.len();
        }
    }

    /// Appends `parts` and gives the string of all the buffer's bytes.
    ///
    /// # Safety
    /// The buffer is alive and has room for the parts, and the string is a long one.
    #[inline(always)]
    pub unsafe fn extend<'a>(buffer: *mut Self, parts: impl IntoIterator<Item = &'a [u8]>) -> Value {
        // SAFETY: as the caller promises.
        unsafe {
            parts.into_iter().for_each(|part| Self::append(buffer, part));
            (*buffer).strings += 1;
            Value::from_text_words([((*buffer).used as Word) << LONG_LENGTH_SHIFT, buffer as Word])
        }
    }
}

/// Puts a large string together in the buffer that it will keep.
pub struct StringBuilder(*mut Buffer);

impl StringBuilder {
    pub fn with_capacity(capacity: usize) -> Self {
        let buffer = Buffer::allocate(capacity);
        if capacity >= HUGE_BYTES {
            // The allocator has mapped the pages that the buffer lies in for it alone, if it mapped any.
            let start = buffer as usize & !0xfff;
            let length = buffer as usize + size_of::<Buffer>() + capacity - start;
            // SAFETY: the advice changes no content, and may fail.
            unsafe { libc::madvise(start as *mut libc::c_void, length, libc::MADV_HUGEPAGE) };
        }
        Self(buffer)
    }

    pub fn bytes(&self) -> &[u8] {
        // SAFETY: the builder owns the buffer, whose first `used` bytes are set.
        unsafe { std::slice::from_raw_parts((&raw const (*self.0).bytes).cast(), (*self.0).used) }
    }

    pub fn push(&mut self, part: &[u8]) {
        let length = self.bytes().len() + part.len();
        if length >> (Word::BITS - LONG_LENGTH_SHIFT) != 0 {
            out_of_memory();
        }
        // SAFETY: the builder owns the buffer, and makes room first.
        unsafe {
            if length > (*self.0).capacity {
                self.0 = Buffer::resize(self.0, length + length / 2);
            }
            Buffer::append(self.0, part);
        }
    }

    pub fn finish(self) -> Value {
        let length = self.bytes().len();
        if length <= SHORT_LENGTH {
            return Value::string(self.bytes());
        }
        // SAFETY: the string is long, and takes the buffer over.
        unsafe { Buffer::extend(Buffer::resize(ManuallyDrop::new(self).0, length), []) }
    }
}

impl Drop for StringBuilder {
    fn drop(&mut self) {
        // SAFETY: no string has been made of the buffer.
        unsafe { Buffer::free(self.0) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_string_is_whole_whatever_room_was_asked_for() {
        for (capacity, pieces) in
            [0, 100, 1000, HUGE_BYTES].into_iter().flat_map(|it| [0, 1, 2, 30, 500].map(|n| (it, n)))
        {
            let mut builder = StringBuilder::with_capacity(capacity);
            (0..pieces).for_each(|_| builder.push(b"0123456789"));
            assert_eq!(builder.finish().as_string(), Some(&b"0123456789".repeat(pieces)[..]));
        }
    }
}
