//! The walk through a syntax tree, which notes each name with the bindings around it.

use std::collections::VecDeque;
use std::ops::Range;

use shino_runtime::reader::{Kind, Node, Syntax};
use shino_runtime::value::is_name_char;

use super::index::{Caveat, Index, Occurrence, Role, Site, Space};
use super::shapes::{is_bare, literal, name_of, parts, unwrapped, without_operators, words};
use super::vocabulary::{Library, Operand, Vocabulary};

pub(super) struct Walk<'a> {
    pub text: &'a [u8],
    pub syntax: Syntax,
    pub library: &'a Library,
    pub vocabulary: &'a Vocabulary,
    pub index: Index,
    pub site: Site,
    /// Outside all brackets, `local` only assigns.
    pub is_in_block: bool,
    /// Why a bare word here may be the name of a variable.
    pub doubt: Option<Caveat>,
    /// Where each `<<` stood whose lines are still to come.
    documents: VecDeque<Site>,
}

pub(super) fn index(tree: &Node, text: &[u8], syntax: Syntax, library: &Library, vocabulary: &Vocabulary) -> Index {
    let (index, site, documents) = Default::default();
    let doubt = vocabulary.computes_names.then_some(Caveat::Word);
    let mut walk = Walk { text, syntax, library, vocabulary, index, site, is_in_block: false, doubt, documents };
    walk.node(tree, Operand::Text);
    walk.index
}

/// Whether a text can be a variable of a script's own, as `1` and `?` cannot.
fn is_name(text: &str) -> bool {
    text.starts_with(|first: char| first.is_alphabetic() || first == '_') && text.chars().all(is_name_char)
}

