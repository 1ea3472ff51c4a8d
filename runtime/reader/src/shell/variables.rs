//! What starts with a `$`: variables, their fields, and the output of code. Also the strings that have these in them.

use shino_value::Value;

use super::super::SyntaxError;
use super::super::cursor::Read;
use super::words::WordKind;
use super::{Kind, ShellReader, sh_syntax};

/// The parts of a string so far.
#[derive(Default)]
pub(super) struct Pieces {
    values: Vec<Value>,
    pub literal: Vec<u8>,
}

impl Pieces {
    pub fn push(&mut self, value: Value) {
        self.end_literal();
        self.values.push(value);
    }

    fn end_literal(&mut self) {
        if !self.literal.is_empty() {
            self.values.push(Value::string(&std::mem::take(&mut self.literal)));
        }
    }

    /// The only piece, if that is no literal text.
    pub fn lone_value(&self) -> Option<&Value> {
        self.values.first().filter(|_| self.values.len() == 1 && self.literal.is_empty())
    }

    pub fn is_literal(&self) -> bool {
        self.values.is_empty()
    }
}

impl<'a> ShellReader<'a> {
    /// What starts with a `$` here; `None` if it is a plain dollar sign.
    pub(super) fn dollar(&mut self, is_in_string: bool) -> Read<Option<(Value, WordKind)>> {
        let (start, before) = (self.cursor.at, self.cursor.checkpoint());
        sh_syntax::check_dollar(&self.cursor.rest()[1..], start)?;
        self.cursor.pass(1, Kind::Sigil);
        let (variable, kind) = match self.cursor.peek() {
            Some(b'(') => {
                let code = self.parentheses()?;
                return Ok(Some((self.cursor.form(start, "capture", [code]), WordKind::Block)));
            }
            Some(b'{') => {
                let expansion = self.parameter_expansion(start, is_in_string);
                self.cursor.mark(start, Kind::Expansion);
                return expansion.map(Some);
            }
            _ => match self.variable(start, false)? {
                Some(found) => found,
                None => {
                    self.cursor.rewind(before);
                    return Ok(None);
                }
            },
        };
        let has_fields = variable.as_variable().is_some() || matches!(self.cursor.text[start + 1], b'1'..=b'9');
        let keys = if has_fields { self.keys_of_fields() } else { Vec::new() };
        if !is_in_string && keys.is_empty() {
            self.cursor.eat_as("^", Kind::Operator);
        }
        if keys.is_empty() {
            return Ok(Some((variable, kind)));
        }
        let operator = if is_in_string { ":quoted-field" } else { ":field" };
        Ok(Some((self.cursor.form(start, operator, [variable].into_iter().chain(keys)), WordKind::Field)))
    }

    /// The name or the sign after the `$` at `dollar`.
    pub(super) fn variable(&mut self, dollar: usize, is_braced: bool) -> Read<Option<(Value, WordKind)>> {
        self.marked(Kind::Variable, |this| this.unmarked_variable(dollar, is_braced))
    }

    fn unmarked_variable(&mut self, dollar: usize, is_braced: bool) -> Read<Option<(Value, WordKind)>> {
        let kind = if self.cursor.peek() == Some(b'@') { WordKind::Splice } else { WordKind::Variable };
        if let Some(form) = self.cursor.positional(dollar)? {
            return Ok(Some((form, kind)));
        }
        for (sign, function) in [("$", "shell-pid"), ("!", "last-spawned"), ("*", "arg")] {
            if self.cursor.eat(sign) {
                return Ok(Some((self.cursor.form(dollar, function, []), kind)));
            }
        }
        let start = self.cursor.at;
        let name = if self.cursor.eat("?") { b"?" } else { self.cursor.name() };
        let length = name.iter().rposition(|&byte| is_braced || byte != b'-').map_or(0, |last| last + 1);
        self.cursor.at = start + length;
        Ok((length > 0).then(|| (self.cursor.variable(&name[..length]), kind)))
    }

    fn keys_of_fields(&mut self) -> Vec<Value> {
        std::iter::from_fn(|| self.key_of_field()).collect()
    }

