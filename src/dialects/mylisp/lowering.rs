//! MyLisp's special forms, and its calls, which find out only as they run whether operands are evaluated.

use shino_runtime::primitive::{AsCode, Intrinsic};
use shino_runtime::value::Dict;
use shino_runtime::{Outcome, Result, Value, Vm, primitives};

use crate::dialects::lowering::{Lowered, Lowering};
use crate::dialects::namespace::Namespace;
use crate::dialects::primitives::wrong_type;

/// The lists whose code is remembered.
const CACHED_FUNCTIONS: usize = 1024;

pub fn special_form(lowering: &mut Lowering<'_>, operator: &Value, operands: &[Value]) -> Result<Option<Lowered>> {
    let misused = |usage| Err(lowering.misused(operator, usage));
    let name = lowering.global_operator(operator).map_or(&[][..], |name| name.name());
    Ok(Some(Lowered::Value(match (name, operands) {
        (b"quote", [datum]) => lowering.quoted(datum),
        (b"quote", _) => return misused("expression"),
        (b"cond", clauses) => lowering.clauses(clauses)?,
        (b"lambda" | b"nlambda", _) => lowering.quoted(&Value::cons(operator.clone(), Value::list(operands.to_vec()))),
        (b"define", [name, value]) => definition(lowering, "%bind", name, value)?,
        (b"define", _) => return misused("name value"),
        (b"defun", [name, function @ ..]) if !function.is_empty() => {
            let lambda = Value::cons(shino_runtime::Symbol::named("lambda").into(), Value::list(function.to_vec()));
            definition(lowering, "%defun", name, &lambda)?
        }
        (b"defun", _) => return misused("name (parameter...) body..."),
        _ => call(lowering, operator, operands)?,
    })))
}

/// Lowers the function that a form defines, which otherwise waits for its first call.
pub fn rehearse(lowering: &mut Lowering<'_>, form: &Value) -> Result<()> {
    let function = match form.proper_list().as_deref() {
        Some([definer, _, function @ ..]) if definer.is_named("defun") => function.to_vec(),
        Some([definer, _, value]) if definer.is_named("define") => match value.proper_list().as_deref() {
            Some([kind, function @ ..]) if kind.is_named("lambda") || kind.is_named("nlambda") => function.to_vec(),
            _ => return Ok(()),
        },
        _ => return Ok(()),
    };
    function.split_first().map_or(Ok(()), |(parameters, body)| lowering.plain_function(parameters, body).map(drop))
}

fn definition(lowering: &mut Lowering<'_>, definer: &str, name: &Value, value: &Value) -> Result<Value> {
    let global = lowering.names.assigning(lowering.name(name)?);
    let operands = [name.clone(), global.slot.variable(), lowering.value(value)?];
    Ok(lowering.form(definer, operands))
}

fn call(lowering: &mut Lowering<'_>, operator: &Value, operands: &[Value]) -> Result<Value> {
    let (this, forms) = (Value::from(lowering.names.this), lowering.quoted(&Value::list(operands.to_vec())));
    // The operands of an `nlambda` need not be valid code, so a fault in them waits until they are evaluated.
    let arguments = lowering.values(operands).ok();
    let Some(arguments) = arguments else {
        return lowering.value(operator).map(|function| lowering.form("%call", [function, forms]));
    };
    if let Some(name) = lowering.global_operator(operator) {
        let global = lowering.names.global(name);
        let is_compiled = Value::list([global.is_compiled.into()]);
        let direct = lowering.placed(Value::cons(global.slot.into(), Value::list(arguments)));
        let slow = lowering.form("%call-named", [operator.clone(), global.slot.variable(), forms]);
        return Ok(lowering.form("if", [is_compiled, direct, slow]));
    }
    let function = match operator.proper_list().as_deref() {
        Some([lambda, parameters, body @ ..])
            if lambda.is_named("lambda") && parameters.items().count() == operands.len() =>
        {
            let names = lowering.parameters(&lowering.items(parameters)?)?;
            let body = lowering.scope(&names, |this| this.sequence(body))?;
            return Ok(lowering.binding(names.into_iter().zip(arguments).collect(), body));
        }
        _ => lowering.value(operator)?,
    };
    let code = lowering.names.helper(b"?").variable();
    let branches = [Value::cons(code.clone(), Value::list(arguments)), Value::list([code, forms])];
    Ok(lowering.form("if", [lowering.form("%code", [this, function])].into_iter().chain(branches)))
}

