//! Any bytes give a tree that has them all, and the same forms and errors as without it.

#![no_main]

use shino_runtime::reader::Syntax;

libfuzzer_sys::fuzz_target!(|text: &[u8]| shino_fuzz::in_shell(text, |vm, source| {
    shino_fuzz::check_reading(vm, source, Syntax::Shell);
}));
