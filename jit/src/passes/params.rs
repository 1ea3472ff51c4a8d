//! Removes each block parameter that always gets the same value.

use crate::Fault;
use crate::ir::{Block, Cfg, Function, Value};

pub fn run(function: &mut Function) {
    let cfg = Cfg::of(function);
    // Removing an inner loop's parameter can show that an outer one's is trivial too.
    while cfg.order.iter().fold(false, |has_removed, &block| remove_trivial(function, &cfg, block) | has_removed) {}
}

fn remove_trivial(function: &mut Function, cfg: &Cfg, block: Block) -> bool {
    let count = function.blocks[block].params.len();
    for index in (0..count).rev() {
        let param = function.blocks[block].params[index];
        if let Some(only) = only_argument(function, cfg, block, index) {
            function.replace(param, only);
            remove(function, cfg, block, index);
        }
    }
    function.blocks[block].params.len() < count
}

/// The one value that a parameter gets, apart from itself.
fn only_argument(function: &Function, cfg: &Cfg, block: Block, index: usize) -> Option<Value> {
    let param = function.blocks[block].params[index];
    let is_itself = |mut value: Value| {
        while function[value].op.is_alias() {
            value = function.resolve(function[value].args[0]);
        }
        value == param
    };
    let args =
        cfg.predecessors[block].iter().map(|&from| function.resolve(function[function.terminator(from)].args[index]));
    let mut others = args.filter(|&arg| !is_itself(arg));
    let first = others.next()?;
    let is_alike = |arg: Value| arg == first || (function.plants(Fault::Params) && function[arg].op.is_constant());
    others.all(is_alike).then_some(first)
}

/// Takes a parameter out of its block, and its argument out of each jump there.
pub fn remove(function: &mut Function, cfg: &Cfg, block: Block, index: usize) {
    function.blocks[block].params.remove(index);
    for &from in &cfg.predecessors[block] {
        let jump = function.terminator(from);
        function[jump].args.remove(index);
    }
}
