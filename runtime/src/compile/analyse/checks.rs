//! The checks that `strict` and the slips add to a call. Code that needs none is left as it is.

use super::Analyser;
use crate::code::tree::{Argument, Arm, Callee, Expr, FormId, Node};
use crate::code::{AsCode, Inline, Internal, Intrinsic, Op, Purpose, Role, role_of};
use crate::compile::Watched;
use crate::source::Position;
use crate::value::{Pair, Symbol, Value};

impl Analyser<'_> {
    pub(super) fn checked_call(&mut self, form: &Pair, callee: Callee, args: Vec<Argument>) -> Node {
        let Callee::Named(name) = callee else { return Node::Call { callee, args } };
        let Some(primitive) = name.function().as_primitive() else { return self.watching_program(form, name, args) };
        let is_scripts = || !self.context.is_library_symbol(name);
        // The failure of a function that a strict script calls must show, wherever that function is written.
        if matches!(primitive.inline, Inline::Fail)
            && is_scripts()
            && (self.is_strict() || self.context.is_strict(None))
        {
            return Node::Call { callee: Callee::Fixed(self.context.internal(Internal::FailCommand)), args };
        }
        if role_of(name) == Role::BuildsWord && is_scripts() && self.is_strict() {
            let args = args.into_iter().map(|arg| if arg.is_spliced { arg } else { self.required_argument(arg) });
            return Node::Call { callee, args: args.collect() };
        }
        let is_pair = args.len() == 2 && !args.iter().any(|arg| arg.is_spliced || arg.may_spread);
        match primitive.inline {
            Inline::Substitution => self.watching_value(Watched::Output, Node::Call { callee, args }),
            Inline::Words(_) => self.watching_value(Watched::Word, Node::Call { callee, args }),
            Inline::Arithmetic(Op::Divide) => self.watching_quotient(form, Node::Call { callee, args }),
            Inline::Compare { op: Op::Equal, .. } if is_pair && is_scripts() => self.watching_operands(callee, args),
            // This is how `case` tries a key.
            Inline::Compare { op: Op::SameText, .. }
                if is_pair && !is_scripts() && matches!(args[1].expr.node, Node::Variable(_)) =>
            {
                self.watching_operands(callee, args)
            }
            _ if primitive.purpose == Purpose::Effect && args.len() == 1 => self.watching_operand(form, callee, args),
            _ => Node::Call { callee, args },
        }
    }

    pub(super) fn is_strict(&self) -> bool {
        self.position.is_some() && self.context.is_strict(self.position)
    }

    fn required_argument(&mut self, arg: Argument) -> Argument {
        if spelling(&arg.expr).is_some() { self.required(arg.expr).into() } else { arg }
    }

    /// Makes a variable or a field raise if it holds nothing.
    pub(super) fn required(&mut self, expr: Expr) -> Expr {
        let Some(spelling) = spelling(&expr) else { return expr };
        let args = [expr, self.constant(spelling.as_str().into())];
        self.expr(Self::fixed_call(self.context.internal(Internal::Required), args))
    }

    /// The position of a form, as a constant, if the form may turn out to be a slip.
    fn watch_of(&mut self, form: &Value, part: Watched) -> Option<Expr> {
        self.watch_at(form.position(), part)
    }

    /// `args` are the place of a watch, and the values that it is shown.
    fn watch_call(&self, args: impl IntoIterator<Item = Expr>) -> Node {
        Self::fixed_call(self.context.internal(Internal::Watch), args)
    }

    fn watch_at(&mut self, position: Option<Position>, part: Watched) -> Option<Expr> {
        let position = position.filter(|&position| self.context.is_watched(position, part))?;
        Some(self.constant(Value::int(position.get().into())))
    }

    fn watching_program(&mut self, form: &Pair, name: Symbol, args: Vec<Argument>) -> Node {
        let place = name.function().is_nil().then(|| self.watch_of(form, Watched::Program)).flatten();
        let Some(place) = place else { return Node::Call { callee: Callee::Named(name), args } };
        let mut shown = vec![place];
        for arg in args.iter().filter(|arg| !arg.is_spliced) {
            if let Node::Variable(variable) = arg.expr.node {
                shown.push(self.expr(Node::Variable(variable)));
            }
        }
        let watch = self.expr(self.watch_call(shown));
        let call = Node::Call { callee: Callee::Named(name), args };
        Node::Sequence(vec![(watch, false), (self.expr(call), false)])
    }

    /// A form whose status does not matter where it stands.
    fn watching_value(&mut self, part: Watched, form: Node) -> Node {
        let Some(place) = self.watch_at(self.position, part) else { return form };
        let value = self.expr(form);
        self.watch_call([place, value])
    }

    /// Only an integer is shown to the watch, so compiled code that divides floats pays nothing.
    fn watching_quotient(&mut self, form: &Pair, quotient: Node) -> Node {
        let Some(place) = self.watch_of(form, Watched::Quotient) else { return quotient };
        self.with_value(quotient, |this, id| {
            let [tested, watched, other] = [(); 3].map(|()| this.expr(Node::Previous(id)));
            let test = this.expr(Self::fixed_call(this.context.internal(Internal::IsInteger), [tested]));
            let watch = this.expr(this.watch_call([place, watched]));
            let [then, otherwise] = [watch, other].map(|expr| Arm { expr: Box::new(expr), reads_test: false });
            Node::If { test: Box::new(test), then, otherwise: Some(otherwise) }
        })
    }

    fn watching_operand(&mut self, form: &Pair, callee: Callee, mut args: Vec<Argument>) -> Node {
        if let Some(place) = self.watch_of(form, Watched::Operand) {
            let operand = args.remove(0).expr;
            args.push(self.expr(self.watch_call([place, operand])).into());
        }
        Node::Call { callee, args }
    }

    /// A comparison of two variables or strings, neither of which can fail.
    fn watching_operands(&mut self, callee: Callee, mut args: Vec<Argument>) -> Node {
        let Some(place) = self.watch_at(self.position, Watched::Operands) else { return Node::Call { callee, args } };
        let (right, left) = (args.remove(1).expr, args.remove(0).expr);
        self.with_value_of(left, |this, left| {
            this.with_value_of(right, |this, right| {
                let [one, other, watched, also] = [left, right, left, right].map(|id| this.expr(Node::Previous(id)));
                let watch = this.expr(this.watch_call([place, watched, also]));
                let comparison = this.expr(Node::Call { callee, args: vec![one.into(), other.into()] });
                Node::Sequence(vec![(watch, false), (comparison, false)])
            })
        })
    }

    fn with_value(&mut self, node: Node, then: impl FnOnce(&mut Self, FormId) -> Node) -> Node {
        let test = self.expr(node);
        self.with_value_of(test, then)
    }

    /// Evaluates `test` and, if it succeeds, what `then` makes, which can recall its value.
    fn with_value_of(&mut self, test: Expr, then: impl FnOnce(&mut Self, FormId) -> Node) -> Node {
        let then = then(self, test.id);
        Node::If {
            test: Box::new(test),
            then: Arm { expr: Box::new(self.expr(then)), reads_test: true },
            otherwise: None,
        }
    }

    /// A lookup that ends a function, which is tested.
    pub(super) fn checked_lookup(&mut self, form: &Value, lookup: Node) -> Node {
        let is_lookup = matches!(lookup, Node::Field(_) | Node::Call { callee: Callee::Computed(_), .. });
        let Some(place) = is_lookup.then(|| self.watch_of(form, Watched::Lookup)).flatten() else { return lookup };
        self.with_value(lookup, |this, id| {
            let args = [place, this.expr(Node::Previous(id))];
            this.watch_call(args)
        })
    }

    /// The operand of the splice `form`.
    pub(super) fn checked_splice(&mut self, form: &Value, operand: Expr) -> Expr {
        let Some(place) = self.watch_of(form, Watched::Splice) else { return operand };
        self.expr(self.watch_call([place, operand]))
    }
}

/// How a variable, an argument or a field is written.
fn spelling(expr: &Expr) -> Option<String> {
    match &expr.node {
        Node::Variable(name) => Some(format!("${name}")),
        Node::Field(field) if field.keys.is_empty() => Some("this item".into()),
        Node::Field(field) => {
            let keys = field.keys.iter().filter_map(Value::as_symbol).map(|key| format!(".{key}"));
            Some(spelling(&field.record).unwrap_or_else(|| "$?".into()) + &keys.collect::<String>())
        }
        Node::Call { callee: Callee::Fixed(primitive), args } if matches!(primitive.inline, Inline::Required) => {
            spelling(&args[0].expr)
        }
        Node::Call { callee: Callee::Named(name), args } => {
            name.function().as_primitive().filter(|primitive| primitive.intrinsic == Intrinsic::Argument)?;
            let Node::Constant(number) = &args.first()?.expr.node else { return None };
            Some(format!("${}", number.as_int()?))
        }
        _ => None,
    }
}
