//! The paths that a word may go on to.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use bstr::ByteSlice;
use shino_runtime::{Value, Vm, completion};
use shino_sys::program::is_executable;

use super::matching::{BETWEEN_WORDS, Candidate, Matches};

/// A wildcard that stands for more paths is better left in the line.
const MOST_EXPANDED: usize = 256;

/// Folders are always offered, since they lead to the rest.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Wanted {
    Any,
    Programs,
    Folders,
}

/// The folders of a word, with the slash after the last.
pub fn folder_of(word: &[u8]) -> &[u8] {
    &word[..word.rfind_byte(b'/').map_or(0, |slash| slash + 1)]
}

/// For the path that starts at `start` in a word.
fn candidates(word: &[u8], start: usize, wanted: Wanted) -> Vec<Candidate> {
    let folder = folder_of(&word[start..]);
    let (lead, typed) = word.split_at(start + folder.len());
    let offer = |entry: std::fs::DirEntry| {
        let (name, path) = (entry.file_name(), entry.path());
        let text = [lead, name.as_bytes()].concat();
        // Most entries tell their kind without a further system call.
        let is_folder = entry.file_type().is_ok_and(|kind| kind.is_dir() || (kind.is_symlink() && path.is_dir()));
        match wanted {
            _ if name.as_bytes().starts_with(b".") && !typed.starts_with(b".") => None,
            _ if is_folder => Some(Candidate::part([&text[..], b"/"].concat())),
            Wanted::Any => Some(Candidate::word(text)),
            Wanted::Programs => is_executable(&path).then(|| Candidate::word(text)),
            Wanted::Folders => None,
        }
    };
    let entries = Path::new(".").join(OsStr::from_bytes(folder)).read_dir().into_iter().flatten().flatten();
    let parent = (typed == b"..").then(|| Candidate::part([word, b"/"].concat()));
    entries.filter_map(offer).chain(parent).collect()
}

/// A path may also be the last part of a word, as in `--file=a` or `/bin:/usr`.
pub fn matches(word: &[u8], wanted: Wanted) -> Matches {
    let from = |start| Matches::among(candidates(word, start, wanted), word).sorted();
    match word.rfind_byteset("=:") {
        Some(separator) => from(0).or_closer(|| from(separator + 1)),
        None => from(0),
    }
}

/// All the paths that a word's wildcards match, as one candidate.
pub fn expansion(vm: &Vm, word: &Value) -> Matches {
    let paths = completion::matching_paths(vm, word).filter(|paths| paths.len() <= MOST_EXPANDED);
    Matches::among(paths.map(|paths| Candidate::word(paths.join(&BETWEEN_WORDS))).into_iter().collect(), b"")
}
