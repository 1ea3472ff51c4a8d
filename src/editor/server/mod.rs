//! `--lsp`: the language server.
//!
//! The server keeps only the editor's texts. Symbols and sources last as long as a process, so each answer is worked
//! out in a forked child, which takes all that it has read with it when it ends.

mod completion;
mod context;
mod fixes;
mod help;
mod lines;
mod navigation;
mod problems;
mod rename;
mod requests;
mod tokens;
mod transport;

use std::io;
use std::ops::ControlFlow;

use bstr::ByteSlice;
use gen_lsp_types::{self as lsp, TextDocumentContentChangeEvent as Change};
use lsp_server::{ErrorCode, Message, Notification, Request, Response};
use nix::sys::signal::Signal;
use serde_json::{Value, from_value, json};
use shino_runtime::Vm;
use shino_sys::signals::{self, Disposition};

use self::context::Context;
use self::lines::{Encoding, Lines};
use self::transport::{Transport, framed};
use super::analysis::{Buffer, Workspace};
use crate::diagnostics::say;

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Starting,
    Serving,
    ShutDown,
}

struct Server<'a> {
    context: Context<'a>,
    transport: Transport,
    phase: Phase,
    /// The URIs whose diagnostics are out of date, the most urgent last.
    stale: Vec<String>,
}

/// Serves until the editor says `exit` or goes away, and gives the exit code.
pub fn run(vm: &Vm) -> u8 {
    // While it is ignored, as it may be from the start, nobody learns how a child has ended.
    let _ = signals::set_disposition(Signal::SIGCHLD.into(), Disposition::Default);
    let context = Context { vm, workspace: Workspace::default(), encoding: Encoding::Utf16 };
    let serve = |transport| Server { context, transport, phase: Phase::Starting, stale: Vec::new() }.serve();
    match Transport::standard().and_then(serve) {
        Ok(phase) => (phase != Phase::ShutDown).into(),
        Err(error) => {
            say(format_args!("shino: --lsp: {}", shino_sys::cause(&error)));
            1
        }
    }
}

