//! Cutting a text into records and fields.

use std::borrow::Cow;
use std::fmt::Display;

use bstr::ByteSlice;

use crate::library::feed::Unparsed;
use crate::value::{Value, scan};

/// An error is a message that names its line.
pub(super) type Read<T> = Result<T, Box<str>>;

/// A part of the text, without its quotes.
#[derive(Clone, Copy)]
pub(super) struct Field {
    start: usize,
    end: usize,
    pub is_quoted: bool,
    has_doubled_quotes: bool,
    /// The blanks after the closing quote, which belong to the field's text.
    trailing_blanks: usize,
}

impl Field {
    #[inline(always)]
    fn bare(start: usize, end: usize) -> Self {
        Self { start, end, is_quoted: false, has_doubled_quotes: false, trailing_blanks: 0 }
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.start == self.end && self.trailing_blanks == 0
    }

    pub fn text(self, source: &[u8]) -> Cow<'_, [u8]> {
        let inside = &source[self.start..self.end];
        let mut text = if self.has_doubled_quotes { inside.replace("\"\"", "\"").into() } else { Cow::from(inside) };
        if self.trailing_blanks > 0 {
            text.to_mut().extend(&source[self.end + 1..][..self.trailing_blanks]);
        }
        text
    }

    #[inline(always)]
    pub fn string(self, source: &[u8]) -> Value {
        if self.has_doubled_quotes || self.trailing_blanks > 0 {
            return Value::string(&self.text(source));
        }
        Value::substring(source, self.start..self.end)
    }

    /// The text without the blanks around it. Those inside quotes belong to it.
    pub fn trimmed(self, source: &[u8]) -> Cow<'_, [u8]> {
        if self.is_quoted {
            Self { trailing_blanks: 0, ..self }.text(source)
        } else {
            source[self.start..self.end].trim_ascii().into()
        }
    }
}

#[derive(Clone, Default)]
pub(super) struct Record {
    /// Its offset in the text.
    pub start: usize,
    pub fields: Vec<Field>,
}

/// The records of a text, from an offset on.
#[derive(Clone, Copy)]
pub(super) struct Records<'a> {
    pub input: Unparsed<'a>,
    pub at: usize,
    pub separator: u8,
    /// Whether a line of separators alone counts as blank. Spreadsheets write an empty row so.
    skips_empty_rows: bool,
    has_met_end: bool,
}

impl<'a> Records<'a> {
    pub fn new(input: Unparsed<'a>, at: usize, separator: u8, skips_empty_rows: bool) -> Self {
        Self { input, at, separator, skips_empty_rows, has_met_end: false }
    }

    /// Whether text that is still to come could change what has been read.
    pub fn needs_more(&self) -> bool {
        self.has_met_end && !self.input.is_last
    }

    pub fn line_of(&self, offset: usize) -> usize {
        self.input.place.after(&self.input.text[..offset]).line
    }

    #[cold]
    pub fn error(&self, offset: usize, message: impl Display) -> Box<str> {
        format!("line {}: {message}", self.line_of(offset)).into()
    }

    /// Fills `record` from the next line that is not blank, and says whether there was one.
    #[inline]
    pub fn read_into(&mut self, record: &mut Record) -> Read<bool> {
        let text = self.input.text;
        while self.at < text.len() {
            record.start = self.at;
            record.fields.clear();
            loop {
                self.push_bare_fields(&mut record.fields);
                record.fields.push(self.field()?);
                let end = text.get(self.at).copied();
                self.at += usize::from(end.is_some());
                if end != Some(self.separator) {
                    self.at += usize::from(end == Some(b'\r') && text.get(self.at) == Some(&b'\n'));
                    break;
                }
            }
            if !self.is_blank(record) {
                return Ok(true);
            }
        }
        self.has_met_end = true;
        Ok(false)
    }

