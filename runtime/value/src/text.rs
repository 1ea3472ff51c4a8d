//! Strings, which are immutable bytes, and the conversion of other values to text.
//!
//! A string of up to 15 bytes lies in words 2 and 3 of its object, after a tagged length byte and padded with zeros,
//! so two words compare or hash it. A longer one is a prefix of a shared buffer. Appending to the string that ends
//! where its buffer's used part ends extends the buffer in place, which makes building a string piece by piece linear.

use std::cell::LazyCell;
use std::hash::BuildHasher;
use std::ops::{Deref, Range};

use foldhash::fast::RandomState;

use super::buffer::Buffer;
use super::error::Result;
use super::layout::*;
use super::{Value, number, pool};

pub(super) const SHORT_LENGTH: usize = 15;
const BUFFER: i32 = 24;

thread_local! {
    static HASHER: LazyCell<RandomState> = const { LazyCell::new(RandomState::default) };
    /// The string of each ASCII character.
    static CHARACTERS: LazyCell<[Word; 128]> = const {
        LazyCell::new(|| std::array::from_fn(|code| pool::keep_for_good(Value::string(&[code as u8])).word()))
    };
}

/// The address of this thread's table of the strings of one ASCII character.
pub fn characters_address() -> Word {
    CHARACTERS.with(|table| table.as_ptr() as Word)
}

/// The first word of a long string with these bytes, once it has its hash.
pub(super) fn fingerprint(bytes: &[u8]) -> Word {
    let hash = HASHER.with(|hasher| hasher.hash_one(bytes)) >> (Word::BITS - LONG_LENGTH_SHIFT);
    (bytes.len() as Word) << LONG_LENGTH_SHIFT | hash & !TEXT_IS_SHORT | TEXT_IS_HASHED
}

/// # Safety
/// `word` is a dead string.
#[inline]
pub(super) unsafe fn drop_buffer(word: Word) {
    // SAFETY: a long string owns one count of its buffer.
    unsafe {
        if *field(word, STRING_SHORT) & 1 == 0 {
            let buffer = *field(word, BUFFER) as *mut Buffer;
            (*buffer).strings -= 1;
            if (*buffer).strings == 0 {
                Buffer::free(buffer);
            }
        }
    }
}

/// The two words of a short string. Overlapping loads avoid a call to `memcpy` and a stalled read of its result.
#[inline(always)]
pub(super) fn pack(bytes: &[u8]) -> [Word; 2] {
    let length = bytes.len();
    debug_assert!(length <= SHORT_LENGTH);
    let packed = if let (Some(first), Some(last)) = (bytes.first_chunk(), bytes.last_chunk()) {
        u128::from(u64::from_le_bytes(*first)) | u128::from(u64::from_le_bytes(*last)) << (8 * (length - 8))
    } else if let (Some(first), Some(last)) = (bytes.first_chunk(), bytes.last_chunk()) {
        (u64::from(u32::from_le_bytes(*first)) | u64::from(u32::from_le_bytes(*last)) << (8 * (length - 4))).into()
    } else if length > 0 {
        let byte = |index: usize| u32::from(bytes[index]) << (8 * index);
        (byte(0) | byte(length / 2) | byte(length - 1)).into()
    } else {
        0
    };
    let packed = packed << 8 | (length as u128) << 1 | 1;
    [packed as Word, (packed >> 64) as Word]
}

/// Word by word: one wide load of two words that were just stored would stall.
#[inline(always)]
pub(super) fn same_words(left: [Word; 2], right: [Word; 2]) -> bool {
    left[0] == right[0] && left[1] == right[1]
}

/// A short text in a register: its bytes, and their number.
#[derive(Clone, Copy)]
struct Packed(u128, u32);

impl Packed {
    const EMPTY: Self = Self(0, 0);

    #[inline(always)]
    fn of([low, high]: [Word; 2]) -> Self {
        Self((u128::from(high) << 64 | u128::from(low)) >> 8, u32::from(low as u8 >> 1))
    }

    /// The digits of a natural number of up to eight.
    #[inline(always)]
    fn of_digits(mut n: u32) -> Self {
        let (mut bytes, mut length) = (0u64, 0);
        while length == 0 || n > 0 {
            (bytes, length, n) = (bytes << 8 | u64::from(n % 10 + u32::from(b'0')), length + 1, n / 10);
        }
        Self(bytes.into(), length)
    }

