//! The progress bar of `par-map`. The shell forks, so no thread draws it: the loop that waits for the workers does.

use std::io;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use nix::unistd::{Pid, getpgrp, tcgetpgrp};
use shino_sys::stream::AsPort;

use crate::vm::Vm;

/// Work that takes less than this shows no bar.
const DELAY: Duration = Duration::from_secs(1);
const TEMPLATE: &str = "{wide_bar} {pos}/{len}, {eta} left";

pub(super) struct Meter {
    started: Instant,
    length: usize,
    bar: Option<ProgressBar>,
}

/// Whether errors go to a terminal, on which this is the shell itself and in the foreground.
fn is_watched(vm: &Vm) -> bool {
    vm.names.streams[2].get().as_port().is_some_and(|port| port.stream.is_terminal())
        && vm.shell.pid == Pid::this()
        && tcgetpgrp(io::stderr()) == Ok(getpgrp())
}

impl Meter {
    pub fn start(length: usize) -> Self {
        Self { started: Instant::now(), length, bar: None }
    }

    pub fn show(&mut self, vm: &Vm, done: usize) {
        if self.started.elapsed() < DELAY || !is_watched(vm) {
            return;
        }
        let bar = self.bar.get_or_insert_with(|| {
            let style = ProgressStyle::with_template(TEMPLATE).expect("the template is well formed");
            let bar = ProgressBar::new(self.length as u64).with_style(style).with_position(done as u64);
            // Otherwise what is done already would count as done in no time.
            bar.reset_eta();
            bar.with_finish(ProgressFinish::AndClear)
        });
        bar.set_position(done as u64);
        bar.tick();
    }
}
