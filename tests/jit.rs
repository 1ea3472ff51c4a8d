//! What the JIT makes of code. Each optimisation has a case where it fires, and one where it must not.

mod support;

use support::{Sandbox, project_file, shino};

/// The IR of a function `f`, once `call` has made it hot, with its last compilation's cold blocks left out.
fn hot_ir(definitions: &str, call: &str) -> String {
    let script = format!("{definitions}\n(for warm (range 200) (set $result (eval `{call})))\n(show $result)");
    let (compiled, interpreted) = (shino("--jit=100 --dump-ir=f", &script), shino("--jit=off", &script));
    assert_eq!((&compiled.out, compiled.code), (&interpreted.out, 0), "{}", compiled.err);
    let (_, unit) =
        compiled.err.rsplit_once(";; IR of f at").unwrap_or_else(|| panic!("f was not compiled: {}", compiled.err));
    let unit = unit.split(";; IR of").next().unwrap();
    unit.split("\nblock")
        .filter(|block| !block.lines().next().unwrap().contains("cold"))
        .collect::<Vec<_>>()
        .join("\nblock")
}

/// From the test of the last `for` to its back edge.
fn in_loop(ir: &str) -> &str {
    let end = ir.rfind("[loop").unwrap_or(ir.len());
    let body = &ir[ir[..end].rfind("[less r").unwrap()..end];
    &body[body.find("brif").unwrap()..]
}

/// The instructions that were made for the bytecode that starts so.
fn made_for<'a>(ir: &'a str, bytecode: &str) -> Vec<&'a str> {
    let parts = ir.split("    ;; ").filter(|part| part.lines().next().unwrap().contains(&format!("[{bytecode}")));
    parts.flat_map(|part| part.lines().skip(1)).collect()
}

fn count(lines: &[&str], word: &str) -> usize {
    lines.iter().filter(|line| line.contains(word)).count()
}

fn calls(ir: &str) -> usize {
    ir.lines().filter(|line| line.contains("call fn") || line.contains("call_indirect")).count()
}

fn statistics(script: &str) -> String {
    let run = shino("--jit-stats", script);
    assert_eq!(run.code, 0, "{}", run.err);
    run.err
}

#[test]
fn tag_tests_and_counts_are_inline() {
    let ir = hot_ir("(def f (x xs) (cons (+ $x 1) (cons $xs $xs)))", "(f 1 (list 2))");
    assert_eq!(calls(&ir), 0, "{ir}");
    assert!(count(&made_for(&ir, "add"), "band") > 0, "no tag test: {ir}");
    let conses = made_for(&ir, "cons");
    assert!(count(&conses, "load") >= 4 && count(&conses, "store") >= 10, "no counts or free list: {ir}");
}

#[test]
fn code_with_no_feedback_still_tests_tags_inline() {
    let run = shino("--jit=eager --dump-ir=f", "(def f (x) (+ $x 1)) (echo (f 1) (f 1.5))");
    assert_eq!(run.out, "2 2.5\n");
    assert!(run.err.contains("band") && run.err.contains("iadd") && run.err.contains("(+ $x 1)"), "{}", run.err);
}

#[test]
fn a_binding_stays_in_a_register_unless_a_callee_can_see_it() {
    let callee = |variable| format!("(def g (n) (if (< $n 1) {variable} (+ 1 (g (- $n 1))))) (def f (x) (+ (g 3) $x))");
    assert_eq!(count(&made_for(&hot_ir(&callee("0"), "(f 1)"), "call"), "store"), 0);
    assert_eq!(count(&made_for(&hot_ir(&callee("$x"), "(f 1)"), "call"), "store"), 1);
}

#[test]
fn a_global_is_written_after_a_loop_unless_a_call_may_read_it() {
    let counting = |also| format!("(set $n 0) (def f () (for i (range 300) (set $n (+ $n 1)) {also}))");
    assert!(!in_loop(&hot_ir(&counting(""), "(f)")).contains("store"));
    assert!(in_loop(&hot_ir(&counting("(eval 1)"), "(f)")).contains("store"));
}

#[test]
fn small_functions_and_closures_are_inlined_and_large_ones_called() {
    let small = hot_ir("(def g (h x) ($h $x)) (def f (x) (g (fn (y) (* $y 2)) $x))", "(f 1)");
    assert!(small.contains("inlined g") && small.contains("inlined fn") && !small.contains("call_indirect"), "{small}");
    let large = hot_ir(&format!("(def g (x) (+ {})) (def f (x) (+ 1 (g $x)))", "$x ".repeat(200)), "(f 1)");
    assert!(!large.contains("inlined") && large.contains("call_indirect"), "{large}");
}

