//! MyLisp: a dynamically scoped Lisp in which a function is the list that spells it.

mod lowering;
mod reader;

use shino_runtime::Value;

use super::{Dialect, Notation};

pub static MYLISP: Dialect = Dialect {
    name: "mylisp",
    notation: Notation { nil: "nil", truth: "t", quote: None, number },
    has_dynamic_scope: true,
    skip: reader::skip,
    command: reader::datum,
    special_forms: lowering::special_form,
    top_level: |lowering, datum| lowering.value(datum),
    library: include_str!("library.sn"),
    primitives: &lowering::FUNCTIONS,
};

fn number(value: &Value) -> String {
    let (number, mut text) = (value.to_number().map_or(f64::NAN, |number| number.to_f64()), [0u8; 32]);
    // SAFETY: the format takes one double, and `snprintf` keeps within the buffer.
    let length = unsafe { libc::snprintf(text.as_mut_ptr().cast(), text.len(), c"%g".as_ptr(), number) };
    // The sign of a NaN differs between machines.
    String::from_utf8_lossy(&text[..length as usize]).replace("-nan", "nan")
}
