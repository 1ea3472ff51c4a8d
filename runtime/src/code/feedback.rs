//! What running code has shown, for the JIT to speculate on.

use std::rc::Rc;

use super::{Lambda, Operand, Pc};
use crate::value::{Symbol, Types};

/// The types that an instruction has met: three sets of 16 bits each, then a byte of flags.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Default)]
pub struct Feedback(pub(super) u64);

impl Feedback {
    // The two top bits of the byte, which a step shares with its own flags.
    pub(crate) const FAILED: Self = Self(1 << 54);
    pub(crate) const SPREAD: Self = Self(1 << 55);

    /// What the fast path for vectors of floats notes; see `Code::access`.
    pub(crate) const FLOAT_VECTOR: Self = Self::of(Types::VECTOR, Types::FLOAT, Types::FLOAT);

    #[inline(always)]
    pub(crate) const fn of(a: Types, b: Types, c: Types) -> Self {
        Self(a.bits() as u64 | (b.bits() as u64) << 16 | (c.bits() as u64) << 32)
    }

    pub fn has_run(self) -> bool {
        self.0 != 0
    }

    /// The first operand, or the operator of a call.
    pub fn a(self) -> Types {
        Types::from_bits(self.0 as u16)
    }

    /// The second operand, or the first argument of a container or an intrinsic.
    pub fn b(self) -> Types {
        Types::from_bits((self.0 >> 16) as u16)
    }

    /// What was fetched from a container or stored in it, what numeric texts spelled, an intrinsic's later arguments, or
    /// the result of any other primitive.
    pub fn c(self) -> Types {
        Types::from_bits((self.0 >> 32) as u16)
    }

    pub fn has_failed(self) -> bool {
        self.0 & Self::FAILED.0 != 0
    }

    /// Whether a splice has given anything but its one operand.
    pub fn has_spread(self) -> bool {
        self.0 & Self::SPREAD.0 != 0
    }
}

/// The lambdas that a call has met.
pub enum Callees {
    Few(Vec<Rc<Lambda>>),
    Many,
}

/// What a guard that failed often tells the next compilation.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum DeoptHint {
    /// The instruction leaves its fast path for reasons that its feedback does not show.
    Generic(Pc),
    /// The variable is sometimes captured.
    Captured(Symbol),
    /// The instruction's guards cannot be moved in front of its loop.
    Unhoistable(Pc),
    /// The loop with this header has been entered with the operand not of these types.
    EntryTypes(Pc, Operand, Types),
    /// The loop with this header works with integers that are negative or large.
    LargeIntegers(Pc),
}
