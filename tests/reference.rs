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
