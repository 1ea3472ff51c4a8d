//! One command: its assignments, its words and its redirections.

use shino_value::Value;

use super::super::SyntaxError;
use super::super::cursor::Read;
use super::assignments::Assignment;
use super::redirections::{Redirection, assigns_before_emptying, contains, is_call_of, words_before_emptying};
use super::words::{Role, Word, WordKind};
use super::{Command, Kind, Shape, ShellReader, sh_syntax};

pub(super) enum Item<'a> {
    Word(Word<'a>),
    /// A redirection's operator, as written and as named. A bare `<` or `>` may yet turn out to compare.
    Redirection {
        start: usize,
        text: &'static str,
        name: &'static str,
        has_target: bool,
    },
    /// A here-document, with its text less the last newline, if it has any lines.
    Document {
        start: usize,
        text: Option<Value>,
    },
}

impl<'a> ShellReader<'a> {
    pub(super) fn command(&mut self) -> Read<Command> {
        self.skip_blanks();
        let outer = std::mem::take(&mut self.has_substitution);
        let command = self.marked(Kind::Command, Self::bare_command)?;
        if !std::mem::replace(&mut self.has_substitution, outer) {
            return Ok(command);
        }
        // `exec` keeps its redirections, so the processes behind them go on.
        let operator =
            if is_call_of(&command.tree, "set-streams") { ":substituting-for-good" } else { ":substituting" };
        Ok(self.call(command.start, operator, [command.tree]))
    }

    fn bare_command(&mut self) -> Read<Command> {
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
        let assignments = std::iter::from_fn(|| self.assignment().transpose()).collect::<Read<Vec<_>>>()?;
        let items = self.items_from(Kind::Callee)?;
        if let Some(expression) = self.expression(&items)?.filter(|_| assignments.is_empty()) {
            return Ok(expression);
        }
        if let Some(tree) = self.returned_expression(&items)?.filter(|_| assignments.is_empty()) {
            return Ok(Command { tree, start, shape: Shape::Call });
        }
        self.check_foreign_operator(&items)?;
        if self.context.awaits_body {
            sh_syntax::check_test(&items)?;
        }
        let (words, redirections) = self.sort_items(items)?;
        if words.is_empty() && !assignments.is_empty() {
            let tree = self.assigning(start, assignments);
            return Ok(Command { tree: self.redirected(tree, redirections), start, shape: Shape::Call });
        }
        let assignments = assignments.into_iter().map(Assignment::into_binding).collect::<Read<Vec<_>>>()?;
        match words.as_slice() {
            [] if redirections.is_empty() => Err(self.missing_command()),
            [only] if only.kind == WordKind::Field && redirections.is_empty() && assignments.is_empty() => {
                let program = Value::list([self.field_as_text(start, &only.tree)]).at(self.cursor.position(start));
                let tree = self.unless_program(start, &only.tree, only.tree.clone(), program);
                Ok(Command { tree, start, shape: Shape::LoneField })
            }
            [only]
                if redirections.is_empty()
                    && assignments.is_empty()
                    && !matches!(only.kind, WordKind::Bare | WordKind::Other | WordKind::Splice) =>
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
            Some(b'`') => sh_syntax::back_quotes(self.cursor.at),
            Some(b'\n') | None => SyntaxError::new(self.cursor.at, "a command is missing here"),
            Some(next) => {
                SyntaxError::new(self.cursor.at, format!("a command is missing before this {}", char::from(next)))
            }
        }
    }

