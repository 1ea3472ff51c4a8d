//! What the formatter accepts keeps its comments, and a second run changes nothing. It checks the forms by itself.

#![no_main]

#[path = "../../../src/editor/format/mod.rs"]
mod format;

use shino_runtime::Vm;
use shino_runtime::reader::Kind;
use shino_runtime::source::{self, Source};

fn comments(vm: &Vm, text: &[u8]) -> Vec<Vec<u8>> {
    let source = Source::unplaced(source::decode(text.into()));
    let tree = vm.read_losslessly(&source, None).tree;
    let comments = tree.tokens().filter(|token| token.kind == Kind::Comment);
    comments.map(|comment| source.text[comment.span.clone()].trim_ascii_end().into()).collect()
}

libfuzzer_sys::fuzz_target!(|text: &[u8]| shino_fuzz::in_shell(text, |vm, source| {
    if let Ok(once) = format::formatted(vm, &source.text, None) {
        assert_eq!(comments(vm, &source.text), comments(vm, &once));
        let twice = format::formatted(vm, &once, None).unwrap();
        assert!(once == twice, "{}\n{}", once.escape_ascii(), twice.escape_ascii());
    }
}));
