//! From our IR to Cranelift's, one instruction at a time.
//!
//! Cranelift knows nothing of tags, counts or layouts. They are spelled out here, inline wherever they are common.

mod calls;
mod counts;
mod emit;
mod exits;
mod memory;
mod numbers;
mod objects;
pub mod stubs;
mod tags;
mod texts;

use cranelift_codegen::entity::SecondaryMap;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{self as clif, InstBuilder, SourceLoc, StackSlot};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_module::FuncId;
use foldhash::HashMap;
use shino_runtime::Vm;
use shino_runtime::jit::{self as runtime, Activity, Refusal, Site, Unit, Word, layout};

pub use self::calls::signature;
use self::exits::Exits;
use crate::backend::Backend;
use crate::ir::{Block, Cfg, Function, IntOp, Op, Origin, Repr, Value};

#[derive(Clone, Copy, Default)]
pub struct Settings {
    /// Guards also fail at random.
    pub stresses: bool,
    /// The frame is too large for the count of calls to protect the stack.
    pub checks_stack: bool,
}

pub struct Lowered {
    pub function: clif::Function,
    pub exits: Vec<runtime::Exit>,
    /// What each source location in the function stands for.
    pub origins: Vec<Origin>,
    pub callees: Vec<(clif::FuncRef, &'static str)>,
}

struct Lowerer<'a> {
    vm: &'a Vm,
    unit: &'a Unit,
    ir: &'a Function,
    id: FuncId,
    settings: Settings,
    backend: &'a mut Backend,
    builder: FunctionBuilder<'a>,
    blocks: SecondaryMap<Block, Option<clif::Block>>,
    /// How many loops each block is in. A branch falls into its deeper side.
    loop_depths: SecondaryMap<Block, u8>,
    /// That of the current block, and the greatest at which each value is used.
    loop_depth: u8,
    deepest_uses: SecondaryMap<Value, u8>,
    /// The side of the current branch that stays in a loop which the other leaves.
    loop_body: Option<clif::Block>,
    values: SecondaryMap<Value, Option<clif::Value>>,
    /// The second result of each call.
    statuses: HashMap<Value, clif::Value>,
    /// The unit's own parameters. The first is the call depth.
    arguments: Vec<clif::Value>,
    is_cold: bool,
    exits: Exits,
    origins: Vec<Origin>,
    imports: Vec<(FuncId, clif::FuncRef, &'static str)>,
    argument_area: Option<StackSlot>,
    refusal: Option<Refusal>,
}

pub fn lower(
    vm: &Vm,
    unit: &Unit,
    ir: &Function,
    backend: &mut Backend,
    id: FuncId,
    settings: Settings,
) -> Result<Lowered, Refusal> {
    let mut function = clif::Function::with_name_signature(Default::default(), signature(unit, backend.call_conv()));
    let (mut context, config) = (FunctionBuilderContext::new(), backend.frontend_config());
    let mut lowerer = Lowerer {
        vm,
        unit,
        ir,
        id,
        settings,
        backend,
        builder: FunctionBuilder::new(&mut function, &mut context),
        blocks: SecondaryMap::new(),
        loop_depths: SecondaryMap::new(),
        loop_depth: 0,
        deepest_uses: SecondaryMap::new(),
        loop_body: None,
        values: SecondaryMap::new(),
        statuses: HashMap::default(),
        arguments: Vec::new(),
        is_cold: false,
        exits: Exits::default(),
        origins: Vec::new(),
        imports: Vec::new(),
        argument_area: None,
        refusal: None,
    };
    lowerer.body();
    let exits = lowerer.finish_exits();
    let Lowerer { mut builder, origins, imports, refusal, .. } = lowerer;
    if let Some(refusal) = refusal {
        return Err(refusal);
    }
    builder.seal_all_blocks();
    builder.finalize(config);
    let callees = imports.into_iter().map(|(_, callee, name)| (callee, name)).collect();
    Ok(Lowered { function, exits, origins, callees })
}

impl Lowerer<'_> {
    fn body(&mut self) {
        let (ir, cfg) = (self.ir, Cfg::of(self.ir));
        for block in cfg.loops(ir).into_iter().flat_map(|each| each.blocks) {
            self.loop_depths[block] = self.loop_depths[block].saturating_add(1);
        }
        let mut uses = SecondaryMap::<Value, u32>::new();
        let mut is_cold = SecondaryMap::<Block, bool>::new();
        for &block in &cfg.order {
            let data = &ir.blocks[block];
            for &arg in data.insts.iter().flat_map(|&inst| &ir[inst].args) {
                uses[arg] += 1;
                let deepest = &mut self.deepest_uses[ir.original(arg)];
                *deepest = self.loop_depths[block].max(*deepest);
            }
            // Cranelift does not spread coldness itself.
            is_cold[block] = data.is_cold
                || (block != Function::ENTRY && ir[ir.terminator(block)].op == Op::Exit)
                || cfg.immediate_dominator(block).is_some_and(|dominator| is_cold[dominator]);
            self.is_cold = is_cold[block];
            let lowered = self.block();
            self.blocks[block] = Some(lowered);
            for &param in &data.params {
                let machine = if ir[param].repr == Repr::Float { F64 } else { I64 };
                self.values[param] = Some(self.builder.append_block_param(lowered, machine));
            }
        }
        self.is_cold = false;
        self.prologue();
        self.goto(self.target(Function::ENTRY), &[]);
        for &block in &cfg.order {
            self.is_cold = is_cold[block];
            self.builder.switch_to_block(self.target(block));
            self.loop_depth = self.loop_depths[block];
            match ir.blocks[block].insts.as_slice() {
                [others @ .., test, branch]
                    if ir[*branch].args.first() == Some(test) && uses[*test] == 1 && self.is_compound(*test) =>
                {
                    others.iter().for_each(|&inst| self.inst(inst));
                    self.fused_branch(*test, *branch);
                }
                insts => insts.iter().for_each(|&inst| self.inst(inst)),
            }
        }
    }

