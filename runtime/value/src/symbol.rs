//! Symbols and variables: two tags on one immortal object.

use std::cell::{Cell, OnceCell, RefCell};
use std::fmt;
use std::hash::BuildHasher;
use std::mem::ManuallyDrop;
use std::num::NonZeroU64;

use bstr::ByteSlice;
use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::layout::*;
use super::{Value, pool, text};

/// The address of a symbol's object, which is also the address of its value slot.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Symbol(NonZeroU64, std::marker::PhantomData<*const ()>);

#[repr(C)]
struct Info {
    /// The name as a short string's words, or if it is long, its length as a long string has it, and its address.
    short_name: [Word; 2],
    name: &'static [u8],
    /// The string of the name, once one has been asked for.
    string: OnceCell<Value>,
    flags: Cell<u8>,
    /// The symbol made before this one.
    previous: Option<Symbol>,
}

#[derive(Clone, Copy)]
pub enum Flag {
    /// Bytecode was generated on the assumption that the function slot keeps its primitive.
    Assumed = 1,
    /// That assumption failed once, and is not made again.
    Redefined = 2,
    /// Native code depends on the function slot.
    Compiled = 4,
    /// The variable is part of the environment of programs.
    Exported = 8,
    /// No script can spell this symbol.
    Private = 16,
    /// The function slot still holds what the library put there.
    Library = 32,
    /// Native code depends on the variable's being no part of the environment.
    Withheld = 64,
    /// The script has exported the variable at some time, so that is not assumed again.
    OnceExported = 128,
}

struct Table {
    symbols: HashTable<Symbol>,
    hasher: RandomState,
}

impl Default for Table {
    /// It has room for the library's names and the environment's, so that start-up never grows it.
    fn default() -> Self {
        Self { symbols: HashTable::with_capacity(800), hasher: RandomState::default() }
    }
}

thread_local! {
    static TABLE: ManuallyDrop<RefCell<Table>> = ManuallyDrop::default();
    static NEWEST: Cell<Option<Symbol>> = const { Cell::new(None) };
}

impl Symbol {
    pub fn intern(name: &[u8]) -> Self {
        Self::intern_with(name, || Self::new(Box::leak(name.into())))
    }

    /// As `named`, without copying the name. Start-up makes hundreds of these.
    pub fn of_static(name: &'static str) -> Self {
        Self::intern_with(name.as_bytes(), || Self::new(name.as_bytes()))
    }

    fn intern_with(name: &[u8], make: impl FnOnce() -> Self) -> Self {
        TABLE.with(|table| {
            let Table { symbols, hasher } = &mut *table.borrow_mut();
            let rehash = |symbol: &Self| hasher.hash_one(symbol.name());
            *symbols.entry(hasher.hash_one(name), |symbol| symbol.name() == name, rehash).or_insert_with(make).get()
        })
    }

    pub fn named(name: &str) -> Self {
        Self::intern(name.as_bytes())
    }

    /// The interned symbol of this name, if there is one.
    pub fn find(name: &[u8]) -> Option<Self> {
        TABLE.with(|table| {
            let table = table.borrow();
            table.symbols.find(table.hasher.hash_one(name), |symbol| symbol.name() == name).copied()
        })
    }

    /// A symbol that differs from every other, whatever its name.
    pub fn private(name: &[u8]) -> Self {
        let symbol = Self::new(Box::leak(name.into()));
        symbol.mark(Flag::Private, true);
        symbol
    }

    /// Every symbol of this thread, private ones too.
    pub fn all() -> impl Iterator<Item = Self> {
        std::iter::successors(NEWEST.get(), |symbol| symbol.info().previous)
    }

    fn new(name: &'static [u8]) -> Self {
        let short_name = match name.len() {
            ..=text::SHORT_LENGTH => text::pack(name),
            length => [(length as Word) << LONG_LENGTH_SHIFT, name.as_ptr() as Word],
        };
        let info = Info { short_name, name, string: OnceCell::new(), flags: Cell::new(0), previous: NEWEST.get() };
        let info = Box::leak(Box::new(info));
        let symbol = Self::at(pool::allocate([NIL, 0, NIL, std::ptr::from_ref(info) as Word]));
        NEWEST.set(Some(symbol));
        symbol
    }

    #[inline(always)]
    fn at(address: Word) -> Self {
        // SAFETY: no object is at address 0.
        Self(unsafe { NonZeroU64::new_unchecked(address) }, std::marker::PhantomData)
    }

