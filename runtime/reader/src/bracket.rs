//! Bracket expressions, such as `[!a-c[:digit:]]`. The readers and the matcher both find their ends here.

use std::ops::RangeInclusive;

/// Tells the members of a class such as `[:alpha:]`.
pub type Class = fn(char) -> bool;

#[derive(Default)]
pub struct Bracket {
    pub is_negated: bool,
    /// A lone character is a range of one. A reversed range is empty.
    pub ranges: Vec<RangeInclusive<char>>,
    pub classes: Vec<Class>,
    /// In bytes, from `[` to `]`.
    pub length: usize,
}

enum Member {
    Character(char),
    Class(Class),
}

/// Bytes that are not UTF-8 are matched as the private-use characters from here on.
const STRAY_BYTES: u32 = 0x10_ff00;

/// Removes the first character of a text. A byte that is not UTF-8 counts as a character of its own.
#[inline]
pub fn take_char(text: &mut &[u8]) -> Option<char> {
    let (c, length) = match bstr::decode_utf8(*text) {
        (Some(c), length) => (c, length),
        (None, _) => (char::from_u32(STRAY_BYTES + u32::from(*text.first()?))?, 1),
    };
    *text = &text[length..];
    Some(c)
}

/// As `take_char`, but a backslash gives the character after it.
pub fn take_escaped_char(text: &mut &[u8]) -> Option<char> {
    if let [b'\\', _, ..] = text {
        *text = &text[1..];
    }
    take_char(text)
}

fn is_printable(c: char) -> bool {
    !c.is_control() && u32::from(c) < STRAY_BYTES
}

fn is_visible(c: char) -> bool {
    is_printable(c) && !c.is_whitespace()
}

/// As in bash, a class with an unknown name has no members.
fn class(name: &[u8]) -> Class {
    match name {
        b"alnum" => char::is_alphanumeric,
        b"alpha" => char::is_alphabetic,
        b"ascii" => |c| c.is_ascii(),
        b"blank" => |c| c == '\t' || (c.is_whitespace() && !c.is_control()),
        b"cntrl" => char::is_control,
        b"digit" => |c| c.is_ascii_digit(),
        b"graph" => is_visible,
        b"lower" => char::is_lowercase,
        b"print" => is_printable,
        b"punct" => |c| is_visible(c) && !c.is_alphanumeric(),
        b"space" => char::is_whitespace,
        b"upper" => char::is_uppercase,
        b"word" => |c| c == '_' || c.is_alphanumeric(),
        b"xdigit" => |c| c.is_ascii_hexdigit(),
        _ => |_| false,
    }
}

fn take_member(text: &mut &[u8]) -> Option<Member> {
    if let Some(inside) = text.strip_prefix(b"[:") {
        let (name, after) = inside.split_at(inside.iter().take_while(|byte| byte.is_ascii_alphabetic()).count());
        if let Some(after) = after.strip_prefix(b":]") {
            *text = after;
            return Some(Member::Class(class(name)));
        }
    }
    // Characters are ordered by their codes, so `[.a.]` and `[=a=]` are both just `a`.
    if let [b'[', mark @ (b'.' | b'='), inside @ ..] = *text {
        let mut inside = inside;
        if let Some(c) = take_char(&mut inside)
            && let Some(after) = inside.strip_prefix(&[*mark, b']'])
        {
            *text = after;
            return Some(Member::Character(c));
        }
    }
    take_escaped_char(text).map(Member::Character)
}

/// The last character of a range, if a `-` here makes one.
fn take_range_end(text: &mut &[u8]) -> Option<char> {
    let mut after = text.strip_prefix(b"-").filter(|after| !after.starts_with(b"]"))?;
    let Member::Character(last) = take_member(&mut after)? else { return None };
    *text = after;
    Some(last)
}

impl Bracket {
    /// The expression that starts a text; `None` if there is none, or it is never closed.
    pub fn parse(text: &[u8]) -> Option<Self> {
        let mut rest = text.strip_prefix(b"[")?;
        let mut bracket = Self::default();
        if let [b'!' | b'^', after @ ..] = rest {
            bracket.is_negated = true;
            rest = after;
        }
        // A `]` that comes first is a member.
        loop {
            match take_member(&mut rest)? {
                Member::Class(class) => bracket.classes.push(class),
                Member::Character(first) => bracket.ranges.push(first..=take_range_end(&mut rest).unwrap_or(first)),
            }
            if let Some(after) = rest.strip_prefix(b"]") {
                bracket.length = text.len() - after.len();
                return Some(bracket);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Bracket;

    #[test]
    fn a_bracket_ends_at_the_first_free_closer() {
        for closed in ["[a]", "[]]", "[!]]", "[^]a]", r"[\]a]", r"[a\\]", "[[:alpha:]]", "[[.].]]", "[a-]", "[[]"] {
            let bracket = Bracket::parse(format!("{closed}x]").as_bytes());
            assert_eq!(bracket.map(|bracket| bracket.length), Some(closed.len()), "{closed}");
        }
    }

    #[test]
    fn an_unclosed_bracket_is_none() {
        for unclosed in ["", "a]", "[", "[]", "[!]", "[^]", "[a", r"[a\]", "[[:alpha:]", "[a-"] {
            assert!(Bracket::parse(unclosed.as_bytes()).is_none(), "{unclosed}");
        }
    }

    #[test]
    fn a_dash_makes_a_range_only_between_two_characters() {
        let ranges = |text: &str| Bracket::parse(text.as_bytes()).unwrap().ranges;
        assert_eq!(ranges("[a-c-e]"), ['a'..='c', '-'..='-', 'e'..='e']);
        assert_eq!(ranges("[-a-]"), ['-'..='-', 'a'..='a', '-'..='-']);
        assert_eq!(ranges(r"[a\-c]"), ['a'..='a', '-'..='-', 'c'..='c']);
        assert_eq!(ranges("[]-a]"), [']'..='a']);
    }
}
