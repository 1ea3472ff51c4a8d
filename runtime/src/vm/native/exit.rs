//! Exits: how compiled code hands its work back to the interpreter.
//!
//! Compiled code spills its live values and names an `Exit`, which tells how to make of them the frames, registers
//! and bindings that the interpreter would have had at that point.

use std::cell::Cell;
use std::rc::Rc;

use super::Unit;
use super::abi::{INVALIDATED, Returned};
use crate::code::{Code, DeoptHint, Feedback, Lambda, Operand, Pc, Register};
use crate::error::Status;
use crate::source::Position;
use crate::value::layout::INT_TAG;
use crate::value::{Symbol, Value};
use crate::vm::Vm;
use crate::vm::interp::Next;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum ExitReason {
    /// An operand has a type that the instruction had not met.
    Type,
    /// An operand has a value that the fast path does not cover.
    Range,
    /// A call has a callee that it had not met.
    Callee,
    /// An instruction that had never run is reached.
    Unreached,
    /// A variable is shared with a closure.
    Captured(Symbol),
    /// A type that was checked once, before a loop, does not hold.
    Hoisted(Operand),
    /// An integer is not as small as was guessed before a loop.
    HoistedRange,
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

/// Where an exit finds a value. The numbers index the spill area.
#[derive(Clone, Debug)]
pub enum Source {
    Constant(Value),
    Owned(u16),
    Borrowed(u16),
    Float(u16),
    /// An integer, or else the float in the next word.
    Number(u16),
}

pub struct ExitFrame {
    pub lambda: Rc<Lambda>,
    pub code: Rc<Code>,
    /// The instruction to go on at; in an outer frame, the call in progress.
    pub pc: Pc,
    pub registers: Vec<(Register, Source)>,
    pub bindings: Vec<ExitBinding>,
    /// How many of the bindings are of parameters.
    pub parameters: usize,
}

pub enum ExitBinding {
    /// The variable's slot knows nothing of the binding, whose value is this.
    Virtual(Symbol, Source),
    /// The slot holds the binding's value, and this is what it hides.
    InSlot(Symbol, Source),
}

pub enum Resume {
    /// At the innermost frame's instruction, with this status in the flag.
    At(Source),
    /// After that instruction, whose `Returned` is in the first two words of the spill area.
    After,
}

pub struct Exit {
    pub reason: ExitReason,
    /// Outermost first. For a loop, the first is the frame that entered it.
    pub frames: Vec<ExitFrame>,
    /// Numbers that belong in variables' slots, and are not there yet.
    pub unwritten: Vec<(Symbol, Source)>,
    /// Values that were kept only for the length of a call.
    pub garbage: Vec<Source>,
    pub resume: Resume,
    /// What the instruction had seen when it was compiled.
    pub feedback: Feedback,
    pub count: Cell<u64>,
}

impl ExitReason {
    pub fn name(self) -> &'static str {
        match self {
            Self::Type => "new type",
            Self::Range => "out of range",
            Self::Callee => "new callee",
            Self::Unreached => "new path",
            Self::Captured(_) => "captured variable",
            Self::Hoisted(_) => "type before loop",
            Self::HoistedRange => "range before loop",
            Self::AfterCall => "after call",
            Self::Safepoint => "safepoint",
            Self::LoopEnd => "loop end",
            Self::Raise => "exception",
            Self::CodeChange => "code change",
        }
    }
}

impl Exit {
    pub(super) fn position(&self) -> Option<Position> {
        self.frames.iter().rev().find_map(|frame| frame.code.instructions[frame.pc as usize].position)
    }

    fn sources(&self) -> impl Iterator<Item = &Source> {
        let bindings = self.frames.iter().flat_map(|frame| &frame.bindings).map(|binding| match binding {
            ExitBinding::Virtual(_, source) | ExitBinding::InSlot(_, source) => source,
        });
        let registers = self.frames.iter().flat_map(|frame| &frame.registers).map(|(_, source)| source);
        self.unwritten.iter().map(|(_, source)| source).chain(bindings).chain(registers).chain(&self.garbage)
    }
}

impl Vm {
    fn recover(&self, source: &Source) -> Value {
        let word = |index: u16| self.tiering.spill[usize::from(index)].get();
        // SAFETY: compiled code has just spilled a value of the described kind at each index.
        unsafe {
            match *source {
                Source::Constant(ref value) => value.clone(),
                Source::Owned(index) => Value::from_word(word(index)),
                Source::Borrowed(index) => Value::cloned_from(word(index)),
                Source::Number(index) if word(index) & INT_TAG != 0 => Value::from_word(word(index)),
                Source::Number(index) => Value::float(f64::from_bits(word(index + 1))),
                Source::Float(index) => Value::float(f64::from_bits(word(index))),
            }
        }
    }

