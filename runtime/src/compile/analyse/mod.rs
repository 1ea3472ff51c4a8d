//! Scope analysis: turns an expanded tree into `Expr`s, resolving `$?` and finding what each `fn` captures.
//!
//! A malformed form becomes a call that raises its error, so it can be caught, and does no harm until it is reached.

mod checks;
mod forms;
mod quasi;

use std::rc::Rc;

use foldhash::HashSet;

use super::expand::expand_lambda;
use super::{Context, check_nesting, primitive_of, special_of};
use crate::code::tree::{Argument, Arm, Callee, Expr, FormId, Node, Pattern};
use crate::code::{
    AsCode, Definition, Effects, FreeVariables, Internal, Lambda, LambdaKind, Primitive, Role, Special, arity, role_of,
};
use crate::error::{ErrorKind, Result, Unwind, expected};
use crate::source::Position;
use crate::value::{Flag, Pair, Symbol, Value, wildcard, wildcard_of};

/// What `$?` stands for.
#[derive(Clone)]
enum Previous {
    Value(Value),
    Form(FormId),
    /// Whatever it stands for around the enclosing `dynamic` lambda.
    Inherited,
}

/// A function being analysed.
#[derive(Default)]
struct Scope {
    bound: Vec<Symbol>,
    free: FreeVariables,
    uses_arguments: bool,
}

struct Analyser<'a> {
    context: &'a dyn Context,
    scope: Scope,
    enclosing: Vec<Scope>,
    previous: Previous,
    /// The forms whose value some `$?` reads.
    recalled: HashSet<FormId>,
    /// Whether a `dynamic` lambda among the current operands reads an inherited `$?`.
    lends_previous: bool,
    forms: FormId,
    position: Option<Position>,
    depth: usize,
}

/// A form that runs once, outside any function. `previous` is its `$?`.
pub(crate) fn analyse_top_level(
    context: &dyn Context,
    kind: LambdaKind,
    form: &Value,
    position: Option<Position>,
    previous: Value,
) -> Result<Rc<Lambda>> {
    let mut analyser = Analyser::new(context, position);
    analyser.previous = Previous::Value(previous);
    let body = analyser.form(form)?;
    let Scope { free, uses_arguments, .. } = analyser.scope;
    let (params, captures, arity) = (Vec::new(), Vec::new(), Definition::ANY_ARITY);
    let is_strict = context.is_strict(position);
    let definition = Definition { kind, position, params, captures, free, uses_arguments, is_strict, arity, body };
    Ok(context.register(definition, Value::NIL))
}

/// A lambda that was built as data, from its `((params) body…)`.
pub(crate) fn analyse_lambda(
    context: &dyn Context,
    kind: LambdaKind,
    captures: Vec<Symbol>,
    source: &Value,
) -> Result<Rc<Lambda>> {
    let expanded = expand_lambda(context, source)?;
    let position = source.items().find_map(|part| part.position());
    let definition = Analyser::new(context, position).definition(kind, captures, &expanded)?;
    Ok(context.register(definition, source.clone()))
}

impl<'a> Analyser<'a> {
    fn new(context: &'a dyn Context, position: Option<Position>) -> Self {
        Self {
            context,
            scope: Scope::default(),
            enclosing: Vec::new(),
            previous: Previous::Value(Value::NIL),
            recalled: HashSet::default(),
            lends_previous: false,
            forms: 0,
            position,
            depth: 0,
        }
    }

    fn expr(&mut self, node: Node) -> Expr {
        self.forms += 1;
        Expr { id: self.forms, position: self.position, node }
    }

    fn constant(&mut self, value: Value) -> Expr {
        self.expr(Node::Constant(value))
    }

    fn fixed_call(primitive: &'static Primitive, args: impl IntoIterator<Item = Expr>) -> Node {
        Node::Call { callee: Callee::Fixed(primitive), args: args.into_iter().map(Argument::from).collect() }
    }

    fn form(&mut self, form: &Value) -> Result<Expr> {
        if let Some(call) = form.as_pair() {
            return self.nested(form, |this| {
                let node = this.list_form(call)?;
                let node = this.checked_lookup(call, node);
                Ok(this.unless_special(call, node))
            });
        }
        let node = match form.as_variable() {
            None => Node::Constant(form.clone()),
            Some(name) => self.read(name),
        };
        Ok(self.expr(node))
    }

    fn list_form(&mut self, call: &Pair) -> Result<Node> {
        let node = self.compound(call)?;
        Ok(self.lending_previous(node))
    }

