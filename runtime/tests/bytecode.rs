//! Snapshots of bytecode. `INSTA_UPDATE=always cargo test` accepts a change.

use std::cell::RefCell;
use std::rc::Rc;

use shino_runtime::jit::{AsCode, Code, Lambda};
use shino_runtime::source::Source;
use shino_runtime::{Exception, Host, Options, Symbol, Vm};

/// The body of a function of `a` and `b`, by the name of its snapshot.
const BODIES: [(&str, &str); 13] = [
    ("arithmetic", "(+ (* $a $a) (- $b) 1)"),
    ("conditional", "(if (< $a $b) less (is-empty $b) empty other)"),
    ("failed_test", "(if (g $a) yes)"),
    ("previous_value", "(g $a) (list $? $b)"),
    ("binding", "(let (x (head $a) (y z) $b) (g $x $y $z))"),
    ("counted_loop", "(for i (range $a) (set $b (+ $b $i))) $b"),
    ("walking_loop", "(for x $a (if (is-list $x) (continue)) (collect $x))"),
    ("while_loop", "(while (< $a $b) (if (g $a) (break) (set $a (+ $a 1)))) $a"),
    ("places", "(set (head $a) 1) (set ($b key) 2) ()"),
    ("tail_call", "(let (c 1) (if (< $a 1) $b (f (- $a $c) (* $a $b))))"),
    ("temporaries", "(inc a) (dec ($b key) (g)) (case $a (1 one) (else (inc a)))"),
    ("closure", "(fn (x) (+ $x $a))"),
    ("exceptions", "(finally (catch (g $a) $b) (g done))"),
];

/// Keeps the listing of the latest function named `f`.
struct Recorder(Rc<RefCell<String>>);

impl Host for Recorder {
    fn report(&self, _: &Vm, _: &Exception) {}

    fn bytecode_generated(&self, vm: &Vm, lambda: &Lambda, code: &Code) {
        if lambda.label() == "f" {
            self.0.replace(code.listing(&vm.sources));
        }
    }
}

/// One test has them all, since a process has one shell.
#[test]
fn bytecode_matches_its_snapshots() {
    let listing = Rc::new(RefCell::default());
    let check = |vm: &Vm| {
        for (name, body) in BODIES {
            let script = format!("(def f (a b) {body})");
            vm.run_forms(vm.read(&Source::unplaced(script.clone().into()), None).unwrap()).unwrap();
            Symbol::named("f").function().linked_lambda().unwrap().code(vm);
            insta::assert_snapshot!(name, listing.take(), &script);
        }
    };
    Vm::start(Options::default(), Box::new(Recorder(listing.clone())), check).unwrap();
}
