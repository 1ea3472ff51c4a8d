//! What the library knows that helps to complete a command line. None of it runs any code.

pub use super::builtins::{alias_of, completer_of};
pub use super::options::completion::script_offers;
use super::words::{expand, home_of};
use crate::value::{Value, wildcard};
use crate::vm::Vm;

/// The text of a word that shell syntax has read, if it joins nothing but texts, variables and home folders.
pub fn constant_text(vm: &Vm, word: &Value) -> Option<Vec<u8>> {
    vm.check_stack().ok()?;
    let Some(form) = word.as_pair() else {
        return Some(word.as_variable().map_or_else(|| word.clone(), |name| name.get()).text()?.to_vec());
    };
    let joined =
        || form.rest().items().map(|part| constant_text(vm, &part)).collect::<Option<Vec<_>>>().map(|it| it.concat());
    match form.head().as_symbol()?.name() {
        b"expand" | b"concat" => joined(),
        b"home-of" => constant_text(vm, &home_of(&joined()?)),
        _ => None,
    }
}

/// The paths that a word matches, if it has a wildcard, and otherwise only constant texts and braces around them.
pub fn matching_paths(vm: &Vm, word: &Value) -> Option<Vec<Vec<u8>>> {
    let text = |part: &Value| constant_text(vm, part).map(|text| Value::string(&text));
    let piece = |part: Value| match part.as_pair() {
        _ if wildcard(&part).is_some() => Some(part.clone()),
        Some(form) if form.head().is_named("list") => {
            form.rest().items().map(|choice| text(&choice)).collect::<Option<Vec<_>>>().map(Value::list)
        }
        _ => text(&part),
    };
    let form = word.as_pair().filter(|form| form.head().is_named("expand"))?;
    let pieces: Vec<_> = form.rest().items().map(piece).collect::<Option<_>>()?;
    pieces.iter().find_map(wildcard)?;
    expand(&pieces, false).ok()?.items().map(|path| path.as_bytes().map(Vec::from)).collect()
}
