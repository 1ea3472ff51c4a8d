//! From rows to CSV text that the reader gives back as it was.

use bstr::ByteSlice;

use super::layout::{Options, SEPARATORS, find_table};
use crate::error::Result;
use crate::library::encoding::decoded;
use crate::library::reports::column_names;
use crate::library::sequences::items_of;
use crate::value::{Dict, Value};

struct Table {
    /// The header, if there is one, is the first.
    rows: Vec<Vec<Value>>,
    has_header: bool,
    separator: u8,
}

pub fn write(rows: &Value, separator: u8) -> Result<Vec<u8>> {
    let table = Table::new(&items_of(rows)?, separator)?;
    let plain = table.text(false)?;
    if table.is_recognised(&plain) { Ok(plain) } else { table.text(true) }
}

impl Table {
    fn new(rows: &[Value], separator: u8) -> Result<Self> {
        let names = column_names(rows);
        let by_name = |row: &Dict| names.iter().map(|name| row.get(name).flatten().unwrap_or_default()).collect();
        let cells = |row: &Value| row.as_dict().map_or_else(|| items_of(row), |row| Ok(by_name(row)));
        let mut rows = rows.iter().map(cells).collect::<Result<Vec<_>>>()?;
        let has_header = !names.is_empty();
        if has_header {
            rows.insert(0, names);
        }
        Ok(Self { rows, has_header, separator })
    }

    /// Whether the reader finds the text's start and its separator. It must be told any but the usual ones.
    fn is_recognised(&self, text: &[u8]) -> bool {
        let options = Options {
            separator: Some(self.separator).filter(|separator| !SEPARATORS.contains(separator)),
            has_header: self.has_header,
            // A single column is the more easily misread if it is read as ragged.
            is_ragged: self.rows.iter().any(|row| row.len() != self.rows[0].len() || row.len() == 1),
            skipped_lines: None,
        };
        let has_rivals = SEPARATORS.iter().any(|&rival| rival != self.separator && text.find_byte(rival).is_some());
        !starts_like_a_mark(text)
            && (!has_rivals || find_table(text, options).is_ok_and(|records| records.separator == self.separator))
    }

    /// `is_cautious` also quotes the cells that could mislead the reader about the separator or the encoding.
    fn text(&self, is_cautious: bool) -> Result<Vec<u8>> {
        let is_special = |byte: &u8| {
            *byte == self.separator || b"\"\r\n".contains(byte) || (is_cautious && SEPARATORS.contains(byte))
        };
        let mut out = Vec::new();
        for (index, row) in self.rows.iter().enumerate() {
            let is_header = self.has_header && index == 0;
            let start = out.len();
            for (column, cell) in row.iter().enumerate() {
                if column > 0 {
                    out.push(self.separator);
                }
                if cell.is_nil() || cell.is_named("null") {
                    continue;
                }
                let text = cell.expect_text()?;
                let is_misleading = (is_cautious && out.is_empty() && starts_like_a_mark(&text))
                    || (is_header && text.trim_ascii().len() < text.len())
                    || (row.len() == 1 && text.trim_ascii().is_empty());
                if is_misleading || text.iter().any(is_special) {
                    out.push(b'"');
                    out.extend(text.replace("\"", "\"\""));
                    out.push(b'"');
                } else {
                    out.extend(&*text);
                }
            }
            // Without a pair of quotes, a row of empty cells would be skipped as a blank line.
            if (self.has_header || row.len() <= 1) && out[start..].iter().all(|&byte| byte == self.separator) {
                out.splice(start..start, *b"\"\"");
            }
            out.push(b'\n');
        }
        Ok(out)
    }
}

/// Whether the reader could take the first bytes for a byte-order mark, or for a line that names the separator.
fn starts_like_a_mark(text: &[u8]) -> bool {
    let start = &text[..text.len().min(4)];
    start == b"sep=" || *decoded(start) != *start
}
