//! Writes the parts of a tree as they stand, and the gaps between them anew.

use bstr::ByteSlice;
use shino_runtime::reader::{Kind, Node};
use unicode_width::UnicodeWidthStr;

/// One level of indentation.
pub const STEP: usize = 2;

/// What stands between two parts that matter: blanks, comments, line breaks and here-documents.
#[derive(Clone, Copy)]
pub struct Gap<'a> {
    /// `None` at the start of the parent.
    pub previous: Option<&'a Node>,
    pub trivia: &'a [Node],
    /// `None` at its end.
    pub next: Option<&'a Node>,
}

impl<'a> Gap<'a> {
    /// The gap before each child that matters, and the one after the last.
    pub fn all_in(parent: &'a Node) -> impl Iterator<Item = Self> {
        let (mut rest, mut previous) = (Some(parent.children.as_slice()), None);
        std::iter::from_fn(move || {
            let children = rest?;
            let length = children.iter().take_while(|it| it.kind.is_trivia() || it.kind == Kind::Document).count();
            let (trivia, next) = (&children[..length], children.get(length));
            rest = children.get(length + 1..);
            Some(Self { previous: std::mem::replace(&mut previous, next), trivia, next })
        })
    }

    pub fn has(self, kind: Kind) -> bool {
        self.trivia.iter().any(|node| node.kind == kind)
    }

    pub fn follows(self, kind: Kind) -> bool {
        self.previous.is_some_and(|node| node.kind == kind)
    }

    pub fn precedes(self, kind: Kind) -> bool {
        self.next.is_some_and(|node| node.kind == kind)
    }
}

/// What becomes of the line breaks in a gap.
#[derive(Clone, Copy, PartialEq)]
pub enum Breaks {
    Kept,
    /// They go, unless a comment or a here-document needs them.
    Joined,
    /// There is one at least, unless that would move the start of a here-document.
    Forced,
}

#[derive(Clone, Copy)]
pub struct Spacing {
    /// A blank separates the two parts if they stay on one line.
    pub blank: bool,
    pub breaks: Breaks,
    /// Of the next part, if it starts a line.
    pub indentation: usize,
    /// Of a comment that has a line to itself.
    pub comment_indentation: usize,
}

impl Spacing {
    pub fn new(blank: bool, indentation: usize) -> Self {
        Self { blank, breaks: Breaks::Kept, indentation, comment_indentation: indentation }
    }
}

/// A comment after code, or the help of an option. Those of neighbouring lines are aligned at the end.
struct Remark {
    offset: usize,
    place: Place,
}

#[derive(Clone, Copy, Default)]
pub struct Place {
    pub line: usize,
    pub indentation: usize,
    pub column: usize,
}

pub struct Printer<'a> {
    source: &'a [u8],
    out: Vec<u8>,
    pub place: Place,
    remarks: Vec<Remark>,
    /// The line has a `<<`, so the next line break starts a here-document.
    awaits_document: bool,
}

impl<'a> Printer<'a> {
    pub fn new(source: &'a [u8]) -> Self {
        Self { source, out: Vec::new(), place: Place::default(), remarks: Vec::new(), awaits_document: false }
    }

    pub fn text_of(&self, node: &Node) -> &'a [u8] {
        &self.source[node.span.clone()]
    }

    /// Writes a part as it stands.
    pub fn copy(&mut self, node: &Node) {
        let text = self.text_of(node);
        let is_document_operator = matches!(text, [b'<', b'<', next, ..] if !b"<>&|;".contains(next));
        self.awaits_document |= node.kind == Kind::Operator && is_document_operator;
        self.write(text);
    }

    fn write(&mut self, text: &[u8]) {
        self.out.extend(text);
        let last_line = text.rfind_byte(b'\n').map_or(text, |newline| {
            self.place.line += text.find_iter("\n").count();
            self.place.column = 0;
            &text[newline + 1..]
        });
        self.place.column += last_line.to_str_lossy().width();
    }

    fn start_line(&mut self, after_empty_line: bool, indentation: usize) {
        if !self.out.is_empty() {
            self.write(if after_empty_line { b"\n\n" } else { b"\n" });
        }
        self.write(&b" ".repeat(indentation));
        self.place.indentation = indentation;
    }

    /// Leaves a blank, which grows to line up what follows with the remarks around it. A line has one such place.
    pub fn start_remark(&mut self) {
        if self.remarks.last().is_none_or(|last| last.place.line < self.place.line) {
            self.remarks.push(Remark { offset: self.out.len(), place: self.place });
        }
        self.write(b" ");
    }

    /// Writes a gap. At most one empty line is kept in a row, and none at the start or the end of a block.
    pub fn gap(&mut self, gap: Gap<'_>, spacing: Spacing) {
        let (mut newlines, mut is_first) = (0, gap.previous.is_none() || gap.follows(Kind::Open));
        for node in gap.trivia {
            match node.kind {
                Kind::Newline => newlines += 1,
                Kind::Comment => {
                    if newlines == 0 && !self.out.is_empty() {
                        self.start_remark();
                    } else {
                        self.start_line(newlines > 1 && !is_first, spacing.comment_indentation);
                        is_first = false;
                    }
                    self.write(self.text_of(node).trim_ascii_end());
                    newlines = 0;
                }
                Kind::Document => {
                    let text = self.text_of(node);
                    self.write(b"\n");
                    self.write(text.strip_suffix(b"\n").unwrap_or(text));
                    (newlines, self.awaits_document) = (1, false);
                }
                _ => {}
            }
        }
        let breaks_line = match spacing.breaks {
            Breaks::Kept => newlines > 0,
            Breaks::Joined => gap.has(Kind::Comment) || gap.has(Kind::Document),
            Breaks::Forced => newlines > 0 || !self.awaits_document,
        };
        if gap.next.is_none() {
            // The end of the script.
        } else if breaks_line || self.out.is_empty() {
            self.start_line(newlines > 1 && !is_first && !gap.precedes(Kind::Close), spacing.indentation);
        } else if spacing.breaks == Breaks::Kept && gap.has(Kind::Continuation) {
            self.write(if spacing.blank { b" \\" } else { b"\\" });
            self.start_line(false, spacing.indentation);
        } else if spacing.blank {
            self.write(b" ");
        }
    }

    pub fn finish(self) -> Vec<u8> {
        let are_neighbours = |one: &Remark, next: &Remark| {
            next.place.line == one.place.line + 1 && next.place.indentation == one.place.indentation
        };
        let (mut text, mut copied) = (Vec::new(), 0);
        for run in self.remarks.chunk_by(are_neighbours) {
            let widest = run.iter().map(|remark| remark.place.column).max().unwrap_or(0);
            for Remark { offset, place } in run {
                text.extend(&self.out[copied..*offset]);
                text.extend(b" ".repeat(widest - place.column));
                copied = *offset;
            }
        }
        text.extend(&self.out[copied..]);
        text.extend((!text.is_empty()).then_some(b'\n'));
        text
    }
}
