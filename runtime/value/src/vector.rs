//! Vectors. The object holds the address of the items and their number; the capacity is the word before the items.
//!
//! Taking the first item only moves that address on. The capacity word then lacks its tag bit, which changes no
//! comparison with a tagged length, and the word before it tells how many slots lie unused at the block's start.
//!
//! A vector whose first item is a float keeps its floats unboxed, until something else is stored in it.

use std::alloc::{GlobalAlloc, Layout, System};
use std::mem::ManuallyDrop;
use std::ops::Deref;

use super::layout::*;
use super::pool::{self, out_of_memory};
use super::{BlockSize, Types, Value, meter};

/// A value that is known to be a vector.
#[derive(Clone)]
#[repr(transparent)]
pub struct Vector(Value);

/// Large blocks come straight from `System`, since the global allocator may end the process where `filled` only fails.
fn large_layout(capacity: usize) -> Layout {
    Layout::array::<Word>(capacity + 1).unwrap_or_else(|_| out_of_memory())
}

/// Records the capacity of a fresh block, and gives the address of its first item.
///
/// # Safety
/// `block` is null, or has room for the capacity word and that many items.
#[inline(always)]
unsafe fn adopt(block: *mut Word, capacity: usize) -> Option<*mut Word> {
    // SAFETY: as the caller promises.
    (!block.is_null()).then(|| unsafe {
        block.write(tag_int(capacity as i64));
        block.add(1)
    })
}

#[inline(always)]
fn allocate_items(capacity: usize) -> Option<*mut Word> {
    // SAFETY: either block has the room, and the layout is not empty.
    unsafe {
        match BlockSize::for_words(capacity.saturating_add(1)) {
            Some(size) => adopt(size.allocate(), size.words() - 1),
            None => adopt(System.alloc(large_layout(capacity)).cast(), capacity)
                .inspect(|_| meter::charge(large_layout(capacity).size())),
        }
    }
}

/// # Safety
/// `items` came from `allocate_items`, owns nothing, and is not used again.
#[inline(always)]
unsafe fn free_items(items: *mut Word, capacity: usize) {
    // SAFETY: the capacity tells where the block came from.
    unsafe {
        match BlockSize::for_words(capacity + 1) {
            Some(size) => size.free(items.sub(1)),
            None => {
                meter::refund(large_layout(capacity).size());
                System.dealloc(items.sub(1).cast(), large_layout(capacity));
            }
        }
    }
}

/// # Safety
/// `word` is a dead vector.
#[inline]
pub(super) unsafe fn drop_items(word: Word) {
    let vector = ManuallyDrop::new(Vector(Value::wrap(word)));
    // SAFETY: the vector owns its block, and its first `len` items unless they are unboxed.
    unsafe {
        let (items, owned) = (vector.base(), if vector.has_floats() { 0 } else { vector.len() });
        (0..owned).for_each(|index| pool::release(*items.add(index)));
        let skipped = vector.skipped();
        free_items(items.sub(skipped), vector.capacity() + skipped);
    }
}

/// Shows the collector the items.
///
/// # Safety
/// `word` is a live vector whose items are not unboxed.
#[inline(always)]
pub(super) unsafe fn for_each_item(word: Word, visit: impl FnMut(Word)) {
    let vector = ManuallyDrop::new(Vector(Value::wrap(word)));
    // SAFETY: its first `len` items are set.
    unsafe { std::slice::from_raw_parts(vector.base(), vector.len()) }.iter().copied().for_each(visit);
}

impl Value {
    #[inline]
    pub fn vector(items: impl IntoIterator<Item = Self>) -> Self {
        let items = items.into_iter();
        let vector = Vector::with_capacity(items.size_hint().0);
        items.for_each(|item| vector.push(item));
        vector.0
    }

    #[inline(always)]
    pub fn as_vector(&self) -> Option<&Vector> {
        let is_vector = self.kind().is_some_and(|kind| kind as u16 == Types::VECTOR.bits());
        // SAFETY: `Vector` is a transparent wrapper of a value of these kinds.
        is_vector.then(|| unsafe { &*std::ptr::from_ref(self).cast::<Vector>() })
    }
}

impl Vector {
    #[inline]
    pub fn with_capacity(capacity: usize) -> Self {
        let items = allocate_items(capacity).unwrap_or_else(|| out_of_memory());
        Self(Value::boxed(Kind::Vector, items as Word, tag_int(0)))
    }

