//! The shino runtime: everything between a script's text and its effects, except generating native code.
//!
//! Text goes one way: `reader` → tree → `syntax` → analysed tree → `bytecode` → `interp`, or `native` code.

pub mod bytecode;
mod closure;
pub mod code;
pub mod error;
pub mod interp;
mod invalidate;
pub use code as lambda;
mod library;
pub mod limits;
pub mod native;
pub mod os;
pub mod prims;
pub mod profile;
pub mod reader;
pub mod reference;
mod script;
pub mod source;
pub mod syntax;
pub mod value;
mod vm;

pub use error::{ErrorKind, Exception, Outcome, Result, Status, Unwind};
pub use script::Forms;
pub use value::{Symbol, Value};
pub use vm::{Host, Options, Vm};
