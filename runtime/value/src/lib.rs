//! Values, and what all layers above share: errors, sources and limits.
//!
//! A `Value` owns one reference to its object; `Clone` and `Drop` keep the count.
//!
//! Containers hand out clones, never borrows, so safe code cannot hold on to what a later change frees.

mod arena;
pub mod big;
mod block;
mod buffer;
mod cell;
pub mod cycles;
mod dict;
pub mod encoding;
pub mod error;
mod foreign;
mod free_list;
pub mod layout;
pub mod limits;
pub mod meter;
mod notation;
mod number;
pub mod pool;
mod reach;
pub mod scan;
mod show;
pub mod source;
mod symbol;
mod text;
mod types;
mod vector;
mod wire;

use std::any::Any;
use std::mem::ManuallyDrop;

pub use block::BlockSize;
pub use buffer::StringBuilder;
pub use cell::{Items, ListBuilder, Pair};
pub use dict::{Dict, RecordBuilder, Shape};
pub use foreign::{Foreign, LinkHeader, LinkTarget, PrimitiveHeader, PrimitiveRecord};
use layout::*;
pub use notation::{ends_symbol, is_name_char, lookalike, wildcard, wildcard_of};
pub use number::{NotNumber, Number};
pub use pool::{IS_MALLOC_POOL, free_list_address, free_to_malloc, on_out_of_memory};
pub use show::Style;
pub use symbol::{Flag, Symbol};
pub use text::{Text, characters_address};
pub use types::Types;
pub use vector::Vector;

#[repr(transparent)]
pub struct Value(Word, std::marker::PhantomData<*const ()>);

/// The number of objects alive on this thread, apart from symbols and the strings that are kept for good.
pub fn live_objects() -> usize {
    pool::objects_in_use() - Symbol::all().count()
}

impl Value {
    pub const NIL: Self = Self::wrap(NIL);

    const fn wrap(word: Word) -> Self {
        Self(word, std::marker::PhantomData)
    }

    /// # Safety
    /// `word` is a live value, and the caller hands over one reference to it.
    #[inline(always)]
    pub unsafe fn from_word(word: Word) -> Self {
        Self::wrap(word)
    }

    /// # Safety
    /// `word` is a live value.
    #[inline(always)]
    pub unsafe fn cloned_from(word: Word) -> Self {
        // SAFETY: as the caller promises.
        unsafe { pool::retain(word) };
        Self::wrap(word)
    }

    /// # Safety
    /// `word` stays a live value for as long as the result is used.
    #[inline(always)]
    pub unsafe fn borrowed(word: Word) -> ManuallyDrop<Self> {
        ManuallyDrop::new(Self::wrap(word))
    }

    #[inline(always)]
    pub fn word(&self) -> Word {
        self.0
    }

    /// Gives up the value without releasing it.
    #[inline(always)]
    pub fn into_word(self) -> Word {
        ManuallyDrop::new(self).0
    }

    /// An integer that is known to fit in 63 bits: a length, a code, a descriptor.
    #[inline(always)]
    pub const fn int(n: i64) -> Self {
        debug_assert!(INT_MIN <= n && n <= INT_MAX);
        Self::wrap(tag_int(n))
    }

    #[inline(always)]
    pub fn checked_int(n: i64) -> Option<Self> {
        (INT_MIN..=INT_MAX).contains(&n).then(|| Self::int(n))
    }

    #[inline(always)]
    fn boxed(kind: Kind, payload: Word, extra: Word) -> Self {
        Self::wrap(pool::allocate([kind as Word, 1, payload, extra]) | BOXED_TAG)
    }

    #[inline(always)]
    pub fn float(x: f64) -> Self {
        Self::boxed(Kind::Float, x.to_bits(), 0)
    }

    #[inline]
    pub fn reference(content: Self) -> Self {
        Self::boxed(Kind::Reference, content.into_word(), 0)
    }

    pub fn opaque(content: impl Any) -> Self {
        let content: Box<dyn Any> = Box::new(content);
        Self::boxed(Kind::Opaque, Box::into_raw(Box::new(content)) as Word, 0)
    }

    #[inline(always)]
    pub fn is_nil(&self) -> bool {
        self.0 == NIL
    }

    #[inline(always)]
    pub fn is_list(&self) -> bool {
        self.is_nil() || self.as_pair().is_some()
    }

    /// Identity. Numbers are values, so equal ones of one type are the same wherever they are boxed.
    #[inline]
    pub fn is(&self, other: &Self) -> bool {
        self.0 == other.0
            || self.payload(Kind::Float).is_some_and(|bits| other.payload(Kind::Float) == Some(bits))
            || self.as_big().is_some_and(|integer| other.as_big() == Some(integer))
    }

    #[inline(always)]
    pub fn as_int(&self) -> Option<i64> {
        (self.0 & INT_TAG != 0).then(|| untag_int(self.0))
    }

    #[inline(always)]
    fn kind(&self) -> Option<Kind> {
        // SAFETY: word 0 of a boxed object is always a `Kind`.
        (self.0 & TAG_MASK == BOXED_TAG).then(|| unsafe { *field(self.0, BOXED_KIND).cast::<Kind>() })
    }

    #[inline(always)]
    fn payload(&self, kind: Kind) -> Option<Word> {
        // SAFETY: the value is a live boxed object.
        (self.kind() == Some(kind)).then(|| unsafe { *field(self.0, BOXED_PAYLOAD) })
    }

