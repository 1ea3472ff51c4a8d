//! Infers the types of block parameters, and makes those of loops narrower with a guard in front of the loop.
//!
//! Inference is optimistic: each parameter starts with no type, and gains only what some path gives it.

use foldhash::HashSet;
use shino_runtime::jit::{DeoptHint, ExitReason, Types};

use crate::Fault;
use crate::ir::{Block, Cfg, Exit, Function, Op, Repr, Value};

pub fn run(function: &mut Function) {
    infer(function, &Cfg::of(function), &HashSet::default());
}

/// What a loop's parameter gets on entry counts for nothing if the parameter is in `assumed`.
fn infer(function: &mut Function, cfg: &Cfg, assumed: &HashSet<Value>) {
    for &block in &cfg.order {
        for index in 0..function.blocks[block].params.len() {
            let param = function.blocks[block].params[index];
            function[param].types = Types::NONE;
        }
    }
    let mut has_grown = true;
    while std::mem::take(&mut has_grown) {
        for &block in &cfg.order {
            for index in 0..function.blocks[block].insts.len() {
                let inst = function.blocks[block].insts[index];
                match function[inst].op {
                    Op::Jump(target) => {
                        let is_entry = cfg.predecessors[target][0] == block;
                        let is_back_edge = cfg.dominates(target, block);
                        has_grown |= pass_types(function, inst, target, |param| is_entry && assumed.contains(&param))
                            && is_back_edge;
                    }
                    // An assumed parameter has no type until its guards have given the loop one.
                    Op::Guard(types) if !assumed.is_empty() && types != Types::VALUE => function[inst].types = types,
                    op if function[inst].repr == Repr::Tagged => {
                        function[inst].types = function.infer(op, &function[inst].args)
                    }
                    _ => {}
                }
            }
        }
    }
}

/// Gives whether a parameter has gained a type.
fn pass_types(function: &mut Function, jump: Value, target: Block, is_skipped: impl Fn(Value) -> bool) -> bool {
    let mut has_grown = false;
    for index in 0..function[jump].args.len() {
        let (arg, param) = (function[jump].args[index], function.blocks[target].params[index]);
        let mut types = function[param].types | function[arg].types;
        if function.plants(Fault::Types) && types == Types::NUMBER {
            types = Types::INT;
        }
        if !is_skipped(param) {
            has_grown |= std::mem::replace(&mut function[param].types, types) != types;
        }
    }
    has_grown
}

/// Where nothing is known of a value that enters a loop, guesses that it is of the types that the loop itself gives it.
/// Gives whether it has added a guard.
pub fn specialise_loops(function: &mut Function) -> bool {
    let cfg = Cfg::of(function);
    let mut unknown = Vec::new();
    for &header in cfg.order.iter().filter(|&&block| cfg.is_loop_header(block)) {
        let entry = function.terminator(cfg.predecessors[header][0]);
        let is_unknown = |&index: &usize| Types::VALUE.within(function[function[entry].args[index]].types);
        unknown.extend((0..function.blocks[header].params.len()).filter(is_unknown).map(|index| (header, index)));
    }
    if unknown.is_empty() {
        return false;
    }
    let insts = cfg.order.iter().flat_map(|&block| &function.blocks[block].insts);
    let guards = insts.filter(|&&inst| matches!(function[inst].op, Op::Guard(types) if types != Types::VALUE));
    let guarded: HashSet<_> = guards.map(|&guard| function.original(guard)).collect();

    let assumed = unknown.iter().map(|&(header, index)| function.blocks[header].params[index]).collect();
    infer(function, &cfg, &assumed);
    let mut has_guarded = false;
    for (header, index) in unknown {
        let param = function.blocks[header].params[index];
        let types = function[param].types;
        let pays = types.within(Types::NUMBER) || (types.is_single() && guarded.contains(&param));
        if pays && !types.is_empty() {
            has_guarded |= guard_entry(function, cfg.predecessors[header][0], header, index, types);
        }
    }
    infer(function, &cfg, &HashSet::default());
    has_guarded
}

fn guard_entry(function: &mut Function, preheader: Block, header: Block, index: usize, types: Types) -> bool {
    let Some((state, origin)) = function.blocks[header].loop_entry else { return false };
    let operand = function.carried[&function.blocks[header].params[index]];
    let failure = |types| DeoptHint::EntryTypes(origin.pc, operand, types);
    // A sum of floats often starts as the integer 0.
    let guesses = [types, if types == Types::FLOAT { Types::NUMBER } else { types }];
    let Some(types) = guesses.into_iter().find(|&types| !function.has_hint(origin, failure(types))) else {
        return false;
    };
    let jump = function.terminator(preheader);
    let guard = function.make(Op::Guard(types), &[function[jump].args[index]], origin);
    function[guard].exit = Some(Exit::new(state, ExitReason::Hoisted, Some(failure(types))));
    function.insert_at_end(preheader, guard);
    function[jump].args[index] = guard;
    true
}
