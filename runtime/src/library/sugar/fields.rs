//! Fields, items, membership and `+=`. Generated code does the common cases itself, and these do the rest.

use super::statements::position_from;
use crate::code::tree::Joining;
use crate::code::{Inline, Intrinsic, Op, Role, Special};
use crate::error::{ErrorKind, Outcome, Result, expected};
use crate::library::elements::Elements;
use crate::library::special_forms::not_a_function;
use crate::library::string_building::{appended, interpolate};
use crate::library::words::expand;
use crate::value::{Types, Value};
use crate::vm::Vm;
use crate::vm::interp::equality::equal;
use crate::vm::interp::operations::{self, item, length, out_of_range};
use crate::vm::slips::ADDS_DIGITS;

const SEQUENCES: Types = Types::LIST.with(Types::VECTOR);

/// The words of `$names.txt`, on their way to the call that will take them as separate arguments.
struct Words(Value);

/// The list of the arguments that a value stands for.
pub(in crate::library) fn words_of(argument: &Value) -> Value {
    argument.as_opaque().map_or_else(|| Value::list([argument.clone()]), |Words(words)| words.clone())
}

fn is_absent(value: &Value) -> bool {
    value.is_nil() || value.as_symbol().is_some() && value.is_named("null")
}

/// A field of what is no dictionary. `args` are that value, and the text of the keys with their dots.
fn join_field(args: &[Value], joining: Joining) -> Result {
    let is_sequence = args[0].types().meets(SEQUENCES);
    Ok(match joining {
        Joining::Further if is_absent(&args[0]) => return Ok(Outcome::MISSING),
        Joining::Further if is_sequence => {
            return Err(expected("a dictionary for this field; an item is written ${p.items[0]}", &args[0]));
        }
        Joining::Quoted | Joining::Further => interpolate(args)?,
        Joining::List => expand(args, false)?,
        Joining::Single | Joining::Spread if !is_sequence => expand(args, true)?,
        Joining::Spread => Value::opaque(Words(expand(args, true)?)),
        Joining::Single => match expand(args, true)?.proper_list().as_deref() {
            Some([only]) => only.clone(),
            _ => return Err(expected("a dictionary or a text before the dot", &args[0])),
        },
    }
    .into())
}

/// The place from the start that an index stands for, which may be out of range.
fn from_start(sequence: &Value, index: &Value) -> Result<i64> {
    let index = index.expect_int()?;
    Ok(if index < 0 { index + length(sequence)? as i64 } else { index })
}

/// `args` are a container, a key for a dictionary, and an index for anything else.
fn find_item(args: &[Value]) -> Result<Option<Value>> {
    let [container, key, index] = [&args[0], &args[1], &args[2]];
    if container.as_dict().is_some() {
        return item(container, key);
    } else if is_absent(container) {
        return Ok(None);
    } else if !container.types().meets(SEQUENCES) {
        return Err(expected("a vector, a list or a dictionary", container));
    }
    let Ok(place) = usize::try_from(from_start(container, index)?) else { return Ok(None) };
    Ok(container.as_vector().map_or_else(|| container.items().nth(place), |vector| vector.get(place)))
}

/// Two texts are compared as texts, so that `1.10` is not among the versions `1.1` and `1.2`.
#[inline(never)]
fn is_same_item(wanted: &Value, item: &Value) -> bool {
    wanted.as_bytes().zip(item.as_bytes()).map_or_else(|| equal(wanted, item), |(a, b)| a == b)
}

fn is_member(wanted: &Value, sequence: &Value) -> Result<bool> {
    if sequence.types().meets(Types::TEXT | Types::NUMBER) {
        return Err(expected(
            "a list, a vector or a dictionary after in; for a text, write (contains TEXT PART)",
            sequence,
        ));
    }
    let mut items = Elements::of(sequence)?;
    Ok(if let Some(words) = wanted.short_words() {
        items.any(|item| {
            item.short_words().map_or_else(|| is_same_item(wanted, &item), |it| it[0] == words[0] && it[1] == words[1])
        })
    } else if let Some(int) = wanted.as_int() {
        items.any(|item| item.as_int().map_or_else(|| is_same_item(wanted, &item), |it| it == int))
    } else {
        items.any(|item| is_same_item(wanted, &item))
    })
}

