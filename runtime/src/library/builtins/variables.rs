//! `export` and `unset`.

use bstr::ByteSlice;

use super::options::{Options, with_options};
use super::outcome::{complain, success};
use crate::error::Result;
use crate::reader::shell_quoted;
use crate::value::{Symbol, Value};
use crate::vm::Vm;

pub(super) fn export(vm: &Vm, args: &[Value]) -> Result {
    if let [name, value] = args
        && let word = name.expect_word()?
        && !word.contains(&b'=')
        && !word.starts_with(b"-")
    {
        vm.export(name.expect_name()?, Some(value))?;
        return Ok(success(vm));
    }
    with_options(vm, "export", "np", args, |vm, options| {
        if options.operands.is_empty() {
            print_environment(vm, options.has(b'p'))?;
        }
        for word in options.operands {
            let (name, value) = assignment(&word.expect_word()?)?;
            vm.export(name, value.as_ref())?;
            if options.has(b'n') {
                vm.shell.environment.unexport(name);
            }
        }
        Ok(success(vm))
    })
}

/// The variable and the new value that `NAME`, `NAME=text` or `NAME+=text` stands for.
fn assignment(word: &[u8]) -> Result<(Symbol, Option<Value>)> {
    let Some((name, text)) = word.split_once_str("=") else { return Ok((Symbol::intern(word), None)) };
    let Some(name) = name.strip_suffix(b"+").map(Symbol::intern) else {
        return Ok((Symbol::intern(name), Some(Value::string(text))));
    };
    let old = name.get();
    let joined = if old.is_nil() { text.to_vec() } else { [&old.expect_word()?, text].concat() };
    Ok((name, Some(Value::string(&joined))))
}

/// Prints `NAME=value` lines, or commands that would make the same environment.
fn print_environment(vm: &Vm, as_commands: bool) -> Result<()> {
    let mut entries = vm.shell.environment.entries();
    if as_commands {
        entries.sort();
    }
    for entry in entries {
        let line = match entry.as_bytes().split_once_str("=").filter(|_| as_commands) {
            Some((name, text)) => [b"export ", &shell_quoted(name)[..], b"=", &shell_quoted(text), b"\n"].concat(),
            None => [entry.as_bytes(), b"\n"].concat(),
        };
        vm.write_bytes(&line)?;
    }
    Ok(())
}

pub(super) fn unset(vm: &Vm, options: Options<'_>) -> Result {
    if options.has(b'f') && options.has(b'v') {
        return complain(vm, "unset", "-f and -v cannot be given together", 1);
    }
    for name in options.operands {
        let name = name.expect_name()?;
        if options.has(b'f') { remove_function(vm, name) } else { vm.shell.environment.remove(name) }
    }
    Ok(success(vm))
}

/// As in sh, a built-in command cannot be removed, and is visible again once a function that hid it is.
fn remove_function(vm: &Vm, name: Symbol) {
    let builtin = super::shell_only(name.name()).map(Value::primitive);
    vm.set_function(name, builtin.unwrap_or_default());
}