    /// Reads a `.key`. A key is spelled as a name is, but a `?` in a word is a wildcard.
    pub(super) fn key_of_field(&mut self) -> Option<Value> {
        let dot = self.cursor.at;
        let name = if self.cursor.eat(".") { self.cursor.name() } else { b"" };
        let name = name.split(|&byte| byte == b'?').next().unwrap_or_default();
        let last = name.iter().rposition(|&byte| byte != b'-').filter(|_| name[0] != b'-');
        self.cursor.at = last.map_or(dot, |last| dot + last + 2);
        self.cursor.mark(dot, Kind::Field);
        Some(self.cursor.symbol(&name[..=last?]))
    }

    /// `"…"`, which is always one string, except that `"$@"` and `"${xs[@]}"` are any number of words.
    pub(super) fn interpolated(&mut self) -> Read<(Value, WordKind)> {
        self.marked(Kind::Quoted, Self::unmarked_string)
    }

    fn unmarked_string(&mut self) -> Read<(Value, WordKind)> {
        let (open, mut pieces, mut last_kind) = (self.cursor.at, Pieces::default(), WordKind::Quoted);
        self.cursor.at += 1;
        loop {
            pieces.literal.extend(self.cursor.take_while(|byte| !b"\"\\$".contains(&byte)));
            match self.cursor.peek() {
                None => return Err(SyntaxError::unclosed(open, "\"")),
                Some(b'\\') if let Some(byte) = self.cursor.octal_escape() => pieces.literal.push(byte),
                Some(b'\\') => {
                    self.within_text(|this| this.cursor.string_escape(&mut pieces.literal))?;
                }
                Some(b'$') => {
                    last_kind =
                        self.within_text(|this| this.dollar_in_string(&mut pieces))?.unwrap_or(WordKind::Quoted);
                }
                Some(_) if self.cursor.eat("\"\"") => pieces.literal.push(b'"'),
                Some(_) => break,
            }
        }
        self.cursor.at += 1;
        // `"${@}"` is one string, and always was.
        let splices = last_kind == WordKind::Splice && &self.cursor.text[open..self.cursor.at] != b"\"${@}\"";
        Ok(match pieces.lone_value().filter(|_| splices) {
            Some(items) => (self.cursor.form(open, "@", [items.clone()]), WordKind::Splice),
            None => (self.string_of(open, pieces), WordKind::Quoted),
        })
    }

    /// Adds what starts with the `$` here to a string, and tells what it was.
    pub(super) fn dollar_in_string(&mut self, pieces: &mut Pieces) -> Read<WordKind> {
        let Some((value, kind)) = self.dollar(true)? else {
            pieces.literal.extend(self.cursor.take());
            return Ok(WordKind::Quoted);
        };
        pieces.push(if kind == WordKind::Splice { value.items().nth(1).unwrap_or_default() } else { value });
        Ok(kind)
    }

    /// The form that joins the pieces.
    pub(super) fn string_of(&self, start: usize, mut pieces: Pieces) -> Value {
        if pieces.is_literal() {
            return Value::string(&pieces.literal);
        }
        pieces.end_literal();
        self.cursor.form(start, "concat", pieces.values)
    }

    /// The word `$p.x` as it is if `$p` is no dictionary.
    pub(super) fn field_as_text(&self, start: usize, field: &Value) -> Value {
        let mut parts = field.items().skip(1);
        let variable = parts.next().unwrap_or_default();
        let suffix: Vec<u8> = parts.flat_map(|key| [b".", key.as_bytes().unwrap_or_default()].concat()).collect();
        self.cursor.form(start, "expand", [variable, self.cursor.symbol(suffix)])
    }

    /// A command that starts with a field. If the variable is no dictionary, the word names a program, as `$base.sh` does.
    pub(super) fn unless_program(&self, start: usize, field: &Value, of_field: Value, of_program: Value) -> Value {
        self.cursor.form(start, ":if-record", [field.items().nth(1).unwrap_or_default(), of_field, of_program])
    }
}
