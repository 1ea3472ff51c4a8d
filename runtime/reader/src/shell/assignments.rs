//! `NAME=word` and `NAME+=word`, the same of a field or an item, and `local`.

use bstr::ByteSlice;
use shino_value::{Value, is_name_char};

use super::super::SyntaxError;
use super::super::cursor::Read;
use super::redirections::is_call_of;
use super::words::{Role, Word};
use super::{Command, Kind, ShellReader};

pub(super) struct Assignment {
    pub start: usize,
    /// A variable, or the form of an item.
    place: Value,
    value: Value,
    /// It is written with `+=`.
    adds: bool,
}

/// The names that a `local` binds to the end of its block.
pub(super) struct Locals {
    start: usize,
    /// The index in the block of the first command that sees them.
    pub first_command: usize,
    names: Vec<Value>,
}

impl Assignment {
    /// The name and the value that it puts in the environment of the command after it.
    pub fn into_binding(self) -> Read<[Value; 2]> {
        match self.place.as_variable().filter(|_| !self.adds) {
            Some(name) => Ok([name.into(), self.value]),
            None => Err(SyntaxError::new(self.start, "this assignment takes one word, and no command may follow it")
                .help("put an expression in parentheses, as in n+=($a * 2), and a text in quotes")),
        }
    }
}

impl<'a> ShellReader<'a> {
    /// The name that starts here, if a script may assign it.
    fn assignable_name(&mut self) -> Option<&'a [u8]> {
        let name = self.cursor.name();
        let first = bstr::decode_utf8(name).0?;
        (is_name_char(first) && !first.is_ascii_digit() && !"-?".contains(first)).then_some(name)
    }

    /// Reads the assignment that starts here, if one does.
    pub(super) fn assignment(&mut self) -> Read<Option<Assignment>> {
        self.marked(Kind::Assignment, |this| this.assignment_to(Kind::Assigned))
    }

    /// As `assignment`, where the name is a token of this kind.
    fn assignment_to(&mut self, kind: Kind) -> Read<Option<Assignment>> {
        let (start, before) = (self.cursor.at, self.cursor.checkpoint());
        let name = self.assignable_name();
        if let (Some(name), [sign @ (b'*' | b'/' | b'%'), b'=', ..]) = (name, self.cursor.rest()) {
            let (name, sign) = (name.as_bstr(), char::from(*sign));
            let help = format!("write {name}=(${name} {sign} VALUE)");
            return Err(SyntaxError::new(self.cursor.at, format!("there is no {sign}=")).help(help));
        }
        let Some(name) = name.filter(|_| follows_place(self.cursor.rest())) else {
            self.cursor.at = start;
            return Ok(None);
        };
        self.cursor.mark(start, kind);
        let place = self.path_from(start, self.cursor.variable(name))?;
        let adds = self.cursor.eat_as("+=", Kind::Operator);
        if !adds && !self.cursor.eat_as("=", Kind::Operator) {
            self.cursor.rewind(before);
            return Ok(None);
        }
        let value = if self.word_ends_at(0) && !self.is_at_substitution() {
            Value::string(b"")
        } else {
            self.operated_word_as(Role::Assignment)?.tree
        };
        self.skip_blanks();
        Ok(Some(Assignment { start, place, value, adds }))
    }

    /// The command that is nothing but these assignments.
    pub(super) fn assigning(&self, start: usize, assignments: Vec<Assignment>) -> Value {
        let form = |Assignment { place, value, adds, .. }| {
            let operator = match (adds, place.as_variable()) {
                (true, _) => ":add-to",
                (false, Some(_)) => "set",
                (false, None) => ":set-item",
            };
            self.cursor.form(start, operator, [place, value])
        };
        let mut forms: Vec<_> = assignments.into_iter().map(form).collect();
        if forms.len() == 1 { forms.remove(0) } else { self.cursor.form(start, "do", forms) }
    }

    /// Makes a place of the `${v[i]}` after `set`, `inc` or `dec`.
    pub(super) fn mark_item_as_place(&self, words: &mut [Word<'_>]) {
        if let [operator, place, ..] = words
            && ["set", "swap", "inc", "dec"].iter().any(|name| operator.is(name))
            && let Some([_, container, key]) =
                place.tree.proper_list().filter(|_| is_call_of(&place.tree, ":item")).as_deref()
        {
            let key = self.cursor.form(place.start, ":key", [container.clone(), key.clone()]);
            place.tree = Value::list([container.clone(), key]).at(place.tree.position());
        }
    }

    /// `local NAME[=word]…`. It reads as the assignments, and leaves the binding of the names to `scoped`.
    pub(super) fn local(&mut self) -> Read {
        let (start, mut assignments) = (self.cursor.at, Vec::new());
        self.keyword("local");
        while assignments.is_empty() || !(self.word_ends_at(0) || (self.context.awaits_body && self.is_at_body())) {
            let at = self.cursor.at;
            let assignment = match self.marked(Kind::Assignment, |this| this.assignment_to(Kind::Bound))? {
                Some(assignment) => Some(assignment).filter(|it| !it.adds && it.place.as_variable().is_some()),
                None => self.assignable_name().filter(|_| self.word_ends_at(0)).map(|name| {
                    self.cursor.mark(at, Kind::Bound);
                    Assignment { start: at, place: self.cursor.variable(name), value: Value::NIL, adds: false }
                }),
            };
            assignments.push(assignment.ok_or_else(|| misuse_of_local(self.cursor.text, at))?);
            self.skip_blanks();
        }
        let names = assignments.iter().map(|assignment| assignment.place.clone()).collect();
        self.locals.push(Locals { start, first_command: usize::MAX, names });
        Ok(self.assigning(start, assignments))
    }

    /// Notes that any `local` just read was in the command at this index of its block.
    pub(super) fn place_locals(&mut self, index: usize) -> Read<()> {
        for locals in self.locals.iter_mut().rev().take_while(|locals| locals.first_command == usize::MAX) {
            locals.first_command = index;
            // Each name puts the rest of the block one level deeper.
            locals.names.iter().try_for_each(|_| self.cursor.enter())?;
        }
        Ok(())
    }

    /// The forms of a block's commands, in which those from each `local` on are the body of a binding.
    pub(super) fn scoped(&self, commands: Vec<Command>, mut all_locals: Vec<Locals>) -> Vec<Value> {
        let mut reversed = Vec::new();
        for (index, command) in commands.into_iter().enumerate().rev() {
            let here = all_locals.split_off(all_locals.partition_point(|locals| locals.first_command < index));
            let is_plain = matches!(here.as_slice(), [only] if only.start == command.start) && !reversed.is_empty();
            let bindings = match plain_assignments(&command.tree).filter(|_| is_plain) {
                Some(assignments) => assignments,
                // Its status is wanted, so it stays an assignment. Until then each name keeps the value that it hides.
                None => {
                    reversed.push(command.tree);
                    here.into_iter().flat_map(|locals| locals.names).map(|name| [name.clone(), name]).collect()
                }
            };
            for binding in bindings.into_iter().rev() {
                let body = std::mem::take(&mut reversed).into_iter().rev();
                reversed.push(self.cursor.form(command.start, ":local", binding.into_iter().chain(body)));
            }
        }
        reversed.into_iter().rev().collect()
    }
}

