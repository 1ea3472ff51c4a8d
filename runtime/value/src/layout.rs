//! The bits of a value and the words of an object, shared with the code generator.
//!
//! A value is one word whose low five bits are its tag. Every object is four words on a 32-byte boundary:
//!
//! | Object            | Word 0      | Word 1 | Word 2          | Word 3          |
//! |-------------------|-------------|--------|-----------------|-----------------|
//! | symbol, variable  | value       | 0      | function        | name            |
//! | string            | own address | count  | length and text | text or buffer  |
//! | cell              | link        | head   | rest            | count           |
//! | stream            | kind        | count  | content         | its methods     |
//! | vector            | kind        | count  | its items       | length          |
//! | dictionary        | kind        | count  | fields or table | shape           |
//! | any other         | kind        | count  | payload         |                 |

use super::Types;

/// The bits of a value, with no claim on the object they may point to.
pub type Word = u64;

pub const TAG_MASK: Word = 0b11111;
pub const INT_TAG: Word = 0b00001;
pub const PRIMITIVE_TAG: Word = 0b00010;
pub const CELL_TAG: Word = 0b01000;
pub const SYMBOL_TAG: Word = 0b10000;
pub const BOXED_TAG: Word = 0b11000;
pub const STRING_TAG: Word = 0b00000;
/// Marks a reference that a variable's slot holds in place of its value, which a reference as plain data must not
/// be taken for. It adds a bit that the other tags leave free, so that reading a variable needs no load to tell.
pub const INDIRECT_TAG: Word = 0b11100;
/// A word with either of these bits has no count.
pub const IMMEDIATE_MASK: Word = INT_TAG | PRIMITIVE_TAG;
/// `()` is the null primitive, so it needs no object and no count.
pub const NIL: Word = PRIMITIVE_TAG;

pub const INT_MIN: i64 = i64::MIN >> 1;
pub const INT_MAX: i64 = i64::MAX >> 1;

// Byte offsets from a tagged word.
pub const CELL_LINK: i32 = -8;
pub const CELL_HEAD: i32 = 0;
pub const CELL_REST: i32 = 8;
pub const CELL_COUNT: i32 = 16;
pub const STRING_COUNT: i32 = 8;
pub const STRING_SHORT: i32 = 16;
pub const SYMBOL_COUNT: i32 = -8;
pub const BOXED_KIND: i32 = -24;
pub const BOXED_COUNT: i32 = -16;
pub const BOXED_PAYLOAD: i32 = -8;
pub const INDIRECT_COUNT: i32 = -20;
pub const INDIRECT_CONTENT: i32 = -12;
/// From a symbol to the address of its name, which starts like the last two words of a short string.
pub const SYMBOL_NAME: i32 = 8;
/// Holds a tagged integer, so that a tagged index compares with it directly.
pub const VECTOR_LENGTH: i32 = 0;
/// From a vector's first item. It is tagged too, but may lack the tag bit.
pub const VECTOR_CAPACITY: i32 = -8;
pub const DICT_SHAPE: i32 = 0;
/// The shape of a dictionary that is a hash table.
pub const NO_SHAPE: Word = 0;

// From a shape: its tagged number of fields, the address of its keys, and a bit for each field that is a float.
pub const SHAPE_LENGTH: i32 = 0;
pub const SHAPE_KEYS: i32 = 8;
pub const SHAPE_FLOATS: i32 = 16;

// In the word at `STRING_SHORT`. A long string has its length there, and below that its hash, once it is known.
pub const TEXT_IS_SHORT: Word = 0b01;
pub const TEXT_IS_HASHED: Word = 0b10;
pub const LONG_LENGTH_SHIFT: u32 = 31;

// From a long string's buffer: how many strings share it, how many of its first bytes are known to be ASCII, and the bytes.
pub const BUFFER_STRINGS: i32 = 0;
pub const BUFFER_ASCII: i32 = 24;
pub const BUFFER_BYTES: i32 = 32;

