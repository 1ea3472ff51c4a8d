//! Finds an interval for each integer, and drops the checks of overflow, bounds and sign that it settles, and the
//! safepoints of brief loops.
//!
//! A value's interval holds wherever the value does. Where it is used, the tests that dominate the use narrow it.

use cranelift_codegen::entity::SecondaryMap;
use foldhash::HashMap;
use shino_runtime::jit::Types;
use shino_runtime::limits;

use super::interval::Interval;
use crate::Fault;
use crate::ir::{Block, Cfg, Condition, FloatOp, Function, IntOp, Loop, Memory, Op, Place, Value};

/// A signal can wait for a loop that counts no further than this.
const BRIEF: i64 = 1000;

/// What is known of a value beside its own interval.
#[derive(Clone, Copy)]
enum Fact {
    /// It is at least this much below the other value.
    Below(Value, i128),
    Above(Value, i128),
    Within(Interval),
}

/// What a float is, unless it is NaN.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Sign {
    Unknown,
    NotNegative,
    Positive,
}

/// How many operations deep a sign is looked for.
const SIGN_DEPTH: usize = 5;

#[derive(Clone, Copy, PartialEq)]
enum Round {
    /// A bound of a loop's parameter that has moved goes all the way, so that the analysis ends.
    Widen,
    /// Takes back what widening has added.
    Narrow,
    Rewrite,
}

struct Analysis<'a> {
    function: &'a mut Function,
    cfg: &'a Cfg,
    block: Block,
    intervals: SecondaryMap<Value, Interval>,
    /// What each block's jump passes.
    passed: SecondaryMap<Block, Vec<Interval>>,
    /// By original value, as far as the current round has come.
    facts: HashMap<Value, Vec<(Block, Fact)>>,
}

pub fn run(function: &mut Function) {
    let cfg = Cfg::of(function);
    let mut analysis = Analysis {
        function,
        cfg: &cfg,
        block: Function::ENTRY,
        intervals: SecondaryMap::with_default(Interval::EMPTY),
        passed: SecondaryMap::new(),
        facts: HashMap::default(),
    };
    if cfg.order.iter().any(|&block| cfg.is_loop_header(block)) {
        analysis.round(Round::Widen);
        while analysis.has_unsettled_param() {
            analysis.round(Round::Widen);
        }
        analysis.round(Round::Narrow);
    }
    analysis.round(Round::Rewrite);
    for each in cfg.loops(analysis.function) {
        if analysis.is_brief(&each) {
            remove_safepoints(analysis.function, &each);
        }
    }
}

fn remove_safepoints(function: &mut Function, each: &Loop) {
    for &block in &each.blocks {
        let Function { blocks, insts, .. } = function;
        blocks[block].insts.retain(|&inst| insts[inst].op != Op::Safepoint);
    }
}

