//! From rows to CSV text that the reader gives back as it was.

use bstr::ByteSlice;

use super::layout::{Options, SEPARATORS, find_table};
use crate::error::Result;
use crate::library::elements::Elements;
use crate::library::feed::Unparsed;
use crate::library::reports::column_names;
use crate::library::sequences::items_of;
use crate::value::encoding::decoded;
use crate::value::{Value, scan};

struct Table {
    rows: Vec<Value>,
    /// The keys of the rows that are dictionaries. If there are any, they make a header.
    names: Vec<Value>,
    separator: u8,
}

pub fn write(rows: &Value, separator: u8) -> Result<Vec<u8>> {
    let table = Table::new(items_of(rows)?, separator);
    let plain = table.text(false)?;
    if table.is_recognised(&plain) { Ok(plain) } else { table.text(true) }
}

impl Table {
    fn new(rows: Vec<Value>, separator: u8) -> Self {
        Self { names: column_names(&rows), rows, separator }
    }

    fn has_header(&self) -> bool {
        !self.names.is_empty()
    }

    fn widths(&self) -> impl Iterator<Item = usize> {
        let length = |row: &Value| row.as_vector().map(|cells| cells.len()).or_else(|| row.list_length());
        let rows = self
            .rows
            .iter()
            .map(move |row| if row.as_dict().is_some() { self.names.len() } else { length(row).unwrap_or(0) });
        self.has_header().then_some(self.names.len()).into_iter().chain(rows)
    }

    /// Whether the reader finds the text's start and its separator. It must be told any but the usual ones.
    fn is_recognised(&self, text: &[u8]) -> bool {
        let first_width = self.widths().next();
        let options = Options {
            separator: Some(self.separator).filter(|separator| !SEPARATORS.contains(separator)),
            has_header: self.has_header(),
            // A single column is the more easily misread if it is read as ragged.
            is_ragged: self.widths().any(|width| Some(width) != first_width || width == 1),
            skipped_lines: None,
        };
        let has_rivals = SEPARATORS.iter().any(|&rival| rival != self.separator && text.find_byte(rival).is_some());
        let found = || Some(find_table(Unparsed::whole(text), options).ok()??.separator);
        !starts_like_a_mark(text) && (!has_rivals || found() == Some(self.separator))
    }

    /// `is_cautious` also quotes the cells that could mislead the reader about the separator or the encoding.
    fn text(&self, is_cautious: bool) -> Result<Vec<u8>> {
        let (mut out, mut cells) = (Vec::new(), Vec::new());
        if self.has_header() {
            self.write_row(&self.names, true, is_cautious, &mut out)?;
        }
        // Where each column is in the records of the last shape.
        let (mut last_shape, mut indices) = (None, Vec::new());
        for row in &self.rows {
            cells.clear();
            match row.as_dict() {
                Some(row) if let Some(shape) = row.shape() => {
                    if last_shape.replace(shape) != Some(shape) {
                        indices = self.names.iter().map(|name| shape.index_of(name)).collect();
                    }
                    cells.extend(indices.iter().map(|index| index.and_then(|it| row.field(it)).unwrap_or_default()));
                }
                Some(row) => cells.extend(self.names.iter().map(|name| row.get(name).flatten().unwrap_or_default())),
                None => cells.extend(Elements::of(row)?),
            }
            self.write_row(&cells, false, is_cautious, &mut out)?;
        }
        Ok(out)
    }

    fn write_row(&self, cells: &[Value], is_header: bool, is_cautious: bool, out: &mut Vec<u8>) -> Result<()> {
        let special = |chunk: scan::Chunk| {
            let rivals = SEPARATORS.into_iter().filter(|_| is_cautious);
            [self.separator, b'"', b'\r', b'\n']
                .into_iter()
                .chain(rivals)
                .fold(0, |mask, byte| mask | chunk.equal(byte))
        };
        let row_start = out.len();
        for (column, cell) in cells.iter().enumerate() {
            if column > 0 {
                out.push(self.separator);
            }
            if cell.is_nil() || cell.is_named("null") {
                continue;
            }
            let text = cell.expect_text()?;
            let is_misleading = (is_cautious && out.is_empty() && starts_like_a_mark(&text))
                || (is_header && text.trim_ascii().len() < text.len())
                || (cells.len() == 1 && text.trim_ascii().is_empty());
            if is_misleading || scan::find(&text, 0, special) < text.len() {
                out.push(b'"');
                for part in text.split_inclusive(|&byte| byte == b'"') {
                    out.extend_from_slice(part);
                    out.extend(part.last().filter(|&&last| last == b'"'));
                }
                out.push(b'"');
            } else {
                out.extend_from_slice(&text);
            }
        }
        // Without a pair of quotes, a row of empty cells would be skipped as a blank line.
        if (self.has_header() || cells.len() <= 1) && out[row_start..].iter().all(|&byte| byte == self.separator) {
            out.splice(row_start..row_start, *b"\"\"");
        }
        out.push(b'\n');
        Ok(())
    }
}

/// Whether the reader could take the first bytes for a byte-order mark, or for a line that names the separator.
fn starts_like_a_mark(text: &[u8]) -> bool {
    let start = &text[..text.len().min(4)];
    start == b"sep=" || *decoded(start) != *start
}
