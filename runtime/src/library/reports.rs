//! Tables and bar charts, as text for a terminal.

use bstr::ByteSlice;

use super::collections::walked;
use super::sequences::items_of;
use super::width::text_width;
use crate::code::Inline;
use crate::error::{ErrorKind, Result, expected};
use crate::limits::{self, check_size};
use crate::value::{Dict, NotNumber, Types, Value};
use crate::vm::Vm;

pub(super) const GAP: usize = 2;
const BAR_COLUMNS: usize = 40;
/// The blocks that fill from none to seven eighths of a column.
const EIGHTHS: [&str; 8] = ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"];

#[derive(Clone, Default)]
struct Cell {
    text: Vec<u8>,
    width: usize,
}

impl Cell {
    /// A cell has one line, so line ends and tabs are spelled out. A container is shown as `show` would.
    fn of(value: &Value) -> Result<Self> {
        let mut text = Vec::new();
        match value.text() {
            _ if value.is_nil() || value.is_named("null") => {}
            Some(plain) => text = plain.replace("\n", "\\n").replace("\r", "\\r").replace("\t", "\\t"),
            None => {
                value.show(crate::value::Style::Readable, limits::SHOWN_BYTES, &mut text);
                check_size(text.len(), limits::SHOWN_BYTES, "bytes")?;
            }
        }
        Ok(Self { width: text_width(&text), text })
    }

    fn rule(width: usize) -> Self {
        Self { text: vec![b'-'; width], width }
    }

    /// Thousands and a percent sign are allowed, so that formatted numbers line up too.
    fn suits_a_column_of_numbers(&self) -> bool {
        let bare = self.text.strip_suffix(b"%").unwrap_or(&self.text).replace(",", "");
        self.text.is_empty() || crate::value::Number::parse(&bare) != Err(NotNumber::Malformed)
    }
}

struct Column {
    width: usize,
    is_right_aligned: bool,
}

/// The first `headings` rows have no say in whether a column is one of numbers.
fn columns_of(rows: &[Vec<Cell>], headings: usize) -> Vec<Column> {
    let mut columns = Vec::new();
    for (index, row) in rows.iter().enumerate() {
        columns.resize_with(columns.len().max(row.len()), || Column { width: 0, is_right_aligned: true });
        for (column, cell) in columns.iter_mut().zip(row) {
            column.width = column.width.max(cell.width);
            column.is_right_aligned &= index < headings || cell.suits_a_column_of_numbers();
        }
    }
    columns
}

fn laid_out(rows: &[Vec<Cell>], columns: &[Column]) -> Result<Value> {
    let line_width: usize = columns.iter().map(|column| column.width + GAP).sum();
    check_size(line_width.saturating_mul(rows.len()), limits::SHOWN_BYTES, "bytes")?;
    let line = |row: &Vec<Cell>| {
        // Blanks are written only once something follows them.
        let (mut line, mut blanks) = (Vec::new(), 0);
        for (cell, column) in row.iter().zip(columns) {
            let padding = column.width - cell.width;
            let (before, after) = if column.is_right_aligned { (padding, 0) } else { (0, padding) };
            blanks += before;
            if !cell.text.is_empty() {
                line.resize(line.len() + std::mem::take(&mut blanks), b' ');
                line.extend(&cell.text);
            }
            blanks += after + GAP;
        }
        line
    };
    Ok(Value::string(&rows.iter().map(line).collect::<Vec<_>>().join(&b'\n')))
}

/// The items of a sequence, or the entries of a dictionary as lists.
fn rows_in(vm: &Vm, source: &Value) -> Result<Vec<Value>> {
    match source.as_dict() {
        Some(dict) => Ok(dict.iter().map(|(key, value)| Value::list([key, value])).collect()),
        None => items_of(&walked(vm, source)?),
    }
}

/// The keys of all the rows that are dictionaries, in the order in which they first come.
pub(super) fn column_names(rows: &[Value]) -> Vec<Value> {
    let (columns, mut last_shape) = (Dict::default(), None);
    for row in rows.iter().filter_map(Value::as_dict) {
        if row.shape().is_none() || row.shape() != last_shape {
            row.iter().for_each(|(name, _)| _ = columns.insert(&name, Value::NIL));
            last_shape = row.shape();
        }
    }
    columns.iter().map(|(name, _)| name).collect()
}

