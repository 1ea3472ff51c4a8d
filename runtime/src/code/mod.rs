//! Code as data: what the compiler makes, and what the interpreter and the JIT read. Nothing here runs a script.

mod builtin;
mod bytecode;
mod feedback;
mod lambda;
mod listing;
mod op;
mod options;
mod primitive;
mod returned;
pub(crate) mod steps;
mod tier;
pub(crate) mod tree;
mod values;

pub(crate) use builtin::Internal;
pub use builtin::Special;
pub use bytecode::{Bytecode, CallArgument, Code, Instruction, LoopSite, Operand, Pc, Register};
pub(crate) use bytecode::{CallRole, Handler, HandlerKind, ResumePoint};
pub use feedback::{Callees, DeoptHint, Feedback};
pub use lambda::{Definition, FreeVariables, Lambda, LambdaKind};
pub use op::{Field, Op};
pub use options::{Names, Options};
pub use primitive::{EXACT_IN_FLOAT, Effects, Intrinsic, Primitive, Topic, arity, wrong_count};
pub(crate) use primitive::{Inline, Role, Surplus, role_of};
pub use returned::{INVALIDATED, RAISED, Returned};
pub use tier::Tier;
pub use values::AsCode;
