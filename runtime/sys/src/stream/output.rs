//! Buffered output that still appears in program order.

use std::io::{self, IsTerminal, PipeReader};
use std::os::fd::{AsFd, BorrowedFd};
use std::rc::{Rc, Weak};

use libc::PIPE_BUF;
use memchr::{memchr, memrchr};
use nix::errno::Errno;
use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::poll::{PollFd, PollFlags, poll};
use shino_value::error::Result;
use shino_value::limits;

use super::capture::{await_ready, is_capturing_processes};
use super::{REGISTRY, Stream};
use crate::{Safepoint, io_error, retrying, signals};

const BLOCK: usize = 1 << 15;
/// How long a dying shell waits for a reader to make room.
const LAST_WAIT_MS: u16 = 200;

#[derive(Default)]
pub(super) enum Policy {
    #[default]
    Undecided,
    Block,
    Line,
    Through,
    /// Kept in the buffer for good. The pipe is where other processes write.
    Capture(Option<PipeReader>),
}

#[derive(Default)]
pub(super) struct Output {
    pub buffer: Vec<u8>,
    pub policy: Policy,
}

impl Output {
    pub fn write_through(&mut self) {
        self.policy = Policy::Through;
    }
}

/// As many whole lines as a pipe takes in one piece, so that no other writer's come in between. A line that is too
/// long for that goes by itself.
fn next_piece(text: &[u8]) -> &[u8] {
    let Some((fitting, rest)) = text.split_at_checked(PIPE_BUF) else { return text };
    let newline = memrchr(b'\n', fitting).or_else(|| Some(PIPE_BUF + memchr(b'\n', rest)?));
    newline.map_or(text, |newline| &text[..=newline])
}

/// The length of the unfinished line that `text` ends in, or 0 if that is too long to stay in one piece anyway.
fn unfinished_line(text: &[u8]) -> usize {
    text.iter().rev().take(PIPE_BUF).position(|&byte| byte == b'\n').unwrap_or(0)
}

pub(super) fn defer_error(name: &str, error: io::Error) {
    REGISTRY.with(|registry| _ = registry.deferred_error.borrow_mut().get_or_insert((name.into(), error)));
    signals::request_safepoint();
}

/// Raises the error of a file that closed with its last reference, if there is one.
pub fn raise_deferred_error() -> Result<()> {
    REGISTRY.with(|registry| registry.deferred_error.take()).map_or(Ok(()), |(name, error)| Err(io_error(name, &error)))
}

fn write_when_ready(descriptor: BorrowedFd<'_>, bytes: &[u8]) -> io::Result<usize> {
    // A pipe that polls as writable only promises room for this much.
    let most = if is_capturing_processes() { PIPE_BUF } else { usize::MAX };
    let bytes = &bytes[..bytes.len().min(most)];
    await_ready(descriptor, PollFlags::POLLOUT, || Ok(nix::unistd::write(descriptor, bytes)?))
}

/// Writes what it can of all waiting output, without waiting long and without allocating.
pub(crate) fn flush_before_dying() {
    flush_briefly(|_| true);
}

/// Gives up the output for pipes that stay full, but for the shell's own streams. A later flush would wait for ever.
pub fn drop_blocked_output() {
    flush_briefly(|stream| !stream.is_standard && stream.file().kind == libc::S_IFIFO);
}

fn flush_briefly(is_due: impl Fn(&Stream) -> bool) {
    let flush = |stream: Rc<Stream>| {
        let (mut output, descriptor) = (stream.output.try_borrow_mut().ok()?, stream.writer().ok()?);
        let buffer = std::mem::take(&mut output.buffer);
        let mut rest = buffer.as_slice();
        while !rest.is_empty() {
            let piece = next_piece(rest);
            poll(&mut [PollFd::new(descriptor, PollFlags::POLLOUT)], LAST_WAIT_MS).ok().filter(|&ready| ready > 0)?;
            rest = &rest[nix::unistd::write(descriptor, &piece[..piece.len().min(PIPE_BUF)]).ok()?..];
        }
        Some(())
    };
    REGISTRY.with(|registry| {
        let Ok(unflushed) = registry.unflushed.try_borrow() else { return };
        for stream in unflushed.iter().filter_map(Weak::upgrade).filter(|stream| is_due(stream)) {
            flush(stream);
        }
    });
}

/// Writes all waiting output, and raises the error of a file that has closed since the last time.
pub fn flush_all(safepoint: &dyn Safepoint) -> Result<()> {
    flush_where(safepoint, |_| true)?;
    raise_deferred_error()
}

fn flush_where(safepoint: &dyn Safepoint, is_due: impl Fn(&Stream) -> bool) -> Result<()> {
    // A stream stays listed while it is flushed, in case a signal ends the shell meanwhile.
    while let Some(stream) = REGISTRY.with(|registry| registry.find_unflushed(&is_due)) {
        stream.flush(safepoint)?;
        REGISTRY.with(|registry| registry.mark_flushed(&stream));
    }
    Ok(())
}

/// Writes to the process's own standard error, after all output so far. It runs no script code, and cannot fail.
pub fn write_trace(mut line: &[u8]) {
    for stream in REGISTRY.with(|registry| registry.unflushed.borrow().clone()).iter().filter_map(Weak::upgrade) {
        stream.flush_uninterrupted().unwrap_or_else(|error| defer_error(&stream.name, error));
    }
    while !line.is_empty() {
        match write_when_ready(io::stderr().as_fd(), line) {
            Ok(written) => line = &line[written..],
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(_) => return,
        }
    }
}

