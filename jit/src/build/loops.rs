//! Loops: the parameters of a header, and the variables that a loop takes out of their slots.
//!
//! A header is built before its body, and an inlined callee can change any of its callers' variables. So each loop has
//! a plan. If the body turns out to need more than the plan gave it, the plan grows and the unit is built again.

use std::collections::BTreeSet;
use std::ops::Range;
use std::rc::Rc;

use foldhash::HashMap;
use shino_runtime::Symbol;
use shino_runtime::jit::{
    Code, DeoptHint, ExitReason, Instruction, LoopSite, Op as Bytecode, Operand, Pc, Register, Speculation, Types,
};

use super::state::{Local, Locals};
use super::summary::Summary;
use super::{Builder, Ended};
use crate::ir::{Block, Op, Place, Repr};

/// The calls that lead to a loop, and then its header.
type Path = Vec<(*const Code, Pc)>;

#[derive(Clone, Default, PartialEq)]
struct Plan {
    /// What the bytecode of the loop itself does not show to change.
    varying: BTreeSet<Local>,
    /// The variables that it writes without their being bound here, and those of them that a call in it can see.
    written: Vec<Symbol>,
    exposed: Vec<Symbol>,
}

#[derive(Default)]
pub(super) struct Plans {
    plans: HashMap<Path, Plan>,
    has_changed: bool,
}

impl Plans {
    pub fn take_changed(&mut self) -> bool {
        std::mem::take(&mut self.has_changed)
    }
}

impl Plan {
    fn promoted(&self) -> Vec<Symbol> {
        self.written.iter().copied().filter(|name| !self.exposed.contains(name)).collect()
    }
}

pub(super) struct OpenLoop {
    /// How many frames there are where it stands.
    frames: usize,
    span: Range<Pc>,
    path: Path,
    plan: Plan,
    header: Block,
    at_header: Locals,
    params: Vec<Local>,
    /// Where a `for` keeps its variable.
    variable: Option<Local>,
    /// How many variables the loops around it have promoted.
    outer_promoted: usize,
    calls: Vec<Rc<Summary>>,
}

/// The registers that an instruction changes or uses up.
fn changed_registers(instruction: &Instruction) -> Vec<Register> {
    let used_up = instruction.operands().filter(|operand| matches!(operand, Operand::Temp(_)));
    let mut changed: Vec<_> = used_up.chain([instruction.dst]).filter_map(Operand::register).collect();
    match (instruction.op, instruction.a.register()) {
        (Bytecode::Drop, Some(first)) => changed.extend(first..first + instruction.index),
        (Bytecode::Next | Bytecode::NextEntry | Bytecode::Restore, Some(first)) => {
            changed.extend([first].into_iter().chain(instruction.b.register()))
        }
        _ => {}
    }
    changed
}

