//! The place reached in a source text, and the tokens that readers share.

use std::ops::Range;

use bstr::ByteSlice;
use shino_value::source::Position;
use shino_value::{Symbol, Value, is_name_char, limits, lookalike};

use super::bracket::Bracket;
use super::marks::{Mark, tree_of};
use super::{Form, Forms, Kind, Reading, SyntaxError};

pub(super) type Read<T = Value> = Result<T, SyntaxError>;

/// Gives the symbol that a name stands for.
pub type Namespace<'a> = &'a dyn Fn(&[u8]) -> Symbol;

/// A `[` that is not closed within this many bytes is literal. Without a bound, a word full of them would take quadratic time.
const LONGEST_BRACKET: usize = 1 << 10;

pub(super) fn is_blank(byte: u8) -> bool {
    byte.is_ascii_whitespace() && byte != b'\n'
}

pub struct Cursor<'a> {
    pub text: &'a [u8],
    pub at: usize,
    start: Option<Position>,
    namespace: Namespace<'a>,
    pub depth: usize,
    /// `None` unless a concrete tree is wanted.
    marks: Option<Vec<Mark>>,
    /// The errors that the reader has gone on after.
    errors: Vec<SyntaxError>,
    /// The end of the line in which the last of them was met.
    end_of_faulty_line: Option<usize>,
}

/// A place to come back to, if what follows turns out to be something else.
#[derive(Clone, Copy)]
pub(super) struct Checkpoint {
    pub at: usize,
    marks: usize,
}

/// What the two readers of shino keep beside their forms.
impl Cursor<'_> {
    pub(super) fn keep_marks(&mut self) {
        self.marks = Some(Vec::new());
    }

    /// Notes what the text from `start` up to here is.
    #[inline]
    pub(super) fn mark(&mut self, start: usize, kind: Kind) {
        self.mark_span(start..self.at, kind);
    }

    #[inline]
    pub(super) fn mark_span(&mut self, span: Range<usize>, kind: Kind) {
        if let Some(marks) = self.marks.as_mut().filter(|_| !span.is_empty()) {
            marks.push((kind, span));
        }
    }

    /// As `eat`, for a token of the tree.
    pub(super) fn eat_as(&mut self, token: &str, kind: Kind) -> bool {
        let (start, found) = (self.at, self.eat(token));
        self.mark(start, kind);
        found
    }

    /// As `take_while`, for a token of the tree.
    pub(super) fn take_as(&mut self, kind: Kind, wanted: impl Fn(u8) -> bool) {
        let start = self.at;
        self.take_while(wanted);
        self.mark(start, kind);
    }

    /// Moves past a token of this length.
    pub(super) fn pass(&mut self, length: usize, kind: Kind) {
        self.at += length;
        self.mark(self.at - length, kind);
    }

    pub(super) fn checkpoint(&self) -> Checkpoint {
        Checkpoint { at: self.at, marks: self.marks.as_ref().map_or(0, Vec::len) }
    }

    pub(super) fn rewind(&mut self, checkpoint: Checkpoint) {
        self.at = checkpoint.at;
        if let Some(marks) = &mut self.marks {
            marks.truncate(checkpoint.marks);
        }
    }

    /// Keeps an error, unless its line has had one: that is likely its cause, or the same one read again.
    #[cold]
    pub(super) fn report(&mut self, error: SyntaxError) {
        if self.end_of_faulty_line.is_none_or(|end| self.at > end) {
            self.end_of_faulty_line = Some(self.at + self.rest().find_byte(b'\n').unwrap_or(self.rest().len()));
            self.errors.push(error);
        }
    }

    pub(super) fn into_forms(self, forms: Vec<Form>) -> Forms {
        if self.errors.is_empty() { Ok(forms) } else { Err(self.errors) }
    }

    pub(super) fn into_reading(self, forms: Vec<Form>) -> Reading {
        Reading { forms, errors: self.errors, tree: tree_of(self.marks.unwrap_or_default(), self.text.len()) }
    }
}

impl<'a> Cursor<'a> {
    pub fn new(text: &'a [u8], start: Option<Position>, namespace: Namespace<'a>) -> Self {
        Self { text, at: 0, start, namespace, depth: 0, marks: None, errors: Vec::new(), end_of_faulty_line: None }
    }

