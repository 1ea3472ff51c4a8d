//! Bytecode to Cranelift IR, by abstract interpretation.
//!
//! The translator walks the bytecode in order, with a `State` in place of the interpreter's frames. Each instruction
//! first guards what it needs, while an exit can still hand it whole to the interpreter, and only then has effects.
//! A loop is translated on a guess about what changes in it; a wrong guess is corrected, and the pass is run again.

mod arithmetic;
mod calls;
mod comparisons;
mod containers;
mod emit;
mod exits;
mod flow;
mod guards;
mod hoisting;
mod inlining;
mod intrinsics;
mod loops;
mod ownership;
mod state;
mod variables;

use std::collections::BTreeMap;
use std::rc::Rc;

use cranelift_codegen::ir::{self, AbiParam, Function, InstBuilder, Signature, SourceLoc, types::I64};
use cranelift_codegen::isa::CallConv;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_module::FuncId;
use foldhash::{HashMap, HashSet};
use shino_runtime::jit::abi::{Helper, REGISTER_ARGUMENTS, SPILL_WORDS};
use shino_runtime::jit::layout::Word;
use shino_runtime::jit::profile::{self, Site};
use shino_runtime::jit::{
    Code, Compiled, DeoptHint, ExitReason, Feedback, Instruction, Lambda, Op, Operand, Pc, Refusal, Speculation, Types,
    Unit, Value, Vm,
};

use self::flow::Edge;
use self::loops::{Header, Plans};
use self::state::{Field, Held, LambdaId, Place, Repr, State, Val};
use crate::backend::Backend;

/// Passes after which a unit's loops are taken not to settle.
const PASS_LIMIT: usize = 60;
/// Instructions of bytecode in a unit, and of IR. Compile time grows faster than size.
const BYTECODE_LIMIT: usize = 4000;
const IR_LIMIT: usize = 100_000;

#[derive(Clone, Copy, Default)]
pub struct Settings {
    pub annotates: bool,
    /// The entry compares the stack pointer as well as the call depth.
    pub checks_stack: bool,
    pub testing: crate::Testing,
}

