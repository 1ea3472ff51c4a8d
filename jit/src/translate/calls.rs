//! Calls that stay calls: of primitives, of other units, and of anything at all through the runtime.

use std::rc::Rc;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self, InstBuilder};
use shino_runtime::jit::abi::{Helper, RAISED, REGISTER_ARGUMENTS, SPILL_WORDS};
use shino_runtime::jit::layout::*;
use shino_runtime::jit::{
    AsCode, Callees, Effects, ExitReason, Feedback, Instruction, Lambda, LambdaKind, Operand, Primitive, Types, Value,
};

use super::emit::WORD_BYTES;
use super::state::{Held, Place, Val};
use super::{Flow, Translator, argument_count, function_signature, word_signature};
use crate::summary::Summary;

/// The types that a splice spreads.
const SEQUENCES: Types = Types::LIST.with(Types::VECTOR);

impl Translator<'_> {
    pub fn call(&mut self, call: &Instruction) -> Flow {
        let seen = self.feedback()?;
        if call.args.iter().any(|arg| arg.is_spliced) && seen.is_none_or(Feedback::has_spread) {
            return self.call_generally(call, seen);
        }
        for arg in call.args.iter().filter(|arg| arg.is_spliced) {
            // It is almost always the string that `expand` has made.
            let place = self.locate(arg.operand, Types::VALUE)?;
            let val = self.state.val(place);
            self.split_on_types(
                place,
                Types::STRING,
                |_| Ok(()),
                |this| this.expect(place, val.types - SEQUENCES, ExitReason::Type).map(drop),
            )?;
        }
        let known = self.known_types(call.a);
        let operator = if known.is_single() { known } else { seen.map_or(Types::VALUE, Feedback::a) & known };
        match (&*call.args, seen) {
            ([key], Some(seen)) if operator.within(Types::VECTOR | Types::DICT) && !operator.is_empty() => {
                return self.fetch(call, key.operand, Some(seen), |this, _, _| this.call_generally(call, Some(seen)));
            }
            ([_, _, ..], Some(seen)) if operator == Types::VECTOR && seen.b() == Types::INT => {
                return self.fetch_nested(call, seen);
            }
            _ => {}
        }
        self.prepare_destination(call.dst)?;
        let place = self.locate(call.a, Types::VALUE)?;
        let callee = self.state.val(place);
        if let Some(primitive) =
            self.literal_value(callee).and_then(|callee| callee.as_primitive()).filter(|it| it.is_plain())
        {
            if primitive.always_unwinds() {
                return Err(self.exit(ExitReason::Raise));
            }
            return self.call_primitive(call, primitive, seen);
        } else if let Some(lambda) = callee.lambda {
            return self.call_lambda(call, place, &self.output.lambdas[lambda].clone(), seen);
        }
        match self.frame().code.callees(self.frame().pc) {
            Callees::Few(lambdas) if seen.is_some() && operator == Types::CELL && !lambdas.is_empty() => {
                self.expect(place, Types::CELL, ExitReason::Callee)?;
                self.call_one_of(call, place, &lambdas, seen)
            }
            _ if seen.is_none() && call.args.len() == 1 && !matches!(call.a, Operand::Function(_)) => {
                self.fetch(call, call.args[0].operand, None, |this, _, _| this.call_generally(call, None))
            }
            _ => self.call_generally(call, seen),
        }
    }

    /// An inline cache: tests for each lambda that the call has met.
    fn call_one_of(
        &mut self,
        call: &Instruction,
        callee: Place,
        lambdas: &[Rc<Lambda>],
        seen: Option<Feedback>,
    ) -> Flow {
        let [lambda, others @ ..] = lambdas else { return Err(self.exit(ExitReason::Callee)) };
        let (id, cell) = (self.depend_on(lambda), self.state.val(callee));
        let is_linked = self.links_to(cell, id);
        let matched = |this: &mut Self| {
            this.state.update(cell.repr, |val| val.lambda = Some(id));
            this.call_lambda(call, callee, lambda, seen)
        };
        self.split_on(is_linked, matched, |this| this.call_one_of(call, callee, others, seen))
    }

    pub fn locate_arguments(&mut self, call: &Instruction) -> Flow<Vec<Place>> {
        call.args.iter().map(|arg| self.locate(arg.operand, Types::VALUE)).collect()
    }

    /// Moves an operand to a scratch place, where it lasts until the call is over.
    pub fn keep_for_call(&mut self, place: Place, operand: Operand) -> Place {
        let held = self.take(place, operand);
        self.scratch(held)
    }

    /// The call depth inside the innermost frame, plus `deeper`.
    fn current_depth(&mut self, deeper: usize) -> ir::Value {
        self.offset(self.depth, (self.frames.len() - 1 + deeper) as i64)
    }

    /// Stores a call's result. One test covers an unwinding, broken assumptions and, if it has never failed, failure.
    fn finish_call(&mut self, call: &Instruction, [value, status]: [ir::Value; 2], seen: Option<Feedback>) -> Flow {
        self.calls += 1;
        let exit = self.new_exit(ExitReason::AfterCall, &[value, status]);
        self.stress(exit);
        if seen.is_none_or(Feedback::has_failed) {
            let is_unusual = self.builder.ins().icmp_imm_s(IntCC::UnsignedGreaterThanOrEqual, status, RAISED as i64);
            self.continue_if(is_unusual, false, exit);
            let status = self.tagged_status(status);
            self.set_flag(status);
        } else {
            self.continue_if(status, false, exit);
            self.set_success(true);
        }
        self.assign(call.dst, Held::owned(Val::word(value, Types::VALUE)));
        Ok(())
    }

    fn call_generally(&mut self, call: &Instruction, seen: Option<Feedback>) -> Flow {
        let callee = match call.a {
            Operand::Function(name) => {
                let name = self.literal(&name.into());
                self.scratch(Held::lent(name))
            }
            operator => self.locate(operator, Types::VALUE)?,
        };
        let places = self.locate_arguments(call)?;
        let callee = self.take_owned(callee, call.a);
        let words: Vec<_> =
            places.into_iter().zip(&call.args).map(|(place, arg)| self.take_owned(place, arg.operand)).collect();
        self.before_script_code(&Summary::anything());

        let splices: Vec<u8> = call.args.iter().map(|arg| arg.is_spliced.into()).collect();
        let splices =
            splices.contains(&1).then(|| self.output.constants.push_mut(Value::string(&splices)).as_string()).flatten();
        let splices = splices.map_or(0, |bytes| bytes.as_ptr() as Word);
        let args = [
            self.vm_address(),
            self.current_depth(0),
            callee,
            self.lay_out(&words),
            self.constant(words.len() as Word),
            self.constant(splices),
        ];
        let returned = self.helper(Helper::Call, &args);
        self.finish_call(call, returned, seen)
    }

    fn call_primitive(&mut self, call: &Instruction, primitive: &'static Primitive, seen: Option<Feedback>) -> Flow {
        if let Some(flow) = seen.and_then(|seen| self.intrinsic(call, primitive.intrinsic, seen)) {
            return flow;
        }
        let places = self.locate_arguments(call)?;
        let places: Vec<_> =
            places.into_iter().zip(&call.args).map(|(place, arg)| self.keep_for_call(place, arg.operand)).collect();
        let words: Vec<_> = places.into_iter().map(|place| self.borrow(place)).collect();
        self.use_up_operands(call);
        let (vm, summary) = (self.vm, Summary::of_primitive(self.vm, primitive.effects));
        let runs_script_code = !matches!(primitive.effects, Effects::Pure | Effects::Arguments);
        if runs_script_code {
            self.before_script_code(&summary);
        } else {
            self.expose(|name| summary.sees(vm, name));
            self.secure();
            self.state.forget_vectors();
        }
        let (vm, args, count) = (self.vm_address(), self.lay_out(&words), self.constant(words.len() as Word));
        let returned = if runs_script_code {
            let args = [vm, self.current_depth(0), self.address_of(primitive), args, count];
            self.helper(Helper::CallPrimitive, &args)
        } else {
            let function = self.constant(primitive.function as usize as Word);
            self.call_address(word_signature(3, 2, self.backend.call_conv()), function, &[vm, args, count])
        };
        self.finish_call(call, returned, seen)
    }

    pub fn call_address(&mut self, signature: ir::Signature, address: ir::Value, args: &[ir::Value]) -> [ir::Value; 2] {
        let known = self.builder.func.dfg.signatures.iter().find(|(_, known)| **known == signature).map(|(id, _)| id);
        let signature = known.unwrap_or_else(|| self.builder.import_signature(signature));
        let call = self.builder.ins().call_indirect(signature, address, args);
        std::array::from_fn(|index| self.builder.inst_results(call)[index])
    }

    fn call_lambda(&mut self, call: &Instruction, callee: Place, lambda: &Rc<Lambda>, seen: Option<Feedback>) -> Flow {
        let definition = &lambda.definition;
        let drops_surplus = call.args.len() > definition.params.len() && !lambda.takes_surplus();
        let is_refused = definition.kind == LambdaKind::Macro || !definition.arity.contains(&call.args.len());
        if is_refused || argument_count(lambda) > SPILL_WORDS {
            return self.call_generally(call, seen);
        } else if self.is_worth_inlining(lambda) {
            return self.inline(call, callee, lambda);
        } else if drops_surplus {
            return self.call_generally(call, seen);
        }
        let places = self.locate_arguments(call)?;
        let callee = self.keep_for_call(callee, call.a);
        let mut words: Vec<_> =
            places.into_iter().zip(&call.args).map(|(place, arg)| self.take_owned(place, arg.operand)).collect();
        let surplus = words.split_off(definition.params.len().min(words.len()));
        words.resize(definition.params.len(), self.constant(NIL));
        if lambda.takes_surplus() {
            let surplus = self.surplus(&surplus);
            words.push(self.bits(surplus));
        }
        self.before_script_code(&Summary::of_lambda(self.vm, lambda));

        let spill = self.constant(self.vm.spill_address());
        let spilled = words.split_off(words.len().min(REGISTER_ARGUMENTS));
        (0..).zip(spilled).for_each(|(index, word)| self.store(word, spill, index * WORD_BYTES));
        let args = [vec![self.current_depth(1), self.borrow(callee)], words].concat();
        let returned = if self.unit.site().is_none() && Rc::ptr_eq(lambda, &self.unit.lambda) {
            let itself = self.import(Ok(self.id), "itself");
            self.call_direct(itself, &args)
        } else {
            let entry = self.constant(lambda.entry_address());
            let entry = self.load(entry, 0);
            self.call_address(function_signature(lambda, self.backend.call_conv()), entry, &args)
        };
        self.finish_call(call, returned, seen)
    }

    /// The positional arguments made of these owned words.
    pub fn surplus(&mut self, words: &[ir::Value]) -> Val {
        if words.is_empty() {
            return Val::NIL;
        }
        let args = [self.lay_out(words), self.constant(words.len() as Word)];
        Val::word(self.helper::<1>(Helper::MakeSurplus, &args)[0], Types::VECTOR)
    }

    pub fn closure(&mut self, instruction: &Instruction) -> Flow {
        self.prepare_destination(instruction.dst)?;
        let lambda = self.frame().code.lambdas[instruction.index as usize].clone();
        let mut references = Vec::new();
        for &name in &lambda.definition.captures {
            let place = self.capture(name)?;
            let indirect = self.take_owned(place, Operand::None);
            references.push(self.offset(indirect, BOXED_TAG as i64 - INDIRECT_TAG as i64));
        }
        let args = [self.vm_address(), self.address_of(&*lambda), self.lay_out(&references)];
        let [closure] = self.helper(Helper::MakeClosure, &args);
        let id = self.depend_on(&lambda);
        self.assign(
            instruction.dst,
            Held::owned(Val { lambda: (!lambda.is_stale()).then_some(id), ..Val::word(closure, Types::CELL) }),
        );
        Ok(())
    }
}
