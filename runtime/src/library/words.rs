//! `expand` and `glob`: joining words, their products, and matching paths.

use std::os::unix::ffi::OsStrExt;

use nix::unistd::User;
use shino_sys::{PathPattern, TextPattern};

use super::string_building::concatenate;
use crate::code::{Inline, Role};
use crate::error::{ErrorKind, Result};
use crate::limits::{self, check_size};
use crate::value::{ListBuilder, Types, Value, wildcard, wildcard_of};
use crate::vm::interp::splice;

/// One string if every piece is a text; otherwise the list of all combinations, each matched against the file system
/// if it has a wildcard. With `is_strict`, no result is an error.
#[inline]
pub(super) fn expand(pieces: &[Value], is_strict: bool) -> Result<Value> {
    if let Some(short) = Value::concatenated_short(pieces) {
        return Ok(short);
    }
    if pieces.iter().any(|piece| piece.types().meets(Types::LIST | Types::VECTOR)) {
        combine(pieces, false, is_strict)
    } else {
        concatenate(pieces)
    }
}

fn pattern_of(pieces: &[Value], all_are_patterns: bool) -> Result<PathPattern> {
    let mut pattern = PathPattern::default();
    for piece in pieces {
        match wildcard(piece).or_else(|| all_are_patterns.then(|| piece.clone())) {
            Some(wildcard) => pattern.push_pattern(&wildcard.expect_text()?),
            None => pattern.push_literal(&piece.expect_text()?),
        }
    }
    Ok(pattern)
}

/// Whether a text matches, with no regard for slashes or leading dots.
pub(super) fn fits(text: &Value, pieces: &[Value]) -> Result<bool> {
    let matches = |spelling: &[u8]| Ok(TextPattern::new(spelling).matches(&text.expect_text()?));
    match pieces {
        [only] if let Some(spelling) = wildcard(only) => matches(&spelling.expect_text()?),
        _ => matches(pattern_of(pieces, false)?.spelling()),
    }
}

pub(super) fn joined_pieces(forms: &Value) -> Result<Value> {
    let pieces: Vec<_> = forms.items().collect();
    let is_constant = |piece: &Value| piece.types().meets(Types::TEXT | Types::NUMBER) || wildcard(piece).is_some();
    if !pieces.iter().all(is_constant) {
        return Ok(forms.clone());
    }
    Ok(Value::list([wildcard_of(Value::string(pattern_of(&pieces, false)?.spelling()))]))
}

fn combine(pieces: &[Value], all_are_patterns: bool, is_strict: bool) -> Result<Value> {
    let mut choices = vec![Vec::new(); pieces.len()];
    for (piece, choices) in pieces.iter().zip(&mut choices) {
        if wildcard(piece).is_some() { choices.push(piece.clone()) } else { splice(piece, choices)? }
    }
    let count = choices.iter().fold(1usize, |count, choices| count.saturating_mul(choices.len()));
    check_size(count, limits::EXPANSION_WORDS, "words")?;

    let (mut words, mut last_pattern) = (ListBuilder::default(), None);
    let mut chosen = vec![Value::NIL; pieces.len()];
    for mut number in 0..count {
        for (choices, chosen) in choices.iter().zip(&mut chosen).rev() {
            *chosen = choices[number % choices.len()].clone();
            number /= choices.len();
        }
        if !all_are_patterns && !chosen.iter().any(|piece| wildcard(piece).is_some()) {
            words.push(concatenate(&chosen)?);
            continue;
        }
        let pattern = last_pattern.insert(pattern_of(&chosen, all_are_patterns)?);
        words.extend(pattern.matching_paths()?.iter().map(|path| Value::string(path)));
    }
    match (words.finish(), last_pattern) {
        (words, _) if !words.is_nil() || !is_strict => Ok(words),
        (_, Some(pattern)) => Err(ErrorKind::MissingValues
            .error(format_args!("no path matches {pattern}"))
            .advising("to pass a word with *, ? or [ in it as it stands, put it in quotes")),
        (nil, None) => Err(ErrorKind::MissingValues
            .error("a word has an empty list in it, so it stands for nothing")
            .advising("if $x may be unset, write ${x:-}, which is then the empty text")
            .blaming(&nil)),
    }
}

pub(super) fn home_of(name: &[u8]) -> Value {
    match str::from_utf8(name).map(User::from_name) {
        Ok(Ok(Some(user))) => Value::string(user.dir.as_os_str().as_bytes()),
        _ => Value::string(&[b"~", name].concat()),
    }
}

primitives!(
    static WORDS: Topic = "Words and paths";

    /// Joins texts into one string. With lists among them, gives every combination; with wildcards, the paths that
    /// match. As an argument it splices, and raises `missing-values-error` if there is no result.
    /// > (list (expand `(a b) - `(1 2))) => ("a-1" "a-2" "b-1" "b-2")
    #[primitive("expand", "[PIECE...]", effects(Pure), role(Role::BuildsWord), inline(Inline::Words(&EXPAND_ARGUMENT)))]
    static EXPAND: Primitive = |_, args| expand(args, false);

    /// The sorted paths that match a pattern of `*`, `?`, `[a-c]`, `[![:digit:]]` and `**`. A name that starts with a
    /// dot is matched only by a pattern that does. As an argument it splices, like `expand`.
    /// > (glob '/de?') => ("/dev")
    #[primitive("glob", "PATTERN...", effects(Pure), role(Role::MatchesPaths), inline(Inline::Words(&GLOB_ARGUMENT)))]
    static GLOB: Primitive = |_, args| combine(args, true, false);

    /// The home folder of a user, which shell syntax writes as `~USER`. If there is no such user, it is that text.
    /// > (home-of no-such-user) => "~no-such-user"
    #[primitive("home-of", "USER", effects(Streams))]
    static HOME_OF: Primitive = |_, args| Ok(home_of(&args[0].expect_text()?));
);

primitives!(
    static _AS_ARGUMENTS: Topic = "";

    #[primitive("expand", "[PIECE...]", effects(Pure), inline(Inline::Succeeds))]
    static EXPAND_ARGUMENT: Primitive = |_, args| expand(args, true);

    #[primitive("glob", "PATTERN...", effects(Pure), inline(Inline::Succeeds))]
    static GLOB_ARGUMENT: Primitive = |_, args| combine(args, true, true);
);
