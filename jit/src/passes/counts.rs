//! Adds the updates of reference counts, once nothing else will move. `borrows` has decided which values hold one.
//!
//! An owned value is released right after it is last needed, unless that use takes its count over.

use cranelift_codegen::entity::SecondaryMap;
use foldhash::HashMap;
use shino_runtime::jit::{Passing, Types};

use super::borrows::Ownership;
use super::liveness::{Live, Liveness};
use crate::Fault;
use crate::ir::{Block, Cfg, Function, Object, Op, Origin, Output, Value};

struct Counter<'a> {
    function: &'a mut Function,
    cfg: &'a Cfg,
    liveness: &'a Liveness,
    ownership: &'a Ownership,
    block: Block,
    insts: Vec<Value>,
    /// The values whose counts the unit holds at this point.
    held: Live,
    /// What guards and branches have found out about each original value.
    known_types: HashMap<Value, Vec<(Block, Types)>>,
}

/// Gives which values are owned, for the verifier.
pub fn run(function: &mut Function) -> SecondaryMap<Value, bool> {
    let cfg = Cfg::of(function);
    let liveness = Liveness::of(function, &cfg);
    let ownership = Ownership::of(function, &cfg, &liveness);
    let mut counter = Counter {
        function,
        cfg: &cfg,
        liveness: &liveness,
        ownership: &ownership,
        block: Function::ENTRY,
        insts: Vec::new(),
        held: Live::new(),
        known_types: HashMap::default(),
    };
    let mut held_at_end: SecondaryMap<Block, Live> = SecondaryMap::new();
    for &block in &cfg.order {
        counter.block = block;
        counter.held = cfg.predecessors[block].first().map(|&from| held_at_end[from].clone()).unwrap_or_default();
        counter.count_block();
        held_at_end[block] = std::mem::take(&mut counter.held);
    }
    ownership.is_owned
}

impl Counter<'_> {
    fn count_block(&mut self) {
        let data = &mut self.function.blocks[self.block];
        self.held.extend(data.params.iter().filter(|&&param| self.ownership.is_owned[param]));
        let insts = std::mem::take(&mut data.insts);
        // Updates wait for a guard or a refinement that comes next, which may tell the type.
        let mut unretained = None;
        let mut live = &self.liveness.after_params[self.block];
        for inst in insts {
            let op = self.function[inst].op;
            let tells_type = matches!(op, Op::Guard(_) | Op::Refine(_));
            if !tells_type {
                self.settle(unretained.take(), live, self.function[inst].origin);
            }
            self.visit(inst);
            if self.ownership.is_owned[inst] && op.signature().output == Output::Borrowed {
                unretained = Some(inst);
            }
            live = &self.liveness.after[inst];
        }
        self.function.blocks[self.block].insts = std::mem::take(&mut self.insts);
    }

    /// Takes the count of a value that has just been loaded, and then gives up those that are no longer needed.
    fn settle(&mut self, loaded: Option<Value>, live: &Live, origin: Origin) {
        if let Some(loaded) = loaded.filter(|loaded| live.contains(loaded)) {
            self.update(Op::Retain, loaded, origin);
            self.held.push(loaded);
        }
        for dead in self.held.extract_if(.., |value| !live.contains(value)).collect::<Vec<_>>() {
            self.update(Op::Release, dead, origin);
        }
    }

    fn update(&mut self, op: fn(Types) -> Op, value: Value, origin: Origin) {
        let known = self.cfg.holding_in(self.block, self.known_types.get(&self.function.original(value)));
        let types = known.fold(self.function[value].types, |types, &known| types & known);
        let inst = self.function.make(op(types), &[value], origin);
        self.insts.push(inst);
    }

    fn visit(&mut self, inst: Value) {
        let (op, args) = (self.function[inst].op, self.function[inst].args.clone());
        if let Some(exit) = &mut self.function[inst].exit {
            exit.owned = self.held.clone();
        }
        let is_taken = |index: usize| match op {
            Op::Jump(target) => self.ownership.is_owned[self.function.blocks[target].params[index]],
            _ => op.passing(index) == Some(Passing::Owned),
        };
        let counted = args.iter().enumerate().filter(|&(_, &arg)| self.function.is_counted(arg));
        let (taken, lent): (Vec<_>, Vec<_>) = counted.partition(|&(index, _)| is_taken(index));
        for (_, &arg) in taken {
            let value = self.function.original(arg);
            let is_lent =
                lent.iter().any(|&(_, &other)| self.ownership.depends_on(self.function.original(other), value));
            let is_last_use = !is_lent && !self.liveness.after[inst].contains(&value);
            match self.held.iter().position(|&held| held == value) {
                Some(index) if is_last_use => drop(self.held.remove(index)),
                _ => self.update(Op::Retain, arg, self.function[inst].origin),
            }
        }
        self.insts.push(inst);
        match op {
            Op::Guard(types) | Op::Refine(types) => {
                self.known_types.entry(self.function.original(inst)).or_default().push((self.block, types));
            }
            Op::New(Object::Cell) if self.function.plants(Fault::Counts) => {}
            _ if self.ownership.is_owned[inst] && op.signature().output == Output::Owned => self.held.push(inst),
            _ => {}
        }
    }
}
