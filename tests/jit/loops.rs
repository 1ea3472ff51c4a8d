//! What leaves a loop.

use crate::dumps::ssa;

#[test]
fn a_global_is_written_after_a_loop_unless_a_call_may_read_it() {
    let counting = |also| format!("(set $n 0) (def f () (for i (range 300) (set $n (+ $n 1)) {also}))");
    ssa(&counting(""), "(f)").has("store $n").in_loop().lacks("load").lacks("store").lacks("swap");
    ssa(&counting("(eval 1)"), "(f)").in_loop().has("store $n");
}

#[test]
fn guards_and_conversions_move_out_of_a_loop_that_leaves_their_values_alone() {
    let looping = |change| format!("(def f (n) (let (i 0) (while (< $i $n) (do (set $i (+ $i 1)) {change}))))");
    ssa(&looping(""), "(f '40')").has("helper parse_number").in_loop().lacks("helper").lacks("guard");
    ssa(&looping("(set $n (expand 4 0))"), "(f '40')").in_loop().has("helper parse_number");
}

#[test]
fn a_load_moves_out_of_a_loop_that_cannot_write_there() {
    let writing = |field| format!("(def f (p q n) (for i (range $n) (set ($q {field}) (+ ($p x) $i))))");
    let call = "(f (dict x 1 y 2) (dict x 3 y 4) 5)";
    ssa(&writing("y"), call).has("load field.0").in_loop().lacks("load").lacks("guard-layout");
    ssa(&writing("x"), call).in_loop().has("load field.0");
}

#[test]
fn a_bounds_check_goes_where_the_length_is_the_limit() {
    let summing =
        |also| format!("(def f (v) (let (sum 0) (for i (range (len $v)) {also} (set $sum (+ $sum ($v $i)))) $sum))");
    ssa(&summing(""), "(f (make-vector 30 1))").has("load item").lacks("guard-index");
    ssa(&summing("(push $v (pop $v))"), "(f (make-vector 30 1))").in_loop().has("guard-index");
}

fn counting_down(rounds: &str) -> String {
    format!("(def f (n) (for i (range {rounds}) (set $n (- $n 1))) $n)")
}

#[test]
fn a_loop_has_a_safepoint() {
    ssa(&counting_down("$n"), "(f 5)").in_loop().has("safepoint");
}

#[test]
fn a_brief_loop_has_no_safepoint() {
    ssa(&counting_down("10"), "(f 5)").lacks("safepoint");
}

#[test]
fn a_scan_of_a_vector_has_no_safepoint() {
    let scanning = |body| format!("(def f (v) (let (sum 0) (for item $v {body}) $sum))");
    ssa(&scanning("(inc sum $item)"), "(f (vector 1 2))").lacks("safepoint");
    ssa(&scanning("(upper $item)"), "(f (vector 1 2))").has("safepoint");
    ssa(&scanning("(if (== $item 1) (push $v 2))"), "(f (vector 1 2))").has("safepoint");
}
