//! `bind` and `edit-mode`, and the names of keys.

use std::fmt;

use super::{callable, function_label, word};
use crate::error::Result;
use crate::library::builtins::{USAGE_ERROR, complain, print_line, success};
use crate::reader::shell_quoted;
use crate::value::{Symbol, Value};
use crate::vm::Vm;

const NAMED_KEYS: &str = "backspace comma delete down end enter escape home insert left pagedown pageup right space tab up \
                          f1 f2 f3 f4 f5 f6 f7 f8 f9 f10 f11 f12";

/// A key with its modifiers.
#[derive(Clone, Default, PartialEq, Eq, Debug)]
pub struct Key {
    pub has_ctrl: bool,
    pub has_alt: bool,
    /// Only for a key with a name. A character shows by itself whether it is shifted.
    pub has_shift: bool,
    /// One character, or a word such as `tab`.
    pub name: String,
}

impl Key {
    /// The key that types a character.
    pub fn typing(character: char) -> Self {
        let name = match character {
            ' ' => "space".into(),
            ',' => "comma".into(),
            _ => character.into(),
        };
        Self { name, ..Self::default() }
    }

    /// Whether pressing it puts a character in the line.
    pub fn is_text(&self) -> bool {
        !self.has_ctrl && !self.has_alt && (self.name.chars().count() == 1 || matches!(&*self.name, "space" | "comma"))
    }

    fn parse(text: &str) -> std::result::Result<Self, String> {
        let (mut key, mut rest) = (Self::default(), text);
        while let Some((modifier, after)) = rest.split_once('-').filter(|(_, after)| !after.is_empty()) {
            match &*modifier.to_lowercase() {
                "ctrl" => key.has_ctrl = true,
                "alt" => key.has_alt = true,
                "shift" => key.has_shift = true,
                _ => break,
            }
            rest = after;
        }
        key.name = rest.to_lowercase();
        if rest.chars().count() == 1 {
            // A terminal cannot tell Ctrl-A from Ctrl-a.
            if !key.has_ctrl {
                key.name = if key.has_shift { rest.to_uppercase() } else { rest.into() };
            }
            key.has_shift = false;
        } else if !NAMED_KEYS.split(' ').any(|known| known == key.name) {
            return Err(format!("'{text}' is no key; write one as ctrl-g, alt-x, shift-tab, f5 or pageup"));
        }
        let twin = match &*key.name {
            "i" => "tab",
            "m" => "enter",
            "[" => "escape",
            _ => return Ok(key),
        };
        if key.has_ctrl { Err(format!("a terminal sends {text} as {twin}; bind that")) } else { Ok(key) }
    }

    /// How `bind` spells keys that are pressed in turn.
    pub fn sequence_name(keys: &[Self]) -> String {
        keys.iter().map(Self::to_string).collect::<Vec<_>>().join(",")
    }

    /// The function that these keys call.
    pub fn binding(vm: &Vm, keys: &[Self]) -> Option<Value> {
        let name = Self::sequence_name(keys);
        bindings(vm).into_iter().find(|(known, _)| *known == name).map(|(_, function)| function)
    }

    /// Whether a longer sequence that starts with these keys is bound.
    pub fn starts_binding(vm: &Vm, keys: &[Self]) -> bool {
        let start = Self::sequence_name(keys) + ",";
        bindings(vm).iter().any(|(known, _)| known.starts_with(&start))
    }
}

impl fmt::Display for Key {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let modifiers = [(self.has_ctrl, "ctrl-"), (self.has_alt, "alt-"), (self.has_shift, "shift-")];
        modifiers.iter().filter(|(is_held, _)| *is_held).try_for_each(|(_, prefix)| out.write_str(prefix))?;
        out.write_str(&self.name)
    }
}

/// The one spelling of a sequence of keys.
fn normalised(text: &str) -> std::result::Result<String, String> {
    match &text.split(',').map(Key::parse).collect::<std::result::Result<Vec<_>, _>>()?[..] {
        [first, _, ..] if first.is_text() => Err(format!("{text} would keep {first} from being typed")),
        keys => Ok(Key::sequence_name(keys)),
    }
}

