//! CSV, as spreadsheets write it.
//!
//! The parser is our own because the csv crate drops a quote that is out of place, and does not say what was quoted.

mod layout;
mod read;
mod records;
mod write;

pub(super) use layout::Options;
pub(super) use read::Rows;
pub(super) use write::write;
