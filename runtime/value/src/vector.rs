//! Vectors. The object holds the address of the items and their number; the capacity is the word before the items.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ops::Deref;

use super::layout::*;
use super::{Value, pool};

/// A value that is known to be a vector.
#[derive(Clone)]
#[repr(transparent)]
pub struct Vector(Value);

/// Blocks come straight from `System`, since the global allocator may end the process where `filled` only fails.
fn layout(capacity: usize) -> Layout {
    Layout::array::<Word>(capacity + 1).unwrap_or_else(|_| pool::out_of_memory())
}

/// Records the capacity of a fresh block, and gives the address of its first item.
///
/// # Safety
/// `block` is null or has the layout for `capacity`.
unsafe fn adopt(block: *mut u8, capacity: usize) -> Word {
    if block.is_null() {
        pool::out_of_memory();
    }
    // SAFETY: the block has room for the capacity word.
    unsafe { block.cast::<usize>().write(capacity) };
    block as Word + size_of::<Word>() as Word
}

/// # Safety
/// `word` is a dead vector.
pub(super) unsafe fn drop_items(word: Word) {
    // SAFETY: the vector owns its first `len` items and its block.
    unsafe {
        let vector = std::mem::ManuallyDrop::new(Vector(Value::wrap(word)));
        (0..vector.len()).for_each(|index| pool::release(*vector.base().add(index)));
        System.dealloc(vector.base().sub(1).cast(), layout(vector.capacity()));
    }
}

impl Value {
    pub fn vector(items: impl IntoIterator<Item = Self>) -> Self {
        let items = items.into_iter();
        let vector = Vector::with_capacity(items.size_hint().0);
        items.for_each(|item| vector.push(item));
        vector.0
    }

    #[inline(always)]
    pub fn as_vector(&self) -> Option<&Vector> {
        // SAFETY: `Vector` is a transparent wrapper of a value of this kind.
        (self.kind() == Some(Kind::Vector)).then(|| unsafe { &*std::ptr::from_ref(self).cast::<Vector>() })
    }
}

impl Vector {
    pub fn with_capacity(capacity: usize) -> Self {
        // SAFETY: the layout is not empty, as it includes the capacity word.
        let items = unsafe { adopt(System.alloc(layout(capacity)), capacity) };
        Self(Value::boxed(Kind::Vector, items, tag_int(0)))
    }

    /// `None` if there is no memory for it.
    pub fn filled(length: usize, fill: &Value) -> Option<Self> {
        // SAFETY: the layout is not empty, and each item is written before the length takes it in.
        unsafe {
            let block = std::ptr::NonNull::new(System.alloc(layout(length)))?;
            let vector = Self(Value::boxed(Kind::Vector, adopt(block.as_ptr(), length), tag_int(0)));
            let items = vector.base();
            (0..length).for_each(|index| items.add(index).write(fill.clone().into_word()));
            vector.set_len(length);
            Some(vector)
        }
    }

    #[inline(always)]
    fn base(&self) -> *mut Word {
        // SAFETY: the vector is alive.
        unsafe { *field(self.word(), BOXED_PAYLOAD) as *mut Word }
    }

    #[inline(always)]
    fn capacity(&self) -> usize {
        // SAFETY: `adopt` wrote the capacity before the items.
        unsafe { *self.base().sub(1) as usize }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        // SAFETY: the vector is alive.
        untag_int(unsafe { *field(self.word(), VECTOR_LENGTH) }) as usize
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// # Safety
    /// Exactly the first `length` items are owned values.
    #[inline(always)]
    unsafe fn set_len(&self, length: usize) {
        // SAFETY: the vector is alive.
        unsafe { *field(self.word(), VECTOR_LENGTH) = tag_int(length as i64) }
    }

    #[inline(always)]
    pub fn get(&self, index: usize) -> Option<Value> {
        // SAFETY: the index is checked.
        (index < self.len()).then(|| unsafe { Value::cloned_from(*self.base().add(index)) })
    }

    /// The old item, or `None` if the index is out of range.
    #[inline(always)]
    pub fn replace(&self, index: usize, item: Value) -> Option<Value> {
        // SAFETY: the index is checked, and one owned value takes the place of another.
        (index < self.len()).then(|| unsafe { Value::from_word(self.base().add(index).replace(item.into_word())) })
    }

    #[inline]
    pub fn push(&self, item: Value) {
        let length = self.len();
        if length == self.capacity() {
            self.grow();
        }
        // SAFETY: there is room for one more item.
        unsafe {
            self.base().add(length).write(item.into_word());
            self.set_len(length + 1);
        }
    }

    #[cold]
    pub fn grow(&self) {
        let capacity = (self.capacity() * 2).max(4);
        // SAFETY: the block was allocated with the old layout, and no borrow of its items exists.
        unsafe {
            let block = System.realloc(self.base().sub(1).cast(), layout(self.capacity()), layout(capacity).size());
            *field(self.word(), BOXED_PAYLOAD) = adopt(block, capacity);
        }
    }

    pub fn pop(&self) -> Option<Value> {
        let last = self.len().checked_sub(1)?;
        // SAFETY: the last item moves out as the length shrinks.
        unsafe {
            self.set_len(last);
            Some(Value::from_word(*self.base().add(last)))
        }
    }

    /// The items, read one at a time, so the vector may change meanwhile.
    pub fn iter(&self) -> impl Iterator<Item = Value> + use<> {
        let vector = self.clone();
        (0..self.len()).map_while(move |index| vector.get(index))
    }
}

impl Deref for Vector {
    type Target = Value;
    fn deref(&self) -> &Value {
        &self.0
    }
}

impl From<Vector> for Value {
    fn from(vector: Vector) -> Self {
        vector.0
    }
}
