//! Functions, arguments, evaluation and exceptions.

use shino_sys::path_of;

use crate::code::{Inline, Internal, Intrinsic, Purpose, Role, Special, Surplus};
use crate::compile::special_of;
use crate::error::{Exception, Outcome, Result, Unwind};
use crate::value::Value;
use crate::vm::Vm;
use crate::vm::interp::{Arguments, splice};

/// Where argument `number` is in the vector of arguments, which has the last one first.
pub(super) fn argument_index(count: usize, number: i64) -> Option<usize> {
    let index = if number < 0 { -number - 1 } else { count as i64 - number };
    usize::try_from(index).ok().filter(|&index| index < count)
}

fn argument(vm: &Vm, number: i64) -> Option<Value> {
    let arguments = vm.names.arguments.get();
    let arguments = arguments.as_vector()?;
    arguments.get(argument_index(arguments.len(), number)?)
}

/// Gives the prelude's private symbols their public names, which is how a script can use them.
fn with_public_names(vm: &Vm, form: &Value) -> Result<Value> {
    vm.check_stack()?;
    if let Some(items) =
        form.proper_list().filter(|items| !items.is_empty() && special_of(&items[0]) != Some(Special::Quote))
    {
        let items = items.iter().map(|item| with_public_names(vm, item)).collect::<Result<Vec<_>>>()?;
        return Ok(Value::list(items).at(form.position()));
    }
    let public = form
        .as_symbol()
        .filter(|name| !name.function().is_nil())
        .and_then(|name| crate::Symbol::find(name.name()).filter(|&public| vm.function(public).is(&vm.function(name))));
    Ok(public.map_or_else(|| form.clone(), Value::from))
}

