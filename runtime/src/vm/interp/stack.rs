//! The interpreter's frames, registers and bindings, in one mapping whose pages are touched as they are needed.
//!
//! Every register below `initialised` owns a value, whether or not a frame is using it. A frame reserves as many
//! registers as it may make bindings, so checking the registers' room checks the bindings' too.

use std::cell::Cell;
use std::rc::Rc;

use memmap2::{MmapMut, MmapOptions};

use super::slots;
use crate::code::steps::{Registers, Step, address};
use crate::code::{Code, Instruction, Lambda, Operand, Pc, Register};
use crate::value::layout::{NIL, Word};
use crate::value::{Symbol, Value};

/// A slot, and the value that a binding hides in it.
#[repr(C)]
pub(super) struct Binding {
    pub slot: *mut Word,
    pub hidden: Word,
}

pub(crate) struct Frame {
    /// Counted, and keeps `code` alive.
    pub(super) lambda: *const Lambda,
    pub(super) code: Cell<*const Code>,
    pub(super) step: Cell<*const Step>,
    pub(super) registers: *mut Word,
    pub(super) end: Cell<*mut Word>,
    pub(super) first_binding: *mut Binding,
    /// Where the bindings of the parameters end.
    pub(super) body_bindings: Cell<*mut Binding>,
    /// Whether its result goes to Rust or native code, and not to the frame below.
    pub(super) is_entry: bool,
}

pub(crate) struct Stack {
    _memory: MmapMut,
    marker: *const Frame,
    pub(super) frame: Cell<*mut Frame>,
    pub(super) binding: Cell<*mut Binding>,
    first_register: *mut Word,
    pub(super) initialised: Cell<*mut Word>,
    /// Calls may start below this register.
    limit: *mut Word,
}

impl Stack {
    /// Room past the limit for the frames that one exit from native code pushes unchecked.
    pub(crate) const RESERVE: usize = 1 << 16;

    pub(crate) fn new(registers: usize, frames: usize) -> std::io::Result<Self> {
        let bindings_at = registers * size_of::<Word>();
        let frames_at = bindings_at + registers * size_of::<Binding>();
        let mut memory =
            MmapOptions::new().len(frames_at + (frames + 2) * size_of::<Frame>()).no_reserve_swap().map_anon()?;
        let start = memory.as_mut_ptr();
        let (first_register, frame) = (start.cast::<Word>(), start.wrapping_add(frames_at).cast::<Frame>());
        // SAFETY: the mapping is zeroed, which is a valid frame. This one only marks where the first registers are.
        unsafe { (*frame).end.set(first_register) };
        Ok(Self {
            _memory: memory,
            marker: frame,
            frame: Cell::new(frame),
            binding: Cell::new(start.wrapping_add(bindings_at).cast()),
            first_register,
            initialised: Cell::new(first_register),
            limit: first_register.wrapping_add(registers - 2 * Self::RESERVE),
        })
    }

    /// The top frame, or the marker that stands below all frames and has no code.
    #[inline(always)]
    fn last(&self) -> &Frame {
        // SAFETY: there is always a frame, if only the marker.
        unsafe { &*self.frame.get() }
    }

    /// # Panics
    /// If no script code is running.
    #[inline]
    pub(crate) fn top(&self) -> &Frame {
        assert!(self.frame.get().cast_const() != self.marker, "no frame is running");
        self.last()
    }

    /// # Safety
    /// A frame is running.
    #[inline(always)]
    pub(super) unsafe fn top_unchecked(&self) -> &Frame {
        self.last()
    }

    /// The frames, outermost first.
    pub(crate) fn frames(&self) -> impl Iterator<Item = &Frame> {
        // SAFETY: the frames in use lie between the marker and the top.
        unsafe {
            let count = self.frame.get().offset_from_unsigned(self.marker);
            std::slice::from_raw_parts(self.marker.add(1), count).iter()
        }
    }

    pub(crate) fn has_room(&self, registers: u32) -> bool {
        self.last().end.get().wrapping_add(registers as usize) <= self.limit
    }

