//! Making strings and symbols.

use std::borrow::Borrow;
use std::cell::Cell;

use bstr::ByteSlice;
use smallvec::SmallVec;

use super::elements::Elements;
use super::scratch::Scratch;
use crate::code::{Inline, Role, Surplus};
use crate::error::{ErrorKind, Result};
use crate::limits::{self, check_size};
use crate::value::{Symbol, Text, Types, Value};

pub(super) fn character_count(text: &[u8]) -> usize {
    if text.is_ascii() { text.len() } else { text.chars().count() }
}

/// Joins the values' texts into one string.
#[inline(always)]
pub(super) fn concatenate(values: &[Value]) -> Result<Value> {
    Value::concatenated_short(values).map_or_else(|| concatenate_any(values), Ok)
}

fn concatenate_any(values: &[Value]) -> Result<Value> {
    /// A text of this length that something is added to is taken for one that a loop is building.
    const GROWING: usize = 64;
    if let [first, added] = values
        && first.as_string().is_some_and(|text| text.len() >= GROWING)
    {
        return with_room(first, added);
    }
    join_short(b"", values.iter()).map_or_else(|| concatenate_long(values), Ok)
}

/// Appends to the first text in place, or moves it to where there is room for more.
fn with_room(first: &Value, added: &Value) -> Result<Value> {
    let parts = [first.expect_text()?, added.expect_text()?];
    check_size(parts[0].len() + parts[1].len(), limits::STRING_BYTES, "bytes")?;
    Ok(Value::concatenated(&parts, first))
}

/// Checks the size before it asks for memory, and appends to a long first value in place.
fn concatenate_long(values: &[Value]) -> Result<Value> {
    let mut parts = SmallVec::<[Text<'_>; 8]>::with_capacity(values.len());
    let mut length = 0;
    for value in values {
        let part = value.expect_text()?;
        length += part.len();
        parts.push(part);
    }
    check_size(length, limits::STRING_BYTES, "bytes")?;
    Ok(Value::concatenated(&parts, values.first().unwrap_or(&Value::NIL)))
}

/// The items' texts as one string, with the separator's between them.
pub(super) fn join(separator: &Value, sequence: &Value) -> Result<Value> {
    let between = separator.expect_text()?;
    let items = Elements::of(sequence)?;
    match join_short(&between, items.clone()) {
        Some(joined) => Ok(joined),
        None => concatenate_long(&items.flat_map(|item| [separator.clone(), item]).skip(1).collect::<Vec<_>>()),
    }
}

/// Joins in one pass. It leaves errors and long texts to `concatenate_long`.
#[inline(always)]
fn join_short(separator: &[u8], items: impl Iterator<Item = impl Borrow<Value>>) -> Option<Value> {
    const LONGEST_ITEM: usize = 256;
    const LONGEST_RESULT: usize = 1 << 20;
    let mut out = Scratch::take();
    for (index, item) in items.enumerate() {
        let is_long = item.borrow().as_bytes().is_some_and(|text| text.len() > LONGEST_ITEM);
        if is_long || out.len() + separator.len() > LONGEST_RESULT {
            return None;
        }
        if index > 0 {
            append(&mut out, separator);
        }
        item.borrow().append_text(&mut out).ok()?;
    }
    Some(out.into_string())
}

/// Spares the commonest separators a call of `memcpy`.
#[inline(always)]
fn append(out: &mut Vec<u8>, text: &[u8]) {
    match *text {
        [] => {}
        [byte] => out.push(byte),
        _ => out.extend_from_slice(text),
    }
}

/// As `concatenate`, with the items of a list or vector joined by blanks.
pub(super) fn interpolate(values: &[Value]) -> Result<Value> {
    if let Some(short) = Value::concatenated_short(values) {
        return Ok(short);
    }
    let is_sequence = |value: &Value| value.types().meets(Types::LIST | Types::VECTOR);
    if !values.iter().any(is_sequence) {
        return concatenate_any(values);
    }
    let blank = Value::character(b" ");
    let mut pieces = Vec::new();
    for value in values {
        if is_sequence(value) {
            pieces.extend(Elements::of(value)?.flat_map(|item| [blank.clone(), item]).skip(1));
        } else {
            pieces.push(value.clone());
        }
    }
    concatenate(&pieces)
}

/// As `interpolate`, for a text that is likely to grow further. It gets room for that.
pub(super) fn appended(values: &[Value]) -> Result<Value> {
    if let Some(short) = Value::concatenated_short(values) {
        return Ok(short);
    }
    match values {
        [first, added] if !added.types().meets(Types::LIST | Types::VECTOR) => with_room(first, added),
        _ => interpolate(values),
    }
}

thread_local! {
    static GENSYMS: Cell<u64> = const { Cell::new(0) };
}

primitives!(
    static STRING_BUILDING: Topic = "Text";

    /// The string of the characters with these codes.
    /// > (str #h 233) => "hé"
    #[primitive("str", "[CODE...]", effects(Pure), inline(Inline::Succeeds))]
    static STR: Primitive = |_, args| {
        let character = |code: &Value| {
            let c = u32::try_from(code.expect_int()?).ok().and_then(char::from_u32);
            c.ok_or_else(|| ErrorKind::Encode.error(format_args!("{code:?} is not the code of a character")))
        };
        if let [code] = args {
            return Ok(Value::string(character(code)?.encode_utf8(&mut [0; 4]).as_bytes()));
        }
        Ok(Value::from(args.iter().map(character).collect::<Result<String>>()?.as_str()))
    };

    /// Joins texts into one string, as `"..."` does in shell syntax. The items of a list or vector are joined by
    /// blanks, so `()` adds nothing.
    /// > (concat n= 1 () (list a b)) => "n=1a b"
    #[primitive("concat", "[VALUE...]", effects(Pure), role(Role::BuildsWord), inline(Inline::Succeeds))]
    static CONCAT: Primitive = |_, args| interpolate(args);

    /// The symbol with this name.
    /// > (intern 'abc') => abc
    #[primitive("intern", "TEXT", effects(Pure), inline(Inline::Succeeds))]
    static INTERN: Primitive = |_, args| Ok(Value::from(Symbol::intern(&args[0].expect_text()?)));

    /// A new symbol that is no other, for a macro's own variables.
    /// > (if (is (gensym) (gensym)) same different) => different
    #[primitive("gensym", "", effects(Pure), surplus(Surplus::Ignored), inline(Inline::Succeeds))]
    static GENSYM: Primitive = |_, _| {
        GENSYMS.set(GENSYMS.get() + 1);
        Ok(Value::from(Symbol::private(format!("%g{}", GENSYMS.get()).as_bytes())))
    };
);
