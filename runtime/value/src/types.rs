//! Sets of types: what the interpreter saw, and what the code generator knows.

use std::fmt;
use std::ops::{BitAnd, BitOr, Sub};

#[derive(Clone, Copy, PartialEq, Eq, Hash, Default)]
pub struct Types(u16);

impl Types {
    pub const NONE: Self = Self(0);
    pub const INT: Self = Self(1);
    pub const FLOAT: Self = Self(1 << 1);
    pub const STRING: Self = Self(1 << 2);
    pub const SYMBOL: Self = Self(1 << 3);
    pub const NIL: Self = Self(1 << 4);
    pub const CELL: Self = Self(1 << 5);
    pub const VECTOR: Self = Self(1 << 6);
    pub const DICT: Self = Self(1 << 7);
    /// Primitives, variables, references and streams.
    pub const OTHER: Self = Self(1 << 8);
    /// Not a value, but what the slot of a captured variable holds.
    pub const INDIRECT: Self = Self(1 << 9);
    /// An integer of any size. It is no member of `NUMBER`, which has the types that instructions compute on.
    pub const BIG: Self = Self(1 << 10);

    /// The number of types. A set, and so the type feedback, has room for 16.
    pub const WIDTH: u32 = 11;
    pub const ANY: Self = Self(u16::MAX >> (u16::BITS - Self::WIDTH));
    pub const VALUE: Self = Self(Self::ANY.0 & !Self::INDIRECT.0);
    pub const NUMBER: Self = Self::INT.with(Self::FLOAT);
    pub const TEXT: Self = Self::STRING.with(Self::SYMBOL);
    pub const LIST: Self = Self::NIL.with(Self::CELL);
    /// The keys of a dictionary that need no conversion.
    pub const KEY: Self = Self::TEXT.with(Self::INT);
    /// The types that have no count to keep.
    pub const UNCOUNTED: Self = Self::INT.with(Self::NIL).with(Self::SYMBOL);

    pub const fn bits(self) -> u16 {
        self.0
    }

    pub const fn from_bits(bits: u16) -> Self {
        Self(bits & Self::ANY.0)
    }

    pub const fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub const fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    pub const fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub const fn is_single(self) -> bool {
        self.0.is_power_of_two()
    }

    pub const fn within(self, other: Self) -> bool {
        self.0 & !other.0 == 0
    }

    pub const fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    /// Each member, as a set of one.
    pub fn members(self) -> impl Iterator<Item = Self> {
        (0..Self::WIDTH).map(|bit| Self(1 << bit)).filter(move |member| member.within(self))
    }
}

impl BitOr for Types {
    type Output = Self;
    fn bitor(self, other: Self) -> Self {
        self.with(other)
    }
}

impl BitAnd for Types {
    type Output = Self;
    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Sub for Types {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        self.without(other)
    }
}

impl fmt::Debug for Types {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const NAMES: [&str; Types::WIDTH as usize] =
            ["int", "float", "string", "symbol", "nil", "cell", "vector", "dict", "other", "indirect", "big"];
        let names: Vec<_> = self.members().map(|member| NAMES[member.0.trailing_zeros() as usize]).collect();
        f.write_str(&names.join("|"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sets_combine_and_list_their_members() {
        assert_eq!(format!("{:?}", (Types::NUMBER | Types::LIST) - Types::NIL), "int|float|cell");
        assert_eq!(Types::TEXT & Types::UNCOUNTED, Types::SYMBOL);
        assert!(Types::INT.within(Types::NUMBER) && !Types::NUMBER.within(Types::INT));
        assert!(Types::VALUE.members().all(|member| member.is_single() && member != Types::INDIRECT));
    }
}
