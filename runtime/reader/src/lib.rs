//! Text to trees. Every list that a reader makes carries its source position in its first cell.
//!
//! For tools, the same readers also give a concrete tree, which has every byte of the text. It is built only on demand.

#![forbid(unsafe_code)]

pub mod bracket;
mod core;
mod cursor;
mod marks;
mod quoting;
mod shell;
#[cfg(test)]
mod tests;
mod tree;

use shino_value::error::{ErrorKind, Unwind};
use shino_value::source::{Position, Source};
use shino_value::{Symbol, Value};

pub use self::core::CoreReader;
pub use self::cursor::Cursor;
pub use self::quoting::shell_quoted;
pub use self::shell::{Declared, Operators, ShellReader};
pub use self::tree::{Kind, Node};

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Syntax {
    Core,
    Shell,
}

impl Syntax {
    /// The syntax that a script's first character tells; `None` if it has only a `#!` line and blanks so far.
    pub fn of_script(text: &[u8]) -> Option<Self> {
        let skipped = if text.starts_with(b"#!") { memchr::memchr(b'\n', text)? } else { 0 };
        text[skipped..]
            .trim_ascii_start()
            .first()
            .map(|first| if b"(;".contains(first) { Self::Core } else { Self::Shell })
    }

    /// The syntax that a text is read in: the one that was chosen, or else the one that it tells.
    pub fn for_text(chosen: Option<Self>, text: &[u8]) -> Self {
        chosen.or_else(|| Self::of_script(text)).unwrap_or(Self::Shell)
    }

    /// The syntax of a `-c` text. Other tools pass lines such as `(cd a && make); echo done`.
    pub fn of_argument(text: &[u8]) -> Option<Self> {
        let line = text.trim_ascii();
        if !line.starts_with(b"(") || line.contains(&b'\n') {
            return Self::of_script(text);
        }
        let mut reader = CoreReader::new(line, None, &Symbol::intern, false);
        let are_lists = std::iter::from_fn(|| reader.next_form().transpose())
            .all(|form| form.is_ok_and(|form| form.tree.is_list()));
        Some(if are_lists && !reader.has_met_comment() { Self::Core } else { Self::Shell })
    }
}

/// A top-level form. An atom has no cell to hold its position.
pub struct Form {
    pub tree: Value,
    pub position: Option<Position>,
}

/// Every form of a text, or every syntax error in it, in the order in which they were met.
pub type Forms = Result<Vec<Form>, Vec<SyntaxError>>;

/// All that a reader makes of a text, whatever errors it has.
pub struct Reading {
    /// A command or a datum that has an error is left out, and what is around it is kept.
    pub forms: Vec<Form>,
    pub errors: Vec<SyntaxError>,
    pub tree: Node,
}

/// Makes a `-c` text that is one quoted word run that word. Other tools quote the name of a program so.
pub fn call_lone_quoted_word(text: &[u8], forms: &mut [Form]) {
    if let ([b'\'' | b'"', ..], [only]) = (text.trim_ascii_start(), forms) {
        let is_interpolated = only.tree.as_pair().is_some_and(|call| call.head().is_named("concat"));
        if is_interpolated || only.tree.as_string().is_some() {
            only.tree = Value::list([only.tree.clone()]).at(only.position);
        }
    }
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

    /// The exception for an error in a source that a script loads.
    pub fn raised_in(&self, source: &Source) -> Box<Unwind> {
        let position = source.start().and_then(|start| start.checked_add(self.offset as u32));
        let message = format_args!("{}: {}", source.locate(self.offset), self.message);
        ErrorKind::Parse.error(message).with_exit_code(2).at(position)
    }

    pub fn help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }
}
