//! From a dialect's forms to shino's: variables, calls, functions, and the bridge from values to statuses.

use shino_runtime::primitive::AsCode;
use shino_runtime::source::Position;
use shino_runtime::{ErrorKind, Result, Symbol, Unwind, Value, Vm};

use super::namespace::Namespace;

pub enum Lowered {
    /// A form that succeeds with the value.
    Value(Value),
    /// A form that fails where the value is nil, and otherwise stands for truth.
    Test(Value),
}

pub struct Local {
    pub name: Symbol,
    /// It exists only once it has been assigned; until then the name means the global.
    pub is_tentative: bool,
}

pub struct Lowering<'a> {
    pub vm: &'a Vm,
    pub names: &'static Namespace,
    /// The variables of each enclosing function or binding form, innermost last.
    pub scopes: Vec<Vec<Local>>,
    position: Option<Position>,
    depth: usize,
}

impl<'a> Lowering<'a> {
    pub fn new(vm: &'a Vm, names: &'static Namespace, position: Option<Position>) -> Self {
        Self { vm, names, scopes: Vec::new(), position, depth: 0 }
    }

    pub fn form(&self, operator: &str, operands: impl IntoIterator<Item = Value>) -> Value {
        self.placed(self.names.form(operator, operands))
    }

    pub fn placed(&self, form: Value) -> Value {
        form.at(self.position)
    }

    pub fn quoted(&self, datum: &Value) -> Value {
        self.form("quote", [datum.clone()])
    }

    pub fn malformed(&self, message: impl std::fmt::Display) -> Box<Unwind> {
        self.blame(ErrorKind::Parse.error(message).with_exit_code(2))
    }

    pub fn blame(&self, error: Box<Unwind>) -> Box<Unwind> {
        error.at(self.position)
    }

    pub fn misused(&self, operator: &Value, usage: &str) -> Box<Unwind> {
        self.malformed(format_args!("{0} is written ({0} {usage})", self.brief(operator)))
    }

    pub fn brief(&self, datum: &Value) -> String {
        self.names.dialect.notation.brief(self.vm, datum)
    }

    fn is_constant(&self, symbol: Symbol) -> bool {
        let truth = self.names.dialect.notation.truth.as_bytes();
        // In a dialect whose true value is a keyword, every name with a colon is a keyword.
        symbol.name() == truth || (truth.starts_with(b":") && symbol.name().starts_with(b":"))
    }

    pub fn as_name(&self, datum: &Value) -> Option<Symbol> {
        datum.as_symbol().filter(|&symbol| !self.is_constant(symbol))
    }

    pub fn name(&self, datum: &Value) -> Result<Symbol> {
        self.as_name(datum).ok_or_else(|| self.malformed(format_args!("{} cannot be a variable", self.brief(datum))))
    }

    pub fn items(&self, list: &Value) -> Result<Vec<Value>> {
        list.proper_list().ok_or_else(|| self.malformed(format_args!("expected a list, found {}", self.brief(list))))
    }

    pub fn local(&self, name: Symbol) -> Option<&Local> {
        self.scopes.iter().rev().flatten().find(|local| local.name == name)
    }

    pub fn is_bound_globally(&self, name: Symbol) -> bool {
        self.names.global(name).slot.get().as_symbol() != Some(self.names.unbound)
    }

    pub fn value(&mut self, datum: &Value) -> Result<Value> {
        self.lower(datum).map(|lowered| self.as_value(lowered))
    }

    pub fn values(&mut self, data: &[Value]) -> Result<Vec<Value>> {
        data.iter().map(|datum| self.value(datum)).collect()
    }

    pub fn test(&mut self, datum: &Value) -> Result<Value> {
        self.lower(datum).map(|lowered| self.as_test(lowered))
    }

    fn as_value(&self, lowered: Lowered) -> Value {
        match lowered {
            Lowered::Value(form) => form,
            Lowered::Test(form) => self.form("if", [form, self.names.helper(b"%true").into(), Value::NIL]),
        }
    }

    /// The test of a `Lowered::Value` leaves that value as `$?`.
    fn as_test(&self, lowered: Lowered) -> Value {
        match lowered {
            Lowered::Value(form) if form.as_symbol().is_some() => form,
            Lowered::Value(form) => self.form("not", [self.form("is", [Value::NIL, form])]),
            Lowered::Test(form) => form,
        }
    }

    /// Lowers what is inside a list, with its position current.
    pub fn inside<T>(&mut self, list: &Value, lower: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let outer = self.position;
        (self.position, self.depth) = (list.position().or(outer), self.depth + 1);
        let lowered =
            self.vm.check_nesting(self.depth).map_err(|error| error.at(self.position)).and_then(|()| lower(self));
        (self.position, self.depth) = (outer, self.depth - 1);
        lowered
    }

