//! What a user sets for the prompt, and the history. The prompt itself is the embedder's, and reads these.

mod history;
mod hooks;
mod keys;

pub use self::hooks::Event;
pub use self::keys::Key;
use super::builtins::unless_program;
use crate::code::{AsCode, Purpose};
use crate::error::{ErrorKind, Result};
use crate::value::Value;

primitives!(
    static PROMPT: Topic = "The prompt";

    /// Has the prompt call FUNCTION at an event: `before-prompt`, `before-command` with the line, or `after-cd` with the
    /// new folder and the old. `hook -r EVENT [FUNCTION]` removes one or all. Alone, it lists the hooks.
    /// > (do (hook after-cd ls) (capture (hook))) => "hook after-cd ls"
    #[primitive("hook", "[WORD...]", effects(Anything), purpose(Purpose::Output))]
    static HOOK: Primitive = |vm, args| unless_program(vm, "hook", args, hooks::hook);

    /// Has a key such as `ctrl-g`, `alt-.`, `f5` or `ctrl-x,ctrl-r` call FUNCTION, or do an action of the editor. The
    /// function gets the line as a dictionary, and may change it: `before` and `after` are the text on either side of
    /// the cursor, and a true `run` enters it. `bind -r KEY` removes a binding. Alone, it lists them.
    /// > (do (bind Ctrl-G undo) (capture (bind))) => "bind ctrl-g undo"
    #[primitive("bind", "[WORD...]", effects(Anything), purpose(Purpose::Output))]
    static BIND: Primitive = |vm, args| unless_program(vm, "bind", args, keys::bind);

    /// Chooses the keys of `emacs` or `vi` for the prompt. Alone, it prints the choice.
    /// > (do (edit-mode vi) (capture (edit-mode))) => "vi"
    #[primitive("edit-mode", "[WORD...]", effects(Anything), purpose(Purpose::Output))]
    static EDIT_MODE: Primitive = |vm, args| unless_program(vm, "edit-mode", args, keys::edit_mode);

    /// Prints the commands that were entered, oldest first; `history N` the last N, and `history search TEXT` those
    /// that contain TEXT in any case. `-r` starts with the newest and drops repeats, and `-z` ends each with a NUL.
    /// `history delete TEXT` removes the entries that are TEXT, or with `--contains` or `--prefix` that contain it or
    /// start with it. `history clear` removes all.
    /// > (capture (history search never entered)) => ""
    #[primitive("history", "[WORD...]", effects(Anything), purpose(Purpose::Output))]
    static HISTORY: Primitive = |vm, args| unless_program(vm, "history", args, history::history);
);

/// A function or a name to call later. A name is looked up then, so it may be defined again.
fn callable(command: &str, value: &Value) -> Result<Value> {
    let is_function = value.as_pair().is_some() || value.as_primitive().is_some();
    match value.as_bytes() {
        Some(name) if !name.is_empty() && !name.contains(&b' ') => Ok(value.expect_name()?.into()),
        None if is_function => Ok(value.clone()),
        _ => Err(ErrorKind::Type.error(format_args!(
            "{command} takes a function or its name, not {}; for a command, write (fn {{ COMMAND }})",
            value.brief()
        ))),
    }
}

/// The word that a script gave, for comparing and for messages.
fn word(value: &Value) -> Result<String> {
    Ok(String::from_utf8_lossy(&value.expect_word()?).into_owned())
}

/// How a listing or a message refers to a hook's or a key's function.
pub fn function_label(function: &Value) -> String {
    function.as_symbol().map_or_else(|| "(fn …)".into(), |name| name.to_string())
}
