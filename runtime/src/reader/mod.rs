//! Text to trees. Every list that a reader makes carries its source position in its first cell.

mod core;
mod cursor;

pub use self::core::CoreReader;
use crate::source::Position;
use crate::value::Value;

/// A top-level form. An atom has no cell to hold its position.
pub struct Form {
    pub tree: Value,
    pub position: Option<Position>,
}

#[derive(Debug)]
pub struct SyntaxError {
    /// The byte offset of the cause.
    pub offset: usize,
    pub message: String,
    pub help: Option<String>,
    /// More text could still make the form whole.
    pub is_unfinished: bool,
}

impl SyntaxError {
    pub fn new(offset: usize, message: impl Into<String>) -> Self {
        Self { offset, message: message.into(), help: None, is_unfinished: false }
    }

    pub fn unfinished(offset: usize, message: impl Into<String>) -> Self {
        Self { is_unfinished: true, ..Self::new(offset, message) }
    }

    pub fn unclosed(offset: usize, opening: &str) -> Self {
        Self::unfinished(offset, format!("this {opening} is never closed"))
    }

    pub fn help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }
}

/// Whether a byte ends a symbol in core syntax.
pub(crate) fn ends_symbol(byte: u8) -> bool {
    byte.is_ascii_whitespace() || b"()'\"`$;*?[".contains(&byte)
}

pub fn is_name_char(c: char) -> bool {
    c.is_alphanumeric() || matches!(c, '-' | '_' | '?')
}

/// For a character that word processors and web pages put in place of syntax: its name, and what was meant.
pub(crate) fn lookalike(c: char) -> Option<(&'static str, &'static str)> {
    Some(match c {
        '\u{a0}' | '\u{202f}' => ("a no-break space", "a plain space"),
        '\u{2000}'..='\u{200a}' | '\u{3000}' => ("a typographic space", "a plain space"),
        '\u{200b}' | '\u{feff}' => ("a zero-width space", "nothing"),
        '\u{2018}' | '\u{2019}' => ("a curly quote", "a straight '"),
        '\u{201c}' | '\u{201d}' | '\u{201e}' => ("a curly quote", "a straight \""),
        _ => return None,
    })
}
