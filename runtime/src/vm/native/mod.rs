//! The runtime's side of native code: when to compile, how to enter compiled code, and how to come back.
//!
//! The runtime knows the compiler only as a `Compiler`.

pub mod abi;
mod exit;
mod forecast;
mod helpers;
mod snapshot;
mod statistics;
mod tiering;

use std::cell::{Cell, OnceCell};
use std::rc::Rc;

pub(crate) use abi::bridge_address;
pub use exit::{Exit, ExitReason};
pub use helpers::{HeapAccess, Helper, Passing};
pub use snapshot::{ObjectKind, Recipe, Recovery, SavedFrame, Slot, Snapshot, Source};
pub use statistics::Statistics;
pub use tiering::JitMode;
pub(crate) use tiering::Tiering;

use crate::code::{Code, Convention, Lambda, LoopSite, Tier};
use crate::source::Position;
use crate::value::{Symbol, Value};
use crate::vm::Vm;

/// Makes native code.
///
/// # Safety
/// The runtime jumps to the `entry` of each result, and trusts its exits. So the code must stay mapped, follow `abi`,
/// do what the unit's bytecode does, and rely on nothing that the result does not list.
pub unsafe trait Compiler {
    fn compile(&self, vm: &Vm, unit: &Unit) -> Result<Compiled, Refusal>;
}

/// How far compiled code may trust the interpreter's feedback.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Speculation {
    /// Code that has not run yet is left out.
    Full,
    /// Code that has not run yet handles every type.
    WhereSeen,
    /// Everything handles every type, as guards have failed too often.
    None,
}

/// A function or a loop that is, or is to be, native code.
pub struct Unit {
    pub lambda: Rc<Lambda>,
    pub code: Rc<Code>,
    /// The index of the loop, for a unit that is entered in the middle of a call.
    pub loop_index: Option<u32>,
    pub speculation: Speculation,
    pub convention: Convention,
    /// How often it has been compiled before.
    pub attempts: u8,
    compiled: OnceCell<Compiled>,
    is_discarded: Cell<bool>,
}

/// Native code, with everything that it assumes or points to.
#[derive(Default)]
pub struct Compiled {
    /// A `FunctionEntry` or a `LoopEntry`, as `abi` defines them.
    pub entry: usize,
    pub code_bytes: usize,
    pub exits: Vec<Exit>,
    /// Function slots whose content is built in.
    pub functions: Vec<Symbol>,
    /// Lambdas whose bytecode or effects are built in.
    pub lambdas: Vec<Rc<Lambda>>,
    pub constants: Vec<Value>,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Refusal {
    /// The script has not run long enough to pay for compiling this.
    NotYet,
    TooLarge,
    CodeMemoryFull,
    /// Nothing will compile: there is no back end, or no executable memory.
    Unavailable(String),
    /// The code was only wanted for a dump.
    OtherTarget,
    BackEnd(String),
    /// The compiler has found a fault in its own work.
    Internal(String),
}

impl Unit {
    pub fn site(&self) -> Option<&LoopSite> {
        self.loop_index.map(|index| &self.code.loops[index as usize])
    }

    pub fn position(&self) -> Option<Position> {
        self.site().map_or(self.lambda.definition.position, |site| site.position)
    }

    pub fn label(&self) -> String {
        if self.site().is_some() { format!("loop in {}", self.lambda.label()) } else { self.lambda.label() }
    }

    fn tier(&self) -> &Tier {
        self.site().map_or(&self.lambda.tier, |site| &site.tier)
    }
}

impl std::fmt::Display for Refusal {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::NotYet => f.write_str("too early to pay off"),
            Self::TooLarge => f.write_str("too large"),
            Self::CodeMemoryFull => f.write_str("code memory is full"),
            Self::Unavailable(why) => write!(f, "unavailable: {why}"),
            Self::OtherTarget => f.write_str("compiled for another machine"),
            Self::BackEnd(why) => write!(f, "back end: {why}"),
            Self::Internal(why) => write!(f, "internal error: {why}"),
        }
    }
}
