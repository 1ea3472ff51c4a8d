//! Removes the instructions and block parameters that no effect and no guard needs.

use cranelift_codegen::entity::SecondaryMap;

use crate::Fault;
use crate::ir::{Block, Cfg, Function, Motion, Op, Value};

pub fn run(function: &mut Function) {
    let cfg = Cfg::of(function);
    let is_live = mark(function, &cfg);
    for &block in &cfg.order {
        function.blocks[block].insts.retain(|&inst| is_live[inst]);
    }
    for &block in &cfg.order {
        for index in (0..function.blocks[block].params.len()).rev() {
            if !is_live[function.blocks[block].params[index]] {
                super::params::remove(function, &cfg, block, index);
            }
        }
    }
}

fn mark(function: &Function, cfg: &Cfg) -> SecondaryMap<Value, bool> {
    let mut pending = Vec::new();
    let mut homes: SecondaryMap<Value, Option<(Block, usize)>> = SecondaryMap::new();
    for &block in &cfg.order {
        let data = &function.blocks[block];
        data.params.iter().enumerate().for_each(|(index, &param)| homes[param] = Some((block, index)));
        let is_needed = |&inst: &Value| match function[inst].op {
            Op::Check(_) if function.plants(Fault::Dead) => false,
            op => op.signature().motion == Motion::Effect || function[inst].exit.is_some(),
        };
        pending.extend(data.insts.iter().copied().filter(is_needed));
        if let Some((state, _)) = data.loop_entry {
            function.visit_state(state, &mut |value| pending.push(value));
        }
    }
    let mut is_live = SecondaryMap::new();
    while let Some(value) = pending.pop() {
        if std::mem::replace(&mut is_live[value], true) {
            continue;
        }
        match (homes[value], function[value].op) {
            (Some((block, index)), _) => {
                pending.extend(
                    cfg.predecessors[block].iter().map(|&from| function[function.terminator(from)].args[index]),
                );
            }
            // An argument is needed only if its parameter is.
            (None, Op::Jump(_)) => {}
            (None, _) => function.visit_uses(value, &mut |used| pending.push(used)),
        }
    }
    is_live
}
