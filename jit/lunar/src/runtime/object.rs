//! Objects: everything but plain scalars. An object's address is that of its content, as C expects.
//!
//! Every holder is counted, whatever its ownership. So the checker's rules decide what a program may say, and memory
//! safety does not rest on them alone.

use std::alloc::{GlobalAlloc, Layout as Allocation, System};
use std::collections::{BTreeMap, VecDeque};
use std::sync::atomic::{AtomicUsize, Ordering};

use shino_runtime::ErrorKind;

use super::streams::End;
use super::{Done, Fault};
use crate::types::{Kind, Layout, Scalar, Type};

#[repr(C, align(16))]
struct Header {
    count: AtomicUsize,
    kind: &'static Kind,
}

pub const COUNT_OFFSET: i64 = -(size_of::<Header>() as i64);

pub type Text = Vec<u32>;
pub type List = VecDeque<u64>;
/// A set is a tree whose values are 0.
pub type Tree = BTreeMap<Key, u64>;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Key {
    Integer(i128),
    Text(Text),
}

static ALIVE: AtomicUsize = AtomicUsize::new(0);

pub fn alive() -> usize {
    ALIVE.load(Ordering::Relaxed)
}

/// A pointer to a live object, which it does not keep alive. Its methods are safe because its only sources, `at` and
/// `blank`, are unsafe: their callers promise that the object outlives every copy.
#[derive(Clone, Copy)]
pub struct Object(*mut u8);

/// A value of any type that is released unless it is passed on.
pub struct Owned {
    word: u64,
    is_object: bool,
}

impl Owned {
    /// # Safety
    /// The caller owns `word`, a value of this type.
    pub unsafe fn new(word: u64, ty: Type) -> Self {
        Self { word, is_object: ty.is_object() }
    }

    pub fn word(&self) -> u64 {
        self.word
    }

    pub fn into_word(self) -> u64 {
        std::mem::ManuallyDrop::new(self).word
    }

    /// Copies whatever in it has another holder, so that nothing else can reach what it owns.
    pub fn isolated(self, ty: Type) -> Done<Self> {
        if ty.is_exclusive() { self.unshared() } else { Ok(self) }
    }

    /// Copies this object, and each that it alone owns, if something else still counts it.
    pub fn unshared(mut self) -> Done<Self> {
        let mut pending: Vec<*mut u64> = Vec::from_iter(self.is_object.then_some(&raw mut self.word));
        while let Some(slot) = pending.pop() {
            // SAFETY: the slot is our own, or is in an object that only we hold, and has an object.
            unsafe {
                let object = Object::at(*slot);
                if object.header().count.load(Ordering::Acquire) > 1 {
                    release(slot.replace(object.shallow_copy()?));
                }
                Object::at(*slot).each_held(|slot, ty| {
                    if ty.is_exclusive() {
                        pending.push(slot);
                    }
                });
            }
        }
        Ok(self)
    }
}

impl Drop for Owned {
    fn drop(&mut self) {
        if self.is_object {
            // SAFETY: we own it.
            unsafe { release(self.word) }
        }
    }
}

fn content_bytes(kind: &Kind) -> usize {
    match kind {
        Kind::Vector(item, length) => item.bytes() * *length as usize,
        Kind::Record(record) if record.layout == Layout::Data => 16,
        Kind::Record(record) => {
            record.members().iter().map(|it| it.offset + it.ty.bytes()).max().unwrap_or(0).next_multiple_of(8)
        }
        Kind::String => size_of::<Text>(),
        Kind::List(_) => size_of::<List>(),
        Kind::Dict(..) | Kind::Set(_) => size_of::<Tree>(),
        Kind::Reader(_) | Kind::Writer(_) => size_of::<End>(),
        Kind::Scalar(_) | Kind::Pointer(_) | Kind::Function(_) => 8,
    }
}

fn allocation(kind: &Kind) -> Allocation {
    Allocation::from_size_align(size_of::<Header>() + content_bytes(kind), align_of::<Header>())
        .expect("the checker limits sizes")
}

/// # Safety
/// `address` holds a value of this type.
pub unsafe fn load(address: *const u8, ty: Type) -> u64 {
    let mut bytes = [0; 8];
    // SAFETY: as the caller promises. Both machines are little-endian.
    unsafe { address.copy_to(bytes.as_mut_ptr(), ty.bytes()) };
    let word = u64::from_le_bytes(bytes);
    match ty.plain() {
        Some(Scalar::Float) => f64::from(f32::from_bits(word as u32)).to_bits(),
        scalar => scalar.map_or(word, |scalar| scalar.extended(word)),
    }
}

/// # Safety
/// `address` has room for a value of this type, and owns nothing.
pub unsafe fn store(address: *mut u8, ty: Type, word: u64) {
    let word = if ty.plain() == Some(Scalar::Float) { (f64::from_bits(word) as f32).to_bits().into() } else { word };
    // SAFETY: as the caller promises.
    unsafe { address.copy_from(word.to_le_bytes().as_ptr(), ty.bytes()) }
}

impl Object {
    /// # Safety
    /// `word` is an object that stays alive while the result, or a copy of it, is in use.
    pub unsafe fn at(word: u64) -> Self {
        Self(word as *mut u8)
    }

