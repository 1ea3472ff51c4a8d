//! Calls: finding out what is called, and the calls that stay calls.

use std::rc::Rc;

use shino_runtime::Value as Datum;
use shino_runtime::jit::{
    AsCode, Callees, ExitReason, FLOAT_RESULT, Feedback, INVALIDATED, Instruction, Intrinsic, Lambda, LambdaKind,
    Operand, Primitive, PrimitiveRef, RAISED, SPILL_WORDS, Types,
};

use super::indexing::CONTAINERS;
use super::intrinsics::SMALL_VECTOR;
use super::summary::Summary;
use super::{Builder, Flow};
use crate::ir::{Callee, LambdaId, Memory, Object, Op, Place, Value};

/// A call, with its operands read.
#[derive(Clone, Copy)]
struct CallSite<'c> {
    call: &'c Instruction,
    operator: Value,
    args: &'c [Value],
    seen: Option<Feedback>,
}

impl Builder<'_> {
    pub fn call(&mut self, call: &Instruction) -> Flow {
        let seen = self.feedback()?;
        let splices = call.args.iter().any(|arg| arg.is_spliced);
        let spread = match seen {
            _ if !splices => None,
            Some(seen) if !seen.has_spread() => self.guard_against_spreading(call).map(|()| None)?,
            Some(_) if let Some(args) = self.spread_arguments(call)? => Some(args),
            Some(seen) if self.call_by_length(call, seen)?.is_some() => return Ok(()),
            _ => return self.call_splicing(call, seen),
        };
        self.call_with(call, seen, spread)
    }

    /// `spread` has the arguments, if they are not simply the call's operands.
    pub fn call_with(&mut self, call: &Instruction, seen: Option<Feedback>, spread: Option<Vec<Value>>) -> Flow {
        let operators = seen.map_or(Types::VALUE, Feedback::a);
        if operators.within(CONTAINERS) && spread.is_none() && self.is_plain_path(call) {
            return self.path(call, &call.args.iter().map(|arg| arg.operand).collect::<Vec<_>>());
        }
        let operator = match call.a {
            Operand::Function(name) => self.function.constant(&name.into()),
            operand => self.read(operand, operators)?,
        };
        let function = match self.function.as_constant(operator).and_then(Datum::as_symbol) {
            Some(name) => self.function_of(name),
            None if self.likely_types(operator, operators) == Types::SYMBOL => {
                let symbol = self.guard(operator, Types::SYMBOL)?;
                self.emit(Op::Load(Place::Function), &[symbol])
            }
            None if self.likely_types(operator, operators).meets(Types::SYMBOL) => {
                let in_slot = |this: &mut Self, symbol| Ok(this.emit(Op::Load(Place::Function), &[symbol]));
                self.choose_by_type(operator, Types::SYMBOL, in_slot, |_, other| Ok(other))?
            }
            None => operator,
        };
        let primitive = self.function.as_constant(function).and_then(Datum::as_primitive).filter(|it| it.is_plain());
        if primitive.is_some_and(Primitive::always_unwinds) {
            return Err(self.exit(ExitReason::Raise));
        }
        // A primitive that was passed as a value has left no feedback of its own.
        if let (Some(primitive), Some(seen), None) = (primitive, seen, &spread)
            && matches!(call.a, Operand::Constant(_) | Operand::Function(_))
            && self.intrinsic(call, primitive.intrinsic, seen)?.is_some()
        {
            return Ok(());
        }
        let args = spread.map_or_else(|| self.arguments(call), Ok)?;
        let site = CallSite { call, operator, args: &args, seen };
        if let Some(primitive) = primitive {
            return self.call_primitive(site, primitive);
        }
        if let Some(id) = self.known_lambda(function) {
            return self.call_lambda(site, function, id);
        }
        match self.frame().code.callees(self.frame().pc) {
            Callees::Few(lambdas) if self.likely_types(function, operators) == Types::CELL && !lambdas.is_empty() => {
                let cell = self.guard_for(function, Types::CELL, ExitReason::Callee)?;
                self.sharing_calls(lambdas.len(), |this| this.call_one_of(site, cell, &lambdas))
            }
            _ => self.call_unknown(site, function),
        }
    }

    /// Builds the cases of a call that has this many. Each of several gets only a share of the calls.
    pub fn sharing_calls(&mut self, cases: usize, build: impl FnOnce(&mut Self) -> Flow) -> Flow {
        let was_frugal = self.inlines_frugally;
        self.inlines_frugally |= cases > 1;
        let flow = build(self);
        self.inlines_frugally = was_frugal;
        flow
    }

    fn is_plain_path(&self, call: &Instruction) -> bool {
        // A step that a missing key has always come before has met nothing, and exits if it is reached.
        let is_plain = |step| {
            let access = self.access(step);
            self.is_plain_access(&access) || (step > 0 && access.keys().is_empty())
        };
        !call.args.is_empty() && !matches!(call.a, Operand::Function(_)) && (0..call.args.len()).all(is_plain)
    }

    /// The lambda that a value is sure to be a closure of, for as long as the unit lasts.
    pub fn known_lambda(&mut self, value: Value) -> Option<LambdaId> {
        let by_op = self.names_of(value).find_map(|name| match self.function[name].op {
            Op::GuardLambda(id) | Op::New(Object::Closure(id)) => Some(id),
            _ => None,
        });
        let id = by_op.or_else(|| {
            let lambda = self.function.as_constant(value)?.linked_lambda()?;
            Some(self.function.lambda_id(&lambda))
        });
        id.filter(|&id| !self.function.lambdas[id].is_stale())
    }

    pub fn choose_by_lambda(
        &mut self,
        cell: Value,
        id: LambdaId,
        if_so: impl FnOnce(&mut Self, Value) -> Flow<Value>,
        if_not: impl FnOnce(&mut Self) -> Flow<Value>,
    ) -> Flow<Value> {
        let is_it = self.emit(Op::IsLambda(id), &[cell]);
        let matched = |this: &mut Self| {
            let closure = this.emit(Op::Pin, &[cell]);
            if_so(this, closure)
        };
        self.choose(is_it, matched, if_not)
    }

    /// An inline cache: tests for each lambda that the call has met.
    fn call_one_of(&mut self, site: CallSite<'_>, cell: Value, lambdas: &[Rc<Lambda>]) -> Flow {
        let (first, others) = lambdas.split_first().expect("the call has met a lambda");
        let id = self.function.lambda_id(first);
        if others.is_empty() {
            let closure = self.guarded(Op::GuardLambda(id), &[cell], ExitReason::Callee);
            return self.call_lambda(site, closure, id);
        }
        let nil = self.function.nil();
        self.choose_by_lambda(
            cell,
            id,
            |this, closure| this.call_lambda(site, closure, id).map(|()| nil),
            |this| this.call_one_of(site, cell, others).map(|()| nil),
        )
        .map(drop)
    }

    pub fn arguments(&mut self, call: &Instruction) -> Flow<Vec<Value>> {
        call.args.iter().map(|arg| self.read(arg.operand, Types::VALUE)).collect()
    }

    fn call_lambda(&mut self, site: CallSite<'_>, closure: Value, id: LambdaId) -> Flow {
        let CallSite { call, seen, .. } = site;
        let (lambda, mut args) = (self.function.lambdas[id].clone(), site.args.to_vec());
        let definition = &lambda.definition;
        let is_refused = definition.kind == LambdaKind::Macro || !definition.arity.contains(&args.len());
        if is_refused || definition.params.len() >= SPILL_WORDS || args.len() > definition.params.len() + SMALL_VECTOR {
            return self.call_unknown(site, closure);
        }
        if self.is_worth_inlining(&lambda, &args) {
            return Err(self.inline(call, closure, &lambda, args));
        }
        let convention = self.vm.convention_of(&lambda);
        let drops_surplus = args.len() > definition.params.len() && !lambda.takes_surplus();
        if drops_surplus || (seen.is_none() && convention != Default::default()) {
            return self.call_unknown(site, closure);
        }
        let surplus = self.split_surplus(&mut args, definition.params.len());
        if lambda.takes_surplus() {
            args.push(surplus);
        }
        for (_, arg) in args.iter_mut().enumerate().filter(|&(index, _)| convention.is_float(index)) {
            let float = self.guard(*arg, Types::FLOAT)?;
            *arg = self.unboxed(float);
        }
        args.insert(0, closure);
        let summary = Summary::of_lambda(self.vm, &lambda, self.handlers);
        self.emit_call(call, Callee::Lambda(id, convention), &args, summary, seen)
    }

    /// Leaves one argument for each parameter, and gives the positional arguments that the rest become.
    pub fn split_surplus(&mut self, args: &mut Vec<Value>, parameters: usize) -> Value {
        let mut surplus = args.split_off(parameters.min(args.len()));
        args.resize(parameters, self.function.nil());
        surplus.reverse();
        if surplus.is_empty() { self.function.nil() } else { self.emit(Op::New(Object::Vector), &surplus) }
    }

    fn call_unknown(&mut self, CallSite { call, operator, args, seen }: CallSite<'_>, function: Value) -> Flow {
        let args = [&[operator, function], args].concat();
        self.emit_call(call, Callee::Unknown, &args, Summary::anything(), seen)
    }

    fn call_splicing(&mut self, call: &Instruction, seen: Option<Feedback>) -> Flow {
        let (operator, summary) = match call.a {
            Operand::Function(name) => (self.function.constant(&name.into()), Summary::anything()),
            operand => {
                let operator = self.read(operand, Types::VALUE)?;
                let primitive = self.function.as_constant(operator).and_then(Datum::as_primitive);
                let summary = primitive.map(|it| Summary::of_primitive(self.vm, it.effects, self.handlers));
                (operator, summary.unwrap_or_else(Summary::anything))
            }
        };
        let splices: Vec<u8> = call.args.iter().map(|arg| arg.is_spliced.into()).collect();
        let mut args = vec![operator, self.function.constant(&Datum::string(&splices))];
        args.extend(self.arguments(call)?);
        self.emit_call(call, Callee::Splicing, &args, summary, seen)
    }

    fn call_primitive(
        &mut self,
        CallSite { call, args, seen, .. }: CallSite<'_>,
        primitive: &'static Primitive,
    ) -> Flow {
        if let Some(result) = self.operator_as_function(primitive, args)? {
            return self.finish_with(call, result, shino_runtime::Status::Success);
        }
        let summary = Summary::of_primitive(self.vm, primitive.effects, self.handlers);
        self.emit_call(call, Callee::Primitive(PrimitiveRef(primitive)), args, summary, seen)
    }

    fn emit_call(
        &mut self,
        call: &Instruction,
        callee: Callee,
        args: &[Value],
        summary: Summary,
        seen: Option<Feedback>,
    ) -> Flow {
        let summary = Rc::new(summary);
        self.functions.extend(&summary.functions);
        for lambda in &summary.lambdas {
            self.function.lambda_id(lambda);
        }
        self.note_call_in_loops(&summary);
        let written: Vec<Memory> = summary.written_variables().map(|name| self.slot(name).written()).collect();
        let writes = written.into_iter().fold(summary.heap, |writes, variable| writes | variable);

        self.use_up_operands(call);
        let exposed = self.expose(&summary);
        let result = self.emit(Op::Call { callee, depth: (self.frames.len() - 1) as u8, writes }, args);
        let status = self.emit(Op::Status, &[result]);
        self.conceal(exposed, &summary);
        match callee {
            Callee::Lambda(_, convention) if convention.returns_float() => self.take_float_result(call, result, status),
            Callee::Primitive(primitive) if primitive.0.intrinsic == Intrinsic::None => {
                self.take_result(call, result, status, seen, seen.map_or(Types::VALUE, Feedback::c))
            }
            Callee::Primitive(_) if seen.is_some_and(|seen| !seen.has_failed()) => {
                self.take_result(call, result, status, seen, self.access(0).found())
            }
            _ => self.take_result(call, result, status, seen, Types::VALUE),
        }
    }

    /// One test covers an unwinding, broken assumptions and, if the call has never failed, failure.
    fn take_result(
        &mut self,
        call: &Instruction,
        result: Value,
        status: Value,
        seen: Option<Feedback>,
        given: Types,
    ) -> Flow {
        let tagged = self.emit(Op::Tag, &[status]);
        self.locals.checkpoint = Some(self.state_after_call(result, tagged));
        if seen.is_none_or(Feedback::has_failed) {
            let is_unusual = self.emit(Op::HasBits(RAISED | INVALIDATED), &[status]);
            self.check(is_unusual, false, ExitReason::AfterCall);
            self.locals.flag = tagged;
        } else {
            let has_succeeded = self.emit(Op::IsWord(0), &[status]);
            self.check(has_succeeded, true, ExitReason::AfterCall);
            self.locals.flag = self.function.int(0);
        }
        // A known type makes the result's counts cheap, and spares an inlined callee its other cases.
        let result = match given {
            _ if call.dst == Operand::None => result,
            Types::CELL | Types::LIST => self.guard(result, Types::LIST)?,
            Types::NIL => result,
            _ => self.guard_if_single(result, given)?,
        };
        self.assign(call.dst, result)?;
        // The next guard gets a state of its own, in which a result that has been used up is no longer held.
        self.locals.checkpoint = None;
        Ok(())
    }

    fn take_float_result(&mut self, call: &Instruction, bits: Value, status: Value) -> Flow {
        let tagged = self.emit(Op::Tag, &[status]);
        let returned = self.function.make(Op::Returned, &[bits, status], self.origin());
        self.function[returned].is_virtual = true;
        self.locals.checkpoint = Some(self.state_after_call(returned, tagged));
        let is_float = self.emit(Op::IsWord(FLOAT_RESULT), &[status]);
        self.check(is_float, true, ExitReason::AfterCall);
        self.locals.checkpoint = None;
        let float = self.emit(Op::FromBits, &[bits]);
        let result = self.emit(Op::Box, &[float]);
        self.finish_with(call, result, shino_runtime::Status::Success)
    }
}
