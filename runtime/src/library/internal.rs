//! Primitives that analysis and the bytecode generator call on a script's behalf. No script can name them.

use shino_sys::stream::write_trace;

use super::control::argument_index;
use super::lists::dotted_list;
use super::patterns::character_codes;
use super::sequences::range_bounds;
use super::sugar::{expansions, fields, statements};
use crate::code::{Inline, Internal, Intrinsic, LambdaKind, Primitive, Purpose};
use crate::error::{ErrorKind, Exception, Outcome, Result, Status, Unwind, expected};
use crate::value::{Types, Value};
use crate::vm::interp::{Parked, outside_loop};
use crate::vm::{ItemStream, shell};

const OPERATORS: Types = Types::SYMBOL.with(Types::OTHER);

fn unwind(unwinding: Unwind) -> Result<()> {
    Err(Box::new(unwinding))
}

fn saved_status(saved: &Value) -> Status {
    Status::from_code(saved.as_int().unwrap_or_default() as u64)
}

pub(crate) fn primitive(internal: Internal) -> &'static Primitive {
    match internal {
        Internal::Malformed => &MALFORMED,
        Internal::NotAPlace => &NOT_A_PLACE,
        Internal::BuildList => &BUILD_LIST,
        Internal::SetFunction => &SET_FUNCTION,
        Internal::SetArgument => &SET_ARGUMENT,
        Internal::SetEnvironment => &SET_ENVIRONMENT,
        Internal::CallFirst => &CALL_FIRST,
        Internal::MayBeSpecial => &MAY_BE_SPECIAL,
        Internal::IsSpecial => &IS_SPECIAL,
        Internal::CallSpecial => &CALL_SPECIAL,
        Internal::Gather => &GATHER,
        Internal::Surplus => &SURPLUS,
        Internal::Sequence => &SEQUENCE,
        Internal::Characters => &CHARACTERS,
        Internal::Items => &expansions::WALKED_ITEMS,
        Internal::Indices => &expansions::WALKED_INDICES,
        Internal::Integer => &INTEGER,
        Internal::Stride => &STRIDE,
        Internal::Collect => &COLLECT,
        Internal::OutsideLoop => &OUTSIDE_LOOP,
        Internal::Break => &BREAK,
        Internal::Continue => &CONTINUE,
        Internal::Return => &RETURN,
        Internal::ResumeUnwinding => &RESUME_UNWINDING,
        Internal::Trace => &TRACE,
        Internal::Spawn => &SPAWN,
        Internal::Trap => &TRAP,
        Internal::JoinField => &fields::JOIN_FIELD,
        Internal::FieldWords => &fields::FIELD_WORDS,
        Internal::Required => &fields::REQUIRED,
        Internal::Watch => &statements::WATCH,
        Internal::IsInteger => &super::predicates::IS_INTEGER,
        Internal::FailCommand => &statements::FAIL_COMMAND,
    }
}

