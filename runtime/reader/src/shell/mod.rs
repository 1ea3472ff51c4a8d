//! The reader of shell syntax. It gives the same trees as core syntax: every operator is a call of a prelude name.
//!
//! This file joins commands by their operators; `commands`, `statements` and `words` go down from there.

mod assignments;
mod callees;
mod commands;
mod conditions;
mod expressions;
mod here_documents;
mod operators;
mod parameters;
mod redirections;
mod sequences;
mod sh_syntax;
mod statements;
mod variables;
mod words;

use std::ops::Range;

use foldhash::{HashMap, HashSet};
use shino_value::source::Position;
use shino_value::{Symbol, Value};

use self::assignments::Locals;
pub use self::callees::Declared;
use self::here_documents::HereDocument;
use self::operators::Operator;
use super::cursor::{Cursor, Namespace, Read};
use super::{Form, SyntaxError};

/// The command operators that `infix` has added, with their binding powers.
pub type Operators = HashMap<Box<[u8]>, i64>;

/// What a stretch of text was read as.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Token {
    Command,
    Keyword,
    Operator,
    Text,
    Variable,
    Number,
    Wildcard,
    Comment,
}

/// Where a command appears, which decides whether a lone word is a value or a call.
#[derive(Clone, Copy, PartialEq)]
enum Shape {
    Call,
    /// A lone variable, number, string or block.
    Lone,
    /// A lone `$p.x`.
    LoneField,
    /// `$x = value`, which is a comparison, and a mistake if its result is unused.
    TextTest,
}

struct Command {
    tree: Value,
    start: usize,
    shape: Shape,
}

/// What the brackets around the current command allow.
#[derive(Clone, Copy, Default)]
struct Context {
    closer: Option<u8>,
    /// A `{` ends the command, as the body of a statement starts there.
    awaits_body: bool,
}

pub struct ShellReader<'a> {
    cursor: Cursor<'a>,
    operators: Operators,
    context: Context,
    /// Where an `if` or a `while` has turned out to be a plain call, so that nested ones are not tried again and again.
    plain_calls: HashSet<usize>,
    /// The names that `def`, `mac` and `set` have defined in the text so far.
    definitions: HashSet<Symbol>,
    /// The text so far runs another file.
    loads_files: bool,
    declared: fn(Symbol) -> Declared,
    /// The cursor's text is only a part of this while a here-document is read.
    whole_text: &'a [u8],
    /// For each keyword that has been met, whether the text defines a function of that name.
    own_keywords: HashMap<&'static str, bool>,
    /// The `local` commands of the innermost block so far.
    locals: Vec<Locals>,
    here_documents: Vec<HereDocument>,
    /// The current command has a process substitution.
    has_substitution: bool,
    tokens: Option<Vec<(Range<usize>, Token)>>,
}

fn is_blank(byte: u8) -> bool {
    byte.is_ascii_whitespace() && byte != b'\n'
}

impl<'a> ShellReader<'a> {
    pub fn new(text: &'a [u8], start: Option<Position>, namespace: Namespace<'a>, operators: Operators) -> Self {
        Self {
            cursor: Cursor::new(text, start, namespace),
            operators,
            context: Context::default(),
            plain_calls: HashSet::default(),
            definitions: HashSet::default(),
            loads_files: false,
            declared: |_| Declared::Nothing,
            whole_text: text,
            own_keywords: HashMap::default(),
            locals: Vec::new(),
            here_documents: Vec::new(),
            has_substitution: false,
            tokens: None,
        }
    }

    /// Lets the reader ask what a function of the library is for.
    pub fn knowing(self, declared: fn(Symbol) -> Declared) -> Self {
        Self { declared, ..self }
    }

    /// Reads as far as the text allows, and gives what each part was taken for. Inner parts come after outer ones.
    pub fn tokens(mut self) -> Vec<(Range<usize>, Token)> {
        self.tokens = Some(Vec::new());
        while let Ok(Some(_)) = self.next_form() {}
        let mut tokens = self.tokens.unwrap_or_default();
        tokens.sort_by_key(|(range, _)| (range.start, std::cmp::Reverse(range.end)));
        tokens
    }

