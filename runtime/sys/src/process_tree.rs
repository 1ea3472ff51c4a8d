//! Ending children together with all that they have started.
//!
//! They have no process group of their own, since a program in one could not read the terminal. So `/proc` tells who
//! descends from whom. Without it, only the children themselves are found.

use std::fs;
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill, killpg};
use nix::sys::wait::{Id, WaitPidFlag, WaitStatus, waitid};
use nix::unistd::Pid;

/// How long a process may take to tidy up after `SIGTERM`.
const GRACE: Duration = Duration::from_secs(1);
const POLL: Duration = Duration::from_millis(2);

/// An id that is no longer a child's may have passed to a stranger.
fn is_running_child(pid: Pid) -> bool {
    let flags = WaitPidFlag::WEXITED | WaitPidFlag::WNOHANG | WaitPidFlag::WNOWAIT;
    waitid(Id::Pid(pid), flags) == Ok(WaitStatus::StillAlive)
}

/// The parent of a process that has not ended.
fn parent_of(pid: Pid) -> Option<Pid> {
    let status = fs::read(format!("/proc/{pid}/stat")).ok()?;
    // The name before these fields may hold any byte.
    let mut fields = str::from_utf8(status.rsplit(|&byte| byte == b')').next()?).ok()?.split_whitespace();
    fields.next().filter(|state| !matches!(*state, "Z" | "X"))?;
    fields.next()?.parse().ok().map(Pid::from_raw)
}

/// Each process on the system, with its parent.
fn processes() -> Vec<(Pid, Pid)> {
    let entries = fs::read_dir("/proc").into_iter().flatten().flatten();
    let pids = entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok().map(Pid::from_raw));
    pids.filter_map(|pid| Some((pid, parent_of(pid)?))).collect()
}

fn signal_all(pids: &[Pid], signal: Signal) {
    for &pid in pids {
        let _ = kill(pid, signal);
    }
}

/// Stops the processes and adds their descendants, stopped too, so that none can start another unseen.
fn freeze(tree: &mut Vec<Pid>) {
    let mut frozen = 0;
    while frozen < tree.len() {
        signal_all(&tree[frozen..], Signal::SIGSTOP);
        frozen = tree.len();
        for (pid, parent) in processes() {
            if tree.contains(&parent) && !tree.contains(&pid) {
                tree.push(pid);
            }
        }
    }
}

/// Kills a child that leads its own process group, with that group and all its descendants, and collects it.
pub fn kill_leader(child: Pid) {
    let mut tree = Vec::from_iter(is_running_child(child).then_some(child));
    freeze(&mut tree);
    signal_all(&tree, Signal::SIGKILL);
    // Until the child is collected, no stranger can have its number for a group.
    let _ = killpg(child, Signal::SIGKILL);
    crate::process::reap_now(child);
}

/// Sends `SIGTERM` to those of the children that still run and to their descendants, and `SIGKILL` to any that outlasts
/// it. The children are left to be collected.
pub fn end(children: impl Iterator<Item = Pid>) {
    let mut tree: Vec<_> = children.filter(|&pid| is_running_child(pid)).collect();
    for signal in [Signal::SIGTERM, Signal::SIGKILL] {
        freeze(&mut tree);
        signal_all(&tree, signal);
        signal_all(&tree, Signal::SIGCONT);
        let sent = Instant::now();
        while !tree.is_empty() && sent.elapsed() < GRACE {
            std::thread::sleep(POLL);
            tree.retain(|&pid| is_running_child(pid) || parent_of(pid).is_some());
        }
    }
}