    #[inline(always)]
    fn info(self) -> &'static Info {
        // SAFETY: word 3 is the leaked `Info`.
        unsafe { &*(*field(self.0.get(), 24) as *const Info) }
    }

    /// The name as a string, which is made once and shared.
    #[inline]
    pub fn string(self) -> Value {
        self.info().string.get_or_init(|| pool::keep_for_good(Value::string(self.name()))).clone()
    }

    #[inline]
    pub fn name(self) -> &'static [u8] {
        self.info().name
    }

    #[inline(always)]
    pub(super) fn short_name(self) -> [Word; 2] {
        self.info().short_name
    }

    /// Whether code that relied on the function slot has been let down before.
    pub fn is_redefined(self) -> bool {
        self.is(Flag::Redefined)
    }

    #[inline]
    pub fn is(self, flag: Flag) -> bool {
        self.info().flags.get() & flag as u8 != 0
    }

    pub fn mark(self, flag: Flag, on: bool) {
        let flags = &self.info().flags;
        flags.set(if on { flags.get() | flag as u8 } else { flags.get() & !(flag as u8) });
    }

    /// The variable `$name`, as data.
    pub fn variable(self) -> Value {
        Value::wrap(self.0.get())
    }

    #[inline(always)]
    pub fn value_slot(self) -> *mut Word {
        self.0.get() as *mut Word
    }

    #[inline(always)]
    pub fn function_slot(self) -> *mut Word {
        (self.0.get() | SYMBOL_TAG) as *mut Word
    }

    /// The content of the value slot, which is indirect once the variable is captured.
    #[inline(always)]
    pub fn raw(self) -> Value {
        // SAFETY: the slot owns a value.
        unsafe { Value::cloned_from(*self.value_slot()) }
    }

    #[inline(always)]
    pub fn replace_raw(self, content: Value) -> Value {
        // SAFETY: one owned value takes the place of another.
        unsafe { Value::from_word(self.value_slot().replace(content.into_word())) }
    }

    #[inline]
    pub fn get(self) -> Value {
        // SAFETY: the place owns a value.
        unsafe { Value::cloned_from(*self.place()) }
    }

    /// Where the value is: in the slot, or in the reference that the slot holds.
    #[inline(always)]
    fn place(self) -> *mut Word {
        // SAFETY: the slot is part of the symbol.
        let content = unsafe { *self.value_slot() };
        if content & TAG_MASK == INDIRECT_TAG { field(content, INDIRECT_CONTENT) } else { self.value_slot() }
    }

    #[inline]
    pub fn set(self, value: Value) {
        // SAFETY: the slot, or the reference in it, owns a value; another takes its place.
        drop(unsafe { Value::from_word(self.place().replace(value.into_word())) });
    }

    /// The reference that holds this variable's value, made now if there is none.
    #[inline]
    pub fn captured(self) -> Value {
        if !self.raw().is_indirect() {
            self.replace_raw(Value::reference(self.replace_raw(Value::NIL)).into_indirect());
        }
        Value::wrap(reference_of(self.raw().into_word()))
    }

    #[inline]
    pub fn function(self) -> Value {
        // SAFETY: the slot owns a value.
        unsafe { Value::cloned_from(*self.function_slot()) }
    }

    /// Changes the function without telling code that depends on it; see `Vm::set_function`.
    pub fn replace_function(self, function: Value) -> Value {
        // SAFETY: one owned value takes the place of another.
        unsafe { Value::from_word(self.function_slot().replace(function.into_word())) }
    }
}

impl Value {
    #[inline(always)]
    pub fn as_symbol(&self) -> Option<Symbol> {
        (self.word() & TAG_MASK == SYMBOL_TAG).then(|| Symbol::at(self.word() ^ SYMBOL_TAG))
    }

    /// The symbol of a variable. Strings have the same tag, but they are counted.
    #[inline]
    pub fn as_variable(&self) -> Option<Symbol> {
        // SAFETY: a value with this tag points to an object with a count.
        (self.word() & TAG_MASK == STRING_TAG && unsafe { *field(self.word(), STRING_COUNT) } == 0)
            .then(|| Symbol::at(self.word()))
    }

    /// The symbol of either `x` or `$x`.
    pub fn as_name(&self) -> Option<Symbol> {
        self.as_symbol().or_else(|| self.as_variable())
    }

    /// Whether this is a symbol spelled `name`, be it interned or private.
    pub fn is_named(&self, name: &str) -> bool {
        self.as_symbol().is_some_and(|symbol| symbol.name() == name.as_bytes())
    }
}

impl From<Symbol> for Value {
    #[inline(always)]
    fn from(symbol: Symbol) -> Self {
        Self::wrap(symbol.0.get() | SYMBOL_TAG)
    }
}

impl fmt::Display for Symbol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self.name().as_bstr(), f)
    }
}

impl fmt::Debug for Symbol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
