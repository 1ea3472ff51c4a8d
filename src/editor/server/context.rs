//! What a request is answered from.

use std::ops::Range;

use gen_lsp_types as lsp;
use shino_runtime::Vm;

use super::lines::{Encoding, Lines};
use crate::editor::analysis::{Buffer, Extent, File, Mention, Project, Workspace};

pub struct Context<'a> {
    pub vm: &'a Vm,
    pub workspace: Workspace,
    pub encoding: Encoding,
}

/// A place in the first file of a project.
pub struct Cursor {
    pub project: Project,
    pub offset: usize,
}

impl Context<'_> {
    pub fn buffer(&self, document: &lsp::TextDocumentIdentifier) -> Option<&Buffer> {
        self.workspace.buffers.get(&document.uri.0)
    }

    pub fn project(&self, document: &lsp::TextDocumentIdentifier, extent: Extent) -> Option<Project> {
        Project::open(self.vm, &self.workspace, Some(self.buffer(document)?), extent)
    }

    pub fn cursor(&self, place: &lsp::TextDocumentPositionParams, extent: Extent) -> Option<Cursor> {
        let project = self.project(&place.text_document, extent)?;
        Some(Cursor { offset: self.lines(&project.files[0]).offset(place.position), project })
    }

    pub fn lines<'f>(&self, file: &'f File) -> Lines<'f> {
        Lines::new(&file.text, self.encoding, file.has_mark)
    }

    /// Gives the location of any span of any of a project's files.
    pub fn locator(&self, project: &Project) -> impl Fn(usize, &Range<usize>) -> lsp::Location {
        let lines: Vec<_> = project.files.iter().map(|file| self.lines(file)).collect();
        move |file, span| lsp::Location::new(project.files[file].uri.clone().into(), lines[file].range(span))
    }
}

impl Cursor {
    pub fn file(&self) -> &File {
        &self.project.files[0]
    }

    pub fn mention(&self) -> Option<Mention> {
        Some(Mention { file: 0, occurrence: self.file().index.at(self.offset)? })
    }
}
