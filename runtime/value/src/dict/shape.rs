//! Shapes: the keys that records share, in order, and which of their fields are unboxed floats.
//!
//! A shape never changes and is never freed, so its address identifies it. Their number is bounded.

use std::cell::{Cell, RefCell};
use std::fmt;
use std::mem::{ManuallyDrop, offset_of};

use foldhash::HashMap;

use super::key::Key;
use crate::layout::*;
use crate::{BlockSize, Value, pool};

const MOST_SHAPES: usize = 8192;
/// Keys that come from data may use only this many, so that those in the script's own text still get theirs.
const MOST_FOR_DATA: usize = MOST_SHAPES / 2;
/// The ways in which one shape may go on. Past it, the keys are no fields.
const MOST_TRANSITIONS: usize = 256;

#[derive(Clone, Copy)]
pub struct Shape(&'static Description);

#[repr(C)]
struct Description {
    /// Tagged.
    length: Word,
    first_key: *const Value,
    /// A bit for each field.
    floats: Word,
    keys: Box<[Value]>,
    words: Box<[[Word; 2]]>,
    /// The shapes with one more field.
    transitions: RefCell<Vec<Shape>>,
}

const _: () = {
    assert!(offset_of!(Description, length) == SHAPE_LENGTH as usize);
    assert!(offset_of!(Description, first_key) == SHAPE_KEYS as usize);
    assert!(offset_of!(Description, floats) == SHAPE_FLOATS as usize);
};

thread_local! {
    static EMPTY: Cell<Option<Shape>> = const { Cell::new(None) };
    static COUNT: Cell<usize> = const { Cell::new(0) };
    /// One string for each key of any shape.
    static KEYS: ManuallyDrop<RefCell<HashMap<Box<[u8]>, Value>>> = ManuallyDrop::default();
}

/// Where a key comes from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Provenance {
    Script,
    Data,
}

impl Shape {
    fn new(keys: Box<[Value]>, words: Box<[[Word; 2]]>, floats: Word) -> Self {
        COUNT.set(COUNT.get() + 1);
        let (length, first_key) = (tag_int(keys.len() as i64), keys.as_ptr());
        Self(Box::leak(Box::new(Description {
            length,
            first_key,
            floats,
            keys,
            words,
            transitions: RefCell::default(),
        })))
    }

    #[inline]
    pub fn empty() -> Self {
        EMPTY.get().unwrap_or_else(|| {
            let empty = Self::new(Box::default(), Box::default(), 0);
            EMPTY.set(Some(empty));
            empty
        })
    }

    #[inline(always)]
    pub fn address(self) -> Word {
        std::ptr::from_ref(self.0) as Word
    }

    /// # Safety
    /// `address` is a shape's, or `NO_SHAPE`.
    #[inline(always)]
    pub(super) unsafe fn at(address: Word) -> Option<Self> {
        // SAFETY: as the caller promises; `NO_SHAPE` is null.
        unsafe { (address as *const Description).as_ref().map(Self) }
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        self.0.keys.len()
    }

    pub fn is_empty(self) -> bool {
        self.len() == 0
    }

    #[inline(always)]
    pub fn is_float(self, index: usize) -> bool {
        self.0.floats >> index & 1 != 0
    }

    #[inline(always)]
    pub(super) fn key(self, index: usize) -> Option<&'static Value> {
        self.0.keys.get(index)
    }

    #[inline]
    pub fn index_of(self, key: &Value) -> Option<usize> {
        Key::of(key, |key| self.find(key))?
    }

    #[inline(always)]
    pub(super) fn find(self, key: Key<'_>) -> Option<usize> {
        self.0.words.iter().zip(&self.0.keys).position(|(&words, string)| key.matches(words, string))
    }

    /// The shape with one more field, unless that would be one too many.
    #[inline]
    pub(super) fn with_field(self, key: Key<'_>, is_float: bool, provenance: Provenance) -> Option<Self> {
        self.transition(key, is_float).or_else(|| self.add_transition(key, is_float, provenance))
    }

    /// The shape with one more field, if some record has had it. The key is then none of this shape's.
    #[inline(always)]
    pub(super) fn transition(self, key: Key<'_>, is_float: bool) -> Option<Self> {
        let last = self.len();
        let fits =
            |next: &&Self| next.is_float(last) == is_float && key.matches(next.0.words[last], &next.0.keys[last]);
        self.0.transitions.borrow().iter().find(fits).copied()
    }

    #[cold]
    fn add_transition(self, key: Key<'_>, is_float: bool, provenance: Provenance) -> Option<Self> {
        let mut transitions = self.0.transitions.borrow_mut();
        let (most, ways) = match provenance {
            Provenance::Script => (MOST_SHAPES, MOST_TRANSITIONS),
            Provenance::Data => (MOST_FOR_DATA, MOST_TRANSITIONS / 4),
        };
        if key.is_integer() || self.len() == BlockSize::MOST_WORDS || COUNT.get() >= most || transitions.len() >= ways {
            return None;
        }
        let keys = self.0.keys.iter().cloned().chain([shared_string(key)]).collect();
        let words = self.0.words.iter().copied().chain([key.words]).collect();
        Some(*transitions.push_mut(Self::new(keys, words, self.0.floats | Word::from(is_float) << self.len())))
    }

    /// The same keys, with this field able to hold any value.
    #[cold]
    pub(super) fn with_boxed(self, boxed: usize) -> Option<Self> {
        self.0.keys.iter().enumerate().try_fold(Self::empty(), |shape, (index, key)| {
            Key::of(key, |key| shape.with_field(key, self.is_float(index) && index != boxed, Provenance::Script))?
        })
    }
}

fn shared_string(key: Key<'_>) -> Value {
    let string = key.to_string();
    let text = string.as_string().unwrap_or_default().into();
    KEYS.with(|keys| keys.borrow_mut().entry(text).or_insert_with(|| pool::keep_for_good(string)).clone())
}

impl PartialEq for Shape {
    #[inline(always)]
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.0, other.0)
    }
}

impl Eq for Shape {}

impl std::hash::Hash for Shape {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.address().hash(state);
    }
}

impl fmt::Debug for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let field = |(index, key): (usize, &Value)| {
            let name = String::from_utf8_lossy(key.as_string().unwrap_or_default());
            format!("{name}{}", if self.is_float(index) { ":float" } else { "" })
        };
        write!(f, "{{{}}}", self.0.keys.iter().enumerate().map(field).collect::<Vec<_>>().join(" "))
    }
}
