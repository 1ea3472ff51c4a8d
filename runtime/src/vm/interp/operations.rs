//! What each instruction means for operands of any type. The interpreter's general path, compiled code's fallback
//! and the primitives all come here, so they cannot disagree.

use std::cmp::Ordering;

use super::big_integers;
use super::equality::equal;
use crate::code::Op;
use crate::error::{ErrorKind, Outcome, Result, Unwind, expected};
use crate::value::{Number, Pair, Types, Value, Vector};
use crate::vm::Vm;

#[inline]
pub fn arithmetic(op: Op, left: Number, right: Number) -> Result<Number> {
    if let (Number::Int(a), Number::Int(b)) = (left, right) {
        let result = match op {
            Op::Add => a.checked_add(b),
            Op::Subtract => a.checked_sub(b),
            Op::Multiply => a.checked_mul(b),
            Op::Divide | Op::Remainder if b == 0 => return Err(division_by_zero()),
            Op::Divide => a.checked_div(b),
            Op::Remainder => a.checked_rem(b),
            _ => unreachable!("{op:?} is not arithmetic"),
        };
        return result.filter(|&n| Value::checked_int(n).is_some()).map(Number::Int).ok_or_else(overflow);
    }
    let (a, b) = (left.to_f64(), right.to_f64());
    Ok(Number::Float(match op {
        Op::Add => a + b,
        Op::Subtract => a - b,
        Op::Multiply => a * b,
        Op::Divide | Op::Remainder if b == 0.0 => return Err(division_by_zero()),
        Op::Divide => a / b,
        Op::Remainder => a % b,
        _ => unreachable!("{op:?} is not arithmetic"),
    }))
}

#[cold]
pub fn overflow() -> Box<Unwind> {
    crate::value::big::too_large("the result")
}

#[cold]
pub fn division_by_zero() -> Box<Unwind> {
    ErrorKind::ZeroDivision.error("division by zero")
}

/// Arithmetic on numbers of every kind, and on texts that spell them.
#[inline]
pub fn calculate(op: Op, a: &Value, b: &Value) -> Result<Value> {
    match (a.to_number(), b.to_number()) {
        (Ok(x), Ok(y)) => arithmetic(op, x, y).map(Value::from),
        _ => big_integers::calculate(op, a, b),
    }
}

/// The order of numbers of every kind, and of texts that spell them. A NaN has none.
#[inline]
pub fn numeric_order(a: &Value, b: &Value) -> Result<Option<Ordering>> {
    match (a.to_number(), b.to_number()) {
        (Ok(x), Ok(y)) => Ok(order(x, y)),
        _ => big_integers::order(a, b),
    }
}

#[inline]
pub fn order(left: Number, right: Number) -> Option<Ordering> {
    match (left, right) {
        (Number::Int(a), Number::Int(b)) => Some(a.cmp(&b)),
        _ => left.to_f64().partial_cmp(&right.to_f64()),
    }
}

pub fn compare(op: Op, a: &Value, b: &Value) -> Result<bool> {
    let numerically = || numeric_order(a, b);
    Ok(match op {
        Op::Less => numerically()? == Some(Ordering::Less),
        Op::LessEqual => numerically()?.is_some_and(Ordering::is_le),
        Op::Equal => equal(a, b),
        Op::SameText => a.same_text(b).ok_or_else(|| expected("a text", if a.text().is_none() { a } else { b }))?,
        Op::Identical => a.is(b),
        _ => unreachable!("{op:?} is not a comparison"),
    })
}

/// Whether a value succeeds as a test in shell syntax.
pub fn is_true(value: &Value) -> bool {
    !value.is_nil() && !matches!(value.as_bytes(), Some(b"false" | b"null"))
}

pub fn is_empty(value: &Value) -> bool {
    match value.types() {
        Types::NIL => true,
        Types::VECTOR => value.as_vector().is_some_and(Vector::is_empty),
        Types::DICT => value.as_dict().is_some_and(|dict| dict.is_empty()),
        _ => value.as_bytes().is_some_and(<[u8]>::is_empty),
    }
}

/// Items of a container, or characters of a text.
pub fn length(value: &Value) -> Result<usize> {
    if let Some(vector) = value.as_vector() {
        Ok(vector.len())
    } else if let Some(dict) = value.as_dict() {
        Ok(dict.len())
    } else if value.is_list() {
        value.list_length().ok_or_else(|| ErrorKind::Type.error("a circular list has no length"))
    } else {
        let text = value.text().ok_or_else(|| expected("a container or a text", value))?;
        let (plain, rest) = text.split_at(value.known_ascii());
        Ok(plain.len() + if rest.is_ascii() { rest.len() } else { bstr::ByteSlice::chars(rest).count() })
    }
}

