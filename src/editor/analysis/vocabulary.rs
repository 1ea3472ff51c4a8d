//! What is known of a command's name before its operands are looked at.

use std::collections::HashMap;

use shino_runtime::reference::{self, Entry};

/// The library's reference, by name.
pub struct Library {
    entries: Vec<Entry>,
    by_name: HashMap<&'static str, usize>,
}

impl Library {
    pub fn new() -> Self {
        let entries = reference::entries();
        let names = entries.iter().enumerate().flat_map(|(at, entry)| entry.names.iter().map(move |&name| (name, at)));
        Self { by_name: names.collect(), entries }
    }

    pub fn get(&self, name: &str) -> Option<&Entry> {
        self.by_name.get(name).map(|&at| &self.entries[at])
    }

    pub fn names(&self) -> impl Iterator<Item = &'static str> {
        self.entries.iter().flat_map(|entry| entry.names.iter().copied())
    }
}

/// What the files that run together with one define.
#[derive(Clone, Default)]
pub(super) struct Vocabulary {
    /// Each function, with whether it is a macro. It hides the library's.
    pub own: HashMap<String, bool>,
    pub computes_names: bool,
}

/// What a bare word is taken for where it stands.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Operand {
    Text,
    Function,
    /// It may be stored, and then called.
    Value,
}

impl Operand {
    /// By the name that the library's usage gives the parameter.
    pub fn of(entry: &Entry, index: usize) -> Self {
        let parameters = parameters(entry.usage);
        match parameter_at(&parameters, index).map_or("", |at| parameters[at].trim_matches(['[', ']', '.'])) {
            _ if matches!(entry.names[0], "echo" | "print" | "printf" | "show" | "command" | "exec" | "test") => {
                Self::Text
            }
            "FUNCTION" | "LESS" | "HANDLER" => Self::Function,
            "VALUE" | "ARG" | "ITEM" | "FORM" | "BODY" | "ELSE" | "DEFAULT" | "FALLBACK" | "START" => Self::Value,
            _ if entry.usage.contains("VALUE") && entry.usage.contains("...") => Self::Value,
            _ => Self::Text,
        }
    }
}

/// The parameters in a usage, such as `FUNCTION` and `[ARG...]`.
pub fn parameters(usage: &str) -> Vec<&str> {
    usage.split_whitespace().collect()
}

/// Which of the parameters gets the operand at an index.
pub fn parameter_at(parameters: &[impl AsRef<str>], index: usize) -> Option<usize> {
    let repeated = parameters.iter().rposition(|parameter| parameter.as_ref().contains("..."));
    if index < parameters.len() { Some(index) } else { repeated }
}
