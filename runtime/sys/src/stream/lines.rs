//! Cutting a stream into lines, however its text was saved. The first line shows how.

use memchr::memchr;
use shino_value::encoding::{UTF8_MARK, WideEncoding};

#[derive(Clone, Copy, PartialEq, Default)]
pub(super) enum LineFormat {
    #[default]
    Unknown,
    /// Lines end in LF or CRLF.
    Plain,
    /// Lines end in CR, in a text that has no LF.
    CarriageReturn,
    /// UTF-16 or UTF-32, with lines that end in the character `end`.
    Wide { encoding: WideEncoding, end: u8 },
}

/// The first line of `text`, with how many bytes it takes up. There is no LF before `from`.
#[inline(always)]
pub(super) fn plain_line(text: &[u8], from: usize, is_last: bool) -> Option<(usize, &[u8])> {
    match memchr(b'\n', &text[from..]) {
        Some(found) => {
            let line = &text[..from + found];
            Some((line.len() + 1, line.strip_suffix(b"\r").unwrap_or(line)))
        }
        None => (is_last && !text.is_empty()).then_some((text.len(), text)),
    }
}

impl LineFormat {
    /// The format of a text that starts so, and the length of its byte-order mark. It takes a first LF or the text's
    /// end to tell, which is no more than the first line has to wait for anyway.
    fn detect(text: &[u8], from: usize, is_last: bool) -> Option<(Self, usize)> {
        if let Some(encoding) = WideEncoding::of_mark(text) {
            let has_newline = encoding.find(text, from, b'\n').is_some();
            let end = if !has_newline && is_last && encoding.find(text, 0, b'\r').is_some() { b'\r' } else { b'\n' };
            return (has_newline || is_last).then_some((Self::Wide { encoding, end }, encoding.width()));
        }
        let has_newline = text[from..].contains(&b'\n');
        let format = if !has_newline && is_last && text.contains(&b'\r') { Self::CarriageReturn } else { Self::Plain };
        (has_newline || is_last).then_some((format, if text.starts_with(UTF8_MARK) { UTF8_MARK.len() } else { 0 }))
    }

    /// As `plain_line`, in any format. An unknown one becomes known with its first line.
    pub fn line(&mut self, text: &[u8], from: usize, is_last: bool) -> Option<(usize, Vec<u8>)> {
        // The line's length, and how many bytes it takes up with its end.
        let cut = |found: Option<usize>, width: usize| match found {
            Some(length) => Some((length, length + width)),
            None => (is_last && !text.is_empty()).then_some((text.len(), text.len())),
        };
        match *self {
            Self::Unknown => {
                let (mut format, mark) = Self::detect(text, from, is_last)?;
                let (used, line) = format.line(&text[mark..], 0, is_last)?;
                *self = format;
                Some((mark + used, line))
            }
            Self::Plain => plain_line(text, from, is_last).map(|(used, line)| (used, line.to_vec())),
            Self::CarriageReturn => {
                let (length, used) = cut(memchr(b'\r', &text[from..]).map(|found| from + found), 1)?;
                Some((used, text[..length].to_vec()))
            }
            Self::Wide { encoding, end } => {
                let (length, used) = cut(encoding.find(text, from, end), encoding.width())?;
                let mut line = encoding.decode(&text[..length]);
                if used > length {
                    line.pop_if(|last| *last == b'\r');
                }
                Some((used, line))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The lines of a text that arrives a byte at a time, each with how many bytes had arrived by then.
    fn lines_of(text: &[u8]) -> Vec<(String, usize)> {
        let (mut format, mut lines) = (LineFormat::Unknown, Vec::new());
        let (mut start, mut searched) = (0, 0);
        for (end, is_last) in (0..=text.len()).map(|end| (end, false)).chain([(text.len(), true)]) {
            while let Some((used, line)) = format.line(&text[start..end], searched, is_last) {
                lines.push((String::from_utf8(line).unwrap(), end));
                start += used;
                searched = 0;
            }
            searched = end - start;
        }
        lines
    }

    #[test]
    fn every_way_to_save_a_text_gives_its_lines() {
        // In UTF-16, the first two characters hold the bytes of an LF between them.
        let lines = ["\u{a05}\u{100}\u{a05}", "", "é😀"];
        for end in ["\n", "\r\n", "\r"] {
            for text in [lines.join(end), lines.join(end) + end] {
                let marked = format!("\u{feff}{text}");
                let utf16 = |unit: fn(u16) -> [u8; 2]| marked.encode_utf16().flat_map(unit).collect();
                let utf32 = |unit: fn(u32) -> [u8; 4]| marked.chars().map(u32::from).flat_map(unit).collect();
                for saved in [
                    text.into_bytes(),
                    utf16(u16::to_le_bytes),
                    utf16(u16::to_be_bytes),
                    utf32(u32::to_le_bytes),
                    utf32(u32::to_be_bytes),
                    marked.clone().into(),
                ] {
                    let found: Vec<_> = lines_of(&saved).into_iter().map(|(line, _)| line).collect();
                    assert_eq!(found, lines, "{saved:?}");
                }
            }
        }
    }

    #[test]
    fn a_line_waits_for_nothing_after_its_end() {
        assert_eq!(lines_of(b"\na\rb\nc\rd"), [("".into(), 1), ("a\rb".into(), 5), ("c\rd".into(), 8)]);
        assert_eq!(lines_of(b"\xff\xfea\0\n\0b\0"), [("a".into(), 6), ("b".into(), 8)]);
    }

    #[test]
    fn a_mark_alone_is_no_line() {
        assert_eq!(lines_of(UTF8_MARK), []);
        assert_eq!(lines_of(b"\xfe\xff"), []);
    }
}
