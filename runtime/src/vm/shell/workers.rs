//! `par-map`: forked workers take items off a shared counter, and send their results back through pipes.

use std::io::{self, PipeReader, Read, Write};
use std::os::fd::AsFd;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use nix::poll::{PollFd, PollFlags, PollTimeout};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use shino_sys::{SharedCounters, process, retrying, stream, system_error};

use super::fork::fork;
use super::progress::Meter;
use crate::error::{ErrorKind, Exception, Outcome, Result, Status, Unwind};
use crate::value::Value;
use crate::vm::Vm;

/// Each worker takes its items in at least this many batches, so that slow items even out.
const BATCHES: usize = 64;

/// How far the workers are.
struct Progress(SharedCounters);

impl Progress {
    fn new(workers: usize) -> io::Result<Self> {
        SharedCounters::new(workers + 2).map(Self)
    }

    /// The index of the first item that no worker has taken.
    fn next_item(&self) -> &AtomicUsize {
        self.0.get(0)
    }

    /// How many items are done. It is raised once for each batch.
    fn done(&self) -> &AtomicUsize {
        self.0.get(1)
    }

    /// The index of the item that a worker is at.
    fn item_of(&self, worker: usize) -> &AtomicUsize {
        self.0.get(worker + 2)
    }
}

struct Worker {
    pid: Pid,
    pipe: Option<PipeReader>,
    received: Vec<u8>,
}

/// The workers, which never outlive this.
struct Workers(Vec<Worker>);

impl Drop for Workers {
    fn drop(&mut self) {
        for worker in &self.0 {
            let _ = kill(worker.pid, Signal::SIGKILL);
        }
        for worker in &self.0 {
            process::reap_now(worker.pid);
        }
    }
}

fn encode_failure(index: usize, unwinding: Box<Unwind>, out: &mut Vec<u8>) -> Result<()> {
    let Unwind::Exception(Exception { kind, detail, .. }) = *unwinding else { return Err(unwinding) };
    let detail = if detail.encode(0, &mut Vec::new()).is_ok() { detail } else { detail.brief().as_str().into() };
    Value::list([index.into(), kind, detail]).encode(0, out)
}

/// Encodes `(index value)` for each item done, or `(index kind detail)` for the one that raises.
fn work(
    vm: &Vm,
    function: &Value,
    items: &[Value],
    progress: &Progress,
    worker: usize,
    batch: usize,
) -> Result<Vec<u8>> {
    let mut out = Vec::new();
    let seed = fastrand::u64(..);
    loop {
        let first = progress.next_item().fetch_add(batch, SeqCst);
        if first >= items.len() {
            let unwritten = |unwinding| encode_failure(items.len() - 1, unwinding, &mut out);
            return vm.flush_output().or_else(unwritten).map(|()| out);
        }
        for (index, item) in items.iter().enumerate().skip(first).take(batch) {
            progress.item_of(worker).store(index, SeqCst);
            // Whichever worker gets the item, it draws the same random numbers.
            fastrand::seed(fastrand::Rng::with_seed(seed ^ index as u64).u64(..));
            let start = out.len();
            let done = vm
                .call(function, [item.clone()])
                .and_then(|it| match it.status {
                    Status::CommandFailure if vm.files.is_strict(None) => Err(vm.shell.unnoticed_failure()),
                    _ => Ok(it),
                })
                .and_then(|it| Value::list([index.into(), it.value]).encode(0, &mut out));
            let Err(unwinding) = done else { continue };
            progress.next_item().store(items.len(), SeqCst);
            out.truncate(start);
            // The failure of the item matters more than one of its output.
            drop(vm.flush_output());
            return encode_failure(index, unwinding, &mut out).map(|()| out);
        }
        progress.done().fetch_add(batch.min(items.len() - first), SeqCst);
    }
}

pub(crate) fn map_in_parallel(vm: &Vm, function: &Value, items: &[Value], most: usize) -> Result<Vec<Value>> {
    let count = most.min(items.len());
    let progress = Progress::new(count).map_err(|error| system_error("par-map", error))?;
    let mut workers = Workers(Vec::new());
    let seed = fastrand::u64(..);
    for worker in 0..count {
        let (reader, mut writer) = io::pipe().map_err(|error| system_error("pipe", error))?;
        let pid = fork(vm, None, || {
            let _ = nix::sys::prctl::set_pdeathsig(Signal::SIGKILL);
            fastrand::seed(seed);
            vm.shell.jobs.forget_inherited();
            let results = work(vm, function, items, &progress, worker, (items.len() / (count * BATCHES)).max(1))?;
            writer.write_all(&results).map(|()| Outcome::NOTHING).map_err(|error| system_error("par-map", error))
        })?;
        workers.0.push(Worker { pid, pipe: Some(reader), received: Vec::new() });
    }

    let mut meter = Meter::start(items.len());
    let mut results = vec![None; items.len()];
    let mut failure: Option<(usize, Exception)> = None;
    // After a failure, only an earlier item can still change what is raised.
    let is_wanted = |worker: usize, failure: &Option<(usize, Exception)>| {
        failure.as_ref().is_none_or(|(failed, _)| progress.item_of(worker).load(SeqCst) < *failed)
    };
    while workers.0.iter().enumerate().any(|(index, worker)| worker.pipe.is_some() && is_wanted(index, &failure)) {
        meter.show(vm, progress.done().load(SeqCst));
        let Some(received) =
            retrying(vm, || receive(&mut workers.0))?.map_err(|error| system_error("par-map", error))?
        else {
            continue;
        };
        let mut received = received.as_slice();
        while let Some(record) = Value::decode(&mut received) {
            let mut parts = record.items();
            let (index, first) = (parts.next().unwrap_or_default().expect_count()?, parts.next().unwrap_or_default());
            match parts.next() {
                Some(detail) => {
                    failure =
                        failure.filter(|(failed, _)| *failed < index).or(Some((index, Exception::new(first, detail))))
                }
                None => results[index] = Some(first),
            }
        }
    }
    vm.run_signal_handlers()?;
    match failure {
        Some((_, exception)) => Err(exception.into()),
        None => results
            .into_iter()
            .collect::<Option<_>>()
            .ok_or_else(|| ErrorKind::SystemCall.error("a worker of par-map ended before it was done")),
    }
}

/// Reads what has come, and gives all that a worker has sent once it is done.
fn receive(workers: &mut [Worker]) -> io::Result<Option<Vec<u8>>> {
    let mut open: Vec<_> = workers.iter_mut().filter(|worker| worker.pipe.is_some()).collect();
    let pipes = open.iter().flat_map(|worker| &worker.pipe).map(|pipe| PollFd::new(pipe.as_fd(), PollFlags::POLLIN));
    // A worker may pass the failed item without sending anything.
    let Some(ready) = stream::poll_draining_captures(pipes.collect(), PollTimeout::from(50u8))? else {
        return Ok(None);
    };
    let (worker, mut block) = (&mut open[ready], [0; 1 << 16]);
    let length = worker.pipe.as_mut().map_or(Ok(0), |pipe| pipe.read(&mut block))?;
    worker.received.extend(&block[..length]);
    Ok(worker.pipe.take_if(|_| length == 0).map(|_| std::mem::take(&mut worker.received)))
}
