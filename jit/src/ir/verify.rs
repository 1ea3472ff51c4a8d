//! The verifier: dominance, representations, types, complete states, and counts that balance on every path.

use std::collections::BTreeMap;

use cranelift_codegen::entity::SecondaryMap;
use shino_runtime::jit::{Passing, Types};

use super::{Block, Cfg, Function, Op, Output, Place, Repr, Value};

type Verdict = Result<(), String>;

/// The counts that compiled code holds at some point, by the value that they were taken through.
type Counts = BTreeMap<Value, u32>;

/// `owned_params` is given once references are counted: the blocks' parameters that hold a count.
pub fn verify(function: &Function, owned_params: Option<&SecondaryMap<Value, bool>>) -> Verdict {
    let mut verifier = Verifier { function, cfg: Cfg::of(function), homes: SecondaryMap::new() };
    for block in verifier.cfg.order.clone() {
        verifier.block(block)?;
    }
    owned_params.map_or(Ok(()), |owned_params| verifier.counts(owned_params))
}

struct Verifier<'a> {
    function: &'a Function,
    cfg: Cfg,
    /// The block of each value that has been defined so far.
    homes: SecondaryMap<Value, Option<Block>>,
}

fn require(holds: bool, fault: &str) -> Verdict {
    if holds { Ok(()) } else { Err(fault.into()) }
}

impl Verifier<'_> {
    fn blame(&self, inst: Value, fault: String) -> String {
        format!("{}: {fault}", self.function.describe(self.function[inst].op))
    }

    fn block(&mut self, block: Block) -> Verdict {
        let data = &self.function.blocks[block];
        for &param in &data.params {
            self.homes[param] = Some(block);
        }
        for (index, &inst) in data.insts.iter().enumerate() {
            let is_last = index + 1 == data.insts.len();
            require(self.function[inst].op.is_terminator() == is_last, "a block must end with its only terminator")
                .and_then(|()| self.inst(block, inst))
                .map_err(|fault| self.blame(inst, fault))?;
            self.homes[inst] = Some(block);
        }
        Ok(())
    }

    fn inst(&self, block: Block, value: Value) -> Verdict {
        let (function, inst) = (self.function, &self.function[value]);
        let mut is_available = true;
        function.visit_uses(value, &mut |used| {
            is_available &=
                function[used].op.is_constant() || self.homes[used].is_some_and(|home| self.cfg.dominates(home, block));
        });
        require(is_available, "an operand does not dominate its use")?;
        require(self.homes[value].is_none() && !inst.is_virtual, "it must not stand here")?;
        for (index, &arg) in inst.args.iter().enumerate() {
            let wanted = match inst.op.passing(index) {
                Some(Passing::Owned | Passing::Borrowed) => Repr::Tagged,
                Some(Passing::Raw) => Repr::Raw,
                Some(Passing::Float) => Repr::Float,
                None => continue,
            };
            require(function[arg].repr == wanted, "an operand has the wrong representation")?;
            require(function[arg].types.within(accepted(inst.op, index)), "an operand may have the wrong type")?;
        }
        if let Some(exit) = &inst.exit {
            let state = &function.states[exit.state];
            require(state.values.len() == state.snapshot.slots().count(), "its state is not complete")?;
            require(state.values.iter().all(|&it| function[it].repr == Repr::Tagged), "its state is not tagged")?;
        }
        match inst.op {
            Op::Jump(target) => self.jump(&inst.args, &function.blocks[target].params),
            Op::Branch(if_true, if_false) => {
                let is_plain =
                    |to: Block| self.cfg.predecessors[to].len() == 1 && function.blocks[to].params.is_empty();
                require(is_plain(if_true) && is_plain(if_false), "a target is a merge")
            }
            _ => Ok(()),
        }
    }

    fn jump(&self, args: &[Value], params: &[Value]) -> Verdict {
        require(args.len() == params.len(), "it has the wrong number of arguments")?;
        let fits = |(&arg, &param): (&Value, &Value)| {
            let (arg, param) = (&self.function[arg], &self.function[param]);
            arg.repr == param.repr && arg.types.within(param.types)
        };
        require(args.iter().zip(params).all(fits), "an argument does not fit its parameter")
    }

    fn counts(&self, owned_params: &SecondaryMap<Value, bool>) -> Verdict {
        let function = self.function;
        let mut at_entry: SecondaryMap<Block, Option<Counts>> = SecondaryMap::new();
        for &block in &self.cfg.order {
            let mut counts = at_entry[block].clone().unwrap_or_default();
            counts.extend(function.blocks[block].params.iter().filter(|&&it| owned_params[it]).map(|&it| (it, 1)));
            for &inst in &function.blocks[block].insts {
                self.count(inst, &mut counts, owned_params).map_err(|fault| self.blame(inst, fault))?;
            }
            for successor in function.successors(block) {
                let expected = at_entry[successor].get_or_insert_with(|| counts.clone());
                require(*expected == counts, "paths that merge hold different counts")?;
            }
        }
        Ok(())
    }

    fn count(&self, value: Value, counts: &mut Counts, owned_params: &SecondaryMap<Value, bool>) -> Verdict {
        let (function, inst) = (self.function, &self.function[value]);
        if let Some(exit) = &inst.exit {
            let mut released = Counts::new();
            for &owned in &exit.owned {
                *released.entry(function.original(owned)).or_default() += 1;
            }
            require(released == *counts, "its exit does not release what is held")?;
        }
        for (index, &arg) in inst.args.iter().enumerate().filter(|(_, arg)| function.is_counted(**arg)) {
            let is_given_up = match inst.op {
                Op::Release(_) => true,
                Op::Jump(target) => owned_params[function.blocks[target].params[index]],
                op => op.passing(index) == Some(Passing::Owned),
            };
            if is_given_up {
                let count = counts.get_mut(&function.original(arg)).ok_or("it gives up a count that is not held")?;
                *count -= 1;
                counts.retain(|_, count| *count > 0);
            }
        }
        match inst.op {
            Op::Retain(_) => *counts.entry(function.original(inst.args[0])).or_default() += 1,
            Op::Return | Op::ReturnFloat => require(counts.is_empty(), "a count is still held")?,
            op if op.signature().output == Output::Owned && function.is_counted(value) => {
                counts.insert(value, 1);
            }
            _ => {}
        }
        Ok(())
    }
}

