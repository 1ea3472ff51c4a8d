//! Counters in memory that a process shares with its forks.

use std::fs::File;
use std::io;
use std::sync::atomic::AtomicUsize;

use memmap2::MmapMut;
use nix::sys::memfd::{MFdFlags, memfd_create};

/// Atomic counters that start at zero, and that all later forks see.
pub struct SharedCounters(MmapMut);

impl SharedCounters {
    /// Maps `count` counters.
    pub fn new(count: usize) -> io::Result<Self> {
        let file = File::from(memfd_create("shino", MFdFlags::MFD_CLOEXEC)?);
        file.set_len((count * size_of::<usize>()) as u64)?;
        // SAFETY: the file has no name, so only the forks of this process can reach it, and they use it as atomics.
        unsafe { MmapMut::map_mut(&file) }.map(Self)
    }

    /// One of the counters. It panics if there are not that many.
    pub fn get(&self, index: usize) -> &AtomicUsize {
        // SAFETY: the mapping is aligned, zeroed, and long enough, as the slicing checks.
        unsafe { &*self.0[index * size_of::<usize>()..][..size_of::<usize>()].as_ptr().cast() }
    }
}
