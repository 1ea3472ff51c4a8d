//! The commands that sh has built in.

mod alias;
mod complete;
mod definition;
mod folder;
mod folder_stack;
mod lookup;
mod options;
mod outcome;
mod read;
mod running;
mod source_sh;
mod umask;
mod variables;
mod yielding;

pub use alias::text_of as alias_of;
pub use complete::completer_of;
pub(super) use lookup::is_command;
pub(super) use options::USAGE_ERROR;
use options::with_options;
pub(super) use outcome::{complain, print_line, success};
pub(super) use read::{Request, read};
use yielding::checked_unless_program;
pub(super) use yielding::unless_program;

use super::{control, printf, test_command};
use crate::code::{Inline, Intrinsic, Primitive, Purpose, Role};
use crate::value::{ListBuilder, Value};
use crate::vm::interp::splice;

/// The built-in command of this name, if it acts on the shell itself, so that no program could stand in for it.
fn shell_only(name: &[u8]) -> Option<&'static Primitive> {
    let commands =
        [&CD, &EXPORT, &UNSET, &EXEC, &COMMAND, &SOURCE, &SOURCE_SH, &ALIAS, &UNALIAS, &TYPE, &UMASK, &control::EXIT];
    commands.into_iter().find(|command| command.names().any(|known| known.as_bytes() == name))
}

