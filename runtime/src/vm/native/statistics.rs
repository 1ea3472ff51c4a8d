//! What was compiled, refused and exited from, for `--jit-stats` and the tests.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::time::Duration;

use super::{Compiled, Refusal, Unit};
use crate::source::{Position, Sources};

#[derive(Clone, Default)]
pub struct Statistics {
    pub compile_time: Duration,
    /// By label and position: how often it was compiled, and the bytes of code in all.
    pub units: BTreeMap<(Option<Position>, String), (usize, usize)>,
    pub exits: BTreeMap<(&'static str, Option<Position>), u64>,
    pub refusals: BTreeMap<(Refusal, Option<Position>), u64>,
}

impl Statistics {
    pub(super) fn record(&mut self, unit: &Unit, result: Result<&Compiled, &Refusal>, time: Duration) {
        self.compile_time += time;
        match result {
            Ok(compiled) => {
                let (count, bytes) = self.units.entry((unit.position(), unit.label())).or_default();
                (*count, *bytes) = (*count + 1, *bytes + compiled.code_bytes);
            }
            Err(refusal) => *self.refusals.entry((refusal.clone(), unit.position())).or_default() += 1,
        }
    }

    pub(super) fn add_exits_of(&mut self, unit: &Unit) {
        for exit in unit.compiled.get().iter().flat_map(|compiled| &compiled.exits).filter(|exit| exit.count.get() > 0)
        {
            *self.exits.entry((exit.reason.name(), exit.position())).or_default() += exit.count.get();
        }
    }

    pub fn report(&self, sources: &Sources) -> String {
        let (units, bytes) = self.units.values().fold((0, 0), |(units, bytes), unit| (units + unit.0, bytes + unit.1));
        let milliseconds = self.compile_time.as_secs_f64() * 1000.0;
        let mut text =
            format!("units compiled: {units}\ncompile time: {milliseconds:.2} ms\ncode size: {bytes} bytes\n");
        for ((position, label), (count, bytes)) in &self.units {
            let _ = writeln!(text, "{count:10}  {label} at {} ({bytes} bytes)", sources.describe(*position));
        }
        let _ = writeln!(text, "exits: {}", self.exits.values().sum::<u64>());
        for ((reason, position), count) in &self.exits {
            let _ = writeln!(text, "{count:10}  {reason} at {}", sources.describe(*position));
        }
        let _ = writeln!(text, "refusals: {}", self.refusals.values().sum::<u64>());
        for ((refusal, position), count) in &self.refusals {
            let _ = writeln!(text, "{count:10}  {refusal} at {}", sources.describe(*position));
        }
        text
    }
}
