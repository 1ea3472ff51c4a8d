//! When code is compiled, and whether it stays so.

use crate::support::{Sandbox, shino};

fn statistics(script: &str) -> String {
    let run = shino("--jit-stats", script);
    assert_eq!(run.code, 0, "{}", run.err);
    run.err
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
fn a_loop_with_far_to_go_is_compiled_before_the_script_is_old() {
    let script = "(def report () (let (map (expand /tmp/perf- (shell-pid) .map)) (cat $map) (rm $map) (exit)))
                  (for i (range 1000000000000) (if (== $i 20000) (report)))";
    assert!(shino("--perf-map", script).out.contains(" shino:loop in top-level"));
}

#[test]
fn a_short_loop_is_compiled_only_with_its_function() {
    let report = statistics("(def f () (for i (range 5) (+ $i 1))) (for i (range 900) (f))");
    assert!(report.contains(" f at") && !report.contains("loop in f"), "{report}");
}
