//! The record of a primitive: its function, its help, and what the compilers may assume of it.

use std::ops::RangeInclusive;

use std::hash::{Hash, Hasher};

use super::{AsCode, Internal, Intrinsic, Op, Returned, Special};
use crate::error::{ErrorKind, Result, Unwind};
use crate::value::layout::Word;
use crate::value::{PrimitiveHeader, PrimitiveRecord, Symbol, Types, Value};

/// The primitives of one section of the reference.
pub struct Topic {
    pub title: &'static str,
    pub primitives: &'static [&'static Primitive],
}

/// Takes the address of the `Vm`, and the address and length of a slice of arguments.
pub type PrimitiveFunction = unsafe extern "C" fn(*const (), *const Value, usize) -> Returned;

/// The alignment leaves a record's address room for a tag.
#[repr(C, align(32))]
pub struct Primitive {
    pub function: PrimitiveFunction,
    /// For messages and help. What the compilers need to know of a primitive is in the other fields.
    pub name: &'static str,
    names: &'static str,
    pub usage: &'static str,
    pub help: &'static str,
    pub effects: Effects,
    pub intrinsic: Intrinsic,
    pub(crate) inline: Inline,
    pub(crate) role: Role,
    pub(crate) purpose: Purpose,
    pub(crate) surplus: Surplus,
    /// Makes a call of it a place for `set`. The setter takes the operand and the new value, and gives the old value.
    pub(crate) setter: Option<Internal>,
}

// SAFETY: the layout is asserted below, and no other type is a record.
unsafe impl PrimitiveRecord for Primitive {}

const _: () = {
    assert!(std::mem::offset_of!(Primitive, function) == std::mem::offset_of!(PrimitiveHeader, function));
    assert!(std::mem::offset_of!(Primitive, name) == std::mem::offset_of!(PrimitiveHeader, name));
};

/// A primitive that compares by its identity.
#[derive(Clone, Copy)]
pub struct PrimitiveRef(pub &'static Primitive);

impl PartialEq for PrimitiveRef {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.0, other.0)
    }
}

impl Eq for PrimitiveRef {}

impl Hash for PrimitiveRef {
    fn hash<H: Hasher>(&self, state: &mut H) {
        std::ptr::hash(self.0, state);
    }
}

/// What a primitive may change, and the variables that it may read.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Effects {
    /// It changes no value that exists, reads no variable, and runs no script code, not even a signal handler.
    Pure,
    /// As `Pure`, but it changes vectors or dictionaries.
    Containers,
    /// It reads `STDIN`, `STDOUT`, `STDERR` and `IFS`.
    Streams,
    /// It reads or changes the positional arguments.
    Arguments,
    /// It adds to the innermost loop's list.
    Collected,
    /// It evaluates its argument, a quoted form that only joins words, opens files and runs a program.
    Program,
    Anything,
}

impl Effects {
    /// Whether a signal handler, or any other script code, may run before it returns.
    pub fn runs_script_code(self) -> bool {
        matches!(self, Self::Streams | Self::Program | Self::Anything)
    }

    pub(crate) fn touches_variables(self) -> bool {
        !matches!(self, Self::Pure | Self::Containers)
    }
}

/// What the bytecode generator can put in place of a call.
#[derive(Clone, Copy)]
pub(crate) enum Inline {
    None,
    /// Nothing, but the call is known to succeed.
    Succeeds,
    /// Nothing, but the call never returns, so the registers need not be set for what follows it.
    Unwinds,
    Op(Op),
    Arithmetic(Op),
    Compare {
        op: Op,
        is_swapped: bool,
        is_negated: bool,
    },
    HasType(Types),
    Empty,
    /// Tests for anything but `()`, `false` and `null`.
    Truth,
    /// It gives its first operand, and needs to run only if that is `()`.
    Required,
    List,
    /// A `for` counts through it, and never makes the list.
    Range,
    /// If it has one argument, a `for` calls this in its place, which gives something cheaper with the same items.
    Walked(Internal),
    /// It gives the list of its arguments, if none is a sequence. A `for` makes that once, if they are constant.
    Gathers,
    /// It pairs each item with a number. A `for` over a vector counts by itself, and makes each pair as it goes.
    Numbers,
    Fail,
    /// It gives `()`, and is only there to be read.
    Declaration,
    /// It gives 0.
    Zero,
    /// Nothing, but a failure that is not tested raises, as under `-e`.
    Checked,
    /// Nothing, but under `strict` a failure raises even if only the value is used.
    Substitution,
    /// As an argument it splices, by way of this other primitive.
    Words(&'static Primitive),
    Special(Special),
    /// Stands in a function slot for a prelude definition that has not been read.
    Unloaded,
}

/// What a call means to the passes that read code without running it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    None,
    /// Its operand names a function, so `*` there is no wildcard.
    NamesFunction,
    /// As the first form of a body, it limits the surplus arguments of the function.
    DeclaresArity,
    /// `-x` prints it as a command, although it is pure.
    Command,
    /// It only makes a word, so a pipeline may call it in the shell and not in a child.
    BuildsWord,
    /// As `BuildsWord`, and a literal operand is a pattern.
    MatchesPaths,
    /// It calls its last argument, a thunk, as the last thing of note that it does.
    WrapsThunk,
    /// It runs a file, which may define any name.
    LoadsCode,
    /// It may set any variable.
    SetsVariables,
}

/// What a primitive is called for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// Its value or its status. Unless its effects are `Anything`, it writes no output.
    Value,
    /// What it writes, as a program is. Its value is `()` or an exit code.
    Output,
    /// What it does. Its value is of no interest.
    Effect,
}

