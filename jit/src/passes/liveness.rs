//! Where each value that may have a count is still needed. All names of a value count as its original.

use cranelift_codegen::entity::SecondaryMap;

use crate::ir::{Block, Cfg, Function, Value};

/// Few values are live at once, so a list is the fastest set.
pub type Live = Vec<Value>;

pub struct Liveness {
    /// At the start of each block, without its parameters.
    pub at_entry: SecondaryMap<Block, Live>,
    /// The same, with those of its parameters that are needed.
    pub after_params: SecondaryMap<Block, Live>,
    pub after: SecondaryMap<Value, Live>,
}

impl Liveness {
    pub fn of(function: &Function, cfg: &Cfg) -> Self {
        let mut liveness =
            Self { at_entry: SecondaryMap::new(), after_params: SecondaryMap::new(), after: SecondaryMap::new() };
        let has_loops = cfg.order.iter().any(|&block| cfg.is_loop_header(block));
        while cfg.order.iter().rev().fold(false, |has_grown, &block| liveness.update(function, block) | has_grown)
            && has_loops
        {}
        liveness
    }

    /// Gives whether more is live at the block's entry than was known.
    fn update(&mut self, function: &Function, block: Block) -> bool {
        let mut live = Live::new();
        let add = |live: &mut Live, value| {
            if !live.contains(&value) {
                live.push(value);
            }
        };
        for successor in function.successors(block) {
            self.at_entry[successor].iter().for_each(|&value| add(&mut live, value));
        }
        for &inst in function.blocks[block].insts.iter().rev() {
            self.after[inst].clone_from(&live);
            live.retain(|&value| value != inst);
            function.visit_uses(inst, &mut |used| {
                if function.is_counted(used) && !function[function.original(used)].op.is_constant() {
                    add(&mut live, function.original(used));
                }
            });
        }
        self.after_params[block].clone_from(&live);
        live.retain(|value| !function.blocks[block].params.contains(value));
        let has_grown = live.len() > self.at_entry[block].len();
        self.at_entry[block] = live;
        has_grown
    }
}
