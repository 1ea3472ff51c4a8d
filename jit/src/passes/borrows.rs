//! Decides which values need a count of their own.
//!
//! A value is in one of three states, the same throughout its life:
//!
//! - *uncounted*: its types have no count;
//! - *owned*: the unit holds one count of it, from where it is made to where it is last needed;
//! - *borrowed*: something else keeps it alive. Its `Support` says what: the owned values that it was reached from,
//!   and the classes of memory that were read on the way.
//!
//! The invariant is that wherever a borrowed value is live, its roots are live too, and nothing writes to its classes.
//! Every load and block parameter starts out borrowed, and a parameter's support is the union of its arguments'. One
//! that breaks the invariant becomes owned, and so a root of those that were reached through it; this is repeated until
//! none does. No life is made longer to keep a borrow valid, so a file closes where it would in the interpreter.

use cranelift_codegen::entity::SecondaryMap;
use shino_runtime::jit::Passing;
use smallvec::SmallVec;

use super::liveness::Liveness;
use crate::ir::{Cfg, Function, Memory, Op, Output, Value};

#[derive(Clone, Default, PartialEq)]
struct Support {
    roots: SmallVec<[Value; 2]>,
    classes: Memory,
}

pub struct Ownership {
    /// By original value.
    pub is_owned: SecondaryMap<Value, bool>,
    supports: SecondaryMap<Value, Support>,
}

impl Ownership {
    pub fn of(function: &Function, cfg: &Cfg, liveness: &Liveness) -> Self {
        let mut ownership = Self { is_owned: SecondaryMap::new(), supports: SecondaryMap::new() };
        for &inst in cfg.order.iter().flat_map(|&block| &function.blocks[block].insts) {
            ownership.is_owned[inst] =
                function.is_counted(inst) && function[inst].op.signature().output == Output::Owned;
        }
        loop {
            ownership.supports.clear();
            while ownership.spread_supports(function, cfg) {}
            let broken = ownership.broken_borrows(function, cfg, liveness);
            if broken.is_empty() {
                return ownership;
            }
            broken.into_iter().for_each(|value| ownership.is_owned[value] = true);
        }
    }

    /// Whether `value` is `root`, or lives only as long as that does.
    pub fn depends_on(&self, value: Value, root: Value) -> bool {
        value == root || (!self.is_owned[value] && self.supports[value].roots.contains(&root))
    }

    /// Makes `borrower` rest on whatever keeps `source` alive. Gives whether that is news.
    fn lean(&mut self, function: &Function, borrower: Value, source: Value) -> bool {
        if self.is_owned[borrower] || !function.is_counted(source) {
            return false;
        }
        let source = function.original(source);
        let added = match self.is_owned[source] {
            true => Support { roots: [source].into_iter().collect(), classes: Memory::NONE },
            false => self.supports[source].clone(),
        };
        let support = &mut self.supports[borrower];
        let before = (support.roots.len(), support.classes);
        support.classes = support.classes | added.classes;
        for root in added.roots {
            if !support.roots.contains(&root) {
                support.roots.push(root);
            }
        }
        (support.roots.len(), support.classes) != before
    }

    /// Gives whether a loop's parameter has gained support, so that another round is needed.
    fn spread_supports(&mut self, function: &Function, cfg: &Cfg) -> bool {
        let mut has_grown = false;
        for &block in &cfg.order {
            for &value in &function.blocks[block].insts {
                let inst = &function[value];
                match inst.op {
                    Op::Jump(target) => {
                        for (&param, &arg) in function.blocks[target].params.iter().zip(&inst.args) {
                            has_grown |= self.lean(function, param, arg) && cfg.dominates(target, block);
                        }
                    }
                    Op::Load(place) if function.is_counted(value) => {
                        self.supports[value].classes = self.supports[value].classes | place.read();
                        if let Some(&object) = inst.args.first() {
                            self.lean(function, value, object);
                        }
                    }
                    _ => {}
                }
            }
        }
        has_grown
    }

    fn broken_borrows(&self, function: &Function, cfg: &Cfg, liveness: &Liveness) -> Vec<Value> {
        let mut broken = Vec::new();
        let mut check = |borrowed: &[Value], live: &[Value], writes: Memory| {
            for &value in borrowed.iter().filter(|&&value| !self.is_owned[value]) {
                let Support { roots, classes } = &self.supports[value];
                if classes.meets(writes) || !roots.iter().all(|root| live.contains(root)) {
                    broken.push(value);
                }
            }
        };
        for &block in &cfg.order {
            // A root that is a parameter of the same block would be the next round's value.
            check(&function.blocks[block].params, &liveness.at_entry[block], Memory::NONE);
            let mut before = &liveness.after_params[block];
            check(before, before, Memory::NONE);
            for &value in &function.blocks[block].insts {
                let (inst, after) = (&function[value], &liveness.after[value]);
                let writes = inst.op.signature().writes.owning();
                if !matches!(inst.op, Op::Branch(..)) {
                    check(after, after, writes);
                }
                if inst.op.is_call() {
                    let is_lent = |&(index, arg): &(usize, &Value)| {
                        inst.op.passing(index) == Some(Passing::Borrowed) && function.is_counted(*arg)
                    };
                    let lent = inst.args.iter().enumerate().filter(is_lent).map(|(_, &arg)| function.original(arg));
                    check(&lent.collect::<Vec<_>>(), before, writes);
                }
                before = after;
            }
        }
        broken
    }
}
