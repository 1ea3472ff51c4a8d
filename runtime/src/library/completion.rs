//! What the library knows that helps to complete a command line. None of it runs any code.

pub use super::builtins::{alias_of, completer_of};
pub use super::options::completion::script_offers;
use super::words::home_of;
use crate::value::Value;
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
