//! Renaming. It is refused, with the reason, wherever it might change what a script does.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use bstr::ByteSlice;
use gen_lsp_types as lsp;
use shino_runtime::Symbol;
use shino_runtime::value::is_name_char;

use super::context::{Context, Cursor};
use crate::editor::analysis::{Buffer, Caveat, Extent, Mention, Project, Role, Space};

/// The shell itself reads or sets these, although they may have no value at its start.
const VARIABLES_OF_SHELL: [&str; 7] = ["HOME", "IFS", "OLDPWD", "PATH", "PWD", "REPLY", "TMPDIR"];

/// For each file, its replacements in the order of the text.
type Edits = BTreeMap<usize, Vec<(Range<usize>, String)>>;

/// The occurrences that would be renamed together.
struct Target<'a> {
    project: &'a Project,
    mentions: BTreeSet<Mention>,
    space: Space,
    name: &'a str,
}

pub fn prepare(context: &Context<'_>, place: lsp::TextDocumentPositionParams) -> Result<Option<lsp::Range>, String> {
    let Some(cursor) = context.cursor(&place, Extent::Workspace) else { return Ok(None) };
    let Some(mention) = cursor.mention() else { return Ok(None) };
    Target::of(&cursor.project, mention).check()?;
    Ok(Some(context.lines(cursor.file()).range(&cursor.project[mention].span)))
}

pub fn rename(context: &Context<'_>, params: lsp::RenameParams) -> Result<lsp::WorkspaceEdit, String> {
    let cursor = context.cursor(&params.text_document_position_params, Extent::Workspace);
    let found = cursor.as_ref().and_then(|cursor| Some((cursor, cursor.mention()?)));
    let (Cursor { project, .. }, mention) = found.ok_or("there is no name of a function or a variable here")?;
    let target = Target::of(project, mention);
    target.check()?;
    let name = params.new_name.strip_prefix('$').unwrap_or(&params.new_name).replace("\\?", "?");
    target.check_new_name(&name)?;
    let edits = target.edits(&name);
    target.check_result(context, &edits, &name)?;
    let changes = edits.into_iter().map(|(file, edits)| {
        let (file, lines) = (&project.files[file], context.lines(&project.files[file]));
        (file.uri.clone().into(), edits.into_iter().map(|(span, text)| lines.edit(&span, text)).collect())
    });
    Ok(lsp::WorkspaceEdit { changes: Some(changes.collect()), ..Default::default() })
}

fn belongs_to_shell(variable: &str) -> bool {
    VARIABLES_OF_SHELL.contains(&variable) || !Symbol::named(variable).get().is_nil()
}

impl<'a> Target<'a> {
    fn of(project: &'a Project, mention: Mention) -> Self {
        Self {
            project,
            mentions: project.same_as(mention),
            space: project[mention].space,
            name: &project[mention].name,
        }
    }

    /// `file:line`.
    fn place(&self, file: usize, offset: usize) -> String {
        let file = &self.project.files[file];
        let name =
            file.path.as_ref().and_then(|path| path.file_name()).map_or("this text".into(), |it| it.to_string_lossy());
        format!("{name}:{}", file.text[..offset].find_iter("\n").count() + 1)
    }

    fn check(&self) -> Result<(), String> {
        let obstacle = self.caveat().or_else(|| self.foreign_owner()).or_else(|| self.unread_code());
        obstacle.map_or(Ok(()), |why| Err(format!("{} cannot be renamed: {why}", self.name)))
    }

    fn caveat(&self) -> Option<String> {
        let (project, name, files) = (self.project, self.name, self.project.neighbours(&self.mentions));
        project.mentions(&files).filter(|&it| project[it].is(self.space, name)).find_map(|mention| {
            let why = match (project[mention].caveat?, self.space) {
                (Caveat::Exported, _) => "it is in the environment of programs".into(),
                (Caveat::Quoted, _) => "it is quoted, and may become code anywhere".into(),
                (Caveat::Word, Space::Variable) => "this word may name it, as names are computed elsewhere".into(),
                _ if !self.mentions.contains(&mention) => return None,
                (Caveat::Word, _) => {
                    format!("this word may be the function or a text; write (func {name}) or '{name}'")
                }
                (Caveat::Environment, _) => "it is in the environment of a command".into(),
                (Caveat::Option, _) => "it is named by the script's command line".into(),
                (Caveat::Key, _) => format!("[{name}] may be the variable or a key; write [${name}] or ['{name}']"),
                (Caveat::Operand, _) => "a macro gets this word, and may take it for the variable".into(),
            };
            Some(format!("at {}, {why}", self.place(mention.file, project[mention].span.start)))
        })
    }

    /// Why the name is not the script's to choose.
    fn foreign_owner(&self) -> Option<String> {
        let occurrences = || self.mentions.iter().map(|&it| &self.project[it]);
        let first_use = occurrences().find(|it| it.site.function.is_none());
        let why = match self.space {
            Space::Function if !occurrences().any(|it| it.writes()) => "it is not defined in these files",
            Space::Function if self.name == "prompt" => "the shell calls it by this name",
            Space::Function if self.may_mean_another() => "some calls may be of the library's, or of the program",
            Space::Function => return None,
            _ if belongs_to_shell(self.name) => "it belongs to the shell, or to the environment",
            _ if !occurrences().any(|it| it.writes()) => "nothing here sets it, so it must come from elsewhere",
            _ if !self.name.contains(char::is_lowercase) && first_use.is_some_and(|it| it.role == Role::Reads) => {
                "it is read before it is set, so it may come from the environment"
            }
            _ => return None,
        };
        Some(why.into())
    }

