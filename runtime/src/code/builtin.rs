//! The parts of the library that the compiler knows: by these enums, and never by their names.

/// The forms whose operands are not simply evaluated in turn.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Special {
    Set,
    Do,
    If,
    While,
    For,
    Break,
    Continue,
    Collect,
    Fn,
    Dynamic,
    Return,
    Not,
    Catch,
    Finally,
    Spawn,
    Trap,
    Quote,
    BackQuote,
    Unquote,
    Splice,
}

/// The primitives that generated code calls on a script's behalf. The library defines them.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) enum Internal {
    Malformed,
    NotAPlace,
    BuildList,
    SetFunction,
    SetArgument,
    SetEnvironment,
    CallFirst,
    MayBeSpecial,
    IsSpecial,
    CallSpecial,
    Gather,
    Surplus,
    Sequence,
    Characters,
    Integer,
    Stride,
    Collect,
    OutsideLoop,
    Break,
    Continue,
    Return,
    ResumeUnwinding,
    Trace,
    Spawn,
    Trap,
}
