//! Lets a loop walk a container itself, and not the copy that `for` takes of it, if nothing can change it meanwhile.
//!
//! The copy becomes virtual. An exit still makes it, since the interpreter may go on to change the container.

use shino_runtime::jit::{Helper, Types};

use super::liveness::Liveness;
use crate::Fault;
use crate::ir::{Cfg, Function, Memory, Object, Op, Value};

pub fn run(function: &mut Function) {
    let cfg = Cfg::of(function);
    let insts: Vec<_> = cfg.order.iter().flat_map(|&block| &function.blocks[block].insts).copied().collect();
    let mut copies: Vec<_> = insts.iter().copied().filter(|&it| function[it].op == Op::Helper(Helper::Copy)).collect();
    if copies.is_empty() {
        return;
    }
    let liveness = Liveness::of(function, &cfg);
    copies.retain(|&copy| {
        let contents = if function[copy].types == Types::DICT { Memory::DICTIONARIES } else { Memory::VECTORS };
        let may_change = |inst: Value| {
            function[inst].op.signature().writes.meets(contents)
                && liveness.after[inst].contains(&copy)
                && !function.plants(Fault::Copies)
        };
        insts.iter().all(|&inst| !may_change(inst) && only_reads(function, inst, copy))
    });
    for &copy in &copies {
        let container = function[copy].args[0];
        for &inst in &insts {
            function[inst].args.iter_mut().filter(|arg| **arg == copy).for_each(|arg| *arg = container);
        }
        (function[copy].op, function[copy].is_virtual) = (Op::New(Object::Copy), true);
    }
    for &block in &cfg.order {
        function.blocks[block].insts.retain(|inst| !copies.contains(inst));
    }
}

fn only_reads(function: &Function, inst: Value, copy: Value) -> bool {
    matches!(function[inst].op, Op::Load(_) | Op::NextKey | Op::EntryValue) || !function[inst].args.contains(&copy)
}
