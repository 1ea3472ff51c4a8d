//! Generated programs give the same output, status and live objects, however they are run.
//!
//! `SHINO_PROGRAMS=FIRST..END` chooses the seeds, for a longer run than the default.

mod batch;
mod expansion;
mod faults;
mod generator;
mod grammar;
mod shrink;
#[path = "../support/mod.rs"]
mod support;

use std::ops::Range;

use batch::{BATCH_SIZE, Batch, Environment, batches};
use shrink::shrink;

const QUICK_RUN: Range<u64> = 0..200;

const INTERPRETED: &Environment = &[("SHINO_JIT", "off")];
const EAGER: &Environment = &[("SHINO_JIT", "eager")];
/// Batches take turns at these, which compile with feedback.
const WARMED: [&Environment; 4] = [
    &[("SHINO_JIT", "2"), ("SHINO_STRESS", "1")],
    &[("SHINO_JIT", "3")],
    &[("SHINO_JIT", "12")],
    &[("SHINO_JIT", "3")],
];

type Settings = Vec<(&'static str, &'static str)>;

/// The first batch that differs from the interpreter, with the settings that it differs under.
fn first_difference(seeds: Range<u64>, extra: &Environment<'static>) -> Option<(Batch, Settings)> {
    let turns = WARMED.into_iter().cycle().skip((seeds.start / BATCH_SIZE) as usize % WARMED.len());
    for (batch, warmed) in batches(seeds).zip(turns) {
        let expected = batch.run(INTERPRETED);
        assert!(
            expected.code == 0 && expected.err.starts_with("live objects"),
            "the batch from {} ended with {}, interpreted: {}",
            batch.0[0].file,
            expected.code,
            expected.err
        );
        for mode in [EAGER, warmed] {
            let settings = [mode, extra].concat();
            if batch.run(&settings) != expected {
                return Some((batch, settings));
            }
        }
    }
    None
}

fn chosen_seeds() -> Option<Range<u64>> {
    let range = std::env::var("SHINO_PROGRAMS").ok()?;
    let seeds = range.split_once("..").and_then(|(first, end)| Some(first.parse().ok()?..end.parse().ok()?));
    Some(seeds.expect("SHINO_PROGRAMS is FIRST..END"))
}

#[test]
fn the_tiers_agree() {
    let chosen = chosen_seeds();
    // The verifier would take a third of a long run, so that has it only on request.
    let verifies = chosen.is_none() || std::env::var_os("SHINO_VERIFY").is_some();
    let extra = [("SHINO_VERIFY", if verifies { "1" } else { "" })];
    let Some((batch, settings)) = first_difference(chosen.unwrap_or(QUICK_RUN), &extra) else { return };
    eprintln!("The batch from {} differs under {settings:?}. Cutting it down.", batch.0[0].file);
    let batch = shrink(batch, |part| {
        let expected = part.run(INTERPRETED);
        expected.code == 0 && part.run(&settings) != expected
    });
    panic!("{}interpreted: {:?}\n{settings:?}: {:?}", batch.listing(), batch.run(INTERPRETED), batch.run(&settings));
}

/// A program that stops at an error in its first round tests little.
#[test]
fn most_programs_meet_no_error() {
    let mut failures = Vec::new();
    for batch in batches(QUICK_RUN) {
        let output = batch.run(INTERPRETED).out;
        for (program, output) in batch.0.iter().zip(output.split("\nprogram ").skip(1)) {
            if let Some(error) = output.lines().find(|line| line.starts_with("raised ") && line.ends_with("-error")) {
                failures.push(format!("{} {:?}: {error}", program.file, program.features));
            }
        }
    }
    assert!(failures.len() < QUICK_RUN.count() / 10, "{}", failures.join("\n"));
}
