//! Work that must not disturb the prompt: it runs in a forked child with no terminal, which can be killed at any time.

use std::fs::File;
use std::io::{self, PipeReader, Read, Write};
use std::os::fd::AsFd;
use std::task::Poll;
use std::time::Duration;

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::prctl::set_pdeathsig;
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use nix::sys::signal::Signal;
use nix::unistd::{Pid, dup2_stderr, dup2_stdin, dup2_stdout, setsid};
use shino_sys::stream::{Port, Stream};
use shino_sys::{io_error, process_tree, system_error};

use super::fork::fork;
use crate::error::{Outcome, Result};
use crate::value::Value;
use crate::value::layout::Kind;
use crate::vm::Vm;

/// It stops a program that prints without end.
const LARGEST_FILE: u64 = 1 << 25;

/// A detached child. Dropping this kills it, and all that it has started.
pub struct Detached {
    pid: Pid,
    pipe: PipeReader,
    /// The length of the answer and then the answer, since a process that the child leaves may keep the pipe open.
    received: Vec<u8>,
}

impl Detached {
    /// Waits for the answer, until none of it has come for this long. There is none if the child has failed.
    pub fn answer(&mut self, patience: Duration) -> Poll<Option<Vec<u8>>> {
        let (timeout, mut block) = (PollTimeout::try_from(patience).unwrap_or(PollTimeout::MAX), [0; 1 << 16]);
        while poll(&mut [PollFd::new(self.pipe.as_fd(), PollFlags::POLLIN)], timeout) == Ok(1) {
            let Ok(count @ 1..) = self.pipe.read(&mut block) else { return Poll::Ready(None) };
            self.received.extend(&block[..count]);
            if let Some((length, answer)) = self.received.split_first_chunk()
                && answer.len() == usize::from_ne_bytes(*length)
            {
                return Poll::Ready(Some(answer.into()));
            }
        }
        Poll::Pending
    }
}

impl Drop for Detached {
    fn drop(&mut self) {
        process_tree::kill_leader(self.pid);
    }
}

/// In a session of its own, a process cannot even open `/dev/tty`.
fn leave_terminal() -> io::Result<()> {
    setsid()?;
    set_pdeathsig(Signal::SIGKILL)?;
    let (soft, hard) = getrlimit(Resource::RLIMIT_FSIZE)?;
    setrlimit(Resource::RLIMIT_FSIZE, soft.min(LARGEST_FILE), hard)?;
    let null = File::options().read(true).write(true).open("/dev/null")?;
    Ok(dup2_stdin(&null).and(dup2_stdout(&null)).and(dup2_stderr(&null))?)
}

impl Vm {
    /// Starts `work` in a detached child. Only the bytes that it gives come back.
    pub fn detach(&self, work: impl FnOnce() -> Vec<u8>) -> Result<Detached> {
        let (pipe, mut writer) = io::pipe().map_err(|error| system_error("pipe", error))?;
        let pid = fork(self, None, || {
            let sent = leave_terminal().and_then(|()| {
                let answer = work();
                writer.write_all(&[&answer.len().to_ne_bytes()[..], &answer].concat())
            });
            // Ending as a script does could write what is left in a buffer.
            shino_sys::process::exit_now(sent.is_err().into())
        })?;
        Ok(Detached { pid, pipe, received: Vec::new() })
    }

    /// As `output_of`, but through a file. So it does not wait for a process that is left running.
    pub fn spooled_output_of(
        &self,
        function: &Value,
        args: impl IntoIterator<Item = Value>,
    ) -> Result<(Outcome, Vec<u8>)> {
        let failure = |error| io_error("a temporary file", &error);
        let spool = Stream::temporary().map_err(failure)?;
        let output = Some(Port::value(Kind::File, spool.clone()));
        let outcome = self.shell.streams.redirecting([None, output], || self.call(function, args))?;
        self.flush_output()?;
        Ok((outcome, spool.read_to_end(self)?.map_err(failure)?))
    }
}