primitives!(
    static BUILT_INS: Topic = "Shell commands";

    /// Changes the working folder to PATH, to the home folder, or with `-` to the previous one, and keeps `PWD` and
    /// `OLDPWD`. PATH is looked for in the folders of `CDPATH` first. `-P` resolves links. If it fails and nothing
    /// tests that, it raises `command-error`.
    /// > (do (cd /) $PWD) => "/"
    #[primitive("cd", "[OPTION...] [PATH]", effects(Anything), inline(Inline::Checked))]
    static CD: Primitive = |vm, args| folder::cd(vm, args);

    /// Prints the working folder; with `-P`, with its links resolved.
    /// > (do (cd /) (capture (pwd))) => "/"
    #[primitive("pwd", "[OPTION...]", effects(Anything), purpose(Purpose::Output))]
    static PWD: Primitive = |vm, args| with_options(vm, "pwd", "LP", args, folder::pwd);

    /// Saves the working folder, changes to PATH and prints the folders as `dirs` does. Alone, it swaps the first two;
    /// `+N` or `-N` rotates that one to the front. If it fails and nothing tests that, it raises `command-error`.
    /// > (do (cd /) (capture (pushd /dev))) => "/dev /"
    #[primitive("pushd", "[PATH...]", effects(Anything), inline(Inline::Checked))]
    static PUSHD: Primitive = |vm, args| checked_unless_program(vm, "pushd", args, folder_stack::pushd);

    /// Returns to the folder that `pushd` saved last, or with `+N` or `-N` drops that one. It prints and fails as
    /// `pushd` does.
    /// > (do (cd /) (pushd /dev) (popd) $PWD) => "/"
    #[primitive("popd", "[WORD...]", effects(Anything), inline(Inline::Checked))]
    static POPD: Primitive = |vm, args| checked_unless_program(vm, "popd", args, folder_stack::popd);

    /// Prints the working folder and those that `pushd` has saved. `-p` gives each a line, `-v` numbers them, `-l`
    /// spells out the home folder, and `-c` forgets them.
    /// > (do (cd /) (capture (dirs -v))) => " 0  /"
    #[primitive("dirs", "[OPTION...]", effects(Anything), purpose(Purpose::Output))]
    static DIRS: Primitive = |vm, args| unless_program(vm, "dirs", args, folder_stack::dirs);

    /// Puts variables in the environment of programs, which then get their current values. Takes `NAME value`, or any
    /// number of `NAME=value`, `NAME+=value` and `NAME`; `-n` takes them out instead. Alone, it prints the
    /// environment, and with `-p` as commands.
    /// > (do (export A=1) (capture (printenv A))) => "1"
    #[primitive("export", "[WORD...]", effects(Anything))]
    static EXPORT: Primitive = |vm, args| variables::export(vm, args);

    /// Empties variables and takes them out of the environment; after `-f`, removes functions.
    /// > (do (export A 1) (unset A) $A) => ()
    #[primitive("unset", "[OPTION...] [NAME...]", effects(Anything))]
    static UNSET: Primitive = |vm, args| with_options(vm, "unset", "fv", args, variables::unset);

    /// Replaces the shell with a program; after `-c`, with an empty environment. In shell syntax, `exec` with only
    /// redirections keeps them for good.
    /// > (wait (spawn (exec sh -c 'exit 3'))) => 3
    #[primitive("exec", "[OPTION...] [PROGRAM] [ARG...]", effects(Anything), inline(Inline::Checked))]
    static EXEC: Primitive = |vm, args| with_options(vm, "exec", "c", args, running::exec);

    /// Runs a program, or a command such as `cd`, even if a function has its name. `-p` looks in the standard folders
    /// instead of `PATH`. `command -v NAME` prints what NAME would run, or fails; `-V` says it as `type` does.
    /// > (capture (command echo -n program)) => "program"
    #[primitive("command", "[OPTION...] [PROGRAM] [ARG...]", effects(Anything))]
    static COMMAND: Primitive = |vm, args| with_options(vm, "command", "pvV", args, lookup::command);

    /// Runs a script in this shell, with these as its arguments if there are any. A name that is not in the working
    /// folder is looked for in the folders of `PATH`.
    /// > (source /dev/null) => ()
    #[primitive("source .", "PATH [ARG...]", effects(Anything), role(Role::LoadsCode), purpose(Purpose::Effect))]
    static SOURCE: Primitive = |vm, args| running::source(vm, args);

    /// Runs a file of sh code, or after `-c` a text, in bash or else in sh. Then it takes over what the code has done to
    /// the environment and the working folder, and gives its exit code. If the code defines `deactivate`, as a Python
    /// venv does, the shell gets a `deactivate` that puts the variables back.
    /// > (do (source-sh -c 'export N=$((6 * 7))') $N) => "42"
    #[primitive("source-sh", "PATH [ARG...]", effects(Anything), role(Role::SetsVariables), purpose(Purpose::Effect))]
    static SOURCE_SH: Primitive = |vm, args| source_sh::source_sh(vm, args);

    /// `alias NAME WORD...` makes NAME a function that runs a command with these first arguments. The command may be
    /// the program of the same name. `alias NAME='TEXT'` works as in sh, with TEXT in shell syntax. With only a name
    /// it prints that alias, and alone it prints all.
    /// > (do (alias greet echo hello) (capture (greet you))) => "hello you"
    #[primitive("alias", "[NAME] [WORD...]", effects(Anything))]
    static ALIAS: Primitive = |vm, args| with_options(vm, "alias", "p", args, alias::alias);

    /// Removes aliases, or with `-a` all of them. Their names mean again what they did before.
    /// > (do (alias pwd echo here) (unalias pwd) (capture (type pwd))) => "pwd is a shell builtin"
    #[primitive("unalias", "[OPTION] [NAME...]", effects(Anything))]
    static UNALIAS: Primitive = |vm, args| with_options(vm, "unalias", "a", args, alias::unalias);

    /// `complete NAME FUNCTION` lets a function complete the arguments of a command at the prompt. It gets the word being
    /// typed and the list of the words before it, and gives or prints the candidates. `complete -r NAME...` removes
    /// completers, and alone it lists them.
    /// > (do (def stages () (list test live)) (complete deploy stages) (capture (complete))) => "complete deploy stages"
    #[primitive("complete", "[WORD...]", effects(Anything), purpose(Purpose::Effect))]
    static COMPLETE: Primitive = |vm, args| complete::complete(vm, args);

    /// Prints how to use NAME, with an example. Alone, it lists the library.
    /// > (head (lines (capture (help nth)))) => "(nth SEQUENCE INDEX)"
    #[primitive("help", "[NAME]", effects(Streams), purpose(Purpose::Output))]
    static HELP: Primitive = |vm, args| {
        let name = args
            .first()
            .map(|name| name.expect_word().map(|name| String::from_utf8_lossy(&name).into_owned()))
            .transpose()?;
        match crate::library::reference::help(vm, name.as_deref()) {
            Ok(text) => vm.write_bytes(text.as_bytes()).map(|()| success(vm)),
            Err(why) => complain(vm, "help", why, 1),
        }
    };

    /// Says what each name is: a special form, a macro, an alias, a function, a builtin or a program. `-a` gives every
    /// meaning, `-t` one word, and `-p` the path if it is a program. `-f` passes over functions, and `-P` over all
    /// but programs. At the prompt, it also prints the source of a function or a macro.
    /// > (capture (type cd)) => "cd is a shell builtin"
    #[primitive("type", "[OPTION...] [NAME...]", effects(Anything), purpose(Purpose::Output))]
    static TYPE: Primitive = |vm, args| with_options(vm, "type", "afptP", args, lookup::type_of);

    /// Sets the permissions that new files do not get, in octal or by a mode such as `go-w`, or prints them: with `-S`
    /// as a mode, and with `-p` as a command. If it fails and nothing tests that, it raises `command-error`.
    /// > (do (umask 027) (capture (umask))) => "0027"
    #[primitive("umask", "[OPTION...] [MASK]", effects(Streams), purpose(Purpose::Output), inline(Inline::Checked))]
    static UMASK: Primitive = |vm, args| with_options(vm, "umask", "pS", args, umask::umask);

    /// Succeeds with 0, as the program does.
    /// > (true) => 0
    #[primitive(
        "true :",
        "[ARG...]",
        effects(Pure),
        purpose(Purpose::Effect),
        role(Role::Command),
        inline(Inline::Zero)
    )]
    static TRUE: Primitive = |vm, _| Ok(success(vm));

    /// Fails with 1, as the program does.
    /// > (false) => 1
    #[primitive(
        "false",
        "[ARG...]",
        effects(Pure),
        purpose(Purpose::Effect),
        role(Role::Command),
        intrinsic(Intrinsic::False),
        inline(Inline::None)
    )]
    static FALSE: Primitive = |vm, _| Ok(vm.shell.command_outcome("false", 1));

    /// Tests files, texts and integers, as the program does.
    /// > (test -d / -a 1 -lt 2) => 0
    #[primitive(
        "test",
        "[WORD...]",
        effects(Streams),
        purpose(Purpose::Effect),
        intrinsic(Intrinsic::Test),
        inline(Inline::None)
    )]
    static TEST: Primitive = |vm, args| test_command::run(vm, args);

    /// Prints its arguments by a format, as the program does.
    /// > (capture (printf '%5.2f|%-3s|%03d' 3.14159 a 7)) => " 3.14|a  |007"
    #[primitive("printf", "[FORMAT] [ARG...]", effects(Streams), purpose(Purpose::Output))]
    static PRINTF: Primitive = |vm, args| printf::run(vm, args);

    /// Makes `` `NAME` `` an operator between commands in the shell syntax that is read from then on. One of higher
    /// POWER binds more tightly: `&&` and `||` have 20, and `|` has 40.
    /// > (infix unless 10) => ()
    #[primitive("infix", "NAME POWER", effects(Pure), purpose(Purpose::Effect))]
    static INFIX: Primitive = |vm, args| {
        vm.operators.borrow_mut().insert((*args[0].expect_word()?).into(), args[1].expect_int()?);
        Ok(())
    };

    /// The list of its arguments, with the items of lists and vectors in their place. It is what `for` walks.
    /// > (words a (list b c) ()) => (a b c)
    #[primitive("words", "[VALUE...]", effects(Pure), inline(Inline::Gathers))]
    static WORDS: Primitive = |_, args| {
        let mut list = ListBuilder::default();
        args.iter().try_for_each(|value| splice(value, &mut list))?;
        Ok(list.finish())
    };

    /// The shell's process id. Written `$$`.
    /// > (> (shell-pid) 0) => 0
    #[primitive("shell-pid", "", effects(Pure))]
    static SHELL_PID: Primitive = |vm, _| Ok(Value::int(vm.shell.pid.as_raw().into()));

    /// The id of the process that `spawn` or `&` started last. Written `$!`.
    /// > (do (spawn (fail 2)) (wait (last-spawned))) => 2
    #[primitive("last-spawned", "", effects(Pure))]
    static LAST_SPAWNED: Primitive =
        |vm, _| Ok(vm.shell.jobs.last_spawned().map(|pid| Value::int(pid.as_raw().into())));
);