    /// Whether the function hides another, and is not surely defined for as long as the script's own code runs.
    fn may_mean_another(&self) -> bool {
        let project = self.project;
        if project.library.get(self.name).is_none() && shino_sys::program::find(self.name.as_bytes()).is_none() {
            return false;
        }
        let files = project.neighbours(&self.mentions);
        let own = project.mentions(&files).map(|it| &project[it]).filter(|it| it.role == Role::Defines);
        let own: BTreeSet<_> = own.map(|it| it.name.as_str()).collect();
        self.mentions.iter().any(|&mention| {
            let (it, index) = (&project[mention], &project.files[mention.file].index);
            let definition = index.occurrences.iter().find(|it| it.role == Role::Defines && it.name == self.name);
            let defined_at = definition.map(|it| &it.span).or(index.loads.last().map(|load| &load.span));
            let earlier =
                index.occurrences.iter().take_while(|it| defined_at.is_some_and(|at| it.span.start < at.start));
            let mut calls = earlier.filter(|it| it.role == Role::Calls && it.site.function.is_none());
            it.role == Role::Passes
                || (it.role == Role::Defines && it.site.function.is_some())
                || calls.any(|call| own.contains(call.name.as_str()))
        })
    }

    /// Code that might have the name, and could not be read. A variable that is only bound is safe from other files.
    fn unread_code(&self) -> Option<String> {
        let is_shared = self.mentions.iter().any(|&it| self.project.binding_of(it).is_none());
        let files = self.project.neighbours(&self.mentions).into_iter();
        files.filter(|&file| is_shared || self.mentions.iter().any(|it| it.file == file)).find_map(|number| {
            let file = &self.project.files[number];
            let unread = file.loaded.iter().position(Option::is_none).filter(|_| is_shared);
            let unread =
                unread.map(|load| (file.index.loads[load].span.start, "a file is loaded that cannot be read here"));
            let (offset, why) = file.first_error.map(|offset| (offset, "there is a syntax error")).or(unread)?;
            Some(format!("at {}, {why}", self.place(number, offset)))
        })
    }

    fn check_new_name(&self, name: &str) -> Result<(), String> {
        if !name.starts_with(|first: char| first.is_alphabetic() || first == '_') || !name.chars().all(is_name_char) {
            return Err(format!(
                "{name:?} is no name: one starts with a letter or _, and goes on with those, digits, - and ?"
            ));
        }
        match self.space {
            _ if name == self.name => Ok(()),
            Space::Function if self.project.library.get(name).is_some() => {
                Err(format!("the library has a function {name}"))
            }
            Space::Variable if belongs_to_shell(name) => {
                Err(format!("{name} belongs to the shell, or to the environment"))
            }
            _ => Ok(()),
        }
    }

    fn edits(&self, name: &str) -> Edits {
        let mut edits = Edits::new();
        for &mention in &self.mentions {
            let span = self.project[mention].span.clone();
            let before = &self.project.files[mention.file].text[..span.start];
            let is_word = self.space == Space::Function && !before.last().is_some_and(|byte| b"'\"`".contains(byte));
            let spelling = if is_word { name.replace('?', "\\?") } else { name.into() };
            edits.entry(mention.file).or_default().push((span, spelling));
        }
        edits.values_mut().for_each(|edits| edits.sort_by_key(|(span, _)| span.start));
        edits
    }

    /// Makes the edits in a copy, and reads that: the new name must stand for just what the old one did.
    fn check_result(&self, context: &Context<'_>, edits: &Edits, name: &str) -> Result<(), String> {
        let (mut workspace, mut expected) = (context.workspace.clone(), BTreeSet::new());
        for (&file, edits) in edits {
            let (file, mut text, mut done) = (&self.project.files[file], Vec::new(), 0);
            for (span, spelling) in edits {
                text.extend(&file.text[done..span.start]);
                expected.insert((file.uri.as_str(), text.len()));
                text.extend(spelling.bytes());
                done = span.end;
            }
            text.extend(&file.text[done..]);
            workspace.buffers.insert(file.uri.clone(), Buffer::new(file.uri.clone(), "", 0, text));
        }
        let first = workspace.buffers.get(&self.project.files[0].uri);
        let project = Project::open(context.vm, &workspace, first, Extent::Workspace);
        let misread = || format!("{name} would not be read as a name everywhere");
        let project = project.ok_or_else(misread)?;
        let place = |mention: Mention| (project.files[mention.file].uri.as_str(), project[mention].span.start);
        let is_renamed = |&it: &Mention| project[it].is(self.space, name) && expected.contains(&place(it));
        let renamed = Target::of(&project, project.mentions(&[0]).find(is_renamed).ok_or_else(misread)?);

        if let Some(&other) = renamed.mentions.iter().find(|&&it| !expected.contains(&place(it))) {
            return Err(format!(
                "{name} is in use already, at {}",
                renamed.place(other.file, project[other].span.start)
            ));
        } else if renamed.mentions.len() < expected.len() {
            return Err(format!(
                "{name} would be hidden by another binding, or would not be read as a name everywhere"
            ));
        }
        renamed
            .caveat()
            .or_else(|| renamed.unread_code())
            .map_or(Ok(()), |why| Err(format!("{name} will not do: {why}")))
    }
}
