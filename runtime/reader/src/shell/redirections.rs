//! Redirections: their spellings, their trees, and the words that must be read before them.

use std::ops::Range;

use shino_value::Value;

use super::callees::operator_index;
use super::commands::Item;
use super::expressions::is_name;
use super::words::{Word, WordKind};
use super::{Kind, ShellReader};

/// Each redirection as it is written, longest first, with its prelude name and whether a target follows.
const SPELLINGS: [(&str, &str, bool); 17] = [
    ("2>&1", "2>&1", false),
    ("1>&2", ">&2", false),
    (">&2", ">&2", false),
    ("<<<", "<<<", true),
    ("&>>", "&>>", true),
    ("2>>", "2>>", true),
    ("1>>", ">>", true),
    ("2>|", "2>", true),
    ("1>|", "1>", true),
    (">>", ">>", true),
    ("&>", "&>", true),
    ("2>", "2>", true),
    ("1>", "1>", true),
    ("0<", "0<", true),
    (">|", "1>", true),
    (">", "1>", true),
    ("<", "0<", true),
];

pub(super) struct Redirection {
    pub start: usize,
    pub name: &'static str,
    pub target: Option<Value>,
}

impl Redirection {
    pub fn is_input(&self) -> bool {
        matches!(self.name, "0<" | "<<<")
    }

    pub fn writes_a_file(&self) -> bool {
        self.target.is_some() && !self.is_input()
    }

    fn emptied_file(&self) -> Option<&Value> {
        // /dev/shm is a folder of ordinary files.
        let is_device = |target: &Value| {
            target.as_bytes().is_some_and(|path| path.starts_with(b"/dev/") && !path.starts_with(b"/dev/shm/"))
        };
        self.target.as_ref().filter(|target| matches!(self.name, "1>" | "2>" | "&>") && !is_device(target))
    }
}

/// Whether `test` holds for any part of a tree.
pub(super) fn contains(tree: &Value, test: &dyn Fn(&Value) -> bool) -> bool {
    test(tree) || tree.items().any(|part| contains(&part, test))
}

pub(super) fn is_call_of(tree: &Value, name: &str) -> bool {
    tree.as_pair().is_some_and(|call| call.head().is_named(name))
}

/// Whether the value of a `NAME=word` before a command runs code, which may read a file that the command empties.
pub(super) fn assigns_before_emptying(assignments: &[[Value; 2]], redirections: &[Redirection]) -> bool {
    assignments.iter().any(|[_, value]| runs_code(value))
        && redirections.iter().any(|redirection| redirection.emptied_file().is_some())
}

/// Whether a word does more than join texts and variables.
pub(super) fn runs_code(tree: &Value) -> bool {
    let joins = ["expand", "concat", "@", "list", "arg", "argc", ":field", ":quoted-field"]
        .iter()
        .any(|name| is_call_of(tree, name));
    if joins { tree.items().any(|part| runs_code(&part)) } else { tree.as_pair().is_some() }
}

