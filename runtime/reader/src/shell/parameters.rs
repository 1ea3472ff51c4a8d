//! `${…}`: a value in a string, an item of a container, and bash's parameter expansions.

use shino_value::{Number, Value};

use super::super::SyntaxError;
use super::super::cursor::Read;
use super::variables::Pieces;
use super::words::WordKind;
use super::{Kind, ShellReader, sh_syntax};

/// The operators that ask whether there is a value, with the macros that they call.
const QUESTIONS: [(&str, &str); 4] =
    [(":-", ":default"), (":=", ":assign-default"), (":?", ":demand"), (":+", ":alternative")];

/// The operators that edit a text by a pattern, longest first, each with whether a replacement follows.
const EDITS: [(&str, bool); 8] =
    [("##", false), ("#", false), ("%%", false), ("%", false), ("//", true), ("/#", true), ("/%", true), ("/", true)];

const CHANGES_OF_CASE: [&str; 4] = ["^^", "^", ",,", ","];

/// How the text after an operator is read.
#[derive(Clone, Copy, PartialEq)]
enum Operand {
    Text,
    /// It is inside double quotes, so it has their escapes, and `'` and `~` stand for themselves.
    QuotedText,
    /// What is quoted must match only itself.
    Pattern,
}

impl ShellReader<'_> {
    /// Reads from the `{` after the `$` at `start`.
    pub(super) fn parameter_expansion(&mut self, start: usize, is_in_string: bool) -> Read<(Value, WordKind)> {
        self.cursor.enter()?;
        self.cursor.pass(1, Kind::Open);
        let inside = self.inside_braces(start, if is_in_string { Operand::QuotedText } else { Operand::Text })?;
        self.cursor.leave();
        if !self.cursor.eat_as("}", Kind::Close) {
            return Err(sh_syntax::parameter_expansion(self.cursor.text, start));
        }
        Ok(inside)
    }

    fn inside_braces(&mut self, start: usize, text: Operand) -> Read<(Value, WordKind)> {
        if self.cursor.peek() == Some(b'(') {
            return Ok((self.parentheses()?, WordKind::Block));
        }
        let prefix = match self.cursor.rest() {
            [sign @ (b'#' | b'!'), next, ..] if *next != b'}' => Some(*sign),
            _ => None,
        };
        self.cursor.pass(usize::from(prefix.is_some()), Kind::Operator);
        let (mut subject, kind) = self.subject(start)?;
        let splices = kind == WordKind::Splice;
        if splices {
            subject = subject.items().nth(1).unwrap_or_default();
        }
        let value = match prefix {
            Some(b'#') => return Ok((self.cursor.form(start, ":length", [subject]), WordKind::Variable)),
            Some(_) if splices => self.cursor.form(start, ":keys", [subject]),
            Some(_) => return Err(sh_syntax::parameter_expansion(self.cursor.text, start)),
            None => self.operated(start, subject, splices, text)?,
        };
        Ok(if splices { (self.cursor.form(start, "@", [value]), kind) } else { (value, kind) })
    }

    /// A variable, with any keys and indices after it.
    fn subject(&mut self, start: usize) -> Read<(Value, WordKind)> {
        let found = self.variable(start, true)?;
        let (variable, kind) = found.ok_or_else(|| sh_syntax::parameter_expansion(self.cursor.text, start))?;
        if kind == WordKind::Splice {
            return Ok((variable, kind));
        }
        let subject = self.path_from(start, variable)?;
        for (all, kind) in [("[@]", WordKind::Splice), ("[*]", WordKind::Variable)] {
            if self.cursor.eat_as(all, Kind::Operator) {
                let items = self.cursor.form(start, ":items", [subject]);
                return Ok((
                    if kind == WordKind::Splice { self.cursor.form(start, "@", [items]) } else { items },
                    kind,
                ));
            }
        }
        Ok((subject, kind))
    }

    /// Reads any number of `.key` and `[index]`, and gives the form of the item that they lead to.
    pub(super) fn path_from(&mut self, start: usize, mut container: Value) -> Read {
        let depth = self.cursor.depth;
        loop {
            let key = match self.cursor.rest() {
                [b'[', b'@' | b'*', b']', ..] => None,
                [b'[', ..] => Some(self.index()?),
                _ => self.key_of_field().map(|key| Value::string(key.as_bytes().unwrap_or_default())),
            };
            let Some(key) = key else { break };
            self.cursor.enter()?;
            container = self.cursor.form(start, ":item", [container, key]);
        }
        self.cursor.depth = depth;
        Ok(container)
    }

    /// `[index]`, which has one word or an expression.
    fn index(&mut self) -> Read {
        let open = self.cursor.at;
        self.enclosed(b']', |this| {
            let items = this.items()?;
            if let Some(expression) = this.expression(&items)? {
                return Ok(expression.tree);
            }
            match this.sort_words(items)?.as_slice() {
                [only] if only.kind != WordKind::Bare || !only.text.iter().any(|byte| b"+*%".contains(byte)) => {
                    Ok(only.tree.clone())
                }
                _ => Err(SyntaxError::new(open, "an index is one word, or an expression")
                    .help("quote a key, and put blanks around an operator: ${v[$i + 1]}")),
            }
        })
    }

    /// Applies the operator that follows, if one does. With `is_each`, the subject is a list, and it applies to each item.
    fn operated(&mut self, start: usize, subject: Value, is_each: bool, text: Operand) -> Read {
        if let Some((_, name)) = QUESTIONS.iter().find(|(sign, _)| self.cursor.eat_as(sign, Kind::Operator)) {
            let operand = self.operand(start, text, b"}")?;
            return Ok(self.cursor.form(start, name, [subject, operand]));
        }
        if self.cursor.peek() == Some(b'}') {
            return Ok(subject);
        }
        let is_arguments = self.cursor.text[start..].starts_with(b"${@");
        let mut operands = vec![if is_each { subject } else { self.cursor.form(start, ":text", [subject]) }];
        if self.cursor.eat_as(":", Kind::Operator) {
            operands.push(self.bound(start)?);
            if self.cursor.eat_as(":", Kind::Operator) {
                operands.push(self.bound(start)?);
            }
            return Ok(self.cursor.form(start, if is_arguments { ":arguments-from" } else { ":part" }, operands));
        }
        if let Some(sign) = CHANGES_OF_CASE.iter().find(|sign| self.cursor.eat_as(sign, Kind::Operator)) {
            operands.push((*sign).into());
            return Ok(self.cursor.form(start, ":change-case", operands));
        }
        let Some(&(sign, replaces)) = EDITS.iter().find(|(sign, _)| self.cursor.eat_as(sign, Kind::Operator)) else {
            return Err(sh_syntax::parameter_expansion(self.cursor.text, start));
        };
        operands.extend([sign.into(), self.operand(start, Operand::Pattern, if replaces { b"/}" } else { b"}" })?]);
        if self.cursor.eat_as("/", Kind::Operator) {
            let replacement = self.operand(start, Operand::Text, b"}")?;
            operands.push(self.cursor.form(start, ":text", [replacement]));
        }
        Ok(self.cursor.form(start, ":edit", operands))
    }

    /// An offset or a length. As in bash, a bare name is a variable, and nothing is 0.
    fn bound(&mut self, start: usize) -> Read {
        self.cursor.take_while(super::is_blank);
        match self.cursor.rest() {
            [b':' | b'}', ..] => Ok(Value::int(0)),
            [b'(', ..] => self.parentheses(),
            [first, ..] if first.is_ascii_alphabetic() => {
                let name = self.marked(Kind::Variable, |this| this.cursor.name());
                Ok(self.cursor.variable(name))
            }
            _ => self.operand(start, Operand::Text, b":}"),
        }
    }

    /// The text up to one of `ends`. It may have blanks, quotes and values in it.
    fn operand(&mut self, start: usize, role: Operand, ends: &[u8]) -> Read {
        let (first, mut pieces) = (self.cursor.at, Pieces::default());
        if role == Operand::Text && matches!(self.cursor.rest(), [b'~', b'/' | b'}', ..]) {
            self.cursor.at += 1;
            pieces.push(self.cursor.variable(b"HOME"));
        }
        // The pattern after `//` cannot be empty, so a slash there is a part of it.
        if role == Operand::Pattern && self.cursor.text[..first].ends_with(b"//") && self.cursor.eat("/") {
            pieces.literal.push(b'/');
        }
        loop {
            let quoted = match self.cursor.peek() {
                None => return Err(SyntaxError::unclosed(start, "${")),
                Some(end) if ends.contains(&end) => break,
                Some(b'\'') if role != Operand::QuotedText => self.raw_string()?,
                Some(b'"') => self.interpolated()?.0,
                Some(b'$') if role != Operand::QuotedText && self.cursor.peek_at(1) == Some(b'\'') => {
                    return Err(sh_syntax::escaped_quotes(self.cursor.at));
                }
                Some(b'$') => {
                    self.dollar_in_string(&mut pieces)?;
                    continue;
                }
                Some(b'\\') if role == Operand::QuotedText && self.cursor.peek_at(1) != Some(b'}') => {
                    self.cursor.string_escape(&mut pieces.literal)?;
                    continue;
                }
                Some(byte) => {
                    self.cursor.at += 1;
                    if byte != b'\\' || role == Operand::Pattern {
                        pieces.literal.push(byte);
                    }
                    pieces.literal.extend(if byte == b'\\' { self.cursor.take() } else { None });
                    continue;
                }
            };
            pieces.push(if role == Operand::Pattern { self.cursor.form(start, ":literal", [quoted]) } else { quoted });
        }
        let number = Number::literal(&self.cursor.text[first..self.cursor.at]);
        let whole = number.or_else(|| pieces.lone_value().cloned()).filter(|_| role != Operand::Pattern);
        Ok(whole.unwrap_or_else(|| self.string_of(start, pieces)))
    }
}
