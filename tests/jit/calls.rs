//! Inlining, conventions, and what a call can see.

use crate::dumps::{cranelift_ir, ssa};

#[test]
fn a_binding_stays_in_a_register_unless_a_callee_can_see_it() {
    let callee = |variable| format!("(def g (n) (if (< $n 1) {variable} (+ 1 (g (- $n 1))))) (def f (x) (+ (g 3) $x))");
    ssa(&callee("0"), "(f 1)").has("call g").lacks("swap").lacks("store");
    ssa(&callee("$x"), "(f 1)").has("call g").has("swap $x");
}

#[test]
fn a_binding_is_in_its_slot_if_a_signal_handler_can_see_it() {
    let handling = |variable| {
        format!("(trap USR1 (inc {variable})) (def g (n) (if (< $n 1) 0 (+ 1 (g (- $n 1))))) (def f (x) (+ (g 3) $x))")
    };
    ssa(&handling("other"), "(f 1)").has("call g").lacks("swap");
    ssa(&handling("x"), "(f 1)").has("swap $x");
}

#[test]
fn small_functions_and_closures_are_inlined_and_large_ones_called() {
    ssa("(def g (h x) ($h $x)) (def f (x) (g (fn (y) (* $y 2)) $x))", "(f 1)").has("multiply").lacks("call");
    ssa(&format!("(def g (x) (+ {})) (def f (x) (+ 1 (g $x)))", "$x ".repeat(200)), "(f 1)").has("call g");
}

#[test]
fn recursion_is_inlined_and_direct() {
    let doubly = "(def f (n) (if (< $n 2) $n (+ (f (- $n 1)) (f (- $n 2)))))";
    ssa(doubly, "(f 5)").mentions(" > f@").has("call f");
    cranelift_ir(doubly, "(f 5)").mentions(";; itself").hot().lacks("call_indirect");
}

#[test]
fn only_a_tail_call_loops() {
    ssa("(def f (n sum) (if (== $n 0) $sum (f (- $n 1) (+ $sum $n))))", "(f 5 0)").lacks("call").in_loop().has("add");
    ssa("(def f (n) (if (== $n 0) 0 (+ $n (f (- $n 1)))))", "(f 5)").has("call f");
}

#[test]
fn floats_are_passed_and_returned_bare_unless_other_numbers_are_too() {
    let halving = "(def f (n x) (if (< $n 1) $x (* 0.5 (f (- $n 1) (+ $x $x)))))";
    ssa(halving, "(f 5 1.5)").mentions("f64 = argument 1").has("call f").has("return-float").lacks("box");
    ssa(halving, "(f 5 (if (== (% $warm 2) 0) 1 1.5))").mentions("value = argument 1").lacks("return-float");
}

#[test]
fn arguments_that_are_passed_on_make_no_list() {
    let passing = "(def add (a b) (+ $a $b)) (def pass (function) ($function @$@)) (def f (x) (pass add $x 1))";
    ssa(passing, "(f 1)").has("add").lacks("new").lacks("call-splicing");
}

#[test]
fn positional_arguments_are_loads() {
    ssa("(def f () (+ $1 $#))", "(f 1 2)").has("load item").lacks("call");
}

#[test]
fn a_splice_of_a_few_lengths_becomes_plain_arguments() {
    let splicing = "(def add (a b) (+ $a (or (is-number $b) 0))) (def f (xs) (add @$xs))";
    ssa(splicing, "(f (range (+ 1 (% $warm 2))))").has("add").lacks("call");
    ssa(splicing, "(f (range (+ 1 (% $warm 5))))").has("call");
    ssa("(def add (a b) (+ $a $b)) (def f () (add @$@))", "(f 1 2)").lacks("new").lacks("call");
}

#[test]
fn a_field_that_could_name_a_program_exposes_only_what_is_exported() {
    let walking =
        "(def f (p n) (if (== $n 0) (:if-record $p (:field $p x) ((expand $p .x))) (+ (f $p (- $n 1)) (f $p 0))))";
    ssa(walking, "(f (dict x 1) 5)").has("call f").lacks("swap");
    ssa(&format!("(export n) {walking}"), "(f (dict x 1) 5)").has("swap");
}
