//! What the interpreter would hold at the current point, and the frame states made of that.

use std::rc::Rc;

use shino_runtime::Symbol;
use shino_runtime::jit::{Register, SavedFrame, Snapshot};

use super::Builder;
use crate::ir::{FrameState, State, Value};

#[derive(Clone)]
pub(super) struct Locals {
    /// Those of all frames, outermost first.
    pub registers: Vec<Option<Value>>,
    /// What the variables' slots would hold. None of these is in its slot, except during a call that can see it.
    pub bindings: Vec<(Symbol, Value)>,
    /// Variables that nothing here binds, and that a loop has taken out of their slots.
    pub promoted: Vec<(Symbol, Value)>,
    pub flag: Value,
    /// A state since which nothing has had an effect. Guards share it, and the interpreter repeats what came after it.
    pub checkpoint: Option<State>,
}

/// A place in `Locals`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Local {
    Register(usize),
    Binding(usize),
    Promoted(usize),
    Flag,
}

impl Locals {
    pub fn new(flag: Value) -> Self {
        Self { registers: Vec::new(), bindings: Vec::new(), promoted: Vec::new(), flag, checkpoint: None }
    }

    pub fn places(&self) -> impl Iterator<Item = Local> + use<> {
        let registers = (0..self.registers.len()).map(Local::Register);
        let bindings = (0..self.bindings.len()).map(Local::Binding);
        registers.chain(bindings).chain((0..self.promoted.len()).map(Local::Promoted)).chain([Local::Flag])
    }

    pub fn get(&self, place: Local) -> Option<Value> {
        match place {
            Local::Register(index) => self.registers[index],
            Local::Binding(index) => Some(self.bindings[index].1),
            Local::Promoted(index) => Some(self.promoted[index].1),
            Local::Flag => Some(self.flag),
        }
    }

    pub fn set(&mut self, place: Local, value: Value) {
        match place {
            Local::Register(index) => self.registers[index] = Some(value),
            Local::Binding(index) => self.bindings[index].1 = value,
            Local::Promoted(index) => self.promoted[index].1 = value,
            Local::Flag => self.flag = value,
        }
    }

    /// Where a variable is, unless that is its slot.
    pub fn find(&self, name: Symbol) -> Option<Local> {
        let is_it = |&(known, _): &(Symbol, Value)| known == name;
        let bound = self.bindings.iter().rposition(is_it).map(Local::Binding);
        bound.or_else(|| self.promoted.iter().position(is_it).map(Local::Promoted))
    }

    /// Puts a better-known name of a value in all its places.
    pub fn rename(&mut self, old: Value, new: Value) {
        let variables = self.bindings.iter_mut().chain(&mut self.promoted).map(|(_, value)| value);
        for value in self.registers.iter_mut().flatten().chain(variables).filter(|value| **value == old) {
            *value = new;
        }
    }
}

impl Builder<'_> {
    pub fn register(&self, register: Register) -> Option<Value> {
        self.locals.registers[self.frame().first_register + register as usize]
    }

    pub fn set_register(&mut self, register: Register, value: Option<Value>) {
        let index = self.frame().first_register + register as usize;
        self.locals.registers[index] = value;
    }

    pub fn ensure_checkpoint(&mut self) {
        if self.locals.checkpoint.is_none() {
            self.locals.checkpoint = Some(self.state_here());
        }
    }

    /// The state in which the interpreter runs the current instruction.
    pub fn state_here(&mut self) -> State {
        self.forget_dead_flag();
        self.save(self.locals.flag, None)
    }

    /// The state in which the interpreter takes over the outcome of the current instruction, which is a call.
    pub fn state_after_call(&mut self, result: Value, status: Value) -> State {
        self.save(status, Some(result))
    }

    pub fn forget_dead_flag(&mut self) {
        if !self.frame().flag_is_live[self.frame().pc as usize] {
            self.locals.flag = self.function.int(0);
        }
    }

    /// Lists the values in the order of `Snapshot::slots`.
    fn save(&mut self, status: Value, result: Option<Value>) -> State {
        let Locals { registers, bindings, promoted, .. } = &self.locals;
        let (promoted, mut values): (Vec<_>, Vec<_>) = promoted.iter().copied().unzip();
        let mut frames = Vec::with_capacity(self.frames.len());
        for (index, frame) in self.frames.iter().enumerate() {
            let end = self.frames.get(index + 1).map_or(bindings.len(), |inner| inner.first_binding);
            let own_bindings = &bindings[frame.first_binding..end];
            let own_registers = &registers[frame.first_register..][..frame.code.frame_size as usize];
            values.extend(own_bindings.iter().map(|&(_, value)| value));
            values.extend(own_registers.iter().flatten());
            frames.push(SavedFrame {
                lambda: frame.lambda.clone(),
                code: frame.code.clone(),
                pc: frame.pc,
                bindings: own_bindings.iter().map(|&(name, _)| name).collect(),
                parameters: frame.parameters,
                registers: (0..).zip(own_registers).filter_map(|(register, value)| value.map(|_| register)).collect(),
            });
        }
        values.push(status);
        values.extend(result);
        let snapshot = Rc::new(Snapshot { promoted, frames, is_after_call: result.is_some() });
        self.function.states.push(FrameState { snapshot, values })
    }
}
