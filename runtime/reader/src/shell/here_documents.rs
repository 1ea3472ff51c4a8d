//! Here-documents. The text is read as soon as its `<<` is, and skipped when the reader comes to the end of that line.

use bstr::ByteSlice;
use shino_value::Value;

use super::super::SyntaxError;
use super::super::cursor::Read;
use super::variables::Pieces;
use super::words::ends_word;
use super::{Kind, ShellReader, is_blank, sh_syntax};

/// Where the parts of a here-document are.
pub(super) struct HereDocument {
    operator: usize,
    /// The newline that ends the line of the operator.
    line_end: usize,
    /// What follows the closing line.
    end: usize,
}

impl ShellReader<'_> {
    /// Reads `<<END` and its text, and gives the form of that without its last newline. `None` is a text of no lines.
    pub(super) fn here_document(&mut self) -> Read<Option<Value>> {
        let operator = self.cursor.at;
        self.cursor.at += 2;
        let strips_tabs = self.cursor.eat("-");
        self.cursor.take_while(is_blank);
        let (delimiter, is_quoted) = self.delimiter(operator)?;
        self.cursor.mark(operator, Kind::Operator);

        let (text, after) = (self.cursor.text, self.cursor.at);
        let unclosed = || {
            let message = format!("this here-document has no line {} to end it", delimiter.as_bstr());
            SyntaxError::unfinished(operator, message).help("that line may have nothing else, but tabs after <<-")
        };
        // A statement may be read twice.
        self.here_documents.truncate(self.here_documents.partition_point(|known| known.operator < operator));
        let line_end = after + end_of_command_line(&text[after..]).ok_or_else(unclosed)?;
        let earlier = self.here_documents.last().filter(|earlier| earlier.line_end == line_end);
        let start = earlier.map_or(line_end + 1, |earlier| earlier.end);
        let (length, taken) = extent(&text[start..], &delimiter, strips_tabs).ok_or_else(unclosed)?;

        (self.cursor.text, self.cursor.at) = (&text[..start + length.saturating_sub(1)], start);
        let lines = self.lines_of_document(is_quoted, strips_tabs);
        (self.cursor.text, self.cursor.at) = (text, start + taken);
        self.cursor.mark(start, Kind::Document);
        self.cursor.at = after;
        // Those inside this one are done with.
        self.here_documents.truncate(self.here_documents.partition_point(|known| known.operator < operator));
        self.here_documents.push(HereDocument { operator, line_end, end: start + taken });
        // More lines could not close what is open inside the document.
        let pieces = lines.map_err(|error| SyntaxError { is_unfinished: false, ..error })?;
        Ok((length > 0).then(|| self.string_of(start, pieces)))
    }

    /// Moves past a newline, and past the here-documents of the line that it ends.
    pub(super) fn eat_newline(&mut self) -> bool {
        let line_end = self.cursor.at;
        let is_here = self.cursor.eat_as("\n", Kind::Newline);
        let earlier = self.here_documents.partition_point(|known| known.line_end <= line_end);
        if let Some(last) = self.here_documents[..earlier].last().filter(|last| last.line_end == line_end) {
            self.cursor.at = last.end.min(self.cursor.text.len());
        }
        is_here
    }

    /// The word that ends the document, and whether any of it is quoted.
    fn delimiter(&mut self, operator: usize) -> Read<(Vec<u8>, bool)> {
        let start = self.cursor.at;
        let (mut delimiter, mut quote) = (Vec::new(), None);
        while let Some(byte) = self.cursor.peek().filter(|&byte| byte != b'\n' && (quote.is_some() || !ends_word(byte)))
        {
            self.cursor.at += 1;
            match byte {
                b'\'' | b'"' if quote.is_none() => quote = Some(byte),
                _ if quote == Some(byte) => quote = None,
                b'\\' if quote.is_none() => {}
                _ => delimiter.push(byte),
            }
        }
        if self.cursor.at == start || quote.is_some() {
            return Err(SyntaxError::new(operator, "this << needs a word that ends the here-document, such as EOF")
                .help("to shift a number, write (shift-left N BITS)"));
        }
        let is_quoted = delimiter.len() < self.cursor.at - start;
        Ok((delimiter, is_quoted))
    }

    /// Reads all that is left of the text. Quotes mean nothing in it, and a backslash little.
    fn lines_of_document(&mut self, is_quoted: bool, strips_tabs: bool) -> Read<Pieces> {
        let (mut pieces, mut starts_line) = (Pieces::default(), true);
        loop {
            if starts_line && strips_tabs {
                self.cursor.take_while(|byte| byte == b'\t');
            }
            starts_line = false;
            match self.cursor.rest() {
                [] => return Ok(pieces),
                [b'$', ..] if !is_quoted => _ = self.within_text(|this| this.dollar_in_string(&mut pieces))?,
                [b'`', ..] if !is_quoted => {
                    let error =
                        sh_syntax::back_quotes(self.cursor.at).help("write $(COMMAND), or \\` for the character");
                    self.within_text(|_| Err::<(), _>(error))?;
                }
                [b'\\', b'\n', ..] if !is_quoted => self.cursor.at += 2,
                [b'\\', escaped @ (b'$' | b'`' | b'\\'), ..] if !is_quoted => {
                    pieces.literal.push(*escaped);
                    self.cursor.at += 2;
                }
                [byte, ..] => {
                    pieces.literal.push(*byte);
                    self.cursor.at += 1;
                    starts_line = *byte == b'\n';
                }
            }
        }
    }
}

/// The first newline that is neither quoted nor escaped. If a quote is never closed, it is the first of all.
fn end_of_command_line(text: &[u8]) -> Option<usize> {
    let (mut bytes, mut quote) = (text.iter().copied().enumerate(), None);
    while let Some((at, byte)) = bytes.next() {
        match byte {
            b'\\' if quote != Some(b'\'') => _ = bytes.next(),
            _ if quote.is_some() => quote = quote.filter(|&open| open != byte),
            b'\'' | b'"' => quote = Some(byte),
            b'#' if at > 0 && is_blank(text[at - 1]) => return text[at..].find_byte(b'\n').map(|length| at + length),
            b'\n' => return Some(at),
            _ => {}
        }
    }
    text.find_byte(b'\n').filter(|_| quote.is_some())
}

/// The length of the lines before the one that is `delimiter`, and the length with that line.
fn extent(text: &[u8], delimiter: &[u8], strips_tabs: bool) -> Option<(usize, usize)> {
    let mut length = 0;
    for line in text.lines_with_terminator() {
        let content = line.strip_suffix(b"\n").unwrap_or(line);
        if content.trim_start_with(|c| strips_tabs && c == '\t') == delimiter {
            return Some((length, length + line.len()));
        }
        length += line.len();
    }
    None
}

#[cfg(test)]
mod tests {
    use super::{end_of_command_line, extent};

    #[test]
    fn a_command_line_goes_on_in_quotes_and_after_a_backslash() {
        assert_eq!(end_of_command_line(b" | a 'b\nc' \\\nd\ne"), Some(14));
        assert_eq!(end_of_command_line(b" # it's\n'\n"), Some(7));
        assert_eq!(end_of_command_line(b" > f"), None);
    }

    #[test]
    fn only_a_whole_line_ends_a_document() {
        assert_eq!(extent(b"END.\n END\nEND\nx", b"END", false), Some((10, 14)));
        assert_eq!(extent(b"\tEND", b"END", true), Some((0, 4)));
        assert_eq!(extent(b"\tEND\n", b"END", false), None);
    }
}
