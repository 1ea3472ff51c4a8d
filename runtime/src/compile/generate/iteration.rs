//! `for`, which walks a sequence, or counts through a call of `range` without making its list.
//!
//! Counting assumes that the function slot keeps `range`. When that fails, a loop that is counting moves to the new
//! bytecode and must finish there. So the new loop starts by walking, but can do both, and its state tells which.
//! A loop that numbers the items for `enumerate` is alike.

use super::{Generator, Label, Then};
use crate::code::tree::{Argument, Callee, Expr, FormId, Iteration, Node, Stride};
use crate::code::{CallRole, Inline, Internal, Op, Operand};
use crate::value::layout::{INT_MAX, INT_MIN};
use crate::value::{Flag, Symbol, Types, Value};

/// The registers of a `for`.
#[derive(Clone, Copy)]
struct Cursor {
    /// The counter, what is left of a list, or a vector, a dictionary or a string.
    state: Operand,
    /// The end of the count, or the rounds left with a computed step, or the place in what is walked.
    limit: Operand,
    /// A computed step, or the whole sequence. That is kept so that compiled code can borrow the cells of a list.
    extra: Operand,
    /// Only for `enumerate`: the next item's number, or `()` if the items come with theirs.
    number: Option<Operand>,
}

/// The arguments, if all are constants and none is a sequence.
fn constant_atoms(args: &[Argument]) -> Option<Vec<Value>> {
    let atom = |arg: &Argument| match &arg.expr.node {
        Node::Constant(value) if !value.types().meets(Types::LIST | Types::VECTOR) => Some(value.clone()),
        _ => None,
    };
    args.iter().map(atom).collect()
}

