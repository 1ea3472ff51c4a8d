//! The primitives with which the prelude defines pipes, redirections and `$(…)`.

use shino_sys::stream::{AsPort, OpenOptions};

use super::files::target;
use crate::code::{Inline, Role};
use crate::error::{ErrorKind, Outcome, Result};
use crate::value::Value;
use crate::vm::shell;

primitives!(
    static FOR_PRELUDE: Topic = "";

    #[primitive("%pipeline", "[THUNK...]", effects(Anything))]
    static PIPELINE: Primitive = |vm, args| shell::pipeline(vm, args);

    #[primitive("%capture", "THUNK", effects(Anything), inline(Inline::Substitution))]
    static CAPTURE: Primitive = |vm, args| {
        let (outcome, output) = vm.output_of(&args[0], [])?;
        let length = output.iter().rposition(|&byte| byte != b'\n').map_or(0, |last| last + 1);
        Ok(Outcome { value: Value::string(&output[..length]), ..outcome })
    };

    #[primitive("%reading", "TARGET", effects(Streams))]
    static READING: Primitive = |vm, args| target(vm, &args[0], OpenOptions::new().read(true));

    #[primitive("%writing", "TARGET", effects(Streams))]
    static WRITING: Primitive =
        |vm, args| target(vm, &args[0], OpenOptions::new().write(true).create(true).truncate(true));

    #[primitive("%appending", "TARGET", effects(Streams))]
    static APPENDING: Primitive = |vm, args| target(vm, &args[0], OpenOptions::new().append(true).create(true));

    /// Calls a thunk, then writes out a file that is about to close, so that a failure is raised here.
    #[primitive("%flushing", "FILE THUNK", effects(Anything), role(Role::WrapsThunk))]
    static FLUSHING: Primitive = |vm, args| {
        let outcome = shell::call_as_final(vm, &args[1])?;
        let closing = args[0].as_port().filter(|port| port.stream.is_first_redirection());
        closing.map_or(Ok(()), |port| port.stream.flush(vm)).map(|()| outcome)
    };

    /// Calls a thunk with these variables exported.
    #[primitive("%exporting", "NAMES THUNK", effects(Anything), role(Role::WrapsThunk))]
    static EXPORTING: Primitive = |vm, args| {
        let names = args[0].items().map(|name| name.expect_name()).collect::<Result<Vec<_>>>()?;
        let added: Vec<_> = names.into_iter().filter(|name| !name.is(crate::value::Flag::Exported)).collect();
        let result =
            added.iter().try_for_each(|&name| vm.export(name, None)).and_then(|()| shell::call_as_final(vm, &args[1]));
        added.into_iter().for_each(|name| vm.shell.environment.unexport(name));
        result
    };

    #[primitive("%command-failed", "NAME VALUE", effects(Pure))]
    static COMMAND_FAILED: Primitive = |_, args| {
        let (name, value) = (String::from_utf8_lossy(&args[0].expect_text()?).into_owned(), &args[1]);
        let how = if value.as_int().is_some() { format!(" with exit code {value:?}") } else { String::new() };
        Result::<()>::Err(ErrorKind::Command.error(format_args!("{name} failed{how}")))
    };
);