    /// Under `--compat`, a call through a variable first looks whether the variable holds a special form, which must
    /// get its operands unevaluated.
    fn unless_special(&mut self, call: &Pair, plain: Node) -> Node {
        let variable =
            call.head().as_variable().filter(|name| self.context.options().compat && !name.is(Flag::Private));
        let Some(variable) = variable else { return plain };
        let read = |this: &mut Self, name| {
            let node = this.read(name);
            this.expr(node)
        };
        let [may_be_special, is_special] = [Internal::MayBeSpecial, Internal::IsSpecial].map(|test| {
            let callee = read(self, variable);
            Self::fixed_call(self.context.internal(test), [callee])
        });
        let previous = match self.previous {
            // Keeping a value that no operand reads would put off the closing of a file.
            Previous::Form(id) if !self.recalled.contains(&id) => self.constant(Value::NIL),
            Previous::Inherited => self.constant(Value::NIL),
            _ => read(self, Symbol::named("?")),
        };
        let args = [read(self, variable), self.constant(call.rest()), previous];
        let test = self.choice(may_be_special, is_special, None);
        self.choice(test, Self::fixed_call(self.context.internal(Internal::CallSpecial), args), Some(plain))
    }

    /// An `if` whose arms keep the `$?` from before its test.
    fn choice(&mut self, test: Node, then: Node, otherwise: Option<Node>) -> Node {
        let test = Box::new(self.expr(test));
        let mut arm = |node| Arm { expr: Box::new(self.expr(node)), reads_test: false };
        Node::If { test, then: arm(then), otherwise: otherwise.map(arm) }
    }

    fn boxed(&mut self, form: &Value) -> Result<Box<Expr>> {
        self.form(form).map(Box::new)
    }

    /// Analyses a list with its position current.
    fn nested(&mut self, form: &Value, analyse: impl FnOnce(&mut Self) -> Result<Node>) -> Result<Expr> {
        let outer = self.position;
        self.position = form.position().or(outer);
        self.depth += 1;
        check_nesting(self.context, self.depth).map_err(|error| error.at(self.position))?;
        let node = analyse(self).or_else(|error| self.deferred(error))?;
        let expr = self.expr(node);
        self.depth -= 1;
        self.position = outer;
        Ok(expr)
    }

    fn deferred(&mut self, error: Box<Unwind>) -> Result<Node> {
        match *error {
            Unwind::Exception(exception) if exception.kind.as_symbol() != Some(ErrorKind::StackOverflow.symbol()) => {
                let args = [self.constant(exception.kind), self.constant(exception.detail)];
                Ok(Self::fixed_call(self.context.internal(Internal::Malformed), args))
            }
            _ => Err(error),
        }
    }

    fn read(&mut self, name: Symbol) -> Node {
        match (name.name(), &self.previous) {
            (b"NIL", _) => Node::Constant(Value::NIL),
            (b"?", Previous::Value(value)) => Node::Constant(value.clone()),
            (b"?", Previous::Inherited) => self.read(self.context.names().previous),
            (b"?", &Previous::Form(id)) => {
                self.recalled.insert(id);
                Node::Previous(id)
            }
            _ => {
                self.mention(name, false);
                Node::Variable(name)
            }
        }
    }

    /// Binds `$?` for the `dynamic` lambdas that a call is given, such as the stages of a pipeline.
    fn lending_previous(&mut self, node: Node) -> Node {
        if !matches!(node, Node::Call { .. }) || !std::mem::take(&mut self.lends_previous) {
            return node;
        }
        let previous = self.read(Symbol::named("?"));
        Node::Let {
            bindings: vec![(Pattern::Name(self.context.names().previous), self.expr(previous))],
            body: Box::new(self.expr(node)),
        }
    }

    fn mention(&mut self, name: Symbol, is_written: bool) {
        if !self.scope.bound.contains(&name) {
            self.scope.free.add(name, is_written);
        }
    }

    fn compound(&mut self, call: &Pair) -> Result<Node> {
        let operator = call.head();
        let Some(operands) = call.rest().proper_list() else {
            if wildcard(call).is_some() {
                let args = vec![self.constant(call.clone().into()).into()];
                return Ok(Node::Call { callee: Callee::Named(operator.expect_name()?), args });
            }
            return Err(expected("a call, which is a list that ends in ()", call));
        };
        if let Some(declaration) = primitive_of(&operator)
            && let Some(special) = declaration.special()
        {
            return self.special_form(special, declaration, &operator, &operands);
        }
        if let Some(node) = self.call_in_place(&operator, &operands)? {
            return Ok(node);
        }
        let callee = match operator.as_symbol() {
            Some(name) => Callee::Named(name),
            None => Callee::Computed(Box::new(Argument { may_spread: false, ..self.argument(&operator)? })),
        };
        let primitive = operator.as_symbol().and_then(|name| name.function().as_primitive());
        self.scope.uses_arguments |= primitive.is_some_and(|primitive| primitive.effects == Effects::Arguments);
        let mut args = match primitive {
            Some(primitive) if primitive.role == Role::NamesFunction && operands.len() == 1 => {
                vec![self.form(&forms::operator_name(self.context, &operands[0]))?.into()]
            }
            Some(primitive) if primitive.gives_words() => {
                operands.iter().map(|piece| self.piece(piece)).collect::<Result<_>>()?
            }
            _ => self.arguments(&operands)?,
        };
        for arg in &mut args {
            arg.may_spread &= primitive.is_none_or(takes_any_words);
        }
        Ok(self.checked_call(call, callee, args))
    }

