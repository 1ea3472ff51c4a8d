//! Data files as editors and spreadsheets save them: their encodings and their line ends.

use std::borrow::Cow;

use bstr::ByteSlice;
use shino_sys::WideEncoding;

/// A text without its byte-order mark, as UTF-8 if the mark says UTF-16 or UTF-32. Line ends stay as they are.
pub(super) fn decoded(bytes: &[u8]) -> Cow<'_, [u8]> {
    match WideEncoding::of_mark(bytes) {
        Some(encoding) => encoding.decode(&bytes[encoding.width()..]).into(),
        None => bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes).into(),
    }
}

/// As `decoded`, but UTF-16 with no mark is known too, by a NUL beside each of its first characters.
pub(super) fn decoded_document(bytes: &[u8]) -> Cow<'_, [u8]> {
    let (units, odd) = bytes.as_chunks::<2>();
    let is_utf16 = |high: usize| {
        units.len() >= 4 && odd.is_empty() && units.iter().take(8).all(|unit| unit[high] == 0 && unit[1 - high] != 0)
    };
    if is_utf16(1) {
        WideEncoding::Utf16Le.decode(bytes).into()
    } else if is_utf16(0) {
        WideEncoding::Utf16Be.decode(bytes).into()
    } else {
        decoded(bytes)
    }
}

/// The offsets at which the lines after the first start. LF, CRLF and CR each end a line.
pub(super) fn line_starts(text: &[u8]) -> impl Iterator<Item = usize> {
    memchr::memchr2_iter(b'\n', b'\r', text).filter(|&at| !text[at..].starts_with(b"\r\n")).map(|at| at + 1)
}

/// The line and the column of an offset, from 1.
pub(super) fn line_and_column(text: &[u8], offset: usize) -> (usize, usize) {
    let (line, start) = (2..).zip(line_starts(text)).take_while(|&(_, start)| start <= offset).last().unwrap_or((1, 0));
    (line, text[start..offset].chars().count() + 1)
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

    #[test]
    fn every_kind_of_line_end_counts_once() {
        assert_eq!(line_and_column("a\r\nb\rc\néd".as_bytes(), 9), (4, 2));
    }
}
