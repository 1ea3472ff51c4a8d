//! Diagnostics, which are the findings of `--check`, and their quick fixes.

use std::rc::Rc;

use gen_lsp_types as lsp;
use lsp_server::Notification;
use shino_runtime::Draft;
use shino_runtime::source::{self, Source};

use super::context::Context;
use super::fixes::{Fix, fix};
use super::lines::Lines;
use crate::check::{Finding, findings};
use crate::editor::analysis::{Buffer, Extent};
use crate::language::Language;

/// Unlike `--check`, this goes on to the slips of a text that has syntax errors, as one that is being typed often has.
fn check(context: &Context<'_>, buffer: &Buffer) -> (Rc<Source>, Vec<Finding>) {
    let (vm, name) = (context.vm, buffer.path.as_deref().unwrap_or("".as_ref()).to_string_lossy());
    let source = vm.sources.add(&name, source::decode(buffer.text.clone()), 1);
    let (forms, errors) = match (buffer.language.read(vm, &source), buffer.language) {
        (Ok(forms), _) => (forms, Vec::new()),
        (Err(errors), Language::Shino(syntax)) => {
            let reading = vm.read_losslessly(&source, syntax);
            vm.keep_tree(&source, reading.tree);
            (reading.forms, errors)
        }
        (Err(errors), _) => return (source, errors.into_iter().map(Finding::Syntax).collect()),
    };
    let unsaved = context.workspace.buffers.values().filter_map(|it| Some((it.real_path()?, it.text.as_slice())));
    let draft = Draft { has_gaps: !errors.is_empty(), unsaved: unsaved.collect() };
    let others = findings(vm, &source, &forms, buffer.language, &draft);
    (source, errors.into_iter().map(Finding::Syntax).chain(others).collect())
}

fn diagnostic(finding: &Finding, range: lsp::Range) -> lsp::Diagnostic {
    let severity = if finding.is_error() { lsp::DiagnosticSeverity::Error } else { lsp::DiagnosticSeverity::Warning };
    let message = finding.help().map_or(finding.message(), |help| format!("{}\nhelp: {help}", finding.message()));
    let (code, source) = (Some(finding.code().into()), Some("shino".into()));
    lsp::Diagnostic::new(range, Some(severity), code, None, source, message.into(), None, None, None)
}

/// A text that has been closed has no diagnostics.
pub fn publication(context: &Context<'_>, uri: &str) -> Notification {
    let buffer = context.workspace.buffers.get(uri);
    let diagnostics = buffer.map(|buffer| {
        let (source, findings) = check(context, buffer);
        let lines = Lines::new(&source.text, context.encoding, buffer.has_mark());
        findings.iter().map(|finding| diagnostic(finding, lines.range(&finding.span(context.vm, &source)))).collect()
    });
    let params =
        lsp::PublishDiagnosticsParams::new(uri.into(), buffer.map(|it| it.version), diagnostics.unwrap_or_default());
    Notification::new("textDocument/publishDiagnostics".into(), params)
}

pub fn actions(context: &Context<'_>, params: lsp::CodeActionParams) -> Option<Vec<lsp::CodeAction>> {
    let kind = lsp::CodeActionKind::QuickFix;
    let buffer =
        context.buffer(&params.text_document).filter(|_| params.context.only.is_none_or(|it| it.contains(&kind)))?;
    let project = context.project(&params.text_document, Extent::Loaded)?;
    let ((source, findings), lines) = (check(context, buffer), context.lines(&project.files[0]));
    let action = |finding: &Finding| {
        let span = finding.span(context.vm, &source);
        let range = lines.range(&span);
        // Editors show the fixes of a whole line, wherever in it the cursor is.
        if range.end.line < params.range.start.line || range.start.line > params.range.end.line {
            return None;
        }
        let Fix { title, span, text } = fix(&project, &finding.code(), span)?;
        let changes = [(params.text_document.uri.clone(), vec![lines.edit(&span, text)])];
        Some(lsp::CodeAction {
            title,
            kind: Some(kind.clone()),
            diagnostics: Some(vec![diagnostic(finding, range)]),
            is_preferred: Some(true),
            edit: Some(lsp::WorkspaceEdit { changes: Some(changes.into()), ..Default::default() }),
            ..Default::default()
        })
    };
    Some(findings.iter().filter_map(action).collect())
}
