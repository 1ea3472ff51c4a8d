//! Code as data: what the compiler makes, and what the interpreter and the JIT read. Nothing here runs a script.

mod access;
mod builtin;
mod bytecode;
mod convention;
mod feedback;
mod intrinsic;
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

pub use access::Access;
pub(crate) use builtin::Internal;
pub use builtin::Special;
pub use bytecode::{Bytecode, CallArgument, Code, Instruction, LoopSite, Operand, Pc, Register};
pub(crate) use bytecode::{CallRole, Handler, HandlerKind, ResumePoint};
pub use convention::Convention;
pub use feedback::{Callees, DeoptHint, Feedback};
pub use intrinsic::{EXACT_IN_FLOAT, IntegerTest, Intrinsic, RealFunction};
pub use lambda::{Definition, FreeVariables, Lambda, LambdaKind};
pub use op::{Field, Op};
pub use options::{Names, Options};
pub use primitive::{Effects, Primitive, PrimitiveRef, Topic, arity, wrong_count};
pub(crate) use primitive::{Inline, Purpose, Role, Surplus, role_of};
pub use returned::{FLOAT_RESULT, INVALIDATED, RAISED, Returned};
pub use tier::Tier;
pub use values::AsCode;