    /// The words and redirections up to the end of the command.
    pub(super) fn items(&mut self) -> Read<Vec<Item<'a>>> {
        self.items_from(Kind::Bare)
    }

    /// As `items`, where a bare first word is a token of this kind.
    fn items_from(&mut self, first: Kind) -> Read<Vec<Item<'a>>> {
        let mut items = Vec::new();
        loop {
            self.skip_blanks();
            if self.cursor.peek() == Some(b'\n') && self.awaits_operand(&items) {
                self.skip_to_operand(items.last().map_or(0, Item::start))?;
            }
            let start = self.cursor.at;
            if self.defined_operator().is_some() {
                return Ok(items);
            }
            if self.is_at_substitution() {
                items.push(Item::Word(self.word()?));
                continue;
            } else if matches!(self.cursor.rest(), [b'<', b'<', rest @ ..] if !rest.starts_with(b"<")) {
                items.push(Item::Document { start, text: self.here_document()? });
                continue;
            }
            sh_syntax::check_redirection(self.cursor.rest(), start)?;
            self.check_signs()?;
            if let Some(word) = self.comparison_word(items.is_empty()) {
                items.push(Item::Word(word));
            } else if let Some(redirection) = self.redirection() {
                items.push(redirection);
            } else if self.cursor.peek() == Some(b'`') && self.command_operator().is_none() {
                return Err(sh_syntax::back_quotes(start));
            } else if self.word_ends_at(0) || (self.context.awaits_body && self.is_at_body()) {
                return Ok(items);
            } else {
                let exports = matches!(items.first(), Some(Item::Word(first)) if first.is("export"));
                items.push(Item::Word(self.operated_word_as(if exports { Role::Assignment } else { Role::Plain })?));
            }
            if let [Item::Word(Word { kind: WordKind::Bare, .. })] = items.as_slice() {
                self.cursor.mark(start, first);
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
        self.cursor.pass(length, Kind::Bare);
        self.cursor.mark(start, Kind::Word);
        let text = &self.cursor.text[start..][..length];
        Some(Word { tree: self.cursor.symbol(text), kind: WordKind::Bare, start, text })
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
                Item::Document { start, text } => redirections.push(match text {
                    Some(_) => Redirection { start, name: "<<<", target: text },
                    None => Redirection { start, name: "0<", target: Some("/dev/null".into()) },
                }),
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

    fn simple_command(
        &mut self,
        start: usize,
        assignments: Vec<[Value; 2]>,
        mut words: Vec<Word<'a>>,
        mut redirections: Vec<Redirection>,
    ) -> Read {
        sh_syntax::check_command(&words, !assignments.is_empty())?;
        self.choose_operator(&mut words);
        self.note_definitions(&words);
        self.mark_tests(&mut words);
        self.mark_item_as_place(&mut words);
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
            [only] if matches!(only.kind, WordKind::Block | WordKind::Braces) => {
                return Ok(self.redirected(self.with_environment(start, assignments, only.tree.clone()), redirections));
            }
            _ => {}
        }
        // As in sh, a command's words do not see the files that it empties, nor the variables that it is given.
        let writes_a_file = redirections.iter().any(Redirection::writes_a_file);
        let is_early = |part: &Value| {
            (writes_a_file && (is_call_of(part, "glob") || is_call_of(part, "capture")))
                || (!redirections.is_empty() && (is_call_of(part, ":output-of") || is_call_of(part, ":input-to")))
                || part
                    .as_variable()
                    .is_some_and(|name| assignments.iter().any(|[assigned, _]| assigned.as_symbol() == Some(name)))
        };
        let is_text = |word: &Word<'_>| {
            matches!(word.kind, WordKind::Other | WordKind::Quoted | WordKind::Variable | WordKind::Field)
                || word.text.starts_with(b"$(")
        };
        let early_texts = words[1..].iter_mut().filter(|word| is_text(word) && contains(&word.tree, &is_early));
        let texts = self.bind_words("%word", early_texts);
        let early_words = words_before_emptying(&words, &redirections);
        let call = Value::list(words.into_iter().map(|word| word.tree)).at(self.cursor.position(start));
        let tree = if early_words.is_none() && !assigns_before_emptying(&assignments, &redirections) {
            self.redirected(self.with_environment(start, assignments, call), redirections)
        } else {
            // This code runs with the command's input and environment, as it does when no file is emptied. The targets
            // are worked out first, as they must not see that environment.
            let inputs = redirections.extract_if(.., |redirection| redirection.is_input()).collect();
            let targets = if assignments.is_empty() { Vec::new() } else { self.bind_targets(&mut redirections) };
            let writing = self.arguments_first(start, call, early_words, redirections);
            let command = self.with_bindings(start, targets, self.with_environment(start, assignments, writing));
            self.redirected(command, inputs)
        };
        Ok(self.with_bindings(start, texts, tree))
    }

    fn with_bindings(&self, start: usize, bindings: Vec<Value>, command: Value) -> Value {
        if bindings.is_empty() {
            return command;
        }
        self.cursor.form(start, "let", [Value::list(bindings), command])
    }

    fn with_environment(&self, start: usize, assignments: Vec<[Value; 2]>, command: Value) -> Value {
        if assignments.is_empty() {
            return command;
        }
        self.cursor.form(start, "with-env", [Value::list(assignments.into_iter().flatten()), command])
    }

    /// Decides what the first word names, where a function and a program share the name.
    fn choose_operator(&mut self, words: &mut Vec<Word<'a>>) {
        let [first, others @ ..] = words.as_mut_slice() else { return };
        let next = others.first();
        let is_program = match first.text {
            b"env" => true,
            b"head" => !next.is_some_and(|next| {
                matches!(next.kind, WordKind::Variable | WordKind::Block | WordKind::Splice) && !next.is_expansion()
            }),
            b"split" | b"expand" => next.is_some_and(|next| next.text.starts_with(b"-")),
            _ => false,
        };
        if is_program {
            first.tree = Value::string(first.text);
        } else if first.is("*") || first.is("~") {
            first.tree = self.cursor.symbol(first.text);
            self.cursor.mark_span(first.span(), Kind::Callee);
        } else if first.is("echo") && next.is_some_and(|next| next.is("-n")) {
            first.tree = self.cursor.symbol("print");
            words.remove(1);
        }
    }
}

impl Item<'_> {
    pub fn start(&self) -> usize {
        match self {
            Self::Word(Word { start, .. }) | Self::Redirection { start, .. } | Self::Document { start, .. } => *start,
        }
    }
}
