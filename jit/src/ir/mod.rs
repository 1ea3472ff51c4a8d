//! The IR: typed SSA over shino's values.
//!
//! An instruction is also the value that it gives. Blocks take parameters, and only `Jump` passes arguments, so each
//! target of a `Branch` has one predecessor. Constants and virtual objects stand in no block.

mod cfg;
mod display;
mod memory;
mod op;
mod typing;
mod verify;

use std::rc::Rc;

pub use cfg::{Cfg, Loop};
use cranelift_codegen::entity::{PrimaryMap, SecondaryMap, entity_impl};
use foldhash::HashMap;
pub use memory::{Layout, Memory, Place};
pub use op::{Callee, Condition, FloatOp, IntOp, Motion, Object, Op, Output, Repr};
use shino_runtime::Value as Datum;
use shino_runtime::jit::{Code, DeoptHint, ExitReason, Lambda, Operand, Pc, Snapshot, Types, Word, layout};
use smallvec::SmallVec;
pub use verify::verify;

use crate::Fault;

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Value(u32);
entity_impl!(Value, "v");

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Block(u32);
entity_impl!(Block, "b");

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct State(u32);
entity_impl!(State, "s");

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct LambdaId(u32);
entity_impl!(LambdaId, "lambda");

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct CodeId(u32);
entity_impl!(CodeId, "code");

pub type Operands = SmallVec<[Value; 3]>;

/// The bytecode instruction that an instruction was made for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Origin {
    pub code: CodeId,
    pub pc: Pc,
}

#[derive(Clone)]
pub struct Inst {
    pub op: Op,
    pub args: Operands,
    pub repr: Repr,
    /// What a tagged result may be. Other results have no types.
    pub types: Types,
    pub exit: Option<Box<Exit>>,
    pub origin: Origin,
    /// Whether this is an allocation that only an exit makes.
    pub is_virtual: bool,
}

/// Where a guard goes when it fails.
#[derive(Clone)]
pub struct Exit {
    pub state: State,
    pub reason: ExitReason,
    /// What the next compilation should know if this exit is taken often, and the feedback has not changed.
    pub hint: Option<DeoptHint>,
    /// The values that the exit must release. The pass that counts references fills it in.
    pub owned: Vec<Value>,
}

/// The interpreter's state at some instruction: a value for each place that the snapshot lists.
#[derive(Clone)]
pub struct FrameState {
    pub snapshot: Rc<Snapshot>,
    pub values: Vec<Value>,
}

#[derive(Default)]
pub struct BlockData {
    pub params: Vec<Value>,
    /// The last one is the terminator.
    pub insts: Vec<Value>,
    /// For a loop's header: the state on entry, which a guard that is moved in front of the loop exits to.
    pub loop_entry: Option<(State, Origin)>,
    pub is_cold: bool,
}

#[derive(Default)]
pub struct Function {
    pub insts: PrimaryMap<Value, Inst>,
    /// The first is the entry. Those that it does not reach mean nothing.
    pub blocks: PrimaryMap<Block, BlockData>,
    pub states: PrimaryMap<State, FrameState>,
    /// The lambdas whose bytecode or effects are built in.
    pub lambdas: PrimaryMap<LambdaId, Rc<Lambda>>,
    pub codes: PrimaryMap<CodeId, (Rc<Lambda>, Rc<Code>)>,
    /// Keeps the constants alive.
    pub data: HashMap<Word, Datum>,
    /// The register or variable that each parameter of a loop stands for.
    pub carried: HashMap<Value, Operand>,
    pub planted_fault: Option<Fault>,
    constants: HashMap<Op, Value>,
    replacements: SecondaryMap<Value, Option<Value>>,
}

impl std::ops::Index<Value> for Function {
    type Output = Inst;

    fn index(&self, value: Value) -> &Inst {
        &self.insts[value]
    }
}

impl std::ops::IndexMut<Value> for Function {
    fn index_mut(&mut self, value: Value) -> &mut Inst {
        &mut self.insts[value]
    }
}

impl Exit {
    pub fn new(state: State, reason: ExitReason, hint: Option<DeoptHint>) -> Box<Self> {
        Box::new(Self { state, reason, hint, owned: Vec::new() })
    }
}

impl Function {
    pub const ENTRY: Block = Block(0);

    /// Makes an instruction that is in no block yet.
    pub fn make(&mut self, op: Op, args: &[Value], origin: Origin) -> Value {
        let repr = match op {
            Op::Select => self[args[1]].repr,
            _ => op.signature().output.repr(),
        };
        let types = self.infer(op, args);
        self.insts.push(Inst { op, args: args.into(), repr, types, exit: None, origin, is_virtual: false })
    }

    pub fn add_param(&mut self, block: Block, repr: Repr, types: Types, origin: Origin) -> Value {
        let param = self.make(Op::Param, &[], origin);
        self[param].repr = repr;
        self[param].types = types;
        self.blocks[block].params.push(param);
        param
    }

    /// Puts an instruction just before a block's terminator.
    pub fn insert_at_end(&mut self, block: Block, inst: Value) {
        let insts = &mut self.blocks[block].insts;
        insts.insert(insts.len() - 1, inst);
    }

    pub fn terminator(&self, block: Block) -> Value {
        *self.blocks[block].insts.last().expect("a block has a terminator")
    }

    pub fn successors(&self, block: Block) -> SmallVec<[Block; 2]> {
        match self[self.terminator(block)].op {
            Op::Jump(target) => [target].into_iter().collect(),
            Op::Branch(if_true, if_false) => [if_true, if_false].into(),
            _ => SmallVec::new(),
        }
    }

