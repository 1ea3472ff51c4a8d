//! Going on after a syntax error. The command that has it is skipped, and the rest of its block is read as usual.

use bstr::ByteSlice;

use super::super::SyntaxError;
use super::super::cursor::Read;
use super::{Context, Kind, ShellReader, is_blank};

impl ShellReader<'_> {
    /// Reads a command or a clause, and skips it if it has an error.
    pub(super) fn recovering<T>(&mut self, read: impl FnOnce(&mut Self) -> Read<T>) -> Read<Option<T>> {
        self.or_skipping(read, Self::skip_command)
    }

    /// Reads a part of a string or of a here-document. After an error, what follows is text again.
    pub(super) fn within_text<T>(&mut self, read: impl FnOnce(&mut Self) -> Read<T>) -> Read<Option<T>> {
        self.or_skipping(read, |this, start| {
            this.cursor.at = this.cursor.at.max(start + 1);
            this.cursor.mark(start, Kind::Error);
        })
    }

    /// Keeps an error of `read` and calls `skip` with its start, unless the error is that the text has ended.
    fn or_skipping<T>(
        &mut self,
        read: impl FnOnce(&mut Self) -> Read<T>,
        skip: fn(&mut Self, usize),
    ) -> Read<Option<T>> {
        let (start, context, depth, locals) = (self.cursor.at, self.context, self.cursor.depth, self.locals.len());
        match read(self) {
            Ok(read) => Ok(Some(read)),
            Err(error) if error.is_unfinished => Err(error),
            Err(error) => {
                (self.context, self.cursor.depth) = (context, depth);
                self.locals.truncate(locals);
                self.cursor.report(error);
                skip(self, start);
                Ok(None)
            }
        }
    }

    /// Keeps an error that only more text could mend. As a rule the reader is at the end, but not in a here-document
    /// that has no last line.
    pub(super) fn give_up(&mut self, error: SyntaxError) {
        self.cursor.report(error);
        self.cursor.at = self.cursor.text.len();
    }

    /// Moves past the rest of the line, and past the lines that seem to belong to the command at `start`.
    #[cold]
    fn skip_command(&mut self, start: usize) {
        let indentation = self.indentation_at(start);
        let belongs = |this: &mut Self| {
            let here = this.indentation_at(this.cursor.at);
            match this.cursor.peek() {
                None => false,
                Some(closer @ (b')' | b'}')) => !this.context.is_open(closer) || (here == indentation && here > 0),
                Some(_) => here > indentation || this.is_at_sh_closer() || this.command_operator().is_some(),
            }
        };
        self.skip_rest_of_line();
        while self.cursor.peek() == Some(b'\n') && self.finds_ahead(belongs) {
            self.skip_piece();
            self.skip_rest_of_line();
        }
    }

    /// How many blanks start the line that has this offset.
    fn indentation_at(&self, offset: usize) -> usize {
        let line = self.cursor.text[..offset].rfind_byte(b'\n').map_or(0, |newline| newline + 1);
        self.cursor.text[line..].iter().take_while(|&&byte| is_blank(byte)).count()
    }

    /// Stops early at a bracket that closes the block.
    fn skip_rest_of_line(&mut self) {
        loop {
            if self.cursor.peek().is_some_and(is_blank) {
                self.skip_blanks();
            }
            match self.cursor.peek() {
                None | Some(b'\n') => return,
                // As far as can be told, a brace inside a word ends a `${`.
                Some(b'}') if !self.starts_word() => {}
                Some(closer @ (b')' | b'}')) if self.context.is_open(closer) => return,
                Some(_) => {}
            }
            self.skip_piece();
        }
    }

    fn starts_word(&self) -> bool {
        self.cursor.text[..self.cursor.at].last().is_none_or(|byte| byte.is_ascii_whitespace() || b";|&".contains(byte))
    }

    /// Moves past a block, a string, a `<<` or a byte. A block is read, as it has names and errors of its own.
    fn skip_piece(&mut self) {
        let (start, context, depth) = (self.cursor.at, self.context, self.cursor.depth);
        match self.cursor.rest() {
            [b'(', ..] => drop(self.block(b')')),
            [b'{', next, ..] if next.is_ascii_whitespace() => drop(self.block(b'}')),
            [b'\\', _, ..] => self.cursor.at += 2,
            [b'"', ..] => drop(self.interpolated()),
            // One after a letter is more likely an apostrophe.
            [b'\'', ..] if !self.cursor.text[..start].last().is_some_and(u8::is_ascii_alphabetic) => {
                drop(self.raw_string())
            }
            [b'<', b'<', b'<', ..] => self.cursor.at += 3,
            [b'<', b'<', ..] => drop(self.here_document()),
            _ => {}
        }
        (self.context, self.cursor.depth) = (context, depth);
        self.cursor.at = self.cursor.at.max(start + 1);
    }

    /// Whether the line here starts with a keyword of sh that continues a statement.
    fn is_at_sh_closer(&self) -> bool {
        matches!(self.peek_word(), b"fi" | b"done" | b"esac" | b"else" | b"elif" | b"then" | b"do")
    }
}

impl Context {
    /// Whether this closing bracket has an opening one.
    fn is_open(self, closer: u8) -> bool {
        if closer == b')' { self.is_in_parentheses } else { self.is_in_braces }
    }
}
