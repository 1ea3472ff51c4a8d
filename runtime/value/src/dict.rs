//! Dictionaries: texts to values, in insertion order.
//!
//! A removed entry leaves a gap that is closed later, so removal takes constant time and keeps the order.

use std::cell::Cell;
use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::layout::*;
use super::text::{SHORT_LENGTH, pack, same_words};
use super::{Number, Value, pool};

/// Each text has one spelling as a key, so keys of short texts and integers compare as two words.
#[derive(Clone, Copy)]
enum Key<'a> {
    /// A short string's words, whose first is odd, or `[INTEGER, tagged integer]`.
    Packed([Word; 2]),
    Long(&'a [u8]),
}

const INTEGER: Word = 0;
const LONG: Word = 2;
const REMOVED: Word = 4;

struct Entry {
    /// A packed key, `[LONG, hash]` or `[REMOVED, 0]`.
    words: [Word; 2],
    /// The string of a long key.
    long: Value,
    value: Value,
}

#[derive(Default)]
pub struct Dict {
    indices: HashTable<u32>,
    entries: Vec<Entry>,
    hasher: RandomState,
    /// The entry found last. A key is often read, and then stored to.
    recent: Cell<usize>,
}

impl<'a> Key<'a> {
    #[inline(always)]
    fn of_text(text: &'a [u8]) -> Self {
        if let [b'-' | b'0'..=b'9', ..] = text
            && let Some(n) = canonical_integer(text)
        {
            Self::Packed([INTEGER, tag_int(n)])
        } else if text.len() <= SHORT_LENGTH {
            Self::Packed(pack(text))
        } else {
            Self::Long(text)
        }
    }

