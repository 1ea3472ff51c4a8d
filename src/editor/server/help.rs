//! Hover and signature help, from the library's declarations and from the comment above a definition.

use bstr::ByteSlice;
use gen_lsp_types as lsp;
use shino_runtime::reader::{Kind, Node, Syntax};
use shino_runtime::reference::Entry;

use super::context::{Context, Cursor};
use crate::editor::analysis::shapes::{is_bare, name_of, parts, unwrapped, without_operators};
use crate::editor::analysis::{Extent, File, Mention, Project, Role, Space, parameter_at, parameters};

/// What is known of a function.
pub struct Signature {
    name: String,
    parameters: Vec<String>,
    /// In Markdown.
    pub description: String,
}

impl Signature {
    /// That of the project's own function of this name, or else of the library's.
    pub fn of(project: &Project, name: &str) -> Option<Self> {
        let is_definition = |&it: &Mention| project[it].role == Role::Defines && project[it].name == name;
        match project.mentions(&project.programs[0]).find(is_definition) {
            Some(definition) => Self::of_definition(project, definition),
            None => project.library.get(name).map(|entry| Self::of_entry(name, entry)),
        }
    }

    pub fn of_definition(project: &Project, definition: Mention) -> Option<Self> {
        let file = &project.files[definition.file];
        let function = file.index.function_of(definition.occurrence)?;
        let description = comment_above(file, function.span.start);
        Some(Self { name: project[definition].name.clone(), parameters: function.parameters.clone(), description })
    }

    pub fn of_entry(name: &str, entry: &Entry) -> Self {
        let (form, value) = entry.example;
        Self {
            name: name.into(),
            parameters: parameters(entry.usage).into_iter().map(Into::into).collect(),
            description: format!("{}\n\n```shino\n{form}\n; => {value}\n```", entry.description),
        }
    }

    pub fn label(&self) -> String {
        self.parameters.iter().fold(self.name.clone(), |label, parameter| format!("{label} {parameter}"))
    }
}

pub fn markdown(value: String) -> lsp::MarkupContent {
    lsp::MarkupContent::new(lsp::MarkupKind::Markdown, value)
}

fn start_of_line(file: &File, offset: usize) -> usize {
    file.text[..offset].rfind_byte(b'\n').map_or(0, |newline| newline + 1)
}

/// The lines of comment just above the line that has an offset, without their signs.
fn comment_above(file: &File, offset: usize) -> String {
    let (mut lines, mut end) = (Vec::new(), start_of_line(file, offset));
    while let Some(&token) = end.checked_sub(2).and_then(|last| file.tree.path_to(last).pop()).as_ref()
        && let (Kind::Comment, start) = (token.kind, start_of_line(file, token.span.start))
        && file.text[start..token.span.start].trim_ascii().is_empty()
        && !file.text[start..].starts_with(b"#!")
    {
        let text = file.text[token.span.clone()].trim_start_with(|c| matches!(c, '#' | ';'));
        lines.push(text.strip_prefix(b" ").unwrap_or(text).to_str_lossy());
        end = start;
    }
    lines.reverse();
    lines.join("\n")
}

fn page(code: &str, description: &str) -> String {
    format!("```shino\n{code}\n```\n\n{description}").trim_end().into()
}

pub fn hover(context: &Context<'_>, place: lsp::TextDocumentPositionParams) -> Option<lsp::Hover> {
    let cursor = context.cursor(&place, Extent::Loaded)?;
    let (project, file) = (&cursor.project, cursor.file());
    let of_function = |signature: Signature| page(&signature.label(), &signature.description);
    let (span, text) = match cursor.mention().map(|mention| (mention, &project[mention])) {
        Some((mention, it)) if it.space == Space::Variable => (&it.span, of_variable(project, mention)?),
        Some((mention, it)) if it.role == Role::Defines => {
            (&it.span, of_function(Signature::of_definition(project, mention)?))
        }
        Some((_, it)) => {
            (&it.span, Signature::of(project, &it.name).map(of_function).or_else(|| of_program(&it.name))?)
        }
        None => {
            let token = file.tree.path_to(cursor.offset).pop().filter(|it| it.kind == Kind::Keyword)?;
            (&token.span, of_function(Signature::of(project, &name_of(&file.text[token.span.clone()]))?))
        }
    };
    Some(lsp::Hover::new(markdown(text).into(), Some(context.lines(file).range(span))))
}

/// The line that binds or first sets it.
fn of_variable(project: &Project, mention: Mention) -> Option<String> {
    let definition = *project.definitions(mention).first()?;
    let (file, it) = (&project.files[definition.file], &project[definition]);
    let line = file.text[start_of_line(file, it.span.start)..].lines().next()?.trim_ascii().to_str_lossy();
    let description =
        if it.role == Role::Receives { "A parameter.".into() } else { comment_above(file, it.span.start) };
    Some(page(&line, &description))
}

fn of_program(name: &str) -> Option<String> {
    shino_sys::program::find(name.as_bytes()).map(|path| format!("The program `{}`", path.display()))
}

/// The innermost call that the cursor is in, or is only some blanks after.
fn call_at(cursor: &Cursor) -> Option<&Node> {
    let (file, before) = (cursor.file(), &cursor.file().text[..cursor.offset]);
    let is_core = file.syntax == Syntax::Core;
    let last = before.iter().rposition(|byte| !(b" \t".contains(byte) || (is_core && *byte == b'\n')))?;
    let is_call = |node: &&Node| {
        let is_open = !node.is_closed() || node.span.end > cursor.offset;
        if is_core { node.kind == Kind::Brackets && is_open } else { node.kind == Kind::Command }
    };
    // The commands of a block are not operands to be helped with.
    let is_outside_block =
        |node: &&Node| is_core || node.kind != Kind::Brackets || (node.is_closed() && node.span.end <= cursor.offset);
    file.tree.path_to(last).into_iter().rev().take_while(is_outside_block).find(is_call)
}

pub fn signature(context: &Context<'_>, place: lsp::TextDocumentPositionParams) -> Option<lsp::SignatureHelp> {
    let cursor = context.cursor(&place, Extent::Loaded)?;
    let text = &cursor.file().text;
    let (words, _) = without_operators(&parts(call_at(&cursor)?), text);
    let (head, operands) = words[words.iter().take_while(|it| it.kind == Kind::Assignment).count()..].split_first()?;
    let head = Some(unwrapped(head)).filter(|head| is_bare(head) && head.kind != Kind::Keyword)?;
    let signature = Signature::of(&cursor.project, &name_of(&text[head.span.clone()]))?;

    let index = operands.iter().take_while(|operand| operand.span.end < cursor.offset).count();
    // One past the last stands for none.
    let active = parameter_at(&signature.parameters, index).unwrap_or(signature.parameters.len()) as u32;
    let mut end = context.encoding.width(signature.name.as_bytes()) as u32;
    let parameters = signature.parameters.iter().map(|parameter| {
        let start = end + 1;
        end = start + context.encoding.width(parameter.as_bytes()) as u32;
        lsp::ParameterInformation::new((start, end).into(), None)
    });
    let information = lsp::SignatureInformation {
        label: signature.label(),
        parameters: Some(parameters.collect()),
        documentation: Some(markdown(signature.description).into()),
        active_parameter: None,
    };
    Some(lsp::SignatureHelp::new(vec![information], Some(0), Some(active.into())))
}
