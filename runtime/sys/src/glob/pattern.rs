//! The tokens of a pattern, and the matcher of the names of files.
//!
//! The `glob` crate does the matching. It knows no escapes, classes or stray bytes, so sh's syntax is translated to its own.

use std::ops::RangeInclusive;

use shino_reader::bracket::{Bracket, take_char, take_escaped_char};

pub(super) enum Token {
    Literal(char),
    AnyCharacter,
    AnyText,
    Bracket(Bracket),
}

/// A pattern of `*`, `?`, brackets and backslash escapes. Slashes and leading dots mean nothing to it.
pub(super) struct Pattern {
    tokens: Vec<Token>,
    /// Its classes have only their ASCII members.
    compiled: glob::Pattern,
    /// It has a `[` that nothing closes, which stands for itself.
    pub has_unclosed_bracket: bool,
}

/// The tokens of a pattern, and whether it has a `[` that nothing closes.
pub(super) fn tokens_of(mut text: &[u8]) -> (Vec<Token>, bool) {
    let mut tokens = Vec::new();
    let mut has_unclosed_bracket = false;
    // No bracket reaches into these last bytes. Knowing so keeps a run of `[` from taking quadratic time.
    let tail = text.iter().rev().take_while(|&&byte| byte != b']').count();
    while let Some(&first) = text.first() {
        if let Some(bracket) = Bracket::parse(&text[..text.len().saturating_sub(tail)]) {
            text = &text[bracket.length..];
            tokens.push(Token::Bracket(bracket));
            continue;
        }
        has_unclosed_bracket |= first == b'[';
        let Some(c) = take_escaped_char(&mut text) else { break };
        match first {
            b'*' if matches!(tokens.last(), Some(Token::AnyText)) => {}
            b'*' => tokens.push(Token::AnyText),
            b'?' => tokens.push(Token::AnyCharacter),
            _ => tokens.push(Token::Literal(c)),
        }
    }
    (tokens, has_unclosed_bracket)
}

impl Pattern {
    pub fn new(text: &[u8]) -> Self {
        let (tokens, has_unclosed_bracket) = tokens_of(text);
        Self { compiled: compile(&tokens, &[]), tokens, has_unclosed_bracket }
    }

    pub fn has_wildcard(&self) -> bool {
        self.tokens.iter().any(|token| !matches!(token, Token::Literal(_)))
    }

    pub fn starts_with_dot(&self) -> bool {
        matches!(self.tokens.first(), Some(Token::Literal('.')))
    }

    fn has_class(&self) -> bool {
        self.tokens.iter().any(|token| matches!(token, Token::Bracket(bracket) if !bracket.classes.is_empty()))
    }

    pub fn matches(&self, mut text: &[u8]) -> bool {
        let decoded: String = std::iter::from_fn(|| take_char(&mut text)).collect();
        if decoded.is_ascii() || !self.has_class() {
            return self.compiled.matches(&decoded);
        }
        // A class has too many members to list, and only those in this text matter.
        let mut others: Vec<_> = decoded.chars().filter(|c| !c.is_ascii()).collect();
        others.sort_unstable();
        others.dedup();
        compile(&self.tokens, &others).matches(&decoded)
    }
}

/// Writes out each class as its members among ASCII and `others`.
fn compile(tokens: &[Token], others: &[char]) -> glob::Pattern {
    let mut text = String::new();
    for token in tokens {
        match token {
            Token::Literal(c @ ('*' | '?' | '[')) => text.extend(['[', *c, ']']),
            Token::Literal(c) => text.push(*c),
            Token::AnyCharacter => text.push('?'),
            Token::AnyText => text.push('*'),
            Token::Bracket(bracket) => {
                let mut ranges = bracket.ranges.clone();
                for is_member in &bracket.classes {
                    let candidates = ('\0'..='\x7f').chain(others.iter().copied());
                    ranges.extend(candidates.filter(|&c| is_member(c)).map(|c| c..=c));
                }
                write_bracket(bracket.is_negated, &ranges, &mut text);
            }
        }
    }
    glob::Pattern::new(&text).expect("each bracket is closed, and no two stars touch")
}

/// The crate takes `]` for a member only at the start. Any other character is safe as the end of a range.
fn write_bracket(is_negated: bool, ranges: &[RangeInclusive<char>], text: &mut String) {
    text.push_str(if is_negated { "[!" } else { "[" });
    if ranges.iter().any(|range| range.contains(&']')) {
        text.push(']');
    }
    // This empty range keeps a `!` or a `-` from coming first, and the bracket from being empty.
    text.push_str("b-a");
    for range in ranges {
        let first = if *range.start() == ']' { '^' } else { *range.start() };
        let last = if *range.end() == ']' { '\\' } else { *range.end() };
        text.extend([first, '-', last]);
    }
    text.push(']');
}

#[cfg(test)]
mod tests {
    use super::Pattern;

    /// The characters of a sample that the pattern matches.
    fn members(pattern: &str) -> String {
        let pattern = Pattern::new(pattern.as_bytes());
        "\t !*-/5A[\\]^_abcÉé".chars().filter(|c| pattern.matches(c.to_string().as_bytes())).collect()
    }

    #[test]
    fn signs_in_brackets() {
        for (pattern, expected) in [
            ("[]a]", "]a"),
            (r"[\]a]", "]a"),
            (r"[\!b]", "!b"),
            (r"[\^b]", "^b"),
            ("[b!^]", "!^b"),
            (r"[\\]", "\\"),
            (r"[a\-c]", "-ac"),
            ("[]-]", "-]"),
            ("[]-a]", "]^_a"),
            (r"[A-\]]", "A[\\]"),
            ("[!]-é]", "\t !*-/5A[\\"),
            ("[^\t-b]", "cÉé"),
            ("[c-a]", ""),
            ("[c-ab]", "b"),
            ("[[.-.][=a=]]", "-a"),
        ] {
            assert_eq!(members(pattern), expected, "{pattern}");
        }
    }

    #[test]
    fn classes() {
        for (pattern, expected) in [
            ("[[:alpha:]]", "AabcÉé"),
            ("[[:upper:][:digit:]]", "5AÉ"),
            ("[[:punct:]]", "!*-/[\\]^_"),
            ("[[:blank:]_]", "\t _"),
            ("[![:graph:]]", "\t "),
            ("[[:digit:]-a]", "-5a"),
            ("[[:unknown:]a]", "a"),
        ] {
            assert_eq!(members(pattern), expected, "{pattern}");
        }
    }

    #[test]
    fn what_is_escaped_or_unclosed_stands_for_itself() {
        for (pattern, text) in [(r"a\*", "a*"), (r"\[a]", "[a]"), ("[a", "[a"), ("[]", "[]"), ("a\\", "a\\")] {
            let pattern = Pattern::new(pattern.as_bytes());
            assert!(pattern.matches(text.as_bytes()) && !pattern.has_wildcard(), "{text}");
        }
    }

    #[test]
    fn stars_cross_slashes_and_may_repeat() {
        assert!(Pattern::new(b"a***b?").matches(b"a/x/b."));
        assert!(!Pattern::new(br"a\**").matches(b"ab"));
    }

    #[test]
    fn a_stray_byte_is_one_character_of_no_class() {
        assert!(Pattern::new(b"caf[\xe9]").matches(b"caf\xe9") && Pattern::new(b"caf?").matches(b"caf\xe9"));
        assert!(!Pattern::new(b"\xe8").matches(b"\xe9") && !Pattern::new(b"[[:print:]]").matches(b"\xe9"));
    }
}