pub(super) fn table(rows: &[Value], names: &[Value]) -> Result<Value> {
    let cells = |values: &[Value]| values.iter().map(Cell::of).collect::<Result<Vec<_>>>();
    let cells_of = |row: &Value| match row.as_dict() {
        Some(row) => names.iter().map(|name| Cell::of(&row.get(name).flatten().unwrap_or_default())).collect(),
        None if row.types().meets(Types::LIST | Types::VECTOR) => cells(&items_of(row)?),
        None => Err(expected("a list, a vector or a dictionary as a row", row)),
    };
    let mut rows = rows.iter().map(cells_of).collect::<Result<Vec<Vec<_>>>>()?;
    if names.is_empty() {
        // The first row may well be a heading.
        return laid_out(&rows, &columns_of(&rows, usize::from(rows.len() > 1)));
    }
    rows.insert(0, cells(names)?);
    let columns = columns_of(&rows, 1);
    rows.insert(1, columns.iter().map(|column| Cell::rule(column.width)).collect());
    laid_out(&rows, &columns)
}

fn bar(share: f64, columns: usize, is_negative: bool) -> Cell {
    // Whatever is not zero can be seen.
    let eighths = ((share * (8 * columns) as f64).round() as usize).max(usize::from(share > 0.0));
    let width = eighths.div_ceil(8);
    let text = if is_negative { "░".repeat(width) } else { "█".repeat(eighths / 8) + EIGHTHS[eighths % 8] };
    Cell { text: text.into_bytes(), width }
}

fn bars(entries: &[Value], bar_columns: usize) -> Result<Value> {
    let (mut rows, mut amounts) = (Vec::new(), Vec::new());
    for entry in entries {
        let parts = items_of(entry).unwrap_or_default();
        let [label, number] = &parts[..] else { return Err(expected("a label and a number", entry)) };
        let amount = number.expect_float().ok().filter(|amount| amount.is_finite());
        amounts.push(amount.ok_or_else(|| expected(&format!("a finite number for {label:?}"), number))?);
        rows.push(vec![Cell::of(label)?, Cell::of(number)?]);
    }
    check_size(bar_columns.saturating_mul(rows.len()), limits::SHOWN_BYTES, "bytes")?;
    let largest = amounts.iter().fold(f64::MIN_POSITIVE, |largest, amount| largest.max(amount.abs()));
    for (row, amount) in rows.iter_mut().zip(amounts) {
        row.push(bar(amount.abs() / largest, bar_columns, amount < 0.0));
    }
    laid_out(&rows, &columns_of(&rows, 0))
}

primitives!(
    static REPORTS: Topic = "Tables and charts";

    /// Rows as aligned lines, for `echo`. A row is a list, a vector or a dictionary; the keys of dictionaries make the
    /// headings. COLUMNS lists the headings, and so chooses among the keys. A column of numbers is aligned right.
    /// > (lines (to-table (list (dict name Ada n 7) (dict name 李 n 12)))) => ("name   n" "----  --" "Ada    7" "李    12")
    #[primitive("to-table", "ROWS [COLUMNS]", effects(Streams), inline(Inline::Succeeds))]
    static TO_TABLE: Primitive = |vm, args| {
        let rows = rows_in(vm, &args[0])?;
        table(&rows, &args.get(1).map_or_else(|| Ok(column_names(&rows)), items_of)?)
    };

    /// A bar chart of a dictionary of numbers, or of lists of a label and a number, for `echo`. The longest bar takes
    /// WIDTH columns, or 40. That of a negative number is shaded.
    /// > (lines (to-bars (dict yes 12 no 3) 6)) => ("yes  12  ██████" "no    3  █▌")
    #[primitive("to-bars", "NUMBERS [WIDTH]", effects(Streams), inline(Inline::Succeeds))]
    static TO_BARS: Primitive = |vm, args| match args.get(1).map_or(Ok(BAR_COLUMNS), Value::expect_count)? {
        0 => Err(ErrorKind::Argument.error("a chart must be at least 1 column wide, not 0")),
        columns => bars(&rows_in(vm, &args[0])?, columns),
    };

    /// The columns that a text takes on a terminal. East Asian characters and emoji take two; combining marks and
    /// escape sequences, such as colours, take none.
    /// > (list (text-width 日本) (text-width "\e[1mbold\e[m")) => (4 4)
    #[primitive("text-width", "TEXT", effects(Pure), inline(Inline::Succeeds))]
    static TEXT_WIDTH: Primitive = |_, args| Ok(Value::from(text_width(&args[0].expect_text()?)));
);
