//! Compiled regular expressions, and how they meet bytes that are not UTF-8.
//!
//! To the regex crate such a byte is no character, so `.` and `[^,]` would not match it. Each is therefore replaced by
//! a stand-in from the end of Unicode's private use area for the search, and put back in the results.

use std::borrow::Cow;
use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::rc::Rc;

use foldhash::HashMap;
use regex::bytes::{CaptureLocations, Regex, RegexBuilder};
use regex_automata::util::interpolate;

use super::backtracking::{Program, Slots, UNSET, Verdict};
use crate::error::{ErrorKind, Result};
use crate::limits;
use crate::value::{Value, scan};

/// A byte's stand-in is this code plus the byte.
const STAND_INS: u32 = 0x10_ff00;

/// The searches that the backtracker must finish to make up for one that it gives up.
const COST_OF_GIVING_UP: u32 = 4;
const FIRST_CREDIT: u32 = 16 * COST_OF_GIVING_UP;

/// Compiled patterns, by their text.
#[derive(Default)]
pub(super) struct Regexes(RefCell<HashMap<Box<[u8]>, Rc<Pattern>>>);

pub(super) struct Pattern {
    regex: Regex,
    /// The pattern matches raw bytes, so texts get no stand-ins.
    is_bytewise: bool,
    backtracker: Option<Program>,
    /// The backtracker is tried until this runs out.
    credit: Cell<u32>,
    locations: RefCell<CaptureLocations>,
}

/// A search of one text.
pub(super) struct Search<'a> {
    pattern: &'a Pattern,
    /// It is owned if it has stand-ins. Matches are ranges of this.
    pub text: Cow<'a, [u8]>,
    /// Whether more than the whole of each match is wanted.
    wants_groups: bool,
    /// Those of the last match.
    slots: Slots,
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
            let is_bytewise = !is_unicode || turns_unicode_off(text);
            let backtracker = if is_bytewise { None } else { Program::compile(text) };
            let locations = regex.capture_locations().into();
            Ok(Self { regex, is_bytewise, backtracker, credit: Cell::new(FIRST_CREDIT), locations })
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
        let plain = scan::find(text, 0, |chunk| chunk.within(0x80, 0xff));
        plain < text.len() && !self.is_bytewise && str::from_utf8(&text[plain..]).is_err()
    }

    #[inline]
    pub fn search<'a>(&'a self, text: &'a [u8], wants_groups: bool) -> Search<'a> {
        let text = if self.needs_stand_ins(text) { with_stand_ins(text).into_bytes().into() } else { text.into() };
        let slots = Slots::from_elem(UNSET, 2 * self.regex.captures_len());
        Search { pattern: self, text, wants_groups: wants_groups && self.has_groups(), slots }
    }

    /// Fills `slots` with the first match from an offset on, and says whether there is one.
    #[inline]
    fn find(&self, text: &[u8], mut from: usize, wants_groups: bool, slots: &mut [usize]) -> bool {
        if let Some(backtracker) = self.backtracker.as_ref().filter(|_| self.credit.get() > 0) {
            match backtracker.search(text, from, slots) {
                Verdict::GaveUp(start) => {
                    self.credit.set(self.credit.get().saturating_sub(COST_OF_GIVING_UP));
                    from = start;
                }
                verdict => {
                    self.credit.set(FIRST_CREDIT.min(self.credit.get() + 1));
                    return verdict == Verdict::Match;
                }
            }
        }
        let mut locations = self.locations.borrow_mut();
        let found = match wants_groups {
            true => self.regex.captures_read_at(&mut locations, text, from),
            false => self.regex.find_at(text, from),
        };
        let Some(found) = found else { return false };
        for (group, slots) in slots.as_chunks_mut().0.iter_mut().enumerate() {
            *slots =
                if group == 0 { (found.start(), found.end()) } else { locations.get(group).unwrap_or((UNSET, UNSET)) }
                    .into();
        }
        true
    }
}

impl Search<'_> {
    /// Moves to the next match, and gives its range. An empty match is never at the end of the one before it, nor
    /// inside a character.
    #[inline]
    pub fn advance(&mut self) -> Option<Range<usize>> {
        let last_end = self.slots[1];
        let mut from = if last_end == UNSET { 0 } else { last_end };
        while from <= self.text.len() && self.pattern.find(&self.text, from, self.wants_groups, &mut self.slots) {
            let (start, end) = (self.slots[0], self.slots[1]);
            let is_inside = || !self.pattern.is_bytewise && matches!(self.text.get(start), Some(0x80..0xc0));
            if start < end || (end != last_end && !is_inside()) {
                return Some(start..end);
            }
            from = end + 1;
        }
        None
    }

    /// Where a group of the last match is, if it took part.
    #[inline]
    fn group(&self, index: usize) -> Option<Range<usize>> {
        let &[start, end] = self.slots.as_chunks().0.get(index)?;
        (end != UNSET).then_some(start..end)
    }

    /// The list of the last match and its groups.
    #[inline]
    pub fn groups(&self) -> Value {
        let string = |index| self.group(index).map_or(Value::NIL, |range| self.string(range));
        Value::list((0..self.slots.len() / 2).map(string))
    }

    /// Appends a replacement for the last match, in which `$1` or `${name}` is a group.
    pub fn expand(&self, replacement: &[u8], out: &mut Vec<u8>) {
        let append =
            |index, out: &mut Vec<u8>| out.extend_from_slice(&self.text[self.group(index).unwrap_or_default()]);
        let index_of = |name: &str| self.pattern.regex.capture_names().position(|known| known == Some(name));
        interpolate::bytes(replacement, append, index_of, out);
    }

    /// The string for a range of the searched text.
    #[inline(always)]
    pub fn string(&self, range: Range<usize>) -> Value {
        match self.text {
            Cow::Borrowed(text) => Value::substring(text, range),
            Cow::Owned(_) => self.restored(&self.text[range]),
        }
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
