//! Exits: how compiled code hands its work back to the interpreter, and what the next compilation learns from that.

use std::cell::Cell;
use std::rc::Rc;

use super::{Recovery, Snapshot, Unit};
use crate::code::{Code, DeoptHint, FLOAT_RESULT, Operand, Pc, Returned};
use crate::error::Status;
use crate::source::Position;
use crate::value::layout::Word;
use crate::value::{Symbol, Value};
use crate::vm::Vm;
use crate::vm::interp::Next;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum ExitReason {
    /// An operand has a type that the instruction had not met.
    Type,
    /// A container has a shape or a layout that the instruction had not met.
    Layout,
    /// An operand has a value that the fast path does not cover.
    Range,
    /// A call has a callee that it had not met.
    Callee,
    /// An instruction that had never run is reached.
    Unreached,
    /// A variable is shared with a closure.
    Captured(Symbol),
    /// What was checked once, before a loop, does not hold.
    Hoisted,
    /// A call has failed for the first time, started an unwinding, or changed what the code assumes.
    AfterCall,
    Safepoint,
    /// The loop that the unit is made of has ended.
    LoopEnd,
    /// The instruction raises an exception, which is the interpreter's work.
    Raise,
    /// The instruction changes a cell that code was made from.
    CodeChange,
}

impl ExitReason {
    pub fn name(self) -> &'static str {
        match self {
            Self::Type => "new type",
            Self::Layout => "new layout",
            Self::Range => "out of range",
            Self::Callee => "new callee",
            Self::Unreached => "new path",
            Self::Captured(_) => "captured variable",
            Self::Hoisted => "guard before loop",
            Self::AfterCall => "after call",
            Self::Safepoint => "safepoint",
            Self::LoopEnd => "loop end",
            Self::Raise => "exception",
            Self::CodeChange => "code change",
        }
    }

    /// Whether compiling again could avoid the exit.
    fn is_failed_guess(self) -> bool {
        !matches!(self, Self::Safepoint | Self::LoopEnd | Self::Raise | Self::CodeChange)
    }
}

pub struct Exit {
    pub reason: ExitReason,
    pub count: Cell<u64>,
    /// What the next compilation must know, unless the feedback tells it something new.
    hint: Option<DeoptHint>,
    /// The instruction that the guard was made for. The interpreter may go on at an earlier one.
    code: Rc<Code>,
    pc: Pc,
    feedback_digest: u64,
    recovery: Rc<Recovery>,
}

impl Exit {
    pub fn new(reason: ExitReason, hint: Option<DeoptHint>, code: Rc<Code>, pc: Pc, recovery: Rc<Recovery>) -> Self {
        Self { reason, count: Cell::new(0), hint, feedback_digest: code.feedback_digest(pc), code, pc, recovery }
    }

    pub(super) fn position(&self) -> Option<Position> {
        let frames = self.recovery.snapshot.frames.iter().rev().map(|frame| (&frame.code, frame.pc));
        [(&self.code, self.pc)].into_iter().chain(frames).find_map(|(code, pc)| code.instructions[pc as usize].position)
    }
}

impl Vm {
    /// Rebuilds the interpreter's state from an exit that was just taken. Also gives whether a call has invalidated
    /// the native frames.
    ///
    /// # Safety
    /// The code of `unit` has just left by `exit`, and nothing has touched the spill area since.
    pub(super) unsafe fn resume_after_exit(&self, unit: &Unit, exit: &Exit) -> (Next, bool) {
        // SAFETY: as the caller promises.
        let mut values = unsafe { exit.recovery.values(self, &self.tiering.spill) }.into_iter();
        self.rebuild_frames(unit, &exit.recovery.snapshot, &mut values);
        exit.count.set(exit.count.get() + 1);
        let status = values.next().and_then(|status| status.as_int()).unwrap_or_default() as Word;
        let Some(result) = values.next() else {
            self.note_failed_guard(unit, exit);
            let signals = if exit.reason == ExitReason::Safepoint { self.run_signal_handlers() } else { Ok(()) };
            return (signals.map_or_else(Next::Unwind, |()| Next::Run(Status::from_code(status))), false);
        };
        // SAFETY: the result is boxed by now, and its count is handed over.
        let returned = unsafe { Returned::from_words(result.into_word(), status & !FLOAT_RESULT) };
        let is_invalidated = returned.is_invalidated();
        let Some(outcome) = returned.outcome() else { return (Next::Unwind(self.take_unwinding()), is_invalidated) };
        if !is_invalidated {
            self.note_failed_guard(unit, exit);
        }
        (self.complete_call(outcome), is_invalidated)
    }

    fn rebuild_frames(&self, unit: &Unit, snapshot: &Snapshot, values: &mut impl Iterator<Item = Value>) {
        for (name, content) in snapshot.promoted.iter().zip(&mut *values) {
            name.replace_raw(content);
        }
        for (index, saved) in snapshot.frames.iter().enumerate() {
            let is_new = index > 0 || unit.loop_index.is_none();
            if is_new {
                self.depth.set(self.depth.get() + 1);
                // SAFETY: an exit pairs each lambda with its own code, and the depth limit leaves room for inlined calls.
                unsafe { self.stack.push(saved.lambda.clone(), &saved.code, index == 0) };
            }
            for (made, (&name, content)) in (1..).zip(saved.bindings.iter().zip(&mut *values)) {
                self.stack.bind(name, content);
                if made == saved.parameters {
                    self.stack.start_body();
                }
            }
            let frame = self.stack.top();
            // SAFETY: the exit describes the frame as it is at this instruction.
            unsafe { frame.jump(saved.pc) };
            for (&register, value) in saved.registers.iter().zip(&mut *values) {
                frame.replace(register, value);
            }
        }
    }

    /// Once a guard has failed often, discards its unit, and notes what the feedback alone would not tell the next.
    fn note_failed_guard(&self, unit: &Unit, exit: &Exit) {
        if !exit.reason.is_failed_guess() || exit.count.get() < self.tiering.exit_limit() || unit.is_discarded.get() {
            return;
        }
        // A guard for a variable's type also fails if the variable is shared, which leaves no feedback.
        let variables = exit.code.instructions[exit.pc as usize].operands().filter_map(Operand::variable);
        let shared = variables.filter(|name| name.raw().is_indirect());
        let newly_shared = shared.filter(|&name| exit.code.add_hint(DeoptHint::Captured(name))).count();
        let is_explained = newly_shared > 0 || exit.code.feedback_digest(exit.pc) != exit.feedback_digest;
        if let Some(hint) = exit.hint.filter(|hint| !is_explained || matches!(hint, DeoptHint::Captured(_))) {
            exit.code.add_hint(hint);
        }
        self.discard(|other, _| std::ptr::eq(other, unit));
    }

    /// Finishes in the interpreter the call that a function's native code was running.
    ///
    /// # Safety
    /// As for `resume_after_exit`.
    pub(super) unsafe fn finish_call_after_exit(&self, unit: &Unit, exit: usize, depth: usize) -> Returned {
        let exit = &unit.compiled.get().expect("only compiled units run").exits[exit];
        let mut was_invalidated = false;
        // SAFETY: the exit of a function pushes an entry frame first.
        let mut returned = self.reenter(depth - 1, || unsafe {
            let next;
            (next, was_invalidated) = self.resume_after_exit(unit, exit);
            self.interpret(next)
        });
        if was_invalidated {
            returned.mark_invalidated();
        }
        if unit.convention.returns_float() { returned.unboxed() } else { returned }
    }
}
