//! From a tree to bytecode, in four passes: `expand`, `analyse`, `generate` and `verify`.
//!
//! The passes know the running shell only as a `Context`.

#![forbid(unsafe_code)]

mod analyse;
mod expand;
mod generate;
mod verify;

use std::rc::Rc;

pub(crate) use analyse::{analyse_lambda, analyse_top_level};
pub(crate) use expand::expand;
pub(crate) use generate::generate;

use crate::code::{AsCode, Definition, Internal, Lambda, Names, Options, Primitive, Special};
use crate::error::{ErrorKind, Result};
use crate::limits;
use crate::source::Position;
use crate::value::{Symbol, Value};

/// What compiling needs of the shell.
pub(crate) trait Context {
    fn options(&self) -> Options;

    fn names(&self) -> &Names;

    /// The content of a function slot.
    fn function(&self, name: Symbol) -> Value;

    /// Runs a macro, and gives the form that it makes.
    fn call_macro(&self, name: Symbol, definition: &Value, operands: Vec<Value>, at: Option<Position>)
    -> Result<Value>;

    /// Fails if the native stack is nearly used up.
    fn check_stack(&self) -> Result<()>;

    /// Whether this is one of the private symbols that the library is written in.
    fn is_library_symbol(&self, name: Symbol) -> bool;

    /// Whether the code at a position is in a file that says `strict`. Code with no position follows the main script.
    fn is_strict(&self, position: Option<Position>) -> bool;

    /// Whether the form at a position may turn out to be a slip when it runs.
    fn is_watched(&self, position: Position, part: Watched) -> bool;

    fn internal(&self, internal: Internal) -> &'static Primitive;

    /// Makes a lambda that goes stale when `source` changes.
    fn register(&self, definition: Definition, source: Value) -> Rc<Lambda>;
}

/// Refuses code that nests too deeply, as circular code always does.
pub(crate) fn check_nesting(context: &dyn Context, depth: usize) -> Result<()> {
    // Macros and the reader's sugar add a few levels to each one in the source.
    if depth > 4 * limits::NESTING {
        return Err(ErrorKind::StackOverflow.error(format_args!("code nests more than {} deep", limits::NESTING)));
    }
    context.check_stack()
}

/// The primitive that an operator is, or names.
pub(crate) fn primitive_of(operator: &Value) -> Option<&'static Primitive> {
    operator.as_symbol().map_or_else(|| operator.clone(), Symbol::function).as_primitive()
}

/// The special form that an operator is, or names.
pub(crate) fn special_of(operator: &Value) -> Option<Special> {
    primitive_of(operator)?.special()
}

/// Whether the content of a function slot is a macro.
pub(crate) fn is_macro(function: &Value) -> bool {
    function.as_pair().is_some_and(|lambda| lambda.head().is_named("mac"))
}

/// What a watch for a slip looks at. Several forms may start at one position, as a word and its first piece do.
#[derive(Clone, Copy, PartialEq)]
pub enum Watched {
    /// The call of a program, with the variables among its words.
    Program,
    Splice,
    Lookup,
    /// The text of a `$(…)`.
    Output,
    /// A joined word.
    Word,
    Quotient,
    /// The operands of a comparison, or of a `+=`.
    Operands,
    /// The only operand of a command.
    Operand,
}
