//! What a text gives to each variable, and the slips that follow from that.

use bstr::ByteSlice;

use super::Review;
use super::outline::{Construct, is_call_of};
use super::places::Culprit;
use super::questions::Question;
use super::walk::{Site, is_exit_code, is_previous};
use crate::code::{Inline, Role};
use crate::library::{builtins, containers, lists, sequences, string_editing};
use crate::source::Position;
use crate::value::{Flag, Symbol, Value, wildcard};
use crate::vm::slips::{self, Condition};

/// The library's tests that neither compare nor start with `is-`.
const PREDICATES: [&str; 10] =
    ["not", "has", "in", ":in", "equal", "contains", "starts-with", "ends-with", "exists", "matches-glob"];

/// Words that show a command to be run for its status.
const STATUS_WORDS: [&str; 7] = ["-q", "--quiet", "test", "command", "which", "type", "grep"];

/// What all the assignments of a variable have in common.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Content {
    Integer,
    /// A command's output, or a text with blanks in it.
    Words,
    /// A word that is written out, and has no wildcard.
    Name,
    List,
    /// A vector or a dictionary.
    Table,
    Anything,
}

impl Review<'_> {
    fn content_of(&self, value: &Value) -> Content {
        let list_makers = [&lists::LIST, &sequences::RANGE, &string_editing::LINES, &string_editing::FIELDS];
        if value.as_int().is_some() {
            Content::Integer
        } else if matches!(self.outline(value), Construct::Capture(_))
            || value.as_string().is_some_and(|it| it.contains(&b' '))
        {
            Content::Words
        } else if value.as_bytes().is_some_and(|text| text.find_byteset("*?").is_none()) {
            Content::Name
        } else if list_makers.iter().any(|maker| self.calls(value, maker)) {
            Content::List
        } else if self.calls(value, &containers::VECTOR) || self.calls(value, &containers::DICT) {
            Content::Table
        } else {
            Content::Anything
        }
    }

    pub(super) fn note_content(&mut self, name: Symbol, content: Content) {
        let known = self.contents.entry(name).or_insert(content);
        if *known != content {
            *known = Content::Anything;
        }
    }

    /// Notes that a variable is given a value.
    pub(super) fn note_value(&mut self, name: Symbol, value: &Value, site: Site) {
        // `local x` says nothing of what `x` is to hold.
        if !value.is_nil() {
            self.note_content(name, self.content_of(value));
        }
        if value.as_bytes().is_some() {
            self.begun_as_text.insert(name);
        }
        self.questions.extend(self.quotient(value).map(|position| Question::Quotient { name, position }));
        let is_stored_test = is_call_of(value, "bool");
        if is_exit_code(value) || is_previous(value) || value.is_named("false") || is_stored_test {
            self.scope.flags.push(name);
        }
        if let Some(stem) = name.name().strip_suffix(b"-").filter(|_| self.is_written(site.near, &format!("{name}="))) {
            self.blame(&slips::MINUS_EQUALS, site.near, Culprit::Word(name.name()), stem.as_bstr());
        }
        let is_empty_list =
            (value.is_nil() && self.is_written(site.near, &format!("{name}=()"))) || value.is_named("[]");
        let is_decimal = value.as_symbol().is_some_and(|it| it.name().contains(&b'.')) && value.to_number().is_ok();
        if is_empty_list || is_decimal {
            self.questions.push(Question::StartsAsText { name, position: site.near });
        }
        self.check_bracket_list(value);
    }

    /// Whether the line of a position has this text, from there on.
    fn is_written(&self, position: Option<Position>, text: &str) -> bool {
        self.places.rest_of_line(position).contains_str(text)
    }

    pub(super) fn check_stored(&mut self, value: &Value) {
        if let Some((test, position)) = self.final_predicate(value) {
            let name = test.name().strip_prefix(b":").unwrap_or(test.name());
            self.blame(&slips::STORES_COMPARISON, position, Culprit::Word(name), name.as_bstr());
        }
    }

    /// The test of the library that a form ends in, if that answers by its status alone and passes an operand on.
    fn final_predicate(&self, form: &Value) -> Option<(Symbol, Option<Position>)> {
        let operator = form.as_pair()?.head().as_symbol()?;
        if let Construct::Chain { operands, .. } = self.outline(form) {
            // After a value, as in `$found || is-empty $x`, the chain may be there to choose.
            let (last, earlier) = operands.split_last()?;
            return self.final_predicate(last).filter(|_| earlier.iter().all(|it| self.final_predicate(it).is_some()));
        }
        let compares = self.called_primitive(form).is_some_and(|it| matches!(it.inline, Inline::Compare { .. }));
        let is_named_so = match operator.name() {
            // Its operand is as good a flag as its result.
            b"is-true" => false,
            name => name.starts_with(b"is-") || PREDICATES.iter().any(|it| it.as_bytes() == name),
        };
        let is_librarys =
            operator.is(Flag::Library) && !self.defined.contains_key(&operator) && self.knows_definitions();
        (compares || (is_named_so && is_librarys)).then_some((operator, form.position()))
    }

    /// A condition of `if` or `while`.
    pub(super) fn check_condition(&mut self, test: &Value) {
        let is_negation = is_call_of(test, "not");
        let test = if is_negation { test.items().nth(1).unwrap_or_default() } else { test.clone() };
        let Construct::Capture(command) = self.outline(&test) else { return };
        // Those who write `if $(grep -q …)` in sh do mean the status.
        let is_for_status = |word: Value| STATUS_WORDS.iter().any(|it| word.is_named(it));
        let is_call = matches!(self.outline(&command), Construct::Call { .. } | Construct::Pipeline(_));
        if is_call && !command.items().flat_map(|word| word.items().chain([word])).any(is_for_status) {
            self.find(&slips::TESTS_OUTPUT, test.position(), "");
        }
    }

    fn check_bracket_list(&mut self, word: &Value) {
        let pattern = wildcard(word).and_then(|pattern| pattern.as_symbol());
        if pattern.is_some_and(|it| it.name().starts_with(b"[") && it.name().contains(&b',')) {
            self.find(&slips::BRACKET_LIST, word.position(), "");
        }
    }

    /// What a `for` walks.
    pub(super) fn check_sequence(&mut self, sequence: &Value, site: Site) {
        self.check_bracket_list(sequence);
        if matches!(self.outline(sequence), Construct::Capture(_)) {
            self.find(&slips::WALKS_TEXT, sequence.position(), "$(...)");
        } else if let Some(name) = sequence.as_variable() {
            self.questions.push(Question::Walked { name, near: site.near });
        }
    }

    /// The operands of `concat`, as a string gives them.
    pub(super) fn check_bare_index(&mut self, pieces: &[Value], site: Site) {
        for (index, pair) in pieces.windows(2).enumerate() {
            let (Some(name), Some([b'[', inside @ ..])) = (pair[0].as_variable(), pair[1].as_string()) else {
                continue;
            };
            let digits = inside.iter().take_while(|byte| byte.is_ascii_digit()).count();
            let is_index =
                (digits > 0 && inside.get(digits) == Some(&b']')) || (inside.is_empty() && index + 2 < pieces.len());
            if is_index && self.is_written(site.near, &format!("${name}[")) {
                self.questions.push(Question::Indexed { name, near: site.near });
            }
        }
    }

    /// `$?` in the form after `command`.
    pub(super) fn check_previous(&mut self, command: &Value, next: &Value) {
        if self.passes_previous(next) {
            self.check_failed_assignment(command, next);
        }
        if !self.takes_previous_for_code(next, 4) {
            return;
        }
        self.check_failed_assignment(command, next);
        if let Construct::Call { operator, .. } = self.outline(command) {
            self.questions
                .extend(operator.as_symbol().map(|name| Question::CodeOf { name, position: next.position() }));
        }
    }

    /// Whether a form stores `$?` or passes it on, by itself or in a text.
    pub(super) fn passes_previous(&self, form: &Value) -> bool {
        let has_previous = |word: &Value| {
            let joins = self.called_primitive(word).is_some_and(|it| it.role == Role::BuildsWord);
            is_previous(word) || (joins && word.items().any(|piece| is_previous(&piece)))
        };
        match self.outline(form) {
            Construct::Assignment { values, .. } | Construct::Binding { values, .. } => values.iter().any(has_previous),
            Construct::Call { args, .. } => args.iter().any(has_previous),
            Construct::Return(value) => has_previous(&value),
            Construct::Redirection { command, .. } => self.passes_previous(&command),
            _ => false,
        }
    }

    /// The right side of `||`.
    pub(super) fn check_exit_after_failure(&mut self, form: &Value) {
        match self.outline(form) {
            Construct::Block(forms) => forms.first().into_iter().for_each(|first| self.check_exit_after_failure(first)),
            Construct::Call { operator, args } if self.is_exit(&operator) && args.first().is_some_and(is_previous) => {
                self.watch(Condition::GetsNothing, slips::EXITS_WITH_NOTHING.at(form.position(), ""));
            }
            _ => {}
        }
    }

    /// `next` takes `$?` for the exit code of `command`, which it is not if that is `x=$(…)`.
    pub(super) fn check_failed_assignment(&mut self, command: &Value, next: &Value) {
        let is_output = |value: &Value| matches!(self.outline(value), Construct::Capture(_));
        if let Construct::Assignment { values, .. } | Construct::Binding { values, .. } = self.outline(command)
            && values.iter().any(is_output)
        {
            self.blame(&slips::PREVIOUS_AS_CODE, next.position(), Culprit::Variable(Symbol::named("?")), "assignment");
        }
    }

    /// Whether the first thing that a form does, within a few levels, is to compare `$?` with 0.
    fn takes_previous_for_code(&self, form: &Value, levels: usize) -> bool {
        let has = |wanted: fn(&Value) -> bool| form.items().any(|operand| wanted(&operand));
        let is_comparison =
            self.called_primitive(form).is_some_and(|it| it.inline.is_test()) || self.calls(form, &builtins::TEST);
        let first = || form.items().nth(1).filter(|_| levels > 0);
        (is_comparison && has(is_previous) && has(|operand| operand.as_int() == Some(0)))
            || first().is_some_and(|first| self.takes_previous_for_code(&first, levels - 1))
    }
}
