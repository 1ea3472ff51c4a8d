//! The shapes of syntax trees that both syntaxes have: calls, names and variables.

use std::ops::Range;

use shino_runtime::reader::{Kind, Node};

/// The children that mean something, without a node's own brackets.
pub fn parts(node: &Node) -> Vec<&Node> {
    let is_part = |child: &&Node| !child.kind.is_trivia() && !matches!(child.kind, Kind::Open | Kind::Close);
    node.children.iter().filter(is_part).collect()
}

/// The only piece of a word, or else the node itself.
pub fn unwrapped(node: &Node) -> &Node {
    match node.children.as_slice() {
        [only] if node.kind == Kind::Word => only,
        _ => node,
    }
}

/// The words of a command or a list, which in shell syntax is one command in brackets.
pub fn words(node: &Node) -> Option<Vec<&Node>> {
    let node = Some(unwrapped(node)).filter(|node| matches!(node.kind, Kind::Brackets | Kind::Command))?;
    match parts(node).as_slice() {
        [only] if only.kind == Kind::Command && node.kind == Kind::Brackets => Some(parts(only)),
        parts => Some(parts.into()),
    }
}

/// Whether a word is plain text with no quotes.
pub fn is_bare(word: &Node) -> bool {
    matches!(unwrapped(word).kind, Kind::Bare | Kind::Callee | Kind::Bound | Kind::Defined | Kind::Keyword)
}

/// Where the text of a word is, inside any quotes, if nothing has to run to tell it.
pub fn literal(word: &Node, text: &[u8]) -> Option<Range<usize>> {
    let node = unwrapped(word);
    let is_string = matches!(node.kind, Kind::Text | Kind::Quoted) && node.children.len() <= 1;
    match text[node.span.clone()] {
        [open @ (b'\'' | b'"'), .., close] if open == close && (is_string || node.kind == Kind::Defined) => {
            Some(node.span.start + 1..node.span.end - 1)
        }
        _ => is_bare(node).then(|| node.span.clone()),
    }
}

/// The name in a word that is `$name` and no more.
pub fn variable(word: &Node) -> Option<&Node> {
    match word.children.as_slice() {
        [sigil, name] if sigil.kind == Kind::Sigil && name.kind == Kind::Variable => Some(name),
        _ => None,
    }
}

/// The words of a command, and then its redirections and other operators, each with the word that it takes.
pub fn without_operators<'n>(parts: &[&'n Node], text: &[u8]) -> (Vec<&'n Node>, Vec<&'n Node>) {
    let mut awaits_word = false;
    parts.iter().partition(|part| {
        let is_taken = awaits_word && part.kind == Kind::Word;
        awaits_word = part.kind == Kind::Operator && b"<>`".contains(&text[part.span.end - 1]);
        !is_taken && part.kind != Kind::Operator
    })
}

/// The name that a text spells, without its escapes.
pub fn name_of(text: &[u8]) -> String {
    String::from_utf8_lossy(text).replace('\\', "")
}
