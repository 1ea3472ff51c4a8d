//! Finding where a table starts and what separates its fields.

use std::borrow::Cow;

use super::records::{Field, Read, Record, Records};
use crate::library::encoding::line_starts;
use crate::library::feed::Unparsed;
use crate::value::{Number, Value};

pub(super) const SEPARATORS: [u8; 3] = [b',', b';', b'\t'];
/// Records that are looked at first.
const SAMPLE: usize = 50;
/// The most records that are taken for a title.
const TITLE_ROWS: usize = 10;

#[derive(Clone, Copy, Default)]
pub struct Options {
    pub separator: Option<u8>,
    pub has_header: bool,
    pub is_ragged: bool,
    /// If it is given, even as 0, nothing is taken for a title.
    pub skipped_lines: Option<usize>,
}

/// The first records, as one separator cuts them.
struct Sample<'a> {
    source: Records<'a>,
    records: Vec<Record>,
    /// A quote that is never closed has ended it.
    is_broken: bool,
    needs_more: bool,
}

/// The table's records, or `None` if it takes more text to tell. It is an error if two separators fit, or if the first
/// row looks like a title.
pub(super) fn find_table(input: Unparsed<'_>, options: Options) -> Read<Option<Records<'_>>> {
    let text = input.text;
    // Excel's way of naming the separator.
    let named = match text {
        [b's', b'e', b'p', b'=', named, b'\n' | b'\r', ..] => Some(*named),
        _ => None,
    };
    let at = match options.skipped_lines.unwrap_or(0).max(named.is_some().into()) {
        0 => 0,
        lines => line_starts(text).nth(lines - 1).unwrap_or(text.len()),
    };
    let given = options.separator.or(named);
    let candidates = if given.is_some() { given.as_slice() } else { &SEPARATORS };
    let samples_of = |size| -> Vec<_> {
        let records = |&separator| Records::new(input, at, separator, options.has_header);
        candidates.iter().map(|separator| Sample::new(records(separator), size)).collect()
    };
    let is_settled = given.is_some() && options.skipped_lines.is_some();
    let mut samples = samples_of(if is_settled { 1 } else { SAMPLE });
    if samples.iter().any(|sample| sample.needs_more) {
        return Ok(None);
    }
    if choose(&samples, options).is_err() {
        // A later row may settle it.
        if !input.is_last {
            return Ok(None);
        }
        samples = samples_of(usize::MAX);
    }
    let chosen = choose(&samples, options)?;
    if options.skipped_lines.is_none() {
        check_for_title(chosen, &samples, options)?;
    }
    Ok(Some(chosen.source))
}

fn choose<'s, 'a>(samples: &'s [Sample<'a>], options: Options) -> Read<&'s Sample<'a>> {
    let splits = |sample: &&Sample<'_>| {
        sample.width() > 1 || (options.is_ragged && sample.records.iter().any(|record| record.fields.len() > 1))
    };
    let fit = |sample: &Sample<'_>| (sample.width() > 1, sample.has_regular_quotes(), sample.is_even());
    let mut best: Vec<_> = samples.iter().filter(splits).collect();
    if best.len() > 1 {
        let best_fit = best.iter().map(|sample| fit(sample)).max();
        best.retain(|sample| Some(fit(sample)) == best_fit);
    }
    let [first, second, ..] = best[..] else { return Ok(best.first().copied().unwrap_or(&samples[0])) };
    if !first.is_even() && !options.is_ragged {
        // Each will fail at a row of another length, which is the better thing to report.
        return Ok(best.into_iter().rev().max_by_key(|sample| sample.width()).unwrap_or(first));
    }
    let mut winners = best.iter().filter(|sample| best.iter().all(|rival| sample.accounts_for(rival)));
    match (winners.next(), winners.next()) {
        (Some(winner), None) => Ok(winner),
        _ => {
            let [one, other] = [first, second].map(|sample| Value::string(&[sample.source.separator]));
            let message = format!("the separator is ambiguous: it could be {one:?} or {other:?}; give it as an option");
            Err(first.source.error(first.records[0].start, message))
        }
    }
}

fn check_for_title(chosen: &Sample<'_>, samples: &[Sample<'_>], options: Options) -> Read<()> {
    let header = if chosen.width() > 1 && chosen.is_even() {
        chosen.row_under_padded_title().filter(|_| options.has_header)
    } else if options.is_ragged && !(options.has_header && chosen.width() == 1) {
        None
    } else {
        // One row is little to go by, so it counts only where it is filled, and the text would pass for one column.
        let allows_one_row = chosen.is_even() && chosen.records.len() == 2 && !chosen.is_broken;
        let rows = samples.iter().filter_map(|sample| sample.row_under_short_title(allows_one_row));
        rows.max_by_key(|row| row.fields.len())
    };
    let Some(header) = header else { return Ok(()) };
    let Sample { source, records, .. } = chosen;
    let start = records.first().map_or(source.at, |title| title.start);
    let title = source.input.text[start..].split(|byte| b"\r\n".contains(byte)).next().unwrap_or_default();
    let line = source.line_of(header.start);
    let otherwise = if chosen.is_even() || options.is_ragged { "skip 0" } else { "ragged" };
    let message = format!(
        "{} looks like a title above the {} columns of line {line}; add the option `skip {}`, or `{otherwise}` if it is a row",
        Value::string(title).brief(),
        header.fields.len(),
        line - 1,
    );
    Err(source.error(start, message))
}

