//! The library that every shell starts with.

use std::io;

use crate::prims::{self, internal};
use crate::vm::{Host, Library, Options, Vm};

pub(crate) static LIBRARY: Library = Library {
    topics: prims::TOPICS,
    for_prelude: prims::FOR_PRELUDE,
    prelude: include_str!("prelude.sn"),
    unloaded: &internal::UNLOADED,
    internal: internal::primitive,
};

impl Vm {
    /// Makes this thread's shell, which lasts as long as the process, and runs `main` on the shell's own stack.
    pub fn start<T>(options: Options, host: Box<dyn Host>, main: impl FnOnce(&'static Self) -> T) -> io::Result<T> {
        Self::start_with(&LIBRARY, options, host, main)
    }
}
