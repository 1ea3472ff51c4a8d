//! Builds the list that a loop collects from its first item to its last, so that it need not be reversed.
//!
//! The interpreter puts each item in front. In the IR that is a family of *versions*: a parameter that starts as `()`,
//! the cells that are put before a version, and the parameters that those are passed to. If only the newest is ever
//! live, one growing list can stand for them all. An exit reverses it for the interpreter.

use shino_runtime::jit::{Helper, Types};

use super::liveness::Liveness;
use crate::Fault;
use crate::ir::{Cfg, Function, Loop, Object, Op, Value};

const CONS: Op = Op::New(Object::Cell);
const REVERSE: Op = Op::Helper(Helper::Reverse);

pub fn run(function: &mut Function) {
    let cfg = Cfg::of(function);
    let insts: Vec<_> = cfg.order.iter().flat_map(|&block| &function.blocks[block].insts).copied().collect();
    if !insts.iter().any(|&inst| function[inst].op == REVERSE) {
        return;
    }
    let (loops, liveness) = (cfg.loops(function), Liveness::of(function, &cfg));
    let mut lists = Vec::new();
    for each in &loops {
        let entry = &function[function.terminator(each.preheader)].args;
        for (&first, &given) in function.blocks[each.header].params.iter().zip(entry) {
            if function[given].types == Types::NIL {
                let list = List { each, versions: versions_of(function, &insts, first) };
                lists.extend(list.can_grow_forwards(function, &insts, &liveness).then_some(list));
            }
        }
    }
    for list in &lists {
        list.grow_forwards(function, &cfg);
    }
    // Nothing uses the parameters any more.
    function.apply_replacements();
    super::dead::run(function);
}

/// `first`, and all that is made of it.
fn versions_of(function: &Function, insts: &[Value], first: Value) -> Vec<Value> {
    let (mut versions, mut next) = (vec![first], 0);
    while let Some(&version) = versions.get(next) {
        next += 1;
        for &inst in insts {
            for (index, _) in function[inst].args.iter().enumerate().filter(|&(_, &arg)| arg == version) {
                let made = match (function[inst].op, index) {
                    (Op::Jump(target), _) => function.blocks[target].params[index],
                    (CONS, 1) => inst,
                    _ => continue,
                };
                versions.extend(Some(made).filter(|made| !versions.contains(made)));
            }
        }
    }
    versions
}

struct List<'a> {
    each: &'a Loop,
    versions: Vec<Value>,
}

impl List<'_> {
    fn has(&self, value: Value) -> bool {
        self.versions.contains(&value)
    }

    fn is_reversed_by(&self, function: &Function, inst: Value) -> bool {
        function[inst].op == REVERSE && self.has(function[inst].args[0])
    }

    fn can_grow_forwards(&self, function: &Function, insts: &[Value], liveness: &Liveness) -> bool {
        let entry = function.terminator(self.each.preheader);
        let leaves_no_older = |inst| liveness.after[inst].iter().all(|&live| live == inst || !self.has(live));
        let allows =
            |&inst: &Value| match (function[inst].op, &function[inst].args[..]) {
                (Op::Jump(target), args) => function.blocks[target].params.iter().zip(args).all(|(&param, &arg)| {
                    self.has(param) == self.has(arg) || (inst == entry && param == self.versions[0])
                }),
                (CONS, &[head, _]) if self.has(inst) => !self.has(head) && leaves_no_older(inst),
                _ if self.is_reversed_by(function, inst) => leaves_no_older(inst),
                (_, args) => !args.iter().any(|&arg| self.has(arg)),
            };
        insts.iter().any(|&inst| self.is_reversed_by(function, inst)) && insts.iter().all(allows)
    }

    fn grow_forwards(&self, function: &mut Function, cfg: &Cfg) {
        let origin = function[self.versions[0]].origin;
        let start = function.make(Op::StartList, &[], origin);
        function.insert_at_end(self.each.preheader, start);
        for &block in &cfg.order {
            for index in 0..function.blocks[block].insts.len() {
                let inst = function.blocks[block].insts[index];
                if self.has(inst) {
                    let (item, origin) = (function[inst].args[0], function[inst].origin);
                    function.blocks[block].insts[index] = function.make(Op::Append, &[start, item], origin);
                } else if self.is_reversed_by(function, inst) {
                    (function[inst].op, function[inst].args[0]) = (Op::FinishList, start);
                }
            }
        }
        let collected = function.make(Op::New(Object::Collected), &[start], origin);
        function[collected].is_virtual = true;
        let in_states = if function.plants(Fault::Collect) { function.nil() } else { collected };
        self.versions.iter().for_each(|&version| function.replace(version, in_states));
    }
}
