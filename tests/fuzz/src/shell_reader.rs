//! Any bytes give forms, or errors that can be located, and tokens that lie within the text.

#![no_main]

use shino_runtime::reader::Syntax;

libfuzzer_sys::fuzz_target!(|text: &[u8]| shino_fuzz::in_shell(text, |vm, source| {
    let errors = vm.read(source, Some(Syntax::Shell)).err().unwrap_or_default();
    errors.iter().for_each(|error| drop(source.locate(error.offset)));
    assert!(vm.shell_reader(source).tokens().iter().all(|(range, _)| range.end <= source.text.len()));
}));
