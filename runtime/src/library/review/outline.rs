//! What a form is, as the reader gave it. A name counts only while it still has the library's definition.

use foldhash::HashMap;

use crate::code::{AsCode, Primitive, Special};
use crate::compile::is_macro;
use crate::library::options;
use crate::value::{Flag, Symbol, Value, wildcard};
use crate::vm::Vm;

pub(super) type Forms = Vec<Value>;

pub(super) enum Construct {
    Atom,
    /// It is not evaluated, or not in any way that is known.
    Data,
    Block(Forms),
    /// Tests with their bodies. A last clause with no test always runs.
    Choice {
        subjects: Forms,
        clauses: Vec<(Option<Value>, Forms)>,
        is_complete: bool,
    },
    While {
        test: Value,
        bodies: Forms,
    },
    For {
        names: Value,
        sequence: Value,
        body: Forms,
    },
    Function {
        name: Option<Symbol>,
        params: Value,
        body: Forms,
    },
    Binding {
        names: Value,
        values: Forms,
        body: Forms,
    },
    Assignment {
        place: Value,
        values: Forms,
        adds: bool,
    },
    /// Each operand runs if the one before has succeeded, or else if it has failed.
    Chain {
        operands: Forms,
        goes_on_success: bool,
    },
    /// Something asks whether a form succeeds or has a value. The others are operands.
    Test {
        tested: Value,
        others: Forms,
    },
    /// It does something around a command, whose outcome is its own.
    Wrapper(Value),
    /// It starts with a field, or else runs a program such as `$base.sh`.
    FieldOrProgram(Value),
    Capture(Value),
    /// A command that runs in another process, with whether something reads its output.
    Apart {
        command: Value,
        is_read: bool,
    },
    Pipeline(Forms),
    Redirection {
        command: Value,
        target: Option<Value>,
        takes_output: bool,
    },
    Return(Value),
    /// `try`, `catch` or `finally`. A `catch` has a handler, and the others have blocks that see `names`.
    Attempt {
        body: Value,
        handler: Option<Value>,
        names: Value,
        blocks: Forms,
    },
    /// Sugar that only gives a value of its operands.
    Lookup(Forms),
    Use(Forms),
    /// `options`, with the variables that it sets.
    Options(Vec<Symbol>),
    /// A call of a macro that is not known here.
    Macro(Forms),
    Call {
        operator: Value,
        args: Forms,
    },
}

pub(super) fn library_primitive(operator: &Value) -> Option<&'static Primitive> {
    operator.as_symbol().filter(|name| name.is(Flag::Library))?.function().as_primitive()
}

pub(super) fn is_call_of(form: &Value, name: &str) -> bool {
    form.as_pair().is_some_and(|call| call.head().is_named(name))
}

/// The name that a `def` or a `mac` defines, with whether it is a macro.
pub(super) fn definition(form: &Value) -> Option<(Symbol, bool)> {
    let mut parts = form.items();
    let definer =
        parts.next()?.as_symbol().filter(|name| name.is(Flag::Library) && matches!(name.name(), b"def" | b"mac"))?;
    Some((parts.next()?.as_symbol()?, definer.name() == b"mac"))
}

pub(super) fn outline(vm: &Vm, form: &Value, defined: &HashMap<Symbol, bool>) -> Construct {
    let Some(call) = form.as_pair() else { return Construct::Atom };
    let operator = call.head();
    let Some(operands) = call.rest().proper_list().filter(|_| wildcard(form).is_none()) else { return Construct::Data };
    let Some(name) = operator.as_symbol() else { return Construct::Call { operator, args: operands } };
    let own = defined.get(&name).copied();
    let known = match library_primitive(&operator).filter(|_| own.is_none()) {
        Some(primitive) if primitive.is_plain() => None,
        Some(primitive) if let Some(special) = primitive.special() => special_form(special, &operands),
        _ if name.is(Flag::Library) && own.is_none() => library_macro(name, &operands),
        _ => None,
    };
    match known {
        Some(construct) => construct,
        None if own.unwrap_or_else(|| is_macro(&vm.function(name))) => Construct::Macro(operands),
        None => Construct::Call { operator, args: operands },
    }
}