pub struct Translation {
    pub function: Function,
    /// All but the code itself.
    pub compiled: Compiled,
    /// For dumps: a comment for each source location, and the names of the functions called.
    pub notes: Vec<String>,
    pub callees: Vec<(ir::FuncRef, &'static str)>,
}

/// The function being translated, or one that is being inlined into it.
struct Frame {
    lambda: Rc<Lambda>,
    code: Rc<Code>,
    pc: Pc,
    first_binding: usize,
    parameters: usize,
    /// Paths that have jumped ahead, by their targets.
    waiting: BTreeMap<Pc, Vec<Edge>>,
    headers: Vec<Header>,
    /// The back edges of a loop's first round, while that is being translated apart.
    first_round: Option<Vec<Edge>>,
    flag_is_live: Vec<bool>,
}

/// The path being translated has ended, in a jump or an exit.
struct Ended;
type Flow<T = ()> = Result<T, Ended>;

struct Translator<'a> {
    vm: &'a Vm,
    unit: &'a Unit,
    id: FuncId,
    settings: Settings,
    backend: &'a mut Backend,
    builder: FunctionBuilder<'a>,
    plans: &'a mut Plans,
    state: State,
    frames: Vec<Frame>,
    /// The number of calls in progress, this unit's own included.
    depth: ir::Value,
    output: Compiled,
    constants: HashMap<Word, Value>,
    imports: Vec<(FuncId, ir::FuncRef, &'static str)>,
    notes: Vec<String>,
    refusal: Option<Refusal>,
    is_cold: bool,
    scratches: u32,
    inlined: usize,
    loops: usize,
    /// The integers that arithmetic or a comparison has used, whose ranges are worth knowing.
    computed_with: HashSet<Repr>,
    /// A value that a float is not below, unless it is NaN.
    float_floors: HashMap<ir::Value, f64>,
    /// For a tagged integer, the word without its tag that it was made from.
    doubles: HashMap<ir::Value, ir::Value>,
    /// The words that are vectors' lengths.
    lengths: HashSet<Repr>,
    /// Calls emitted so far, but for rare ones.
    calls: usize,
    /// What each slot held when it was last loaded.
    first_loads: BTreeMap<Place, Repr>,
    /// Where arguments are laid out for helpers and primitives.
    argument_area: Option<ir::StackSlot>,
    pending_exits: Vec<exits::PendingExit>,
    /// An exit that the next guard can share, as nothing that it restores has changed.
    last_exit: Option<(ExitReason, ir::Block)>,
}

/// The words that a lambda's native code takes after the depth and the closure.
fn argument_count(lambda: &Lambda) -> usize {
    lambda.definition.params.len() + usize::from(lambda.takes_surplus())
}

fn word_signature(params: usize, returns: usize, call_conv: CallConv) -> Signature {
    Signature { params: vec![AbiParam::new(I64); params], returns: vec![AbiParam::new(I64); returns], call_conv }
}

fn function_signature(lambda: &Lambda, call_conv: CallConv) -> Signature {
    word_signature(2 + argument_count(lambda).min(REGISTER_ARGUMENTS), 2, call_conv)
}

pub fn signature(unit: &Unit, call_conv: CallConv) -> Signature {
    if unit.site().is_some() { word_signature(2, 1, call_conv) } else { function_signature(&unit.lambda, call_conv) }
}

pub fn translate(
    vm: &Vm,
    unit: &Unit,
    backend: &mut Backend,
    id: FuncId,
    settings: Settings,
) -> Result<Translation, Refusal> {
    let size = unit.site().map_or(unit.code.instructions.len(), |site| site.span.len());
    if size > BYTECODE_LIMIT || (unit.site().is_none() && argument_count(&unit.lambda) > SPILL_WORDS) {
        return Err(Refusal::TooLarge);
    }
    let (mut plans, mut context) = (Plans::default(), FunctionBuilderContext::new());
    for _ in 0..PASS_LIMIT {
        let name = ir::UserFuncName::testcase(unit.label().replace(|c: char| !c.is_ascii_alphanumeric(), "_"));
        let mut function = Function::with_name_signature(name, signature(unit, backend.call_conv()));
        let mut builder = FunctionBuilder::new(&mut function, &mut context);
        let entry = builder.create_block();
        builder.append_block_params_for_function_params(entry);
        builder.switch_to_block(entry);
        let params = builder.block_params(entry).to_vec();
        let mut translator = Translator {
            vm,
            unit,
            id,
            settings,
            backend,
            builder,
            plans: &mut plans,
            state: State::default(),
            frames: Vec::new(),
            depth: params[0],
            output: Compiled::default(),
            constants: HashMap::default(),
            imports: Vec::new(),
            notes: Vec::new(),
            refusal: None,
            is_cold: false,
            scratches: 0,
            inlined: 0,
            loops: 0,
            computed_with: HashSet::default(),
            float_floors: HashMap::default(),
            doubles: HashMap::default(),
            lengths: HashSet::default(),
            calls: 0,
            first_loads: BTreeMap::new(),
            argument_area: None,
            pending_exits: Vec::new(),
            last_exit: None,
        };
        translator.unit(&params[1..]);
        let Translator { mut builder, backend, plans, mut output, constants, imports, notes, refusal, .. } = translator;
        if let Some(refusal) = refusal.or((builder.func.dfg.num_insts() > IR_LIMIT).then_some(Refusal::TooLarge)) {
            return Err(refusal);
        }
        if !plans.settle() {
            context = FunctionBuilderContext::new();
            continue;
        }
        builder.seal_all_blocks();
        builder.finalize(backend.frontend_config());
        output.constants.extend(constants.into_values());
        let callees = imports.into_iter().map(|(_, callee, name)| (callee, name)).collect();
        return Ok(Translation { function, compiled: output, notes, callees });
    }
    Err(Refusal::TooLarge)
}

impl Translator<'_> {
    fn unit(&mut self, params: &[ir::Value]) {
        let unit = self.unit;
        self.depend_on(&unit.lambda);
        self.push_frame(unit.lambda.clone(), unit.code.clone());
        match unit.site() {
            Some(site) => {
                self.take_registers(params[0], site.registers);
                self.body(site.span.clone());
            }
            None => {
                self.function_entry(params[0], &params[1..]);
                self.body(0..unit.code.instructions.len() as Pc);
            }
        }
        self.finish_exits();
    }