/// The words to evaluate before a file is emptied: from the first argument to the last one that runs code.
pub(super) fn words_before_emptying(words: &[Word<'_>], redirections: &[Redirection]) -> Option<Range<usize>> {
    redirections.iter().find_map(Redirection::emptied_file)?;
    let first = operator_index(words) + 1;
    let last = words.iter().rposition(|word| word.kind != WordKind::Braces && runs_code(&word.tree))?;
    (last >= first).then_some(first..last + 1)
}

/// Whether a word has a slash in its own text, and so can be no number.
fn is_path(word: &Word<'_>) -> bool {
    let has_slash = |piece: &Value| piece.as_bytes().is_some_and(|text| text.contains(&b'/'));
    let is_joined = is_call_of(&word.tree, "expand") || is_call_of(&word.tree, "concat");
    has_slash(&word.tree) || (is_joined && word.tree.items().any(|piece| has_slash(&piece)))
}

impl<'a> ShellReader<'a> {
    /// Reads the redirection's operator that starts here, if one does.
    pub(super) fn redirection(&mut self) -> Option<Item<'a>> {
        let start = self.cursor.at;
        let &(text, name, has_target) = SPELLINGS.iter().find(|(text, ..)| self.cursor.eat(text))?;
        self.cursor.mark(start, Kind::Operator);
        Some(Item::Redirection { start, text, name, has_target })
    }

    /// The first redirection is the outermost, so they take effect from left to right.
    pub(super) fn redirected(&self, command: Value, redirections: Vec<Redirection>) -> Value {
        let wrap = |inner, Redirection { start, name, target }| {
            self.cursor.form(start, name, [inner].into_iter().chain(target))
        };
        redirections.into_iter().rev().fold(command, wrap)
    }

    /// Whether `(command) < a > b`, which has the shape of a comparison, is meant to redirect.
    pub(super) fn redirects_block(&self, items: &[Item<'_>]) -> bool {
        let [Item::Word(block), others @ ..] = items else { return false };
        let (signs, targets): (&[&str], _) = match others {
            [Item::Redirection { text, .. }, Item::Word(target)] => (&[*text], vec![target]),
            [
                Item::Redirection { text: first, .. },
                Item::Word(one),
                Item::Redirection { text: second, .. },
                Item::Word(other),
            ] if first != second => (&[*first, *second], vec![one, other]),
            _ => return false,
        };
        if !block.text.starts_with(b"(") || block.kind != WordKind::Block {
            return false;
        }
        let is_number = |target: &&Word<'_>| target.tree.to_number().is_ok();
        let names_files =
            targets.iter().any(|target| is_name(target)) || (signs.len() == 2 && !targets.iter().any(is_number));
        targets.iter().any(|target| is_path(target)) || (names_files && self.ends_in_program(&block.tree))
    }

    fn ends_in_program(&self, command: &Value) -> bool {
        let Some(call) = command.as_pair() else { return false };
        let operator = call.head();
        if ["|", "&&", "||", "do"].iter().any(|name| operator.is_named(name)) {
            return command.items().last().is_some_and(|last| self.ends_in_program(&last));
        }
        self.prints(&operator)
    }

    /// The redirected call, whose `early` words are evaluated first. Only expansion can tell that it is no macro's.
    pub(super) fn arguments_first(
        &self,
        start: usize,
        call: Value,
        early: Option<Range<usize>>,
        redirections: Vec<Redirection>,
    ) -> Value {
        let depth = redirections.len();
        let command = self.redirected(call, redirections);
        let Some(early) = early else { return command };
        let [depth, first, end] = [depth, early.start, early.end].map(Value::from);
        self.cursor.form(start, ":arguments-first", [command, depth, first, end])
    }

    /// Puts a variable in place of each word, and gives the bindings for a `let`.
    pub(super) fn bind_words<'w, 't: 'w>(
        &self,
        prefix: &str,
        words: impl Iterator<Item = &'w mut Word<'t>>,
    ) -> Vec<Value> {
        let bind =
            |(number, word): (_, &mut Word<'_>)| self.bind(format!("{prefix}{number}"), word.start, &mut word.tree);
        words.enumerate().flat_map(bind).collect()
    }

    /// As `bind_words`, for the targets of output redirections that are not plain text.
    pub(super) fn bind_targets(&self, redirections: &mut [Redirection]) -> Vec<Value> {
        let mut bindings = Vec::new();
        for (number, Redirection { start, target, .. }) in redirections.iter_mut().enumerate() {
            if let Some(target) = target.as_mut().filter(|target| target.as_bytes().is_none()) {
                bindings.extend(self.bind(format!("%target{number}"), *start, target));
            }
        }
        bindings
    }

    /// Puts the variable `name` in place of a tree, and gives its binding.
    fn bind(&self, name: String, start: usize, tree: &mut Value) -> [Value; 2] {
        let mut reading = self.cursor.variable(name.as_bytes());
        let mut value = tree.clone();
        if ["@", "glob", "expand", ":field"].iter().any(|name| is_call_of(&value, name)) {
            value = self.cursor.form(start, "list", [value]);
            reading = self.cursor.form(start, "@", [reading]);
        }
        *tree = reading;
        [self.cursor.symbol(name), value]
    }
}
