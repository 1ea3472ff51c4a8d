//! Between a lambda list and its code: making closures, linking lists that were built as data, and generating bytecode.

use std::rc::Rc;

use crate::code::{AsCode, Code, Lambda, LambdaKind};
use crate::compile;
use crate::error::{Result, expected};
use crate::value::layout::{LINK_CAPTURE, LINK_WATCHED};
use crate::value::{Pair, Symbol, Value};
use crate::vm::Vm;

impl Lambda {
    /// The bytecode for a call that starts now.
    pub fn code(&self, vm: &Vm) -> Rc<Code> {
        if let Some(code) = self.codes.borrow().last().filter(|code| !code.is_retired()) {
            return code.clone();
        }
        let bytecode = compile::generate(vm, self);
        // SAFETY: `generate` verifies what it gives.
        let code = Rc::new(unsafe { Code::link(bytecode) });
        for site in &code.loops {
            vm.tiering.warm_up(&site.tier);
        }
        if !self.is_stale() && self.definition.kind != LambdaKind::Macro {
            self.current.set(Rc::as_ptr(&code));
        }
        self.codes.borrow_mut().push(code.clone());
        vm.observe_bytecode(self, &code);
        code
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
        let lambda = compile::analyse_lambda(self, kind, captures, &source)?;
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
