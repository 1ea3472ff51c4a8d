//! The checks that `strict` and the slips add to a call. Code that needs none is left as it is.

use super::Analyser;
use crate::code::tree::{Argument, Arm, Callee, Expr, Node};
use crate::code::{AsCode, Inline, Internal, Intrinsic, Role, role_of};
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
        Node::Call { callee, args }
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
    fn watch_of(&mut self, form: &Value) -> Option<Expr> {
        let position = form.position().filter(|&position| self.context.is_watched(position))?;
        Some(self.constant(Value::int(position.get().into())))
    }

    fn watching_program(&mut self, form: &Pair, name: Symbol, args: Vec<Argument>) -> Node {
        let call = Node::Call { callee: Callee::Named(name), args };
        let Some(place) = name.function().is_nil().then(|| self.watch_of(form)).flatten() else { return call };
        let watch = self.expr(Self::fixed_call(self.context.internal(Internal::Watch), [place]));
        Node::Sequence(vec![(watch, false), (self.expr(call), false)])
    }

    /// A lookup that ends a function, which is tested.
    pub(super) fn checked_lookup(&mut self, form: &Value, lookup: Node) -> Node {
        let is_lookup = matches!(lookup, Node::Field(_) | Node::Call { callee: Callee::Computed(_), .. });
        let Some(place) = is_lookup.then(|| self.watch_of(form)).flatten() else { return lookup };
        let test = Box::new(self.expr(lookup));
        let args = [place, self.expr(Node::Previous(test.id))];
        let expr = Box::new(self.expr(Self::fixed_call(self.context.internal(Internal::Watch), args)));
        Node::If { test, then: Arm { expr, reads_test: true }, otherwise: None }
    }

    /// The operand of the splice `form`.
    pub(super) fn checked_splice(&mut self, form: &Value, operand: Expr) -> Expr {
        let Some(place) = self.watch_of(form) else { return operand };
        self.expr(Self::fixed_call(self.context.internal(Internal::Watch), [place, operand]))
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
