//! The texts that an editor has open, and the scripts in its folders.

use std::collections::{BTreeMap, HashSet, VecDeque};
use std::fs;
use std::io::Read;
use std::path::{Path, PathBuf};

use bstr::ByteSlice;

use super::uri;
use crate::language::Language;

/// A workspace may be a whole home folder, so the search for scripts ends after this many entries.
const MOST_ENTRIES: usize = 50_000;

#[derive(Clone)]
pub struct Buffer {
    pub uri: String,
    pub path: Option<PathBuf>,
    pub language: Language,
    pub version: i32,
    /// As the editor has it, with any byte-order mark and carriage returns.
    pub text: Vec<u8>,
}

impl Buffer {
    /// `language` is the editor's name for it, which counts if the file's extension tells nothing.
    pub fn new(uri: String, language: &str, version: i32, text: Vec<u8>) -> Self {
        let path = uri::path_of(&uri);
        let language = path.as_ref().and_then(Language::of_file).or_else(|| Language::named(language));
        Self { uri, path, language: language.unwrap_or(Language::Shino(None)), version, text }
    }

    /// Whether it starts with a byte-order mark, which the readers do not get.
    pub fn has_mark(&self) -> bool {
        self.text.starts_with("\u{feff}".as_bytes())
    }

    /// Its path without links, by which it is told from other files.
    pub fn real_path(&self) -> Option<PathBuf> {
        self.path.as_deref().map(real_path)
    }
}

/// A file that has not been saved yet is known by its folder.
pub(super) fn real_path(path: &Path) -> PathBuf {
    let in_folder = || Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?));
    path.canonicalize().ok().or_else(in_folder).unwrap_or_else(|| path.into())
}

#[derive(Clone, Default)]
pub struct Workspace {
    /// By their URIs.
    pub buffers: BTreeMap<String, Buffer>,
    /// The URIs of its folders.
    pub folders: Vec<String>,
}

impl Workspace {
    /// The scripts in the folders, and beside a file. Those nearest to that file come first.
    pub(super) fn scripts(&self, near: Option<&Path>) -> Vec<PathBuf> {
        let roots: Vec<_> = self.folders.iter().filter_map(|folder| uri::path_of(folder)).collect();
        let mut folders: VecDeque<_> = near.and_then(Path::parent).map(Path::to_path_buf).into_iter().collect();
        folders.extend(roots.iter().cloned());
        let (mut scripts, mut searched, mut budget) = (Vec::new(), HashSet::new(), MOST_ENTRIES);
        while let Some(folder) = folders.pop_front().filter(|_| budget > 0) {
            if !searched.insert(folder.clone()) {
                continue;
            }
            let is_inside = roots.iter().any(|root| folder.starts_with(root));
            for entry in fs::read_dir(folder).into_iter().flatten().flatten().take(budget) {
                budget -= 1;
                let path = entry.path();
                if !entry.file_type().is_ok_and(|it| it.is_dir()) {
                    scripts.extend(is_script(&path).then_some(path));
                } else if is_inside && !is_skipped(&path) {
                    folders.push_back(path);
                }
            }
        }
        scripts
    }
}

/// Whether a folder is hidden, or is full of what tools have made.
fn is_skipped(folder: &Path) -> bool {
    let name = folder.file_name().unwrap_or_default().to_string_lossy();
    name.starts_with('.') || name == "node_modules" || folder.join("CACHEDIR.TAG").exists()
}

fn is_script(path: &Path) -> bool {
    let names_shino = || {
        let mut start = Vec::new();
        fs::File::open(path).and_then(|file| file.take(128).read_to_end(&mut start)).is_ok()
            && start.lines().next().is_some_and(|line| line.starts_with(b"#!") && line.contains_str("shino"))
    };
    path.extension().map_or_else(|| path.is_file() && names_shino(), |extension| extension == "sn")
}
