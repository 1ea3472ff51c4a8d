//! The code behind a lambda list.
//!
//! A lambda is the list `(env (params) body…)`. Its first cell links to a `Lambda`, which all closures of one `fn`
//! form share. The cells that it was made from are watched, and changing one makes it stale (see `invalidate`).

use std::cell::{Cell, OnceCell, RefCell};
use std::ops::RangeInclusive;
use std::rc::Rc;

use crate::bytecode::{self, Code};
use crate::error::{Result, expected};
use crate::native::{self, Tier};
use crate::source::Position;
use crate::syntax::{self, Expr};
use crate::value::layout::{LINK_CAPTURE, LINK_LAMBDA, LINK_WATCHED, Word};
use crate::value::{LinkHeader, LinkTarget, Pair, Symbol, Value};
use crate::vm::Vm;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum LambdaKind {
    Function,
    Macro,
    Dynamic,
    /// A form given to `eval`. Like a `dynamic` lambda, it lets jumps pass.
    Eval,
    TopLevel,
}

impl LambdaKind {
    /// Whether `return` ends here, and the positional arguments start afresh.
    pub fn is_function(self) -> bool {
        matches!(self, Self::Function | Self::Macro)
    }

    /// Whether `break` and `continue` go no further.
    pub fn stops_jumps(self) -> bool {
        !matches!(self, Self::Dynamic | Self::Eval)
    }
}

/// The variables that code mentions without binding them, each with whether it is written.
#[derive(Default, Clone)]
pub struct FreeVariables(Vec<(Symbol, bool)>);

impl FreeVariables {
    pub fn add(&mut self, name: Symbol, is_written: bool) {
        match self.0.binary_search_by_key(&name, |&(name, _)| name) {
            Ok(index) => self.0[index].1 |= is_written,
            Err(index) => self.0.insert(index, (name, is_written)),
        }
    }

    pub fn remove(&mut self, names: &[Symbol]) {
        self.0.retain(|(name, _)| !names.contains(name));
    }

    pub fn iter(&self) -> impl Iterator<Item = (Symbol, bool)> {
        self.0.iter().copied()
    }

    pub fn mentioned(&self) -> impl Iterator<Item = Symbol> {
        self.iter().map(|(name, _)| name)
    }

    /// `None` if the variable is not mentioned.
    pub fn is_written(&self, name: Symbol) -> Option<bool> {
        self.0.binary_search_by_key(&name, |&(name, _)| name).ok().map(|index| self.0[index].1)
    }
}

/// What analysis finds out about a function.
pub struct Definition {
    pub kind: LambdaKind,
    pub position: Option<Position>,
    pub params: Vec<Symbol>,
    pub captures: Vec<Symbol>,
    pub free: FreeVariables,
    /// Whether the body itself mentions positional arguments.
    pub uses_arguments: bool,
    /// The numbers of arguments that a call may have.
    pub arity: RangeInclusive<usize>,
    pub(crate) body: Expr,
}

impl Definition {
    pub const ANY_ARITY: RangeInclusive<usize> = 0..=usize::MAX;
}

#[repr(C)]
pub struct Lambda {
    header: LinkHeader,
    pub definition: Definition,
    /// The `((params) body…)` of the list.
    pub(crate) source: Value,
    /// The function slot that it was first stored in.
    pub(crate) name: OnceCell<Option<Symbol>>,
    /// The last of `codes`, or null if calls must take the interpreter's general path.
    pub(crate) current: Cell<*const Code>,
    /// Every bytecode made of it, since frames may still be running the older ones.
    pub(crate) codes: RefCell<Vec<Rc<Code>>>,
    pub(crate) is_stale: Cell<bool>,
    /// Where compiled code calls it: its own native code, or the bridge to the interpreter.
    pub(crate) entry: Cell<usize>,
    pub tier: Tier,
}

// SAFETY: `new` sets the header, which is the first field, and no other type is a target.
unsafe impl LinkTarget for Lambda {}

impl Lambda {
    pub(crate) fn new(definition: Definition, source: Value) -> Self {
        Self {
            header: LinkHeader::of::<Self>(),
            definition,
            source,
            name: OnceCell::new(),
            current: Cell::new(std::ptr::null()),
            codes: RefCell::default(),
            is_stale: Cell::new(false),
            entry: Cell::new(native::bridge_address()),
            tier: Tier::default(),
        }
    }

    pub fn name(&self) -> Option<Symbol> {
        self.name.get().copied().flatten()
    }

    /// The name for dumps and profiles.
    pub fn label(&self) -> String {
        match (self.name(), self.definition.kind) {
            (Some(name), _) => name.to_string(),
            (_, LambdaKind::TopLevel) => "top-level".into(),
            (_, LambdaKind::Eval) => "eval".into(),
            _ => "fn".into(),
        }
    }

    pub fn is_stale(&self) -> bool {
        self.is_stale.get()
    }