/// The types that the lowering of an operation takes for granted in a tagged operand.
fn accepted(op: Op, index: usize) -> Types {
    match (op, index) {
        (Op::Int(_) | Op::GuardIndex | Op::GuardRange(..) | Op::Character, _) | (Op::Return, 1) => Types::INT,
        (Op::ToFloat | Op::IntPart, _) => Types::NUMBER,
        (Op::SameText | Op::MaySpellNumber, _) => Types::TEXT,
        (Op::AsciiLength | Op::TextBytes, _) => Types::STRING,
        (Op::IsLambda(_) | Op::GuardLambda(_), _) => Types::CELL,
        (Op::Push | Op::PushFloat, 0) => Types::VECTOR,
        (Op::NextKey | Op::EntryValue, 0) => Types::DICT,
        (Op::Append | Op::FinishList, 0) => Types::CELL,
        (Op::Load(place) | Op::Store(place) | Op::Swap(place), 0) => match place {
            Place::Variable(..) | Place::Register(_) => Types::ANY,
            Place::Head | Place::Rest | Place::Link | Place::Capture(_) => Types::CELL,
            Place::Referent => Types::INDIRECT,
            Place::Function => Types::SYMBOL,
            Place::Length | Place::VectorLayout | Place::Items => Types::VECTOR,
            Place::Item(_) | Place::ObjectItem(_) | Place::IntItem | Place::FloatItem(_) => Types::VECTOR,
            Place::DictLayout | Place::Fields | Place::Field(_) | Place::FloatField(_) => Types::DICT,
            Place::Byte => Types::STRING,
        },
        (Op::Load(place) | Op::Store(place) | Op::Swap(place), 2) if place.operand_count() == 3 => Types::INT,
        (Op::Call { .. } | Op::Helper(_) | Op::Push | Op::Append | Op::Return | Op::Store(Place::Referent), _) => {
            Types::VALUE
        }
        _ => Types::ANY,
    }
}
