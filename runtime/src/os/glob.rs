//! Matching paths. The `glob` crate matches names; the walk is here, because names need not be UTF-8.

use std::ffi::OsStr;
use std::fmt;
use std::fs::DirEntry;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::Path;

use bstr::ByteSlice;
use glob::Pattern;

use super::io_error;
use crate::error::{ErrorKind, Result};

/// The part of a pattern between two slashes.
#[derive(Default)]
struct Component {
    /// As it was written.
    text: Vec<u8>,
    /// In the `glob` crate's syntax.
    pattern: String,
    has_wildcard: bool,
}

pub(crate) struct PathPattern(Vec<Component>);

impl Default for PathPattern {
    fn default() -> Self {
        Self(vec![Component::default()])
    }
}

/// Text with each stray byte as a private-use character, so that such names still match exactly.
fn decoded(bytes: &[u8]) -> String {
    let stray = |&byte: &u8| char::from_u32(0x10_ff00 + u32::from(byte)).unwrap_or_default();
    bytes.utf8_chunks().flat_map(|chunk| chunk.valid().chars().chain(chunk.invalid().iter().map(stray))).collect()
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
    fn last(&mut self) -> &mut Component {
        let last = self.0.len() - 1;
        &mut self.0[last]
    }

    pub fn push_literal(&mut self, text: &[u8]) {
        for (index, part) in text.split_str("/").enumerate() {
            self.0.extend((index > 0).then(Component::default));
            self.last().text.extend(part);
            self.last().pattern += &Pattern::escape(&decoded(part));
        }
    }

    pub fn push_pattern(&mut self, mut text: &[u8]) {
        while !text.is_empty() {
            let length = match text {
                [b'\\', _, ..] => 1 + bstr::decode_utf8(&text[1..]).1,
                [b'*' | b'?', ..] => 1,
                [b'[', ..] => text.iter().skip(2).position(|&byte| byte == b']').map_or(text.len(), |close| close + 3),
                _ => text[1..].find_byteset(b"\\*?[").map_or(text.len(), |next| next + 1),
            };
            let token;
            (token, text) = text.split_at(length);
            match token {
                [b'\\', escaped @ ..] if !escaped.is_empty() => self.push_literal(escaped),
                [b'*' | b'?' | b'[', ..] => self.push_wildcard(token),
                _ => self.push_literal(token),
            }
        }
    }

    fn push_wildcard(&mut self, wildcard: &[u8]) {
        let component = self.last();
        if wildcard != b"*" || !component.pattern.ends_with('*') {
            component.pattern += &decoded(wildcard).replacen("[^", "[!", 1).replace('\\', "");
        }
        component.text.extend(wildcard);
        component.has_wildcard = true;
    }

    fn compile(&self, pattern: &str) -> Result<Pattern> {
        Pattern::new(pattern).map_err(|error| ErrorKind::Glob.error(format_args!("{}, in {self}", error.msg)))
    }

    /// Whether a text matches, with no regard for slashes or leading dots.
    pub fn fits(&self, text: &[u8]) -> Result<bool> {
        let whole: Vec<_> = self.0.iter().map(|component| component.pattern.as_str()).collect();
        Ok(self.compile(&whole.join("/"))?.matches(&decoded(text)))
    }

    pub fn matching_paths(&self) -> Result<Vec<Vec<u8>>> {
        // Each is empty or ends in a slash, until the last component.
        let mut paths = vec![Vec::new()];
        for (index, component) in self.0.iter().enumerate() {
            let is_last = index + 1 == self.0.len();
            let pattern = self.compile(&component.pattern)?;
            if component.has_wildcard && component.text == b"**" {
                descend(&mut paths)?;
                if !is_last {
                    continue;
                }
            }
            let end: &[u8] = if is_last { b"" } else { b"/" };
            let mut longer = Vec::new();
            for folder in &paths {
                if !component.has_wildcard {
                    longer.push([folder, &component.text, end].concat());
                    continue;
                }
                let is_shown = |name: &[u8]| !name.starts_with(b".") || component.text.starts_with(b".");
                let names =
                    entries(folder)?.into_iter().filter(|(name, _)| is_shown(name) && pattern.matches(&decoded(name)));
                longer.extend(names.map(|(name, _)| [folder, &name, end].concat()));
            }
            paths = longer;
        }
        if self.0.last().is_some_and(|last| !last.has_wildcard) {
            paths.retain(|path| !path.is_empty() && as_path(path).symlink_metadata().is_ok());
        }
        paths.sort();
        paths.dedup();
        Ok(paths)
    }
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
        bstr::join("/", self.0.iter().map(|component| &component.text)).as_bstr().fmt(f)
    }
}
