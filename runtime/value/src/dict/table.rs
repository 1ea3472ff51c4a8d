//! The hash table of a dictionary that is no record. Its entries are in insertion order.
//!
//! A removed entry leaves a gap that is closed later, so removal takes constant time and keeps the order.
//!
//! Keys that are all small integers are not hashed: each is an offset into an array of the entries' positions.

use std::cell::Cell;
use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::key::{self, Key, REMOVED};
use crate::Value;
use crate::layout::Word;
use crate::meter::Charge;
use crate::pool::out_of_memory;
use crate::text::same_words;

/// Up to this many entries are searched one by one, and have no index.
const UNINDEXED: usize = 8;
/// Integers are small if they are less than this many times the number of entries.
const SPARSENESS: usize = 8;
/// The position of an integer that is no key.
const ABSENT: u32 = u32::MAX;

#[derive(Clone)]
struct Entry {
    words: [Word; 2],
    /// The string of a long key.
    long: Value,
    value: Value,
}

#[derive(Clone, Default)]
pub(super) struct Table {
    entries: Vec<Entry>,
    /// Empty while there are few entries, or while `direct` serves.
    indices: HashTable<u32>,
    /// Empty unless there are many entries, and every key is an offset into this.
    direct: Box<[u32]>,
    gaps: usize,
    hasher: RandomState,
    /// The entry found last. A key is often read, and then stored to.
    recent: Cell<usize>,
    /// For the table and the room for its entries.
    charge: Charge,
}

#[inline(always)]
fn hash(hasher: &RandomState, [low, high]: [Word; 2]) -> u64 {
    hasher.hash_one(u128::from(high) << 64 | u128::from(low))
}

impl Entry {
    #[inline(always)]
    fn has(&self, key: Key<'_>) -> bool {
        key.matches(self.words, &self.long)
    }
}

impl Table {
    #[inline]
    pub fn len(&self) -> usize {
        self.entries.len() - self.gaps
    }

    #[inline(always)]
    fn is_indexed(&self) -> bool {
        self.entries.len() > UNINDEXED
    }

    #[inline(always)]
    fn find(&self, key: Key<'_>) -> Option<usize> {
        if !self.direct.is_empty() {
            let position = *self.direct.get(key::as_offset(key.words)?)?;
            (position != ABSENT).then_some(position as usize)
        } else if key.is_long() {
            self.find_long(key)
        } else {
            self.find_packed(key.words[0], key.words[1])
        }
    }

    /// The common keys have a search to themselves, which needs only a few registers.
    #[inline(never)]
    fn find_packed(&self, low: Word, high: Word) -> Option<usize> {
        self.search([low, high], move |entry| same_words(entry.words, [low, high]))
    }

    #[inline(never)]
    fn find_long(&self, key: Key<'_>) -> Option<usize> {
        self.search(key.words, |entry| entry.has(key))
    }

    #[inline(always)]
    fn search(&self, words: [Word; 2], is_it: impl Fn(&Entry) -> bool) -> Option<usize> {
        let index = if self.is_indexed() {
            let leads_to_it = |&index: &u32| self.entries.get(index as usize).is_some_and(&is_it);
            *self.indices.find(hash(&self.hasher, words), leads_to_it)? as usize
        } else {
            self.entries.iter().position(is_it)?
        };
        self.recent.set(index);
        Some(index)
    }

    #[inline(always)]
    pub fn get(&self, key: Key<'_>) -> Option<&Value> {
        self.find(key).map(|index| &self.entries[index].value)
    }

    /// `spelled` is the value that the key was made of. Gives the value that is replaced.
    #[inline(always)]
    pub fn insert(&mut self, key: Key<'_>, spelled: &Value, value: Value) -> Option<Value> {
        let recent = Some(self.recent.get()).filter(|&index| self.entries.get(index).is_some_and(|it| it.has(key)));
        if let Some(index) = if recent.is_some() { recent } else { self.find(key) } {
            return Some(std::mem::replace(&mut self.entries[index].value, value));
        }
        let long = match (key.is_long(), spelled.as_string()) {
            (false, _) => Value::NIL,
            (true, Some(_)) => spelled.clone(),
            (true, None) => key.to_string(),
        };
        self.append(Entry { words: key.words, long, value });
        None
    }

    #[inline(never)]
    fn append(&mut self, entry: Entry) {
        if self.entries.len() == self.entries.capacity() {
            self.entries.reserve(1);
            self.charge = Charge::new(size_of::<Self>() + self.entries.capacity() * size_of::<Entry>());
        }
        let has_room = self.indices.len() < self.indices.capacity() || self.direct_slot(entry.words).is_some();
        self.entries.push(entry);
        if !self.is_indexed() {
            return;
        }
        if !has_room {
            self.rebuild(2 * self.len());
        } else {
            self.index(self.entries.len() - 1);
        }
    }

    #[inline(always)]
    fn direct_slot(&mut self, words: [Word; 2]) -> Option<&mut u32> {
        self.direct.get_mut(key::as_offset(words)?)
    }

