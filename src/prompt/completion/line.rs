//! The word at the cursor, and what it is for. Nothing in the line is run to find that out.

use bstr::ByteSlice;
use shino_runtime::reader::{Kind, Node, Syntax};
use shino_runtime::source::Source;
use shino_runtime::{Value, Vm, completion};

use super::command::{self, Place, Words};
use super::names;
use super::paths::Wanted;
use super::quoting::Quote;

/// It is read as if it had been typed at the cursor, so that there always is a word.
const PROBE: &str = "_";

/// A start of the word that a completion may leave as it was typed.
pub struct Stem {
    pub typed: String,
    /// What it stands for.
    pub text: Vec<u8>,
    pub quote: Quote,
}

/// A word up to the cursor.
pub struct Word {
    pub start: usize,
    /// The longest is first, and has the text of the whole word. The last is empty.
    pub stems: Vec<Stem>,
}

pub struct Site {
    pub word: Word,
    pub place: Place,
}

impl Stem {
    fn plain(text: &str) -> Self {
        Self { typed: text.into(), text: text.into(), quote: Quote::None }
    }

    /// Gives `None` if only running it would tell what it stands for.
    fn read(vm: &Vm, typed: &str) -> Option<Self> {
        let with = |quote: Quote| Some((quote, text_of(vm, &format!("{typed}{PROBE}{}", quote.sign()))?));
        let (quote, text) = [Quote::None, Quote::Single, Quote::Double].into_iter().find_map(with)?;
        let backslashes = typed.len() - typed.trim_end_matches('\\').len();
        // An escape that has only begun has taken the probe.
        let typed = &typed[..typed.len() - usize::from(backslashes % 2 == 1 && quote == Quote::None)];
        Some(Self { typed: typed.into(), text: text.strip_suffix(PROBE.as_bytes())?.into(), quote })
    }
}

impl Word {
    fn read(vm: &Vm, line: &str, start: usize) -> Option<Self> {
        let typed = line.get(start..)?;
        let whole = match typed {
            "~" => Stem::read(vm, "~/")?,
            _ => Stem::read(vm, typed)?,
        };
        let folder = typed.rfind('/').and_then(|slash| Stem::read(vm, &typed[..=slash]));
        Some(Self { start, stems: [whole].into_iter().chain(folder).chain([Stem::plain("")]).collect() })
    }

    fn name(line: &str, start: usize) -> Option<Self> {
        Some(Self { start, stems: vec![Stem::plain(line.get(start..)?), Stem::plain("")] })
    }

    pub fn text(&self) -> &[u8] {
        &self.stems[0].text
    }
}

/// What a word stands for, if it has only text, variables and home folders.
fn text_of(vm: &Vm, word: &str) -> Option<Vec<u8>> {
    // After `export`, a `~` also counts behind `=` and `:`.
    completion::constant_text(vm, &argument_tree(vm, "export", word)?)
}

fn argument_tree(vm: &Vm, command: &str, word: &str) -> Option<Value> {
    let forms = vm.read(&Source::unplaced(format!("{command} {word}").into()), Some(Syntax::Shell)).ok()?;
    let [_, tree]: [Value; 2] = forms.first()?.tree.proper_list()?.try_into().ok()?;
    Some(tree)
}

/// The words among the parts of a command, and whether the next one is the target of a redirection.
fn words_of(vm: &Vm, text: &str, parts: &[Node]) -> (Words, bool) {
    let (mut words, mut is_target) = (Words::new(), false);
    for part in parts {
        let typed = &text[part.span.clone()];
        match part.kind {
            Kind::Operator => is_target = !typed.ends_with(|c: char| c.is_ascii_digit()),
            Kind::Word if std::mem::take(&mut is_target) => {}
            Kind::Word | Kind::Keyword => words.push(text_of(vm, typed).unwrap_or_else(|| typed.into())),
            _ => {}
        }
    }
    (words, is_target)
}

/// Reads a text with the probe after it, and gives `look` that text and the nodes that lead to the probe.
fn probing<T>(vm: &Vm, line: &str, look: impl FnOnce(&str, &[&Node]) -> T) -> T {
    let text = format!("{line}{PROBE}");
    let tree = vm.read_losslessly(&Source::unplaced(text.clone().into()), Some(Syntax::Shell)).tree;
    look(&text, &tree.path_to(line.len()))
}

/// The words before the one that ends a path of nodes, if that is a command's name or argument.
fn words_before(vm: &Vm, text: &str, path: &[&Node]) -> Option<Words> {
    let [.., command, word] = &path[..=path.iter().rposition(|node| node.kind == Kind::Word)?] else { return None };
    let earlier = &command.children[..command.children.partition_point(|part| part.span.start < word.span.start)];
    let (words, is_target) = words_of(vm, text, earlier);
    (command.kind == Kind::Command && !is_target).then_some(words)
}

/// The words of the last command in an alias.
fn alias_words(vm: &Vm, name: &[u8]) -> Option<Words> {
    let text = format!("{} ", completion::alias_of(name)?.as_bytes()?.to_str_lossy());
    probing(vm, &text, |text, path| words_before(vm, text, path))
}

impl Site {
    /// `line` ends at the cursor. In a comment, or in a word that runs code, there is nothing to complete.
    pub fn at_end_of(vm: &Vm, line: &str) -> Option<Self> {
        probing(vm, line, |text, path| {
            let token = path.last()?;
            if let Some((dictionary, start)) = names::dictionary_at_end_of(line).filter(|_| token.kind != Kind::Comment)
            {
                return Some(Self { word: Word::name(line, start)?, place: Place::Key(dictionary) });
            }
            if token.kind == Kind::Variable {
                return Some(Self { word: Word::name(line, token.span.start)?, place: Place::Variable });
            }
            let start = match token.kind {
                Kind::Comment => return None,
                // After a syntax error, the reader tells no words.
                Kind::Error => line.rfind([' ', '\t', '\n']).map_or(0, |blank| blank + 1),
                _ => path.iter().rfind(|node| node.kind == Kind::Word)?.span.start,
            };
            let Some(word) = Word::read(vm, line, start) else {
                let place = Place::Pattern(argument_tree(vm, "list", line.get(start..)?)?);
                return Some(Self { word: Word { start, stems: vec![Stem::plain("")] }, place });
            };
            let before = words_before(vm, text, path).filter(|_| token.kind != Kind::Error);
            let place_after = |before| command::place_after(vm, before, word.text(), |name| alias_words(vm, name));
            let place = before.map_or(Place::Path(Wanted::Any), place_after);
            Some(Self { word, place })
        })
    }
}
