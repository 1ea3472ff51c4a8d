//! Tools for editors.

mod analysis;
pub mod format;
pub mod rewrite;
pub mod server;