/// Holds a list of pairs, each of a sequence's name and its function.
fn bindings_variable(vm: &Vm) -> Symbol {
    vm.private_variable(b"%bindings")
}

fn bindings(vm: &Vm) -> Vec<(String, Value)> {
    let parts = |binding: Value| binding.as_pair().and_then(|pair| Some((word(&pair.head()).ok()?, pair.rest())));
    bindings_variable(vm).get().items().filter_map(parts).collect()
}

fn set_binding(vm: &Vm, keys: String, function: Option<Value>) {
    let others = bindings(vm).into_iter().filter(|(known, _)| *known != keys);
    let all = others.chain(function.map(|function| (keys.clone(), function)));
    bindings_variable(vm).set(Value::list(all.map(|(keys, function)| Value::cons(keys.as_str().into(), function))));
}

fn print_binding(vm: &Vm, (keys, function): &(String, Value)) -> Result<()> {
    let parts =
        [b"bind ", &shell_quoted(keys.as_bytes())[..], b" ", function_label(function).as_bytes(), b"\n"].concat();
    vm.write_bytes(&parts)
}

pub(super) fn bind(vm: &Vm, args: &[Value]) -> Result {
    let misuse = |why: &str| complain(vm, "bind", why, USAGE_ERROR);
    if args.first().is_some_and(|first| first.as_bytes() == Some(b"-x")) {
        return misuse("there is no -x; write bind ctrl-g (fn { COMMAND })");
    }
    let removes = args.first().is_some_and(|first| first.as_bytes() == Some(b"-r"));
    let Some((keys, functions)) = args[usize::from(removes)..].split_first() else {
        if removes {
            return misuse("-r needs a key");
        }
        return bindings(vm).iter().try_for_each(|binding| print_binding(vm, binding)).map(|()| success(vm));
    };
    let keys = match normalised(&word(keys)?) {
        Ok(keys) => keys,
        Err(why) => return misuse(&why),
    };
    match (functions, removes, bindings(vm).iter().find(|(known, _)| *known == keys)) {
        ([], _, None) => return complain(vm, "bind", format_args!("{keys} has no binding of yours"), 1),
        ([], false, Some(binding)) => print_binding(vm, binding)?,
        ([], true, Some(_)) => set_binding(vm, keys, None),
        ([function], false, _) => set_binding(vm, keys, Some(callable("bind", function)?)),
        (_, true, _) => return misuse("-r takes one key"),
        _ => return misuse("it takes one function; for a command with arguments, write (fn { COMMAND })"),
    }
    Ok(success(vm))
}

impl Vm {
    fn edit_mode_variable(&self) -> Symbol {
        self.private_variable(b"%edit-mode")
    }

    /// Whether the prompt is to have the keys of vi, and not those of Emacs.
    pub fn edits_as_vi(&self) -> bool {
        self.edit_mode_variable().get().as_bytes() == Some(b"vi")
    }
}

pub(super) fn edit_mode(vm: &Vm, args: &[Value]) -> Result {
    match args {
        [] => print_line(vm, if vm.edits_as_vi() { b"vi" } else { b"emacs" }),
        [mode] if matches!(mode.as_bytes(), Some(b"vi" | b"emacs")) => {
            vm.edit_mode_variable().set(mode.clone());
            Ok(success(vm))
        }
        _ => complain(vm, "edit-mode", "the modes are emacs and vi", USAGE_ERROR),
    }
}

#[cfg(test)]
mod tests {
    use super::normalised;

    #[test]
    fn a_key_has_one_spelling() {
        for (text, name) in [
            ("Ctrl-G", "ctrl-g"),
            ("alt-ctrl-X", "ctrl-alt-x"),
            ("alt-shift-a", "alt-A"),
            ("alt--", "alt--"),
            ("-", "-"),
            ("é", "é"),
            ("Shift-Tab", "shift-tab"),
            ("ctrl-x,Comma", "ctrl-x,comma"),
        ] {
            assert_eq!(normalised(text).as_deref(), Ok(name));
        }
    }

    #[test]
    fn what_no_terminal_can_send_is_refused() {
        for text in ["", "ctrl-", "ctrl-x,", "hyper-x", "cr", "f13", "ctrl-i", "j,k"] {
            assert!(normalised(text).is_err(), "{text}");
        }
    }
}
