//! Delsh's special forms.

use shino_runtime::{Result, Symbol, Value};

use super::reader::number_or_word;
use crate::dialects::lowering::{Lowered, Lowering};

/// The special forms, each with its operands.
const FORMS: [(&str, &str); 10] = [
    ("quote", "expression"),
    ("function", "expression"),
    ("if", "test then else"),
    ("while", "test body..."),
    ("loop", "body..."),
    ("and", "test..."),
    ("or", "test..."),
    ("lambda", "(parameter...) body..."),
    ("defun", "name (parameter...) body..."),
    ("set", "'name value"),
];

fn usage(operator: Symbol) -> Option<&'static str> {
    FORMS.iter().find(|(name, _)| name.as_bytes() == operator.name()).map(|&(_, usage)| usage)
}

/// A lone name is a call, unless it is that of a variable which holds no function.
pub fn top_level(lowering: &mut Lowering<'_>, datum: &Value) -> Result<Value> {
    let is_command = |&name: &Symbol| !lowering.is_bound_globally(name) || lowering.names.global(name).is_function();
    match lowering.as_name(datum).filter(is_command) {
        Some(_) => lowering.value(&Value::list([datum.clone()])),
        None => lowering.value(&with_numbers(lowering, datum)),
    }
}

/// Reads words such as `1.50` as numbers, unless the statement runs a program.
fn with_numbers(lowering: &Lowering<'_>, statement: &Value) -> Value {
    let is_program = |operator: &Value| {
        let name = lowering.as_name(operator);
        name.is_some_and(|name| !lowering.is_bound_globally(name) && usage(name).is_none())
    };
    match statement.proper_list() {
        Some(words) if words.first().is_some_and(|operator| !is_program(operator)) => {
            Value::list(words.into_iter().map(number_or_word)).at(statement.position())
        }
        _ => statement.clone(),
    }
}

pub fn special_form(lowering: &mut Lowering<'_>, operator: &Value, operands: &[Value]) -> Result<Option<Lowered>> {
    let Some(name) = lowering.global_operator(operator).filter(|&name| !lowering.is_bound_globally(name)) else {
        return Ok(None);
    };
    Ok(Some(Lowered::Value(match (name.name(), operands) {
        (b"quote", [datum]) => lowering.quoted(datum),
        (b"function", [function]) => {
            let function = lowering.value(function)?;
            lowering.form("%function", [lowering.names.this.into(), function])
        }
        (b"if", [_, _] | [_, _, _]) => lowering.conditional(operands)?,
        (b"while", [test, body @ ..]) => lowering.test(test).and_then(|test| lowering.repetition(test, body))?,
        (b"loop", body) => lowering.repetition(Value::NIL, body)?,
        (b"and" | b"or", _) => return lowering.logic(name.name() == b"and", operands).map(Some),
        (b"lambda", [parameters, body @ ..]) => lowering.plain_function(parameters, body)?,
        (b"defun", [defined, parameters, body @ ..]) => {
            let name = lowering.name(defined)?;
            lowering.names.assigning(name);
            let function = lowering.plain_function(parameters, body)?;
            lowering.form("do", [lowering.definition(name, function), defined.clone()])
        }
        (b"set", [target, value]) => assignment(lowering, target, value)?,
        _ if let Some(usage) = usage(name) => return Err(lowering.misused(operator, usage)),
        _ => return command(lowering, name, operands).map(Some),
    })))
}

/// Only a name that is quoted in place can be a local variable.
fn assignment(lowering: &mut Lowering<'_>, target: &Value, value: &Value) -> Result<Value> {
    match target.proper_list().as_deref() {
        Some([quote, name]) if quote.is_named("quote") => lowering.assignment(lowering.name(name)?, value),
        _ => {
            let operands = [lowering.names.this.into(), lowering.value(target)?, lowering.value(value)?];
            Ok(lowering.form("%define", operands))
        }
    }
}

/// A call of a name that has no value yet. If it has none when it runs, it runs a program, with its operands as words.
fn command(lowering: &mut Lowering<'_>, operator: Symbol, operands: &[Value]) -> Result<Lowered> {
    let program = lowering.names.global(operator).slot.variable();
    let argument = |operand: &Value| {
        let Some(name) = lowering.as_name(operand) else { return lowering.value(operand) };
        let word_or = |otherwise| lowering.form("%word", [program.clone(), name.into(), otherwise]);
        Ok(if lowering.local(name).is_none() && lowering.names.global(name).is_function() {
            word_or(lowering.variable(name, None))
        } else {
            lowering.variable(name, Some(word_or(lowering.unbound(name))))
        })
    };
    let arguments = operands.iter().map(argument).collect::<Result<_>>()?;
    lowering.call(&operator.into(), arguments)
}
