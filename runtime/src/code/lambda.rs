//! The code behind a lambda list.
//!
//! A lambda is the list `(env (params) body…)`. Its first cell links to a `Lambda`, which all closures of one `fn`
//! form share. The cells that it was made from are watched, and changing one makes it stale (see `invalidate`).

use std::cell::{Cell, OnceCell, RefCell};
use std::ops::RangeInclusive;
use std::rc::Rc;

use super::tree::Expr;
use super::{Code, Convention, Tier};
use crate::source::Position;
use crate::value::layout::{LINK_LAMBDA, LINK_WATCHED, Word};
use crate::value::{LinkHeader, LinkTarget, Symbol, Value};

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum LambdaKind {
    Function,
    Macro,
    Dynamic,
    /// A form given to `eval`. Like a `dynamic` lambda, it lets jumps pass.
    Eval,
    TopLevel,
}

impl LambdaKind {
    /// Whether `return` ends here, and the positional arguments start afresh.
    pub fn is_function(self) -> bool {
        matches!(self, Self::Function | Self::Macro)
    }

    /// Whether `break` and `continue` go no further.
    pub fn stops_jumps(self) -> bool {
        !matches!(self, Self::Dynamic | Self::Eval)
    }
}

/// The variables that code mentions without binding them, each with whether it is written.
#[derive(Default, Clone)]
pub struct FreeVariables(Vec<(Symbol, bool)>);

impl FreeVariables {
    pub fn add(&mut self, name: Symbol, is_written: bool) {
        match self.0.binary_search_by_key(&name, |&(name, _)| name) {
            Ok(index) => self.0[index].1 |= is_written,
            Err(index) => self.0.insert(index, (name, is_written)),
        }
    }

    pub fn remove(&mut self, names: &[Symbol]) {
        self.0.retain(|(name, _)| !names.contains(name));
    }

    pub fn iter(&self) -> impl Iterator<Item = (Symbol, bool)> {
        self.0.iter().copied()
    }

    pub fn mentioned(&self) -> impl Iterator<Item = Symbol> {
        self.iter().map(|(name, _)| name)
    }

    /// `None` if the variable is not mentioned.
    pub fn is_written(&self, name: Symbol) -> Option<bool> {
        self.0.binary_search_by_key(&name, |&(name, _)| name).ok().map(|index| self.0[index].1)
    }
}

/// What analysis finds out about a function.
pub struct Definition {
    pub kind: LambdaKind,
    pub position: Option<Position>,
    pub params: Vec<Symbol>,
    pub captures: Vec<Symbol>,
    pub free: FreeVariables,
    /// Whether the body itself mentions positional arguments.
    pub uses_arguments: bool,
    /// Whether it was written in a file that says `strict`.
    pub is_strict: bool,
    /// The numbers of arguments that a call may have.
    pub arity: RangeInclusive<usize>,
    pub(crate) body: Expr,
}

impl Definition {
    pub const ANY_ARITY: RangeInclusive<usize> = 0..=usize::MAX;

    /// The most bindings that a call makes before its body: of captures, parameters and positional arguments.
    pub(crate) fn parameter_bindings(&self) -> usize {
        self.captures.len() + self.params.len() + 1
    }
}

#[repr(C)]
pub struct Lambda {
    header: LinkHeader,
    pub definition: Definition,
    /// The `((params) body…)` of the list.
    pub(crate) source: Value,
    /// The function slot that it was first stored in.
    pub(crate) name: OnceCell<Option<Symbol>>,
    /// The last of `codes`, or null if calls must take the interpreter's general path.
    pub(crate) current: Cell<*const Code>,
    /// Every bytecode made of it, since frames may still be running the older ones.
    pub(crate) codes: RefCell<Vec<Rc<Code>>>,
    pub(crate) is_stale: Cell<bool>,
    /// Where compiled code calls it: its own native code, or the bridge to the interpreter.
    pub(crate) entry: Cell<usize>,
    /// The number of boxed arguments with which any caller may go straight to `entry`, or `NOT_DIRECT`.
    pub(crate) direct_arguments: Cell<usize>,
    /// Chosen when compiled code first needs it.
    pub(crate) convention: Cell<Option<Convention>>,
    pub tier: Tier,
}

// SAFETY: `new` sets the header, which is the first field, and no other type is a target.
unsafe impl LinkTarget for Lambda {}

impl Lambda {
    // Offsets for compiled code.
    pub const ENTRY: i32 = std::mem::offset_of!(Self, entry) as i32;
    pub const DIRECT_ARGUMENTS: i32 = std::mem::offset_of!(Self, direct_arguments) as i32;

    pub(crate) const NOT_DIRECT: usize = usize::MAX;

    pub(crate) fn new(definition: Definition, source: Value, entry: usize) -> Self {
        Self {
            header: LinkHeader::of::<Self>(),
            definition,
            source,
            name: OnceCell::new(),
            current: Cell::new(std::ptr::null()),
            codes: RefCell::default(),
            is_stale: Cell::new(false),
            entry: Cell::new(entry),
            direct_arguments: Cell::new(Self::NOT_DIRECT),
            convention: Cell::new(None),
            tier: Tier::default(),
        }
    }

    pub fn name(&self) -> Option<Symbol> {
        self.name.get().copied().flatten()
    }

    /// The name for dumps and profiles.
    pub fn label(&self) -> String {
        match (self.name(), self.definition.kind) {
            (Some(name), _) => name.to_string(),
            (_, LambdaKind::TopLevel) => "top-level".into(),
            (_, LambdaKind::Eval) => "eval".into(),
            _ => "fn".into(),
        }
    }

    pub fn is_stale(&self) -> bool {
        self.is_stale.get()
    }

    /// The link in the first cell of each of its closures.
    pub fn link(&self) -> Word {
        std::ptr::from_ref(self) as Word | LINK_LAMBDA | LINK_WATCHED
    }

    /// Whether native code takes the surplus arguments, as one more parameter.
    pub fn takes_surplus(&self) -> bool {
        self.definition.kind.is_function() && self.definition.uses_arguments
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_free_variable_stays_written_once_it_is() {
        let [read, written, absent] = ["read", "written", "absent"].map(Symbol::named);
        let mut free = FreeVariables::default();
        free.add(written, true);
        free.add(read, false);
        free.add(written, false);
        assert_eq!([read, written, absent].map(|name| free.is_written(name)), [Some(false), Some(true), None]);
        free.remove(&[written]);
        assert_eq!(free.mentioned().collect::<Vec<_>>(), [read]);
    }
}
