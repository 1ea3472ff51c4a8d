//! The bytecode interpreter.
//!
//! Calls between interpreted functions take no native stack. `execute` is the hot loop, and handles only the common
//! cases; whatever it cannot do, `general` does from the same `operations` that compiled code falls back on.

mod big_integers;
mod call;
mod containers;
#[forbid(unsafe_code)]
pub mod equality;
mod execute;
mod general;
mod indexing;
#[forbid(unsafe_code)]
mod missing_keys;
pub mod operations;
mod primitive;
mod slots;
mod stack;
mod unwind;

pub(crate) use call::{Arguments, splice};
pub(crate) use containers::character_from;
pub(crate) use missing_keys::MissingKeys;
pub use primitive::Body;
pub(crate) use stack::{Frame, Stack};
pub(crate) use unwind::{Parked, outside_loop};

use crate::error::{Result, Status, Unwind};
use crate::vm::Vm;

/// What the interpreter does next.
pub(crate) enum Next {
    /// Run the top frame from its current step, with this status in its flag.
    Run(Status),
    Unwind(Box<Unwind>),
    /// The frame that `interpret` was called for has ended.
    Finish(Result),
}

impl Vm {
    /// Runs until the nearest entry frame ends.
    ///
    /// # Safety
    /// The caller has pushed that frame, and holds no reference to it or to any above it.
    pub(crate) unsafe fn interpret(&self, mut next: Next) -> Result {
        loop {
            // SAFETY: the entry frame has not ended, so a frame of the caller's is running.
            next = unsafe {
                match next {
                    Next::Run(status) if self.options().profiles => self.execute::<true>(status),
                    Next::Run(status) => self.execute::<false>(status),
                    Next::Unwind(unwinding) => self.unwind(unwinding),
                    Next::Finish(result) => return result,
                }
            };
        }
    }
}
