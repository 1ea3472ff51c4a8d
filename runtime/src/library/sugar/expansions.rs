//! bash's parameter expansions. Given the list of `${xs[@]…}`, each works on every item.

use bstr::ByteSlice;
use shino_sys::{Greed, TextPattern};

use crate::code::{Inline, Internal, Intrinsic, Role};
use crate::error::{ErrorKind, Result};
use crate::library::elements::Elements;
use crate::library::scratch::Scratch;
use crate::library::string_building::interpolate;
use crate::limits::{self, check_size};
use crate::value::{Types, Value};
use crate::vm::interp::operations::length;

fn for_each_text(subject: &Value, change: impl Fn(&[u8]) -> Result<Value>) -> Result<Value> {
    let changed = |text: &Value| change(&text.expect_text()?);
    if subject.is_list() {
        return Ok(Value::list(Elements::of(subject)?.map(|item| changed(&item)).collect::<Result<Vec<_>>>()?));
    }
    changed(subject)
}

/// Applies the operator that is written `sign`.
fn edit(text: &[u8], sign: &[u8], pattern: &TextPattern<'_>, replacement: &[u8]) -> Result<Value> {
    let greed = if matches!(sign, b"#" | b"%") { Greed::Shortest } else { Greed::Longest };
    let found = match sign {
        b"#" | b"##" | b"/#" => pattern.prefix(text, greed).map(|length| 0..length),
        b"%" | b"%%" | b"/%" => pattern.suffix(text, greed).map(|length| text.len() - length..text.len()),
        b"/" => pattern.find(text),
        _ => return replace_all(text, pattern, replacement),
    };
    Ok(match found.map(|found| [&text[..found.start], replacement, &text[found.end..]]) {
        None => Value::string(text),
        Some([kept, [], []] | [[], [], kept]) => Value::string(kept),
        Some(parts) => Value::string(&parts.concat()),
    })
}

fn replace_all(mut text: &[u8], pattern: &TextPattern<'_>, replacement: &[u8]) -> Result<Value> {
    let mut edited = Scratch::take();
    while let Some(found) = pattern.find(text) {
        edited.extend_from_slice(&text[..found.start]);
        edited.extend_from_slice(replacement);
        check_size(edited.len(), limits::STRING_BYTES, "bytes")?;
        text = &text[found.end..];
    }
    edited.extend_from_slice(text);
    Ok(edited.into_string())
}

/// `^` and `,` change the first character, and `^^` and `,,` all.
fn change_case(text: &[u8], sign: &[u8]) -> Vec<u8> {
    let (changed, kept) = text.split_at(if sign.len() == 1 { bstr::decode_utf8(text).1 } else { text.len() });
    if changed.is_ascii() {
        let mut recased = text.to_vec();
        let recase = if sign.starts_with(b"^") { <[u8]>::make_ascii_uppercase } else { <[u8]>::make_ascii_lowercase };
        recase(&mut recased[..changed.len()]);
        return recased;
    }
    let recase = if sign.starts_with(b"^") { str::to_uppercase } else { str::to_lowercase };
    let recased =
        <[u8]>::utf8_chunks(changed).flat_map(|chunk| [recase(chunk.valid()).as_bytes(), chunk.invalid()].concat());
    recased.chain(kept.iter().copied()).collect()
}

/// How many of `total` items to skip, and how many to take. A negative offset or count is from the end.
fn window(total: usize, offset: i64, count: Option<i64>) -> (usize, usize) {
    let total = total as i64;
    let start = if offset >= 0 {
        offset.min(total)
    } else if -offset <= total {
        total + offset
    } else {
        total
    };
    let end = count.map_or(total, |count| if count < 0 { total + count } else { (start + count).min(total) });
    (start as usize, (end - start).max(0) as usize)
}

#[inline(always)]
fn part(subject: &Value, offset: i64, count: Option<&Value>) -> Result<Value> {
    let count = count.map(Value::expect_int).transpose()?;
    if let Some(text) = subject.as_ascii() {
        return Ok(match window(text.len(), offset, count) {
            (skipped, 1) => Value::character(&text[skipped..=skipped]),
            (skipped, taken) => Value::substring(text, skipped..skipped + taken),
        });
    }
    let (skipped, taken) = window(length(subject)?, offset, count);
    if subject.is_list() {
        return Ok(Value::list(Elements::of(subject)?.skip(skipped).take(taken)));
    }
    let text = subject.expect_text()?;
    let offset_of = |index: usize| text.char_indices().nth(index).map_or(text.len(), |(start, ..)| start);
    Ok(Value::string(&text[offset_of(skipped)..offset_of(skipped + taken)]))
}

fn items(container: &Value) -> Result<Value> {
    match container.as_dict() {
        Some(dict) => Ok(dict.values()),
        None if container.types().meets(Types::LIST | Types::VECTOR) => Ok(Value::list(Elements::of(container)?)),
        None => Ok(Value::list([container.clone()])),
    }
}

fn keys_or_indices(container: &Value) -> Result<Value> {
    match container.as_dict() {
        Some(dict) => Ok(dict.keys()),
        None => Ok(Value::list((0..length(&items(container)?)?).map(Value::from))),
    }
}

