//! What may come next on a script's command line, by its declaration.

use bstr::ByteSlice;

use super::declaration::{Accepts, Declaration, Parameter};
use crate::reader::Form;

/// A word, and what it is for.
type Offer = (String, String);

/// How far the words before the one being typed have got.
#[derive(Default)]
struct Progress<'a> {
    /// The option whose value comes next.
    awaited: Option<&'a Parameter>,
    operands: usize,
    has_ended_options: bool,
}

impl Declaration {
    fn with_value(&self, name: &str) -> Option<&Parameter> {
        self.option(name).map(|index| &self.parameters[index]).filter(|option| option.placeholder.is_some())
    }

    /// The one that takes the word with this number, which may be one that repeats.
    fn operand(&self, number: usize) -> Option<&Parameter> {
        let mut operands = self.operands().enumerate();
        operands.find(|(index, (_, operand))| *index == number || operand.repeats).map(|(_, (_, operand))| operand)
    }

    fn progress(&self, words: &[Vec<u8>]) -> Progress<'_> {
        let mut progress = Progress::default();
        for word in words.iter().map(|word| word.to_str_lossy()) {
            match word.strip_prefix('-').filter(|rest| !rest.is_empty() && !progress.has_ended_options) {
                _ if progress.awaited.take().is_some() => {}
                Some("-") => progress.has_ended_options = true,
                Some(long) if long.starts_with('-') => progress.awaited = self.with_value(&word),
                Some(letters) => {
                    // What follows the first letter that takes a value is that value.
                    let first =
                        letters.char_indices().find_map(|(at, c)| Some((at, self.with_value(&format!("-{c}"))?)));
                    progress.awaited = first.filter(|(at, _)| at + 1 == letters.len()).map(|(_, option)| option);
                }
                None => {
                    progress.has_ended_options |= self.operand(progress.operands).is_some_and(|it| it.is_verbatim);
                    progress.operands += 1;
                }
            }
        }
        progress
    }

    fn offers(&self, before: &[Vec<u8>], word: &str) -> Vec<Offer> {
        let Progress { awaited, operands, has_ended_options } = self.progress(before);
        let operand = self.operand(operands);
        match word.split_once('=') {
            _ if awaited.is_some() => choices(awaited, ""),
            _ if has_ended_options || (operand.is_some() && !word.starts_with('-')) => choices(operand, ""),
            Some((name, _)) => choices(self.with_value(name), &format!("{name}=")),
            None => {
                let own =
                    self.parameters.iter().flat_map(|it| it.names.iter().map(|name| (name.clone(), it.help.clone())));
                own.chain(self.help_names().into_iter().map(|name| (name.into(), "Show the help".into()))).collect()
            }
        }
    }
}

fn choices(parameter: Option<&Parameter>, lead: &str) -> Vec<Offer> {
    match parameter.map(|parameter| &parameter.accepts) {
        Some(Accepts::OneOf(choices)) => {
            choices.iter().map(|choice| (format!("{lead}{choice}"), String::new())).collect()
        }
        _ => Vec::new(),
    }
}

/// The words, each with its help, that a script's top-level `options` allows in place of `word`, after the arguments `before`.
pub fn script_offers(forms: &[Form], before: &[Vec<u8>], word: &[u8]) -> Vec<Offer> {
    let form = forms.iter().filter_map(|form| form.tree.as_pair()).find(|call| call.head().is_named("options"));
    let declaration = form.and_then(|form| Declaration::read(&form.rest()).ok());
    declaration.map_or(Vec::new(), |declaration| declaration.offers(before, &word.to_str_lossy()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::reader::CoreReader;
    use crate::value::Symbol;

    #[test]
    fn offers_follow_the_words_so_far() {
        let text = b"(options (do (-v) (-c --colour WHEN one-of on,off) (-o FILE) (ACTION one-of up,down) (REST... verbatim)))";
        let forms = CoreReader::new(text, None, &Symbol::intern, false).read().unwrap();
        for (line, expected) in [
            ("-", "-v -c --colour -o -h --help"),
            ("", "up down"),
            ("-vc ", "on off"),
            ("-con ", "up down"),
            ("--colour=", "--colour=on --colour=off"),
            ("-o ", ""),
            ("-o -c ", "up down"),
            ("up ", ""),
            ("-- -", "up down"),
            ("up make -", ""),
        ] {
            let mut words: Vec<Vec<u8>> = line.split(' ').map(Into::into).collect();
            let word = words.pop().unwrap();
            let offered: Vec<_> = script_offers(&forms, &words, &word).into_iter().map(|(text, _)| text).collect();
            assert_eq!(offered.join(" "), expected, "{line}");
        }
    }
}