primitives!(
    static CONTROL: Topic = "Functions and evaluation";

    /// The function of NAME, and a place for `set`. Fails with `()` if it has none.
    /// > ((func +) 1 2) => 3
    #[primitive("func", "NAME", effects(Pure), role(Role::NamesFunction), setter(Internal::SetFunction))]
    static FUNC: Primitive =
        |vm, args| Ok(Some(vm.function(args[0].expect_name()?)).filter(|function| !function.is_nil()));

    /// The variable of NAME, as data.
    /// > (var x) => $x
    #[primitive("var", "NAME", effects(Pure), inline(Inline::Succeeds))]
    static VAR: Primitive = |_, args| Ok(args[0].expect_name()?.variable());

    /// The capture list of these variables, `(reference $name ...)`, which can be the first item of a lambda.
    /// > (let (f (let (n 5) (list (env n) () `$n))) ($f)) => 5
    #[primitive("env cap", "[NAME...]", effects(Anything))]
    static ENV: Primitive = |_, args| {
        let names = args.iter().map(Value::expect_name).collect::<Result<Vec<_>>>()?;
        Ok(Value::list(names.into_iter().flat_map(|name| [name.captured(), name.variable()])))
    };

    /// Calls FUNCTION with the arguments, of which the last is spliced.
    /// > (apply + 1 (list 2 3)) => 6
    #[primitive("apply", "FUNCTION [ARG...]", effects(Anything))]
    static APPLY: Primitive = |vm, args| {
        let mut spread = Arguments::new();
        if let Some((last, others)) = args[1..].split_last() {
            spread.extend(others.iter().cloned());
            splice(last, &mut spread)?;
        }
        vm.call(&args[0], spread)
    };

    /// Expands and evaluates FORM, with the variables that are bound here.
    /// > (eval (list + 1 2)) => 3
    #[primitive("eval", "FORM", effects(Anything))]
    static EVAL: Primitive = |vm, args| vm.eval(&args[0]);

    /// FORM with every macro call in it expanded.
    /// > (macro-expand `(and a b)) => (if a b)
    #[primitive("macro-expand", "FORM", effects(Anything))]
    static MACRO_EXPAND: Primitive = |vm, args| with_public_names(vm, &vm.expand(&args[0])?);

    /// Runs each script in this shell, and gives what the last one gave.
    /// > (load /dev/null) => ()
    #[primitive("load", "PATH...", effects(Anything), role(Role::LoadsCode), purpose(Purpose::Effect))]
    static LOAD: Primitive = |vm, args| args.iter().try_fold(Outcome::NOTHING, |_, path| vm.load(&path_of(path)?));

    /// Argument NUMBER of those that no parameter took: from 1, or from -1 for the last. Fails with `()` if there is
    /// none. `(arg 0)` is the script's path, and `(arg)` the list of them all. Written `$1`, `$0` and `$@`.
    /// > ((fn (first) (list (arg -1) (arg))) a b c) => (c (b c))
    #[primitive(
        "arg",
        "[NUMBER]",
        effects(Arguments),
        role(Role::BuildsWord),
        setter(Internal::SetArgument),
        intrinsic(Intrinsic::Argument),
        inline(Inline::None)
    )]
    static ARG: Primitive = |vm, args| {
        Ok(match args.first().map(Value::expect_int).transpose()? {
            Some(0) => Some(vm.script_name.borrow().clone()),
            Some(number) => argument(vm, number),
            None => Some(
                vm.names
                    .arguments
                    .get()
                    .as_vector()
                    .map_or(Value::NIL, |all| all.iter().fold(Value::NIL, |rest, head| Value::cons(head, rest))),
            ),
        })
    };

    /// The number of arguments that no parameter took. Written `$#`.
    /// > ((fn (first) $#) a b c) => 2
    #[primitive("argc", "", effects(Arguments), surplus(Surplus::Ignored), intrinsic(Intrinsic::ArgumentCount))]
    static ARGC: Primitive = |vm, _| Ok(Value::from(vm.names.arguments.get().as_vector().map_or(0, |all| all.len())));

    /// Removes the first COUNT arguments, or the first, and gives the last one removed. Fails with `()`, and removes
    /// none, if there are too few.
    /// > ((fn () (list (shift 2) $1)) a b c) => (b c)
    #[primitive("shift", "[COUNT]", effects(Arguments), surplus(Surplus::Ignored))]
    static SHIFT: Primitive = |vm, args| {
        let (count, arguments) = (args.first().map_or(Ok(1), Value::expect_int)?, vm.names.arguments.get());
        let arguments = arguments.as_vector().filter(|all| count <= all.len() as i64);
        Ok(arguments.and_then(|all| (0..count).fold(None, |_, _| all.pop())))
    };

    /// Fails with VALUE, or `()`.
    /// > (if (fail 5) yes $?) => 5
    #[primitive("fail", "[VALUE]", effects(Pure), inline(Inline::Fail))]
    static FAIL: Primitive = |_, args| Ok(Outcome::failure(args.first().cloned().unwrap_or_default()));

    /// Raises an exception, which `catch` hands to its handler as KIND and DETAIL.
    /// > (catch (raise oops 'why') list) => (oops "why")
    #[primitive("raise", "KIND [DETAIL]", effects(Pure), purpose(Purpose::Effect), surplus(Surplus::Ignored))]
    static RAISE: Primitive =
        |_, args| Result::<()>::Err(Exception::new(args[0].clone(), args.get(1).cloned().unwrap_or_default()).into());

    /// Ends the shell with CODE, or 0, after running `finally` cleanups and the `EXIT` trap.
    /// > (wait (spawn (exit 3))) => 3
    #[primitive("exit", "[CODE]", effects(Pure), purpose(Purpose::Effect), role(Role::Command))]
    static EXIT: Primitive = |_, args| {
        // `exit $?` meets `()` after a command such as `echo`.
        let code = args.first().filter(|code| !code.is_nil());
        Result::<()>::Err(Box::new(Unwind::Exit(code.map_or(Ok(0), Value::expect_int)? as u8)))
    };
);
