//! From JSON text to values.

use std::fmt::Display;

use bstr::ByteSlice;

use super::number::Numeral;
use crate::library::encoding::line_and_column;
use crate::limits;
use crate::value::{Dict, Symbol, Value, Vector};

/// An error is a message that names its place.
type Read<T = Value> = Result<T, Box<str>>;

pub struct Document {
    pub value: Value,
    /// Says where a repeated key first replaced another value.
    pub warning: Option<Box<str>>,
}

struct Reader<'a> {
    text: &'a [u8],
    at: usize,
    /// How many arrays and objects are open.
    depth: usize,
    warning: Option<Box<str>>,
}

pub fn read(text: &[u8]) -> Read<Document> {
    let mut reader = Reader { text, at: 0, depth: 0, warning: None };
    let value = reader.value()?;
    match reader.next_token() {
        None => Ok(Document { value, warning: reader.warning }),
        Some(b'{' | b'[') => Err(reader.placed("a second value starts (read JSON Lines one line at a time)")),
        Some(_) => Err(reader.unexpected("the end")),
    }
}

impl<'a> Reader<'a> {
    #[cold]
    fn placed(&self, message: impl Display) -> Box<str> {
        let (line, column) = line_and_column(self.text, self.at);
        format!("{message} at line {line} column {column}").into()
    }

    #[cold]
    fn unexpected(&self, wanted: &str) -> Box<str> {
        match self.rest().chars().next() {
            Some(found) => self.placed(format_args!("expected {wanted}, found {found:?}")),
            None => self.placed(format_args!("expected {wanted}, but the text ends")),
        }
    }

