//! Writing a word so that the shell reader, or `sh`, reads it back.

use bstr::ByteSlice;

/// A word that a shell would read back as this text.
pub fn shell_quoted(text: &[u8]) -> Vec<u8> {
    let is_plain = !text.is_empty()
        && text.iter().all(|&byte| byte.is_ascii_alphanumeric() || byte >= 0x80 || b"_-+=/.,:%@".contains(&byte));
    if is_plain && text[0] != b'@' { text.to_vec() } else { [b"'", &text.replace("'", "'\\''")[..], b"'"].concat() }
}
