//! Boxes and checks in arithmetic.

use crate::dumps::ssa;

#[test]
fn floats_are_boxed_only_when_they_escape() {
    let summing = |keep| {
        format!(
            "(def half (x) (/ $x 2)) (def f () (let (sum 0) (for i (range 50) (set $sum (+ $sum (half 1.5))) {keep}) $sum))"
        )
    };
    ssa(&summing(""), "(f)").in_loop().has("float-add").lacks("box").lacks("number");
    ssa(&summing("(set $all (cons $sum ()))"), "(f)").in_loop().has("box");
}

#[test]
fn ranges_remove_overflow_checks() {
    ssa("(def f (x) (* (% $x 1000) 7))", "(f 5)").does_not_check("multiply");
    ssa("(def f (x) (* (/ $x 2) 7))", "(f 5)").checks("multiply");
}

#[test]
fn only_a_natural_number_is_divided_unsigned() {
    ssa("(def f (x) (% (bit-and $x 255) 7))", "(f 5)").has("unsigned-remainder");
    ssa("(def f (x) (% $x 7))", "(f 5)").has("remainder");
}

#[test]
fn a_divisor_that_may_be_zero_is_checked() {
    ssa("(def f (x) (/ 1.0 (+ $x 1)))", "(f 2.5)").has("float-equal");
    ssa("(def f (x) (/ $x 3.0))", "(f 2.5)").lacks("float-equal");
}

#[test]
fn a_divisor_that_is_known_to_be_positive_is_not_checked() {
    ssa("(def f (x) (/ 1.0 (+ (* $x $x) 1)))", "(f 2.5)").lacks("float-equal");
}

#[test]
fn a_square_is_a_product_and_rounding_needs_no_call() {
    ssa("(def f (x) (pow $x 2))", "(f 1.5)").has("float-multiply").lacks("helper");
    ssa("(def f (x) (pow $x 3))", "(f 1.5)").has("helper real");
    ssa("(def f (x) (round $x))", "(f 1.5)").has("to-int").lacks("call");
}

#[test]
fn test_compares_integers_in_line() {
    let testing = "(def f (a b) (if (test $a -le $b) 1 0))";
    ssa(testing, "(f $warm 50)").has("less").lacks("call");
    ssa(testing, "(f $warm '50')").has("call-primitive test");
}
