//! Runs every case of `tests/transcripts/*.cases`, interpreted and compiled.
//!
//! A case is a `#### name` line and a script, which is saved as `t.sn` in an empty folder, followed by any of:
//!
//! | Line              | Meaning                                                                        |
//! |-------------------|--------------------------------------------------------------------------------|
//! | `## run: LINE`    | the `sh` line to run, instead of `shino t.sn`; `$PROJECT` is the checkout      |
//! | `## as: NAME`     | the file to save and run it as, instead of `t.sn`                              |
//! | `## status: N`    | its exit code, if not 0                                                        |
//! | `## err: TEXT`    | a text that its standard error must contain; may repeat                        |
//! | `## quiet`        | its standard error must be empty                                               |
//! | `## native`       | it depends on the real kernel, so it is skipped under `SHINO_TEST_COMMAND`     |
//! | `## needs: NAME`  | a program, without which it is listed as ignored                               |
//! | `## out:`         | the remaining lines are its whole standard output                              |
//!
//! An `## as` line before the first case of a file holds for all its cases.
//!
//! A case without `## run` must also leave no object alive, and write the same errors in every mode.

mod support;

use libtest_mimic::{Arguments, Failed, Trial};
use support::cases::{self, Case};
use support::{JIT_MODES, Sandbox, is_emulated};

fn check(case: &Case, modes: &[String]) -> Result<(), Failed> {
    let mut first_errors = None;
    for mode in modes {
        let is_plain = case.run.is_none();
        let environment = [("SHINO_JIT", mode.as_str()), ("SHINO_LIVE_OBJECTS", if is_plain { "1" } else { "" })];
        let line = case.run.clone().unwrap_or_else(|| format!("shino {}", case.file));
        let run = Sandbox::with_file(&case.file, &case.script).run(&line, &environment);
        let expected = case.out.as_deref().unwrap_or_default().trim_end_matches('\n');
        let fault = if run.out.trim_end_matches('\n') != expected {
            format!("expected this output:\n{expected}")
        } else if run.code != case.status {
            format!("expected exit code {}", case.status)
        } else if let Some(missing) = case.err.iter().find(|text| !run.err.contains(*text)) {
            format!("expected {missing:?} on standard error")
        } else if case.is_quiet && !run.err.replace("live objects: 0\n", "").is_empty() {
            "expected nothing on standard error".into()
        } else if run.err.contains("live objects: ") && !run.err.contains("live objects: 0\n") {
            "objects have leaked".into()
        } else if is_plain && *first_errors.get_or_insert_with(|| run.err.clone()) != run.err {
            format!("expected the errors of the first mode:\n{}", first_errors.unwrap_or_default())
        } else {
            continue;
        };
        return Err(format!(
            "with SHINO_JIT={mode}, {fault}\n-- exit code {}, output:\n{}-- errors:\n{}",
            run.code, run.out, run.err
        )
        .into());
    }
    Ok(())
}

fn is_installed(program: &str) -> bool {
    std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default()).any(|folder| folder.join(program).is_file())
}

fn main() {
    let modes: Vec<_> =
        std::env::var("SHINO_TEST_MODES").unwrap_or(JIT_MODES.join(" ")).split(' ').map(String::from).collect();
    let trials = cases::all().into_iter().map(|case| {
        let lacks_program = case.needs_program.as_deref().is_some_and(|name| !is_installed(name));
        let (modes, is_skipped) = (modes.clone(), lacks_program || (case.needs_kernel && is_emulated()));
        Trial::test(case.name.clone(), move || check(&case, &modes)).with_ignored_flag(is_skipped)
    });
    libtest_mimic::run(&Arguments::from_args(), trials.collect()).exit();
}
