//! The programs of other projects that some tests need.

use std::io::Write;

/// Whether a program is where a sandbox looks for it. A path stands for any file, such as a script to be sourced.
///
/// If it is missing, the test is to return early. That is said on standard error, and is a failure if
/// `SHINO_REQUIRE_TOOLS` is set.
pub fn have(program: &str) -> bool {
    if super::SYSTEM_PATH.split(':').any(|folder| std::path::Path::new(folder).join(program).is_file()) {
        return true;
    }
    assert!(std::env::var_os("SHINO_REQUIRE_TOOLS").is_none(), "{program} is missing, and SHINO_REQUIRE_TOOLS is set");
    let thread = std::thread::current();
    let note = format!("skipped {}: {program} is not installed\n", thread.name().unwrap_or("a test"));
    // The harness captures only what the printing macros write.
    let _ = std::io::stderr().write_all(note.as_bytes());
    false
}
