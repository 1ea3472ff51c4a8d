//! Each kind of slip is reported where it should be, and its correct neighbour is not.

mod support;

use shino_runtime::{Reach, SLIPS, Slip};
use support::{JIT_MODES, Run, project_file, shino};

fn names(run: &Run, slip: &Slip) -> bool {
    run.err.contains(&format!("[{}]", slip.name))
}

#[test]
fn a_slip_is_one_warning_and_changes_no_result() {
    for slip in SLIPS {
        for mode in JIT_MODES {
            let [warned, silenced] =
                ["", "--no-warnings"].map(|flag| shino(&format!("--jit={mode} {flag}"), slip.wrong));
            let warnings = usize::from(matches!(slip.reach, Reach::Always | Reach::Running));
            assert_eq!(warned.err.matches("warning: ").count(), warnings, "{}: {}", slip.name, warned.err);
            assert_eq!(names(&warned, slip), warnings == 1, "{}: {}", slip.name, warned.err);
            assert!(!silenced.err.contains("warning"), "{}", slip.name);
            assert_eq!(warned.code, silenced.code, "{}", slip.name);
        }
    }
}

#[test]
fn strict_makes_it_an_error() {
    // Under `strict` the first cannot happen, the second is an untested failure, and the third has an error of its own.
    let others = ["last-if", "unused-failure", "lost-word"];
    for slip in SLIPS.iter().filter(|slip| slip.reach != Reach::Check && !others.contains(&slip.name)) {
        let run = shino("--no-warnings", &format!("strict\n{}", slip.wrong));
        assert!(
            run.err.starts_with("error: slip-error") && names(&run, slip) && run.code != 0,
            "{}: {run:?}",
            slip.name
        );
        assert_eq!(run.out, "", "{}", slip.name);
    }
}

#[test]
fn check_reports_what_the_text_shows() {
    for slip in SLIPS {
        let run = shino("--check", slip.wrong);
        assert_eq!(names(&run, slip), slip.reach != Reach::Running, "{}: {}", slip.name, run.err);
    }
}

#[test]
fn the_right_spelling_raises_nothing() {
    for slip in SLIPS {
        let strictly = format!("strict\n{}", slip.right.trim_start_matches("strict;"));
        for (options, script) in [("", slip.right), ("--check", slip.right), ("", &strictly)] {
            assert_eq!(shino(options, script).err, "", "{options} {script}");
        }
    }
}

#[test]
fn the_examples_pass_the_check() {
    let examples = project_file("examples").read_dir().unwrap().map(|entry| entry.unwrap().path());
    for path in examples.filter(|path| path.extension().is_some_and(|it| it == "sn")) {
        assert_eq!(shino("--check", &std::fs::read_to_string(&path).unwrap()).err, "", "{}", path.display());
    }
}

/// `SHINO_UPDATE_DOCS=1 cargo test --test slips` writes the table afresh.
#[test]
fn the_manual_has_the_table() {
    let code = |script: &str| format!("`{}`", script.replace('|', "\\|"));
    let row = |slip: &&'static Slip| {
        let reach = match slip.reach {
            Reach::Always => "",
            Reach::Running => " (only as it runs)",
            Reach::Strict => " (`strict` and `--check` only)",
            Reach::Check => " (`--check` only)",
        };
        let message = slip.at(None, slip.subject).message.replace('|', "\\|");
        format!("| `{}`{reach} | {} | {message} | {} |\n", slip.name, code(slip.wrong), code(slip.right))
    };
    const HEADER: &str = "| Slip | Example | Message | Right |\n|---|---|---|---|\n";
    let path = project_file("docs/slips.md");
    let page = std::fs::read_to_string(&path).unwrap();
    let current = [page.split(HEADER).next().unwrap(), HEADER, &SLIPS.iter().map(row).collect::<String>()].concat();
    if std::env::var_os("SHINO_UPDATE_DOCS").is_some() {
        return std::fs::write(&path, current).unwrap();
    }
    assert!(page == current, "run this test with SHINO_UPDATE_DOCS=1");
}
