//! Cutting a text into records and fields.

use std::borrow::Cow;
use std::fmt::Display;

use bstr::ByteSlice;

use crate::library::encoding::line_and_column;

/// An error is a message that names its line.
pub(super) type Read<T> = Result<T, String>;

#[derive(Clone)]
pub(super) struct Field<'a> {
    pub text: Cow<'a, [u8]>,
    pub is_quoted: bool,
    /// How many bytes at the end of the text are blanks from after the closing quote.
    trailing_blanks: usize,
}

impl<'a> Field<'a> {
    fn bare(text: &'a [u8]) -> Self {
        Self { text: text.into(), is_quoted: false, trailing_blanks: 0 }
    }

    /// The text without the blanks around it. Those inside quotes belong to it.
    pub fn trimmed(&self) -> &[u8] {
        if self.is_quoted { &self.text[..self.text.len() - self.trailing_blanks] } else { self.text.trim_ascii() }
    }
}

#[derive(Clone, Default)]
pub(super) struct Record<'a> {
    /// Its offset in the text.
    pub start: usize,
    pub fields: Vec<Field<'a>>,
}

/// The records of a text, from an offset on.
#[derive(Clone, Copy)]
pub(super) struct Records<'a> {
    pub text: &'a [u8],
    pub at: usize,
    pub separator: u8,
    /// Whether a line of separators alone counts as blank. Spreadsheets write an empty row so.
    pub skips_empty_rows: bool,
}

impl<'a> Records<'a> {
    pub fn line_of(&self, offset: usize) -> usize {
        line_and_column(self.text, offset).0
    }

    #[cold]
    pub fn error(&self, offset: usize, message: impl Display) -> String {
        format!("line {}: {message}", self.line_of(offset))
    }

    /// Fills `record` from the next line that is not blank, and says whether there was one.
    pub fn read_into(&mut self, record: &mut Record<'a>) -> Read<bool> {
        while self.at < self.text.len() {
            record.start = self.at;
            record.fields.clear();
            loop {
                record.fields.push(self.field()?);
                let end = self.text.get(self.at).copied();
                self.at += usize::from(end.is_some());
                if end != Some(self.separator) {
                    break;
                }
            }
            if !self.is_blank(record) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The LF of a CRLF is a blank line too.
    fn is_blank(&self, record: &Record<'_>) -> bool {
        match &record.fields[..] {
            [only] => !only.is_quoted && only.text.trim_ascii().is_empty(),
            fields => self.skips_empty_rows && fields.iter().all(|field| !field.is_quoted && field.text.is_empty()),
        }
    }

    /// Reads up to a separator or the end of the line.
    #[inline]
    fn bare_text(&mut self) -> &'a [u8] {
        let rest = &self.text[self.at..];
        let length = rest.iter().position(|&byte| byte == self.separator || byte == b'\n' || byte == b'\r');
        let text = &rest[..length.unwrap_or(rest.len())];
        self.at += text.len();
        text
    }

    #[inline]
    fn field(&mut self) -> Read<Field<'a>> {
        match self.text.get(self.at) {
            Some(b'"') => self.quoted_field(),
            Some(b' ') if self.separator != b' ' => self.padded_field(),
            _ => Ok(Field::bare(self.bare_text())),
        }
    }

    /// Blanks before an opening quote are dropped, if the quotes enclose all the rest of the field.
    fn padded_field(&mut self) -> Read<Field<'a>> {
        let mut ahead = *self;
        ahead.at += self.text[self.at..].iter().take_while(|&&byte| byte == b' ').count();
        let opening = ahead.at;
        if self.text.get(opening) == Some(&b'"') && ahead.pass_quotes() && ahead.bare_text().trim_ascii().is_empty() {
            self.at = opening;
            return self.quoted_field();
        }
        Ok(Field::bare(self.bare_text()))
    }

    /// Moves from an opening quote to just after its closing one, and says whether there is one.
    #[inline]
    fn pass_quotes(&mut self) -> bool {
        // A doubled quote closes the text and opens it again.
        while self.text.get(self.at) == Some(&b'"') {
            let Some(length) = self.text[self.at + 1..].find_byte(b'"') else { return false };
            self.at += length + 2;
        }
        true
    }

    fn quoted_field(&mut self) -> Read<Field<'a>> {
        let start = self.at;
        if !self.pass_quotes() {
            return Err(self.error(start, "a quote is never closed"));
        }
        let inside = &self.text[start + 1..self.at - 1];
        let after = self.bare_text();
        if after.trim_ascii().is_empty() {
            let mut text = if inside.contains(&b'"') { inside.replace("\"\"", "\"").into() } else { Cow::from(inside) };
            if !after.is_empty() {
                text.to_mut().extend(after);
            }
            Ok(Field { text, is_quoted: true, trailing_blanks: after.len() })
        } else if inside.find_byteset(b"\r\n").is_some() {
            // It has most likely swallowed the rows between two quotes that have nothing to do with each other.
            let message =
                format!("a quote opens, and closes in the middle of a field on line {}", self.line_of(self.at));
            Err(self.error(start, message))
        } else {
            // The quotes belong to the text, as in `"Weird Al" Yankovic`.
            Ok(Field::bare(&self.text[start..self.at]))
        }
    }
}
