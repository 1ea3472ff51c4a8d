//! Replaces a read of memory by what was last read from there, stored there, or put there when the object was made.

use cranelift_codegen::entity::SecondaryMap;
use foldhash::HashMap;
use shino_runtime::jit::Types;

use crate::Fault;
use crate::ir::{Block, Cfg, Function, Memory, Motion, Op, Operands, Place, Repr, Value};

/// Reads that are remembered at once. The oldest goes first.
const CAPACITY: usize = 96;

#[derive(Clone, PartialEq)]
struct Available {
    read: Read,
    value: Value,
    /// What a write must leave alone for this to hold.
    classes: Memory,
}

#[derive(Clone, PartialEq)]
pub struct Read(Op, Operands);

impl Read {
    /// The address of an object's contents is left out: it follows from the object.
    pub fn of_place(function: &Function, place: Place, object: Option<Value>, index: Option<Value>) -> Self {
        Self(Op::Load(place.widened()), object.into_iter().chain(index).map(|it| function.original(it)).collect())
    }

    pub fn of(function: &Function, inst: Value) -> Self {
        let args = &function[inst].args;
        match function[inst].op {
            Op::Load(place) | Op::Store(place) | Op::Swap(place) => {
                let location = &args[..place.operand_count()];
                Self::of_place(function, place, location.first().copied(), location.get(2).copied())
            }
            op => Self(op, args.iter().map(|&arg| function.original(arg)).collect()),
        }
    }
}

/// Gives whether it has replaced anything.
pub fn run(function: &mut Function) -> bool {
    let cfg = Cfg::of(function);
    let loop_writes: HashMap<_, _> = cfg.loops(function).into_iter().map(|it| (it.header, it.writes)).collect();
    let mut at_end: SecondaryMap<Block, Option<Vec<Available>>> = SecondaryMap::new();
    // The guards that have found a value to have no count.
    let mut uncounted: HashMap<Value, Vec<(Block, Value)>> = HashMap::default();
    let mut has_replaced = false;
    for &block in &cfg.order {
        // Back edges have not been seen yet. What the loop writes stands in for them.
        let mut incoming = cfg.predecessors[block].iter().filter_map(|&from| at_end[from].as_ref());
        let mut available = incoming.next().cloned().unwrap_or_default();
        for other in incoming {
            available.retain(|entry| other.contains(entry));
        }
        if let Some(&writes) = loop_writes.get(&block) {
            available.retain(|entry| !entry.classes.meets(writes));
        }
        let mut insts = std::mem::take(&mut function.blocks[block].insts);
        let count = insts.len();
        insts.retain(|&inst| {
            function.resolve_args(inst);
            match function[inst].op {
                Op::Guard(_) if !function.is_counted(inst) => {
                    uncounted.entry(function.original(inst)).or_default().push((block, inst));
                }
                Op::Swap(place) => {
                    let read = Read::of(function, inst);
                    let old = available.iter().find(|entry| entry.read == read).map(|it| function.original(it.value));
                    if let Some(&old) = cfg.holding_in(block, old.and_then(|old| uncounted.get(&old))).next() {
                        overwrite(function, inst, place, old);
                    }
                }
                _ => {}
            }
            visit(function, inst, &mut available)
        });
        has_replaced |= insts.len() < count;
        function.blocks[block].insts = insts;
        at_end[block] = Some(available);
    }
    has_replaced
}

/// Makes a plain store of a swap whose old value is known, and needs no release.
fn overwrite(function: &mut Function, swap: Value, place: Place, old: Value) {
    let inst = &mut function[swap];
    (inst.op, inst.repr, inst.types) = (Op::Store(place), Repr::None, Types::NONE);
    function.replace(swap, old);
}

/// Gives whether the instruction stays.
fn visit(function: &mut Function, inst: Value, available: &mut Vec<Available>) -> bool {
    let op = function[inst].op;
    let signature = op.signature();
    if !(function.plants(Fault::Forward) && matches!(op, Op::Swap(_) | Op::Store(_))) {
        available.retain(|entry| !entry.classes.meets(signature.writes));
    }
    match op {
        // It frees no item, and so does not count as writing one. But it may fill the place that a `pop` has emptied.
        Op::Push | Op::PushFloat => available.retain(|entry| !matches!(entry.read.0, Op::Load(Place::Item(_)))),
        Op::Store(place) | Op::Swap(place) if !place.read().is_empty() => {
            let value = function[inst].args[place.operand_count()];
            available.push(Available { read: Read::of(function, inst), value, classes: place.read() });
        }
        Op::New(_) => {
            for (place, index, value) in function.initial_contents(inst) {
                available.push(Available {
                    read: Read::of_place(function, place, Some(inst), index),
                    value,
                    classes: place.read(),
                });
            }
        }
        _ if signature.motion == Motion::Free && !signature.reads.is_empty() => {
            let read = Read::of(function, inst);
            if let Some(entry) = available.iter().find(|entry| entry.read == read) {
                function.replace(inst, entry.value);
                return false;
            }
            // A later load may find this one without the guard that makes it blind to integers.
            let classes = match op {
                Op::Load(Place::ObjectItem(class)) => Place::Item(class).read(),
                _ => signature.reads,
            };
            available.push(Available { read, value: inst, classes });
        }
        _ => {}
    }
    available.drain(..available.len().saturating_sub(CAPACITY));
    true
}
