//! Getting the editor out of a terminal that has closed.
//!
//! Such a terminal reads as empty for ever, and crossterm reads until it gets a key or is told that the read would
//! block. So a thread watches for the hang-up, and then puts a silent pipe that does not block in the terminal's place.

use std::io::{self, PipeReader};
use std::os::fd::AsFd;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use nix::errno::Errno;
use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::unistd::dup2_stdin;

/// Returns when the terminal hangs up, or the pipe's other end closes.
fn watch(silent: &PipeReader, has_hung_up: &AtomicBool) {
    let terminal = io::stdin();
    let mut watched = [terminal.as_fd(), silent.as_fd()].map(|it| PollFd::new(it, PollFlags::empty()));
    while poll(&mut watched, PollTimeout::NONE) == Err(Errno::EINTR) {}
    if shino_sys::terminal::has_hung_up(terminal.as_fd()) {
        has_hung_up.store(true, Ordering::Relaxed);
        let _ = dup2_stdin(silent);
    }
}

/// Runs `edit`, and sets `has_hung_up` if the terminal closes meanwhile. The thread ends with it, so the shell has
/// none when it forks for a command.
pub fn watching<T>(has_hung_up: &AtomicBool, edit: impl FnOnce() -> T) -> io::Result<T> {
    let (silent, writer) = io::pipe()?;
    fcntl(&silent, FcntlArg::F_SETFL(OFlag::O_NONBLOCK))?;
    thread::scope(|scope| {
        let watcher = thread::Builder::new().spawn_scoped(scope, || watch(&silent, has_hung_up))?;
        let edited = edit();
        drop(writer);
        let _ = watcher.join();
        Ok(edited)
    })
}
