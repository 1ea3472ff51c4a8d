//! Arithmetic and comparison.

use crate::code::{Inline, Intrinsic, Op};
use crate::error::{Outcome, Result};
use crate::value::big::too_large;
use crate::value::{Number, Value};
use crate::vm::interp::equality::equal;
use crate::vm::interp::operations::{calculate, compare};

fn fold(op: Op, identity: i64, args: &[Value]) -> Result<Value> {
    let Some((first, others)) = args.split_first() else { return Ok(Value::int(identity)) };
    match (op, others) {
        (Op::Subtract, []) => calculate(Op::Multiply, first, &Value::int(-1)),
        (Op::Divide, []) => calculate(op, &Value::int(1), first),
        (_, []) => numeric(first),
        _ => others.iter().try_fold(first.clone(), |so_far, next| calculate(op, &so_far, next)),
    }
}

/// A number as it is, or the one that a text spells.
pub(super) fn numeric(value: &Value) -> Result<Value> {
    if value.as_big().is_some() { Ok(value.clone()) } else { value.expect_number().map(Value::from) }
}

const fn comparison(op: Op, is_swapped: bool, is_negated: bool) -> Inline {
    Inline::Compare { op, is_swapped, is_negated }
}

/// Tests each argument against the next, in the way that the primitive's own instruction would.
fn chain(primitive: &crate::code::Primitive, args: &[Value]) -> Result {
    let last = args.last().cloned().unwrap_or_default();
    let Inline::Compare { op, is_swapped, is_negated } = primitive.inline else { return Ok(last.into()) };
    for pair in args.windows(2) {
        if compare(op, &pair[usize::from(is_swapped)], &pair[usize::from(!is_swapped)])? == is_negated {
            return Ok(Outcome::test(false, last));
        }
    }
    Ok(last.into())
}

/// The integer that `round` makes of a number.
pub(super) fn whole(number: &Value, round: fn(f64) -> f64) -> Result<Value> {
    if number.as_big().is_some() {
        return Ok(number.clone());
    }
    match number.expect_number()? {
        Number::Int(n) => Ok(Value::int(n)),
        Number::Float(x) => {
            Value::checked_int(round(x) as i64).filter(|_| !x.is_nan()).ok_or_else(|| too_large(number.brief()))
        }
    }
}

