//! What is inline in Cranelift's IR and in the machine code.

use crate::dumps::cranelift_ir;
use crate::support::{Sandbox, project_file, shino};

#[test]
fn tag_tests_and_allocation_are_inline() {
    let ir = cranelift_ir("(def f (x) (cons (+ $x 1) ()))", "(f 1)");
    ir.mentions(";; 1:18  (+ $x 1)").mentions(";; refill");
    // The free list is popped, and the cell has four words.
    ir.hot().lacks("call").has("band").has("icmp.i64 slt").has_exactly(5, "store");
}

#[test]
fn counts_are_inline() {
    cranelift_ir("(set $all (list 1)) (def f () $all)", "(f)").hot().lacks("call").has_exactly(1, "store");
    cranelift_ir("(def f (x) 0)", "(f (list 1))").mentions(";; destroy").hot().has_exactly(1, "store");
}

#[test]
fn comparing_with_a_short_text_calls_nothing() {
    let comparing = |text| format!("(def f (op) (if (= $op {text}) 1 2))");
    cranelift_ir(&comparing("add"), "(f add)").has_exactly(1, "call fn").mentions(";; exit");
    cranelift_ir(&comparing("a-name-of-more-than-15-bytes"), "(f add)").mentions(";; same_text");
}

#[test]
fn code_with_no_feedback_still_tests_tags_inline() {
    let run = shino("--jit=eager --dump-ir=f", "(def f (x) (+ $x 1)) (echo (f 1) (f 1.5))");
    assert_eq!(run.out, "2 2.5\n");
    assert!(run.err.contains("band") && run.err.contains("iadd") && run.err.contains("(+ $x 1)"), "{}", run.err);
}

#[test]
fn division_by_a_constant_needs_no_divide_instruction() {
    let divides = |divisor| {
        shino(
            "--jit=3 --jit-target=x86_64 --dump-asm=f",
            &format!("(def f (x d) (% $x {divisor})) (for i `(1 2 3 4 5 6) (eval `(f $i 7)))"),
        )
        .err
        .contains("divq")
    };
    assert!(!divides("7") && divides("$d"));
}

#[test]
fn both_machines_can_be_shown_on_either() {
    let script =
        std::fs::read_to_string(project_file("benches/programs/nbody.sn")).unwrap().replace("(int $1)", "2000");
    for (target, instruction) in [("aarch64", "fsqrt"), ("x86_64", "sqrtsd")] {
        let run = shino(&format!("--jit-target={target} --dump-asm"), &script);
        assert!(run.err.contains(instruction), "{target}: {}", run.err);
        assert_eq!(run.out, shino("--jit=off", &script).out);
    }
}

#[test]
fn a_counted_lunar_loop_has_a_copy_without_checks() {
    let copies = |round: &str| {
        let program = format!(
            "(defun main () (let (((vector u8 9) v (new (vector u8 9))) (s64 i 0) (s64 n 9))
               (while (< i n) (store! (get v i) 1) {round})))"
        );
        let ir = Sandbox::with_file("t.lunar", program).run("shino --dump-ir=main t.lunar", &[]).err;
        (ir.matches("ireduce.i8").count(), ir.matches(" uge ").count())
    };
    assert_eq!(copies("(store! i (+ i 1))"), (2, 1));
    for irregular in ["(store! i (+ i i 1))", "(store! n 8) (store! i (+ i 1))", "(print i) (store! i (+ i 1))"] {
        assert_eq!(copies(irregular), (1, 1), "{irregular}");
    }
}