    fn push_frame(&mut self, lambda: Rc<Lambda>, code: Rc<Code>) {
        let (first_binding, flag_is_live) = (self.state.bindings.len(), flow::flag_liveness(&code));
        let (waiting, headers, first_round) = Default::default();
        self.frames.push(Frame {
            lambda,
            code,
            pc: 0,
            first_binding,
            parameters: 0,
            waiting,
            headers,
            first_round,
            flag_is_live,
        });
    }

    fn frame(&self) -> &Frame {
        &self.frames[self.frames.len() - 1]
    }

    fn frame_mut(&mut self) -> &mut Frame {
        let innermost = self.frames.len() - 1;
        &mut self.frames[innermost]
    }

    /// Whether the innermost frame is the interpreter's, which entered this unit in the middle of a call.
    fn is_in_loop_unit(&self) -> bool {
        self.frames.len() == 1 && self.unit.site().is_some()
    }

    fn depend_on(&mut self, lambda: &Rc<Lambda>) -> LambdaId {
        let lambdas = &mut self.output.lambdas;
        lambdas.iter().position(|known| Rc::ptr_eq(known, lambda)).unwrap_or_else(|| {
            lambdas.push(lambda.clone());
            lambdas.len() - 1
        })
    }

    /// Translates part of the innermost frame's code. Every path has ended afterwards.
    fn body(&mut self, span: std::ops::Range<Pc>) {
        let code = self.frame().code.clone();
        let mut flow = Ok(());
        for pc in span {
            self.frame_mut().pc = pc;
            if let Some(mut edges) = self.frame_mut().waiting.remove(&pc) {
                edges.extend(flow.ok().map(|()| self.suspend()));
                flow = self.merge(edges);
            }
            flow = flow.and_then(|()| {
                self.annotate(&code, pc);
                if let Some(site) = code.loops.iter().find(|site| site.span.start == pc) {
                    self.enter_loop(site)?;
                }
                self.last_exit = None;
                self.note_site(&code.instructions[pc as usize]);
                self.instruction(&code.instructions[pc as usize])?;
                self.drop_scratches();
                if !self.frame().flag_is_live[pc as usize + 1] {
                    self.state.places.remove(&Place::Flag);
                }
                Ok(())
            });
        }
    }

    fn annotate(&mut self, code: &Code, pc: Pc) {
        self.note(|this| {
            let form =
                code.instructions[pc as usize].position.map(|position| crate::dump::source_form(this.vm, position));
            let inlined = if this.frames.len() > 1 {
                format!("inlined {}: ", this.frame().lambda.label())
            } else {
                String::new()
            };
            let instruction = code.describe(pc).split_whitespace().collect::<Vec<_>>().join(" ");
            format!("{inlined}{}  [{instruction}]", form.unwrap_or_default())
        });
    }

    /// For the profiler. Instructions that mostly make no code are left out.
    fn note_site(&mut self, instruction: &Instruction) {
        let is_cheap = matches!(
            instruction.op,
            Op::Move | Op::Drop | Op::Bind | Op::Rebind | Op::Unbind | Op::Jump | Op::Succeeded
        );
        if let Some(position) = instruction.position.filter(|_| self.vm.options().profiles && !is_cheap) {
            let (site, address) =
                (self.constant(Site::Compiled(position).bits()), self.constant(profile::current_site_address()));
            self.store(site, address, 0);
        }
    }

    /// Gives the IR that follows a comment, if there is to be a dump.
    fn note(&mut self, text: impl FnOnce(&Self) -> String) {
        if self.settings.annotates {
            self.builder.set_srcloc(SourceLoc::new(self.notes.len() as u32));
            self.notes.push(text(self));
        }
    }

    /// What the current instruction has seen, or `None` if it must handle anything. If it has never run, and the unit
    /// leaves such code out, the path ends in an exit.
    fn feedback(&mut self) -> Flow<Option<Feedback>> {
        let Frame { code, pc, .. } = self.frame();
        let feedback = code.feedback(*pc);
        match self.unit.speculation {
            _ if code.has_hint(DeoptHint::Generic(*pc)) => Ok(None),
            Speculation::Full if !feedback.has_run() => Err(self.exit(ExitReason::Unreached)),
            Speculation::Full | Speculation::WhereSeen => Ok(Some(feedback).filter(|feedback| feedback.has_run())),
            Speculation::None => Ok(None),
        }
    }

