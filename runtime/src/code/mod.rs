//! Code as data: what the compiler makes, and what the interpreter and the JIT read. Nothing here runs a script.

mod builtin;
mod op;
mod primitive;
mod returned;

pub(crate) use builtin::Internal;
pub use builtin::Special;
pub use op::{Field, Op};
pub(crate) use primitive::Inline;
pub use primitive::{EXACT_IN_FLOAT, Effects, Intrinsic, Primitive, PrimitiveFunction, Topic, arity, wrong_count};
pub use returned::{DISTURBED, RAISED, Returned};
