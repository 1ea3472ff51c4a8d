//! Guards, exits, and branches on a value's type.

use shino_runtime::jit::{DeoptHint, ExitReason, Helper, Op as Bytecode, RAISED, Refusal, Types, Word};

use super::{Builder, Ended, Flow};
use crate::ir::{Exit, Op, State, Value};

impl Builder<'_> {
    /// Emits an instruction that can exit to the checkpoint.
    pub fn guarded(&mut self, op: Op, args: &[Value], reason: ExitReason) -> Value {
        let checkpoint = self.locals.checkpoint;
        let inst = self.emit(op, args);
        match checkpoint {
            Some(state) => self.give_exit(inst, state, reason),
            None => self.refusal = Some(Refusal::Internal("a guard follows an effect of its own instruction".into())),
        }
        inst
    }

    pub fn give_exit(&mut self, inst: Value, state: State, reason: ExitReason) {
        let hint = match reason {
            ExitReason::Captured(name) => Some(DeoptHint::Captured(name)),
            // The interpreter notes each callee, and it may have been the only one to see it.
            ExitReason::Callee => None,
            _ => Some(DeoptHint::Generic(self.frame().pc)),
        };
        self.function[inst].exit = Some(Exit::new(state, reason, hint));
    }

    pub fn exit(&mut self, reason: ExitReason) -> Ended {
        self.guarded(Op::Exit, &[], reason);
        Ended
    }

    pub fn check(&mut self, condition: Value, wanted: bool, reason: ExitReason) {
        self.guarded(Op::Check(wanted), &[condition], reason);
    }

    pub fn guard(&mut self, value: Value, types: Types) -> Flow<Value> {
        self.guard_for(value, types, ExitReason::Type)
    }

    pub fn guard_for(&mut self, value: Value, types: Types, reason: ExitReason) -> Flow<Value> {
        if self.types(value).within(types) {
            return Ok(value);
        }
        if !self.types(value).meets(types) {
            return Err(self.exit(reason));
        }
        let guarded = self.guarded(Op::Guard(types), &[value], reason);
        self.locals.rename(value, guarded);
        Ok(guarded)
    }

    /// Guards for a type if only one has been met. A guard for several would cost more than it saves.
    pub fn guard_if_single(&mut self, value: Value, seen: Types) -> Flow<Value> {
        if seen.is_single() && self.types(value).meets(seen) { self.guard(value, seen) } else { Ok(value) }
    }

    /// The types to build for. What is known outweighs feedback, which all callers of a function share.
    pub fn likely_types(&self, value: Value, seen: Types) -> Types {
        let known = self.types(value);
        if known.meets(seen) { known & seen } else { known }
    }

    fn refine(&mut self, value: Value, types: Types) -> Value {
        let refined = self.emit(Op::Refine(types), &[value]);
        self.locals.rename(value, refined);
        refined
    }

    /// Branches on whether a value is of these types, unless that is known.
    pub fn choose_by_type(
        &mut self,
        value: Value,
        types: Types,
        if_so: impl FnOnce(&mut Self, Value) -> Flow<Value>,
        if_not: impl FnOnce(&mut Self, Value) -> Flow<Value>,
    ) -> Flow<Value> {
        if self.types(value).within(types) {
            return if_so(self, value);
        }
        if !self.types(value).meets(types) {
            return if_not(self, value);
        }
        let condition = self.emit(Op::HasType(types), &[value]);
        self.choose(
            condition,
            |this| {
                let value = this.refine(value, types);
                if_so(this, value)
            },
            |this| {
                let value = this.refine(value, Types::ANY - types);
                if_not(this, value)
            },
        )
    }

    /// Builds `case` for each of the sets of types that meets `likely`, and exits for the rest.
    pub fn switch_on_type(
        &mut self,
        value: Value,
        likely: Types,
        cases: &[Types],
        case: &impl Fn(&mut Self, Value, Types) -> Flow<Value>,
    ) -> Flow<Value> {
        let Some(index) = cases.iter().position(|types| types.meets(likely)) else {
            return Err(self.exit(ExitReason::Type));
        };
        let (types, others) = (cases[index], &cases[index + 1..]);
        if !others.iter().any(|other| other.meets(likely)) {
            let value = self.guard(value, types & likely)?;
            return case(self, value, types);
        }
        self.choose_by_type(
            value,
            types & likely,
            |this, value| case(this, value, types),
            |this, value| this.switch_on_type(value, likely, others, case),
        )
    }

    pub fn vm_address(&mut self) -> Value {
        self.function.raw(std::ptr::from_ref(self.vm) as Word)
    }

    /// Leaves an instruction to the runtime, and gives its value and its raw status.
    pub fn operate(&mut self, op: Bytecode, a: Value, b: Option<Value>) -> (Value, Value) {
        let b = b.unwrap_or_else(|| self.function.nil());
        let args = [self.vm_address(), self.function.raw(op as Word), a, b];
        self.fallible_helper(Helper::Operate, &args)
    }

    /// Calls a helper that does nothing where it would raise. The interpreter then runs the instruction again.
    pub fn fallible_helper(&mut self, helper: Helper, args: &[Value]) -> (Value, Value) {
        let before = self.locals.checkpoint;
        let value = self.emit(Op::Helper(helper), args);
        let status = self.emit(Op::Status, &[value]);
        let has_raised = self.emit(Op::HasBits(RAISED), &[status]);
        let after = std::mem::replace(&mut self.locals.checkpoint, before);
        self.check(has_raised, false, ExitReason::Raise);
        self.locals.checkpoint = after;
        (value, status)
    }
}
