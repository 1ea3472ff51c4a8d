//! The bytecode generator.

mod calls;
mod control;
mod generate;
mod iteration;
mod loops;
mod places;
mod verify;

pub(crate) use generate::generate;

pub use crate::code::*;
