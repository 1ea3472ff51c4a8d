//! Paren: a lexically scoped Lisp with macros and keywords.

mod documentation;
mod lowering;
mod parameters;
mod reader;
mod templates;

use shino_runtime::Value;

pub use self::documentation::documentation_page;
use super::{Dialect, Notation};

pub static PAREN: Dialect = Dialect {
    name: "paren",
    notation: Notation { nil: ":nil", truth: ":t", quote: Some('`'), number: Value::brief },
    has_dynamic_scope: false,
    skip: reader::skip,
    command: |scanner| reader::datum(scanner, 0),
    special_forms: lowering::special_form,
    top_level: |lowering, datum| lowering.value(datum),
    rehearse: lowering::rehearse,
    library: include_str!("library.sn"),
    primitives: &lowering::MACROS,
};
