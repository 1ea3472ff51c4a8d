//! How many columns a text takes on a terminal, and making it fit.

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

/// The longest start of a text that takes no more columns than these.
pub(super) fn start_within(text: &str, columns: usize) -> &str {
    let ends: Vec<_> = text.char_indices().map(|(start, c)| start + c.len_utf8()).collect();
    let fitting = ends.partition_point(|&end| text[..end].width() <= columns);
    &text[..fitting.checked_sub(1).map_or(0, |last| ends[last])]
}

/// The words in lines of at most `columns`, each with its indentation and its newline. A word is never broken.
pub(super) fn filled<'a>(words: impl IntoIterator<Item = &'a str>, indentation: usize, columns: usize) -> String {
    let mut lines: Vec<String> = Vec::new();
    for word in words {
        match lines.last_mut().filter(|line| line.width() + 1 + word.width() <= columns) {
            Some(line) => line.extend([" ", word]),
            None => lines.push(" ".repeat(indentation) + word),
        }
    }
    lines.into_iter().map(|line| line + "\n").collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_start_has_whole_characters() {
        assert_eq!(
            [0, 1, 2, 3, 9].map(|columns| start_within("e\u{301}日本", columns)),
            ["", "e\u{301}", "e\u{301}", "e\u{301}日", "e\u{301}日本"]
        );
    }

    #[test]
    fn lines_are_filled_but_words_stay_whole() {
        assert_eq!(filled("a bb ccc overlong d".split(' '), 2, 6), "  a bb\n  ccc\n  overlong\n  d\n");
    }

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
