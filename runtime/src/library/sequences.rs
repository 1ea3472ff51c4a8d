//! What lists and vectors have in common.

use std::cmp::Ordering;

use bstr::ByteSlice;
use smallvec::SmallVec;

use super::arithmetic::numeric;
use super::elements::{Elements, drained, like};
use super::ordering::{Order, sorted_by};
use super::words;
use crate::code::{Inline, Intrinsic, Op, Role};
use crate::error::{ErrorKind, Result, expected};
use crate::limits::{self, check_size};
use crate::value::{NotNumber, Types, Value};
use crate::vm::ItemStream;
use crate::vm::interp::operations;

pub(super) fn items_of(sequence: &Value) -> Result<Vec<Value>> {
    Ok(Elements::of(sequence)?.collect())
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

/// A sequence and a count, which Lisps have in either order.
#[inline(always)]
fn subject_and_count(args: &[Value]) -> Result<(&Value, i64)> {
    let is_swapped = args[0].as_int().is_some() && args[1].types().meets(Types::LIST | Types::VECTOR);
    Ok((&args[usize::from(is_swapped)], args[usize::from(!is_swapped)].expect_int()?))
}

/// A place from the start, for one that counts from the end if it is negative.
fn from_start(place: i64, length: i64) -> usize {
    (if place < 0 { (place + length).max(0) } else { place }) as usize
}

fn slice(sequence: &Value, start: i64, end: Option<i64>) -> Result<Value> {
    if let Some(text) = sequence.as_ascii() {
        let length = text.len() as i64;
        let end = from_start(end.unwrap_or(length), length).min(text.len());
        return Ok(Value::substring(text, from_start(start, length).min(end)..end));
    }
    // Most slices need no length, which for a list or a text takes a walk to its end.
    let length =
        if start < 0 || end.is_none_or(|end| end < 0) { operations::length(sequence)? as i64 } else { i64::MAX };
    let (start, end) = (from_start(start, length), from_start(end.unwrap_or(length), length));
    let count = end.saturating_sub(start);
    if let Some(vector) = sequence.as_vector() {
        return Ok(Value::vector((start..end.min(vector.len())).map(|index| vector.get(index).unwrap_or_default())));
    } else if sequence.is_list() {
        return Ok(Value::list(sequence.items().skip(start).take(count)));
    }
    let text = sequence.text().ok_or_else(|| expected("a list, a vector or a text", sequence))?;
    let after = |text: &[u8], characters: usize| match text.get(..characters).filter(|start| start.is_ascii()) {
        Some(_) => characters,
        None => text.char_indices().nth(characters).map_or(text.len(), |(at, ..)| at),
    };
    let plain = sequence.known_ascii().min(start);
    let rest = &text[plain + after(&text[plain..], start - plain)..];
    Ok(Value::string(&rest[..after(rest, count)]))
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
    let Some((first, others)) = numbers.split_first() else { return Ok(None) };
    let mut best = first;
    for next in others {
        if operations::numeric_order(next, best)? == Some(better) {
            best = next;
        }
    }
    // A long text is compared exactly, so it can win.
    Ok(Some(if best.to_number() == Err(NotNumber::TooLarge) {
        Value::big(best.expect_big()?)?
    } else {
        numeric(best)?
    }))
}

primitives!(
    static SEQUENCES: Topic = "Sequences";

    /// The number of items in a list, vector or dictionary, or of characters in a text.
    /// > (list (len (vector a b)) (len héllo)) => (2 5)
    #[primitive("len", "VALUE", effects(Pure), inline(Inline::Op(Op::Length)))]
    static LEN: Primitive = |_, args| operations::length(&args[0]).map(Value::from);

    /// The list of integers from START, or 0, by STEP, or 1, that stops short of END. `for` counts through a call of
    /// `range` without making the list.
    /// > (list (range 3) (range 10 0 -5)) => ((0 1 2) (10 5))
    #[primitive("range", "[START] END [STEP]", effects(Pure), inline(Inline::Range))]
    static RANGE: Primitive = |_, args| {
        let (start, step, length) = range_bounds(args)?;
        check_size(length as usize, limits::LIST_ITEMS, "items")?;
        Ok(Value::list((0..length).map(|index| Value::int(start + index * step))))
    };

    /// The least of some numbers, or of the numbers in one list or vector. Fails with `()` if there are none.
    /// > (list (min 3 1 2) (min (list 2.5 '1'))) => (1 1)
    #[primitive("min", "[NUMBER...]", effects(Pure), intrinsic(Intrinsic::Min), inline(Inline::None))]
    static MIN: Primitive = |_, args| extreme(args, Ordering::Less);

    /// The greatest, as `min` gives the least.
    /// > (max 3 1 2) => 3
    #[primitive("max", "[NUMBER...]", effects(Pure), intrinsic(Intrinsic::Max), inline(Inline::None))]
    static MAX: Primitive = |_, args| extreme(args, Ordering::Greater);

    /// Item INDEX of a list or vector, or that character of a text: from 0, or from -1 for the last. Out of range, it
    /// raises `index-error`.
    /// > (list (nth `(a b c) 1) (nth héllo -4)) => (b "é")
    #[primitive("nth", "SEQUENCE INDEX", effects(Pure), intrinsic(Intrinsic::Nth))]
    static NTH: Primitive = |_, args| {
        let (sequence, index) = subject_and_count(args)?;
        let found = match usize::try_from(if index < 0 { index + operations::length(sequence)? as i64 } else { index })
        {
            Ok(index) if sequence.is_list() => sequence.items().nth(index),
            Ok(index) if let Some(vector) = sequence.as_vector() => vector.get(index),
            Ok(index) if let Some(text) = sequence.as_ascii() => text.get(index..=index).map(Value::character),
            Ok(index) => {
                let character = slice(sequence, index as i64, Some(index as i64 + 1))?;
                character.as_string().filter(|text| !text.is_empty()).map(Value::character)
            }
            Err(_) => None,
        };
        found.map_or_else(|| Err(operations::out_of_range(index, operations::length(sequence)?)), Ok)
    };

    /// The part of a list, vector or text from START up to END, or to its end. A negative place counts from the end,
    /// and one out of range stands for the nearest end.
    /// > (list (slice (range 5) 1 3) (slice héllo -4 -1)) => ((1 2) "éll")
    #[primitive("slice", "SEQUENCE START [END]", effects(Pure), inline(Inline::Succeeds))]
    static SLICE: Primitive =
        |_, args| slice(&args[0], args[1].expect_int()?, args.get(2).map(Value::expect_int).transpose()?);

    /// The first COUNT items or characters; if COUNT is negative, all but that many.
    /// > (take (range 5) 2) => (0 1)
    #[primitive("take", "SEQUENCE COUNT", effects(Streams), inline(Inline::Succeeds))]
    static TAKE: Primitive = |vm, args| {
        let (sequence, count) = subject_and_count(args)?;
        slice(&drained(vm, sequence, count.try_into().unwrap_or(usize::MAX))?, 0, Some(count))
    };

    /// What `take` leaves.
    /// > (drop (range 5) 2) => (2 3 4)
    #[primitive("drop", "SEQUENCE COUNT", effects(Pure), inline(Inline::Succeeds))]
    static DROP: Primitive =
        |_, args| subject_and_count(args).and_then(|(sequence, count)| slice(sequence, count, None));

    /// The items of lists and vectors, one after another, as whichever the first is.
    /// > (append (list 1) (vector 2 3)) => (1 2 3)
    #[primitive("append", "[SEQUENCE...]", effects(Pure), inline(Inline::Succeeds))]
    static APPEND: Primitive = |_, args| {
        let parts = args.iter().map(Elements::of).collect::<Result<SmallVec<[_; 4]>>>()?;
        check_size(parts.iter().map(Elements::len).sum(), limits::LIST_ITEMS, "items")?;
        Ok(like(args.first().unwrap_or(&Value::NIL), parts.into_iter().flatten()))
    };

    /// The items in rising order: numbers and numeric texts by value, then other texts by their bytes, then sequences
    /// item by item. With the ORDER `bytes`, all go by the bytes of their texts. With `natural` they do too, but a run
    /// of digits counts as one number.
    /// > (list (sorted (list b '10' 9 a)) (sorted (list v1.10 v1.9) natural)) => ((9 "10" a b) (v1.9 v1.10))
    #[primitive("sorted", "SEQUENCE [ORDER]", effects(Streams), inline(Inline::Succeeds))]
    static SORTED: Primitive = |vm, args| {
        let (order, sequence) = (Order::named(args.get(1))?, drained(vm, &args[0], usize::MAX)?);
        sorted_by(&sequence, &sequence, order)
    };

    /// The items of a list or vector, or the characters of a text, in the opposite order.
    /// > (reverse (list 1 2 3)) => (3 2 1)
    #[primitive("reverse", "SEQUENCE", effects(Pure), inline(Inline::Succeeds))]
    static REVERSE: Primitive = |_, args| {
        Ok(match args[0].as_bytes() {
            Some(text) => Value::string(
                &text.char_indices().rev().flat_map(|(start, end, _)| &text[start..end]).copied().collect::<Vec<_>>(),
            ),
            None if args[0].is_list() => Elements::of(&args[0])?.fold(Value::NIL, |rest, head| Value::cons(head, rest)),
            None => Value::vector(items_of(&args[0])?.into_iter().rev()),
        })
    };
);

primitives!(
    static FOR_PRELUDE: Topic = "";

    /// As the first form of a function, it makes each parameter required, and allows at most COUNT more arguments.
    #[primitive("%takes", "[COUNT]", effects(Pure), role(Role::DeclaresArity))]
    static TAKES: Primitive = |_, _| Ok(());

    #[primitive("%is-item-stream", "VALUE", effects(Pure))]
    static IS_ITEM_STREAM: Primitive =
        |_, args| Ok(crate::Outcome::test(ItemStream::of(&args[0]).is_some(), args[0].clone()));

    #[primitive("%sort-by-keys", "KEYS SEQUENCE [ORDER]", effects(Pure))]
    static SORT_BY_KEYS: Primitive = |_, args| sorted_by(&args[0], &args[1], Order::named(args.get(2))?);

    /// Whether a text fits pieces of text and wildcards, as in `case`.
    #[primitive("%fits", "TEXT [PIECE...]", effects(Pure))]
    static FITS: Primitive = |_, args| Ok(crate::Outcome::test(words::fits(&args[0], &args[1..])?, args[0].clone()));

    /// The forms of such pieces, made into one wildcard if all are constant.
    #[primitive("%joined-pieces", "FORMS", effects(Pure))]
    static JOINED_PIECES: Primitive = |_, args| words::joined_pieces(&args[0]);
);
