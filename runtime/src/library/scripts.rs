//! What a script says of itself: `strict`, `outer`, its own path, and the files that it uses. Also its flags and its input.

use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use shino_sys::{io_error, path_of};

use super::builtins::read;
use super::sugar::statements::position_from;
use crate::code::{Inline, Purpose};
use crate::error::{ErrorKind, Outcome, Result};
use crate::value::Value;
use crate::vm::Vm;
use crate::vm::interp::operations::is_true;

fn path_at(vm: &Vm, position: &Value) -> Option<PathBuf> {
    vm.files.path_at(position_from(position)?)
}

/// Where a file that `user` uses is. A script may be run through a link, and its library lie beside the real file.
pub fn beside(user: Option<PathBuf>, path: &Path) -> PathBuf {
    let Some(user) = user else { return path.into() };
    let next_to = |file: &Path| file.parent().unwrap_or(file).join(path);
    user.canonicalize().ok().map(|real| next_to(&real)).filter(|found| found.exists()).unwrap_or_else(|| next_to(&user))
}

fn use_file(vm: &Vm, path: &Path) -> Result<()> {
    let real = path.canonicalize().map_err(|error| io_error(path.display(), &error))?;
    // It counts as used from the start, so that two files can use each other.
    if !vm.files.mark_used(&real, true) {
        return Ok(());
    }
    vm.load(path).map(drop).inspect_err(|_| _ = vm.files.mark_used(&real, false))
}

primitives!(
    static SCRIPTS: Topic = "Scripts";

    /// As the first command of a file, makes slips and untested failures errors, refuses an empty variable inside a
    /// word and an undeclared assignment in a function, and ends a good run with 0. Anywhere else it is an error.
    /// > (catch (strict) (fn (kind) $kind)) => context-error
    #[primitive("strict", "", effects(Pure), purpose(Purpose::Effect))]
    static STRICT: Primitive =
        |_, _| Result::<()>::Err(ErrorKind::Context.error("strict must be the first command of its file"));

    /// Says that a function means to assign these variables of its caller or of the script. Only `strict` asks for it.
    /// > (let (n 1) ((fn () (outer n) (inc n)))) => 2
    #[primitive("outer", "NAME...", effects(Pure), purpose(Purpose::Effect), inline(Inline::Declaration))]
    static OUTER: Primitive = |_, _| Ok(());

    /// Fails for `()`, and for the texts `false` and `null`, and succeeds for anything else. In shell syntax, a variable
    /// or a field that stands alone as a test is tested so.
    /// > (filter is-true (list 0 false '' () yes)) => (0 "" yes)
    #[primitive("is-true", "VALUE", effects(Pure), inline(Inline::Truth))]
    static IS_TRUE: Primitive = |_, args| Ok(Outcome::test(is_true(&args[0]), args[0].clone()));

    /// Reads a line of `STDIN` and splits it at the characters of `IFS`, or at blanks. The last name takes what is left,
    /// and with no names the line goes to `REPLY`. It fails at the end of the input. `-a NAME` makes a vector of the
    /// fields, `-d TEXT` ends the line at that character, or at a NUL if it is empty, and `-p TEXT` prompts at a
    /// terminal. A backslash is an ordinary character, with or without `-r`.
    /// > (let (STDIN (buf 'a  b c')) (read first others) (list $first $others)) => ("a" "b c")
    #[primitive("read", "[OPTION...] [NAME...]", effects(Anything), purpose(Purpose::Effect))]
    static READ: Primitive = |vm, args| read(vm, args);
);

primitives!(
    static FOR_PRELUDE: Topic = "";

    #[primitive("%use", "POSITION PATH...", effects(Anything), purpose(Purpose::Effect))]
    static USE: Primitive =
        |vm, args| args[1..].iter().try_for_each(|path| use_file(vm, &beside(path_at(vm, &args[0]), &path_of(path)?)));

    #[primitive("%source-path", "POSITION", effects(Pure))]
    static SOURCE_PATH: Primitive =
        |vm, args| Ok(path_at(vm, &args[0]).map(|path| Value::string(path.as_os_str().as_bytes())));
);
