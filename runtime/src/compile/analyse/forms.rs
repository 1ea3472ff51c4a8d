//! The shape that analysis gives each special form.

use super::{Analyser, variable_name};
use crate::code::tree::{Argument, Callee, Expr, Field, Iteration, LoopAction, Node, Pattern, Place, Stride};
use crate::code::{AsCode, Inline, Internal, LambdaKind, Op, Primitive, Role, Special, role_of};
use crate::compile::Context;
use crate::error::{ErrorKind, Result, expected};
use crate::value::{Pair, Symbol, Value, wildcard};

/// `*` reads as a wildcard, but where a function is named it means multiplication.
pub(super) fn operator_name(context: &dyn Context, form: &Value) -> Value {
    if wildcard(form).is_some_and(|wildcard| wildcard.is_named("*")) {
        context.names().multiply.into()
    } else {
        form.clone()
    }
}

impl Analyser<'_> {
    pub(super) fn special_form(
        &mut self,
        special: Special,
        declaration: &Primitive,
        operator: &Value,
        operands: &[Value],
    ) -> Result<Node> {
        // The library and the dialects are written for the specification's forms, whatever the script is.
        let is_compat =
            self.context.options().compat && !operator.as_symbol().is_some_and(|it| self.context.is_library_symbol(it));
        if special == Special::While && operands.len() > 1 && is_compat {
            return self.while_loop(&operands[0], Some(&operands[1..]), None);
        }
        if special == Special::While && operands.len() > 3 {
            return Err(
                ErrorKind::Argument.error("while takes a test, one body form and one else form; group more with do")
            );
        }
        let operands = declaration.check_count(self.context.options().compat, operands)?;
        let lambda_source = || Value::list(operands.iter().cloned());
        Ok(match special {
            Special::Set if is_compat && operands[0].as_symbol().is_some() => {
                return Err(expected("a place", &operands[0]));
            }
            Special::Set => self.assignment(&operands[0], &operands[1])?,
            Special::Do => Node::Sequence(vec![(self.sequence(operands)?, false)]),
            Special::If => self.conditional(operands)?,
            Special::While => self.while_loop(&operands[0], operands.get(1..2), operands.get(2))?,
            Special::For => self.for_loop(&operands[0], &operands[1], &operands[2..])?,
            Special::Break => Node::Loop(LoopAction::Break, self.arguments(operands)?),
            Special::Continue => Node::Loop(LoopAction::Continue, self.arguments(operands)?),
            Special::Collect => Node::Loop(LoopAction::Collect, self.arguments(operands)?),
            Special::Fn => self.lambda(LambdaKind::Function, lambda_source())?,
            Special::Dynamic => self.lambda(LambdaKind::Dynamic, lambda_source())?,
            Special::Return => Node::Return(self.boxed(operands.first().unwrap_or(&Value::NIL))?),
            Special::Not => Node::Not(self.boxed(&operands[0])?),
            Special::Catch => Node::Catch { body: self.boxed(&operands[0])?, handler: self.boxed(&operands[1])? },
            Special::Finally => Node::Finally { body: self.boxed(&operands[0])?, cleanup: self.boxed(&operands[1])? },
            Special::Spawn => Self::fixed_call(
                self.context.internal(Internal::Spawn),
                [self.thunk(LambdaKind::Dynamic, &operands[0])?],
            ),
            Special::Trap => self.trap(&operands[0], &operands[1])?,
            Special::Quote => Node::Constant(operands[0].clone()),
            Special::BackQuote => Node::Sequence(vec![(self.template(&operands[0], 1)?.expr, false)]),
            Special::Splice => Node::Sequence(vec![(self.form(&operands[0])?, false)]),
            Special::Local => self.local(&operands[0], &operands[1], &operands[2..])?,
            Special::Field => Node::Field(self.field(&operands[0], &operands[1..], false)?),
            Special::QuotedField => Node::Field(self.field(&operands[0], &operands[1..], true)?),
            Special::Unquote => {
                return Err(ErrorKind::Context.error(format_args!("{operator:?} stands outside any back-quote")));
            }
        })
    }

    fn local(&mut self, name: &Value, value: &Value, body: &[Value]) -> Result<Node> {
        let (name, value) = (variable_name(name)?, self.boxed(value)?);
        let body = Box::new(self.binding(&[name], |this| this.sequence(body))?);
        Ok(Node::Local { name, value, body })
    }

    fn field(&mut self, record: &Value, keys: &[Value], is_quoted: bool) -> Result<Field> {
        if let Some(other) = keys.iter().find(|key| key.as_bytes().is_none()) {
            return Err(expected("a text as the key", other));
        }
        let record = self.form(record)?;
        let record = if is_quoted && self.is_strict() { self.required(record) } else { record };
        Ok(Field { record: Box::new(record), keys: keys.to_vec(), is_quoted })
    }

    fn thunk(&mut self, kind: LambdaKind, form: &Value) -> Result<Expr> {
        let node = self.lambda(kind, Value::list([Value::NIL, form.clone()]))?;
        Ok(self.expr(node))
    }

    fn trap(&mut self, event: &Value, form: &Value) -> Result<Node> {
        let gives_handler =
            form.as_pair().is_none_or(|call| call.head().as_symbol().map(role_of) == Some(Role::NamesFunction))
                || self.operands_of(form, Special::Fn).is_some();
        let event = self.form(event)?;
        let handler = if gives_handler { self.form(form)? } else { self.thunk(LambdaKind::Function, form)? };
        Ok(Self::fixed_call(self.context.internal(Internal::Trap), [event, handler]))
    }

    fn conditional(&mut self, operands: &[Value]) -> Result<Node> {
        let [test, then, others @ ..] = operands else {
            return Ok(Node::Sequence(vec![(self.sequence(operands)?, false)]));
        };
        let test = self.boxed(test)?;
        let then = self.arm(&test, |this| this.form(then))?;
        let otherwise = match others {
            [] => None,
            [last] => Some(self.arm(&test, |this| this.form(last))?),
            [next, ..] => Some(self.arm(&test, |this| this.nested(next, |this| this.conditional(others)))?),
        };
        Ok(Node::If { test, then, otherwise })
    }

    fn while_loop(&mut self, test: &Value, body: Option<&[Value]>, otherwise: Option<&Value>) -> Result<Node> {
        let test = self.boxed(test)?;
        let body = body.map(|body| self.arm(&test, |this| this.sequence(body))).transpose()?;
        let otherwise = otherwise.map(|form| self.arm(&test, |this| this.form(form))).transpose()?;
        Ok(Node::While { test, body, otherwise })
    }

    fn for_loop(&mut self, names: &Value, sequence: &Value, body: &[Value]) -> Result<Node> {
        let mut bound = Vec::new();
        let pattern = self.pattern(names, &mut bound, 0)?;
        let over = self.iteration(sequence, matches!(pattern, Pattern::List(_)))?;
        let body = Box::new(self.binding(&bound, |this| this.sequence(body))?);
        if let Pattern::Name(name) = pattern {
            return Ok(Node::For { name, over, body });
        }
        let name = self.context.names().item;
        let bindings = vec![(pattern, self.expr(Node::Variable(name)))];
        Ok(Node::For { name, over, body: Box::new(self.expr(Node::Let { bindings, body })) })
    }

    fn iteration(&mut self, sequence: &Value, wants_pairs: bool) -> Result<Iteration> {
        let sequence = self.boxed(sequence)?;
        Ok(Iteration { stride: stride_of(&sequence), numbered_from: first_number_of(&sequence), sequence, wants_pairs })
    }

    fn assignment(&mut self, place: &Value, value: &Value) -> Result<Node> {
        let value = self.boxed(value)?;
        let place = match place.as_pair() {
            Some(form) => self.compound_place(form)?,
            None => {
                let name = variable_name(place).map_err(|_| expected("a place", place))?;
                self.mention(name, true);
                Place::Variable(name)
            }
        };
        Ok(Node::Set { place, value })
    }

    fn compound_place(&mut self, form: &Pair) -> Result<Place> {
        let mut expr = self.nested(form, |this| this.list_form(form))?;
        if let Node::Field(field) = &mut expr.node
            && let Some(key) = field.keys.pop()
        {
            return Ok(Place::Item { container: Box::new(expr), key: Box::new(self.constant(key)) });
        }
        if let Node::Call { callee, args } = &mut expr.node
            && !args.iter().any(|arg| arg.is_spliced)
        {
            let accessor = if let Callee::Named(name) = callee { Some(*name) } else { None };
            if let (Callee::Computed(_), Some(key)) = (&callee, args.len().checked_sub(1)) {
                let key = Box::new(args.remove(key).expr);
                return Ok(match expr.node {
                    Node::Call { callee: Callee::Computed(container), args } if args.is_empty() => {
                        Place::Item { container: Box::new(container.expr), key }
                    }
                    _ => Place::Item { container: Box::new(expr), key },
                });
            }
            if let Some(place) = accessor.and_then(|name| place_of_accessor(name, args)) {
                return Ok(place);
            }
        }
        let form = self.constant(form.clone().into());
        Ok(Place::Setter(Internal::NotAPlace, Box::new(self.expr(Node::Sequence(vec![(expr, false), (form, false)])))))
    }
}

