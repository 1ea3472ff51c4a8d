//! One command: its assignments, its words and its redirections.

use super::super::SyntaxError;
use super::super::cursor::Read;
use super::words::{Kind, Role, Word};
use super::{Command, Shape, ShellReader, Token, habits};
use crate::value::Value;

/// Each redirection as it is written, longest first, with its prelude name and whether a target follows.
const REDIRECTIONS: [(&str, &str, bool); 15] = [
    ("2>&1", "2>&1", false),
    ("1>&2", ">&2", false),
    (">&2", ">&2", false),
    ("<<<", "<<<", true),
    ("&>>", "&>>", true),
    ("2>>", "2>>", true),
    ("1>>", ">>", true),
    (">>", ">>", true),
    ("&>", "&>", true),
    ("2>", "2>", true),
    ("1>", "1>", true),
    ("0<", "0<", true),
    (">|", "1>", true),
    (">", "1>", true),
    ("<", "0<", true),
];

pub(super) enum Item<'a> {
    Word(Word<'a>),
    /// A redirection's operator, as written and as named. A bare `<` or `>` may yet turn out to compare.
    Redirection {
        start: usize,
        text: &'static str,
        name: &'static str,
        has_target: bool,
    },
}

struct Redirection {
    start: usize,
    name: &'static str,
    target: Option<Value>,
}

/// Whether `test` holds for any part of a tree.
fn contains(tree: &Value, test: &dyn Fn(&Value) -> bool) -> bool {
    test(tree) || tree.items().any(|part| contains(&part, test))
}

fn is_call_of(tree: &Value, name: &str) -> bool {
    tree.as_pair().is_some_and(|call| call.head().is_named(name))
}

impl<'a> ShellReader<'a> {
    pub(super) fn command(&mut self) -> Read<Command> {
        self.skip_blanks();
        let start = self.cursor.at;
        if let Some(statement) = self.statement()? {
            let items = self.items()?;
            let (words, redirections) = self.sort_items(items)?;
            if let Some(word) = words.first() {
                return Err(SyntaxError::new(
                    word.start,
                    "a new command starts here, with no ; or line break before it",
                ));
            }
            return Ok(Command { tree: self.redirected(statement, redirections), start, shape: Shape::Call });
        }
        let mut assignments = Vec::new();
        while let Some(name) = self.assigned_name() {
            let value =
                if self.word_ends_at(0) { Value::string(b"") } else { self.operated_word_as(Role::Assignment)?.tree };
            assignments.push([name, value]);
            self.skip_blanks();
        }
        let items = self.items()?;
        if let Some(expression) = self.expression(&items)?.filter(|_| assignments.is_empty()) {
            return Ok(expression);
        }
        if self.context.awaits_body {
            habits::check_test(&items)?;
        }
        let (words, redirections) = self.sort_items(items)?;
        if words.is_empty() && !assignments.is_empty() {
            // Under `--compat`, a bare name is no place.
            let set = |[name, value]: [Value; 2]| {
                self.cursor.form(start, "set", [self.cursor.variable(name.as_bytes().unwrap_or_default()), value])
            };
            let mut sets: Vec<_> = assignments.into_iter().map(set).collect();
            let tree = if sets.len() == 1 { sets.remove(0) } else { self.cursor.form(start, "do", sets) };
            return Ok(Command { tree: self.redirected(tree, redirections), start, shape: Shape::Call });
        }
        match words.as_slice() {
            [] if redirections.is_empty() => Err(self.missing_command()),
            [only]
                if redirections.is_empty()
                    && assignments.is_empty()
                    && !matches!(only.kind, Kind::Bare | Kind::Other | Kind::Splice) =>
            {
                Ok(Command { tree: only.tree.clone(), start, shape: Shape::Lone })
            }
            _ => Ok(Command {
                tree: self.simple_command(start, assignments, words, redirections)?,
                start,
                shape: Shape::Call,
            }),
        }
    }

