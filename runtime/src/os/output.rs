//! Buffered output that still appears in program order, and output captured in memory.
//!
//! A captured stream gets a pipe only when another process needs to write to it. Whenever the shell blocks, it keeps
//! draining those pipes, so a capture of any size cannot deadlock.

use std::cell::RefCell;
use std::io::{self, IsTerminal, PipeReader, Read};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::rc::{Rc, Weak};

use libc::PIPE_BUF;
use memchr::{memchr, memrchr};
use nix::errno::Errno;
use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};

use super::{AsPort, Port, Stream, io_error, signals};
use crate::error::{ErrorKind, Result, expected};
use crate::limits;
use crate::value::Value;
use crate::value::layout::Kind;
use crate::vm::Vm;

const BLOCK: usize = 1 << 15;
/// How long a dying shell waits for a reader to make room.
const LAST_WAIT_MS: u16 = 200;

#[derive(Default)]
enum Policy {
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
    buffer: Vec<u8>,
    policy: Policy,
}

thread_local! {
    /// The streams that may have output waiting; the one written last is last.
    static WAITING: RefCell<Vec<Weak<Stream>>> = const { RefCell::new(Vec::new()) };
    static CAPTURES: RefCell<Vec<Rc<Stream>>> = const { RefCell::new(Vec::new()) };
    /// The failure of a file that closed with its last reference, where nothing could raise it.
    static DEFERRED: RefCell<Option<(Box<str>, io::Error)>> = const { RefCell::new(None) };
}

impl Output {
    pub fn write_through(&mut self) {
        self.policy = Policy::Through;
    }

    /// Takes in what other processes have written. Gives whether more may come.
    fn drain_capture(&mut self) -> bool {
        let Policy::Capture(Some(pipe)) = &mut self.policy else { return false };
        let room = (limits::STRING_BYTES + 1).saturating_sub(self.buffer.len());
        let is_open = pipe
            .take(room as u64)
            .read_to_end(&mut self.buffer)
            .is_err_and(|error| error.kind() == io::ErrorKind::WouldBlock);
        if !is_open {
            self.policy = Policy::Capture(None);
        }
        is_open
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
    let _ = DEFERRED.try_with(|deferred| _ = deferred.borrow_mut().get_or_insert((name.into(), error)));
    signals::request_safepoint();
}

pub(super) fn raise_deferred_error() -> Result<()> {
    DEFERRED.take().map_or(Ok(()), |(name, error)| Err(io_error(name, &error)))
}

fn capture_pipes() -> Vec<(Rc<Stream>, std::os::fd::RawFd)> {
    let pipe_of = |stream: &Rc<Stream>| match &stream.output.try_borrow().ok()?.policy {
        Policy::Capture(Some(pipe)) => Some((stream.clone(), pipe.as_raw_fd())),
        _ => None,
    };
    CAPTURES.try_with(|captures| captures.borrow().iter().filter_map(pipe_of).collect()).unwrap_or_default()
}

pub(super) fn is_capturing_processes() -> bool {
    !capture_pipes().is_empty()
}

/// Waits until something `awaited` is ready or some captured output has been taken in. Gives the first that is ready.
pub(super) fn pump(mut awaited: Vec<PollFd<'_>>, timeout: PollTimeout) -> io::Result<Option<usize>> {
    let (pipes, count) = (capture_pipes(), awaited.len());
    // SAFETY: each stream keeps its pipe open until it is drained below.
    awaited
        .extend(pipes.iter().map(|&(_, pipe)| PollFd::new(unsafe { BorrowedFd::borrow_raw(pipe) }, PollFlags::POLLIN)));
    poll(&mut awaited, timeout)?;
    let ready: Vec<_> = awaited.into_iter().map(|polled| polled.any() == Some(true)).collect();
    for ((stream, _), _) in pipes.iter().zip(&ready[count..]).filter(|(_, is_ready)| **is_ready) {
        stream.output.borrow_mut().drain_capture();
    }
    Ok(ready[..count].iter().position(|&is_ready| is_ready))
}

/// Makes a call that may block, without stalling captures, and whether or not the descriptor is in blocking mode.
pub(super) fn await_ready<T>(
    descriptor: BorrowedFd<'_>,
    events: PollFlags,
    mut call: impl FnMut() -> io::Result<T>,
) -> io::Result<T> {
    let mut must_wait = is_capturing_processes();
    loop {
        while must_wait && pump(vec![PollFd::new(descriptor, events)], PollTimeout::NONE)?.is_none() {}
        match call() {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => must_wait = true,
            result => return result,
        }
    }
}

fn write_when_ready(descriptor: BorrowedFd<'_>, bytes: &[u8]) -> io::Result<usize> {
    // A pipe that polls as writable only promises room for this much.
    let most = if is_capturing_processes() { PIPE_BUF } else { usize::MAX };
    let bytes = &bytes[..bytes.len().min(most)];
    await_ready(descriptor, PollFlags::POLLOUT, || Ok(nix::unistd::write(descriptor, bytes)?))
}

/// Writes what it can of all waiting output, without waiting long and without allocating.
pub(super) fn flush_before_dying() {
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
    WAITING.with(|waiting| {
        waiting.try_borrow().iter().flat_map(|all| all.iter()).filter_map(Weak::upgrade).filter_map(flush).count()
    });
}

/// Gives every capture a pipe, since a forked child may write to any of them.
pub(super) fn prepare_captures_for_fork() -> io::Result<()> {
    CAPTURES.with_borrow(|captures| captures.iter().try_for_each(|stream| stream.open_capture_pipe()))
}

/// In a forked child, captures are pipes like any other.
pub(super) fn leave_captures_to_parent() {
    CAPTURES.take().iter().for_each(|stream| drop(stream.output.take()));
}

impl Stream {
    pub(super) fn open_capture_pipe(&self) -> io::Result<()> {
        if let Policy::Capture(pipe @ None) = &mut self.output.borrow_mut().policy {
            let (reader, writer) = io::pipe()?;
            fcntl(&reader, FcntlArg::F_SETFL(OFlag::O_NONBLOCK))?;
            self.adopt(writer.into());
            *pipe = Some(reader);
        }
        Ok(())
    }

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
    pub(super) fn flush_patiently(&self) -> io::Result<()> {
        loop {
            match self.write_buffer(false) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                result => return result,
            }
        }
    }

