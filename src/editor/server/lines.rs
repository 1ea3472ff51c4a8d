//! Between offsets in a text and the protocol's lines and columns.

use std::ops::Range;

use bstr::ByteSlice;
use gen_lsp_types as lsp;

/// What a column counts.
#[derive(Clone, Copy, PartialEq)]
pub enum Encoding {
    Utf8,
    Utf16,
}

impl Encoding {
    pub fn width(self, text: &[u8]) -> usize {
        if self == Self::Utf8 || text.is_ascii() { text.len() } else { text.chars().map(char::len_utf16).sum() }
    }
}

pub struct Lines<'a> {
    text: &'a [u8],
    starts: Vec<usize>,
    encoding: Encoding,
    /// The columns of a byte-order mark that the editor has before the text.
    mark: usize,
}

impl<'a> Lines<'a> {
    pub fn new(text: &'a [u8], encoding: Encoding, has_mark: bool) -> Self {
        let ends = memchr::memchr2_iter(b'\n', b'\r', text).filter(|&at| !text[at..].starts_with(b"\r\n"));
        let starts = std::iter::once(0).chain(ends.map(|end| end + 1)).collect();
        Self { text, starts, encoding, mark: if has_mark { encoding.width("\u{feff}".as_bytes()) } else { 0 } }
    }

    /// The bytes of a line, without its end. Past the last line, there are none.
    pub fn span(&self, line: usize) -> Range<usize> {
        let start = self.starts.get(line).copied().unwrap_or(self.text.len());
        let with_end = &self.text[start..self.starts.get(line + 1).copied().unwrap_or(self.text.len())];
        start..start + with_end.trim_end_with(|c| matches!(c, '\n' | '\r')).len()
    }

    fn indent(&self, line: usize) -> usize {
        if line == 0 { self.mark } else { 0 }
    }

    pub fn position(&self, offset: usize) -> lsp::Position {
        let line = self.starts.partition_point(|&start| start <= offset) - 1;
        let column = self.indent(line) + self.encoding.width(&self.text[self.starts[line]..offset]);
        lsp::Position::new(line as u32, column as u32)
    }

    pub fn range(&self, span: &Range<usize>) -> lsp::Range {
        lsp::Range::new(self.position(span.start), self.position(span.end))
    }

    /// A column past the end of its line is that end, and one inside a character is its start.
    pub fn offset(&self, position: lsp::Position) -> usize {
        let (line, wanted) = (self.span(position.line as usize), position.character as usize);
        let (text, mut column) = (&self.text[line.clone()], self.indent(position.line as usize));
        let reached = text.char_indices().find(|&(start, end, _)| {
            column += self.encoding.width(&text[start..end]);
            column > wanted
        });
        reached.map_or(line.end, |(start, ..)| line.start + start)
    }

    pub fn edit(&self, span: &Range<usize>, text: impl Into<String>) -> lsp::TextEdit {
        lsp::TextEdit::new(self.range(span), text.into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_character_outside_the_basic_plane_has_two_columns() {
        let text = "a\r\n😀é x\rb".as_bytes();
        for (encoding, column) in [(Encoding::Utf16, 4), (Encoding::Utf8, 7)] {
            let lines = Lines::new(text, encoding, false);
            assert_eq!(lines.position(10), lsp::Position::new(1, column));
            assert_eq!(lines.offset(lsp::Position::new(1, column)), 10);
            assert_eq!(lines.position(12), lsp::Position::new(2, 0));
        }
    }

    #[test]
    fn a_position_outside_the_text_is_moved_into_it() {
        let lines = Lines::new("😀\r\nb".as_bytes(), Encoding::Utf16, false);
        let offsets = [(0, 1), (0, 99), (7, 7)].map(|(line, column)| lines.offset(lsp::Position::new(line, column)));
        assert_eq!(offsets, [0, 4, 7]);
    }

    #[test]
    fn a_dropped_mark_still_counts() {
        let lines = Lines::new(b"ab\nc", Encoding::Utf16, true);
        assert_eq!([1, 4].map(|offset| lines.position(offset).character), [2, 1]);
        assert_eq!([0, 1, 2].map(|column| lines.offset(lsp::Position::new(0, column))), [0, 0, 1]);
    }
}
