//! Lunar's syntax: lists of words, strings and characters.

use std::fmt;

use shino_runtime::reader::{Cursor, Form, SyntaxError};
use shino_runtime::source::{Position, Source};
use shino_runtime::{Forms, Symbol, Value};

type Read<T = Value> = Result<T, SyntaxError>;

/// A form in which every part knows its place.
#[derive(Clone)]
pub struct Syntax {
    pub datum: Datum,
    pub position: Option<Position>,
}

/// Forms are equal wherever they stand.
impl PartialEq for Syntax {
    fn eq(&self, other: &Self) -> bool {
        self.datum == other.datum
    }
}

#[derive(Clone, PartialEq)]
pub enum Datum {
    /// A name, a number or an atom.
    Word(&'static str),
    Text(String),
    Character(u32),
    List(Vec<Syntax>),
}

/// The form as it can be written.
impl fmt::Display for Syntax {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.datum {
            Datum::Word(word) => f.write_str(word),
            Datum::Text(text) => write!(f, "{text:?}"),
            Datum::Character(code) => write!(f, "{:?}", char::from_u32(*code).unwrap_or(char::REPLACEMENT_CHARACTER)),
            Datum::List(items) => {
                f.write_str("(")?;
                for (index, item) in items.iter().enumerate() {
                    write!(f, "{}{item}", if index == 0 { "" } else { " " })?;
                }
                f.write_str(")")
            }
        }
    }
}

impl Syntax {
    pub fn new(tree: &Value, position: Option<Position>) -> Self {
        let datum = if let Some(word) = tree.as_symbol() {
            Datum::Word(str::from_utf8(word.name()).unwrap_or("\u{fffd}"))
        } else if let Some(text) = tree.as_string() {
            Datum::Text(String::from_utf8_lossy(text).into())
        } else if let Some(code) = tree.as_int() {
            Datum::Character(code as u32)
        } else {
            let cells = std::iter::successors(tree.as_pair().cloned(), |cell| cell.rest().as_pair().cloned());
            Datum::List(cells.map(|cell| Self::new(&cell.head(), cell.head().position().or(cell.position()))).collect())
        };
        Self { datum, position }
    }

    pub fn word(&self) -> Option<&'static str> {
        if let Datum::Word(word) = self.datum { Some(word) } else { None }
    }

    /// Nothing, for what is no list.
    pub fn items(&self) -> &[Self] {
        if let Datum::List(items) = &self.datum { items } else { &[] }
    }

    pub fn is_list(&self) -> bool {
        matches!(self.datum, Datum::List(_))
    }

    pub fn operator(&self) -> Option<&'static str> {
        self.items().first()?.word()
    }

    pub fn is_number(&self) -> bool {
        self.word().is_some_and(|word| word.trim_start_matches(['+', '-']).starts_with(|c: char| c.is_ascii_digit()))
    }
}

/// Each cell of a list has the position of its item, except the first, which has that of the list.
pub fn read(source: &Source) -> Forms {
    let (mut cursor, mut forms) = (Cursor::new(&source.text, source.start(), &Symbol::intern), Vec::new());
    if source.text.starts_with(b"#!") {
        cursor.skip_line();
    }
    while next_byte(&mut cursor).is_some() {
        let position = cursor.position(cursor.at);
        forms.push(Form { tree: datum(&mut cursor).map_err(|error| vec![error])?, position });
    }
    Ok(forms)
}

fn next_byte(cursor: &mut Cursor<'_>) -> Option<u8> {
    cursor.take_while(|byte| byte.is_ascii_whitespace());
    while cursor.peek() == Some(b';') {
        cursor.skip_line();
        cursor.take_while(|byte| byte.is_ascii_whitespace());
    }
    cursor.peek()
}

fn datum(cursor: &mut Cursor<'_>) -> Read {
    let start = cursor.at;
    match cursor.peek() {
        Some(b'(') => list(cursor),
        Some(b')') => Err(SyntaxError::new(start, "this ) closes nothing")),
        Some(b'"') => quoted(cursor, "string").map(|text| text.as_str().into()),
        Some(b'\'') => match quoted(cursor, "character")?.parse::<char>() {
            Ok(character) => Ok(Value::int(u32::from(character).into())),
            Err(_) => Err(SyntaxError::new(start, "there must be one character between single quotes")),
        },
        _ => {
            let mut word = Vec::new();
            while cursor.peek().is_some_and(|byte| !byte.is_ascii_whitespace() && !b"();\"".contains(&byte)) {
                cursor.word_char(&mut word)?;
            }
            Ok(cursor.symbol(as_text(start, word)?))
        }
    }
}

fn as_text(start: usize, bytes: Vec<u8>) -> Read<String> {
    String::from_utf8(bytes).map_err(|_| SyntaxError::new(start, "this is not UTF-8"))
}

fn list(cursor: &mut Cursor<'_>) -> Read {
    let (start, mut items) = (cursor.at, Vec::new());
    cursor.enter()?;
    cursor.take();
    while next_byte(cursor).ok_or_else(|| SyntaxError::unclosed(start, "("))? != b')' {
        items.push((cursor.position(if items.is_empty() { start } else { cursor.at }), datum(cursor)?));
    }
    cursor.take();
    cursor.leave();
    Ok(items.into_iter().rev().fold(Value::NIL, |rest, (position, item)| Value::cons(item, rest).at(position)))
}

fn quoted(cursor: &mut Cursor<'_>, what: &str) -> Read<String> {
    let (start, quote, mut bytes) = (cursor.at, cursor.take(), Vec::new());
    while cursor.peek() != quote {
        match cursor.peek().ok_or_else(|| SyntaxError::unclosed(start, what))? {
            b'\\' if cursor.eat("\\'") => bytes.push(b'\''),
            b'\\' => cursor.string_escape(&mut bytes)?,
            _ => bytes.extend(cursor.take()),
        }
    }
    cursor.take();
    as_text(start, bytes)
}

#[cfg(test)]
mod tests {
    use shino_runtime::source::Source;

    fn reread(text: &str) -> Result<String, String> {
        let forms = super::read(&Source::unplaced(text.into())).map_err(|errors| errors[0].message.clone())?;
        Ok(crate::written(&forms[0]))
    }

    #[test]
    fn a_form_is_written_as_it_was_read() {
        let text = r#"(f 007 -1.50 `k * () 'a' '\'' "x\n\"")"#;
        assert_eq!(reread(text).as_deref(), Ok(text));
    }

    #[test]
    fn a_character_literal_has_one_character() {
        assert_eq!(reread("'ab'"), Err("there must be one character between single quotes".into()));
    }
}
