//! The profiler, and the map for Linux perf.

use crate::support::shino;

#[test]
fn the_profile_names_functions_and_lines() {
    let script = "(def spin (n)\n  (while (> $n 0) (set $n (- $n 1))))\n(spin 400000000)";
    let report = shino("--profile --jit=50", script).err;
    let row = |text| report.lines().find(|line| line.contains(text)).unwrap_or_else(|| panic!("{report}"));
    assert!(!row("spin at t.sn:1:1").contains(" 0%") && row("t.sn:2  (while").contains('%'));
}

#[test]
fn the_profile_names_primitives_and_helpers() {
    let profile = |body| {
        let script = format!("(set $text (repeat abc 100)) (set $d (dict)) (for i (range 200000) {body})");
        shino("--profile --jit=50", &script).err
    };
    let has_row = |report: &str, name| report.lines().any(|line| line.ends_with(&format!("%  {name}")));
    let (calling, storing) = (profile("(if (< $i 20000) (upper $text))"), profile("(set ($d $i) 1)"));
    assert!(has_row(&calling, "upper") && !has_row(&calling, "(dict set)"), "{calling}");
    assert!(has_row(&storing, "(dict set)") && !has_row(&storing, "upper"), "{storing}");
}

#[test]
fn the_perf_map_names_compiled_code() {
    let script = "(def hot () 1) (hot) (let (map (expand /tmp/perf- (shell-pid) .map)) (cat $map) (rm $map))";
    assert!(shino("--jit=eager --perf-map", script).out.contains(" shino:hot (t.sn:1:1)"));
}
