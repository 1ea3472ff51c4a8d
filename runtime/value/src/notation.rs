//! The parts of core syntax that the printer and the readers must agree on.

use super::{Symbol, Value};

/// The head of a wildcard. A wildcard is data that a reader makes, so it stays one whatever `glob` is redefined as.
const WILDCARD_HEAD: &str = "glob";

/// The text of the wildcard form `(glob . text)`.
pub fn wildcard(form: &Value) -> Option<Value> {
    form.as_pair()
        .filter(|pair| pair.head().is_named(WILDCARD_HEAD))
        .map(|pair| pair.rest())
        .filter(|rest| rest.as_bytes().is_some())
}

/// The wildcard with this text.
pub fn wildcard_of(text: Value) -> Value {
    Value::cons(Symbol::named(WILDCARD_HEAD).into(), text)
}

/// Whether a byte ends a symbol in core syntax.
pub fn ends_symbol(byte: u8) -> bool {
    byte.is_ascii_whitespace() || b"()'\"`$;*?[".contains(&byte)
}

pub fn is_name_char(c: char) -> bool {
    c.is_alphanumeric() || matches!(c, '-' | '_' | '?')
}

/// For a character that word processors and web pages put in place of syntax: its name, and what was meant.
pub fn lookalike(c: char) -> Option<(&'static str, &'static str)> {
    Some(match c {
        '\u{a0}' | '\u{202f}' => ("a no-break space", "a plain space"),
        '\u{2000}'..='\u{200a}' | '\u{3000}' => ("a typographic space", "a plain space"),
        '\u{200b}' | '\u{feff}' => ("a zero-width space", "nothing"),
        '\u{2018}' | '\u{2019}' => ("a curly quote", "a straight '"),
        '\u{201c}' | '\u{201d}' | '\u{201e}' => ("a curly quote", "a straight \""),
        _ => return None,
    })
}