    /// Whether what is written to the two could be seen interleaved.
    fn may_meet(&self, other: &Self) -> bool {
        let (one, other) = (self.file(), other.file());
        one.identity == other.identity || (one.kind != libc::S_IFREG && other.kind != libc::S_IFREG)
    }
}

impl Vm {
    pub(crate) fn flush(&self, stream: &Stream) -> Result<()> {
        if stream.output.borrow().buffer.is_empty() {
            return Ok(());
        }
        self.write_out(stream, false)
    }

    fn write_out(&self, stream: &Stream, keeps_unfinished: bool) -> Result<()> {
        self.retrying(|| stream.write_buffer(keeps_unfinished))?.map_err(|error| io_error(&stream.name, &error))
    }

    pub fn flush_output(&self) -> Result<()> {
        self.flush_where(|_| true)?;
        raise_deferred_error()
    }

    fn flush_where(&self, is_due: impl Fn(&Stream) -> bool) -> Result<()> {
        // A stream stays listed while it is flushed, in case a signal ends the shell meanwhile.
        while let Some(stream) =
            WAITING.with_borrow(|waiting| waiting.iter().filter_map(Weak::upgrade).find(|it| is_due(it)))
        {
            self.flush(&stream)?;
            WAITING.with_borrow_mut(|waiting| {
                waiting.retain(|it| it.strong_count() > 0 && it.as_ptr() != Rc::as_ptr(&stream))
            });
        }
        Ok(())
    }

