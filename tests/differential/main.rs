//! Generated programs give the same output, status and live objects, however they are run.
//!
//! `SHINO_PROGRAMS=FIRST..END` chooses the seeds, for a longer run than the default.

mod generator;
#[path = "../support/mod.rs"]
mod support;

use std::ops::Range;

use generator::{PREAMBLE, program};
use support::{Run, Sandbox};

/// Programs that share one shell, which spares starting Cranelift for each.
const BATCH: u64 = 125;

type Mode = [(&'static str, &'static str); 2];

const INTERPRETED: Mode = [("SHINO_JIT", "off"), ("SHINO_STRESS", "")];
const EAGER: Mode = [("SHINO_JIT", "eager"), ("SHINO_STRESS", "")];
const WARMED: Mode = [("SHINO_JIT", "3"), ("SHINO_STRESS", "")];
const STRESSED: Mode = [("SHINO_JIT", "2"), ("SHINO_STRESS", "1")];

fn run(script: &str, mode: Mode, extra: &[(&str, &str)]) -> Run {
    Sandbox::with_script(script)
        .run("ulimit -t 20; exec shino t.sn", &[&mode[..], &[("SHINO_LIVE_OBJECTS", "1")], extra].concat())
}

fn batch(seeds: Range<u64>) -> String {
    // A redefined primitive stays so, which only the last program of a batch can afford.
    let end = seeds.end;
    seeds.fold(PREAMBLE.into(), |script, seed| script + &program(seed, seed + 1 == end))
}

/// The spans of a script's lists, outer ones first.
fn lists(script: &str) -> Vec<Range<usize>> {
    let (mut open, mut spans) = (Vec::new(), Vec::new());
    for (at, byte) in script.bytes().enumerate() {
        open.extend((byte == b'(').then_some(at));
        spans.extend((byte == b')').then(|| open.pop()).flatten().map(|start| start..at + 1));
    }
    spans.sort_by_key(|span| span.start);
    spans
}

/// Removes halves, lines and then lists from a script for as long as it still fails.
fn shrink(mut script: String, fails: impl Fn(&str) -> bool) -> String {
    let mut size = script.lines().count();
    while size > 1 {
        size /= 2;
        let mut lines: Vec<_> = script.lines().map(String::from).collect();
        for start in (0..lines.len()).step_by(size).rev() {
            let shorter = [&lines[..start], &lines[(start + size).min(lines.len())..]].concat();
            lines = if fails(&shorter.join("\n")) { shorter } else { lines };
        }
        script = lines.join("\n");
    }
    let mut next = 0;
    while let Some(span) = lists(&script).get(next) {
        let simpler = [&script[..span.start], "1", &script[span.end..]].concat();
        (script, next) = if fails(&simpler) { (simpler, next) } else { (script, next + 1) };
    }
    script
}

/// The first batch that differs from the interpreter, with the mode that it differs in.
fn first_difference(seeds: Range<u64>, extra: &[(&str, &str)]) -> Option<(String, Mode)> {
    seeds.clone().step_by(BATCH as usize).find_map(|first| {
        let script = batch(first..(first + BATCH).min(seeds.end));
        let expected = run(&script, INTERPRETED, extra);
        assert!(expected.code == 0 && expected.err.starts_with("live objects"), "seeds from {first}: {}", expected.err);
        let modes = [EAGER, if (first / BATCH).is_multiple_of(3) { STRESSED } else { WARMED }];
        modes.into_iter().find(|&mode| run(&script, mode, extra) != expected).map(|mode| (script, mode))
    })
}

#[test]
fn the_tiers_agree() {
    let chosen = std::env::var("SHINO_PROGRAMS").ok().and_then(|range| {
        let (first, end) = range.split_once("..")?;
        Some(first.parse().ok()?..end.parse().ok()?)
    });
    // Cranelift's verifier would take a third of a long run.
    let extra = [("SHINO_VERIFY", if chosen.is_some() { "" } else { "1" })];
    if let Some((script, mode)) = first_difference(chosen.unwrap_or(0..1500), &extra) {
        let differs = |script: &str| {
            // Cutting a program down may keep it from ending.
            let ends = Sandbox::with_script(script).run("timeout 0.5 shino --jit=off t.sn > /dev/null", &[]).code == 0;
            let expected = run(if ends { script } else { "(exit 1)" }, INTERPRETED, &extra);
            expected.code == 0 && run(script, mode, &extra) != expected
        };
        let script = shrink(script, differs);
        panic!(
            "{script}\ninterpreted: {:?}\n{mode:?}: {:?}",
            run(&script, INTERPRETED, &extra),
            run(&script, mode, &extra)
        );
    }
}

/// A test build can be told to compile one kind of instruction wrongly.
#[test]
#[cfg_attr(not(debug_assertions), ignore = "a release build has no way to plant a fault")]
fn a_planted_fault_is_caught() {
    for fault in ["comparison", "count"] {
        assert!(
            first_difference(0..1500, &[("SHINO_PLANTED_FAULT", fault)]).is_some(),
            "a wrong {fault} went unnoticed"
        );
    }
}
