//! `options`: a script's command line, parsed by the script's own declaration of it.

pub(super) mod completion;
mod declaration;
mod help;
mod parsing;

use self::declaration::Declaration;
use self::parsing::Refusal;
use super::sequences::items_of;
use crate::error::{Result, Unwind};
use crate::value::{Symbol, Value};
use crate::vm::Vm;

const USAGE_ERROR: u8 = 2;

/// The variables that an `options` form with these operands sets.
pub(super) fn variables(operands: &Value) -> Result<Vec<Symbol>> {
    Ok(Declaration::read(operands)?.parameters.iter().map(|parameter| Symbol::named(&parameter.variable())).collect())
}

fn program_name(vm: &Vm) -> Result<String> {
    let path = String::from_utf8_lossy(&vm.script_name.borrow().expect_text()?).into_owned();
    Ok(path.rsplit('/').next().unwrap_or_default().into())
}

/// The vector of the parameters' values, unless the script is to end with its help or a complaint.
fn settings(vm: &Vm, declaration: &Declaration, words: &[Value]) -> Result<Value> {
    for word in words {
        word.expect_word()?;
    }
    let code = match parsing::parse(declaration, words) {
        Ok(values) => return Ok(Value::vector(values)),
        Err(Refusal::WantsHelp) => vm.write_bytes(help::page(&program_name(vm)?, declaration).as_bytes()).map(|()| 0),
        Err(Refusal::Mistake(why)) => {
            let name = program_name(vm)?;
            let usage = help::usage(&name, declaration);
            vm.write_error(format_args!("{name}: {why}\n{usage}\nTry '{name} --help' for more.")).map(|()| USAGE_ERROR)
        }
    };
    Err(Box::new(Unwind::Exit(code?)))
}

primitives!(
    static FOR_PRELUDE: Topic = "";

    #[primitive("%option-variables", "OPERANDS", effects(Pure))]
    static OPTION_VARIABLES: Primitive = |_, args| Ok(Value::list(variables(&args[0])?.into_iter().map(Value::from)));

    /// The forms of the defaults, which `%parse-options` wants the values of.
    #[primitive("%option-defaults", "OPERANDS", effects(Pure))]
    static OPTION_DEFAULTS: Primitive =
        |_, args| Ok(Value::list(Declaration::read(&args[0])?.parameters.into_iter().filter_map(|it| it.default)));

    #[primitive("%parse-options", "OPERANDS WORDS [DEFAULT...]", effects(Streams))]
    static PARSE_OPTIONS: Primitive = |vm, args| {
        let mut declaration = Declaration::read(&args[0])?;
        let defaults = declaration.parameters.iter_mut().filter_map(|parameter| parameter.default.as_mut());
        defaults.zip(&args[2..]).for_each(|(form, value)| *form = value.clone());
        settings(vm, &declaration, &items_of(&args[1])?)
    };
);
