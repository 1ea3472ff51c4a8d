//! `exec` and `source`: other code in this process.

use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use shino_sys::path_of;

use super::lookup::paths_in;
use super::options::Options;
use crate::error::{ErrorKind, Result};
use crate::library::files;
use crate::source;
use crate::value::{Symbol, Value};
use crate::vm::{Vm, shell};

pub(super) fn exec(vm: &Vm, options: Options<'_>) -> Result {
    let [program, args @ ..] = options.operands else { return Ok(Value::NIL.into()) };
    let replace = || shell::replace_with_program(vm, program, args);
    Err(if options.has(b'c') { vm.shell.environment.while_empty(replace) } else { replace() })
}

pub(super) fn source(vm: &Vm, args: &[Value]) -> Result {
    let args = if args[0].as_bytes() == Some(b"--") { &args[1..] } else { args };
    let [script, args @ ..] = args else { return Err(ErrorKind::Argument.error("source needs a path after --")) };
    if args.is_empty() {
        return run_script(vm, script);
    }
    let outer = vm.names.arguments.replace_raw(Value::vector(args.iter().rev().cloned()));
    let result = run_script(vm, script);
    vm.names.arguments.replace_raw(outer);
    result
}

fn run_script(vm: &Vm, script: &Value) -> Result {
    let path = path_of(script)?;
    if let Some(stream) = files::standard_stream(vm, script) {
        let text = source::decode(files::remaining_text(vm, &stream)?.expect_text()?.to_vec());
        let text = vm.sources.add(&path.to_string_lossy(), text, 1);
        return vm.run_source(&text);
    }
    vm.load(&find_script(path))
}

/// A name that is not in the working folder is looked for in the folders of `PATH`.
pub(super) fn find_script(path: PathBuf) -> PathBuf {
    let on_path = match Symbol::named("PATH").get().as_bytes() {
        Some(folders) if !path.exists() => paths_in(folders, path.as_os_str().as_bytes()),
        _ => Vec::new(),
    };
    on_path.into_iter().find(|found| found.is_file()).unwrap_or(path)
}
