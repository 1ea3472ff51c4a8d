//! Passes floats between blocks unboxed. A number that may be either kind is passed in two parts.
//!
//! Each such parameter is boxed again at once, and each argument is unboxed. Folding then cancels the pairs.

use shino_runtime::jit::Types;

use crate::Fault;
use crate::ir::{Block, Cfg, Function, Op, Repr};

pub fn run(function: &mut Function) {
    let cfg = Cfg::of(function);
    for &block in &cfg.order {
        for index in (0..function.blocks[block].params.len()).rev() {
            let types = function[function.blocks[block].params[index]].types;
            if types == Types::FLOAT || types == Types::NUMBER {
                split(function, &cfg, block, index);
            }
        }
    }
}

fn split(function: &mut Function, cfg: &Cfg, block: Block, index: usize) {
    let param = function.blocks[block].params[index];
    let origin = function[param].origin;
    let (whole, parts): (_, &[_]) = match function[param].types {
        Types::FLOAT => (Op::Box, &[Op::ToFloat]),
        _ if function.plants(Fault::Unbox) => (Op::Box, &[Op::ToFloat]),
        _ => (Op::Number, &[Op::IntPart, Op::ToFloat]),
    };
    let mut new_params = Vec::new();
    for &part in parts {
        let (repr, types) =
            if part == Op::ToFloat { (Repr::Float, Types::NONE) } else { (Repr::Tagged, Types::INT | Types::NIL) };
        new_params.push(function.add_param(block, repr, types, origin));
        for &from in &cfg.predecessors[block] {
            let jump = function.terminator(from);
            let arg = function.make(part, &[function[jump].args[index]], function[jump].origin);
            function.insert_at_end(from, arg);
            function[jump].args.push(arg);
        }
    }
    super::params::remove(function, cfg, block, index);
    let boxed = function.make(whole, &new_params, origin);
    function.blocks[block].insts.insert(0, boxed);
    function.replace(param, boxed);
}
