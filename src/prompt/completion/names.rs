//! The jobs and the keys of a dictionary that a word may go on to.

use shino_runtime::{Symbol, Value, Vm};

use super::matching::{Candidate, Matches};

/// Each job is offered by its number, also for the start of its command.
pub fn jobs(vm: &Vm, word: &[u8]) -> Matches {
    let typed = String::from_utf8_lossy(word.strip_prefix(b"%").unwrap_or(word));
    let is_meant = |(number, text): &(usize, String)| match typed.strip_prefix('?') {
        Some(part) => text.contains(part),
        None => number.to_string().starts_with(&*typed) || text.starts_with(&*typed),
    };
    let offer =
        |(number, text): (usize, String)| Candidate::described(format!("%{number}").as_bytes(), text.as_bytes());
    Matches::chosen_for(vm.jobs().numbered().into_iter().filter(is_meant).map(offer).collect(), word).sorted()
}

fn is_in_name(c: char) -> bool {
    c.is_alphanumeric() || "_-?".contains(c)
}

/// If a line ends in `$name.key.k`, the dictionary that the last key is for, and where that key starts.
pub fn dictionary_at_end_of(line: &str) -> Option<(Value, usize)> {
    let (before, path) = line.split_at(line.trim_end_matches(|c| is_in_name(c) || c == '.').len());
    before.strip_suffix('{').unwrap_or(before).strip_suffix('$').filter(|before| !before.ends_with('\\'))?;
    let (finished, last) = path.rsplit_once('.')?;
    let mut names = finished.split('.');
    let variable = Symbol::find(names.next()?.as_bytes())?.get();
    let value = names.try_fold(variable, |value, key| value.as_dict()?.get(&key.into())?)?;
    value.as_dict().is_some().then_some((value, line.len() - last.len()))
}

/// Only a key that is spelled as a name can follow a dot.
pub fn keys(dictionary: &Value) -> Vec<String> {
    let keys = dictionary.as_dict().into_iter().flat_map(|dictionary| dictionary.iter());
    let texts = keys.filter_map(|(key, _)| String::from_utf8(key.as_bytes()?.into()).ok());
    texts
        .filter(|key| key.starts_with(|c: char| c.is_alphabetic() || c == '_') && key.chars().all(is_in_name))
        .collect()
}
