//! Gives each input to one shell, which lives in a thread of its own because `Vm::start` keeps control.

use std::sync::mpsc::{Receiver, Sender, channel};

use shino_runtime::reader::{Form, Kind, Reading, Syntax, SyntaxError};
use shino_runtime::source::Source;
use shino_runtime::value::Style;
use shino_runtime::{Exception, Host, Options, Value, Vm};

type Check = fn(&Vm, &Source);

struct Quiet;

impl Host for Quiet {
    fn report(&self, _: &Vm, _: &Exception) {}
}

fn start_shell() -> (Sender<(Check, Vec<u8>)>, Receiver<()>) {
    let ((inputs, waiting), (finished, receipts)) = (channel::<(Check, Vec<u8>)>(), channel());
    let serve = move |vm: &Vm| {
        waiting.iter().try_for_each(|(check, text)| {
            check(vm, &Source::unplaced(text));
            finished.send(())
        })
    };
    std::thread::spawn(|| Vm::start(Options::default(), Box::new(Quiet), serve));
    (inputs, receipts)
}

thread_local! {
    static SHELL: (Sender<(Check, Vec<u8>)>, Receiver<()>) = start_shell();
}

pub fn in_shell(text: &[u8], check: Check) {
    SHELL.with(|(inputs, receipts)| {
        inputs.send((check, text.into())).unwrap();
        receipts.recv().unwrap();
    });
}

pub fn shown(value: &Value) -> Vec<u8> {
    let mut text = Vec::new();
    value.show(Style::Readable, usize::MAX, &mut text);
    text
}

/// Reads a text for a tool, and checks that against how it is read to run.
pub fn check_reading(vm: &Vm, source: &Source, syntax: Syntax) -> Reading {
    let reading = vm.read_losslessly(source, Some(syntax));
    let end = reading.tree.tokens().fold(0, |end, token| {
        assert!(token.span.start == end && token.span.end > end);
        assert!(token.kind != Kind::Error || !reading.errors.is_empty());
        token.span.end
    });
    assert_eq!(end, source.text.len());
    for error in &reading.errors {
        assert!(source.text.get(reading.tree.word_at(error.offset)).is_some());
    }
    let trees = |forms: &[Form]| forms.iter().map(|form| shown(&form.tree)).collect::<Vec<_>>();
    let offsets = |errors: &[SyntaxError]| errors.iter().map(|error| error.offset).collect::<Vec<_>>();
    match vm.read(source, Some(syntax)) {
        Ok(forms) => assert!(reading.errors.is_empty() && trees(&forms) == trees(&reading.forms)),
        Err(errors) => assert_eq!(offsets(&errors), offsets(&reading.errors)),
    }
    reading
}