fn special_form(special: Special, operands: &[Value]) -> Option<Construct> {
    Some(match (special, operands) {
        (Special::Quote | Special::BackQuote, _) => Construct::Data,
        (Special::Do, forms) => Construct::Block(forms.into()),
        (Special::If, forms) => {
            let clause = |pair: &[Value]| (pair.get(1).map(|_| pair[0].clone()), pair[pair.len() - 1..].into());
            Construct::Choice {
                subjects: Vec::new(),
                clauses: forms.chunks(2).map(clause).collect(),
                is_complete: forms.len() % 2 == 1,
            }
        }
        (Special::While, [test, bodies @ ..]) => Construct::While { test: test.clone(), bodies: bodies.into() },
        (Special::For, [names, sequence, body @ ..]) => {
            Construct::For { names: names.clone(), sequence: sequence.clone(), body: body.into() }
        }
        (Special::Fn, [params, body @ ..]) => {
            Construct::Function { name: None, params: params.clone(), body: body.into() }
        }
        (Special::Dynamic, [names, body @ ..]) => {
            Construct::Binding { names: names.clone(), values: Vec::new(), body: body.into() }
        }
        (Special::Local, [name, value, body @ ..]) => {
            Construct::Binding { names: name.clone(), values: vec![value.clone()], body: body.into() }
        }
        (Special::Set, [place, values @ ..]) => {
            Construct::Assignment { place: place.clone(), values: values.into(), adds: false }
        }
        (Special::Not, [tested]) => Construct::Test { tested: tested.clone(), others: Vec::new() },
        (Special::Return, [value]) => Construct::Return(value.clone()),
        (Special::Return, []) => Construct::Return(Value::NIL),
        (Special::Catch, [body, handler]) => Construct::Attempt {
            body: body.clone(),
            handler: Some(handler.clone()),
            names: Value::NIL,
            blocks: Vec::new(),
        },
        (Special::Finally, [body, cleanup]) => {
            Construct::Attempt { body: body.clone(), handler: None, names: Value::NIL, blocks: vec![cleanup.clone()] }
        }
        (Special::Spawn, [command]) => Construct::Apart { command: command.clone(), is_read: false },
        (Special::Field | Special::QuotedField, forms) => Construct::Lookup(forms.into()),
        (Special::Trap, forms) => Construct::Macro(forms.into()),
        _ => return None,
    })
}

/// The command of `must`, `time` or `bool`: a lone block, or else their words.
fn command_of(words: &[Value]) -> Value {
    match words {
        [only] if only.as_pair().is_some() => only.clone(),
        _ => Value::list(words.iter().cloned()),
    }
}

