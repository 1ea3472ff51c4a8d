//! From a tree to an analysed function: macro expansion, then the special forms and scopes.

mod analyse;
mod expand;
mod forms;
mod lint;
mod quasi;
mod tree;

pub(crate) use analyse::{analyse_lambda, analyse_top_level};
pub use forms::Special;
pub(crate) use forms::{SPECIAL_FORMS, operator_name};
pub use lint::Warning;
pub use tree::*;
