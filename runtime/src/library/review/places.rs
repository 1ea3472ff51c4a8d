//! Where in its text a finding is. Only lists have positions, so a word is looked up in the syntax tree. That is built
//! at the first finding, which most texts never have.

use std::rc::Rc;

use bstr::ByteSlice;

use crate::reader::{Kind, Node};
use crate::source::{Position, Source};
use crate::value::Symbol;
use crate::vm::Vm;

/// The word at fault, which is at or after the position of a form.
#[derive(Clone, Copy)]
pub(super) enum Culprit<'a> {
    /// The form itself.
    Form,
    /// A word or an operator of the form's first line, which may be in quotes.
    Word(&'a [u8]),
    Variable(Symbol),
    /// A variable with a `[` after it.
    Indexed(Symbol),
    /// A command that is nothing but this variable, or else nothing but a string.
    Lone(Option<Symbol>),
}

pub(super) struct Places {
    source: Rc<Source>,
}

/// The first thing that `pick` finds among the nodes from an offset on. It gets a node's parent, and its index there.
fn search(parent: &Node, from: usize, pick: &dyn Fn(&Node, usize) -> Option<usize>) -> Option<usize> {
    let first = parent.children.partition_point(|child| child.span.end <= from);
    parent.children.iter().enumerate().skip(first).find_map(|(index, child)| {
        (child.span.start >= from).then(|| pick(parent, index)).flatten().or_else(|| search(child, from, pick))
    })
}

/// An expression or a redirection is placed at its operator, and has words before that.
fn start_of_form(tree: &Node, offset: usize) -> usize {
    let path = tree.path_to(offset);
    let is_operator = path.last().is_some_and(|token| token.kind == Kind::Operator);
    path.iter().rfind(|node| is_operator && node.kind == Kind::Command).map_or(offset, |command| command.span.start)
}

impl Places {
    pub fn new(vm: &Vm, position: Option<Position>) -> Self {
        let source = position.and_then(|position| vm.sources.find(position));
        let source = source.map_or_else(|| Source::unplaced(Vec::new()).into(), |(source, _)| source);
        Self { source }
    }

    pub fn file_name(&self) -> &str {
        &self.source.name
    }

    /// The text before a position, and that from it on.
    pub fn around(&self, position: Option<Position>) -> (&[u8], &[u8]) {
        let offset = position.and_then(|position| self.source.offset_of(position));
        offset.and_then(|offset| self.source.text.split_at_checked(offset)).unwrap_or_default()
    }

    pub fn rest_of_line(&self, position: Option<Position>) -> &[u8] {
        self.around(position).1.lines().next().unwrap_or_default()
    }

    /// The position of the culprit, or else that of the form.
    pub fn of(&self, vm: &Vm, form: Option<Position>, culprit: Culprit<'_>) -> Option<Position> {
        self.offset_of(vm, form, culprit).map_or(form, |offset| self.source.start()?.checked_add(offset as u32))
    }

    fn offset_of(&self, vm: &Vm, form: Option<Position>, culprit: Culprit<'_>) -> Option<usize> {
        let from = self.source.offset_of(form?)?;
        let find = |pick: &dyn Fn(&Node, usize) -> Option<usize>| {
            let tree = vm.tree_of(&self.source)?;
            search(&tree, if matches!(culprit, Culprit::Word(_)) { from } else { start_of_form(&tree, from) }, pick)
        };
        let text = |node: &Node| &self.source.text[node.span.clone()];
        let names = |token: &Node, name: Symbol| token.kind == Kind::Variable && text(token) == name.name();
        match culprit {
            Culprit::Form => None,
            Culprit::Word(word) => {
                let is_it = |node: &&Node| {
                    node.kind != Kind::Comment && text(node).trim_with(|c| matches!(c, '\'' | '"')) == word
                };
                let found = find(&|parent, at| Some(parent.children.get(at).filter(is_it)?.span.start));
                found.filter(|&offset| offset < from + self.rest_of_line(form).len())
            }
            Culprit::Variable(name) | Culprit::Indexed(name) => find(&|parent, at| {
                let token = Some(&parent.children[at]).filter(|token| names(token, name))?;
                let (before, after) = (&self.source.text[..token.span.start], &self.source.text[token.span.end..]);
                let fits =
                    matches!(culprit, Culprit::Variable(_)) || (before.ends_with(b"$") && after.starts_with(b"["));
                fits.then(|| token.span.start - usize::from(before.ends_with(b"$")))
            }),
            Culprit::Lone(name) => find(&|block, at| {
                let command = Some(&block.children[at]).filter(|node| node.kind == Kind::Command)?;
                let next = block.children[at + 1..].iter().find(|node| !node.kind.is_trivia());
                let is_statement = (block.kind == Kind::Script || text(block).starts_with(b"{"))
                    && next.is_none_or(|next| next.kind != Kind::Operator);
                let is_of_word = |token: &Node| match name {
                    Some(name) => names(token, name) || matches!(token.kind, Kind::Sigil | Kind::Open | Kind::Close),
                    None => token.kind == Kind::Text,
                };
                (is_statement && command.tokens().all(|token| token.kind.is_trivia() || is_of_word(token)))
                    .then_some(command.span.start)
            }),
        }
    }
}
