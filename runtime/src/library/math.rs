//! Mathematical functions and bits.

use num_bigint::BigInt;
use num_traits::Signed;

use super::arithmetic::whole;
use super::integers;
use crate::code::{Intrinsic, RealFunction};
use crate::error::{ErrorKind, Result};
use crate::value::big::check_bits;
use crate::value::{Number, Value};
use crate::vm::interp::operations::overflow;

fn real(args: &[Value], function: fn(f64) -> f64) -> Result<Value> {
    Ok(Value::float(function(args[0].expect_float()?)))
}

/// Keeps the low 63 bits.
fn wrapped(n: i64) -> Value {
    Value::int(n << 1 >> 1)
}

fn bits(args: &[Value], combine: fn(i64, i64) -> i64) -> Result<Value> {
    args[1..]
        .iter()
        .try_fold(args[0].expect_int()?, |so_far, next| Ok(combine(so_far, next.expect_int()?)))
        .map(wrapped)
}

fn has_big(args: &[Value]) -> bool {
    args.iter().any(|arg| arg.as_big().is_some())
}

fn bitwise(args: &[Value], plain: fn(i64, i64) -> i64, big: fn(BigInt, BigInt) -> BigInt) -> Result<Value> {
    if !has_big(args) {
        return bits(args, plain);
    }
    let combine = |so_far, next: &Value| next.expect_big().map(|next| big(so_far, next));
    Value::big(args[1..].iter().try_fold(args[0].expect_big()?, combine)?)
}

fn shift(args: &[Value], shift: fn(i64, u32) -> i64) -> Result<Value> {
    Ok(wrapped(shift(args[0].expect_int()?, args[1].expect_count()?.min(63) as u32)))
}

fn big_power(base: &Value, exponent: &Value) -> Result<Value> {
    let is_float = |number: &Value| matches!(number.to_number(), Ok(Number::Float(_)));
    if is_float(base) || is_float(exponent) || exponent.expect_big()?.is_negative() {
        return power(Number::Float(base.expect_float()?), Number::Float(exponent.expect_float()?));
    }
    Value::big(integers::power(&base.expect_big()?, exponent.expect_count()? as u64)?)
}

fn logarithm(number: &Value, base: Option<f64>) -> Result<f64> {
    let of = |x: f64| match base {
        None => x.ln(),
        Some(2.0) => x.log2(),
        Some(10.0) => x.log10(),
        Some(base) => x.log(base),
    };
    Ok(match number.as_big().map(integers::scaled) {
        Some((leading, shift)) => of(leading) + shift * of(2.0),
        None => of(number.expect_float()?),
    })
}

fn power(base: Number, exponent: Number) -> Result<Value> {
    match (base, exponent) {
        (Number::Int(base), Number::Int(exponent @ 0..)) => {
            // Only 0, 1 and -1 survive a larger exponent, and they go by its parity.
            let exponent = exponent.min(64 + exponent % 2) as u32;
            base.checked_pow(exponent).and_then(Value::checked_int).ok_or_else(overflow)
        }
        _ if base.to_f64() == 0.0 && exponent.to_f64() < 0.0 => {
            Err(ErrorKind::ZeroDivision.error("zero to a negative power"))
        }
        _ => Ok(Value::float(RealFunction::Power.apply(base.to_f64(), exponent.to_f64()))),
    }
}

