//! Cells and the lists made of them.

use std::ops::Deref;

use super::layout::*;
use super::{Value, foreign, pool};
use crate::source::Position;

/// A value that is known to be a cell.
#[derive(Clone)]
#[repr(transparent)]
pub struct Pair(Value);

impl Value {
    #[inline(always)]
    pub fn cons(head: Self, rest: Self) -> Self {
        Pair::new(head, rest).0
    }

    #[inline]
    pub fn list(items: impl IntoIterator<Item = Self>) -> Self {
        let mut list = ListBuilder::default();
        list.extend(items);
        list.finish()
    }

    #[inline(always)]
    pub fn as_pair(&self) -> Option<&Pair> {
        // SAFETY: `Pair` is a transparent wrapper of a value with this tag.
        (self.word() & TAG_MASK == CELL_TAG).then(|| unsafe { &*std::ptr::from_ref(self).cast::<Pair>() })
    }

    /// The heads along a list. It ends early on a circular list; `Items::is_circular` tells.
    #[inline]
    pub fn items(&self) -> Items {
        Items { rest: self.clone(), landmark: Self::NIL, steps: 0, circular: false }
    }

    /// The number of cells along a list, or `None` if it is circular.
    #[inline]
    pub fn list_length(&self) -> Option<usize> {
        let (mut cell, mut length) = (self.word(), 0);
        // Brent's cycle test: the stretches double, until one comes back to its start.
        loop {
            let (landmark, end) = (cell, 2 * length + 16);
            while length < end {
                if cell & TAG_MASK != CELL_TAG {
                    return Some(length);
                }
                // SAFETY: `self` keeps every cell after it alive.
                (cell, length) = (unsafe { *field(cell, CELL_REST) }, length + 1);
                if cell == landmark {
                    return None;
                }
            }
        }
    }

    /// The items of a list that ends in `()`.
    pub fn proper_list(&self) -> Option<Vec<Self>> {
        let mut items = self.items();
        let collected = items.by_ref().collect();
        items.tail().is_nil().then_some(collected)
    }

    /// Where the reader found this cell.
    pub fn position(&self) -> Option<Position> {
        let link = self.as_pair()?.link();
        Position::new((link >> LINK_POSITION_SHIFT) as u32).filter(|_| link & LINK_LAMBDA == 0)
    }

    /// Gives a cell that has no position one.
    pub fn at(self, position: impl Into<Option<Position>>) -> Self {
        if let (Some(pair), Some(position)) = (self.as_pair(), position.into())
            && pair.link() == 0
        {
            // SAFETY: neither link has a flag.
            unsafe { pair.set_link(Word::from(position.get()) << LINK_POSITION_SHIFT) };
        }
        self
    }

    /// Reverses a list, in place as far as nothing else shares it.
    pub fn into_reversed(self) -> Self {
        let (mut rest, mut reversed) = (self.into_word(), NIL);
        // SAFETY: both words are owned throughout, and a cell with a count of one is ours to relink.
        unsafe {
            while rest & TAG_MASK == CELL_TAG && *field(rest, CELL_COUNT) == 1 {
                (rest, reversed) = (field(rest, CELL_REST).replace(reversed), rest);
            }
            Self::from_word(rest).items().fold(Self::from_word(reversed), |rest, head| Self::cons(head, rest))
        }
    }
}

impl Pair {
    #[inline(always)]
    pub fn new(head: Value, rest: Value) -> Self {
        Self(Value::wrap(pool::allocate([0, head.into_word(), rest.into_word(), 1]) | CELL_TAG))
    }

    #[inline(always)]
    pub fn head(&self) -> Value {
        // SAFETY: a cell owns its head.
        unsafe { Value::cloned_from(*field(self.word(), CELL_HEAD)) }
    }

    #[inline(always)]
    pub fn rest(&self) -> Value {
        // SAFETY: a cell owns its rest.
        unsafe { Value::cloned_from(*field(self.word(), CELL_REST)) }
    }

    /// # Panics
    /// If the cell is watched: code that was made from it must be told first.
    #[inline(always)]
    pub fn replace_head(&self, head: Value) -> Value {
        assert!(!self.has_flag(LINK_WATCHED));
        // SAFETY: one owned value takes the place of another.
        unsafe { Value::from_word(field(self.word(), CELL_HEAD).replace(head.into_word())) }
    }

    /// # Panics
    /// As for `replace_head`.
    #[inline(always)]
    pub fn replace_rest(&self, rest: Value) -> Value {
        assert!(!self.has_flag(LINK_WATCHED));
        // SAFETY: one owned value takes the place of another.
        unsafe { Value::from_word(field(self.word(), CELL_REST).replace(rest.into_word())) }
    }

    #[inline(always)]
    pub(super) fn link(&self) -> Word {
        // SAFETY: the cell is alive.
        unsafe { *field(self.word(), CELL_LINK) }
    }

    /// # Safety
    /// A link with `LINK_LAMBDA` owns a count of its target.
    #[inline(always)]
    pub(super) unsafe fn set_link(&self, link: Word) {
        // SAFETY: the cell is alive.
        unsafe { *field(self.word(), CELL_LINK) = link }
    }

    #[inline(always)]
    pub fn has_flag(&self, flag: Word) -> bool {
        self.link() & flag != 0
    }

