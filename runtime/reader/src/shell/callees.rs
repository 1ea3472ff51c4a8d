//! What the reader can tell of the name that a command calls, before anything has run.

use bstr::ByteSlice;
use shino_value::{Flag, Symbol, Value};

use super::ShellReader;
use super::redirections::is_call_of;
use super::words::Word;

/// What the library declares of one of its functions, as far as that bears on reading.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Declared {
    Nothing,
    /// It is called for its output, as a program is.
    Prints,
    /// It runs a file, which may define any name.
    LoadsCode,
}

impl ShellReader<'_> {
    /// Whether a command with this operator surely is run for its output.
    pub(super) fn prints(&self, operator: &Value) -> bool {
        match operator.as_symbol() {
            Some(name) if self.definitions.contains(&name) => false,
            Some(name) if name.function().is_nil() => !self.loads_files,
            Some(name) => (self.declared)(name) == Declared::Prints,
            None => operator.as_string().is_some(),
        }
    }

    /// Takes note of what a simple command may define.
    pub(super) fn note_definitions(&mut self, words: &[Word<'_>]) {
        let operator = words.get(operator_index(words)).and_then(|word| word.tree.as_symbol());
        self.loads_files |= operator.is_some_and(|name| (self.declared)(name) == Declared::LoadsCode);
        if let [operator, place, _] = words
            && (operator.is("set") || operator.is("swap"))
            && is_call_of(&place.tree, "func")
        {
            self.definitions.extend(place.tree.items().nth(1).and_then(|name| name.as_symbol()));
        }
    }

    pub(super) fn is_defined(&self, name: &[u8]) -> bool {
        let name = self.cursor.symbol(name).as_symbol();
        name.is_some_and(|name| self.definitions.contains(&name) || !name.function().is_nil())
    }

    /// Whether an operator still names the library's function, as far as the text has been read.
    pub(super) fn is_librarys(&self, operator: &Value) -> bool {
        operator.as_symbol().is_some_and(|name| name.is(Flag::Library) && !self.definitions.contains(&name))
    }

    /// Whether the script has a function of its own by the name of a keyword. Its `def` may come after its use.
    pub(super) fn has_own(&mut self, keyword: &'static str) -> bool {
        let is_own =
            |name: Symbol| self.definitions.contains(&name) || !(name.function().is_nil() || name.is(Flag::Library));
        if self.cursor.symbol(keyword).as_symbol().is_some_and(is_own) {
            return true;
        }
        let text = self.whole_text;
        *self.own_keywords.entry(keyword).or_insert_with(|| defines(text, keyword))
    }
}

/// Where the name that a simple command calls stands: after `must`, unless that is given a lone block.
pub(super) fn operator_index(words: &[Word<'_>]) -> usize {
    usize::from(words.len() > 2 && words[0].is("must"))
}

/// Whether a command of a text starts with `def NAME` or `mac NAME`.
fn defines(text: &[u8], name: &str) -> bool {
    text.find_iter(name).any(|at| {
        let before = text[..at].trim_end_with(|c| c == ' ' || c == '\t');
        let definer = before.strip_suffix(b"def").or_else(|| before.strip_suffix(b"mac"));
        let lead = definer.filter(|_| before.len() < at).map(|lead| lead.trim_end_with(|c| c == ' ' || c == '\t'));
        lead.is_some_and(|lead| lead.last().is_none_or(|byte| b"\n;{(".contains(byte)))
            && text.get(at + name.len()).is_some_and(|byte| b" \t({".contains(byte))
    })
}

#[cfg(test)]
mod tests {
    use super::defines;

    #[test]
    fn a_definition_starts_a_command() {
        for text in ["def try (x) {}", "a; mac try{}", "if a {\n  def\ttry () {} }"] {
            assert!(defines(text.as_bytes(), "try"), "{text}");
        }
        for text in ["def try-again () {}", "# def try () {}", "def retry () {}", "deftry (x)"] {
            assert!(!defines(text.as_bytes(), "try"), "{text}");
        }
    }
}
