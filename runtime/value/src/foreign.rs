//! What a value may hold of the layers above: streams, primitives and code. This module knows each by a small
//! interface, and never by its type.

use std::any::Any;
use std::fmt::Display;
use std::rc::Rc;

use super::layout::*;
use super::{Pair, Value};

/// The content of a stream value.
pub trait Foreign: Any + Display {
    /// The number that the value converts to as a text, if it has one.
    fn descriptor(&self) -> Option<i32>;

    /// The streams that it reads from or writes to.
    fn streams(&self) -> Vec<Value> {
        Vec::new()
    }
}

/// How the record of a primitive starts.
#[repr(C)]
pub struct PrimitiveHeader {
    pub function: *const (),
    pub name: &'static str,
}

/// The record of a primitive.
///
/// # Safety
/// The type starts like a `PrimitiveHeader`, is aligned to 32 bytes, and is the only one that has this trait.
pub unsafe trait PrimitiveRecord: 'static {}

/// The first field of what a cell can be linked to.
#[repr(C)]
pub struct LinkHeader {
    release: unsafe fn(Word),
}

/// The code that a cell can be linked to.
///
/// # Safety
/// The type starts with `LinkHeader::of::<Self>()`, and is the only one that has this trait.
pub unsafe trait LinkTarget: 'static {}

impl LinkHeader {
    pub const fn of<T: LinkTarget>() -> Self {
        Self { release: release::<T> }
    }
}

/// # Safety
/// The caller gives up one count of the `Rc<T>` at `address`.
unsafe fn release<T: LinkTarget>(address: Word) {
    // SAFETY: as the caller promises.
    let target = unsafe { Rc::from_raw(address as *const T) };
    if Rc::strong_count(&target) == 1 {
        // Code owns constants, which may be linked to more code: free it as a container, without recursion.
        drop(Value::opaque(target));
    }
}

/// # Safety
/// `link` has `LINK_LAMBDA`, and the cell that had it gives it up.
#[inline]
pub(super) unsafe fn release_link(link: Word) {
    let address = link & !LINK_FLAGS;
    // SAFETY: such a link owns one count of a target, which starts with its header.
    unsafe { ((*(address as *const LinkHeader)).release)(address) }
}

/// # Safety
/// `word` is a dead stream.
pub(super) unsafe fn drop_foreign(word: Word) {
    // SAFETY: its last two words are the box that `Value::foreign` made.
    drop(unsafe { field(word, BOXED_PAYLOAD).cast::<Box<dyn Foreign>>().read() });
}

impl Value {
    /// # Panics
    /// If `kind` is not one of a stream.
    pub fn foreign(kind: Kind, content: impl Foreign) -> Self {
        assert!(kind.is_stream());
        let content: Box<dyn Foreign> = Box::new(content);
        let value = Self::boxed(kind, 0, 0);
        // SAFETY: the box is two words, which fill the rest of the new object.
        unsafe { field(value.word(), BOXED_PAYLOAD).cast::<Box<dyn Foreign>>().write(content) };
        value
    }

    #[inline]
    pub fn as_foreign(&self) -> Option<&dyn Foreign> {
        self.kind().filter(|kind| kind.is_stream())?;
        // SAFETY: the last two words are the box that `foreign` made, which lives as long as `self`.
        Some(unsafe { &**field(self.word(), BOXED_PAYLOAD).cast::<Box<dyn Foreign>>() })
    }

    #[inline(always)]
    pub fn primitive<P: PrimitiveRecord>(primitive: &'static P) -> Self {
        Self::wrap(std::ptr::from_ref(primitive) as Word | PRIMITIVE_TAG)
    }

    #[inline(always)]
    fn primitive_address(&self) -> Option<Word> {
        (self.word() & IMMEDIATE_MASK == PRIMITIVE_TAG && !self.is_nil()).then(|| self.word() ^ PRIMITIVE_TAG)
    }

    #[inline(always)]
    pub fn as_primitive_record<P: PrimitiveRecord>(&self) -> Option<&'static P> {
        // SAFETY: the address is that of a static record, and records have one type.
        self.primitive_address().map(|address| unsafe { &*(address as *const P) })
    }

    pub(super) fn primitive_name(&self) -> Option<&'static str> {
        // SAFETY: the address is that of a static record, which starts with a header.
        self.primitive_address().map(|address| unsafe { (*(address as *const PrimitiveHeader)).name })
    }
}

impl Pair {
    /// The code that this list was last called as.
    #[inline]
    pub fn linked<T: LinkTarget>(&self) -> Option<Rc<T>> {
        let target = (self.link() & !LINK_FLAGS) as *const T;
        // SAFETY: a link with this flag owns one count of a target, so another can be taken. Targets have one type.
        self.has_flag(LINK_LAMBDA).then(|| unsafe {
            Rc::increment_strong_count(target);
            Rc::from_raw(target)
        })
    }

    /// # Safety
    /// The list has the captures that `target` was made for, and their cells are watched. Calls rely on that.
    #[inline]
    pub unsafe fn link_to<T: LinkTarget>(&self, target: Rc<T>) {
        // SAFETY: the new link takes over a count of `target`, and the old one is given up.
        unsafe {
            if self.has_flag(LINK_LAMBDA) {
                self.unwatch();
            }
            self.set_link(Rc::into_raw(target) as Word | LINK_LAMBDA | LINK_WATCHED);
        }
    }
}
