//! JSON, read straight into values and written straight from them.
//!
//! The reader is our own because serde_json's hides how a number was spelt, and refuses half of a surrogate pair.

mod number;
mod read;
mod sequence;
mod write;

pub(super) use read::read;
pub(super) use sequence::Values;
pub(super) use write::write;