    #[inline(always)]
    fn followed_by(self, next: Self) -> Option<Self> {
        (self.1 + next.1 <= SHORT_LENGTH as u32).then(|| Self(self.0 | next.0 << (8 * self.1), self.1 + next.1))
    }
}

impl From<Packed> for Value {
    #[inline(always)]
    fn from(Packed(bytes, length): Packed) -> Self {
        Self::from_text_words([(bytes << 8) as Word | tag_int(length.into()), (bytes >> 56) as Word])
    }
}

impl Value {
    /// The text of a short string or symbol, or of a small integer.
    #[inline(always)]
    fn packed(&self) -> Option<Packed> {
        match self.as_int() {
            Some(n) => (0..100_000_000).contains(&n).then(|| Packed::of_digits(n as u32)),
            None => self.short_words().map(Packed::of),
        }
    }

    /// The string of these values' texts, if they are short texts and small integers, and it is short too.
    #[inline(always)]
    pub fn concatenated_short(values: &[Self]) -> Option<Self> {
        values.iter().try_fold(Packed::EMPTY, |so_far, value| so_far.followed_by(value.packed()?)).map(Self::from)
    }

    #[inline(always)]
    pub(super) fn from_text_words([low, high]: [Word; 2]) -> Self {
        let word = pool::allocate([0, 1, low, high]);
        // SAFETY: the object was just allocated.
        unsafe { *field(word, 0) = word };
        Self::wrap(word)
    }

    #[inline(always)]
    pub fn string(bytes: &[u8]) -> Self {
        if bytes.len() <= SHORT_LENGTH {
            return Self::from_text_words(pack(bytes));
        }
        Self::long_string(bytes)
    }

    /// The string of a part of a text. Away from the text's ends, a short part is one masked load, whatever its length.
    #[inline(always)]
    pub fn substring(text: &[u8], part: Range<usize>) -> Self {
        /// The bytes that the text has in the two words, after the length's.
        static MASKS: [u128; SHORT_LENGTH + 1] = {
            let (mut masks, mut length) = ([0; SHORT_LENGTH + 1], 0);
            while length <= SHORT_LENGTH {
                masks[length] = ((1 << (8 * length)) - 1) << 8;
                length += 1;
            }
            masks
        };
        let around = text.get(part.start.wrapping_sub(1)..).and_then(<[u8]>::first_chunk);
        let (Some(&bytes), Some(mask)) = (around, MASKS.get(part.len())) else { return Self::string(&text[part]) };
        let words = u128::from_le_bytes(bytes) & mask;
        Self::from_text_words([words as Word | tag_int(part.len() as i64), (words >> 64) as Word])
    }

    /// The string of one character. Those of ASCII are made once, and shared.
    #[inline]
    pub fn character(bytes: &[u8]) -> Self {
        match *bytes {
            // SAFETY: the table's strings are kept for good.
            [code @ ..0x80] => CHARACTERS.with(|table| unsafe { Self::cloned_from(table[usize::from(code)]) }),
            _ => Self::string(bytes),
        }
    }

    #[inline]
    fn long_string(bytes: &[u8]) -> Self {
        // SAFETY: the buffer has the room needed.
        unsafe { Buffer::extend(Buffer::allocate(bytes.len()), [bytes]) }
    }

