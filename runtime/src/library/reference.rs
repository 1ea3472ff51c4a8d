//! The documentation of the library, as its declarations give it.

use crate::library::LIBRARY;
use crate::library::width::filled;
use crate::value::Symbol;
use crate::vm::Vm;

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
    let primitives = LIBRARY.topics.iter().flat_map(|topic| {
        topic.primitives.iter().map(|it| Entry::new(topic.title, it.names().collect(), it.usage, it.help.lines()))
    });
    let prelude = LIBRARY.definitions().filter_map(|(name, start)| {
        let topic = LIBRARY.prelude[..start].rsplit_once("\n;;; ")?.1.lines().next()?;
        let mut comment =
            LIBRARY.prelude[..start].rsplit("\n\n").next()?.lines().filter_map(|line| line.strip_prefix("; "));
        let usage = comment.next()?.strip_prefix(name)?.trim_start();
        Some(Entry::new(topic, vec![name], usage, comment))
    });
    primitives.chain(prelude).collect()
}

/// The entries of each topic, in the order of the reference.
fn topics() -> Vec<(&'static str, Vec<Entry>)> {
    let mut topics: Vec<(&str, Vec<Entry>)> = Vec::new();
    for entry in entries() {
        match topics.last_mut().filter(|(topic, _)| *topic == entry.topic) {
            Some((_, entries)) => entries.push(entry),
            None => topics.push((entry.topic, vec![entry])),
        }
    }
    topics
}

impl Entry {
    fn call(&self) -> String {
        format!("({})", format!("{} {}", self.names[0], self.usage).trim_end())
    }

    fn other_names(&self, quote: &str) -> String {
        if self.names.len() == 1 {
            String::new()
        } else {
            format!("\nAlso named {quote}{}{quote}.", self.names[1..].join(&format!("{quote}, {quote}")))
        }
    }
}

/// The parts of a form between which a line may break. A blank inside quotes is no such place.
fn breakable(form: &str) -> Vec<&str> {
    let (mut quote, mut is_escaped) = (None, false);
    let is_break = |c| {
        match (quote, c) {
            _ if std::mem::take(&mut is_escaped) => return false,
            (None | Some('"'), '\\') => is_escaped = true,
            (None, '"' | '\'') => quote = Some(c),
            _ => quote = quote.filter(|&open| open != c),
        }
        c == ' ' && quote.is_none()
    };
    form.split(is_break).collect()
}

/// What `help` prints, or why it has nothing. Only for a terminal are the lines filled anew.
pub(crate) fn help(vm: &Vm, name: Option<&str>) -> Result<String, String> {
    let columns = vm.output_size().map(|size| size.columns);
    let fit = |text: &str, indentation: usize, words: fn(&str) -> Vec<&str>| match columns {
        Some(columns) => filled(words(text), indentation, columns),
        None => text.lines().map(|line| format!("{:indentation$}{line}\n", "")).collect(),
    };
    let prose = |text: &str, indentation| fit(text, indentation, |text| text.split_whitespace().collect());
    let Some(name) = name else {
        let list = |(topic, entries): (&str, Vec<Entry>)| {
            let names: Vec<_> = entries.iter().map(|entry| entry.names[0]).collect();
            let lines: Vec<_> = names.chunks(8).map(|line| line.join(" ")).collect();
            format!("{topic}\n{}", prose(&lines.join("\n"), 2))
        };
        let topics: String = topics().into_iter().map(list).collect();
        return Ok(format!("{topics}\n{}", prose("help NAME tells more. Examples are in core syntax.", 0)));
    };
    let entries = entries();
    if let Some(entry) = entries.iter().find(|entry| entry.names.contains(&name)) {
        let (call, description) =
            (prose(&entry.call(), 0), prose(&(entry.description.clone() + &entry.other_names("")), 2));
        let (form, value) = (fit(entry.example.0, 2, breakable), fit(&format!("=> {}", entry.example.1), 2, breakable));
        return Ok(format!("{call}{description}\nExample:\n{form}{value}"));
    }
    if let Some(params) = Symbol::find(name.as_bytes()).and_then(|name| vm.function(name).items().nth(1)) {
        return Ok(prose(&format!("{name} is a function of your own, with the parameters {params:?}"), 0));
    }
    let names = entries.iter().flat_map(|entry| &entry.names);
    let near: Vec<_> =
        names.filter(|known| known.contains(name) || strsim::osa_distance(known, name) == 1).copied().take(6).collect();
    Err(format!(
        "the library has no {name}{}",
        if near.is_empty() { String::new() } else { format!("; it has {}", near.join(", ")) }
    ))
}

/// The text of `docs/reference.md`.
pub fn markdown() -> String {
    let mut text = String::from(
        "# Library reference\n\nThis page is generated from the declarations that `help` prints, and a test runs every example.\n\
         Examples are in core syntax; in shell syntax, `(f a b)` is the same call, and `f a b` is it as a command.\n\n",
    );
    let topics = topics();
    text.extend(topics.iter().map(|(topic, _)| format!("- [{topic}](#{})\n", topic.to_lowercase().replace(' ', "-"))));
    for (topic, entries) in topics {
        text += &format!("\n## {topic}\n");
        for entry in entries {
            let (call, others, (form, value)) = (entry.call(), entry.other_names("`"), entry.example);
            text += &format!("\n### `{call}`\n\n{}{others}\n\n```lisp\n{form}\n; => {value}\n```\n", entry.description);
        }
    }
    text
}