    /// An operand of `expand` or `glob`, to which a wildcard or a literal `glob` is passed as a pattern.
    fn piece(&mut self, form: &Value) -> Result<Argument> {
        if let Some([operator, pattern]) = form.proper_list().as_deref()
            && let Some(pattern) = wildcard(pattern).or_else(|| pattern.as_bytes().map(|_| pattern.clone()))
            && operator.as_symbol().is_some_and(|name| role_of(name) == Role::MatchesPaths)
        {
            return Ok(self.constant(wildcard_of(pattern)).into());
        }
        if wildcard(form).is_some() {
            return Ok(self.constant(form.clone()).into());
        }
        let piece = self.argument(form)?;
        Ok(if piece.may_spread { piece.expr.into() } else { piece })
    }

    fn argument(&mut self, form: &Value) -> Result<Argument> {
        let spliced =
            self.operands_of(form, Special::Splice).and_then(|operands| <[Value; 1]>::try_from(operands).ok());
        let expr = self.form(spliced.as_ref().map_or(form, |[inner]| inner))?;
        if spliced.is_some() {
            let expr = self.checked_splice(form, expr);
            return Ok(Argument { expr, is_spliced: true, is_single: false, may_spread: false });
        }
        let may_spread = matches!(&expr.node, Node::Field(field) if !field.is_quoted && !field.keys.is_empty());
        Ok(Argument { expr, is_spliced: false, is_single: false, may_spread })
    }

    fn arguments(&mut self, forms: &[Value]) -> Result<Vec<Argument>> {
        let mut lends_previous = false;
        let argument = |form| {
            let argument = self.argument(form);
            lends_previous |= std::mem::take(&mut self.lends_previous);
            argument
        };
        let arguments = forms.iter().map(argument).collect();
        self.lends_previous = lends_previous;
        arguments
    }

    /// The operands of `form`, if it is the given special form.
    fn operands_of(&self, form: &Value, special: Special) -> Option<Vec<Value>> {
        form.as_pair().filter(|call| special_of(&call.head()) == Some(special))?.rest().proper_list()
    }

    /// `((dynamic (names…) body…) values…)`, which needs no call when there is one value for each name.
    fn call_in_place(&mut self, operator: &Value, values: &[Value]) -> Result<Option<Node>> {
        let Some(parts) = self.operands_of(operator, Special::Dynamic) else { return Ok(None) };
        let Some((names, body)) = parts.split_first() else { return Ok(None) };
        let Some(names) = names.proper_list().filter(|names| values.len() <= names.len()) else { return Ok(None) };
        if values.iter().any(|value| self.may_splice(value)) {
            return Ok(None);
        }
        let (mut bindings, mut bound) = (Vec::new(), Vec::new());
        for (index, name) in names.iter().enumerate() {
            let pattern = self.pattern(name, &mut bound, self.depth)?;
            bindings.push((pattern, self.form(values.get(index).unwrap_or(&Value::NIL))?));
        }
        let body = self.binding(&bound, |this| this.sequence(body))?;
        Ok(Some(Node::Let { bindings, body: Box::new(body) }))
    }

    fn may_splice(&self, form: &Value) -> bool {
        let operator = form.as_pair().and_then(|call| call.head().as_symbol()?.function().as_primitive());
        operator.is_some_and(|operator| operator.special() == Some(Special::Splice) || operator.gives_words())
    }

    fn pattern(&self, form: &Value, names: &mut Vec<Symbol>, depth: usize) -> Result<Pattern> {
        check_nesting(self.context, depth)?;
        if let Some(parts) = form.proper_list() {
            return parts
                .iter()
                .map(|part| self.pattern(part, names, depth + 1))
                .collect::<Result<_>>()
                .map(Pattern::List);
        }
        let name = variable_name(form)?;
        names.push(name);
        Ok(Pattern::Name(name))
    }

