//! Values as a prompt shows them on a terminal: to be read, within one screen, and with no control characters.

use std::fmt::Write;

use shino_sys::terminal::Size;
use unicode_width::UnicodeWidthStr;

use super::elements::Elements;
use super::reports::{GAP, column_names, table};
use super::width::{filled, start_within};
use crate::error::Result;
use crate::value::{Style, Value};

/// The rows of the screen that a table leaves for its command, its headings, its note and the next prompt.
const OTHER_ROWS: usize = 6;
const MOST_ROWS: usize = 100;
/// The most lines that a value takes if it is no table.
const MOST_LINES: usize = 10;
/// Columns are left out rather than made narrower than this.
const NARROWEST: usize = 12;
/// Enough for a character with its combining marks.
const BYTES_PER_COLUMN: usize = 16;

/// Whether a terminal would act on a character rather than show it. Some change the direction of writing.
pub fn is_control(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// A text with its control characters, and the bytes that are not UTF-8, spelled as they are in a string.
pub fn harmless(text: &[u8]) -> String {
    let mut shown = String::new();
    for chunk in text.utf8_chunks() {
        for c in chunk.valid().chars() {
            let _ = match c {
                '\n' | '\r' | '\t' => write!(shown, "{}", c.escape_default()),
                '\x1b' => write!(shown, "\\e"),
                _ if c.is_ascii_control() => write!(shown, "\\x{:02x}", u32::from(c)),
                _ if is_control(c) => write!(shown, "{}", c.escape_unicode()),
                _ => write!(shown, "{c}"),
            };
        }
        chunk.invalid().iter().for_each(|byte| _ = write!(shown, "\\x{byte:02x}"));
    }
    shown
}

/// As much of a value as could fill these columns, and then some.
fn printed(value: &Value, columns: usize) -> String {
    let (mut text, limit) = (Vec::new(), (columns + 1) * BYTES_PER_COLUMN);
    value.show(Style::Readable, limit, &mut text);
    harmless(&text[..text.len().min(limit)])
}

/// In a table, a text needs no quotes.
fn cell(value: &Value, columns: usize) -> String {
    match value.as_bytes() {
        Some(text @ [_, ..]) => harmless(&text[..text.len().min((columns + 1) * BYTES_PER_COLUMN)]),
        _ => printed(value, columns),
    }
}

/// Gives whether the text had to be cut.
fn cut(text: &mut String, columns: usize) -> bool {
    let is_too_wide = text.width() > columns;
    if is_too_wide {
        *text = format!("{}…", start_within(text, columns.saturating_sub(1)));
    }
    is_too_wide
}

/// The widths of those columns that fit in a line, given the widths that they need. The widest give way first.
fn fitted(needed: &[usize], line: usize) -> Vec<usize> {
    let total = |count: usize, widest: usize| -> usize {
        needed[..count].iter().map(|&width| width.min(widest) + GAP).sum::<usize>().saturating_sub(GAP)
    };
    let count = (1..=needed.len()).take_while(|&count| count == 1 || total(count, NARROWEST) <= line).count();
    let widest = (1..=line).rev().find(|&widest| total(count, widest) <= line).unwrap_or(1);
    needed[..count].iter().map(|&width| width.min(widest)).collect()
}

/// The part of a value that a table may have room for.
struct Grid {
    headings: Vec<Value>,
    /// A dictionary may lack a key that other rows have.
    rows: Vec<Vec<Option<Value>>>,
    all_rows: usize,
    all_columns: usize,
}

impl Grid {
    /// For a dictionary, a sequence of dictionaries, and a sequence of rows that are all as long.
    fn of(value: &Value, most_rows: usize, most_columns: usize) -> Option<Self> {
        if let Some(dict) = value.as_dict().filter(|dict| !dict.is_empty()) {
            let rows = dict.iter().take(most_rows).map(|(key, value)| vec![Some(key), Some(value)]).collect();
            return Some(Self {
                headings: vec!["key".into(), "value".into()],
                rows,
                all_rows: dict.len(),
                all_columns: 2,
            });
        }
        let mut all = Elements::of(value).ok()?;
        let (all_rows, first): (_, Vec<_>) = (all.len(), all.clone().take(most_rows).collect());
        if all.clone().all(|row| row.as_dict().is_some()) {
            let mut headings = column_names(&first);
            let all_columns = headings.len();
            headings.truncate(most_columns);
            let cells = |row: &Value| headings.iter().map(|key| row.as_dict()?.get(key).flatten()).collect();
            return (all_columns > 0).then_some(Self {
                rows: first.iter().map(cells).collect(),
                headings,
                all_rows,
                all_columns,
            });
        }
        let length = |row: &Value| Elements::of(row).ok().map(|cells| cells.len());
        let all_columns = length(first.first()?).filter(|&length| length > 1 && all_rows > 1)?;
        let cells = |row: &Value| Elements::of(row).into_iter().flatten().take(most_columns).map(Some).collect();
        all.all(|row| length(&row) == Some(all_columns)).then(|| Self {
            headings: Vec::new(),
            rows: first.iter().map(cells).collect(),
            all_rows,
            all_columns,
        })
    }

    /// The table, and what it leaves out.
    fn laid_out(&self, columns: usize) -> Result<(String, Vec<String>)> {
        let headings = self.headings.iter().map(|heading| cell(heading, columns)).collect();
        let cells = |row: &Vec<Option<Value>>| {
            row.iter().map(|it| it.as_ref().map_or(String::new(), |it| cell(it, columns))).collect()
        };
        let mut lines: Vec<Vec<String>> = [headings].into_iter().chain(self.rows.iter().map(cells)).collect();
        let needed = |column: usize| lines.iter().filter_map(|line| line.get(column)).map(|it| it.width()).max();
        let widths = fitted(&(0..).map_while(needed).collect::<Vec<_>>(), columns);

        let mut has_cut_cells = false;
        for line in &mut lines {
            line.truncate(widths.len());
            line.iter_mut().zip(&widths).for_each(|(text, &width)| has_cut_cells |= cut(text, width));
        }
        let values = |line: &Vec<String>| line.iter().map(|text| Value::from(text.as_str())).collect::<Vec<_>>();
        let rows: Vec<_> = lines[1..].iter().map(|line| Value::list(values(line))).collect();
        let text = harmless_lines(&table(&rows, &values(&lines[0]))?.expect_text()?);

        let share = |shown: usize, all: usize, what: &str| (shown < all).then(|| format!("{shown} of {all} {what}"));
        let omissions = [
            share(rows.len(), self.all_rows, "rows"),
            share(widths.len(), self.all_columns, "columns"),
            has_cut_cells.then(|| "cells cut short".into()),
        ];
        Ok((text, omissions.into_iter().flatten().collect()))
    }
}

/// As `harmless`, but the lines stay lines.
pub fn harmless_lines(text: &[u8]) -> String {
    text.split(|&byte| byte == b'\n').map(harmless).collect::<Vec<_>>().join("\n")
}

/// The printed form, and what it leaves out.
fn plainly(value: &Value, room: usize) -> (String, Vec<String>) {
    let mut text = printed(value, room);
    let size = || match (value.as_bytes(), Elements::of(value)) {
        (Some(text), _) => format!("cut short, from {} bytes", text.len()),
        (_, Ok(items)) if items.len() > 2 => format!("cut short, from {} items", items.len()),
        _ => "cut short".into(),
    };
    let omission = cut(&mut text, room).then(size);
    (text, Vec::from_iter(omission))
}

/// The lines that show a value on a terminal of this size. A note says what there was no room for.
pub fn shown(value: &Value, Size { columns, rows }: Size) -> Result<String> {
    let most_rows = rows.saturating_sub(OTHER_ROWS).clamp(3, MOST_ROWS);
    let (text, omissions) = match Grid::of(value, most_rows, columns) {
        Some(grid) => grid.laid_out(columns)?,
        None => plainly(value, columns * most_rows.min(MOST_LINES)),
    };
    if omissions.is_empty() {
        return Ok(text + "\n");
    }
    let note = format!("[{}; show $? prints it all]", omissions.join(", "));
    Ok(format!("{text}\n{}", filled(note.split(' '), 0, columns)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_control_character_is_left() {
        let text = "a\n\x1b[2J\x07\u{9b}\u{202e}é".bytes().chain([0xff]).collect::<Vec<_>>();
        assert_eq!(harmless(&text), r"a\n\e[2J\x07\u{9b}\u{202e}é\xff");
    }

    #[test]
    fn the_widest_columns_give_way_and_then_the_last() {
        assert_eq!(fitted(&[3, 5], 10), [3, 5]);
        assert_eq!(fitted(&[3, 50, 20], 47), [3, 20, 20]);
        assert_eq!(fitted(&[3, 50, 20], 30), [3, 25]);
        assert_eq!(fitted(&[50, 1], 4), [4]);
    }

    #[test]
    fn a_cut_text_fits_with_its_mark() {
        let mut text = String::from("日本語");
        assert!(!cut(&mut text, 6) && cut(&mut text, 4));
        assert_eq!(text, "日…");
    }
}
