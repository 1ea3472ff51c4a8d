//! The primitives that the JIT knows the meaning of.

/// What the JIT can put in place of a call.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Intrinsic {
    None,
    Sqrt,
    Abs,
    Floor,
    Ceil,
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
    Vector,
    Dict,
    Has,
    Get,
    Nth,
    /// As `Nth` with its third argument, if its first is a vector.
    Item,
    /// As `Nth`, if it is asked for one character that is there.
    Part,
    Argument,
    ArgumentCount,
    Push,
    /// Pushes its second argument, if its first is a vector.
    Extend,
    Pop,
    /// Gives an integer as it is.
    Integer,
    /// Gives a list or a vector as it is.
    Sequence,
    /// Gives a float as it is, and so an integer of at most `EXACT_IN_FLOAT` in magnitude.
    FloatPrecision,
}

/// A float holds every integer up to this one.
pub const EXACT_IN_FLOAT: i64 = 1 << f64::MANTISSA_DIGITS;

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
            Self::Power => first.powf(second),
            Self::Angle => first.atan2(second),
        }
    }
}
