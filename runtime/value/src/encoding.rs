//! Byte-order marks, and UTF-16 and UTF-32, in which some programs save text.

use std::borrow::Cow;

pub const UTF8_MARK: &[u8] = b"\xef\xbb\xbf";

/// A text without its byte-order mark, as UTF-8 if the mark says UTF-16 or UTF-32. Line ends stay as they are.
pub fn decoded(bytes: &[u8]) -> Cow<'_, [u8]> {
    match WideEncoding::of_mark(bytes) {
        Some(encoding) => encoding.decode(&bytes[encoding.width()..]).into(),
        None => bytes.strip_prefix(UTF8_MARK).unwrap_or(bytes).into(),
    }
}

/// An encoding whose units are wider than a byte.
#[derive(Clone, Copy, PartialEq)]
pub enum WideEncoding {
    /// UTF-16, with the low byte first.
    Utf16Le,
    /// UTF-16, with the high byte first.
    Utf16Be,
    /// UTF-32, with the low byte first.
    Utf32Le,
    /// UTF-32, with the high byte first.
    Utf32Be,
}

impl WideEncoding {
    /// The encoding that a text's byte-order mark names. The mark takes up one unit.
    pub fn of_mark(text: &[u8]) -> Option<Self> {
        match text {
            [0xff, 0xfe, 0, 0, ..] => Some(Self::Utf32Le),
            [0, 0, 0xfe, 0xff, ..] => Some(Self::Utf32Be),
            [0xff, 0xfe, ..] => Some(Self::Utf16Le),
            [0xfe, 0xff, ..] => Some(Self::Utf16Be),
            _ => None,
        }
    }

    /// The bytes in a unit.
    pub fn width(self) -> usize {
        match self {
            Self::Utf16Le | Self::Utf16Be => 2,
            Self::Utf32Le | Self::Utf32Be => 4,
        }
    }

    /// Converts a text without its mark to UTF-8. A replacement character shows where it was damaged or cut off.
    pub fn decode(self, bytes: &[u8]) -> Vec<u8> {
        let mut text = match self {
            Self::Utf16Le => from_utf16(bytes, u16::from_le_bytes),
            Self::Utf16Be => from_utf16(bytes, u16::from_be_bytes),
            Self::Utf32Le => from_utf32(bytes, u32::from_le_bytes),
            Self::Utf32Be => from_utf32(bytes, u32::from_be_bytes),
        };
        if !bytes.len().is_multiple_of(self.width()) {
            text.push(char::REPLACEMENT_CHARACTER);
        }
        text.into_bytes()
    }

    /// How many of the first bytes of a text that goes on can be decoded now.
    pub fn whole_characters(self, bytes: &[u8]) -> usize {
        let end = bytes.len() - bytes.len() % self.width();
        match (self, &bytes[..end]) {
            // The first half of a surrogate pair.
            (Self::Utf16Le, [.., 0xd8..=0xdb]) | (Self::Utf16Be, [.., 0xd8..=0xdb, _]) => end - 2,
            _ => end,
        }
    }

    /// Where an ASCII character first is, from the unit that has the byte `from`.
    pub fn find(self, text: &[u8], from: usize, character: u8) -> Option<usize> {
        let wanted: &[u8] = match self {
            Self::Utf16Le => &[character, 0],
            Self::Utf16Be => &[0, character],
            Self::Utf32Le => &[character, 0, 0, 0],
            Self::Utf32Be => &[0, 0, 0, character],
        };
        let start = from - from % self.width();
        let found = text[start..].chunks_exact(self.width()).position(|unit| unit == wanted)?;
        Some(start + found * self.width())
    }
}

fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    let units = bytes.as_chunks().0.iter().copied().map(unit);
    char::decode_utf16(units).map(|decoded| decoded.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}

fn from_utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> String {
    let units = bytes.as_chunks().0.iter().copied().map(unit);
    units.map(|code| char::from_u32(code).unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mark_names_the_encoding() {
        for bytes in [&b"\xef\xbb\xbfa\r"[..], b"\xff\xfea\0\r\0", b"\xfe\xff\0a\0\r", b"\xff\xfe\0\0a\0\0\0\r\0\0\0"] {
            assert_eq!(*decoded(bytes), *b"a\r");
        }
        assert_eq!(*decoded(b"\xff\xfea\0b"), *"a\u{fffd}".as_bytes());
    }
}
