//! Compiled regular expressions, and how they meet bytes that are not UTF-8.
//!
//! To the regex crate such a byte is no character, so `.` and `[^,]` would not match it. Each is therefore replaced by
//! a stand-in from the end of Unicode's private use area for the search, and put back in the results.

use std::borrow::Cow;
use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

use foldhash::HashMap;
use regex::bytes::{Captures, Match, Regex, RegexBuilder};

use crate::error::{ErrorKind, Result};
use crate::limits;
use crate::value::Value;

/// A byte's stand-in is this code plus the byte.
const STAND_INS: u32 = 0x10_ff00;

/// Compiled patterns, by their text.
#[derive(Default)]
pub(super) struct Regexes(RefCell<HashMap<Box<[u8]>, Rc<Pattern>>>);

pub(super) struct Pattern {
    regex: Regex,
    /// The pattern matches raw bytes, so texts get no stand-ins.
    is_bytewise: bool,
}

/// A search of one text.
pub(super) struct Search<'a> {
    pattern: &'a Pattern,
    /// It is owned if it has stand-ins. Matches are ranges of this.
    pub text: Cow<'a, [u8]>,
}

impl Regexes {
    const CAPACITY: usize = 256;

    pub(super) fn get(&self, pattern: &[u8]) -> Result<Rc<Pattern>> {
        let mut cache = self.0.borrow_mut();
        if let Some(compiled) = cache.get(pattern) {
            return Ok(compiled.clone());
        }
        let compiled = Pattern::new(pattern).map_err(|error| {
            // The crate's message draws the pattern over several lines, and ends with the cause.
            let message = error.to_string();
            let cause = message.lines().last().unwrap_or_default().trim_start_matches("error: ");
            ErrorKind::Regex.error(format_args!("{cause}, in {:?}", Value::string(pattern)))
        })?;
        if cache.len() == Self::CAPACITY {
            cache.clear();
        }
        Ok(cache.entry(pattern.into()).or_insert(Rc::new(compiled)).clone())
    }
}

impl Pattern {
    fn new(pattern: &[u8]) -> std::result::Result<Self, regex::Error> {
        let build = |text: &str, is_unicode: bool| {
            let regex = RegexBuilder::new(text).unicode(is_unicode).size_limit(limits::REGEX_BYTES).build()?;
            Ok(Self { regex, is_bytewise: !is_unicode || turns_unicode_off(text) })
        };
        if let Ok(text) = str::from_utf8(pattern) {
            return build(text, true);
        }
        let escaped: String =
            pattern.utf8_chunks().map(|chunk| format!("{}{}", chunk.valid(), chunk.invalid().escape_ascii())).collect();
        // Bytes cannot express a class that has other characters too.
        build(&escaped, false).or_else(|_| build(&with_stand_ins(pattern), true))
    }

    pub fn has_groups(&self) -> bool {
        self.regex.captures_len() > 1
    }

    #[inline]
    pub fn is_match(&self, text: &[u8]) -> bool {
        self.regex.is_match(text)
            || (self.needs_stand_ins(text) && self.regex.is_match(with_stand_ins(text).as_bytes()))
    }

    #[inline]
    fn needs_stand_ins(&self, text: &[u8]) -> bool {
        !text.is_ascii() && !self.is_bytewise && str::from_utf8(text).is_err()
    }

    #[inline]
    pub fn search<'a>(&'a self, text: &'a [u8]) -> Search<'a> {
        let text = if self.needs_stand_ins(text) { with_stand_ins(text).into_bytes().into() } else { text.into() };
        Search { pattern: self, text }
    }
}

impl Search<'_> {
    /// The crate finds empty matches inside characters too.
    #[inline]
    fn is_whole(&self, found: Match<'_>) -> bool {
        !found.is_empty() || self.pattern.is_bytewise || !matches!(self.text.get(found.start()), Some(0x80..0xc0))
    }

    #[inline]
    pub fn ranges(&self) -> impl Iterator<Item = Range<usize>> {
        self.pattern.regex.find_iter(&self.text).filter(|&found| self.is_whole(found)).map(|found| found.range())
    }

    #[inline]
    pub fn first_captures(&self) -> Option<Captures<'_>> {
        match self.pattern.regex.captures(&self.text)? {
            found if self.is_whole(found.get_match()) => Some(found),
            _ => self.captures().next(),
        }
    }

    pub fn captures(&self) -> impl Iterator<Item = Captures<'_>> {
        self.pattern.regex.captures_iter(&self.text).filter(|found| self.is_whole(found.get_match()))
    }

    /// Another text in the form of the searched one, so that their parts can be joined.
    pub fn adapted(&self, other: Vec<u8>) -> Vec<u8> {
        match self.text {
            Cow::Borrowed(_) => other,
            Cow::Owned(_) => with_stand_ins(&other).into_bytes(),
        }
    }

    /// The string for a part of the searched text, with its own bytes again.
    #[inline]
    pub fn restored(&self, part: &[u8]) -> Value {
        match self.text {
            Cow::Borrowed(_) => Value::string(part),
            Cow::Owned(_) => Value::string(&without_stand_ins(part)),
        }
    }
}

/// Whether a pattern has flags such as `(?-u)` or `(?i-u:`.
fn turns_unicode_off(pattern: &str) -> bool {
    pattern.split("(?").skip(1).any(|group| {
        let flags = group.split(|c: char| !c.is_ascii_alphabetic() && c != '-').next().unwrap_or_default();
        flags.split_once('-').is_some_and(|(_, off)| off.contains('u'))
    })
}

fn stand_in(byte: u8) -> char {
    char::from_u32(STAND_INS + u32::from(byte)).expect("the last 256 codes are characters")
}

fn byte_behind(c: char) -> Option<u8> {
    u8::try_from(u32::from(c).checked_sub(STAND_INS)?).ok()
}

fn with_stand_ins(text: &[u8]) -> String {
    let mut out = String::with_capacity(text.len());
    for chunk in text.utf8_chunks() {
        for c in chunk.valid().chars() {
            match byte_behind(c) {
                // A real character in this range would be mistaken for a stand-in in the results.
                Some(_) => out.extend(c.encode_utf8(&mut [0; 4]).bytes().map(stand_in)),
                None => out.push(c),
            }
        }
        out.extend(chunk.invalid().iter().copied().map(stand_in));
    }
    out
}

fn without_stand_ins(text: &[u8]) -> Vec<u8> {
    let mut out = Vec::with_capacity(text.len());
    for c in String::from_utf8_lossy(text).chars() {
        match byte_behind(c) {
            Some(byte) => out.push(byte),
            None => out.extend(c.encode_utf8(&mut [0; 4]).bytes()),
        }
    }
    out
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stand_ins_give_every_byte_back() {
        let text = [b"caf\xe9 \xe2\x80", "é\u{10ffe9}".as_bytes()].concat();
        assert_eq!(without_stand_ins(with_stand_ins(&text).as_bytes()), text);
    }

    #[test]
    fn only_a_flag_turns_unicode_off() {
        assert!(turns_unicode_off("a(?i-u:b)") && turns_unicode_off("(?-u)."));
        assert!(!turns_unicode_off("(?u-i)a") && !turns_unicode_off("(?:x-u)"));
    }
}
