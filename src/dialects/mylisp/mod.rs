//! MyLisp: a dynamically scoped Lisp in which a function is the list that spells it.

mod lowering;
mod reader;

use shino_runtime::Value;
use shino_runtime::jit::EXACT_IN_FLOAT;
use shino_sys::c_numbers::Conversion;

use super::{Dialect, Notation};

pub static MYLISP: Dialect = Dialect {
    name: "mylisp",
    notation: Notation { nil: "nil", truth: "t", quote: None, number },
    has_dynamic_scope: true,
    skip: reader::skip,
    command: reader::datum,
    special_forms: lowering::special_form,
    top_level: |lowering, datum| lowering.value(datum),
    rehearse: lowering::rehearse,
    library: include_str!("library.sn"),
    primitives: &lowering::FUNCTIONS,
};

/// Every number is a double. One that is whole may be kept as an integer, which needs no object, while that is exact.
fn as_double(value: Value) -> Value {
    value.as_int().filter(|whole| whole.abs() > EXACT_IN_FLOAT).map_or(value, |whole| Value::float(whole as f64))
}

fn number(value: &Value) -> String {
    let number = value.to_number().map_or(f64::NAN, |number| number.to_f64());
    let mut text = Vec::new();
    Conversion { flags: b"", width: 0, precision: -1, letter: b'g' }.write_float(number, &mut text);
    // The sign of a NaN differs between machines.
    String::from_utf8_lossy(&text).replace("-nan", "nan")
}
