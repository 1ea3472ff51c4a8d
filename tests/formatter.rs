//! What the formatter must keep, tried on every script of the project and on generated ones.
//!
//! Its style and its handling of files are in `transcripts/format.cases`.

#[path = "differential/expansion.rs"]
mod expansion;
#[allow(dead_code)]
#[path = "differential/generator.rs"]
mod generator;
#[path = "differential/grammar.rs"]
mod grammar;
mod support;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use shino_runtime::Vm;
use shino_runtime::reader::{Kind, Node, Reading};
use shino_runtime::source::{self, Source};
use shino_runtime::value::Style;
use support::{SHINO, Sandbox, project_file};

/// These came from elsewhere, or stand for what a user has saved, and stay as they are.
const UNFORMATTED: [&str; 3] = ["benches/ordinary", "benches/cliffs", "tests/terminal/saved"];

fn scripts_in(folder: &Path) -> Vec<PathBuf> {
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let scripts = |path: PathBuf| match path.extension() {
        _ if path.ends_with("target") => Vec::new(),
        _ if path.is_dir() => scripts_in(&path),
        extension => Vec::from_iter(extension.is_some_and(|it| it == "sn").then(|| path.clone())),
    };
    paths.flat_map(scripts).collect()
}

fn project_scripts() -> impl Iterator<Item = PathBuf> {
    ["benches", "docs", "examples", "runtime", "src", "tests"]
        .into_iter()
        .flat_map(|top| scripts_in(&project_file(top)))
}

#[test]
fn the_project_s_scripts_are_formatted() {
    let own = project_scripts().filter(|path| !UNFORMATTED.iter().any(|folder| path.starts_with(project_file(folder))));
    let output = Command::new(SHINO).arg("--format=check").args(own).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&[output.stdout, output.stderr].concat()));
}

fn read(vm: &Vm, text: &[u8]) -> Reading {
    vm.read_losslessly(&Source::unplaced(text.into()), None)
}

fn formatted(texts: &[Vec<u8>]) -> Vec<Vec<u8>> {
    let sandbox = Sandbox::new();
    let path = |index| sandbox.folder().join(format!("{index}.sn"));
    texts.iter().enumerate().for_each(|(index, text)| fs::write(path(index), text).unwrap());
    let run = sandbox.run("shino --format *.sn", &[]);
    assert_eq!((run.code, run.err.as_str()), (0, ""));
    (0..texts.len()).map(|index| fs::read(path(index)).unwrap()).collect()
}

fn is_verbatim(node: &Node) -> bool {
    matches!(node.kind, Kind::Quoted | Kind::Document | Kind::Expansion)
}

/// The forms, and then every comment, string and here-document.
fn substance(vm: &Vm, text: &[u8]) -> Vec<String> {
    let Reading { forms, errors, tree } = read(vm, text);
    assert!(errors.is_empty(), "{errors:?}");
    let shown = forms.iter().map(|form| {
        let mut shown = Vec::new();
        form.tree.show(Style::Readable, usize::MAX, &mut shown);
        shown
    });
    let kept = tree.descendants().filter(|node| is_verbatim(node) || matches!(node.kind, Kind::Comment | Kind::Text));
    let kept = kept.map(|node| text[node.span.clone()].trim_ascii_end().to_vec());
    shown.chain(kept).map(|bytes| bytes.escape_ascii().to_string()).collect()
}

/// Writes a text with other indentation, and with blanks at the ends of its lines.
fn scramble(node: &Node, text: &[u8], random: &mut fastrand::Rng, out: &mut Vec<u8>) {
    let blanks = |random: &mut fastrand::Rng| random.choice(["", " ", "\t", "     ", " \t"]).unwrap().as_bytes();
    if node.children.is_empty() || is_verbatim(node) {
        return out.extend(&text[node.span.clone()]);
    }
    for (index, child) in node.children.iter().enumerate() {
        let starts_line = index > 0 && matches!(node.children[index - 1].kind, Kind::Newline | Kind::Document);
        match child.kind {
            Kind::Document => {}
            _ if starts_line => out.extend(blanks(random)),
            Kind::Newline => out.extend(blanks(random)),
            _ => {}
        }
        if !(starts_line && child.kind == Kind::Blank) {
            scramble(child, text, random, out);
        }
    }
}

fn assert_same(originals: &[Vec<u8>], expected: &[Vec<u8>], found: &[Vec<u8>], what: &str) {
    for ((original, expected), found) in originals.iter().zip(expected).zip(found) {
        let [original, expected, found] = [original, expected, found].map(|text| String::from_utf8_lossy(text));
        assert!(expected == found, "{what}:\n{original}\n-- first:\n{expected}\n-- then:\n{found}");
    }
}

/// A process has one shell, so the properties share a test.
#[test]
fn the_formatter_keeps_its_properties() {
    support::in_process(|vm| {
        let cases = support::cases::all().into_iter().filter(|case| case.file.ends_with(".sn"));
        let programs = (0..300).map(|seed| generator::program(seed, true)).filter(|it| it.file.ends_with(".sn"));
        let mut originals: Vec<_> = project_scripts()
            .map(|path| fs::read(path).unwrap())
            .chain(cases.map(|case| case.script).chain(programs.map(|program| program.text)).map(String::into_bytes))
            .map(source::decode)
            .collect();
        originals.retain(|text| read(vm, text).errors.is_empty());
        assert!(originals.len() > 800, "only {} scripts", originals.len());

        let once = formatted(&originals);
        for (original, once) in originals.iter().zip(&once) {
            assert_eq!(substance(vm, original), substance(vm, once));
        }
        assert_same(&originals, &once, &formatted(&once), "a second run changes this");

        let mut random = fastrand::Rng::with_seed(1);
        let scrambled = |text: &Vec<u8>| {
            let mut out = Vec::new();
            scramble(&read(vm, text).tree, text, &mut random, &mut out);
            out
        };
        let scrambled: Vec<_> = originals.iter().map(scrambled).collect();
        assert_same(&scrambled, &once, &formatted(&scrambled), "indentation makes a difference here");
    });
}
