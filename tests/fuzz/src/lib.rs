//! Gives each input to one shell, which lives in a thread of its own because `Vm::start` keeps control.

use std::sync::mpsc::{Receiver, Sender, channel};

use shino_runtime::source::Source;
use shino_runtime::{Exception, Host, Options, Vm};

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
