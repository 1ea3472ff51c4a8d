//! The concrete trees of the sources that have been read. One is built only when a message points into its source.

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

use foldhash::HashMap;

use super::Vm;
use crate::reader::{Node, Syntax};
use crate::source::{Position, Source};

#[derive(Default)]
pub(super) struct Trees {
    /// How each source was read, by its start. Those of the dialects are not here.
    syntaxes: RefCell<HashMap<Position, Syntax>>,
    /// The last one built, as messages tend to come in runs.
    latest: RefCell<Option<(Position, Rc<Node>)>>,
}

impl Trees {
    pub fn note(&self, source: &Source, syntax: Syntax) {
        self.syntaxes.borrow_mut().extend(source.start().map(|start| (start, syntax)));
    }
}

impl Vm {
    /// The concrete tree of a source that has been read as shino.
    pub fn tree_of(&self, source: &Source) -> Option<Rc<Node>> {
        let start = source.start()?;
        let syntax = *self.trees.syntaxes.borrow().get(&start)?;
        let known = self.trees.latest.take().filter(|(latest, _)| *latest == start);
        let tree = known.map_or_else(|| Rc::new(self.read_losslessly(source, Some(syntax)).tree), |(_, tree)| tree);
        self.trees.latest.replace(Some((start, tree.clone())));
        Some(tree)
    }

    /// Spares `tree_of` the reading of a source whose tree is at hand.
    pub fn keep_tree(&self, source: &Source, tree: Node) {
        self.trees.latest.replace(source.start().map(|start| (start, tree.into())));
    }

    /// The word that starts at an offset in a source. It is empty if that cannot be told.
    pub fn word_at(&self, source: &Source, offset: usize) -> Range<usize> {
        self.tree_of(source).map_or(offset..offset, |tree| tree.word_at(offset))
    }
}