primitives!(
    static FOR_READER: Topic = "";

    /// What an expansion works on. It is what `concat` gives, but it copies no text.
    #[primitive(":text", "VALUE", effects(Pure), role(Role::BuildsWord), intrinsic(Intrinsic::Text))]
    static TEXT: Primitive = |_, args| match args[0].as_symbol() {
        Some(symbol) => Ok(symbol.string()),
        None if args[0].as_string().is_some() => Ok(args[0].clone()),
        None => interpolate(args),
    };

    /// `${x#p}`, `${x%p}`, `${x/p/r}` and their like.
    #[primitive(":edit", "TEXT SIGN PATTERN [TEXT]", effects(Pure), role(Role::BuildsWord), inline(Inline::Succeeds))]
    static EDIT: Primitive = |_, args| {
        let (sign, spelling) = (args[1].expect_text()?, args[2].expect_text()?);
        let pattern = TextPattern::new(&spelling);
        let replacement = args.get(3).map(Value::expect_text).transpose()?;
        for_each_text(&args[0], |text| edit(text, &sign, &pattern, replacement.as_deref().unwrap_or_default()))
    };

    /// The quoted part of a pattern.
    #[primitive(":literal", "TEXT", effects(Pure), role(Role::BuildsWord), inline(Inline::Succeeds))]
    static LITERAL: Primitive = |_, args| Ok(Value::string(&TextPattern::escape(&args[0].expect_text()?)));

    /// `${x^^}` and its like.
    #[primitive(":change-case", "TEXT SIGN", effects(Pure), role(Role::BuildsWord), inline(Inline::Succeeds))]
    static CHANGE_CASE: Primitive = |_, args| {
        let sign = args[1].expect_text()?;
        for_each_text(&args[0], |text| Ok(Value::string(&change_case(text, &sign))))
    };

    /// `${x:offset:count}`.
    #[primitive(
        ":part",
        "TEXT OFFSET [COUNT]",
        effects(Pure),
        role(Role::BuildsWord),
        intrinsic(Intrinsic::Part),
        inline(Inline::Succeeds)
    )]
    static PART: Primitive = |_, args| part(&args[0], args[1].expect_int()?, args.get(2));

    /// `${@:offset:count}`, where the first argument is number 1.
    #[primitive(":arguments-from", "LIST OFFSET [COUNT]", effects(Pure), inline(Inline::Succeeds))]
    static ARGUMENTS_FROM: Primitive = |_, args| match args[1].expect_int()? {
        0 => Err(ErrorKind::Index.error("the arguments start at 1; the script's path is $0")),
        offset => part(&args[0], offset - i64::from(offset > 0), args.get(2)),
    };

    /// `${xs[@]}`.
    #[primitive(":items", "CONTAINER", effects(Pure), inline(Inline::Walked(Internal::Items)))]
    static ITEMS: Primitive = |_, args| items(&args[0]);

    /// The keys of a dictionary, or the indices of anything else.
    #[primitive("%keys-or-indices", "CONTAINER", effects(Pure), inline(Inline::Walked(Internal::Indices)))]
    static KEYS: Primitive = |_, args| keys_or_indices(&args[0]);
);

primitives!(
    static _INTERNAL: Topic = "";

    /// What `for` walks in place of `${xs[@]}`: the items as they are now.
    #[primitive("%walked-items", "CONTAINER", effects(Pure), intrinsic(Intrinsic::Items))]
    static WALKED_ITEMS: Primitive =
        |_, args| args[0].as_vector().map_or_else(|| items(&args[0]), |vector| Ok(vector.duplicate().into()));

    /// The same for `${!xs[@]}`.
    #[primitive("%walked-indices", "CONTAINER", effects(Pure), inline(Inline::Succeeds))]
    static WALKED_INDICES: Primitive = |_, args| match args[0].as_vector() {
        Some(vector) => Ok(Value::vector((0..vector.len()).map(Value::from))),
        None => keys_or_indices(&args[0]),
    };
);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_sign_edits_as_it_does_in_bash() {
        for (sign, pattern, expected) in [
            ("#", "*/", "Xb/c.tar.gz"),
            ("##", "*/", "Xc.tar.gz"),
            ("%", ".*", "a/b/c.tarX"),
            ("%%", ".*", "a/b/cX"),
            ("/", "/", "aXb/c.tar.gz"),
            ("//", "[/.]", "aXbXcXtarXgz"),
            ("/#", "", "Xa/b/c.tar.gz"),
            ("/%", "tar", "a/b/c.tar.gz"),
        ] {
            let edited = edit(b"a/b/c.tar.gz", sign.as_bytes(), &TextPattern::new(pattern.as_bytes()), b"X");
            assert_eq!(edited.ok().as_ref().and_then(Value::as_bytes), Some(expected.as_bytes()), "{sign}{pattern}");
        }
    }

    #[test]
    fn a_window_stays_within_the_whole() {
        assert_eq!([window(5, 1, Some(2)), window(5, -2, None), window(5, 1, Some(-1))], [(1, 2), (3, 2), (1, 3)]);
        assert_eq!([window(5, 9, None), window(5, -9, None), window(5, 4, Some(-3))], [(5, 0), (5, 0), (4, 0)]);
    }
}