    /// The greatest key, if all are small integers.
    fn greatest_offset(&self) -> Option<usize> {
        let small = |entry: &Entry| key::as_offset(entry.words).filter(|&offset| offset < SPARSENESS * self.len());
        self.entries.iter().try_fold(0, |greatest, entry| Some(small(entry)?.max(greatest)))
    }

    #[inline(always)]
    fn index(&mut self, position: usize) {
        let words = self.entries[position].words;
        let Some(position) = u32::try_from(position).ok().filter(|&it| it != ABSENT) else { out_of_memory() };
        if let Some(slot) = self.direct_slot(words) {
            *slot = position;
            return;
        }
        let Self { indices, entries, hasher, .. } = self;
        let hash_at = |&position: &u32| hash(hasher, entries[position as usize].words);
        indices.insert_unique(hash(hasher, words), position, hash_at);
    }

    /// Closes the gaps and builds a new index. Left to grow itself, the index would read the entries in random order,
    /// which misses the cache at each.
    #[cold]
    fn rebuild(&mut self, capacity: usize) {
        if std::mem::take(&mut self.gaps) > 0 {
            self.entries.retain(|entry| entry.words != REMOVED);
        }
        (self.indices, self.direct) = Default::default();
        if self.is_indexed() {
            match self.greatest_offset() {
                Some(greatest) => self.direct = vec![ABSENT; (greatest + 1).next_power_of_two()].into(),
                None => self.indices = HashTable::with_capacity(capacity),
            }
            (0..self.entries.len()).for_each(|position| self.index(position));
        }
    }

    pub fn remove(&mut self, key: Key<'_>) -> Option<Value> {
        let index = self.find(key)?;
        if let Some(slot) = self.direct_slot(key.words) {
            *slot = ABSENT;
        } else if let Ok(indexed) = self.indices.find_entry(hash(&self.hasher, key.words), |&it| it as usize == index) {
            indexed.remove();
        }
        let gap = Entry { words: REMOVED, long: Value::NIL, value: Value::NIL };
        let removed = std::mem::replace(&mut self.entries[index], gap);
        self.gaps += 1;
        if self.gaps > self.len() {
            self.rebuild(self.len());
            self.entries.shrink_to(2 * self.len() + UNINDEXED);
        }
        Some(removed.value)
    }

    /// The first key from this place on, and the place after it.
    #[inline]
    pub fn key_from(&self, place: usize) -> Option<(Value, usize)> {
        let index = place + self.entries.get(place..)?.iter().position(|entry| entry.words != REMOVED)?;
        Some((key::string_of(self.entries[index].words, &self.entries[index].long), index + 1))
    }

    #[inline]
    pub fn value_at(&self, index: usize) -> Option<&Value> {
        self.entries.get(index).map(|entry| &entry.value)
    }

    fn present(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter().filter(|entry| entry.words != REMOVED)
    }

    pub fn keys(&self) -> impl Iterator<Item = Value> {
        self.present().map(|entry| key::string_of(entry.words, &entry.long))
    }

    pub fn values(&self) -> impl Iterator<Item = &Value> {
        self.present().map(|entry| &entry.value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn insert(table: &mut Table, key: &Value, value: i64) {
        Key::of(key, |spelled| table.insert(spelled, key, Value::int(value)));
    }

    fn find(table: &Table, key: &Value) -> Option<i64> {
        Key::of(key, |key| table.get(key)?.as_int())?
    }

    #[test]
    fn small_integers_are_not_hashed_until_another_key_comes() {
        for other in [Value::int(-1), Value::int(1 << 40), "07".into(), "a-key-longer-than-two-words".into()] {
            let mut table = Table::default();
            (0..100).for_each(|n| insert(&mut table, &Value::int(n * 37 % 100), n));
            assert!(!table.direct.is_empty() && table.indices.is_empty());
            assert_eq!((find(&table, &"37".into()), find(&table, &other)), (Some(1), None));

            insert(&mut table, &other, 100);
            assert!(table.direct.is_empty());
            assert_eq!((find(&table, &"37".into()), find(&table, &other)), (Some(1), Some(100)));
        }
    }

    #[test]
    fn it_agrees_with_a_list_as_integers_come_and_go() {
        let (mut table, mut model, mut seed) = (Table::default(), Vec::<(i64, i64)>::new(), 1);
        for step in 0..40_000 {
            seed = seed * 16807 % 2_147_483_647;
            // Each phase has a range of its own, and drives out the keys of the one before.
            let range = [12, 300, 40, 5000][step as usize / 2000 % 4];
            let stale = model.first().map(|&(key, _)| key).filter(|&key| key >= range);
            let key = stale.unwrap_or(seed % range);
            let place = model.iter().position(|&(known, _)| known == key);
            assert_eq!(find(&table, &Value::int(key)), place.map(|place| model[place].1));
            if let Some(place) = place {
                model.remove(place);
                Key::of(&Value::int(key), |key| table.remove(key));
            } else {
                model.push((key, step));
                insert(&mut table, &Value::int(key), step);
            }
        }
        assert!(table.values().map(Value::as_int).eq(model.iter().map(|&(_, value)| Some(value))));
    }
}
