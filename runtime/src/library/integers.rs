//! Big integers, and integers in other bases.

use num_bigint::BigInt;
use num_traits::{FromPrimitive, Pow, Signed};

use crate::code::Inline;
use crate::error::{ErrorKind, Result, expected};
use crate::value::big::{check_bits, parse_big, too_large};
use crate::value::{Number, Value};

fn radix(base: &Value) -> Result<u32> {
    match base.expect_int()? {
        base @ 2..=36 => Ok(base as u32),
        other => Err(ErrorKind::Argument.error(format_args!("a base is from 2 to 36, not {other}"))),
    }
}

/// The integer that a text spells in a base. It may have that base's prefix, such as `0x`.
fn in_base(text: &Value, base: &Value) -> Result<BigInt> {
    let radix = radix(base)?;
    let mut digits = text.expect_word()?.trim_ascii().to_ascii_lowercase();
    let start = usize::from(matches!(digits.first(), Some(b'-' | b'+')));
    if let (16, [b'0', b'x', first, ..]) | (8, [b'0', b'o', first, ..]) | (2, [b'0', b'b', first, ..]) =
        (radix, &digits[start..])
        && first.is_ascii_alphanumeric()
    {
        digits.drain(start..start + 2);
    }
    parse_big(&digits, radix)?.ok_or_else(|| expected(&format!("an integer in base {radix}"), text))
}

/// `(int TEXT BASE)`.
pub(super) fn plain_in_base(text: &Value, base: &Value) -> Result<Value> {
    let integer = Value::integer(in_base(text, base)?)?;
    if integer.as_int().is_some() { Ok(integer) } else { Err(too_large(text.brief())) }
}

/// The whole part of a decimal such as `12.5` or `1e30`, without the rounding of a float.
fn whole_part(decimal: &[u8]) -> Result<Option<BigInt>> {
    let decimal = String::from_utf8_lossy(decimal.trim_ascii());
    let (mantissa, exponent) = decimal.split_once(['e', 'E']).unwrap_or((&decimal, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = parse_big([whole, fraction].concat().as_bytes(), 10)?;
    let (Some(digits), Ok(exponent)) = (digits, exponent.parse::<i32>()) else { return Ok(None) };
    let shift = i64::from(exponent) - fraction.len() as i64;
    let scale = power(&10.into(), shift.unsigned_abs())?;
    Ok(Some(if shift < 0 { digits / scale } else { digits * scale }))
}

fn converted(number: &Value) -> Result<BigInt> {
    let integer = match (number.to_number(), number.as_bytes()) {
        (Ok(Number::Float(_)), Some(decimal)) => whole_part(decimal)?,
        (Ok(Number::Float(x)), None) => BigInt::from_f64(x),
        _ => return number.expect_big(),
    };
    integer.ok_or_else(|| ErrorKind::Overflow.error(format_args!("{} has no value as an integer", number.brief())))
}

pub(super) fn power(base: &BigInt, exponent: u64) -> Result<BigInt> {
    check_bits(base.bits().saturating_sub(1).saturating_mul(exponent))?;
    Ok(Pow::pow(base, exponent))
}

/// A positive integer as a float and the number of bits shifted out of it, so that one past the floats has a logarithm.
pub(super) fn scaled(integer: &BigInt) -> (f64, f64) {
    const KEPT_BITS: u64 = 1000;
    let shift = if integer.is_positive() { integer.bits().saturating_sub(KEPT_BITS) } else { 0 };
    (num_traits::ToPrimitive::to_f64(&(integer >> shift)).unwrap_or(f64::NAN), shift as f64)
}

primitives!(
    static INTEGERS: Topic = "Big integers and bases";

    /// NUMBER as an integer of any size, without any fraction. With BASE, NUMBER is a text of digits. Arithmetic on a
    /// big integer is exact and gives another, unless a float takes part.
    /// > (* (big 4611686018427387903) 1000) => 4611686018427387903000
    #[primitive("big", "NUMBER [BASE]", effects(Pure), inline(Inline::Succeeds))]
    static BIG: Primitive =
        |_, args| Value::big(args.get(1).map_or_else(|| converted(&args[0]), |base| in_base(&args[0], base))?);

    /// The digits of an integer in a base from 2 to 36. `(int TEXT BASE)` reads them back.
    /// > (list (to-base 255 16) (to-base -5 2)) => ("ff" "-101")
    #[primitive("to-base", "INTEGER BASE", effects(Pure), inline(Inline::Succeeds))]
    static TO_BASE: Primitive =
        |_, args| Ok(Value::from(args[0].expect_big()?.to_str_radix(radix(&args[1])?).as_str()));
);