    #[inline(always)]
    pub fn watch(&self, flags: Word) {
        assert!(flags & !(LINK_WATCHED | LINK_CAPTURE) == 0);
        // SAFETY: only flags change that own nothing.
        unsafe { self.set_link(self.link() | flags) };
    }

    /// Forgets that code was made from this cell.
    ///
    /// # Safety
    /// No such code will run again.
    pub unsafe fn unwatch(&self) {
        let link = self.link();
        // SAFETY: a link to code is given up as it is cleared, and any other keeps its position.
        unsafe {
            if link & LINK_LAMBDA == 0 {
                return self.set_link(link & !LINK_FLAGS);
            }
            self.set_link(0);
            foreign::release_link(link);
        }
    }
}

impl Deref for Pair {
    type Target = Value;
    fn deref(&self) -> &Value {
        &self.0
    }
}

impl From<Pair> for Value {
    fn from(pair: Pair) -> Self {
        pair.0
    }
}

pub struct Items {
    rest: Value,
    /// Brent's cycle test: the cell reached after the last power of two steps.
    landmark: Value,
    steps: usize,
    circular: bool,
}

impl Items {
    /// What has not been walked: `()` at the end of a proper list.
    pub fn tail(&self) -> &Value {
        &self.rest
    }

    pub fn is_circular(&self) -> bool {
        self.circular
    }

    /// Moves on as `count` calls of `next` would, but leaves the counts of the cells on the way alone.
    #[inline]
    fn pass_over(&mut self, count: usize) {
        let (mut cell, mut landmark) = (self.rest.word(), self.landmark.word());
        let mut steps = self.steps;
        let last_step = steps.saturating_add(count);
        while steps < last_step && cell & TAG_MASK == CELL_TAG && cell != landmark {
            steps += 1;
            if steps.is_power_of_two() {
                landmark = cell;
            }
            // SAFETY: `self.rest` keeps every cell after it alive.
            cell = unsafe { *field(cell, CELL_REST) };
        }
        self.steps = steps;
        // SAFETY: the old values keep both words alive until they have been cloned.
        (self.rest, self.landmark) = unsafe { (Value::cloned_from(cell), Value::cloned_from(landmark)) };
    }
}

impl Iterator for Items {
    type Item = Value;

    #[inline(always)]
    fn next(&mut self) -> Option<Value> {
        let pair = self.rest.as_pair()?;
        if pair.word() == self.landmark.word() {
            self.circular = true;
            return None;
        }
        let (head, rest) = (pair.head(), pair.rest());
        let cell = std::mem::replace(&mut self.rest, rest);
        self.steps += 1;
        if self.steps.is_power_of_two() {
            self.landmark = cell;
        }
        Some(head)
    }

    #[inline]
    fn nth(&mut self, index: usize) -> Option<Value> {
        self.pass_over(index);
        self.next()
    }
}

/// Builds a list from its first item to its last.
#[derive(Default)]
pub struct ListBuilder {
    first: Value,
    /// The last cell of `first`, or 0.
    last: Word,
}

impl ListBuilder {
    #[inline(always)]
    pub fn push(&mut self, item: Value) {
        let cell = Value::cons(item, Value::NIL);
        let word = cell.word();
        self.attach(cell);
        self.last = word;
    }

    #[inline(always)]
    fn attach(&mut self, rest: Value) {
        match self.last {
            0 => self.first = rest,
            // SAFETY: `first` keeps the last cell alive, and its rest is `()`, which needs no release.
            last => unsafe { *field(last, CELL_REST) = rest.into_word() },
        }
    }

    #[inline]
    pub fn finish(self) -> Value {
        self.first
    }

    pub fn finish_with(mut self, tail: Value) -> Value {
        self.attach(tail);
        self.first
    }
}

impl Extend<Value> for ListBuilder {
    #[inline]
    fn extend<I: IntoIterator<Item = Value>>(&mut self, items: I) {
        items.into_iter().for_each(|item| self.push(item));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn numbers(length: usize) -> Value {
        Value::list((0..length).map(Value::from))
    }

    /// A list whose last cell leads back to its second.
    fn circular(length: usize) -> Value {
        let list = numbers(length);
        let mut items = list.items();
        items.nth(length - 2);
        items.tail().as_pair().unwrap().replace_rest(list.as_pair().unwrap().rest());
        list
    }

    #[test]
    fn only_a_circular_list_has_no_length() {
        assert_eq!(Value::NIL.list_length(), Some(0));
        assert_eq!(numbers(9).list_length(), Some(9));
        assert_eq!(Value::cons(Value::NIL, Value::int(1)).list_length(), Some(1));
        assert_eq!(circular(9).list_length(), None);
    }

    #[test]
    fn nth_ends_where_single_steps_do() {
        for list in [numbers(0), numbers(7), circular(2), circular(7)] {
            for index in 0..20 {
                let (mut jumping, mut stepping) = (list.items(), list.items());
                let stepped = (0..=index).map(|_| stepping.next()).last().flatten();
                assert_eq!(jumping.nth(index).map(|item| item.word()), stepped.map(|item| item.word()));
                assert_eq!(jumping.is_circular(), stepping.is_circular());
                assert_eq!(jumping.count(), stepping.count());
            }
        }
    }
}