    #[inline]
    fn rest(&self) -> &'a [u8] {
        &self.text[self.at..]
    }

    /// Passes over blanks, and gives the byte after them.
    #[inline]
    fn next_token(&mut self) -> Option<u8> {
        loop {
            match *self.text.get(self.at)? {
                b' ' | b'\n' | b'\r' | b'\t' => self.at += 1,
                byte => return Some(byte),
            }
        }
    }

    #[inline]
    fn eat(&mut self, token: u8) -> bool {
        let is_next = self.next_token() == Some(token);
        self.at += usize::from(is_next);
        is_next
    }

    fn value(&mut self) -> Read {
        match self.next_token() {
            Some(b'"') => self.string(),
            Some(b'-' | b'0'..=b'9') => self.number(),
            Some(b'{') => self.object(),
            Some(b'[') => self.array(),
            _ => self.constant(),
        }
    }

    fn constant(&mut self) -> Read {
        let name = ["true", "false", "null"].into_iter().find(|name| self.rest().starts_with(name.as_bytes()));
        let name = name.ok_or_else(|| self.unexpected("a value"))?;
        self.at += name.len();
        Ok(Symbol::named(name).into())
    }

    fn number(&mut self) -> Read {
        let numeral = Numeral::at_start_of(self.rest()).ok_or_else(|| self.placed("a number is malformed"))?;
        self.at += numeral.text.len();
        Ok(numeral.exact_value().unwrap_or_else(|| Symbol::intern(numeral.text).into()))
    }

    /// Reads from an opening bracket to its closing one, with `item` for what stands between the commas.
    #[inline]
    fn items(&mut self, closing: u8, mut item: impl FnMut(&mut Self) -> Read<()>) -> Read<()> {
        if self.depth == limits::NESTING {
            return Err(self.placed(format_args!("values nest more than {} deep", limits::NESTING)));
        }
        self.at += 1;
        self.depth += 1;
        if !self.eat(closing) {
            item(self)?;
            while self.eat(b',') {
                item(self)?;
            }
            if !self.eat(closing) {
                return Err(self.unexpected(&format!("',' or '{}'", char::from(closing))));
            }
        }
        self.depth -= 1;
        Ok(())
    }

    fn array(&mut self) -> Read {
        let vector = Vector::with_capacity(0);
        self.items(b']', |reader| reader.value().map(|item| vector.push(item)))?;
        Ok(vector.into())
    }

    fn object(&mut self) -> Read {
        let dict = Dict::default();
        self.items(b'}', |reader| reader.member(&dict))?;
        Ok(dict.into())
    }

    #[inline]
    fn member(&mut self, dict: &Dict) -> Read<()> {
        if self.next_token() != Some(b'"') {
            return Err(self.unexpected("a key in double quotes"));
        }
        let start = self.at;
        let key = self.string()?;
        if !self.eat(b':') {
            return Err(self.unexpected("':'"));
        }
        let old = dict.get(&key).flatten();
        dict.insert_field(&key, self.value()?);
        if let Some(old) = old {
            self.note_repeated_key(start, &key, &old, dict);
        }
        Ok(())
    }

    /// JSON allows a key twice, and other readers take its last value too.
    #[cold]
    fn note_repeated_key(&mut self, start: usize, key: &Value, old: &Value, dict: &Dict) {
        let is_same = |new: &Value| new.types() == old.types() && new.same_text(old) == Some(true);
        if self.warning.is_none() && !dict.get(key).flatten().as_ref().is_some_and(is_same) {
            let message = format!("the value {} is dropped, as its key {key:?} comes again", old.brief());
            self.warning = Some(Self { at: start, warning: None, ..*self }.placed(message));
        }
    }

    #[inline]
    fn string(&mut self) -> Read {
        self.at += 1;
        let plain = self.unescaped_run()?;
        if self.rest().starts_with(b"\"") {
            self.at += 1;
            return Ok(Value::string(plain));
        }
        self.string_with_escapes(plain.to_vec())
    }

    fn string_with_escapes(&mut self, mut text: Vec<u8>) -> Read {
        loop {
            match self.rest() {
                [b'"', ..] => {
                    self.at += 1;
                    return Ok(Value::string(&text));
                }
                [b'\\', ..] => self.escape(&mut text)?,
                [] => return Err(self.unexpected("a closing quote")),
                _ => return Err(self.placed("a string has a control character that is not escaped")),
            }
            text.extend(self.unescaped_run()?);
        }
    }

    /// Reads up to a quote, a backslash or a control character.
    #[inline]
    fn unescaped_run(&mut self) -> Read<&'a [u8]> {
        let run = &self.rest()[..unescaped_length(self.rest())];
        if !run.is_ascii()
            && let Err(error) = str::from_utf8(run)
        {
            self.at += error.valid_up_to();
            return Err(self.placed("a string is not UTF-8 (iconv converts other encodings)"));
        }
        self.at += run.len();
        Ok(run)
    }

    fn escape(&mut self, text: &mut Vec<u8>) -> Read<()> {
        let byte = match self.rest().get(1) {
            Some(&byte @ (b'"' | b'\\' | b'/')) => byte,
            Some(b'b') => 0x08,
            Some(b'f') => 0x0c,
            Some(b'n') => b'\n',
            Some(b'r') => b'\r',
            Some(b't') => b'\t',
            _ => return self.unicode_escape(text),
        };
        text.push(byte);
        self.at += 2;
        Ok(())
    }

    fn unicode_escape(&mut self, text: &mut Vec<u8>) -> Read<()> {
        const LENGTH: usize = r"\u0000".len();
        let first = code_unit(self.rest()).ok_or_else(|| self.placed("a string has an unknown escape"))?;
        let second = code_unit(&self.rest()[LENGTH..]).unwrap_or(0);
        if let Some(Ok(c)) = char::decode_utf16([first, second]).next() {
            text.extend(c.encode_utf8(&mut [0; 4]).bytes());
            self.at += LENGTH * c.len_utf16();
        } else {
            // A lone surrogate is kept as WTF-8, from which the writer makes the same escape.
            text.extend([0xed, 0x80 | (first >> 6 & 0x3f) as u8, 0x80 | (first & 0x3f) as u8]);
            self.at += LENGTH;
        }
        Ok(())
    }
}

/// The number in the `\uXXXX` that a text starts with.
fn code_unit(text: &[u8]) -> Option<u16> {
    let digits = text.strip_prefix(b"\\u")?.get(..4)?;
    digits.iter().try_fold(0, |unit, &digit| Some(unit << 4 | char::from(digit).to_digit(16)? as u16))
}

/// How many bytes come before the first quote, backslash or control character. It looks at eight at a time.
#[inline]
fn unescaped_length(text: &[u8]) -> usize {
    let each = |byte: u8| u64::from_ne_bytes([byte; 8]);
    let below = |word: u64, limit: u8| word.wrapping_sub(each(limit)) & !word & each(0x80);
    let (words, tail) = text.as_chunks::<8>();
    for (index, &word) in words.iter().enumerate() {
        let word = u64::from_le_bytes(word);
        let stops = below(word, b' ') | below(word ^ each(b'"'), 1) | below(word ^ each(b'\\'), 1);
        if stops != 0 {
            return 8 * index + stops.trailing_zeros() as usize / 8;
        }
    }
    8 * words.len() + tail.iter().take_while(|byte| !matches!(byte, ..b' ' | b'"' | b'\\')).count()
}