    /// The bytecode for a call that starts now.
    pub fn code(&self, vm: &Vm) -> Rc<Code> {
        if let Some(code) = self.codes.borrow().last().filter(|code| !code.is_retired()) {
            return code.clone();
        }
        let code = Rc::new(bytecode::generate(vm, self));
        if !self.is_stale() && self.definition.kind != LambdaKind::Macro {
            self.current.set(Rc::as_ptr(&code));
        }
        self.codes.borrow_mut().push(code.clone());
        vm.observe_bytecode(self, &code);
        code
    }

    /// The link in the first cell of each of its closures.
    pub fn link(&self) -> Word {
        std::ptr::from_ref(self) as Word | LINK_LAMBDA | LINK_WATCHED
    }

    pub fn entry_address(&self) -> Word {
        self.entry.as_ptr() as Word
    }

    /// Whether native code takes the surplus arguments, as one more parameter.
    pub fn takes_surplus(&self) -> bool {
        self.definition.kind.is_function() && self.definition.uses_arguments
    }

    /// A closure over the variables as they are bound now.
    pub(crate) fn instantiate(self: Rc<Self>, vm: &Vm) -> Value {
        // SAFETY: `captured` gives a reference.
        unsafe { self.close_over(vm, |_, name| name.captured()) }
    }

    /// A closure over the references that `reference` gives for each capture and its index.
    ///
    /// # Safety
    /// It gives nothing but references.
    pub(crate) unsafe fn close_over(self: Rc<Self>, vm: &Vm, reference: impl Fn(usize, Symbol) -> Value) -> Value {
        let capture = |rest, head| {
            let cell = Pair::new(head, rest);
            cell.watch(LINK_WATCHED | LINK_CAPTURE);
            Value::from(cell)
        };
        let environment = match self.definition.kind {
            LambdaKind::Dynamic => vm.names.dynamic.into(),
            _ => (self.definition.captures.iter().enumerate().rev()).fold(Value::NIL, |rest, (index, &name)| {
                let reference = reference(index, name);
                debug_assert!(reference.is_reference());
                capture(capture(rest, name.variable()), reference)
            }),
        };
        let closure = Pair::new(environment, self.source.clone());
        // SAFETY: the capture list was just made for this lambda, of watched cells.
        unsafe { closure.link_to(self) };
        closure.into()
    }
}

impl Value {
    /// The up-to-date code that this list is already linked to.
    pub fn linked_lambda(&self) -> Option<Rc<Lambda>> {
        self.as_pair()?.linked::<Lambda>().filter(|lambda| !lambda.is_stale())
    }
}

impl Vm {
    /// The code of a lambda list, which is expanded and analysed now if it was built or changed as data.
    pub(crate) fn link(&self, list: &Pair) -> Result<Rc<Lambda>> {
        if let Some(lambda) = list.linked_lambda() {
            return Ok(lambda);
        }
        let (environment, source) = (list.head(), list.rest());
        let malformed =
            || expected("a function, which is a list (env (params) body...); to index a list, use nth", list);
        let (kind, captures) = match environment.as_bytes() {
            Some(b"mac") => (LambdaKind::Macro, Vec::new()),
            Some(b"dynamic") => (LambdaKind::Dynamic, Vec::new()),
            _ => (LambdaKind::Function, captured_names(&environment).ok_or_else(malformed)?),
        };
        if !source.as_pair().is_some_and(|source| source.head().is_list()) {
            return Err(malformed());
        }
        let lambda = syntax::analyse_lambda(self, kind, captures, &source)?;
        // A macro in the body has run, and may have changed the list.
        if !list.rest().is(&source) || captured_names(&list.head()).unwrap_or_default() != lambda.definition.captures {
            return Err(malformed());
        }
        let mut cell = list.head();
        while let Some(pair) = cell.as_pair() {
            pair.watch(LINK_WATCHED | LINK_CAPTURE);
            cell = pair.rest();
        }
        if let Some(name) = list.linked::<Lambda>().and_then(|stale| stale.name()) {
            lambda.name.get_or_init(|| Some(name));
        }
        // SAFETY: the captures were just compared, and their cells put under watch.
        unsafe { list.link_to(lambda.clone()) };
        Ok(lambda)
    }
}

/// The variables of a capture list, `(reference $name reference $name…)`.
fn captured_names(environment: &Value) -> Option<Vec<Symbol>> {
    let name = |pair: &[Value]| pair.get(1)?.as_variable().filter(|_| pair[0].is_reference());
    environment.proper_list()?.chunks(2).map(name).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_free_variable_stays_written_once_it_is() {
        let [read, written, absent] = ["read", "written", "absent"].map(Symbol::named);
        let mut free = FreeVariables::default();
        free.add(written, true);
        free.add(read, false);
        free.add(written, false);
        assert_eq!([read, written, absent].map(|name| free.is_written(name)), [Some(false), Some(true), None]);
        free.remove(&[written]);
        assert_eq!(free.mentioned().collect::<Vec<_>>(), [read]);
    }
}
