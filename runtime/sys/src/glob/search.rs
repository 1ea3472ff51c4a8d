//! Finding the part of a text that a pattern matches.
//!
//! Trying the matcher on each part would take quadratic time. This follows every way through the tokens at once.

use std::ops::Range;

use bstr::ByteSlice;
use shino_reader::bracket::take_char;

use super::pattern::{Token, tokens_of};

/// A pattern as globs have them, to be looked for in texts.
pub struct TextPattern<'a>(Form<'a>);

enum Form<'a> {
    Plain(Plain<'a>),
    Tokens(Vec<Token>),
}

/// ASCII text with at most a star at each end, as most patterns are. A search for its bytes does for it.
struct Plain<'a> {
    literal: &'a [u8],
    starts_with_star: bool,
    ends_with_star: bool,
}

impl<'a> Plain<'a> {
    fn of(pattern: &'a [u8]) -> Option<Self> {
        let rest = pattern.strip_prefix(b"*").unwrap_or(pattern);
        let literal = rest.strip_suffix(b"*").unwrap_or(rest);
        let is_plain = |byte: &u8| byte.is_ascii() && !matches!(byte, b'*' | b'?' | b'[' | b'\\');
        (!literal.is_empty() && literal.iter().all(is_plain)).then_some(Self {
            literal,
            starts_with_star: rest.len() < pattern.len(),
            ends_with_star: literal.len() < rest.len(),
        })
    }

    fn first_in(&self, text: &[u8]) -> Option<usize> {
        if let [byte] = *self.literal { text.find_byte(byte) } else { text.find(self.literal) }
    }

    fn last_in(&self, text: &[u8]) -> Option<usize> {
        if let [byte] = *self.literal { text.rfind_byte(byte) } else { text.rfind(self.literal) }
    }

    fn prefix(&self, text: &[u8], greed: Greed) -> Option<usize> {
        let start = match greed {
            _ if !self.starts_with_star => text.starts_with(self.literal).then_some(0),
            Greed::Shortest => self.first_in(text),
            Greed::Longest => self.last_in(text),
        }?;
        Some(if self.ends_with_star && greed == Greed::Longest { text.len() } else { start + self.literal.len() })
    }

    fn suffix(&self, text: &[u8], greed: Greed) -> Option<usize> {
        let start = match greed {
            _ if !self.ends_with_star => text.strip_suffix(self.literal).map(<[u8]>::len),
            Greed::Shortest => self.last_in(text),
            Greed::Longest => self.first_in(text),
        }?;
        Some(if self.starts_with_star && greed == Greed::Longest { text.len() } else { text.len() - start })
    }

    fn find(&self, text: &[u8]) -> Option<Range<usize>> {
        let start = if self.starts_with_star { 0 } else { self.first_in(text)? };
        self.prefix(&text[start..], Greed::Longest).map(|length| start..start + length)
    }
}

/// Which of several matches from one place is wanted.
#[derive(Clone, Copy, PartialEq)]
pub enum Greed {
    /// The one with the fewest characters.
    Shortest,
    /// The one with the most.
    Longest,
}

/// What came of reading from one place.
struct Run {
    /// In bytes.
    matched: Option<usize>,
    has_reached_star: bool,
}

fn accepts(token: &Token, c: char) -> bool {
    match token {
        Token::Literal(literal) => *literal == c,
        Token::AnyCharacter | Token::AnyText => true,
        Token::Bracket(bracket) => {
            let is_member =
                bracket.ranges.iter().any(|range| range.contains(&c)) || bracket.classes.iter().any(|has| has(c));
            is_member != bracket.is_negated
        }
    }
}

/// Each character with its length. A stray byte is one character.
fn forwards(mut text: &[u8]) -> impl Iterator<Item = (char, usize)> {
    std::iter::from_fn(move || {
        let before = text.len();
        take_char(&mut text).map(|c| (c, before - text.len()))
    })
}

fn backwards(mut text: &[u8]) -> impl Iterator<Item = (char, usize)> {
    std::iter::from_fn(move || {
        let (valid, length) = bstr::decode_last_utf8(text);
        let (rest, last) = text.split_at(text.len().checked_sub(if valid.is_some() { length } else { 1 })?);
        text = rest;
        forwards(last).next()
    })
}

fn run(tokens: &[&Token], mut characters: impl Iterator<Item = (char, usize)>, greed: Greed) -> Run {
    let is_star = |index: usize| matches!(tokens.get(index), Some(Token::AnyText));
    // Each is the number of tokens that a way has passed. They are in order, and few.
    let (mut states, mut next) = (vec![0], Vec::new());
    let (mut result, mut length) = (Run { matched: None, has_reached_star: false }, 0);
    while !states.is_empty() {
        // A star may match nothing, and makes up for all that is before it.
        if let Some(star) = states.iter().rposition(|&state| is_star(state)) {
            states.drain(..star);
            if states.get(1) != Some(&(states[0] + 1)) {
                states.insert(1, states[0] + 1);
            }
            result.has_reached_star = true;
        }
        if states.last() == Some(&tokens.len()) {
            result.matched = Some(length);
            if greed == Greed::Shortest {
                break;
            }
        }
        let Some((c, width)) = characters.next() else { break };
        length += width;
        let going_on = states.drain(..).filter(|&state| tokens.get(state).is_some_and(|token| accepts(token, c)));
        next.extend(going_on.map(|state| if is_star(state) { state } else { state + 1 }));
        std::mem::swap(&mut states, &mut next);
    }
    result
}

