//! Numbers values, and drops the tests whose results are known from those that dominate them.
//!
//! What reads memory is left to `forward`, and the algebra to `fold`.

use foldhash::HashMap;
use shino_runtime::jit::Types;

use super::fold::{self, Folded};
use crate::ir::{Block, Cfg, Function, Motion, Op, Operands, Value};

type Noted<K, T> = HashMap<K, Vec<(Block, T)>>;

struct Simplifier<'a> {
    function: &'a mut Function,
    cfg: &'a Cfg,
    block: Block,
    /// The instructions that the block is left with.
    kept: Vec<Value>,
    computed: Noted<(Op, Operands), Value>,
    /// The guards and refinements of each original value.
    names: Noted<Value, Value>,
    truths: Noted<Value, bool>,
    has_folded_branch: bool,
}

/// Gives whether the graph has changed.
pub fn run(function: &mut Function) -> bool {
    let cfg = Cfg::of(function);
    let mut simplifier = Simplifier {
        function,
        cfg: &cfg,
        block: Function::ENTRY,
        kept: Vec::new(),
        computed: Noted::default(),
        names: Noted::default(),
        truths: Noted::default(),
        has_folded_branch: false,
    };
    for &block in &cfg.order {
        simplifier.block = block;
        for inst in std::mem::take(&mut simplifier.function.blocks[block].insts) {
            simplifier.visit(inst);
            if simplifier.kept.last().is_some_and(|&last| simplifier.function[last].op.is_terminator()) {
                break;
            }
        }
        simplifier.function.blocks[block].insts = std::mem::take(&mut simplifier.kept);
    }
    simplifier.has_folded_branch
}

impl Simplifier<'_> {
    fn visit(&mut self, inst: Value) {
        self.function.resolve_args(inst);
        match self.by_dominators(inst).unwrap_or_else(|| fold::fold(self.function, inst)) {
            Folded::Same => self.keep(inst),
            Folded::Changed => self.visit(inst),
            Folded::Value(value) => self.function.replace(inst, value),
            Folded::Nothing => {}
            Folded::Then(next) => {
                // The old instruction has become a test, and what it gave is now the new one's to give.
                let test = self.function.insts.push(self.function[inst].clone());
                self.visit(test);
                self.function.replace(inst, next);
                self.visit_unless_ended(next);
            }
            Folded::Fails => {
                let exit = self.function.make(Op::Exit, &[], self.function[inst].origin);
                self.function[exit].exit = self.function[inst].exit.clone();
                self.kept.push(exit);
                self.has_folded_branch = true;
            }
        }
    }

    fn visit_unless_ended(&mut self, inst: Value) {
        if self.kept.last().is_none_or(|&last| !self.function[last].op.is_terminator()) {
            self.visit(inst);
        }
    }

    /// The name of a value that says most about its type here.
    fn best_name(&self, value: Value) -> Value {
        let names = self.cfg.holding_in(self.block, self.names.get(&self.function.original(value)));
        names.copied().fold(value, |best, name| {
            let (new, old) = (self.function[name].types, self.function[best].types);
            if new != old && new.within(old) { name } else { best }
        })
    }

    fn truth(&self, condition: Value) -> Option<bool> {
        match self.function[condition].op {
            Op::RawConstant(word) => Some(word != 0),
            _ => self.cfg.holding_in(self.block, self.truths.get(&condition)).next().copied(),
        }
    }

    fn by_dominators(&mut self, inst: Value) -> Option<Folded> {
        let first = self.function[inst].args.first().copied()?;
        match self.function[inst].op {
            op @ (Op::Guard(types) | Op::Refine(types) | Op::HasType(types)) => {
                let name = self.best_name(first);
                let known = self.function[name].types;
                match op {
                    Op::HasType(_) if known.within(types) || !known.meets(types) => {
                        Some(Folded::Value(self.function.raw(known.meets(types).into())))
                    }
                    Op::Guard(_) if !known.meets(types) && known != Types::NONE => Some(Folded::Fails),
                    Op::Guard(_) | Op::Refine(_) if known.within(types) => Some(Folded::Value(name)),
                    _ => None,
                }
            }
            Op::Check(wanted) => self.truth(first).map(|it| if it == wanted { Folded::Nothing } else { Folded::Fails }),
            Op::Select => self.truth(first).map(|it| Folded::Value(self.function[inst].args[if it { 1 } else { 2 }])),
            Op::Branch(if_true, if_false) => {
                let target = if self.truth(first)? { if_true } else { if_false };
                self.function[inst].op = Op::Jump(target);
                self.function[inst].args.clear();
                self.has_folded_branch = true;
                Some(Folded::Same)
            }
            _ => None,
        }
    }

    fn keep(&mut self, inst: Value) {
        let (op, args) = (self.function[inst].op, self.function[inst].args.clone());
        let signature = op.signature();
        if signature.motion == Motion::Free && signature.reads.is_empty() {
            let key = (op, args.iter().map(|&arg| self.function.original(arg)).collect());
            let is_as_good = |&&equal: &&Value| self.function[equal].types.within(self.function[inst].types);
            if let Some(&equal) = self.cfg.holding_in(self.block, self.computed.get(&key)).find(is_as_good) {
                return self.function.replace(inst, equal);
            }
            self.computed.entry(key).or_default().push((self.block, inst));
        }
        match op {
            Op::Guard(_) | Op::Refine(_) => {
                self.names.entry(self.function.original(inst)).or_default().push((self.block, inst));
            }
            Op::Check(holds) => self.truths.entry(args[0]).or_default().push((self.block, holds)),
            Op::Branch(if_true, if_false) => {
                self.truths.entry(args[0]).or_default().extend([(if_true, true), (if_false, false)]);
            }
            _ => {}
        }
        self.kept.push(inst);
    }
}