    fn missing_command(&self) -> SyntaxError {
        match self.cursor.peek() {
            Some(b'`') => habits::back_quotes(self.cursor.at),
            Some(b'\n') | None => SyntaxError::new(self.cursor.at, "a command is missing here"),
            Some(next) => {
                SyntaxError::new(self.cursor.at, format!("a command is missing before this {}", char::from(next)))
            }
        }
    }

    /// The words and redirections up to the end of the command.
    pub(super) fn items(&mut self) -> Read<Vec<Item<'a>>> {
        let mut items = Vec::new();
        loop {
            self.skip_blanks();
            if self.cursor.peek() == Some(b'\n') && self.awaits_operand(&items) {
                self.skip_to_operand(items.last().map_or(0, Item::start))?;
            }
            let start = self.cursor.at;
            habits::check_redirection(self.cursor.rest(), start)?;
            if let Some(word) = self.comparison_word(items.is_empty()) {
                items.push(Item::Word(word));
            } else if let Some(&(text, name, has_target)) = REDIRECTIONS.iter().find(|(text, ..)| self.cursor.eat(text))
            {
                self.mark(start, Token::Operator);
                items.push(Item::Redirection { start, text, name, has_target });
            } else if self.cursor.peek() == Some(b'`') && self.command_operator().is_none() {
                return Err(habits::back_quotes(start));
            } else if self.word_ends_at(0) || (self.context.awaits_body && self.is_at_body()) {
                return Ok(items);
            } else {
                let exports = matches!(items.first(), Some(Item::Word(first)) if first.is("export"));
                items.push(Item::Word(self.operated_word_as(if exports { Role::Assignment } else { Role::Plain })?));
            }
        }
    }

    /// `<=` or `>=`; or `<` or `>` as the function of a call in parentheses.
    fn comparison_word(&mut self, is_first: bool) -> Option<Word<'a>> {
        let start = self.cursor.at;
        let is_called = is_first && self.cursor.text[..start].trim_ascii_end().ends_with(b"(");
        let length = match self.cursor.rest() {
            [b'<' | b'>', b'=', ..] if self.word_ends_at(2) => 2,
            [b'<' | b'>', b' ', ..] if is_called => 1,
            _ => return None,
        };
        self.cursor.at += length;
        let text = &self.cursor.text[start..][..length];
        Some(Word { tree: self.cursor.symbol(text), kind: Kind::Bare, start, text })
    }

    pub(super) fn sort_words(&self, items: Vec<Item<'a>>) -> Read<Vec<Word<'a>>> {
        let (words, redirections) = self.sort_items(items)?;
        redirections
            .first()
            .map_or(Ok(words), |first| Err(SyntaxError::new(first.start, "a redirection cannot stand here")))
    }

    fn sort_items(&self, items: Vec<Item<'a>>) -> Read<(Vec<Word<'a>>, Vec<Redirection>)> {
        let (mut words, mut redirections, mut items) = (Vec::new(), Vec::new(), items.into_iter());
        while let Some(item) = items.next() {
            match item {
                Item::Word(word) => words.push(word),
                Item::Redirection { start, name, has_target: false, .. } => {
                    redirections.push(Redirection { start, name, target: None })
                }
                Item::Redirection { start, text, name, .. } => match items.next() {
                    Some(Item::Word(target)) => {
                        redirections.push(Redirection { start, name, target: Some(target.tree) })
                    }
                    _ => return Err(SyntaxError::new(start, format!("this {text} has no file after it"))),
                },
            }
            if redirections.len() > 100 {
                return Err(SyntaxError::new(redirections[0].start, "redirections nest more than 100 deep"));
            }
        }
        Ok((words, redirections))
    }

    /// The first redirection is the outermost, so they take effect from left to right.
    fn redirected(&self, command: Value, redirections: Vec<Redirection>) -> Value {
        let wrap = |inner, Redirection { start, name, target }| {
            self.cursor.form(start, name, [inner].into_iter().chain(target))
        };
        redirections.into_iter().rev().fold(command, wrap)
    }

    fn simple_command(
        &mut self,
        start: usize,
        assignments: Vec<[Value; 2]>,
        mut words: Vec<Word<'a>>,
        redirections: Vec<Redirection>,
    ) -> Read {
        habits::check_command(&words, !assignments.is_empty())?;
        self.choose_operator(&mut words);
        match words.as_slice() {
            [] => return Ok(self.redirected(self.cursor.form(start, "true", []), redirections)),
            [only] if only.is("exec") && !redirections.is_empty() => {
                let streams = self.cursor.form(
                    start,
                    "list",
                    ["STDIN", "STDOUT", "STDERR"].map(|name| self.cursor.variable(name.as_bytes())),
                );
                return Ok(self.cursor.form(start, "set-streams", [self.redirected(streams, redirections)]));
            }
            [only] if matches!(only.kind, Kind::Block | Kind::Braces) => {
                return Ok(self.redirected(self.with_environment(start, assignments, only.tree.clone()), redirections));
            }
            _ => {}
        }
        // As in sh, a command's words do not see the files that it empties, nor the variables that it is given.
        let empties_a_file = redirections.iter().any(|it| it.target.is_some() && it.name.contains('>'));
        let is_early = |part: &Value| {
            (empties_a_file && (is_call_of(part, "glob") || is_call_of(part, "capture")))
                || part
                    .as_variable()
                    .is_some_and(|name| assignments.iter().any(|[assigned, _]| assigned.as_symbol() == Some(name)))
        };
        let early = self.evaluate_early(&mut words[1..], &is_early);
        let call = Value::list(words.into_iter().map(|word| word.tree)).at(self.cursor.position(start));
        let tree = self.redirected(self.with_environment(start, assignments, call), redirections);
        Ok(if early.is_empty() { tree } else { self.cursor.form(start, "let", [Value::list(early), tree]) })
    }

    fn with_environment(&self, start: usize, assignments: Vec<[Value; 2]>, command: Value) -> Value {
        if assignments.is_empty() {
            return command;
        }
        self.cursor.form(start, "with-env", [Value::list(assignments.into_iter().flatten()), command])
    }

    /// Puts a variable in place of each word that has such a part, and gives the bindings for a `let`.
    fn evaluate_early(&self, words: &mut [Word<'_>], is_early: &dyn Fn(&Value) -> bool) -> Vec<Value> {
        let mut bindings = Vec::new();
        for word in words {
            let is_text =
                matches!(word.kind, Kind::Other | Kind::Quoted | Kind::Variable) || word.text.starts_with(b"$(");
            if is_text && contains(&word.tree, is_early) {
                let name = format!("%word{}", bindings.len() / 2);
                let variable = self.cursor.variable(name.as_bytes());
                let (value, reading) = match word.kind {
                    Kind::Other => (
                        self.cursor.form(word.start, "list", [word.tree.clone()]),
                        self.cursor.form(word.start, "@", [variable]),
                    ),
                    _ => (word.tree.clone(), variable),
                };
                bindings.extend([self.cursor.symbol(name), value]);
                word.tree = reading;
            }
        }
        bindings
    }

    /// Decides what the first word names, where a function and a program share the name.
    fn choose_operator(&mut self, words: &mut Vec<Word<'a>>) {
        let [first, others @ ..] = words.as_mut_slice() else { return };
        let (next, range) = (others.first(), first.start..first.start + first.text.len());
        let is_program = match first.text {
            b"env" => true,
            b"head" => !next.is_some_and(|next| matches!(next.kind, Kind::Variable | Kind::Block | Kind::Splice)),
            b"split" | b"expand" => next.is_some_and(|next| next.text.starts_with(b"-")),
            _ => false,
        };
        self.tokens
            .iter_mut()
            .filter(|_| first.kind == Kind::Bare)
            .for_each(|tokens| tokens.push((range.clone(), Token::Command)));
        if is_program {
            first.tree = Value::string(first.text);
        } else if first.is("*") || first.is("~") {
            first.tree = self.cursor.symbol(first.text);
        } else if first.is("echo") && next.is_some_and(|next| next.is("-n")) {
            first.tree = self.cursor.symbol("print");
            words.remove(1);
        }
    }
}

impl Item<'_> {
    pub fn start(&self) -> usize {
        match self {
            Self::Word(Word { start, .. }) | Self::Redirection { start, .. } => *start,
        }
    }
}
