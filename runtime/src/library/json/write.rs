//! From values to JSON text.

use super::number::Numeral;
use super::read::ends_run;
use crate::limits;
use crate::value::{Value, scan};

/// An error is a message that names the value.
type Written<T = ()> = Result<T, String>;

const WIDEST_INDENT: usize = 16;

struct Writer {
    out: Vec<u8>,
    indent: Option<usize>,
    /// How many arrays and objects are open.
    depth: usize,
}

pub fn write(value: &Value, indent: Option<usize>) -> Written<Vec<u8>> {
    let mut writer = Writer { out: Vec::new(), indent: indent.map(|width| width.min(WIDEST_INDENT)), depth: 0 };
    writer.value(value)?;
    Ok(writer.out)
}

fn refusal(value: &Value, why: &str) -> String {
    format!("{} {why}", value.brief())
}

/// Whether a symbol is written bare: a constant, or a number with more digits than a plain integer or a float holds.
fn is_literal(name: &[u8]) -> bool {
    let is_long = |numeral: Numeral<'_>| numeral.exact_value().is_none_or(|value| value.as_big().is_some());
    matches!(name, b"true" | b"false" | b"null")
        || Numeral::at_start_of(name).is_some_and(|numeral| numeral.text == name && is_long(numeral))
}

impl Writer {
    fn value(&mut self, value: &Value) -> Written {
        if self.depth > limits::NESTING {
            return Err(refusal(value, "contains itself, or nests too deeply"));
        }
        // Shared data can reach the limit from very little.
        if self.out.len() > limits::SHOWN_BYTES {
            return Err(format!("the text would have more than {} bytes", limits::SHOWN_BYTES));
        }
        if let Some(text) = value.as_string() {
            self.string(text).map_err(|why| refusal(value, why))
        } else if value.is_list() {
            let items = value.proper_list().ok_or_else(|| refusal(value, "is not a list that ends in ()"))?;
            self.items(*b"[]", items, |writer, item| writer.value(&item))
        } else if let Some(vector) = value.as_vector() {
            self.items(*b"[]", vector.iter(), |writer, item| writer.value(&item))
        } else if let Some(dict) = value.as_dict() {
            self.items(*b"{}", dict.iter(), Self::member)
        } else {
            self.atom(value).map_err(|why| refusal(value, why))
        }
    }

    fn member(&mut self, (key, value): (Value, Value)) -> Written {
        self.value(&key)?;
        self.out.push(b':');
        self.out.extend(self.indent.map(|_| b' '));
        self.value(&value)
    }

    fn items<T>(
        &mut self,
        [opening, closing]: [u8; 2],
        items: impl IntoIterator<Item = T>,
        write: impl Fn(&mut Self, T) -> Written,
    ) -> Written {
        self.out.push(opening);
        self.depth += 1;
        let mut is_empty = true;
        for item in items {
            if !is_empty {
                self.out.push(b',');
            }
            is_empty = false;
            self.break_line();
            write(self, item)?;
        }
        self.depth -= 1;
        if !is_empty {
            self.break_line();
        }
        self.out.push(closing);
        Ok(())
    }

    fn break_line(&mut self) {
        if let Some(width) = self.indent {
            self.out.push(b'\n');
            self.out.resize(self.out.len() + width * self.depth, b' ');
        }
    }

    fn atom(&mut self, value: &Value) -> Result<(), &'static str> {
        if let Some(n) = value.as_int() {
            self.out.extend_from_slice(itoa::Buffer::new().format(n).as_bytes());
        } else if let Some(integer) = value.as_big() {
            self.out.extend(integer.to_string().bytes());
        } else if let Some(x) = value.as_float() {
            if !x.is_finite() {
                return Err("is not finite");
            }
            serde_json::to_writer(&mut self.out, &x).expect("a vector takes any bytes");
        } else if let Some(symbol) = value.as_symbol().filter(|symbol| is_literal(symbol.name())) {
            self.out.extend(symbol.name());
        } else {
            self.string(value.as_bytes().ok_or("has no form in JSON")?)?;
        }
        Ok(())
    }

    #[inline]
    fn string(&mut self, text: &[u8]) -> Result<(), &'static str> {
        if scan::find(text, 0, |chunk| ends_run(chunk) | chunk.within(0x80, 0xff)) < text.len() {
            return self.string_with_care(text);
        }
        self.out.push(b'"');
        self.out.extend_from_slice(text);
        self.out.push(b'"');
        Ok(())
    }

    /// For a string that needs escapes, or is not ASCII.
    fn string_with_care(&mut self, mut text: &[u8]) -> Result<(), &'static str> {
        if let Ok(text) = str::from_utf8(text) {
            serde_json::to_writer(&mut self.out, text).expect("a vector takes any bytes");
            return Ok(());
        }
        self.out.push(b'"');
        while let Some(chunk) = text.utf8_chunks().next() {
            let quoted = serde_json::to_vec(chunk.valid()).expect("a vector takes any bytes");
            self.out.extend(&quoted[1..quoted.len() - 1]);
            text = match &text[chunk.valid().len()..] {
                [] => break,
                // A lone surrogate, as the reader keeps it.
                [0xed, high @ 0xa0..=0xbf, low @ 0x80..=0xbf, rest @ ..] => {
                    let unit = 0xd000 | u16::from(high & 0x3f) << 6 | u16::from(low & 0x3f);
                    self.out.extend(format!("\\u{unit:04x}").bytes());
                    rest
                }
                _ => return Err("is not UTF-8"),
            };
        }
        self.out.push(b'"');
        Ok(())
    }
}
