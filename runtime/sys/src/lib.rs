//! The operating system as a shell needs it: streams, programs, processes, signals, the terminal and paths.
//!
//! Nothing here can run a script. A call that may block takes a [`Safepoint`], through which the caller runs its
//! signal handlers.

#![warn(missing_docs)]

pub mod c_numbers;
mod counters;
#[forbid(unsafe_code)]
mod environment;
#[forbid(unsafe_code)]
pub mod folder;
#[forbid(unsafe_code)]
mod glob;
pub mod history;
pub mod process;
#[forbid(unsafe_code)]
pub mod process_tree;
pub mod program;
pub mod signals;
pub mod stream;
pub mod terminal;

use std::ffi::OsStr;
use std::fmt::Display;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use nix::errno::Errno;
use nix::sys::signal::Signal;
use shino_value::Value;
use shino_value::error::{ErrorKind, Result, Unwind};

pub use self::counters::SharedCounters;
pub use self::environment::Environment;
pub use self::glob::{Greed, PathPattern, TextPattern};

/// The caller of a function that may block.
pub trait Safepoint {
    /// Runs the handlers of the signals that have arrived. An error ends the call that was waiting.
    fn run_signal_handlers(&self) -> Result<()>;
}

/// Repeats a system call that a signal interrupts, running the signal's handler in between.
pub fn retrying<T>(safepoint: &dyn Safepoint, mut call: impl FnMut() -> io::Result<T>) -> Result<io::Result<T>> {
    loop {
        safepoint.run_signal_handlers()?;
        match call() {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            result => return Ok(result),
        }
    }
}

/// The system's words for an error, without its number.
pub fn cause(error: &io::Error) -> String {
    error.raw_os_error().map_or_else(|| error.to_string(), |code| Errno::from_raw(code).desc().into())
}

/// An `io-error` about `subject`. A broken pipe ends the shell as `SIGPIPE` would.
pub fn io_error(subject: impl Display, error: &io::Error) -> Box<Unwind> {
    if error.kind() == io::ErrorKind::BrokenPipe {
        return Box::new(Unwind::Signal(Signal::SIGPIPE));
    }
    ErrorKind::Io.error(format_args!("{subject}: {}", cause(error)))
}

/// A `systemcall-error` about `subject`.
pub fn system_error(subject: impl Display, error: impl Into<io::Error>) -> Box<Unwind> {
    ErrorKind::SystemCall.error(format_args!("{subject}: {}", cause(&error.into())))
}

/// The path that a word spells.
pub fn path_of(value: &Value) -> Result<PathBuf> {
    Ok(OsStr::from_bytes(&value.expect_word()?).into())
}

/// Ends the process with a message, having written what output it can. It allocates nothing.
#[cold]
pub fn out_of_memory() -> ! {
    stream::flush_before_dying();
    let _ = nix::unistd::write(io::stderr(), b"shino: out of memory\n");
    process::exit_now(1)
}
