//! The places that compiled code reads and writes, and which of them may overlap.

use std::ops::BitOr;

use shino_runtime::Symbol;
use shino_runtime::jit::{Register, Shape};

/// A set of classes of memory. Places in different classes never overlap.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Default, Debug)]
pub struct Memory(u64);

impl Memory {
    pub const NONE: Self = Self(0);
    pub const ALL: Self = Self(u64::MAX);

    pub const HEAD: Self = Self(1);
    pub const REST: Self = Self(1 << 1);
    /// The contents of captured variables.
    pub const REFERENT: Self = Self(1 << 2);
    /// What only invalidation changes: function slots, the links of cells, and capture lists.
    pub const CODE: Self = Self(1 << 3);
    /// A vector's length and layout, and the address of its items.
    pub const VECTOR: Self = Self(1 << 4);
    /// A dictionary's shape and the address of its fields, or its whole table.
    pub const DICT: Self = Self(1 << 5);
    /// Items that hold an integer both before and after a store.
    const INT_ITEMS: Self = Self(1 << 6);

    // Each of these is eight classes, by the index modulo 8.
    const ITEMS: Self = Self(0xff << 8);
    pub const FLOAT_ITEMS: Self = Self(0xff << 16);
    const FIELDS: Self = Self(0xff << 24);
    const FLOAT_FIELDS: Self = Self(0xff << 32);

    pub const VARIABLES: Self = Self(u64::MAX << 40);

    pub const DICTIONARIES: Self = Self(Self::DICT.0 | Self::FIELDS.0 | Self::FLOAT_FIELDS.0);
    pub const VECTORS: Self = Self(Self::VECTOR.0 | Self::INT_ITEMS.0 | Self::ITEMS.0 | Self::FLOAT_ITEMS.0);
    pub const CONTAINERS: Self = Self(Self::DICTIONARIES.0 | Self::VECTORS.0);
    pub const CELLS: Self = Self(Self::HEAD.0 | Self::REST.0);

    /// The class of the variable that a unit has met as its `number`th.
    pub fn variable(number: u8) -> Self {
        Self::VARIABLES.part(Some(number))
    }

    /// One of a run of classes, or all of them if the index is not known.
    fn part(self, index: Option<u8>) -> Self {
        index.map_or(self, |index| Self(1 << (self.0.trailing_zeros() + u32::from(index) % self.0.count_ones())))
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    /// The classes in which a store can free something.
    pub fn owning(self) -> Self {
        Self(self.0 & !(Self::INT_ITEMS.0 | Self::FLOAT_ITEMS.0 | Self::FLOAT_FIELDS.0))
    }
}

impl BitOr for Memory {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// How a vector or a dictionary keeps its contents. Unlike its type, this can change.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Layout {
    Items,
    FloatItems,
    Record(Shape),
    Table,
}

/// A word in memory. The comments give the operands that locate it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Place {
    /// No operand. The number tells its class.
    Variable(Symbol, u8),
    /// No operand. A register of the interpreted frame that entered a loop's unit.
    Register(Register),

    /// A cell.
    Head,
    Rest,
    Link,
    /// A closure. It is the reference of that capture.
    Capture(u16),
    /// The reference of a captured variable.
    Referent,
    /// A symbol.
    Function,

    /// A vector.
    Length,
    VectorLayout,
    Items,
    /// A vector, its `Items` and an index, which is also given here if it is constant.
    Item(Option<u8>),
    /// As `Item`, for a load whose result is then guarded not to be an integer.
    ObjectItem(Option<u8>),
    /// As `Item`, for a store of an integer over an integer.
    IntItem,
    FloatItem(Option<u8>),

    /// A dictionary.
    DictLayout,
    Fields,
    /// A dictionary and its `Fields`.
    Field(u8),
    FloatField(u8),

    /// A string, its bytes and an index.
    Byte,
}

impl Place {
    pub fn field_of(shape: Shape, index: usize) -> Self {
        if shape.is_float(index) { Self::FloatField(index as u8) } else { Self::Field(index as u8) }
    }

    /// The same place, without what only narrows its class.
    pub fn widened(self) -> Self {
        match self {
            Self::Item(_) | Self::ObjectItem(_) | Self::IntItem => Self::Item(None),
            Self::FloatItem(_) => Self::FloatItem(None),
            _ => self,
        }
    }

    /// What a store here changes.
    pub fn written(self) -> Memory {
        match self {
            Self::Variable(_, number) => Memory::variable(number),
            // A unit either takes a register at its entry, or only reads it.
            Self::Register(_) | Self::Byte => Memory::NONE,
            Self::Head => Memory::HEAD,
            Self::Rest => Memory::REST,
            Self::Link | Self::Capture(_) | Self::Function => Memory::CODE,
            Self::Referent => Memory::REFERENT,
            Self::Length | Self::VectorLayout | Self::Items => Memory::VECTOR,
            Self::Item(index) | Self::ObjectItem(index) => Memory::ITEMS.part(index),
            Self::IntItem => Memory::INT_ITEMS,
            Self::FloatItem(index) => Memory::FLOAT_ITEMS.part(index),
            Self::DictLayout | Self::Fields => Memory::DICT,
            Self::Field(index) => Memory::FIELDS.part(Some(index)),
            Self::FloatField(index) => Memory::FLOAT_FIELDS.part(Some(index)),
        }
    }

    /// What a load from here depends on.
    pub fn read(self) -> Memory {
        match self {
            Self::Item(_) => self.written() | Memory::INT_ITEMS,
            Self::IntItem => Self::Item(None).read(),
            _ => self.written(),
        }
    }

    pub fn operand_count(self) -> usize {
        match self {
            Self::Variable(..) | Self::Register(_) => 0,
            Self::Head | Self::Rest | Self::Link | Self::Capture(_) | Self::Referent | Self::Function => 1,
            Self::Length | Self::VectorLayout | Self::Items | Self::DictLayout | Self::Fields => 1,
            Self::Field(_) | Self::FloatField(_) => 2,
            Self::Item(_) | Self::ObjectItem(_) | Self::IntItem | Self::FloatItem(_) | Self::Byte => 3,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn overlaps(store: Place, load: Place) -> bool {
        store.written().meets(load.read())
    }

    #[test]
    fn constant_indices_tell_items_apart() {
        assert!(!overlaps(Place::FloatItem(Some(0)), Place::FloatItem(Some(1))));
        assert!(overlaps(Place::FloatItem(Some(9)), Place::FloatItem(Some(9))));
        assert!(overlaps(Place::FloatItem(None), Place::FloatItem(Some(1))));
        assert!(!overlaps(Place::Item(None), Place::Field(0)));
    }

    #[test]
    fn replacing_an_integer_leaves_objects_alone() {
        assert!(overlaps(Place::IntItem, Place::Item(Some(3))));
        assert!(!overlaps(Place::IntItem, Place::ObjectItem(None)));
        assert!(Place::IntItem.written().owning().is_empty());
    }

    #[test]
    fn every_variable_has_a_class() {
        assert!((0..=u8::MAX).all(|number| Memory::variable(number).meets(Memory::VARIABLES)));
    }
}