/// The variables and the values of a tree that `assigning` has made.
fn plain_assignments(tree: &Value) -> Option<Vec<[Value; 2]>> {
    let forms = if is_call_of(tree, "do") { tree.items().skip(1).collect() } else { vec![tree.clone()] };
    let parts =
        |form: &Value| form.items().skip(1).collect::<Vec<_>>().try_into().ok().filter(|_| is_call_of(form, "set"));
    forms.iter().map(parts).collect()
}

/// Whether a text, which comes after a name, goes on with keys and indices up to `=` or `+=`.
fn follows_place(mut text: &[u8]) -> bool {
    loop {
        text = match text {
            [b'=', b'=', ..] => return false,
            [b'=', ..] | [b'+', b'=', ..] => return true,
            [b'.', rest @ ..] => rest.trim_start_with(is_name_char),
            [b'[', ..] => match closing_bracket(text) {
                Some(close) => &text[close + 1..],
                None => return false,
            },
            _ => return false,
        };
    }
}

/// Where the `[` that starts a text is closed, if that is in its line.
fn closing_bracket(text: &[u8]) -> Option<usize> {
    let mut depth = 0;
    text.iter().take(1 << 10).take_while(|&&byte| byte != b'\n').position(|&byte| {
        depth += i32::from(byte == b'[') - i32::from(byte == b']');
        depth == 0
    })
}

fn misuse_of_local(text: &[u8], offset: usize) -> SyntaxError {
    let help = match &text[offset..] {
        [b'-', b'a' | b'A', ..] => "write local NAME=(vector), or local NAME=(dict)",
        [b'-', ..] => "local has no options",
        [b'+' | b'*' | b'/' | b'%', b' ', ..] => "put the expression in parentheses: local n=($a + 1)",
        _ => "write local NAME=VALUE, with no blank around the =",
    };
    SyntaxError::new(offset, "local takes words of the form NAME or NAME=VALUE").help(help)
}

#[cfg(test)]
mod tests {
    use super::follows_place;

    #[test]
    fn a_place_ends_in_a_sign_of_assignment() {
        for text in ["=1", "+=1", ".x.y=", "[$i + 1]=2", "[${v[0]}].x+=2"] {
            assert!(follows_place(text.as_bytes()), "{text}");
        }
        for text in ["", "==1", ".txt x=1", "[a\n]=1", "[ab]*", "/x=1"] {
            assert!(!follows_place(text.as_bytes()), "{text}");
        }
    }
}
