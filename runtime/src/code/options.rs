//! What generated code depends on besides its source.

use crate::value::Symbol;

#[derive(Clone, Copy, Default)]
pub struct Options {
    /// Follow the original implementation where it leaves the specification.
    pub compat: bool,
    /// A program's failure that nothing tests raises `command-error`.
    pub errexit: bool,
    /// Each command is printed before it runs.
    pub xtrace: bool,
    /// A slip that is no error passes in silence.
    pub hides_warnings: bool,
    /// Running code notes its place for the profiler.
    pub profiles: bool,
}

/// The symbols that the runtime itself uses.
pub struct Names {
    /// `STDIN`, `STDOUT` and `STDERR`.
    pub streams: [Symbol; 3],
    pub separator: Symbol,
    /// The variable that holds the positional arguments: `()`, or a vector of them, last first.
    pub arguments: Symbol,
    /// The variable that holds what the innermost loop has collected.
    pub collected: Symbol,
    /// The variable of a `for` that takes its items apart.
    pub item: Symbol,
    /// The variable that lends `$?` to a `dynamic` lambda, for as long as the call that it is an argument of.
    pub previous: Symbol,
    /// Stands where there is no value.
    pub unset: Symbol,
    pub dynamic: Symbol,
    pub multiply: Symbol,
    /// `true`, `false` and `null`.
    pub truth: [Symbol; 3],
}