impl<'a> Sample<'a> {
    fn new(source: Records<'a>, size: usize) -> Self {
        let mut sample = Self { source, records: Vec::new(), is_broken: false, needs_more: false };
        let mut rest = source;
        let mut record = Record::default();
        while sample.records.len() < size {
            match rest.read_into(&mut record) {
                Ok(true) => sample.records.push(record.clone()),
                end => {
                    sample.is_broken = end.is_err();
                    break;
                }
            }
        }
        Self { needs_more: rest.needs_more(), ..sample }
    }

    fn width(&self) -> usize {
        self.records.first().map_or(0, |first| first.fields.len())
    }

    fn is_even(&self) -> bool {
        self.records.iter().all(|record| record.fields.len() == self.width())
    }

    fn text_of(&self, field: Field) -> Cow<'a, [u8]> {
        field.trimmed(self.source.input.text)
    }

    /// They are without the blanks around them.
    fn bare_texts(&self) -> impl Iterator<Item = Cow<'a, [u8]>> {
        let fields = self.records.iter().flat_map(|record| &record.fields);
        fields.filter(|field| !field.is_quoted).map(|&field| self.text_of(field))
    }

    /// Whether quotes stand only around whole fields.
    fn has_regular_quotes(&self) -> bool {
        !self.is_broken && !self.bare_texts().any(|text| text.contains(&b'"'))
    }

    /// Whether the rival's separator, wherever these fields have it, is a decimal comma, padding or punctuation.
    fn accounts_for(&self, rival: &Self) -> bool {
        let mark = rival.source.separator;
        // A separator may have a blank after it too, so punctuation counts only for the likelier reading.
        let is_likelier = self.source.separator == b'\t' || self.width() > rival.width();
        self.bare_texts().all(|text| {
            memchr::memchr_iter(mark, &text).all(|at| match (text[..at].last(), mark, text.get(at + 1)) {
                (Some(b'0'..=b'9'), b',', Some(b'0'..=b'9')) => true,
                (_, b',' | b';', Some(b' ')) => is_likelier,
                _ => false,
            })
        })
    }

    /// The first row of a table that stands under a few shorter rows.
    fn row_under_short_title(&self, allows_one_row: bool) -> Option<&Record> {
        let width = self.records.iter().take(TITLE_ROWS + 1).map(|record| record.fields.len()).max()?;
        let start = self.records.iter().position(|record| record.fields.len() == width).filter(|&start| start > 0)?;
        let table = &self.records[start..];
        let full_rows = table.iter().take_while(|record| record.fields.len() == width).count();
        let is_filled = table[0].fields.iter().filter(|field| !field.is_empty()).count() > 1;
        ((full_rows > 1 || (allows_one_row && is_filled)) && 2 * full_rows > table.len()).then_some(&table[0])
    }

    /// The header under a title that a spreadsheet has filled up with empty cells.
    fn row_under_padded_title(&self) -> Option<&Record> {
        let is_title = |record: &&Record| record.fields[1..].iter().all(|field| field.is_empty());
        self.records.first().filter(is_title)?;
        let header = self.records.iter().take(TITLE_ROWS + 1).find(|record| !is_title(record))?;
        // One column without a name is common enough, so with only two the row below must look like names.
        let is_decimal = |text: &[u8]| Number::parse(text).is_ok() && Number::base_and_digits(text).is_none();
        let has_number = header.fields.iter().any(|&field| is_decimal(&self.text_of(field)));
        (self.width() > 2 || !has_number).then_some(header)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn separator(text: &str) -> Read<char> {
        find_table(Unparsed::whole(text.as_bytes()), Options::default())
            .map(|records| records.unwrap().separator.into())
    }

    #[test]
    fn the_separator_is_the_one_that_fits() {
        assert_eq!(separator("a;b\n1,5;2\n"), Ok(';'));
        assert_eq!(separator("1,5;2\n3,5;4\n"), Ok(';'));
        assert_eq!(separator("1,\"a;b;c\"\n"), Ok(','));
        assert_eq!(separator("Lovelace, Ada\t1\n"), Ok('\t'));
        assert_eq!(separator("a,\tb\n"), Ok(','));
        assert_eq!(separator(&format!("{}e,f\n", "a,b;c\n".repeat(SAMPLE))), Ok(','));
    }

    #[test]
    fn two_that_fit_are_reported() {
        for text in ["a,b;c\nd,e;f\n", "a;b;c,1\n", "Lovelace, Ada;1\n"] {
            assert!(separator(text).unwrap_err().contains("ambiguous"), "{text}");
        }
    }
}
