//! How long an editor waits for the diagnostics of a long script, beside `shino -n` on the same text.

use std::io::{BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::time::Instant;

use lsp_server::{Message, Notification, Request};
use serde_json::{Value, json};
use shino_runtime::reader::Syntax;

use crate::bench::Bench;
use crate::measure::{SHINO, programs};
use crate::table::{figure, heading, row};

const LINES: usize = 5000;

struct Server {
    process: Child,
    output: BufReader<ChildStdout>,
}

impl Server {
    fn start() -> Self {
        let process = Command::new(SHINO).arg("--lsp").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        let mut process = process.expect("shino starts");
        let mut server = Self { output: BufReader::new(process.stdout.take().expect("a pipe")), process };
        server.exchange(Request::new(1.into(), "initialize".into(), json!({ "capabilities": {} })));
        server
    }

    fn exchange(&mut self, message: impl Into<Message>) -> Message {
        let mut bytes = Vec::new();
        let input = self.process.stdin.as_mut().expect("a pipe");
        message.into().write(&mut bytes).and_then(|()| input.write_all(&bytes)).expect("the server reads");
        Message::read(&mut self.output).ok().flatten().expect("the server answers")
    }

    /// The number of diagnostics that follow a notification.
    fn diagnostics_after(&mut self, method: &str, params: Value) -> usize {
        match self.exchange(Notification::new(format!("textDocument/{method}"), params)) {
            Message::Notification(published) => published.params["diagnostics"].as_array().map_or(0, Vec::len),
            other => panic!("expected diagnostics, and got {other:?}"),
        }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.process.wait().expect("the server ends with its input");
    }
}

/// Some of the assorted programs, one after another and again. `is_wanted` gets a text, and whether it has slips.
fn long_script(is_wanted: impl Fn(&str, bool) -> bool) -> String {
    let paths = programs().with_file_name("assorted").read_dir().expect("the programs are there").flatten();
    let mut paths: Vec<_> = paths.map(|it| it.path()).filter(|it| it.extension() == Some("sn".as_ref())).collect();
    paths.sort();
    let wanted = |path: &PathBuf| {
        let has_slips = !Command::new(SHINO).arg("-n").arg(path).output().expect("shino starts").stderr.is_empty();
        Some(std::fs::read_to_string(path).expect("a program is text")).filter(|text| is_wanted(text, has_slips))
    };
    let (texts, mut script): (Vec<_>, _) = (paths.iter().filter_map(wanted).collect(), String::new());
    for text in texts.iter().cycle() {
        if script.lines().count() >= LINES {
            break;
        }
        script += text;
    }
    script
}

fn timed<T>(best: &mut f64, work: impl FnOnce() -> T) -> T {
    let (start, result) = (Instant::now(), work());
    *best = best.min(start.elapsed().as_secs_f64());
    result
}

/// The seconds of `shino -n`, of a new server from its start, and of one that gets a keystroke.
fn measure(path: &Path, text: &str, rounds: usize) -> ([f64; 3], usize) {
    std::fs::write(path, text).expect("the scratch folder is writable");
    let document =
        json!({ "uri": format!("file://{}", path.display()), "languageId": "shino", "version": 1, "text": text });
    let start = json!({ "line": 0, "character": 0 });
    let keystroke = json!({
        "textDocument": { "uri": document["uri"], "version": 2 },
        "contentChanges": [{ "range": { "start": start, "end": start }, "text": "\n" }],
    });
    let ([mut checking, mut opening, mut typing], mut findings) = ([f64::MAX; 3], 0);
    for _ in 0..rounds {
        timed(&mut checking, || Command::new(SHINO).arg("-n").arg(path).stderr(Stdio::null()).status())
            .expect("shino starts");
        let (mut server, at_first) = timed(&mut opening, || {
            let mut server = Server::start();
            let count = server.diagnostics_after("didOpen", json!({ "textDocument": document }));
            (server, count)
        });
        findings = timed(&mut typing, || server.diagnostics_after("didChange", keystroke.clone()));
        assert_eq!(findings, at_first);
    }
    ([checking, opening, typing], findings)
}

pub fn diagnostics(bench: &Bench) {
    let columns = ["Text", "Findings", "shino -n, ms", "Start and open / -n", "A keystroke / -n"];
    heading("Diagnostics for 5,000 lines", &columns);
    let is_core = |text: &str| Syntax::of_script(text.as_bytes()) == Some(Syntax::Core);
    let clean = long_script(|text, has_slips| !is_core(text) && !has_slips);
    for (name, text) in [
        ("Shell syntax", clean.clone()),
        ("Core syntax", long_script(|text, _| is_core(text))),
        ("With slips", long_script(|text, _| !is_core(text))),
        ("With a syntax error", clean + "echo (\n"),
    ] {
        let path = bench.scratch.path().join("long.sn");
        let ([checking, others @ ..], findings) = measure(&path, &text, bench.rounds(20));
        let ratios = others.map(|seconds| figure(Some(seconds / checking), 2));
        row(name, &[&[findings.to_string(), figure(Some(checking * 1000.0), 1)][..], &ratios].concat());
    }
}
