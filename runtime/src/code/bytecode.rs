//! Register bytecode: the one meaning of a function, for the interpreter and the JIT alike.
//!
//! Registers own their values. An instruction uses up a `Temp` operand, so a value dies at a definite instruction,
//! and a file closes at the same moment in either tier. A register that is not in use holds a number or `()`.
//! Variables are operands too: they stay in their symbols' slots, as dynamic binding needs.

use std::cell::{Cell, RefCell};
use std::hash::BuildHasher;
use std::ops::{Deref, Range};
use std::rc::Rc;

use super::steps::{Steps, has_site};
use super::tree::FormId;
use super::{Access, Callees, DeoptHint, Feedback, Field, Lambda, Op, Tier};
use crate::source::Position;
use crate::value::{Symbol, Types, Value};

pub type Register = u32;
/// The index of an instruction.
pub type Pc = u32;

#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
pub enum Operand {
    #[default]
    None,
    /// A register that reading uses up.
    Temp(Register),
    /// A register that keeps its value.
    Local(Register),
    Constant(u32),
    Variable(Symbol),
    /// A function slot.
    Function(Symbol),
}

impl Operand {
    pub fn register(self) -> Option<Register> {
        if let Self::Temp(register) | Self::Local(register) = self { Some(register) } else { None }
    }

    pub fn variable(self) -> Option<Symbol> {
        if let Self::Variable(name) = self { Some(name) } else { None }
    }

    /// The same operand, read without using it up.
    pub(crate) fn kept(self) -> Self {
        self.register().map_or(self, Self::Local)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct CallArgument {
    pub operand: Operand,
    pub is_spliced: bool,
}

#[derive(Debug)]
pub struct Instruction {
    pub op: Op,
    pub dst: Operand,
    pub a: Operand,
    pub b: Operand,
    pub c: Operand,
    pub args: Box<[CallArgument]>,
    pub index: u32,
    pub target: Pc,
    pub when: bool,
    pub position: Option<Position>,
    /// The variables among the form's operands, so that an error can name the one at fault.
    pub(crate) variables: Box<[Symbol]>,
}

impl Instruction {
    pub(crate) fn new(op: Op, dst: Operand, a: Operand, b: Operand) -> Self {
        Self {
            op,
            dst,
            a,
            b,
            c: Operand::None,
            args: Box::default(),
            index: 0,
            target: 0,
            when: false,
            position: None,
            variables: Box::default(),
        }
    }

    pub fn operands(&self) -> impl Iterator<Item = Operand> {
        [self.dst, self.a, self.b, self.c].into_iter().chain(self.args.iter().map(|arg| arg.operand))
    }

    pub fn jumps(&self) -> bool {
        self.op.fields().contains(&Field::Target)
    }
}

pub struct LoopSite {
    /// The first is the header, and every back edge is within.
    pub span: Range<Pc>,
    /// Where the script's own code ends, and the loop steps to its next round.
    pub step: Pc,
    /// The registers that may be in use at the header.
    pub registers: Register,
    pub is_for: bool,
    pub position: Option<Position>,
    pub tier: Tier,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum HandlerKind {
    /// Gets the exception's kind and detail in the first two free registers.
    Catch,
    /// Gets the unwinding in the first free register.
    Finally,
    /// `break` goes to the target, and `continue` to `next_round`; both leave their status in `status`.
    Loop { next_round: Pc, status: Register },
}

/// Where an unwinding that starts in `span` may go on.
#[derive(Debug)]
pub(crate) struct Handler {
    pub span: Range<Pc>,
    pub kind: HandlerKind,
    pub target: Pc,
    pub registers: Register,
    /// How many bindings the body has made at the target.
    pub bindings: u32,
}

/// Tells apart the calls that one form is made of.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) enum CallRole {
    /// The call that the form is, or the only one that it needs.
    Main,
    /// The same call, with the words of its fields spliced.
    Spread,
    /// Joins what is no dictionary with the keys of a field, from this one on.
    Join(u32),
    /// Makes a list of the words that a field stands for.
    Words,
    /// Prints the command, for `-x`.
    Trace,
    /// Makes a list of the arguments of a tail call.
    Gather,
    /// Makes the positional arguments of a tail call.
    Surplus,
    /// Leaves a loop, after the values have been collected.
    Jump,
    /// Works out where a counted loop starts.
    RangeStart,
    /// Works out where it ends.
    RangeEnd,
    /// Takes the items that a loop is to number.
    Numbered,
}

/// A place where a frame can wait while other code runs. Every bytecode of a function has the same registers in use
/// at the same point, so a waiting frame can move from one to another.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) enum ResumePoint {
    Entry,
    Restart,
    AfterCall(FormId, CallRole),
    Header(FormId),
    NextRound(FormId),
    Handler(FormId),
}

/// What the generator makes of a function.
#[derive(Default)]
pub struct Bytecode {
    pub instructions: Vec<Instruction>,
    pub constants: Vec<Value>,
    pub lambdas: Vec<Rc<Lambda>>,
    pub loops: Vec<LoopSite>,
    /// Variables whose bindings outlast tail calls. Each keeps its hidden value in the register of its index.
    pub carried: Vec<Symbol>,
    /// Whether every call must bind the positional arguments, because a tail call replaces them.
    pub rebinds_arguments: bool,
    /// No fewer than the registers, and no fewer than the bindings, that a frame needs.
    pub frame_size: u32,
    /// Innermost first.
    pub(crate) handlers: Vec<Handler>,
    pub(crate) resume_points: Vec<(ResumePoint, Pc)>,
    /// The function slots whose primitives are built in.
    pub(crate) assumed: Vec<Symbol>,
}

impl Bytecode {
    /// Whether it calls the function in this slot.
    pub fn calls(&self, name: Symbol) -> bool {
        self.instructions.iter().any(|call| call.op == Op::Call && call.a == Operand::Function(name))
    }
}

/// Bytecode that is ready to run, with what running it has shown.
pub struct Code {
    /// It never changes, since `steps` points into it.
    bytecode: Bytecode,
    pub(crate) steps: Steps,
    is_retired: Cell<bool>,
    /// What failed guards have shown, for the next compilation.
    deopt_hints: RefCell<Vec<DeoptHint>>,
}

impl Deref for Code {
    type Target = Bytecode;

