//! CSV, as spreadsheets write it.

use bstr::ByteSlice;
use csv::{ByteRecord, ReaderBuilder, WriterBuilder};

use super::sequences::items_of;
use crate::error::{ErrorKind, Result, Unwind};
use crate::value::{Dict, Value};

const SEPARATORS: [u8; 3] = [b',', b';', b'\t'];
/// Records that are looked at to tell the separator.
const SAMPLE: usize = 50;
/// A last record of our own. If it does not come out as one, a quote has swallowed it.
const END: &[u8] = b"\0end\0";

/// The records that are not blank lines.
fn records(text: &[u8], separator: u8) -> impl Iterator<Item = ByteRecord> {
    let reader = ReaderBuilder::new().has_headers(false).flexible(true).delimiter(separator).from_reader(text);
    let is_blank = |record: &ByteRecord| {
        let line = || text[record.position().map_or(0, |at| at.byte() as usize)..].trim_ascii_start();
        record.len() == 1 && record[0].trim_ascii().is_empty() && !(record[0].is_empty() && line().starts_with(b"\""))
    };
    reader.into_byte_records().map_while(std::result::Result::ok).filter(move |record| !is_blank(record))
}

/// The separator that splits the first record, with a preference for one that splits the others alike, and then for more fields.
fn detect_separator(text: &[u8]) -> u8 {
    let score = |separator: &u8| {
        let widths: Vec<_> = records(text, *separator).take(SAMPLE).map(|record| record.len()).collect();
        widths.first().filter(|&&first| first > 1).map(|first| (widths.iter().all(|width| width == first), *first))
    };
    SEPARATORS.into_iter().rev().max_by_key(score).unwrap_or(b',')
}

pub(super) fn read(text: &[u8], has_header: bool, separator: Option<u8>) -> Result<Value> {
    // Excel's way of naming the separator.
    let (text, separator, skipped) = match text {
        [b's', b'e', b'p', b'=', named, b'\n', rest @ ..] => (rest, separator.unwrap_or(*named), 1),
        _ => (text, separator.unwrap_or_else(|| detect_separator(text)), 0),
    };
    let text = [text, b"\n", END].concat();
    let error = |record: &ByteRecord, message: String| {
        let start = record.position().map_or(0, |at| at.byte() as usize);
        let start = start + text[start..].iter().take_while(|byte| b"\r\n".contains(byte)).count();
        ErrorKind::Parse
            .error(format_args!("CSV: line {}: {message}", 1 + skipped + text[..start].find_iter("\n").count()))
    };
    let mut all: Vec<_> = records(&text, separator).collect();
    if let Some(last) = all.pop().filter(|last| last.as_slice() != END) {
        return Err(error(&last, "a quote is never closed".into()));
    }
    all.retain(|record| !has_header || record.iter().any(|field| !field.is_empty()));
    let Some(first) = all.first() else { return Ok(Value::NIL) };
    if let Some(odd) = all.iter().find(|record| record.len() != first.len()) {
        return Err(error(odd, format!("{} fields, where the first row has {}", odd.len(), first.len())));
    }
    if !has_header {
        return Ok(Value::list(all.iter().map(|record| Value::list(record.iter().map(Value::string)))));
    }
    let (names, mut seen): (Vec<_>, _) =
        (first.iter().map(|name| Value::string(name.trim_ascii())).collect(), Dict::default());
    let is_repeated =
        |name: &&Value| seen.insert(name, Value::NIL).flatten().is_some() && name.as_string() != Some(b"");
    if let Some(name) = names.iter().find(is_repeated) {
        return Err(error(first, format!("two columns are named {name:?}")));
    }
    let row = |record: &ByteRecord| {
        let mut row = Dict::default();
        let is_used = |(name, field): &(&Value, &[u8])| name.as_string() != Some(b"") || !field.is_empty();
        names.iter().zip(record).filter(is_used).for_each(|(name, field)| drop(row.insert(name, Value::string(field))));
        Value::dict(row)
    };
    Ok(Value::list(all[1..].iter().map(row)))
}

pub(super) fn write(rows: &Value, separator: u8) -> Result<Value> {
    let (rows, mut columns) = (items_of(rows)?, Dict::default());
    for row in rows.iter().filter_map(Value::as_dict) {
        row.borrow().iter().for_each(|(name, _)| drop(columns.insert(&name, Value::NIL)));
    }
    let names: Vec<_> = columns.iter().map(|(name, _)| name).collect();
    let mut writer = WriterBuilder::new().flexible(true).delimiter(separator).from_writer(Vec::new());
    let mut write = |fields: &[Value]| {
        let texts =
            fields.iter().map(|field| Ok(if field.is_nil() { Vec::new() } else { field.expect_text()?.to_vec() }));
        writer.write_record(texts.collect::<Result<Vec<_>>>()?).map_err(|error| ErrorKind::Encode.error(error))
    };
    if !names.is_empty() {
        write(&names)?;
    }
    for row in &rows {
        let by_name =
            |row: &Dict| names.iter().map(|name| row.get(name).flatten().cloned().unwrap_or_default()).collect();
        write(&row.as_dict().map_or_else(|| items_of(row), |row| Ok::<_, Box<Unwind>>(by_name(&row.borrow())))?)?;
    }
    Ok(Value::string(&writer.into_inner().map_err(|error| ErrorKind::Encode.error(error))?))
}
