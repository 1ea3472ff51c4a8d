//! Searching, changing and laying out text. Positions and widths count characters.

use bstr::ByteSlice;
use memchr::{memchr, memchr_iter, memmem};

use super::printf;
use super::scratch::Scratch;
use super::string_building::{character_count, join};
use super::width::text_width;
use crate::code::Inline;
use crate::error::{ErrorKind, Outcome, Result};
use crate::limits::{STRING_BYTES, check_size};
use crate::value::{ListBuilder, Value, encoding, scan};

/// Changes the case of each character, and keeps the bytes that are not UTF-8.
#[inline(always)]
fn recased<C: Iterator<Item = char>>(text: &[u8], recase_ascii: impl Fn(&u8) -> u8, recase: fn(char) -> C) -> Value {
    let (mut out, mut at) = (Scratch::take(), 0);
    while at < text.len() {
        let end = scan::find(text, at, |chunk| chunk.within(0x80, 0xff));
        out.extend(text[at..end].iter().map(&recase_ascii));
        let (c, length) = bstr::decode_utf8(&text[end..]);
        at = end + length;
        match c {
            Some(c) => recase(c).for_each(|c| out.extend(c.encode_utf8(&mut [0; 4]).bytes())),
            None => out.extend_from_slice(&text[end..at]),
        }
    }
    out.into_string()
}

fn lower(text: &[u8]) -> Value {
    const SIGMA: &str = "Σ";
    if !text.contains(&SIGMA.as_bytes()[0]) {
        return recased(text, u8::to_ascii_lowercase, char::to_lowercase);
    }
    // A sigma has another form at the end of a word, which only the conversion of a whole text knows.
    let mut out = Scratch::take();
    for chunk in text.utf8_chunks() {
        out.extend_from_slice(chunk.valid().to_lowercase().as_bytes());
        out.extend_from_slice(chunk.invalid());
    }
    out.into_string()
}

fn fields(text: &[u8]) -> Value {
    let blanks = |chunk: scan::Chunk| chunk.equal(b' ') | (chunk.within(b'\t', b'\r') & !chunk.equal(b'\x0b'));
    let (mut list, mut start) = (ListBuilder::default(), 0);
    for blank in scan::positions(text, blanks) {
        if blank > start {
            list.push(Value::substring(text, start..blank));
        }
        start = blank + 1;
    }
    if start < text.len() {
        list.push(Value::string(&text[start..]));
    }
    list.finish()
}

fn trimmed(args: &[Value], [at_start, at_end]: [bool; 2]) -> Result<Value> {
    let (whole, unwanted) = (args[0].expect_text()?, args.get(1).map(Value::expect_text).transpose()?);
    let is_unwanted = |c: char| match unwanted.as_deref() {
        None => c.is_whitespace(),
        Some(set) if c.is_ascii() => set.contains(&(c as u8)),
        Some(set) => set.chars().any(|member| member == c),
    };
    // Only an end that is not ASCII needs decoding.
    let is_unwanted_byte = |byte: &&u8| byte.is_ascii() && is_unwanted(char::from(**byte));
    let mut text = &*whole;
    if at_start {
        text = &text[text.iter().take_while(is_unwanted_byte).count()..];
        if text.first().is_some_and(|byte| !byte.is_ascii()) {
            text = text.trim_start_with(is_unwanted);
        }
    }
    if at_end {
        text = &text[..text.len() - text.iter().rev().take_while(is_unwanted_byte).count()];
        if text.last().is_some_and(|byte| !byte.is_ascii()) {
            text = text.trim_end_with(is_unwanted);
        }
    }
    Ok(Value::string(text))
}

/// Where `part` first is. Unlike `ByteSlice::find`, it builds no searcher for a byte or for a short text.
fn find(text: &[u8], part: &[u8]) -> Option<usize> {
    match *part {
        [byte] => memchr(byte, text),
        _ => memmem::find(text, part),
    }
}