    /// Takes the fields that end in a separator and have no quote, with one search for them all.
    #[inline(always)]
    fn push_bare_fields(&mut self, fields: &mut Vec<Field>) {
        let (first, separator) = (self.at, self.separator);
        let rest = &self.input.text[first..];
        let stops = |chunk: scan::Chunk| chunk.equal(separator) | chunk.equal(b'"') | chunk.within(b'\n', b'\r');
        for stop in scan::positions(rest, stops).take_while(|&stop| rest[stop] == separator) {
            fields.push(Field::bare(self.at, first + stop));
            self.at = first + stop + 1;
        }
    }

    fn is_blank(&self, record: &Record) -> bool {
        match &record.fields[..] {
            [only] => !only.is_quoted && only.trimmed(self.input.text).is_empty(),
            fields => self.skips_empty_rows && fields.iter().all(|field| !field.is_quoted && field.is_empty()),
        }
    }

    /// Reads up to a separator or the end of the line.
    #[inline(always)]
    fn bare_text(&mut self) -> &'a [u8] {
        let (text, start, separator) = (self.input.text, self.at, self.separator);
        self.at = scan::find(text, start, |chunk| chunk.equal(separator) | chunk.equal(b'\n') | chunk.equal(b'\r'));
        self.has_met_end |= self.at == text.len();
        &text[start..self.at]
    }

    #[inline(always)]
    fn bare_field(&mut self) -> Field {
        let start = self.at;
        Field::bare(start, start + self.bare_text().len())
    }

    #[inline(always)]
    fn field(&mut self) -> Read<Field> {
        match self.input.text.get(self.at) {
            Some(b'"') => self.quoted_field(),
            Some(b' ') if self.separator != b' ' => self.padded_field(),
            _ => Ok(self.bare_field()),
        }
    }

    /// Blanks before an opening quote are dropped, if the quotes enclose all the rest of the field.
    fn padded_field(&mut self) -> Read<Field> {
        let (text, mut ahead) = (self.input.text, *self);
        ahead.at += text[self.at..].iter().take_while(|&&byte| byte == b' ').count();
        let opening = ahead.at;
        let is_quoted =
            text.get(opening) == Some(&b'"') && ahead.pass_quotes() > 0 && ahead.bare_text().trim_ascii().is_empty();
        self.has_met_end = ahead.has_met_end;
        if is_quoted {
            self.at = opening;
            return self.quoted_field();
        }
        Ok(self.bare_field())
    }

    /// Moves from an opening quote to just after its closing one. Gives the pairs of quotes, or 0 if it never closes.
    #[inline]
    fn pass_quotes(&mut self) -> usize {
        let (text, mut pairs) = (self.input.text, 0);
        // A doubled quote closes the text and opens it again.
        while text.get(self.at) == Some(&b'"') {
            let closing = scan::find(text, self.at + 1, |chunk| chunk.equal(b'"'));
            if closing == text.len() {
                self.has_met_end = true;
                return 0;
            }
            (self.at, pairs) = (closing + 1, pairs + 1);
        }
        pairs
    }

    fn quoted_field(&mut self) -> Read<Field> {
        let opening = self.at;
        let pairs = self.pass_quotes();
        if pairs == 0 {
            return Err(self.error(opening, "a quote is never closed"));
        }
        let (start, end) = (opening + 1, self.at - 1);
        let after = self.bare_text();
        if after.trim_ascii().is_empty() {
            Ok(Field { start, end, is_quoted: true, has_doubled_quotes: pairs > 1, trailing_blanks: after.len() })
        } else if self.input.text[start..end].find_byteset(b"\r\n").is_some() {
            // It has most likely swallowed the rows between two quotes that have nothing to do with each other.
            let message =
                format!("a quote opens, and closes in the middle of a field on line {}", self.line_of(self.at));
            Err(self.error(opening, message))
        } else {
            // The quotes belong to the text, as in `"Weird Al" Yankovic`.
            Ok(Field::bare(opening, self.at))
        }
    }
}
