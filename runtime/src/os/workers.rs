//! `par-map`: forked workers take items off a shared counter, and send their results back through pipes.

use std::io::{self, PipeReader, Read, Write};
use std::os::fd::AsFd;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use memmap2::MmapMut;
use nix::poll::{PollFd, PollFlags, PollTimeout};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use super::{output, process, system_error};
use crate::error::{ErrorKind, Exception, Outcome, Result, Unwind};
use crate::value::Value;
use crate::vm::Vm;

/// Each worker takes at least this many turns, so that slow items even out.
const TURNS: usize = 64;

/// Counters that the workers share: the next item, and then the item that each is at.
struct Progress(MmapMut);

impl Progress {
    fn new(workers: usize) -> io::Result<Self> {
        let memory = tempfile_in_memory((workers + 1) * size_of::<usize>())?;
        // SAFETY: the file has no name, so only the forks of this process can reach it, and they use it as atomics.
        unsafe { MmapMut::map_mut(&memory) }.map(Self)
    }

    fn counter(&self, index: usize) -> &AtomicUsize {
        // SAFETY: the mapping is aligned, zeroed, and long enough, as the slicing checks.
        unsafe { &*self.0[index * size_of::<usize>()..][..size_of::<usize>()].as_ptr().cast() }
    }
}

fn tempfile_in_memory(length: usize) -> io::Result<std::fs::File> {
    let file = std::fs::File::from(nix::sys::memfd::memfd_create("shino", nix::sys::memfd::MFdFlags::MFD_CLOEXEC)?);
    file.set_len(length as u64).map(|()| file)
}

struct Worker {
    pid: Pid,
    pipe: Option<PipeReader>,
    received: Vec<u8>,
}

/// The workers, which never outlive this.
struct Crew(Vec<Worker>);

impl Drop for Crew {
    fn drop(&mut self) {
        self.0.iter().for_each(|worker| _ = kill(worker.pid, Signal::SIGKILL));
        self.0.iter().for_each(|worker| process::reap_now(worker.pid));
    }
}

fn encode_failure(index: usize, unwinding: Box<Unwind>, out: &mut Vec<u8>) -> Result<()> {
    let Unwind::Exception(Exception { kind, detail, .. }) = *unwinding else { return Err(unwinding) };
    let detail = if detail.encode(0, &mut Vec::new()).is_ok() { detail } else { detail.brief().as_str().into() };
    Value::list([index.into(), kind, detail]).encode(0, out)
}

impl Vm {
    /// Encodes `(index value)` for each item done, or `(index kind detail)` for the one that raises.
    fn work(
        &self,
        function: &Value,
        items: &[Value],
        progress: &Progress,
        worker: usize,
        turn: usize,
    ) -> Result<Vec<u8>> {
        let (mut out, seed) = (Vec::new(), fastrand::u64(..));
        loop {
            let first = progress.counter(0).fetch_add(turn, SeqCst);
            if first >= items.len() {
                let unwritten = |unwinding| encode_failure(items.len() - 1, unwinding, &mut out);
                return self.flush_output().or_else(unwritten).map(|()| out);
            }
            for (index, item) in items.iter().enumerate().skip(first).take(turn) {
                progress.counter(worker + 1).store(index, SeqCst);
                // Whichever worker gets the item, it draws the same random numbers.
                fastrand::seed(fastrand::Rng::with_seed(seed ^ index as u64).u64(..));
                let start = out.len();
                let done = self
                    .call(function, [item.clone()])
                    .and_then(|it| Value::list([index.into(), it.value]).encode(0, &mut out));
                let Err(unwinding) = done else { continue };
                progress.counter(0).store(items.len(), SeqCst);
                out.truncate(start);
                // The failure of the item matters more than one of its output.
                drop(self.flush_output());
                return encode_failure(index, unwinding, &mut out).map(|()| out);
            }
        }
    }

    pub(crate) fn map_in_parallel(&self, function: &Value, items: &[Value]) -> Result<Vec<Value>> {
        let count = std::thread::available_parallelism().map_or(1, usize::from).min(items.len());
        let progress = Progress::new(count).map_err(|error| system_error("par-map", error))?;
        let (mut crew, seed) = (Crew(Vec::new()), fastrand::u64(..));
        for worker in 0..count {
            let (reader, mut writer) = io::pipe().map_err(|error| system_error("pipe", error))?;
            let pid = self.fork(None, || {
                let _ = nix::sys::prctl::set_pdeathsig(Signal::SIGKILL);
                fastrand::seed(seed);
                let results = self.work(function, items, &progress, worker, (items.len() / (count * TURNS)).max(1))?;
                writer.write_all(&results).map(|()| Outcome::NOTHING).map_err(|error| system_error("par-map", error))
            })?;
            crew.0.push(Worker { pid, pipe: Some(reader), received: Vec::new() });
        }

        let (mut results, mut failure) = (vec![None; items.len()], None::<(usize, Exception)>);
        // After a failure, only an earlier item can still change what is raised.
        let is_wanted = |worker: usize, failure: &Option<(usize, Exception)>| {
            failure.as_ref().is_none_or(|(failed, _)| progress.counter(worker + 1).load(SeqCst) < *failed)
        };
        while crew.0.iter().enumerate().any(|(index, worker)| worker.pipe.is_some() && is_wanted(index, &failure)) {
            let Some(received) =
                self.retrying(|| receive(&mut crew.0))?.map_err(|error| system_error("par-map", error))?
            else {
                continue;
            };
            let mut received = received.as_slice();
            while let Some(record) = Value::decode(&mut received) {
                let mut parts = record.items();
                let (index, first) =
                    (parts.next().unwrap_or_default().expect_count()?, parts.next().unwrap_or_default());
                match parts.next() {
                    Some(detail) => {
                        failure = failure
                            .filter(|(failed, _)| *failed < index)
                            .or(Some((index, Exception::new(first, detail))))
                    }
                    None => results[index] = Some(first),
                }
            }
        }
        self.run_signal_handlers()?;
        match failure {
            Some((_, exception)) => Err(exception.into()),
            None => results
                .into_iter()
                .collect::<Option<_>>()
                .ok_or_else(|| ErrorKind::SystemCall.error("a worker of par-map ended before it was done")),
        }
    }
}

/// Reads what has come, and gives all that a worker has sent once it is done.
fn receive(workers: &mut [Worker]) -> io::Result<Option<Vec<u8>>> {
    let mut open: Vec<_> = workers.iter_mut().filter(|worker| worker.pipe.is_some()).collect();
    let pipes = open.iter().flat_map(|worker| &worker.pipe).map(|pipe| PollFd::new(pipe.as_fd(), PollFlags::POLLIN));
    // A worker may pass the failed item without sending anything.
    let Some(ready) = output::pump(pipes.collect(), PollTimeout::from(50u8))? else { return Ok(None) };
    let (worker, mut block) = (&mut open[ready], [0; 1 << 16]);
    let length = worker.pipe.as_mut().map_or(Ok(0), |pipe| pipe.read(&mut block))?;
    worker.received.extend(&block[..length]);
    Ok(worker.pipe.take_if(|_| length == 0).map(|_| std::mem::take(&mut worker.received)))
}