    /// Analyses something with `names` bound.
    fn binding<T>(&mut self, names: &[Symbol], analyse: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.scope.bound.len();
        self.scope.bound.extend(names);
        let result = analyse(self);
        self.scope.bound.truncate(outer);
        result
    }

    /// Analyses a form whose `$?` is the value of `test`.
    fn arm(&mut self, test: &Expr, analyse: impl FnOnce(&mut Self) -> Result<Expr>) -> Result<Arm> {
        let outer = std::mem::replace(&mut self.previous, Previous::Form(test.id));
        let expr = analyse(self);
        self.previous = outer;
        Ok(Arm { expr: Box::new(expr?), reads_test: self.recalled.remove(&test.id) })
    }

    fn sequence(&mut self, forms: &[Value]) -> Result<Expr> {
        let Some((first, others)) = forms.split_first() else { return Ok(self.constant(Value::NIL)) };
        let (mut last, mut steps) = (self.form(first)?, Vec::new());
        for form in others {
            let next = self.arm(&last, |this| this.form(form))?;
            steps.push((std::mem::replace(&mut last, *next.expr), next.reads_test));
        }
        if steps.is_empty() {
            return Ok(last);
        }
        steps.push((last, false));
        Ok(self.expr(Node::Sequence(steps)))
    }

    /// A lambda written in code, from its `((params) body…)`.
    fn lambda(&mut self, kind: LambdaKind, source: Value) -> Result<Node> {
        let is_lent_already = std::mem::take(&mut self.lends_previous);
        let mut definition = self.definition(kind, Vec::new(), &source)?;
        self.lends_previous = is_lent_already || definition.free.is_written(self.context.names().previous).is_some();
        let is_bound_outside =
            |name: &Symbol| self.enclosing.iter().chain([&self.scope]).any(|scope| scope.bound.contains(name));
        let captured: Vec<_> = definition.free.mentioned().filter(is_bound_outside).collect();
        // An enclosing `fn` must capture them too, to have them at hand.
        captured.iter().for_each(|&name| self.mention(name, true));
        if kind == LambdaKind::Function {
            definition.free.remove(&captured);
            definition.captures = captured;
        }
        Ok(Node::Lambda(self.context.register(definition, source)))
    }

    fn definition(&mut self, kind: LambdaKind, captures: Vec<Symbol>, source: &Value) -> Result<Definition> {
        let parts = source.proper_list().unwrap_or_default();
        let (names, forms) = parts.split_first().ok_or_else(|| expected("a parameter list and a body", source))?;
        let names = names.proper_list().ok_or_else(|| expected("a parameter list", names))?;
        let params = names.iter().map(variable_name).collect::<Result<Vec<_>>>()?;
        let (arity, forms) = match forms.split_first().and_then(|(first, body)| Some((declared_surplus(first)?, body)))
        {
            Some((surplus, body)) => (params.len()..=params.len().saturating_add(surplus), body),
            None => (Definition::ANY_ARITY, forms),
        };

        let scope = Scope { bound: [&captures[..], &params].concat(), ..Scope::default() };
        self.enclosing.push(std::mem::replace(&mut self.scope, scope));
        let at_start = if kind == LambdaKind::Dynamic { Previous::Inherited } else { Previous::Value(Value::NIL) };
        let outer = std::mem::replace(&mut self.previous, at_start);
        let body = self.sequence(forms);
        self.previous = outer;
        let Scope { free, uses_arguments, .. } =
            std::mem::replace(&mut self.scope, self.enclosing.pop().unwrap_or_default());
        let (position, is_strict) = (self.position, self.context.is_strict(self.position));
        Ok(Definition { kind, position, params, captures, free, uses_arguments, is_strict, arity, body: body? })
    }
}

/// Whether several words in place of one could make sense to a primitive.
fn takes_any_words(primitive: &Primitive) -> bool {
    arity(primitive.usage).1 == usize::MAX && primitive.arithmetic().is_none() && !primitive.inline.is_test()
}

/// The most surplus arguments that a body allows, if its first form is `(%takes [COUNT])`.
fn declared_surplus(form: &Value) -> Option<usize> {
    let mut parts = form.items();
    parts.next()?.as_symbol().filter(|&name| role_of(name) == Role::DeclaresArity)?;
    Some(parts.next().and_then(|count| count.expect_count().ok()).unwrap_or(usize::MAX))
}

/// The variable that a parameter or a place names.
fn variable_name(form: &Value) -> Result<Symbol> {
    form.as_name()
        .filter(|name| !matches!(name.name(), b"NIL" | b"?"))
        .ok_or_else(|| expected("a variable's name", form))
}
