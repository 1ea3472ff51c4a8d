//! What the three readers have in common: comments, words, numbers, strings and lists.

use std::ops::{Deref, DerefMut, Range};

use shino_runtime::reader::{Cursor, SyntaxError};
use shino_runtime::source::Source;
use shino_runtime::value::ListBuilder;
use shino_runtime::{Symbol, Value};

use super::Dialect;

pub type Read<T = Value> = Result<T, SyntaxError>;

pub struct Scanner<'a> {
    cursor: Cursor<'a>,
    dialect: &'a Dialect,
    /// What stands between the marks of each block comment so far.
    pub block_comments: Vec<Range<usize>>,
}

impl<'a> Deref for Scanner<'a> {
    type Target = Cursor<'a>;

    fn deref(&self) -> &Cursor<'a> {
        &self.cursor
    }
}

impl DerefMut for Scanner<'_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.cursor
    }
}

pub fn is_blank(byte: u8) -> bool {
    byte.is_ascii_whitespace() || byte == b'\x0b'
}

/// Digits with an optional sign and fraction. One that is too large for an integer is a float.
pub fn number(word: &[u8]) -> Option<Value> {
    let text = str::from_utf8(word).ok()?;
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    if !unsigned.splitn(2, '.').all(|part| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit())) {
        return None;
    }
    text.parse().ok().and_then(Value::checked_int).or_else(|| text.parse().ok().map(Value::float))
}

impl<'a> Scanner<'a> {
    pub fn new(source: &'a Source, dialect: &'a Dialect) -> Self {
        let mut cursor = Cursor::new(&source.text, source.start(), &Symbol::intern);
        if source.text.starts_with(b"#!") {
            cursor.skip_line();
        }
        Self { cursor, dialect, block_comments: Vec::new() }
    }

    /// Skips to the next token, if there is one.
    pub fn has_more(&mut self) -> Read<bool> {
        (self.dialect.skip)(self).map(|()| self.peek().is_some())
    }

    /// Skips these blanks, `;` comments and `#| |#` comments.
    pub fn skip_lisp_comments(&mut self, is_blank: fn(u8) -> bool) -> Read<()> {
        loop {
            self.take_while(is_blank);
            let start = self.at;
            if self.eat(";") {
                self.take_while(|byte| !b"\r\n".contains(&byte));
            } else if self.eat("#|") {
                let length = self.rest().windows(2).position(|mark| mark == b"|#");
                let end = self.at + length.ok_or_else(|| SyntaxError::unclosed(start, "comment"))?;
                self.block_comments.push(start + 2..end);
                self.at = end + 2;
            } else {
                return Ok(());
            }
        }
    }

    /// A number, nil or a symbol. It goes on to a blank, or to the byte that `ends` it, given the word so far.
    pub fn atom(&mut self, mut ends: impl FnMut(&Self, &[u8], u8) -> bool) -> Read {
        let mut word = Vec::new();
        while self.peek().is_some_and(|byte| !is_blank(byte) && !ends(self, &word, byte)) {
            self.word_char(&mut word)?;
        }
        match number(&word) {
            Some(number) => Ok(number),
            None if word.is_empty() => Err(self.unexpected()),
            None if word == self.dialect.notation.nil.as_bytes() => Ok(Value::NIL),
            None => Ok(self.symbol(word)),
        }
    }

    /// Whether a dot here is the decimal point of the number that `word` starts.
    pub fn is_decimal_point(&self, word: &[u8]) -> bool {
        self.peek() == Some(b'.')
            && self.peek_at(1).is_some_and(|byte| byte.is_ascii_digit())
            && !word.contains(&b'.')
            && number(word).is_some()
    }

    pub fn unexpected(&self) -> SyntaxError {
        match self.peek().map(char::from) {
            Some(c @ (')' | ']' | '}')) => SyntaxError::new(self.at, format!("this {c} closes nothing")),
            Some(c) => SyntaxError::new(self.at, format!("{c} cannot stand here")),
            None => SyntaxError::unfinished(self.at, "an expression is missing at the end"),
        }
    }

    /// `escape` reads what follows a backslash.
    pub fn string(&mut self, escape: fn(&mut Self, &mut Vec<u8>) -> Read<()>) -> Read {
        let (start, mut bytes) = (self.at, Vec::new());
        self.take();
        loop {
            match self.take() {
                Some(b'"') => return Ok(Value::string(&bytes)),
                Some(b'\\') if self.peek().is_some() => escape(self, &mut bytes)?,
                Some(byte) => bytes.push(byte),
                None => return Err(SyntaxError::unclosed(start, "string")),
            }
        }
    }

    /// `(operator datum)`, for a prefix that began at `start` and has been read.
    pub fn prefixed(&mut self, start: usize, operator: &str, datum: impl FnOnce(&mut Self) -> Read) -> Read {
        if !self.has_more()? || self.peek() == Some(b')') {
            let error = SyntaxError::new(start, "an expression must follow this prefix");
            return Err(SyntaxError { is_unfinished: self.peek().is_none(), ..error });
        }
        self.enter()?;
        let operand = datum(self)?;
        self.leave();
        Ok(self.form(start, operator, [operand]))
    }

    /// The items from the opening bracket here to `closer`. With `has_dots`, a dot comes before the list's tail.
    pub fn list(&mut self, closer: u8, has_dots: bool, datum: impl Fn(&mut Self) -> Read) -> Read {
        self.enter()?;
        let (start, opener) = (self.at, char::from(self.take().unwrap_or_default()));
        let (mut items, mut is_empty, mut tail) = (ListBuilder::default(), true, None);
        loop {
            if !self.has_more()? {
                return Err(SyntaxError::unclosed(start, &opener.to_string()));
            }
            let at = self.at;
            let misplaced = |message: &str| Err(SyntaxError::new(at, message));
            match self.peek() {
                Some(byte) if byte == closer => break,
                Some(b'.') if has_dots && tail.is_some() => return misplaced("a list can have only one dot"),
                _ if tail.is_some() => return misplaced("only one expression can follow a dot"),
                Some(b'.') if has_dots && is_empty => return misplaced("an expression must come before a dot"),
                Some(b'.') if has_dots => {
                    self.take();
                    if self.has_more()? && self.peek().is_some_and(|byte| byte == closer || byte == b'.') {
                        return misplaced("an expression must follow a dot");
                    }
                    tail = self.peek().map(|_| datum(self)).transpose()?;
                }
                _ => items.push(datum(self)?),
            }
            is_empty = false;
        }
        self.take();
        self.leave();
        Ok(items.finish_with(tail.unwrap_or_default()).at(self.position(start)))
    }
}
