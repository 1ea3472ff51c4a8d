//! Removes the objects that never leave the unit: floats, cells, small vectors, records, references and closures.
//!
//! An object that is only read is as it was made, whatever else is written, so its loads become its operands. If only
//! frame states are then left to mention it, it is *virtual*: an exit makes it.

use cranelift_codegen::entity::SecondaryMap;

use super::forward::Read;
use crate::Fault;
use crate::ir::{Cfg, Function, Op, Value};

fn is_box(op: Op) -> bool {
    matches!(op, Op::Box | Op::Number)
}

/// Marks the new objects that some instruction uses in a way that `counts`, and those that are put in such an object.
fn mark_used(function: &Function, cfg: &Cfg, counts: impl Fn(Op, usize) -> bool) -> SecondaryMap<Value, bool> {
    let mut is_used = SecondaryMap::new();
    let insts = || cfg.order.iter().flat_map(|&block| &function.blocks[block].insts).copied();
    for inst in insts().filter(|&inst| !matches!(function[inst].op, Op::New(_))) {
        for (_, &arg) in function[inst].args.iter().enumerate().filter(|&(index, _)| counts(function[inst].op, index)) {
            is_used[function.original(arg)] = true;
        }
    }
    // An object comes after those that it holds.
    for inst in insts().rev().filter(|&inst| matches!(function[inst].op, Op::New(_))) {
        if is_used[inst] {
            function[inst].args.iter().for_each(|&arg| is_used[function.original(arg)] = true);
        }
    }
    is_used
}

/// Gives whether it has replaced any.
pub fn replace_loads(function: &mut Function) -> bool {
    let cfg = Cfg::of(function);
    let ignores_stores = function.plants(Fault::Escape);
    let mut may_change = mark_used(function, &cfg, |op, index| match op {
        Op::Load(_) | Op::HasType(_) | Op::IsLambda(_) | Op::Compare(_) => false,
        Op::Store(_) | Op::Swap(_) if ignores_stores => index > 0,
        _ => !op.is_alias(),
    });
    // What is in an object can be reached, and so changed, through a load from that object.
    let is_loaded = mark_used(function, &cfg, |op, _| !op.is_alias());
    for &inst in cfg.order.iter().flat_map(|&block| &function.blocks[block].insts) {
        if matches!(function[inst].op, Op::New(_)) && is_loaded[inst] {
            function[inst].args.iter().for_each(|&arg| may_change[function.original(arg)] = true);
        }
    }

    let mut has_replaced = false;
    for &block in &cfg.order {
        let mut insts = std::mem::take(&mut function.blocks[block].insts);
        insts.retain(|&inst| {
            let (Op::Load(_), Some(&object)) = (function[inst].op, function[inst].args.first()) else { return true };
            let (object, read) = (function.original(object), Read::of(function, inst));
            let contents = if may_change[object] { Vec::new() } else { function.initial_contents(object) };
            let found = contents
                .into_iter()
                .find(|&(place, index, _)| Read::of_place(function, place, Some(object), index) == read);
            let Some((.., value)) = found else { return true };
            function.replace(inst, value);
            has_replaced = true;
            false
        });
        function.blocks[block].insts = insts;
    }
    has_replaced
}

/// Takes the virtual objects out of their blocks. A float has no identity, so each real use of one gets its own box.
pub fn virtualise(function: &mut Function) {
    let cfg = Cfg::of(function);
    let is_real = mark_used(function, &cfg, |_, _| true);
    for &block in &cfg.order {
        let mut kept = Vec::new();
        for inst in std::mem::take(&mut function.blocks[block].insts) {
            let op = function[inst].op;
            if is_box(op) || (matches!(op, Op::New(_)) && !is_real[inst]) {
                function[inst].is_virtual = true;
                continue;
            }
            for index in 0..function[inst].args.len() {
                let boxed = function[function[inst].args[index]].clone();
                if is_box(boxed.op) {
                    let copy = function.make(boxed.op, &boxed.args, function[inst].origin);
                    function[inst].args[index] = *kept.push_mut(copy);
                }
            }
            kept.push(inst);
        }
        function.blocks[block].insts = kept;
    }
}