    fn instruction(&mut self, instruction: &Instruction) -> Flow {
        let &Instruction { op, dst, a, index, target, .. } = instruction;
        match op {
            Op::Move | Op::SaveStatus => {
                self.prepare_destination(dst)?;
                let source = if op == Op::Move { self.locate(a, Types::VALUE)? } else { Place::Flag };
                let held = self.take(source, a);
                self.assign(dst, held);
            }
            Op::Drop => {
                let (frame, first) = (self.frames.len() - 1, a.register().unwrap_or_default());
                (first..first + index).for_each(|register| self.discard(Place::Register(frame, register)));
            }
            Op::Add | Op::Subtract | Op::Multiply | Op::Divide | Op::Remainder => self.arithmetic(instruction)?,
            Op::Less | Op::LessEqual | Op::Equal => self.compare_numbers(instruction)?,
            Op::SameText => self.same_text(instruction)?,
            Op::Identical => self.identical(instruction)?,
            Op::HasType => self.has_type(instruction)?,
            Op::Empty => self.empty(instruction)?,
            Op::IsSelf => self.is_self(instruction)?,
            Op::Succeeded => self.succeeded(instruction)?,
            Op::Cons => self.cons(instruction)?,
            Op::Head | Op::Rest => self.cell_field(instruction)?,
            Op::SetHead | Op::SetRest => self.set_cell_field(instruction)?,
            Op::Item => self.item(instruction)?,
            Op::SetItem => self.set_item(instruction)?,
            Op::Length => self.length(instruction)?,
            Op::Jump => return Err(self.jump(target)),
            Op::Loop => return Err(self.back_edge(instruction)),
            Op::Next => self.next(instruction)?,
            Op::TakeCollected => self.take_collected(dst),
            Op::LoadStatus => {
                let status = self.status(a);
                self.set_flag(status);
            }
            Op::Check => self.check(a)?,
            Op::Bind | Op::Rebind | Op::Unbind | Op::Carry | Op::Restore => self.binding(instruction)?,
            Op::Closure => self.closure(instruction)?,
            Op::Call => self.call(instruction)?,
            Op::Return => return Err(self.return_from(instruction)),
        }
        Ok(())
    }

    /// Ends an instruction: uses up its operands, and stores its result if it has one.
    fn complete(&mut self, instruction: &Instruction, result: impl Into<Option<Held>>) {
        let result = result.into().map(|result| self.scratch(result));
        self.use_up_operands(instruction);
        if let Some(result) = result.and_then(|result| self.state.places.remove(&result)) {
            self.assign(instruction.dst, result);
        }
    }

    fn use_up_operands(&mut self, instruction: &Instruction) {
        for operand in instruction.operands().skip(1) {
            if let Operand::Temp(register) = operand {
                self.discard(Place::Register(self.frames.len() - 1, register));
            }
        }
    }

    /// Leaves an instruction to the runtime, and gives its value and its untagged status. It raises in the interpreter.
    fn operate(&mut self, op: Op, operands: &[Place]) -> Flow<(Held, ir::Value)> {
        let mut args = vec![self.vm_address(), self.constant(op as Word)];
        operands.iter().for_each(|&operand| args.push(self.borrow(operand)));
        args.resize(5, self.constant(shino_runtime::jit::layout::NIL));
        if op == Op::SetItem {
            self.secure();
            self.state.forget_fields(|field| matches!(field, Field::Item(_)));
        }
        let [value, status] = self.helper(Helper::Operate, &args);
        let raised = self.builder.ins().band_imm_s(status, shino_runtime::jit::abi::RAISED as i64);
        // Not a guard that stress may take: unless it has raised, the work is done.
        let exit = self.new_exit(ExitReason::Raise, &[]);
        self.continue_if(raised, false, exit);
        Ok((Held::owned(Val::word(value, Types::VALUE)), status))
    }
}