/// The step of a call of `range` that a loop can count through.
fn stride_of(sequence: &Expr) -> Option<Stride> {
    let Node::Call { callee: Callee::Named(name), args } = &sequence.node else { return None };
    let is_range = matches!(name.function().as_primitive()?.inline, Inline::Range);
    if !is_range || !(1..=3).contains(&args.len()) || args.iter().any(|arg| arg.is_spliced) {
        return None;
    }
    let step = match args.get(2).map(|step| &step.expr.node) {
        None => Some(1),
        Some(Node::Constant(step)) => step.as_int().filter(|step| (1..1 << 32).contains(&step.abs())),
        Some(_) => None,
    };
    Some(step.map_or(Stride::Computed, Stride::Constant))
}

/// Where a call of `enumerate` starts, if that is constant and so small that no number can overflow.
fn first_number_of(sequence: &Expr) -> Option<i64> {
    let Node::Call { callee: Callee::Named(name), args } = &sequence.node else { return None };
    if !matches!(name.function().as_primitive()?.inline, Inline::Numbers) || args.iter().any(|arg| arg.is_spliced) {
        return None;
    }
    match &args[..] {
        [_] => Some(0),
        [_, Argument { expr: Expr { node: Node::Constant(first), .. }, .. }] => {
            first.as_int().filter(|&first| i32::try_from(first).is_ok())
        }
        _ => None,
    }
}

/// The place that a call of `name` with one argument stands for, if it is one. Takes the argument if so.
fn place_of_accessor(name: Symbol, args: &mut Vec<Argument>) -> Option<Place> {
    let accessor = name.function().as_primitive().filter(|_| args.len() == 1)?;
    let mut operand = || Box::new(args.remove(0).expr);
    match accessor.inline {
        Inline::Op(Op::Head) => Some(Place::Head(operand())),
        Inline::Op(Op::Rest) => Some(Place::Rest(operand())),
        _ => accessor.setter.map(|setter| Place::Setter(setter, operand())),
    }
}
