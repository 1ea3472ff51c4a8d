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

    /// Calls `action` with the key of a value, unless the value has no text.
    #[inline(always)]
    pub fn of<T>(value: &Value, action: impl FnOnce(Key<'_>) -> T) -> Option<T> {
        let text;
        Some(action(if value.as_int().is_some() {
            Key::packed([INTEGER, value.word()])
        } else if let Some(words) = value.short_words()
            && !may_spell_integer(words[0])
        {
            Key::packed(words)
        } else {
            text = value.text()?;
            Key::of_text(&text, value)
        }))
    }

    #[inline(always)]
    pub fn is_long(self) -> bool {
        self.words[0] == LONG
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

/// The string of a key, from what `Key::matches` takes.
#[inline]
pub(super) fn string_of(words: [Word; 2], long: &Value) -> Value {
    match words {
        [INTEGER, word] => itoa::Buffer::new().format(untag_int(word)).into(),
        [LONG, _] => long.clone(),
        words => Value::from_text_words(words),
    }
}

/// Whether the bytes in a short text's first word, or as many as it has, are all digits or minus signs.
#[inline(always)]
fn may_spell_integer(first: Word) -> bool {
    let length = usize::from(first as u8 >> 1);
    first.to_le_bytes()[1..].iter().take(length).all(|&byte| byte.is_ascii_digit() || byte == b'-')
}

fn canonical_integer(text: &[u8]) -> Option<i64> {
    let digits = text.strip_prefix(b"-").unwrap_or(text);
    if !digits.iter().all(u8::is_ascii_digit) || (digits.starts_with(b"0") && text.len() > 1) {
        return None;
    }
    if let Ok(Number::Int(n)) = Number::parse(text) { Some(n) } else { None }
}
