//! `complete`: the functions that a user has named to complete the arguments of commands.

use bstr::ByteSlice;

use super::options::USAGE_ERROR;
use super::outcome::{complain, success};
use crate::code::AsCode;
use crate::error::{Result, expected};
use crate::reader::shell_quoted;
use crate::value::{Dict, Symbol, Value};
use crate::vm::Vm;

const USAGE: &str = "write complete NAME FUNCTION, or complete -r NAME...; \
                     a completion for bash or fish is used from that shell's own folder";

/// The function or its name, under each command. A variable holds them, so that they are freed with the rest.
fn completers(vm: &Vm) -> Dict {
    let variable = vm.private_variable(b"%completers");
    let completers = variable.get().as_dict().cloned().unwrap_or_default();
    variable.set(completers.clone().into());
    completers
}

/// The function that completes the arguments of a command, or the name of that function.
pub fn completer_of(vm: &Vm, command: &[u8]) -> Option<Value> {
    completers(vm).get(&Value::string(command)).flatten()
}

pub(super) fn complete(vm: &Vm, args: &[Value]) -> Result {
    let key = |name: &Value| name.expect_word().map(|name| Value::string(&name));
    match args {
        [] => {
            for (name, function) in completers(vm).iter() {
                let function = if function.as_symbol().is_some() { function.brief() } else { "(fn ...)".into() };
                vm.write_bytes(
                    &[b"complete ", &shell_quoted(&name.expect_text()?)[..], b" ", function.as_bytes(), b"\n"].concat(),
                )?;
            }
        }
        [option, names @ ..] if option.as_bytes() == Some(b"-r") && !names.is_empty() => {
            for name in names {
                if completers(vm).remove(&key(name)?).flatten().is_none() {
                    return complain(
                        vm,
                        "complete",
                        format_args!("{} has no completer", name.expect_word()?.as_bstr()),
                        1,
                    );
                }
            }
        }
        [name, function] if !name.expect_word()?.starts_with(b"-") => {
            // A name is looked up at each Tab, so the function may be defined later, or again.
            let function = function.as_bytes().map_or_else(|| function.clone(), |name| Symbol::intern(name).into());
            if let Some(list) = function.as_pair() {
                vm.link(list)?;
            } else if function.as_symbol().is_none() && function.as_primitive().is_none() {
                return Err(expected("a function or its name", &function));
            }
            completers(vm).insert(&key(name)?, function);
        }
        _ => return complain(vm, "complete", USAGE, USAGE_ERROR),
    }
    Ok(success(vm))
}
