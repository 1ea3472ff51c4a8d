//! Semantic tokens: the tree's own, with each name as the index has it.

use std::collections::HashMap;

use gen_lsp_types as lsp;
use shino_runtime::reader::Kind;

use super::context::Context;
use crate::editor::analysis::{Extent, Mention, Project, Role, Space};

#[derive(Clone, Copy)]
enum Type {
    Comment,
    Keyword,
    Operator,
    String,
    Number,
    Pattern,
    Function,
    Macro,
    Parameter,
    Variable,
    Property,
}

/// The protocol's name of each `Type`.
pub const TYPES: [&str; 11] = [
    "comment",
    "keyword",
    "operator",
    "string",
    "number",
    "regexp",
    "function",
    "macro",
    "parameter",
    "variable",
    "property",
];

pub const MODIFIERS: [&str; 2] = ["declaration", "defaultLibrary"];
const DECLARATION: u32 = 1;
const OF_LIBRARY: u32 = 2;

fn type_of(kind: Kind) -> Option<Type> {
    Some(match kind {
        Kind::Comment => Type::Comment,
        Kind::Keyword => Type::Keyword,
        Kind::Operator => Type::Operator,
        Kind::Text => Type::String,
        Kind::Number => Type::Number,
        Kind::Wildcard => Type::Pattern,
        Kind::Sigil | Kind::Variable | Kind::Assigned | Kind::Bound => Type::Variable,
        Kind::Field => Type::Property,
        _ => return None,
    })
}

/// The type and the modifiers of each name of the first file, by its start.
fn names(project: &Project) -> HashMap<usize, (Type, u32)> {
    let functions = project.files.iter().flat_map(|file| {
        file.index.functions.iter().filter_map(|it| Some((file.index.occurrences[it.name?].name.as_str(), it.is_macro)))
    });
    let own: HashMap<_, _> = functions.collect();
    let classify = |mention: Mention| {
        let it = &project[mention];
        let is_parameter = project.binding_of(mention).is_some_and(|binding| project[binding].role == Role::Receives);
        let (kind, modifiers) = match (it.space, own.get(it.name.as_str())) {
            (Space::Variable, _) => (if is_parameter { Type::Parameter } else { Type::Variable }, 0),
            (Space::Function, Some(true)) => (Type::Macro, 0),
            (Space::Function, None) if project.library.get(&it.name).is_some() => (Type::Function, OF_LIBRARY),
            (Space::Function, _) => (Type::Function, 0),
        };
        let declares = it.binds() || it.role == Role::Defines;
        (it.span.start, (kind, modifiers | if declares { DECLARATION } else { 0 }))
    };
    let is_certain = |&it: &Mention| project[it].caveat.is_none() || project[it].binds();
    project.mentions(&[0]).filter(is_certain).map(classify).collect()
}

pub fn all(context: &Context<'_>, params: lsp::SemanticTokensParams) -> Option<lsp::SemanticTokens> {
    let project = context.project(&params.text_document, Extent::Loaded)?;
    let (file, names) = (&project.files[0], names(&project));
    let (lines, mut data, mut previous) = (context.lines(file), Vec::new(), lsp::Position::new(0, 0));
    for token in file.tree.tokens() {
        let name = names.get(&(token.span.start + usize::from(token.kind == Kind::Sigil))).copied();
        let Some((kind, modifiers)) = name.or_else(|| Some((type_of(token.kind)?, 0))) else { continue };
        // Few editors take a token of several lines.
        let mut offset = token.span.start;
        for piece in file.text[token.span.clone()].split(|byte| b"\n\r".contains(byte)) {
            let (start, length) = (lines.position(offset), context.encoding.width(piece) as u32);
            offset += piece.len() + 1;
            if length > 0 {
                let column = start.character - if start.line == previous.line { previous.character } else { 0 };
                data.push(lsp::SemanticToken {
                    delta_line: start.line - previous.line,
                    delta_start: column,
                    length,
                    token_type: kind as u32,
                    token_modifiers_bitset: modifiers,
                });
                previous = start;
            }
        }
    }
    Some(lsp::SemanticTokens { result_id: None, data })
}
