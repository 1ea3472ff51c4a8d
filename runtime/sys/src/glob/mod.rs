//! Finding the paths that match a pattern. The `glob` crate has a walk too, but it skips names that are not UTF-8.

mod pattern;
mod search;

use std::ffi::OsStr;
use std::fmt;
use std::fs::DirEntry;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::Path;

use bstr::ByteSlice;
use shino_value::error::{ErrorKind, Result};

use self::pattern::Pattern;
pub use self::search::{Greed, TextPattern};
use crate::io_error;

/// A pattern that is put together from the pieces of a word. It is kept in sh's syntax, with literal pieces escaped.
#[derive(Default)]
pub struct PathPattern(Vec<u8>);

/// The text that a pattern spells.
fn unescaped(pattern: &[u8]) -> Vec<u8> {
    let mut text = Vec::new();
    let mut bytes = pattern.iter();
    while let Some(byte) = bytes.next() {
        text.extend(if *byte == b'\\' { bytes.next() } else { Some(byte) });
    }
    text
}

fn as_path(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(if bytes.is_empty() { b"." } else { bytes }))
}

/// The names in a folder, each with whether it is itself a folder and not a link to one. What is no folder, or is closed
/// to this user, has none.
fn entries(folder: &[u8]) -> Result<Vec<(Vec<u8>, bool)>> {
    let described = |entry: DirEntry| (entry.file_name().into_vec(), entry.file_type().is_ok_and(|kind| kind.is_dir()));
    loop {
        let error = match as_path(folder).read_dir().and_then(|all| all.map(|entry| entry.map(described)).collect()) {
            Ok(entries) => return Ok(entries),
            Err(error) => error,
        };
        match error.raw_os_error() {
            Some(libc::EINTR) => {}
            Some(libc::EMFILE | libc::ENFILE | libc::ENOMEM | libc::EIO) => {
                return Err(io_error(as_path(folder).display(), &error));
            }
            _ => return Ok(Vec::new()),
        }
    }
}

impl PathPattern {
    /// Adds text that matches only itself.
    pub fn push_literal(&mut self, text: &[u8]) {
        for &byte in text {
            if br"\*?[]!^-".contains(&byte) {
                self.0.push(b'\\');
            }
            self.0.push(byte);
        }
    }

    /// Adds text whose wildcards count.
    pub fn push_pattern(&mut self, text: &[u8]) {
        let mut bytes = text.iter().copied();
        while let Some(byte) = bytes.next() {
            if byte != b'\\' {
                self.0.push(byte);
                continue;
            }
            // An escaped slash still parts two names, and a last backslash must not escape the next piece.
            match bytes.next().unwrap_or(b'\\') {
                b'/' => self.0.push(b'/'),
                escaped => self.0.extend([b'\\', escaped]),
            }
        }
    }

    /// The whole pattern, in sh's syntax.
    pub fn spelling(&self) -> &[u8] {
        &self.0
    }

    /// The paths, sorted. A `[` that is never closed is literal, but is an error if nothing then matches.
    pub fn matching_paths(&self) -> Result<Vec<Vec<u8>>> {
        // Each is empty or ends in a slash, until the last component.
        let mut paths = vec![Vec::new()];
        let mut components = self.0.split_str("/").peekable();
        while let Some(component) = components.next() {
            let is_last = components.peek().is_none();
            if component == b"**" {
                descend(&mut paths)?;
                if !is_last {
                    continue;
                }
            }
            paths = paths_within(&paths, component, is_last)?;
        }
        if paths.is_empty() && Pattern::new(&self.0).has_unclosed_bracket {
            return Err(ErrorKind::Glob.error(format_args!("a [ is never closed, in {self}")));
        }
        paths.sort();
        paths.dedup();
        Ok(paths)
    }
}

/// The paths in these folders whose names match one component of a pattern.
fn paths_within(folders: &[Vec<u8>], component: &[u8], is_last: bool) -> Result<Vec<Vec<u8>>> {
    let pattern = Pattern::new(component);
    let end: &[u8] = if is_last { b"" } else { b"/" };
    if !pattern.has_wildcard() {
        let name = unescaped(component);
        let exists = |path: &Vec<u8>| !path.is_empty() && as_path(path).symlink_metadata().is_ok();
        let paths = folders.iter().map(|folder| [folder, &name, end].concat());
        return Ok(paths.filter(|path| !is_last || exists(path)).collect());
    }
    let mut paths = Vec::new();
    for folder in folders {
        for (name, _) in entries(folder)? {
            let is_hidden = name.starts_with(b".") && !pattern.starts_with_dot();
            if !is_hidden && pattern.matches(&name) {
                paths.push([folder, &name, end].concat());
            }
        }
    }
    Ok(paths)
}

/// Adds every folder below these, but for hidden ones and links.
fn descend(folders: &mut Vec<Vec<u8>>) -> Result<()> {
    let mut next = 0;
    while let Some(folder) = folders.get(next).cloned() {
        let inside = entries(&folder)?.into_iter().filter(|(name, is_folder)| *is_folder && !name.starts_with(b"."));
        folders.extend(inside.map(|(name, _)| [&folder, &name, &b"/"[..]].concat()));
        next += 1;
    }
    Ok(())
}

impl fmt::Display for PathPattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        unescaped(&self.0).as_bstr().fmt(f)
    }
}
