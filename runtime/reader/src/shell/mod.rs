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
mod recovery;
mod redirections;
mod sequences;
mod sh_syntax;
mod statements;
mod variables;
mod words;

use foldhash::{HashMap, HashSet};
use shino_value::source::Position;
use shino_value::{Symbol, Value};

use self::assignments::Locals;
pub use self::callees::Declared;
use self::here_documents::HereDocument;
use self::operators::Operator;
use super::cursor::{Cursor, Namespace, Read, is_blank};
use super::{Form, Forms, Kind, Reading, SyntaxError};

/// The command operators that `infix` has added, with their binding powers.
pub type Operators = HashMap<Box<[u8]>, i64>;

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
    /// Whether any of the brackets are parentheses, and whether any are braces.
    is_in_parentheses: bool,
    is_in_braces: bool,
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
        }
    }

    /// Lets the reader ask what a function of the library is for.
    pub fn knowing(self, declared: fn(Symbol) -> Declared) -> Self {
        Self { declared, ..self }
    }

    /// Reads a whole script.
    pub fn read(mut self) -> Forms {
        let forms = self.forms();
        self.cursor.into_forms(forms)
    }

    /// Reads a whole script, and keeps every byte of it.
    pub fn read_losslessly(mut self) -> Reading {
        self.cursor.keep_marks();
        let forms = self.forms();
        self.cursor.into_reading(forms)
    }

    fn forms(&mut self) -> Vec<Form> {
        let mut forms = Vec::new();
        loop {
            self.skip_separators();
            if self.cursor.peek().is_none() {
                return forms;
            }
            match self.recovering(Self::form) {
                Ok(form) => forms.extend(form),
                Err(unfinished) => self.give_up(unfinished),
            }
        }
    }

    /// Notes what `read` passes as one part of the tree, however it ends.
    fn marked<T>(&mut self, kind: Kind, read: impl FnOnce(&mut Self) -> T) -> T {
        let (start, result) = (self.cursor.at, read(self));
        self.cursor.mark(start, kind);
        result
    }

    /// A top-level command.
    fn form(&mut self) -> Read<Form> {
        let start = self.cursor.at;
        if let Some(closer @ (b')' | b'}')) = self.cursor.peek() {
            return Err(SyntaxError::new(start, format!("this {} closes nothing", char::from(closer))));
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
        Ok(Form { tree: command.tree, position: self.cursor.position(start) })
    }

    fn skip_blanks(&mut self) {
        loop {
            self.cursor.take_as(Kind::Blank, is_blank);
            match self.cursor.rest() {
                [b'\\', b'\n', _, ..] => self.cursor.pass(2, Kind::Continuation),
                [b'#', ..] => return self.cursor.take_as(Kind::Comment, |byte| byte != b'\n'),
                _ => return,
            }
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
        while self.cursor.eat_as(";", Kind::Semicolon) {
            self.skip_lines();
        }
    }

    /// After a binary operator at `start`, moves to its right operand, which may be on a later line.
    fn skip_to_operand(&mut self, start: usize) -> Read<()> {
        let operator = String::from_utf8_lossy(&self.cursor.text[start..self.cursor.at]).into_owned();
        self.skip_lines();
        match self.cursor.peek() {
            None => Err(SyntaxError::unfinished(start, format!("nothing follows this {operator}"))),
            Some(_) => Ok(()),
        }
    }

    /// Reads something between brackets, from the opening one.
    fn enclosed<T>(&mut self, closer: u8, read: impl FnOnce(&mut Self) -> Read<T>) -> Read<T> {
        self.marked(Kind::Brackets, |this| {
            let (open, outer) = (this.cursor.at, this.context);
            this.cursor.enter()?;
            this.cursor.pass(1, Kind::Open);
            this.context = Context {
                closer: Some(closer),
                is_in_parentheses: outer.is_in_parentheses || closer == b')',
                is_in_braces: outer.is_in_braces || closer == b'}',
                awaits_body: false,
            };
            let inside = read(this)?;
            this.context = outer;
            this.cursor.leave();
            let opener = char::from(this.cursor.text[open]);
            match this.cursor.peek() {
                Some(found) if found == closer => this.cursor.pass(1, Kind::Close),
                Some(found) => {
                    return Err(SyntaxError::new(open, format!("this {opener} is closed by a {}", char::from(found))));
                }
                None => return Err(SyntaxError::unclosed(open, &opener.to_string())),
            }
            Ok(inside)
        })
    }

    /// The commands of a block, from its opening bracket, and the `local`s among them.
    fn block(&mut self, closer: u8) -> Read<(Vec<Command>, Vec<Locals>)> {
        let (outer, depth) = (std::mem::take(&mut self.locals), self.cursor.depth);
        let commands = self.enclosed(closer, Self::commands);
        self.cursor.depth = depth;
        let locals = std::mem::replace(&mut self.locals, outer);
        Ok((commands?, locals))
    }

    /// The commands up to a closing bracket.
    fn commands(&mut self) -> Read<Vec<Command>> {
        let mut commands: Vec<Command> = Vec::new();
        loop {
            self.skip_separators();
            if self.cursor.peek().is_none_or(|byte| b")}".contains(&byte)) {
                return Ok(commands);
            }
            if let Some(Err(error)) = commands.last().map(sh_syntax::check_discarded) {
                self.cursor.report(error);
                commands.pop();
                self.locals.retain(|locals| locals.first_command < commands.len());
            }
            if let Some(command) = self.recovering(Self::job)? {
                commands.push(command);
                self.place_locals(commands.len() - 1)?;
            }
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
            self.cursor.pass(1, Kind::Operator);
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
                self.cursor.pass(length, Kind::Operator);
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
