//! Words: values that stand next to each other, and are joined.

use std::ops::Range;

use shino_value::{Number, Value};

use super::super::SyntaxError;
use super::super::cursor::Read;
use super::{Kind, ShellReader, sh_syntax};

/// A limit, since the search for the end of each one starts over.
const MOST_OPEN_BRACES: usize = 100;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum WordKind {
    /// Plain text with no quotes or escapes.
    Bare,
    Number,
    /// A variable, or a `${…}`.
    Variable,
    /// `$p.x`, which is joined text if `$p` is no dictionary.
    Field,
    /// `( … )`, `$( … )`, or words joined by a back-quoted operator.
    Block,
    Braces,
    Quoted,
    Splice,
    Other,
}

pub(super) struct Word<'a> {
    pub tree: Value,
    pub kind: WordKind,
    pub start: usize,
    pub text: &'a [u8],
}

impl Word<'_> {
    pub fn is(&self, text: &str) -> bool {
        self.text == text.as_bytes()
    }

    pub fn span(&self) -> Range<usize> {
        self.start..self.start + self.text.len()
    }

    /// Whether it is a `${…}` with an operator, which as a rule gives a text.
    pub fn is_expansion(&self) -> bool {
        self.text.starts_with(b"${") && self.text.iter().any(|byte| b":%/".contains(byte))
    }
}

pub(super) fn ends_word(byte: u8) -> bool {
    byte.is_ascii_whitespace() || b";&|<>)`".contains(&byte)
}

/// A bracket may hold an operator's signs. With a blank, a quote or a value in it, as in `[$x]`, it is text.
fn ends_bracket(byte: u8) -> bool {
    byte.is_ascii_whitespace() || b"$'\"()`".contains(&byte)
}

/// The login name that starts a text, which may be empty.
fn user_name(text: &[u8]) -> &[u8] {
    if !text.first().is_some_and(|&first| first.is_ascii_alphabetic() || first == b'_') {
        return b"";
    }
    &text[..text.iter().take_while(|byte| byte.is_ascii_alphanumeric() || b"_-.".contains(byte)).count()]
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Plain,
    /// One of `{a,b}`.
    Alternative,
    /// The value in `NAME=value`, or all of that after `export`. It may be a list of paths, each with its `~`.
    Assignment,
}

/// The parts of a word so far.
#[derive(Default)]
struct Parts {
    values: Vec<(Value, WordKind)>,
    literal: Vec<u8>,
    is_escaped: bool,
    /// Plain `{` that have not been closed.
    open_braces: usize,
}

impl<'a> ShellReader<'a> {
    pub(super) fn word_ends_at(&self, ahead: usize) -> bool {
        self.cursor.peek_at(ahead).is_none_or(|byte| ends_word(byte) || self.context.closer == Some(byte))
    }