    pub fn lower(&mut self, datum: &Value) -> Result<Lowered> {
        if let Some(name) = self.as_name(datum) {
            return Ok(Lowered::Value(self.variable(name, None)));
        }
        let Some(list) = datum.as_pair().filter(|_| datum.linked_lambda().is_none()) else {
            let needs_quote = datum.as_pair().is_some() || datum.as_variable().is_some();
            return Ok(Lowered::Value(if needs_quote { self.quoted(datum) } else { datum.clone() }));
        };
        self.inside(datum, |this| {
            let dotted = || this.malformed(format_args!("a call cannot have a dot: {}", this.brief(datum)));
            let (operator, operands) = (list.head(), list.rest().proper_list().ok_or_else(dotted)?);
            if let Some(lowered) = this.built_in(&operator, &operands)? {
                return Ok(lowered);
            }
            match (this.names.dialect.special_forms)(this, &operator, &operands)? {
                Some(lowered) => Ok(lowered),
                None => this.values(&operands).and_then(|arguments| this.call(&operator, arguments)),
            }
        })
    }

    /// The name that an operator has, unless a local variable hides it.
    pub fn global_operator(&self, operator: &Value) -> Option<Symbol> {
        self.as_name(operator).filter(|&name| self.local(name).is_none())
    }

    fn built_in(&mut self, operator: &Value, operands: &[Value]) -> Result<Option<Lowered>> {
        let built_in =
            self.global_operator(operator).and_then(|name| self.names.global(name).operator.borrow().clone());
        let Some(built_in) = built_in.filter(|it| it.operands.contains(&operands.len())) else { return Ok(None) };
        let form = Value::cons(built_in.form.into(), Value::list(self.values(operands)?)).at(self.position);
        Ok(Some(if built_in.is_test { Lowered::Test(form) } else { Lowered::Value(form) }))
    }

    pub fn call(&mut self, operator: &Value, arguments: Vec<Value>) -> Result<Lowered> {
        let global = self.global_operator(operator).map(|name| self.names.global(name));
        let callee = match global.filter(|global| !global.is_variable.get()) {
            Some(global) => global.slot.into(),
            None => self.value(operator).map(|callee| self.form("%function", [self.names.this.into(), callee]))?,
        };
        Ok(Lowered::Value(Value::cons(callee, Value::list(arguments)).at(self.position)))
    }

    /// The form to evaluate when a variable has no value. It raises, unless a value has been deferred.
    pub fn unbound(&self, name: Symbol) -> Value {
        self.form("%unbound-variable", [self.names.this.into(), name.into()])
    }

    /// `if_unbound` is the form to evaluate if it has no value, instead of raising.
    pub fn variable(&self, name: Symbol, if_unbound: Option<Value>) -> Value {
        let global = self.names.global(name);
        let checked = |variable: Symbol, otherwise| {
            let is_unbound = self.form("is", [variable.variable(), self.names.unbound.into()]);
            self.form("if", [is_unbound, otherwise, variable.variable()])
        };
        let read_global = || {
            // Only under dynamic scope can a variable lose its value again.
            if self.is_bound_globally(name) && !self.names.dialect.has_dynamic_scope {
                return global.slot.variable();
            }
            checked(global.slot, if_unbound.unwrap_or_else(|| self.unbound(name)))
        };
        match self.local(name) {
            Some(local) if local.is_tentative => checked(global.local, read_global()),
            Some(_) => global.local.variable(),
            None => read_global(),
        }
    }

    /// A form that stores a value, and gives it.
    pub fn assignment(&mut self, name: Symbol, value: &Value) -> Result<Value> {
        let store = |this: &Self, variable: Symbol, value| {
            this.form("do", [this.form("set", [variable.variable(), value]), variable.variable()])
        };
        let is_tentative = self.local(name).map(|local| local.is_tentative);
        if is_tentative == Some(false) {
            return self.value(value).map(|value| store(self, self.names.global(name).local, value));
        }
        let global = if is_tentative.is_none() { self.names.assigning(name) } else { self.names.global(name) };
        let value = self.value(value)?;
        let is_function = value.items().next().is_some_and(|operator| operator.is(&self.names.helper(b"fn").into()));
        if is_function && self.scopes.is_empty() {
            return Ok(self.definition(name, value));
        }
        if !global.is_variable.replace(true) {
            self.names.forward_calls(name, &global);
        }
        Ok(match is_tentative {
            None => store(self, global.slot, value),
            Some(_) => self.form("%assign-nearest", [global.local.variable(), global.slot.variable(), value]),
        })
    }

    /// A form that gives a global its value, such that calls of it are direct.
    pub fn definition(&self, name: Symbol, value: Value) -> Value {
        self.form("%define", [self.names.this.into(), name.into(), value])
    }

