//! The concrete syntax tree: every byte of a text, under what a reader took it for.

use std::ops::Range;

/// What a stretch of text was read as. The first kinds have children, and the others are tokens.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Kind {
    /// The whole text.
    Script,
    /// One command of shell syntax, without the operators that join it to others. `if`, `def` and their like are
    /// commands that start with a keyword, and have their tests and bodies inside.
    Command,
    /// One word of shell syntax. In core syntax, a datum with its prefix.
    Word,
    /// `NAME=word`, or the same of a field or an item.
    Assignment,
    /// What `( )`, `{ }` or `[ ]` enclose, with the brackets. In core syntax, a list.
    Brackets,
    /// `"…"` of shell syntax.
    Quoted,
    /// The lines of a here-document, with the one that ends it. They stand after the line of their `<<`.
    Document,
    /// `${…}`.
    Expansion,

    /// Spaces and tabs.
    Blank,
    Newline,
    /// A backslash and a newline between two words.
    Continuation,
    /// It ends before its newline. A `#!` line is one too.
    Comment,
    Semicolon,
    Open,
    Close,
    Keyword,
    /// An operator of commands or of expressions, a redirection, the `=` of an assignment, or a prefix in core syntax.
    Operator,
    /// The name that a command calls. In core syntax, a symbol at the head of a list.
    Callee,
    /// The name after `def` or `mac` in shell syntax.
    Defined,
    /// The `$` before a name.
    Sigil,
    /// The name of a variable that is read, without its `$`; also the `1` of `$1`, and the like.
    Variable,
    /// The name of the variable in an assignment.
    Assigned,
    /// A name that shell syntax binds: a parameter, or one of `local`, `let`, `for` or `catch`.
    Bound,
    /// `.key` after a variable.
    Field,
    Number,
    Wildcard,
    /// Quoted text, with its quotes and escapes.
    Text,
    /// Any other text of a word. In core syntax, a symbol.
    Bare,
    /// What was skipped after a syntax error.
    Error,
}

impl Kind {
    /// Whether it only separates, or explains.
    pub fn is_trivia(self) -> bool {
        matches!(self, Self::Blank | Self::Newline | Self::Continuation | Self::Comment)
    }

    pub(crate) fn is_token(self) -> bool {
        use Kind::*;
        !matches!(self, Script | Command | Word | Assignment | Brackets | Quoted | Document | Expansion)
    }
}

/// A part of a text. The children of a node cover it, in order and with no gap. A token has none, and is never empty.
#[derive(Debug)]
pub struct Node {
    pub kind: Kind,
    /// In bytes.
    pub span: Range<usize>,
    pub children: Vec<Node>,
}

impl Node {
    /// This node and all under it, each before its children.
    pub fn descendants(&self) -> impl Iterator<Item = &Self> {
        let mut waiting = vec![self];
        std::iter::from_fn(move || waiting.pop().inspect(|node| waiting.extend(node.children.iter().rev())))
    }

    /// The tokens, in the order of the text.
    pub fn tokens(&self) -> impl Iterator<Item = &Self> {
        self.descendants().filter(|node| node.kind.is_token())
    }

    /// The nodes that hold a byte, from this one down to a token. The end of the text is in the last token.
    pub fn path_to(&self, offset: usize) -> Vec<&Self> {
        std::iter::successors(Some(self), |node| {
            node.children.get(node.children.partition_point(|child| child.span.end <= offset)).or(node.children.last())
        })
        .collect()
    }

    /// Whether it ends in a closing bracket of its own.
    pub fn is_closed(&self) -> bool {
        self.children.last().is_some_and(|last| last.kind == Kind::Close)
    }

    /// What to underline for a fault at an offset: the word or variable that starts there, or else the rest of
    /// the token.
    pub fn word_at(&self, offset: usize) -> Range<usize> {
        let path = self.path_to(offset);
        let [.., parent, token] = path[..] else { return offset..offset };
        let is_whole = |node: &&&Self| matches!(node.kind, Kind::Word | Kind::Assignment | Kind::Expansion);
        let end = match path.iter().rev().filter(|node| node.span.start == offset).find(is_whole) {
            _ if token.kind == Kind::Open && !parent.is_closed() => token.span.end,
            Some(whole) => whole.span.end,
            None if token.kind == Kind::Sigil => {
                let after = &parent.children[parent.children.partition_point(|child| child.span.start <= offset)..];
                let name =
                    after.iter().take_while(|it| matches!(it.kind, Kind::Variable | Kind::Field | Kind::Brackets));
                name.last().unwrap_or(token).span.end
            }
            None => token.span.end,
        };
        offset..end.max(offset)
    }
}

#[cfg(test)]
mod tests;