/// What `+=` makes of a value that is no plain number.
fn extended(vm: &Vm, args: &[Value]) -> Result {
    let (args, position) = (&args[..2], args.get(2).and_then(position_from));
    let [old, added] = [&args[0], &args[1]];
    // An item that starts as a cell of data, and is given another, is meant as a sum.
    if let Some(position) =
        position.filter(|_| args.iter().all(|arg| arg.as_string().is_some() && arg.to_number().is_ok()))
    {
        vm.slip(&ADDS_DIGITS, position, || ADDS_DIGITS.at(Some(position), ""))?;
    }
    if let Some(position) = position.filter(|_| added.as_int().is_some()) {
        vm.check_watch(position, args)?;
    }
    match old.types() {
        Types::NIL => Ok(added.clone().into()),
        Types::STRING | Types::SYMBOL => appended(args).map(Into::into),
        Types::VECTOR => vm.call_primitive(&crate::library::containers::PUSH, args),
        Types::CELL => Ok(Value::list(Elements::of(old)?.chain([added.clone()])).into()),
        Types::DICT => Err(expected("a number, a text, a vector or a list before +=", old)),
        _ => operations::operate(vm, Op::Add, old, added, &Value::NIL),
    }
}

primitives!(
    static FOR_READER: Topic = "";

    /// `$p.x.y`.
    #[primitive(":field", "RECORD [KEY...]", effects(Anything), inline(Inline::Special(Special::Field)))]
    static FIELD: Primitive = |_, _| not_a_function();

    /// `$p.x.y` inside a string.
    #[primitive(":quoted-field", "RECORD [KEY...]", effects(Anything), inline(Inline::Special(Special::QuotedField)))]
    static QUOTED_FIELD: Primitive = |_, _| not_a_function();

    /// An item, as `${v[i]}` gives it. As with a field, there is none of `()`.
    #[primitive("%item", "CONTAINER KEY INDEX", effects(Pure), intrinsic(Intrinsic::Item), inline(Inline::None))]
    static ITEM: Primitive = |_, args| match find_item(args)? {
        None if args[0].types().meets(Types::CELL | Types::VECTOR) => {
            Err(out_of_range(args[2].expect_int()?, length(&args[0])?))
        }
        found => Ok(found),
    };

    /// As `%item`, but an index that is out of range only fails.
    #[primitive(
        "%find-item",
        "CONTAINER KEY INDEX",
        effects(Pure),
        intrinsic(Intrinsic::FindItem),
        inline(Inline::None)
    )]
    static FIND_ITEM: Primitive = |_, args| find_item(args);

    /// The index at which `v[i]=x` stores. The store itself reports one that is out of range.
    #[primitive("%from-start", "CONTAINER INDEX", effects(Pure), intrinsic(Intrinsic::FromStart))]
    static FROM_START: Primitive = |_, args| {
        if args[0].as_vector().is_none() {
            return Err(expected("a vector or a dictionary", &args[0]));
        }
        from_start(&args[0], &args[1]).map(|place| if place < 0 { args[1].clone() } else { Value::int(place) })
    };

    #[primitive("%is-member", "ITEM SEQUENCE", effects(Pure))]
    static IS_MEMBER: Primitive = |_, args| Ok(Outcome::test(is_member(&args[0], &args[1])?, args[0].clone()));

    #[primitive(
        "%extended",
        "OLD ADDED [POSITION]",
        effects(Containers),
        intrinsic(Intrinsic::Extend),
        inline(Inline::Succeeds)
    )]
    static EXTENDED: Primitive = |vm, args| extended(vm, args);
);

primitives!(
    static _INTERNAL: Topic = "";

    #[primitive("%join-field", "VALUE SUFFIX JOINING", effects(Pure))]
    static JOIN_FIELD: Primitive = |_, args| join_field(&args[..2], Joining::ALL[args[2].expect_count()?]);

    #[primitive("%field-words", "ARGUMENT", effects(Pure), inline(Inline::Succeeds))]
    static FIELD_WORDS: Primitive = |_, args| Ok(words_of(&args[0]));

    /// Gives a value that is to be joined or quoted under `strict`.
    #[primitive("%required", "VALUE SPELLING", effects(Pure), role(Role::BuildsWord), inline(Inline::Required))]
    static REQUIRED: Primitive = |_, args| {
        if !args[0].is_nil() {
            return Ok(args[0].clone());
        }
        let spelling = String::from_utf8_lossy(args[1].as_bytes().unwrap_or_default());
        let name = spelling.strip_prefix('$').unwrap_or("v[i]");
        let message = format_args!(
            "{spelling} holds nothing, so it cannot be part of a word; to allow that, write ${{{name}:-}}"
        );
        Err(ErrorKind::MissingValues.error(message).blaming(&args[0]))
    };
);
