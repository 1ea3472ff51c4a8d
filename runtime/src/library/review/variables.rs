//! What a text gives to each variable, and the slips that follow from that.

use bstr::ByteSlice;

use super::Review;
use super::outline::Construct;
use super::places::Culprit;
use super::questions::Question;
use super::walk::{Site, is_exit_code, is_previous};
use crate::code::Inline;
use crate::library::{builtins, containers, lists, sequences, string_editing};
use crate::source::Position;
use crate::value::{Symbol, Value, wildcard};
use crate::vm::slips;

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
        let is_stored_test = value.as_pair().is_some_and(|call| call.head().is_named("bool"));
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
        if let Some(comparison) = self.called_primitive(value).filter(|it| matches!(it.inline, Inline::Compare { .. }))
        {
            let sign = Culprit::Word(comparison.name.as_bytes());
            self.blame(&slips::STORES_COMPARISON, value.position(), sign, comparison.name);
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
        if self.stores_previous(next) {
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

    /// Whether a form is `code=$?`, with or without `local`.
    pub(super) fn stores_previous(&self, form: &Value) -> bool {
        form.items().nth(2).is_some_and(|value| is_previous(&value))
            && matches!(self.outline(form), Construct::Assignment { .. } | Construct::Binding { .. })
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