impl Server<'_> {
    fn serve(mut self) -> io::Result<Phase> {
        loop {
            // A text is checked only once the changes that are waiting have been made.
            while !self.stale.is_empty() && !self.transport.is_waiting() {
                self.publish_next()?;
            }
            let Some(message) = self.transport.receive()? else { return Ok(self.phase) };
            if message.map(|message| self.handle(message)).transpose()? == Some(ControlFlow::Break(())) {
                return Ok(self.phase);
            }
        }
    }

    fn handle(&mut self, message: Message) -> io::Result<ControlFlow<()>> {
        match message {
            Message::Request(request) => self.answer(request).and_then(|reply| self.transport.send(&reply))?,
            Message::Notification(Notification { method, .. }) if method == "exit" => {
                return Ok(ControlFlow::Break(()));
            }
            Message::Notification(Notification { method, params }) if self.phase == Phase::Serving => {
                self.take_note(&method, params).unwrap_or_else(|error| say(format_args!("shino: {method}: {error}")));
            }
            _ => {}
        }
        Ok(ControlFlow::Continue(()))
    }

    fn answer(&mut self, request: Request) -> io::Result<Vec<u8>> {
        let id = request.id.clone();
        let refuse = |code: ErrorCode, why: &str| framed(Response::new_err(id.clone(), code as i32, why.into()));
        Ok(match (self.phase, request.method.as_str()) {
            (Phase::Starting, "initialize") => framed(Response::new_ok(request.id, self.initialize(&request.params))),
            (Phase::Starting, _) => refuse(ErrorCode::ServerNotInitialized, "the first request must be initialize"),
            (Phase::ShutDown, _) => refuse(ErrorCode::InvalidRequest, "the server has been shut down"),
            (Phase::Serving, "initialize") => refuse(ErrorCode::InvalidRequest, "the server is initialized already"),
            (Phase::Serving, "shutdown") => {
                while !self.stale.is_empty() {
                    self.publish_next()?;
                }
                self.phase = Phase::ShutDown;
                framed(Response::new_ok(request.id, ()))
            }
            (Phase::Serving, _) => {
                let reply = self.context.vm.in_child(|| framed(requests::answer(&self.context, request)));
                reply.unwrap_or_else(|error| refuse(ErrorCode::InternalError, &format!("no answer: {error}")))
            }
        })
    }

    fn initialize(&mut self, params: &Value) -> Value {
        let encodings = params["capabilities"]["general"]["positionEncodings"].as_array();
        let has_utf8 = encodings.is_some_and(|encodings| encodings.contains(&"utf-8".into()));
        self.context.encoding = if has_utf8 { Encoding::Utf8 } else { Encoding::Utf16 };
        let root = params["rootUri"].as_str().map(String::from);
        let folders = Some(uris(&params["workspaceFolders"])).filter(|folders| !folders.is_empty());
        self.context.workspace.folders = folders.unwrap_or_else(|| root.into_iter().collect());
        self.phase = Phase::Serving;
        json!({
            "serverInfo": { "name": "shino", "version": env!("CARGO_PKG_VERSION") },
            "capabilities": requests::capabilities(self.context.encoding),
        })
    }

    fn take_note(&mut self, method: &str, params: Value) -> serde_json::Result<()> {
        let Workspace { buffers, folders } = &mut self.context.workspace;
        let uri = params["textDocument"]["uri"].as_str().unwrap_or_default().to_owned();
        match method {
            "textDocument/didOpen" => {
                let item = from_value::<lsp::DidOpenTextDocumentParams>(params)?.text_document;
                let buffer = Buffer::new(uri.clone(), item.language_id.as_str(), item.version, item.text.into());
                buffers.insert(uri.clone(), buffer);
            }
            "textDocument/didChange" if let Some(buffer) = buffers.get_mut(&uri) => {
                let params = from_value::<lsp::DidChangeTextDocumentParams>(params)?;
                buffer.version = params.text_document.version;
                params.content_changes.into_iter().for_each(|it| apply(it, &mut buffer.text, self.context.encoding));
            }
            "textDocument/didClose" => _ = buffers.remove(&uri),
            // Any open file may load it, through others that are not open.
            "textDocument/didSave" | "workspace/didChangeWatchedFiles" => {
                self.stale.retain(|stale| !buffers.contains_key(stale));
                self.stale.extend(buffers.keys().cloned());
                return Ok(());
            }
            "workspace/didChangeWorkspaceFolders" => {
                folders.retain(|folder| !uris(&params["event"]["removed"]).contains(folder));
                folders.extend(uris(&params["event"]["added"]));
                return Ok(());
            }
            _ => return Ok(()),
        }
        self.mark_stale(uri);
        Ok(())
    }

    /// Marks a text, and those that have its file's name in them and so may load it.
    fn mark_stale(&mut self, uri: String) {
        let path = Buffer::new(uri.clone(), "", 0, Vec::new()).path.unwrap_or_default();
        let name = path.file_name().map(|name| name.as_encoded_bytes());
        let may_load = |it: &&Buffer| it.uri != uri && name.is_some_and(|name| it.text.contains_str(name));
        let users: Vec<_> = self.context.workspace.buffers.values().filter(may_load).map(|it| it.uri.clone()).collect();
        self.stale.retain(|stale| *stale != uri && !users.contains(stale));
        self.stale.extend(users.into_iter().chain([uri]));
    }

    fn publish_next(&mut self) -> io::Result<()> {
        let Some(uri) = self.stale.pop() else { return Ok(()) };
        match self.context.vm.in_child(|| framed(problems::publication(&self.context, &uri))) {
            Ok(publication) => self.transport.send(&publication),
            Err(error) => {
                say(format_args!("shino: {uri} could not be checked: {error}"));
                Ok(())
            }
        }
    }
}

/// Those of a list of workspace folders.
fn uris(folders: &Value) -> Vec<String> {
    folders.as_array().into_iter().flatten().filter_map(|folder| Some(folder["uri"].as_str()?.into())).collect()
}

fn apply(change: Change, text: &mut Vec<u8>, encoding: Encoding) {
    match change {
        Change::TextDocumentContentChangeWholeDocument(whole) => *text = whole.text.into(),
        Change::TextDocumentContentChangePartial(part) => {
            let lines = Lines::new(text, encoding, false);
            let [start, end] = [part.range.start, part.range.end].map(|position| lines.offset(position));
            text.splice(start.min(end)..end.max(start), part.text.into_bytes());
        }
    }
}