primitives!(
    static _INTERNAL: Topic = "";

    #[primitive("%unloaded", "[ARG...]", effects(Anything), inline(Inline::Unloaded))]
    static UNLOADED: Primitive =
        |_, _| Result::<()>::Err(ErrorKind::Type.error("a library function was called before it was read"));

    /// Stands in for a form that analysis rejected.
    #[primitive("%malformed", "KIND DETAIL", effects(Pure))]
    static MALFORMED: Primitive = |_, args| unwind(Unwind::Exception(Exception::new(args[0].clone(), args[1].clone())));

    #[primitive("%not-a-place", "FORM VALUE", effects(Pure))]
    static NOT_A_PLACE: Primitive = |_, args| Result::<()>::Err(expected("a place", &args[0]));

    #[primitive("%build-list", "[ITEM...]", effects(Pure), inline(Inline::Succeeds))]
    static BUILD_LIST: Primitive = |_, args| Ok(dotted_list(args));

    #[primitive("%set-function", "NAME FUNCTION", effects(Anything), purpose(Purpose::Effect))]
    static SET_FUNCTION: Primitive = |vm, args| Ok(vm.set_function(args[0].expect_name()?, args[1].clone()));

    #[primitive("%set-argument", "NUMBER VALUE", effects(Arguments), purpose(Purpose::Effect))]
    static SET_ARGUMENT: Primitive = |vm, args| {
        let (number, arguments) = (args[0].expect_int()?, vm.names.arguments.get());
        let old = arguments.as_vector().and_then(|all| {
            let index = argument_index(all.len(), number)?;
            let old = all.get(index);
            all.set(index, args[1].clone()).and(old)
        });
        old.ok_or_else(|| ErrorKind::Index.error(format_args!("there is no argument {number}")))
    };

    #[primitive("%set-environment", "NAME VALUE", effects(Anything), purpose(Purpose::Effect))]
    static SET_ENVIRONMENT: Primitive = |vm, args| {
        let name = args[0].expect_name()?;
        let old = vm.shell.environment.get(name).unwrap_or_default();
        if args[1].is_nil() {
            vm.shell.environment.remove(name)
        } else {
            vm.export(name, Some(&args[1]))?
        }
        Ok(old)
    };

    /// A call whose operator is spliced.
    #[primitive("%call-first", "[ARG...]", effects(Anything))]
    static CALL_FIRST: Primitive = |vm, args| {
        let (callee, args) =
            args.split_first().ok_or_else(|| ErrorKind::MissingValues.error("the operator stands for nothing"))?;
        vm.call(callee, args.iter().cloned())
    };

    /// Whether a callee is of a type that can be, or name, a special form.
    #[primitive("%may-be-special", "CALLEE", effects(Pure), inline(Inline::HasType(OPERATORS)))]
    static MAY_BE_SPECIAL: Primitive = |_, args| Ok(Outcome::test(args[0].types().meets(OPERATORS), args[0].clone()));

    #[primitive("%is-special", "CALLEE", effects(Pure))]
    static IS_SPECIAL: Primitive = |vm, args| Ok(Outcome::test(vm.special_form_behind(&args[0]).is_some(), Value::NIL));

    /// Evaluates a special form that is known only at run time. PREVIOUS is its `$?`.
    #[primitive("%call-special", "CALLEE OPERANDS PREVIOUS", effects(Anything))]
    static CALL_SPECIAL: Primitive = |vm, args| {
        let operator = vm.special_form_behind(&args[0]).map_or_else(|| args[0].clone(), Value::primitive);
        vm.evaluate(LambdaKind::Eval, &Value::cons(operator, args[1].clone()), None, args[2].clone())
    };

    /// The arguments of a tail call that splices.
    #[primitive("%gather", "[ARG...]", effects(Pure), inline(Inline::Succeeds))]
    static GATHER: Primitive = |_, args| Ok(Value::list(args.iter().cloned()));

    /// The positional arguments for a list of values.
    #[primitive("%surplus", "LIST", effects(Pure), inline(Inline::Succeeds))]
    static SURPLUS: Primitive = |_, args| {
        Ok(if args[0].is_nil() { Value::NIL } else { Value::vector(args[0].clone().into_reversed().items()) })
    };

    /// What `for` walks: a list, a vector or a stream of values as it is, a dictionary as it is now, or the list of one value.
    #[primitive("%sequence", "VALUE", effects(Pure), intrinsic(Intrinsic::Sequence))]
    static SEQUENCE: Primitive = |_, args| {
        Ok(match args[0].as_dict() {
            Some(dict) => dict.duplicate().into(),
            None if args[0].types().meets(Types::LIST | Types::VECTOR) => args[0].clone(),
            None if let Some(stream) = ItemStream::of(&args[0]) => stream.begin_walk().map(|()| args[0].clone())?,
            None => Value::list([args[0].clone()]),
        })
    };

    /// What `for` walks in place of `(split TEXT)`: a string if it is valid UTF-8, and otherwise the list.
    #[primitive("%characters", "TEXT", effects(Pure), inline(Inline::Succeeds))]
    static CHARACTERS: Primitive = |_, args| match args[0].as_string() {
        Some(text) if str::from_utf8(&text[args[0].known_ascii()..]).is_ok() => Ok(args[0].clone()),
        _ => character_codes(&args[0].expect_text()?),
    };

    #[primitive("%integer", "VALUE", effects(Pure), intrinsic(Intrinsic::Integer))]
    static INTEGER: Primitive = |_, args| args[0].expect_int().map(Value::int);

    #[primitive("%stride", "START END STEP", effects(Pure), inline(Inline::Succeeds))]
    static STRIDE: Primitive = |_, args| {
        let (start, step, length) = range_bounds(args)?;
        Ok(dotted_list(&[start, step, length].map(Value::int)))
    };

    #[primitive("%collect", "[VALUE...]", effects(Collected))]
    static COLLECT: Primitive = |vm, args| {
        let collected = vm.names.collected.get();
        if !collected.is_list() {
            return Err(outside_loop("collect"));
        }
        vm.names.collected.set(args.iter().fold(collected, |rest, item| Value::cons(item.clone(), rest)));
        Ok(())
    };

    #[primitive("%outside-loop", "JUMP", effects(Pure), inline(Inline::Unwinds))]
    static OUTSIDE_LOOP: Primitive =
        |_, args| Result::<()>::Err(outside_loop(&String::from_utf8_lossy(&args[0].expect_text()?)));

    #[primitive("%break", "STATUS", effects(Pure), inline(Inline::Unwinds))]
    static BREAK: Primitive = |_, args| unwind(Unwind::Break(saved_status(&args[0])));

    #[primitive("%continue", "", effects(Pure), inline(Inline::Unwinds))]
    static CONTINUE: Primitive = |_, _| unwind(Unwind::Continue);

    #[primitive("%return", "VALUE STATUS", effects(Pure), inline(Inline::Unwinds))]
    static RETURN: Primitive =
        |_, args| unwind(Unwind::Return(Outcome { value: args[0].clone(), status: saved_status(&args[1]) }));

    #[primitive("%resume-unwinding", "UNWINDING", effects(Pure))]
    static RESUME_UNWINDING: Primitive = |_, args| args[0].as_opaque().and_then(Parked::take).map_or(Ok(()), Err);

    #[primitive("%trace", "WORD...", effects(Pure))]
    static TRACE: Primitive = |_, args| {
        let spelled = |word: &Value| {
            word.text()
                .filter(|_| !word.is_nil())
                .map_or_else(|| word.brief().into(), |text| crate::reader::shell_quoted(&text))
        };
        let words: Vec<_> =
            args.iter().flat_map(|arg| fields::words_of(arg).items()).map(|word| spelled(&word)).collect();
        write_trace(&[b"+ ", &words.join(&b' ')[..], b"\n"].concat());
        Ok(())
    };

    #[primitive("%spawn", "THUNK", effects(Anything), purpose(Purpose::Effect))]
    static SPAWN: Primitive = |vm, args| shell::spawn(vm, &args[0]);

    #[primitive("%trap", "EVENT HANDLER", effects(Anything))]
    static TRAP: Primitive = |vm, args| vm.set_trap(&args[0], args[1].clone());
);