    /// Starts a frame with no bindings.
    ///
    /// # Safety
    /// `code` is one of `lambda`'s, and the call depth is within its limit.
    pub(crate) unsafe fn push(&self, lambda: Rc<Lambda>, code: &Code, is_entry: bool) -> &Frame {
        self.initialise(self.last().end.get().wrapping_add(code.frame_size as usize));
        // SAFETY: the registers are initialised, and the count is handed over.
        unsafe { self.push_unchecked(Rc::into_raw(lambda), code, is_entry) }
    }

    /// # Safety
    /// The frame's registers are initialised, there is room for the frame, and the caller gives up a count of `lambda`.
    #[inline(always)]
    pub(super) unsafe fn push_unchecked(&self, lambda: *const Lambda, code: &Code, is_entry: bool) -> &Frame {
        let (registers, binding) = (self.last().end.get(), self.binding.get());
        // SAFETY: as the caller promises.
        unsafe {
            let frame = self.frame.get().add(1);
            frame.write(Frame {
                lambda,
                code: Cell::new(code),
                step: Cell::new(code.steps.at(0)),
                registers,
                end: Cell::new(registers.add(code.frame_size as usize)),
                first_binding: binding,
                body_bindings: Cell::new(binding),
                is_entry,
            });
            self.frame.set(frame);
            &*frame
        }
    }

    fn initialise(&self, end: *mut Word) {
        assert!(end <= self.limit.wrapping_add(2 * Self::RESERVE), "a frame was pushed without room for it");
        while self.initialised.get() < end {
            // SAFETY: the register is inside the mapping, as just checked.
            unsafe { self.initialised.replace(self.initialised.get().add(1)).write(NIL) };
        }
    }

    /// Ends the top frame, whose registers hold nothing but numbers by now. Gives whether it was an entry.
    ///
    /// # Safety
    /// A frame is running, and no reference to it is used again.
    #[inline(always)]
    pub(super) unsafe fn pop(&self) -> bool {
        let &Frame { lambda, first_binding, is_entry, .. } = self.last();
        // SAFETY: the top frame is not the marker, and it owned its bindings and a count of its lambda.
        unsafe {
            self.unbind_to(first_binding);
            self.frame.set(self.frame.get().sub(1));
            Rc::decrement_strong_count(lambda);
        }
        is_entry
    }

    /// Makes the top frame run newer code of its lambda. Gives `false` if there is no room for it.
    ///
    /// # Safety
    /// `code` is one of the lambda's, and `pc` is its resume point for where the frame is now.
    pub(super) unsafe fn switch_code(&self, code: &Code, pc: Pc) -> bool {
        let frame = self.top();
        let end = frame.registers.wrapping_add(code.frame_size as usize).max(frame.end.get());
        if end > self.limit.wrapping_add(Self::RESERVE) {
            return false;
        }
        self.initialise(end);
        frame.end.set(end);
        frame.code.set(code);
        // SAFETY: a resume point has the same bindings in every bytecode of a function.
        unsafe { frame.jump(pc) };
        true
    }

    /// Binds a variable for the top frame.
    #[inline(always)]
    pub(crate) fn bind(&self, name: Symbol, content: Value) {
        assert!(self.binding.get().cast_const().cast() < self.marker, "a binding was made without room for it");
        // SAFETY: a symbol's slot owns a value, and the room was just checked.
        unsafe { self.bind_slot(name.value_slot(), content.into_word()) }
    }

    /// # Safety
    /// `slot` is a variable's, the frame has reserved room for the binding, and the caller gives up `content`.
    #[inline(always)]
    pub(super) unsafe fn bind_slot(&self, slot: *mut Word, content: Word) {
        // SAFETY: as the caller promises.
        unsafe {
            let binding = self.binding.get();
            binding.write(Binding { slot, hidden: slot.replace(content) });
            self.binding.set(binding.add(1));
        }
    }

    /// Marks the end of the top frame's parameters.
    #[inline(always)]
    pub(crate) fn start_body(&self) {
        self.last().body_bindings.set(self.binding.get());
    }