impl<'a> TextPattern<'a> {
    /// Reads a pattern in sh's syntax.
    pub fn new(pattern: &'a [u8]) -> Self {
        Self(Plain::of(pattern).map_or_else(|| Form::Tokens(tokens_of(pattern).0), Form::Plain))
    }

    /// The length of the start of a text that matches.
    pub fn prefix(&self, text: &[u8], greed: Greed) -> Option<usize> {
        match &self.0 {
            Form::Plain(plain) => plain.prefix(text, greed),
            Form::Tokens(tokens) => run(&tokens.iter().collect::<Vec<_>>(), forwards(text), greed).matched,
        }
    }

    /// The length of the end of a text that matches.
    pub fn suffix(&self, text: &[u8], greed: Greed) -> Option<usize> {
        match &self.0 {
            Form::Plain(plain) => plain.suffix(text, greed),
            Form::Tokens(tokens) => run(&tokens.iter().rev().collect::<Vec<_>>(), backwards(text), greed).matched,
        }
    }

    /// The first match that is not empty, as long as it can be.
    pub fn find(&self, text: &[u8]) -> Option<Range<usize>> {
        let tokens: Vec<_> = match &self.0 {
            Form::Plain(plain) => return plain.find(text),
            Form::Tokens(tokens) => tokens.iter().collect(),
        };
        let (first, mut start) = (tokens.first()?, 0);
        for (c, width) in forwards(text) {
            if accepts(first, c) {
                if tokens.len() == 1 && !matches!(first, Token::AnyText) {
                    return Some(start..start + width);
                }
                match run(&tokens, forwards(&text[start..]), Greed::Longest) {
                    Run { matched: Some(length), .. } => return Some(start..start + length),
                    // The star could have taken up whatever lies before a later match.
                    Run { has_reached_star: true, .. } => return None,
                    Run { .. } => {}
                }
            }
            start += width;
        }
        None
    }

    /// The pattern that matches only this text.
    pub fn escape(text: &[u8]) -> Vec<u8> {
        let mut pattern = super::PathPattern::default();
        pattern.push_literal(text);
        pattern.0
    }
}

#[cfg(test)]
mod tests {
    use super::super::pattern::Pattern;
    use super::*;

    /// Every text of up to `length` of these pieces.
    fn texts(pieces: &[&str], length: usize) -> Vec<String> {
        let longer = |texts: Vec<String>, _| {
            let grown = texts.iter().flat_map(|text| pieces.iter().map(move |piece| format!("{text}{piece}")));
            [String::new()].into_iter().chain(grown).collect()
        };
        (0..length).fold(vec![String::new()], longer)
    }

    #[test]
    fn it_agrees_with_the_matcher_of_globs() {
        for spelling in texts(&["a", "é", "*", "?", "[!a]"], 4) {
            let (whole, search) = (Pattern::new(spelling.as_bytes()), TextPattern::new(spelling.as_bytes()));
            for text in texts(&["a", "é"], 4) {
                let cuts: Vec<_> = (0..=text.len()).filter(|&cut| text.is_char_boundary(cut)).collect();
                let text = text.as_bytes();
                let starts: Vec<_> = cuts.iter().copied().filter(|&cut| whole.matches(&text[..cut])).collect();
                let ends: Vec<_> =
                    cuts.iter().filter(|&&cut| whole.matches(&text[cut..])).map(|cut| text.len() - cut).collect();
                assert_eq!(search.prefix(text, Greed::Shortest), starts.first().copied(), "{spelling}");
                assert_eq!(search.prefix(text, Greed::Longest), starts.last().copied(), "{spelling}");
                assert_eq!(search.suffix(text, Greed::Shortest), ends.last().copied(), "{spelling}");
                assert_eq!(search.suffix(text, Greed::Longest), ends.first().copied(), "{spelling}");
            }
        }
    }

    #[test]
    fn a_plain_pattern_finds_what_its_tokens_do() {
        for spelling in texts(&["a", "b", "*"], 4) {
            let (plain, tokens) =
                (TextPattern::new(spelling.as_bytes()), TextPattern(Form::Tokens(tokens_of(spelling.as_bytes()).0)));
            for text in texts(&["a", "b", "é"], 4) {
                assert_eq!(plain.find(text.as_bytes()), tokens.find(text.as_bytes()), "{spelling} in {text}");
            }
        }
    }

    #[test]
    fn the_first_match_is_as_long_as_it_can_be() {
        let find = |pattern: &str, text: &str| TextPattern::new(pattern.as_bytes()).find(text.as_bytes());
        assert_eq!(find("b*d", "abcdbde"), Some(1..6));
        assert_eq!(find("ab", "aab"), Some(1..3));
        assert_eq!(find("a*z", "aaa"), None);
        assert_eq!(find("", "a"), None);
    }
}
