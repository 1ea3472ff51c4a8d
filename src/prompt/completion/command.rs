//! Which command a word belongs to, once aliases and commands such as `sudo` have been seen through.

use bstr::ByteSlice;
use shino_runtime::{Value, Vm, completion};

use super::paths::Wanted;

/// The words of a command, without their quotes and escapes.
pub type Words = Vec<Vec<u8>>;

/// What a word is for.
pub enum Place {
    Command,
    /// The name after a `$`.
    Variable,
    /// A name as a word of its own, as after `unset`.
    VariableName,
    /// A key of this dictionary, after a dot.
    Key(Value),
    Job,
    Path(Wanted),
    /// A word that is no plain text, as a tree. Its wildcards are expanded.
    Pattern(Value),
    /// An argument, with the words that come before it.
    Argument(Words),
}

/// The commands that run another: their names, their options that take a value, and how many operands come first.
const WRAPPERS: [(&str, &str, usize); 9] = [
    ("! not if while when unless bool must time command exec nohup setsid", "", 0),
    ("sudo doas", "-C -D -g -h -p -R -r -T -t -U -u --chdir --group --host --prompt --user", 0),
    ("env", "-C -u --chdir --unset", 0),
    ("nice", "-n --adjustment", 0),
    ("watch", "-n --interval", 0),
    ("stdbuf", "-e -i -o", 0),
    ("xargs", "-a -d -E -I -L -n -P -s", 0),
    ("timeout", "-k -s --kill-after --signal", 1),
    ("with-timeout", "", 1),
];

pub fn base_name(path: &[u8]) -> &[u8] {
    path.rsplit_str("/").next().unwrap_or(path)
}

fn is_among(names: &str, word: &[u8]) -> bool {
    names.split_whitespace().any(|name| name.as_bytes() == word)
}

/// Where the command starts that a wrapper runs. It is `words.len()` if the word being typed starts it.
fn wrapped_start(words: &[Vec<u8>], typed: &[u8]) -> Option<usize> {
    let &(_, with_values, mut operands) = WRAPPERS.iter().find(|(names, ..)| is_among(names, base_name(&words[0])))?;
    let mut index = 1;
    while index <= words.len() {
        let word = words.get(index).map_or(typed, Vec::as_slice);
        if word.starts_with(b"-") || word.contains(&b'=') {
            index += usize::from(is_among(with_values, word));
        } else if operands == 0 {
            return Some(index);
        } else {
            operands -= 1;
        }
        index += 1;
    }
    None
}

/// The place of the word `typed`, which follows these.
pub fn place_after(vm: &Vm, mut words: Words, typed: &[u8], alias: impl Fn(&[u8]) -> Option<Words>) -> Place {
    let mut expanded = Words::new();
    loop {
        let Some(name) = words.first().cloned() else { return Place::Command };
        if completion::completer_of(vm, base_name(&name)).is_some() {
            return Place::Argument(words);
        } else if let Some(meant) = alias(&name).filter(|_| !expanded.contains(&name)) {
            words.splice(..1, meant);
            expanded.push(name);
        } else if let Some(start) = wrapped_start(&words, typed) {
            words.drain(..start);
        } else {
            return match &name[..] {
                b"cd" | b"pushd" => Place::Path(Wanted::Folders),
                b"type" | b"help" | b"complete" | b"unalias" => Place::Command,
                b"fg" | b"bg" | b"jobs" | b"disown" | b"wait" => Place::Job,
                b"kill" if typed.starts_with(b"%") => Place::Job,
                b"unset" => Place::VariableName,
                b"export" if !typed.contains(&b'=') && words.len() == 1 => Place::VariableName,
                // Other shells have their own `set` and `read`, with other options.
                _ if vm.is_command(&name) && shino_sys::program::find(&name).is_none() => Place::Path(Wanted::Any),
                _ => Place::Argument(words),
            };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wrapped_command_starts_after_options_assignments_and_operands() {
        for (line, start) in [
            ("sudo ", Some(1)),
            ("/usr/bin/sudo -E -u ada git ch", Some(4)),
            ("sudo -u a", None),
            ("sudo -", None),
            ("env -i A=1 B=2 gi", Some(4)),
            ("env A=", None),
            ("timeout -s KILL ", None),
            ("timeout 5 make ", Some(2)),
            ("git ", None),
        ] {
            let mut words: Words = line.split(' ').map(Into::into).collect();
            let typed = words.pop().unwrap();
            assert_eq!(wrapped_start(&words, &typed), start, "{line}");
        }
    }
}
