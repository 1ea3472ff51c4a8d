//! Intervals of integers, wide enough to hold any exact result of two of the language's.

use shino_runtime::jit::layout::{INT_MAX, INT_MIN};

use crate::ir::IntOp;

/// Both ends are included. It is empty if they have crossed.
#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Interval {
    low: i128,
    high: i128,
}

impl Interval {
    pub const EMPTY: Self = Self::new(1, 0);
    pub const ALL: Self = Self::new(INT_MIN, INT_MAX);
    pub const NATURAL: Self = Self::new(0, INT_MAX);

    pub const fn new(low: i64, high: i64) -> Self {
        Self { low: low as i128, high: high as i128 }
    }

    pub fn point(n: i64) -> Self {
        Self::new(n, n)
    }

    fn is_empty(self) -> bool {
        self.low > self.high
    }

    pub fn is_within(self, other: Self) -> bool {
        self.is_empty() || (other.low <= self.low && self.high <= other.high)
    }

    pub fn is_below(self, other: Self) -> bool {
        self.high < other.low
    }

    pub fn union(self, other: Self) -> Self {
        match (self.is_empty(), other.is_empty()) {
            (true, _) => other,
            (_, true) => self,
            _ => Self { low: self.low.min(other.low), high: self.high.max(other.high) },
        }
    }

    pub fn intersection(self, other: Self) -> Self {
        Self { low: self.low.max(other.low), high: self.high.min(other.high) }
    }

    /// Without the other, if that is a single number at one end.
    pub fn without(self, other: Self) -> Self {
        let is_only = |end| i128::from(other.low == end && other.high == end);
        Self { low: self.low + is_only(self.low), high: self.high - is_only(self.high) }
    }

    /// The integers that can be at least `by` below some number of this interval.
    pub fn below(self, by: i128) -> Self {
        if self.is_empty() { Self::EMPTY } else { Self { high: self.high - by, ..Self::ALL } }
    }

    pub fn above(self, by: i128) -> Self {
        if self.is_empty() { Self::EMPTY } else { Self { low: self.low + by, ..Self::ALL } }
    }

    /// Takes in `other`. An end that must move goes as far as it can, though the low one stops at 0 first.
    pub fn widened_to(self, other: Self) -> Self {
        if self.is_empty() || other.is_empty() {
            return self.union(other);
        }
        let lowest = if other.low >= 0 { 0 } else { Self::ALL.low };
        Self {
            low: if other.low < self.low { lowest } else { self.low },
            high: if other.high > self.high { Self::ALL.high } else { self.high },
        }
    }

    fn corners(self, other: Self, combine: impl Fn(i128, i128) -> i128) -> Self {
        let corners = [self.low, self.high].map(|a| [other.low, other.high].map(|b| combine(a, b)));
        corners.into_iter().flatten().fold(Self::EMPTY, |all, n| all.union(Self { low: n, high: n }))
    }

    /// The exact results, before any wrapping.
    pub fn apply(self, op: IntOp, other: Self) -> Self {
        let other = match op {
            IntOp::Divide | IntOp::UnsignedDivide | IntOp::Remainder | IntOp::UnsignedRemainder => {
                other.intersection(Self::new(1, INT_MAX))
            }
            IntOp::ShiftLeft | IntOp::ShiftRight => other.intersection(Self::new(0, 62)),
            _ => other,
        };
        if self.is_empty() || other.is_empty() {
            return Self::EMPTY;
        }
        match op {
            IntOp::Add | IntOp::WrappingAdd => self.corners(other, |a, b| a + b),
            IntOp::Subtract => self.corners(other, |a, b| a - b),
            IntOp::Multiply | IntOp::WrappingMultiply => self.corners(other, |a, b| a * b),
            IntOp::Divide | IntOp::UnsignedDivide => self.corners(other, |a, b| a / b),
            IntOp::ShiftLeft => self.corners(other, |a, b| a << b),
            IntOp::ShiftRight => self.corners(other, |a, b| a >> b),
            IntOp::Remainder | IntOp::UnsignedRemainder => {
                Self { low: self.low.clamp(1 - other.high, 0), high: self.high.clamp(0, other.high - 1) }
            }
            IntOp::And => {
                let natural = [self, other].into_iter().filter(|it| it.low >= 0);
                natural.map(|it| it.high).min().map_or(Self::ALL, |high| Self { low: 0, high })
            }
            IntOp::Or | IntOp::Xor if self.low >= 0 && other.low >= 0 => Self {
                low: 0,
                high: (self.high.max(other.high).cast_unsigned() + 1).next_power_of_two().cast_signed() - 1,
            },
            IntOp::Or | IntOp::Xor => Self::ALL,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_result_is_in_the_interval() {
        type Reference = fn(i64, i64) -> Option<i64>;
        let operations: [(IntOp, Reference); 9] = [
            (IntOp::Add, |a, b| Some(a + b)),
            (IntOp::Subtract, |a, b| Some(a - b)),
            (IntOp::Multiply, |a, b| Some(a * b)),
            (IntOp::Divide, |a, b| (b > 0).then(|| a / b)),
            (IntOp::Remainder, |a, b| (b > 0).then(|| a % b)),
            (IntOp::And, |a, b| Some(a & b)),
            (IntOp::Xor, |a, b| Some(a ^ b)),
            (IntOp::ShiftLeft, |a, b| (b >= 0).then(|| a << b)),
            (IntOp::ShiftRight, |a, b| (b >= 0).then(|| a >> b)),
        ];
        let ranges = [-7..=-3, -4..=5, 0..=0, 0..=8, 3..=9];
        for (op, exact) in operations {
            for (left, right) in ranges.iter().flat_map(|left| ranges.iter().map(move |right| (left, right))) {
                let [a, b] = [left, right].map(|range| Interval::new(*range.start(), *range.end()));
                for n in left.clone().flat_map(|a| right.clone().filter_map(move |b| exact(a, b))) {
                    assert!(Interval::point(n).is_within(a.apply(op, b)), "{op:?} of {a:?} and {b:?} gives {n}");
                }
            }
        }
    }

    #[test]
    fn widening_keeps_an_end_that_stays() {
        assert_eq!(Interval::point(0).widened_to(Interval::new(0, 1)), Interval::NATURAL);
        assert_eq!(Interval::point(9).widened_to(Interval::new(8, 9)), Interval::new(0, 9));
    }
}