    fn mark(&mut self, start: usize, token: Token) {
        if let Some(tokens) = &mut self.tokens {
            tokens.push((start..self.cursor.at, token));
        }
    }

    /// The next top-level command.
    pub fn next_form(&mut self) -> Read<Option<Form>> {
        self.skip_separators();
        let start = self.cursor.at;
        match self.cursor.peek() {
            None => return Ok(None),
            Some(closer @ (b')' | b'}')) => {
                self.cursor.at += 1;
                return Err(SyntaxError::new(start, format!("this {} closes nothing", char::from(closer))));
            }
            Some(_) => {}
        }
        let command = self.job()?;
        // At the top level, a `local` only assigns.
        self.locals.clear();
        sh_syntax::check_discarded(&command)?;
        if let Some([operator, name, power]) = command.tree.proper_list().as_deref()
            && let (true, Some(name), Some(power)) = (operator.is_named("infix"), name.as_bytes(), power.as_int())
        {
            self.operators.insert(name.into(), power);
        }
        Ok(Some(Form { tree: command.tree, position: self.cursor.position(start) }))
    }

    /// Moves past a command that has an error, to the next line that is not indented and closes nothing.
    pub fn recover(&mut self) {
        self.context = Default::default();
        self.cursor.depth = 0;
        self.locals.clear();
        loop {
            self.cursor.skip_line();
            self.eat_newline();
            if self.cursor.peek().is_none_or(|byte| !is_blank(byte) && !b"})".contains(&byte))
                && !self.is_at_sh_closer()
            {
                return;
            }
        }
    }

    fn skip_blanks(&mut self) {
        loop {
            self.cursor.take_while(is_blank);
            if self.cursor.rest().len() <= 2 || !self.cursor.eat("\\\n") {
                break;
            }
        }
        if self.cursor.peek() == Some(b'#') {
            let start = self.cursor.at;
            self.cursor.skip_line();
            self.mark(start, Token::Comment);
        }
    }

    fn skip_lines(&mut self) {
        self.skip_blanks();
        while self.eat_newline() {
            self.skip_blanks();
        }
    }

    fn skip_separators(&mut self) {
        self.skip_lines();
        while self.cursor.eat(";") {
            self.skip_lines();
        }
    }

    /// After a binary operator at `start`, moves to its right operand, which may be on a later line.
    fn skip_to_operand(&mut self, start: usize) -> Read<()> {
        let operator = String::from_utf8_lossy(&self.cursor.text[start..self.cursor.at]).into_owned();
        self.mark(start, Token::Operator);
        self.skip_lines();
        match self.cursor.peek() {
            None => Err(SyntaxError::unfinished(start, format!("nothing follows this {operator}"))),
            Some(_) => Ok(()),
        }
    }

    /// Reads something between brackets, from the opening one.
    fn enclosed<T>(&mut self, closer: u8, read: impl FnOnce(&mut Self) -> Read<T>) -> Read<T> {
        let open = self.cursor.at;
        self.cursor.enter()?;
        self.cursor.at += 1;
        let outer = std::mem::replace(&mut self.context, Context { closer: Some(closer), awaits_body: false });
        let inside = read(self)?;
        self.context = outer;
        self.cursor.leave();
        let opener = char::from(self.cursor.text[open]);
        match self.cursor.take() {
            Some(found) if found == closer => Ok(inside),
            Some(found) => Err(SyntaxError::new(open, format!("this {opener} is closed by a {}", char::from(found)))),
            None => Err(SyntaxError::unclosed(open, &opener.to_string())),
        }
    }

    /// The commands of a block, from its opening bracket, and the `local`s among them.
    fn block(&mut self, closer: u8) -> Read<(Vec<Command>, Vec<Locals>)> {
        let (outer, depth) = (std::mem::take(&mut self.locals), self.cursor.depth);
        let commands = self.enclosed(closer, Self::commands)?;
        self.cursor.depth = depth;
        Ok((commands, std::mem::replace(&mut self.locals, outer)))
    }