impl Builder<'_> {
    /// Starts a loop's unit. The registers that the loop changes move out of the interpreter's frame.
    pub fn take_registers(&mut self, site: &LoopSite) {
        let body = &self.unit.code.instructions[site.span.start as usize..site.span.end as usize];
        let changed: BTreeSet<_> = body.iter().flat_map(changed_registers).collect();
        let read = body.iter().flat_map(Instruction::operands).filter_map(Operand::register);
        for register in read.chain(changed.iter().copied()).filter(|&it| it < site.registers).collect::<BTreeSet<_>>() {
            let nil = self.function.nil();
            let value = if changed.contains(&register) {
                self.emit(Op::Swap(Place::Register(register)), &[nil])
            } else {
                self.emit(Op::Load(Place::Register(register)), &[])
            };
            self.set_register(register, Some(value));
        }
    }

    /// Whether a function may call itself last, which is a loop. Any computed call at its end could, but most never do.
    pub fn may_restart(&self, code: &Code) -> bool {
        let has_been_self = |pc| code.feedback(pc).a().meets(Types::CELL) || code.has_hint(DeoptHint::Generic(pc));
        let mut tests = (0..).zip(&code.instructions).filter(|(_, instruction)| instruction.op == Bytecode::IsSelf);
        self.unit.speculation != Speculation::Full || tests.any(|(pc, _)| has_been_self(pc))
    }

    /// Whether a loop is to be built as one. Only that of a tail call runs to the end of its function.
    pub fn is_live_loop(&self, code: &Code, site: &LoopSite) -> bool {
        (site.span.end as usize) < code.instructions.len() || self.may_restart(code)
    }

    pub fn open_loop(&mut self, site: &LoopSite) {
        let path: Path = self.frames.iter().map(|frame| (Rc::as_ptr(&frame.code), frame.pc)).collect();
        let plan = self.plans.plans.entry(path.clone()).or_default().clone();
        let outer_promoted = self.locals.promoted.len();
        for name in plan.promoted() {
            self.promote(name);
        }
        let code = self.frame().code.clone();
        let body = &code.instructions[site.span.start as usize..site.span.end as usize];
        let rebound = body.iter().find(|it| it.op.iterates() || it.op == Bytecode::Rebind).filter(|_| site.is_for);
        let variable = rebound.and_then(|it| self.locals.find(it.dst.variable()?));
        self.clear_for_round(site.registers, variable);

        let first_register = self.frame().first_register;
        let registers = body.iter().flat_map(changed_registers).filter(|&register| register < site.registers);
        let assigned = body.iter().filter(|it| it.op != Bytecode::Bind).filter_map(|it| it.dst.variable());
        let mut params: BTreeSet<_> = registers.map(|it| Local::Register(first_register + it as usize)).collect();
        params.extend(assigned.chain(plan.written.iter().copied()).filter_map(|name| self.locals.find(name)));
        params.extend(self.locals.places().filter(|place| plan.varying.contains(place)));
        params.retain(|&place| Some(place) != variable);

        let nil = self.function.nil();
        let args: Vec<_> = params.iter().map(|&place| self.locals.get(place).unwrap_or(nil)).collect();
        let (header, entry) = (self.new_block(self.is_cold()), self.state_here());
        self.function.blocks[header].loop_entry = Some((entry, self.origin()));
        self.emit(Op::Jump(header), &args);
        self.block = header;
        for &place in &params {
            let param = self.function.add_param(header, Repr::Tagged, Types::ANY, self.origin());
            self.function.carried.insert(param, self.operand_at(place));
            self.locals.set(place, param);
        }
        self.locals.checkpoint = None;
        self.loops.push(OpenLoop {
            frames: self.frames.len(),
            span: site.span.clone(),
            path,
            plan,
            header,
            at_header: self.locals.clone(),
            params: params.into_iter().collect(),
            variable,
            outer_promoted,
            calls: Vec::new(),
        });
    }

    fn operand_at(&self, place: Local) -> Operand {
        match place {
            Local::Register(index) => Operand::Local(index.saturating_sub(self.frame().first_register) as Register),
            Local::Binding(index) => Operand::Variable(self.locals.bindings[index].0),
            Local::Promoted(index) => Operand::Variable(self.locals.promoted[index].0),
            Local::Flag => Operand::None,
        }
    }

    /// Drops what the next round sets before it can be seen.
    fn clear_for_round(&mut self, registers: Register, variable: Option<Local>) {
        (registers..self.frame().code.frame_size).for_each(|register| self.set_register(register, None));
        if let Some(variable) = variable {
            self.locals.set(variable, self.function.nil());
        }
        self.locals.flag = self.function.int(0);
    }

    fn promote(&mut self, name: Symbol) {
        if self.locals.find(name).is_none() {
            let (slot, nil) = (self.slot(name), self.function.nil());
            let content = self.emit(Op::Swap(slot), &[nil]);
            self.locals.promoted.push((name, content));
        }
    }

    /// Gives back the variables of the innermost frame's loops that `pc` is not in.
    pub fn leave_loops(&mut self, pc: Option<Pc>) {
        let is_left =
            |open: &&OpenLoop| open.frames == self.frames.len() && pc.is_none_or(|pc| !open.span.contains(&pc));
        if let Some(kept) = self.loops.iter().find(is_left).map(|open| open.outer_promoted) {
            self.demote_from(kept);
        }
    }

    fn demote_from(&mut self, kept: usize) {
        while self.locals.promoted.len() > kept {
            let (name, content) = self.locals.promoted.pop().expect("there are more than `kept`");
            let slot = self.slot(name);
            self.emit(Op::Store(slot), &[content]);
        }
    }

    pub fn back_edge(&mut self, instruction: &Instruction) -> Ended {
        let is_it = |open: &OpenLoop| open.frames == self.frames.len() && open.span.start == instruction.target;
        let Some(index) = self.loops.iter().position(is_it) else { return self.leave_unit() };
        self.demote_from(self.loops[index].at_header.promoted.len());

        let from = std::mem::replace(&mut self.frame_mut().pc, instruction.target);
        let registers = self.frame().code.loops[instruction.index as usize].registers;
        self.clear_for_round(registers, None);
        self.locals.checkpoint = Some(self.state_here());
        self.guarded(Op::Safepoint, &[], ExitReason::Safepoint);
        self.clear_for_round(registers, self.loops[index].variable);
        self.frame_mut().pc = from;

        let open = &self.loops[index];
        let original = |locals: &Locals, place| locals.get(place).map(|value| self.function.original(value));
        let has_changed = |place: &Local| original(&self.locals, *place) != original(&open.at_header, *place);
        let unplanned: Vec<_> =
            self.locals.places().filter(|it| !open.params.contains(it) && has_changed(it)).collect();
        self.plans.has_changed |= !unplanned.is_empty();
        let (header, nil) = (open.header, self.function.nil());
        let args: Vec<_> = open.params.iter().map(|&place| self.locals.get(place).unwrap_or(nil)).collect();
        self.loops[index].plan.varying.extend(unplanned);
        self.emit(Op::Jump(header), &args);
        Ended
    }

    pub fn note_write_in_loops(&mut self, name: Symbol) {
        for open in self.loops.iter_mut().filter(|open| !open.plan.written.contains(&name)) {
            open.plan.written.push(name);
        }
    }

    pub fn note_call_in_loops(&mut self, summary: &Rc<Summary>) {
        self.loops.iter_mut().for_each(|open| open.calls.push(summary.clone()));
    }

    pub fn close_loops_ending_at(&mut self, pc: Pc) {
        let frames = self.frames.len();
        while let Some(mut open) = self.loops.pop_if(|open| open.frames == frames && open.span.end <= pc) {
            let is_seen = |name: &Symbol| open.calls.iter().any(|call| self.is_seen_by(call, *name));
            let exposed: Vec<_> = open.plan.promoted().into_iter().filter(is_seen).collect();
            open.plan.exposed.extend(exposed);
            let promoted = open.plan.promoted();
            let before = self.plans.plans.insert(open.path, open.plan).unwrap_or_default();
            self.plans.has_changed |= before.promoted() != promoted;
        }
    }
}
