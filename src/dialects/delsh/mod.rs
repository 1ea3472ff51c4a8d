//! Delsh: a lexically scoped Lisp for the command line.

mod lowering;
mod reader;

use shino_runtime::Value;
use shino_runtime::primitive::Topic;

use super::{Dialect, Notation};

pub static DELSH: Dialect = Dialect {
    name: "delsh",
    notation: Notation { nil: "NIL", truth: "T", quote: None, number },
    has_dynamic_scope: false,
    skip: reader::skip,
    command: reader::command,
    special_forms: lowering::special_form,
    top_level: lowering::top_level,
    rehearse: |_, _| Ok(()),
    library: include_str!("library.sn"),
    primitives: &Topic { title: "", primitives: &[] },
};

/// A whole number has no point, however it is stored.
fn number(value: &Value) -> String {
    value.as_float().map_or_else(|| value.brief(), |float| (float + 0.0).to_string())
}
