//! The operating system: streams, programs, processes, signals and paths.

mod environment;
mod folder;
mod foreign;
mod glob;
mod input;
mod jobs;
mod lines;
mod open;
mod output;
mod pattern;
mod pipeline;
mod process;
mod program;
mod rebinding;
mod signal_number;
pub(crate) mod signals;
mod stream;
mod terminal;
mod workers;

use std::ffi::OsStr;
use std::fmt::Display;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

pub(crate) use environment::Environment;
pub(crate) use foreign::AsPort;
pub(crate) use glob::PathPattern;
pub(crate) use jobs::{JobListing, Jobs};
use nix::errno::Errno;
use nix::sys::signal::Signal;
pub(crate) use open::OpenOptions;
pub(crate) use process::Processes;
pub(crate) use program::is_executable;
pub(crate) use signal_number::SignalNumber;
pub(crate) use signals::Traps;
pub use signals::{catch_fatal_signals, request_safepoint};
pub(crate) use stream::{Port, Stream, pipe, standard_streams};
pub use terminal::has_hung_up;

use crate::error::{ErrorKind, Result, Unwind};
use crate::value::Value;
use crate::vm::Vm;

/// The system's words for an error, without its number.
pub fn cause(error: &io::Error) -> String {
    error.raw_os_error().map_or_else(|| error.to_string(), |code| Errno::from_raw(code).desc().into())
}

pub(crate) fn io_error(subject: impl Display, error: &io::Error) -> Box<Unwind> {
    if error.kind() == io::ErrorKind::BrokenPipe {
        return Box::new(Unwind::Signal(Signal::SIGPIPE));
    }
    ErrorKind::Io.error(format_args!("{subject}: {}", cause(error)))
}

pub(crate) fn system_error(subject: impl Display, error: impl Into<io::Error>) -> Box<Unwind> {
    ErrorKind::SystemCall.error(format_args!("{subject}: {}", cause(&error.into())))
}

pub(crate) fn path_of(value: &Value) -> Result<PathBuf> {
    Ok(OsStr::from_bytes(&value.expect_word()?).into())
}

/// Ends the process with a message, having written what output it can. It allocates nothing.
#[cold]
pub fn out_of_memory() -> ! {
    output::flush_before_dying();
    let _ = nix::unistd::write(io::stderr(), b"shino: out of memory\n");
    process::exit_now(1)
}

impl Vm {
    /// Repeats a system call that a signal interrupts, running the signal's handler in between.
    pub(crate) fn retrying<T>(&self, mut call: impl FnMut() -> io::Result<T>) -> Result<io::Result<T>> {
        loop {
            self.run_signal_handlers()?;
            match call() {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                result => return Ok(result),
            }
        }
    }
}
