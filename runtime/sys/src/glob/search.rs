//! Finding the part of a text that a pattern matches.
//!
//! Trying the matcher on each part would take quadratic time. This follows every way through the tokens at once.

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

use bstr::ByteSlice;
use shino_reader::bracket::take_char;
use smallvec::{SmallVec, smallvec};

use super::pattern::{Token, tokens_of};

/// A pattern as globs have them, to be looked for in texts.
pub struct TextPattern<'a>(Form<'a>);

enum Form<'a> {
    Plain(Plain<'a>),
    Steps(Rc<[Step]>),
}

/// A token, with a bit for each ASCII character that it accepts.
struct Step {
    token: Token,
    ascii: u128,
}

impl Step {
    fn new(token: Token) -> Self {
        let ascii = match token {
            Token::Literal(c) => 1u128.unbounded_shl(c.into()),
            Token::AnyCharacter | Token::AnyText => u128::MAX,
            Token::Bracket(_) => (0..128u8).map(|code| u128::from(accepts(&token, code.into())) << code).sum(),
        };
        Self { token, ascii }
    }

    #[inline]
    fn accepts(&self, c: char) -> bool {
        if c.is_ascii() { self.ascii >> u32::from(c) & 1 != 0 } else { accepts(&self.token, c) }
    }

    fn is_star(&self) -> bool {
        matches!(self.token, Token::AnyText)
    }
}

/// A loop tries the same few patterns again and again, so they are kept.
fn steps_of(pattern: &[u8]) -> Rc<[Step]> {
    const KEPT: usize = 64;
    type Entry = (Box<[u8]>, Rc<[Step]>);
    thread_local! {
        static KNOWN: RefCell<Vec<Entry>> = const { RefCell::new(Vec::new()) };
    }
    KNOWN.with_borrow_mut(|known| {
        if let Some((_, steps)) = known.iter().find(|(spelling, _)| **spelling == *pattern) {
            return steps.clone();
        }
        known.truncate(KEPT - 1);
        known.insert_mut(0, (pattern.into(), tokens_of(pattern).0.into_iter().map(Step::new).collect())).1.clone()
    })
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

    fn matches(&self, text: &[u8]) -> bool {
        match (self.starts_with_star, self.ends_with_star) {
            (false, false) => text == self.literal,
            (false, true) => text.starts_with(self.literal),
            (true, false) => text.ends_with(self.literal),
            (true, true) => self.first_in(text).is_some(),
        }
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

/// `step` gives the steps by their number, and nothing after the last.
fn run<'s>(
    step: impl Fn(usize) -> Option<&'s Step>,
    mut characters: impl Iterator<Item = (char, usize)>,
    greed: Greed,
) -> Run {
    let is_star = |index: usize| step(index).is_some_and(Step::is_star);
    // Each is the number of tokens that a way has passed. They are in order, and few.
    let mut states: SmallVec<[usize; 8]> = smallvec![0];
    let (mut result, mut length) = (Run { matched: None, has_reached_star: false }, 0);
    while !states.is_empty() {
        // A star may match nothing, and makes up for all that is before it.
        if let Some(star) = states.iter().rposition(|&state| is_star(state)) {
            if star > 0 {
                states.drain(..star);
            }
            if states.get(1) != Some(&(states[0] + 1)) {
                states.insert(1, states[0] + 1);
            }
            result.has_reached_star = true;
        }
        if states.last().is_some_and(|&state| step(state).is_none()) {
            result.matched = Some(length);
            if greed == Greed::Shortest {
                break;
            }
        }
        let Some((c, width)) = characters.next() else { break };
        length += width;
        states.retain(|state| {
            let taken = step(*state).filter(|step| step.accepts(c));
            *state += usize::from(taken.is_some_and(|step| !step.is_star()));
            taken.is_some()
        });
    }
    result
}

/// Only the last star that has been passed ever needs to take more, so this keeps no set of states.
fn matches_whole(mut steps: &[Step], mut text: &[u8]) -> bool {
    let mut after_star = None;
    loop {
        let mut rest = text;
        match (steps, take_char(&mut rest)) {
            ([last], _) if last.is_star() => return true,
            ([star, others @ ..], _) if star.is_star() => (steps, after_star) = (others, Some((others, text))),
            (_, None) => return steps.is_empty(),
            ([step, others @ ..], Some(c)) if step.accepts(c) => (steps, text) = (others, rest),
            _ => {
                let Some((others, start)) = &mut after_star else { return false };
                take_char(start);
                (steps, text) = (others, start);
            }
        }
    }
}

impl<'a> TextPattern<'a> {
    /// Reads a pattern in sh's syntax.
    pub fn new(pattern: &'a [u8]) -> Self {
        Self(Plain::of(pattern).map_or_else(|| Form::Steps(steps_of(pattern)), Form::Plain))
    }

    /// Whether the whole text matches.
    pub fn matches(&self, text: &[u8]) -> bool {
        match &self.0 {
            Form::Plain(plain) => plain.matches(text),
            Form::Steps(steps) => matches_whole(steps, text),
        }
    }

    /// The length of the start of a text that matches.
    pub fn prefix(&self, text: &[u8], greed: Greed) -> Option<usize> {
        match &self.0 {
            Form::Plain(plain) => plain.prefix(text, greed),
            Form::Steps(steps) => run(|index| steps.get(index), forwards(text), greed).matched,
        }
    }

    /// The length of the end of a text that matches.
    pub fn suffix(&self, text: &[u8], greed: Greed) -> Option<usize> {
        match &self.0 {
            Form::Plain(plain) => plain.suffix(text, greed),
            Form::Steps(steps) => run(|index| steps.iter().nth_back(index), backwards(text), greed).matched,
        }
    }

    /// The first match that is not empty, as long as it can be.
    pub fn find(&self, text: &[u8]) -> Option<Range<usize>> {
        let steps = match &self.0 {
            Form::Plain(plain) => return plain.find(text),
            Form::Steps(steps) => steps,
        };
        let (first, mut start) = (steps.first()?, 0);
        for (c, width) in forwards(text) {
            if first.accepts(c) {
                if steps.len() == 1 && !first.is_star() {
                    return Some(start..start + width);
                }
                match run(|index| steps.get(index), forwards(&text[start..]), Greed::Longest) {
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
                assert_eq!(search.matches(text), whole.matches(text), "{spelling}");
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
                (TextPattern::new(spelling.as_bytes()), TextPattern(Form::Steps(steps_of(spelling.as_bytes()))));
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
