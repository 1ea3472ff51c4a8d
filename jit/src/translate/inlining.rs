//! Entering and leaving functions: the unit's own, and those that are inlined into it.

use std::rc::Rc;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{self, InstBuilder};
use shino_runtime::jit::abi::{self, INLINE_DEPTH};
use shino_runtime::jit::layout::*;
use shino_runtime::jit::{ExitReason, Instruction, Lambda, Op, Operand, Pc, Types};

use super::emit::WORD_BYTES;
use super::state::{Field, Held, Hold, Place, Val};
use super::{Ended, Flow, Translator, argument_count, function_signature};

// Sizes, in instructions of bytecode.
const SMALL: usize = 70;
/// A function this small is inlined into itself.
const TINY: usize = 26;
/// What one unit may take in.
const BUDGET: usize = 300;
/// Copies of one function that may be open at once.
const RECURSION: usize = 2;

impl Translator<'_> {
    /// The start of a function's own unit: one compare for stack overflow and signals, then its bindings.
    pub fn function_entry(&mut self, closure: ir::Value, in_registers: &[ir::Value]) {
        let (lambda, slow) = (self.unit.lambda.clone(), self.cold_block());
        let limit = self.constant(abi::depth_limit_address());
        let limit = self.load(limit, 0);
        let has_room = self.builder.ins().icmp(IntCC::UnsignedLessThan, self.depth, limit);
        self.continue_if(has_room, true, slow);
        if self.settings.checks_stack {
            let stack = self.builder.ins().get_stack_pointer(I64);
            let has_room =
                self.builder.ins().icmp_imm_s(IntCC::UnsignedGreaterThan, stack, self.vm.stack_floor() as i64);
            self.continue_if(has_room, true, slow);
        }
        let body = self.block();
        self.goto(body, &[]);

        self.builder.switch_to_block(slow);
        let bridge = self.constant(abi::bridge_address() as Word);
        let args = [&[self.depth, closure], in_registers].concat();
        let returned = self.call_address(function_signature(&lambda, self.backend.call_conv()), bridge, &args);
        self.builder.ins().return_(&returned);

        self.builder.switch_to_block(body);
        let spill = self.constant(self.vm.spill_address());
        let mut words = in_registers.to_vec();
        words.extend(
            (0..argument_count(&lambda) - in_registers.len()).map(|index| self.load(spill, index as i32 * WORD_BYTES)),
        );
        let mut values: Vec<_> = words.into_iter().map(|word| Held::owned(Val::word(word, Types::VALUE))).collect();
        let surplus = lambda.takes_surplus().then(|| values.pop()).flatten();
        self.bind_parameters(&lambda, Val::word(closure, Types::CELL), values, surplus);
    }

    /// Binds as the interpreter would, so that an exit has only to say what the bindings are.
    fn bind_parameters(&mut self, lambda: &Lambda, closure: Val, values: Vec<Held>, surplus: Option<Held>) {
        let definition = &lambda.definition;
        let closure = self.bits(closure);
        for (index, &name) in definition.captures.iter().enumerate() {
            let reference = self.field(closure, Field::Capture(index), |this| {
                let first = this.load(closure, CELL_HEAD);
                let cell = (0..2 * index).fold(first, |cell, _| this.load(cell, CELL_REST));
                let reference = this.load(cell, CELL_HEAD);
                Val::word(this.offset(reference, INDIRECT_TAG as i64 - BOXED_TAG as i64), Types::INDIRECT)
            });
            self.bind(name, Held::lent(reference));
        }
        let missing = std::iter::repeat(Held::lent(Val::NIL));
        definition
            .params
            .iter()
            .zip(values.into_iter().chain(missing))
            .for_each(|(&name, value)| self.bind(name, value));
        if let Some(surplus) = surplus.or(definition.kind.is_function().then_some(Held::lent(Val::NIL))) {
            self.bind(self.vm.names.arguments, surplus);
        }
        self.frame_mut().parameters = self.state.bindings.len() - self.frame().first_binding;
    }

    pub fn is_worth_inlining(&self, lambda: &Rc<Lambda>) -> bool {
        let code = lambda.code(self.vm);
        let size = code.instructions.len();
        let open = self.frames.iter().filter(|frame| Rc::ptr_eq(&frame.lambda, lambda)).count();
        let calls_itself = |call: &Instruction| {
            call.op == Op::Call && lambda.name().is_some_and(|name| call.a == Operand::Function(name))
        };
        // Elsewhere than in its own unit, a recursive function soon has to be called anyway.
        let is_recursive = open > 0 || (code.loops.is_empty() && code.instructions.iter().any(calls_itself));
        let fits = if is_recursive { size <= TINY && (1..=RECURSION).contains(&open) } else { size <= SMALL };
        fits && code.carried.is_empty()
            && self.frames.len() < INLINE_DEPTH
            && self.inlined + size <= BUDGET
            && !self.is_cold
    }

    /// Translates a callee in place. Each of its returns goes on after the call.
    pub fn inline(&mut self, call: &Instruction, callee: Place, lambda: &Rc<Lambda>) -> Flow {
        let places = self.locate_arguments(call)?;
        let mut values: Vec<_> =
            places.into_iter().zip(&call.args).map(|(place, arg)| self.take(place, arg.operand)).collect();
        let surplus = values.split_off(lambda.definition.params.len().min(values.len()));
        let surplus: Vec<_> = surplus.into_iter().map(|value| self.own(value)).collect();
        let surplus = (!surplus.is_empty()).then(|| Held::owned(self.surplus(&surplus)));
        let callee = self.keep_for_call(callee, call.a);

        let code = lambda.code(self.vm);
        self.inlined += code.instructions.len();
        self.push_frame(lambda.clone(), code.clone());
        self.bind_parameters(lambda, self.state.val(callee), values, surplus);
        self.drop_scratches();
        self.body(0..code.instructions.len() as Pc);
        self.frames.pop();
        Err(Ended)
    }

    pub fn return_from(&mut self, instruction: &Instruction) -> Ended {
        if self.is_in_loop_unit() {
            return self.exit(ExitReason::LoopEnd);
        }
        let Ok(place) = self.locate(instruction.b, Types::VALUE) else { return Ended };
        let (status, result) = (self.status(instruction.a), self.keep_for_call(place, instruction.b));
        self.unbind_to(self.frame().first_binding);
        let frame = self.frames.len() - 1;
        let registers = self.state.matching(|place, _| matches!(place, Place::Register(of, _) if of == frame));
        registers.into_iter().for_each(|place| self.discard(place));
        if frame == 0 {
            self.write_back(|_, _| true);
            debug_assert!(
                self.state
                    .places
                    .iter()
                    .all(|(&place, held)| place == result || held.hold != Hold::Owned || held.val.counted().is_none())
            );
            let (value, status) = (self.take_owned(result, Operand::None), self.bits(status));
            let status = self.untag(status);
            self.builder.ins().return_(&[value, status]);
            return Ended;
        }
        let callee = self.frames.remove(frame);
        let (result, caller) = (self.take(result, Operand::None), self.frame());
        let (dst, next) = (caller.code.instructions[caller.pc as usize].dst, caller.pc + 1);
        self.assign(dst, result);
        self.set_flag(status);
        self.jump(next);
        self.frames.push(callee);
        Ended
    }
}