    /// # Safety
    /// `mark` is among the top frame's bindings, or just past them, and the frame's code expects to be left with those
    /// below it.
    #[inline(always)]
    pub(super) unsafe fn unbind_to(&self, mark: *mut Binding) {
        let mut binding = self.binding.replace(mark);
        while binding > mark {
            // SAFETY: each binding above the mark owns the value it hides, which goes back to its slot.
            unsafe {
                binding = binding.sub(1);
                slots::store_raw((*binding).slot, (*binding).hidden);
            }
        }
    }

    /// Forgets the last binding without undoing it, and gives the value that it hid.
    ///
    /// # Safety
    /// The top frame's body has made that binding, and will not undo it.
    pub(super) unsafe fn abandon_binding(&self) -> Value {
        // SAFETY: the binding owns the value that it hides.
        unsafe {
            self.binding.set(self.binding.get().sub(1));
            Value::from_word((*self.binding.get()).hidden)
        }
    }

    /// Frees the floats that registers keep for reuse.
    pub(crate) fn release_spare_floats(&self) {
        let mut register = self.last().end.get().max(self.first_register);
        while register < self.initialised.get() {
            // SAFETY: the register is initialised, and no frame is using it.
            unsafe {
                slots::store_raw(register, NIL);
                register = register.add(1);
            }
        }
    }
}

impl Frame {
    pub(crate) fn lambda(&self) -> Rc<Lambda> {
        // SAFETY: the frame owns a count, so another can be taken.
        unsafe {
            Rc::increment_strong_count(self.lambda);
            Rc::from_raw(self.lambda)
        }
    }

    #[inline(always)]
    pub(crate) fn code(&self) -> &Code {
        // SAFETY: the frame's lambda keeps all its code.
        unsafe { &*self.code.get() }
    }

    pub(crate) fn pc(&self) -> Pc {
        self.code().steps.pc(self.step.get())
    }

    /// # Safety
    /// `pc` is an instruction of the frame's code, and the frame has the bindings and registers that it expects.
    pub(crate) unsafe fn jump(&self, pc: Pc) {
        self.step.set(self.code().steps.at(pc));
    }

    pub(crate) fn instruction(&self) -> &Instruction {
        &self.code().instructions[self.pc() as usize]
    }

    pub(super) fn current_step(&self) -> &Step {
        // SAFETY: `step` always points into the frame's code.
        unsafe { &*self.step.get() }
    }

    pub(crate) fn first_register(&self) -> *mut Word {
        self.registers
    }

    /// The value of an operand that reading does not use up.
    pub(crate) fn peek(&self, operand: Operand) -> Option<Value> {
        matches!(operand, Operand::Local(_) | Operand::Constant(_) | Operand::Variable(_)).then(|| self.take(operand))
    }

    fn slot(&self, operand: Operand) -> *mut Word {
        assert!(operand.register().is_none_or(|register| register < self.code().frame_size));
        Registers::at(self.registers).resolve(address(self.code(), operand))
    }

    /// Reads an operand of the frame's code, using it up if it is a `Temp`.
    pub(crate) fn take(&self, operand: Operand) -> Value {
        if operand == Operand::None {
            return Value::NIL;
        }
        // SAFETY: `slot` checks that the operand exists, and the result is owned.
        unsafe { Value::from_word(slots::take(self.slot(operand), matches!(operand, Operand::Temp(_)))) }
    }

    /// Writes to a destination of the frame's code.
    pub(crate) fn store(&self, dst: Operand, value: Value) {
        match dst {
            Operand::Variable(name) => name.set(value),
            Operand::Temp(register) | Operand::Local(register) => drop(self.replace(register, value)),
            _ => {}
        }
    }

    /// Exchanges a register's content as it is, be it a reference.
    pub(crate) fn replace(&self, register: Register, content: Value) -> Value {
        assert!(register < self.code().frame_size);
        // SAFETY: the register is the frame's; one owned value takes the place of another.
        unsafe { Value::from_word(self.registers.add(register as usize).replace(content.into_word())) }
    }

    pub(super) fn release_registers_from(&self, first: Register) {
        (first..self.code().frame_size).for_each(|register| drop(self.replace(register, Value::NIL)));
    }
}
