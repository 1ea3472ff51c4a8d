//! From CSV text to rows.

use super::layout::{Options, find_table};
use super::records::{Read, Record};
use crate::value::{Dict, ListBuilder, Value};

/// The keys of the rows.
struct Header {
    names: Vec<Value>,
    /// The column without a name in which data has been seen. Its key is the empty text, so there can be only one.
    unnamed: Option<usize>,
}

impl Header {
    fn new(record: &Record<'_>) -> Result<Self, String> {
        let names: Vec<_> = record.fields.iter().map(|field| Value::string(field.trimmed())).collect();
        let seen = Dict::default();
        for name in &names {
            if seen.get(name).flatten().is_some() && !is_unnamed(name) {
                return Err(format!("two columns are named {name:?}"));
            }
            seen.insert(name, Value::NIL);
        }
        Ok(Self { names, unnamed: None })
    }

    fn row(&mut self, record: &Record<'_>) -> Result<Value, String> {
        let row = Dict::default();
        for (column, (name, field)) in (1..).zip(self.names.iter().zip(&record.fields)) {
            if is_unnamed(name) {
                if field.text.is_empty() {
                    continue;
                }
                let first = *self.unnamed.get_or_insert(column);
                if first != column {
                    return Err(format!("columns {first} and {column} both hold data, and the header names neither"));
                }
            }
            row.insert_field(name, Value::string(&field.text));
        }
        for (column, field) in (1..).zip(&record.fields).skip(self.names.len()) {
            let name = Value::from(format!("column-{column}").as_str());
            if row.get(&name).flatten().is_some() {
                return Err(format!("two columns are named {name:?}"));
            }
            row.insert_field(&name, Value::string(&field.text));
        }
        Ok(row.into())
    }
}

fn is_unnamed(name: &Value) -> bool {
    name.as_string().is_some_and(<[u8]>::is_empty)
}

/// The list of a text's rows: lists of strings, or dictionaries under a header.
pub fn read(text: &[u8], options: Options) -> Read<Value> {
    let mut records = find_table(text, options)?;
    let mut record = Record::default();
    let mut rows = ListBuilder::default();
    let mut header: Option<Header> = None;
    let mut first_width = None;
    while records.read_into(&mut record)? {
        let on_this_line = |message| records.error(record.start, message);
        let width = record.fields.len();
        let wanted = *first_width.get_or_insert(width);
        if width != wanted && !options.is_ragged {
            let fields = if width == 1 { "field" } else { "fields" };
            return Err(on_this_line(format!(
                "{width} {fields}, where the first row has {wanted}; the option `ragged` allows that"
            )));
        }
        match &mut header {
            Some(header) => rows.push(header.row(&record).map_err(on_this_line)?),
            None if options.has_header => header = Some(Header::new(&record).map_err(on_this_line)?),
            None => rows.push(Value::list(record.fields.iter().map(|field| Value::string(&field.text)))),
        }
    }
    Ok(rows.finish())
}