    fn target(&self, block: Block) -> clif::Block {
        self.blocks[block].expect("the block is reachable")
    }

    /// Whether a test takes several branches, which may as well go straight to where its result would lead.
    fn is_compound(&self, test: Value) -> bool {
        matches!(self.ir[test].op, Op::HasType(_) | Op::SameText)
    }

    fn fused_branch(&mut self, test: Value, branch: Value) {
        let Op::Branch(if_true, if_false) = self.ir[branch].op else {
            unreachable!("only a branch takes a truth value")
        };
        self.locate(self.ir[test].origin);
        let is_computed = |&arg: &Value| self.ir.as_constant(arg).is_none();
        if self.ir[test].op == Op::SameText && self.ir[test].args.iter().all(is_computed) {
            self.builder.set_cold_block(self.target(if_true));
        }
        self.loop_body = (self.loop_depths[if_true] > self.loop_depths[if_false]).then(|| self.target(if_true));
        self.compound_test(test, self.target(if_true), self.target(if_false));
    }

    fn compound_test(&mut self, test: Value, if_true: clif::Block, if_false: clif::Block) {
        let args = &self.ir[test].args;
        match self.ir[test].op {
            Op::HasType(types) => self.branch_on_type(args[0], types, if_true, if_false),
            _ => self.branch_on_same_text(args[0], args[1], if_true, if_false),
        }
    }

    fn truth_of(&mut self, test: Value) -> clif::Value {
        let [if_true, if_false, done] = [(); 3].map(|()| self.block());
        let truth = self.builder.append_block_param(done, I64);
        self.compound_test(test, if_true, if_false);
        for (block, word) in [(if_true, 1), (if_false, 0)] {
            self.builder.switch_to_block(block);
            let word = self.constant(word);
            self.goto(done, &[word]);
        }
        self.builder.switch_to_block(done);
        truth
    }

