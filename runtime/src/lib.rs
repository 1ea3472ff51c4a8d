//! The shino runtime: everything between a script's text and its effects, except generating native code.
//!
//! Text goes one way: `reader` makes a tree, `compile` makes `code` of that, and `vm` runs it.

pub mod code;
mod compile;
pub mod error;
mod library;
pub mod limits;
mod lint;
pub mod os;
pub mod prims;
pub mod profile;
pub mod reader;
pub mod reference;
mod script;
pub mod source;
pub mod value;
pub mod vm;

// The paths from before the modules moved.
pub use code as bytecode;
pub use code as lambda;
pub use vm::{interp, native};
pub mod syntax {
    pub use crate::code::Special;
    pub(crate) use crate::code::tree::*;
    pub use crate::lint::Warning;
}

pub use error::{ErrorKind, Exception, Outcome, Result, Status, Unwind};
pub use script::Forms;
pub use value::{Symbol, Value};
#[doc(hidden)]
pub use vm::interp::Body as PrimitiveBody;
pub use vm::{Host, Options, Vm};
