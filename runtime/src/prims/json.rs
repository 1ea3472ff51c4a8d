//! JSON, read straight into values and written straight from them.

use std::fmt;
use std::io::{self, Write};

use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};
use serde::ser::{self, Serialize, Serializer};

use crate::error::{ErrorKind, Result};
use crate::limits;
use crate::value::{Dict, NotNumber, Symbol, Types, Value, Vector};
use crate::vm::Vm;

/// Reads a value that this many arrays and objects enclose.
#[derive(Clone, Copy)]
struct Reader(usize);

impl Reader {
    fn inner<E: de::Error>(self) -> std::result::Result<Self, E> {
        if self.0 < limits::NESTING {
            Ok(Self(self.0 + 1))
        } else {
            Err(E::custom(format_args!("values nest more than {} deep", limits::NESTING)))
        }
    }

    /// One that does not fit keeps its digits as a symbol.
    fn integer<E>(n: i128) -> std::result::Result<Value, E> {
        Ok(i64::try_from(n).ok().and_then(Value::checked_int).unwrap_or_else(|| Symbol::named(&n.to_string()).into()))
    }
}

impl<'de> DeserializeSeed<'de> for Reader {
    type Value = Value;

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> std::result::Result<Value, D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Reader {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON value")
    }

    fn visit_unit<E>(self) -> std::result::Result<Value, E> {
        Ok(Symbol::named("null").into())
    }

    fn visit_bool<E>(self, truth: bool) -> std::result::Result<Value, E> {
        Ok(Symbol::named(if truth { "true" } else { "false" }).into())
    }

    fn visit_i64<E>(self, n: i64) -> std::result::Result<Value, E> {
        Self::integer(n.into())
    }

    fn visit_u64<E>(self, n: u64) -> std::result::Result<Value, E> {
        Self::integer(n.into())
    }

    fn visit_f64<E>(self, x: f64) -> std::result::Result<Value, E> {
        Ok(Value::float(x))
    }

    fn visit_str<E>(self, text: &str) -> std::result::Result<Value, E> {
        Ok(text.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> std::result::Result<Value, A::Error> {
        let (inner, vector) = (self.inner()?, Vector::with_capacity(0));
        while let Some(item) = items.next_element_seed(inner)? {
            vector.push(item);
        }
        Ok(vector.into())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> std::result::Result<Value, A::Error> {
        let (inner, mut dict) = (self.inner()?, Dict::default());
        while let Some((key, value)) = entries.next_entry_seed(inner, inner)? {
            dict.insert(&key, value);
        }
        Ok(Value::dict(dict))
    }
}

pub(super) fn read(vm: &Vm, text: &[u8]) -> Result<Value> {
    vm.check_stack()?;
    let mut deserializer = serde_json::Deserializer::from_slice(text);
    deserializer.disable_recursion_limit();
    let value = Reader(0).deserialize(&mut deserializer).and_then(|value| deserializer.end().map(|()| value));
    value.map_err(|error| ErrorKind::Parse.error(format_args!("JSON: {error}")))
}

/// A value that this many containers enclose.
struct Written(Value, usize);

impl Serialize for Written {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        let Self(value, depth) = self;
        let refuse = |why: &str| Err(ser::Error::custom(format_args!("{value:?} {why}")));
        let inner = |item| Self(item, depth + 1);
        let name = value.as_symbol().map(Symbol::name).unwrap_or_default();
        match (value.types(), name) {
            _ if *depth > limits::NESTING => refuse("contains itself, or nests too deeply"),
            (Types::INT, _) => serializer.serialize_i64(value.as_int().unwrap_or_default()),
            (Types::FLOAT, _) => value
                .as_float()
                .filter(|x| x.is_finite())
                .map_or_else(|| refuse("is not finite"), |x| serializer.serialize_f64(x)),
            (_, b"null") => serializer.serialize_unit(),
            (_, b"true" | b"false") => serializer.serialize_bool(name == b"true"),
            (Types::SYMBOL | Types::STRING, _) => match str::from_utf8(value.as_bytes().unwrap_or_default()) {
                Ok(digits)
                    if !name.is_empty()
                        && value.to_number() == Err(NotNumber::TooLarge)
                        && let Ok(n) = digits.parse() =>
                {
                    serializer.serialize_i128(n)
                }
                Ok(text) => serializer.serialize_str(text),
                Err(_) => refuse("is not UTF-8"),
            },
            (Types::NIL | Types::CELL, _) => match value.proper_list() {
                Some(items) => serializer.collect_seq(items.into_iter().map(inner)),
                None => refuse("is not a list that ends in ()"),
            },
            _ if let Some(vector) = value.as_vector() => serializer.collect_seq(vector.iter().map(inner)),
            _ if let Some(dict) = value.as_dict() => {
                serializer.collect_map(dict.borrow().iter().map(|(key, item)| (inner(key), inner(item))))
            }
            _ => refuse("has no form in JSON"),
        }
    }
}

/// Refuses to grow past the limit, which shared data can reach from very little.
struct Bounded(Vec<u8>);

impl Write for Bounded {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.0.len() > limits::SHOWN_BYTES {
            return Err(io::Error::other(format!("the text would have more than {} bytes", limits::SHOWN_BYTES)));
        }
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub(super) fn write(vm: &Vm, value: &Value, indent: Option<usize>) -> Result<Value> {
    vm.check_stack()?;
    let (mut out, value, blanks) =
        (Bounded(Vec::new()), Written(value.clone(), 0), vec![b' '; indent.unwrap_or(0).min(16)]);
    let written = match indent {
        Some(_) => value.serialize(&mut serde_json::Serializer::with_formatter(
            &mut out,
            serde_json::ser::PrettyFormatter::with_indent(&blanks),
        )),
        None => serde_json::to_writer(&mut out, &value),
    };
    written.map(|()| Value::string(&out.0)).map_err(|error| ErrorKind::Encode.error(format_args!("JSON: {error}")))
}
