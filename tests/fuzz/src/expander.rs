//! Whatever reads, in either syntax, can be expanded and checked. Only the prelude's macros run, never the input.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &[u8]| shino_fuzz::in_shell(text, |vm, source| {
    let forms = vm.read(source, None).unwrap_or_default();
    forms.iter().for_each(|form| drop(vm.expand(&form.tree)));
    vm.lint(&forms);
}));