    #[inline(always)]
    pub fn as_float(&self) -> Option<f64> {
        self.payload(Kind::Float).map(f64::from_bits)
    }

    pub fn as_opaque<T: Any>(&self) -> Option<&T> {
        // SAFETY: the payload is the box made by `opaque`, which lives as long as `self`.
        self.payload(Kind::Opaque).and_then(|payload| unsafe { &*(payload as *const Box<dyn Any>) }.downcast_ref())
    }

    #[inline(always)]
    pub fn is_reference(&self) -> bool {
        self.kind() == Some(Kind::Reference)
    }

    /// Whether this is the content of a captured variable's slot.
    #[inline(always)]
    pub fn is_indirect(&self) -> bool {
        self.0 & TAG_MASK == INDIRECT_TAG
    }

    /// What a slot holds to stand for the content of this reference.
    #[inline]
    pub fn into_indirect(self) -> Self {
        if self.is_reference() { Self::wrap(self.into_word() | INDIRECT_TAG) } else { self }
    }

    /// The value's type, as a set of one.
    #[inline(always)]
    pub fn types(&self) -> Types {
        if self.0 & INT_TAG != 0 {
            return Types::INT;
        }
        match (self.kind(), self.0 & TAG_MASK) {
            (Some(kind), _) => Types::from_bits(kind as u16),
            (_, CELL_TAG) => Types::CELL,
            (_, SYMBOL_TAG) => Types::SYMBOL,
            (_, INDIRECT_TAG) => Types::INDIRECT,
            _ if self.is_nil() => Types::NIL,
            _ if self.as_string().is_some() => Types::STRING,
            _ => Types::OTHER,
        }
    }

    /// The type as messages name it.
    pub fn type_name(&self) -> &'static str {
        match (self.kind(), self.types()) {
            (Some(Kind::Float), _) => "a float",
            (Some(Kind::Big), _) => "a big integer",
            (Some(Kind::Vector | Kind::FloatVector), _) => "a vector",
            (Some(Kind::Dict), _) => "a dictionary",
            (Some(Kind::Reference), _) => "a reference",
            (Some(Kind::File), _) => "a file",
            (Some(Kind::Buffered), _) => "a buffered stream",
            (Some(Kind::Chars), _) => "a character stream",
            (Some(Kind::Items), _) => "a stream of values",
            (Some(Kind::Opaque), _) => "an opaque value",
            (_, Types::INT) => "an integer",
            (_, Types::STRING) => "a string",
            (_, Types::SYMBOL) => "a symbol",
            (_, Types::NIL) => "the empty list",
            (_, Types::CELL) => "a list",
            _ if self.primitive_name().is_some() => "a primitive",
            _ => "a variable",
        }
    }
}

impl Clone for Value {
    #[inline(always)]
    fn clone(&self) -> Self {
        // SAFETY: `self` keeps the word alive.
        unsafe { Self::cloned_from(self.0) }
    }
}

impl Drop for Value {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: a `Value` owns one reference.
        unsafe { pool::release(self.0) }
    }
}

impl Default for Value {
    fn default() -> Self {
        Self::NIL
    }
}

impl From<usize> for Value {
    fn from(count: usize) -> Self {
        Self::int(count as i64)
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::string(text.as_bytes())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn words(value: &Value) -> [Word; 4] {
        // SAFETY: the tests pass values that point to objects.
        unsafe { (*((value.word() & !TAG_MASK) as *const Object)).0 }
    }

    #[test]
    fn tags_are_the_low_bits() {
        assert_eq!(Value::int(-3).word() as i64, -5);
        assert_eq!(Value::cons(Value::NIL, Value::NIL).word() & 31, 0b01000);
        assert_eq!(Value::from(Symbol::intern(b"a")).word() & 31, 0b10000);
        assert_eq!(Symbol::intern(b"a").variable().word() & 31, 0);
        assert_eq!(Value::from("a").word() & 31, 0);
        assert_eq!(Value::float(1.5).word() & 31, 0b11000);
    }

    #[test]
    fn objects_have_the_specified_words() {
        let cell = Value::cons(Value::int(1), Value::int(2));
        let shared = cell.clone();
        assert_eq!(words(&shared), [0, 3, 5, 2]);

        let string = Value::from("text");
        assert_eq!(words(&string)[..2], [string.word(), 1]);
        assert_eq!(words(&Value::float(1.5))[..3], [Kind::Float as Word, 1, 1.5f64.to_bits()]);

        let symbol = Symbol::intern(b"laid-out");
        symbol.set(Value::int(7));
        assert_eq!(words(&Value::from(symbol).clone())[..3], [15, 0, NIL]);
    }

    #[test]
    fn deep_data_is_freed_without_recursion() {
        let before = live_objects();
        let wrappers: [fn(Value) -> Value; 4] = [
            |inner| Value::cons(inner, Value::NIL),
            |inner| Value::cons(Value::float(0.5), inner),
            |inner| Value::vector([inner]),
            Value::reference,
        ];
        for wrap in wrappers {
            let deep = (0..1_000_000).fold(Value::NIL, |inner, _| wrap(inner));
            assert!(live_objects() >= before + 1_000_000);
            drop(deep);
            assert_eq!(live_objects(), before);
        }
    }
}
