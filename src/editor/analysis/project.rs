//! Some files that have been read, and which of them run together.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use shino_runtime::reader::{Node, Syntax};
use shino_runtime::source::{self, Source};
use shino_runtime::{Vm, beside};

use super::index::{Index, Load, Occurrence};
use super::uri::uri_of;
use super::vocabulary::{Library, Vocabulary};
use super::walk;
use super::workspace::{Buffer, Workspace, real_path};
use crate::language::Language;

pub struct File {
    pub uri: String,
    pub path: Option<PathBuf>,
    /// As the readers get it.
    pub text: Vec<u8>,
    /// The editor's text starts with a byte-order mark, which this one lacks.
    pub has_mark: bool,
    pub syntax: Syntax,
    pub tree: Node,
    pub first_error: Option<usize>,
    pub index: Index,
    /// The file of each of the index's loads, if it could be read.
    pub loaded: Vec<Option<usize>>,
}

/// Which files to read besides the first.
#[derive(Clone, Copy, PartialEq)]
pub enum Extent {
    /// Those that it loads.
    Loaded,
    /// Every script of the workspace, since any may load it.
    Workspace,
}

/// An occurrence in one of a project's files.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Mention {
    pub file: usize,
    pub occurrence: usize,
}

pub struct Project {
    pub files: Vec<File>,
    /// For each file, the files that run when it does, starting with itself.
    pub programs: Vec<Vec<usize>>,
    pub library: Library,
}

struct Reader<'a> {
    vm: &'a Vm,
    library: &'a Library,
    open: HashMap<PathBuf, &'a Buffer>,
    files: Vec<File>,
    numbers: HashMap<PathBuf, usize>,
}

impl Reader<'_> {
    fn add(&mut self, buffer: &Buffer) -> Option<usize> {
        let Language::Shino(syntax) = buffer.language else { return None };
        let source = Source::unplaced(source::decode(buffer.text.clone()));
        let syntax = Syntax::for_text(syntax, &source.text);
        let reading = self.vm.read_losslessly(&source, Some(syntax));
        self.numbers.extend(buffer.real_path().map(|path| (path, self.files.len())));
        self.files.push(File {
            uri: buffer.uri.clone(),
            path: buffer.path.clone(),
            has_mark: buffer.has_mark(),
            index: walk::index(&reading.tree, &source.text, syntax, self.library, &Vocabulary::default()),
            text: source.text,
            syntax,
            tree: reading.tree,
            first_error: reading.errors.first().map(|error| error.offset),
            loaded: Vec::new(),
        });
        Some(self.files.len() - 1)
    }

    fn add_path(&mut self, path: &Path) -> Option<usize> {
        let real = real_path(path);
        match (self.numbers.get(&real), self.open.get(&real)) {
            (Some(&known), _) => Some(known),
            (_, Some(&buffer)) => self.add(buffer),
            // Reading a pipe or a device might never end.
            _ if !real.is_file() => None,
            // An editor that opens the file will drop its mark.
            _ => self.add(&Buffer::new(uri_of(&real), "", 0, source::decode(std::fs::read(&real).ok()?))),
        }
    }

    /// Reads what each file loads, and what those do.
    fn follow_loads(&mut self) {
        let mut file = 0;
        while let Some(user) = self.files.get(file) {
            let paths: Vec<_> = user.index.loads.iter().map(|load| user.path_of(load)).collect();
            self.files[file].loaded = paths.into_iter().map(|path| self.add_path(&path?)).collect();
            file += 1;
        }
    }
}

impl File {
    /// A script's working folder is taken to be the server's, or else its own.
    fn path_of(&self, load: &Load) -> Option<PathBuf> {
        let path = Path::new(OsStr::from_bytes(load.path.as_ref()?));
        Some(if !load.is_beside && path.exists() { path.into() } else { beside(self.path.clone(), path) })
    }
}

impl Project {
    /// Its first file is the buffer's. `None` if that is in another language than shino.
    pub fn open(vm: &Vm, workspace: &Workspace, first: Option<&Buffer>, extent: Extent) -> Option<Self> {
        let library = Library::new();
        let open = workspace.buffers.values().filter_map(|buffer| Some((buffer.real_path()?, buffer))).collect();
        let mut reader = Reader { vm, library: &library, open, files: Vec::new(), numbers: HashMap::new() };
        if let Some(first) = first {
            reader.add(first)?;
        }
        if extent == Extent::Workspace {
            let others = workspace.buffers.values().filter(|buffer| first.is_none_or(|first| first.uri != buffer.uri));
            for buffer in others {
                _ = if let Some(path) = &buffer.path { reader.add_path(path) } else { reader.add(buffer) };
            }
            workspace
                .scripts(first.and_then(|first| first.path.as_deref()))
                .iter()
                .for_each(|path| _ = reader.add_path(path));
        }
        reader.follow_loads();
        let files = reader.files;
        let programs = (0..files.len()).map(|main| program(&files, main)).collect();
        let mut project = Self { files, programs, library };
        project.index_again();
        Some(project)
    }

    /// The first indexes have shown what each file defines, which decides what many other words are.
    fn index_again(&mut self) {
        let mut vocabularies = vec![Vocabulary::default(); self.files.len()];
        for program in &self.programs {
            let indexes = || program.iter().map(|&file| &self.files[file].index);
            for (index, &user) in indexes().flat_map(|index| program.iter().map(move |user| (index, user))) {
                let names = index.functions.iter().filter_map(|it| Some((&index.occurrences[it.name?], it.is_macro)));
                vocabularies[user].own.extend(names.map(|(defined, is_macro)| (defined.name.clone(), is_macro)));
                vocabularies[user].computes_names |= index.computes_names;
            }
        }
        for (file, vocabulary) in self.files.iter_mut().zip(&vocabularies) {
            let index = walk::index(&file.tree, &file.text, file.syntax, &self.library, vocabulary);
            // A call of the script's own `load` has turned out to load nothing.
            let known = |load: &Load| file.loaded[file.index.loads.iter().position(|it| it.span == load.span)?];
            (file.loaded, file.index) = (index.loads.iter().map(known).collect(), index);
        }
    }

    /// The occurrences in some files.
    pub fn mentions<'a>(&'a self, files: &'a [usize]) -> impl Iterator<Item = Mention> + 'a {
        let count = |file: usize| self.files[file].index.occurrences.len();
        files.iter().flat_map(move |&file| (0..count(file)).map(move |occurrence| Mention { file, occurrence }))
    }

    /// The occurrence that binds a variable in the text.
    pub fn binding_of(&self, mention: Mention) -> Option<Mention> {
        let occurrence = self.files[mention.file].index.binding_of(mention.occurrence)?;
        Some(Mention { occurrence, ..mention })
    }
}

impl std::ops::Index<Mention> for Project {
    type Output = Occurrence;

    fn index(&self, mention: Mention) -> &Occurrence {
        &self.files[mention.file].index.occurrences[mention.occurrence]
    }
}

fn program(files: &[File], main: usize) -> Vec<usize> {
    let (mut members, mut done) = (vec![main], 0);
    while let Some(&member) = members.get(done) {
        for &loaded in files[member].loaded.iter().flatten() {
            if !members.contains(&loaded) {
                members.push(loaded);
            }
        }
        done += 1;
    }
    members
}
