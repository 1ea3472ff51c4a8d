//! Tests of a value's type. Each gives its argument.

use shino_sys::stream::AsPort;

use crate::code::{Inline, Primitive};
use crate::error::{Outcome, Result};
use crate::value::layout::Kind;
use crate::value::{Types, Value};
use crate::vm::interp::operations::is_empty;

const ATOMS: Types = Types::from_bits(Types::VALUE.bits() & !Types::CELL.bits());

fn test(args: &[Value], holds: impl FnOnce(&Value) -> bool) -> Result {
    Ok(Outcome::test(holds(&args[0]), args[0].clone()))
}

fn has_type(primitive: &Primitive, args: &[Value]) -> Result {
    test(args, |value| matches!(primitive.inline, Inline::HasType(types) if value.types().meets(types)))
}

fn is_port(args: &[Value], kind: Kind) -> Result {
    test(args, |value| value.as_port().is_some_and(|port| port.kind() == kind))
}

primitives!(
    static PREDICATES: Topic = "Type tests";

    /// Succeeds for a cell and for `()`.
    /// > (if (is-list ()) yes no) => yes
    #[primitive("is-list", "VALUE", effects(Pure), inline(Inline::HasType(Types::LIST)))]
    static IS_LIST: Primitive = |_, args| has_type(&IS_LIST, args);

    /// Succeeds for anything but a cell.
    /// > (if (is-atom (list 1)) yes no) => no
    #[primitive("is-atom", "VALUE", effects(Pure), inline(Inline::HasType(ATOMS)))]
    static IS_ATOM: Primitive = |_, args| has_type(&IS_ATOM, args);

    /// Succeeds for `()`, the empty string, and an empty vector or dictionary.
    /// > (if (is-empty '') yes no) => yes
    #[primitive("is-empty", "VALUE", effects(Pure), inline(Inline::Empty))]
    static IS_EMPTY: Primitive = |_, args| test(args, is_empty);

    /// Succeeds for a string or a symbol.
    /// > (is-string abc) => abc
    #[primitive("is-string", "VALUE", effects(Pure), inline(Inline::HasType(Types::TEXT)))]
    static IS_STRING: Primitive = |_, args| has_type(&IS_STRING, args);

    /// Succeeds for a symbol.
    /// > (if (is-symbol 'abc') yes no) => no
    #[primitive("is-symbol", "VALUE", effects(Pure), inline(Inline::HasType(Types::SYMBOL)))]
    static IS_SYMBOL: Primitive = |_, args| has_type(&IS_SYMBOL, args);

    /// Succeeds for a variable as data.
    /// > (is-variable `$x) => $x
    #[primitive("is-variable", "VALUE", effects(Pure))]
    static IS_VARIABLE: Primitive = |_, args| test(args, |value| value.as_variable().is_some());

    /// Succeeds for an integer or a float, and not for a text that spells one.
    /// > (if (is-number '1') yes no) => no
    #[primitive("is-number", "VALUE", effects(Pure), inline(Inline::HasType(Types::NUMBER.with(Types::BIG))))]
    static IS_NUMBER: Primitive = |_, args| has_type(&IS_NUMBER, args);

    /// Succeeds for an integer, plain or big.
    /// > (is-integer 1) => 1
    #[primitive("is-integer", "VALUE", effects(Pure), inline(Inline::HasType(Types::INT.with(Types::BIG))))]
    static IS_INTEGER: Primitive = |_, args| has_type(&IS_INTEGER, args);

    /// Succeeds for a float.
    /// > (is-float 1.5) => 1.5
    #[primitive("is-float", "VALUE", effects(Pure), inline(Inline::HasType(Types::FLOAT)))]
    static IS_FLOAT: Primitive = |_, args| has_type(&IS_FLOAT, args);

    /// Succeeds for a dictionary.
    /// > (if (is-dict (dict)) yes no) => yes
    #[primitive("is-dict", "VALUE", effects(Pure), inline(Inline::HasType(Types::DICT)))]
    static IS_DICT: Primitive = |_, args| has_type(&IS_DICT, args);

    /// Succeeds for a vector.
    /// > (if (is-vector (list 1)) yes no) => no
    #[primitive("is-vector", "VALUE", effects(Pure), inline(Inline::HasType(Types::VECTOR)))]
    static IS_VECTOR: Primitive = |_, args| has_type(&IS_VECTOR, args);

    /// Succeeds for an open file or pipe end. To ask about a path, see `is-regular-file`.
    /// > (if (is-file $STDIN) yes no) => yes
    #[primitive("is-file", "VALUE", effects(Pure))]
    static IS_FILE: Primitive = |_, args| is_port(args, Kind::File);

    /// Succeeds for what `buf` gives.
    /// > (if (is-buffered (buf text)) yes no) => yes
    #[primitive("is-buffered", "VALUE", effects(Pure))]
    static IS_BUFFERED: Primitive = |_, args| is_port(args, Kind::Buffered);

    /// Succeeds for what `chars` gives.
    /// > (if (is-chars (chars text)) yes no) => yes
    #[primitive("is-chars", "VALUE", effects(Pure))]
    static IS_CHARS: Primitive = |_, args| is_port(args, Kind::Chars);
);
