//! The library's documentation is true.

mod support;

use shino_runtime::reference::entries;
use support::{JIT_MODES, shino};

#[test]
fn every_example_gives_what_it_says() {
    for entry in entries() {
        let (form, value) = entry.example;
        assert!(!form.is_empty() && !entry.description.is_empty(), "{} is not documented", entry.names[0]);
        for mode in JIT_MODES {
            let run = shino(&format!("--jit={mode}"), &format!("(def example () {form})\n(show (example))"));
            assert_eq!((run.out.lines().last(), &*run.err), (Some(value), ""), "{form} with --jit={mode}");
        }
    }
}

/// `SHINO_UPDATE_DOCS=1 cargo test --test reference` writes the page afresh.
#[test]
fn the_reference_page_is_current() {
    let (path, current) = (support::project_file("docs/reference.md"), shino_runtime::reference::markdown());
    if std::env::var_os("SHINO_UPDATE_DOCS").is_some() {
        std::fs::write(&path, &current).unwrap();
    }
    assert!(std::fs::read_to_string(path).unwrap() == current, "run this test with SHINO_UPDATE_DOCS=1");
}

#[test]
fn no_function_hides_a_common_program() {
    let programs = "sort join seq find fold sum last zip cat cut tr uniq wc tail tee grep sed awk make install link less more top \
                    date sleep yes file stat diff patch tar which who id rev paste comm shuf nl od look watch clear reset";
    let names: Vec<_> = entries().into_iter().flat_map(|entry| entry.names).collect();
    assert_eq!(programs.split_whitespace().find(|program| names.contains(program)), None);
}
