//! The special forms: their declarations, and the shape that analysis gives each.

use super::analyse::{Analyser, variable_name};
use super::{Callee, Expr, Iteration, LoopAction, Node, Pattern, Place, Stride};
use crate::error::{ErrorKind, Result, expected};
use crate::lambda::LambdaKind;
use crate::prims::{self, Inline, Topic, internal};
use crate::value::{Pair, Symbol, Value};
use crate::vm::Vm;

macro_rules! special_forms {
    ($($(#[doc = $doc:literal])+ $variant:ident $names:literal $usage:literal;)+) => {
        #[derive(Clone, Copy, PartialEq, Eq, Debug)]
        pub enum Special {
            $($variant),+
        }

        pub(crate) static SPECIAL_FORMS: Topic = Topic {
            title: "Special forms",
            primitives: &[$(&prims::Primitive::special_form($names, $usage, concat!($($doc, "\n"),+), Special::$variant)),+],
        };
    };
}

special_forms! {
    /// Stores VALUE, which is evaluated first, and gives what the place held. A place is `$x`, `x`, `(head c)`,
    /// `(rest c)`, `($dict k...)`, `($vector i)`, `(func f)`, `(arg n)` or `(env-var name)`.
    /// > (do (set $a 1) (set $a 2)) => 1
    Set "set swap" "PLACE VALUE";
    /// Evaluates each form in turn, and gives the last. Each sees the value of the one before as `$?`.
    /// > (do 20 (+ $? 1)) => 21
    Do "do" "[FORM...]";
    /// Takes pairs of a test and a form, and an optional last form. Evaluates the form of the first test that
    /// succeeds. With no branch taken, it fails with the last test's value.
    /// > (if (< 2 1) a (< 1 2) b c) => b
    If "if" "[FORM...]";
    /// Evaluates BODY while TEST succeeds, then ELSE unless the loop was left by `break`.
    /// Gives the list of what `collect`, `continue` and `break` were given.
    /// > (let (i 0) (while (< $i 3) (collect (set $i (+ $i 1))))) => (0 1 2)
    While "while" "TEST [BODY] [ELSE]";
    /// Binds NAME to each item of a list or vector, or each key of a dictionary. A list of names takes each item
    /// apart, and gets a dictionary's keys and values. Its value is that of a `while`.
    /// > (for (k v) (dict a 1 b 2) (collect $v)) => (1 2)
    For "for" "NAME SEQUENCE [BODY...]";
    /// Leaves the innermost loop, adding any values to its list.
    /// > (while 1 (break done)) => (done)
    Break "break" "[VALUE...]";
    /// Starts the innermost loop's next round, adding any values to its list.
    /// > (for x `(1 2) (continue $x) (echo never)) => (1 2)
    Continue "continue" "[VALUE...]";
    /// Adds values to the innermost loop's list, and carries on.
    /// > (for x `(1 2) (collect $x $x)) => (1 1 2 2)
    Collect "collect" "[VALUE...]";
    /// Makes a function, which shares with the enclosing functions those of their parameters that it mentions.
    /// > ((fn (x) (* $x 2)) 21) => 42
    Fn "fn" "PARAMS [BODY...]";
    /// Makes a function that captures nothing, and that `return`, `break` and `continue` pass through.
    /// > ((dynamic (x) (+ $x 1)) 1) => 2
    Dynamic "dynamic" "PARAMS [BODY...]";
    /// Leaves the enclosing function with the value and status of VALUE.
    /// > ((fn () (return 1) 2)) => 1
    Return "return" "[VALUE]";
    /// Gives the value of FORM with the opposite status.
    /// > (if (not (< 2 1)) yes no) => yes
    Not "not" "FORM";
    /// Evaluates BODY. If it raises an exception, calls HANDLER with the kind and the detail.
    /// > (catch (/ 1 0) (fn (kind detail) $kind)) => zero-division-error
    Catch "catch handle with-handler" "BODY HANDLER";
    /// Evaluates BODY, then CLEANUP however BODY was left.
    /// > (do (catch (finally (raise oops) (set $a clean)) list) $a) => clean
    Finally "finally" "BODY CLEANUP";
    /// Evaluates FORM in a forked process, and gives its process id.
    /// > (wait (spawn (fail 4))) => 4
    Spawn "spawn" "FORM";
    /// Evaluates FORM when EVENT happens: a signal such as `SIGINT`, `EXIT`, or `error` for an uncaught exception.
    /// A `fn` is called with the signal's name, or the exception's kind and detail. `()` restores the default.
    /// > (trap SIGHUP ()) => ()
    Trap "trap" "EVENT FORM";
    /// Gives FORM unevaluated. Written `` `FORM ``.
    /// > `(a $b) => (a $b)
    Quote "quote" "FORM";
    /// Gives a copy of TEMPLATE with its unquoted parts evaluated. Written `^TEMPLATE`.
    /// > ^(1 ~(+ 1 1) ~@(list 3 4)) => (1 2 3 4)
    BackQuote "back-quote" "TEMPLATE";
    /// Marks the part of a template to evaluate. Written `~FORM`, or `~@FORM` to splice.
    /// > ^(a . ~(+ 1 2)) => (a . 3)
    Unquote "unquote" "FORM";
    /// Written `@FORM`. As an argument, stands for the items of a list or vector; anywhere else, for FORM.
    /// > (+ @(list 1 2) 3) => 6
    Splice "@" "FORM";
}

/// `*` reads as a wildcard, but where a function is named it means multiplication.
pub(crate) fn operator_name(vm: &Vm, form: &Value) -> Value {
    if prims::wildcard(form).is_some_and(|wildcard| wildcard.is_named("*")) {
        vm.names.multiply.into()
    } else {
        form.clone()
    }
}

impl Analyser<'_> {
    pub(super) fn special_form(&mut self, special: Special, operator: &Value, operands: &[Value]) -> Result<Node> {
        // The library and the dialects are written for the specification's forms, whatever the script is.
        let is_compat = self.vm.options().compat && !operator.as_symbol().is_some_and(|it| self.vm.library.owns(it));
        if special == Special::While && operands.len() > 1 && is_compat {
            return self.while_loop(&operands[0], Some(&operands[1..]), None);
        }
        if special == Special::While && operands.len() > 3 {
            return Err(
                ErrorKind::Argument.error("while takes a test, one body form and one else form; group more with do")
            );
        }
        let declaration = SPECIAL_FORMS.primitives[special as usize];
        let operands = declaration.check_count(self.vm, operands)?;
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
            Special::Spawn => Self::fixed_call(&internal::SPAWN, [self.thunk(LambdaKind::Dynamic, &operands[0])?]),
            Special::Trap => self.trap(&operands[0], &operands[1])?,
            Special::Quote => Node::Constant(operands[0].clone()),
            Special::BackQuote => Node::Sequence(vec![(self.template(&operands[0], 1)?.expr, false)]),
            Special::Splice => Node::Sequence(vec![(self.form(&operands[0])?, false)]),
            Special::Unquote => {
                return Err(ErrorKind::Context.error(format_args!("{operator:?} stands outside any back-quote")));
            }
        })
    }

    fn thunk(&mut self, kind: LambdaKind, form: &Value) -> Result<Expr> {
        let node = self.lambda(kind, Value::list([Value::NIL, form.clone()]))?;
        Ok(self.expr(node))
    }

    fn trap(&mut self, event: &Value, form: &Value) -> Result<Node> {
        let gives_handler = form.as_pair().is_none_or(|call| call.head().is_named("func"))
            || self.operands_of(form, Special::Fn).is_some();
        let event = self.form(event)?;
        let handler = if gives_handler { self.form(form)? } else { self.thunk(LambdaKind::Function, form)? };
        Ok(Self::fixed_call(&internal::TRAP, [event, handler]))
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
        let name = self.vm.names.item;
        let bindings = vec![(pattern, self.expr(Node::Variable(name)))];
        Ok(Node::For { name, over, body: Box::new(self.expr(Node::Let { bindings, body })) })
    }

    fn iteration(&mut self, sequence: &Value, wants_pairs: bool) -> Result<Iteration> {
        let sequence = self.boxed(sequence)?;
        let adapter = if wants_pairs { &internal::ENTRIES } else { &internal::SEQUENCE };
        Ok(Iteration { stride: stride_of(&sequence), sequence, adapter })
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
            if let (Some(place), 1) = (accessor.and_then(place_of_accessor), args.len()) {
                return Ok(place(Box::new(args.remove(0).expr)));
            }
        }
        let form = self.constant(form.clone().into());
        Ok(Place::Setter(
            &internal::NOT_A_PLACE,
            Box::new(self.expr(Node::Sequence(vec![(expr, false), (form, false)]))),
        ))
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

fn place_of_accessor(name: Symbol) -> Option<fn(Box<Expr>) -> Place> {
    let accessor = name.function().as_primitive()?;
    Some(match (accessor.inline, accessor.name) {
        (Inline::Op(crate::bytecode::Op::Head), _) => Place::Head,
        (Inline::Op(crate::bytecode::Op::Rest), _) => Place::Rest,
        (_, "func") => |name| Place::Setter(&internal::SET_FUNCTION, name),
        (_, "arg") => |index| Place::Setter(&internal::SET_ARGUMENT, index),
        (_, "env-var") => |name| Place::Setter(&internal::SET_ENVIRONMENT, name),
        _ => return None,
    })
}
