//! The end of a script, or of a forked child.

use nix::sys::signal::Signal;
use shino_sys::signals;

use super::traps::Event;
use crate::error::{Result, Unwind};
use crate::value::Symbol;
use crate::vm::Vm;

pub(super) fn conclude(vm: &Vm, result: Result) -> u8 {
    let mut ending = settle(vm, result.map(|outcome| outcome.exit_code()));
    if let Some(handler) = vm.shell.traps.take(Event::Exit)
        && let Err(unwinding) = vm.call(&handler, [Symbol::named("EXIT").into()])
    {
        ending = settle(vm, Err(unwinding));
    }
    if ending.is_ok()
        && let Err(unwinding) = vm.hand_over_streams().and_then(|()| vm.run_signal_handlers())
    {
        ending = settle(vm, Err(unwinding));
    }
    vm.shell.jobs.pass_on_hang_up(ending == Err(Signal::SIGHUP));
    ending.unwrap_or_else(|signal| signals::die_of(signal))
}

/// The exit code or the fatal signal that a result comes to.
fn settle(vm: &Vm, result: Result<u8>) -> std::result::Result<u8, Signal> {
    match result.map_err(|unwinding| *unwinding) {
        Ok(code) | Err(Unwind::Exit(code)) => Ok(code),
        Err(Unwind::Signal(signal)) => Err(signal),
        Err(Unwind::Return(outcome)) => Ok(outcome.exit_code()),
        Err(Unwind::Break(_) | Unwind::Continue) => Ok(0),
        Err(Unwind::Exception(exception)) => {
            let Some(handler) = vm.shell.traps.take(Event::Error) else {
                let _ = vm.flush_output();
                vm.host.report(vm, &exception);
                return Ok(exception.exit_code);
            };
            settle(vm, vm.call(&handler, [exception.kind, exception.detail]).map(|_| exception.exit_code))
        }
    }
}
