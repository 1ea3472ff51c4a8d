//! What the shell's operators are made of, and the commands that must run in the shell itself.

use std::fs::OpenOptions;
use std::os::unix::ffi::OsStrExt;

use nix::sys::stat::{Mode, umask};

use super::files::target;
use super::{Effects, Inline, printf, test_command};
use crate::error::{ErrorKind, Outcome, Result};
use crate::interp::splice;
use crate::os::path_of;
use crate::reader::Syntax;
use crate::source::Source;
use crate::value::{ListBuilder, Symbol, Value};
use crate::vm::Vm;

impl Vm {
    /// Calls a function, and gathers what it writes to `STDOUT`.
    pub fn output_of(&self, function: &Value, args: impl IntoIterator<Item = Value>) -> Result<(Outcome, Vec<u8>)> {
        let call = || self.jobs.sharing_group(true, || self.keeping_folder(|| self.call(function, args)));
        self.capture(|file| self.with_streams([None, Some(file)], call))
    }

    /// Whether a function or a program has this name.
    pub fn is_command(&self, name: &[u8]) -> bool {
        describe(self, name, true).is_some()
    }

    /// Ends a built-in command as a program would: with a message on `STDERR`, and an exit code.
    pub(crate) fn complain(&self, command: &str, message: impl std::fmt::Display, code: i32) -> Result {
        self.write_error(format_args!("{command}: {message}"))?;
        Ok(self.command_outcome(command, code))
    }
}

fn export(vm: &Vm, args: &[Value]) -> Result {
    if let [name, value] = args
        && !name.expect_word()?.contains(&b'=')
    {
        vm.environment.export(name.expect_name()?, Some(value))?;
        return Ok(vm.command_outcome("", 0));
    }
    if args.is_empty() {
        vm.environment.entries().iter().try_for_each(|entry| vm.write_bytes(&[entry.as_bytes(), b"\n"].concat()))?;
    }
    for word in args {
        let word = word.expect_word()?;
        let mut parts = word.splitn(2, |&byte| byte == b'=');
        vm.environment
            .export(Symbol::intern(parts.next().unwrap_or_default()), parts.next().map(Value::string).as_ref())?;
    }
    Ok(vm.command_outcome("", 0))
}

/// What a name is as a command, if anything. `is_brief` asks for only its name or its path.
fn describe(vm: &Vm, name: &[u8], is_brief: bool) -> Option<Vec<u8>> {
    let function = Symbol::find(name).map(|name| vm.function(name)).unwrap_or_default();
    let what = match (function.as_primitive(), function.as_pair()) {
        _ if function.is_nil() => {
            vm.find_program(name).filter(|path| crate::os::is_executable(path))?.as_os_str().as_bytes().to_vec()
        }
        _ if is_brief => name.to_vec(),
        (Some(primitive), _) if primitive.special().is_some() => b"a special form".to_vec(),
        (Some(_), _) => b"a shell builtin".to_vec(),
        (_, Some(lambda)) if lambda.head().is_named("mac") => b"a macro".to_vec(),
        (_, Some(_)) => b"a function".to_vec(),
        _ => format!("another name for {function:?}").into(),
    };
    Some(if is_brief { [&what[..], b"\n"].concat() } else { [name, b" is ", &what, b"\n"].concat() })
}

fn describe_all(vm: &Vm, command: &str, names: &[Value], is_brief: bool) -> Result {
    let mut outcome = vm.command_outcome("", 0);
    for name in names {
        match describe(vm, &name.expect_word()?, is_brief) {
            Some(line) => vm.write_bytes(&line)?,
            None if is_brief => outcome = vm.command_outcome(command, 1),
            None => {
                outcome = vm.complain(
                    command,
                    format_args!("{}: not found", String::from_utf8_lossy(&name.expect_word()?)),
                    1,
                )?
            }
        }
    }
    Ok(outcome)
}

