//! The requests that the server answers.

use std::time::{Duration, Instant};

use gen_lsp_types as lsp;
use lsp_server::{ErrorCode, Request, Response};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use similar::{Algorithm, DiffTag, capture_diff_slices_deadline};

use super::context::Context;
use super::lines::{Encoding, Lines};
use super::{completion, help, navigation, problems, rename, tokens};
use crate::editor::format::formatted;
use crate::language::Language;

pub fn capabilities(encoding: Encoding) -> Value {
    const INCREMENTAL: u8 = 2;
    json!({
        "positionEncoding": if encoding == Encoding::Utf8 { "utf-8" } else { "utf-16" },
        "textDocumentSync": { "openClose": true, "change": INCREMENTAL, "save": true },
        "codeActionProvider": { "codeActionKinds": ["quickfix"] },
        "completionProvider": { "triggerCharacters": ["$", "."] },
        "definitionProvider": true,
        "documentFormattingProvider": true,
        "documentHighlightProvider": true,
        "documentSymbolProvider": true,
        "hoverProvider": true,
        "referencesProvider": true,
        "renameProvider": { "prepareProvider": true },
        "semanticTokensProvider": {
            "legend": { "tokenTypes": tokens::TYPES, "tokenModifiers": tokens::MODIFIERS },
            "full": true,
        },
        "signatureHelpProvider": { "triggerCharacters": [" "] },
        "workspaceSymbolProvider": true,
        "workspace": { "workspaceFolders": { "supported": true, "changeNotifications": true } },
    })
}

pub fn answer(context: &Context<'_>, request: Request) -> Response {
    match request.method.as_str() {
        "textDocument/codeAction" => reply(request, |params| Ok(problems::actions(context, params))),
        "textDocument/completion" => reply(request, |params| Ok(completion::complete(context, params))),
        "textDocument/definition" => reply(request, |params| Ok(navigation::definition(context, params))),
        "textDocument/documentHighlight" => reply(request, |params| Ok(navigation::highlights(context, params))),
        "textDocument/documentSymbol" => reply(request, |params| Ok(navigation::document_symbols(context, params))),
        "textDocument/formatting" => reply(request, |params| Ok(formatting(context, params))),
        "textDocument/hover" => reply(request, |params| Ok(help::hover(context, params))),
        "textDocument/prepareRename" => reply(request, |params| rename::prepare(context, params)),
        "textDocument/references" => reply(request, |params| Ok(navigation::references(context, params))),
        "textDocument/rename" => reply(request, |params| rename::rename(context, params)),
        "textDocument/semanticTokens/full" => reply(request, |params| Ok(tokens::all(context, params))),
        "textDocument/signatureHelp" => reply(request, |params| Ok(help::signature(context, params))),
        "workspace/symbol" => reply(request, |params| Ok(navigation::workspace_symbols(context, params))),
        other => Response::new_err(request.id, ErrorCode::MethodNotFound as i32, format!("there is no method {other}")),
    }
}

/// The error of `handle` is a refusal, for the user to read.
fn reply<P: DeserializeOwned, R: Serialize>(request: Request, handle: impl FnOnce(P) -> Result<R, String>) -> Response {
    match serde_json::from_value(request.params).map(handle) {
        Ok(Ok(result)) => Response::new_ok(request.id, result),
        Ok(Err(why)) => Response::new_err(request.id, ErrorCode::RequestFailed as i32, why),
        Err(error) => Response::new_err(request.id, ErrorCode::InvalidParams as i32, error.to_string()),
    }
}

/// Replaces only the lines that change, so that the editor keeps its cursor and its marks.
fn formatting(context: &Context<'_>, params: lsp::DocumentFormattingParams) -> Option<Vec<lsp::TextEdit>> {
    let buffer = context.buffer(&params.text_document)?;
    let Language::Shino(syntax) = buffer.language else { return None };
    let text = formatted(context.vm, &buffer.text, syntax).ok()?;
    let [old, new] = [&buffer.text, &text].map(|text| text.split_inclusive(|&byte| byte == b'\n').collect::<Vec<_>>());
    let changes =
        capture_diff_slices_deadline(Algorithm::Myers, &old, &new, Some(Instant::now() + Duration::from_secs(1)));
    let (lines, mut end) = (Lines::new(&buffer.text, context.encoding, false), 0);
    let edit = |change: similar::DiffOp| {
        let start = end;
        end += old[change.old_range()].iter().map(|line| line.len()).sum::<usize>();
        let replacement = || String::from_utf8_lossy(&new[change.new_range()].concat()).into_owned();
        (change.tag() != DiffTag::Equal).then(|| lines.edit(&(start..end), replacement()))
    };
    Some(changes.into_iter().filter_map(edit).collect())
}
