//! `local`, tests of values, process substitution, and the order of a command's words and its redirections.

use crate::code::{Inline, Purpose, Role, Special};
use crate::compile::{is_macro, primitive_of, special_of};
use crate::error::{Outcome, Result, expected};
use crate::library::special_forms::not_a_function;
use crate::source::Position;
use crate::value::{Symbol, Types, Value};
use crate::vm::interp::operations::is_true;
use crate::vm::slips::FINDS_FALSE;
use crate::vm::{Vm, shell};

/// The position that a macro has put into its expansion.
pub(in crate::library) fn position_from(constant: &Value) -> Option<Position> {
    Position::new(constant.as_int()?.try_into().ok()?)
}

fn takes_forms(vm: &Vm, operator: &Value) -> bool {
    special_of(operator).is_some() || operator.as_symbol().is_some_and(|name| is_macro(&vm.function(name)))
}

/// Puts a variable in the place of a word, and gives the binding.
fn hoist(vm: &Vm, word: &mut Value, number: usize) -> [Value; 2] {
    let name: Symbol = vm.private_variable(format!("%argument{number}").as_bytes());
    let call = |operator: &str, operand| Value::list([vm.library_symbol(operator.as_bytes()).into(), operand]);
    let operator = word.as_pair().and_then(|call| primitive_of(&call.head()));
    let may_be_many =
        operator.is_some_and(|it| it.gives_words() || matches!(it.special(), Some(Special::Splice | Special::Field)));
    let (value, reading) = match std::mem::take(word) {
        value if may_be_many => (call("list", value.clone()).at(value.position()), call("@", name.variable())),
        value => (value, name.variable()),
    };
    *word = reading;
    [name.into(), value]
}

/// `command` is a call inside `depth` redirections. Gives the bindings of the call's words at `early`, and the command
/// that reads them. A macro keeps its operands.
fn hoist_arguments(vm: &Vm, command: &Value, depth: usize, early: [usize; 2]) -> Result<(Vec<Value>, Value)> {
    vm.check_stack()?;
    let malformed = || expected("a redirected call", command);
    let (mut parts, mut bindings) = (command.proper_list().ok_or_else(malformed)?, Vec::new());
    if depth > 0 {
        let inner = parts.get_mut(1).ok_or_else(malformed)?;
        (bindings, *inner) = hoist_arguments(vm, inner, depth - 1, early)?;
    } else if let Some([operator, words @ ..]) = parts.get_mut(early[0].saturating_sub(1)..early[1])
        && !takes_forms(vm, operator)
    {
        let varying = words.iter_mut().filter(|word| word.as_pair().is_some() || word.as_variable().is_some());
        bindings = varying.enumerate().flat_map(|(number, word)| hoist(vm, word, number)).collect();
    }
    Ok((bindings, Value::list(parts).at(command.position())))
}

primitives!(
    static FOR_READER: Topic = "";

    /// Binds a name for the rest of a block.
    #[primitive(":local", "NAME VALUE [BODY...]", effects(Anything), inline(Inline::Special(Special::Local)))]
    static LOCAL: Primitive = |_, _| not_a_function();

    /// `is-true`, for a variable that stands alone as a test.
    #[primitive(":test", "VALUE", effects(Pure), inline(Inline::Truth))]
    static TEST: Primitive = |_, args| Ok(Outcome::test(is_true(&args[0]), args[0].clone()));

    /// Gives the value that a tested lookup has found, which is not true.
    #[primitive("%found-untrue", "VALUE CONTAINER POSITION", effects(Pure), inline(Inline::Succeeds))]
    static FOUND_UNTRUE: Primitive = |vm, args| {
        let is_lookup = args[1].is_nil() || args[1].types().meets(Types::DICT | Types::VECTOR);
        if let Some(position) = position_from(&args[2]).filter(|_| is_lookup && !args[0].is_nil()) {
            vm.slip(&FINDS_FALSE, position, || FINDS_FALSE.at(Some(position), args[0].brief()))?;
        }
        Ok(args[0].clone())
    };

    /// Runs a command that starts with `$base.sh`, where that has turned out to be no field.
    #[primitive("%as-program", "FORM", effects(Program))]
    static AS_PROGRAM: Primitive = |vm, args| vm.eval(&args[0]);

    /// The position of the macro call that is being expanded.
    #[primitive("%position", "", effects(Anything))]
    static POSITION: Primitive = |vm, _| Ok(vm.expanding.get().map_or(Value::NIL, |at| Value::int(at.get().into())));

    #[primitive("%hoist-arguments", "COMMAND DEPTH FIRST END", effects(Anything))]
    static HOIST_ARGUMENTS: Primitive = |vm, args| {
        let early = [args[2].expect_count()?, args[3].expect_count()?];
        let (bindings, command) = hoist_arguments(vm, &args[0], args[1].expect_count()?, early)?;
        Ok(Value::list([Value::list(bindings), command]))
    };

    #[primitive("%output-of", "THUNK", effects(Anything))]
    static OUTPUT_OF: Primitive = |vm, args| shell::substitute(vm, &args[0], false);

    #[primitive("%input-to", "THUNK", effects(Anything))]
    static INPUT_TO: Primitive = |vm, args| shell::substitute(vm, &args[0], true);

    #[primitive("%substituting", "THUNK WAITS", effects(Anything))]
    static SUBSTITUTING: Primitive = |vm, args| shell::with_substitutions(vm, &args[0], !args[1].is_nil());
);

primitives!(
    static _INTERNAL: Topic = "";

    /// `fail`, where its failure must not go unnoticed.
    #[primitive("fail", "[VALUE]", effects(Pure), purpose(Purpose::Effect))]
    static FAIL_COMMAND: Primitive =
        |vm, args| Ok(vm.shell.failure_of_function(args.first().cloned().unwrap_or_default()));

    /// Reports the slip that is watched for at a position, if it is one, and gives the first value that decides that.
    #[primitive("%watch", "POSITION [VALUE...]", effects(Pure), role(Role::BuildsWord), inline(Inline::Succeeds))]
    static WATCH: Primitive = |vm, args| {
        let value = args.get(1).cloned().unwrap_or_default();
        position_from(&args[0]).map_or(Ok(()), |position| vm.check_watch(position, &args[1..])).map(|()| value)
    };
);
