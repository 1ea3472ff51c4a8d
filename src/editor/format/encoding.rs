//! How a file spells its text, so that the formatted text can be spelled the same.

use bstr::ByteSlice;
use shino_runtime::value::encoding::{UTF8_MARK, WideEncoding, decoded};

pub struct Encoding {
    wide: Option<WideEncoding>,
    has_utf8_mark: bool,
    line_end: &'static str,
}

impl Encoding {
    /// `None` if decoding the text would lose some of it. Of mixed line ends, the more common is taken.
    pub fn of(bytes: &[u8]) -> Option<Self> {
        let (wide, text) = (WideEncoding::of_mark(bytes), decoded(bytes));
        let line_end = match text.find_iter("\n").count() {
            0 if text.ends_with(b"\r") => "\r",
            lines if 2 * text.find_iter("\r\n").count() > lines => "\r\n",
            _ => "\n",
        };
        let is_whole = wide.is_none_or(|wide| widened(&text, wide) == bytes);
        is_whole.then_some(Self { wide, has_utf8_mark: bytes.starts_with(UTF8_MARK), line_end })
    }

    pub fn encode(&self, text: &[u8]) -> Vec<u8> {
        let text = text.replace("\n", self.line_end);
        match self.wide {
            Some(wide) => widened(&text, wide),
            None if self.has_utf8_mark => [UTF8_MARK, &text].concat(),
            None => text,
        }
    }
}

/// A text in a wide encoding, after its byte-order mark.
fn widened(text: &[u8], encoding: WideEncoding) -> Vec<u8> {
    let text = format!("\u{feff}{}", text.as_bstr());
    match encoding {
        WideEncoding::Utf16Le => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        WideEncoding::Utf16Be => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        WideEncoding::Utf32Le => text.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
        WideEncoding::Utf32Be => text.chars().flat_map(|c| u32::from(c).to_be_bytes()).collect(),
    }
}

#[cfg(test)]
mod tests {
    use super::Encoding;

    #[test]
    fn a_text_is_spelled_as_its_file_was() {
        let files: [&[u8]; 5] = [b"a\n", b"a\r\n", b"a\r", b"\xef\xbb\xbfa\r\n", b"\xfe\xff\0a\0\r\0\n"];
        for file in files {
            assert_eq!(Encoding::of(file).unwrap().encode(b"a\n"), file);
        }
    }

    #[test]
    fn the_more_common_line_end_wins() {
        assert_eq!(Encoding::of(b"a\r\nb\r\nc\n").unwrap().encode(b"\n"), b"\r\n");
        assert_eq!(Encoding::of(b"a\r\nb\nc\n").unwrap().encode(b"\n"), b"\n");
    }

    #[test]
    fn half_a_character_is_refused() {
        assert!(Encoding::of(b"\xff\xfea\0\x3d\xd8").is_none());
        assert!(Encoding::of(b"\xff\xfea\0\n").is_none());
    }
}
