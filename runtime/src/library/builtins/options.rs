//! The one-letter options of built-in commands.

use super::outcome::complain;
use crate::error::Result;
use crate::value::Value;
use crate::vm::Vm;

/// The exit code for a command that is used wrongly.
pub(in crate::library) const USAGE_ERROR: i32 = 2;

/// A command's arguments, cut as `getopts` cuts them.
pub(super) struct Options<'a> {
    letters: Vec<u8>,
    pub operands: &'a [Value],
}

impl<'a> Options<'a> {
    /// Reads options up to the first operand or `--`. The error is a word with a letter that is not known.
    pub fn parse(args: &'a [Value], known: &str) -> std::result::Result<Self, &'a [u8]> {
        let mut options = Self { letters: Vec::new(), operands: args };
        while let [first, rest @ ..] = options.operands
            && let Some(word @ [b'-', letters @ ..]) = first.as_bytes()
            && !letters.is_empty()
        {
            options.operands = rest;
            if letters == b"-" {
                break;
            }
            if !letters.iter().all(|letter| known.as_bytes().contains(letter)) {
                return Err(word);
            }
            options.letters.extend(letters);
        }
        Ok(options)
    }

    pub fn has(&self, letter: u8) -> bool {
        self.letters.contains(&letter)
    }

    /// Of options that overrule each other, the one given last.
    pub fn last_of(&self, letters: &str) -> Option<u8> {
        self.letters.iter().copied().rfind(|letter| letters.as_bytes().contains(letter))
    }
}

/// Runs a command with its options, or fails it for one that it does not have.
pub(super) fn with_options(
    vm: &Vm,
    command: &str,
    known: &str,
    args: &[Value],
    run: impl FnOnce(&Vm, Options<'_>) -> Result,
) -> Result {
    match Options::parse(args, known) {
        Ok(options) => run(vm, options),
        Err(word) => {
            let names: Vec<_> = known.chars().map(|letter| format!("-{letter}")).collect();
            let known = if names.is_empty() { "none".into() } else { names.join(" ") };
            let word = String::from_utf8_lossy(word);
            complain(vm, command, format_args!("{word}: invalid option; it takes {known}"), USAGE_ERROR)
        }
    }
}
