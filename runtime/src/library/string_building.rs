//! Making strings and symbols.

use std::cell::Cell;

use smallvec::SmallVec;

use crate::code::{Inline, Role, Surplus};
use crate::error::{ErrorKind, Result};
use crate::limits::{self, check_size};
use crate::value::{Symbol, Text, Types, Value};
use crate::vm::interp::splice;

/// Joins the values' texts into one string.
#[inline(always)]
pub(super) fn concatenate(values: &[Value]) -> Result<Value> {
    Value::concatenated_short(values).map_or_else(|| concatenate_any(values), Ok)
}

fn concatenate_any(values: &[Value]) -> Result<Value> {
    let mut parts = SmallVec::<[Text<'_>; 4]>::new();
    for value in values {
        parts.push(value.expect_text()?);
    }
    check_size(parts.iter().map(|part| part.len()).sum(), limits::STRING_BYTES, "bytes")?;
    Ok(Value::concatenated(&parts, values.first().unwrap_or(&Value::NIL)))
}

/// As `concatenate`, with the items of a list or vector joined by blanks.
fn interpolate(values: &[Value]) -> Result<Value> {
    let is_sequence = |value: &Value| value.types().meets(Types::LIST | Types::VECTOR);
    if !values.iter().any(is_sequence) {
        return concatenate(values);
    }
    let mut pieces = Vec::new();
    for value in values {
        let mut items = Vec::new();
        splice(value, &mut items)?;
        pieces.extend(items.into_iter().flat_map(|item| [" ".into(), item]).skip(1));
    }
    concatenate(&pieces)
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