    /// The commands up to a closing bracket.
    fn commands(&mut self) -> Read<Vec<Command>> {
        let mut commands: Vec<Command> = Vec::new();
        loop {
            self.skip_separators();
            if self.cursor.peek().is_none_or(|byte| b")}".contains(&byte)) {
                return Ok(commands);
            }
            commands.last().map(sh_syntax::check_discarded).transpose()?;
            commands.push(self.job()?);
            self.place_locals(commands.len() - 1)?;
        }
    }

    /// `{ … }`. If its value is not used, neither is its last command's.
    fn braces(&mut self, is_used: bool) -> Read {
        let start = self.cursor.at;
        let (commands, locals) = self.block(b'}')?;
        commands.last().filter(|_| !is_used).map(sh_syntax::check_discarded).transpose()?;
        Ok(self.cursor.form(start, "do", self.scoped(commands, locals)))
    }

    /// `( … )`, in which a lone variable or string is called.
    fn parentheses(&mut self) -> Read {
        let start = self.cursor.at;
        let (mut commands, locals) = self.block(b')')?;
        if let [first, second, ..] = commands.as_slice() {
            sh_syntax::check_broken_call(first, &self.cursor.text[..second.start])?;
        } else if locals.is_empty() {
            return Ok(commands.pop().map_or(Value::NIL, |only| self.called(only)));
        }
        Ok(self.cursor.form(start, "do", self.scoped(commands, locals)))
    }

    /// The tree of a command in a place where a lone variable or string can only be meant to run.
    fn called(&self, command: Command) -> Value {
        let is_callable = match self.cursor.text[command.start..] {
            [b'$', b'(', ..] | [b'$', b'{', b'(', ..] => false,
            [first, ..] => b"$'\"".contains(&first),
            [] => false,
        };
        let callee = match command.shape {
            Shape::Lone if is_callable => command.tree,
            Shape::LoneField => command.tree.items().nth(2).unwrap_or_default(),
            _ => return command.tree,
        };
        Value::list([callee]).at(self.cursor.position(command.start))
    }

    fn call(&self, start: usize, operator: &str, operands: impl IntoIterator<Item = Value>) -> Command {
        Command { tree: self.cursor.form(start, operator, operands), start, shape: Shape::Call }
    }

    /// A command with its operators, and what ends it.
    fn job(&mut self) -> Read<Command> {
        let command = self.chain(i64::MIN)?;
        let (start, end) = (command.start, self.cursor.at);
        if self.finds_ampersand() {
            self.cursor.at += 1;
            self.mark(self.cursor.at - 1, Token::Operator);
            return Ok(self.call(start, "spawn", [self.called(command)]));
        }
        match self.cursor.peek() {
            None | Some(b'\n' | b';' | b')' | b'}') => Ok(command),
            Some(_) => Err(SyntaxError::new(end, "a new command starts here, with no ; or line break before it")),
        }
    }

    /// Commands joined by operators that bind more tightly than `weakest`.
    fn chain(&mut self, weakest: i64) -> Read<Command> {
        self.cursor.enter()?;
        let depth = self.cursor.depth;
        let mut left = self.command()?;
        while let Some(Operator { name, length, power }) = self.next_command_operator(|next| next.power > weakest)? {
            let (start, mut operands) = (left.start, vec![left]);
            while operands.len() == 1
                || (name == b"|" && self.next_command_operator(|next| next.name == name)?.is_some())
            {
                self.cursor.at += length;
                self.skip_to_operand(self.cursor.at - length)?;
                operands.push(self.chain(power)?);
            }
            let tree_of = |(index, operand): (usize, Command)| match name {
                b"|" => self.called(operand),
                b"&&" | b"||" if index == 0 => self.tested(operand.tree),
                _ => operand.tree,
            };
            let trees: Vec<_> = operands.into_iter().enumerate().map(tree_of).collect();
            let tree = Value::cons(self.cursor.symbol(name), Value::list(trees)).at(self.cursor.position(start));
            left = Command { tree, start, shape: Shape::Call };
            // Each operator puts what came before it one level deeper.
            self.cursor.enter()?;
        }
        self.cursor.depth = depth - 1;
        Ok(left)
    }
}