/// What `--compat` does with more arguments than the usage allows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Surplus {
    Refused,
    Ignored,
    Unevaluated,
}

impl Inline {
    pub fn always_succeeds(self) -> bool {
        matches!(
            self,
            Self::Succeeds
                | Self::Zero
                | Self::Declaration
                | Self::Required
                | Self::Op(Op::Cons | Op::Length)
                | Self::Arithmetic(_)
                | Self::List
                | Self::Range
                | Self::Walked(_)
                | Self::Gathers
                | Self::Numbers
                | Self::Words(_)
        )
    }

    pub fn is_test(self) -> bool {
        matches!(self, Self::Compare { .. } | Self::HasType(_) | Self::Empty | Self::Truth)
    }
}

/// The fewest and the most arguments that a usage such as `TEXT [REGEX] [MORE...]` allows.
pub const fn arity(usage: &str) -> (usize, usize) {
    let (usage, mut index, mut fewest, mut most) = (usage.as_bytes(), 0, 0, 0usize);
    while index < usage.len() {
        if index == 0 || usage[index - 1] == b' ' {
            fewest += (usage[index] != b'[') as usize;
            most = most.saturating_add(1);
        } else if usage[index] == b'.' {
            most = usize::MAX;
        }
        index += 1;
    }
    (fewest, most)
}

impl Primitive {
    /// # Safety
    /// `function` asks no more of its callers than `PrimitiveFunction` says.
    pub(crate) const unsafe fn new(
        function: PrimitiveFunction,
        names: &'static str,
        usage: &'static str,
        help: &'static str,
        effects: Effects,
    ) -> Self {
        let mut length = 0;
        while length < names.len() && names.as_bytes()[length] != b' ' {
            length += 1;
        }
        let name = names.split_at(length).0;
        Self {
            function,
            name,
            names,
            usage,
            help,
            effects,
            intrinsic: Intrinsic::None,
            inline: Inline::None,
            role: Role::None,
            purpose: Purpose::Value,
            surplus: Surplus::Refused,
            setter: None,
        }
    }

    pub(crate) const fn inline(self, inline: Inline) -> Self {
        Self { inline, ..self }
    }

    pub(crate) const fn role(self, role: Role) -> Self {
        Self { role, ..self }
    }

    pub(crate) const fn purpose(self, purpose: Purpose) -> Self {
        Self { purpose, ..self }
    }

    pub(crate) const fn surplus(self, surplus: Surplus) -> Self {
        Self { surplus, ..self }
    }

    pub(crate) const fn setter(self, setter: Internal) -> Self {
        Self { setter: Some(setter), ..self }
    }

    /// Whether a call of it, as an argument, stands for any number of words.
    pub(crate) fn gives_words(&self) -> bool {
        matches!(self.inline, Inline::Words(_))
    }

    pub const fn intrinsic(self, intrinsic: Intrinsic) -> Self {
        Self { intrinsic, inline: Inline::Succeeds, ..self }
    }

    /// The instruction that it is when it has two arguments, if that is arithmetic.
    pub fn arithmetic(&self) -> Option<Op> {
        if let Inline::Arithmetic(op) = self.inline { Some(op) } else { None }
    }

    pub fn function_address(&self) -> Word {
        self.function as usize as Word
    }

    /// Its name, then its other names.
    pub fn names(&self) -> impl Iterator<Item = &'static str> + use<> {
        self.names.split_ascii_whitespace()
    }

    pub fn special(&self) -> Option<Special> {
        if let Inline::Special(special) = self.inline { Some(special) } else { None }
    }

    /// Whether calling it is just calling its function.
    #[inline(always)]
    pub fn is_plain(&self) -> bool {
        !matches!(self.inline, Inline::Special(_) | Inline::Unloaded)
    }

    pub fn always_unwinds(&self) -> bool {
        matches!(self.inline, Inline::Unwinds)
    }

    /// The arguments to go on with, or the error for their number.
    pub fn check_count<'a, T>(&self, is_compat: bool, args: &'a [T]) -> Result<&'a [T]> {
        let (fewest, most) = arity(self.usage);
        if (fewest..=most).contains(&args.len()) {
            return Ok(args);
        }
        if args.len() > most && is_compat && self.surplus != Surplus::Refused {
            return Ok(&args[..most]);
        }
        let usage = format!("{} {}", self.name, self.usage);
        Err(wrong_count(self.name, fewest..=most, args.len(), &format!(": ({})", usage.trim_end())))
    }
}

/// The role of the primitive in a function slot, if it holds one.
pub(crate) fn role_of(name: Symbol) -> Role {
    name.function().as_primitive().map_or(Role::None, |primitive| primitive.role)
}

#[cold]
pub fn wrong_count(name: &str, arity: RangeInclusive<usize>, given: usize, advice: &str) -> Box<Unwind> {
    let wanted = match arity.into_inner() {
        (fewest, usize::MAX) => format!("at least {fewest}"),
        (fewest, most) if most == fewest => most.to_string(),
        (fewest, most) => format!("{fewest} to {most}"),
    };
    let plural = if wanted == "1" || wanted == "at least 1" { "" } else { "s" };
    ErrorKind::Argument.error(format_args!("{name} takes {wanted} argument{plural}, not {given}{advice}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_usage_tells_the_arity() {
        assert_eq!(arity(""), (0, 0));
        assert_eq!(arity("[START] END [STEP]"), (1, 3));
        assert_eq!(arity("NUMBER DIVISOR..."), (2, usize::MAX));
        assert_eq!(arity("[ITEM...]"), (0, usize::MAX));
    }
}
