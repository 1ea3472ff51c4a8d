//! Objects that are never made, and counts that are never taken.

use crate::dumps::ssa;

/// An object, its instruction, and a way to read `$a` back from it as `$t`.
const OBJECTS: [(&str, &str, &str); 5] = [
    ("(cons $a 1)", "new cell", "(head $t)"),
    ("(list 1 $a)", "new cell", "(head (rest $t))"),
    ("(vector $a 1)", "new vector", "($t 0)"),
    ("(dict x $a y 1)", "new {x y}", "($t x)"),
    ("(fn () $a)", "new closure", "($t)"),
];

#[test]
fn an_object_is_made_only_if_it_escapes() {
    for (object, instruction, read) in OBJECTS {
        let using = |fate| format!("(def f (a) (let (t {object}) {fate} (+ {read} 1)))");
        ssa(&using(""), "(f 5)").lacks("new").lacks("load").lacks("call");
        ssa(&using("(set $kept $t)"), "(f 5)").has(instruction);
    }
}

#[test]
fn an_exit_makes_the_object_that_it_needs() {
    let rarely_kept =
        "(def f (a p) (let (t (cons $a 1)) (set (head $p) 2) (if (== $a 299) (show $t)) (+ (head $t) 1)))";
    ssa(rarely_kept, "(f $warm (list 1))").lacks("new").mentions("$t=new cell(");
}

#[test]
fn a_store_to_another_object_does_not_change_a_new_one() {
    let storing = |target| format!("(def f (a p) (let (t (cons $a 1)) (set (head {target}) 2) (+ (head $t) 1)))");
    ssa(&storing("$p"), "(f 5 (list 1))").lacks("new").lacks("load head");
    ssa(&storing("(if (== (% $a 2) 0) $t $p)"), "(f $warm (list 1))").has("new cell").has("load head");
}

#[test]
fn what_is_only_read_keeps_its_count() {
    ssa("(set $v (vector (list 1))) (def f () (head ($v 0)))", "(f)").lacks("retain").lacks("release");
    ssa("(set $v (vector (list 1))) (def f () (let (old ($v 0)) (set ($v 0) (list 1)) (head $old)))", "(f)")
        .has_exactly(1, "retain");
}

#[test]
fn a_last_use_takes_over_the_count() {
    ssa("(def f (x) (cons $x ()))", "(f (list 1))").lacks("retain").lacks("release");
    ssa("(def f (x) (cons $x $x))", "(f (list 1))").has_exactly(1, "retain").lacks("release");
}

#[test]
fn a_collected_list_is_not_reversed_unless_a_call_can_see_it() {
    let collecting = |body| format!("(def f (xs) (for x $xs {body}))");
    ssa(&collecting("(if (> $x 1) (collect $x $x))"), "(f (range 4))").has("append").lacks("helper reverse");
    ssa(&collecting("(collect $x) (eval `(collect 0))"), "(f (range 4))").has("helper reverse").lacks("append");
}
