//! The reader of core syntax: S-expressions.

use shino_value::source::Position;
use shino_value::{ListBuilder, Number, Value, ends_symbol};

use super::cursor::{Cursor, Namespace, Read, is_blank};
use super::{Form, Forms, Kind, Reading, SyntaxError};

pub struct CoreReader<'a> {
    cursor: Cursor<'a>,
    /// `"` and `.` are ordinary characters, and a `*` at the head of quoted data is a wildcard.
    compat: bool,
    has_met_comment: bool,
    /// The datum being read is inside a quote.
    is_quoted: bool,
    /// An error inside a list is kept, and the rest of the list is read.
    recovers: bool,
}

impl<'a> CoreReader<'a> {
    pub fn new(text: &'a [u8], start: Option<Position>, namespace: Namespace<'a>, compat: bool) -> Self {
        Self {
            cursor: Cursor::new(text, start, namespace),
            compat,
            has_met_comment: false,
            is_quoted: false,
            recovers: false,
        }
    }

    /// Reads a whole script.
    pub fn read(mut self) -> Forms {
        let forms = self.forms();
        self.cursor.into_forms(forms)
    }

    /// Reads a whole script, and keeps every byte of it.
    pub fn read_losslessly(mut self) -> Reading {
        self.cursor.keep_marks();
        let forms = self.forms();
        self.cursor.into_reading(forms)
    }

    fn forms(&mut self) -> Vec<Form> {
        self.recovers = true;
        let mut forms = Vec::new();
        loop {
            match self.next_form() {
                Ok(Some(form)) => forms.push(form),
                Ok(None) => return forms,
                Err(error) => {
                    self.cursor.report(error);
                    self.skip_to_next_list();
                }
            }
        }
    }

    pub(super) fn has_met_comment(&self) -> bool {
        self.has_met_comment
    }

    /// How many bytes have been read.
    pub fn offset(&self) -> usize {
        self.cursor.at
    }

    /// The next datum; `None` at the end of the text or before a `)`.
    pub fn next_datum(&mut self) -> Read<Option<Value>> {
        self.skip_blanks();
        self.cursor.peek().filter(|&byte| byte != b')').map(|_| self.datum()).transpose()
    }

    /// The next top-level form of a script.
    pub(super) fn next_form(&mut self) -> Read<Option<Form>> {
        if self.cursor.at == 0 && self.cursor.rest().starts_with(b"#!") {
            self.cursor.take_as(Kind::Comment, |byte| byte != b'\n');
        }
        self.skip_blanks();
        let start = self.cursor.at;
        match self.next_datum()? {
            Some(word) if word.as_symbol().is_some() => {
                Err(SyntaxError::new(start, format!("the bare word {word:?} stands at the top level of a core script"))
                    .help("put the call in parentheses, or run the script with --syntax shell"))
            }
            Some(tree) => Ok(Some(Form { tree, position: self.cursor.position(start) })),
            None if self.cursor.eat(")") => Err(SyntaxError::new(start, "this ) closes nothing")),
            None => Ok(None),
        }
    }

    fn skip_blanks(&mut self) {
        loop {
            match self.cursor.peek() {
                Some(b'\n') => self.cursor.pass(1, Kind::Newline),
                Some(b';') => {
                    self.has_met_comment = true;
                    self.cursor.take_as(Kind::Comment, |byte| byte != b'\n');
                }
                Some(byte) if is_blank(byte) => self.cursor.take_as(Kind::Blank, is_blank),
                _ => return,
            }
        }
    }

    /// What follows a stray word or bracket is seldom meant as it stands, up to a line that starts a list.
    fn skip_to_next_list(&mut self) {
        while self.cursor.peek().is_some()
            && !(self.cursor.eat_as("\n", Kind::Newline) && self.cursor.peek() == Some(b'('))
        {
            self.cursor.take_as(Kind::Blank, is_blank);
            self.cursor.take_while(|byte| !byte.is_ascii_whitespace());
        }
    }

    /// Moves past the rest of a datum that has an error: to a blank or a `)`, outside any list that it opens.
    fn skip_datum(&mut self) {
        let mut depth = 0;
        while let Some(byte) = self.cursor.peek() {
            match byte {
                _ if depth == 0 && self.word_ends_after(0) => return,
                b'(' => depth += 1,
                b')' => depth -= 1,
                _ => {}
            }
            self.cursor.at += 1;
        }
    }

