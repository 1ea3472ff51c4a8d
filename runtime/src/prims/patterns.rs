//! Regular expressions, and splitting.

use std::cell::RefCell;
use std::fmt::Write;
use std::ops::Range;
use std::rc::Rc;

use bstr::ByteSlice;
use foldhash::HashMap;
use regex::bytes::{Regex, RegexBuilder};

use super::Inline;
use crate::error::{ErrorKind, Outcome, Result};
use crate::limits;
use crate::value::{ListBuilder, Value};

/// Compiled patterns, by their text.
#[derive(Default)]
pub(crate) struct Regexes(RefCell<HashMap<Box<[u8]>, Rc<Regex>>>);

impl Regexes {
    const CAPACITY: usize = 256;

    pub(super) fn get(&self, pattern: &[u8]) -> Result<Rc<Regex>> {
        let mut cache = self.0.borrow_mut();
        if let Some(regex) = cache.get(pattern) {
            return Ok(regex.clone());
        }
        let mut text = String::new();
        for chunk in pattern.utf8_chunks() {
            text.push_str(chunk.valid());
            chunk.invalid().iter().for_each(|byte| _ = write!(text, "(?-u:\\x{byte:02x})"));
        }
        let regex = RegexBuilder::new(&text).size_limit(limits::REGEX_BYTES).build().map_err(|error| {
            // The crate's message draws the pattern over several lines, and ends with the cause.
            let message = error.to_string();
            let cause = message.lines().last().unwrap_or_default().trim_start_matches("error: ");
            ErrorKind::Regex.error(format_args!("{cause}, in {:?}", Value::string(pattern)))
        })?;
        if cache.len() == Self::CAPACITY {
            cache.clear();
        }
        Ok(cache.entry(pattern.into()).or_insert(Rc::new(regex)).clone())
    }
}

#[inline(always)]
fn is_regex_syntax(byte: u8) -> bool {
    matches!(byte, b'\\' | b'.' | b'+' | b'*' | b'?' | b'(' | b')' | b'|' | b'[' | b']' | b'{' | b'}' | b'^' | b'$')
}

/// The list of the pieces of `text` between the first `most` separators.
#[inline(always)]
fn pieces(text: &[u8], separators: impl Iterator<Item = Range<usize>>, most: usize) -> Value {
    let (mut list, mut start) = (ListBuilder::default(), 0);
    for separator in separators.take(most) {
        list.push(Value::string(&text[start..separator.start]));
        start = separator.end;
    }
    list.push(Value::string(&text[start..]));
    list.finish()
}

/// The places of a byte, found eight at a time. Fields are short, and `memchr` takes longer to start than they last.
struct Occurrences<'a> {
    text: &'a [u8],
    byte: u8,
    /// Where the next eight bytes start, and the top bit of each match among the last eight.
    next: usize,
    matches: u64,
}

impl<'a> Occurrences<'a> {
    fn of(byte: u8, text: &'a [u8]) -> Self {
        Self { text, byte, next: 0, matches: 0 }
    }
}

impl Iterator for Occurrences<'_> {
    type Item = Range<usize>;

    #[inline(always)]
    fn next(&mut self) -> Option<Range<usize>> {
        const LOW_BITS: u64 = u64::from_ne_bytes([0x7f; 8]);
        while self.matches == 0 {
            let rest = self.text.get(self.next..).filter(|rest| !rest.is_empty())?;
            let missing_bits = 8 * 8usize.saturating_sub(rest.len());
            let chunk = match (rest.first_chunk(), self.text.last_chunk()) {
                (Some(first), _) => u64::from_le_bytes(*first),
                (_, Some(last)) => u64::from_le_bytes(*last) >> missing_bits,
                _ => rest.iter().rev().fold(0, |chunk, &byte| chunk << 8 | u64::from(byte)),
            };
            let differences = chunk ^ u64::from_ne_bytes([self.byte; 8]);
            self.matches = !(((differences & LOW_BITS) + LOW_BITS) | differences | LOW_BITS) & u64::MAX >> missing_bits;
            self.next += 8;
        }
        let found = self.next - 8 + self.matches.trailing_zeros() as usize / 8;
        self.matches &= self.matches - 1;
        Some(found..found + 1)
    }
}

fn groups(found: regex::bytes::Captures<'_>) -> Value {
    Value::list(found.iter().map(|group| group.map_or(Value::NIL, |group| Value::string(group.as_bytes()))))
}

pub(super) fn character_code(c: Option<char>) -> Result<Value> {
    c.map(|c| Value::int(u32::from(c).into())).ok_or_else(|| ErrorKind::Encode.error("the text is not valid UTF-8"))
}

