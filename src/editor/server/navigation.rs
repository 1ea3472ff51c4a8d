//! Definitions, references and symbols.

use std::collections::HashSet;

use gen_lsp_types as lsp;

use super::context::Context;
use crate::editor::analysis::{Extent, Mention, Project, Role};

pub fn definition(context: &Context<'_>, place: lsp::TextDocumentPositionParams) -> Option<Vec<lsp::Location>> {
    let within = |extent| {
        let cursor = context.cursor(&place, extent)?;
        let (project, file, locate) = (&cursor.project, cursor.file(), context.locator(&cursor.project));
        let load = file.index.loads.iter().position(|load| load.span.contains(&cursor.offset));
        if let Some(loaded) = load.and_then(|load| file.loaded[load]) {
            return Some(vec![locate(loaded, &(0..0))]);
        }
        Some(project.definitions(cursor.mention()?).into_iter().map(|it| locate(it.file, &project[it].span)).collect())
    };
    // A library may leave a name to the scripts that use it.
    within(Extent::Loaded).and_then(|found| if found.is_empty() { within(Extent::Workspace) } else { Some(found) })
}

pub fn references(context: &Context<'_>, params: lsp::ReferenceParams) -> Option<Vec<lsp::Location>> {
    let cursor = context.cursor(&params.text_document_position_params, Extent::Workspace)?;
    let (project, mention, locate) = (&cursor.project, cursor.mention()?, context.locator(&cursor.project));
    let left_out = if params.context.include_declaration { Vec::new() } else { project.definitions(mention) };
    let mut references: Vec<_> = project.same_as(mention).into_iter().filter(|it| !left_out.contains(it)).collect();
    references.sort_by_key(|&it| (it.file, project[it].span.start));
    Some(references.into_iter().map(|it| locate(it.file, &project[it].span)).collect())
}

pub fn highlights(
    context: &Context<'_>,
    place: lsp::TextDocumentPositionParams,
) -> Option<Vec<lsp::DocumentHighlight>> {
    let cursor = context.cursor(&place, Extent::Loaded)?;
    let (project, lines) = (&cursor.project, context.lines(cursor.file()));
    let highlight = |it: Mention| {
        let kind =
            if project[it].writes() { lsp::DocumentHighlightKind::Write } else { lsp::DocumentHighlightKind::Read };
        lsp::DocumentHighlight::new(lines.range(&project[it].span), Some(kind))
    };
    Some(project.same_as(cursor.mention()?).into_iter().filter(|it| it.file == 0).map(highlight).collect())
}

/// The functions of some files, and the first assignment of each variable at their top level.
fn symbols(context: &Context<'_>, project: &Project, files: &[usize]) -> Vec<lsp::SymbolInformation> {
    let (locate, mut variables) = (context.locator(project), HashSet::new());
    let symbol = |mention: Mention| {
        let (it, index) = (&project[mention], &project.files[mention.file].index);
        let is_global = it.site.function.is_none() && project.binding_of(mention).is_none();
        let (kind, span) = match it.role {
            Role::Defines => (lsp::SymbolKind::Function, &index.function_of(mention.occurrence)?.span),
            Role::Assigns if is_global && variables.insert((mention.file, &it.name)) => {
                (lsp::SymbolKind::Variable, &it.span)
            }
            _ => return None,
        };
        let container = it.site.function.and_then(|function| index.functions[function].name);
        let container = container.map(|defined| index.occurrences[defined].name.clone());
        let information = lsp::BaseSymbolInformation::new(it.name.clone(), kind, None, container);
        Some(lsp::SymbolInformation::new(None, locate(mention.file, span), information))
    };
    project.mentions(files).filter_map(symbol).collect()
}

pub fn document_symbols(
    context: &Context<'_>,
    params: lsp::DocumentSymbolParams,
) -> Option<Vec<lsp::SymbolInformation>> {
    Some(symbols(context, &context.project(&params.text_document, Extent::Loaded)?, &[0]))
}

/// Those whose names have the query's letters in order, in either case.
pub fn workspace_symbols(
    context: &Context<'_>,
    params: lsp::WorkspaceSymbolParams,
) -> Option<Vec<lsp::SymbolInformation>> {
    let project = Project::open(context.vm, &context.workspace, None, Extent::Workspace)?;
    let mut symbols = symbols(context, &project, &(0..project.files.len()).collect::<Vec<_>>());
    symbols.retain(|symbol| {
        let mut letters = symbol.base_symbol_information.name.chars();
        params.query.chars().all(|wanted| letters.any(|letter| letter.eq_ignore_ascii_case(&wanted)))
    });
    Some(symbols)
}