impl<'a> Walk<'a> {
    pub fn text_of(&self, node: &Node) -> &'a [u8] {
        &self.text[node.span.clone()]
    }

    /// The name that a word without quotes spells.
    pub fn bare_name(&self, word: &Node) -> Option<String> {
        is_bare(word).then(|| name_of(self.text_of(word)))
    }

    /// Adds an occurrence, and gives its number. If it binds, that holds until the site is restored.
    pub fn note_as(&mut self, name: String, span: Range<usize>, role: Role, caveat: Option<Caveat>) -> Option<usize> {
        let is_function = matches!(role, Role::Defines | Role::Calls | Role::Passes);
        let space = if is_function { Space::Function } else { Space::Variable };
        let number = Some(self.index.occurrences.len()).filter(|_| is_function || is_name(&name))?;
        if self.index.occurrences.push_mut(Occurrence { name, space, span, role, caveat, site: self.site }).binds() {
            self.site.scope = Some(number);
        }
        Some(number)
    }

    pub fn note(&mut self, span: Range<usize>, role: Role, caveat: Option<Caveat>) -> Option<usize> {
        self.note_as(name_of(&self.text[span.clone()]), span, role, caveat)
    }

    /// Walks something whose bindings end with it.
    pub fn scoped(&mut self, walk: impl FnOnce(&mut Self)) {
        let outer = (self.site, self.is_in_block, self.doubt);
        walk(self);
        (self.site, self.is_in_block, self.doubt) = outer;
    }

    pub fn nodes(&mut self, nodes: &[&Node], operand: Operand) {
        nodes.iter().for_each(|node| self.node(node, operand));
    }

    pub fn node(&mut self, node: &Node, operand: Operand) {
        match node.kind {
            _ if operand == Operand::Function => self.function_operand(node),
            Kind::Keyword => {}
            _ if is_bare(node) => self.bare_word(node.span.clone(), operand),
            Kind::Variable => _ = self.note(node.span.clone(), Role::Reads, None),
            Kind::Operator => self.operator(node),
            Kind::Assignment => self.assignment(node, Role::Assigns, None),
            Kind::Command => self.command(node),
            Kind::Brackets if self.syntax == Syntax::Core => self.call(node, &parts(node)),
            Kind::Brackets => self.brackets(node),
            Kind::Word if self.syntax == Syntax::Core => self.prefixed(node, operand),
            Kind::Expansion => self.expansion(node),
            Kind::Document => {
                let site = self.documents.pop_front().unwrap_or(self.site);
                self.scoped(|this| {
                    this.site = site;
                    this.pieces(node);
                });
            }
            _ => self.pieces(node),
        }
    }

    /// The children of a node in which bare text is only a part of a word.
    fn pieces(&mut self, node: &Node) {
        node.children.iter().filter(|piece| piece.kind != Kind::Bare).for_each(|piece| self.node(piece, Operand::Text));
    }

    fn bare_word(&mut self, span: Range<usize>, operand: Operand) {
        if operand == Operand::Value && self.vocabulary.own.contains_key(&name_of(&self.text[span.clone()])) {
            self.note(span.clone(), Role::Passes, Some(Caveat::Word));
        }
        if self.doubt.is_some() {
            self.note(span, Role::Reads, self.doubt);
        }
    }

    /// An operand that the library calls before it returns.
    fn function_operand(&mut self, node: &Node) {
        match (literal(node, self.text), words(node).as_deref()) {
            (Some(span), _) => _ = self.note(span, Role::Calls, (!is_bare(node)).then_some(Caveat::Word)),
            (_, Some([head, rest @ ..])) if self.bare_name(head).is_some_and(|name| name == "fn") => {
                self.lambda(rest, Role::Receives);
            }
            _ => {
                self.index.indirect_calls.push(self.site);
                self.node(node, Operand::Value);
            }
        }
    }

    fn operator(&mut self, token: &Node) {
        let Range { start, end } = token.span;
        match self.text_of(token) {
            [b'<', b'<', next, ..] if *next != b'<' => self.documents.push_back(self.site),
            [b'`', _, .., b'`'] => _ = self.note(start + 1..end - 1, Role::Calls, None),
            signs if self.vocabulary.own.contains_key(&name_of(signs)) => _ = self.note(start..end, Role::Calls, None),
            _ => {}
        }
    }

    /// `role` is what it does to a variable. One of a field or an item only reads the variable.
    pub fn assignment(&mut self, node: &Node, role: Role, caveat: Option<Caveat>) {
        let [name, rest @ ..] = &parts(node)[..] else { return };
        self.nodes(rest, Operand::Value);
        let is_whole = rest.first().is_some_and(|next| next.kind == Kind::Operator);
        self.note(name.span.clone(), if is_whole { role } else { Role::Reads }, caveat);
    }

    fn command(&mut self, node: &Node) {
        let parts = parts(node);
        let (words, operators) = without_operators(&parts, self.text);
        self.nodes(&operators, Operand::Text);
        let (assignments, words) = words.split_at(words.iter().take_while(|it| it.kind == Kind::Assignment).count());
        if words.is_empty() {
            self.nodes(assignments, Operand::Value);
        } else if !assignments.is_empty() {
            self.with_environment(node, assignments, words);
        } else if parts.get(1).is_some_and(|it| unwrapped(it).kind == Kind::Operator) && !is_bare(words[0]) {
            // An expression.
            self.nodes(words, Operand::Text);
        } else {
            self.call(node, words);
        }
    }

    /// `NAME=word COMMAND`. The command's words do not see the variable, but what it calls does.
    fn with_environment(&mut self, node: &Node, assignments: &[&Node], words: &[&Node]) {
        let outer = self.site;
        assignments.iter().for_each(|assignment| self.assignment(assignment, Role::Binds, Some(Caveat::Environment)));
        let (inner, first) = (self.site, self.index.occurrences.len());
        if is_bare(words[0]) {
            self.site = outer;
        }
        self.call(node, words);
        if let Some(callee) = self.index.occurrences.get_mut(first).filter(|it| it.role == Role::Calls) {
            callee.site = inner;
        }
        self.site = outer;
    }

    fn brackets(&mut self, node: &Node) {
        match parts(node)[..] {
            [key] if self.text_of(node).starts_with(b"[") && is_bare(key) => {
                self.note(key.span.clone(), Role::Reads, Some(Caveat::Key));
            }
            ref parts => self.scoped(|this| {
                this.is_in_block = true;
                this.nodes(parts, Operand::Text);
            }),
        }
    }

    /// `${name:=word}` assigns its variable if that has no value.
    fn expansion(&mut self, node: &Node) {
        let first = self.index.occurrences.len();
        self.pieces(node);
        if let [_, name, operator, ..] = parts(node)[..]
            && self.text_of(operator) == b":="
            && let Some(read) = self.index.occurrences.get_mut(first).filter(|it| it.span == name.span)
        {
            read.role = Role::Assigns;
        }
    }

    /// A variable of core syntax, or a datum after a prefix.
    fn prefixed(&mut self, node: &Node, operand: Operand) {
        match self.text_of(node)[0] {
            b'`' => self.quoted(node, 0),
            b'^' => self.nodes_quoted(&parts(node), 1),
            _ => self.nodes(&parts(node), operand),
        }
    }

    pub fn nodes_quoted(&mut self, nodes: &[&Node], templates: usize) {
        nodes.iter().for_each(|node| self.quoted(node, templates));
    }

    /// Data, inside this many templates.
    fn quoted(&mut self, node: &Node, templates: usize) {
        let parts = parts(node);
        match (parts.first().map(|first| self.text_of(first)), templates) {
            _ if node.kind == Kind::Variable => _ = self.note(node.span.clone(), Role::Reads, Some(Caveat::Quoted)),
            _ if let Some(name) = self.bare_name(node) => {
                if self.vocabulary.own.contains_key(&name) {
                    self.note(node.span.clone(), Role::Passes, Some(Caveat::Quoted));
                }
                if templates > 0 || self.doubt.is_some() {
                    self.note(node.span.clone(), Role::Reads, Some(Caveat::Quoted));
                }
            }
            (Some(b"~" | b"unquote"), 1) => self.nodes(&parts[1..], Operand::Value),
            (Some(b"~" | b"unquote"), 2..) => self.nodes_quoted(&parts[1..], templates - 1),
            (Some(b"^" | b"back-quote"), 1..) => self.nodes_quoted(&parts[1..], templates + 1),
            _ => self.nodes_quoted(&parts, templates),
        }
    }

    /// The words of a command or a list, of which `node` is the whole.
    pub fn call(&mut self, node: &Node, words: &[&Node]) {
        let Some((head, operands)) = words.split_first() else { return };
        let Some(name) = self.bare_name(head) else { return self.computed_call(words) };
        let own = self.vocabulary.own.get(&name).filter(|_| head.kind != Kind::Keyword);
        if head.kind != Kind::Keyword {
            self.note(head.span.clone(), Role::Calls, None);
            self.bare_word(head.span.clone(), Operand::Text);
        }
        match (own, self.library.get(&name)) {
            (Some(true), _) => operands.iter().for_each(|operand| self.macro_operand(operand)),
            (Some(false), _) => self.nodes(operands, Operand::Value),
            (None, _) if head.kind == Kind::Keyword && self.statement(node, &name, operands) => {}
            (None, Some(entry)) if self.form(node, entry.names[0], operands) => {}
            (None, Some(entry)) => {
                operands.iter().enumerate().for_each(|(at, operand)| self.node(operand, Operand::of(entry, at)));
            }
            (None, None) => self.nodes(operands, Operand::Text),
        }
    }

    fn computed_call(&mut self, words: &[&Node]) {
        let (head, span) = (unwrapped(words[0]), &words[0].span);
        let (before, after) = (self.text[..span.start].trim_ascii_end(), self.text[span.end..].trim_ascii_start());
        let is_called = words.len() > 1 || before.ends_with(b"(") || before.ends_with(b"|") || after.starts_with(b"|");
        if let Some(span) = literal(head, self.text).filter(|_| is_called) {
            self.bare_word(span, Operand::Value);
        } else if is_called && head.kind != Kind::Number && !self.text_of(head).starts_with(b"{") {
            self.index.indirect_calls.push(self.site);
        }
        self.nodes(words, Operand::Value);
    }

    /// Only a block is surely code. A macro may take any other word for a variable.
    fn macro_operand(&mut self, operand: &Node) {
        self.scoped(|this| {
            if !this.text_of(operand).starts_with(b"{") {
                this.doubt = this.doubt.or(Some(Caveat::Operand));
            }
            this.node(operand, Operand::Value);
        });
    }
}