impl Generator<'_> {
    pub(super) fn for_loop(
        &mut self,
        id: FormId,
        name: Symbol,
        over: &Iteration,
        body: &Expr,
        dst: Operand,
        then: Then,
    ) {
        let first = self.top;
        let [state, limit, extra] = [(); 3].map(|()| Operand::Local(self.register()));
        let cursor =
            Cursor { state, limit, extra, number: over.numbered_from.map(|_| Operand::Local(self.register())) };
        let counts = self.start_iteration(id, over, cursor);
        let open = self.open_loop(id, Some(name), dst, then);
        let done = open.exits.done;
        match over.stride {
            None => self.take_item(name, over, cursor, done),
            Some(stride) if counts => self.take_count(name, stride, cursor, done),
            Some(stride) => {
                let (walking, taken) = (self.label(), self.label());
                self.jump_unless_counting(cursor, walking);
                self.take_count(name, stride, cursor, done);
                self.jump(taken);
                self.place(walking);
                self.take_item(name, over, cursor, done);
                self.place(taken);
            }
        }
        self.loop_body(open.exits, body, |this, then| this.expr(body, Operand::None, then));
        self.next_round(&open, |this| {
            let Some(stride) = over.stride else { return };
            let stepped = this.label();
            if !counts {
                this.jump_unless_counting(cursor, stepped);
            }
            this.step_counter(stride, cursor, done);
            this.place(stepped);
        });
        self.close_loop(open, first, dst, then);
    }

    /// Sets the cursor up, and gives whether the loop counts.
    fn start_iteration(&mut self, id: FormId, over: &Iteration, cursor: Cursor) -> bool {
        let top = self.top;
        let outer = std::mem::replace(&mut self.position, over.sequence.position);
        let range = over.stride.and_then(|stride| Some((stride, self.range_bounds(&over.sequence)?)));
        match range {
            Some((stride, bounds)) => self.start_count(over.sequence.id, stride, bounds, cursor),
            None => {
                match over.numbered_from.zip(cursor.number) {
                    Some((first, number)) => self.load_numbered(id, &over.sequence, first, number, cursor.extra),
                    None => self.load_sequence(id, &over.sequence, cursor.extra),
                }
                self.copy(cursor.state, cursor.extra);
                let zero = self.constant(Value::int(0));
                self.copy(cursor.limit, zero);
            }
        }
        self.top = top;
        self.position = outer;
        range.is_some()
    }

    /// Evaluates what is to be walked, or something that has the same items and costs less.
    fn load_sequence(&mut self, id: FormId, sequence: &Expr, dst: Operand) {
        let call = match &sequence.node {
            Node::Sequence(forms) if let [(only, _)] = &forms[..] => only,
            _ => sequence,
        };
        if let Node::Call { callee, args } = &call.node
            && !args.iter().any(|arg| self.splices(arg))
        {
            match self.pure_primitive(callee).map(|primitive| primitive.inline) {
                Some(Inline::Walked(cheaper)) if args.len() == 1 => {
                    let (cheaper, value) = (self.context.internal(cheaper), Operand::Temp(self.register()));
                    self.position = call.position;
                    self.call(call.id, &Callee::Fixed(cheaper), args, value, Then::Ignore);
                    return self.copy(dst, value);
                }
                Some(Inline::Gathers | Inline::List) if let Some(items) = constant_atoms(args) => {
                    let items = self.constant(Value::vector(items));
                    return self.copy(dst, items);
                }
                _ => {}
            }
        }
        let operands = self.operands(&[sequence], false);
        self.call_internal((id, CallRole::Main), dst, Internal::Sequence, &operands);
    }

    /// Evaluates a call that analysis took for one of `enumerate`. If it still is, and gets a vector, it is not made.
    fn load_numbered(&mut self, id: FormId, call: &Expr, first: i64, number: Operand, dst: Operand) {
        let [nil, first] = [Value::NIL, Value::int(first)].map(|value| self.constant(value));
        self.copy(number, nil);
        let Node::Call { callee: callee @ Callee::Named(name), args } = &call.node else {
            return self.load_sequence(id, call, dst);
        };
        let numbers = self.assumed_primitive(callee, |primitive| matches!(primitive.inline, Inline::Numbers));
        if numbers.is_none() || self.context.options().xtrace || self.splices(&args[0]) {
            return self.load_sequence(id, call, dst);
        }
        let (value, called, loaded) = (Operand::Temp(self.register()), self.label(), self.label());
        let operands = self.arguments(args, false);
        self.branch_on_type(operands[0].operand, Types::VECTOR, false, called);
        self.call_internal((call.id, CallRole::Numbered), dst, Internal::Items, &[operands[0].operand]);
        self.copy(number, first);
        self.jump(loaded);

        self.place(called);
        self.emit_call((call.id, CallRole::Main), value, Operand::Function(*name), operands);
        self.name_variables(args.iter().map(|arg| &arg.expr));
        self.call_internal((id, CallRole::Main), dst, Internal::Sequence, &[value]);
        self.place(loaded);
    }

    /// The arguments of a call that analysis took for one of `range`, if it still is.
    fn range_bounds<'e>(&mut self, call: &'e Expr) -> Option<&'e [Argument]> {
        let Node::Call { callee: callee @ Callee::Named(name), args } = &call.node else { return None };
        if self.pure_primitive(callee).is_some_and(|primitive| matches!(primitive.inline, Inline::Range)) {
            return Some(args);
        }
        // A loop that is walking could not move to bytecode that only counts.
        name.mark(Flag::Redefined, true);
        None
    }

    fn start_count(&mut self, id: FormId, stride: Stride, bounds: &[Argument], cursor: Cursor) {
        // The register of the call's value, so that the bounds get the same ones as they would in a call.
        self.register();
        let forms: Vec<_> = bounds.iter().map(|bound| &bound.expr).collect();
        let operands = self.operands(&forms, false);
        if let Stride::Computed = stride {
            self.call_internal((id, CallRole::RangeStart), cursor.limit, Internal::Stride, &operands);
            self.name_variables(forms.into_iter());
            for part in [cursor.state, cursor.extra] {
                self.emit(Op::Head, part, cursor.limit, Operand::None);
                self.emit(Op::Rest, cursor.limit, cursor.limit, Operand::None);
            }
        } else if let [end] = operands[..] {
            let zero = self.constant(Value::int(0));
            self.copy(cursor.state, zero);
            self.copy_integer((id, CallRole::RangeEnd), cursor.limit, end, forms[0]);
        } else {
            self.copy_integer((id, CallRole::RangeStart), cursor.state, operands[0], forms[0]);
            self.copy_integer((id, CallRole::RangeEnd), cursor.limit, operands[1], forms[1]);
        }
    }

    fn copy_integer(&mut self, site: (FormId, CallRole), dst: Operand, value: Operand, form: &Expr) {
        if matches!(&form.node, Node::Constant(n) if n.as_int().is_some()) {
            return self.copy(dst, value);
        }
        self.call_internal(site, dst, Internal::Integer, &[value]);
        self.name_variables([form].into_iter());
    }

    fn jump_unless_counting(&mut self, cursor: Cursor, target: Label) {
        self.branch_on_type(cursor.state, Types::INT, false, target);
    }

    fn take_item(&mut self, name: Symbol, over: &Iteration, cursor: Cursor, done: Label) {
        let op = if over.wants_pairs { Op::NextEntry } else { Op::Next };
        self.branch(op, cursor.state, cursor.limit, false, done).dst = Operand::Variable(name);
        let Some(number) = cursor.number else { return };
        let (paired, pair) = (self.label(), Operand::Temp(self.register()));
        let [nil, one] = [Value::NIL, Value::int(1)].map(|value| self.constant(value));
        self.branch_on_type(number, Types::INT, false, paired);
        self.emit(Op::Cons, pair, Operand::Variable(name), nil);
        self.emit(Op::Cons, pair, number, pair);
        self.emit(Op::Rebind, Operand::Variable(name), pair, Operand::None);
        self.emit(Op::Add, number, number, one);
        self.place(paired);
        self.top -= 1;
    }

    fn take_count(&mut self, name: Symbol, stride: Stride, Cursor { state, limit, .. }: Cursor, done: Label) {
        match stride {
            Stride::Constant(1..) => _ = self.branch(Op::Less, state, limit, false, done),
            Stride::Constant(_) => _ = self.branch(Op::Less, limit, state, false, done),
            Stride::Computed => {
                let [zero, one] = [0, 1].map(|n| self.constant(Value::int(n)));
                self.branch(Op::Less, zero, limit, false, done);
                self.emit(Op::Subtract, limit, limit, one);
            }
        }
        self.emit(Op::Rebind, Operand::Variable(name), state, Operand::None);
    }

    fn step_counter(&mut self, stride: Stride, Cursor { state, limit, extra, .. }: Cursor, done: Label) {
        // A step of more than one could take the counter past the integers, on its way past the end of its range.
        let room = match stride {
            Stride::Constant(step @ 2..) => Some((state, self.constant(Value::int(INT_MAX - step + 1)))),
            Stride::Constant(step @ ..-1) => Some((self.constant(Value::int(INT_MIN - step - 1)), state)),
            Stride::Constant(_) => None,
            Stride::Computed => Some((self.constant(Value::int(0)), limit)),
        };
        if let Some((low, high)) = room {
            self.branch(Op::Less, low, high, false, done);
        }
        let step = match stride {
            Stride::Constant(step) => self.constant(Value::int(step)),
            Stride::Computed => extra,
        };
        self.emit(Op::Add, state, state, step);
    }
}