    /// The string of `parts`, one after another.
    pub fn concatenated(parts: &[Text<'_>], first: &Self) -> Self {
        let length: usize = parts.iter().map(|part| part.len()).sum();
        if length <= SHORT_LENGTH {
            return parts
                .iter()
                .try_fold(Packed::EMPTY, |so_far, part| so_far.followed_by(Packed::of(pack(part))))
                .unwrap_or(Packed::EMPTY)
                .into();
        }
        let bytes = parts.iter().map(|part| &**part);
        let mut capacity = length;
        // SAFETY: a long string keeps its buffer alive, and the room is checked before each `extend`.
        unsafe {
            if let Some(start) = first.as_string().filter(|start| start.len() > SHORT_LENGTH)
                && parts.first().is_some_and(|part| std::ptr::eq(&**part, start))
            {
                let buffer = *field(first.word(), BUFFER) as *mut Buffer;
                if (*buffer).used == start.len() {
                    if length <= (*buffer).capacity {
                        return Buffer::extend(buffer, bytes.skip(1));
                    }
                    capacity += length / 2;
                }
            }
            Buffer::extend(Buffer::allocate(capacity), bytes)
        }
    }

    #[inline(always)]
    fn is_string(&self) -> bool {
        // SAFETY: a value with this tag points to an object with a count.
        self.word() & TAG_MASK == STRING_TAG && unsafe { *field(self.word(), STRING_COUNT) } != 0
    }

    /// The two words that a short string or a symbol's short name is packed in.
    #[inline(always)]
    pub fn short_words(&self) -> Option<[Word; 2]> {
        // SAFETY: a string has both words.
        let words = self.is_string().then(|| unsafe { *field(self.word(), STRING_SHORT).cast::<[Word; 2]>() });
        let words = words.or_else(|| Some(self.as_symbol()?.short_name()))?;
        (words[0] & 1 != 0).then_some(words)
    }

    #[inline(always)]
    pub fn as_string(&self) -> Option<&[u8]> {
        // SAFETY: the bytes are in the object or its buffer, never change, and live as long as `self`.
        self.is_string().then(|| unsafe {
            let header = *field(self.word(), STRING_SHORT);
            if header & 1 != 0 {
                let bytes = field(self.word(), STRING_SHORT).cast::<u8>().add(1);
                std::slice::from_raw_parts(bytes, usize::from(header as u8 >> 1))
            } else {
                let buffer = *field(self.word(), BUFFER) as *const Buffer;
                std::slice::from_raw_parts((&raw const (*buffer).bytes).cast(), (header >> LONG_LENGTH_SHIFT) as usize)
            }
        })
    }

    /// The length and the hash of a long string, which remembers them.
    #[inline]
    pub fn fingerprint(&self) -> Option<Word> {
        let text = self.as_string().filter(|text| text.len() > SHORT_LENGTH)?;
        // SAFETY: a string has this word, and nothing borrows it in a long one.
        let first = unsafe { &mut *field(self.word(), STRING_SHORT) };
        if *first & TEXT_IS_HASHED == 0 {
            *first = fingerprint(text);
        }
        Some(*first)
    }

    /// Gives a long string its hash, unless it is so long that this would cost more than many comparisons.
    #[inline]
    pub fn hash_if_cheap(&self) {
        if self.as_string().is_some_and(|text| text.len() <= 256) {
            self.fingerprint();
        }
    }

    /// How many of the first bytes are ASCII, if this is a long string, and otherwise 0. The buffer remembers it, so that
    /// a loop of `len` or `nth` does not scan the text each time.
    #[inline]
    pub fn known_ascii(&self) -> usize {
        let Some(text) = self.as_string().filter(|text| text.len() > SHORT_LENGTH) else { return 0 };
        // SAFETY: a long string keeps its buffer alive, and nothing else borrows this field.
        let known = unsafe { &mut (*(*field(self.word(), BUFFER) as *mut Buffer)).ascii };
        if let Some(unseen) = text.get(*known..) {
            *known += bstr::ByteSlice::find_non_ascii_byte(unseen).unwrap_or(unseen.len());
        }
        text.len().min(*known)
    }

    /// The bytes of a string or a symbol, if each is a character.
    #[inline(always)]
    pub fn as_ascii(&self) -> Option<&[u8]> {
        const HIGH_BITS: Word = Word::from_ne_bytes([0x80; 8]);
        let text = self.as_bytes()?;
        let is_ascii = match self.short_words() {
            Some([low, high]) => (low | high) & HIGH_BITS == 0,
            None => text[self.known_ascii()..].is_ascii(),
        };
        is_ascii.then_some(text)
    }

    /// The bytes of a string, or the name of a symbol.
    #[inline(always)]
    pub fn as_bytes(&self) -> Option<&[u8]> {
        self.as_string().or_else(|| self.as_symbol().map(|symbol| symbol.name()))
    }

    /// The text that a value converts to; containers and functions have none.
    #[inline]
    pub fn text(&self) -> Option<Text<'_>> {
        match self.as_bytes() {
            Some(bytes) => Some(Text::Borrowed(bytes)),
            None => self.formatted(),
        }
    }

    /// Appends the value's text, or fails as `expect_text` does. A short text is stored whole and then cut, which spares a `memcpy`.
    #[inline(always)]
    pub fn append_text(&self, out: &mut Vec<u8>) -> Result<()> {
        match self.packed() {
            Some(Packed(bytes, length)) => {
                let end = out.len() + length as usize;
                out.extend_from_slice(&bytes.to_le_bytes());
                out.truncate(end);
            }
            None => out.extend_from_slice(&self.expect_text()?),
        }
        Ok(())
    }

