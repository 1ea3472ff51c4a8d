//! Mistakes that the compiler can make on purpose, to show that the tests would notice. Release builds make none.

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fault {
    /// A parameter that is given different constants is taken for the first.
    Params,
    /// A parameter that may be any number is taken for an integer.
    Types,
    /// A difference of constants is folded the wrong way round.
    Simplify,
    /// A parameter that may be an integer is unboxed as a float.
    Unbox,
    /// A store does not make earlier loads stale.
    Forward,
    /// An object is taken to keep its first contents, even if it is stored to.
    Escape,
    /// A loop walks a container in place of its copy, even if it changes that.
    Copies,
    /// A load leaves a loop that writes what it reads.
    Hoist,
    /// A dividend is taken to be natural.
    Ranges,
    /// Checks are removed.
    Dead,
    /// An exit forgets what a loop has collected.
    Collect,
    /// A new cell is never released.
    Counts,
    /// `<` on integers becomes `<=`.
    Lower,
}

impl Fault {
    /// Each is named after the pass that makes it.
    pub fn named(name: &str) -> Option<Self> {
        Some(match name {
            "params" => Self::Params,
            "types" => Self::Types,
            "simplify" => Self::Simplify,
            "unbox" => Self::Unbox,
            "forward" => Self::Forward,
            "escape" => Self::Escape,
            "copies" => Self::Copies,
            "hoist" => Self::Hoist,
            "ranges" => Self::Ranges,
            "dead" => Self::Dead,
            "collect" => Self::Collect,
            "counts" => Self::Counts,
            "lower" => Self::Lower,
            _ => return None,
        })
    }
}
