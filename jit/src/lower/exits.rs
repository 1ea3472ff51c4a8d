//! Exits: spilling a frame state's values, and describing to the runtime what they are.
//!
//! Guards with the same state and the same counts to release share the code that spills.

use std::rc::Rc;
use std::sync::atomic::AtomicU64;

use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{self as clif, InstBuilder, SourceLoc};
use foldhash::HashMap;
use shino_runtime::jit::{
    self as runtime, EXIT_REGISTERS, ExitReason, Helper, Recipe, Recovery, Refusal, SPILL_WORDS, Source, Word,
};

use super::Lowerer;
use crate::ir::{Object, Op, Repr, State, Value};

/// Under stress, about one guard in this many fails for no reason.
const STRESS_ODDS: Word = 64;
static STRESS_STATE: AtomicU64 = AtomicU64::new(1);

#[derive(Default)]
pub(super) struct Exits {
    /// The guards, each with its own block and the index of its spill.
    guards: Vec<(Value, clif::Block, usize)>,
    spills: Vec<(State, Vec<Value>)>,
    indices: HashMap<(State, Vec<Value>), usize>,
}

/// A `Recovery` in the making.
#[derive(Default)]
struct Spill {
    spilled: Vec<Value>,
    objects: Vec<(Value, Recipe)>,
}

impl Spill {
    fn index(&mut self, value: Value) -> u16 {
        let known = self.spilled.iter().position(|&known| known == value);
        known.unwrap_or_else(|| {
            self.spilled.push(value);
            self.spilled.len() - 1
        }) as u16
    }
}

impl Lowerer<'_> {
    pub fn exit_block(&mut self, guard: Value) -> clif::Block {
        let exit = self.ir[guard].exit.as_ref().expect("a guard has an exit");
        let (block, key) = (self.cold_block(), (exit.state, exit.owned.clone()));
        let Exits { guards, spills, indices } = &mut self.exits;
        let spill = *indices.entry(key).or_insert_with_key(|key| {
            spills.push(key.clone());
            spills.len() - 1
        });
        guards.push((guard, block, spill));
        // A helper that has not raised has done its work, which must not be repeated.
        if self.settings.stresses && exit.reason != ExitReason::Raise && self.ir[guard].op != Op::Exit {
            self.exit_at_random(block);
        }
        block
    }

    fn exit_at_random(&mut self, exit: clif::Block) {
        let address = self.constant(STRESS_STATE.as_ptr() as Word);
        let state = self.load(address, 0);
        let product = self.builder.ins().imul_imm_s(state, 6_364_136_223_846_793_005);
        let next = self.offset(product, 1);
        self.store(next, address, 0);
        let draw = self.masked(next, (STRESS_ODDS - 1) << 40);
        self.continue_if(draw, true, exit);
    }

    pub fn exit_unless(&mut self, guard: Value, condition: clif::Value, wanted: bool) {
        let exit = self.exit_block(guard);
        self.continue_if(condition, wanted, exit);
    }

    pub fn finish_exits(&mut self) -> Vec<runtime::Exit> {
        let Exits { guards, spills, .. } = std::mem::take(&mut self.exits);
        if guards.is_empty() {
            return Vec::new();
        }
        self.is_cold = true;
        self.builder.set_srcloc(SourceLoc::default());
        let with_index = |this: &mut Self| {
            let block = this.cold_block();
            (block, this.builder.append_block_param(block, I64))
        };
        let (leave, leaving_index) = with_index(self);
        let shared: Vec<_> = spills.iter().map(|_| with_index(self)).collect();
        for (index, &(_, block, spill)) in guards.iter().enumerate() {
            self.builder.switch_to_block(block);
            let index = self.constant(index as Word);
            self.goto(shared[spill].0, &[index]);
        }
        let mut recoveries = Vec::new();
        for ((state, owned), (block, index)) in spills.into_iter().zip(shared) {
            self.builder.switch_to_block(block);
            recoveries.push(Rc::new(self.spill(state, &owned)));
            self.goto(leave, &[index]);
        }
        self.builder.switch_to_block(leave);
        if self.unit.site().is_some() {
            self.builder.ins().return_(&[leaving_index]);
        } else {
            let args = [self.address_of(self.vm), self.address_of(self.unit), leaving_index, self.arguments[0]];
            let returned = self.plain_helper::<2>(Helper::Exit, &args);
            self.builder.ins().return_(&returned);
        }
        let describe = |(guard, _, spill): (Value, _, usize)| {
            let (inst, recovery) = (&self.ir[guard], recoveries[spill].clone());
            let exit = inst.exit.as_ref().expect("a guard has an exit");
            runtime::Exit::new(
                exit.reason,
                exit.hint,
                self.ir.codes[inst.origin.code].1.clone(),
                inst.origin.pc,
                recovery,
            )
        };
        guards.into_iter().map(describe).collect()
    }

    fn spill(&mut self, state: State, owned: &[Value]) -> Recovery {
        let (state, mut spill) = (&self.ir.states[state], Spill::default());
        let sources = state.values.iter().map(|&value| self.source(value, &mut spill)).collect();
        let owned = owned.iter().map(|&value| spill.index(value)).collect();
        let registers: usize = state.snapshot.frames.iter().map(|frame| frame.code.frame_size as usize).sum();
        if spill.spilled.len() > SPILL_WORDS || registers > EXIT_REGISTERS {
            self.refusal = Some(Refusal::TooLarge);
        }
        let (words, area) = (self.all(&spill.spilled), self.constant(self.vm.spill_address()));
        self.store_all(&words, area, 0);
        let objects = spill.objects.into_iter().map(|(_, recipe)| recipe).collect();
        Recovery { snapshot: state.snapshot.clone(), sources, objects, owned }
    }

    fn source(&self, value: Value, spill: &mut Spill) -> Source {
        let value = self.ir.original(value);
        let inst = &self.ir[value];
        let mut arg = |index: usize| spill.index(self.ir.original(inst.args[index]));
        match inst.op {
            Op::Constant(word) => Source::Constant(self.ir.data[&word].clone()),
            _ if inst.repr == Repr::Float => Source::Float(spill.index(value)),
            _ if !inst.is_virtual => Source::Word(spill.index(value)),
            Op::Box => Source::Float(arg(0)),
            Op::Number => Source::Number { int: arg(0), float: arg(1) },
            Op::Returned => Source::Returned { value: arg(0), status: arg(1) },
            Op::New(object) => Source::Object(self.recipe(value, object, spill)),
            _ => unreachable!("only an allocation can be virtual"),
        }
    }

    /// An object that the state mentions twice is made once.
    fn recipe(&self, value: Value, object: Object, spill: &mut Spill) -> u16 {
        if let Some(known) = spill.objects.iter().position(|&(known, _)| known == value) {
            return known as u16;
        }
        let kind = match object {
            Object::Copy => runtime::ObjectKind::Copy,
            Object::Collected => runtime::ObjectKind::Collected,
            Object::Cell => runtime::ObjectKind::Cell,
            Object::Reference => runtime::ObjectKind::Reference,
            Object::Vector | Object::FloatVector => runtime::ObjectKind::Vector,
            Object::Record(shape) => runtime::ObjectKind::Record(shape),
            Object::Closure(id) => runtime::ObjectKind::Closure(self.ir.lambdas[id].clone()),
        };
        let fields = self.ir[value].args.iter().map(|&field| self.source(field, spill)).collect();
        spill.objects.push((value, Recipe { kind, fields }));
        spill.objects.len() as u16 - 1
    }
}
