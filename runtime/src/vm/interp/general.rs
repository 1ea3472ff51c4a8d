//! The general path: any instruction, on any operands.

use super::{Arguments, Next, containers, operations};
use crate::code::steps::Action;
use crate::code::{AsCode, Feedback, Intrinsic, Op, Operand, Primitive};
use crate::error::{ErrorKind, Outcome, Result, Status};
use crate::value::{Number, Types, Value};
use crate::vm::{ItemStream, Vm};

/// The type of the number that a text spells.
fn spelled_type(value: &Value) -> Types {
    match value.as_bytes().map(Number::parse) {
        None => Types::NONE,
        Some(Ok(Number::Int(_))) => Types::INT,
        Some(Ok(Number::Float(_))) => Types::FLOAT,
        Some(Err(_)) => Types::OTHER,
    }
}

impl Feedback {
    #[inline(always)]
    pub(super) fn of_primitive_call(primitive: &Primitive, args: &[Value]) -> Self {
        match args {
            [first, later @ ..] if primitive.intrinsic != Intrinsic::None => {
                Self::of(Types::OTHER, first.types(), later.iter().fold(Types::NONE, |all, arg| all | arg.types()))
            }
            _ => Self::of(Types::OTHER, Types::NONE, Types::NONE),
        }
    }
}

impl Vm {
    /// Runs the top frame's current instruction.
    #[inline(never)]
    pub(super) fn run_generally(&self, status: Status) -> Next {
        self.try_generally(status).unwrap_or_else(Next::Unwind)
    }

    fn try_generally(&self, mut status: Status) -> Result<Next> {
        let frame = self.stack.top();
        let (step, instruction) = (frame.current_step(), frame.instruction());
        if step.action.get() == Action::Moved {
            return self.move_to_new_code().map(|()| Next::Run(status));
        }
        let mut next = frame.pc() + 1;
        match instruction.op {
            Op::Call => return self.call_generally(),
            Op::Loop => {
                let index = instruction.index;
                // SAFETY: this is the jump that the verified instruction makes.
                unsafe { frame.jump(instruction.target) };
                return self.at_loop_header(index, status);
            }
            Op::Next | Op::NextEntry => {
                let sequence = frame.take(instruction.a);
                let item = ItemStream::of(&sequence).map(|stream| stream.next(self)).transpose()?.flatten();
                match item.zip(instruction.dst.variable()) {
                    Some((item, name)) => drop(name.replace_raw(item)),
                    None => next = instruction.target,
                }
            }
            Op::TakeCollected => {
                frame.store(instruction.dst, self.names.collected.replace_raw(Value::NIL).into_reversed())
            }
            Op::Check => {
                let saved = frame.take(instruction.a).as_int();
                if saved.map_or(status, |code| Status::from_code(code as u64)) == Status::CommandFailure {
                    return Err(self.shell.unnoticed_failure());
                }
            }
            Op::Carry => {
                // SAFETY: the verifier has counted this instruction as the end of a binding.
                let hidden = unsafe { self.stack.abandon_binding() };
                if let Some(register) = instruction.dst.register() {
                    let kept = frame.replace(register, Value::NIL);
                    frame.replace(register, if kept.as_symbol() == Some(self.names.unset) { hidden } else { kept });
                }
            }
            Op::Restore => self.restore_carried(instruction.a.register().unwrap_or_default()),
            // `operate` names every opcode, so it is where a new one must be given its meaning.
            op => {
                let [a, b, c] = [instruction.a, instruction.b, instruction.c].map(|operand| frame.take(operand));
                let spelled = if op.is_numeric() { spelled_type(&a) | spelled_type(&b) } else { Types::NONE };
                // The fast path has noted a container's key in the site.
                let second = if matches!(op, Op::Item | Op::SetItem) { Types::NONE } else { b.types() };
                step.note(Feedback::of(a.types(), second, spelled));
                let outcome = operations::operate(self, op, &a, &b, &c)?;
                if op.sets_flag() {
                    status = self.note_fetched(&outcome);
                } else if instruction.jumps() && outcome.succeeded() == instruction.when {
                    next = instruction.target;
                }
                frame.store(instruction.dst, outcome.value);
            }
        }
        // SAFETY: the verified instruction is done, and this is where it goes on.
        unsafe { frame.jump(next) };
        Ok(Next::Run(status))
    }

