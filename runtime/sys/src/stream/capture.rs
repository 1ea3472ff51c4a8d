//! Output captured in memory.
//!
//! A captured stream gets a pipe only when another process needs to write to it. Whenever the shell blocks, it keeps
//! draining those pipes, so a capture of any size cannot deadlock.

use std::io::{self, Read};
use std::os::fd::{AsRawFd, BorrowedFd, RawFd};
use std::rc::Rc;

use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use shino_value::error::{ErrorKind, Result};
use shino_value::layout::Kind;
use shino_value::{Value, limits};

use super::output::{Output, Policy};
use super::{Port, REGISTRY, Stream};
use crate::{Safepoint, io_error, retrying};

/// Gives `run` a file, and gathers what it and the processes that it starts write there.
pub fn capture<T>(safepoint: &dyn Safepoint, run: impl FnOnce(Value) -> Result<T>) -> Result<(T, Vec<u8>)> {
    let stream = Stream::in_memory();
    stream.output.borrow_mut().policy = Policy::Capture(None);
    REGISTRY.with(|registry| registry.captures.borrow_mut().push(stream.clone()));
    // No reference is kept here meanwhile, since a forked child could never drop it.
    let result = run(Port::value(Kind::File, stream));
    let stream = REGISTRY.with(|registry| registry.captures.borrow().last().cloned()).expect("captures end in turn");
    let result = result.and_then(|result| {
        let _ = stream.close_descriptors();
        while stream.output.borrow_mut().drain_capture() {
            retrying(safepoint, || poll_draining_captures(Vec::new(), PollTimeout::NONE))?
                .map_err(|error| io_error(&stream.name, &error))?;
        }
        Ok(result)
    });
    REGISTRY.with(|registry| registry.captures.borrow_mut().pop());
    let bytes = stream.output.take().buffer;
    if bytes.len() > limits::STRING_BYTES {
        return Err(
            ErrorKind::Overflow.error(format_args!("the captured output has more than {} bytes", limits::STRING_BYTES))
        );
    }
    Ok((result?, bytes))
}

impl Output {
    /// Takes in what other processes have written. Gives whether more may come.
    pub(super) fn drain_capture(&mut self) -> bool {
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
}

fn capture_pipes() -> Vec<(Rc<Stream>, RawFd)> {
    let pipe_of = |stream: &Rc<Stream>| match &stream.output.try_borrow().ok()?.policy {
        Policy::Capture(Some(pipe)) => Some((stream.clone(), pipe.as_raw_fd())),
        _ => None,
    };
    REGISTRY.with(|registry| registry.captures.borrow().iter().filter_map(pipe_of).collect())
}

/// Whether another process may be writing to a capture.
pub fn is_capturing_processes() -> bool {
    !capture_pipes().is_empty()
}

/// Waits until something `awaited` is ready or some captured output has been taken in. Gives the first that is ready.
pub fn poll_draining_captures(mut awaited: Vec<PollFd<'_>>, timeout: PollTimeout) -> io::Result<Option<usize>> {
    let pipes = capture_pipes();
    let count = awaited.len();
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
        while must_wait && poll_draining_captures(vec![PollFd::new(descriptor, events)], PollTimeout::NONE)?.is_none() {
        }
        match call() {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => must_wait = true,
            result => return result,
        }
    }
}
