//! As much of an editor as the tests need. Its columns count UTF-16 units.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use serde_json::{Value, json};

use crate::support::Sandbox;

pub struct Client {
    pub sandbox: Sandbox,
    pub server: Child,
    messages: Receiver<Value>,
    /// The open texts, by their names.
    texts: HashMap<String, String>,
    /// Each request and each change has the next number.
    count: i32,
    /// The notifications that came while a reply was awaited.
    pub unread: Vec<Value>,
}

fn receive(output: &mut impl BufRead) -> Option<Value> {
    let headers: Vec<_> = output.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
    let length = headers.first()?.strip_prefix("Content-Length: ").unwrap().parse().unwrap();
    serde_json::from_reader(output.take(length)).ok()
}

pub fn position_of(text: &str, offset: usize) -> Value {
    let line = text[..offset].rsplit('\n').next().unwrap();
    json!({ "line": text[..offset].matches('\n').count(), "character": line.encode_utf16().count() })
}

pub fn offset_of(text: &str, position: &Value) -> usize {
    let mut offsets = text.char_indices().map(|(offset, _)| offset).chain([text.len()]);
    offsets.find(|&offset| position_of(text, offset) == *position).unwrap_or_else(|| panic!("{position} in {text:?}"))
}

pub fn span_of(text: &str, range: &Value) -> std::ops::Range<usize> {
    offset_of(text, &range["start"])..offset_of(text, &range["end"])
}

pub fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

pub fn edited(text: &str, edits: &Value) -> String {
    let mut edits: Vec<_> = items(edits).iter().map(|it| (span_of(text, &it["range"]), &it["newText"])).collect();
    edits.sort_by_key(|(span, _)| span.start);
    let mut text = text.to_owned();
    edits.into_iter().rev().for_each(|(span, new)| text.replace_range(span, new.as_str().unwrap()));
    text
}

/// A text with `«»` around the range of each item.
pub fn marked(text: &str, list: &[Value]) -> String {
    let edit =
        |it: &Value| json!({ "range": it["range"], "newText": format!("«{}»", &text[span_of(text, &it["range"])]) });
    edited(text, &list.iter().map(edit).collect())
}

impl Client {
    /// With a server that is not initialized yet.
    pub fn start() -> Self {
        let sandbox = Sandbox::new();
        let mut server =
            sandbox.command("exec shino --lsp").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let (mut output, (sender, messages)) = (BufReader::new(server.stdout.take().unwrap()), mpsc::channel());
        std::thread::spawn(move || std::iter::from_fn(|| receive(&mut output)).try_for_each(|it| sender.send(it)));
        Self { sandbox, server, messages, texts: HashMap::new(), count: 0, unread: Vec::new() }
    }

    /// In a folder that has these files.
    pub fn with_files(files: &[(&str, &str)]) -> Self {
        let mut client = Self::start();
        for (name, text) in files {
            let path = client.sandbox.folder().join(name);
            std::fs::create_dir_all(path.parent().unwrap()).and_then(|()| std::fs::write(path, text)).unwrap();
        }
        client.ask("initialize", json!({ "capabilities": {}, "rootUri": client.uri("") }));
        client.notify("initialized", json!({}));
        client
    }

    pub fn new() -> Self {
        Self::with_files(&[])
    }

    pub fn uri(&self, name: &str) -> String {
        let path = self.sandbox.folder().canonicalize().unwrap().join(name);
        if name.contains(':') { name.into() } else { format!("file://{}", path.display()).replace(' ', "%20") }
    }

    pub fn name_of(&self, uri: &str) -> String {
        uri.trim_start_matches(&self.uri("")).replace("%20", " ")
    }

    /// The open text, or else the file's.
    pub fn text(&self, name: &str) -> String {
        self.texts
            .get(name)
            .cloned()
            .unwrap_or_else(|| std::fs::read_to_string(self.sandbox.folder().join(name)).unwrap())
    }

    /// Writes the messages at once.
    pub fn send(&mut self, bodies: &[String]) {
        let framed: String =
            bodies.iter().map(|body| format!("Content-Length: {}\r\n\r\n{body}", body.len())).collect();
        self.server.stdin.as_mut().unwrap().write_all(framed.as_bytes()).unwrap();
    }

    pub fn notify(&mut self, method: &str, params: Value) {
        self.send(&[json!({ "jsonrpc": "2.0", "method": method, "params": params }).to_string()]);
    }

    pub fn wait_for(&mut self, is_wanted: impl Fn(&Value) -> bool) -> Value {
        while !self.unread.iter().any(&is_wanted) {
            self.unread.push(self.messages.recv_timeout(Duration::from_secs(120)).expect("the server answers"));
        }
        self.unread.remove(self.unread.iter().position(is_wanted).unwrap())
    }

    /// The whole reply.
    pub fn request(&mut self, method: &str, params: Value) -> Value {
        self.count += 1;
        let id = self.count;
        self.send(&[json!({ "jsonrpc": "2.0", "id": id, "method": method, "params": params }).to_string()]);
        self.wait_for(|message| message["id"] == id)
    }

    /// The result, which there must be.
    pub fn ask(&mut self, method: &str, params: Value) -> Value {
        let reply = self.request(method, params);
        reply.get("result").unwrap_or_else(|| panic!("{method}: {reply}")).clone()
    }

    /// Opens a text, or replaces it. Gives the parameters for a request at its cursor.
    pub fn open(&mut self, name: &str, text: &str) -> Value {
        let (cursor, text, uri) = (text.find('‸').unwrap_or(0), text.replace('‸', ""), self.uri(name));
        self.count += 1;
        if self.texts.insert(name.into(), text.clone()).is_some() {
            let document = json!({ "uri": uri, "version": self.count });
            self.notify(
                "textDocument/didChange",
                json!({ "textDocument": document, "contentChanges": [{ "text": text }] }),
            );
        } else {
            let document = json!({ "uri": uri, "version": self.count, "languageId": "shino", "text": text });
            self.notify("textDocument/didOpen", json!({ "textDocument": document }));
        }
        json!({ "textDocument": { "uri": uri }, "position": position_of(&text, cursor) })
    }

    /// The result of a request at the cursor of a text.
    pub fn ask_at(&mut self, method: &str, text: &str) -> Value {
        let place = self.open("t.sn", text);
        self.ask(&format!("textDocument/{method}"), place)
    }

    /// The diagnostics of a new text.
    pub fn check(&mut self, name: &str, text: &str) -> Vec<Value> {
        self.open(name, text);
        let version = self.count;
        items(&self.wait_for(|message| message["params"]["version"] == version)["params"]["diagnostics"]).to_vec()
    }

    pub fn exit_code(&mut self) -> Option<i32> {
        self.server.wait().unwrap().code()
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        let _ = self.server.kill().and_then(|()| self.server.wait());
    }
}