    /// Rebuilds the interpreter's state from an exit that was just taken.
    ///
    /// # Safety
    /// The code of `unit` has just left by `exit`, and nothing has touched the spill area since.
    pub(super) unsafe fn resume_after_exit(&self, unit: &Unit, exit: &Exit) -> Next {
        let (value, flags) = (self.tiering.spill[0].get(), self.tiering.spill[1].get());
        let status = if let Resume::At(source) = &exit.resume { self.recover(source).as_int() } else { None };
        self.rebuild_frames(unit, exit);
        exit.count.set(exit.count.get() + 1);
        match status {
            Some(_) if exit.reason == ExitReason::Safepoint => {
                self.run_signal_handlers().map_or_else(Next::Unwind, |()| Next::Run(Status::Success))
            }
            Some(status) => {
                self.note_failed_guard(unit, exit);
                Next::Run(Status::from_code(status as u64))
            }
            None => {
                // SAFETY: compiled code spilled what the call returned, and owns it no longer.
                let returned = unsafe { Returned::from_words(value, flags) };
                let is_invalidated = returned.is_invalidated();
                let Some(outcome) = returned.outcome() else { return Next::Unwind(self.take_unwinding()) };
                if !is_invalidated {
                    self.note_failed_guard(unit, exit);
                }
                self.complete_call(outcome)
            }
        }
    }

    fn rebuild_frames(&self, unit: &Unit, exit: &Exit) {
        // Borrowed values get their own counts before anything is released.
        let mut values: Vec<Value> = exit.sources().map(|source| self.recover(source)).collect();
        let (unwritten, others) = values.split_at_mut(exit.unwritten.len());
        for ((name, _), value) in exit.unwritten.iter().zip(unwritten) {
            name.replace_raw(std::mem::take(value));
        }
        // Undo the bindings that are in slots, innermost first, so that all can be made afresh in order.
        let bindings: Vec<_> = exit.frames.iter().flat_map(|frame| &frame.bindings).collect();
        let (contents, registers) = others.split_at_mut(bindings.len());
        for (binding, content) in bindings.iter().zip(&mut *contents).rev() {
            if let ExitBinding::InSlot(name, _) = binding {
                *content = name.replace_raw(std::mem::take(content));
            }
        }
        let (mut contents, mut registers) =
            (contents.iter_mut().map(std::mem::take), registers.iter_mut().map(std::mem::take));
        for (index, saved) in exit.frames.iter().enumerate() {
            let is_new = index > 0 || unit.loop_index.is_none();
            if is_new {
                self.depth.set(self.depth.get() + 1);
                // SAFETY: an exit pairs each lambda with its own code, and the depth limit leaves room for inlined calls.
                unsafe { self.stack.push(saved.lambda.clone(), &saved.code, index == 0) };
            }
            for (made, (binding, content)) in (1..).zip(saved.bindings.iter().zip(&mut contents)) {
                let (ExitBinding::Virtual(name, _) | ExitBinding::InSlot(name, _)) = *binding;
                self.stack.bind(name, content);
                if made == saved.parameters {
                    self.stack.start_body();
                }
            }
            let frame = self.stack.top();
            // SAFETY: the exit describes the frame as it is at this instruction.
            unsafe { frame.jump(saved.pc) };
            for (&(register, _), value) in saved.registers.iter().zip(&mut registers) {
                frame.replace(register, value);
            }
        }
    }

    /// Once a guard has failed often, discards its unit, and notes what the feedback alone would not tell the next.
    fn note_failed_guard(&self, unit: &Unit, exit: &Exit) {
        let is_expected = matches!(exit.reason, ExitReason::LoopEnd | ExitReason::Raise | ExitReason::CodeChange);
        if is_expected || exit.count.get() < self.tiering.exit_limit() || unit.is_discarded.get() {
            return;
        }
        let frame = self.stack.top();
        let (code, pc) = (frame.code(), frame.pc());
        let variables = frame.instruction().operands().filter_map(Operand::variable);
        let captured = variables
            .filter(|name| name.raw().is_indirect())
            .filter(|&name| code.add_hint(DeoptHint::Captured(name)))
            .count();
        match exit.reason {
            ExitReason::Captured(name) => drop(code.add_hint(DeoptHint::Captured(name))),
            ExitReason::Hoisted(operand) => drop(code.add_hint(DeoptHint::Unhoistable(pc, operand))),
            ExitReason::HoistedRange => drop(code.add_hint(DeoptHint::Unbounded)),
            _ if captured == 0 && code.feedback(pc) == exit.feedback && exit.reason != ExitReason::Callee => {
                code.add_hint(DeoptHint::Generic(pc));
            }
            _ => {}
        }
        self.discard(|other, _| std::ptr::eq(other, unit));
    }

    /// Finishes in the interpreter the call that a function's native code was running.
    ///
    /// # Safety
    /// As for `resume_after_exit`.
    pub(super) unsafe fn finish_call_after_exit(&self, unit: &Unit, exit: usize, depth: usize) -> Returned {
        let exit = &unit.compiled.get().expect("only compiled units run").exits[exit];
        let was_invalidated = matches!(exit.resume, Resume::After) && self.tiering.spill[1].get() & INVALIDATED != 0;
        // SAFETY: the exit of a function pushes an entry frame first.
        let mut returned = self.reenter(depth - 1, || unsafe { self.interpret(self.resume_after_exit(unit, exit)) });
        if was_invalidated {
            returned.mark_invalidated();
        }
        returned
    }
}
