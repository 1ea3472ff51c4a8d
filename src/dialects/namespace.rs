//! A dialect's names, each standing for private symbols of the runtime.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::ops::RangeInclusive;
use std::rc::Rc;

use shino_runtime::primitive::AsCode;
use shino_runtime::reader::CoreReader;
use shino_runtime::{Result, Symbol, Value, Vm};

use super::{Dialect, primitives};

const COMMON_LIBRARY: &str = include_str!("common.sn");

/// A built-in function whose calls are lowered to a form of shino, rather than to a call.
#[derive(Clone)]
pub struct Operator {
    pub form: Symbol,
    pub operands: RangeInclusive<usize>,
    /// The form is a test: its result is its status.
    pub is_test: bool,
}

/// All that one name can stand for.
pub struct Global {
    /// Its value. The function slot has that value too, or code that calls it, so that calls can be direct.
    pub slot: Symbol,
    /// The lexical variables of this name. One symbol serves them all, since closures capture what they mention.
    pub local: Symbol,
    /// Holds the value that the function slot was made from, where functions are lists.
    pub compiled_from: Symbol,
    /// Names a function that tests whether the variable still has that value.
    pub is_compiled: Symbol,
    /// Holds its macro.
    pub expander: Symbol,
    /// Some code assigns or binds it without updating the function slot.
    pub is_variable: Cell<bool>,
    pub operator: RefCell<Option<Operator>>,
}

impl Global {
    pub fn is_function(&self) -> bool {
        self.slot.get().linked_lambda().is_some() || self.slot.get().is(&self.compiled_from.get())
    }
}

pub struct Namespace {
    pub dialect: &'static Dialect,
    /// The value of a variable that has none.
    pub unbound: Symbol,
    /// Stands for this namespace in the code, as `%this`.
    pub this: Symbol,
    globals: RefCell<HashMap<Symbol, Rc<Global>>>,
    helpers: RefCell<HashMap<Box<[u8]>, Symbol>>,
    assigned: RefCell<HashMap<Symbol, Rc<Global>>>,
    /// The values that global variables are due to get once no dynamic binding can hide them.
    pub deferred: RefCell<HashMap<Symbol, Value>>,
}

thread_local! {
    static IN_USE: RefCell<Vec<&'static Namespace>> = const { RefCell::new(Vec::new()) };
}

