//! The shino runtime: everything between a script's text and its effects, except generating native code.
//!
//! A program embeds it by starting a [`Vm`], which reads a source into forms and runs them:
//!
//! ```
//! use shino_runtime::{Exception, Host, Options, Vm};
//!
//! struct Embedder;
//!
//! impl Host for Embedder {
//!     fn report(&self, _: &Vm, exception: &Exception) {
//!         eprintln!("{:?}", exception.detail);
//!     }
//! }
//!
//! let product = Vm::start(Options::default(), Box::new(Embedder), |vm| {
//!     let source = vm.sources.add("example", b"(* 6 7)".to_vec(), 1);
//!     let forms = vm.read(&source, None).ok()?;
//!     vm.run_forms(forms).ok()?.value.as_int()
//! });
//! assert_eq!(product.unwrap(), Some(42));
//! ```
//!
//! [`primitives!`] declares functions in Rust for scripts to call. [`jit`] is for a compiler to native code, and an
//! embedder needs nothing from it. `docs/architecture.md` is a tour of the private modules.

mod code;
mod compile;
pub mod jit;
mod library;
mod vm;

pub use library::{Draft, beside, completion, display, interactive, reference};
pub use reader::Forms;
pub use shino_reader as reader;
pub use shino_value as value;
pub use value::error::{self, ErrorKind, Exception, Outcome, Result, Status, Unwind};
pub use value::{Symbol, Value, limits, source};
pub use vm::shell::{Detached, Jobs, command_names};
pub use vm::slips::{Reach, SLIPS, Slip, Warning};
pub use vm::{Host, Options, Origin, Piece, StreamedScript, Vm, profile};

/// The types that [`primitives!`] declares, and what its attribute can name.
pub mod primitive {
    pub use crate::code::{AsCode, Effects, Intrinsic, Primitive, Topic, wrong_count};
    #[doc(hidden)]
    pub use crate::{code::arity, vm::interp::Body};
}