    fn formatted(&self) -> Option<Text<'_>> {
        Some(if let Some(n) = self.as_int() {
            Text::small(itoa::Buffer::new().format(n))
        } else if let Some(x) = self.as_float() {
            Text::small(number::format_float(x, &mut ryu::Buffer::new()))
        } else if self.is_nil() {
            Text::Borrowed(b"()")
        } else if let Some(integer) = self.as_big() {
            Text::Owned(integer.to_string().into_bytes().into())
        } else if let Some(symbol) = self.as_variable() {
            Text::Owned([b"$", symbol.name()].concat().into())
        } else {
            Text::small(itoa::Buffer::new().format(self.as_foreign()?.descriptor()?))
        })
    }

    /// Whether both values convert to the same text; `None` if either has none.
    #[inline]
    pub fn same_text(&self, other: &Self) -> Option<bool> {
        if let (Some(left), Some(right)) = (self.short_words(), other.short_words()) {
            return Some(same_words(left, right));
        }
        if let (Some(left), Some(right)) = (self.as_int(), other.as_int()) {
            return Some(left == right);
        }
        Some(*self.text()? == *other.text()?)
    }
}

/// The text of a value, which for strings and numbers needs no allocation.
pub enum Text<'a> {
    Borrowed(&'a [u8]),
    Small { length: u8, bytes: [u8; 24] },
    Owned(Box<[u8]>),
}

impl Text<'_> {
    #[inline]
    fn small(text: &str) -> Self {
        let mut bytes = [0; 24];
        bytes[..text.len()].copy_from_slice(text.as_bytes());
        Self::Small { length: text.len() as u8, bytes }
    }
}

impl Deref for Text<'_> {
    type Target = [u8];

    #[inline(always)]
    fn deref(&self) -> &[u8] {
        match self {
            Self::Borrowed(bytes) => bytes,
            Self::Small { length, bytes } => &bytes[..usize::from(*length)],
            Self::Owned(bytes) => bytes,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn join(left: &Value, right: &Value) -> Value {
        Value::concatenated(&[left.text().unwrap(), right.text().unwrap()], left)
    }

    #[test]
    fn every_length_and_split_point_round_trips() {
        let letters = b"abcdefghijklmnopqrstuvwxyz";
        for length in 0..=letters.len() {
            let whole = Value::string(&letters[..length]);
            assert_eq!(whole.as_string(), Some(&letters[..length]));
            for cut in 0..=length {
                let joined = join(&Value::string(&letters[..cut]), &Value::string(&letters[cut..length]));
                assert_eq!(joined.same_text(&whole), Some(true), "{length} cut at {cut}");
            }
        }
    }

    #[test]
    fn a_substring_is_the_string_of_its_bytes() {
        let text = b"abcdefghijklmnopqrstuvwxyz0123456789";
        for (start, end) in (0..=text.len()).flat_map(|end| (0..=end).map(move |start| (start, end))) {
            let (part, string) = (Value::substring(text, start..end), Value::string(&text[start..end]));
            assert_eq!((part.short_words(), part.as_string()), (string.short_words(), string.as_string()));
        }
    }

    #[test]
    fn a_long_string_keeps_its_text_when_it_is_hashed() {
        let text = "a text of more than two words";
        let string = Value::from(text);
        assert_eq!(string.fingerprint(), Some(fingerprint(text.as_bytes())));
        assert_eq!(string.as_string(), Some(text.as_bytes()));
        assert_eq!(Value::from("short").fingerprint(), None);
    }

    #[test]
    fn appending_shares_the_buffer_and_leaves_earlier_strings_alone() {
        let base = join(&Value::from("0123456789abcdef"), &Value::from("g"));
        let (first, second) = (join(&base, &Value::from("X")), join(&base, &Value::from("Y")));
        assert_eq!(first.as_string().unwrap().as_ptr(), base.as_string().unwrap().as_ptr());
        assert_eq!(base.as_string().unwrap(), b"0123456789abcdefg");
        assert_eq!(first.as_string().unwrap(), b"0123456789abcdefgX");
        assert_eq!(second.as_string().unwrap(), b"0123456789abcdefgY");
    }
}
