//! Arithmetic and comparison where an operand is no plain number: a big integer, a text that spells a long one, or a
//! mistake.

use std::borrow::Cow;
use std::cmp::Ordering;

use num_bigint::BigInt;
use num_traits::{FromPrimitive, ToPrimitive, Zero};

use super::operations;
use crate::code::Op;
use crate::error::{Result, expected};
use crate::value::{NotNumber, Number, Value};

enum Operand<'a> {
    Integer(Cow<'a, BigInt>),
    Float(f64),
}

impl<'a> Operand<'a> {
    fn of(value: &'a Value) -> Result<Self> {
        Ok(match (value.as_big(), value.to_number()) {
            (Some(integer), _) => Self::Integer(Cow::Borrowed(integer)),
            (_, Ok(Number::Float(x))) => Self::Float(x),
            (_, Err(NotNumber::Malformed)) => return Err(expected("a number", value)),
            _ => Self::Integer(Cow::Owned(value.expect_big()?)),
        })
    }
}

/// The result is big if an operand is, unless the other is a float. Without a big operand, it raises.
#[inline(never)]
pub(super) fn calculate(op: Op, left: &Value, right: &Value) -> Result<Value> {
    if left.as_big().is_none() && right.as_big().is_none() {
        return operations::arithmetic(op, left.expect_number()?, right.expect_number()?).map(Value::from);
    }
    let (Operand::Integer(a), Operand::Integer(b)) = (Operand::of(left)?, Operand::of(right)?) else {
        let (x, y) = (left.expect_float()?, right.expect_float()?);
        return operations::arithmetic(op, Number::Float(x), Number::Float(y)).map(Value::from);
    };
    let (a, b) = (&*a, &*b);
    Value::big(match op {
        Op::Add => a + b,
        Op::Subtract => a - b,
        Op::Multiply => a * b,
        Op::Divide | Op::Remainder if b.is_zero() => return Err(operations::division_by_zero()),
        Op::Divide => a / b,
        Op::Remainder => a % b,
        _ => unreachable!("{op:?} is not arithmetic"),
    })
}

#[inline(never)]
pub(super) fn order(left: &Value, right: &Value) -> Result<Option<Ordering>> {
    Ok(match (Operand::of(left)?, Operand::of(right)?) {
        (Operand::Integer(a), Operand::Integer(b)) => Some(a.cmp(&b)),
        (Operand::Integer(a), Operand::Float(y)) => against_float(&a, y),
        (Operand::Float(x), Operand::Integer(b)) => against_float(&b, x).map(Ordering::reverse),
        (Operand::Float(x), Operand::Float(y)) => x.partial_cmp(&y),
    })
}

/// Exact: where the integer rounds to the float, that float is whole, and they are compared as integers.
fn against_float(integer: &BigInt, float: f64) -> Option<Ordering> {
    if float.is_infinite() {
        return 0.0.partial_cmp(&float);
    }
    match integer.to_f64()?.partial_cmp(&float)? {
        Ordering::Equal => Some(integer.cmp(&BigInt::from_f64(float)?)),
        unequal => Some(unequal),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_integer_and_a_float_compare_exactly() {
        let power = BigInt::from(1) << 70;
        assert_eq!(against_float(&power, 2f64.powi(70)), Some(Ordering::Equal));
        assert_eq!(against_float(&(&power + 1), 2f64.powi(70)), Some(Ordering::Greater));
        assert_eq!(against_float(&(&power << 2000), f64::INFINITY), Some(Ordering::Less));
        assert_eq!(against_float(&(&power << 2000), f64::MAX), Some(Ordering::Greater));
        assert_eq!(against_float(&power, f64::NAN), None);
    }
}
