//! Tests of a value's type. Each gives its argument.

use super::{Inline, Primitive};
use crate::error::{Outcome, Result};
use crate::interp::operations::is_empty;
use crate::value::layout::Kind;
use crate::value::{Types, Value};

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

primitives! {
    TESTS "Type tests";

    /// Succeeds for a cell and for `()`.
    /// > (if (is-list ()) yes no) => yes
    IS_LIST "is-list" "VALUE" [inline(Inline::HasType(Types::LIST))] |_, args| has_type(&IS_LIST, args);

    /// Succeeds for anything but a cell.
    /// > (if (is-atom (list 1)) yes no) => no
    IS_ATOM "is-atom" "VALUE" [inline(Inline::HasType(ATOMS))] |_, args| has_type(&IS_ATOM, args);

    /// Succeeds for `()`, the empty string, and an empty vector or dictionary.
    /// > (if (is-empty '') yes no) => yes
    IS_EMPTY "is-empty" "VALUE" [inline(Inline::Empty)] |_, args| test(args, is_empty);

    /// Succeeds for a string or a symbol.
    /// > (is-string abc) => abc
    IS_STRING "is-string" "VALUE" [inline(Inline::HasType(Types::TEXT))] |_, args| has_type(&IS_STRING, args);

    /// Succeeds for a symbol.
    /// > (if (is-symbol 'abc') yes no) => no
    IS_SYMBOL "is-symbol" "VALUE" [inline(Inline::HasType(Types::SYMBOL))] |_, args| has_type(&IS_SYMBOL, args);

    /// Succeeds for a variable as data.
    /// > (is-variable `$x) => $x
    IS_VARIABLE "is-variable" "VALUE" [] |_, args| test(args, |value| value.as_variable().is_some());

    /// Succeeds for an integer or a float, and not for a text that spells one.
    /// > (if (is-number '1') yes no) => no
    IS_NUMBER "is-number" "VALUE" [inline(Inline::HasType(Types::NUMBER))] |_, args| has_type(&IS_NUMBER, args);

    /// Succeeds for an integer.
    /// > (is-integer 1) => 1
    IS_INTEGER "is-integer" "VALUE" [inline(Inline::HasType(Types::INT))] |_, args| has_type(&IS_INTEGER, args);

    /// Succeeds for a float.
    /// > (is-float 1.5) => 1.5
    IS_FLOAT "is-float" "VALUE" [inline(Inline::HasType(Types::FLOAT))] |_, args| has_type(&IS_FLOAT, args);

    /// Succeeds for a dictionary.
    /// > (if (is-dict (dict)) yes no) => yes
    IS_DICT "is-dict" "VALUE" [inline(Inline::HasType(Types::DICT))] |_, args| has_type(&IS_DICT, args);

    /// Succeeds for a vector.
    /// > (if (is-vector (list 1)) yes no) => no
    IS_VECTOR "is-vector" "VALUE" [inline(Inline::HasType(Types::VECTOR))] |_, args| has_type(&IS_VECTOR, args);

    /// Succeeds for an open file or pipe end. To ask about a path, see `is-regular-file`.
    /// > (if (is-file $STDIN) yes no) => yes
    IS_FILE "is-file" "VALUE" [] |_, args| is_port(args, Kind::File);

    /// Succeeds for what `buf` gives.
    /// > (if (is-buffered (buf text)) yes no) => yes
    IS_BUFFERED "is-buffered" "VALUE" [] |_, args| is_port(args, Kind::Buffered);

    /// Succeeds for what `chars` gives.
    /// > (if (is-chars (chars text)) yes no) => yes
    IS_CHARS "is-chars" "VALUE" [] |_, args| is_port(args, Kind::Chars);
}