/// The regex crate would take the `$1x` of a replacement for a group named `1x`.
fn with_numbers_braced(mut rest: &[u8]) -> Vec<u8> {
    let mut braced = Vec::new();
    while let [first, after @ ..] = rest {
        let digits = after.iter().take_while(|byte| byte.is_ascii_digit()).count();
        let taken = if *first == b'$' && digits > 0 {
            braced.extend([&b"${"[..], &after[..digits], b"}"].into_iter().flatten());
            1 + digits
        } else {
            let length = if rest.starts_with(b"$$") { 2 } else { 1 };
            braced.extend(&rest[..length]);
            length
        };
        rest = &rest[taken..];
    }
    braced
}

primitives! {
    PATTERNS "Regular expressions";

    /// Succeeds if REGEX matches somewhere in TEXT, and gives TEXT.
    /// > (~ report.txt '\.txt$') => report.txt
    MATCHES "~" "TEXT REGEX" [] |vm, args| {
        let regex = vm.regexes.get(&args[1].expect_text()?)?;
        Ok(Outcome::test(regex.is_match(&args[0].expect_text()?), args[0].clone()))
    };

    /// The list of the first match of REGEX and its groups, with `()` for a group that took no part. Fails with `()` if
    /// there is no match.
    /// > (captures 'width=80' '(\w+)=(\d+)') => ("width=80" "width" "80")
    CAPTURES "captures" "TEXT REGEX" [] |vm, args| {
        Ok(vm.regexes.get(&args[1].expect_text()?)?.captures(&args[0].expect_text()?).map(groups))
    };

    /// The list of all matches of REGEX: their texts, or what `captures` would give if it has groups.
    /// > (matches 'a1 b22' '\d+') => ("1" "22")
    ALL_MATCHES "matches" "TEXT REGEX" [inline(Inline::Succeeds)] |vm, args| {
        let (text, regex) = (args[0].expect_text()?, vm.regexes.get(&args[1].expect_text()?)?);
        Ok(match regex.captures_len() {
            1 => Value::list(regex.find_iter(&text).map(|found| Value::string(found.as_bytes()))),
            _ => Value::list(regex.captures_iter(&text).map(groups)),
        })
    };

    /// TEXT with NEW in place of each match of REGEX, or of the first COUNT. In NEW, `$1` or `${1}` is a group.
    /// > (replace-regex 'a=1' '(\w)=(\d)' '$2=$1') => "1=a"
    REPLACE_REGEX "replace-regex" "TEXT REGEX NEW [COUNT]" [inline(Inline::Succeeds)] |vm, args| {
        let (text, regex, new) =
            (args[0].expect_text()?, vm.regexes.get(&args[1].expect_text()?)?, args[2].expect_text()?);
        let (new, mut out, mut copied) = (with_numbers_braced(&new), Vec::new(), 0);
        for found in regex.captures_iter(&text).take(args.get(3).map_or(Ok(usize::MAX), Value::expect_count)?) {
            out.extend(&text[copied..found.get_match().start()]);
            found.expand(&new, &mut out);
            copied = found.get_match().end();
            super::check_size(out.len(), limits::STRING_BYTES, "bytes")?;
        }
        Ok(Value::string(&[&out, &text[copied..]].concat()))
    };

    /// The pieces of TEXT between the matches of REGEX, of which at most COUNT are used. Without REGEX, the codes of
    /// its characters.
    /// > (list (split a,b,c , 1) (split ab)) => (("a" "b,c") (97 98))
    SPLIT "split" "TEXT [REGEX] [COUNT]" [inline(Inline::Succeeds)] |vm, args| {
        let text = &*args[0].expect_text()?;
        let Some(pattern) = args.get(1) else {
            let code = |(start, ..): (usize, usize, char)| character_code(bstr::decode_utf8(&text[start..]).0);
            return Ok(Value::list(text.char_indices().map(code).collect::<Result<Vec<_>>>()?));
        };
        let most = args.get(2).map_or(Ok(usize::MAX), Value::expect_count)?;
        Ok(match &*pattern.expect_text()? {
            [] => pieces(text, text.char_indices().skip(1).map(|(start, ..)| start..start), most),
            &[byte] if !is_regex_syntax(byte) => pieces(text, Occurrences::of(byte, text), most),
            literal if !literal.iter().copied().any(is_regex_syntax) => {
                pieces(text, text.find_iter(literal).map(|at| at..at + literal.len()), most)
            }
            pattern => pieces(text, vm.regexes.get(pattern)?.find_iter(text).map(|found| found.range()), most),
        })
    };
}
