//! Every limit that a script can run into.

use crate::error::{ErrorKind, Result};

/// Brackets within brackets, in source text and in code built as data.
pub const NESTING: usize = 10_000;
/// Macro calls that give macro calls, for one form.
pub const MACRO_DEPTH: usize = 10_000;
/// Lists in one top-level form, once its macros are expanded.
pub const EXPANDED_FORMS: usize = 2_000_000;
/// Calls in progress.
pub const CALL_DEPTH: usize = 200_000;
/// Words that one `expand` may give.
pub const EXPANSION_WORDS: usize = 10_000_000;
/// Items of a vector.
pub const ITEMS: usize = 1 << 30;
/// Items of a list that `range` makes.
pub const LIST_ITEMS: usize = 100_000_000;
/// Bytes of a string.
pub const STRING_BYTES: usize = 1 << 32;
/// Bits of a big integer.
pub const BIG_BITS: usize = 1 << 23;
/// Bytes that one `show` prints.
pub const SHOWN_BYTES: usize = 1 << 28;
/// Values that the aliases of a YAML text stand for.
pub const ALIASED_VALUES: usize = 10_000_000;
/// Bytes of a compiled regular expression.
pub const REGEX_BYTES: usize = 1 << 25;
/// Bytes of native code. Past it, code is interpreted.
pub const CODE_BYTES: usize = 1 << 26;

/// The stack that scripts run on, whatever `ulimit -s` says. Pages are touched only as calls nest.
pub const STACK_BYTES: usize = 384 << 20;
/// The part of that stack that runtime functions may use. The rest is for compiled frames, which count calls instead.
pub const RUNTIME_STACK_BYTES: usize = 256 << 20;
/// The largest compiled frame that may leave the stack unchecked.
pub const UNCHECKED_FRAME_BYTES: usize = (STACK_BYTES - RUNTIME_STACK_BYTES - (8 << 20)) / CALL_DEPTH;
/// Registers of all interpreted calls in progress, and also their bindings.
pub const REGISTERS: usize = 1 << 23;

/// Refuses a count of items or bytes that is over its limit, before any memory is asked for.
#[inline]
pub fn check_size(size: usize, limit: usize, unit: &str) -> Result<usize> {
    if size > limit {
        Err(ErrorKind::Overflow.error(format_args!("the result would have more than {limit} {unit}")))
    } else {
        Ok(size)
    }
}