impl Namespace {
    /// The first use of a dialect installs its library.
    pub fn of(vm: &Vm, dialect: &'static Dialect) -> Result<&'static Self> {
        if let Some(known) = Self::find(|names| std::ptr::eq(names.dialect, dialect)) {
            return Ok(known);
        }
        let (unbound, this) = (Symbol::private(b"%unbound"), Symbol::private(b"%this"));
        let helpers = [("%unbound", unbound), ("%this", this), ("%true", Symbol::named(dialect.notation.truth))];
        let helpers = helpers.into_iter().chain([("%takes", vm.library_symbol(b"%takes"))]);
        let helpers = RefCell::new(helpers.map(|(name, symbol)| (name.as_bytes().into(), symbol)).collect());
        let names: &'static Self = Box::leak(Box::new(Self {
            dialect,
            unbound,
            this,
            globals: RefCell::default(),
            helpers,
            assigned: RefCell::default(),
            deferred: RefCell::default(),
        }));
        for &primitive in primitives::COMMON.primitives.iter().chain(dialect.primitives.primitives) {
            vm.set_function(names.helper(primitive.name.as_bytes()), Value::primitive(primitive));
        }
        IN_USE.with_borrow_mut(|all| all.push(names));
        let installed = [COMMON_LIBRARY, dialect.library].into_iter().try_for_each(|text| names.install(vm, text));
        installed.inspect_err(|_| IN_USE.with_borrow_mut(|all| all.retain(|other| other.this != this))).map(|()| names)
    }

    fn install(&self, vm: &Vm, library: &str) -> Result<()> {
        let namespace = |name: &[u8]| self.helper(name);
        let mut reader = CoreReader::new(library.as_bytes(), None, &namespace, false);
        while let Some(form) = reader.next_datum().expect("the library is well formed") {
            vm.eval(&form)?;
        }
        Ok(())
    }

    fn find(is_wanted: impl Fn(&Self) -> bool) -> Option<&'static Self> {
        IN_USE.with_borrow(|all| all.iter().copied().find(|names| is_wanted(names)))
    }

    /// The namespace that a primitive was given as `%this`.
    pub fn meant_by(this: &Value) -> Result<&'static Self> {
        Self::find(|names| this.as_symbol() == Some(names.this))
            .ok_or_else(|| shino_runtime::error::expected("a dialect", this))
    }

    /// A name in the libraries: the dialect's own if it starts with `%`, or else one of shino's.
    pub fn helper(&self, name: &[u8]) -> Symbol {
        if name.len() < 2 || !name.starts_with(b"%") {
            return Vm::current().library_symbol(name);
        }
        *self.helpers.borrow_mut().entry(name.into()).or_insert_with(|| Symbol::private(name))
    }

    pub fn form(&self, operator: &str, operands: impl IntoIterator<Item = Value>) -> Value {
        Value::cons(self.helper(operator.as_bytes()).into(), Value::list(operands))
    }

    pub fn global(&self, name: Symbol) -> Rc<Global> {
        let make = || {
            let [slot, local, compiled_from, is_compiled, expander] = [(); 5].map(|()| Symbol::private(name.name()));
            slot.set(self.unbound.into());
            compiled_from.set(self.this.into());
            let local = if self.dialect.has_dynamic_scope { slot } else { local };
            let global = Global {
                slot,
                local,
                compiled_from,
                is_compiled,
                expander,
                is_variable: false.into(),
                operator: None.into(),
            };
            self.forward_calls(name, &global);
            self.check_calls(&global);
            Rc::new(global)
        };
        self.globals.borrow_mut().entry(name).or_insert_with(make).clone()
    }

    /// Makes the function slot call whatever the variable holds at the time.
    pub fn forward_calls(&self, name: Symbol, global: &Global) {
        let call = self.form("%forward", [name.into(), global.slot.variable(), self.form("arg", [])]);
        Vm::current().set_function(global.slot, Value::list([Value::NIL, Value::NIL, call]));
    }

    /// Makes each call test whether the function slot is still that of the variable's value.
    pub fn check_calls(&self, global: &Global) {
        if self.dialect.has_dynamic_scope {
            let test = self.form("is", [global.slot.variable(), global.compiled_from.variable()]);
            Vm::current().set_function(global.is_compiled, Value::list([Value::NIL, Value::NIL, test]));
        }
    }

    /// Removes that test from calls, unless something may bind the name. A call through a function slot needs no check.
    pub fn trust_calls(&self, vm: &Vm, global: &Global) {
        if !global.is_variable.get() {
            vm.set_function(global.is_compiled, vm.function(self.helper(b"true")));
        }
    }

    /// For a name that a script gives a value: it is no longer built in.
    pub fn assigning(&self, name: Symbol) -> Rc<Global> {
        let global = self.global(name);
        global.operator.take();
        self.assigned.borrow_mut().insert(name, global.clone());
        global
    }

    /// For the end of a top-level form, where every dynamic binding has ended.
    pub fn assign_deferred(&self) {
        for (name, value) in self.deferred.take() {
            self.global(name).slot.set(value);
        }
    }

    pub fn take_assigned(&self) -> Vec<Rc<Global>> {
        self.assigned.take().into_values().collect()
    }

    pub fn define(&self, vm: &Vm, name: Symbol, value: &Value) {
        let global = self.assigning(name);
        global.slot.set(value.clone());
        if value.linked_lambda().is_some() && !global.is_variable.get() {
            global.compiled_from.set(value.clone());
            vm.set_function(global.slot, value.clone());
        } else if !global.is_variable.get() {
            self.forward_calls(name, &global);
        }
    }
}
