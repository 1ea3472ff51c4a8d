//! Calling any value: a primitive, a lambda, a container or a program.

use std::rc::Rc;

use smallvec::SmallVec;

use super::{Next, operations};
use crate::code::{AsCode, Lambda, LambdaKind, Primitive, wrong_count};
use crate::compile;
use crate::error::{ErrorKind, Outcome, Result, Status, expected};
use crate::source::Position;
use crate::value::{Pair, Symbol, Types, Value, wildcard};
use crate::vm::{Vm, shell};

pub(crate) type Arguments = SmallVec<[Value; 6]>;

/// Function slots that name other functions, in a row.
const ALIAS_LIMIT: usize = 100;

/// Adds what `@value` stands for.
pub(crate) fn splice(value: &Value, args: &mut impl Extend<Value>) -> Result<()> {
    for_each_spliced(value, |item| args.extend([item]))
}

#[inline(always)]
fn for_each_spliced(value: &Value, mut add: impl FnMut(Value)) -> Result<()> {
    if let Some(vector) = value.as_vector() {
        vector.iter().for_each(add);
    } else if value.is_list() {
        let mut items = value.items();
        for item in &mut items {
            add(item);
        }
        if items.is_circular() {
            return Err(ErrorKind::Type.error("a circular list cannot be spliced"));
        }
    } else {
        add(value.clone());
    }
    Ok(())
}

impl Vm {
    /// As `splice`, for an argument that a script has marked with `@`.
    pub(crate) fn splice_argument(&self, value: &Value, args: &mut Arguments) -> Result<()> {
        if self.options().compat && value.as_pair().is_some() && value.proper_list().is_none() {
            return Err(expected("a list that ends in () after @", value));
        }
        for_each_spliced(value, |item| args.push(item))
    }