    /// `None` if there is no memory for it.
    pub fn filled(length: usize, fill: &Value) -> Option<Self> {
        let (items, float) = (allocate_items(length)?, fill.as_float());
        // SAFETY: the block has room for them.
        unsafe {
            match float {
                Some(x) => (0..length).for_each(|index| items.add(index).write(x.to_bits())),
                None => (0..length).for_each(|index| items.add(index).write(fill.clone().into_word())),
            }
        }
        let kind = if float.is_some() { Kind::FloatVector } else { Kind::Vector };
        Some(Self(Value::boxed(kind, items as Word, tag_int(length as i64))))
    }

    /// A new vector of the same items.
    pub fn duplicate(&self) -> Self {
        let copy = Self::with_capacity(self.len());
        // SAFETY: the copy has room for the items, and takes a count of each unless they are unboxed.
        unsafe {
            copy.base().copy_from_nonoverlapping(self.base(), self.len());
            copy.set_len(self.len());
            if self.has_floats() {
                copy.set_kind(Kind::FloatVector);
            } else {
                (0..self.len()).for_each(|index| pool::retain(*self.base().add(index)));
            }
        }
        copy
    }

    /// Whether its items are unboxed floats.
    #[inline(always)]
    pub fn has_floats(&self) -> bool {
        // SAFETY: the vector is alive.
        unsafe { *field(self.word(), BOXED_KIND) == Kind::FloatVector as Word }
    }

    /// # Safety
    /// The items are, or are about to be, of that kind.
    #[inline(always)]
    unsafe fn set_kind(&self, kind: Kind) {
        // SAFETY: the vector is alive.
        unsafe { *field(self.word(), BOXED_KIND) = kind as Word }
    }

    #[inline(always)]
    fn base(&self) -> *mut Word {
        // SAFETY: the vector is alive.
        unsafe { *field(self.word(), BOXED_PAYLOAD) as *mut Word }
    }

    #[inline(always)]
    fn capacity(&self) -> usize {
        // SAFETY: `adopt` wrote the capacity before the items.
        untag_int(unsafe { *self.base().sub(1) }) as usize
    }

