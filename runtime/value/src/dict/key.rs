//! Keys. Each text has one spelling as a key, so that any two keys but long ones compare as two words.

use crate::layout::*;
use crate::text::{SHORT_LENGTH, fingerprint, pack, same_words};
use crate::{Number, Value};

// A short string's first word is odd. These stand there for the other kinds.
const INTEGER: Word = 0;
const LONG: Word = 2;
pub(super) const REMOVED: [Word; 2] = [4, 0];

#[derive(Clone, Copy)]
pub(super) struct Key<'a> {
    /// A short string's words, `[INTEGER, tagged integer]` or `[LONG, fingerprint]`.
    pub words: [Word; 2],
    /// The text of a long key.
    long: &'a [u8],
}

impl<'a> Key<'a> {
    #[inline(always)]
    fn packed(words: [Word; 2]) -> Self {
        Self { words, long: &[] }
    }

    #[inline(always)]
    fn of_text(text: &'a [u8], value: &Value) -> Self {
        if let [b'-' | b'0'..=b'9', ..] = text
            && let Some(n) = canonical_integer(text)
        {
            Self::packed([INTEGER, tag_int(n)])
        } else if text.len() <= SHORT_LENGTH {
            Self::packed(pack(text))
        } else {
            Self { words: [LONG, value.fingerprint().unwrap_or_else(|| fingerprint(text))], long: text }
        }
    }

    #[inline(always)]
    pub fn of_bytes(text: &'a [u8]) -> Self {
        Self::of_text(text, &Value::NIL)
    }

    /// Calls `action` with the key of a value, unless the value has no text. An action that is inlined gets a copy of
    /// its own for the common keys, which are two words and nothing more.
    #[inline(always)]
    pub fn of<T>(value: &Value, action: impl FnOnce(Key<'_>) -> T) -> Option<T> {
        match Self::of_common(value) {
            Some(key) => Some(action(key)),
            None => Self::of_any(value, action),
        }
    }

    /// The key of an integer, or of a short text that is sure to spell none.
    #[inline(always)]
    pub fn of_common(value: &Value) -> Option<Self> {
        match value.as_int() {
            Some(_) => Some(Self::packed([INTEGER, value.word()])),
            None => value.short_words().filter(|words| !may_spell_integer(words[0])).map(Self::packed),
        }
    }

    #[inline(never)]
    fn of_any<T>(value: &Value, action: impl FnOnce(Key<'_>) -> T) -> Option<T> {
        Some(action(Key::of_text(&value.text()?, value)))
    }

    #[inline(always)]
    pub fn is_long(self) -> bool {
        !self.long.is_empty()
    }

    pub fn is_integer(self) -> bool {
        self.words[0] == INTEGER
    }

    /// Whether this is the key with these words. `string` is that key's text, and matters only if it is long.
    #[inline(always)]
    pub fn matches(self, words: [Word; 2], string: &Value) -> bool {
        same_words(self.words, words) && (!self.is_long() || string.as_string() == Some(self.long))
    }

    pub fn to_string(self) -> Value {
        if self.is_long() { Value::string(self.long) } else { string_of(self.words, &Value::NIL) }
    }
}

/// The integer that a key's words stand for. A negative one is huge.
#[inline(always)]
pub(super) fn as_offset([kind, word]: [Word; 2]) -> Option<usize> {
    (kind == INTEGER).then_some(untag_int(word) as usize)
}

/// The string of a key, from what `Key::matches` takes.
#[inline]
pub(super) fn string_of(words: [Word; 2], long: &Value) -> Value {
    match words {
        [INTEGER, word] => itoa::Buffer::new().format(untag_int(word)).into(),
        [LONG, _] => long.clone(),
        words => Value::from_text_words(words),
    }
}

/// Whether the bytes in a short text's first word, or as many as it has, are all digits but for a leading minus sign.
#[inline(always)]
fn may_spell_integer(first: Word) -> bool {
    const EACH_BYTE: Word = Word::MAX / 0xff;
    let [tagged_length, b'-' | b'0'..=b'9', ..] = first.to_le_bytes() else { return false };
    // The top bit of each later byte ends up set unless it is a digit. The zeros that are shifted in are no digits.
    let distances = (first >> 16) ^ (EACH_BYTE * Word::from(b'0'));
    let others = (distances | distances.wrapping_add(EACH_BYTE * (0x80 - 10))) & (EACH_BYTE * 0x80);
    1 + others.trailing_zeros() / 8 >= u32::from(tagged_length >> 1).min(7)
}

fn canonical_integer(text: &[u8]) -> Option<i64> {
    let digits = text.strip_prefix(b"-").unwrap_or(text);
    if !digits.iter().all(u8::is_ascii_digit) || (digits.starts_with(b"0") && text.len() > 1) {
        return None;
    }
    if let Ok(Number::Int(n)) = Number::parse(text) { Some(n) } else { None }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_signs_and_digits_may_spell_an_integer() {
        let may_spell = |text: &str| may_spell_integer(pack(text.as_bytes())[0]);
        assert!(["0", "-9", "1234567", "-12345678901234"].into_iter().all(may_spell));
        assert!(!["", "a1", "1,2", "1/", "1:", "123456x", "1é", "1-1"].into_iter().any(may_spell));
    }
}
