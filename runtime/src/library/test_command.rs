//! `test`, as POSIX and the coreutils program define it.

use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;

use bstr::ByteSlice;
use nix::unistd::{AccessFlags, eaccess, getegid, geteuid};
use shino_sys::stream::AsPort;
use smallvec::SmallVec;

use super::builtins::complain;
use super::files::path_as_redirected;
use crate::code::IntegerTest;
use crate::error::Result;
use crate::value::Value;
use crate::vm::Vm;

type Verdict = std::result::Result<bool, String>;

const BINARY: [&str; 14] = ["=", "==", "!=", "<", ">", "-eq", "-ne", "-lt", "-le", "-gt", "-ge", "-nt", "-ot", "-ef"];
const NESTING: usize = 1000;

fn is_binary(word: &[u8]) -> bool {
    BINARY.iter().any(|operator| operator.as_bytes() == word)
}

fn is_unary(word: &[u8]) -> bool {
    matches!(word, [b'-', letter] if b"bcdefgGhkLnNOprsStuwxz".contains(letter))
}

fn integer(word: &[u8]) -> std::result::Result<i128, String> {
    word.to_str()
        .ok()
        .and_then(|text| text.trim().parse().ok())
        .ok_or_else(|| format!("invalid integer '{}'", word.as_bstr()))
}

fn binary(vm: &Vm, left: &[u8], operator: &[u8], right: &[u8]) -> Verdict {
    let both = |key: fn(Metadata) -> (i128, i128)| {
        [left, right].map(|word| path_as_redirected(vm, word).metadata().ok().map(key))
    };
    let modified = || both(|metadata| (metadata.mtime().into(), metadata.mtime_nsec().into()));
    Ok(match operator {
        b"=" | b"==" => left == right,
        b"!=" => left != right,
        b"<" => left < right,
        b">" => left > right,
        b"-nt" => matches!(modified(), [left, right] if left > right),
        b"-ot" => matches!(modified(), [left, right] if left < right),
        b"-ef" => {
            matches!(both(|metadata| (metadata.dev().into(), metadata.ino().into())), [Some(left), Some(right)] if left == right)
        }
        _ => {
            let (left, right) = (integer(left)?, integer(right)?);
            IntegerTest::named(operator).is_some_and(|test| test.holds(left, right))
        }
    })
}

struct Test<'a> {
    vm: &'a Vm,
    words: &'a [&'a [u8]],
    depth: usize,
}