    /// A value in a register. A constant is made anew for each use.
    fn get(&mut self, value: Value) -> clif::Value {
        match self.ir[self.ir.original(value)].op {
            Op::Constant(word) | Op::RawConstant(word) => self.constant(word),
            Op::LayoutConstant(known) => self.constant(memory::layout_word(known)),
            Op::FloatConstant(bits) => self.builder.ins().f64const(f64::from_bits(bits)),
            _ => self.values[self.ir.original(value)].expect("a value is lowered before its uses"),
        }
    }

    fn all(&mut self, values: &[Value]) -> Vec<clif::Value> {
        values.iter().map(|&value| self.get(value)).collect()
    }

    /// Marks what follows as made for some bytecode, for dumps and for the profiler.
    fn locate(&mut self, origin: Origin) {
        if self.origins.last() == Some(&origin) {
            return;
        }
        self.builder.set_srcloc(SourceLoc::new(self.origins.len() as u32));
        self.origins.push(origin);
        self.note_site();
    }

    fn note_site(&mut self) {
        let Some(origin) = self.origins.last().filter(|_| self.vm.options().profiles) else { return };
        if let Some(position) = self.ir.codes[origin.code].1.instructions[origin.pc as usize].position {
            self.store_at(runtime::current_site_address(), Site::Compiled(position).bits());
            self.store_at(runtime::current_activity_address(), Activity::Script.bits());
        }
    }

    fn inst(&mut self, value: Value) {
        let inst = &self.ir[value];
        if !matches!(inst.op, Op::Refine(_) | Op::Pin | Op::PinAddress | Op::Jump(_) | Op::Status) {
            self.locate(inst.origin);
        }
        self.values[value] = match inst.op.signature().output.repr() {
            _ if inst.op.is_alias() => {
                self.guard(value);
                None
            }
            Repr::None => {
                self.statement(value);
                None
            }
            Repr::Tagged | Repr::Raw | Repr::Float => Some(self.expression(value)),
        };
        self.keep_before_loop(value);
    }

    /// Cranelift moves arithmetic to its first use, and does not always take it out of a loop again. A store is a use.
    fn keep_before_loop(&mut self, value: Value) {
        let is_costly = match self.ir[value].op {
            Op::Int(op) => !matches!(op, IntOp::Add | IntOp::WrappingAdd | IntOp::Subtract),
            op => matches!(op, Op::Float(_) | Op::ToFloat),
        };
        if is_costly && self.deepest_uses[value] > self.loop_depth {
            let computed = self.get(value);
            self.lay_out(&[computed]);
        }
    }

    fn guard(&mut self, value: Value) {
        let (op, args) = (self.ir[value].op, &self.ir[value].args);
        let holds = match op {
            Op::Guard(types) => {
                let (next, exit) = (self.block(), self.exit_block(value));
                self.branch_on_type(args[0], types, next, exit);
                return self.builder.switch_to_block(next);
            }
            Op::GuardLambda(id) => self.is_closure_of(args[0], id),
            Op::GuardLayout(wanted) => self.has_layout(args[1], wanted),
            Op::GuardIndex => {
                // A negative index is huge when unsigned.
                let (index, length) = (self.get(args[0]), self.get(args[1]));
                self.builder.ins().icmp(IntCC::UnsignedLessThan, index, length)
            }
            Op::GuardRange(low, high) => self.is_in_range(args[0], low, high),
            _ => return,
        };
        self.exit_unless(value, holds, true);
    }