    #[inline(always)]
    fn deref(&self) -> &Bytecode {
        &self.bytecode
    }
}

impl Code {
    /// # Safety
    /// The generator has made `bytecode`, and the verifier has accepted it. The interpreter checks nothing again.
    pub(crate) unsafe fn link(bytecode: Bytecode) -> Self {
        // SAFETY: the two stay together, and the vectors of `bytecode` never change.
        let steps = unsafe { Steps::link(&bytecode) };
        Self { bytecode, steps, is_retired: Cell::new(false), deopt_hints: RefCell::default() }
    }

    pub fn feedback(&self, pc: Pc) -> Feedback {
        self.steps.get(pc).feedback()
    }

    /// What the instruction at `pc` has met in the `step`th container that it looks into.
    pub fn access(&self, pc: Pc, step: usize) -> Access {
        let (instruction, seen) = (&self.instructions[pc as usize], self.feedback(pc));
        let mut access = self.steps.get(pc).site().access(step);
        // The interpreter's fast paths write only to the step. There `b` is `INT` for a plain vector, and `FLOAT` for
        // one of floats, which only ever ends a path.
        let is_last = step + 1 >= instruction.args.len();
        if seen.a().meets(Types::VECTOR) && seen.b().meets(Types::NUMBER) {
            access.add_vectors(!is_last || seen.b().meets(Types::INT), is_last && seen.b().meets(Types::FLOAT));
            access.add_items(if is_last { seen.c() } else { Types::VECTOR });
        } else if seen.a().meets(Types::DICT) && is_last {
            access.add_items(seen.c());
        }
        access
    }

    /// A number that changes when the instruction at `pc` meets something new.
    pub(crate) fn feedback_digest(&self, pc: Pc) -> u64 {
        let (instruction, step) = (&self.instructions[pc as usize], self.steps.get(pc));
        let accesses = has_site(instruction.op).then(|| step.site().accesses.borrow());
        foldhash::fast::FixedState::default().hash_one((step.feedback(), accesses.as_deref()))
    }

    /// The callees of the `Call` at `pc`.
    pub fn callees(&self, pc: Pc) -> Callees {
        self.steps.get(pc).site().callees()
    }

    pub fn is_retired(&self) -> bool {
        self.is_retired.get()
    }

    /// Makes frames that are running this code move to newer code when they next go on.
    pub(crate) fn retire(&self) {
        self.is_retired.set(true);
        self.steps.redirect();
    }

    pub fn has_hint(&self, hint: DeoptHint) -> bool {
        self.deopt_hints.borrow().contains(&hint)
    }

    /// Gives whether the hint is new.
    pub fn add_hint(&self, hint: DeoptHint) -> bool {
        let is_new = !self.has_hint(hint);
        if is_new {
            self.deopt_hints.borrow_mut().push(hint);
        }
        is_new
    }
}

impl From<Operand> for CallArgument {
    fn from(operand: Operand) -> Self {
        Self { operand, is_spliced: false }
    }
}
