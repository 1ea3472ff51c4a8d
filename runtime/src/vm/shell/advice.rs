//! What to write in place of a command that belongs to another shell.

use std::cell::RefCell;
use std::collections::BTreeMap;

use bstr::ByteSlice;

use crate::reader::shell_quoted;
use crate::value::Value;

/// Built-in commands of bash, zsh and fish, and what does their work here.
const FOREIGN_COMMANDS: [(&str, &str); 16] = [
    ("abbr", "write alias NAME 'COMMAND'"),
    ("prevd nextd cdh dirh", "cd - goes back; pushd, popd and dirs keep more folders"),
    ("funced funcsave", "type NAME prints a function; to keep one, put its def in ~/.config/shino/init.sn"),
    ("functions", "type NAME prints a function, and unset -f NAME removes it"),
    ("string", "texts have functions such as split, join-with, replace, trim and len; help lists them"),
    ("math", "write the expression in parentheses: echo (1 + 2.5)"),
    ("count", "write (len $xs), or $# for the arguments"),
    ("status", "$? is the last value, and $0 the script"),
    ("argparse", "declare the script's options with options { ... }"),
    ("fish_add_path", "write export PATH=DIR:$PATH"),
    ("shopt setopt unsetopt", "there are no such options: ** always recurses, and strict stops a script at a failure"),
    ("ulimit", "write prlimit --pid $$ to see the limits, and add --nofile=4096: or the like to set one"),
    ("hash rehash", "a new program is found without it; to test for one, write command -v NAME"),
    ("builtin", "write command NAME"),
    ("fc", "history lists commands, and Alt-E edits the line in your editor"),
    ("logout", "write exit"),
];

pub(super) fn instead_of_foreign(name: &str) -> Option<&'static str> {
    FOREIGN_COMMANDS.iter().find(|(names, _)| names.split(' ').any(|known| known == name)).map(|&(_, advice)| advice)
}

/// The functions that `source-sh` has left behind, each with the sh code that defines it, if that can be run again.
#[derive(Default)]
pub(crate) struct ShFunctions(RefCell<BTreeMap<Vec<u8>, Option<Vec<u8>>>>);

impl ShFunctions {
    pub fn note(&self, name: &[u8], code: Option<&[u8]>) {
        self.0.borrow_mut().insert(name.into(), code.map(Into::into));
    }

    /// How to make this call, if it is of one of them.
    pub(super) fn advice(&self, name: &str, args: &[Value]) -> Option<String> {
        let code = self.0.borrow().get(name.as_bytes())?.clone();
        let mut line = [code.as_deref().unwrap_or(b"eval \"$(COMMAND)\""), b"; ", name.as_bytes()].concat();
        for arg in args.iter().filter_map(|arg| arg.expect_word().ok()) {
            line.push(b' ');
            line.extend(shell_quoted(&arg));
        }
        let line = line.replace("'", "''");
        Some(format!(
            "it is a function of sh, which source-sh cannot take over; write source-sh -c '{}'",
            line.as_bstr()
        ))
    }
}