    /// Makes `stream` the one written last.
    fn switch_output_to(&self, stream: &Rc<Stream>) -> Result<()> {
        let mut output = stream.output.borrow_mut();
        if let Policy::Capture(_) = output.policy {
            output.drain_capture();
            return crate::limits::check_size(output.buffer.len(), limits::STRING_BYTES, "bytes").map(drop);
        }
        let descriptor = stream.writer().map_err(|error| io_error(&stream.name, &error))?;
        if let Policy::Undecided = output.policy {
            let flags = fcntl(descriptor, FcntlArg::F_GETFL).map_or(OFlag::empty(), OFlag::from_bits_truncate);
            output.policy = match flags & OFlag::O_ACCMODE {
                // The write will fail, and should do so where it is made.
                OFlag::O_RDONLY => Policy::Through,
                _ if stream.file().kind == libc::S_IFCHR && descriptor.as_fd().is_terminal() => Policy::Line,
                _ => Policy::Block,
            };
        }
        drop(output);
        self.flush_where(|other| !std::ptr::eq(other, &**stream) && other.may_meet(stream))?;
        WAITING.with_borrow_mut(|waiting| {
            waiting.retain(|it| it.strong_count() > 0 && it.as_ptr() != Rc::as_ptr(stream));
            waiting.push(Rc::downgrade(stream));
        });
        Ok(())
    }

    /// Writes to the stream in variable `number` of `names.streams` what `write` appends, or nothing if it fails.
    pub(crate) fn write_to(&self, number: usize, write: impl FnOnce(&mut Vec<u8>) -> Result<()>) -> Result<()> {
        let value = self.names.streams[number].get();
        let port = value.as_port().filter(|port| port.kind() == Kind::File);
        let stream =
            &port.ok_or_else(|| expected(&format!("a file in {}", self.names.streams[number]), &value))?.stream;
        if WAITING.with_borrow(|waiting| waiting.last().map(Weak::as_ptr)) != Some(Rc::as_ptr(stream))
            || stream.writer().is_err()
        {
            self.switch_output_to(stream)?;
        }
        if stream.input.borrow().has_read() && stream.file().kind == libc::S_IFREG {
            stream.give_back_input();
        }
        let mut output = stream.output.borrow_mut();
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
        if is_due { self.write_out(stream, keeps_unfinished) } else { Ok(()) }
    }

    #[inline]
    pub(crate) fn write_output(&self, write: impl FnOnce(&mut Vec<u8>) -> Result<()>) -> Result<()> {
        self.write_to(1, write)
    }

    /// Writes a line to `STDERR`.
    pub(crate) fn write_error(&self, line: impl std::fmt::Display) -> Result<()> {
        self.write_to(2, |out| {
            out.extend(format!("{line}\n").bytes());
            Ok(())
        })
    }

    pub fn write_bytes(&self, bytes: &[u8]) -> Result<()> {
        self.write_output(|out| {
            out.extend(bytes);
            Ok(())
        })
    }

    /// Writes to the process's own standard error, after all output so far. It runs no script code, and cannot fail.
    pub(crate) fn write_trace(&self, mut line: &[u8]) {
        for stream in WAITING.with_borrow(Vec::clone).iter().filter_map(Weak::upgrade) {
            stream.flush_patiently().unwrap_or_else(|error| defer_error(&stream.name, error));
        }
        while !line.is_empty() {
            match write_when_ready(io::stderr().as_fd(), line) {
                Ok(written) => line = &line[written..],
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(_) => return,
            }
        }
    }

    /// Gives `run` a file, and gathers what it and the processes that it starts write there.
    pub(crate) fn capture<T>(&self, run: impl FnOnce(Value) -> Result<T>) -> Result<(T, Vec<u8>)> {
        let stream = Stream::in_memory();
        stream.output.borrow_mut().policy = Policy::Capture(None);
        CAPTURES.with_borrow_mut(|captures| captures.push(stream.clone()));
        // No reference is kept here meanwhile, since a forked child could never drop it.
        let result = run(Port::value(Kind::File, stream));
        let stream = CAPTURES.with_borrow(|captures| captures.last().cloned()).expect("captures end in turn");
        let result = result.and_then(|result| {
            let _ = stream.close_descriptors();
            while stream.output.borrow_mut().drain_capture() {
                self.retrying(|| pump(Vec::new(), PollTimeout::NONE))?
                    .map_err(|error| io_error(&stream.name, &error))?;
            }
            Ok(result)
        });
        CAPTURES.with_borrow_mut(Vec::pop);
        let bytes = stream.output.take().buffer;
        if bytes.len() > limits::STRING_BYTES {
            return Err(ErrorKind::Overflow
                .error(format_args!("the captured output has more than {} bytes", limits::STRING_BYTES)));
        }
        Ok((result?, bytes))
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