fn alias(vm: &Vm, args: &[Value]) -> Result {
    let first = args[0].expect_word()?;
    let (name, command) = match (bstr::ByteSlice::split_once_str(&*first, "="), &args[1..]) {
        (Some((name, text)), []) => {
            let forms = vm.read(&Source::unplaced([text, b" \"$@\""].concat()), Some(Syntax::Shell));
            let forms = forms.map_err(|errors| ErrorKind::Parse.error(format_args!("alias: {}", errors[0].message)))?;
            (Symbol::intern(name), forms.into_iter().map(|form| form.tree).collect())
        }
        (None, words @ [_, ..]) => {
            let all = Value::list([vm.library_symbol(b"@").into(), Value::list([vm.library_symbol(b"arg").into()])]);
            let texts =
                words.iter().map(|word| word.expect_word().map(|_| word.clone())).collect::<Result<Vec<_>>>()?;
            (Symbol::intern(&first), vec![Value::list(texts.into_iter().chain([all]))])
        }
        _ => return Err(ErrorKind::Argument.error("write alias NAME COMMAND [ARG...], or alias NAME='TEXT'")),
    };
    // Inside its own command, the name means what it did before, or else the program.
    let before =
        Some(vm.function(name)).filter(|it| it.as_primitive().is_some()).unwrap_or_else(|| Value::string(name.name()));
    let body = command.iter().map(|form| with_operator_replaced(form, name, &before));
    vm.set_function(name, Value::list([Value::NIL, Value::NIL].into_iter().chain(body)));
    Ok(vm.command_outcome("alias", 0))
}

fn with_operator_replaced(form: &Value, name: Symbol, operator: &Value) -> Value {
    let Some(items) = form.proper_list() else { return form.clone() };
    let replace = |(index, item): (usize, &Value)| match item.as_symbol() {
        Some(found) if index == 0 && found == name => operator.clone(),
        _ => with_operator_replaced(item, name, operator),
    };
    Value::list(items.iter().enumerate().map(replace))
}

fn set_umask(vm: &Vm, mask: Option<&Value>) -> Result {
    let Some(mask) = mask else {
        let current = umask(Mode::empty());
        umask(current);
        return vm.write_bytes(format!("{:04o}\n", current.bits()).as_bytes()).map(|()| vm.command_outcome("", 0));
    };
    let bits = libc::mode_t::from_str_radix(&String::from_utf8_lossy(&mask.expect_word()?), 8)
        .ok()
        .filter(|&bits| bits <= 0o777);
    umask(Mode::from_bits_truncate(
        bits.ok_or_else(|| {
            ErrorKind::Argument.error(format_args!("umask takes octal digits up to 777, not {mask:?}"))
        })?,
    ));
    Ok(vm.command_outcome("", 0))
}

