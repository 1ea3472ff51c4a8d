//! What the inspection flags print, while a script runs and when it ends.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;

use shino_jit::{Jit, Selection};
use shino_lunar::Lunar;
use shino_runtime::Vm;
use shino_runtime::jit::{Code, JitMode, Lambda};
use shino_runtime::profile::Profiler;
use shino_runtime::source::Position;

use crate::cli::Invocation;
use crate::diagnostics::say;
use crate::profile;

#[derive(Default)]
pub struct Inspection {
    dump_bytecode: Selection,
    has_dumped_bytecode: Cell<bool>,
    /// Some of the script is Lunar, which is compiled whole and has no bytecode.
    pub has_met_lunar: Cell<bool>,
    /// For the profile: the function that each position is in.
    functions: RefCell<HashMap<Position, String>>,
}

impl Inspection {
    pub fn new(invocation: &Invocation) -> Self {
        Self { dump_bytecode: invocation.dump_bytecode.clone(), ..Self::default() }
    }

    pub fn bytecode_generated(&self, vm: &Vm, lambda: &Lambda, code: &Code) {
        let name = || format!("{} at {}", lambda.label(), vm.sources.describe(lambda.definition.position));
        if vm.options().profiles {
            let name = name();
            let positions = code.instructions.iter().filter_map(|instruction| instruction.position);
            self.functions.borrow_mut().extend(positions.map(|position| (position, name.clone())));
        }
        if self.dump_bytecode.includes(lambda) {
            self.has_dumped_bytecode.set(true);
            say(format_args!(";; bytecode of {}\n{}", name(), code.listing(&vm.sources)));
        }
    }

    pub fn report_profile(&self, vm: &Vm, lunar: &Lunar, profiler: Profiler) {
        let samples = profiler.finish();
        let mut functions = self.functions.take();
        functions.extend(lunar.profiled_sites(vm));
        say(profile::report(vm, &samples, &functions).trim_end());
    }

    /// Says why, if a dump was asked for and nothing has been printed.
    pub fn explain_empty_dumps(&self, invocation: &Invocation, jit: &Jit) {
        let explain = |why: &str| {
            let why = if invocation.only_checks { "--check compiles nothing" } else { why };
            say(format_args!("shino: nothing to dump, as {why}"));
        };
        if self.dump_bytecode != Selection::None && !self.has_dumped_bytecode.get() {
            explain(if self.has_met_lunar.get() {
                "no matching function of shino ran, and Lunar has no bytecode; --dump-ir shows its code"
            } else {
                "no matching function ran"
            });
        }
        if invocation.jit.dump.is_wanted() && !jit.has_dumped() {
            explain(if self.has_met_lunar.get() {
                "no Lunar function has that name, and no matching function or loop of shino was compiled"
            } else if invocation.jit_mode == JitMode::Off {
                "the JIT is off; --jit=eager compiles each at its first run"
            } else {
                "no matching function or loop got hot; --jit=eager compiles each at its first run"
            });
        }
    }
}

pub fn report_statistics(vm: &Vm, lunar: &Lunar) {
    let mut statistics = vm.jit_statistics();
    lunar.add_statistics(&mut statistics);
    say(statistics.report(&vm.sources).trim_end());
}
