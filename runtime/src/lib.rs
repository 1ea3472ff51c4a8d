//! The shino runtime: everything between a script's text and its effects, except generating native code.
//!
//! Text goes one way: `reader` makes a tree, `compile` makes `code` of that, and `vm` runs it. `library` has the
//! functions that scripts start with, and `jit` is all that a compiler to native code needs.

pub mod code;
mod compile;
pub mod jit;
pub mod library;
mod vm;

pub use library::reference;
pub use shino_reader as reader;
pub use shino_value as value;
pub use value::error::{self, ErrorKind, Exception, Outcome, Result, Status, Unwind};
pub use value::{Symbol, Value, limits, source};
#[doc(hidden)]
pub use vm::interp::Body as PrimitiveBody;
pub use vm::shell::{Jobs, command_names};
pub use vm::{Forms, Host, Options, Vm, profile};