primitives!(
    static ARITHMETIC: Topic = "Arithmetic and comparison";

    /// Adds. Integers have 63 bits unless one is `big`, any float makes the result a float, and texts convert.
    /// > (+ 1 '2' 0.5) => 3.5
    #[primitive("+", "[NUMBER...]", effects(Pure), inline(Inline::Arithmetic(Op::Add)))]
    static ADD: Primitive = |_, args| fold(Op::Add, 0, args);

    /// Subtracts the others from the first, or negates a lone one.
    /// > (- 10 1 2) => 7
    #[primitive("-", "[NUMBER...]", effects(Pure), inline(Inline::Arithmetic(Op::Subtract)))]
    static SUBTRACT: Primitive = |_, args| fold(Op::Subtract, 0, args);

    /// Multiplies.
    /// > (* 2 3 4) => 24
    #[primitive("*", "[NUMBER...]", effects(Pure), inline(Inline::Arithmetic(Op::Multiply)))]
    static MULTIPLY: Primitive = |_, args| fold(Op::Multiply, 1, args);

    /// Divides the first by the others, or inverts a lone one. Integer division truncates. A divisor of zero raises
    /// `zero-division-error`, for floats too.
    /// > (list (/ -7 2) (/ 7.0 2)) => (-3 3.5)
    #[primitive("/", "[NUMBER...]", effects(Pure), inline(Inline::Arithmetic(Op::Divide)))]
    static DIVIDE: Primitive = |_, args| fold(Op::Divide, 1, args);

    /// The remainder of a division, with the sign of the dividend.
    /// > (% -7 2) => -1
    #[primitive("%", "NUMBER DIVISOR...", effects(Pure), inline(Inline::Arithmetic(Op::Remainder)))]
    static REMAINDER: Primitive = |_, args| fold(Op::Remainder, 0, args);

    /// Converts to an integer, dropping any fraction. With BASE, from 2 to 36, NUMBER is a text of digits. A big
    /// integer becomes a plain one if it fits.
    /// > (list (int '-2.7') (int ff 16)) => (-2 255)
    #[primitive("int", "NUMBER [BASE]", effects(Pure), intrinsic(Intrinsic::ToInt))]
    static INT: Primitive = |_, args| match (args.get(1), args[0].as_big()) {
        (Some(base), _) => super::integers::plain_in_base(&args[0], base),
        (None, Some(integer)) => Value::integer(integer.clone()),
        (None, None) => whole(&args[0], f64::trunc),
    };

    /// Converts to a float.
    /// > (float 2) => 2.0
    #[primitive("float", "NUMBER", effects(Pure), intrinsic(Intrinsic::ToFloat))]
    static FLOAT: Primitive = |_, args| Ok(Value::float(args[0].expect_float()?));

    /// Succeeds if the values are `equal`: as numbers, or else as texts, or item by item. Like every comparison, it
    /// tests each argument against the next, gives the last, and fails if an argument failed.
    /// > (== 1 1.0 '01') => "01"
    #[primitive("==", "[VALUE...]", effects(Pure), inline(comparison(Op::Equal, false, false)))]
    static EQUAL: Primitive = |_, args| chain(&EQUAL, args);

    /// Succeeds if each value differs from the next.
    /// > (!= 1 2 1) => 1
    #[primitive("!=", "[VALUE...]", effects(Pure), inline(comparison(Op::Equal, false, true)))]
    static NOT_EQUAL: Primitive = |_, args| chain(&NOT_EQUAL, args);

    /// Succeeds if the numbers rise.
    /// > (< 1 2 3) => 3
    #[primitive("<", "[NUMBER...]", effects(Pure), inline(comparison(Op::Less, false, false)))]
    static LESS: Primitive = |_, args| chain(&LESS, args);

    /// Succeeds if the numbers never fall.
    /// > (<= 1 1 2) => 2
    #[primitive("<=", "[NUMBER...]", effects(Pure), inline(comparison(Op::LessEqual, false, false)))]
    static LESS_EQUAL: Primitive = |_, args| chain(&LESS_EQUAL, args);

    /// Succeeds if the numbers fall.
    /// > (> 3 2 1) => 1
    #[primitive(">", "[NUMBER...]", effects(Pure), inline(comparison(Op::Less, true, false)))]
    static GREATER: Primitive = |_, args| chain(&GREATER, args);

    /// Succeeds if the numbers never rise.
    /// > (>= 2 2 1) => 1
    #[primitive(">=", "[NUMBER...]", effects(Pure), inline(comparison(Op::LessEqual, true, false)))]
    static GREATER_EQUAL: Primitive = |_, args| chain(&GREATER_EQUAL, args);

    /// Succeeds if the texts have the same bytes.
    /// > (= abc 'abc') => "abc"
    #[primitive("=", "[TEXT...]", effects(Pure), inline(comparison(Op::SameText, false, false)))]
    static SAME_TEXT: Primitive = |_, args| chain(&SAME_TEXT, args);

    /// Succeeds if each value equals the next, and gives the last. Numbers and numeric texts compare by value, and other
    /// texts by their bytes. Lists and vectors compare item by item, and dictionaries key by key, in any order.
    /// > (if (equal (list 1 (dict a '2.0')) (vector 1.0 (dict a 2))) same different) => same
    #[primitive("equal", "VALUE VALUE...", effects(Pure))]
    static STRUCTURALLY_EQUAL: Primitive = |_, args| {
        let holds = args.windows(2).all(|pair| equal(&pair[0], &pair[1]));
        Ok(Outcome::test(holds, args[args.len() - 1].clone()))
    };

    /// Succeeds if the values are one and the same object. Numbers of the same type and value are.
    /// > (if (is (list 1) (list 1)) same different) => different
    #[primitive("is", "[VALUE...]", effects(Pure), inline(comparison(Op::Identical, false, false)))]
    static IDENTICAL: Primitive = |_, args| chain(&IDENTICAL, args);
);