/// `text` with `new` in place of the first `most` of `old`.
fn replaced(text: &[u8], old: &[u8], new: &[u8], most: usize) -> Result<Value> {
    // Counting takes a search of its own, so it is done only if the result could be too large.
    if (text.len() + 1).saturating_mul(new.len()) > STRING_BYTES {
        check_size(text.find_iter(old).take(most).count().saturating_mul(new.len()), STRING_BYTES, "bytes")?;
    }
    let mut out = Scratch::take();
    out.reserve(text.len());
    let mut copied = 0;
    let replace_at = |at: usize| {
        out.extend_from_slice(&text[copied..at]);
        out.extend_from_slice(new);
        copied = at + old.len();
    };
    match *old {
        [] => {}
        [byte] => memchr_iter(byte, text).take(most).for_each(replace_at),
        _ => memmem::Finder::new(old).find_iter(text).take(most).for_each(replace_at),
    }
    out.extend_from_slice(&text[copied..]);
    Ok(out.into_string())
}

fn holds(args: &[Value], test: impl FnOnce(&[u8], &[u8]) -> bool) -> Result {
    Ok(Outcome::test(test(&args[0].expect_text()?, &args[1].expect_text()?), args[0].clone()))
}

fn append_repeated(out: &mut Vec<u8>, text: &[u8], count: usize) -> Result<()> {
    let length = check_size(text.len().saturating_mul(count), STRING_BYTES, "bytes")?;
    let (start, end) = (out.len(), out.len() + length);
    if let [byte] = *text {
        out.resize(end, byte);
    } else if length > 0 {
        out.reserve(length);
        out.extend_from_slice(text);
        // Each round doubles the copies.
        while out.len() < end {
            out.extend_from_within(start..out.len().min(start + end - out.len()));
        }
    }
    Ok(())
}

fn padded(args: &[Value], is_left: bool) -> Result<Value> {
    let (text, fill) = (args[0].expect_text()?, args.get(2).map(Value::expect_text).transpose()?);
    let fill = fill.as_deref().unwrap_or(b" ");
    if character_count(fill) != 1 {
        return Err(ErrorKind::Argument.error(format_args!("the filling must be one character, not {:?}", args[2])));
    }
    let missing = args[1].expect_count()?.saturating_sub(text_width(&text)) / text_width(fill).max(1);
    let (before, after) = if is_left { (missing, 0) } else { (0, missing) };
    let mut out = Scratch::take();
    append_repeated(&mut out, fill, before)?;
    out.extend_from_slice(&text);
    append_repeated(&mut out, fill, after)?;
    Ok(out.into_string())
}

fn lines(text: &[u8]) -> Value {
    if text.is_empty() || text.find_byte(b'\n').is_some() {
        Value::list(text.lines().map(Value::string))
    } else {
        Value::list(text.strip_suffix(b"\r").unwrap_or(text).split_str("\r").map(Value::string))
    }
}

