//! What the dialects' libraries need from Rust. `THIS` is the dialect's `%this`.

use shino_runtime::primitive::AsCode;
use shino_runtime::value::Number;
use shino_runtime::{ErrorKind, Exception, Outcome, Result, Symbol, Unwind, Value, Vm, primitives};

use super::lowering::Lowering;
use super::namespace::{Namespace, Operator};

pub fn wrong_type(vm: &Vm, names: &Namespace, wanted: &str, found: &Value) -> Box<Unwind> {
    ErrorKind::Type.error(format_args!("expected {wanted}, found {}", names.dialect.notation.brief(vm, found)))
}

fn number(value: &Value) -> Option<Number> {
    value.as_int().map(Number::Int).or_else(|| value.as_float().map(Number::Float))
}

/// Lists are compared by their items, numbers by value and strings by their bytes.
fn are_equal(one: &Value, other: &Value) -> bool {
    let mut pending = vec![(one.clone(), other.clone())];
    while let Some((one, other)) = pending.pop() {
        let is_equal = match (one.as_pair().zip(other.as_pair()), number(&one).zip(number(&other))) {
            _ if one.is(&other) => true,
            _ if one.linked_lambda().is_some() => false,
            (Some((one, other)), _) => {
                pending.extend([(one.rest(), other.rest()), (one.head(), other.head())]);
                true
            }
            (_, Some((Number::Int(_), Number::Int(_)))) => false,
            (_, Some((one, other))) => one.to_f64() == other.to_f64(),
            _ => one.as_string().is_some() && one.as_string() == other.as_string(),
        };
        if !is_equal {
            return false;
        }
    }
    true
}

/// Evaluates a datum among the global variables, and those of a list of `(name value)`.
pub fn evaluate(vm: &Vm, names: &'static Namespace, datum: &Value, variables: &Value) -> Result {
    let (mut lowering, mut bindings) = (Lowering::new(vm, names, None), Vec::new());
    for pair in variables.proper_list().ok_or_else(|| wrong_type(vm, names, "a list of pairs", variables))? {
        let cell = pair.as_pair().ok_or_else(|| wrong_type(vm, names, "a name and a value", &pair))?;
        let value = cell.rest().as_pair().map_or_else(|| cell.rest(), |rest| rest.head());
        bindings.push((lowering.name(&cell.head())?, lowering.quoted(&value)));
    }
    let body = match &bindings.iter().map(|&(name, _)| name).collect::<Vec<_>>()[..] {
        [] => lowering.value(datum)?,
        locals => lowering.scope(locals, |this| this.value(datum))?,
    };
    vm.eval(&lowering.binding(bindings, body))
}

primitives!(
    static COMMON: Topic = "";

    #[primitive("%define", "THIS NAME VALUE", effects(Anything))]
    static DEFINE: Primitive = |vm, args| {
        let names = Namespace::meant_by(&args[0])?;
        let name = args[1].as_symbol().ok_or_else(|| wrong_type(vm, names, "a name", &args[1]))?;
        names.define(vm, name, &args[2]);
        Ok(args[2].clone())
    };

    #[primitive("%inline", "THIS NAME FORM IS-TEST [COUNT]", effects(Anything))]
    static INLINE: Primitive = |_, args| {
        let operands = args.get(4).map(Value::expect_count).transpose()?.map_or(0..=usize::MAX, |count| count..=count);
        let operator = Operator { form: args[2].expect_name()?, operands, is_test: !args[3].is_nil() };
        Namespace::meant_by(&args[0])?.global(args[1].expect_name()?).operator.replace(Some(operator));
        Ok(())
    };

    #[primitive("%eval", "THIS DATUM [VARIABLES]", effects(Anything))]
    static EVAL: Primitive =
        |vm, args| evaluate(vm, Namespace::meant_by(&args[0])?, &args[1], args.get(2).unwrap_or(&Value::NIL));

    #[primitive("%is-function", "VALUE", effects(Pure))]
    static IS_FUNCTION: Primitive = |_, args| {
        Ok(Outcome::test(args[0].linked_lambda().is_some() || args[0].as_primitive().is_some(), args[0].clone()))
    };

    #[primitive("%function", "THIS VALUE", effects(Pure))]
    static FUNCTION: Primitive = |vm, args| {
        if args[1].linked_lambda().is_none() && args[1].as_primitive().is_none() {
            return Err(wrong_type(vm, Namespace::meant_by(&args[0])?, "a function", &args[1]));
        }
        Ok(args[1].clone())
    };

    #[primitive("%expected", "THIS WANTED VALUE", effects(Pure))]
    static EXPECTED: Primitive = |vm, args| {
        Err::<(), _>(wrong_type(
            vm,
            Namespace::meant_by(&args[0])?,
            &String::from_utf8_lossy(&args[1].expect_text()?),
            &args[2],
        ))
    };

    #[primitive("%no-pair", "THIS ATOM", effects(Pure))]
    static NO_PAIR: Primitive = |vm, args| {
        if args[1].is_nil() { Ok(()) } else { Err(wrong_type(vm, Namespace::meant_by(&args[0])?, "a list", &args[1])) }
    };

    #[primitive("%unbound-variable", "THIS NAME", effects(Pure))]
    static UNBOUND: Primitive = |_, args| {
        let name = args[1].expect_name()?;
        let deferred = Namespace::meant_by(&args[0])?.deferred.borrow().get(&name).cloned();
        let message = format!("{name} has no value");
        deferred.ok_or_else(|| Exception::new(Symbol::named("unbound-error").into(), message.as_str().into()).into())
    };

    #[primitive("%are-equal", "ONE OTHER", effects(Pure))]
    static ARE_EQUAL: Primitive = |_, args| Ok(Outcome::test(are_equal(&args[0], &args[1]), Value::NIL));

    #[primitive("%printed", "THIS VALUE", effects(Pure))]
    static PRINTED: Primitive =
        |vm, args| Ok(Value::string(&Namespace::meant_by(&args[0])?.dialect.show(vm, &args[1])?));

    #[primitive("%parse", "THIS TEXT", effects(Pure))]
    static PARSE: Primitive = |_, args| {
        let source = shino_runtime::source::Source::unplaced(args[1].expect_text()?.to_vec());
        match Namespace::meant_by(&args[0])?.dialect.read(&source) {
            Ok(forms) => Ok(Outcome::from(Value::list(forms.into_iter().map(|form| form.tree)))),
            Err(errors) if errors[0].is_unfinished => Ok(Outcome::test(false, errors[0].message.as_str().into())),
            Err(errors) => Err(ErrorKind::Parse.error(&errors[0].message)),
        }
    };
);
