//! Reads the grammars that programs are drawn from.
//!
//! Each folder of `grammars/` is a language, and each file in it a feature. A file is a list of rules. A rule is a
//! heading, and then one template on each indented line. In a template, a word in capitals that some rule of the
//! language defines is a symbol, to be expanded. With a digit, as in `VAR1`, it expands alike all through the template.
//!
//! | Heading                           | Meaning                                                                   |
//! |-----------------------------------|---------------------------------------------------------------------------|
//! | `NAME:`, `NAME 3:`                | Templates for a symbol. A rule of weight 3 is drawn three times as often  |
//! | `NAME in-loop:`, `… in-function:` | They apply only where `break`, or `return`, does                          |
//! | `NAME loop:`                      | The symbol is the body of a loop                                          |
//! | `NAME lambda:`                    | It is the body of a function that has no name                             |
//! | `NAME function:`                  | It is a function's name. Its templates are definitions                    |
//! | `NAME all:`                       | It stands for all its templates, a line for each                          |
//!
//! The generator itself supplies `SELF`, the name of the function being defined; `COUNTER`, the variable for a loop that
//! starts here; and `OUTER`, that of some loop around this place.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use crate::support::project_file;

const SUPPLIED: [&str; 3] = ["SELF", "COUNTER", "OUTER"];

pub struct Grammar {
    pub features: Vec<Feature>,
    /// The symbols that have only so many expansions. The others need fuel.
    finite: HashSet<String>,
}

pub struct Feature {
    pub name: String,
    pub rules: Vec<Rule>,
}

pub struct Rule {
    pub symbol: String,
    pub weight: usize,
    pub role: Role,
    pub place: Place,
    pub templates: Vec<Template>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Plain,
    Loop,
    Lambda,
    Function,
    All,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Place {
    Anywhere,
    InLoop,
    InFunction,
}

pub struct Template(pub Vec<Part>);

#[derive(Debug, PartialEq)]
pub enum Part {
    Text(String),
    Symbol { name: String, tie: Option<char> },
}

impl Grammar {
    pub fn read(language: &str) -> Self {
        let folder = project_file("tests/differential/grammars").join(language);
        let mut paths: Vec<PathBuf> = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
        paths.sort();
        let texts: Vec<String> = paths.iter().map(|path| std::fs::read_to_string(path).unwrap()).collect();
        let headings = texts.iter().flat_map(|text| text.lines()).filter(|line| is_heading(line));
        let symbols: HashSet<&str> =
            headings.filter_map(|line| line.split([' ', ':']).next()).chain(SUPPLIED).collect();
        let features: Vec<_> =
            paths.iter().zip(&texts).map(|(path, text)| Feature::parse(path, text, &symbols)).collect();
        Self { finite: finite_symbols(&features), features }
    }

    pub fn needs_fuel(&self, symbol: &str) -> bool {
        !self.finite.contains(symbol)
    }
}

fn is_heading(line: &str) -> bool {
    line.starts_with(|first: char| first.is_ascii_uppercase())
}

fn finite_symbols(features: &[Feature]) -> HashSet<String> {
    let rules = || features.iter().flat_map(|feature| &feature.rules);
    let mut finite = HashSet::from(SUPPLIED.map(String::from));
    loop {
        let is_finite = |symbol: &String| {
            let templates = rules().filter(|rule| rule.symbol == *symbol).flat_map(|rule| &rule.templates);
            templates.flat_map(Template::symbols).all(|used| finite.contains(used))
        };
        match rules().map(|rule| &rule.symbol).find(|&symbol| !finite.contains(symbol) && is_finite(symbol)) {
            Some(symbol) => finite.insert(symbol.clone()),
            None => return finite,
        };
    }
}

impl Feature {
    fn parse(path: &Path, text: &str, symbols: &HashSet<&str>) -> Self {
        let mut rules = Vec::new();
        for line in text.lines().filter(|line| !line.is_empty() && !line.trim_start().starts_with('#')) {
            if is_heading(line) {
                rules.push(Rule::parse(line));
            } else {
                let rule = rules.last_mut().unwrap_or_else(|| panic!("{}: {line:?} has no heading", path.display()));
                rule.templates.push(Template::parse(line.trim_start(), symbols));
            }
        }
        Self { name: path.file_stem().unwrap().to_string_lossy().into(), rules }
    }
}

impl Rule {
    fn parse(heading: &str) -> Self {
        let mut words = heading.trim_end_matches(':').split(' ');
        let symbol = words.next().unwrap().into();
        let mut rule = Self { symbol, weight: 1, role: Role::Plain, place: Place::Anywhere, templates: Vec::new() };
        for word in words {
            match word {
                "in-loop" => rule.place = Place::InLoop,
                "in-function" => rule.place = Place::InFunction,
                "loop" => rule.role = Role::Loop,
                "lambda" => rule.role = Role::Lambda,
                "function" => rule.role = Role::Function,
                "all" => rule.role = Role::All,
                _ => rule.weight = word.parse().unwrap_or_else(|_| panic!("unknown word {word:?} in {heading:?}")),
            }
        }
        rule
    }
}

impl Template {
    fn parse(line: &str, symbols: &HashSet<&str>) -> Self {
        let mut parts = Vec::new();
        let mut rest = line;
        while let Some(first) = rest.chars().next() {
            let end = rest.find(|next: char| next.is_ascii_uppercase() != first.is_ascii_uppercase());
            let (word, after) = rest.split_at(end.unwrap_or(rest.len()));
            rest = after;
            if symbols.contains(word) {
                let tie = rest.chars().next().filter(char::is_ascii_digit);
                rest = &rest[usize::from(tie.is_some())..];
                parts.push(Part::Symbol { name: word.into(), tie });
            } else {
                parts.push(Part::Text(word.into()));
            }
        }
        Self(parts)
    }

    pub fn symbols(&self) -> impl Iterator<Item = &str> {
        self.0.iter().filter_map(|part| match part {
            Part::Symbol { name, .. } => Some(name.as_str()),
            Part::Text(_) => None,
        })
    }
}

#[test]
fn only_a_defined_word_is_a_symbol() {
    let Template(parts) = Template::parse("$VAR1 USR1 VAR", &HashSet::from(["VAR"]));
    let text = |text: &str| Part::Text(text.into());
    let symbol = |tie| Part::Symbol { name: "VAR".into(), tie };
    assert_eq!(parts, [text("$"), symbol(Some('1')), text(" "), text("USR"), text("1 "), symbol(None)]);
}