/// The offset of the count within an object, one byte for each tag, to be shifted by the tag's two top bits.
pub const COUNT_OFFSETS: Word = 0x08_08_18_08;

/// From a tagged value to its count: a signed byte for each tag, to be shifted by the tag. It omits `INDIRECT_TAG`.
pub const COUNT_DISTANCES: u32 =
    u32::from_le_bytes([STRING_COUNT as u8, CELL_COUNT as u8, SYMBOL_COUNT as u8, BOXED_COUNT as u8]);

/// In a cell's link: the other bits are the address of the lambda that this list is called as.
pub const LINK_LAMBDA: Word = 0b001;
/// In a cell's link: code was made from this cell, so changing it must be announced.
pub const LINK_WATCHED: Word = 0b010;
/// In a cell's link: the cell is part of a closure's capture list.
pub const LINK_CAPTURE: Word = 0b100;
pub const LINK_FLAGS: Word = 0b111;
/// Without `LINK_LAMBDA`, the upper half of a link is the cell's source position.
pub const LINK_POSITION_SHIFT: u32 = 32;

/// Word 0 of a boxed object. Its low bits are the object's `Types`. None could be a cell's link, so the collector can
/// tell the two apart.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[repr(u64)]
pub enum Kind {
    Float = Types::FLOAT.bits() as u64 | 1 << 16,
    Vector = Types::VECTOR.bits() as u64,
    /// A vector whose items are unboxed floats.
    FloatVector = Types::VECTOR.bits() as u64 | 1 << 16,
    Dict = Types::DICT.bits() as u64,
    Big = Types::BIG.bits() as u64,
    /// The shared box of a captured variable.
    Reference = Types::OTHER.bits() as u64 | 5 << 16,
    File = Types::OTHER.bits() as u64 | 1 << 16,
    Buffered = Types::OTHER.bits() as u64 | 2 << 16,
    Chars = Types::OTHER.bits() as u64 | 3 << 16,
    /// A stream of values, which `for` walks.
    Items = Types::OTHER.bits() as u64 | 8 << 16,
    /// A Rust value that the runtime parks in a register.
    Opaque = Types::OTHER.bits() as u64 | 4 << 16,
}

impl Kind {
    #[inline(always)]
    pub fn is_stream(self) -> bool {
        matches!(self, Self::File | Self::Buffered | Self::Chars | Self::Items)
    }
}

#[repr(C, align(32))]
pub struct Object(pub [Word; 4]);

const _: () = {
    assert!(size_of::<Object>() == 32 && align_of::<Object>() == 32);
    assert!(size_of::<usize>() == 8 && cfg!(target_endian = "little"));
    assert!(CELL_TAG as i32 + CELL_HEAD == 8 && CELL_TAG as i32 + CELL_COUNT == 24);
    assert!(BOXED_TAG as i32 + BOXED_KIND == 0 && BOXED_TAG as i32 + BOXED_COUNT == 8);
    assert!(SYMBOL_TAG == 16);
};

pub const fn tag_int(n: i64) -> Word {
    (n << 1) as Word | INT_TAG
}

pub const fn untag_int(word: Word) -> i64 {
    word as i64 >> 1
}

/// The reference that the slot of a captured variable stands for, as plain data.
#[inline(always)]
pub const fn reference_of(indirect: Word) -> Word {
    indirect & !TAG_MASK | BOXED_TAG
}

/// The address of the word at `offset` bytes from a tagged word.
#[inline(always)]
pub fn field(word: Word, offset: i32) -> *mut Word {
    word.wrapping_add_signed(offset.into()) as *mut Word
}

/// The address of the count of a word that is not immediate.
#[inline(always)]
pub fn count_address(word: Word) -> *mut Word {
    let offset = (COUNT_OFFSETS >> (word & BOXED_TAG)) & 0xff;
    ((word & !TAG_MASK) + offset) as *mut Word
}
