//! How many columns a text takes on a terminal.

use bstr::ByteSlice;
use unicode_width::UnicodeWidthStr;

const ESCAPE: u8 = 0x1b;

/// East Asian characters and emoji take two columns. Combining marks and escape sequences, such as colours, take none.
pub(super) fn text_width(mut text: &[u8]) -> usize {
    let of_plain = |text: &[u8]| if text.is_ascii() { text.len() } else { text.to_str_lossy().width() };
    let mut width = 0;
    while let Some(start) = text.find_byte(ESCAPE) {
        width += of_plain(&text[..start]);
        text = after_escape(&text[start + 1..]);
    }
    width + of_plain(text)
}

/// What follows an escape sequence, given what follows its first byte.
fn after_escape(text: &[u8]) -> &[u8] {
    let after = |text, is_last: fn(&u8) -> bool| -> &[u8] {
        let text: &[u8] = text;
        text.iter().position(is_last).map_or(&[], |last| &text[last + 1..])
    };
    match text {
        [b'[', rest @ ..] => after(rest, |&byte| byte >= b'@'),
        // A title or a link, which a bell or another sequence ends.
        [b']', rest @ ..] => match rest.find_byteset([0x07, ESCAPE]) {
            Some(end) => &rest[end + usize::from(rest[end] != ESCAPE)..],
            None => &[],
        },
        _ => after(text, |&byte| byte >= b'0'),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn width_is_what_a_terminal_shows() {
        let link = "\x1b]8;;http://a\x1b\\link\x1b]8;;\x07";
        let cases = [("abc", 3), ("日本", 4), ("e\u{301}", 1), ("👩‍🔬", 2), ("\x1b[1;31mred\x1b(B\x1b[m", 3), (link, 4)];
        for (text, width) in cases {
            assert_eq!(text_width(text.as_bytes()), width, "{text:?}");
        }
        assert_eq!(text_width(b"caf\xe9\x1b"), 4);
    }
}
