//! Entering and leaving functions: the unit's own, and those that are inlined into it.

use std::rc::Rc;

use shino_runtime::jit::{
    Code, INLINE_DEPTH, INLINE_SIZE, Instruction, Lambda, Op as Bytecode, Pc, Speculation, Types,
};

use super::{Builder, Ended, Flow};
use crate::ir::{Object, Op, Place, Value};

/// A function with no more instructions of bytecode than this is inlined even into itself.
const TINY: usize = 26;
/// Copies of one function that may be open at once.
const RECURSION: usize = 2;

/// How large a unit may be, in instructions of SSA, and still take in a callee. Compile time grows with that size, and
/// the gain shrinks as the callee does more work for each call.
mod room {
    pub const FOR_TINY: usize = 1200;
    pub const WITHOUT_LOOPS: usize = 700;
    /// For one such as `map`, whose own code could not inline the function that it is given.
    pub const HIGHER_ORDER: usize = 350;
    pub const WITH_LOOPS: usize = 150;
}

impl Builder<'_> {
    /// Starts a function's own unit.
    pub fn take_arguments(&mut self) {
        let lambda = self.unit.lambda.clone();
        let count = lambda.definition.params.len() + usize::from(lambda.takes_surplus());
        let convention = self.unit.convention;
        let argument = |index: usize| match convention.is_float(index) {
            true => Op::FloatArgument(index as u16),
            false => Op::Argument(index as u16),
        };
        let words: Vec<_> = (0..count).map(|index| self.emit(argument(index), &[])).collect();
        let boxed = |(index, word)| if convention.is_float(index) { self.emit(Op::Box, &[word]) } else { word };
        let mut args: Vec<_> = words.into_iter().enumerate().map(boxed).collect();
        let surplus = args.pop_if(|_| lambda.takes_surplus()).unwrap_or_else(|| self.function.nil());
        let closure = self.emit(Op::Closure, &[]);
        self.bind_parameters(&lambda, closure, args, surplus);
    }

    /// The reference of a closure's `index`th capture.
    pub fn capture(&mut self, closure: Value, index: u16) -> Value {
        let made = &self.function[self.function.original(closure)];
        match made.op {
            Op::New(Object::Closure(_)) => made.args[usize::from(index)],
            _ => self.emit(Op::Load(Place::Capture(index)), &[closure]),
        }
    }

    /// Binds as the interpreter would, so that an exit has only to say what the bindings are.
    fn bind_parameters(&mut self, lambda: &Lambda, closure: Value, args: Vec<Value>, surplus: Value) {
        let definition = &lambda.definition;
        for (index, &name) in (0..).zip(&definition.captures) {
            let reference = self.capture(closure, index);
            self.locals.bindings.push((name, reference));
        }
        self.locals.bindings.extend(definition.params.iter().copied().zip(args));
        if definition.kind.is_function() || self.types(surplus) != Types::NIL {
            self.locals.bindings.push((self.vm.names.arguments, surplus));
        }
        self.frame_mut().parameters = self.locals.bindings.len() - self.frame().first_binding;
    }

    /// The instructions of a function that would be built. What has never run is left out, and so are tests of a type,
    /// which only become guards.
    fn size_of(&self, code: &Code) -> usize {
        if self.unit.speculation != Speculation::Full {
            return code.instructions.len();
        }
        let (mut is_reached, mut size) = (vec![false; code.instructions.len() + 1], 0);
        is_reached[0] = true;
        for (pc, instruction) in code.instructions.iter().enumerate() {
            let is_left_out = instruction.op == Bytecode::Call && !code.feedback(pc as Pc).has_run();
            if is_reached[pc] && !is_left_out {
                is_reached[pc + 1] |= instruction.op.falls_through();
                is_reached[instruction.target as usize] |= instruction.jumps();
                size += usize::from(instruction.op != Bytecode::HasType);
            }
        }
        size
    }

    pub fn is_worth_inlining(&mut self, lambda: &Rc<Lambda>, args: &[Value]) -> bool {
        let code = lambda.code(self.vm);
        let size = self.size_of(&code);
        // `map` inside `map` is no recursion: each has a function of its own to inline.
        let takes_function = args.iter().any(|&arg| self.known_lambda(arg).is_some());
        let open = self.frames.iter().filter(|frame| Rc::ptr_eq(&frame.lambda, lambda)).count();
        let is_straight = !code.loops.iter().any(|site| self.is_live_loop(&code, site));
        let calls_itself = lambda.name().is_some_and(|name| code.calls(name));
        // Elsewhere than in its own unit, a recursive function soon has to be called anyway.
        let is_recursive = (open > 0 && !takes_function) || (is_straight && calls_itself);
        let fits = if is_recursive { size <= TINY && (1..=RECURSION).contains(&open) } else { size <= INLINE_SIZE };
        let room = match is_straight {
            _ if self.inlines_frugally && !(is_straight && size <= TINY) => 0,
            _ if size <= TINY && !takes_function => room::FOR_TINY,
            true => room::WITHOUT_LOOPS,
            false if takes_function => room::HIGHER_ORDER,
            false => room::WITH_LOOPS,
        };
        fits && self.frames.len() < INLINE_DEPTH && self.function.insts.len() < room && !self.is_cold()
    }

    /// Builds a callee in place. Each of its returns goes on after the call.
    pub fn inline(&mut self, call: &Instruction, closure: Value, lambda: &Rc<Lambda>, mut args: Vec<Value>) -> Ended {
        let surplus = self.split_surplus(&mut args, lambda.definition.params.len());
        self.use_up_operands(call);
        let code = lambda.code(self.vm);
        let span = 0..code.instructions.len() as Pc;
        self.push_frame(lambda, code);
        self.bind_parameters(lambda, closure, args, surplus);
        self.walk(span);
        self.frames.pop();
        Ended
    }

    pub fn return_from(&mut self, instruction: &Instruction) -> Ended {
        if self.is_in_entering_frame() {
            return self.leave_unit();
        }
        match self.deliver(instruction) {
            Ok(()) => Ended,
            Err(ended) => ended,
        }
    }

    fn deliver(&mut self, instruction: &Instruction) -> Flow {
        let result = self.read(instruction.b, Types::VALUE)?;
        let status = self.status(instruction.a)?;
        self.leave_loops(None);
        if self.frames.len() == 1 {
            return self.return_to_caller(result, status);
        }
        let callee = self.frames.pop().expect("this is an inlined frame");
        self.locals.bindings.truncate(callee.first_binding);
        self.locals.registers.truncate(callee.first_register);
        self.locals.flag = status;
        let destination = self.frame().code.instructions[self.frame().pc as usize].dst;
        let flow = self.assign(destination, result).and_then(|()| Err(self.jump_to_next()));
        self.frames.push(callee);
        flow
    }

    fn return_to_caller(&mut self, result: Value, status: Value) -> Flow {
        let boxed = |this: &mut Self, result| {
            this.emit(Op::Return, &[result, status]);
            Err(Ended)
        };
        if !self.unit.convention.returns_float() || self.function.as_int(status) != Some(0) {
            return boxed(self, result).map(drop);
        }
        let unboxed = |this: &mut Self, result| {
            let float = this.unboxed(result);
            this.emit(Op::ReturnFloat, &[float]);
            Err(Ended)
        };
        self.choose_by_type(result, Types::FLOAT, unboxed, boxed).map(drop)
    }
}
