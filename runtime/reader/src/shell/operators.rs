//! The operators between commands. A run of `& | ; < >` is one operator, unless it means something in sh.

use super::super::SyntaxError;
use super::super::cursor::Read;
use super::{Kind, ShellReader, is_blank};

pub(super) const AND_OR_POWER: i64 = 20;
/// The binding power of an operator that has a definition, but no `infix`.
const DEFAULT_POWER: i64 = 30;
const PIPE_POWER: i64 = 40;

/// The operators of sh that consist of punctuation.
const SEPARATORS: [&[u8]; 5] = [b"&&", b"||", b"|", b"&", b";"];
const REDIRECTIONS: [&[u8]; 9] = [b"<", b"<<", b"<<<", b">", b">>", b">|", b">&", b"&>", b"&>>"];

#[derive(Clone, Copy)]
pub(super) struct Operator<'a> {
    pub name: &'a [u8],
    /// In bytes, as it is written.
    pub length: usize,
    pub power: i64,
}

/// The run of operator characters at the start of a text.
fn run_of_signs(text: &[u8]) -> &[u8] {
    &text[..text.iter().take_while(|byte| b"&|;<>".contains(byte)).count()]
}

fn is_built_in(run: &[u8]) -> bool {
    SEPARATORS.contains(&run) || REDIRECTIONS.contains(&run)
}

/// Whether a run ends one command, and perhaps starts the next with a redirection, as in `a;>f` and `a&;b`.
fn is_sh_sequence(run: &[u8]) -> bool {
    let rest = match run {
        [b'&', b'&', rest @ ..] | [b'|', b'|', rest @ ..] => rest,
        [b'&' | b';', rest @ ..] => &rest[rest.iter().take_while(|&&byte| byte == b';').count()..],
        _ => return false,
    };
    rest.is_empty() || REDIRECTIONS.contains(&rest)
}

impl<'a> ShellReader<'a> {
    /// The run of signs here, if the script has made it an operator.
    pub(super) fn defined_operator(&self) -> Option<Operator<'a>> {
        let name = run_of_signs(self.cursor.rest());
        if name.is_empty() || is_built_in(name) {
            return None;
        }
        let power = match self.operators.get(name) {
            Some(&power) => power,
            None if self.is_defined(name) => DEFAULT_POWER,
            None => return None,
        };
        Some(Operator { name, length: name.len(), power })
    }

    /// Refuses a run of signs that means nothing. As a call, it would run both its operands before it failed.
    pub(super) fn check_signs(&mut self) -> Read<()> {
        let (start, run) = (self.cursor.at, run_of_signs(self.cursor.rest()));
        if run.is_empty() || is_built_in(run) || is_sh_sequence(run) {
            return Ok(());
        }
        let name = String::from_utf8_lossy(run);
        let help = match run {
            b"|&" => "to pipe errors too, write 2>&1 |".into(),
            _ => format!("put blanks between two operators, or define this one first: mac '{name}' (a b) {{ ... }}"),
        };
        Err(SyntaxError::new(start, format!("there is no operator {name}")).help(help))
    }

    /// The command operator that starts here.
    pub(super) fn command_operator(&self) -> Option<Operator<'a>> {
        let rest = self.cursor.rest();
        self.defined_operator().or_else(|| match rest {
            [b'&', b'&', ..] | [b'|', b'|', ..] => Some(Operator { name: &rest[..2], length: 2, power: AND_OR_POWER }),
            [b'|', ..] => Some(Operator { name: &rest[..1], length: 1, power: PIPE_POWER }),
            _ => {
                let name = self.quoted_operator()?;
                Some(Operator { name, length: name.len() + 2, power: *self.operators.get(name)? })
            }
        })
    }

    /// The name in `` `name` ``, if that starts here.
    pub(super) fn quoted_operator(&self) -> Option<&'a [u8]> {
        let inside = self.cursor.rest().strip_prefix(b"`")?;
        let length = inside.iter().position(|&byte| byte == b'`' || byte.is_ascii_whitespace())?;
        (length > 0 && inside[length] == b'`').then_some(&inside[..length])
    }

    /// Moves to a command operator that `is_wanted` accepts, here or at the start of a later line.
    pub(super) fn next_command_operator(
        &mut self,
        is_wanted: impl Fn(&Operator<'a>) -> bool,
    ) -> Read<Option<Operator<'a>>> {
        let mut operator = None;
        let mut is_here = |this: &mut Self| {
            operator = this.command_operator().filter(&is_wanted);
            operator.is_some()
        };
        let is_found = if self.cursor.peek() == Some(b'\n') { self.finds_ahead(is_here) } else { is_here(self) };
        if is_found && self.defined_operator().is_none() {
            self.check_signs()?;
        }
        Ok(operator)
    }

    /// Moves to an operator between values, on this line or at the start of a later one, and gives its name.
    pub(super) fn next_value_operator(&mut self) -> Option<&'a [u8]> {
        let here = |this: &Self| this.quoted_operator().filter(|_| this.command_operator().is_none());
        self.cursor.take_as(Kind::Blank, is_blank);
        if matches!(self.cursor.peek(), Some(b'\n' | b'#')) {
            // With no word after it, a line such as `pwd` in back-quotes is sh's command substitution.
            self.finds_ahead(|this| {
                here(this).is_some_and(|name| {
                    let after = &this.cursor.rest()[name.len() + 2..];
                    let blanks = after.iter().take_while(|&&byte| is_blank(byte)).count();
                    blanks > 0 && !this.word_ends_at(name.len() + 2 + blanks)
                })
            });
        }
        here(self)
    }

    /// Moves to the `&` that ends a job, if there is one. At the start of a line, `&>` is a redirection.
    pub(super) fn finds_ampersand(&mut self) -> bool {
        match self.cursor.peek() {
            Some(b'\n') => self.finds_ahead(|this| run_of_signs(this.cursor.rest()) == b"&"),
            next => next == Some(b'&'),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{is_built_in, is_sh_sequence, run_of_signs};

    #[test]
    fn sh_has_a_reading_of_what_its_users_write() {
        for text in [">f", "&&b", ";b", ">&1", ">|f", "&>>f", "<<<x", ";;", "&;", ";>f", "&&>f", "||>&2", "&<f"] {
            let run = run_of_signs(text.as_bytes());
            assert!(is_built_in(run) || is_sh_sequence(run), "{text}");
        }
    }

    #[test]
    fn other_runs_are_one_operator() {
        for run in ["|>", "<|", "&&&", "|||", ">>>", "<>", "|&", "&|", ";|", ";&", "&&;"] {
            assert!(!is_built_in(run.as_bytes()) && !is_sh_sequence(run.as_bytes()), "{run}");
        }
    }
}
