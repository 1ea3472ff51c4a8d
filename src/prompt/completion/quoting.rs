//! Spelling a text so that the reader reads it back as those bytes, and as no pattern.

use std::fmt::Write;

use shino_runtime::display::is_control;
use shino_runtime::value::lookalike;

/// The quote that is open at some place in a word.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Quote {
    None,
    Single,
    Double,
}

impl Quote {
    pub fn sign(self) -> &'static str {
        match self {
            Self::None => "",
            Self::Single => "'",
            Self::Double => "\"",
        }
    }
}

/// A word that is being spelled.
struct Spelling {
    typed: String,
    open: Quote,
}

impl Spelling {
    fn enter(&mut self, quote: Quote) {
        if quote == self.open {
            return;
        }
        self.typed += self.open.sign();
        // Two quoted parts in a row would read as one with a quote in it, so the first goes on.
        if self.open == Quote::None && self.typed.ends_with(quote.sign()) && !self.ends_in_escape() {
            self.typed.pop();
        } else {
            self.typed += quote.sign();
        }
        self.open = quote;
    }

    fn ends_in_escape(&self) -> bool {
        self.typed.chars().rev().skip(1).take_while(|&c| c == '\\').count() % 2 == 1
    }

    fn push(&mut self, c: char, quote: Quote) {
        if is_control(c) || lookalike(c).is_some() {
            self.enter(Quote::Double);
            self.typed.extend(c.escape_unicode());
            return;
        }
        self.enter(quote);
        let escape = match quote {
            Quote::None if " '\"\\$`*?[]{}();&|<>!".contains(c) => Some('\\'),
            Quote::None if self.typed.is_empty() && "#@~".contains(c) => Some('\\'),
            Quote::Single if c == '\'' => Some('\''),
            Quote::Double if "\"\\$`".contains(c) => Some('\\'),
            _ => None,
        };
        self.typed.extend(escape.into_iter().chain([c]));
    }
}

/// What has been typed, which leaves `quote` open, with a text added in that same style.
pub fn continued(typed: &str, quote: Quote, text: &[u8], closes: bool) -> String {
    let mut spelling = Spelling { typed: typed.into(), open: quote };
    for chunk in text.utf8_chunks() {
        chunk.valid().chars().for_each(|c| spelling.push(c, quote));
        for byte in chunk.invalid() {
            spelling.enter(Quote::Double);
            let _ = write!(spelling.typed, "\\x{byte:02x}");
        }
    }
    spelling.enter(if closes { Quote::None } else { quote });
    spelling.typed
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use shino_runtime::reader::{Operators, ShellReader};
    use shino_runtime::{Symbol, Value};

    use super::*;

    fn joined(tree: &Value) -> Vec<u8> {
        tree.text().map_or_else(|| tree.items().skip(1).flat_map(|part| joined(&part)).collect(), |text| text.to_vec())
    }

    #[test]
    fn a_text_goes_on_in_the_style_of_its_start() {
        assert_eq!(continued("~/", Quote::None, b"it's #1*", true), r"~/it\'s\ #1\*");
        assert_eq!(continued("'it", Quote::Single, b"'s $1", true), "'it''s $1'");
        assert_eq!(continued("\"a", Quote::Double, b" $\xff/", false), r#""a \$\xff/"#);
        assert_eq!(continued("\"a\"", Quote::None, b"\n\nb", true), r#""a\u{a}\u{a}"b"#);
    }

    proptest! {
        #[test]
        fn the_reader_gets_the_bytes_back(text in "[ -~\n\t\u{a0}\u{2019}é]{1,8}", raw: Option<u8>, style in 0..3usize) {
            let (text, quote) = ([text.as_bytes(), raw.as_slice()].concat(), [Quote::None, Quote::Single, Quote::Double][style]);
            let line = format!("list {}", continued(quote.sign(), quote, &text, true));
            let forms = ShellReader::new(line.as_bytes(), None, &Symbol::intern, Operators::default()).read();
            let words: Vec<_> = forms.unwrap()[0].tree.items().skip(1).map(|word| joined(&word)).collect();
            prop_assert_eq!(words, [text], "{}", line);
        }
    }
}
