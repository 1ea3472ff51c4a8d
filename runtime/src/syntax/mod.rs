//! From a tree to an analysed function: macro expansion, then the special forms and scopes.

mod analyse;
mod expand;
mod forms;
mod lint;
mod quasi;

pub use crate::code::Special;
pub(crate) use crate::code::tree::*;
pub(crate) use analyse::{analyse_lambda, analyse_top_level};
pub(crate) use forms::operator_name;
pub use lint::Warning;
