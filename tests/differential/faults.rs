//! A test build of the JIT can make a mistake in each pass. The comparison of the tiers must notice it.

use shino_jit::Fault;

use crate::batch::{Batch, Environment};
use crate::generator::Program;
use crate::{INTERPRETED, first_difference};

const PASSES: [&str; 13] = [
    "params", "types", "simplify", "unbox", "forward", "escape", "copies", "hoist", "ranges", "dead", "collect",
    "counts", "lower",
];

/// The body of a function of `n`, which counts from 0 to 7. It is compiled while `n` is 3.
fn revealing_body(fault: Fault) -> &'static str {
    match fault {
        Fault::Params => "(list (if (== (% $n 2) 0) 1 2))",
        Fault::Types | Fault::Unbox => "(let (x (if (== (% $n 2) 0) 1 0.5)) (list (+ $x 1)))",
        Fault::Simplify => "(let (x 5) (- $x 3))",
        Fault::Forward | Fault::Escape => "(let (v (vector 1 2)) (set ($v (% $n 2)) 7) (+ ($v 0) 1))",
        Fault::Copies => "(let (d (dict a 1 b 2)) (for (key value) $d (set ($d b) $n) (collect $value)))",
        Fault::Hoist => "(let (v (vector 0)) (for i (range 2) (set ($v 0) (+ ($v 0) 1))) ($v 0))",
        Fault::Ranges => "(% (- $n 9) 5)",
        Fault::Dead => "(/ 1.0 (- $n 6.0))",
        Fault::Collect => "(for i (range 3) (collect (if (< (+ $n $i) 9) $i (* $i 0.5))))",
        Fault::Counts => "(cons $n $n)",
        Fault::Lower => "(if (< (% $n 3) 1) less more)",
    }
}

/// The verifier is off, so that only a wrong result can give the fault away.
fn planting(pass: &str) -> [(&str, &str); 2] {
    [("SHINO_PLANTED_FAULT", pass), ("SHINO_VERIFY", "")]
}

#[test]
#[cfg_attr(not(debug_assertions), ignore = "a release build has no way to plant a fault")]
fn each_planted_fault_is_caught() {
    const COMPILED: &Environment = &[("SHINO_JIT", "3")];
    for pass in PASSES {
        let body = revealing_body(Fault::named(pass).unwrap());
        // Forms at the top level are never compiled, so the calls are not inlined.
        let calls: String = (0..8).map(|n| format!("(show (f {n}))\n")).collect();
        let text = format!("(def f (n) {body})\n{calls}");
        let batch = Batch(vec![Program { file: format!("{pass}.sn"), features: Vec::new(), text }]);
        let expected = batch.run(INTERPRETED);
        assert_eq!(batch.run(COMPILED), expected, "with no fault in {pass}");
        assert_ne!(batch.run(&[COMPILED, &planting(pass)].concat()), expected, "a fault in {pass} went unnoticed");
    }
}

#[test]
#[ignore = "it may run thousands of programs, and needs a test build"]
fn generated_programs_reveal_each_planted_fault() {
    // A few programs at a time, since a fault may keep a loop from ending.
    const STEP: u64 = 10;
    for pass in PASSES {
        let differs = |first, extra: &Environment<'static>| first_difference(first..first + STEP, extra).is_some();
        let reveals = |&first: &u64| differs(first, &planting(pass)) && !differs(first, &[]);
        let first = (0..5000).step_by(STEP as usize).find(reveals);
        println!("{pass}: the programs from {}", first.unwrap_or_else(|| panic!("a fault in {pass} went unnoticed")));
    }
}
