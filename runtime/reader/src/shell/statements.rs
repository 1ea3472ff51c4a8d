//! Commands with a shape of their own: blocks, `if`, `while`, `for`, `cond`, `case`, `not`, and those with a list of names.

use shino_value::Value;

use super::super::SyntaxError;
use super::super::cursor::Read;
use super::operators::AND_OR_POWER;
use super::words::{WordKind, ends_word};
use super::{Kind, ShellReader, sh_syntax};

impl<'a> ShellReader<'a> {
    /// The plain word that starts here.
    pub(super) fn peek_word(&self) -> &'a [u8] {
        let rest = self.cursor.rest();
        &rest[..rest.iter().position(|&byte| ends_word(byte) || b"({}".contains(&byte)).unwrap_or(rest.len())]
    }

    pub(super) fn keyword(&mut self, keyword: &str) -> bool {
        let is_here = self.peek_word() == keyword.as_bytes();
        if is_here {
            self.cursor.pass(keyword.len(), Kind::Keyword);
            self.skip_blanks();
        }
        is_here
    }

    /// Whether a `{` here starts the body of a statement, as opposed to a word such as `{}` or `{a,b}`.
    pub(super) fn is_at_body(&self) -> bool {
        let Some(group) = self.brace_group().filter(|_| self.cursor.peek() == Some(b'{')) else {
            return self.cursor.peek() == Some(b'{');
        };
        let after = &self.cursor.rest()[group.len() + 2..];
        let after = &after[after.iter().take_while(|&&byte| super::is_blank(byte)).count()..];
        after.first().is_none_or(|byte| b"\n;)}#|&<>".contains(byte)) || after.starts_with(b"else")
    }

    pub(super) fn statement(&mut self) -> Read<Option<Value>> {
        let start = self.cursor.at;
        sh_syntax::check_start(self.peek_word(), self.cursor.rest(), start)?;
        if self.cursor.peek() == Some(b'{') && self.is_at_body() {
            return self.braces(true).map(Some);
        } else if self.plain_calls.contains(&start) {
            return Ok(None);
        }
        let (before, locals) = (self.cursor.checkpoint(), self.locals.len());
        let statement = match self.peek_word() {
            b"if" => self.conditional()?,
            b"while" => self.while_loop()?,
            b"for" => self.for_loop()?,
            b"cond" => self.cond()?,
            b"case" => self.case()?,
            b"not" | b"!" => self.prefixed("not")?,
            b"time" => self.prefixed("time")?,
            b"spawn" => self.prefixed("spawn")?,
            b"local" if !self.has_own("local") => Some(self.local()?),
            b"try" if !self.has_own("try") => self.attempt()?,
            b"bool" if !self.has_own("bool") => self.stored_test()?,
            b"when" => self.one_armed("when")?,
            b"unless" => self.one_armed("unless")?,
            keyword @ (b"def" | b"mac" | b"fn" | b"dynamic" | b"let" | b"let@") => self.with_names(keyword)?,
            _ => return Ok(None),
        };
        if statement.is_none() {
            self.plain_calls.insert(start);
            self.locals.truncate(locals);
            self.cursor.rewind(before);
        }
        Ok(statement)
    }

    fn before_body<T>(&mut self, read: impl FnOnce(&mut Self) -> Read<T>) -> Read<T> {
        let outer = std::mem::replace(&mut self.context.awaits_body, true);
        let result = read(self);
        self.context.awaits_body = outer;
        result
    }

    /// Moves to what `is_wanted` accepts, on this line or a later one, or stays put.
    pub(super) fn finds_ahead(&mut self, is_wanted: impl FnOnce(&mut Self) -> bool) -> bool {
        let here = self.cursor.checkpoint();
        self.skip_lines();
        let is_found = is_wanted(self);
        if !is_found {
            self.cursor.rewind(here);
        }
        is_found
    }

    /// The body that follows, if there is one.
    fn body(&mut self, is_used: bool) -> Read<Option<Value>> {
        sh_syntax::check_before_body(self.cursor.rest(), self.cursor.at)?;
        self.finds_ahead(|this| this.cursor.peek() == Some(b'{')).then(|| self.braces(is_used)).transpose()
    }

    fn required_body(&mut self, after: &str, is_used: bool) -> Read {
        let at = self.cursor.at;
        let missing = |this: &Self| {
            let make =
                if this.cursor.rest().trim_ascii().is_empty() { SyntaxError::unfinished } else { SyntaxError::new };
            make(at, format!("{after} needs a {{ ... }} body here"))
        };
        self.body(is_used)?.ok_or_else(|| missing(self))
    }

    /// A test and its body; `None` if there is no body, and so no statement.
    fn guarded_body(&mut self, is_used: bool) -> Read<Option<[Value; 2]>> {
        if self.word_ends_at(0) {
            return Ok(None);
        }
        let test = self.before_body(|this| this.chain(i64::MIN))?;
        Ok(self.body(is_used)?.map(|body| [self.tested(test.tree), body]))
    }

    /// A further body, after an `else` or straight after the last.
    fn finds_else(&mut self) -> bool {
        self.skip_blanks();
        self.cursor.peek() == Some(b'{') || self.finds_ahead(|this| this.keyword("else"))
    }

    fn conditional(&mut self) -> Read<Option<Value>> {
        let start = self.cursor.at;
        self.keyword("if");
        let Some(first) = self.guarded_body(true)? else { return Ok(None) };
        let mut operands = first.to_vec();
        while self.finds_else() {
            let at = self.cursor.at;
            if !self.keyword("if") {
                operands.push(self.required_body("else", true)?);
                break;
            }
            operands.extend(
                self.guarded_body(true)?
                    .ok_or_else(|| SyntaxError::new(at, "this if needs a test and a { ... } body"))?,
            );
        }
        sh_syntax::check_after_body(self.peek_word(), self.cursor.at)?;
        Ok(Some(self.cursor.form(start, "if", operands)))
    }

    fn while_loop(&mut self) -> Read<Option<Value>> {
        let start = self.cursor.at;
        self.keyword("while");
        let Some(operands) = self.guarded_body(false)? else { return Ok(None) };
        let otherwise = self.finds_else().then(|| self.required_body("else", false)).transpose()?;
        Ok(Some(self.cursor.form(start, "while", operands.into_iter().chain(otherwise))))
    }

    fn for_loop(&mut self) -> Read<Option<Value>> {
        let (start, mut names) = (self.cursor.at, Vec::new());
        self.keyword("for");
        let is_pattern = |rest: &[u8]| {
            let close = rest.iter().take(1 << 10).position(|&byte| byte == b')');
            close.is_some_and(|close| match rest[close + 1..].trim_ascii_start() {
                [b'i', b'n', after, ..] => super::is_blank(rest[close + 1]) && super::is_blank(*after),
                _ => false,
            })
        };
        if self.cursor.peek() == Some(b'(') && is_pattern(self.cursor.rest()) {
            names.push(self.enclosed(b')', |this| this.names(false))?);
            self.skip_blanks();
        }
        while names.is_empty() || !self.keyword("in") {
            let (at, name) = (self.cursor.at, self.cursor.name());
            if name.is_empty() || !self.word_ends_at(0) {
                return Ok(None);
            }
            self.cursor.mark(at, Kind::Bound);
            names.push(self.cursor.symbol(name));
            self.skip_blanks();
        }
        let items = self.before_body(Self::items)?;
        let mut words = self.sort_words(items)?;
        let sequence = match words.len() {
            1 => words.remove(0).tree,
            // In a `for`, a glob with no match gives no iterations. As an argument it would raise.
            _ => self.cursor.form(
                start,
                "words",
                words.into_iter().map(|word| {
                    if matches!(word.kind, WordKind::Other | WordKind::Field) {
                        self.cursor.form(word.start, "do", [word.tree])
                    } else {
                        word.tree
                    }
                }),
            ),
        };
        let names = if names.len() == 1 { names.remove(0) } else { Value::list(names) };
        let body = self.required_body("for", false)?;
        Ok(Some(self.cursor.form(start, "for", [names, sequence, body])))
    }

    /// A block of clauses, each of what `guard` reads and a body.
    fn clauses(&mut self, guard: fn(&mut Self) -> Read) -> Read<Vec<Value>> {
        self.enclosed(b'}', |this| {
            let mut clauses = Vec::new();
            loop {
                this.skip_separators();
                if this.cursor.peek().is_none_or(|byte| b")}".contains(&byte)) {
                    return Ok(clauses);
                }
                clauses.extend(this.recovering(|this| this.clause(guard))?);
            }
        })
    }

    fn clause(&mut self, guard: fn(&mut Self) -> Read) -> Read {
        let start = self.cursor.at;
        let guard = if self.keyword("else") { self.cursor.symbol("else") } else { self.before_body(guard)? };
        Ok(Value::list([guard, self.required_body("this clause", true)?]).at(self.cursor.position(start)))
    }

    fn cond(&mut self) -> Read<Option<Value>> {
        let start = self.cursor.at;
        if !self.keyword("cond") || self.cursor.peek() != Some(b'{') {
            return Ok(None);
        }
        let clauses = self.clauses(|this| this.chain(i64::MIN).map(|test| this.tested(test.tree)))?;
        Ok(Some(self.cursor.form(start, "cond", clauses)))
    }

    fn case(&mut self) -> Read<Option<Value>> {
        let start = self.cursor.at;
        if !self.keyword("case") || self.word_ends_at(0) {
            return Ok(None);
        }
        let subject = self.before_body(Self::operated_word)?.tree;
        if !self.finds_ahead(|this| this.cursor.peek() == Some(b'{')) {
            return Ok(None);
        }
        let clauses = self.clauses(Self::keys)?;
        Ok(Some(self.cursor.form(start, "case", [subject].into_iter().chain(clauses))))
    }

    /// The list of a clause's keys, which blanks or bars separate. A bare word is only text, whatever it spells.
    fn keys(&mut self) -> Read {
        let mut keys = Vec::new();
        loop {
            let items = self.items()?;
            let words = self.sort_words(items)?.into_iter();
            keys.extend(
                words.map(|word| if word.kind == WordKind::Bare { Value::string(word.text) } else { word.tree }),
            );
            if !self.cursor.eat_as("|", Kind::Operator) {
                return Ok(Value::list(keys));
            }
        }
    }

    /// A keyword that applies to the whole pipeline after it.
    fn prefixed(&mut self, name: &str) -> Read<Option<Value>> {
        let start = self.cursor.at;
        if !(self.keyword(name) || self.keyword("!")) || self.word_ends_at(0) {
            return Ok(None);
        }
        let pipeline = self.chain(AND_OR_POWER)?.tree;
        Ok(Some(self.cursor.form(start, name, [if name == "not" { self.tested(pipeline) } else { pipeline }])))
    }

    /// `bool`, which applies to the whole test after it. Its operands are the words of that.
    fn stored_test(&mut self) -> Read<Option<Value>> {
        let start = self.cursor.at;
        if !self.keyword("bool") || self.word_ends_at(0) {
            return Ok(None);
        }
        let test = self.chain(i64::MIN)?.tree;
        let test = self.tested(test);
        let name = test.as_pair().and_then(|call| call.head().as_symbol());
        let is_plain = name.is_some_and(|name| !name.name().starts_with(b":"));
        let words = test.proper_list().filter(|_| is_plain).unwrap_or_else(|| vec![test]);
        Ok(Some(self.cursor.form(start, "bool", words)))
    }

    /// `try`, whose operands are its words, on whatever lines they stand.
    fn attempt(&mut self) -> Read<Option<Value>> {
        let start = self.cursor.at;
        self.keyword("try");
        let Some(body) = self.body(true)? else { return Ok(None) };
        let mut operands = vec![body];
        for (keyword, most_names) in [("catch", 2), ("finally", 0)] {
            if !self.finds_ahead(|this| this.keyword(keyword)) {
                continue;
            }
            operands.push(self.cursor.symbol(keyword));
            for _ in 0..most_names {
                let (at, name) = (self.cursor.at, self.cursor.name());
                self.cursor.mark(at, Kind::Bound);
                operands.extend((!name.is_empty()).then(|| self.cursor.symbol(name)));
                self.skip_blanks();
            }
            operands.push(self.required_body(keyword, true).map_err(|error| error.help(sh_syntax::TRY))?);
        }
        self.skip_blanks();
        sh_syntax::check_after_try(self.peek_word(), self.cursor.at)?;
        Ok(Some(self.cursor.form(start, "try", operands)))
    }

    fn one_armed(&mut self, name: &str) -> Read<Option<Value>> {
        let start = self.cursor.at;
        self.keyword(name);
        Ok(self.guarded_body(true)?.map(|operands| self.cursor.form(start, name, operands)))
    }

    /// A form whose list of names must not be read as a command.
    fn with_names(&mut self, keyword: &[u8]) -> Read<Option<Value>> {
        let (start, keyword) = (self.cursor.at, String::from_utf8_lossy(keyword));
        self.keyword(&keyword);
        let mut operands = Vec::new();
        if matches!(&*keyword, "def" | "mac") {
            let Some(name) = self.defined_name()? else { return Ok(None) };
            self.definitions.extend(name.as_symbol());
            operands.push(name);
        }
        match self.cursor.peek() {
            Some(b'(') => operands.push(self.enclosed(b')', |this| this.names(keyword == "let"))?),
            Some(b'{') => operands.push(Value::NIL),
            _ if keyword == "let" => return Err(sh_syntax::misuse_of_let(self.cursor.rest(), start)),
            _ => return Ok(None),
        }
        self.skip_blanks();
        if self.cursor.peek() == Some(b'\n') || (self.cursor.peek() == Some(b'{') && self.is_at_body()) {
            operands.extend(self.body(true)?);
        }
        let items = self.items()?;
        match self.expression(&items)? {
            Some(expression) => operands.push(expression.tree),
            None => operands.extend(self.sort_words(items)?.into_iter().map(|word| word.tree)),
        }
        Ok(Some(self.cursor.form(start, &keyword, operands)))
    }

    /// The name after `def`, which may be an operator's.
    fn defined_name(&mut self) -> Read<Option<Value>> {
        let start = self.cursor.at;
        let name = match self.cursor.peek() {
            Some(b'$' | b'(' | b'{') => return Ok(None),
            Some(b'\'') => self.cursor.raw_string()?,
            _ => self
                .cursor
                .take_while(|byte| !byte.is_ascii_whitespace() && !b"(){};".contains(&byte))
                .iter()
                .copied()
                .filter(|&byte| byte != b'\\')
                .collect(),
        };
        self.cursor.mark(start, Kind::Defined);
        self.skip_blanks();
        Ok((!name.is_empty()).then(|| self.cursor.symbol(name)))
    }

    /// Names and lists of names, over any number of lines; with `has_values`, each is followed by a word.
    fn names(&mut self, has_values: bool) -> Read {
        let mut items = Vec::new();
        loop {
            self.skip_lines();
            let item = match self.cursor.peek() {
                None | Some(b')' | b'}') => return Ok(Value::list(items)),
                Some(b'(') if !has_values || items.len() % 2 == 0 => self.enclosed(b')', |this| this.names(false))?,
                Some(other) if ends_word(other) => {
                    return Err(SyntaxError::new(
                        self.cursor.at,
                        format!("{} cannot stand in a list of names", char::from(other)),
                    ));
                }
                Some(_) if has_values && items.len() % 2 == 1 => self.operated_word()?.tree,
                Some(_) => {
                    let name = self.operated_word()?;
                    sh_syntax::check_name(&name)?;
                    if name.kind == WordKind::Bare {
                        self.cursor.mark(name.start, Kind::Bound);
                    }
                    name.tree
                }
            };
            items.push(item);
        }
    }
}
