//! Making records from data, where each has the keys of the one before.

use std::mem::MaybeUninit;

use super::key::Key;
use super::{Dict, Shape, stored};
use crate::layout::{Kind, Word};
use crate::{BlockSize, Value};

/// Gathers the fields of a record, for as long as its keys are those of a known shape. It makes no string for a key,
/// and one block in the end.
pub struct RecordBuilder {
    shape: Shape,
    /// A word for each of the shape's fields.
    fields: [MaybeUninit<Word>; BlockSize::MOST_WORDS],
}

impl Default for RecordBuilder {
    #[inline(always)]
    fn default() -> Self {
        Self { shape: Shape::empty(), fields: [const { MaybeUninit::uninit() }; BlockSize::MOST_WORDS] }
    }
}

impl RecordBuilder {
    /// Gives the value back if no record has gone on with this key. So it does if the key is here already.
    #[inline(always)]
    pub fn push(&mut self, key: &[u8], value: Value) -> Result<(), Value> {
        let is_float = value.as_float().is_some();
        let Some(longer) = self.shape.transition(Key::of_bytes(key), is_float) else { return Err(value) };
        self.fields[self.shape.len()].write(stored(value, is_float));
        self.shape = longer;
        Ok(())
    }

    /// The record so far. The builder starts afresh.
    #[inline(always)]
    pub fn take(&mut self) -> Dict {
        let shape = std::mem::replace(&mut self.shape, Shape::empty());
        // SAFETY: `push` has stored a word for each field, and the empty shape owns none of them any more.
        unsafe { Dict::with_words(shape, |index| self.fields[index].assume_init()) }
    }
}

impl Drop for RecordBuilder {
    #[inline(always)]
    fn drop(&mut self) {
        if !self.shape.is_empty() {
            self.take();
        }
    }
}

impl Dict {
    /// # Safety
    /// `word` gives what `stored` would for each field.
    #[inline(always)]
    unsafe fn with_words(shape: Shape, mut word: impl FnMut(usize) -> Word) -> Self {
        let fields = BlockSize::for_words(shape.len()).map_or(std::ptr::null_mut(), BlockSize::allocate);
        for index in 0..shape.len() {
            // SAFETY: the block has a word for each field.
            unsafe { fields.add(index).write(word(index)) };
        }
        Self(Value::boxed(Kind::Dict, fields as Word, shape.address()))
    }

    /// The record of this shape that has `value` of each index.
    ///
    /// # Panics
    /// If the shape has a float.
    #[inline(always)]
    pub fn from_fn(shape: Shape, mut value: impl FnMut(usize) -> Value) -> Self {
        let word = |index| {
            assert!(!shape.is_float(index));
            value(index).into_word()
        };
        // SAFETY: each field is a value with its count.
        unsafe { Self::with_words(shape, word) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::live_objects;

    #[test]
    fn only_known_keys_are_taken_and_none_twice() {
        let model = Dict::default();
        model.insert_field(&"a".into(), Value::float(0.5));
        model.insert_field(&"b".into(), Value::NIL);
        let before = live_objects();

        let mut builder = RecordBuilder::default();
        assert!(builder.push(b"b", Value::NIL).is_err());
        assert!(builder.push(b"a", Value::float(1.5)).is_ok());
        assert!(builder.push(b"a", Value::NIL).is_err());
        assert!(builder.push(b"b", "text".into()).is_ok());
        assert_eq!(format!("{:?}", *builder.take()), r#"(dict "a" 1.5 "b" "text")"#);

        assert!(builder.push(b"a", Value::float(1.5)).and(builder.push(b"b", "dropped".into())).is_ok());
        drop(builder);
        assert_eq!(live_objects(), before);
    }
}
