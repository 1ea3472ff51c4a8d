//! From bytecode and feedback to SSA.
//!
//! The builder interprets bytecode abstractly, with a value of the IR in each register and binding. It emits the guards
//! that the feedback calls for, and goes into callees. It leaves every other improvement to the passes.

mod calls;
mod cells;
mod dictionaries;
mod flow;
mod guards;
mod indexing;
mod inlining;
mod intrinsics;
mod iteration;
mod loops;
mod math;
mod numbers;
mod positionals;
mod predicates;
mod splices;
mod state;
mod summary;
mod variables;
mod vectors;

use std::collections::BTreeMap;
use std::rc::Rc;

use shino_runtime::jit::{
    Code, DeoptHint, ExitReason, Feedback, Instruction, Lambda, Op as Bytecode, Operand, Pc, Refusal, Speculation,
    Types, Unit,
};
use shino_runtime::{Status, Symbol, Vm};

use self::flow::Edge;
use self::loops::{OpenLoop, Plans};
use self::state::Locals;
use self::summary::Summary;
use crate::ir::{Block, CodeId, Function, Motion, Op, Origin, Value};

/// Builds that a unit may take. Each but the last has found that some loop changes more than was planned.
const ATTEMPTS: usize = 24;
/// Instructions of IR in one unit.
const LARGEST: usize = 40_000;

/// The current path goes no further: it has jumped, returned or exited.
struct Ended;

type Flow<T = ()> = Result<T, Ended>;

pub struct Built {
    pub function: Function,
    /// The function slots whose contents are built in.
    pub functions: Vec<Symbol>,
}

/// A call that is being built: the unit's own, or one that is inlined.
struct Frame {
    lambda: Rc<Lambda>,
    code: Rc<Code>,
    id: CodeId,
    pc: Pc,
    first_register: usize,
    first_binding: usize,
    /// How many of its bindings are of captures and parameters.
    parameters: usize,
    /// The paths that wait for the walk to reach their instruction.
    pending: BTreeMap<Pc, Vec<Edge>>,
    /// Whether the status flag may be read before it is set, from each instruction on.
    flag_is_live: Vec<bool>,
}

struct Builder<'a> {
    vm: &'a Vm,
    unit: &'a Unit,
    function: Function,
    functions: Vec<Symbol>,
    block: Block,
    locals: Locals,
    frames: Vec<Frame>,
    loops: Vec<OpenLoop>,
    plans: &'a mut Plans,
    /// What the script's signal handlers may touch.
    handlers: &'a Summary,
    /// The variables whose slots have been mentioned, in the order of their classes of memory.
    slots: Vec<Symbol>,
    /// Whether this is one of several callees of a call, or within one. Each gets only a share of the calls.
    inlines_frugally: bool,
    refusal: Option<Refusal>,
}

pub fn build(vm: &Vm, unit: &Unit) -> Result<Built, Refusal> {
    let mut plans = Plans::default();
    let handlers = Summary::of_signal_handlers(vm);
    for _ in 0..ATTEMPTS {
        let mut builder = Builder::new(vm, unit, &mut plans, &handlers);
        builder.unit_body();
        let Builder { function, functions, refusal, .. } = builder;
        if let Some(refusal) = refusal {
            return Err(refusal);
        }
        if !plans.take_changed() {
            return Ok(Built { function, functions });
        }
    }
    Err(Refusal::TooLarge)
}

impl<'a> Builder<'a> {
    fn new(vm: &'a Vm, unit: &'a Unit, plans: &'a mut Plans, handlers: &'a Summary) -> Self {
        let mut function = Function::default();
        let block = function.blocks.push(Default::default());
        let locals = Locals::new(function.int(Status::Success as i64));
        Self {
            vm,
            unit,
            function,
            functions: Vec::new(),
            block,
            locals,
            frames: Vec::new(),
            loops: Vec::new(),
            plans,
            handlers,
            slots: Vec::new(),
            inlines_frugally: false,
            refusal: None,
        }
    }

    fn unit_body(&mut self) {
        let unit = self.unit;
        self.push_frame(&unit.lambda, unit.code.clone());
        match unit.site() {
            Some(site) => {
                self.frame_mut().pc = site.span.start;
                self.take_registers(site);
                self.walk(site.span.clone());
            }
            None => {
                self.take_arguments();
                self.walk(0..unit.code.instructions.len() as Pc);
            }
        }
    }

    fn push_frame(&mut self, lambda: &Rc<Lambda>, code: Rc<Code>) {
        self.function.lambda_id(lambda);
        let first_register = self.locals.registers.len();
        self.locals.registers.resize(first_register + code.frame_size as usize, None);
        self.frames.push(Frame {
            lambda: lambda.clone(),
            id: self.function.codes.push((lambda.clone(), code.clone())),
            pc: 0,
            first_register,
            first_binding: self.locals.bindings.len(),
            parameters: 0,
            pending: BTreeMap::new(),
            flag_is_live: flow::flag_liveness(&code),
            code,
        });
    }

    fn frame(&self) -> &Frame {
        self.frames.last().expect("there is always a frame")
    }

    fn frame_mut(&mut self) -> &mut Frame {
        self.frames.last_mut().expect("there is always a frame")
    }

    /// Whether the innermost frame is the interpreter's own, which entered the unit in the middle of a loop.
    fn is_in_entering_frame(&self) -> bool {
        self.frames.len() == 1 && self.unit.site().is_some()
    }

    fn origin(&self) -> Origin {
        Origin { code: self.frame().id, pc: self.frame().pc }
    }

