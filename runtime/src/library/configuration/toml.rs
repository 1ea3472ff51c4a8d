//! From TOML to values. The parser limits nesting, so recursion is safe.

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::{Read, boolean, placed};
use crate::value::big::parse_big;
use crate::value::{Dict, Value};

pub fn read(text: &str) -> Read {
    let root = DeTable::parse(text).map_err(|error| match error.span() {
        Some(span) => placed(text.as_bytes(), span.start, error.message()),
        None => error.message().into(),
    })?;
    table(text, root.get_ref())
}

fn table(text: &str, entries: &DeTable<'_>) -> Read {
    let dict = Dict::default();
    for (key, entry) in entries {
        dict.insert_field(&Value::from(&**key.get_ref()), value(text, entry)?);
    }
    Ok(dict.into())
}

fn value(text: &str, parsed: &Spanned<DeValue<'_>>) -> Read {
    let out_of_range = || placed(text.as_bytes(), parsed.span().start, "a number is malformed or out of range");
    Ok(match parsed.get_ref() {
        DeValue::String(string) => Value::from(&**string),
        DeValue::Integer(integer) => {
            let integer = parse_big(integer.as_str().as_bytes(), integer.radix()).ok().flatten();
            integer.and_then(|integer| Value::integer(integer).ok()).ok_or_else(out_of_range)?
        }
        DeValue::Float(float) => {
            let fits = |x: &f64| !x.is_infinite() || float.as_str().ends_with("inf");
            Value::float(float.as_str().parse().ok().filter(fits).ok_or_else(out_of_range)?)
        }
        DeValue::Boolean(truth) => boolean(*truth),
        DeValue::Datetime(time) => time.to_string().as_str().into(),
        DeValue::Array(items) => Value::vector(items.iter().map(|item| value(text, item)).collect::<Read<Vec<_>>>()?),
        DeValue::Table(entries) => table(text, entries)?,
    })
}