impl Analysis<'_> {
    /// Whether the loop has no other in it, and a counter that soon ends it.
    fn is_brief(&self, each: &Loop) -> bool {
        let function = &*self.function;
        let is_counter = |(index, &param): (usize, &Value)| {
            let steps = |latch| {
                let next = &function[function.original(function[function.terminator(latch)].args[index])];
                matches!(next.op, Op::Int(IntOp::Add | IntOp::WrappingAdd))
                    && function.original(next.args[0]) == param
                    && function.as_int(next.args[1]).is_some_and(|step| step > 0)
            };
            let ends_soon = self.intervals[param].is_within(Interval::new(-BRIEF, BRIEF)) || self.scans(each, param);
            ends_soon && self.cfg.latches(each.header).all(steps)
        };
        each.blocks.iter().all(|&block| block == each.header || !self.cfg.is_loop_header(block))
            && function.blocks[each.header].params.iter().enumerate().any(is_counter)
    }

    /// Whether the loop counts through a vector and calls nothing. It is then as brief as a primitive would be.
    fn scans(&self, each: &Loop, counter: Value) -> bool {
        let function = &*self.function;
        let branch = &function[function.terminator(each.header)];
        let (Op::Branch(_, done), &[test]) = (branch.op, &branch.args[..]) else { return false };
        let (Op::Compare(Condition::Less), &[index, limit]) = (function[test].op, &function[test].args[..]) else {
            return false;
        };
        let mut ops = each.blocks.iter().flat_map(|&block| &function.blocks[block].insts).map(|&it| function[it].op);
        function.original(index) == counter
            && self.intervals[counter].is_within(Interval::NATURAL)
            && function[function.original(limit)].op == Op::Load(Place::Length)
            && !each.blocks.contains(&done)
            && !each.writes.meets(Memory::VECTOR)
            && !ops.any(|op| op.is_call() || matches!(op, Op::New(_)))
    }

    fn incoming(&self, block: Block, index: usize) -> Interval {
        let passed = self.cfg.predecessors[block].iter().filter_map(|&from| self.passed[from].get(index));
        passed.fold(Interval::EMPTY, |all, &one| all.union(one))
    }

    fn has_unsettled_param(&self) -> bool {
        self.cfg.order.iter().any(|&block| {
            let mut params = self.function.blocks[block].params.iter().enumerate();
            params.any(|(index, &param)| !self.incoming(block, index).is_within(self.intervals[param]))
        })
    }

    fn round(&mut self, round: Round) {
        self.facts.clear();
        for &block in &self.cfg.order {
            self.block = block;
            let widens = round == Round::Widen && self.cfg.is_loop_header(block);
            for (index, &param) in self.function.blocks[block].params.iter().enumerate() {
                let incoming = self.incoming(block, index);
                self.intervals[param] = if widens { self.intervals[param].widened_to(incoming) } else { incoming };
            }
            let mut insts = std::mem::take(&mut self.function.blocks[block].insts);
            insts.retain(|&inst| {
                self.intervals[inst] = self.result(inst);
                let stays = round != Round::Rewrite || self.relax(inst);
                self.note(inst);
                stays
            });
            self.function.blocks[block].insts = insts;
        }
    }

    fn own_interval(&self, value: Value) -> Interval {
        match self.function[value].op {
            Op::Constant(_) => self.function.as_int(value).map_or(Interval::EMPTY, Interval::point),
            _ => self.intervals[value],
        }
    }

    fn facts_of(&self, value: Value) -> impl Iterator<Item = &Fact> {
        self.cfg.holding_in(self.block, self.facts.get(&self.function.original(value)))
    }

    /// What a value may be at this point, if it is an integer.
    fn here(&self, value: Value) -> Interval {
        self.narrowed(value, |other| self.narrowed(other, |further| self.own_interval(further)))
    }

    fn narrowed(&self, value: Value, interval_of: impl Fn(Value) -> Interval) -> Interval {
        self.facts_of(value).fold(self.own_interval(value), |interval, fact| {
            interval.intersection(match *fact {
                Fact::Below(other, by) => interval_of(other).below(by),
                Fact::Above(other, by) => interval_of(other).above(by),
                Fact::Within(bounds) => bounds,
            })
        })
    }

    fn arg(&self, inst: Value, index: usize) -> Interval {
        self.here(self.function[inst].args[index])
    }

    fn result(&self, inst: Value) -> Interval {
        let arg = |index| self.arg(inst, index);
        match self.function[inst].op {
            _ if !self.function[inst].types.meets(Types::INT) => Interval::EMPTY,
            Op::Int(op @ (IntOp::Add | IntOp::Subtract | IntOp::Multiply)) => {
                arg(0).apply(op, arg(1)).intersection(Interval::ALL)
            }
            Op::Int(op) => {
                Some(arg(0).apply(op, arg(1))).filter(|exact| exact.is_within(Interval::ALL)).unwrap_or(Interval::ALL)
            }
            Op::GuardRange(low, high) => arg(0).intersection(Interval::new(low, high)),
            Op::GuardIndex => arg(0).intersection(Interval::NATURAL).intersection(arg(1).below(1)),
            op if op.is_alias() => arg(0),
            Op::Select => arg(1).union(arg(2)),
            Op::Load(Place::Length) => Interval::new(0, 2 * limits::ITEMS as i64),
            Op::Load(Place::Byte) => Interval::new(0, u8::MAX.into()),
            Op::AsciiLength => Interval::new(-1, limits::STRING_BYTES as i64),
            Op::Tag => Interval::new(0, 2 * limits::STRING_BYTES as i64),
            _ => Interval::ALL,
        }
    }

    fn add_fact(&mut self, block: Block, value: Value, fact: Fact) {
        self.facts.entry(self.function.original(value)).or_default().push((block, fact));
    }

    fn add_order(&mut self, block: Block, low: Value, high: Value, by: i128) {
        self.add_fact(block, low, Fact::Below(high, by));
        self.add_fact(block, high, Fact::Above(low, by));
    }

    fn note(&mut self, inst: Value) {
        let args = self.function[inst].args.clone();
        match self.function[inst].op {
            Op::GuardRange(..) => self.add_fact(self.block, args[0], Fact::Within(self.intervals[inst])),
            Op::GuardIndex => {
                self.add_fact(self.block, args[0], Fact::Within(Interval::NATURAL));
                self.add_order(self.block, args[0], args[1], 1);
            }
            Op::Jump(_) => self.passed[self.block] = args.iter().map(|&arg| self.here(arg)).collect(),
            Op::Branch(if_true, if_false) => {
                let test = &self.function[args[0]];
                let (Op::Compare(condition), &[a, b]) = (test.op, test.args.as_slice()) else { return };
                if condition != Condition::Equal {
                    let is_strict = i128::from(condition == Condition::Less);
                    self.add_order(if_true, a, b, is_strict);
                    self.add_order(if_false, b, a, 1 - is_strict);
                } else if (self.function[a].types | self.function[b].types) == Types::INT {
                    // `while $b != 0` makes a natural number a safe divisor.
                    let (interval, other) = (self.here(a), self.here(b));
                    self.add_fact(if_false, a, Fact::Within(interval.without(other)));
                }
            }
            _ => {}
        }
    }

    /// Drops or weakens the instruction's check where it is settled. Gives whether the instruction stays.
    fn relax(&mut self, inst: Value) -> bool {
        let is_settled = match self.function[inst].op {
            Op::GuardRange(low, high) => self.arg(inst, 0).is_within(Interval::new(low, high)),
            Op::GuardIndex => self.is_in_bounds(self.function[inst].args[0], self.function[inst].args[1]),
            Op::Check(false) => return !self.is_never_zero(self.function[inst].args[0]),
            Op::Int(op) => {
                let (a, b) = (self.arg(inst, 0), self.arg(inst, 1));
                let is_natural = a.is_within(Interval::NATURAL) || self.function.plants(Fault::Ranges);
                match op {
                    IntOp::Divide if is_natural => self.function[inst].op = Op::Int(IntOp::UnsignedDivide),
                    IntOp::Remainder if is_natural => self.function[inst].op = Op::Int(IntOp::UnsignedRemainder),
                    _ if a.apply(op, b).is_within(Interval::ALL) => self.function[inst].exit = None,
                    _ => {}
                }
                false
            }
            _ => false,
        };
        if is_settled {
            self.function.replace(inst, self.function[inst].args[0]);
        }
        !is_settled
    }

    /// Whether this compares a positive float with zero.
    fn is_never_zero(&self, test: Value) -> bool {
        let test = &self.function[test];
        test.op == Op::FloatCompare(Condition::Equal)
            && self.function[test.args[1]].op == Op::FloatConstant(0)
            && self.sign(test.args[0], SIGN_DEPTH) == Sign::Positive
    }

    fn sign(&self, float: Value, depth: usize) -> Sign {
        let inst = &self.function[float];
        let of_operands = || [0, 1].map(|index| self.sign(inst.args[index], depth - 1));
        match inst.op {
            Op::FloatConstant(bits) if f64::from_bits(bits) > 0.0 => Sign::Positive,
            Op::ToFloat if self.function[inst.args[0]].types == Types::INT => match self.arg(float, 0) {
                interval if interval.is_within(Interval::NATURAL.above(1)) => Sign::Positive,
                interval if interval.is_within(Interval::NATURAL) => Sign::NotNegative,
                _ => Sign::Unknown,
            },
            Op::Float(FloatOp::Multiply) if inst.args[0] == inst.args[1] => Sign::NotNegative,
            Op::Float(FloatOp::Abs) => Sign::NotNegative,
            // A product of positive floats may round to zero.
            Op::Float(FloatOp::Multiply) if depth > 0 => of_operands().into_iter().fold(Sign::NotNegative, Sign::min),
            Op::Float(FloatOp::Add) if depth > 0 => {
                let [a, b] = of_operands();
                if a.min(b) == Sign::Unknown { Sign::Unknown } else { a.max(b) }
            }
            _ => Sign::Unknown,
        }
    }

    fn is_in_bounds(&self, index: Value, length: Value) -> bool {
        let is_length = |other| self.function.original(other) == self.function.original(length);
        let is_below = self.facts_of(index).any(|fact| matches!(*fact, Fact::Below(other, 1..) if is_length(other)));
        let interval = self.here(index);
        interval.is_within(Interval::NATURAL) && (is_below || interval.is_below(self.here(length)))
    }
}