    /// Calls `action` with the key of a value, unless the value has no text.
    #[inline(always)]
    fn of<T>(value: &Value, action: impl FnOnce(Key<'_>) -> T) -> Option<T> {
        let text;
        Some(action(if value.as_int().is_some() {
            Key::Packed([INTEGER, value.word()])
        } else if let Some(words) = value.short_words()
            && !may_spell_integer(words[0])
        {
            Key::Packed(words)
        } else {
            text = value.text()?;
            Key::of_text(&text)
        }))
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

#[inline(always)]
fn hash(hasher: &RandomState, [low, high]: [Word; 2]) -> u64 {
    hasher.hash_one(u128::from(high) << 64 | u128::from(low))
}

impl Entry {
    fn key(&self) -> Value {
        match self.words {
            [INTEGER, word] => itoa::Buffer::new().format(untag_int(word)).into(),
            [LONG, _] => self.long.clone(),
            words => Value::from_text_words(words),
        }
    }

    #[inline(always)]
    fn matches(&self, words: [Word; 2], key: Key<'_>) -> bool {
        same_words(self.words, words) && !matches!(key, Key::Long(text) if self.long.as_string() != Some(text))
    }
}

impl Dict {
    pub fn len(&self) -> usize {
        self.indices.len()
    }

    pub fn is_empty(&self) -> bool {
        self.indices.is_empty()
    }

    #[inline(always)]
    fn words(&self, key: Key<'_>) -> [Word; 2] {
        match key {
            Key::Packed(words) => words,
            Key::Long(text) => [LONG, self.hasher.hash_one(text)],
        }
    }

    #[inline(always)]
    fn find(&self, words: [Word; 2], key: Key<'_>) -> Option<usize> {
        for &index in self.indices.iter_hash(hash(&self.hasher, words)) {
            if self.entries[index as usize].matches(words, key) {
                self.recent.set(index as usize);
                return Some(index as usize);
            }
        }
        None
    }

    /// The value under `key`. Here and below, the outer `None` means that the key has no text.
    #[inline]
    pub fn get(&self, key: &Value) -> Option<Option<&Value>> {
        Key::of(key, |key| self.find(self.words(key), key).map(|index| &self.entries[index].value))
    }

    /// Stores a value, and gives the one it replaces.
    #[inline]
    pub fn insert(&mut self, key: &Value, value: Value) -> Option<Option<Value>> {
        Key::of(key, |spelled| {
            let words = self.words(spelled);
            let recent = Some(self.recent.get())
                .filter(|&index| self.entries.get(index).is_some_and(|it| it.matches(words, spelled)));
            if let Some(index) = recent.or_else(|| self.find(words, spelled)) {
                return Some(std::mem::replace(&mut self.entries[index].value, value));
            }
            let long = match spelled {
                Key::Packed(_) => Value::NIL,
                Key::Long(_) if key.as_string().is_some() => key.clone(),
                Key::Long(text) => Value::string(text),
            };
            self.append(Entry { words, long, value });
            None
        })
    }

    fn append(&mut self, entry: Entry) {
        if self.indices.len() == self.indices.capacity() {
            self.rebuild(2 * self.len());
        }
        self.entries.push(entry);
        self.index(self.entries.len() - 1);
    }

    #[inline(always)]
    fn index(&mut self, position: usize) {
        let Self { indices, entries, hasher, .. } = self;
        let Ok(position) = u32::try_from(position) else { pool::out_of_memory() };
        let hash_at = |&position: &u32| hash(hasher, entries[position as usize].words);
        indices.insert_unique(hash_at(&position), position, hash_at);
    }

    /// Closes the gaps and builds a new table. Left to grow itself, the table would read the entries in random order,
    /// which misses the cache at each.
    #[cold]
    fn rebuild(&mut self, capacity: usize) {
        self.entries.retain(|entry| entry.words[0] != REMOVED);
        self.indices = HashTable::with_capacity(capacity);
        (0..self.entries.len()).for_each(|position| self.index(position));
    }

    pub fn remove(&mut self, key: &Value) -> Option<Option<Value>> {
        Key::of(key, |key| {
            let words = self.words(key);
            let matches = |&index: &u32| self.entries[index as usize].matches(words, key);
            let (index, _) = self.indices.find_entry(hash(&self.hasher, words), matches).ok()?.remove();
            let gap = Entry { words: [REMOVED, 0], long: Value::NIL, value: Value::NIL };
            let removed = std::mem::replace(&mut self.entries[index as usize], gap);
            if self.entries.len() > 2 * self.len() + 8 {
                self.rebuild(self.len());
                self.entries.shrink_to(2 * self.len());
            }
            Some(removed.value)
        })
    }

    /// Keys, as strings, with their values.
    pub fn iter(&self) -> impl Iterator<Item = (Value, Value)> {
        self.entries.iter().filter(|entry| entry.words[0] != REMOVED).map(|entry| (entry.key(), entry.value.clone()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Symbol;

    #[test]
    fn a_key_is_its_text_whatever_the_type() {
        let mut dict = Dict::default();
        dict.insert(&Value::int(-12), Value::int(1));
        dict.insert(&Value::from("a-key-longer-than-two-words"), Value::int(2));
        dict.insert(&Value::float(1.5), Value::int(3));
        let find = |key: Value| dict.get(&key).unwrap().and_then(Value::as_int);
        assert_eq!(find("-12".into()), Some(1));
        assert_eq!(find("-012".into()), None);
        assert_eq!(find(Symbol::named("a-key-longer-than-two-words").into()), Some(2));
        assert_eq!(find("1.5".into()), Some(3));
    }

    #[test]
    fn removal_keeps_the_order() {
        let mut dict = Dict::default();
        (0..100).for_each(|n| drop(dict.insert(&Value::int(n), Value::int(n))));
        (0..100).filter(|n| n % 25 != 0).for_each(|n| drop(dict.remove(&Value::int(n))));
        assert_eq!(dict.iter().filter_map(|(_, value)| value.as_int()).collect::<Vec<_>>(), [0, 25, 50, 75]);
    }
}