    /// The special form that calling `callee` comes to, through any names for it.
    pub(crate) fn special_form_behind(&self, callee: &Value) -> Option<&'static Primitive> {
        let aliases = std::iter::successors(Some(callee.clone()), |callee| Some(callee.as_symbol()?.function()));
        aliases.take(ALIAS_LIMIT).find_map(|callee| callee.as_primitive()).filter(|it| it.special().is_some())
    }

    pub fn call(&self, callee: &Value, args: impl IntoIterator<Item = Value>) -> Result {
        self.check_stack()?;
        let mut args = args.into_iter().collect();
        if let Some(result) = self.call_if_compiled(callee, &mut args) {
            return result;
        }
        let started = self.begin_call(callee.clone(), args, true)?;
        // SAFETY: any frame that is to run has just been pushed as an entry.
        unsafe { self.await_result(started) }
    }

    /// The result of a call that either is done or has pushed an entry frame.
    ///
    /// # Safety
    /// With no outcome, as for `interpret`.
    pub(crate) unsafe fn await_result(&self, started: Option<Outcome>) -> Result {
        // SAFETY: as the caller promises.
        started.map_or_else(|| unsafe { self.interpret(self.at_function_entry().unwrap_or_else(Next::Unwind)) }, Ok)
    }

    pub(crate) fn call_macro(&self, name: Symbol, definition: &Value, operands: Vec<Value>) -> Result {
        let list = definition.as_pair().ok_or_else(|| expected("a macro", definition))?;
        let lambda = self.link(list)?;
        lambda.name.get_or_init(|| Some(name));
        let started = self.begin_lambda(lambda, list, operands.into(), true)?;
        // SAFETY: any frame that is to run has just been pushed as an entry.
        unsafe { self.await_result(started) }
    }

    /// Expands and runs a form. `previous` is its `$?`.
    pub(crate) fn evaluate(
        &self,
        kind: LambdaKind,
        form: &Value,
        position: Option<Position>,
        previous: Value,
    ) -> Result {
        self.run_once(&self.analyse(kind, form, position, previous)?)
    }

    /// Expands a form, and makes the lambda that runs it.
    pub(crate) fn analyse(
        &self,
        kind: LambdaKind,
        form: &Value,
        position: Option<Position>,
        previous: Value,
    ) -> Result<Rc<Lambda>> {
        self.check_stack()?;
        compile::analyse_top_level(self, kind, &self.expand(form)?, position, previous)
    }

    /// Runs a lambda that `analyse` has made.
    pub(crate) fn run_once(&self, lambda: &Rc<Lambda>) -> Result {
        // SAFETY: the entry frame has just been pushed.
        let result = self.push_frame(lambda.clone(), true).and_then(|()| unsafe { self.await_result(None) });
        if Rc::strong_count(lambda) > 1 {
            self.forget_units_of(lambda);
        }
        result
    }

    pub fn eval(&self, form: &Value) -> Result {
        self.evaluate(LambdaKind::Eval, form, None, Value::NIL)
    }

    /// Gives the result, or `None` after pushing a frame for the interpreter to run.
    pub(crate) fn begin_call(&self, mut callee: Value, mut args: Arguments, is_entry: bool) -> Result<Option<Outcome>> {
        let (mut name, mut aliases) = (None, 0);
        loop {
            if let Some(list) = callee.as_pair() {
                if wildcard(list).is_some_and(|wildcard| wildcard.is_named("*")) {
                    callee = self.names.multiply.into();
                    continue;
                }
                let lambda = self.link(list)?;
                if let Some(name) = name {
                    lambda.name.get_or_init(|| Some(name));
                    if lambda.definition.kind == LambdaKind::Macro {
                        let message =
                            format_args!("{name} is a macro: define it in an earlier top-level form than its use");
                        return Err(ErrorKind::Type.error(message));
                    }
                }
                return self.begin_lambda(lambda, list, args, is_entry);
            } else if let Some(primitive) = callee.as_primitive() {
                return self.call_primitive(primitive, &args).map(Some);
            } else if let Some(symbol) = callee.as_symbol() {
                let function = self.function(symbol);
                aliases += 1;
                if function.is_nil() || function.is(&callee) {
                    return shell::run_program(self, &callee, &args).map(Some);
                } else if aliases > ALIAS_LIMIT {
                    return Err(ErrorKind::StackOverflow
                        .error(format_args!("the function {symbol} is another name for itself")));
                }
                (name, callee) = (Some(symbol), function);
            } else if callee.types().meets(Types::VECTOR | Types::DICT) {
                if args.is_empty() {
                    return Err(
                        ErrorKind::Argument.error(format_args!("{} is called without a key", callee.type_name()))
                    );
                }
                match operations::item(&callee, &args.remove(0))? {
                    Some(inner) if !args.is_empty() && inner.types().meets(Types::TEXT | Types::NUMBER) => {
                        return Err(expected("a vector or a dictionary to take a further key", &inner));
                    }
                    Some(inner) if !args.is_empty() => (name, callee) = (None, inner),
                    found => return Ok(Some(found.into())),
                }
            } else if callee.types().meets(Types::STRING | Types::NUMBER) {
                return shell::run_program(self, &callee, &args).map(Some);
            } else {
                return Err(expected("a function, a container or a program's name", &callee));
            }
        }
    }

    pub(crate) fn call_primitive(&self, primitive: &'static Primitive, args: &[Value]) -> Result {
        if primitive.special().is_some() {
            // Too late to leave the operands unevaluated: the form gets their values.
            let quoted = args.iter().map(|arg| Value::list([self.library_symbol(b"quote").into(), arg.clone()]));
            return self.eval(&Value::cons(Value::primitive(primitive), Value::list(quoted)));
        }
        self.run_primitive(primitive, args).ok_or_else(|| self.take_unwinding())
    }

    pub(crate) fn begin_lambda(
        &self,
        lambda: Rc<Lambda>,
        closure: &Pair,
        mut args: Arguments,
        is_entry: bool,
    ) -> Result<Option<Outcome>> {
        if !lambda.definition.arity.contains(&args.len()) {
            return Err(wrong_count(&lambda.label(), lambda.definition.arity.clone(), args.len(), ""));
        }
        let count = lambda.definition.params.len();
        let surplus = if args.len() > count { Value::vector(args.drain(count..).rev()) } else { Value::NIL };
        args.resize(count, Value::NIL);
        self.begin_with_surplus(lambda, closure, args, surplus, is_entry)
    }

    /// Starts a call that has one argument for each parameter.
    pub(crate) fn begin_with_surplus(
        &self,
        lambda: Rc<Lambda>,
        closure: &Pair,
        mut args: Arguments,
        surplus: Value,
        is_entry: bool,
    ) -> Result<Option<Outcome>> {
        assert_eq!(args.len(), lambda.definition.params.len());
        if !lambda.tier.stays_cold()
            && (surplus.is_nil() || lambda.takes_surplus())
            && self.prepare_native_call(&lambda, &args)?
        {
            if lambda.takes_surplus() {
                args.push(surplus);
            }
            // SAFETY: the call was just accepted, and has an argument for each parameter.
            return unsafe { self.call_native(&lambda, closure, args) }.map(Some);
        }
        self.begin_interpreting(lambda, closure, args, surplus, is_entry).map(|()| None)
    }

    /// Calls a lambda with no arguments, and never as native code.
    pub(crate) fn call_interpreted(&self, closure: &Pair) -> Result {
        self.check_stack()?;
        let lambda = self.link(closure)?;
        let args = Arguments::from_elem(Value::NIL, lambda.definition.params.len());
        self.begin_interpreting(lambda, closure, args, Value::NIL, true)?;
        // SAFETY: the entry frame has just been pushed.
        unsafe { self.await_result(None) }
    }

    fn begin_interpreting(
        &self,
        lambda: Rc<Lambda>,
        closure: &Pair,
        args: Arguments,
        surplus: Value,
        is_entry: bool,
    ) -> Result<()> {
        self.push_frame(lambda.clone(), is_entry)?;
        let (stack, definition) = (&self.stack, &lambda.definition);
        for (&name, reference) in definition.captures.iter().zip(closure.head().items().step_by(2)) {
            stack.bind(name, reference.into_indirect());
        }
        for (&name, value) in definition.params.iter().zip(args) {
            stack.bind(name, value);
        }
        let hides_surplus = stack.top().code().rebinds_arguments || !self.names.arguments.raw().is_nil();
        if !surplus.is_nil() || (definition.kind.is_function() && hides_surplus) {
            stack.bind(self.names.arguments, surplus);
        }
        stack.start_body();
        Ok(())
    }

    fn push_frame(&self, lambda: Rc<Lambda>, is_entry: bool) -> Result<()> {
        let code = lambda.code(self);
        if self.depth.get() >= self.max_depth || !self.stack.has_room(code.frame_size) {
            return Err(self.too_deep());
        }
        self.depth.set(self.depth.get() + 1);
        // SAFETY: the code is the lambda's, and the depth was just checked.
        unsafe { self.stack.push(lambda, &code, is_entry) };
        Ok(())
    }

    /// The safepoint at the start of a call.
    pub(super) fn at_function_entry(&self) -> Result<Next> {
        self.run_signal_handlers().map(|()| Next::Run(Status::Success))
    }

    /// Ends the top frame, and gives whether it was an entry.
    ///
    /// # Safety
    /// As for `Stack::pop`.
    #[inline(always)]
    pub(super) unsafe fn leave_frame(&self) -> bool {
        self.depth.set(self.depth.get() - 1);
        // SAFETY: as the caller promises.
        unsafe { self.stack.pop() }
    }
}