    fn note_fetched(&self, outcome: &Outcome) -> Status {
        let seen = if outcome.succeeded() {
            Feedback::of(Types::NONE, Types::NONE, outcome.value.types())
        } else {
            Feedback::FAILED
        };
        self.stack.top().current_step().note(seen);
        outcome.status
    }

    /// Gives a carried variable back the value that it had before the first tail call hid it.
    pub(super) fn restore_carried(&self, register: u32) {
        let frame = self.stack.top();
        let hidden = frame.replace(register, self.names.unset.into());
        if hidden.as_symbol() != Some(self.names.unset) {
            frame.code().carried[register as usize].replace_raw(hidden);
        }
    }

    fn call_generally(&self) -> Result<Next> {
        let frame = self.stack.top();
        let (step, instruction) = (frame.current_step(), frame.instruction());
        let (callee, function) = match instruction.a {
            Operand::Function(name) => (name.into(), self.function(name)),
            operator => {
                let callee = frame.take(operator);
                (callee.clone(), callee)
            }
        };
        let mut args = Arguments::new();
        for arg in &instruction.args {
            let value = frame.take(arg.operand);
            if arg.is_spliced && value.types().meets(Types::LIST | Types::VECTOR) {
                step.note(Feedback::SPREAD);
                step.site().access_mut(0).meet_list(&value);
                self.splice_argument(&value, &mut args)?;
            } else {
                args.push(value);
            }
        }
        let is_container = function.types().meets(Types::VECTOR | Types::DICT);
        step.note(match function.as_primitive() {
            Some(primitive) => Feedback::of_primitive_call(primitive, &args),
            None => Feedback::of(function.types(), Types::NONE, Types::NONE),
        });
        let site = step.site();
        if is_container
            && !args.is_empty()
            && let Some(found) = containers::follow_path(site, &function, args.iter().cloned())
        {
            return Ok(self.complete_call(found.into()));
        } else if let Some(primitive) = function.as_primitive().filter(|it| it.is_plain()) {
            let outcome = self.run_noting_result(step, primitive, &args).ok_or_else(|| self.take_unwinding())?;
            return Ok(self.complete_call(outcome));
        }
        if let Some(lambda) = function.linked_lambda() {
            site.meet(&lambda);
        }
        drop(function);
        let Some(outcome) = self.begin_call(callee, args, false)? else { return self.at_function_entry() };
        Ok(self.complete_call(outcome))
    }

    /// Hands a result to the top frame, which is waiting at a call, or has only a result left to store.
    pub(crate) fn complete_call(&self, outcome: Outcome) -> Next {
        let frame = self.stack.top();
        assert!(frame.instruction().op.falls_through());
        if !outcome.succeeded() {
            frame.current_step().note(Feedback::FAILED);
        }
        frame.store(frame.instruction().dst, outcome.value);
        // SAFETY: storing a result makes no binding, and another instruction follows.
        unsafe { frame.jump(frame.pc() + 1) };
        Next::Run(outcome.status)
    }

    /// Takes the top frame from retired code to the same point of its lambda's current code.
    fn move_to_new_code(&self) -> Result<()> {
        let frame = self.stack.top();
        let code = frame.lambda().code(self);
        let here = frame.code().resume_points.iter().filter(|(_, pc)| *pc == frame.pc());
        let mut there = here.filter_map(|(point, _)| code.resume_points.iter().find(|(other, _)| other == point));
        match there.next() {
            // SAFETY: the code is the lambda's, and the resume point is the same.
            Some(&(_, pc)) if unsafe { self.stack.switch_code(&code, pc) } => Ok(()),
            Some(_) => Err(self.too_deep()),
            None => {
                Err(ErrorKind::Context.error("a primitive was redefined at a point where running code cannot follow"))
            }
        }
    }
}
