//! Words of a command that bash would have split or expanded.

use bstr::ByteSlice;

use super::Review;
use super::outline::{Construct, is_call_of};
use super::places::Culprit;
use super::questions::Question;
use super::variables::Content;
use super::walk::{Site, Use};
use super::words::has_wildcard;
use crate::source::Position;
use crate::value::{Symbol, Value};
use crate::vm::slips::{self, Condition};
use crate::vm::word_lists::is_variable_name;

/// Without a bound, a line of many commands would take quadratic time.
const LONGEST_SEARCH: usize = 512;

impl Review<'_> {
    /// The words of what is likely a program.
    pub(super) fn check_arguments(&mut self, program: Symbol, args: &[Value], site: Site) {
        self.check_outputs(program, args);
        for arg in args {
            self.check_caret(arg, site);
            if let Some(variable) = arg.as_variable().filter(|_| site.usage != Use::Word) {
                self.questions.push(Question::Passed { variable, program, position: site.near });
            } else if let Some(word) = arg.as_symbol().filter(|word| has_inner_tilde(word.name())) {
                self.questions.push(Question::Tilde { word, program, position: site.near });
            }
        }
    }

    /// A word that starts with a variable, as git's `$commit^` does.
    fn check_caret(&mut self, word: &Value, site: Site) {
        let is_joined = is_call_of(word, "expand");
        let first = if is_joined { word.items().nth(1).unwrap_or_default() } else { word.clone() };
        let Some(name) = first.as_variable() else { return };
        let text = self.places.around(site.near).1;
        let line = text[..text.len().min(LONGEST_SEARCH)].lines().next().unwrap_or_default();
        if line.contains(&b'^') && has_idle_caret(line, name.name()) {
            self.blame(&slips::LOST_CARET, site.near, Culprit::Variable(name), name);
        }
    }

    /// The value of an assignment, which may be for the environment of one command.
    pub(super) fn check_joined(&mut self, value: &Value) {
        let is_joined = is_call_of(value, "expand");
        // A pattern may well match nothing.
        if is_joined && !has_wildcard(value) {
            let unset = value.items().filter_map(|piece| piece.as_variable()).find(|name| name.get().is_nil());
            self.questions.extend(unset.map(|name| Question::Joined { name, position: value.position() }));
        }
    }

    /// An empty list in a word may be meant. A variable of the environment is none, and nor is one that nothing sets.
    pub(super) fn judge_joined(&mut self, name: Symbol, position: Option<Position>) {
        let is_of_environment = name.name().len() > 1 && !name.name().iter().any(u8::is_ascii_lowercase);
        let is_text = self.begun_as_text.contains(&name);
        if !is_text && (is_of_environment || !self.known.may_be_set(name)) {
            self.watch(Condition::Vanishes, slips::LOST_WORD.at(position, name));
        }
    }

    /// The names and values of a `let`, which may be the reader's.
    pub(super) fn note_early_words(&mut self, names: &Value, values: &[Value]) {
        let bindings = names.items().zip(values).filter_map(|(name, value)| Some((name.as_symbol()?, value.clone())));
        self.early_words.extend(bindings.filter(|(name, _)| name.name().starts_with(b"%word")));
    }

    /// Each `$(…)` that is a whole word, with no quotes.
    pub(super) fn check_outputs(&mut self, command: Symbol, args: &[Value]) {
        for arg in args {
            let arg = arg.as_variable().and_then(|name| self.early_words.get(&name)).unwrap_or(arg);
            if matches!(self.outline(arg), Construct::Capture(_)) {
                let warning = slips::NOT_SPLIT.at(arg.position(), "$(...)");
                self.questions.push(Question::IfProgram { name: command, condition: Condition::GivesWords, warning });
            }
        }
    }

    /// Only a variable that holds a command's output, or is seen to have blanks, is worth a check as the script runs.
    pub(super) fn judge_passed(&mut self, variable: Symbol, program: Symbol, position: Option<Position>) {
        let has_blanks = variable.get().as_bytes().is_some_and(|text| text.contains(&b' '));
        if has_blanks || self.contents.get(&variable) == Some(&Content::Words) {
            let warning = slips::NOT_SPLIT.at(position, format_args!("${variable}"));
            self.watch(Condition::PassesOptions(program), warning);
        }
    }

    pub(super) fn judge_tilde(&mut self, word: Symbol, program: Symbol, position: Option<Position>) {
        // An escaped tilde gives the same symbol.
        if self.places.rest_of_line(position).contains_str(word.name())
            && shino_sys::program::find(program.name()).is_some()
        {
            self.blame(&slips::TILDE_IN_WORD, position, Culprit::Word(word.name()), word);
        }
    }
}

/// Whether a word is `NAME=~` or `NAME=~/…`.
fn has_inner_tilde(word: &[u8]) -> bool {
    word.split_once_str("=~").is_some_and(|(name, path)| is_variable_name(name) && matches!(path, [] | [b'/', ..]))
}

/// Whether a word of a line starts with `$NAME^`, and goes on with nothing that the caret could part from the name.
fn has_idle_caret(line: &[u8], name: &[u8]) -> bool {
    let start = [b"$", name, b"^"].concat();
    line.split(u8::is_ascii_whitespace).filter_map(|word| word.strip_prefix(start.as_slice())).any(|rest| match rest {
        [] | [b'.', b'.', ..] => true,
        [b'{', ..] => !rest.contains(&b','),
        [first, ..] => b"^~!:;)".contains(first),
    })
}

#[cfg(test)]
mod tests {
    use super::{has_idle_caret, has_inner_tilde};

    #[test]
    fn a_caret_is_idle_unless_it_parts_the_name_from_more() {
        for line in ["log $c^", "a $c^{commit}", "a $c^..$c", "$(a $c^)"] {
            assert!(has_idle_caret(line.as_bytes(), b"c"), "{line}");
        }
        for line in ["a $c^x", "a $c^.txt", "a $c^{x,y}", "a \"$c^\" $c", "a ${c}^", "a $cc^"] {
            assert!(!has_idle_caret(line.as_bytes(), b"c"), "{line}");
        }
    }

    #[test]
    fn only_a_name_before_the_sign_lets_bash_expand_the_tilde() {
        let words = ["if=~/y", "A_1=~", "--prefix=~/x", "x=~y", "a=b=~/c"];
        assert_eq!(words.map(|word| has_inner_tilde(word.as_bytes())), [true, true, false, false, false]);
    }
}
