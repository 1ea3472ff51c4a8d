//! What an exit knows of the interpreter's state, and how it makes that state's values from what native code spilled.

use std::cell::Cell;
use std::rc::Rc;

use crate::code::{Code, FLOAT_RESULT, Lambda, Pc, Register};
use crate::value::layout::{INT_TAG, Word, reference_of};
use crate::value::{Dict, Shape, Symbol, Value};
use crate::vm::Vm;
use crate::vm::interp::operations::shallow_copy;

/// The places that have a value at some instruction.
pub struct Snapshot {
    /// Variables whose contents belong in their slots.
    pub promoted: Vec<Symbol>,
    /// Outermost first. For a loop, the first is the frame that entered it.
    pub frames: Vec<SavedFrame>,
    /// Whether the innermost frame's instruction has run, and has only its outcome to deliver.
    pub is_after_call: bool,
}

pub struct SavedFrame {
    pub lambda: Rc<Lambda>,
    pub code: Rc<Code>,
    /// The instruction to go on at; in an outer frame, the call in progress.
    pub pc: Pc,
    /// The variables to bind, of which the first few are parameters.
    pub bindings: Vec<Symbol>,
    pub parameters: usize,
    pub registers: Vec<Register>,
}

#[derive(Clone, Copy)]
pub enum Slot {
    Variable(Symbol),
    Register(Register),
    Status,
    Result,
}

impl Snapshot {
    pub fn slots(&self) -> impl Iterator<Item = Slot> {
        let of_frames = self.frames.iter().flat_map(|frame| {
            let bindings = frame.bindings.iter().copied().map(Slot::Variable);
            bindings.chain(frame.registers.iter().copied().map(Slot::Register))
        });
        let outcome: &[Slot] = if self.is_after_call { &[Slot::Status, Slot::Result] } else { &[Slot::Status] };
        self.promoted.iter().copied().map(Slot::Variable).chain(of_frames).chain(outcome.iter().copied())
    }
}

/// Where an exit finds a value. The numbers index the spill area, but that of `Object` indexes the recipes.
pub enum Source {
    Constant(Value),
    Word(u16),
    Float(u16),
    /// The integer if it is one, or else the float.
    Number {
        int: u16,
        float: u16,
    },
    /// A call's result, which is an unboxed float if the status says so. Otherwise it comes with a count.
    Returned {
        value: u16,
        status: u16,
    },
    Object(u16),
}

/// An object that compiled code has not made.
pub struct Recipe {
    pub kind: ObjectKind,
    pub fields: Vec<Source>,
}

pub enum ObjectKind {
    Cell,
    /// The content of a shared variable's slot.
    Reference,
    Vector,
    Record(Shape),
    Closure(Rc<Lambda>),
    /// Of its one field, which is a vector or a dictionary.
    Copy,
    /// The list after its one field, which is a cell, taken off that and reversed.
    Collected,
}

pub struct Recovery {
    pub snapshot: Rc<Snapshot>,
    /// One for each of the snapshot's slots.
    pub sources: Vec<Source>,
    /// Each needs only those before it.
    pub objects: Vec<Recipe>,
    /// The spilled words that hold a count, which the exit releases.
    pub owned: Vec<u16>,
}

impl Recovery {
    /// The value of each slot.
    ///
    /// # Safety
    /// Compiled code has just spilled what this describes, and has given up its counts.
    pub(super) unsafe fn values(&self, vm: &Vm, spill: &[Cell<Word>]) -> Vec<Value> {
        // SAFETY: as the caller promises. Each value gets a count of its own before any is released.
        unsafe {
            let mut objects = Vec::with_capacity(self.objects.len());
            for recipe in &self.objects {
                let fields = recipe.fields.iter().map(|source| source.recover(spill, &objects)).collect();
                objects.push(recipe.kind.make(vm, fields));
            }
            let values = self.sources.iter().map(|source| source.recover(spill, &objects)).collect();
            for &index in &self.owned {
                drop(Value::from_word(spill[usize::from(index)].get()));
            }
            values
        }
    }
}

impl Source {
    /// # Safety
    /// The spill area holds what this describes.
    unsafe fn recover(&self, spill: &[Cell<Word>], objects: &[Value]) -> Value {
        let word = |index: u16| spill[usize::from(index)].get();
        let float = |index| Value::float(f64::from_bits(word(index)));
        // SAFETY: as the caller promises.
        let shared = |index| unsafe { Value::cloned_from(word(index)) };
        match *self {
            Self::Constant(ref value) => value.clone(),
            Self::Number { int, .. } if word(int) & INT_TAG != 0 => shared(int),
            Self::Float(index) | Self::Number { float: index, .. } => float(index),
            Self::Returned { value, status } if word(status) & FLOAT_RESULT != 0 => float(value),
            // SAFETY: compiled code took it for bits, so its count is not among those that the exit releases.
            Self::Returned { value, .. } => unsafe { Value::from_word(word(value)) },
            Self::Word(index) => shared(index),
            Self::Object(index) => objects[usize::from(index)].clone(),
        }
    }
}

impl ObjectKind {
    /// # Safety
    /// The fields suit the kind.
    unsafe fn make(&self, vm: &Vm, fields: Vec<Value>) -> Value {
        match self {
            Self::Cell => Value::cons(fields[0].clone(), fields[1].clone()),
            Self::Reference => Value::reference(fields[0].clone()).into_indirect(),
            Self::Vector => Value::vector(fields),
            Self::Copy => shallow_copy(&fields[0]),
            Self::Collected => fields[0].as_pair().expect("it is a cell").replace_rest(Value::NIL).into_reversed(),
            Self::Record(shape) => Dict::with_shape(*shape, fields).expect("the fields suit the shape").into(),
            // SAFETY: each field is a shared variable's content, which is a reference under another tag.
            Self::Closure(lambda) => unsafe {
                let reference = |index: usize, _| Value::cloned_from(reference_of(fields[index].word()));
                lambda.clone().close_over(vm, reference)
            },
        }
    }
}