impl Test<'_> {
    fn unary(&self, letter: u8, word: &[u8]) -> Verdict {
        let path = || path_as_redirected(self.vm, word);
        let file = |holds: &dyn Fn(Metadata) -> bool| path().metadata().is_ok_and(holds);
        let is_kind = |kind| file(&|metadata| metadata.mode() & libc::S_IFMT == kind);
        let has_bit = |bit| file(&|metadata| metadata.mode() & bit != 0);
        let allows = |access| eaccess(&*path(), access).is_ok();
        Ok(match letter {
            b'n' => !word.is_empty(),
            b'z' => word.is_empty(),
            b'e' => file(&|_| true),
            b'f' => is_kind(libc::S_IFREG),
            b'd' => is_kind(libc::S_IFDIR),
            b'b' => is_kind(libc::S_IFBLK),
            b'c' => is_kind(libc::S_IFCHR),
            b'p' => is_kind(libc::S_IFIFO),
            b'S' => is_kind(libc::S_IFSOCK),
            b'h' | b'L' => path().is_symlink(),
            b's' => file(&|metadata| metadata.len() > 0),
            b'N' => file(&|it| (it.mtime(), it.mtime_nsec()) > (it.atime(), it.atime_nsec())),
            b'u' => has_bit(libc::S_ISUID),
            b'g' => has_bit(libc::S_ISGID),
            b'k' => has_bit(libc::S_ISVTX),
            b'O' => file(&|metadata| metadata.uid() == geteuid().as_raw()),
            b'G' => file(&|metadata| metadata.gid() == getegid().as_raw()),
            b'r' => allows(AccessFlags::R_OK),
            b'w' => allows(AccessFlags::W_OK),
            b'x' => allows(AccessFlags::X_OK),
            _ => {
                let stream = usize::try_from(integer(word)?).ok().and_then(|number| self.vm.names.streams.get(number));
                stream.is_some_and(|name| name.get().as_port().is_some_and(|port| port.stream.is_terminal()))
            }
        })
    }

    /// With up to four arguments, POSIX picks the meaning by their count.
    fn by_count(&mut self) -> Verdict {
        match *self.words {
            [] => Ok(false),
            [word] => Ok(!word.is_empty()),
            [left, operator, right] if is_binary(operator) => binary(self.vm, left, operator, right),
            [left, b"-a", right] => Ok(!left.is_empty() && !right.is_empty()),
            [left, b"-o", right] => Ok(!left.is_empty() || !right.is_empty()),
            [b"!", ref words @ ..] if words.len() < 4 => Self { words, ..*self }.by_count().map(|holds| !holds),
            [b"(", ref words @ .., b")"] if matches!(words.len(), 1 | 2) => Self { words, ..*self }.by_count(),
            [operator @ [b'-', _], _] if !is_unary(operator) => {
                Err(format!("'{}': unary operator expected", operator.as_bstr()))
            }
            [_, operator] if is_binary(operator) && !is_unary(self.words[0]) => {
                Err(format!("missing argument after '{}'", operator.as_bstr()))
            }
            _ => {
                let holds = self.any()?;
                self.words.first().map_or(Ok(holds), |extra| Err(format!("extra argument '{}'", extra.as_bstr())))
            }
        }
    }

    fn eat(&mut self, word: &str) -> bool {
        let is_next = self.words.first() == Some(&word.as_bytes());
        self.words = &self.words[usize::from(is_next)..];
        is_next
    }

    fn any(&mut self) -> Verdict {
        let mut holds = self.all()?;
        while self.eat("-o") {
            holds |= self.all()?;
        }
        Ok(holds)
    }

    fn all(&mut self) -> Verdict {
        let mut holds = self.term()?;
        while self.eat("-a") {
            holds &= self.term()?;
        }
        Ok(holds)
    }

    fn term(&mut self) -> Verdict {
        let mut is_negated = false;
        while self.eat("!") {
            is_negated = !is_negated;
        }
        let (holds, used) = match *self.words {
            [] => return Err("an argument is missing".into()),
            [left, operator, right, ..] if is_binary(operator) => (binary(self.vm, left, operator, right)?, 3),
            [b"(", ..] if self.depth == NESTING => return Err("parentheses nest too deeply".into()),
            [b"(", ref words @ ..] => {
                let mut inner = Self { words, depth: self.depth + 1, ..*self };
                let holds = inner.any()?;
                if !inner.eat(")") {
                    return Err("')' expected".into());
                }
                (holds, self.words.len() - inner.words.len())
            }
            [operator, word, ..] if is_unary(operator) => (self.unary(operator[1], word)?, 2),
            [word, ..] => (!word.is_empty(), 1),
        };
        self.words = &self.words[used..];
        Ok(holds != is_negated)
    }
}

/// Settles the tests that loops are full of, which need no file and no number spelled out.
fn simple_verdict(args: &[Value]) -> Option<bool> {
    let integer = |value: &Value| value.as_int().or_else(|| str::from_utf8(value.as_bytes()?).ok()?.parse().ok());
    match args {
        [operator, word] => match operator.as_bytes()? {
            b"-n" => Some(!word.as_bytes()?.is_empty()),
            b"-z" => Some(word.as_bytes()?.is_empty()),
            _ => None,
        },
        [left, operator, right] => match operator.as_bytes()? {
            b"=" | b"==" => Some(left.as_bytes()? == right.as_bytes()?),
            b"!=" => Some(left.as_bytes()? != right.as_bytes()?),
            operator => Some(IntegerTest::named(operator)?.holds(integer(left)?, integer(right)?)),
        },
        _ => None,
    }
}

pub(super) fn run(vm: &Vm, args: &[Value]) -> Result {
    if let Some(holds) = simple_verdict(args) {
        return Ok(vm.shell.command_outcome("test", (!holds).into()));
    }
    let mut texts = SmallVec::<[_; 8]>::new();
    for arg in args {
        texts.push(arg.expect_word()?);
    }
    let words: SmallVec<[_; 8]> = texts.iter().map(|text| &**text).collect();
    // Output that is still buffered would change a file's size and time.
    if words.iter().any(|word| matches!(*word, b"-s" | b"-N" | b"-nt" | b"-ot")) {
        vm.flush_output()?;
    }
    match (Test { vm, words: &words, depth: 0 }).by_count() {
        Ok(holds) => Ok(vm.shell.command_outcome("test", (!holds).into())),
        Err(message) => complain(vm, "test", message, 2),
    }
}
