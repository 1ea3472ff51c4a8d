//! JSON values in a row, on a line each or not.

use super::read::{Document, Reader};
use crate::library::feed::{Parsed, Parser, Step, Unparsed};

pub struct Values;

/// Whether a byte cannot be part of a number, a constant, an escape or a character.
fn ends_token(byte: &u8) -> bool {
    b" \t\r\n\",:[]{}".contains(byte)
}

impl Parser for Values {
    const FORMAT: &str = "JSON";

    fn step(&mut self, input: Unparsed<'_>) -> Step {
        let mut reader = Reader::new(input.text, input.place);
        let Some(first) = reader.next_token() else {
            return Ok((!input.text.is_empty()).then_some((input.text.len(), Parsed::Nothing)));
        };
        let document = reader.document();
        let is_open_ended = document.is_err() || !b"\"[{".contains(&first);
        if is_open_ended && !input.is_last && !reader.rest().iter().any(ends_token) {
            return Ok(None);
        }
        let Document { value, warning } = document?;
        if is_open_ended && !reader.rest().first().is_none_or(ends_token) {
            return Err(reader.unexpected("a blank after the value"));
        }
        // The line's end goes with its value, so that a program that reads on starts at the next line.
        let line_end = [&b"\n"[..], b"\r\n"].into_iter().find(|end| reader.rest().starts_with(end));
        let used = input.text.len() - reader.rest().len() + line_end.map_or(0, <[u8]>::len);
        Ok(Some(match warning {
            Some(warning) => (used, Parsed::Doubtful(Box::new((value, warning)))),
            None => (used, Parsed::Item(value)),
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::library::feed::parse_in_pieces;

    #[test]
    fn the_values_and_errors_do_not_depend_on_how_the_text_arrives() {
        let text = "{\"a\": [1.5e3, true], \"a\": \"é\\ud83d\\ude00\\n\"}\r\n-12 null[]\"x\"{\"b\":{}}\n 7".as_bytes();
        assert_eq!(parse_in_pieces(Values, text, 1).len(), 7);
        for place in 0..text.len() {
            let damaged =
                [b'x', b'"', b'\n', b'\\', 0xff].map(|byte| [&text[..place], &[byte], &text[place..]].concat());
            for text in damaged.iter().map(Vec::as_slice).chain([&text[..place]]) {
                assert_eq!(parse_in_pieces(Values, text, 1), parse_in_pieces(Values, text, text.len() + 1));
            }
        }
    }
}
