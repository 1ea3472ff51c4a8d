//! The bytecode generator: its state, and the forms that need no more than it.
//!
//! Each form is generated for a destination and a continuation, so a status that nobody tests costs nothing.
//! Registers are handed out like a stack, by the shape of the tree alone and never by what was inlined:
//! `ResumePoint` depends on that.

mod calls;
mod control;
mod fields;
mod iteration;
mod loops;
mod places;
mod temporaries;

use std::ops::Range;
use std::rc::Rc;

use foldhash::HashMap;

use super::Context;
use super::verify::verify;
use crate::code::tree::{Expr, FormId, Joining, Node};
use crate::code::{
    Bytecode, Handler, HandlerKind, Instruction, Lambda, LoopSite, Op, Operand, Pc, Register, ResumePoint,
};
use crate::error::Status;
use crate::source::Position;
use crate::value::{Symbol, Types, Value};

/// Stands for a `Pc` until generation ends.
type Label = u32;

/// What happens once a form has its value.
#[derive(Clone, Copy, PartialEq)]
enum Then {
    /// Go on; the status is not wanted.
    Ignore,
    /// Go on; the status is thrown away, which under `-e` a program's failure does not allow.
    Statement,
    /// Go on, with the status in the flag.
    Flag,
    /// As `Flag`, and a branch tests the status next.
    Tested,
    /// Go on, with the status in a register.
    Save(Register),
    /// Jump if success equals `when`, else go on.
    Branch { when: bool, target: Label },
    /// Leave the function. The destination is a register.
    Return { is_tail: bool },
}

/// Where a form's status is.
#[derive(Clone, Copy, PartialEq)]
enum Known {
    Always(Status),
    InFlag,
    Saved(Register),
}

impl Known {
    pub const SUCCESS: Self = Self::Always(Status::Success);
}

/// A construct that a jump may have to leave.
#[derive(Clone, Copy)]
enum Enclosure {
    Loop(loops::Exits),
    Catch,
    Finally,
}

struct Generator<'a> {
    context: &'a dyn Context,
    lambda: &'a Lambda,
    code: Bytecode,
    position: Option<Position>,
    /// The first register that is not in use.
    top: Register,
    /// The variables that the body has bound at this point.
    bound: Vec<Symbol>,
    temporaries: Vec<temporaries::Temporary>,
    enclosures: Vec<Enclosure>,
    /// Where the values that `$?` reads are.
    recalled: HashMap<FormId, Register>,
    /// Where a tail call starts the body again, and the index of that loop once there is one.
    restart: (Label, Option<u32>),
    labels: Vec<Pc>,
    /// The form is an operand of a test such as `is-empty`, which asks about a failure too.
    is_in_type_test: bool,
}

pub(crate) fn generate(context: &dyn Context, lambda: &Lambda) -> Bytecode {
    // The name decides which calls may be tail calls, so it must not change between two bytecodes.
    lambda.name.get_or_init(|| None);
    let mut code = Generator::run(context, lambda, Vec::new());
    if !code.carried.is_empty() {
        // Only now is it known which registers must be set aside from the start.
        code = Generator::run(context, lambda, code.carried);
    }
    if let Err(fault) = verify(&code, lambda.definition.parameter_bindings()) {
        panic!("the bytecode of {} is unsound: {fault}", lambda.label());
    }
    code
}

impl<'a> Generator<'a> {
    fn run(context: &'a dyn Context, lambda: &'a Lambda, carried: Vec<Symbol>) -> Bytecode {
        let code = Bytecode { carried, ..Bytecode::default() };
        let mut this = Self {
            context,
            lambda,
            code,
            position: lambda.definition.position,
            top: 0,
            bound: Vec::new(),
            temporaries: Vec::new(),
            enclosures: Vec::new(),
            recalled: HashMap::default(),
            restart: (0, None),
            labels: Vec::new(),
            is_in_type_test: false,
        };
        this.resume_point(ResumePoint::Entry);
        for _ in 0..this.code.carried.len() {
            let (hidden, unset) = (this.register(), this.constant(context.names().unset.into()));
            this.copy(Operand::Temp(hidden), unset);
        }
        this.restart.0 = this.label_here();
        this.resume_point(ResumePoint::Restart);
        this.note_bindings();
        let result = Operand::Temp(this.register());
        this.expr(&lambda.definition.body, result, Then::Return { is_tail: true });
        this.finish_code()
    }

