//! A snapshot of a small function before and after each pass. `INSTA_UPDATE=always` rewrites them.

use crate::dumps::{dump, listings};

/// Takes the first run of the pass that has changed the function, in its last compilation.
fn check(pass: &str, definitions: &str, call: &str) {
    let dump = dump("passes", definitions, call);
    let listings = listings(&dump);
    let built = listings.iter().rposition(|(title, _)| title == "SSA after build").expect("f is compiled");
    let listings = &listings[built..];
    let index = listings.iter().position(|(title, _)| *title == format!("SSA after {pass}"));
    let index = index.unwrap_or_else(|| panic!("{pass} has changed nothing:\n{dump}"));
    let shown = listings[index.saturating_sub(1)..=index].iter().map(|(title, text)| format!(";; {title}\n{text}"));
    insta::assert_snapshot!(pass, shown.collect::<Vec<_>>().join("\n\n"), definitions);
}

#[test]
fn build_guards_and_inlines() {
    check("build", "(def twice (x) (* $x 2)) (def f (n) (+ (twice $n) 1))", "(f 1)");
}

#[test]
fn params_removes_what_never_varies() {
    check("params", "(def f (n) (let (step 1) (while (> $n 0) (do (set $n (- $n $step)) (set $step 1)))))", "(f 3)");
}

#[test]
fn types_infers_a_counter() {
    check("types", "(def f () (let (i 0) (while (< $i 3) (set $i (+ $i 1)))))", "(f)");
}

#[test]
fn simplify_folds_and_shares() {
    check("simplify", "(def f (n) (let (k 2) (+ (* $n (+ $k 1)) (* $n 3))))", "(f 1)");
}

#[test]
fn forward_reuses_a_load_and_a_store() {
    check("forward", "(def f (p) (set ($p x) ($p y)) (+ ($p x) ($p y)))", "(f (dict x 1 y 2))");
}

#[test]
fn escape_reads_a_new_cell_across_a_store() {
    check("escape", "(def f (n p) (let (t (cons $n 1)) (set (head $p) 2) (head $t)))", "(f 1 (list 1))");
}

#[test]
fn specialise_guards_what_enters_a_loop() {
    check("specialise", "(def f (n) (while (> $n 0) (set $n (- $n 1))))", "(f 3)");
}

#[test]
fn unbox_passes_a_float_bare() {
    check("unbox", "(def f () (let (x 1.0) (while (< $x 5.0) (set $x (* $x 2.0)))))", "(f)");
}

#[test]
fn hoist_moves_a_load_and_its_guards() {
    check("hoist", "(def f (p) (let (i 0) (while (< $i (head $p)) (set $i (+ $i 1)))))", "(f (list 3))");
}

#[test]
fn ranges_drops_one_overflow_check_of_two() {
    check("ranges", "(def f (n) (+ (* (% $n 10) 7) $n))", "(f 1)");
}

#[test]
fn dead_removes_an_unused_product_but_not_its_guard() {
    check("dead", "(def f (x) (let (unused (* $x 0.5)) 0))", "(f 1.5)");
}

#[test]
fn virtualise_leaves_a_cell_to_an_exit() {
    check("virtualise", "(def f (n p) (let (t (cons $n 1)) (set (head $p) 2) (+ $n 1)))", "(f 1 (list 1))");
}

#[test]
fn counts_owns_only_what_outlives_a_store() {
    check("counts", "(def f (p) (let (old (head $p)) (set (head $p) (rest $p)) $old))", "(f (list (list 1)))");
}

#[test]
fn copies_walks_a_record_that_the_loop_leaves_alone() {
    check("copies", "(def f (p) (for key $p) 0)", "(f (dict x 1))");
}

#[test]
fn collect_builds_a_list_forwards() {
    check("collect", "(def f () (for i (range 3) (collect (* $i $warm))))", "(f)");
}