primitives!(
    static MATH: Topic = "Numbers";

    /// The magnitude, of the same type.
    /// > (abs -3) => 3
    #[primitive("abs", "NUMBER", effects(Pure), intrinsic(Intrinsic::Abs))]
    static ABS: Primitive = |_, args| {
        if let Some(integer) = args[0].as_big() {
            return Value::big(integer.abs());
        }
        match args[0].expect_number()? {
            Number::Int(n) => Value::checked_int(n.abs()).ok_or_else(overflow),
            Number::Float(x) => Ok(Value::float(x.abs())),
        }
    };

    /// The square root, as a float; `nan` below zero.
    /// > (sqrt 2.25) => 1.5
    #[primitive("sqrt", "NUMBER", effects(Pure), intrinsic(Intrinsic::Sqrt))]
    static SQRT: Primitive = |_, args| real(args, f64::sqrt);

    /// BASE to the power of EXPONENT: an integer if both are, and the exponent is not negative.
    /// > (list (pow 2 10) (pow 2 -1)) => (1024 0.5)
    #[primitive("pow", "BASE EXPONENT", effects(Pure), intrinsic(Intrinsic::RealOfTwo(RealFunction::Power)))]
    static POW: Primitive = |_, args| {
        if has_big(args) {
            big_power(&args[0], &args[1])
        } else {
            power(args[0].expect_number()?, args[1].expect_number()?)
        }
    };

    /// e to the power of NUMBER.
    /// > (exp 0) => 1.0
    #[primitive("exp", "NUMBER", effects(Pure), intrinsic(Intrinsic::Real(RealFunction::Exponential)))]
    static EXP: Primitive = |_, args| real(args, f64::exp);

    /// The logarithm, natural unless BASE is given.
    /// > (log 1000 10) => 3.0
    #[primitive("log", "NUMBER [BASE]", effects(Pure), intrinsic(Intrinsic::Real(RealFunction::Logarithm)))]
    static LOG: Primitive =
        |_, args| logarithm(&args[0], args.get(1).map(Value::expect_float).transpose()?).map(Value::float);

    /// The sine of an angle in radians.
    /// > (sin 0) => 0.0
    #[primitive("sin", "ANGLE", effects(Pure), intrinsic(Intrinsic::Real(RealFunction::Sine)))]
    static SIN: Primitive = |_, args| real(args, f64::sin);

    /// The cosine of an angle in radians.
    /// > (cos 0) => 1.0
    #[primitive("cos", "ANGLE", effects(Pure), intrinsic(Intrinsic::Real(RealFunction::Cosine)))]
    static COS: Primitive = |_, args| real(args, f64::cos);

    /// The tangent of an angle in radians.
    /// > (tan 0) => 0.0
    #[primitive("tan", "ANGLE", effects(Pure), intrinsic(Intrinsic::Real(RealFunction::Tangent)))]
    static TAN: Primitive = |_, args| real(args, f64::tan);

    /// The angle of the point (X, Y), in radians.
    /// > (atan2 0 -1) => 3.141592653589793
    #[primitive("atan2", "Y X", effects(Pure), intrinsic(Intrinsic::RealOfTwo(RealFunction::Angle)))]
    static ATAN2: Primitive = |_, args| Ok(Value::float(args[0].expect_float()?.atan2(args[1].expect_float()?)));

    /// The nearest integer that is not greater.
    /// > (floor -1.5) => -2
    #[primitive("floor", "NUMBER", effects(Pure), intrinsic(Intrinsic::Floor))]
    static FLOOR: Primitive = |_, args| whole(&args[0], f64::floor);

    /// The nearest integer that is not less.
    /// > (ceil 1.2) => 2
    #[primitive("ceil", "NUMBER", effects(Pure), intrinsic(Intrinsic::Ceil))]
    static CEIL: Primitive = |_, args| whole(&args[0], f64::ceil);

    /// The nearest integer, with halves away from zero; with DIGITS, a float with that many decimals.
    /// > (list (round 2.5) (round 3.14159 2)) => (3 3.14)
    #[primitive("round", "NUMBER [DIGITS]", effects(Pure), intrinsic(Intrinsic::Round))]
    static ROUND: Primitive = |_, args| {
        let Some(digits) = args.get(1) else { return whole(&args[0], f64::round) };
        let (x, scale) = (args[0].expect_float()?, 10f64.powi(digits.expect_int()?.clamp(-308, 308) as i32));
        Ok(Value::float(if (x * scale).is_finite() { (x * scale).round() / scale } else { x }))
    };

    /// The bits that are set in every integer.
    /// > (bit-and 12 10) => 8
    #[primitive("bit-and", "INTEGER INTEGER...", effects(Pure), intrinsic(Intrinsic::BitAnd))]
    static BIT_AND: Primitive = |_, args| bitwise(args, |a, b| a & b, |a, b| a & b);

    /// The bits that are set in any integer.
    /// > (bit-or 12 10) => 14
    #[primitive("bit-or", "INTEGER INTEGER...", effects(Pure), intrinsic(Intrinsic::BitOr))]
    static BIT_OR: Primitive = |_, args| bitwise(args, |a, b| a | b, |a, b| a | b);

    /// The bits that are set in an odd number of the integers.
    /// > (bit-xor 12 10) => 6
    #[primitive("bit-xor", "INTEGER INTEGER...", effects(Pure), intrinsic(Intrinsic::BitXor))]
    static BIT_XOR: Primitive = |_, args| bitwise(args, |a, b| a ^ b, |a, b| a ^ b);

    /// Flips every bit.
    /// > (bit-not 0) => -1
    #[primitive("bit-not", "INTEGER", effects(Pure), intrinsic(Intrinsic::BitNot))]
    static BIT_NOT: Primitive = |_, args| match args[0].as_big() {
        Some(integer) => Value::big(!integer),
        None => Ok(Value::int(!args[0].expect_int()?)),
    };

    /// Shifts left. Bits beyond the 63rd are lost, unless INTEGER is big.
    /// > (shift-left 1 10) => 1024
    #[primitive("shift-left", "INTEGER COUNT", effects(Pure), intrinsic(Intrinsic::ShiftLeft))]
    static SHIFT_LEFT: Primitive = |_, args| {
        let Some(integer) = args[0].as_big() else { return shift(args, |n, count| n << count) };
        let count = args[1].expect_count()?;
        check_bits(count as u64).and_then(|()| Value::big(integer << count))
    };

    /// Shifts right, keeping the sign.
    /// > (shift-right -8 1) => -4
    #[primitive("shift-right", "INTEGER COUNT", effects(Pure), intrinsic(Intrinsic::ShiftRight))]
    static SHIFT_RIGHT: Primitive = |_, args| match args[0].as_big() {
        Some(integer) => Value::big(integer >> args[1].expect_count()?),
        None => shift(args, |n, count| n >> count),
    };

    /// Adds, wrapping around at 63 bits.
    /// > (wrapping-add 4611686018427387903 1) => -4611686018427387904
    #[primitive("wrapping-add", "INTEGER INTEGER...", effects(Pure), intrinsic(Intrinsic::WrappingAdd))]
    static WRAPPING_ADD: Primitive = |_, args| bits(args, i64::wrapping_add);

    /// Multiplies, wrapping around at 63 bits.
    /// > (wrapping-mul 4611686018427387903 2) => -2
    #[primitive("wrapping-mul", "INTEGER INTEGER...", effects(Pure), intrinsic(Intrinsic::WrappingMultiply))]
    static WRAPPING_MUL: Primitive = |_, args| bits(args, i64::wrapping_mul);
);