    fn finish_code(mut self) -> Bytecode {
        // A jump out of a form that always returns may point here.
        let (nil, success) = (self.constant(Value::NIL), self.status_constant(Status::Success));
        self.emit(Op::Return, Operand::None, success, nil);
        if let Some(index) = self.restart.1 {
            self.code.loops[index as usize].span = self.labels[self.restart.0 as usize]..self.here();
        }
        let Self { mut code, labels, .. } = self;
        for instruction in code.instructions.iter_mut().filter(|instruction| instruction.jumps()) {
            instruction.target = labels[instruction.target as usize];
        }
        for pc in (0..code.instructions.len()).rev() {
            let target = &code.instructions[code.instructions[pc].target as usize];
            if code.instructions[pc].jumps() && code.instructions[pc].op != Op::Loop && target.op == Op::Jump {
                code.instructions[pc].target = target.target;
            }
        }
        for handler in &mut code.handlers {
            handler.target = labels[handler.target as usize];
            if let HandlerKind::Loop { next_round, .. } = &mut handler.kind {
                *next_round = labels[*next_round as usize];
            }
        }
        code
    }

    fn here(&self) -> Pc {
        self.code.instructions.len() as Pc
    }

    fn label(&mut self) -> Label {
        self.labels.push(0);
        self.labels.len() as Label - 1
    }

    fn place(&mut self, label: Label) {
        self.labels[label as usize] = self.here();
    }

    fn label_here(&mut self) -> Label {
        let label = self.label();
        self.place(label);
        label
    }

    fn resume_point(&mut self, point: ResumePoint) {
        self.code.resume_points.push((point, self.here()));
    }

    fn register(&mut self) -> Register {
        self.top += 1;
        self.code.frame_size = self.code.frame_size.max(self.top);
        self.top - 1
    }

    fn constant(&mut self, value: Value) -> Operand {
        self.code.constants.push(value);
        Operand::Constant(self.code.constants.len() as u32 - 1)
    }

    fn status_constant(&mut self, status: Status) -> Operand {
        self.constant(Value::int(status as i64))
    }

    fn emit(&mut self, op: Op, dst: Operand, a: Operand, b: Operand) -> &mut Instruction {
        self.code.instructions.push_mut(Instruction { position: self.position, ..Instruction::new(op, dst, a, b) })
    }

    fn branch(&mut self, op: Op, a: Operand, b: Operand, when: bool, target: Label) -> &mut Instruction {
        let instruction = self.emit(op, Operand::None, a, b);
        (instruction.when, instruction.target) = (when, target);
        instruction
    }

    /// Leaves the operand in use.
    fn branch_on_type(&mut self, value: Operand, types: Types, when: bool, target: Label) {
        self.branch(Op::HasType, value.kept(), Operand::None, when, target).index = types.bits().into();
    }

    fn jump(&mut self, target: Label) {
        self.branch(Op::Jump, Operand::None, Operand::None, true, target);
    }

    /// Ends an arm that others follow.
    fn leave_arm(&mut self, then: Then, end: Label) {
        if !matches!(then, Then::Return { .. }) {
            self.jump(end);
        }
    }

    /// Moves a value to its destination, or drops it if there is none.
    fn copy(&mut self, dst: Operand, source: Operand) {
        match (dst, source) {
            (Operand::None, Operand::Temp(register)) => self.drop_registers(register..register + 1),
            (Operand::None, _) => {}
            _ => _ = self.emit(Op::Move, dst, source, Operand::None),
        }
    }