primitives!(
    static STRING_EDITING: Topic = "Searching and changing text";

    /// Where PART first is in TEXT, from 0. Fails with `()` if it is not.
    /// > (index-of héllo llo) => 2
    #[primitive("index-of", "TEXT PART", effects(Pure))]
    static INDEX_OF: Primitive = |_, args| {
        let text = args[0].expect_text()?;
        Ok(find(&text, &args[1].expect_text()?).map(|at| Value::from(character_count(&text[..at]))))
    };

    /// Succeeds if PART is in TEXT, and gives TEXT.
    /// > (contains haystack st) => haystack
    #[primitive("contains", "TEXT PART", effects(Pure))]
    static CONTAINS: Primitive = |_, args| holds(args, |text, part| find(text, part).is_some());

    /// Succeeds if TEXT starts with PART, and gives TEXT.
    /// > (starts-with --help --) => --help
    #[primitive("starts-with", "TEXT PART", effects(Pure))]
    static STARTS_WITH: Primitive = |_, args| holds(args, <[u8]>::starts_with);

    /// Succeeds if TEXT ends with PART, and gives TEXT.
    /// > (ends-with a.txt .txt) => a.txt
    #[primitive("ends-with", "TEXT PART", effects(Pure))]
    static ENDS_WITH: Primitive = |_, args| holds(args, <[u8]>::ends_with);

    /// TEXT with NEW in place of each OLD, or of the first COUNT. OLD is plain text; see `replace-regex`.
    /// > (replace a.b.c '.' /) => "a/b/c"
    #[primitive("replace", "TEXT OLD NEW [COUNT]", effects(Pure), inline(Inline::Succeeds))]
    static REPLACE: Primitive = |_, args| {
        let (text, old, new) = (args[0].expect_text()?, args[1].expect_text()?, args[2].expect_text()?);
        replaced(&text, &old, &new, args.get(3).map_or(Ok(usize::MAX), Value::expect_count)?)
    };

    /// TEXT without the blanks, or the CHARACTERS, at its ends.
    /// > (list (trim ' a ') (trim /a/ /)) => ("a" "a")
    #[primitive("trim", "TEXT [CHARACTERS]", effects(Pure), inline(Inline::Succeeds))]
    static TRIM: Primitive = |_, args| trimmed(args, [true, true]);

    /// As `trim`, at the start alone.
    /// > (trim-start 007 0) => "7"
    #[primitive("trim-start", "TEXT [CHARACTERS]", effects(Pure), inline(Inline::Succeeds))]
    static TRIM_START: Primitive = |_, args| trimmed(args, [true, false]);

    /// As `trim`, at the end alone.
    /// > (trim-end ' a ') => " a"
    #[primitive("trim-end", "TEXT [CHARACTERS]", effects(Pure), inline(Inline::Succeeds))]
    static TRIM_END: Primitive = |_, args| trimmed(args, [false, true]);

    /// TEXT in capitals.
    /// > (upper héllo) => "HÉLLO"
    #[primitive("upper", "TEXT", effects(Pure), inline(Inline::Succeeds))]
    static UPPER: Primitive =
        |_, args| Ok(recased(&args[0].expect_text()?, u8::to_ascii_uppercase, char::to_uppercase));

    /// TEXT in small letters.
    /// > (lower HÉLLO) => "héllo"
    #[primitive("lower", "TEXT", effects(Pure), inline(Inline::Succeeds))]
    static LOWER: Primitive = |_, args| Ok(lower(&args[0].expect_text()?));

    /// The items of a list or vector as one string, with SEPARATOR between them.
    /// > (join-with ', ' (list a 1)) => "a, 1"
    #[primitive("join-with", "SEPARATOR SEQUENCE", effects(Pure), inline(Inline::Succeeds))]
    static JOIN_WITH: Primitive = |_, args| join(&args[0], &args[1]);

    /// TEXT, COUNT times over.
    /// > (repeat - 3) => "---"
    #[primitive("repeat", "TEXT COUNT", effects(Pure), inline(Inline::Succeeds))]
    static REPEAT: Primitive = |_, args| {
        let mut out = Scratch::take();
        append_repeated(&mut out, &args[0].expect_text()?, args[1].expect_count()?)?;
        Ok(out.into_string())
    };

    /// TEXT with blanks, or FILL, before it to make it WIDTH columns wide, as `text-width` counts them.
    /// > (pad-left 7 3 0) => "007"
    #[primitive("pad-left", "TEXT WIDTH [FILL]", effects(Pure), inline(Inline::Succeeds))]
    static PAD_LEFT: Primitive = |_, args| padded(args, true);

    /// As `pad-left`, with the filling after TEXT.
    /// > (pad-right é 3) => "é  "
    #[primitive("pad-right", "TEXT WIDTH [FILL]", effects(Pure), inline(Inline::Succeeds))]
    static PAD_RIGHT: Primitive = |_, args| padded(args, false);

    /// The words of TEXT, between runs of blanks.
    /// > (fields " a  b\tc ") => ("a" "b" "c")
    #[primitive("fields", "TEXT", effects(Pure), inline(Inline::Succeeds))]
    static FIELDS: Primitive = |_, args| Ok(fields(&args[0].expect_text()?));

    /// The lines of TEXT, without their ends: LF or CRLF, or CR if it has no LF. A byte-order mark is dropped, and
    /// UTF-16 or UTF-32 with one is decoded.
    /// > (lines "a\r\nb\n") => ("a" "b")
    #[primitive("lines", "TEXT", effects(Pure), inline(Inline::Succeeds))]
    static LINES: Primitive = |_, args| Ok(lines(&encoding::decoded(&args[0].expect_text()?)));

    /// What `printf` would print, as a string, except that widths count characters and `010` is ten.
    /// > (format '%-4s%6.2f' pi 3.14159) => "pi    3.14"
    #[primitive("format", "FORMAT [ARG...]", effects(Pure), inline(Inline::Succeeds))]
    static FORMAT: Primitive = |_, args| printf::format(args);
);