    /// Keeps an error that the reader can go on after, and gives back any other.
    fn tolerate(&mut self, error: SyntaxError) -> Read<()> {
        if !self.recovers || error.is_unfinished {
            return Err(error);
        }
        self.cursor.report(error);
        Ok(())
    }

    /// Notes what `read` passes as one part of the tree, however it ends.
    fn marked<T>(&mut self, kind: Kind, read: impl FnOnce(&mut Self) -> T) -> T {
        let (start, result) = (self.cursor.at, read(self));
        self.cursor.mark(start, kind);
        result
    }

    fn ends_symbol(&self, byte: u8) -> bool {
        ends_symbol(byte) && !(self.compat && byte == b'"')
    }

    /// Whether a word that has come this far ends after `length` more bytes.
    fn word_ends_after(&self, length: usize) -> bool {
        self.cursor.peek_at(length).is_none_or(|byte| byte.is_ascii_whitespace() || byte == b')')
    }

    fn datum(&mut self) -> Read {
        let datum = self.cursor.enter().and_then(|()| self.unnested_datum());
        self.cursor.leave();
        datum
    }

    fn unnested_datum(&mut self) -> Read {
        let start = self.cursor.at;
        match self.cursor.peek() {
            Some(b'(') => self.marked(Kind::Brackets, Self::list),
            Some(b'\'') => Ok(Value::string(&self.marked(Kind::Text, |this| this.cursor.raw_string())?)),
            Some(b'"') if !self.compat => self.marked(Kind::Text, Self::string),
            Some(b'#') => self.marked(Kind::Number, Self::character),
            Some(b'$') => self.marked(Kind::Word, Self::variable),
            Some(b'`') => self.quoted(|this| this.prefixed("quote")),
            Some(b'^') if !self.word_ends_after(1) => self.prefixed("back-quote"),
            Some(b'~') if !self.word_ends_after(1) => self.prefixed("unquote"),
            Some(b'@') if !self.word_ends_after(1) => self.prefixed("@"),
            _ => match self.cursor.wildcard(|byte| byte.is_ascii_whitespace() || b"()".contains(&byte)) {
                Some(wildcard) => {
                    self.cursor.mark(start, Kind::Wildcard);
                    Ok(self.cursor.glob(start, wildcard))
                }
                None => self.atom(),
            },
        }
    }

    fn quoted(&mut self, read: fn(&mut Self) -> Read) -> Read {
        let outer = std::mem::replace(&mut self.is_quoted, true);
        let datum = read(self);
        self.is_quoted = outer;
        datum
    }

    fn prefixed(&mut self, operator: &str) -> Read {
        let start = self.cursor.at;
        let prefix = char::from(self.cursor.peek().unwrap_or_default());
        self.cursor.pass(1, Kind::Operator);
        let datum = self.next_datum();
        self.cursor.mark(start, Kind::Word);
        match datum? {
            Some(datum) => Ok(self.cursor.form(start, operator, [datum])),
            None if self.cursor.peek().is_none() => {
                Err(SyntaxError::unfinished(start, format!("nothing follows this {prefix}")))
            }
            None => Err(SyntaxError::new(start, format!("nothing follows this {prefix}"))),
        }
    }