#[test]
fn recursion_is_inlined_and_a_tail_call_loops() {
    let doubly = hot_ir("(def f (n) (if (< $n 2) $n (+ (f (- $n 1)) (f (- $n 2)))))", "(f 5)");
    assert!(doubly.contains("inlined f") && doubly.contains(";; itself"), "{doubly}");
    assert_eq!(calls(&hot_ir("(def f (n sum) (if (== $n 0) $sum (f (- $n 1) (+ $sum $n))))", "(f 5 0)")), 0);
}

#[test]
fn floats_are_boxed_only_when_they_escape() {
    let summing = |keep| {
        format!(
            "(def half (x) (/ $x 2)) (def f () (let (sum 0) (for i (range 50) (set $sum (+ $sum (half 1.5))) {keep}) $sum))"
        )
    };
    let unboxed = hot_ir(&summing(""), "(f)");
    assert!(in_loop(&unboxed).contains("fadd") && !in_loop(&unboxed).contains("store"), "{unboxed}");
    assert!(in_loop(&hot_ir(&summing("(set $all (cons $sum ()))"), "(f)")).contains("store"));
}

#[test]
fn what_is_only_read_keeps_its_count() {
    let reading = hot_ir("(set $v (vector (list 1))) (def f () (head ($v 0)))", "(f)");
    assert!(!reading.contains("store"), "{reading}");
    let outliving =
        hot_ir("(set $v (vector (list 1))) (def f () (let (old ($v 0)) (set ($v 0) (list 1)) (head $old)))", "(f)");
    assert!(count(&made_for(&outliving, "set-item"), "store") >= 3, "{outliving}");
}

#[test]
fn guards_and_conversions_move_out_of_a_loop_that_leaves_their_values_alone() {
    let looping = |change| format!("(def f (n) (let (i 0) (while (< $i $n) (do (set $i (+ $i 1)) {change}))))");
    let steady = hot_ir(&looping(""), "(f '40')");
    let is_header = |line: &str| line.starts_with("block") && line.contains("(v") && !line.starts_with("block0");
    let parses_inside =
        |ir: &str| ir.lines().skip_while(|line| !is_header(line)).any(|line| line.contains("parse_number"));
    assert!(steady.contains("parse_number") && !parses_inside(&steady), "{steady}");
    let changing = hot_ir(&looping("(set $n (expand 4 0))"), "(f '40')");
    assert!(parses_inside(&changing), "{changing}");
}

#[test]
fn ranges_remove_overflow_checks() {
    assert_eq!(count(&made_for(&hot_ir("(def f (x) (* (% $x 1000) 7))", "(f 5)"), "mul"), "brif"), 0);
    assert_eq!(count(&made_for(&hot_ir("(def f (x) (* (/ $x 2) 7))", "(f 5)"), "mul"), "smul_overflow"), 1);
}

