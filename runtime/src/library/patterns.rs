//! Regular expressions, and splitting.

use std::ops::Range;

use bstr::ByteSlice;
use shino_sys::TextPattern;

use super::scratch::Scratch;
use crate::code::{Inline, Internal};
use crate::error::{ErrorKind, Outcome, Result};
use crate::limits;
use crate::value::{ListBuilder, Value, scan};

#[inline(always)]
fn is_regex_syntax(byte: u8) -> bool {
    matches!(byte, b'\\' | b'.' | b'+' | b'*' | b'?' | b'(' | b')' | b'|' | b'[' | b']' | b'{' | b'}' | b'^' | b'$')
}

/// The list of the pieces of `text` between the separators.
#[inline(always)]
fn pieces(text: &[u8], separators: impl Iterator<Item = Range<usize>>) -> Value {
    let (mut list, mut start) = (ListBuilder::default(), 0);
    for separator in separators {
        list.push(Value::substring(text, start..separator.start));
        start = separator.end;
    }
    list.push(Value::string(&text[start..]));
    list.finish()
}

/// The byte that a pattern stands for, if it is one, alone or escaped.
fn single_byte(pattern: &[u8]) -> Option<u8> {
    match *pattern {
        [byte] if !is_regex_syntax(byte) => Some(byte),
        [b'\\', byte] if is_regex_syntax(byte) => Some(byte),
        [b'\\', b't'] => Some(b'\t'),
        _ => None,
    }
}

pub(super) fn character_code(c: Option<char>) -> Result<Value> {
    c.map(|c| Value::int(u32::from(c).into())).ok_or_else(|| ErrorKind::Encode.error("the text is not valid UTF-8"))
}

