//! Commands whose status is tested. There a variable or a field that stands alone is asked whether it is true.

use shino_value::Value;

use super::ShellReader;
use super::words::{Word, WordKind};

/// The forms that give a stored value, or one to be stored.
const STORED: [&str; 8] = [":field", ":item", ":default", ":assign-default", ":demand", ":alternative", "arg", "bool"];

impl ShellReader<'_> {
    /// The tree of a command that is a test.
    pub(super) fn tested(&self, tree: Value) -> Value {
        let wrapped = |operator: &str| Value::list([self.cursor.symbol(operator), tree.clone()]).at(tree.position());
        let Some(mut parts) = tree.proper_list().filter(|parts| !parts.is_empty()) else {
            return if tree.as_variable().is_some() { wrapped(":test") } else { tree };
        };
        let is_one_of = |names: &[&str]| names.iter().any(|name| parts[0].is_named(name));
        let is_lookup = parts[0].as_variable().is_some() || (is_one_of(&["get", "nth"]) && self.is_librarys(&parts[0]));
        let deciding = match parts.len() {
            2.. if is_one_of(&["bool"]) && self.own_keywords.get("bool") != Some(&false) => return tree,
            2.. if is_one_of(&STORED) => return wrapped(":test"),
            2.. if is_lookup => return wrapped(":found"),
            length @ 2.. if is_one_of(&["&&", "||", "do"]) => length - 1,
            length @ 4.. if is_one_of(&[":local"]) => length - 1,
            4 if is_one_of(&[":if-record"]) => 2,
            _ => return tree,
        };
        parts[deciding] = self.tested(parts[deciding].clone());
        Value::list(parts).at(tree.position())
    }

    fn mark_clause(&self, clause: &mut Value) {
        if let Some(parts) = clause.as_pair() {
            *clause = Value::cons(self.tested(parts.head()), parts.rest()).at(clause.position());
        }
    }

    /// Marks the tests of an `if`, a `while`, a `when`, an `unless` or a `cond` that is written as a plain call.
    pub(super) fn mark_tests(&self, words: &mut [Word<'_>]) {
        let [operator, operands @ ..] = words else { return };
        let tests = match operator.text {
            b"if" => operands.len() / 2,
            b"while" | b"when" | b"unless" => 1,
            b"cond" => return operands.iter_mut().for_each(|clause| self.mark_clause(&mut clause.tree)),
            _ => return,
        };
        for test in operands.iter_mut().step_by(2).take(tests).filter(|test| test.kind != WordKind::Splice) {
            test.tree = self.tested(test.tree.clone());
        }
    }
}
