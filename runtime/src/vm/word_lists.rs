//! Tells a list of words, which sh would split, from a text that merely has blanks in it.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use bstr::ByteSlice;

fn words(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty())
}

fn is_option(word: &[u8]) -> bool {
    matches!(word, [b'-', b'-', first, ..] | [b'-', first, ..] if first.is_ascii_alphabetic())
}

/// Whether a text starts with an option, and has another.
pub(super) fn are_options(text: &[u8]) -> bool {
    let mut words = words(text);
    words.next().is_some_and(is_option) && words.any(is_option)
}

/// Whether a text is several options, settings or paths, or has one word in each of several lines.
pub(super) fn looks_like_words(text: &[u8]) -> bool {
    let exists = |path: &[u8]| Path::new(OsStr::from_bytes(path)).exists();
    let is_setting = |word: &[u8]| word.find_byte(b'=').is_some_and(|sign| is_variable_name(&word[..sign]));
    words(text).nth(1).is_some()
        && (are_options(text)
            || words(text).all(is_setting)
            || text.lines().all(|line| words(line).count() == 1 && !line.starts_with(b"{") && !line.starts_with(b"["))
            || (words(text).all(exists) && !exists(text)))
}

/// Whether sh would take a text for the name of a variable.
pub(crate) fn is_variable_name(text: &[u8]) -> bool {
    text.first().is_some_and(|first| !first.is_ascii_digit())
        && text.iter().all(|&byte| byte == b'_' || byte.is_ascii_alphanumeric())
}

#[cfg(test)]
mod tests {
    use super::looks_like_words;

    #[test]
    fn lists_look_like_words() {
        for text in ["-I/usr/include -lfoo ", "A=1 B=two", "A=1\nB=2", "412\n413", "/dev /tmp"] {
            assert!(looks_like_words(text.as_bytes()), "{text}");
        }
    }

    #[test]
    fn prose_does_not() {
        for text in ["", "one", "-1 day", "- a\n- b", "Fix it\n\nIt broke", "a=1 and more", "My Files/a b", "[\n1\n]"] {
            assert!(!looks_like_words(text.as_bytes()), "{text}");
        }
    }
}