    fn drop_registers(&mut self, registers: std::ops::Range<Register>) {
        if !registers.is_empty() {
            self.emit(Op::Drop, Operand::None, Operand::Local(registers.start), Operand::None).index =
                registers.len() as u32;
        }
    }

    fn bind(&mut self, name: Symbol, value: Operand) {
        self.emit(Op::Bind, Operand::Variable(name), value, Operand::None);
        self.bound.push(name);
        self.note_bindings();
    }

    fn note_bindings(&mut self) {
        let bindings = self.lambda.definition.parameter_bindings() + self.bound.len();
        self.code.frame_size = self.code.frame_size.max(bindings as u32);
    }

    /// Undoes the bindings after the first `kept`, on a path that leaves their scope.
    fn unbind_to(&mut self, kept: usize) {
        if self.bound.len() > kept {
            self.emit(Op::Unbind, Operand::None, Operand::None, Operand::None).index = (self.bound.len() - kept) as u32;
        }
    }

    fn add_handler(&mut self, start: Pc, kind: HandlerKind, target: Label, registers: Register) {
        let (span, bindings) = (start..self.here(), self.bound.len() as u32);
        self.code.handlers.push(Handler { span, kind, target, registers, bindings });
    }

    fn add_loop(&mut self, round: Range<Pc>, registers: Register, is_for: bool) -> u32 {
        let site = LoopSite {
            span: round.start..self.here() + 1,
            step: round.end,
            registers,
            is_for,
            position: self.position,
            tier: Default::default(),
        };
        self.code.loops.push(site);
        self.code.loops.len() as u32 - 1
    }

    fn wants_status(&self, then: Then) -> bool {
        then != Then::Ignore && (then != Then::Statement || self.checks_statements())
    }

    /// Whether a command's failure raises if nothing tests it, as under `-e` and `strict`.
    fn checks_statements(&self) -> bool {
        self.context.options().errexit || self.lambda.definition.is_strict
    }

    fn status_operand(&mut self, status: Known) -> Operand {
        match status {
            Known::Always(status) => self.status_constant(status),
            Known::InFlag => Operand::None,
            Known::Saved(register) => Operand::Local(register),
        }
    }

    /// Hands the status of a form, whose value is in `dst`, to its continuation.
    fn finish(&mut self, status: Known, dst: Operand, then: Then) {
        match (then, status) {
            (Then::Return { .. }, _) => self.leave(dst, dst, status),
            (Then::Ignore, _) | (Then::Flag | Then::Tested, Known::InFlag) | (Then::Statement, Known::Always(_)) => {}
            (Then::Statement, _) if !self.wants_status(then) => {}
            (Then::Branch { when, target }, Known::Always(status)) if when == (status == Status::Success) => {
                self.jump(target)
            }
            (Then::Branch { .. }, Known::Always(_)) => {}
            (Then::Save(register), Known::InFlag) => {
                self.emit(Op::SaveStatus, Operand::Temp(register), Operand::None, Operand::None);
            }
            _ => {
                let status = self.status_operand(status);
                match then {
                    Then::Save(register) => self.emit(Op::Move, Operand::Temp(register), status, Operand::None),
                    Then::Branch { when, target } => self.branch(Op::Succeeded, status, Operand::None, when, target),
                    Then::Statement => self.emit(Op::Check, Operand::None, status, Operand::None),
                    _ => self.emit(Op::LoadStatus, Operand::None, status, Operand::None),
                };
            }
        }
    }