#[cold]
pub fn out_of_range(index: i64, length: usize) -> Box<Unwind> {
    ErrorKind::Index.error(format_args!("index {index} is out of range for a length of {length}"))
}

pub fn item(container: &Value, key: &Value) -> Result<Option<Value>> {
    if let Some(vector) = container.as_vector() {
        let index = key.expect_int()?;
        return vector.get(index as usize).map(Some).ok_or_else(|| out_of_range(index, vector.len()));
    }
    let dict = container.as_dict().ok_or_else(|| expected("a vector or a dictionary", container))?;
    dict.get(key).ok_or_else(|| expected("a text as the key", key))
}

pub fn set_item(container: &Value, key: &Value, value: Value) -> Result<()> {
    if let Some(vector) = container.as_vector() {
        let index = key.expect_int()?;
        return vector.set(index as usize, value).ok_or_else(|| out_of_range(index, vector.len()));
    }
    let dict = container.as_dict().ok_or_else(|| expected("a vector or a dictionary", container))?;
    dict.insert(key, value).ok_or_else(|| expected("a text as the key", key))
}

/// A vector or a dictionary with the same items. Anything else is its own copy.
pub fn shallow_copy(container: &Value) -> Value {
    let of_vector = container.as_vector().map(|vector| vector.duplicate().into());
    of_vector.or_else(|| Some(container.as_dict()?.duplicate().into())).unwrap_or_else(|| container.clone())
}

/// The meaning of an instruction that only computes on its operands. A test gives its result as the status.
pub fn operate(vm: &Vm, op: Op, a: &Value, b: &Value, c: &Value) -> Result {
    Ok(match op {
        Op::Add | Op::Subtract | Op::Multiply | Op::Divide | Op::Remainder => calculate(op, a, b)?.into(),
        Op::Less | Op::LessEqual | Op::Equal | Op::SameText | Op::Identical => {
            Outcome::test(compare(op, a, b)?, Value::NIL)
        }
        Op::Empty => Outcome::test(is_empty(a), Value::NIL),
        Op::Head => a.as_pair().map(Pair::head).into(),
        Op::Rest => a.as_pair().map(Pair::rest).into(),
        Op::SetHead | Op::SetRest => {
            let cell = a.as_pair().ok_or_else(|| expected("a list that is not empty", a))?;
            vm.announce_change(cell);
            drop(if op == Op::SetHead { cell.replace_head(b.clone()) } else { cell.replace_rest(b.clone()) });
            Outcome::NOTHING
        }
        Op::Item => item(a, b)?.into(),
        Op::SetItem => set_item(a, b, c.clone())?.into(),
        Op::Length => Value::from(length(a)?).into(),
        Op::Move
        | Op::Drop
        | Op::HasType
        | Op::IsSelf
        | Op::Succeeded
        | Op::Cons
        | Op::Jump
        | Op::Next
        | Op::NextEntry
        | Op::LoadStatus
        | Op::SaveStatus
        | Op::Bind
        | Op::Rebind
        | Op::Unbind
        | Op::Closure
        | Op::Return
        | Op::Loop
        | Op::TakeCollected
        | Op::Check
        | Op::Carry
        | Op::Restore
        | Op::Call => unreachable!("{op:?} is more than an operation on values"),
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::value::layout::{INT_MAX, INT_MIN};

    fn on_integers(op: Op, a: i64, b: i64) -> Option<Number> {
        arithmetic(op, Number::Int(a), Number::Int(b)).ok()
    }

    #[test]
    fn integer_division_truncates() {
        assert_eq!(on_integers(Op::Divide, -7, 2), Some(Number::Int(-3)));
        assert_eq!(on_integers(Op::Remainder, -7, 2), Some(Number::Int(-1)));
        assert_eq!(on_integers(Op::Divide, 1, 0), None);
    }

    #[test]
    fn a_result_past_63_bits_is_an_error() {
        assert_eq!(on_integers(Op::Add, INT_MAX - 1, 1), Some(Number::Int(INT_MAX)));
        assert_eq!(on_integers(Op::Add, INT_MAX, 1), None);
        assert_eq!(on_integers(Op::Divide, INT_MIN, -1), None);
    }

    #[test]
    fn length_counts_characters() {
        assert_eq!(length(&"été".into()).ok(), Some(3));
        assert_eq!(length(&"a long text that ends in é".into()).ok(), Some(26));
    }
}
