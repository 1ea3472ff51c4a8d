//! Data files as editors and spreadsheets save them: their encodings and their line ends.

use std::borrow::Cow;

use bstr::ByteSlice;

use crate::value::encoding::{UTF8_MARK, WideEncoding};
use crate::value::scan;

/// How many units show that a text without a mark is UTF-16.
const TELLING_UNITS: usize = 8;

/// The encoding of a text that starts so, and the length of its mark. UTF-16 with no mark is known too, by a NUL beside
/// each of its first characters.
pub(super) fn document_encoding(bytes: &[u8]) -> (Option<WideEncoding>, usize) {
    let (units, odd) = bytes.as_chunks::<2>();
    let is_utf16 = |high: usize| {
        (units.len() >= TELLING_UNITS || (units.len() >= TELLING_UNITS / 2 && odd.is_empty()))
            && units.iter().take(TELLING_UNITS).all(|unit| unit[high] == 0 && unit[1 - high] != 0)
    };
    match WideEncoding::of_mark(bytes) {
        Some(encoding) => (Some(encoding), encoding.width()),
        None if is_utf16(1) => (Some(WideEncoding::Utf16Le), 0),
        None if is_utf16(0) => (Some(WideEncoding::Utf16Be), 0),
        None => (None, if bytes.starts_with(UTF8_MARK) { UTF8_MARK.len() } else { 0 }),
    }
}

/// Whether `document_encoding` could say otherwise once more of the text has come.
pub(super) fn is_encoding_open(bytes: &[u8]) -> bool {
    bytes.len() < 2 * TELLING_UNITS && !matches!(bytes, [1..0xef, 1..=0xff, ..])
}

/// A whole text as UTF-8 without a mark.
pub(super) fn decoded_document(bytes: &[u8]) -> Cow<'_, [u8]> {
    match document_encoding(bytes) {
        (Some(encoding), mark) => encoding.decode(&bytes[mark..]).into(),
        (None, mark) => bytes[mark..].into(),
    }
}

/// The offsets at which the lines after the first start. LF, CRLF and CR each end a line.
pub(super) fn line_starts(text: &[u8]) -> impl Iterator<Item = usize> {
    memchr::memchr2_iter(b'\n', b'\r', text).filter(|&at| !text[at..].starts_with(b"\r\n")).map(|at| at + 1)
}

/// A line and a column, from 1.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub line: usize,
    pub column: usize,
    /// An LF here belongs to the line end before it.
    follows_return: bool,
}

impl Place {
    pub const START: Self = Self { line: 1, column: 1, follows_return: false };

    /// Where a text that starts here ends.
    #[inline]
    pub fn after(mut self, text: &[u8]) -> Self {
        let mut start = 0;
        for end in scan::positions(text, |chunk| chunk.equal(b'\n') | chunk.equal(b'\r')) {
            let is_second_half = self.follows_return && end == start && text[end] == b'\n';
            self =
                Self { line: self.line + usize::from(!is_second_half), column: 1, follows_return: text[end] == b'\r' };
            start = end + 1;
        }
        if start < text.len() {
            self = Self { column: self.column + text[start..].chars().count(), follows_return: false, ..self };
        }
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_of_line_end_counts_once() {
        let text = "a\r\nb\rc\né".as_bytes();
        for cut in 0..text.len() - 1 {
            let place = Place::START.after(&text[..cut]).after(&text[cut..]);
            assert_eq!((place.line, place.column), (4, 2));
        }
    }
}
