//! Telling which missing key was behind an error about `()`.
//!
//! A lookup that misses leaves no record, which would cost hot code time. So the lookups near the error are made again.

use std::cell::RefCell;

use foldhash::HashMap;

use crate::code::tree::{Callee, Expr, Node, Pattern, Place};
use crate::error::Outcome;
use crate::source::Position;
use crate::value::{Symbol, Value};
use crate::vm::Vm;

/// The variables that a top-level form has last assigned from a missing key, each with the note on that.
pub(crate) type MissingKeys = RefCell<HashMap<Symbol, String>>;

/// The value of a form that can be read without running anything.
fn peek(expr: &Expr) -> Option<Value> {
    match &expr.node {
        Node::Constant(value) => Some(value.clone()),
        Node::Variable(name) => Some(name.get()),
        Node::Call { callee: Callee::Fixed(_), args } => peek(&args.first()?.expr).filter(|it| it.as_dict().is_some()),
        _ => None,
    }
}

/// The note on a lookup in a form that would miss now.
fn miss_within(expr: &Expr) -> Option<String> {
    let path = || match &expr.node {
        Node::Field(field) => Some((peek(&field.record)?, field.keys.clone())),
        Node::Call { callee: Callee::Computed(operator), args } => {
            Some((peek(&operator.expr)?, args.iter().map_while(|arg| peek(&arg.expr)).collect()))
        }
        _ => None,
    };
    let own = path().and_then(|(container, keys)| miss_along(container, &keys));
    let is_run_here = !matches!(expr.node, Node::Lambda(_));
    own.or_else(|| expr.parts().into_iter().filter(|_| is_run_here).find_map(miss_within))
}

fn miss_along(mut container: Value, keys: &[Value]) -> Option<String> {
    for key in keys {
        let dict = container.as_dict()?;
        let Some(found) = dict.get(key)? else { return Some(note(&key.text()?, dict.iter().map(|(key, _)| key))) };
        container = found;
    }
    None
}

fn note(key: &[u8], known: impl Iterator<Item = Value>) -> String {
    const MOST_COMPARED: usize = 1000;
    let spelled = |key: &[u8]| String::from_utf8_lossy(&key[..key.len().min(60)]).into_owned();
    let key = spelled(key);
    let mut known: Vec<_> = known.take(MOST_COMPARED).map(|key| spelled(key.as_bytes().unwrap_or_default())).collect();
    known.sort_by_cached_key(|other| strsim::osa_distance(&key.to_lowercase(), &other.to_lowercase()));
    match &known[..known.len().min(3)] {
        [] => format!("the dictionary is empty, and has no key {key:?}"),
        nearest => format!("the dictionary has no key {key:?}; its nearest are {}", nearest.join(", ")),
    }
}

/// The first note that `inspect` gives, for a form or any within it.
fn search(expr: &Expr, inspect: &impl Fn(&Expr) -> Option<String>) -> Option<String> {
    inspect(expr).or_else(|| expr.parts().into_iter().find_map(|part| search(part, inspect)))
}

/// The form whose value this one gives to a variable.
fn assigned_value(expr: &Expr, wanted: Symbol) -> Option<&Expr> {
    match &expr.node {
        Node::Set { place: Place::Variable(name), value } | Node::Local { name, value, .. } if *name == wanted => {
            Some(value)
        }
        Node::Let { bindings, .. } => bindings
            .iter()
            .find(|(pattern, _)| matches!(pattern, Pattern::Name(name) if *name == wanted))
            .map(|it| &it.1),
        _ => None,
    }
}

/// The variables that a form reads and that hold `()`.
fn empty_variables(expr: &Expr) -> Vec<Symbol> {
    match expr.node {
        Node::Variable(name) if name.get().is_nil() => vec![name],
        Node::Lambda(_) => Vec::new(),
        _ => expr.parts().into_iter().flat_map(empty_variables).collect(),
    }
}

impl Vm {
    /// The note on a missing key that has given `()` to the form at `position` in `body`, perhaps through a variable.
    pub(super) fn missing_key(&self, body: &Expr, position: Position) -> Option<String> {
        let through = |name| {
            let is_lookup =
                |value: &&Expr| matches!(value.node, Node::Field(_) | Node::Call { callee: Callee::Computed(_), .. });
            let in_body = search(body, &|form| miss_within(assigned_value(form, name).filter(is_lookup)?));
            in_body.or_else(|| self.missing_keys.borrow().get(&name).cloned())
        };
        search(body, &|form| {
            let is_at_fault =
                form.position == Some(position) && matches!(form.node, Node::Call { .. } | Node::Set { .. });
            is_at_fault.then(|| miss_within(form).or_else(|| empty_variables(form).into_iter().find_map(through)))?
        })
    }

    /// Keeps track of a top-level assignment, since the error will come in another form.
    pub(crate) fn note_missing_keys(&self, form: &Expr, outcome: &Outcome) {
        let Node::Set { place: Place::Variable(name), value } = &form.node else { return };
        let mut notes = self.missing_keys.borrow_mut();
        match (!outcome.succeeded()).then(|| miss_within(value)).flatten() {
            Some(note) => notes.insert(*name, note),
            None => notes.remove(name),
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_nearest_keys_come_first() {
        let known = ["id", "Name", "age", "game"].map(Value::from);
        assert_eq!(
            note(b"name", known.into_iter()),
            "the dictionary has no key \"name\"; its nearest are Name, game, age"
        );
    }
}
