//! `--format`: formats files in their place, or standard input to standard output.

use std::ffi::OsString;
use std::fs::{self, OpenOptions};
use std::io::{self, Read, Write};
use std::os::unix::fs::{MetadataExt, fchown};
use std::path::Path;

use shino_runtime::value::encoding::{WideEncoding, decoded};
use shino_runtime::{Vm, source};
use shino_sys::cause;
use similar::TextDiff;

use super::format::formatted;
use crate::diagnostics::{self, MISUSE, say};
use crate::language::Language;

#[derive(Clone, Copy, PartialEq)]
pub enum Formatting {
    Rewrite,
    /// Print what would change.
    Check,
}

const STANDARD_INPUT: &str = "standard input";

/// Gives the worst exit code of all the files. With no file, it reads standard input.
pub fn run(vm: &Vm, formatting: Formatting, paths: &[OsString], language: Option<Language>) -> u8 {
    let format = |path: Option<&Path>| {
        let name = path.map_or(STANDARD_INPUT.into(), Path::to_string_lossy);
        let language = language.or_else(|| Language::of_file(path?)).unwrap_or(Language::Shino(None));
        format_one(vm, formatting, path, &name, language).unwrap_or_else(|error| {
            say(format_args!("shino: {name}: {}", cause(&error)));
            MISUSE
        })
    };
    paths.iter().map(|path| format(Some(path.as_ref()))).max().unwrap_or_else(|| format(None))
}

fn format_one(vm: &Vm, formatting: Formatting, path: Option<&Path>, name: &str, language: Language) -> io::Result<u8> {
    let Language::Shino(syntax) = language else { return Err(io::Error::other("only shino can be formatted")) };
    let mut old = Vec::new();
    match path {
        Some(path) => fs::File::open(path)?.read_to_end(&mut old)?,
        None => io::stdin().read_to_end(&mut old)?,
    };
    let new = match formatted(vm, &old, syntax) {
        Ok(new) => new,
        Err(error) => {
            let source = vm.sources.add(name, source::decode(old), 1);
            let errors = vm.read(&source, syntax).err().unwrap_or_else(|| vec![error]);
            errors.iter().for_each(|error| diagnostics::syntax_error(&source, error));
            return Ok(MISUSE);
        }
    };
    match (formatting, path) {
        (Formatting::Rewrite, None) => print(&new).map(|()| 0),
        _ if new == old => Ok(0),
        (Formatting::Rewrite, Some(path)) => replace(path, &new).map(|()| 0),
        (Formatting::Check, _) => print(&difference(name, &old, &new)?).map(|()| 1),
    }
}

fn print(text: &[u8]) -> io::Result<()> {
    io::stdout().write_all(text).and_then(|()| io::stdout().flush())
}

/// A unified diff of the bytes, so that `patch` takes it. That of a wide encoding is of the text, and only for reading.
fn difference(name: &str, old: &[u8], new: &[u8]) -> io::Result<Vec<u8>> {
    let [old, new] = [old, new].map(|bytes| WideEncoding::of_mark(bytes).map_or(bytes.into(), |_| decoded(bytes)));
    let mut diff = format!("--- {name}\n+++ {name}\n").into_bytes();
    TextDiff::from_lines(&*old, &*new).unified_diff().iter_hunks().try_for_each(|hunk| hunk.to_writer(&mut diff))?;
    Ok(diff)
}

/// Gives a file new content in one step, so that a crash or a full disk leaves the old. A symbolic link stays one.
fn replace(path: &Path, content: &[u8]) -> io::Result<()> {
    let path = fs::canonicalize(path)?;
    let old = fs::metadata(&path)?;
    if !old.is_file() {
        return Err(io::Error::other("it is no regular file"));
    }
    // A rename would not ask whether the file may be written.
    OpenOptions::new().write(true).open(&path)?;
    let mut new = tempfile::Builder::new().prefix(".shino-format-").tempfile_in(path.parent().unwrap_or(&path))?;
    new.write_all(content)?;
    // Only the superuser may give a file away, but a member of the group may keep that.
    let _ = fchown(&new, Some(old.uid()), Some(old.gid())).or_else(|_| fchown(&new, None, Some(old.gid())));
    new.as_file().set_permissions(old.permissions())?;
    new.as_file().sync_all()?;
    new.persist(&path).map(drop).map_err(|failure| failure.error)
}
