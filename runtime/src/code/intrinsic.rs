//! The primitives that the JIT knows the meaning of.

use std::cmp::Ordering;

/// What the JIT can put in place of a call.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Intrinsic {
    None,
    Sqrt,
    Abs,
    Floor,
    Ceil,
    Round,
    ToInt,
    ToFloat,
    Min,
    Max,
    BitAnd,
    BitOr,
    BitXor,
    BitNot,
    ShiftLeft,
    ShiftRight,
    WrappingAdd,
    WrappingMultiply,
    /// A function of one number.
    Real(RealFunction),
    /// A function of two numbers, if one of them is a float.
    RealOfTwo(RealFunction),
    /// Fails with 1, as a program would.
    False,
    /// Compares two integers, if an `IntegerTest` stands between them, and ends as a program would.
    Test,
    Vector,
    Dict,
    Has,
    Get,
    Nth,
    /// As `Nth` with its third argument, if its first is a vector.
    Item,
    /// As `Get` with its second argument or as `Item`, but it fails for an index past the end.
    FindItem,
    /// Gives the place in a vector that an index from its end stands for.
    FromStart,
    /// Copies a vector.
    Items,
    /// Gives a string as it is, and for a symbol the string of its name.
    Text,
    /// As `Nth`, if it is asked for one character that is there.
    Part,
    Argument,
    ArgumentCount,
    Push,
    /// Pushes its second argument, if its first is a vector, and gives it if that is `()`.
    Extend,
    Pop,
    /// Gives an integer as it is.
    Integer,
    /// Gives a list or a vector as it is, and copies a dictionary.
    Sequence,
    /// Gives a float as it is, and so an integer of at most `EXACT_IN_FLOAT` in magnitude.
    FloatPrecision,
}

/// A float holds every integer up to this one.
pub const EXACT_IN_FLOAT: i64 = 1 << f64::MANTISSA_DIGITS;

/// A comparison of integers, as `test` spells it.
#[derive(Clone, Copy)]
pub struct IntegerTest {
    /// The order that it asks about.
    pub order: Ordering,
    pub is_negated: bool,
}

impl IntegerTest {
    #[inline]
    pub fn named(operator: &[u8]) -> Option<Self> {
        let (order, is_negated) = match operator {
            b"-eq" => (Ordering::Equal, false),
            b"-ne" => (Ordering::Equal, true),
            b"-lt" => (Ordering::Less, false),
            b"-ge" => (Ordering::Less, true),
            b"-gt" => (Ordering::Greater, false),
            b"-le" => (Ordering::Greater, true),
            _ => return None,
        };
        Some(Self { order, is_negated })
    }

    pub fn holds<T: Ord>(self, left: T, right: T) -> bool {
        (left.cmp(&right) == self.order) != self.is_negated
    }
}

/// A function from floats to a float, which compiled code calls without boxing them.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum RealFunction {
    Exponential,
    Logarithm,
    Sine,
    Cosine,
    Tangent,
    Power,
    Angle,
}

impl RealFunction {
    pub(crate) const ALL: [Self; 7] =
        [Self::Exponential, Self::Logarithm, Self::Sine, Self::Cosine, Self::Tangent, Self::Power, Self::Angle];

    /// A function of one number ignores the second.
    #[inline]
    pub fn apply(self, first: f64, second: f64) -> f64 {
        match self {
            Self::Exponential => first.exp(),
            Self::Logarithm => first.ln(),
            Self::Sine => first.sin(),
            Self::Cosine => first.cos(),
            Self::Tangent => first.tan(),
            // The product is rounded correctly, which the C library's result not always is.
            Self::Power if second == 2.0 => first * first,
            Self::Power => first.powf(second),
            Self::Angle => first.atan2(second),
        }
    }
}
