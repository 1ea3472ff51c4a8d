//! Calls: their operands, the primitives that become instructions, and tail calls.

use super::{Generator, Known, Then};
use crate::code::tree::{Argument, Callee, Expr, FormId, Joining, Node};
use crate::code::{
    AsCode, CallArgument, CallRole, Definition, Effects, Inline, Internal, LambdaKind, Op, Operand, Primitive,
    Register, ResumePoint, Role, Surplus,
};
use crate::error::Status;
use crate::value::{Flag, Symbol, Value};

impl Generator<'_> {
    /// The callee, if it is a primitive that can be relied on to touch no variable and run no script code.
    pub(super) fn pure_primitive(&mut self, callee: &Callee) -> Option<&'static Primitive> {
        self.assumed_primitive(callee, |primitive| !primitive.effects.touches_variables())
    }

    /// The callee, if it is such a primitive. The bytecode is then replaced if its name is redefined.
    pub(super) fn assumed_primitive(
        &mut self,
        callee: &Callee,
        is_such: fn(&&Primitive) -> bool,
    ) -> Option<&'static Primitive> {
        let name = match *callee {
            Callee::Fixed(primitive) => return Some(primitive).filter(is_such),
            Callee::Named(name) if !name.is(Flag::Redefined) => name,
            _ => return None,
        };
        let primitive = name.function().as_primitive().filter(is_such)?;
        if !self.code.assumed.contains(&name) {
            name.mark(Flag::Assumed, true);
            self.code.assumed.push(name);
        }
        Some(primitive)
    }

    /// Whether evaluating a form may change a variable.
    pub(super) fn may_write_variables(&mut self, expr: &Expr) -> bool {
        match &expr.node {
            Node::Constant(_) | Node::Variable(_) | Node::Previous(_) | Node::Lambda(_) => false,
            Node::Call { callee, args } => {
                self.pure_primitive(callee).is_none() || args.iter().any(|arg| self.may_write_variables(&arg.expr))
            }
            Node::Field(field) => self.may_write_variables(&field.record),
            _ => true,
        }
    }

    pub(super) fn always_succeeds(&mut self, expr: &Expr) -> bool {
        match &expr.node {
            Node::Constant(_) | Node::Variable(_) | Node::Previous(_) | Node::Lambda(_) => true,
            Node::Call { callee, .. } => {
                self.pure_primitive(callee).is_some_and(|primitive| primitive.inline.always_succeeds())
            }
            Node::Sequence(forms) => forms.last().is_some_and(|(last, _)| self.always_succeeds(last)),
            Node::Set { value: last, .. } | Node::Let { body: last, .. } | Node::Local { body: last, .. } => {
                self.always_succeeds(last)
            }
            _ => false,
        }
    }

    /// Whether a form's value, when it fails, is never an exit code.
    pub(super) fn fails_only_as_test(&mut self, expr: &Expr) -> bool {
        match &expr.node {
            Node::Not(_) => true,
            Node::Call { callee, .. } => self.pure_primitive(callee).is_some_and(|primitive| {
                let inline = primitive.inline;
                inline.is_test() || inline.always_succeeds() || matches!(inline, Inline::Op(Op::Head | Op::Rest))
            }),
            Node::If { test, then, otherwise } => {
                let last = otherwise.as_ref().map_or(test, |arm| &arm.expr);
                self.fails_only_as_test(&then.expr) && self.fails_only_as_test(last)
            }
            Node::Sequence(forms) => forms.last().is_some_and(|(last, _)| self.fails_only_as_test(last)),
            _ => self.always_succeeds(expr),
        }
    }

    /// Whether a form writes its destination only once nothing more can be read or raised.
    pub(super) fn stores_last(&mut self, expr: &Expr) -> bool {
        match &expr.node {
            Node::Call { callee, .. } => {
                !self.pure_primitive(callee).is_some_and(|primitive| primitive.inline.is_test())
            }
            Node::Lambda(_) => true,
            Node::Field(field) => !field.keys.is_empty(),
            _ => expr.is_atom(),
        }
    }

    /// Whether an argument may stand for any number of values.
    pub(super) fn splices(&mut self, arg: &Argument) -> bool {
        arg.is_spliced || self.gives_words(arg).is_some()
    }

    /// For a call of `glob` or `expand`: the version that raises when there is no result.
    fn gives_words(&mut self, arg: &Argument) -> Option<&'static Primitive> {
        let (Node::Call { callee, .. }, false) = (&arg.expr.node, arg.is_single) else { return None };
        if let Inline::Words(strict) = self.pure_primitive(callee)?.inline { Some(strict) } else { None }
    }

    /// Evaluates forms in order. A variable is read in place, unless a later form may change it or `copies` is set.
    pub(super) fn operands(&mut self, forms: &[&Expr], copies: bool) -> Vec<Operand> {
        self.evaluate(forms, copies, |this, index, value, _| this.expr(forms[index], value, Then::Ignore))
    }

    pub(super) fn arguments(&mut self, args: &[Argument], copies: bool) -> Vec<CallArgument> {
        self.call_operands(&args.iter().collect::<Vec<_>>(), copies, None)
    }

    /// As `operands`, with `generate` given each compound form's index, its register and a spare one.
    fn evaluate(
        &mut self,
        forms: &[&Expr],
        copies: bool,
        mut generate: impl FnMut(&mut Self, usize, Operand, Option<Register>),
    ) -> Vec<Operand> {
        let last_compound = forms.iter().rposition(|form| !form.is_atom());
        let first_variable =
            forms.iter().position(|form| matches!(form.node, Node::Variable(_))).unwrap_or(forms.len());
        let last_write = (first_variable..forms.len()).rfind(|&index| self.may_write_variables(forms[index]));
        let mut operands = Vec::with_capacity(forms.len());
        for (index, form) in forms.iter().enumerate() {
            let is_followed = Some(index) < last_compound;
            operands.push(match self.atom(form) {
                Some(variable @ Operand::Variable(_)) if copies || is_followed => {
                    let copy = Operand::Temp(self.register());
                    let is_copied = copies || Some(index) < last_write;
                    self.copy(if is_copied { copy } else { Operand::None }, variable);
                    if is_copied { copy } else { variable }
                }
                Some(atom) => atom,
                None => {
                    let (value, spare) = (Operand::Temp(self.register()), is_followed.then(|| self.register()));
                    generate(self, index, value, spare);
                    value
                }
            });
        }
        operands
    }

    /// Evaluates arguments. With `statuses`, notes there where the status of each one that may fail is.
    fn call_operands(
        &mut self,
        args: &[&Argument],
        copies: bool,
        mut statuses: Option<&mut Vec<Known>>,
    ) -> Vec<CallArgument> {
        let forms: Vec<_> = args.iter().map(|arg| &arg.expr).collect();
        let operands = self.evaluate(&forms, copies, |this, index, value, spare| {
            let form = forms[index];
            if let (Some(strict), Node::Call { args: pieces, .. }, false) =
                (this.gives_words(args[index]), &form.node, args[index].is_spliced)
            {
                let (top, outer) = (this.top, std::mem::replace(&mut this.position, form.position));
                this.call(form.id, &Callee::Fixed(strict), pieces, value, Then::Ignore);
                (this.top, this.position) = (top, outer);
                if let Some(spare) = spare.filter(|_| statuses.is_some()) {
                    this.finish(Known::SUCCESS, value, Then::Save(spare));
                }
                return;
            }
            // If other code may run before the status is tested, newer bytecode may be the one to test it.
            let is_wanted = statuses.is_some()
                && (!this.always_succeeds(form)
                    || forms[index + 1..].iter().any(|later| this.may_write_variables(later)));
            let then = if is_wanted { spare.map_or(Then::Flag, Then::Save) } else { Then::Ignore };
            this.argument(args[index], value, then);
            if let Some(statuses) = statuses.as_mut().filter(|_| is_wanted) {
                statuses.push(spare.map_or(Known::InFlag, Known::Saved));
            }
        });
        args.iter()
            .zip(operands)
            .map(|(arg, operand)| CallArgument { operand, is_spliced: self.splices(arg) })
            .collect()
    }

    /// Generates an argument. There a field that is joined text must not give a list.
    pub(super) fn argument(&mut self, arg: &Argument, dst: Operand, then: Then) {
        let (Node::Field(field), false) = (&arg.expr.node, arg.is_single || arg.is_spliced) else {
            return self.expr(&arg.expr, dst, then);
        };
        let outer = std::mem::replace(&mut self.position, arg.expr.position);
        self.field(arg.expr.id, field, if arg.may_spread { Joining::Spread } else { Joining::Single }, dst, then);
        self.position = outer;
    }

    pub(super) fn emit_call(
        &mut self,
        (id, role): (FormId, CallRole),
        dst: Operand,
        callee: Operand,
        args: Vec<CallArgument>,
    ) {
        self.emit(Op::Call, dst, callee, Operand::None).args = args.into();
        self.resume_point(ResumePoint::AfterCall(id, role));
    }

    pub(super) fn internal(&mut self, internal: Internal) -> Operand {
        self.constant(Value::primitive(self.context.internal(internal)))
    }

    pub(super) fn call_internal(
        &mut self,
        site: (FormId, CallRole),
        dst: Operand,
        internal: Internal,
        args: &[Operand],
    ) {
        let callee = self.internal(internal);
        self.emit_call(site, dst, callee, args.iter().map(|&operand| operand.into()).collect());
    }

    /// Tells the last instruction which variables its operands came from.
    pub(super) fn name_variables<'e>(&mut self, forms: impl Iterator<Item = &'e Expr>) {
        let variables = forms.filter_map(|form| if let Node::Variable(name) = form.node { Some(name) } else { None });
        if let Some(instruction) = self.code.instructions.last_mut() {
            instruction.variables = variables.collect();
        }
    }

    pub(super) fn call(&mut self, id: FormId, callee: &Callee, args: &[Argument], dst: Operand, then: Then) {
        let top = self.top;
        let primitive = self.pure_primitive(callee);
        let inline = primitive.map_or(Inline::None, |primitive| primitive.inline);
        let args = match primitive
            .filter(|primitive| self.context.options().compat && primitive.surplus == Surplus::Unevaluated)
        {
            Some(primitive) => primitive.check_count(self.context.options().compat, args).unwrap_or(args),
            None => args,
        };
        let operator = if let Callee::Computed(operator) = callee { Some(&**operator) } else { None };
        let parts: Vec<_> = operator.into_iter().chain(args).collect();
        let mut statuses = Vec::new();
        let outer = std::mem::replace(&mut self.is_in_type_test, inline.is_test());
        let mut values = self.call_operands(
            &parts,
            false,
            matches!(inline, Inline::Compare { .. } | Inline::Truth).then_some(&mut statuses),
        );
        self.is_in_type_test = outer;
        let function = match (callee, primitive) {
            (_, Some(primitive)) | (&Callee::Fixed(primitive), _) => self.constant(Value::primitive(primitive)),
            (Callee::Named(name), _) => Operand::Function(*name),
            (Callee::Computed(_), _) if values[0].is_spliced => self.internal(Internal::CallFirst),
            (Callee::Computed(_), _) => values.remove(0).operand,
        };
        let call =
            Call { id, function, values, forms: parts.iter().map(|part| &part.expr).collect(), first_register: top };
        if let (&Callee::Named(name), true) = (callee, self.context.options().xtrace) {
            self.trace(name, &call);
        }
        if inline.is_test() {
            return self.test_call(call, inline, &statuses, dst, then);
        }
        let (plain, end) = (self.label(), self.label());
        let skipped = call.values.len() - args.len();
        if self.branch_unless_spread(args, &call.values[skipped..], plain) {
            let spread = self.spread_fields(args, &call.values[skipped..]);
            self.emit_call((id, CallRole::Spread), dst, function, [&call.values[..skipped], &spread].concat());
            let operands_end = self.top;
            self.end_call(callee, Known::InFlag, top, dst, then);
            self.leave_arm(then, end);
            self.top = operands_end;
        }
        self.place(plain);
        if then == (Then::Return { is_tail: true }) && self.may_be_self(callee, &call) {
            self.tail_call(&call);
        }
        let status = self.inline_call(&call, inline, dst).unwrap_or_else(|| {
            self.plain_call(call, dst);
            if inline.always_succeeds() { Known::SUCCESS } else { Known::InFlag }
        });
        self.end_call(callee, status, top, dst, then);
        self.place(end);
    }

    /// Hands on the status of a call whose registers started at `top`.
    fn end_call(&mut self, callee: &Callee, status: Known, top: Register, dst: Operand, then: Then) {
        if self.leaves_untested(callee, then) || self.drops_own_status(callee, then) {
            self.emit(Op::Check, Operand::None, Operand::None, Operand::None);
        }
        self.top = top;
        self.finish(status, dst, then);
    }

    /// Whether `strict` code uses only the value of a function that is not the library's.
    fn drops_own_status(&self, callee: &Callee, then: Then) -> bool {
        let is_own = matches!(callee, Callee::Named(name) if !name.is(Flag::Library) && !name.is(Flag::Private));
        is_own && then == Then::Ignore && self.lambda.definition.is_strict && !self.is_in_type_test
    }

    /// Whether this is a call that must not fail unnoticed, and nothing looks at its status.
    fn leaves_untested(&self, callee: &Callee, then: Then) -> bool {
        let Callee::Named(name) = callee else { return false };
        // A thunk's status goes to the redirection or the `$(…)` around it, where it may well be tested.
        let is_handed_on = matches!(then, Then::Return { .. }) && self.lambda.definition.kind == LambdaKind::Dynamic;
        let is_tested = is_handed_on || matches!(then, Then::Branch { .. } | Then::Flag | Then::Tested);
        match name.function().as_primitive().map(|primitive| primitive.inline) {
            Some(Inline::Checked) => !is_tested,
            Some(Inline::Substitution) => then == Then::Ignore && self.lambda.definition.is_strict,
            _ => false,
        }
    }

    /// For `-x`: prints a command of the script's own before it runs. What only computes is left out.
    fn trace(&mut self, name: Symbol, call: &Call<'_>) {
        let is_command = |primitive: &Primitive| match primitive.effects {
            Effects::Pure | Effects::Containers => primitive.role == Role::Command,
            effects => effects != Effects::Arguments,
        };
        if self.position.is_some() && !name.is(Flag::Private) && name.function().as_primitive().is_none_or(is_command) {
            let (trace, name) = (self.internal(Internal::Trace), self.constant(name.into()));
            let words = call.values.iter().map(|value| CallArgument { operand: value.operand.kept(), ..*value });
            self.emit_call(
                (call.id, CallRole::Trace),
                Operand::None,
                trace,
                [name.into()].into_iter().chain(words).collect(),
            );
        }
    }

    fn plain_call(&mut self, call: Call<'_>, dst: Operand) {
        self.emit_call((call.id, CallRole::Main), dst, call.function, call.values);
        self.name_variables(call.forms.into_iter());
    }

    /// Emits instructions in place of a call, if the primitive has some for these operands.
    fn inline_call(&mut self, call: &Call<'_>, inline: Inline, wanted: Operand) -> Option<Known> {
        let operands = call.plain_operands()?;
        let (op, first, others): (Op, Operand, Vec<Operand>) = match (inline, operands.as_slice()) {
            (Inline::Fail, [] | [_]) => {
                let value = operands.first().copied().unwrap_or_else(|| self.constant(Value::NIL));
                self.copy(wanted, value);
                return Some(Known::Always(Status::Failure));
            }
            (Inline::Required, &[value, spelling]) => {
                self.required(call.id, [value, spelling], wanted);
                return Some(Known::SUCCESS);
            }
            (Inline::Declaration, [_, ..]) if operands.iter().all(|name| matches!(name, Operand::Constant(_))) => {
                let nil = self.constant(Value::NIL);
                self.copy(wanted, nil);
                return Some(Known::SUCCESS);
            }
            (Inline::Zero, []) => {
                let zero = self.constant(Value::int(0));
                self.copy(wanted, zero);
                return Some(Known::SUCCESS);
            }
            (Inline::Op(op @ (Op::Head | Op::Rest | Op::Length)), &[only]) => (op, only, vec![Operand::None]),
            (Inline::Op(Op::Cons), [heads @ .., last]) if !heads.is_empty() => {
                (Op::Cons, *last, heads.iter().rev().copied().collect())
            }
            (Inline::List, [_, ..]) => (Op::Cons, self.constant(Value::NIL), operands.iter().rev().copied().collect()),
            (Inline::Arithmetic(Op::Subtract), &[only]) => (Op::Multiply, only, vec![self.constant(Value::int(-1))]),
            (Inline::Arithmetic(op), [first, others @ ..]) if !others.is_empty() => (op, *first, others.to_vec()),
            _ => return None,
        };
        let (dst, partial) = (self.or_scratch(wanted), Operand::Temp(self.register()));
        let mut so_far = first;
        for (index, &operand) in others.iter().enumerate() {
            let result = if index + 1 == others.len() { dst } else { partial };
            let (a, b) = if op == Op::Cons { (operand, so_far) } else { (so_far, operand) };
            self.emit(op, result, a, b);
            if op != Op::Cons {
                self.name_variables(call.forms[if index == 0 { 0 } else { index + 1 }..].iter().take(2).copied());
            }
            so_far = result;
        }
        if wanted == Operand::None {
            self.copy(wanted, dst);
        }
        Some(if matches!(op, Op::Head | Op::Rest) { Known::InFlag } else { Known::SUCCESS })
    }

    /// A comparison or a type test: it gives its last operand, and fails if one of `statuses` is a failure.
    fn test_call(&mut self, mut call: Call<'_>, inline: Inline, statuses: &[Known], dst: Operand, then: Then) {
        let temporaries = call.first_register..self.top;
        self.top = call.first_register;
        self.decide(dst, then, |this, when, target| {
            this.top = temporaries.end;
            let end = this.label();
            let last = call.values.last().filter(|last| !last.is_spliced).map(|last| last.operand);
            if let Some((final_status, earlier)) = statuses.split_last() {
                let (failed, passed) = (this.label(), this.label());
                earlier
                    .iter()
                    .for_each(|&status| this.finish(status, dst, Then::Branch { when: false, target: failed }));
                this.finish(*final_status, dst, Then::Branch { when: true, target: passed });
                this.place(failed);
                let value = last.unwrap_or_else(|| this.constant(Value::NIL));
                this.copy(dst, value.kept());
                this.drop_registers(temporaries.clone());
                this.jump(if when { end } else { target });
                this.place(passed);
            }
            let mut operands = call.plain_operands().unwrap_or_default();
            if let (Inline::Compare { .. }, [_, last]) | (Inline::HasType(_) | Inline::Empty | Inline::Truth, [last]) =
                (inline, operands.as_mut_slice())
            {
                if dst != Operand::None {
                    this.copy(dst, std::mem::replace(last, dst.kept()));
                }
                match inline {
                    Inline::Compare { op, is_swapped, is_negated } => {
                        let (a, b) = (operands[usize::from(is_swapped)], operands[usize::from(!is_swapped)]);
                        this.branch(op, a, b, when != is_negated, target);
                    }
                    Inline::HasType(types) => {
                        this.branch(Op::HasType, *last, Operand::None, when, target).index = types.bits().into()
                    }
                    Inline::Truth => this.branch_on_truth(*last, when, target),
                    _ => _ = this.branch(Op::Empty, *last, Operand::None, when, target),
                }
                this.name_variables(call.forms.drain(..));
            } else {
                this.plain_call(call, dst);
                this.finish(Known::InFlag, dst, Then::Branch { when, target });
            }
            this.place(end);
            this.top = temporaries.start;
        });
    }

    fn may_be_self(&self, callee: &Callee, call: &Call<'_>) -> bool {
        let definition = &self.lambda.definition;
        let is_accepted = |values: Vec<Operand>| definition.arity.contains(&values.len());
        definition.kind.is_function()
            && call.plain_operands().map_or(definition.arity == Definition::ANY_ARITY, is_accepted)
            && match callee {
                Callee::Named(name) => self.lambda.name() == Some(*name) && call.function == Operand::Function(*name),
                Callee::Computed(operator) => !operator.is_spliced && call.values.len() == definition.params.len(),
                Callee::Fixed(_) => false,
            }
    }

    /// If the callee turns out to be this function, rebinds its parameters and starts again. Otherwise goes on.
    fn tail_call(&mut self, call: &Call<'_>) {
        let (top, other) = (self.top, self.label());
        self.branch(Op::IsSelf, call.function.kept(), Operand::None, false, other);
        let values = self.parameter_values(call);
        self.carry_bindings();
        let params = self.lambda.definition.params.iter().chain([&self.context.names().arguments]);
        for (&name, value) in params.zip(values) {
            self.emit(Op::Rebind, Operand::Variable(name), value, Operand::None);
        }
        // The first register is the result's, and the operands were used up unless one was the callee.
        let first = self.code.carried.len() as Register;
        if first + 1 < call.first_register || call.function.register().is_some() || !self.enclosures.is_empty() {
            self.drop_registers(first..top);
        }
        let index = self.restart.1.unwrap_or_else(|| self.add_loop(0..self.here(), first, false));
        self.restart.1 = Some(index);
        self.branch(Op::Loop, Operand::None, Operand::None, true, self.restart.0).index = index;
        self.top = top;
        self.place(other);
    }

    /// A value for each parameter, and then for the surplus arguments if they must be set. None is in a variable.
    fn parameter_values(&mut self, call: &Call<'_>) -> Vec<Operand> {
        let params = &self.lambda.definition.params;
        if let Some(mut values) = call.plain_operands().filter(|values| values.len() <= params.len()) {
            for (index, value) in values.iter_mut().enumerate() {
                let is_overwritten = |name: Symbol| params[..index].contains(&name) || !self.bound.is_empty();
                if value.variable().is_some_and(is_overwritten) {
                    let copy = Operand::Temp(self.register());
                    self.copy(copy, std::mem::replace(value, copy));
                }
            }
            let sees_surplus = self.lambda.definition.uses_arguments;
            values.resize_with(params.len() + usize::from(sees_surplus), || self.constant(Value::NIL));
            return values;
        }
        self.code.rebinds_arguments = true;
        let (all, gather) = (Operand::Temp(self.register()), self.internal(Internal::Gather));
        self.emit_call((call.id, CallRole::Gather), all, gather, call.values.clone());
        let mut values = Vec::new();
        for _ in params {
            let value = *values.push_mut(Operand::Temp(self.register()));
            self.emit(Op::Head, value, all.kept(), Operand::None);
            self.emit(Op::Rest, all, all.kept(), Operand::None);
        }
        self.call_internal((call.id, CallRole::Surplus), all, Internal::Surplus, &[all]);
        values.push(all);
        values
    }

    /// Ends the body's bindings before a tail call. The callee must still see them, so they are carried over.
    fn carry_bindings(&mut self) {
        for (depth, &name) in self.bound.clone().iter().enumerate().rev() {
            let definition = &self.lambda.definition;
            if name.is(Flag::Private) || definition.params.contains(&name) || definition.captures.contains(&name) {
                self.emit(Op::Unbind, Operand::None, Operand::None, Operand::None).index = 1;
                continue;
            }
            let mut hidden = Operand::None;
            if !self.bound[..depth].contains(&name) {
                let carried = &mut self.code.carried;
                let index = carried.iter().position(|&known| known == name).unwrap_or(carried.len());
                carried.extend((index == carried.len()).then_some(name));
                hidden = Operand::Local(index as Register);
            }
            self.emit(Op::Carry, hidden, Operand::Variable(name), Operand::None);
        }
    }
}

/// A call whose operands have been evaluated.
struct Call<'a> {
    id: FormId,
    function: Operand,
    values: Vec<CallArgument>,
    forms: Vec<&'a Expr>,
    first_register: Register,
}

impl Call<'_> {
    /// The operands, unless one of them splices.
    fn plain_operands(&self) -> Option<Vec<Operand>> {
        self.values.iter().map(|value| (!value.is_spliced).then_some(value.operand)).collect()
    }
}