primitives! {
    BUILT_INS "Shell commands";

    /// Changes the working folder to PATH, to the home folder, or with `-` to the previous one, and keeps `PWD` and
    /// `OLDPWD`. If it fails and nothing tests that, it raises `command-error`.
    /// > (do (cd /) $PWD) => "/"
    CD "cd" "[OPTION] [PATH]" [effects(Effects::Anything), inline(Inline::Checked)] |vm, args| vm.change_folder(args);

    /// Prints the working folder; with `-P`, with its links resolved.
    /// > (do (cd /) (capture (pwd))) => "/"
    PWD "pwd" "[OPTION]" [effects(Effects::Anything)] |vm, args| {
        let folder = vm.working_folder(args.first().is_some_and(|option| option.as_bytes() == Some(b"-P")))?;
        vm.write_bytes(&[folder.as_os_str().as_bytes(), b"\n"].concat()).map(|()| vm.command_outcome("", 0))
    };

    /// Puts variables in the environment of programs, which then get their current values. Takes `NAME value`, or any
    /// number of `NAME=value` and `NAME`. Alone, it prints the environment.
    /// > (do (export A=1) (capture (printenv A))) => "1"
    EXPORT "export" "[WORD...]" [effects(Effects::Anything)] |vm, args| export(vm, args);

    /// Empties variables and takes them out of the environment; after `-f`, removes functions.
    /// > (do (export A 1) (unset A) $A) => ()
    UNSET "unset" "[NAME...]" [effects(Effects::Anything)] |vm, args| {
        let option = args.first().and_then(Value::as_bytes).filter(|option| matches!(*option, b"-f" | b"-v"));
        for name in &args[usize::from(option.is_some())..] {
            let name = name.expect_name()?;
            if option == Some(b"-f") { drop(vm.set_function(name, Value::NIL)) } else { vm.environment.remove(name) }
        }
        Ok(vm.command_outcome("", 0))
    };

    /// Replaces the shell with a program. In shell syntax, `exec` with only redirections keeps them for good.
    /// > (wait (spawn (exec sh -c 'exit 3'))) => 3
    EXEC "exec" "[PROGRAM] [ARG...]" [effects(Effects::Anything)] |vm, args| {
        args.split_first().map_or(Ok(()), |(program, args)| Err(vm.replace_with_program(program, args)))
    };

    /// Runs a program even if a function has its name. `command -v NAME` prints what NAME would run, or fails.
    /// > (capture (command echo -n program)) => "program"
    COMMAND "command" "PROGRAM [ARG...]" [effects(Effects::Anything)] |vm, args| match args[0].as_bytes() {
        Some(option @ (b"-v" | b"-V")) => describe_all(vm, "command", &args[1..], option == b"-v"),
        _ => vm.run_program(&args[0], &args[1..]),
    };

    /// Runs a script in this shell, with these as its arguments if there are any.
    /// > (source /dev/null) => ()
    SOURCE "source ." "PATH [ARG...]" [effects(Effects::Anything)] |vm, args| {
        let outer =
            (args.len() > 1).then(|| vm.names.arguments.replace_raw(Value::vector(args[1..].iter().rev().cloned())));
        let result = path_of(&args[0]).and_then(|path| vm.load(&path));
        drop(outer.map(|outer| vm.names.arguments.replace_raw(outer)));
        result
    };

    /// Makes NAME a function that runs a command with these first arguments. The command may be the program of the
    /// same name. `alias NAME='TEXT'` works as in sh, with TEXT in shell syntax.
    /// > (do (alias greet echo hello) (capture (greet you))) => "hello you"
    ALIAS "alias" "NAME [WORD...]" [effects(Effects::Anything)] |vm, args| alias(vm, args);

    /// Prints how to use NAME, with an example. Alone, it lists the library.
    /// > (head (lines (capture (help nth)))) => "(nth SEQUENCE INDEX)"
    HELP "help" "[NAME]" [effects(Effects::Streams)] |vm, args| {
        let name = args
            .first()
            .map(|name| name.expect_word().map(|name| String::from_utf8_lossy(&name).into_owned()))
            .transpose()?;
        match crate::reference::help(vm, name.as_deref()) {
            Ok(text) => vm.write_bytes(text.as_bytes()).map(|()| vm.command_outcome("help", 0)),
            Err(why) => vm.complain("help", why, 1),
        }
    };

    /// Says what each name is: a special form, a macro, a function, a builtin or a program.
    /// > (capture (type cd)) => "cd is a shell builtin"
    TYPE "type" "NAME..." [effects(Effects::Anything)] |vm, args| describe_all(vm, "type", args, false);

    /// Sets the permissions that new files do not get, in octal, or prints them.
    /// > (do (umask 027) (capture (umask))) => "0027"
    UMASK "umask" "[MASK]" [effects(Effects::Streams)] |vm, args| set_umask(vm, args.first());

    /// Succeeds with 0, as the program does.
    /// > (true) => 0
    TRUE "true :" "[ARG...]" [inline(Inline::Zero)] |vm, _| Ok(vm.command_outcome("", 0));

    /// Fails with 1, as the program does.
    /// > (false) => 1
    FALSE "false" "[ARG...]" [] |vm, _| Ok(vm.command_outcome("false", 1));

    /// Tests files, texts and integers, as the program does.
    /// > (test -d / -a 1 -lt 2) => 0
    TEST "test" "[WORD...]" [effects(Effects::Streams)] |vm, args| test_command::run(vm, args);

    /// Prints its arguments by a format, as the program does.
    /// > (capture (printf '%5.2f|%-3s|%03d' 3.14159 a 7)) => " 3.14|a  |007"
    PRINTF "printf" "[FORMAT] [ARG...]" [effects(Effects::Streams)] |vm, args| printf::run(vm, args);

    /// Makes `` `NAME` `` an operator between commands in the shell syntax that is read from then on. One of higher
    /// POWER binds more tightly: `&&` and `||` have 20, and `|` has 40.
    /// > (infix unless 10) => ()
    INFIX "infix" "NAME POWER" [] |vm, args| {
        vm.operators.borrow_mut().insert((*args[0].expect_word()?).into(), args[1].expect_int()?);
        Ok(())
    };

    /// The list of its arguments, with the items of lists and vectors in their place. It is what `for` walks.
    /// > (words a (list b c) ()) => (a b c)
    WORDS "words" "[VALUE...]" [inline(Inline::Succeeds)] |_, args| {
        let mut list = ListBuilder::default();
        args.iter().try_for_each(|value| splice(value, &mut list))?;
        Ok(list.finish())
    };

    /// The shell's process id. Written `$$`.
    /// > (> (shell-pid) 0) => 0
    SHELL_PID "shell-pid" "" [] |vm, _| Ok(Value::int(vm.processes.shell().as_raw().into()));

    /// The id of the process that `spawn` or `&` started last. Written `$!`.
    /// > (do (spawn (fail 2)) (wait (last-spawned))) => 2
    LAST_SPAWNED "last-spawned" "" [] |vm, _| Ok(vm.jobs.last_spawned().map(|pid| Value::int(pid.as_raw().into())));
}

