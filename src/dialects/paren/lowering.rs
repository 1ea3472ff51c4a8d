//! Paren's special forms and macros.

use shino_runtime::{Result, Symbol, Value, primitives};

use super::reader::TILDE;
use super::{parameters, templates};
use crate::dialects::lowering::{Local, Lowered, Lowering};
use crate::dialects::namespace::Namespace;

pub fn special_form(lowering: &mut Lowering<'_>, operator: &Value, operands: &[Value]) -> Result<Option<Lowered>> {
    let Some(name) = lowering.global_operator(operator) else { return Ok(None) };
    let expander = lowering.names.global(name).expander.get();
    if !expander.is_nil() {
        let expansion = lowering.vm.call(&expander, operands.to_vec()).map_err(|error| lowering.blame(error))?.value;
        return lowering.lower(&expansion).map(Some);
    } else if lowering.is_bound_globally(name) {
        return Ok(None);
    }
    let misused = |usage| Err(lowering.misused(operator, usage));
    Ok(Some(Lowered::Value(match (name.name(), operands) {
        (b"quote", [datum]) => lowering.quoted(datum),
        (b"quote", _) => return misused("expression"),
        (_, [template]) if operator.is_named(TILDE) => templates::lower(lowering, template, 1)?,
        (b"<-", _) if operands.len().is_multiple_of(2) => assignments(lowering, operands.as_chunks().0)?,
        (b"<-", _) => return misused("name value name value..."),
        (b"let", [bindings, forms @ ..]) => binding(lowering, bindings, forms)?,
        (b"let", _) => return misused("((name value)...) body..."),
        (b"if", [_, _, ..]) => lowering.conditional(operands)?,
        (b"if", _) => return misused("test then test then... else"),
        (b"cond", clauses) => lowering.clauses(clauses)?,
        (b"progn", forms) => sequence(lowering, forms)?,
        (b"and" | b"or", _) => return lowering.logic(name.name() == b"and", operands).map(Some),
        (b"while", [test, body @ ..]) => lowering.test(test).and_then(|test| lowering.repetition(test, body))?,
        (b"when" | b"unless", [test, forms @ ..]) => {
            let (test, mut branches) = (lowering.test(test)?, [lowering.sequence(forms)?, Value::NIL]);
            branches.rotate_left(usize::from(name.name() == b"unless"));
            lowering.form("if", [test].into_iter().chain(branches))
        }
        (b"while" | b"when" | b"unless", _) => return misused("test body..."),
        (b"fn", [parameters, forms @ ..]) => parameters::function(lowering, parameters, forms)?,
        (b"fn", _) => return misused("(parameter...) body..."),
        (b"defun" | b"defmacro", [defined, parameters, forms @ ..]) => {
            lowering.names.assigning(lowering.name(defined)?).expander.set(Value::NIL);
            let operands =
                [lowering.names.this.into(), defined.clone(), parameters::function(lowering, parameters, forms)?];
            let definition = lowering.form(if name.name() == b"defun" { "%define" } else { "%define-macro" }, operands);
            lowering.form("do", [definition, defined.clone()])
        }
        (b"defun" | b"defmacro", _) => return misused("name (parameter...) body..."),
        _ => return Ok(None),
    })))
}

/// Gives each macro that a form defines an expander which ignores its operands, since they need not be code.
pub fn rehearse(lowering: &mut Lowering<'_>, form: &Value) -> Result<()> {
    let mut pending = vec![form.clone()];
    while let Some(form) = pending.pop() {
        let items: Vec<_> = form.items().collect();
        if let [definer, name, ..] = items.as_slice()
            && let Some(name) = name.as_symbol().filter(|_| definer.is_named("defmacro"))
        {
            lowering.names.global(name).expander.set(Value::list([Value::NIL, Value::NIL]));
        }
        pending.extend(items);
    }
    Ok(())
}