    pub fn rest(&self) -> &'a [u8] {
        &self.text[self.at..]
    }

    pub fn peek(&self) -> Option<u8> {
        self.peek_at(0)
    }

    pub fn peek_at(&self, ahead: usize) -> Option<u8> {
        self.text.get(self.at + ahead).copied()
    }

    pub fn take(&mut self) -> Option<u8> {
        self.peek().inspect(|_| self.at += 1)
    }

    pub fn eat(&mut self, token: &str) -> bool {
        let found = self.rest().starts_with(token.as_bytes());
        self.at += if found { token.len() } else { 0 };
        found
    }

    pub fn take_while(&mut self, wanted: impl Fn(u8) -> bool) -> &'a [u8] {
        let rest = self.rest();
        let length = rest.iter().position(|&byte| !wanted(byte)).unwrap_or(rest.len());
        self.at += length;
        &rest[..length]
    }

    pub fn skip_line(&mut self) {
        self.take_while(|byte| byte != b'\n');
    }

    pub fn position(&self, offset: usize) -> Option<Position> {
        self.start?.checked_add(offset as u32)
    }

    pub fn symbol(&self, name: impl AsRef<[u8]>) -> Value {
        (self.namespace)(name.as_ref()).into()
    }

    pub fn variable(&self, name: &[u8]) -> Value {
        (self.namespace)(name).variable()
    }

    /// The form `(operator operands…)`, placed at `offset`.
    pub fn form(&self, offset: usize, operator: &str, operands: impl IntoIterator<Item = Value>) -> Value {
        Value::cons(self.symbol(operator), Value::list(operands)).at(self.position(offset))
    }

    /// Goes one level into nested syntax; `leave` comes back out.
    pub fn enter(&mut self) -> Read<()> {
        self.depth += 1;
        if self.depth > limits::NESTING {
            return Err(SyntaxError::new(self.at, format!("forms nest more than {} deep", limits::NESTING)));
        }
        Ok(())
    }

    pub fn leave(&mut self) {
        self.depth -= 1;
    }

    /// Moves one character of a bare word into `word`, refusing those that only look like syntax.
    pub fn word_char(&mut self, word: &mut Vec<u8>) -> Read<()> {
        let (c, length) = bstr::decode_utf8(self.rest());
        // An apostrophe inside a word, as in a file's name, is meant as it stands.
        let inside_word = c == Some('\u{2019}') && !word.is_empty();
        if let Some((name, meant)) = c.and_then(lookalike).filter(|_| !inside_word) {
            let code = c.map_or(0, u32::from);
            return Err(SyntaxError::new(self.at, format!("found {name} (U+{code:04X})"))
                .help(format!("type {meant} instead, or put the character in quotes")));
        }
        word.extend(&self.rest()[..length]);
        self.at += length;
        Ok(())
    }

    /// `'…'`, in which only `''` is special.
    pub fn raw_string(&mut self) -> Read<Vec<u8>> {
        let (open, mut bytes) = (self.at, Vec::new());
        self.at += 1;
        loop {
            bytes.extend(self.take_while(|byte| byte != b'\''));
            if !self.eat("'") {
                return Err(SyntaxError::unclosed(open, "'"));
            }
            if !self.eat("'") {
                return Ok(bytes);
            }
            bytes.push(b'\'');
        }
    }

    /// An escape inside `"…"`, from its backslash. An unknown one keeps the backslash, as patterns need.
    pub fn string_escape(&mut self, bytes: &mut Vec<u8>) -> Read<()> {
        let start = self.at;
        let hex = |digits: &[u8]| {
            u32::from_str_radix(digits.to_str().ok()?, 16).ok().filter(|_| digits.iter().all(u8::is_ascii_hexdigit))
        };
        self.at += 1;
        match self.take() {
            Some(b'n') => bytes.push(b'\n'),
            Some(b'r') => bytes.push(b'\r'),
            Some(b't') => bytes.push(b'\t'),
            Some(b'e') => bytes.push(0x1b),
            Some(b'0') => bytes.push(0),
            Some(b'\n') | None => {}
            Some(byte @ (b'\\' | b'"' | b'$' | b'`')) => bytes.push(byte),
            Some(b'x') => {
                let byte = self.rest().get(..2).and_then(hex);
                bytes.push(byte.ok_or_else(|| SyntaxError::new(start, "\\x needs two hexadecimal digits"))? as u8);
                self.at += 2;
            }
            Some(b'u') => {
                let digits = self.eat("{").then(|| self.take_while(|byte| byte.is_ascii_hexdigit()));
                let c = digits.filter(|_| self.eat("}")).and_then(hex).and_then(char::from_u32);
                let c =
                    c.ok_or_else(|| SyntaxError::new(start, "\\u needs a character's code in braces, as in \\u{e9}"))?;
                bytes.extend(c.encode_utf8(&mut [0; 4]).bytes());
            }
            Some(byte) => bytes.extend([b'\\', byte]),
        }
        Ok(())
    }

    /// Reads a backslash and three octal digits, if they are here and spell a byte.
    pub fn octal_escape(&mut self) -> Option<u8> {
        let [b'\\', high @ b'0'..=b'3', middle @ b'0'..=b'7', low @ b'0'..=b'7', ..] = self.rest() else { return None };
        self.at += 4;
        Some((high - b'0') << 6 | (middle - b'0') << 3 | (low - b'0'))
    }

    /// An escape in a symbol, from its backslash.
    pub fn symbol_escape(&mut self, bytes: &mut Vec<u8>) -> Read<()> {
        if let Some(byte) = self.octal_escape() {
            bytes.push(byte);
            return Ok(());
        }
        self.at += 1;
        bytes.push(match self.take() {
            Some(b'n') => b'\n',
            Some(b'r') => b'\r',
            Some(b't') => b'\t',
            Some(byte) => byte,
            None => return Err(SyntaxError::unfinished(self.at - 1, "nothing follows this \\")),
        });
        Ok(())
    }

    pub fn name(&mut self) -> &'a [u8] {
        let rest = self.rest();
        let length = rest.char_indices().find(|&(_, _, c)| !is_name_char(c)).map_or(rest.len(), |(start, ..)| start);
        self.at += length;
        &rest[..length]
    }

    /// `$1`, `$@`, `$#` or `$0`, read from after the `$` at `dollar`.
    pub fn positional(&mut self, dollar: usize) -> Read<Option<Value>> {
        if self.eat("@") {
            return Ok(Some(self.form(dollar, "@", [self.form(dollar, "arg", [])])));
        }
        if self.eat("#") {
            return Ok(Some(self.form(dollar, "argc", [])));
        }
        let digits = self.take_while(|byte| byte.is_ascii_digit()).to_str_lossy();
        if digits.is_empty() {
            return Ok(None);
        }
        let index: u32 = digits.parse().map_err(|_| SyntaxError::new(dollar, "this argument number is too large"))?;
        Ok(Some(self.form(dollar, "arg", [Value::int(index.into())])))
    }

    /// The wildcard that starts here: `*`, `**`, `?` or a bracket that closes before any bare byte that `ends_word`.
    pub fn wildcard(&mut self, ends_word: impl Fn(u8) -> bool) -> Option<&'a [u8]> {
        let rest = self.rest();
        let length = match rest {
            [b'*', b'*', ..] => 2,
            [b'*' | b'?', ..] => 1,
            [b'[', ..] => {
                let mut end = 0;
                while end < LONGEST_BRACKET && rest.get(end).is_some_and(|&byte| !ends_word(byte)) {
                    end += if rest[end] == b'\\' { 2 } else { 1 };
                }
                Bracket::parse(&rest[..end.min(rest.len())])?.length
            }
            _ => return None,
        };
        self.at += length;
        Some(&rest[..length])
    }

    /// The form `(glob . wildcard)`.
    pub fn glob(&self, offset: usize, wildcard: &[u8]) -> Value {
        Value::cons(self.symbol("glob"), self.symbol(wildcard)).at(self.position(offset))
    }
}

#[cfg(test)]
mod tests {
    use super::Cursor;
    use shino_value::Symbol;

    fn cursor(text: &str) -> Cursor<'_> {
        Cursor::new(text.as_bytes(), None, &Symbol::intern)
    }

    #[test]
    fn an_octal_escape_has_three_digits_and_fits_a_byte() {
        for (text, byte) in
            [(r"\000", Some(0)), (r"\1011", Some(b'A')), (r"\377", Some(255)), (r"\400", None), (r"\18", None)]
        {
            assert_eq!(cursor(text).octal_escape(), byte, "{text}");
        }
    }

    #[test]
    fn a_bracket_is_a_wildcard_only_if_it_closes_within_the_word() {
        let wildcard = |text| cursor(text).wildcard(|byte| byte == b' ').map(|found| str::from_utf8(found).unwrap());
        assert_eq!(wildcard("***"), Some("**"));
        assert_eq!(wildcard(r"[a\ ]b]"), Some(r"[a\ ]"));
        assert_eq!(wildcard("[a b]"), None);
        assert_eq!(wildcard("[a\\"), None);
    }

    #[test]
    fn a_name_has_letters_of_any_script() {
        assert_eq!(cursor("név-1_?.txt").name(), "név-1_?".as_bytes());
    }
}