primitives! {
    FOR_PRELUDE "";

    PIPELINE "%pipeline" "[THUNK...]" [effects(Effects::Anything)] |vm, args| vm.pipeline(args);

    CAPTURE "%capture" "THUNK" [effects(Effects::Anything)] |vm, args| {
        let (outcome, output) = vm.output_of(&args[0], [])?;
        let length = output.iter().rposition(|&byte| byte != b'\n').map_or(0, |last| last + 1);
        Ok(Outcome { value: Value::string(&output[..length]), ..outcome })
    };

    READING "%reading" "TARGET" [effects(Effects::Streams)] |vm, args| {
        target(vm, &args[0], OpenOptions::new().read(true))
    };

    WRITING "%writing" "TARGET" [effects(Effects::Streams)] |vm, args| {
        target(vm, &args[0], OpenOptions::new().write(true).create(true).truncate(true))
    };

    APPENDING "%appending" "TARGET" [effects(Effects::Streams)] |vm, args| {
        target(vm, &args[0], OpenOptions::new().append(true).create(true))
    };

    /// Calls a thunk, then writes out a file that is about to close, so that a failure is raised here.
    FLUSHING "%flushing" "FILE THUNK" [effects(Effects::Anything)] |vm, args| {
        let outcome = vm.call_as_final(&args[1])?;
        let closing = args[0].as_port().filter(|port| port.stream.is_first_redirection());
        closing.map_or(Ok(()), |port| vm.flush(&port.stream)).map(|()| outcome)
    };

    /// Calls a thunk with these variables exported.
    EXPORTING "%exporting" "NAMES THUNK" [effects(Effects::Anything)] |vm, args| {
        let names = args[0].items().map(|name| name.expect_name()).collect::<Result<Vec<_>>>()?;
        let added: Vec<_> = names.into_iter().filter(|name| !name.is(crate::value::Flag::Exported)).collect();
        let result = added
            .iter()
            .try_for_each(|&name| vm.environment.export(name, None))
            .and_then(|()| vm.call_as_final(&args[1]));
        added.into_iter().for_each(|name| vm.environment.unexport(name));
        result
    };

    COMMAND_FAILED "%command-failed" "NAME VALUE" [] |_, args| {
        let (name, value) = (String::from_utf8_lossy(&args[0].expect_text()?).into_owned(), &args[1]);
        let how = if value.as_int().is_some() { format!(" with exit code {value:?}") } else { String::new() };
        Result::<()>::Err(ErrorKind::Command.error(format_args!("{name} failed{how}")))
    };
}