/// The prelude declares nothing about a macro's operands, so this says it for those that syntax gives.
fn library_macro(name: Symbol, operands: &[Value]) -> Option<Construct> {
    let redirection = |command: &Value, target: Option<&Value>, takes_output| Construct::Redirection {
        command: command.clone(),
        target: target.cloned(),
        takes_output,
    };
    Some(match (name.name(), operands) {
        (b"def", [name, params, body @ ..]) => {
            Construct::Function { name: name.as_symbol(), params: params.clone(), body: body.into() }
        }
        (b"mac", _) => Construct::Data,
        (b"let" | b"with-env", [bindings, body @ ..]) => Construct::Binding {
            names: Value::list(bindings.items().step_by(2)),
            values: bindings.items().skip(1).step_by(2).collect(),
            body: body.into(),
        },
        (b"let@", [names, list, body @ ..]) => {
            Construct::Binding { names: names.clone(), values: vec![list.clone()], body: body.into() }
        }
        (b"&&" | b"||", operands) => {
            Construct::Chain { operands: operands.into(), goes_on_success: name.name() == b"&&" }
        }
        (b"and" | b"or", [first, ..]) if first.as_symbol().is_none() => {
            Construct::Chain { operands: operands.into(), goes_on_success: name.name() == b"and" }
        }
        (b"and" | b"or", args) => Construct::Call { operator: name.into(), args: args.into() },
        (b"when" | b"unless", [test, body @ ..]) => Construct::Choice {
            subjects: Vec::new(),
            clauses: vec![(Some(test.clone()), body.into())],
            is_complete: false,
        },
        (b"cond", clauses) => clauses_of(None, clauses),
        (b"case", [subject, clauses @ ..]) => clauses_of(Some(subject), clauses),
        (b"inc" | b"dec", [place, values @ ..]) => {
            Construct::Assignment { place: place.clone(), values: values.into(), adds: false }
        }
        (b":set-item" | b":add-to" | b":assign-default", [place, values @ ..]) => {
            Construct::Assignment { place: place.clone(), values: values.into(), adds: name.name() == b":add-to" }
        }
        (b"default" | b":default" | b":demand" | b":alternative" | b"assert", [tested, others @ ..]) => {
            Construct::Test { tested: tested.clone(), others: others.into() }
        }
        (b"must" | b"bool", [_, ..]) => Construct::Test { tested: command_of(operands), others: Vec::new() },
        (b"time", [_, ..]) => Construct::Wrapper(command_of(operands)),
        (b":found" | b":arguments-first" | b":substituting" | b":substituting-for-good", [command, ..]) => {
            Construct::Wrapper(command.clone())
        }
        (b":if-record", [_, of_field, _]) => Construct::FieldOrProgram(of_field.clone()),
        (b"capture", [command]) => Construct::Capture(command.clone()),
        (b":output-of" | b":input-to", [command]) => {
            Construct::Apart { command: command.clone(), is_read: name.name() == b":output-of" }
        }
        (b"|", stages) => Construct::Pipeline(stages.into()),
        (b"1>" | b">>" | b"&>" | b"&>>", [command, target]) => redirection(command, Some(target), true),
        (b"0<" | b"<<<" | b"2>" | b"2>>", [command, target]) => redirection(command, Some(target), false),
        (b"2>&1" | b">&2", [command]) => redirection(command, None, false),
        (b"try", [body, others @ ..]) => {
            let (names, blocks): (Forms, Forms) = others.iter().cloned().partition(|word| word.as_symbol().is_some());
            Construct::Attempt { body: body.clone(), handler: None, names: Value::list(names), blocks }
        }
        (b"options", _) => {
            Construct::Options(options::variables(&Value::list(operands.iter().cloned())).unwrap_or_default())
        }
        (b"with-timeout", [_, command @ ..]) if !command.is_empty() => Construct::Wrapper(command_of(command)),
        (b"with-temp-dir", [name, body @ ..]) => {
            Construct::Binding { names: name.clone(), values: Vec::new(), body: body.into() }
        }
        (b"use", paths) => Construct::Use(paths.into()),
        (b":item" | b":length" | b":keys" | b":in", forms) => Construct::Lookup(forms.into()),
        _ => return None,
    })
}

/// The clauses of a `cond`, or with a subject of a `case`.
fn clauses_of(subject: Option<&Value>, clauses: &[Value]) -> Construct {
    let (mut subjects, mut is_complete): (Forms, _) = (subject.cloned().into_iter().collect(), false);
    let clause = |clause: &Value| {
        let guard = clause.items().next().unwrap_or_default();
        let is_wild = |key: Value| wildcard(&key).is_some_and(|it| it.is_named("*")) || key.as_bytes() == Some(b"else");
        let takes_all = guard.is_named("else") || (subject.is_some() && guard.items().any(is_wild));
        is_complete |= takes_all;
        subjects.extend(subject.into_iter().flat_map(|_| guard.items()));
        (Some(guard).filter(|_| subject.is_none() && !takes_all), clause.items().skip(1).collect())
    };
    let clauses = clauses.iter().map(clause).collect();
    Construct::Choice { subjects, clauses, is_complete }
}
