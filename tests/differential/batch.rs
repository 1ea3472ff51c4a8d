//! Runs programs one after another in one shell, which spares starting Cranelift for each.

use std::fmt::Write;
use std::ops::Range;

use crate::generator::{Program, program};
use crate::support::{Run, Sandbox};

pub const BATCH_SIZE: u64 = 125;

/// A program can send signals only to `$me`, and can start no other program, however it is cut down.
const PREAMBLE: &str = "\
(set $me (shell-pid))
(set $PATH /nowhere)
(def report (kind) (echo) (echo raised $kind))
(def run (file) (echo) (echo program $file) (catch (load $file) report) (trap USR1 ()) (trap USR2 ()))
";

pub type Environment<'a> = [(&'a str, &'a str)];

#[derive(Clone)]
pub struct Batch(pub Vec<Program>);

/// The programs with these seeds, as batches.
pub fn batches(seeds: Range<u64>) -> impl Iterator<Item = Batch> {
    seeds.clone().step_by(BATCH_SIZE as usize).map(move |first| {
        let end = (first + BATCH_SIZE).min(seeds.end);
        Batch((first..end).map(|seed| program(seed, seed % BATCH_SIZE == BATCH_SIZE - 1)).collect())
    })
}

impl Batch {
    pub fn run(&self, environment: &Environment) -> Run {
        let mut script = String::from(PREAMBLE);
        for program in &self.0 {
            writeln!(script, "(run {})", program.file).unwrap();
        }
        let sandbox = Sandbox::with_script(script);
        for program in &self.0 {
            std::fs::write(sandbox.folder().join(&program.file), &program.text).unwrap();
        }
        let environment = [environment, &[("SHINO_LIVE_OBJECTS", "1")]].concat();
        // A wrong translation, or cutting a program down, may keep it from ending.
        let seconds = 2 + self.0.len() / 2;
        sandbox.run(&format!("ulimit -t {seconds}; exec shino t.sn"), &environment)
    }

    pub fn listing(&self) -> String {
        self.0.iter().map(|it| format!("-- {} ({})\n{}\n", it.file, it.features.join(", "), it.text)).collect()
    }
}