    /// A new object and its owner. Its scalars are zero, its containers are empty, and it holds no objects yet.
    ///
    /// # Safety
    /// The `Object` must not be used once the owner has released it. Its object members, or its end of a stream, must
    /// be filled in before anything but `release` gets it.
    pub unsafe fn blank(kind: &'static Kind) -> Done<(Self, Owned)> {
        // SAFETY: the allocation has room for a header and the content of this kind.
        unsafe {
            // The global allocator would end the shell, and a vector that is too large should only raise.
            let header = System.alloc_zeroed(allocation(kind)).cast::<Header>();
            if header.is_null() {
                return Err(Fault::new(ErrorKind::SystemCall, "out of memory"));
            }
            header.write(Header { count: 1.into(), kind });
            let object = Self(header.add(1).cast());
            match kind {
                Kind::String => object.0.cast::<Text>().write(Text::new()),
                Kind::List(_) => object.0.cast::<List>().write(List::new()),
                Kind::Dict(..) | Kind::Set(_) => object.0.cast::<Tree>().write(Tree::new()),
                _ => {}
            }
            ALIVE.fetch_add(1, Ordering::Relaxed);
            Ok((object, Owned { word: object.0 as u64, is_object: true }))
        }
    }

    pub fn string(text: impl IntoIterator<Item = u32>) -> Done {
        // SAFETY: it is a string that `owned` keeps alive, and that nothing else holds.
        unsafe {
            let (object, owned) = Self::blank(Type::STRING.kind)?;
            object.content::<Text>().extend(text);
            Ok(owned.into_word())
        }
    }

    fn header<'a>(self) -> &'a Header {
        // SAFETY: a header stands before the content of a live object.
        unsafe { &*self.0.cast::<Header>().sub(1) }
    }

    pub fn kind(self) -> &'static Kind {
        self.header().kind
    }

    pub fn byte(self, offset: usize) -> *mut u8 {
        self.0.wrapping_add(offset)
    }

    /// # Safety
    /// `T` is what its kind holds, and no other reference to the content is in use.
    pub unsafe fn content<'a, T>(self) -> &'a mut T {
        // SAFETY: as the caller promises.
        unsafe { &mut *self.0.cast() }
    }

    pub fn retained(self) -> Owned {
        self.header().count.fetch_add(1, Ordering::Relaxed);
        Owned { word: self.0 as u64, is_object: true }
    }

    /// Two objects of one type exchange their contents.
    ///
    /// # Safety
    /// No other thread is using either, and no reference to either's content is in use.
    pub unsafe fn swap(self, other: Self) {
        assert!(self.kind() == other.kind() && self.0 != other.0);
        // SAFETY: they are distinct and of one size, and no content refers to its own address.
        unsafe { std::ptr::swap_nonoverlapping(self.0, other.0, content_bytes(self.kind())) }
    }

    /// Visits each place in it that holds an object, or 0 while it is being built.
    fn each_held(self, mut visit: impl FnMut(*mut u64, Type)) {
        // SAFETY: the content is read as its kind says.
        unsafe {
            match self.kind() {
                Kind::Vector(item, length) if item.is_object() => {
                    (0..*length as usize).for_each(|index| visit(self.byte(8 * index).cast(), *item));
                }
                Kind::List(item) if item.is_object() => {
                    self.content::<List>().iter_mut().for_each(|slot| visit(slot, *item))
                }
                Kind::Dict(_, item) if item.is_object() => {
                    self.content::<Tree>().values_mut().for_each(|slot| visit(slot, *item))
                }
                Kind::Record(record) if record.layout == Layout::Data => {
                    let [index, slot] = self.content::<[u64; 2]>();
                    let ty = record.members()[*index as usize].ty;
                    if ty.is_object() {
                        visit(slot, ty);
                    }
                }
                Kind::Record(record) => {
                    record
                        .members()
                        .iter()
                        .filter(|it| it.ty.is_object())
                        .for_each(|it| visit(self.byte(it.offset).cast(), it.ty));
                }
                _ => {}
            }
        }
    }

    fn shallow_copy(self) -> Done {
        if let Kind::Reader(_) = self.kind() {
            let why = "this reading end cannot move while a ref to it lasts, as a stream has one reader";
            return Err(Fault::new(ErrorKind::Context, why));
        }
        // SAFETY: `owned` keeps the copy alive, and it is filled in below.
        let (copy, owned) = unsafe { Self::blank(self.kind()) }?;
        // SAFETY: both contents are read as their kind says, and the copy gets a count of all that it holds.
        unsafe {
            match self.kind() {
                Kind::String => copy.content::<Text>().clone_from(self.content()),
                Kind::List(_) => copy.content::<List>().clone_from(self.content()),
                Kind::Dict(..) | Kind::Set(_) => copy.content::<Tree>().clone_from(self.content()),
                kind => copy.0.copy_from(self.0, content_bytes(kind)),
            }
            copy.each_held(|slot, _| _ = Self::at(*slot).retained().into_word());
        }
        Ok(owned.into_word())
    }
}

/// Frees without recursion, however deep the data.
///
/// # Safety
/// `word` is 0, or an object of which the caller gives up one count.
pub unsafe extern "C" fn release(word: u64) {
    let (mut next, mut pending) = (Some(word), Vec::new());
    while let Some(word) = next.take().or_else(|| pending.pop()) {
        let object = Object(word as *mut u8);
        if word == 0 || object.header().count.fetch_sub(1, Ordering::AcqRel) > 1 {
            continue;
        }
        // SAFETY: that was the last count, so the content is ours to take apart as its kind says.
        unsafe {
            object.each_held(|slot, _| pending.push(*slot));
            match object.kind() {
                Kind::String => object.0.cast::<Text>().drop_in_place(),
                Kind::List(_) => object.0.cast::<List>().drop_in_place(),
                Kind::Dict(..) | Kind::Set(_) => object.0.cast::<Tree>().drop_in_place(),
                Kind::Reader(_) | Kind::Writer(_) => pending.extend(object.0.cast::<End>().read().close()),
                _ => {}
            }
            System.dealloc(object.0.cast::<Header>().sub(1).cast(), allocation(object.kind()));
        }
        ALIVE.fetch_sub(1, Ordering::Relaxed);
    }
}
