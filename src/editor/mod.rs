//! Tools for editors.

pub mod format;
pub mod rewrite;