impl Stream {
    /// Writes out the buffer, less an unfinished last line if that is to be kept. After an interruption the rest is
    /// kept too; after any other error it is dropped.
    fn write_buffer(&self, keeps_unfinished: bool) -> io::Result<()> {
        let mut output = self.output.borrow_mut();
        if matches!(output.policy, Policy::Capture(_)) {
            return Ok(());
        }
        let end = output.buffer.len() - if keeps_unfinished { unfinished_line(&output.buffer) } else { 0 };
        let (mut start, mut piece_end) = (0, 0);
        let mut result = Ok(());
        while start < end && result.is_ok() {
            if start == piece_end {
                let is_pipe = end - start > PIPE_BUF && self.file().kind == libc::S_IFIFO;
                piece_end = if is_pipe { start + next_piece(&output.buffer[start..end]).len() } else { end };
            }
            let written = self.writer().and_then(|it| write_when_ready(it, &output.buffer[start..piece_end]));
            result = written.map(|written| start += written);
            if result.is_ok() && start < end && signals::is_pending() {
                result = Err(Errno::EINTR.into());
            }
        }
        match &result {
            Err(error) if error.kind() != io::ErrorKind::Interrupted => output.buffer.clear(),
            _ => drop(output.buffer.drain(..start)),
        }
        result
    }

    /// Flushes where no signal handler can run.
    pub(super) fn flush_uninterrupted(&self) -> io::Result<()> {
        loop {
            match self.write_buffer(false) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                result => return result,
            }
        }
    }

    /// Whether what is written to the two could be seen interleaved.
    fn may_interleave_with(&self, other: &Self) -> bool {
        let (one, other) = (self.file(), other.file());
        one.identity == other.identity || (one.kind != libc::S_IFREG && other.kind != libc::S_IFREG)
    }

    /// Writes the output that is waiting.
    pub fn flush(&self, safepoint: &dyn Safepoint) -> Result<()> {
        if self.output.borrow().buffer.is_empty() {
            return Ok(());
        }
        self.write_out(safepoint, false)
    }

    fn write_out(&self, safepoint: &dyn Safepoint, keeps_unfinished: bool) -> Result<()> {
        retrying(safepoint, || self.write_buffer(keeps_unfinished))?.map_err(|error| io_error(&self.name, &error))
    }

    /// Gets ready for a write, after another stream was written last.
    fn begin_writing(self: &Rc<Self>, safepoint: &dyn Safepoint) -> Result<()> {
        let mut output = self.output.borrow_mut();
        if let Policy::Capture(_) = output.policy {
            output.drain_capture();
            return limits::check_size(output.buffer.len(), limits::STRING_BYTES, "bytes").map(drop);
        }
        let descriptor = self.writer().map_err(|error| io_error(&self.name, &error))?;
        if let Policy::Undecided = output.policy {
            let flags = fcntl(descriptor, FcntlArg::F_GETFL).map_or(OFlag::empty(), OFlag::from_bits_truncate);
            output.policy = match flags & OFlag::O_ACCMODE {
                // The write will fail, and should do so where it is made.
                OFlag::O_RDONLY => Policy::Through,
                _ if self.file().kind == libc::S_IFCHR && descriptor.as_fd().is_terminal() => Policy::Line,
                _ => Policy::Block,
            };
        }
        drop(output);
        flush_where(safepoint, |other| !std::ptr::eq(other, &**self) && other.may_interleave_with(self))?;
        REGISTRY.with(|registry| registry.mark_written_last(self));
        Ok(())
    }

    /// Writes what `write` appends to the buffer, or nothing if it fails.
    #[inline]
    pub(super) fn write(
        self: &Rc<Self>,
        safepoint: &dyn Safepoint,
        write: impl FnOnce(&mut Vec<u8>) -> Result<()>,
    ) -> Result<()> {
        if !REGISTRY.with(|registry| registry.was_written_last(self)) || self.writer().is_err() {
            self.begin_writing(safepoint)?;
        }
        if self.input.borrow().has_read() && self.file().kind == libc::S_IFREG {
            self.give_back_input();
        }
        let mut output = self.output.borrow_mut();
        let start = output.buffer.len();
        write(&mut output.buffer).inspect_err(|_| output.buffer.truncate(start))?;
        let is_due = match output.policy {
            Policy::Block => output.buffer.len() >= BLOCK,
            Policy::Line => output.buffer.len() >= BLOCK || output.buffer[start..].contains(&b'\n'),
            Policy::Capture(_) => false,
            Policy::Through | Policy::Undecided => true,
        };
        let keeps_unfinished = matches!(output.policy, Policy::Block);
        drop(output);
        if is_due { self.write_out(safepoint, keeps_unfinished) } else { Ok(()) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_piece_ends_with_a_line() {
        let lines = "123456789\n".repeat(PIPE_BUF);
        assert_eq!(next_piece(lines.as_bytes()).len(), PIPE_BUF / 10 * 10);
        let long = "x".repeat(2 * PIPE_BUF);
        assert_eq!(next_piece(format!("{long}\nshort\n").as_bytes()).len(), long.len() + 1);
        assert_eq!(next_piece(long.as_bytes()).len(), long.len());
        assert_eq!(next_piece(b"a\nb"), b"a\nb");
    }

    #[test]
    fn only_a_short_unfinished_line_is_kept() {
        assert_eq!(unfinished_line(b"a\nbc"), 2);
        assert_eq!(unfinished_line(b"a\n"), 0);
        assert_eq!(unfinished_line(format!("\n{}", "x".repeat(PIPE_BUF)).as_bytes()), 0);
    }
}