    /// The slots that `pop_first` has left behind.
    #[inline(always)]
    fn skipped(&self) -> usize {
        // SAFETY: a capacity word without its tag has that count before it.
        unsafe { if *self.base().sub(1) & INT_TAG == 0 { *self.base().sub(2) as usize } else { 0 } }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        // SAFETY: the vector is alive.
        untag_int(unsafe { *field(self.word(), VECTOR_LENGTH) }) as usize
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// # Safety
    /// Exactly the first `length` items are set.
    #[inline(always)]
    unsafe fn set_len(&self, length: usize) {
        // SAFETY: the vector is alive.
        unsafe { *field(self.word(), VECTOR_LENGTH) = tag_int(length as i64) }
    }

    #[inline(always)]
    pub fn get(&self, index: usize) -> Option<Value> {
        // SAFETY: the index is checked, and the kind tells what an item is.
        (index < self.len()).then(|| unsafe {
            let item = *self.base().add(index);
            if self.has_floats() { Value::float(f64::from_bits(item)) } else { Value::cloned_from(item) }
        })
    }

    /// As `get`, if the items are unboxed floats. It makes no box.
    #[inline(always)]
    pub fn float_at(&self, index: usize) -> Option<f64> {
        // SAFETY: the index is checked.
        (self.has_floats() && index < self.len()).then(|| f64::from_bits(unsafe { *self.base().add(index) }))
    }

    /// The word to store for an item, once the vector's kind suits it.
    #[inline(always)]
    fn admit(&self, item: Value) -> Word {
        if self.has_floats() {
            match item.as_float() {
                Some(x) => return x.to_bits(),
                None => self.box_floats(),
            }
        }
        item.into_word()
    }

    #[cold]
    fn box_floats(&self) {
        // SAFETY: each float is replaced by its box, and nothing looks at the vector meanwhile.
        unsafe {
            for item in (0..self.len()).map(|index| self.base().add(index)) {
                *item = Value::float(f64::from_bits(*item)).into_word();
            }
            self.set_kind(Kind::Vector);
        }
    }

    /// Gives `None` if the index is out of range.
    #[inline(always)]
    pub fn set(&self, index: usize, item: Value) -> Option<()> {
        // SAFETY: the index is checked, and an item that has a count gives it up.
        (index < self.len()).then(|| unsafe {
            let word = self.admit(item);
            let old = self.base().add(index).replace(word);
            if !self.has_floats() {
                pool::release(old);
            }
        })
    }

    #[inline]
    pub fn push(&self, item: Value) {
        let length = self.len();
        if length == self.capacity() {
            self.grow();
        }
        // SAFETY: an empty vector can be of either kind, and there is room for one more item.
        unsafe {
            if length == 0 && item.as_float().is_some() {
                self.set_kind(Kind::FloatVector);
            }
            let word = self.admit(item);
            self.base().add(length).write(word);
            self.set_len(length + 1);
        }
    }

    /// Moves the items back to the start of their block.
    fn reclaim_skipped(&self) {
        let (skipped, capacity) = (self.skipped(), self.capacity());
        // SAFETY: the block starts with a capacity word that many slots earlier, and no borrow of its items exists.
        unsafe {
            let items = self.base().sub(skipped);
            items.copy_from(self.base(), self.len());
            items.sub(1).write(tag_int((capacity + skipped) as i64));
            *field(self.word(), BOXED_PAYLOAD) = items as Word;
        }
    }

    #[cold]
    fn grow(&self) {
        let skipped = self.skipped();
        if skipped > 0 {
            self.reclaim_skipped();
        }
        // Less room than this would not pay for the next move.
        if skipped > self.len() / 2 {
            return;
        }
        let (old, capacity) = (self.base(), self.capacity());
        let larger = 2 * capacity + 1;
        // SAFETY: the capacity tells where the block came from, and no borrow of its items exists.
        unsafe {
            let items = if capacity < BlockSize::MOST_WORDS {
                let items = allocate_items(larger).unwrap_or_else(|| out_of_memory());
                items.copy_from_nonoverlapping(old, self.len());
                free_items(old, capacity);
                items
            } else {
                meter::charge((larger - capacity) * size_of::<Word>());
                let block = System.realloc(old.sub(1).cast(), large_layout(capacity), large_layout(larger).size());
                adopt(block.cast(), larger).unwrap_or_else(|| out_of_memory())
            };
            *field(self.word(), BOXED_PAYLOAD) = items as Word;
        }
    }

    #[inline]
    pub fn pop(&self) -> Option<Value> {
        let last = self.len().checked_sub(1)?;
        // SAFETY: the last item moves out as the length shrinks.
        unsafe {
            self.set_len(last);
            let item = *self.base().add(last);
            Some(if self.has_floats() { Value::float(f64::from_bits(item)) } else { Value::from_word(item) })
        }
    }

    pub fn pop_first(&self) -> Option<Value> {
        let left = self.len().checked_sub(1)?;
        let (first, capacity, skipped) = (self.base(), self.capacity(), self.skipped());
        // SAFETY: the first item moves out. Its slot and the old capacity word are then free for the two counts.
        unsafe {
            let item = first.replace(tag_int(capacity as i64 - 1) & !INT_TAG);
            first.sub(1).write(skipped as Word + 1);
            *field(self.word(), BOXED_PAYLOAD) = first.add(1) as Word;
            self.set_len(left);
            Some(if self.has_floats() { Value::float(f64::from_bits(item)) } else { Value::from_word(item) })
        }
    }

    /// # Panics
    /// If an index is out of range.
    #[inline]
    pub fn swap(&self, first: usize, second: usize) {
        // SAFETY: the first `len` items are set, and nothing else borrows them.
        unsafe { std::slice::from_raw_parts_mut(self.base(), self.len()) }.swap(first, second);
    }

    /// The items, read one at a time, so the vector may change meanwhile.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = Value> + use<> {
        let vector = self.clone();
        (0..self.len()).map_while(move |index| vector.get(index))
    }
}

impl Deref for Vector {
    type Target = Value;

    #[inline(always)]
    fn deref(&self) -> &Value {
        &self.0
    }
}

impl From<Vector> for Value {
    #[inline(always)]
    fn from(vector: Vector) -> Self {
        vector.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::live_objects;

    #[test]
    fn a_queue_keeps_its_order_in_a_block_of_bounded_size() {
        let before = live_objects();
        for backlog in [0, 1, 5, 1000] {
            let queue = Vector::with_capacity(0);
            for n in 0..10_000 {
                queue.push(Value::list([Value::int(n)]));
                if n >= backlog {
                    assert_eq!(queue.pop_first().and_then(|item| item.items().next()?.as_int()), Some(n - backlog));
                }
            }
            assert!(queue.capacity() + queue.skipped() <= 4 * backlog as usize + 8);
        }
        assert_eq!(live_objects(), before);
    }

    #[test]
    fn floats_stay_unboxed_until_something_else_is_stored() {
        let before = live_objects();
        let vector = Vector::with_capacity(0);
        (0..100).for_each(|n| vector.push(Value::float(f64::from(n))));
        assert_eq!(live_objects(), before + 1);

        vector.set(7, Value::int(7));
        assert!(!vector.has_floats());
        assert_eq!(vector.get(7).and_then(|item| item.as_int()), Some(7));
        assert_eq!(vector.pop().and_then(|item| item.as_float()), Some(99.0));
        drop(vector);
        assert_eq!(live_objects(), before);
    }
}