    fn emit(&mut self, op: Op, args: &[Value]) -> Value {
        let inst = self.function.make(op, args, self.origin());
        self.function.blocks[self.block].insts.push(inst);
        if op.signature().motion == Motion::Effect && !op.is_terminator() {
            // The interpreter must not do this again.
            self.locals.checkpoint = None;
        }
        inst
    }

    fn types(&self, value: Value) -> Types {
        self.function[value].types
    }

    /// What the current instruction has met, or `None` if it must handle anything. If it has never run, and the unit
    /// leaves such code out, the path ends in an exit.
    fn feedback(&mut self) -> Flow<Option<Feedback>> {
        let Frame { code, pc, .. } = self.frame();
        let feedback = code.feedback(*pc);
        match self.unit.speculation {
            _ if code.has_hint(DeoptHint::Generic(*pc)) => Ok(None),
            Speculation::Full if !feedback.has_run() => Err(self.exit(ExitReason::Unreached)),
            Speculation::Full | Speculation::WhereSeen => Ok(feedback.has_run().then_some(feedback)),
            Speculation::None => Ok(None),
        }
    }

    /// Builds the innermost frame's instructions in order. Every path has ended afterwards.
    fn walk(&mut self, span: std::ops::Range<Pc>) {
        let code = self.frame().code.clone();
        let mut flow = Ok(());
        for pc in span {
            self.frame_mut().pc = pc;
            flow = self.arrive(flow);
            if self.function.insts.len() > LARGEST {
                self.refusal = Some(Refusal::TooLarge);
                flow = Err(Ended);
            }
            if flow.is_ok() {
                if let Some(site) =
                    code.loops.iter().find(|site| site.span.start == pc && self.is_live_loop(&code, site))
                {
                    self.open_loop(site);
                }
                flow = self.instruction(&code.instructions[pc as usize]);
            }
            self.close_loops_ending_at(pc + 1);
        }
    }

    fn instruction(&mut self, instruction: &Instruction) -> Flow {
        let &Instruction { op, dst, a, index, target, .. } = instruction;
        if !flow::only_moves_values(instruction) {
            self.ensure_checkpoint();
        }
        match op {
            Bytecode::Move => {
                let from_register = a.register().and_then(|register| self.register(register));
                let value = match from_register.filter(|_| dst.variable().is_none()) {
                    Some(value) => value,
                    None => self.read(a, Types::VALUE)?,
                };
                self.finish(instruction, value)
            }
            Bytecode::Drop => {
                let first = a.register().expect("the verifier requires a register");
                (first..first + index).for_each(|register| self.set_register(register, None));
                Ok(())
            }
            Bytecode::Add | Bytecode::Subtract | Bytecode::Multiply | Bytecode::Divide | Bytecode::Remainder => {
                self.arithmetic(instruction)
            }
            Bytecode::Less | Bytecode::LessEqual | Bytecode::Equal => self.compare_numbers(instruction),
            Bytecode::SameText => self.same_text(instruction),
            Bytecode::Identical => self.identical(instruction),
            Bytecode::HasType => self.has_type(instruction),
            Bytecode::Empty => self.is_empty(instruction),
            Bytecode::IsSelf => self.is_self(instruction),
            Bytecode::Succeeded => self.succeeded(instruction),
            Bytecode::Cons => self.cons(instruction),
            Bytecode::Head | Bytecode::Rest => self.cell_field(instruction),
            Bytecode::SetHead | Bytecode::SetRest => self.set_cell_field(instruction),
            Bytecode::Item => self.item(instruction),
            Bytecode::SetItem => self.set_item(instruction),
            Bytecode::Length => self.length(instruction),
            Bytecode::Jump => Err(self.jump(target)),
            Bytecode::Loop => Err(self.back_edge(instruction)),
            Bytecode::Next | Bytecode::NextEntry => self.next(instruction),
            Bytecode::TakeCollected => self.take_collected(instruction),
            Bytecode::LoadStatus => {
                self.locals.flag = self.status(a)?;
                Ok(())
            }
            Bytecode::SaveStatus => self.assign(dst, self.locals.flag),
            Bytecode::Check => self.check_status(a),
            Bytecode::Bind => self.bind(instruction),
            Bytecode::Rebind => self.rebind(instruction),
            Bytecode::Unbind => self.unbind(index as usize),
            Bytecode::Carry => self.carry(instruction),
            Bytecode::Restore => self.restore(instruction),
            Bytecode::Closure => self.closure(instruction),
            Bytecode::Call => self.call(instruction),
            Bytecode::Return => Err(self.return_from(instruction)),
        }
    }

    /// Ends an instruction that has a result.
    fn finish(&mut self, instruction: &Instruction, result: Value) -> Flow {
        self.use_up_operands(instruction);
        self.assign(instruction.dst, result)?;
        if let Op::New(_) = self.function[result].op {
            // An older state would keep the operands alive, at the cost of a count each.
            self.locals.checkpoint = None;
        }
        Ok(())
    }

    /// Ends an instruction that also sets the flag.
    fn finish_with(&mut self, instruction: &Instruction, result: Value, status: Status) -> Flow {
        self.locals.flag = self.function.int(status as i64);
        self.finish(instruction, result)
    }

    /// Ends the path through an instruction that has found nothing. The other paths can then go on apart from it.
    fn finish_missing(&mut self, instruction: &Instruction) -> Ended {
        let nil = self.function.nil();
        match self.finish_with(instruction, nil, Status::Failure) {
            Ok(()) => self.jump_to_next(),
            Err(ended) => ended,
        }
    }

    fn use_up_operands(&mut self, instruction: &Instruction) {
        for operand in instruction.operands().skip(1) {
            if let Operand::Temp(register) = operand {
                self.set_register(register, None);
            }
        }
    }
}