    fn statement(&mut self, value: Value) {
        let args = &self.ir[value].args;
        match self.ir[value].op {
            Op::Check(wanted) => {
                let condition = self.get(args[0]);
                self.exit_unless(value, condition, wanted);
            }
            Op::Safepoint => self.safepoint(value),
            Op::Store(place) => self.store_place(place, args),
            Op::Push | Op::PushFloat => self.push(args[0], args[1]),
            Op::Append => self.append(args[0], args[1]),
            Op::Helper(helper) => drop(self.call_helper_for(value, helper)),
            Op::Retain(types) => self.retain_value(args[0], types),
            Op::Release(types) => self.release(args[0], types),
            Op::Jump(target) => {
                let args = self.all(args);
                self.goto(self.target(target), &args);
            }
            Op::Branch(if_true, if_false) => {
                let condition = self.get(args[0]);
                let (if_so, if_not) = (self.target(if_true), self.target(if_false));
                if self.loop_depths[if_true] < self.loop_depths[if_false] {
                    self.branch(condition, if_so, if_not);
                } else {
                    self.branch_falling_into_true(condition, if_so, if_not);
                }
            }
            Op::Return => {
                let (result, status) = (self.get(args[0]), self.get(args[1]));
                let status = self.untag(status);
                self.builder.ins().return_(&[result, status]);
            }
            Op::ReturnFloat => {
                let results = [self.word_of(args[0]), self.constant(runtime::FLOAT_RESULT)];
                self.builder.ins().return_(&results);
            }
            Op::Exit => {
                let exit = self.exit_block(value);
                self.goto(exit, &[]);
            }
            op => unreachable!("{} gives a value", self.ir.describe(op)),
        }
    }

    fn expression(&mut self, value: Value) -> clif::Value {
        let args = &self.ir[value].args;
        match self.ir[value].op {
            Op::Argument(index) => self.argument(index),
            Op::FloatArgument(index) => {
                let bits = self.argument(index);
                self.float_of_bits(bits)
            }
            Op::Closure => self.arguments[1],
            Op::HasType(_) | Op::SameText => self.truth_of(value),
            Op::IsLambda(id) => self.is_closure_of(args[0], id),
            Op::HasLayout(wanted) => self.has_layout(args[0], wanted),
            Op::HasBits(bits) => {
                let word = self.get(args[0]);
                self.masked(word, bits)
            }
            Op::IsWord(wanted) => {
                let word = self.get(args[0]);
                self.equals(word, wanted)
            }
            Op::Compare(condition) => self.compare(condition, args[0], args[1]),
            Op::FloatCompare(condition) => self.compare_floats(condition, args[0], args[1]),
            Op::Select => {
                let args = self.all(args);
                self.builder.ins().select(args[0], args[1], args[2])
            }
            Op::Int(op) => self.int_operation(value, op),
            Op::Float(op) => self.float_operation(op, args),
            Op::ToFloat => self.float_of(args[0]),
            Op::ToInt => self.truncated(value),
            Op::Tag => {
                let raw = self.get(args[0]);
                self.tag(raw)
            }
            Op::FromBits => {
                let bits = self.get(args[0]);
                self.float_of_bits(bits)
            }
            Op::Box => {
                let float = self.get(args[0]);
                self.box_float(float)
            }
            Op::Number => self.whole_number(args[0], args[1]),
            Op::IntPart => {
                let (word, nil) = (self.get(args[0]), self.constant(layout::NIL as Word));
                let is_int = self.masked(word, layout::INT_TAG);
                self.builder.ins().select(is_int, word, nil)
            }
            Op::Load(place) => self.load_place(value, place, args),
            Op::Swap(place) => self.swap_place(place, args),
            Op::New(object) => self.new_object(object, args),
            Op::StartList => self.start_list(),
            Op::FinishList => self.finish_list(args[0]),
            Op::NextKey => self.next_key(value),
            Op::EntryValue => self.entry_value(args[0], args[1]),
            Op::MaySpellNumber => self.may_spell_number(args[0]),
            Op::AsciiLength => self.ascii_length(args[0]),
            Op::TextBytes => self.text_bytes(args[0]),
            Op::Character => self.character(args[0]),
            Op::Helper(helper) => self.call_helper_for(value, helper).expect("the helper has a result"),
            Op::Call { callee, depth, .. } => self.call(value, callee, depth),
            Op::Status => self.statuses[&self.ir.original(args[0])],
            op => unreachable!("{} stands in no block, or gives nothing", self.ir.describe(op)),
        }
    }
}
