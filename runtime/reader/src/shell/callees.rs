//! What the reader can tell of the name that a command calls, before anything has run.

use shino_value::Value;

use super::ShellReader;
use super::redirections::is_call_of;
use super::words::Word;

/// The library's special forms and macros that a simple command can call. They get their operands unevaluated.
/// tests/reference.rs checks that none is missing.
const LIBRARY_FORMS: &str = "@ and assert back-quote break capture case catch collect cond continue dec def default do \
    dynamic finally fn for handle if inc let let@ mac macro-expand must not options or quote return set spawn swap time trap \
    unless unquote when while with-env with-handler with-temp-dir with-timeout";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Callee {
    Function,
    /// A macro or a special form.
    Form,
    Program,
    /// It has no definition, but the script may give it one as it runs.
    Unknown,
}

/// Where the name that a simple command calls stands: after `must`, unless that is given a lone block.
pub(super) fn operator_index(words: &[Word<'_>]) -> usize {
    usize::from(words.len() > 2 && words[0].is("must"))
}

/// Whether a simple command runs a file, which may define any name.
pub(super) fn loads_a_file(words: &[Word<'_>]) -> bool {
    words.get(operator_index(words)).is_some_and(|name| name.is("load") || name.is("source") || name.is("."))
}

/// The NAME of `(func NAME)`.
fn function_name(tree: &Value) -> Option<Value> {
    tree.items().nth(1).filter(|_| is_call_of(tree, "func"))
}

impl ShellReader<'_> {
    pub(super) fn callee(&self, operator: &Value) -> Callee {
        let Some(symbol) = operator.as_symbol() else {
            return if operator.as_string().is_some() { Callee::Program } else { Callee::Function };
        };
        if let Some(&defined) = self.definitions.get(symbol.name()) {
            return defined;
        }
        let function = symbol.function();
        let is_macro = function.as_pair().is_some_and(|lambda| lambda.head().is_named("mac"));
        if is_macro || LIBRARY_FORMS.split(' ').any(|name| operator.is_named(name)) {
            Callee::Form
        } else if !function.is_nil() {
            Callee::Function
        } else if self.loads_files {
            Callee::Unknown
        } else {
            Callee::Program
        }
    }

    /// Takes note of a `set (func NAME) VALUE`, which may make NAME a macro.
    pub(super) fn note_assigned_function(&mut self, words: &[Word<'_>]) {
        let [operator, place, value] = words else { return };
        if !operator.is("set") && !operator.is("swap") {
            return;
        }
        let Some(name) = function_name(&place.tree) else { return };
        let Some(symbol) = name.as_symbol() else { return };
        let copies_a_form = function_name(&value.tree).is_some_and(|other| self.callee(&other) == Callee::Form);
        if copies_a_form || is_call_of(&value.tree, "mac") {
            self.definitions.insert(symbol.name(), Callee::Form);
        } else if self.callee(&name) == Callee::Program {
            self.definitions.insert(symbol.name(), Callee::Unknown);
        }
    }

    pub(super) fn is_defined(&self, name: &[u8]) -> bool {
        matches!(self.callee(&self.cursor.symbol(name)), Callee::Function | Callee::Form)
    }
}
