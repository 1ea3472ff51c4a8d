//! What a reader notes as it goes, if a tree is wanted, and how the notes become that tree.

use std::cmp::Reverse;
use std::ops::Range;

use super::tree::{Kind, Node};

/// A stretch of text, noted once it has been read. So a node comes after its parts, and a token may correct an earlier.
pub(super) type Mark = (Kind, Range<usize>);

/// The tree of a text of this length.
pub(super) fn tree_of(mut marks: Vec<Mark>, length: usize) -> Node {
    // Of two marks with one span, the stable sort leaves the later first: it is the outer node, or the correction.
    marks.reverse();
    marks.sort_by_key(|(kind, span)| (span.start, Reverse(span.end), kind.is_token()));
    let mut current = Node::childless(Kind::Script, 0..length);
    let mut ancestors: Vec<Node> = Vec::new();
    let close_up_to = |offset, current: &mut Node, ancestors: &mut Vec<Node>| {
        while let Some(parent) = ancestors.pop_if(|_| current.span.end <= offset) {
            let child = std::mem::replace(current, parent);
            current.adopt(child);
        }
    };
    for (kind, span) in marks {
        close_up_to(span.start, &mut current, &mut ancestors);
        // What lies inside a token is dropped, as is a here-document that a word has run into.
        if span.start < current.covered() || span.end > current.span.end {
            continue;
        }
        current.cover(span.start);
        let node = Node::childless(kind, span);
        if kind.is_token() {
            current.children.push(node);
        } else {
            ancestors.push(std::mem::replace(&mut current, node));
        }
    }
    close_up_to(length, &mut current, &mut ancestors);
    current.cover(length);
    current
}

impl Node {
    fn childless(kind: Kind, span: Range<usize>) -> Self {
        Self { kind, span, children: Vec::new() }
    }

    /// How far the children reach.
    fn covered(&self) -> usize {
        self.children.last().map_or(self.span.start, |last| last.span.end)
    }

    /// Makes a token of the unmarked text up to `end`.
    fn cover(&mut self, end: usize) {
        let kind = match self.kind {
            Kind::Quoted | Kind::Document => Kind::Text,
            Kind::Word | Kind::Expansion => Kind::Bare,
            _ => Kind::Error,
        };
        if self.covered() < end {
            self.children.push(Self::childless(kind, self.covered()..end));
        }
    }

    /// Adds a finished child. The blanks that a reader passed in search of more of it become its siblings.
    fn adopt(&mut self, mut child: Self) {
        child.cover(child.span.end);
        let last = child.children.iter().rposition(|part| !part.kind.is_trivia() && part.kind != Kind::Document);
        let kept = if child.kind == Kind::Brackets { child.children.len() } else { last.map_or(0, |last| last + 1) };
        let trailing = child.children.split_off(kept);
        child.span.end = child.covered();
        self.children.extend((kept > 0).then_some(child).into_iter().chain(trailing));
    }
}

#[cfg(test)]
mod tests {
    use super::{Kind::*, *};

    fn outline(marks: &[Mark], length: usize) -> Vec<Mark> {
        tree_of(marks.to_vec(), length).descendants().skip(1).map(|node| (node.kind, node.span.clone())).collect()
    }

    #[test]
    fn a_later_token_corrects_an_earlier() {
        assert_eq!(outline(&[(Wildcard, 0..1), (Word, 0..1), (Operator, 0..1)], 1), [(Word, 0..1), (Operator, 0..1)]);
    }

    #[test]
    fn a_node_gives_up_its_trailing_blanks() {
        let marks = [(Word, 0..2), (Blank, 2..3), (Command, 0..3)];
        assert_eq!(outline(&marks, 4), [(Command, 0..2), (Word, 0..2), (Bare, 0..2), (Blank, 2..3), (Error, 3..4)]);
    }

    #[test]
    fn a_mark_that_crosses_another_is_dropped() {
        assert_eq!(outline(&[(Document, 1..3), (Word, 0..2)], 3), [(Word, 0..2), (Bare, 0..2), (Error, 2..3)]);
    }
}
