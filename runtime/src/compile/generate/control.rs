//! Sequences, conditionals, `let`, and the forms that deal in exceptions.

use super::{Enclosure, Generator, Known, Label, Then};
use crate::code::tree::{Arm, Callee, Expr, FormId, Node, Pattern};
use crate::code::{CallRole, HandlerKind, Inline, Internal, Op, Operand, Register, ResumePoint};
use crate::error::Status;
use crate::value::{Symbol, Types};

impl Generator<'_> {
    /// Generates a form that `clean_up` must follow before the continuation. A return cleans up by itself.
    pub(super) fn scoped(&mut self, expr: &Expr, dst: Operand, then: Then, clean_up: impl FnOnce(&mut Self)) {
        let is_branch = matches!(then, Then::Branch { .. });
        self.expr(expr, dst, if is_branch || then == Then::Tested { Then::Flag } else { then });
        if !matches!(then, Then::Return { .. }) {
            clean_up(self);
        }
        if is_branch {
            self.finish(Known::InFlag, dst, then);
        }
    }

    /// Generates a test whose status comes from a branch, which `test` emits for a sense and a target.
    pub(super) fn decide(&mut self, dst: Operand, then: Then, test: impl FnOnce(&mut Self, bool, Label)) {
        if let Then::Branch { when, target } = then {
            return test(self, when, target);
        }
        let failed = self.label();
        test(self, false, failed);
        if matches!(then, Then::Ignore | Then::Statement) {
            return self.place(failed);
        }
        let end = self.label();
        self.finish(Known::SUCCESS, dst, then);
        self.leave_arm(then, end);
        self.place(failed);
        self.finish(Known::Always(Status::TestFailure), dst, then);
        self.place(end);
    }

    pub(super) fn sequence(&mut self, forms: &[(Expr, bool)], dst: Operand, then: Then) {
        let base = self.top;
        // The register of the value that the current form reads as `$?`.
        let mut previous: Option<Register> = None;
        for (index, (form, is_recalled)) in forms.iter().enumerate() {
            self.top = previous.map_or(base, |register| register + 1);
            let release = |this: &mut Self| {
                previous.into_iter().for_each(|register| this.copy(Operand::None, Operand::Temp(register)))
            };
            if index + 1 == forms.len() {
                return if previous.is_some() {
                    self.scoped(form, dst, then, release)
                } else {
                    self.expr(form, dst, then)
                };
            }
            let register = is_recalled.then(|| if previous == Some(base + 1) { base } else { self.register() });
            self.expr(form, register.map_or(Operand::None, Operand::Temp), Then::Statement);
            release(self);
            self.recalled.extend(register.map(|register| (form.id, register)));
            previous = register;
        }
    }

    /// Generates a test, keeping its value in a new register if `is_kept`. Goes on if it succeeds.
    pub(super) fn test(&mut self, test: &Expr, is_kept: bool, failed: Label) -> Operand {
        let value = self.test_destination(test, is_kept);
        self.expr(test, value, Then::Branch { when: false, target: failed });
        value
    }

    /// As `test`, and the flag still has the test's status at `failed`.
    fn test_into_flag(&mut self, test: &Expr, is_kept: bool, failed: Label) -> Operand {
        let value = self.test_destination(test, is_kept);
        self.expr(test, value, Then::Tested);
        self.finish(Known::InFlag, value, Then::Branch { when: false, target: failed });
        value
    }

    fn test_destination(&mut self, test: &Expr, is_kept: bool) -> Operand {
        if !is_kept {
            return Operand::None;
        }
        let register = self.register();
        self.recalled.insert(test.id, register);
        Operand::Temp(register)
    }

    /// Hands on the failure in the flag. It has been tested, so a program's failure becomes a plain one.
    fn hand_on_failure(&mut self, dst: Operand, then: Then) {
        let (plain, end) = (self.label(), self.label());
        let saved = self.register();
        self.finish(Known::InFlag, dst, Then::Save(saved));
        let test_failure = self.status_constant(Status::TestFailure);
        self.branch(Op::Identical, Operand::Temp(saved), test_failure, false, plain);
        self.top = saved;
        self.finish(Known::Always(Status::TestFailure), dst, then);
        self.leave_arm(then, end);
        self.place(plain);
        self.finish(Known::Always(Status::Failure), dst, then);
        self.place(end);
    }

    /// Generates an arm of `test`, and releases the test's value as soon as the arm has no use for it.
    pub(super) fn arm(&mut self, arm: &Arm, test: &Expr, value: Operand, dst: Operand, then: Then) {
        let top = self.top;
        if arm.reads_test && !matches!(arm.expr.node, Node::Previous(id) if id == test.id) {
            return self.scoped(&arm.expr, dst, then, |this| this.copy(Operand::None, value));
        }
        self.copy(if arm.reads_test { dst } else { Operand::None }, value);
        self.top = value.register().unwrap_or(top);
        if arm.reads_test {
            self.finish(Known::SUCCESS, dst, then)
        } else {
            self.expr(&arm.expr, dst, then)
        }
        self.top = top;
    }

    pub(super) fn conditional(&mut self, test: &Expr, taken: &Arm, otherwise: Option<&Arm>, dst: Operand, then: Then) {
        if let (Then::Branch { when: false, target }, Operand::None, None, false) =
            (then, dst, otherwise, taken.reads_test)
        {
            self.test(test, false, target);
            return self.expr(&taken.expr, dst, then);
        }
        if let (Operand::Temp(_), Node::Constant(_), Some(otherwise)) = (dst, &taken.expr.node, otherwise)
            && matches!(otherwise.expr.node, Node::Previous(id) if id == test.id)
            && let Some((subject, types)) = self.fixed_type_test(test)
        {
            return self.replace_if(subject, types, &taken.expr, dst, then);
        }
        let (top, failed, end) = (self.top, self.label(), self.label());
        // What `or` gives: if its value is not wanted, neither is the test's.
        let gives_test = dst == Operand::None && matches!(taken.expr.node, Node::Previous(id) if id == test.id);
        let is_kept = (taken.reads_test && !gives_test) || otherwise.map_or(dst != Operand::None, |arm| arm.reads_test);
        // With no branch taken the form fails as its test did, which may show only at run time.
        let keeps_status = matches!(then, Then::Flag | Then::Tested | Then::Save(_) | Then::Return { .. });
        let hands_on_failure = otherwise.is_none() && keeps_status && !self.fails_only_as_test(test);
        let value = if hands_on_failure {
            self.test_into_flag(test, is_kept, failed)
        } else {
            self.test(test, is_kept, failed)
        };
        self.arm(taken, test, value, dst, then);
        let goes_straight_on = match then {
            Then::Ignore | Then::Statement | Then::Branch { when: true, .. } => otherwise.is_none() && !is_kept,
            _ => false,
        };
        if !goes_straight_on {
            self.leave_arm(then, end);
        }
        self.place(failed);
        match otherwise {
            Some(arm) => self.arm(arm, test, value, dst, then),
            None => {
                self.copy(dst, value);
                self.top = top;
                if hands_on_failure {
                    self.hand_on_failure(dst, then);
                } else {
                    self.finish(Known::Always(Status::TestFailure), dst, then);
                }
            }
        }
        self.place(end);
    }

    /// The operand and the types of a test that no script can redefine.
    fn fixed_type_test<'e>(&mut self, test: &'e Expr) -> Option<(&'e Expr, Types)> {
        let Node::Call { callee: callee @ Callee::Named(name), args } = &test.node else { return None };
        let primitive = self.context.is_library_symbol(*name).then(|| self.pure_primitive(callee))??;
        match (primitive.inline, &args[..]) {
            (Inline::HasType(types), [only]) if !only.is_spliced => Some((&only.expr, types)),
            _ => None,
        }
    }

    /// `(if (is-TYPE subject) constant $?)`, which needs no register but its destination.
    fn replace_if(&mut self, subject: &Expr, types: Types, constant: &Expr, dst: Operand, then: Then) {
        let end = self.label();
        self.expr(subject, dst, Then::Ignore);
        self.branch_on_type(dst, types, false, end);
        self.expr(constant, dst, Then::Ignore);
        self.place(end);
        self.finish(Known::SUCCESS, dst, then);
    }

    pub(super) fn let_form(&mut self, bindings: &[(Pattern, Expr)], body: &Expr, dst: Operand, then: Then) {
        let (top, outer) = (self.top, self.bound.len());
        let values: Vec<_> = bindings.iter().map(|(_, value)| value).collect();
        if let Some(names) = self.temporary_names(bindings, body) {
            return self.let_temporaries(&names, &values, body, dst, then);
        }
        let is_hidden_by = |earlier: &[(Pattern, Expr)], value: &Expr| match value.node {
            Node::Variable(name) => earlier.iter().any(|(pattern, _)| pattern.binds(name)),
            _ => false,
        };
        let operands =
            self.operands(&values, (0..values.len()).any(|index| is_hidden_by(&bindings[..index], values[index])));
        for ((pattern, _), value) in bindings.iter().zip(operands) {
            self.bind_pattern(pattern, value);
        }
        self.top = top;
        self.scoped(body, dst, then, |this| this.unbind_to(outer));
        self.bound.truncate(outer);
    }

    pub(super) fn local(&mut self, name: Symbol, value: &Expr, body: &Expr, dst: Operand, then: Then) {
        let (top, outer) = (self.top, self.bound.len());
        let operand = self.atom(value).unwrap_or_else(|| {
            let register = Operand::Temp(self.register());
            self.expr(value, register, Then::Statement);
            register
        });
        self.bind(name, operand);
        self.top = top;
        self.scoped(body, dst, then, |this| this.unbind_to(outer));
        self.bound.truncate(outer);
    }

    fn bind_pattern(&mut self, pattern: &Pattern, value: Operand) {
        let parts = match pattern {
            Pattern::Name(name) => return self.bind(*name, value),
            Pattern::List(parts) => parts,
        };
        let first = self.top;
        let [whole, rest, item] = [(); 3].map(|()| Operand::Temp(self.register()));
        self.copy(whole, value);
        for (index, part) in parts.iter().enumerate() {
            if index > 0 {
                self.emit(Op::Rest, rest, if index == 1 { whole } else { rest }.kept(), Operand::None);
            }
            self.emit(Op::Head, item, if index == 0 { whole } else { rest }.kept(), Operand::None);
            self.bind_pattern(part, item);
        }
        self.copy(Operand::None, rest);
        self.drop_registers(first..first + 1);
    }

    pub(super) fn catch(&mut self, id: FormId, body: &Expr, handler: &Expr, dst: Operand, then: Then) {
        let (start, caught, end) = (self.here(), self.label(), self.label());
        self.enclosures.push(Enclosure::Catch);
        match then {
            Then::Flag | Then::Save(_) | Then::Return { .. } if self.checks_statements() => {
                self.expr(body, dst, Then::Flag);
                self.finish(Known::InFlag, dst, Then::Statement);
                self.finish(Known::InFlag, dst, then);
            }
            Then::Return { .. } => self.expr(body, dst, Then::Return { is_tail: false }),
            _ => self.expr(body, dst, then),
        }
        self.enclosures.pop();
        self.add_handler(start, HandlerKind::Catch, caught, self.top);
        self.leave_arm(then, end);

        self.place(caught);
        self.resume_point(ResumePoint::Handler(id));
        let top = self.top;
        let exception = [self.register(), self.register()].map(Operand::Temp);
        let handler = self.operands(&[handler], false)[0];
        self.emit_call((id, CallRole::Main), dst, handler, exception.map(Into::into).into());
        self.top = top;
        self.finish(Known::InFlag, dst, then);
        self.place(end);
    }

    pub(super) fn finally(&mut self, id: FormId, body: &Expr, cleanup: &Expr, dst: Operand, then: Then) {
        let (start, entered, done) = (self.here(), self.label(), self.label());
        let status = self.register();
        self.enclosures.push(Enclosure::Finally);
        self.expr(body, dst, Then::Save(status));
        self.enclosures.pop();
        self.add_handler(start, HandlerKind::Finally, entered, self.top);
        let (unwinding, nil) = (Operand::Temp(self.register()), self.constant(Default::default()));
        self.copy(unwinding, nil);

        self.place(entered);
        self.resume_point(ResumePoint::Handler(id));
        self.expr(cleanup, Operand::None, Then::Statement);
        self.branch_on_type(unwinding, Types::NIL, true, done);
        self.call_internal((id, CallRole::Main), Operand::None, Internal::ResumeUnwinding, &[unwinding]);
        self.place(done);
        self.finish(Known::Saved(status), dst, then);
    }

    pub(super) fn return_form(&mut self, id: FormId, value: &Expr) {
        let result = Operand::Temp(self.register());
        let is_within = |wanted: fn(&Enclosure) -> bool| self.enclosures.iter().any(wanted);
        if self.lambda.definition.kind.is_function() && !is_within(|enclosure| matches!(enclosure, Enclosure::Finally))
        {
            let is_tail = !is_within(|enclosure| matches!(enclosure, Enclosure::Catch));
            return self.expr(value, result, Then::Return { is_tail });
        }
        let status = self.register();
        self.expr(value, result, Then::Save(status));
        self.call_internal((id, CallRole::Main), Operand::None, Internal::Return, &[result, Operand::Temp(status)]);
    }
}