    /// A word, with any others that back-quoted operators tie to it.
    pub(super) fn operated_word(&mut self) -> Read<Word<'a>> {
        self.operated_word_as(Role::Plain)
    }

    pub(super) fn operated_word_as(&mut self, role: Role) -> Read<Word<'a>> {
        let (mut word, depth) = (self.word_as(role)?, self.cursor.depth);
        let mut chain: Option<(&[u8], Vec<Value>)> = None;
        loop {
            let end = self.cursor.checkpoint();
            let next = self.next_value_operator();
            let at = self.cursor.at;
            if let Some((name, operands)) = chain.take_if(|(name, _)| Some(*name) != next) {
                let tree =
                    Value::cons(self.cursor.symbol(name), Value::list(operands)).at(self.cursor.position(word.start));
                word = Word { tree, kind: WordKind::Block, text: &self.cursor.text[word.start..end.at], ..word };
                self.cursor.enter()?;
            }
            let Some(name) = next else {
                self.cursor.rewind(end);
                self.cursor.depth = depth;
                return Ok(word);
            };
            self.cursor.pass(name.len() + 2, Kind::Operator);
            if self.skip_to_operand(at).is_err() || self.word_ends_at(0) {
                return Err(sh_syntax::back_quotes(at));
            }
            let operand = self.word()?.tree;
            chain.get_or_insert_with(|| (name, vec![word.tree.clone()])).1.push(operand);
        }
    }

    pub(super) fn word(&mut self) -> Read<Word<'a>> {
        self.word_as(Role::Plain)
    }

    fn word_as(&mut self, role: Role) -> Read<Word<'a>> {
        self.marked(Kind::Word, |this| this.unmarked_word(role))
    }

    fn unmarked_word(&mut self, role: Role) -> Read<Word<'a>> {
        let start = self.cursor.at;
        self.cursor.enter()?;
        let (tree, kind) = if self.is_at_substitution() {
            (self.substitution()?, WordKind::Other)
        } else if let Some(spliced) = self.spliced()? {
            (self.cursor.form(start, "@", [spliced]), WordKind::Splice)
        } else if self.is_at_block() {
            (self.braces(true)?, WordKind::Braces)
        } else {
            self.joined(role)?
        };
        self.cursor.leave();
        if kind == WordKind::Number {
            self.cursor.mark(start, Kind::Number);
        }
        Ok(Word { tree, kind, start, text: &self.cursor.text[start..self.cursor.at] })
    }

    pub(super) fn is_at_substitution(&self) -> bool {
        matches!(self.cursor.rest(), [b'<' | b'>', b'(', ..])
    }

    /// `<(…)` or `>(…)`.
    fn substitution(&mut self) -> Read {
        let start = self.cursor.at;
        let operator = if self.cursor.peek() == Some(b'<') { ":output-of" } else { ":input-to" };
        self.cursor.pass(1, Kind::Operator);
        let code = self.parentheses()?;
        self.has_substitution = true;
        Ok(self.cursor.form(start, operator, [code]))
    }

    /// Reads `@word`, and gives the word. Plain text has no items to splice, and programs take such words as
    /// `@0`, `@scope/package` and `@~1`, so those are left to be read as text.
    fn spliced(&mut self) -> Read<Option<Value>> {
        let start = self.cursor.checkpoint();
        if self.cursor.peek() != Some(b'@') || self.word_ends_at(1) {
            return Ok(None);
        }
        self.cursor.pass(1, Kind::Operator);
        let word = self.word()?;
        let is_tilde_text = word.text.starts_with(b"~") && !word.text.iter().any(|byte| b"$*?[({'\"".contains(byte));
        if word.tree.as_symbol().is_some() || word.kind == WordKind::Number || is_tilde_text {
            self.cursor.rewind(start);
            return Ok(None);
        }
        Ok(Some(word.tree))
    }

    /// Whether a `{` here opens a block: as an argument, it does unless it is closed within the word.
    pub(super) fn is_at_block(&self) -> bool {
        self.cursor.peek() == Some(b'{') && self.brace_group().is_none()
    }

    /// The text between a `{` here and its `}`, if they are in one word.
    pub(super) fn brace_group(&self) -> Option<&'a [u8]> {
        let (rest, mut depth, mut quote) = (self.cursor.rest(), 0, None);
        for (index, &byte) in rest.iter().enumerate().take(1 << 16) {
            match byte {
                _ if quote.is_some() => quote = quote.filter(|&open| open != byte),
                b'\'' | b'"' => quote = Some(byte),
                b'{' => depth += 1,
                b'}' if depth == 1 => return Some(&rest[1..index]),
                b'}' => depth -= 1,
                _ if ends_word(byte) && byte != b')' => return None,
                _ => {}
            }
        }
        None
    }

    /// Values up to the end of the word, or of one alternative in `{a,b}`.
    fn joined(&mut self, role: Role) -> Read<(Value, WordKind)> {
        let (start, mut parts, is_alternative) = (self.cursor.at, Parts::default(), role == Role::Alternative);
        while let Some(byte) = self.cursor.peek().filter(|&byte| !ends_word(byte)) {
            let ends_group = byte == b'}' && (is_alternative || self.context.closer == Some(b'}'));
            let ends_index = byte == b']' && self.context.closer == Some(b']');
            let starts_body = byte == b'{' && self.context.awaits_body && self.is_at_block();
            if (parts.open_braces == 0 && (ends_group || (is_alternative && byte == b','))) || starts_body || ends_index
            {
                break;
            }
            let starts_path = self.cursor.at == start
                || (role == Role::Assignment && matches!(parts.literal.last(), Some(b'=' | b':')));
            let home = if starts_path { self.home_folder(role) } else { None };
            if let Some(value) = home.map_or_else(|| self.part(byte, &mut parts), |home| Ok(Some(home)))? {
                self.end_literal(&mut parts);
                parts.values.push(value);
            }
        }
        if parts.literal.ends_with(b"=") && self.is_at_substitution() {
            self.end_literal(&mut parts);
            parts.values.push((self.substitution()?, WordKind::Other));
        }
        self.end_literal(&mut parts);
        Ok(match parts.values.len() {
            0 => (Value::string(b""), WordKind::Quoted),
            1 if !parts.values[0]
                .0
                .as_pair()
                .is_some_and(|group| group.head().is_named("list") && parts.values[0].1 == WordKind::Other) =>
            {
                parts.values.remove(0)
            }
            _ => (self.cursor.form(start, "expand", parts.values.into_iter().map(|(value, _)| value)), WordKind::Other),
        })
    }

    /// Reads a `~` or a `~user` here, if it is a whole part of a path.
    fn home_folder(&mut self, role: Role) -> Option<(Value, WordKind)> {
        let start = self.cursor.at;
        let user = user_name(self.cursor.rest().strip_prefix(b"~")?);
        let length = 1 + user.len();
        let is_whole = match self.cursor.peek_at(length) {
            Some(b'/') => true,
            Some(b':') => role == Role::Assignment,
            _ => self.word_ends_at(length),
        };
        if !is_whole {
            return None;
        }
        self.cursor.at += length;
        let folder = match user {
            b"" => self.cursor.variable(b"HOME"),
            _ => self.cursor.form(start, "home-of", [Value::string(user)]),
        };
        Some((folder, WordKind::Other))
    }

    fn end_literal(&self, parts: &mut Parts) {
        let (literal, is_escaped) = (std::mem::take(&mut parts.literal), std::mem::take(&mut parts.is_escaped));
        parts.values.extend((!literal.is_empty()).then(|| match Number::literal(&literal) {
            _ if is_escaped => (self.cursor.symbol(&literal), WordKind::Other),
            Some(number) => (number, WordKind::Number),
            None => (self.cursor.symbol(&literal), WordKind::Bare),
        }));
    }

    /// Reads one value, or else adds to the literal text.
    fn part(&mut self, byte: u8, parts: &mut Parts) -> Read<Option<(Value, WordKind)>> {
        let start = self.cursor.at;
        let value = match byte {
            b'"' => Some(self.interpolated()?),
            b'\'' => Some((self.raw_string()?, WordKind::Quoted)),
            b'$' if self.cursor.peek_at(1) == Some(b'\'') => return Err(sh_syntax::escaped_quotes(start)),
            b'$' => self.dollar(false)?,
            b'(' => Some((self.parentheses()?, WordKind::Block)),
            b'{' => self.alternatives()?.map(|list| (list, WordKind::Other)),
            b'\\' => {
                self.cursor.at += 1;
                match self.cursor.take() {
                    Some(b'\n') if self.cursor.peek().is_some() => self.cursor.mark(start, Kind::Continuation),
                    Some(b'\n') | None => return Err(SyntaxError::unfinished(start, "nothing follows this \\")),
                    Some(escaped) => {
                        parts.literal.push(escaped);
                        parts.is_escaped = true;
                    }
                }
                return Ok(None);
            }
            _ => self.cursor.wildcard(ends_bracket).map(|wildcard| {
                self.cursor.mark(start, Kind::Wildcard);
                (self.cursor.glob(start, wildcard), WordKind::Other)
            }),
        };
        if value.is_none() {
            parts.open_braces =
                (parts.open_braces + usize::from(byte == b'{')).saturating_sub(usize::from(byte == b'}'));
            if parts.open_braces > MOST_OPEN_BRACES {
                return Err(SyntaxError::new(
                    start,
                    format!("more than {MOST_OPEN_BRACES} braces are open in this word"),
                ));
            }
            self.cursor.word_char(&mut parts.literal)?;
        }
        Ok(value)
    }

    /// `'…'`.
    pub(super) fn raw_string(&mut self) -> Read {
        self.marked(Kind::Text, |this| this.cursor.raw_string()).map(|text| Value::string(&text))
    }

    /// `{a,b}` or `{1..5}`, as a form that gives their list.
    fn alternatives(&mut self) -> Read<Option<Value>> {
        let (start, Some(group)) = (self.cursor.at, self.brace_group()) else { return Ok(None) };
        if let Some(sequence) = self.sequence(start, group) {
            self.cursor.at += group.len() + 2;
            return Ok(Some(sequence));
        }
        let mut depth = 0;
        let is_own_comma = |&byte: &u8| {
            depth += i32::from(byte == b'{') - i32::from(byte == b'}');
            byte == b',' && depth == 0
        };
        if !group.iter().any(is_own_comma) {
            return Ok(None);
        }
        self.cursor.enter()?;
        let mut choices = Vec::new();
        while self.cursor.take() != Some(b'}') {
            choices.push(self.joined(Role::Alternative)?.0);
            if !matches!(self.cursor.peek(), Some(b',' | b'}')) {
                return Err(SyntaxError::new(start, "this { of a list of alternatives is never closed"));
            }
        }
        self.cursor.leave();
        Ok(Some(self.cursor.form(start, "list", choices)))
    }
}