    /// The one instruction of a constant.
    pub fn intern(&mut self, op: Op) -> Value {
        if let Some(&known) = self.constants.get(&op) {
            return known;
        }
        let value = self.make(op, &[], Origin { code: CodeId(0), pc: 0 });
        self.constants.insert(op, value);
        value
    }

    pub fn constant(&mut self, datum: &Datum) -> Value {
        self.data.entry(datum.word()).or_insert_with(|| datum.clone());
        self.intern(Op::Constant(datum.word()))
    }

    pub fn int(&mut self, n: i64) -> Value {
        self.constant(&Datum::int(n))
    }

    pub fn nil(&mut self) -> Value {
        self.constant(&Datum::NIL)
    }

    pub fn float(&mut self, x: f64) -> Value {
        self.intern(Op::FloatConstant(x.to_bits()))
    }

    pub fn raw(&mut self, word: Word) -> Value {
        self.intern(Op::RawConstant(word))
    }

    pub fn as_constant(&self, value: Value) -> Option<&Datum> {
        match self[self.original(value)].op {
            Op::Constant(word) => Some(&self.data[&word]),
            _ => None,
        }
    }

    pub fn as_int(&self, value: Value) -> Option<i64> {
        match self[self.original(value)].op {
            Op::Constant(word) if word & layout::INT_TAG != 0 => Some(layout::untag_int(word)),
            _ => None,
        }
    }

    pub fn lambda_id(&mut self, lambda: &Rc<Lambda>) -> LambdaId {
        let known = self.lambdas.iter().find(|(_, known)| Rc::ptr_eq(known, lambda)).map(|(id, _)| id);
        known.unwrap_or_else(|| self.lambdas.push(lambda.clone()))
    }

    /// The value that guards and refinements have only renamed.
    pub fn original(&self, mut value: Value) -> Value {
        while self[value].op.is_alias() {
            value = self[value].args[0];
        }
        value
    }

    /// What a new object holds: each place, with its index if it is an item.
    pub fn initial_contents(&mut self, new: Value) -> Vec<(Place, Option<Value>, Value)> {
        let Op::New(object) = self[new].op else { return Vec::new() };
        let args = self[new].args.clone();
        let (layout, place): (_, fn(u8) -> Place) = match object {
            Object::Cell => return vec![(Place::Head, None, args[0]), (Place::Rest, None, args[1])],
            Object::Reference => return vec![(Place::Referent, None, args[0])],
            Object::Copy | Object::Collected => return Vec::new(),
            Object::Closure(_) => {
                return (0..).zip(args).map(|(index, it)| (Place::Capture(index), None, it)).collect();
            }
            Object::Record(shape) => {
                let field = |(index, value)| (Place::field_of(shape, index), None, value);
                let layout = (Place::DictLayout, None, self.intern(Op::LayoutConstant(Layout::Record(shape))));
                return args.into_iter().enumerate().map(field).chain([layout]).collect();
            }
            Object::Vector => (Layout::Items, |index| Place::Item(Some(index))),
            Object::FloatVector => (Layout::FloatItems, |index| Place::FloatItem(Some(index))),
        };
        let mut contents = vec![
            (Place::VectorLayout, None, self.intern(Op::LayoutConstant(layout))),
            (Place::Length, None, self.int(args.len() as i64)),
        ];
        contents.extend((0..).zip(args).map(|(index, item)| (place(index as u8), Some(self.int(index)), item)));
        contents
    }

    pub fn has_hint(&self, origin: Origin, hint: DeoptHint) -> bool {
        self.codes[origin.code].1.has_hint(hint)
    }

    /// Whether a value may have a reference count to keep.
    pub fn is_counted(&self, value: Value) -> bool {
        !self[value].types.within(Types::UNCOUNTED)
    }

    /// Calls `visit` with each value that a state is made of. A virtual object stands for its fields.
    pub fn visit_state(&self, state: State, visit: &mut impl FnMut(Value)) {
        for &value in &self.states[state].values {
            self.visit_parts(value, visit);
        }
    }

    fn visit_parts(&self, value: Value, visit: &mut impl FnMut(Value)) {
        if !self[value].is_virtual {
            return visit(value);
        }
        for &field in &self[value].args {
            self.visit_parts(field, visit);
        }
    }

    /// Calls `visit` with each value that an instruction or its exit needs.
    pub fn visit_uses(&self, inst: Value, visit: &mut impl FnMut(Value)) {
        self[inst].args.iter().copied().for_each(&mut *visit);
        if let Some(exit) = &self[inst].exit {
            self.visit_state(exit.state, visit);
        }
    }

    /// Notes that `new` is to take the place of `old`, once `apply_replacements` is called.
    pub fn replace(&mut self, old: Value, new: Value) {
        self.replacements[old] = Some(new);
    }

    pub fn resolve(&self, mut value: Value) -> Value {
        while let Some(replacement) = self.replacements[value] {
            value = replacement;
        }
        value
    }

    /// Brings one instruction's operands up to date.
    pub fn resolve_args(&mut self, inst: Value) {
        for index in 0..self[inst].args.len() {
            self[inst].args[index] = self.resolve(self[inst].args[index]);
        }
    }

    pub fn apply_replacements(&mut self) {
        if self.replacements.is_empty() {
            return;
        }
        for inst in self.insts.keys() {
            self.resolve_args(inst);
        }
        let mut states = std::mem::take(&mut self.states);
        for value in states.values_mut().flat_map(|state| &mut state.values) {
            *value = self.resolve(*value);
        }
        self.states = states;
        self.replacements.clear();
    }

    /// Whether a pass is to make this mistake on purpose, so that the tests can show that they would notice.
    pub fn plants(&self, fault: Fault) -> bool {
        cfg!(debug_assertions) && self.planted_fault == Some(fault)
    }
}
