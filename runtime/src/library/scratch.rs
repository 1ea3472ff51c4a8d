//! A buffer to put a string together in, which is reused so that building one calls no allocator.

use std::cell::Cell;
use std::ops::{Deref, DerefMut};

use crate::value::Value;

/// The largest buffer that is kept for the next use.
const KEPT_BYTES: usize = 1 << 16;

thread_local! {
    static SPARE: Cell<Vec<u8>> = const { Cell::new(Vec::new()) };
}

pub(super) struct Scratch(Vec<u8>);

impl Scratch {
    /// An empty buffer. While another is in use, it is a new one.
    #[inline]
    pub fn take() -> Self {
        Self(SPARE.take())
    }

    #[inline]
    pub fn into_string(self) -> Value {
        Value::string(&self.0)
    }
}

impl Drop for Scratch {
    #[inline]
    fn drop(&mut self) {
        if self.0.capacity() <= KEPT_BYTES {
            self.0.clear();
            SPARE.set(std::mem::take(&mut self.0));
        }
    }
}

impl Deref for Scratch {
    type Target = Vec<u8>;

    fn deref(&self) -> &Vec<u8> {
        &self.0
    }
}

impl DerefMut for Scratch {
    fn deref_mut(&mut self) -> &mut Vec<u8> {
        &mut self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_buffer_starts_empty_whatever_came_before() {
        let mut outer = Scratch::take();
        outer.extend(b"outer");
        assert!(Scratch::take().is_empty());
        assert_eq!(outer.into_string().as_string(), Some(&b"outer"[..]));
        assert!(Scratch::take().is_empty());
    }
}
