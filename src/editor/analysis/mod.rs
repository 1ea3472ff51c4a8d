//! What the names in some files stand for, as far as their syntax trees tell. Nothing is expanded or run.
//!
//! `walk` and `forms` make the `Index` of one file. A `Project` is a file with those that it loads, or that load it,
//! and `sharing` finds all that one name there has in common with others.

mod forms;
mod index;
mod project;
pub mod shapes;
mod sharing;
mod uri;
mod vocabulary;
mod walk;
mod workspace;

pub use self::index::{Caveat, Role, Space};
pub use self::project::{Extent, File, Mention, Project};
pub use self::vocabulary::{parameter_at, parameters};
pub use self::workspace::{Buffer, Workspace};
