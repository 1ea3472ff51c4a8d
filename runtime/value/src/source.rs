//! Source texts and positions in them.
//!
//! A position is an offset into all loaded sources laid end to end, so it fits in half of a cell's link.

use std::borrow::Cow;
use std::cell::RefCell;
use std::fmt;
use std::num::NonZeroU32;
use std::rc::Rc;

use bstr::ByteSlice;

use crate::encoding::{WideEncoding, decoded};

pub type Position = NonZeroU32;

pub struct Source {
    pub name: Rc<str>,
    pub text: Vec<u8>,
    /// The number of the first line; a script on standard input comes in pieces.
    first_line: usize,
    start: Option<Position>,
}

#[derive(Default)]
pub struct Sources(RefCell<Vec<Rc<Source>>>);

/// A position, resolved for people.
pub struct Location {
    pub file: Rc<str>,
    pub line: usize,
    pub column: usize,
    pub line_text: String,
    /// The byte offset of the position in `line_text`.
    pub offset: usize,
}

impl Source {
    /// A text that is only being tried, and gives its forms no positions.
    pub fn unplaced(text: Vec<u8>) -> Self {
        Self { name: "".into(), text, first_line: 1, start: None }
    }

    /// A text that will not run, and so is not kept among the `Sources`. Its forms get positions far from theirs.
    pub fn apart(text: Vec<u8>) -> Self {
        Self { start: Position::new(1 << 31), ..Self::unplaced(text) }
    }

    pub fn offset_of(&self, position: Position) -> Option<usize> {
        position.get().checked_sub(self.start?.get()).map(|offset| offset as usize)
    }

    pub fn start(&self) -> Option<Position> {
        self.start
    }

    pub fn locate(&self, offset: usize) -> Location {
        let (before, after) = self.text.split_at(offset.min(self.text.len()));
        let lead = before[before.rfind_byte(b'\n').map_or(0, |newline| newline + 1)..].to_str_lossy();
        let rest = after.lines().next().unwrap_or_default().to_str_lossy();
        Location {
            file: self.name.clone(),
            line: self.first_line + memchr::memchr_iter(b'\n', before).count(),
            column: lead.chars().count() + 1,
            offset: lead.len(),
            line_text: format!("{lead}{rest}"),
        }
    }
}

impl Sources {
    /// Registers a text. Loading the same text again reuses it, so that a loop of `load` keeps no copies.
    pub fn add(&self, name: &str, text: Vec<u8>, first_line: usize) -> Rc<Source> {
        let mut sources = self.0.borrow_mut();
        let is_same =
            |source: &&Rc<Source>| *source.name == *name && source.first_line == first_line && source.text == text;
        if let Some(known) = sources.iter().rev().take(64).find(is_same) {
            return known.clone();
        }
        let after = |start: Position, text: &[u8]| start.checked_add(u32::try_from(text.len() + 1).ok()?);
        let start = sources.last().map_or(Some(Position::MIN), |last| after(last.start?, &last.text));
        // Past 4 GiB of source, code still runs, without positions.
        let start = start.filter(|&start| after(start, &text).is_some());
        let source = Rc::new(Source { name: name.into(), text, first_line, start });
        sources.extend(start.map(|_| source.clone()));
        source
    }

    /// The source that has a position, and the offset in it.
    pub fn find(&self, position: Position) -> Option<(Rc<Source>, usize)> {
        let sources = self.0.borrow();
        let source = &sources[sources.partition_point(|source| source.start <= Some(position)).checked_sub(1)?];
        Some((source.clone(), ((position.get() - source.start?.get()) as usize).min(source.text.len())))
    }

    pub fn locate(&self, position: Position) -> Option<Location> {
        self.find(position).map(|(source, offset)| source.locate(offset))
    }

    /// `file:line:column`, or `library` for code that came from no source.
    pub fn describe(&self, position: Option<Position>) -> String {
        position.and_then(|position| self.locate(position)).map_or_else(|| "library".into(), |place| place.to_string())
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}:{}", self.file, self.line, self.column)
    }
}

/// Undoes what editors add to a text file: a byte-order mark, UTF-16 or UTF-32, and CRLF or CR line ends.
pub fn decode(mut bytes: Vec<u8>) -> Vec<u8> {
    if let Some(encoding) = WideEncoding::of_mark(&bytes) {
        // A tool that knows only bytes may have added a newline.
        bytes.truncate(bytes.len() - bytes.len() % encoding.width());
    }
    let bytes = match decoded(&bytes) {
        Cow::Borrowed(text) if text.len() == bytes.len() => bytes,
        text => text.into_owned(),
    };
    let line_end = if bytes.ends_with(b"\r") && !bytes.contains(&b'\n') { "\r" } else { "\r\n" };
    if bytes.contains(&b'\r') { bytes.replace(line_end, "\n") } else { bytes }
}
