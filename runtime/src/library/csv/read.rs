//! From CSV text to rows.

use super::layout::{Options, find_table};
use super::records::{Record, Records};
use crate::library::feed::{Parsed, Parser, Step, Unparsed};
use crate::value::{Dict, Shape, Value};

/// The keys of the rows.
struct Header {
    names: Vec<Value>,
    /// That of a row that has each name, if all columns are named and such a row is a record.
    shape: Option<Shape>,
    /// The column without a name in which data has been seen. Its key is the empty text, so there can be only one.
    unnamed: Option<usize>,
}

impl Header {
    fn new(record: &Record, text: &[u8]) -> Result<Self, String> {
        let names: Vec<_> = record.fields.iter().map(|field| Value::string(&field.trimmed(text))).collect();
        let seen = Dict::default();
        for name in &names {
            if seen.get(name).flatten().is_some() && !is_unnamed(name) {
                return Err(format!("two columns are named {name:?}"));
            }
            seen.insert_field(name, Value::NIL);
        }
        Ok(Self { shape: seen.shape().filter(|_| !names.iter().any(is_unnamed)), names, unnamed: None })
    }

    #[inline]
    fn row(&mut self, record: &Record, text: &[u8]) -> Result<Value, String> {
        match self.shape.filter(|shape| shape.len() == record.fields.len()) {
            Some(shape) => Ok(Dict::from_fn(shape, |column| record.fields[column].string(text)).into()),
            None => self.row_by_name(record, text),
        }
    }

    fn row_by_name(&mut self, record: &Record, text: &[u8]) -> Result<Value, String> {
        let row = Dict::default();
        for (column, (name, field)) in (1..).zip(self.names.iter().zip(&record.fields)) {
            if is_unnamed(name) {
                if field.is_empty() {
                    continue;
                }
                let first = *self.unnamed.get_or_insert(column);
                if first != column {
                    return Err(format!("columns {first} and {column} both hold data, and the header names neither"));
                }
            }
            row.insert_field(name, field.string(text));
        }
        for (column, field) in (1..).zip(&record.fields).skip(self.names.len()) {
            let name = Value::from(format!("column-{column}").as_str());
            if row.get(&name).flatten().is_some() {
                return Err(format!("two columns are named {name:?}"));
            }
            row.insert_field(&name, field.string(text));
        }
        Ok(row.into())
    }
}

fn is_unnamed(name: &Value) -> bool {
    name.as_string().is_some_and(<[u8]>::is_empty)
}

/// Gives lists of strings, or dictionaries under a header.
pub struct Rows {
    options: Options,
    /// It is known once the table has been found.
    separator: Option<u8>,
    first_width: Option<usize>,
    header: Option<Header>,
    /// Kept for its room.
    record: Record,
}

impl Rows {
    pub fn new(options: Options) -> Self {
        Self { options, separator: None, first_width: None, header: None, record: Record::default() }
    }

    /// What the record that has just been read stands for.
    #[inline]
    fn interpret(&mut self, text: &[u8]) -> Result<Parsed, String> {
        let width = self.record.fields.len();
        let wanted = *self.first_width.get_or_insert(width);
        if width != wanted && !self.options.is_ragged {
            let fields = if width == 1 { "field" } else { "fields" };
            return Err(format!("{width} {fields}, where the first row has {wanted}; the option `ragged` allows that"));
        }
        Ok(match &mut self.header {
            Some(header) => Parsed::Item(header.row(&self.record, text)?),
            None if self.options.has_header => {
                self.header = Some(Header::new(&self.record, text)?);
                Parsed::Nothing
            }
            None => Parsed::Item(Value::list(self.record.fields.iter().map(|field| field.string(text)))),
        })
    }
}

impl Parser for Rows {
    const FORMAT: &str = "CSV";

    fn step(&mut self, input: Unparsed<'_>) -> Step {
        let Some(separator) = self.separator else {
            let table = find_table(input, self.options)?;
            self.separator = table.map(|table| table.separator);
            return Ok(table.map(|table| (table.at, Parsed::Nothing)));
        };
        let mut records = Records::new(input, 0, separator, self.options.has_header);
        let has_record = records.read_into(&mut self.record);
        if records.needs_more() || !has_record? {
            return Ok(None);
        }
        let parsed = self.interpret(input.text).map_err(|message| records.error(self.record.start, message))?;
        Ok(Some((records.at, parsed)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::library::feed::parse_in_pieces;

    #[test]
    fn the_rows_and_errors_do_not_depend_on_how_the_text_arrives() {
        const PARTS: [&str; 12] = ["a", "é😀", ",", ",", ";", "\"", "\"\"", " ", "\n", "\r\n", "\r", "sep=;\n"];
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..1500 {
            let regular = "1,x\r\n".repeat(random.choice([0, 0, 49, 51]).unwrap());
            let text = regular + &(0..random.usize(..14)).map(|_| random.choice(PARTS).unwrap()).collect::<String>();
            let options = Options {
                separator: random.choice([None, Some(b',')]).unwrap(),
                has_header: random.bool(),
                is_ragged: random.bool(),
                skipped_lines: random.choice([None, Some(0), Some(1)]).unwrap(),
            };
            let whole = parse_in_pieces(Rows::new(options), text.as_bytes(), text.len() + 1);
            assert_eq!(parse_in_pieces(Rows::new(options), text.as_bytes(), random.usize(1..6)), whole, "{text:?}");
            let wide: Vec<_> = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
            assert_eq!(parse_in_pieces(Rows::new(options), &wide, 7), whole, "{text:?} as UTF-16");
        }
    }
}
