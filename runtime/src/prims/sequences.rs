//! What lists and vectors have in common.

use std::cmp::Ordering;

use super::{Inline, Intrinsic, check_size};
use crate::bytecode::Op;
use crate::error::{ErrorKind, Result, expected};
use crate::interp::{operations, splice};
use crate::limits;
use crate::value::{Number, Types, Value};

pub(super) fn items_of(sequence: &Value) -> Result<Vec<Value>> {
    if !sequence.types().meets(Types::LIST | Types::VECTOR) {
        return Err(expected("a list or a vector", sequence));
    }
    let mut items = Vec::new();
    splice(sequence, &mut items)?;
    Ok(items)
}

/// A vector if `model` is one, else a list.
pub(super) fn like(model: &Value, items: impl IntoIterator<Item = Value>) -> Value {
    if model.as_vector().is_some() { Value::vector(items) } else { Value::list(items) }
}

/// The start, the step and the length that the arguments of `range` mean.
pub(super) fn range_bounds(args: &[Value]) -> Result<(i64, i64, i64)> {
    let bound = |index: usize, default| args.get(index).map_or(Ok(default), Value::expect_int);
    let (start, end, step) =
        if args.len() == 1 { (0, bound(0, 0)?, 1) } else { (bound(0, 0)?, bound(1, 0)?, bound(2, 1)?) };
    if step == 0 {
        return Err(ErrorKind::Argument.error("the step of a range cannot be 0"));
    }
    let length = ((end - start) * step.signum()).max(0).cast_unsigned().div_ceil(step.unsigned_abs());
    Ok((start, step, length.min(crate::value::layout::INT_MAX as u64) as i64))
}

/// The first number that no later one is `better` than.
fn extreme(args: &[Value], better: Ordering) -> Result<Option<Value>> {
    let items;
    let numbers = match args {
        [only] if only.types().meets(Types::LIST | Types::VECTOR) => {
            items = items_of(only)?;
            &items
        }
        _ => args,
    };
    let choose = |best: Option<Number>, next: &Value| {
        let next = next.expect_number()?;
        Ok(best.filter(|&best| operations::order(next, best) != Some(better)).or(Some(next)))
    };
    numbers.iter().try_fold(None, choose).map(|best| best.map(Value::from))
}

primitives! {
    SEQUENCES "Sequences";

    /// The number of items in a list, vector or dictionary, or of characters in a text.
    /// > (list (len (vector a b)) (len héllo)) => (2 5)
    LEN "len" "VALUE" [inline(Inline::Op(Op::Length))] |_, args| operations::length(&args[0]).map(Value::from);

    /// The list of integers from START, or 0, by STEP, or 1, that stops short of END. `for` counts through a call of
    /// `range` without making the list.
    /// > (list (range 3) (range 10 0 -5)) => ((0 1 2) (10 5))
    RANGE "range" "[START] END [STEP]" [inline(Inline::Succeeds)] |_, args| {
        let (start, step, length) = range_bounds(args)?;
        check_size(length as usize, limits::LIST_ITEMS, "items")?;
        Ok(Value::list((0..length).map(|index| Value::int(start + index * step))))
    };

    /// The least of some numbers, or of the numbers in one list or vector. Fails with `()` if there are none.
    /// > (list (min 3 1 2) (min (list 2.5 '1'))) => (1 1)
    MIN "min" "[NUMBER...]" [intrinsic(Intrinsic::Min), inline(Inline::None)] |_, args| extreme(args, Ordering::Less);

    /// The greatest, as `min` gives the least.
    /// > (max 3 1 2) => 3
    MAX "max" "[NUMBER...]" [intrinsic(Intrinsic::Max), inline(Inline::None)] |_, args| extreme(args, Ordering::Greater);

    /// The items of a list or vector in the opposite order.
    /// > (reverse (list 1 2 3)) => (3 2 1)
    REVERSE "reverse" "SEQUENCE" [inline(Inline::Succeeds)] |_, args| Ok(like(&args[0], items_of(&args[0])?.into_iter().rev()));
}
