//! Completion. A letter is put at the cursor, and what the reader takes that word for decides what to offer.

use std::collections::BTreeMap;
use std::path::Path;

use gen_lsp_types::{self as lsp, CompletionItem, CompletionItemKind as ItemKind};
use shino_runtime::reader::{Kind, Syntax};

use super::context::Context;
use super::help::{Signature, markdown};
use super::lines::Lines;
use crate::editor::analysis::shapes::name_of;
use crate::editor::analysis::{Extent, Mention, Project, Role, Space};

/// The words of shell syntax that start a command, and are no functions.
const KEYWORDS: [&str; 2] = ["else", "local"];

/// What there is to offer, by its label. The first of a label stays.
struct Offers<'a> {
    project: &'a Project,
    /// What has been typed of the word.
    typed: String,
    items: BTreeMap<String, CompletionItem>,
}

pub fn complete(context: &Context<'_>, place: lsp::TextDocumentPositionParams) -> Option<lsp::CompletionList> {
    let mut buffer = context.buffer(&place.text_document)?.clone();
    let typed_at = Lines::new(&buffer.text, context.encoding, false).offset(place.position);
    buffer.text.insert(typed_at, b'x');
    let project = Project::open(context.vm, &context.workspace, Some(&buffer), Extent::Loaded)?;
    let (file, lines) = (&project.files[0], context.lines(&project.files[0]));
    let cursor = lines.offset(place.position);

    let token = file.tree.path_to(cursor).pop()?;
    let load = file.index.loads.iter().find(|load| load.path.is_some() && load.span.contains(&cursor));
    let here = file.index.at(cursor).map(|occurrence| Mention { file: 0, occurrence });
    let here = here.filter(|&it| project[it].span.contains(&cursor) && project[it].caveat.is_none());
    let start = match (load, here) {
        (Some(load), _) => {
            load.span.start
                + file.text[load.span.start..cursor]
                    .iter()
                    .rposition(|byte| b"/'\"".contains(byte))
                    .map_or(0, |at| at + 1)
        }
        (_, Some(here)) => project[here].span.start,
        _ if token.kind == Kind::Field => cursor.min(token.span.start + 1),
        _ => return None,
    };
    let mut offers = Offers { project: &project, typed: name_of(&file.text[start..cursor]), items: BTreeMap::new() };
    match (load, here.map(|here| (here, &project[here]))) {
        (Some(load), _) => offers.files(name_of(&file.text[load.span.start..start]).trim_start_matches(['\'', '"'])),
        (_, Some((_, it))) if it.role == Role::Defines || it.binds() => return None,
        (_, Some((here, it))) if it.space == Space::Variable => offers.variables(here),
        (_, Some(_)) => offers.commands(),
        _ => offers.fields(cursor),
    }
    let edited = |mut item: CompletionItem| {
        let text = item.insert_text.take().unwrap_or_else(|| item.label.clone());
        CompletionItem { text_edit: Some(lines.edit(&(start..cursor), text).into()), ..item }
    };
    // Programs are offered only once a letter has been typed, so the editor must ask again.
    let is_incomplete = offers.typed.is_empty();
    Some(lsp::CompletionList {
        is_incomplete,
        items: offers.items.into_values().map(edited).collect(),
        ..Default::default()
    })
}

impl Offers<'_> {
    fn add(&mut self, label: &str, kind: ItemKind, describe: impl FnOnce() -> Option<Signature>) {
        if !label.starts_with(&self.typed) || self.items.contains_key(label) {
            return;
        }
        let signature = describe();
        let item = CompletionItem {
            label: label.into(),
            kind: Some(kind),
            detail: signature.as_ref().map(Signature::label),
            documentation: signature.map(|signature| markdown(signature.description).into()),
            insert_text: match kind {
                ItemKind::Function => Some(label.replace('?', "\\?")),
                ItemKind::File | ItemKind::Folder => Some(label.replace(' ', "\\ ")),
                _ => None,
            },
            ..Default::default()
        };
        self.items.insert(label.into(), item);
    }

    fn commands(&mut self) {
        let project = self.project;
        for definition in project.mentions(&project.programs[0]).filter(|&it| project[it].role == Role::Defines) {
            self.add(&project[definition].name, ItemKind::Function, || Signature::of_definition(project, definition));
        }
        for name in project.library.names().filter(|name| name.starts_with(char::is_alphabetic)) {
            self.add(name, ItemKind::Function, || project.library.get(name).map(|it| Signature::of_entry(name, it)));
        }
        if project.files[0].syntax == Syntax::Shell {
            KEYWORDS.iter().for_each(|keyword| self.add(keyword, ItemKind::Keyword, || None));
        }
        if !self.typed.is_empty() {
            shino_sys::program::names().for_each(|name| self.add(&name, ItemKind::Text, || None));
        }
    }

    /// Those that are bound here, the global ones, and the environment's.
    fn variables(&mut self, here: Mention) {
        let (project, index) = (self.project, &self.project.files[0].index);
        let bound = index.bindings(project[here].site).map(|occurrence| Mention { file: 0, occurrence });
        let is_global =
            |&it: &Mention| it != here && project[it].role == Role::Assigns && project.binding_of(it).is_none();
        for mention in bound.chain(project.mentions(&project.programs[0]).filter(is_global)) {
            self.add(&project[mention].name, ItemKind::Variable, || None);
        }
        for name in shino_runtime::Vm::current().variable_names() {
            self.add(&name, ItemKind::Constant, || None);
        }
    }

    /// The keys that other fields have.
    fn fields(&mut self, cursor: usize) {
        for (number, file) in self.project.files.iter().enumerate() {
            let fields =
                file.tree.tokens().filter(|it| it.kind == Kind::Field && !(number == 0 && it.span.contains(&cursor)));
            fields.for_each(|it| {
                self.add(&name_of(&file.text[it.span.start + 1..it.span.end]), ItemKind::Field, || None)
            });
        }
    }

    /// The scripts and folders in a folder, which starts beside the file.
    fn files(&mut self, folder: &str) {
        let user = self.project.files[0].path.as_deref();
        let folder = user.and_then(Path::parent).unwrap_or(".".as_ref()).join(folder);
        for path in folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path()) {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            if path.is_dir() && !name.starts_with('.') {
                self.add(&format!("{name}/"), ItemKind::Folder, || None);
            } else if name.ends_with(".sn") && user != Some(&path) {
                self.add(&name, ItemKind::File, || None);
            }
        }
    }
}
