//! The server's life, and how it keeps the editor's texts.

use std::io::Write;

use serde_json::{Value, json};

use crate::client::{Client, edited, items, marked};

#[test]
fn requests_are_answered_only_between_initialize_and_shutdown() {
    let mut client = Client::start();
    assert_eq!(client.request("shutdown", Value::Null)["error"]["code"], -32002);
    assert_eq!(client.ask("initialize", json!({}))["capabilities"]["positionEncoding"], "utf-16");
    assert_eq!(client.request("initialize", json!({}))["error"]["code"], -32600);
    assert_eq!(client.ask("shutdown", Value::Null), Value::Null);
    assert_eq!(client.request("workspace/symbol", json!({ "query": "" }))["error"]["code"], -32600);
    client.notify("exit", Value::Null);
    assert_eq!(client.exit_code(), Some(0));
}

#[test]
fn any_other_end_is_a_failure() {
    let [mut told, mut left, mut garbled] = [(); 3].map(|()| Client::new());
    told.notify("exit", Value::Null);
    left.server.stdin.take();
    garbled.server.stdin.as_mut().unwrap().write_all(b"hello\r\n\r\n").unwrap();
    assert_eq!([told, left, garbled].map(|mut client| client.exit_code()), [Some(1); 3]);
}

#[test]
fn a_malformed_message_gets_an_error_and_the_server_goes_on() {
    let mut client = Client::new();
    for (body, id, code) in
        [("{", Value::Null, -32700), ("[]", Value::Null, -32600), (r#"{"id":"a"}"#, "a".into(), -32600)]
    {
        client.send(&[body.into()]);
        let reply = client.wait_for(|message| message.get("error").is_some());
        assert_eq!((&reply["id"], &reply["error"]["code"]), (&id, &code.into()), "{body}");
    }
    assert_eq!(client.request("no/such", Value::Null)["error"]["code"], -32601);
    assert_eq!(client.request("textDocument/hover", json!({ "position": 1 }))["error"]["code"], -32602);
    client.notify("textDocument/didOpen", json!(7));
    client.notify("$/cancelRequest", json!({ "id": 1 }));
    let nowhere = json!({ "textDocument": { "uri": "file:///closed.sn" }, "position": { "line": 9, "character": 9 } });
    assert_eq!(client.ask("textDocument/hover", nowhere), Value::Null);
    assert_eq!(client.check("t.sn", "echo $unset").len(), 1);
}

#[test]
fn columns_are_right_after_wide_characters_and_in_any_saved_form() {
    let mut client = Client::new();
    for text in ["echo 😀é «$nope»\n", "\u{feff}echo 😀 «$nope»\r\n", "\u{feff}# 😀\r\n\r\necho '😀' «$nope»\r\n"]
    {
        let plain = text.replace(['«', '»'], "");
        assert_eq!(marked(&plain, &client.check("a b.sn", &plain)), text);
    }
}

#[test]
fn columns_count_bytes_if_the_client_offers_that() {
    let mut client = Client::start();
    let offer = json!({ "capabilities": { "general": { "positionEncodings": ["utf-16", "utf-8"] } } });
    assert_eq!(client.ask("initialize", offer)["capabilities"]["positionEncoding"], "utf-8");
    assert_eq!(client.check("untitled:1", "echo 😀 $nope")[0]["range"]["start"]["character"], 10);
}

fn change(client: &Client, version: i32, [line, start, end]: [u32; 3], text: &str) -> String {
    let range = json!({ "start": { "line": line, "character": start }, "end": { "line": line, "character": end } });
    let document = json!({ "uri": client.uri("t.sn"), "version": version });
    let params = json!({ "textDocument": document, "contentChanges": [{ "range": range, "text": text }] });
    json!({ "jsonrpc": "2.0", "method": "textDocument/didChange", "params": params }).to_string()
}

#[test]
fn changes_that_are_waiting_are_checked_once() {
    let mut client = Client::new();
    client.check("t.sn", "true\r\necho 😀 x");
    let changes = [([1, 8, 9], "$a"), ([1, 10, 99], "b"), ([9, 0, 0], "c")];
    let changes: Vec<_> =
        (100..).zip(changes).map(|(version, (place, text))| change(&client, version, place, text)).collect();
    client.send(&changes);
    let first = client.wait_for(|message| message["method"] == "textDocument/publishDiagnostics")["params"].clone();
    assert_eq!(first["version"], 102);
    assert_eq!(marked("true\r\necho 😀 $abc", items(&first["diagnostics"])), "true\r\necho 😀 «$abc»");
}

#[test]
fn a_closed_text_has_no_diagnostics() {
    let mut client = Client::new();
    assert_eq!(client.check("t.sn", "echo )").len(), 1);
    client.notify("textDocument/didClose", json!({ "textDocument": { "uri": client.uri("t.sn") } }));
    assert_eq!(client.wait_for(|_| true)["params"]["diagnostics"], json!([]));
}

#[test]
fn the_server_does_not_grow() {
    let mut client = Client::new();
    let mut kibibytes_after = |rounds: std::ops::Range<usize>| {
        for round in rounds {
            let text: String = (0..200).map(|n| format!("name-{round}-{n}='{}'\n", "text ".repeat(20))).collect();
            client.check("t.sn", &text);
            client.ask_at("hover", &text);
        }
        let status = std::fs::read_to_string(format!("/proc/{}/status", client.server.id())).unwrap();
        status.split("RssAnon:").nth(1).unwrap().split_whitespace().next().unwrap().parse::<usize>().unwrap()
    };
    // The later rounds have 20,000 new names, in 2.4 MB of text.
    let (early, late) = (kibibytes_after(0..20), kibibytes_after(20..120));
    assert!(late < early + 256, "from {early} KiB to {late} KiB");
}

#[test]
fn formatting_replaces_the_lines_that_change() {
    let mut client = Client::new();
    let mut format = |name: &str, text: &str| {
        let mut params = client.open(name, text);
        params["options"] = json!({ "tabSize": 8, "insertSpaces": false });
        client.ask("textDocument/formatting", params)
    };
    let text = "# 😀\r\nif true {\r\necho   😀\r\n}\r\n";
    let edits = format("t.sn", text);
    assert_eq!((edited(text, &edits).as_str(), items(&edits).len()), ("# 😀\r\nif true {\r\n  echo 😀\r\n}\r\n", 1));
    assert_eq!([format("t.sn", "echo   )"), format("t.paren", "(a   b)")], [Value::Null, Value::Null]);
}

#[test]
fn every_request_is_answered_while_a_script_is_typed() {
    let shell = "use 'é.sn'\noptions { -v --all; FILE... }\ndef f (a (b)) {\n local c=${a[b]:-é} d\n \
        cat <<E | read -ra e\n$c.x\nE\n for k in $e { A=1 f `g` $k }\n try { alias h='f x' } catch k { export k=1 }\n}";
    let core = "(mac m (a) ^(let (b ~$a) `(c ~@$b)))\n(case é ((a) (set (func g) (fn (x) (wait -p)))))";
    let mut client = Client::new();
    for text in [shell, core] {
        for (end, _) in text.char_indices() {
            let mut params = client.open("t.sn", &format!("{}‸", &text[..end]));
            params["range"] = json!({ "start": { "line": 0, "character": 0 }, "end": params["position"] });
            params["newName"] = "z".into();
            for method in ["completion", "hover", "signatureHelp", "semanticTokens/full", "codeAction", "rename"] {
                params["context"] = json!({ "triggerKind": 1, "isRetrigger": false, "diagnostics": [] });
                let reply = client.request(&format!("textDocument/{method}"), params.clone());
                assert!(reply.get("result").is_some() || reply["error"]["code"] == -32803, "{}: {reply}", &text[..end]);
            }
        }
    }
}
