//! The language server, through its protocol and from real editors.
//!
//! In a text, `‸` stands for the cursor.

mod client;
mod completion;
mod diagnostics;
mod editors;
mod help;
mod navigation;
mod protocol;
mod rename;
#[path = "../support/mod.rs"]
mod support;
