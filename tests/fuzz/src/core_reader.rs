//! Any bytes give a tree that has them all, and forms whose printed text reads back the same.

#![no_main]

use shino_fuzz::shown;
use shino_runtime::Symbol;
use shino_runtime::reader::{CoreReader, Syntax};

libfuzzer_sys::fuzz_target!(|text: &[u8]| shino_fuzz::in_shell(text, |vm, source| {
    for form in shino_fuzz::check_reading(vm, source, Syntax::Core).forms {
        let text = shown(&form.tree);
        let again = CoreReader::new(&text, None, &Symbol::intern, false).next_datum().ok().flatten();
        assert!(again.as_ref().map(shown).as_ref() == Some(&text), "{}", text.escape_ascii());
    }
}));
