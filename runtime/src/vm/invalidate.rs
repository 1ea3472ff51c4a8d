//! Every assumption that code makes, and what happens when one fails.
//!
//! | Assumption                          | Made by     | Broken by         | Then                                    |
//! |-------------------------------------|-------------|-------------------|-----------------------------------------|
//! | a slot keeps its primitive          | bytecode    | `set_function`    | new bytecode; running frames move to it |
//! | a lambda's cells stay as they are   | analysis    | `announce_change` | the next call analyses the list again   |
//! | a slot keeps its function           | native code | `set_function`    | the unit is discarded                   |
//! | a lambda keeps its bytecode         | native code | either            | the unit is discarded                   |
//! | signal handlers stay as they are    | native code | `set_trap`        | every unit is discarded                 |
//! | programs do not see a variable      | native code | `export`          | every unit is discarded                 |
//!
//! Discarding a unit advances the epoch, which sends every running native frame to the interpreter.

use std::cell::RefCell;
use std::rc::{Rc, Weak};

use foldhash::HashSet;

use crate::code::{AsCode, Definition, Lambda, Special};
use crate::error::Result;
use crate::value::layout::{LINK_CAPTURE, LINK_WATCHED};
use crate::value::{Flag, Pair, Symbol, Value};
use crate::vm::Vm;

/// The lambdas that may be alive.
#[derive(Default)]
pub(crate) struct Registry(RefCell<Vec<Weak<Lambda>>>);

impl Registry {
    fn alive(&self) -> Vec<Rc<Lambda>> {
        self.0.borrow().iter().filter_map(Weak::upgrade).collect()
    }
}

impl Vm {
    /// Makes a lambda, and puts its source under watch.
    pub(crate) fn register(&self, definition: Definition, source: Value) -> Rc<Lambda> {
        let lambda = Lambda::new(definition, source, crate::vm::native::bridge_address());
        any_code_cell(&lambda.source, |cell| {
            cell.watch(LINK_WATCHED);
            false
        });
        self.tiering.warm_up(&lambda.tier);
        let lambda = Rc::new(lambda);
        let mut lambdas = self.lambdas.0.borrow_mut();
        if lambdas.len() == lambdas.capacity() {
            lambdas.retain(|lambda| lambda.strong_count() > 0);
            let alive = lambdas.len();
            lambdas.reserve(alive);
        }
        lambdas.push(Rc::downgrade(&lambda));
        lambda
    }

    /// Stores a function, and gives the old one.
    pub fn set_function(&self, name: Symbol, function: Value) -> Value {
        let old = self.function(name);
        if old.is(&function) {
            return old;
        }
        if let Some(lambda) = function.linked_lambda() {
            lambda.name.get_or_init(|| Some(name));
        }
        name.replace_function(function);
        name.mark(Flag::Library, false);
        if name.is(Flag::Assumed) {
            for lambda in self.lambdas.alive() {
                let codes = lambda.codes.borrow().clone();
                for code in codes.iter().filter(|code| code.assumed.contains(&name) && !code.is_retired()) {
                    code.retire();
                    self.forget_code(&lambda);
                }
            }
        }
        if name.is(Flag::Compiled) {
            self.discard_units(|unit| unit.functions.contains(&name));
        }
        if name.is(Flag::Assumed) || name.is(Flag::Compiled) {
            name.mark(Flag::Assumed, false);
            name.mark(Flag::Compiled, false);
            name.mark(Flag::Redefined, true);
        }
        old
    }

    /// Sets a handler. Native code keeps in registers the variables that no signal handler mentions.
    pub(crate) fn set_trap(&self, event: &Value, handler: Value) -> Result<()> {
        let before = self.signal_handlers();
        self.shell.traps.set(event, handler)?;
        // A loop may set a new closure of the same code in each round.
        let known: Vec<_> = before.iter().filter_map(Value::linked_lambda).collect();
        let is_known = |lambda: Rc<Lambda>| known.iter().any(|other| Rc::ptr_eq(other, &lambda));
        if !self.signal_handlers().iter().all(|handler| handler.linked_lambda().is_some_and(is_known)) {
            self.discard_units(|_| true);
        }
        Ok(())
    }

    /// Whether native code may keep a variable out of its slot while a program starts. If so, it is taken to do that.
    pub fn withholds_from_programs(&self, name: Symbol) -> bool {
        let is_withheld = !name.is(Flag::Exported) && !name.is(Flag::OnceExported) && name.name() != b"PATH";
        name.mark(Flag::Withheld, is_withheld || name.is(Flag::Withheld));
        is_withheld
    }

    /// Exports a variable, first setting it if a value is given.
    pub(crate) fn export(&self, name: Symbol, value: Option<&Value>) -> Result<()> {
        name.mark(Flag::OnceExported, true);
        if name.is(Flag::Withheld) {
            name.mark(Flag::Withheld, false);
            self.discard_units(|_| true);
        }
        self.shell.environment.export(name, value)
    }

    /// The functions that a safepoint may run.
    pub fn signal_handlers(&self) -> Vec<Value> {
        self.shell.traps.signal_handlers()
    }

    /// To be called before a cell that scripts can reach is changed.
    #[inline]
    pub(crate) fn announce_change(&self, cell: &Pair) {
        if cell.has_flag(LINK_WATCHED) {
            self.invalidate_users_of(cell);
        }
    }

    #[cold]
    fn invalidate_users_of(&self, cell: &Pair) {
        // A capture list does not lead back to its closure, so every lambda with captures is suspect.
        let is_capture = cell.has_flag(LINK_CAPTURE);
        for lambda in self.lambdas.alive().iter().filter(|lambda| !lambda.is_stale()) {
            if (is_capture && !lambda.definition.captures.is_empty())
                || any_code_cell(&lambda.source, |code| code.is(cell))
            {
                lambda.is_stale.set(true);
                self.forget_code(lambda);
            }
        }
        if let Some(lambda) = cell.linked::<Lambda>() {
            self.discard_units_of(&lambda);
        }
        // SAFETY: all code that was made from the cell has just been marked as stale.
        unsafe { cell.unwatch() };
    }

    fn forget_code(&self, lambda: &Rc<Lambda>) {
        lambda.current.set(std::ptr::null());
        self.discard_units_of(lambda);
    }
}

/// Whether `test` holds for some cell of a lambda's source. Quoted data is not code: changing it changes no meaning.
fn any_code_cell(source: &Value, mut test: impl FnMut(&Pair) -> bool) -> bool {
    let (mut pending, mut seen) = (vec![(source.clone(), false)], HashSet::default());
    while let Some((value, is_form)) = pending.pop() {
        let Some(cell) = value.as_pair().filter(|cell| seen.insert(cell.word())) else { continue };
        if test(cell) {
            return true;
        }
        let (head, rest) = (cell.head(), cell.rest());
        let operator = head.as_symbol().filter(|_| is_form).and_then(|name| name.function().as_primitive());
        if operator.is_some_and(|operator| operator.special() == Some(Special::Quote)) {
            if rest.as_pair().is_some_and(&mut test) {
                return true;
            }
        } else {
            pending.extend([(rest, false), (head, true)].into_iter().filter(|(part, _)| part.as_pair().is_some()));
        }
    }
    false
}