    fn list(&mut self) -> Read {
        let open = self.cursor.at;
        self.cursor.pass(1, Kind::Open);
        let mut items: Vec<Value> = Vec::new();
        // Where a bare `.` or `&` stands: it makes a pair only just before the last item.
        let mut dots = Vec::new();
        loop {
            self.skip_blanks();
            match self.cursor.peek() {
                None => return Err(SyntaxError::unclosed(open, "(")),
                Some(b')') => break,
                Some(b'*') if self.word_ends_after(1) && items.is_empty() && !(self.compat && self.is_quoted) => {
                    self.cursor.pass(1, Kind::Callee);
                    items.push(self.cursor.symbol("*"));
                    continue;
                }
                Some(byte @ (b'.' | b'&')) if self.word_ends_after(1) && !(self.compat && byte == b'.') => {
                    dots.push(items.len());
                }
                Some(_) => {}
            }
            let follows_quote = matches!(items.as_slice(), [operator] if operator.is_named("quote"));
            let start = self.cursor.at;
            match if follows_quote { self.quoted(Self::datum) } else { self.datum() } {
                Ok(item) => {
                    if items.is_empty() && item.as_symbol().is_some() {
                        self.cursor.mark(start, Kind::Callee);
                    }
                    items.push(item);
                }
                Err(error) => {
                    self.tolerate(error)?;
                    self.skip_datum();
                }
            }
        }
        self.cursor.pass(1, Kind::Close);
        let mut tail = Value::NIL;
        if items.len() > 2 && dots.contains(&(items.len() - 2)) {
            tail = items.pop().unwrap_or_default();
            items.pop();
            // `(glob . *)` spells the form that a bare `*` reads as.
            if let (Some(inner), [only]) = (tail.as_pair(), items.as_slice())
                && only.is_named("glob")
                && inner.head().is_named("glob")
                && inner.rest().as_symbol().is_some()
            {
                tail = inner.rest();
            }
        }
        let mut list = ListBuilder::default();
        list.extend(items);
        Ok(list.finish_with(tail).at(self.cursor.position(open)))
    }

    fn string(&mut self) -> Read {
        let (open, mut bytes) = (self.cursor.at, Vec::new());
        self.cursor.at += 1;
        loop {
            bytes.extend(self.cursor.take_while(|byte| byte != b'"' && byte != b'\\'));
            match self.cursor.peek() {
                None => return Err(SyntaxError::unclosed(open, "\"")),
                Some(b'\\') => self.cursor.string_escape(&mut bytes).or_else(|error| self.tolerate(error))?,
                Some(_) if self.cursor.eat("\"\"") => bytes.push(b'"'),
                Some(_) => break,
            }
        }
        self.cursor.at += 1;
        Ok(Value::string(&bytes))
    }

    fn character(&mut self) -> Read {
        let start = self.cursor.at;
        self.cursor.at += 1;
        let escaped = !self.word_ends_after(1) && self.cursor.eat("\\");
        let (c, length) = bstr::decode_utf8(self.cursor.rest());
        let c = match c {
            Some('n') if escaped => '\n',
            Some('t') if escaped => '\t',
            Some('r') if escaped => '\r',
            Some('s') if escaped => ' ',
            Some(c) => c,
            None if length == 0 => return Err(SyntaxError::unfinished(start, "no character follows this #")),
            None => return Err(SyntaxError::new(start, "the character after this # is not UTF-8")),
        };
        self.cursor.at += length;
        if c.is_alphanumeric() && self.cursor.peek().is_some_and(|byte| byte.is_ascii_alphanumeric()) {
            return Err(
                SyntaxError::new(start, "# takes one character").help("in core syntax, a comment starts with ;")
            );
        }
        Ok(Value::int(u32::from(c).into()))
    }

    fn variable(&mut self) -> Read {
        let start = self.cursor.at;
        self.cursor.pass(1, Kind::Sigil);
        let variable = match self.cursor.positional(start)? {
            Some(form) => form,
            None => {
                let mut name = self.cursor.name().to_vec();
                while self.cursor.peek() == Some(b'\\') {
                    self.cursor.symbol_escape(&mut name)?;
                    name.extend(self.cursor.name());
                }
                if name.is_empty() {
                    return Err(SyntaxError::new(start, "no name follows this $").help("write \\$ for a dollar sign"));
                }
                self.cursor.variable(&name)
            }
        };
        self.cursor.mark(start + 1, Kind::Variable);
        self.cursor.eat_as("^", Kind::Operator);
        Ok(variable)
    }

    fn atom(&mut self) -> Read {
        let (start, mut name, mut escaped) = (self.cursor.at, Vec::new(), false);
        while let Some(byte) = self.cursor.peek().filter(|&byte| name.is_empty() || !self.ends_symbol(byte)) {
            if byte == b'\\' {
                escaped = true;
                self.cursor.symbol_escape(&mut name)?;
            } else {
                self.cursor.word_char(&mut name)?;
            }
        }
        let number = Number::literal(&name).filter(|_| !escaped);
        self.cursor.mark(start, if number.is_some() { Kind::Number } else { Kind::Bare });
        Ok(number.unwrap_or_else(|| self.cursor.symbol(&name)))
    }
}