#[test]
fn a_bounds_check_goes_where_the_length_is_the_limit() {
    let summing =
        |also| format!("(def f (v) (let (sum 0) (for i (range (len $v)) {also} (set $sum (+ $sum ($v $i)))) $sum))");
    let checks = |also| count(&made_for(&hot_ir(&summing(also), "(f (make-vector 30 1))"), "call r"), " ult ");
    assert_eq!(checks(""), 0);
    assert_eq!(checks("(push $v (pop $v))"), 1);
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
fn a_divisor_that_is_known_to_be_positive_is_not_checked() {
    let checks =
        |divisor| count(&made_for(&hot_ir(&format!("(def f (x) (/ 1.0 {divisor}))"), "(f 2.5)"), "div"), "fcmp");
    assert_eq!((checks("(+ (* $x $x) 1)"), checks("(+ $x 1)")), (0, 1));
}

#[test]
fn comparing_with_a_short_text_calls_nothing() {
    assert_eq!(calls(&hot_ir("(def f (op) (if (= $op add) 1 2))", "(f add)")), 0);
    assert_eq!(calls(&hot_ir("(def f (op) (if (= $op a-name-of-more-than-15-bytes) 1 2))", "(f add)")), 1);
}

#[test]
fn a_loop_keeps_its_safepoint_unless_it_is_brief() {
    let has_safepoint = |rounds| {
        hot_ir(&format!("(def f (n) (for i (range {rounds}) (set $n (- $n 1))) $n)"), "(f 5)").contains("atomic_load")
    };
    assert!(has_safepoint("$n") && !has_safepoint("10"));
}

#[test]
fn every_construct_leaves_its_loop_compiled() {
    for body in [
        "(catch (+ $i 1) list)",
        "(finally 1 2)",
        "(list @`(1 2))",
        "(print)",
        "(eval 1)",
        "(collect $i)",
        "((fn () $i))",
        "(expand a $i)",
    ] {
        let report = statistics(&format!("(for i (range 20000) {body})"));
        assert!(
            report.contains("loop in top-level") && report.contains("exits: 1\n") && report.contains("refusals: 0"),
            "{body}: {report}"
        );
    }
}

#[test]
fn a_new_type_costs_a_bounded_number_of_exits() {
    let report = statistics("(def f (x) (+ $x $x)) (for x `(1 1.5 '2' '2.5') (for i (range 50000) (f $x)))");
    let exits: usize = report.split_once("exits: ").unwrap().1.lines().next().unwrap().parse().unwrap();
    assert!(report.contains("type") && exits < 3000, "{report}");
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
fn the_interpreter_carries_on_without_executable_memory() {
    let sandbox = Sandbox::with_script("(set $n 0) (for i (range 5000) (set $n (+ $n $i))) (echo $n)");
    let mut command = sandbox.command("shino --jit-stats t.sn");
    let refuse = || {
        // SAFETY: one system call, which forbids making memory executable.
        unsafe { libc::prctl(libc::PR_SET_MDWE, libc::PR_MDWE_REFUSE_EXEC_GAIN as libc::c_ulong, 0, 0, 0) };
        Ok(())
    };
    // SAFETY: `refuse` allocates nothing.
    let output = unsafe { std::os::unix::process::CommandExt::pre_exec(&mut command, refuse) }.output().unwrap();
    assert_eq!(output.stdout, b"12497500\n");
    // Kernels before 6.3 cannot refuse.
    let report = String::from_utf8_lossy(&output.stderr);
    assert!(report.contains("no executable memory") != report.contains("loop in top-level"), "{report}");
}

#[test]
fn the_profile_names_functions_and_lines() {
    let script = "(def spin (n)\n  (while (> $n 0) (set $n (- $n 1))))\n(spin 400000000)";
    let report = shino("--profile --jit=50", script).err;
    let row = |text| report.lines().find(|line| line.contains(text)).unwrap_or_else(|| panic!("{report}"));
    assert!(!row("spin at t.sn:1:1").contains(" 0%") && row("t.sn:2  (while").contains('%'));
}

#[test]
fn the_perf_map_names_compiled_code() {
    let script = "(def hot () 1) (hot) (let (map (expand /tmp/perf- (shell-pid) .map)) (cat $map) (rm $map))";
    assert!(shino("--jit=eager --perf-map", script).out.contains(" shino:hot (t.sn:1:1)"));
}

#[test]
fn a_loop_with_far_to_go_is_compiled_before_the_script_is_old() {
    let script = "(def report () (let (map (expand /tmp/perf- (shell-pid) .map)) (cat $map) (rm $map) (exit)))
                  (for i (range 1000000000000) (if (== $i 20000) (report)))";
    assert!(shino("--perf-map", script).out.contains(" shino:loop in top-level"));
}

#[test]
fn a_counted_lunar_loop_has_a_copy_without_checks() {
    let copies = |round: &str| {
        let program = format!(
            "(defun main () (let (((vector u8 9) v (new (vector u8 9))) (s64 i 0) (s64 n 9))
               (while (< i n) (store! (get v i) 1) {round})))"
        );
        let ir = Sandbox::with_file("t.lunar", program).run("shino --dump-ir=main t.lunar", &[]).err;
        let lines: Vec<_> = ir.lines().collect();
        (count(&lines, "ireduce.i8"), count(&lines, " uge "))
    };
    assert_eq!(copies("(store! i (+ i 1))"), (2, 1));
    for irregular in ["(store! i (+ i i 1))", "(store! n 8) (store! i (+ i 1))", "(print i) (store! i (+ i 1))"] {
        assert_eq!(copies(irregular), (1, 1), "{irregular}");
    }
}
