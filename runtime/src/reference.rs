//! The documentation of the library, as its declarations give it.

use crate::library::{PRELUDE, definitions};
use crate::prims::TOPICS;

pub struct Entry {
    pub topic: &'static str,
    /// Its name, then its other names.
    pub names: Vec<&'static str>,
    /// What follows the name in a call.
    pub usage: &'static str,
    pub description: String,
    /// A form in core syntax, and what `show` prints of its value.
    pub example: (&'static str, &'static str),
}

impl Entry {
    fn new(
        topic: &'static str,
        names: Vec<&'static str>,
        usage: &'static str,
        help: impl Iterator<Item = &'static str>,
    ) -> Self {
        let (examples, description): (Vec<_>, Vec<_>) = help.map(str::trim).partition(|line| line.starts_with("> "));
        let example = examples.first().and_then(|line| line[2..].rsplit_once(" => ")).unwrap_or_default();
        Self { topic, names, usage, description: description.join("\n"), example }
    }
}

pub fn entries() -> Vec<Entry> {
    let primitives = TOPICS.iter().flat_map(|topic| {
        topic.primitives.iter().map(|it| Entry::new(topic.title, it.names().collect(), it.usage, it.help.lines()))
    });
    let prelude = definitions().filter_map(|(name, start)| {
        let topic = PRELUDE[..start].rsplit_once("\n;;; ")?.1.lines().next()?;
        let mut comment = PRELUDE[..start].rsplit("\n\n").next()?.lines().filter_map(|line| line.strip_prefix("; "));
        let usage = comment.next()?.strip_prefix(name)?.trim_start();
        Some(Entry::new(topic, vec![name], usage, comment))
    });
    primitives.chain(prelude).collect()
}
