//! Moves what a loop does not change in front of it: computations, loads and guards.
//!
//! A guard that is moved exits to the loop's first round. It may fail where the loop would never have reached it, and
//! then a hint keeps it in its place the next time.

use foldhash::HashSet;
use shino_runtime::jit::{DeoptHint, ExitReason, Types};

use crate::Fault;
use crate::ir::{Cfg, Exit, Function, IntOp, Loop, Motion, Op, Value};

/// Factors are guessed to be at most this, so that the product of two, plus a third, cannot overflow.
const FACTOR: i64 = (1 << 31) - 1;
/// Sizes and indices are guessed to be at most this, so that the sum of two is still such a factor.
const INDEX: i64 = FACTOR / 2;

pub fn run(function: &mut Function) {
    let cfg = Cfg::of(function);
    for each in cfg.loops(function) {
        let blocks = each.blocks.iter().map(|&block| &function.blocks[block]);
        let mut inside: HashSet<_> =
            blocks.flat_map(|block| block.params.iter().chain(&block.insts)).copied().collect();
        hoist(function, &cfg, &each, &mut inside);
        guess_small(function, &each, &inside);
    }
    // Nothing moves from here on, so these states need keep nothing alive.
    function.blocks.values_mut().for_each(|block| block.loop_entry = None);
}

fn hoist(function: &mut Function, cfg: &Cfg, each: &Loop, inside: &mut HashSet<Value>) {
    let Some((state, _)) = function.blocks[each.header].loop_entry else { return };
    for &block in &each.blocks {
        if function.blocks[block].is_cold {
            continue;
        }
        let is_in_every_round = cfg.latches(each.header).all(|latch| cfg.dominates(block, latch));
        let mut insts = std::mem::take(&mut function.blocks[block].insts);
        insts.retain(|&value| {
            let inst = &function[value];
            let (signature, hint) = (inst.op.signature(), DeoptHint::Unhoistable(inst.origin.pc));
            let can_move = signature.motion == Motion::Free
                && (!signature.reads.meets(each.writes) || function.plants(Fault::Hoist))
                && !inst.args.iter().any(|arg| inside.contains(arg))
                && (is_in_every_round || !inst.op.is_call())
                && (inst.exit.is_none() || !function.has_hint(inst.origin, hint));
            if can_move {
                if let Some(exit) = &mut function[value].exit {
                    *exit = Exit::new(state, ExitReason::Hoisted, Some(hint));
                }
                inside.remove(&value);
                function.insert_at_end(each.preheader, value);
            }
            !can_move
        });
        function.blocks[block].insts = insts;
    }
}

/// If the loop multiplies or divides, guards that its limits, factors and first counts are small and not negative.
fn guess_small(function: &mut Function, each: &Loop, inside: &HashSet<Value>) {
    let Some((state, origin)) = function.blocks[each.header].loop_entry else { return };
    let hint = DeoptHint::LargeIntegers(origin.pc);
    let insts = || each.blocks.iter().flat_map(|&block| &function.blocks[block].insts).map(|&inst| &function[inst]);
    let profits = insts()
        .any(|inst| matches!(inst.op, Op::Int(IntOp::Multiply | IntOp::Divide | IntOp::Remainder) | Op::GuardIndex));
    if !profits || function.has_hint(origin, hint) {
        return;
    }
    let entry = &function[function.terminator(each.preheader)].args;
    let params = &function.blocks[each.header].params;
    let first_value =
        |value| params.iter().position(|&param| param == function.original(value)).map(|index| entry[index]);
    let (mut guessed, mut indices) = (Vec::new(), Vec::new());
    for inst in insts() {
        match (inst.op, inst.args.as_slice()) {
            (Op::Int(IntOp::Multiply), args) => guessed.extend(args.iter().map(|&arg| first_value(arg).unwrap_or(arg))),
            (Op::GuardIndex, &[index, _]) => indices.extend(first_value(index)),
            (Op::Int(IntOp::Add), &[counter, step]) if function.as_int(step) == Some(1) => {
                indices.extend(first_value(counter))
            }
            (Op::Compare(_), &[counter, limit]) if first_value(counter).is_some() => indices.push(limit),
            _ => {}
        }
    }
    guessed.extend(&indices);
    guessed.retain(|value| {
        !inside.contains(value) && function[*value].types == Types::INT && function.as_int(*value).is_none()
    });
    guessed.sort();
    guessed.dedup();
    for value in guessed {
        let most = if indices.contains(&value) { INDEX } else { FACTOR };
        let guard = function.make(Op::GuardRange(0, most), &[value], origin);
        function[guard].exit = Some(Exit::new(state, ExitReason::Hoisted, Some(hint)));
        function.insert_at_end(each.preheader, guard);
    }
}