/// Outside any scope, what follows a `defmacro` is lowered only once that has run.
fn sequence(lowering: &mut Lowering<'_>, forms: &[Value]) -> Result<Value> {
    let defines_macro = |form: &Value| form.items().next().is_some_and(|operator| operator.is_named("defmacro"));
    let Some(first) = forms.iter().position(defines_macro).filter(|_| lowering.scopes.is_empty()) else {
        return lowering.sequence(forms);
    };
    let now = lowering.sequence(&forms[..=first])?;
    let later = |form| lowering.form("%eval", [lowering.names.this.into(), lowering.quoted(form)]);
    Ok(lowering.form("do", [now].into_iter().chain(forms[first + 1..].iter().map(later))))
}

/// `<-` makes a variable in the innermost scope if there is none by that name when it runs.
fn declare(lowering: &mut Lowering<'_>, name: Symbol) {
    let is_new = lowering.local(name).is_none() && !lowering.is_bound_globally(name);
    if let Some(scope) = lowering.scopes.last_mut().filter(|_| is_new) {
        scope.push(Local { name, is_tentative: true });
    }
}

/// The forms of a scope. Its variables are declared first, since a loop or a closure may read one above its `<-`.
pub fn body(lowering: &mut Lowering<'_>, forms: &[Value]) -> Result<Value> {
    let (mut pending, mut budget) = (forms.to_vec(), shino_runtime::limits::EXPANSION_WORDS);
    // The budget ends the walk of circular code, which lowering then refuses.
    while let Some(form) = pending.pop().filter(|_| budget > 0) {
        budget -= 1;
        let items: Vec<_> = form.items().collect();
        let is = |name: &str| items.first().is_some_and(|operator| operator.is_named(name));
        if is("<-") {
            let names: Vec<_> = items[1..].iter().step_by(2).filter_map(|name| lowering.as_name(name)).collect();
            names.into_iter().for_each(|name| declare(lowering, name));
        }
        if !["quote", TILDE, "fn", "let", "defun", "defmacro"].into_iter().any(is) {
            pending.extend(items);
        }
    }
    lowering.sequence(forms)
}

fn assignments(lowering: &mut Lowering<'_>, pairs: &[[Value; 2]]) -> Result<Value> {
    let assign = |[name, value]: &[Value; 2]| {
        let name = lowering.name(name)?;
        declare(lowering, name);
        lowering.assignment(name, value)
    };
    let steps = pairs.iter().map(assign).collect::<Result<Vec<_>>>()?;
    Ok(lowering.form("do", steps))
}

fn binding(lowering: &mut Lowering<'_>, bindings: &Value, forms: &[Value]) -> Result<Value> {
    let mut values = Vec::new();
    for binding in lowering.items(bindings)? {
        match binding.proper_list().as_deref() {
            Some([]) => {}
            None if binding.is_named("nil") => {}
            None => values.push((lowering.name(&binding)?, Value::NIL)),
            Some([name, value]) => values.push((lowering.name(name)?, lowering.value(value)?)),
            Some(_) => return Err(lowering.malformed("a binding is written (name value), or as a name alone")),
        }
    }
    let names: Vec<_> = values.iter().map(|&(name, _)| name).collect();
    let code = lowering.scope(&names, |lowering| body(lowering, forms))?;
    Ok(lowering.binding(values, code))
}

primitives!(
    static MACROS: Topic = "";

    #[primitive("%define-macro", "THIS NAME FUNCTION", effects(Anything))]
    static DEFINE_MACRO: Primitive = |vm, args| {
        let expander = Namespace::meant_by(&args[0])?.global(args[1].expect_name()?).expander;
        // Passing through the function slot gives it a name for messages.
        vm.set_function(expander, args[2].clone());
        expander.set(args[2].clone());
        Ok(())
    };

    #[primitive("%macro", "THIS NAME", effects(Anything))]
    static MACRO: Primitive = |_, args| {
        let names = Namespace::meant_by(&args[0])?;
        Ok(args[1].as_symbol().map(|name| names.global(name).expander.get()).filter(|expander| !expander.is_nil()))
    };
);
