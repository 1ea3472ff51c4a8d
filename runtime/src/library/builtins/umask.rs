//! `umask`, with modes in octal or as `chmod` spells them.

use libc::mode_t;
use nix::sys::stat::{self, Mode};

use super::options::{Options, USAGE_ERROR};
use super::outcome::{complain, print_line, success};
use crate::error::Result;
use crate::vm::Vm;

const EVERYONE: mode_t = 0o777;
const CLASSES: [(u8, mode_t); 3] = [(b'u', 0o700), (b'g', 0o070), (b'o', 0o007)];
const PERMISSIONS: [(u8, mode_t); 3] = [(b'r', 0o444), (b'w', 0o222), (b'x', 0o111)];

pub(super) fn umask(vm: &Vm, options: Options<'_>) -> Result {
    let current = stat::umask(Mode::empty());
    stat::umask(current);
    match options.operands {
        [] => {
            let is_symbolic = options.has(b'S');
            let mode = if is_symbolic { symbolic(current.bits()) } else { format!("{:04o}", current.bits()) };
            let command = if is_symbolic { "umask -S " } else { "umask " };
            print_line(vm, [if options.has(b'p') { command } else { "" }, &mode].concat().as_bytes())
        }
        [mode] => {
            let Some(mask) = parse(&mode.expect_word()?, current.bits()) else {
                return complain(vm, "umask", format_args!("{mode:?} is no mode, such as 022 or go-w"), 1);
            };
            stat::umask(Mode::from_bits_truncate(mask));
            if options.has(b'S') { print_line(vm, symbolic(mask).as_bytes()) } else { Ok(success(vm)) }
        }
        _ => complain(vm, "umask", "too many arguments", USAGE_ERROR),
    }
}

/// The permissions that a mask leaves, as `u=rwx,g=rx,o=`.
fn symbolic(mask: mode_t) -> String {
    let clause = |(class, class_bits): (u8, mode_t)| {
        let allowed = PERMISSIONS.iter().filter(|(_, bits)| bits & class_bits & !mask != 0);
        format!("{}={}", char::from(class), allowed.map(|&(letter, _)| char::from(letter)).collect::<String>())
    };
    CLASSES.map(clause).join(",")
}

/// The mask that a mode makes of the current one.
fn parse(mode: &[u8], current: mode_t) -> Option<mode_t> {
    if mode.first()?.is_ascii_digit() {
        let bits = mode_t::from_str_radix(str::from_utf8(mode).ok()?, 8).ok()?;
        return (bits <= 0o7777).then_some(bits & EVERYONE);
    }
    let allowed = mode.split(|&byte| byte == b',').try_fold(!current & EVERYONE, apply_clause)?;
    Some(!allowed & EVERYONE)
}

/// Changes permissions by a clause such as `go-w`, `u=rw+x` or `o=g`.
fn apply_clause(mut allowed: mode_t, clause: &[u8]) -> Option<mode_t> {
    let bits_of = |table: [(u8, mode_t); 3], letter: u8| table.iter().find(|it| it.0 == letter).map(|it| it.1);
    let (classes, actions) = clause.split_at(clause.iter().position(|byte| b"+-=".contains(byte))?);
    let mut affected = if classes.is_empty() { EVERYONE } else { 0 };
    for &class in classes {
        affected |= if class == b'a' { EVERYONE } else { bits_of(CLASSES, class)? };
    }
    for action in actions.chunk_by(|_, next| !b"+-=".contains(next)) {
        let mut bits = 0;
        for &letter in &action[1..] {
            bits |= match (letter, bits_of(CLASSES, letter)) {
                (_, Some(class)) => ((allowed & class) >> class.trailing_zeros()) * 0o111,
                (b'X', _) if allowed & 0o111 != 0 => 0o111,
                // A mask has no place for the set-id and sticky bits.
                (b'X' | b's' | b't', _) => 0,
                _ => bits_of(PERMISSIONS, letter)?,
            };
        }
        allowed = match action[0] {
            b'+' => allowed | (bits & affected),
            b'-' => allowed & !(bits & affected),
            _ => (allowed & !affected) | (bits & affected),
        };
    }
    Some(allowed)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn modes_change_the_mask() {
        let modes = [("7", 0o007), ("go-rwx", 0o077), ("a=rx,u+w", 0o022), ("+w", 0), ("o=u-x", 0o021), ("g=", 0o072)];
        for (mode, mask) in modes {
            assert_eq!(parse(mode.as_bytes(), 0o022), Some(mask), "{mode}");
        }
        for mode in ["", "8", "17777", "u", "z+r", "u+q", "u+r,", "+7"] {
            assert_eq!(parse(mode.as_bytes(), 0o022), None, "{mode}");
        }
    }

    #[test]
    fn every_mask_reads_back_from_its_symbols() {
        for mask in 0..=EVERYONE {
            assert_eq!(parse(symbolic(mask).as_bytes(), 0o123), Some(mask));
        }
    }
}
