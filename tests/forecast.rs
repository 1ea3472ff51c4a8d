//! Which loops foretell that a script has far to go, so that the JIT may start early.

mod support;

use std::cell::Cell;
use std::rc::Rc;

use shino_runtime::Vm;
use shino_runtime::jit::{Compiled, Compiler, JitMode, Refusal, Unit};
use shino_runtime::source::Source;

const COUNTED: [&str; 8] = [
    "(for i (range 1000) (set $x $i))",
    "(for i (range 0 4000 4) (set $x $i))",
    "(for i (range 1000 0 -1) (set $x $i))",
    "(for i (range 4000 0 -4) (set $x $i))",
    "(let (step 3) (for i (range 0 3000 $step) (set $x $i)))",
    "(let (i 0) (while (< $i 1000) (set $i (+ $i 1))))",
    "(def f (n) (+ $n 1)) (for depth (range 4 9 4) (for i (range 1000) (f $i)))",
    "(def spin (n) (if (< 0 $n) (spin (- $n 1)))) (for round (range 5) (if (== $round 0) (spin 500)))",
];

const MAY_END_EARLY: [&str; 3] = [
    "(for i (range 1000) (if (== $i 900) (break)))",
    "(for i (range 0 4000 4) (if (< 3600 $i) (break)))",
    "(def g () (for i (range 1000) (if (== $i 900) (return 1)))) (g)",
];

/// A compiler that only ever asks how much time is ahead.
#[derive(Default)]
struct Waiting {
    has_seen_time_ahead: Cell<bool>,
}

// SAFETY: it never gives any code.
unsafe impl Compiler for Waiting {
    fn compile(&self, vm: &Vm, _: &Unit) -> Result<Compiled, Refusal> {
        self.has_seen_time_ahead.update(|seen| seen | !vm.time_ahead().is_zero());
        Err(Refusal::NotYet)
    }
}

#[test]
fn only_a_loop_that_is_sure_to_count_to_its_end_foretells_time() {
    support::in_process(|vm| {
        let compiler = Rc::new(Waiting::default());
        vm.install_compiler(JitMode::After(10), compiler.clone());
        let foretells = |script: &str| {
            let forms = vm.read(&Source::unplaced(script.into()), None);
            assert!(forms.is_ok_and(|forms| vm.run_forms(forms).is_ok()), "{script} failed");
            compiler.has_seen_time_ahead.take()
        };
        COUNTED.iter().for_each(|script| assert!(foretells(script), "{script}"));
        MAY_END_EARLY.iter().for_each(|script| assert!(!foretells(script), "{script}"));
    });
}
