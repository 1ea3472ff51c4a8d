//! Functions, with their required, optional, rest and keyword parameters.

use shino_runtime::{Result, Symbol, Value};

use super::lowering::body;
use crate::dialects::lowering::Lowering;

#[derive(Default)]
struct Parameters {
    required: Vec<Symbol>,
    /// Each with its default.
    optional: Vec<[Value; 2]>,
    rest: Option<Symbol>,
    keywords: Vec<[Value; 2]>,
}

fn is_keyword(datum: &Value) -> bool {
    datum.as_symbol().is_some_and(|symbol| symbol.name().starts_with(b":"))
}

fn parse(lowering: &Lowering<'_>, mut list: &[Value]) -> Result<Parameters> {
    let is_plain = |datum: &Value| !(is_keyword(datum) || datum.is_named("?") || datum.is_named("."));
    let mut parameters = Parameters::default();
    while let [name, others @ ..] = list
        && is_plain(name)
    {
        parameters.required.push(lowering.name(name)?);
        list = others;
    }
    if let [mark, others @ ..] = list
        && mark.is_named("?")
    {
        list = others;
        while let [name, default, others @ ..] = list
            && is_plain(name)
        {
            parameters.optional.push([name.clone(), default.clone()]);
            list = others;
        }
    }
    if let [mark, name, others @ ..] = list
        && mark.is_named(".")
    {
        (parameters.rest, list) = (Some(lowering.name(name)?), others);
    }
    while let [keyword, default, others @ ..] = list
        && is_keyword(keyword)
    {
        parameters.keywords.push([keyword.clone(), default.clone()]);
        list = others;
    }
    let Some(stray) = list.first() else { return Ok(parameters) };
    Err(lowering.malformed(format_args!(
        "{} is out of place: parameters are written (required... ? optional default... . rest :keyword default...)",
        lowering.brief(stray)
    )))
}

pub fn function(lowering: &mut Lowering<'_>, parameters: &Value, forms: &[Value]) -> Result<Value> {
    let Parameters { required, optional, rest, keywords } = parse(lowering, &lowering.items(parameters)?)?;
    // Each further parameter: its name, a test that takes its argument, and its default.
    let mut further = Vec::new();
    for [name, default] in &optional {
        further.push((lowering.name(name)?, lowering.form("shift", []), default.clone()));
    }
    further.extend(rest.map(|name| (name, lowering.form("arg", []), Value::NIL)));
    let known = Value::list(keywords.iter().map(|[keyword, _]| keyword.clone()));
    for [keyword, default] in &keywords {
        let known = if rest.is_some() { Value::NIL } else { lowering.quoted(&known) };
        let test = lowering.form("%keyword-argument", [keyword.clone(), lowering.form("arg", []), known]);
        further.push((Symbol::intern(&keyword.as_bytes().unwrap_or(b":")[1..]), test, default.clone()));
    }
    let code = lowering.scope(&required, |lowering| with_further(lowering, &further, forms))?;
    Ok(lowering.function(&required, (rest.is_none() && keywords.is_empty()).then_some(optional.len()), code))
}

/// A default sees the parameters before it.
fn with_further(lowering: &mut Lowering<'_>, further: &[(Symbol, Value, Value)], forms: &[Value]) -> Result<Value> {
    let [(name, test, default), others @ ..] = further else { return body(lowering, forms) };
    let default = lowering.value(default)?;
    let value = lowering.form("if", [test.clone(), lowering.names.helper(b"?").variable(), default]);
    let code = lowering.inside(test, |this| this.scope(&[*name], |this| with_further(this, others, forms)))?;
    Ok(lowering.binding(vec![(*name, value)], code))
}
