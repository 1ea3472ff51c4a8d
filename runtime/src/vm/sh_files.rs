//! Telling that a file which cannot be loaded was written for sh.

use std::path::Path;

use bstr::ByteSlice;

use crate::error::Unwind;
use crate::reader::{SyntaxError, shell_quoted};
use crate::source::Source;

/// Whether its `#!` line or its name says that a file is sh. `None` if they do not tell.
fn says_sh(source: &Source) -> Option<bool> {
    if let Some(command) = source.text.lines().next().and_then(|line| line.strip_prefix(b"#!")) {
        let mut programs = command.fields_with(char::is_whitespace).filter_map(|word| word.rsplit_str("/").next());
        return Some(programs.any(|program| matches!(program, b"sh" | b"bash" | b"dash" | b"ksh")));
    }
    match Path::new(&*source.name).file_name()?.to_str()?.rsplit('.').next()? {
        "sn" => Some(false),
        "sh" | "bash" | "bashrc" | "bash_profile" | "profile" => Some(true),
        _ => None,
    }
}

/// Whether a path, such as that of a `<(…)`, means something else to the next command.
pub(crate) fn is_stream(path: &Path) -> bool {
    ["/dev/fd", "/dev/stdin", "/proc/self/fd"].iter().any(|start| path.starts_with(start))
}

/// The exception for a file with syntax errors.
pub(super) fn refusal(source: &Source, mut errors: Vec<SyntaxError>) -> Box<Unwind> {
    if says_sh(source).unwrap_or_else(|| errors.iter().any(|error| error.message.ends_with("is sh syntax"))) {
        let path = shell_quoted(source.name.as_bytes());
        errors[0].message += &if is_stream(Path::new(&*source.name)) {
            "; this code is sh, so write source-sh in place of source".into()
        } else {
            format!("; this file is sh, so run it with source-sh {}", path.as_bstr())
        };
    }
    errors[0].raised_in(source)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::source::Sources;

    #[test]
    fn the_first_line_counts_for_more_than_the_name() {
        for (name, text, says) in [
            ("env.sh", "#!/usr/bin/env shino\n", Some(false)),
            ("lib.sn", "#!/bin/bash -e\n", Some(true)),
            ("lib.sn", "", Some(false)),
            ("/etc/profile", "", Some(true)),
            ("~/.bashrc", "", Some(true)),
            ("bin/activate", "", None),
        ] {
            assert_eq!(says_sh(&Sources::default().add(name, text.into(), 1)), says, "{name}");
        }
    }
}