/// The shino function for a function value. It fails for an `nlambda`, whose one argument is its list of operands.
fn code(vm: &Vm, names: &'static Namespace, function: &Value) -> Result {
    if function.linked_lambda().is_some() || function.as_primitive().is_some() {
        return Ok(function.clone().into());
    }
    let parts = function.proper_list().unwrap_or_default();
    let ([kind, parameters, body @ ..], true) =
        (&parts[..], parts.first().is_some_and(|kind| kind.is_named("lambda") || kind.is_named("nlambda")))
    else {
        return Err(wrong_type(vm, names, "a function", function));
    };
    let (cache, address) = (names.helper(b"%cache"), Value::int(function.word() as i64));
    let known = cache.get().as_dict().and_then(|cache| Some(cache.get(&address)??.as_pair()?.rest()));
    let code = match known {
        Some(code) => code,
        None => {
            let mut lowering = Lowering::new(vm, names, function.position().or(parameters.position()));
            let code = vm.eval(&lowering.plain_function(parameters, body)?)?.value;
            if cache.get().as_dict().is_none_or(|cache| cache.len() == CACHED_FUNCTIONS) {
                cache.set(Dict::default().into());
            }
            // The entry keeps the list alive, so that no other can have its address.
            let entry = Value::cons(function.clone(), code.clone());
            cache.get().as_dict().map(|cache| cache.insert(&address, entry));
            code
        }
    };
    Ok(Outcome::test(kind.is_named("lambda"), code))
}

primitives!(
    static FUNCTIONS: Topic = "";

    #[primitive("%code", "THIS FUNCTION", effects(Anything))]
    static CODE: Primitive = |vm, args| code(vm, Namespace::meant_by(&args[0])?, &args[1]);

    #[primitive("%compile", "THIS NAME VALUE", effects(Anything))]
    static COMPILE: Primitive = |vm, args| {
        let names = Namespace::meant_by(&args[0])?;
        let name = args[1].expect_name()?;
        let global = names.global(name);
        names.deferred.borrow_mut().remove(&name);
        // A list that is no valid function is still valid data.
        match args[2].as_pair().and_then(|_| code(vm, names, &args[2]).ok()).filter(Outcome::succeeded) {
            Some(code) => {
                global.compiled_from.set(args[2].clone());
                vm.set_function(global.slot, code.value);
                names.trust_calls(vm, &global);
            }
            None if vm.function(global.is_compiled).as_primitive().is_some() => names.check_calls(&global),
            None => {}
        }
        Ok(())
    };

    #[primitive("%defer", "THIS NAME VALUE", effects(Anything))]
    static DEFER: Primitive = |_, args| {
        Namespace::meant_by(&args[0])?.deferred.borrow_mut().insert(args[1].expect_name()?, args[2].clone());
        Ok(args[1].clone())
    };

    #[primitive("%deferred", "THIS NAME", effects(Pure))]
    static DEFERRED: Primitive =
        |_, args| Ok(Namespace::meant_by(&args[0])?.deferred.borrow().get(&args[1].expect_name()?).cloned());

    #[primitive("%double", "NUMBER", effects(Pure), intrinsic(Intrinsic::FloatPrecision))]
    static DOUBLE: Primitive = |_, args| Ok(super::as_double(args[0].clone()));

    #[primitive("%divide-by-zero", "NUMBER ZERO", effects(Pure))]
    static DIVIDE_BY_ZERO: Primitive =
        |_, args| Ok(Value::float(args[0].expect_number()?.to_f64() / args[1].expect_number()?.to_f64()));
);
