//! From JSON text to values.

use std::borrow::Cow;
use std::fmt::Display;

use bstr::ByteSlice;

use super::number::Numeral;
use crate::library::encoding::Place;
use crate::limits;
use crate::value::{Dict, RecordBuilder, Symbol, Value, Vector, scan};

/// An error is a message that names its place.
type Read<T = Value> = Result<T, Box<str>>;

pub struct Document {
    pub value: Value,
    /// Says where a repeated key first replaced another value.
    pub warning: Option<Box<str>>,
}

pub(super) struct Reader<'a> {
    text: &'a [u8],
    /// Where the text starts in the whole.
    origin: Place,
    at: usize,
    /// How many arrays and objects are open.
    depth: usize,
    warning: Option<Box<str>>,
}

pub fn read(text: &[u8]) -> Read<Document> {
    let mut reader = Reader::new(text, Place::START);
    let document = reader.document()?;
    match reader.next_token() {
        None => Ok(document),
        Some(b'{' | b'[') => Err(reader.placed("a second value starts (read JSON Lines with json-values)")),
        Some(_) => Err(reader.unexpected("the end")),
    }
}

thread_local! {
    static CONSTANTS: [Symbol; 3] = ["true", "false", "null"].map(Symbol::named);
}

impl<'a> Reader<'a> {
    pub fn new(text: &'a [u8], origin: Place) -> Self {
        Self { text, origin, at: 0, depth: 0, warning: None }
    }

    /// Reads one value. After an error, `rest` starts at the fault.
    pub fn document(&mut self) -> Read<Document> {
        Ok(Document { value: self.value()?, warning: self.warning.take() })
    }

    #[cold]
    fn placed(&self, message: impl Display) -> Box<str> {
        let Place { line, column, .. } = self.origin.after(&self.text[..self.at]);
        format!("{message} at line {line} column {column}").into()
    }

    #[cold]
    pub fn unexpected(&self, wanted: &str) -> Box<str> {
        match self.rest().chars().next() {
            Some(found) => self.placed(format_args!("expected {wanted}, found {found:?}")),
            None => self.placed(format_args!("expected {wanted}, but the text ends")),
        }
    }

    #[inline]
    pub fn rest(&self) -> &'a [u8] {
        &self.text[self.at..]
    }

    /// Passes over blanks, and gives the byte after them.
    #[inline]
    pub fn next_token(&mut self) -> Option<u8> {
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
        let found = CONSTANTS.with(|all| all.iter().copied().find(|it| self.rest().starts_with(it.name())));
        let constant = found.ok_or_else(|| self.unexpected("a value"))?;
        self.at += constant.name().len();
        Ok(constant.into())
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

    /// Most objects have the keys of an earlier one, and so are records of a known shape. The first key that is new or
    /// repeated makes it a dictionary that each key is looked up in.
    fn object(&mut self) -> Read {
        let (mut record, mut dict) = (RecordBuilder::default(), None);
        self.items(b'}', |reader| {
            if reader.next_token() != Some(b'"') {
                return Err(reader.unexpected("a key in double quotes"));
            }
            let start = reader.at;
            let key = reader.quoted()?;
            if !reader.eat(b':') {
                return Err(reader.unexpected("':'"));
            }
            let value = reader.value()?;
            let pushed = if dict.is_none() { record.push(&key, value) } else { Err(value) };
            if let Err(value) = pushed {
                reader.insert(dict.get_or_insert_with(|| record.take()), start, &Value::string(&key), value);
            }
            Ok(())
        })?;
        Ok(dict.unwrap_or_else(|| record.take()).into())
    }

    /// The key is at the offset `start`.
    fn insert(&mut self, dict: &Dict, start: usize, key: &Value, value: Value) {
        if let Some(old) = dict.get(key).flatten() {
            self.note_repeated_key(start, key, &old, &value);
        }
        dict.insert_field(key, value);
    }

    /// JSON allows a key twice, and other readers take its last value too.
    #[cold]
    fn note_repeated_key(&mut self, start: usize, key: &Value, old: &Value, new: &Value) {
        let is_same = new.types() == old.types() && new.same_text(old) == Some(true);
        if self.warning.is_none() && !is_same {
            let message = format!("the value {} is dropped, as its key {key:?} comes again", old.brief());
            self.warning = Some(Self { at: start, warning: None, ..*self }.placed(message));
        }
    }

    #[inline(always)]
    fn string(&mut self) -> Read {
        let start = self.at + 1;
        Ok(match self.quoted()? {
            Cow::Borrowed(plain) => Value::substring(self.text, start..start + plain.len()),
            Cow::Owned(text) => Value::string(&text),
        })
    }

    #[inline(always)]
    fn quoted(&mut self) -> Read<Cow<'a, [u8]>> {
        let start = self.at + 1;
        let end = scan::find(self.text, start, |chunk| ends_run(chunk) | chunk.within(0x80, 0xff));
        if self.text.get(end) == Some(&b'"') {
            self.at = end + 1;
            return Ok(self.text[start..end].into());
        }
        self.at = start;
        self.quoted_with_care()
    }

    /// For a string that has escapes, or is not ASCII.
    fn quoted_with_care(&mut self) -> Read<Cow<'a, [u8]>> {
        let mut text = Cow::from(self.unescaped_run()?);
        loop {
            match self.rest() {
                [b'"', ..] => {
                    self.at += 1;
                    return Ok(text);
                }
                [b'\\', ..] => self.escape(text.to_mut())?,
                [] => return Err(self.unexpected("a closing quote")),
                _ => return Err(self.placed("a string has a control character that is not escaped")),
            }
            text.to_mut().extend(self.unescaped_run()?);
        }
    }

    /// Reads up to a quote, a backslash or a control character.
    #[inline]
    fn unescaped_run(&mut self) -> Read<&'a [u8]> {
        let run = &self.text[self.at..scan::find(self.text, self.at, ends_run)];
        if let Err(error) = str::from_utf8(run) {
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

/// Quotes, backslashes and control characters.
#[inline(always)]
pub(super) fn ends_run(chunk: scan::Chunk) -> u16 {
    chunk.equal(b'"') | chunk.equal(b'\\') | chunk.within(0, b' ' - 1)
}