    pub fn sequence(&mut self, data: &[Value]) -> Result<Value> {
        self.values(data).map(|forms| self.form("do", forms))
    }

    /// Lowers something in a new scope with these variables.
    pub fn scope(&mut self, names: &[Symbol], lower: impl FnOnce(&mut Self) -> Result<Value>) -> Result<Value> {
        for global in names.iter().map(|&name| self.names.global(name)) {
            if self.names.dialect.has_dynamic_scope && !global.is_variable.replace(true) {
                self.names.check_calls(&global);
            }
        }
        self.scopes.push(names.iter().map(|&name| Local { name, is_tentative: false }).collect());
        let body = lower(self);
        let tentative = self.scopes.pop().into_iter().flatten().filter(|local| local.is_tentative);
        Ok(self.binding(tentative.map(|local| (local.name, self.names.unbound.into())).collect(), body?))
    }

    pub fn binding(&self, bindings: Vec<(Symbol, Value)>, body: Value) -> Value {
        if bindings.is_empty() {
            return body;
        }
        let variables = Value::list(bindings.iter().map(|&(name, _)| self.names.global(name).local.into()));
        Value::cons(self.form("dynamic", [variables, body]), Value::list(bindings.into_iter().map(|(_, value)| value)))
    }

    pub fn parameters(&self, list: &[Value]) -> Result<Vec<Symbol>> {
        list.iter().map(|parameter| self.name(parameter)).collect()
    }

    /// A function that takes up to `more` arguments after its required ones, or any number for `None`.
    pub fn function(&self, required: &[Symbol], more: Option<usize>, body: Value) -> Value {
        let parameters = Value::list(required.iter().map(|&name| self.names.global(name).local.into()));
        self.form("fn", [parameters, self.form("%takes", more.map(Value::from)), body])
    }

    /// A function with required parameters only.
    pub fn plain_function(&mut self, parameters: &Value, body: &[Value]) -> Result<Value> {
        let names = self.parameters(&self.items(parameters)?)?;
        let body = self.scope(&names, |this| this.sequence(body))?;
        Ok(self.function(&names, Some(0), body))
    }

    /// Tests and their forms in turn, then what to give if none holds.
    pub fn conditional(&mut self, operands: &[Value]) -> Result<Value> {
        let (branches, otherwise) = operands.as_chunks();
        let mut parts = Vec::new();
        for [test, form] in branches {
            parts.extend([self.test(test)?, self.value(form)?]);
        }
        parts.push(self.value(otherwise.first().unwrap_or(&Value::NIL))?);
        Ok(self.form("if", parts))
    }

    /// Clauses `(test form…)`. One that has no forms gives the value of its test.
    pub fn clauses(&mut self, clauses: &[Value]) -> Result<Value> {
        let mut parts = Vec::new();
        for clause in clauses {
            parts.extend(self.inside(clause, |this| match &this.items(clause)?[..] {
                [] => Err(this.malformed("a clause needs a test")),
                [test] => this.value(test).map(|value| this.alternative(value)),
                [test, body @ ..] => Ok([this.test(test)?, this.sequence(body)?]),
            })?);
        }
        Ok(self.form("if", parts.into_iter().chain([Value::NIL])))
    }

    /// The branch of an `if` that gives a value unless it is nil.
    fn alternative(&self, value: Value) -> [Value; 2] {
        [self.as_test(Lowered::Value(value)), self.names.helper(b"?").variable()]
    }

    /// `and` and `or`, which stay tests if all their operands are.
    pub fn logic(&mut self, is_and: bool, operands: &[Value]) -> Result<Lowered> {
        let mut operands = operands.iter().map(|operand| self.lower(operand)).collect::<Result<Vec<_>>>()?;
        let last = operands.pop().unwrap_or(Lowered::Test(self.form(if is_and { "do" } else { "fail" }, [])));
        let is_test = |lowered: &Lowered| matches!(lowered, Lowered::Test(_));
        if is_test(&last) && (is_and || operands.iter().all(is_test)) {
            let tests = operands.into_iter().chain([last]).map(|operand| self.as_test(operand));
            return Ok(Lowered::Test(self.form(if is_and { "and" } else { "or" }, tests)));
        }
        let branches = operands.into_iter().flat_map(|operand| match is_and {
            true => [self.form("not", [self.as_test(operand)]), Value::NIL],
            false => self.alternative(self.as_value(operand)),
        });
        Ok(Lowered::Value(self.form("if", branches.chain([self.as_value(last)]))))
    }

    pub fn repetition(&mut self, test: Value, body: &[Value]) -> Result<Value> {
        self.sequence(body).map(|body| self.form("do", [self.form("while", [test, body]), Value::NIL]))
    }
}
