//! What holds for each text of shino code that has been taken to run: where it came from, and whether it is strict.

use std::cell::{Cell, RefCell};
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use foldhash::HashSet;

use crate::source::{Position, Source};

/// Where a text of code comes from.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Origin {
    /// The script file that the shell was started with.
    Script,
    /// The text after `-c`.
    Argument,
    /// Some commands of a script on standard input.
    Piece,
    /// A line at the prompt.
    Prompt,
    /// A file that other code has loaded.
    Loaded,
}

struct File {
    span: RangeInclusive<Position>,
    origin: Origin,
    is_strict: bool,
    /// It is absolute, so that it still holds after a `cd`.
    path: Option<PathBuf>,
}

#[derive(Default)]
pub(crate) struct Files {
    /// In the order of their positions.
    all: RefCell<Vec<File>>,
    script_is_strict: Cell<bool>,
    /// The files that `use` has loaded, with their links resolved.
    used: RefCell<HashSet<PathBuf>>,
}

impl Files {
    /// `says_strict` tells whether that is the first command of the text.
    pub fn add(&self, source: &Source, origin: Origin, says_strict: bool, folder: &Path) {
        let is_strict = says_strict || (origin == Origin::Piece && self.script_is_strict.get());
        if matches!(origin, Origin::Script | Origin::Argument | Origin::Piece) {
            self.script_is_strict.set(is_strict);
        }
        let mut all = self.all.borrow_mut();
        // A text that is loaded again has the positions that it had before.
        let Some(start) = source.start().filter(|start| all.last().is_none_or(|last| last.span.end() < start)) else {
            return;
        };
        let path = matches!(origin, Origin::Script | Origin::Loaded)
            .then(|| folder.join(&*source.name).components().collect());
        all.push(File { span: start..=start.saturating_add(source.text.len() as u32), origin, is_strict, path });
    }

    fn ask<T>(&self, position: Position, question: impl FnOnce(&File) -> T) -> Option<T> {
        let all = self.all.borrow();
        let file = all.get(all.partition_point(|file| *file.span.end() < position))?;
        file.span.contains(&position).then(|| question(file))
    }

    /// Code with no position, as the library's is, follows the main script.
    pub fn is_strict(&self, position: Option<Position>) -> bool {
        position.map_or(self.script_is_strict.get(), |position| self.ask(position, |file| file.is_strict) == Some(true))
    }

    pub fn has_strict(&self) -> bool {
        self.all.borrow().iter().any(|file| file.is_strict)
    }

    /// Whether a slip at this position is an error.
    pub fn refuses_slips(&self, position: Position) -> bool {
        self.ask(position, |file| file.is_strict || file.origin == Origin::Prompt) == Some(true)
    }

    /// Whether any piece of a script has come from standard input.
    pub fn has_pieces(&self) -> bool {
        self.all.borrow().iter().rev().any(|file| file.origin == Origin::Piece)
    }

    pub fn path_at(&self, position: Position) -> Option<PathBuf> {
        self.ask(position, |file| file.path.clone())?
    }

    /// Notes that `use` loads a file, and gives whether this is the first time.
    pub fn mark_used(&self, path: &Path, is_used: bool) -> bool {
        let mut used = self.used.borrow_mut();
        if is_used { used.insert(path.into()) } else { used.remove(path) }
    }
}
