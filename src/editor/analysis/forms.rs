//! The forms of the library that bind names, or take them as operands.

use std::ops::Range;

use bstr::ByteSlice;
use shino_runtime::reader::{Kind, Node, Syntax};

use super::index::{Caveat, Function, Load, Role};
use super::shapes::{is_bare, literal, name_of, parts, unwrapped, variable, words};
use super::vocabulary::Operand;
use super::walk::Walk;

impl Walk<'_> {
    /// Walks a statement that has another shape in shell syntax than its call has. Tells whether it was one.
    pub fn statement(&mut self, node: &Node, keyword: &str, operands: &[&Node]) -> bool {
        match keyword {
            "local" => {
                // One that may be skipped keeps the value that it hides, so the two are one variable.
                let before = self.text[..node.span.start].trim_ascii_end();
                let may_be_skipped = ["&&", "||", "else if"].iter().any(|end| before.ends_with(end.as_bytes()));
                let role = if self.is_in_block && !may_be_skipped { Role::Binds } else { Role::Assigns };
                for operand in operands {
                    match operand.kind {
                        Kind::Assignment => self.assignment(operand, role, None),
                        _ => _ = self.note(operand.span.clone(), role, None),
                    }
                }
            }
            "for" => {
                let (names, rest) =
                    operands.split_at(operands.iter().take_while(|it| it.kind != Kind::Keyword).count());
                let (sequence, body) = rest.split_at(rest.iter().take_while(|it| it.kind != Kind::Brackets).count());
                self.binding(names, sequence, body, None);
            }
            "case" | "cond" => self.nodes(operands, Operand::Text),
            _ => return false,
        }
        true
    }

    /// Walks a call of the library's, if that needs more than its usage tells. `node` is all of it.
    pub fn form(&mut self, node: &Node, name: &str, operands: &[&Node]) -> bool {
        match (name, operands) {
            ("def" | "mac", [defined, rest @ ..]) if let Some(span) = literal(defined, self.text) => {
                let defined = self.note(span, Role::Defines, None);
                self.function(node, defined, name == "mac", rest);
            }
            ("fn", _) => self.function(node, None, false, operands),
            ("dynamic", _) => self.lambda(operands, Role::Binds),
            ("let" | "with-env", [bindings, body @ ..]) if let Some(bindings) = words(bindings) => {
                let [names, values] = [0, 1].map(|at| bindings.iter().skip(at).step_by(2).copied().collect::<Vec<_>>());
                self.binding(&names, &values, body, (name == "with-env").then_some(Caveat::Environment));
            }
            ("let@" | "for", [names, value, body @ ..]) => self.binding(&[names], &[value], body, None),
            ("with-temp-dir", [name, body @ ..]) => self.binding(&[name], &[], body, None),
            ("try", _) => self.attempt(operands),
            ("set" | "inc" | "dec", [place, values @ ..]) => {
                self.nodes(values, Operand::Value);
                self.place(node, place);
            }
            ("read", _) => self.read(operands),
            ("wait", _) if let Some(at) = operands.iter().position(|word| self.text_of(word) == b"-p") => {
                self.nodes(&operands[..at], Operand::Text);
                self.names(&operands[at + 1..operands.len().min(at + 2)], Role::Assigns, None);
                self.nodes(operands.get(at + 2..).unwrap_or_default(), Operand::Text);
            }
            ("unset", [option, names @ ..]) if self.text_of(option) == b"-f" => {
                names.iter().for_each(|name| self.function_by_name(name));
            }
            ("command", [option, names @ ..]) if matches!(self.text_of(option), b"-v" | b"-V") => {
                self.nodes(names, Operand::Function);
            }
            ("outer" | "unset" | "var", _) => self.names(operands, Role::Reads, None),
            ("env", _) if self.syntax == Syntax::Core => self.names(operands, Role::Reads, None),
            ("env", _) => self.nodes(operands, Operand::Text),
            ("env-var", _) => self.names(operands, Role::Reads, Some(Caveat::Exported)),
            ("export", _) => self.export(operands),
            ("options", _) => operands.iter().for_each(|operand| self.options(operand)),
            ("func", [name]) => self.function_by_name(name),
            ("help" | "type" | "unalias", _) => self.nodes(operands, Operand::Function),
            ("infix", [name, ..]) => self.node(name, Operand::Function),
            ("alias", [name, command @ ..]) => self.alias(node, name, command),
            ("must" | "time" | "bool", _) => self.command_words(node, operands),
            ("with-timeout", [seconds, command @ ..]) => {
                self.node(seconds, Operand::Text);
                self.command_words(node, command);
            }
            ("cond", clauses) => clauses.iter().for_each(|clause| self.clause(clause, false)),
            ("case", [subject, clauses @ ..]) => {
                self.node(subject, Operand::Text);
                clauses.iter().for_each(|clause| self.clause(clause, true));
            }
            ("quote", _) => self.nodes_quoted(operands, 0),
            ("back-quote", _) => self.nodes_quoted(operands, 1),
            ("use" | "load", paths) => paths.iter().for_each(|path| self.load(path, name == "use")),
            ("source", [path, arguments @ ..]) => {
                self.load(path, false);
                self.nodes(arguments, Operand::Text);
            }
            ("eval", _) => {
                self.index.computes_names = true;
                self.index.indirect_calls.push(self.site);
                return false;
            }
            _ => return false,
        }
        true
    }

    /// The list of parameters that starts some operands, if there is one, and the body.
    fn split_lambda<'o, 'n>(&self, operands: &'o [&'n Node]) -> (&'o [&'n Node], &'o [&'n Node]) {
        operands.split_at(operands.first().is_some_and(|first| self.text_of(first).starts_with(b"(")).into())
    }

    fn function(&mut self, node: &Node, name: Option<usize>, is_macro: bool, operands: &[&Node]) {
        let list = self.split_lambda(operands).0.first().and_then(|list| words(list)).unwrap_or_default();
        let parameters = list.iter().map(|parameter| self.text_of(parameter).to_str_lossy().into()).collect();
        self.scoped(|this| {
            this.enter(Function { name, span: node.span.clone(), parameters, is_macro });
            // A macro may put any word into the code that it makes.
            this.doubt = is_macro.then_some(Caveat::Quoted).or(this.doubt);
            this.lambda(operands, Role::Receives);
        });
    }

    fn enter(&mut self, function: Function) {
        self.site.function = Some(self.index.functions.len());
        self.index.functions.push(function);
    }

    pub fn lambda(&mut self, operands: &[&Node], role: Role) {
        let (parameters, body) = self.split_lambda(operands);
        self.scoped(|this| {
            this.patterns(parameters, role, None);
            this.nodes(body, Operand::Value);
        });
    }

    /// The values do not see the names.
    fn binding(&mut self, patterns: &[&Node], values: &[&Node], body: &[&Node], caveat: Option<Caveat>) {
        self.nodes(values, Operand::Value);
        self.scoped(|this| {
            this.patterns(patterns, Role::Binds, caveat);
            this.nodes(body, Operand::Value);
        });
    }

    fn patterns(&mut self, patterns: &[&Node], role: Role, caveat: Option<Caveat>) {
        let tokens = patterns.iter().flat_map(|pattern| pattern.tokens());
        for name in tokens.filter(|token| is_bare(token) || token.kind == Kind::Variable) {
            self.note(name.span.clone(), role, caveat);
        }
    }

    fn attempt(&mut self, operands: &[&Node]) {
        let (body, rest) = operands.split_at(operands.iter().take_while(|it| self.text_of(it) != b"catch").count());
        self.nodes(body, Operand::Text);
        let Some((_, rest)) = rest.split_first() else { return };
        let (names, rest) = rest.split_at(rest.iter().take(2).take_while(|word| is_bare(word)).count());
        let (handler, cleanup) = rest.split_at(rest.len().min(1));
        self.binding(names, &[], handler, None);
        self.nodes(cleanup, Operand::Text);
    }

    fn place(&mut self, node: &Node, place: &Node) {
        if let Some(span) = literal(place, self.text).or_else(|| Some(variable(place)?.span.clone())) {
            self.note(span, Role::Assigns, None);
        } else if let Some([operator, name]) = words(place).as_deref()
            && let Some(span) = literal(name, self.text).filter(|_| self.text_of(operator) == b"func")
        {
            self.computed_function(node, span, |this| this.index.indirect_calls.push(this.site));
        } else {
            self.node(place, Operand::Text);
        }
    }

    fn function_by_name(&mut self, word: &Node) {
        match literal(word, self.text) {
            Some(span) => _ = self.note(span, Role::Passes, None),
            None => self.node(word, Operand::Text),
        }
    }

    /// Defines a function that has no parameters or body in the text.
    fn computed_function(&mut self, node: &Node, name: Range<usize>, body: impl FnOnce(&mut Self)) {
        let name = self.note(name, Role::Defines, None);
        self.scoped(|this| {
            this.enter(Function { name, span: node.span.clone(), parameters: Vec::new(), is_macro: false });
            body(this);
        });
    }

    fn alias(&mut self, node: &Node, name: &Node, command: &[&Node]) {
        let (text, start) = (self.text_of(name), name.span.start);
        match text.split_once_str("=") {
            Some((defined, code)) => self.computed_function(node, start..start + defined.len(), |this| {
                let called = code.fields_with(|c| c.is_whitespace() || "'\"|;&()".contains(c)).map(name_of);
                for called in called.filter(|called| this.vocabulary.own.contains_key(called)) {
                    this.note_as(called, start + defined.len() + 1..name.span.end, Role::Calls, Some(Caveat::Quoted));
                }
            }),
            // The program of that name is meant.
            None if command.first().is_some_and(|first| self.text_of(first) == text) => {
                self.computed_function(node, name.span.clone(), |this| this.nodes(&command[1..], Operand::Text));
            }
            None if is_bare(name) && !command.is_empty() => {
                self.computed_function(node, name.span.clone(), |this| this.call(node, command));
            }
            None => self.node(name, Operand::Function),
        }
    }

    /// Words that are the names of variables, or give them.
    fn names(&mut self, words: &[&Node], role: Role, caveat: Option<Caveat>) {
        for word in words {
            if let Some(span) = literal(word, self.text) {
                self.note(span, role, caveat);
            } else {
                self.index.computes_names = true;
                self.node(word, Operand::Text);
            }
        }
    }

    fn read(&mut self, mut operands: &[&Node]) {
        while let [option, rest @ ..] = operands
            && let [b'-', letters @ ..] = self.text_of(option)
        {
            operands = rest;
            match letters.trim_start_with(|letter| letter == 'r') {
                b"d" | b"p" => operands.split_off_first().into_iter().for_each(|text| self.node(text, Operand::Text)),
                [b'a', name @ ..] => _ = self.note(option.span.end - name.len()..option.span.end, Role::Assigns, None),
                _ => self.node(option, Operand::Text),
            }
        }
        self.names(operands, Role::Assigns, None);
    }

    fn export(&mut self, operands: &[&Node]) {
        if let [name, value] = operands
            && !self.text_of(name).contains(&b'=')
            && !self.text_of(name).starts_with(b"-")
        {
            self.node(value, Operand::Text);
            return self.names(&[name], Role::Assigns, Some(Caveat::Exported));
        }
        for word in operands {
            let text = self.text_of(word);
            let (quotes, start) = (text.iter().take_while(|byte| b"'\"".contains(byte)).count(), word.span.start);
            match text.find_byteset("+=").filter(|&end| !text[..end].contains(&b'$')) {
                Some(end) => {
                    self.node(word, Operand::Text);
                    self.note(start + quotes..start + end, Role::Assigns, Some(Caveat::Exported));
                }
                None => self.names(&[word], Role::Reads, Some(Caveat::Exported)),
            }
        }
    }

    /// A line of `options`, or a block of them.
    fn options(&mut self, node: &Node) {
        let line = if self.text_of(node).starts_with(b"{") { Some(parts(unwrapped(node))) } else { words(node) };
        let Some(line) = line else { return };
        let spelling = |word: &Node| name_of(self.text_of(word)).trim_end_matches([',', '.']).to_owned();
        let is_name = |word: &&&Node| is_bare(word) && spelling(word).starts_with('-');
        let long = line.iter().take_while(is_name).find(|word| spelling(word).starts_with("--"));
        let Some(title) = long.or(line.first()).filter(|word| is_bare(word) && spelling(word) != "do") else {
            return line.iter().for_each(|line| self.options(line));
        };
        let name = match spelling(title) {
            option if option.starts_with('-') => option.trim_start_matches('-').into(),
            operand => operand.to_lowercase(),
        };
        line.iter().filter(|word| !is_bare(word)).for_each(|default| self.node(default, Operand::Value));
        self.note_as(name, title.span.clone(), Role::Assigns, Some(Caveat::Option));
    }

    /// The words of one command, or else forms in a row.
    fn command_words(&mut self, node: &Node, words: &[&Node]) {
        match words.first().map(|first| unwrapped(first).kind) {
            Some(Kind::Command | Kind::Brackets) => self.nodes(words, Operand::Value),
            _ => self.call(node, words),
        }
    }

    /// A clause that is written as a list, which is no call.
    fn clause(&mut self, clause: &Node, has_keys: bool) {
        let clause = words(clause).unwrap_or_default();
        let Some((guard, body)) = clause.split_first() else { return };
        let keys = words(guard).filter(|_| has_keys);
        self.nodes(keys.as_deref().unwrap_or(&[guard]), Operand::Text);
        self.nodes(body, Operand::Value);
    }

    fn load(&mut self, word: &Node, is_beside: bool) {
        let path = literal(word, self.text).map(|span| name_of(&self.text[span]).into_bytes());
        self.index.loads.push(Load { span: word.span.clone(), path, is_beside });
        self.node(word, Operand::Text);
    }
}
