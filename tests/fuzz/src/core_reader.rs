//! Any bytes give errors that can be located, or forms whose printed text reads back the same.

#![no_main]

use shino_runtime::reader::{CoreReader, Syntax};
use shino_runtime::value::Style;
use shino_runtime::{Symbol, Value};

fn shown(value: &Value) -> Vec<u8> {
    let mut text = Vec::new();
    value.show(Style::Readable, usize::MAX, &mut text);
    text
}

libfuzzer_sys::fuzz_target!(|text: &[u8]| shino_fuzz::in_shell(text, |vm, source| {
    match vm.read(source, Some(Syntax::Core)) {
        Err(errors) => errors.iter().for_each(|error| drop(source.locate(error.offset))),
        Ok(forms) => forms.iter().map(|form| shown(&form.tree)).for_each(|text| {
            let again = CoreReader::new(&text, None, &Symbol::intern, false).next_datum().ok().flatten();
            assert!(again.as_ref().map(shown).as_ref() == Some(&text), "{}", text.escape_ascii());
        }),
    }
}));
