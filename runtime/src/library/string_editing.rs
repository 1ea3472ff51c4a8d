//! Searching, changing and laying out text. Positions and widths count characters.

use bstr::ByteSlice;

use super::sequences::items_of;
use super::string_building::concatenate;
use super::{encoding, printf};
use crate::code::Inline;
use crate::error::{ErrorKind, Outcome, Result};
use crate::limits::{STRING_BYTES, check_size};
use crate::value::Value;

fn changed(text: &Value, change: impl FnOnce(&[u8]) -> Vec<u8>) -> Result<Value> {
    Ok(Value::string(&change(&text.expect_text()?)))
}

/// Applies a change to the parts of a text that are valid UTF-8, and keeps the other bytes.
fn recased(text: &Value, recase: fn(&str) -> String) -> Result<Value> {
    changed(text, |text| {
        text.utf8_chunks().flat_map(|chunk| [recase(chunk.valid()).as_bytes(), chunk.invalid()].concat()).collect()
    })
}

fn trimmed(args: &[Value], [at_start, at_end]: [bool; 2]) -> Result<Value> {
    let (text, unwanted) = (args[0].expect_text()?, args.get(1).map(Value::expect_text).transpose()?);
    let is_unwanted =
        |c: char| unwanted.as_ref().map_or(c.is_whitespace(), |set| set.chars().any(|member| member == c));
    let text = if at_start { text.trim_start_with(is_unwanted) } else { &text };
    Ok(Value::string(if at_end { text.trim_end_with(is_unwanted) } else { text }))
}

fn holds(args: &[Value], test: fn(&[u8], &[u8]) -> bool) -> Result {
    Ok(Outcome::test(test(&args[0].expect_text()?, &args[1].expect_text()?), args[0].clone()))
}

fn repeated(text: &[u8], count: usize) -> Result<Vec<u8>> {
    check_size(text.len().saturating_mul(count), STRING_BYTES, "bytes").map(|_| text.repeat(count))
}

fn padded(args: &[Value], is_left: bool) -> Result<Value> {
    let (text, fill) = (args[0].expect_text()?, args.get(2).map(Value::expect_text).transpose()?);
    let fill = fill.as_deref().unwrap_or(b" ");
    if fill.chars().count() != 1 {
        return Err(ErrorKind::Argument.error(format_args!("the filling must be one character, not {:?}", args[2])));
    }
    let padding = repeated(fill, args[1].expect_count()?.saturating_sub(text.chars().count()))?;
    Ok(Value::string(&if is_left { [&padding, &*text] } else { [&*text, &padding] }.concat()))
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
        Ok(text.find(&*args[1].expect_text()?).map(|at| Value::from(text[..at].chars().count())))
    };

    /// Succeeds if PART is in TEXT, and gives TEXT.
    /// > (contains haystack st) => haystack
    #[primitive("contains", "TEXT PART", effects(Pure))]
    static CONTAINS: Primitive = |_, args| holds(args, |text, part| text.contains_str(part));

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
        let count = text.find_iter(&*old).take(args.get(3).map_or(Ok(usize::MAX), Value::expect_count)?).count();
        check_size(count.saturating_mul(new.len()), STRING_BYTES, "bytes")?;
        Ok(Value::string(&if old.is_empty() { text.to_vec() } else { text.replacen(&*old, &*new, count) }))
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
    static UPPER: Primitive = |_, args| recased(&args[0], str::to_uppercase);

    /// TEXT in small letters.
    /// > (lower HÉLLO) => "héllo"
    #[primitive("lower", "TEXT", effects(Pure), inline(Inline::Succeeds))]
    static LOWER: Primitive = |_, args| recased(&args[0], str::to_lowercase);

    /// The items of a list or vector as one string, with SEPARATOR between them.
    /// > (join-with ', ' (list a 1)) => "a, 1"
    #[primitive("join-with", "SEPARATOR SEQUENCE", effects(Pure), inline(Inline::Succeeds))]
    static JOIN_WITH: Primitive = |_, args| {
        args[0].expect_text()?;
        concatenate(
            &items_of(&args[1])?.into_iter().flat_map(|item| [args[0].clone(), item]).skip(1).collect::<Vec<_>>(),
        )
    };

    /// TEXT, COUNT times over.
    /// > (repeat - 3) => "---"
    #[primitive("repeat", "TEXT COUNT", effects(Pure), inline(Inline::Succeeds))]
    static REPEAT: Primitive =
        |_, args| Ok(Value::string(&repeated(&args[0].expect_text()?, args[1].expect_count()?)?));

    /// TEXT with blanks, or FILL, before it to make it WIDTH characters.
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
    static FIELDS: Primitive = |_, args| {
        Ok(Value::list(
            args[0].expect_text()?.split(u8::is_ascii_whitespace).filter(|field| !field.is_empty()).map(Value::string),
        ))
    };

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