    /// Returns `value` from a form whose destination is `dst`, after releasing the other registers.
    fn leave(&mut self, mut value: Operand, dst: Operand, mut status: Known) {
        let result = dst.register().unwrap_or_default();
        let carried = self.code.carried.len() as Register;
        let has_others = carried < result || result + 1 < self.top;
        if value != dst && (carried > 0 || (has_others && value.register().is_some())) {
            self.copy(dst, std::mem::replace(&mut value, dst));
        }
        if let Known::Saved(_) = status {
            self.finish(std::mem::replace(&mut status, Known::InFlag), dst, Then::Flag);
        }
        self.drop_registers(carried..result);
        self.drop_registers(result + 1..self.top);
        if carried > 0 {
            self.unbind_to(0);
            for (register, name) in (0..).zip(self.code.carried.clone()) {
                self.emit(Op::Restore, Operand::Variable(name), Operand::Temp(register), Operand::None);
            }
        }
        let status = self.status_operand(status);
        self.emit(Op::Return, Operand::None, status, value);
    }

    /// The operand that an atom is.
    fn atom(&mut self, expr: &Expr) -> Option<Operand> {
        match &expr.node {
            Node::Constant(value) => Some(self.constant(value.clone())),
            Node::Variable(name) => Some(self.variable(*name)),
            Node::Previous(id) => Some(Operand::Local(self.recalled[id])),
            _ => None,
        }
    }

    /// `dst`, or a new register if the value is not wanted, for an instruction that always writes one.
    fn or_scratch(&mut self, dst: Operand) -> Operand {
        if dst == Operand::None { Operand::Temp(self.register()) } else { dst }
    }

    /// Generates a form. `dst` is a register, nothing, or, only if `stores_last` holds, a variable.
    fn expr(&mut self, expr: &Expr, dst: Operand, then: Then) {
        let (top, outer) = (self.top, self.position);
        self.position = expr.position;
        match &expr.node {
            Node::Constant(_) | Node::Variable(_) | Node::Previous(_) => {
                let value = self.atom(expr).unwrap_or_default();
                if let Then::Return { .. } = then {
                    self.leave(value, dst, Known::SUCCESS);
                } else {
                    self.copy(dst, value);
                    self.finish(Known::SUCCESS, dst, then);
                }
            }
            Node::Lambda(lambda) => self.closure(lambda, dst, then),
            Node::Sequence(forms) => self.sequence(forms, dst, then),
            Node::If { test, then: taken, otherwise } => self.conditional(test, taken, otherwise.as_ref(), dst, then),
            Node::While { test, body, otherwise } => {
                self.while_loop(expr.id, test, body.as_ref(), otherwise.as_ref(), dst, then)
            }
            Node::For { name, over, body } => self.for_loop(expr.id, *name, over, body, dst, then),
            Node::Let { bindings, body } => self.let_form(bindings, body, dst, then),
            Node::Local { name, value, body } => self.local(*name, value, body, dst, then),
            Node::Field(field) => self.field(expr.id, field, Joining::List, dst, then),
            Node::Call { callee, args } => self.call(expr.id, callee, args, dst, then),
            Node::Set { place, value } => self.assignment(expr.id, place, value, dst, then),
            Node::Not(operand) => {
                self.decide(dst, then, |this, when, target| {
                    this.expr(operand, dst, Then::Branch { when: !when, target })
                });
            }
            Node::Catch { body, handler } => self.catch(expr.id, body, handler, dst, then),
            Node::Finally { body, cleanup } => self.finally(expr.id, body, cleanup, dst, then),
            Node::Return(value) => self.return_form(expr.id, value),
            Node::Loop(action, args) => self.loop_action(expr.id, *action, args, dst, then),
        }
        (self.top, self.position) = (top, outer);
    }

    fn closure(&mut self, lambda: &Rc<Lambda>, dst: Operand, then: Then) {
        if dst != Operand::None {
            self.emit(Op::Closure, dst, Operand::None, Operand::None).index = self.code.lambdas.len() as u32;
            self.code.lambdas.push(lambda.clone());
        }
        self.finish(Known::SUCCESS, dst, then);
    }
}
