//! Loops, and the jumps out of them.
//!
//! What a loop collects is a dynamically bound variable, newest item first. So `collect` works through `eval` and
//! `dynamic` lambdas, and every way out of a loop restores the list of the loop around it.

use super::{Enclosure, Generator, Known, Label, Then};
use crate::code::tree::{Argument, Arm, Expr, FormId, LoopAction};
use crate::code::{CallArgument, CallRole, HandlerKind, Internal, Op, Operand, Pc, Register, ResumePoint};
use crate::error::Status;
use crate::value::{Symbol, Value};

/// What a `break` or `continue` must know of its loop.
#[derive(Clone, Copy)]
pub(super) struct Exits {
    pub done: Label,
    next_round: Label,
    /// The registers and bindings that last for the whole loop.
    registers: Register,
    bindings: usize,
    status: Register,
    wants_status: bool,
    wants_value: bool,
}

pub(super) struct OpenLoop {
    id: FormId,
    pub exits: Exits,
    header: (Label, Pc),
    outer_bindings: usize,
}

impl Generator<'_> {
    pub(super) fn open_loop(&mut self, id: FormId, variable: Option<Symbol>, dst: Operand, then: Then) -> OpenLoop {
        let (status, wants_status, outer_bindings) = (self.register(), self.wants_status(then), self.bound.len());
        if wants_status {
            self.finish(Known::SUCCESS, Operand::None, Then::Save(status));
        }
        for name in [self.context.names().collected].into_iter().chain(variable) {
            let nil = self.constant(Value::NIL);
            self.bind(name, nil);
        }
        let (done, next_round) = (self.label(), self.label());
        let (registers, bindings, wants_value) = (self.top, self.bound.len(), dst != Operand::None);
        let exits = Exits { done, next_round, registers, bindings, status, wants_status, wants_value };
        self.enclosures.push(Enclosure::Loop(exits));
        self.resume_point(ResumePoint::Header(id));
        OpenLoop { id, exits, header: (self.label_here(), self.here()), outer_bindings }
    }

    /// Generates a loop's body through `generate`, and keeps its status if the loop's is wanted.
    pub(super) fn loop_body(&mut self, exits: Exits, body: &Expr, generate: impl FnOnce(&mut Self, Then)) {
        if !exits.wants_status || self.always_succeeds(body) {
            return generate(self, Then::Statement);
        }
        generate(self, Then::Save(exits.status));
        self.finish(Known::Saved(exits.status), Operand::None, Then::Statement);
    }

    pub(super) fn next_round(&mut self, open: &OpenLoop, advance: impl FnOnce(&mut Self)) {
        self.place(open.exits.next_round);
        self.resume_point(ResumePoint::NextRound(open.id));
        let round = open.header.1..self.here();
        advance(self);
        let index = self.add_loop(round, open.exits.registers, open.exits.bindings > open.outer_bindings + 1);
        self.branch(Op::Loop, Operand::None, Operand::None, true, open.header.0).index = index;
        self.end_enclosure(open.exits, open.header.1);
    }

    fn end_enclosure(&mut self, exits: Exits, start: Pc) {
        self.enclosures.pop();
        let kind = HandlerKind::Loop { next_round: exits.next_round, status: exits.status };
        self.add_handler(start, kind, exits.done, exits.registers);
    }

    /// Ends a loop whose own registers start at `first`.
    pub(super) fn close_loop(&mut self, open: OpenLoop, first: Register, dst: Operand, then: Then) {
        let OpenLoop { id, exits, outer_bindings, .. } = open;
        self.place(exits.done);
        self.resume_point(ResumePoint::Handler(id));
        if exits.wants_value {
            self.emit(Op::TakeCollected, dst, Operand::None, Operand::None);
        }
        self.unbind_to(outer_bindings);
        self.bound.truncate(outer_bindings);
        self.drop_registers(first..exits.status);
        self.top = first;
        self.finish(Known::Saved(exits.status), dst, then);
    }

    pub(super) fn while_loop(
        &mut self,
        id: FormId,
        test: &Expr,
        body: Option<&Arm>,
        otherwise: Option<&Arm>,
        dst: Operand,
        then: Then,
    ) {
        let (first, failed) = (self.top, self.label());
        let open = self.open_loop(id, None, dst, then);
        let value = self.test(test, body.into_iter().chain(otherwise).any(|arm| arm.reads_test), failed);
        match body {
            Some(arm) => {
                self.loop_body(open.exits, &arm.expr, |this, then| this.arm(arm, test, value, Operand::None, then))
            }
            None => self.copy(Operand::None, value),
        }
        self.next_round(&open, |_| {});

        self.place(failed);
        match otherwise {
            Some(arm) => {
                // The else form still collects for the loop, but no round follows it.
                let (exits, start) = (Exits { next_round: open.exits.done, ..open.exits }, self.here());
                self.enclosures.push(Enclosure::Loop(exits));
                self.arm(arm, test, value, Operand::None, Then::Statement);
                self.end_enclosure(exits, start);
            }
            None => self.copy(Operand::None, value),
        }
        self.close_loop(open, first, dst, then);
    }

    pub(super) fn loop_action(&mut self, id: FormId, action: LoopAction, args: &[Argument], dst: Operand, then: Then) {
        let top = self.top;
        let innermost = self.enclosures.iter().rposition(|enclosure| matches!(enclosure, Enclosure::Loop(_)));
        let exits = innermost
            .and_then(|index| if let Enclosure::Loop(exits) = self.enclosures[index] { Some(exits) } else { None });
        if exits.is_none() && self.lambda.definition.kind.stops_jumps() {
            let name = self.constant(["break", "continue", "collect"][action as usize].into());
            return self.call_internal((id, CallRole::Main), Operand::None, Internal::OutsideLoop, &[name]);
        }
        let status = self.register();
        let status = self.collect(id, args, exits, (action == LoopAction::Break).then_some(status));
        if action == LoopAction::Collect {
            let nil = self.constant(Value::NIL);
            self.copy(dst, nil);
            self.top = top;
            return self.finish(Known::SUCCESS, dst, then);
        }
        let passed = &self.enclosures[innermost.unwrap_or_default()..];
        match exits.filter(|_| !passed.iter().any(|enclosure| matches!(enclosure, Enclosure::Finally))) {
            Some(exits) => {
                if exits.wants_status {
                    self.finish(status, Operand::None, Then::Save(exits.status));
                }
                self.drop_registers(exits.registers..top);
                self.unbind_to(exits.bindings);
                self.jump(if action == LoopAction::Break { exits.done } else { exits.next_round });
            }
            None if action == LoopAction::Continue => {
                self.call_internal((id, CallRole::Jump), Operand::None, Internal::Continue, &[])
            }
            None => {
                let status = if let Known::Saved(register) = status {
                    Operand::Temp(register)
                } else {
                    self.status_constant(Status::Success)
                };
                self.call_internal((id, CallRole::Jump), Operand::None, Internal::Break, &[status]);
            }
        }
    }

    /// Adds values to the loop's list. With a register for it, gives the status of the last.
    fn collect(&mut self, id: FormId, args: &[Argument], exits: Option<Exits>, status: Option<Register>) -> Known {
        let Some((last, others)) = args.split_last() else { return Known::SUCCESS };
        let mut values = self.arguments(others, true);
        values.push(match status.filter(|_| !last.expr.is_atom()) {
            Some(status) => {
                let operand = Operand::Temp(self.register());
                self.argument(last, operand, Then::Save(status));
                CallArgument { operand, is_spliced: self.splices(last) }
            }
            None => self.arguments(std::slice::from_ref(last), false)[0],
        });
        let (collected, plain, end) = (Operand::Variable(self.context.names().collected), self.label(), self.label());
        let collect = self.internal(Internal::Collect);
        if self.branch_unless_spread(args, &values, plain) {
            let spread = self.spread_fields(args, &values);
            self.emit_call((id, CallRole::Spread), Operand::None, collect, spread);
            self.jump(end);
        }
        self.place(plain);
        match exits {
            Some(exits) if !exits.wants_value => {
                values.iter().for_each(|value| self.copy(Operand::None, value.operand))
            }
            Some(_) if !values.iter().any(|value| value.is_spliced) => {
                values.iter().for_each(|value| _ = self.emit(Op::Cons, collected, value.operand, collected));
            }
            _ => self.emit_call((id, CallRole::Main), Operand::None, collect, values),
        }
        self.place(end);
        status.filter(|_| !last.expr.is_atom()).map_or(Known::SUCCESS, Known::Saved)
    }
}