/// The regex crate would take the `$1x` of a replacement for a group named `1x`.
fn with_numbers_braced(mut rest: &[u8]) -> Vec<u8> {
    let mut braced = Vec::with_capacity(2 * rest.len());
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

pub(super) fn character_codes(text: &[u8]) -> Result<Value> {
    if text.is_ascii() {
        return Ok(Value::list(text.iter().map(|&code| Value::int(code.into()))));
    }
    let code = |(start, ..): (usize, usize, char)| character_code(bstr::decode_utf8(&text[start..]).0);
    Ok(Value::list(text.char_indices().map(code).collect::<Result<Vec<_>>>()?))
}

primitives!(
    static PATTERNS: Topic = "Regular expressions";

    /// Succeeds if REGEX matches somewhere in TEXT, and gives TEXT.
    /// > (~ report.txt '\.txt$') => report.txt
    #[primitive("~", "TEXT REGEX", effects(Pure))]
    static MATCHES: Primitive = |vm, args| {
        let regex = vm.regexes().get(&args[1].expect_text()?)?;
        Ok(Outcome::test(regex.is_match(&args[0].expect_text()?), args[0].clone()))
    };

    /// The list of the first match of REGEX and its groups, with `()` for a group that took no part. Fails with `()` if
    /// there is no match.
    /// > (captures 'width=80' '(\w+)=(\d+)') => ("width=80" "width" "80")
    #[primitive("captures", "TEXT REGEX", effects(Pure))]
    static CAPTURES: Primitive = |vm, args| {
        let (regex, text) = (vm.regexes().get(&args[1].expect_text()?)?, args[0].expect_text()?);
        let mut search = regex.search(&text, true);
        Ok(search.advance().map(|_| search.groups()))
    };

    /// The list of all matches of REGEX: their texts, or what `captures` would give if it has groups.
    /// > (matches 'a1 b22' '\d+') => ("1" "22")
    #[primitive("matches", "TEXT REGEX", effects(Pure), inline(Inline::Succeeds))]
    static ALL_MATCHES: Primitive = |vm, args| {
        let (text, regex) = (args[0].expect_text()?, vm.regexes().get(&args[1].expect_text()?)?);
        let (mut search, mut list) = (regex.search(&text, true), ListBuilder::default());
        while let Some(found) = search.advance() {
            list.push(if regex.has_groups() { search.groups() } else { search.string(found) });
        }
        Ok(list.finish())
    };

    /// Tests whether all of TEXT fits the wildcards in PATTERN, as in a key of `case`. No file is looked at.
    /// > (bool matches-glob src/main.c '*.[ch]') => true
    #[primitive("matches-glob", "TEXT PATTERN", effects(Pure))]
    static MATCHES_GLOB: Primitive = |_, args| {
        let fits = TextPattern::new(&args[1].expect_text()?).matches(&args[0].expect_text()?);
        Ok(Outcome::test(fits, args[0].clone()))
    };

    /// TEXT with NEW in place of each match of REGEX, or of the first COUNT. In NEW, `$1` or `${1}` is a group.
    /// > (replace-regex 'a=1' '(\w)=(\d)' '$2=$1') => "1=a"
    #[primitive("replace-regex", "TEXT REGEX NEW [COUNT]", effects(Pure), inline(Inline::Succeeds))]
    static REPLACE_REGEX: Primitive = |vm, args| {
        let (text, regex, new) =
            (args[0].expect_text()?, vm.regexes().get(&args[1].expect_text()?)?, args[2].expect_text()?);
        let has_groups = new.contains(&b'$');
        let mut search = regex.search(&text, has_groups);
        let new = search.adapted(with_numbers_braced(&new));
        let (mut out, mut copied) = (Scratch::take(), 0);
        for _ in 0..args.get(3).map_or(Ok(usize::MAX), Value::expect_count)? {
            let Some(found) = search.advance() else { break };
            out.extend(&search.text[copied..found.start]);
            if has_groups {
                search.expand(&new, &mut out)
            } else {
                out.extend(&new)
            }
            copied = found.end;
            limits::check_size(out.len(), limits::STRING_BYTES, "bytes")?;
        }
        out.extend(&search.text[copied..]);
        Ok(search.restored(&out))
    };

    /// A regular expression that matches just TEXT.
    /// > (regex-quote 'a.b*') => "a\\.b\\*"
    #[primitive("regex-quote", "TEXT", effects(Pure), inline(Inline::Succeeds))]
    static REGEX_QUOTE: Primitive = |_, args| {
        let mut quoted = Vec::new();
        for chunk in args[0].expect_word()?.utf8_chunks() {
            quoted.extend(regex::escape(chunk.valid()).bytes().chain(chunk.invalid().iter().copied()));
        }
        Ok(Value::string(&quoted))
    };

    /// The pieces of TEXT between the matches of REGEX, of which at most COUNT are used. Without REGEX, the codes of
    /// its characters.
    /// > (list (split a,b,c , 1) (split ab)) => (("a" "b,c") (97 98))
    #[primitive("split", "TEXT [REGEX] [COUNT]", effects(Pure), inline(Inline::Walked(Internal::Characters)))]
    static SPLIT: Primitive = |vm, args| {
        let text = &*args[0].expect_text()?;
        let Some(pattern) = args.get(1) else { return character_codes(text) };
        let most = args.get(2).map_or(Ok(usize::MAX), Value::expect_count)?;
        Ok(match &*pattern.expect_text()? {
            [] => pieces(text, text.char_indices().skip(1).map(|(start, ..)| start..start).take(most)),
            pattern if let Some(byte) = single_byte(pattern) => {
                pieces(text, scan::positions(text, |chunk| chunk.equal(byte)).map(|at| at..at + 1).take(most))
            }
            literal if !literal.iter().copied().any(is_regex_syntax) => {
                pieces(text, text.find_iter(literal).map(|at| at..at + literal.len()).take(most))
            }
            pattern => {
                let regex = vm.regexes().get(pattern)?;
                let (mut search, mut list, mut start) = (regex.search(text, false), ListBuilder::default(), 0);
                for _ in 0..most {
                    let Some(separator) = search.advance() else { break };
                    list.push(search.string(start..separator.start));
                    start = separator.end;
                }
                list.push(search.string(start..search.text.len()));
                list.finish()
            }
        })
    };
);
