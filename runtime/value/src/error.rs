//! The ways a form can end: with a value and a status, or by unwinding.

use std::fmt::Display;

use nix::sys::signal::Signal;

use crate::source::Position;
use crate::{NotNumber, Symbol, Value};

/// It fits in two bits, so that compiled code can return it with other flags in one word.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[repr(u64)]
pub enum Status {
    Success,
    /// The value, if it is from 1 to 255, is an exit code.
    Failure,
    /// A program failed and nothing has tested it yet; `-e` tells it from other failures.
    CommandFailure,
    /// A test did not hold. The value is what was tested, and never an exit code.
    TestFailure,
}

impl Status {
    #[inline(always)]
    pub fn of(success: bool) -> Self {
        if success { Self::Success } else { Self::Failure }
    }

    #[inline(always)]
    pub fn from_code(code: u64) -> Self {
        match code {
            0 => Self::Success,
            1 => Self::Failure,
            2 => Self::CommandFailure,
            _ => Self::TestFailure,
        }
    }
}

#[derive(Debug)]
pub struct Outcome {
    pub value: Value,
    pub status: Status,
}

impl Outcome {
    pub const NOTHING: Self = Self { value: Value::NIL, status: Status::Success };
    pub const MISSING: Self = Self { value: Value::NIL, status: Status::Failure };

    /// The outcome of a test of `value`.
    #[inline(always)]
    pub fn test(holds: bool, value: Value) -> Self {
        Self { value, status: if holds { Status::Success } else { Status::TestFailure } }
    }

    pub fn failure(value: Value) -> Self {
        Self { value, status: Status::Failure }
    }

    pub fn of_exit_code(code: i32) -> Self {
        Self {
            value: Value::int(code.into()),
            status: if code == 0 { Status::Success } else { Status::CommandFailure },
        }
    }

    pub fn succeeded(&self) -> bool {
        self.status == Status::Success
    }

    /// The exit code of a process that ends with this outcome.
    pub fn exit_code(&self) -> u8 {
        match (self.status, self.value.as_int().map(u8::try_from)) {
            (Status::Success, _) => 0,
            (Status::Failure | Status::CommandFailure, Some(Ok(code @ 1..))) => code,
            _ => 1,
        }
    }
}

impl From<Value> for Outcome {
    #[inline(always)]
    fn from(value: Value) -> Self {
        Self { value, status: Status::Success }
    }
}

impl From<Option<Value>> for Outcome {
    #[inline(always)]
    fn from(found: Option<Value>) -> Self {
        found.map_or(Self::MISSING, Self::from)
    }
}

impl From<()> for Outcome {
    fn from((): ()) -> Self {
        Self::NOTHING
    }
}

pub type Result<T = Outcome> = std::result::Result<T, Box<Unwind>>;

/// A transfer of control that passes through frames. Only an exception can be caught; `finally` sees them all.
#[derive(Debug)]
pub enum Unwind {
    Exception(Exception),
    Break(Status),
    Continue,
    Return(Outcome),
    Exit(u8),
    /// The process is to die of this signal, once cleanups have run and output is flushed.
    Signal(Signal),
}

#[derive(Debug)]
pub struct Exception {
    pub kind: Value,
    pub detail: Value,
    /// The code that a script exits with if this is not caught.
    pub exit_code: u8,
    /// The value complained of, until the raising frame has named the variable that held it.
    pub culprit: Option<Value>,
    /// What to write instead. It is shown if nothing catches the exception.
    pub advice: Option<&'static str>,
    /// Whether the trace already has the frame that it is in, as it does after a `finally`.
    pub is_placed: bool,
    /// The calls it has left, innermost first; after the first `TRACE_LIMIT`, only the outermost is kept.
    pub trace: Vec<TraceEntry>,
    pub calls_omitted: usize,
}

#[derive(Debug, Clone, Copy)]
pub struct TraceEntry {
    /// The function that was running, or `None` at the top level.
    pub function: Option<Symbol>,
    pub position: Position,
}

impl Exception {
    const TRACE_LIMIT: usize = 12;

    pub fn new(kind: Value, detail: Value) -> Self {
        Self {
            kind,
            detail,
            exit_code: 1,
            culprit: None,
            advice: None,
            is_placed: false,
            trace: Vec::new(),
            calls_omitted: 0,
        }
    }

    pub fn passed(&mut self, entry: TraceEntry) {
        if self.trace.len() > Self::TRACE_LIMIT {
            self.trace.pop();
            self.calls_omitted += 1;
        }
        self.trace.push(entry);
    }
}

impl From<Exception> for Box<Unwind> {
    fn from(exception: Exception) -> Self {
        Self::new(Unwind::Exception(exception))
    }
}

impl Unwind {
    fn with(mut self: Box<Self>, change: impl FnOnce(&mut Exception)) -> Box<Self> {
        if let Self::Exception(exception) = &mut *self {
            change(exception);
        }
        self
    }

    pub fn blaming(self: Box<Self>, culprit: &Value) -> Box<Self> {
        self.with(|exception| exception.culprit = Some(culprit.clone()))
    }

    pub fn advising(self: Box<Self>, advice: &'static str) -> Box<Self> {
        self.with(|exception| exception.advice = Some(advice))
    }

    pub fn with_exit_code(self: Box<Self>, code: u8) -> Box<Self> {
        self.with(|exception| exception.exit_code = code)
    }

    /// Records the place of an error that arose outside any running frame.
    pub fn at(self: Box<Self>, position: Option<Position>) -> Box<Self> {
        self.with(|exception| {
            position.into_iter().for_each(|position| exception.passed(TraceEntry { function: None, position }))
        })
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum ErrorKind {
    Argument,
    Type,
    Io,
    SystemCall,
    Regex,
    Context,
    Glob,
    Encode,
    Parse,
    ZeroDivision,
    MissingValues,
    Overflow,
    Index,
    StackOverflow,
    Command,
    Slip,
}

impl ErrorKind {
    pub fn symbol(self) -> Symbol {
        Symbol::named(match self {
            Self::Argument => "argument-error",
            Self::Type => "type-error",
            Self::Io => "io-error",
            Self::SystemCall => "systemcall-error",
            Self::Regex => "regex-error",
            Self::Context => "context-error",
            Self::Glob => "glob-error",
            Self::Encode => "encode-error",
            Self::Parse => "parse-error",
            Self::ZeroDivision => "zero-division-error",
            Self::MissingValues => "missing-values-error",
            Self::Overflow => "overflow-error",
            Self::Index => "index-error",
            Self::StackOverflow => "stack-overflow-error",
            Self::Command => "command-error",
            Self::Slip => "slip-error",
        })
    }

    #[cold]
    pub fn error(self, message: impl Display) -> Box<Unwind> {
        Exception::new(self.symbol().into(), message.to_string().as_str().into()).into()
    }
}

/// A `type-error` that says what was wanted and what came.
#[cold]
pub fn expected(wanted: &str, found: &Value) -> Box<Unwind> {
    let found_text = if found.is_nil() { "()".into() } else { format!("{}: {}", found.type_name(), found.brief()) };
    ErrorKind::Type.error(format_args!("expected {wanted}, found {found_text}")).blaming(found)
}

impl Value {
    /// A big integer passes as a plain one if it fits.
    #[inline]
    pub fn expect_number(&self) -> Result<crate::Number> {
        self.to_number().or_else(|why| self.narrowed(why))
    }

    #[cold]
    fn narrowed(&self, why: NotNumber) -> Result<crate::Number> {
        match (why, self.as_big().map(|big| i64::try_from(big).ok().filter(|&n| Self::checked_int(n).is_some()))) {
            (NotNumber::Malformed, _) => Err(expected("a number", self)),
            (_, Some(Some(n))) => Ok(crate::Number::Int(n)),
            (_, Some(None)) => Err(ErrorKind::Overflow.error(format_args!("{} is too large here", self.brief()))),
            (_, None) => Err(crate::big::too_large(self.brief())),
        }
    }

    #[inline(always)]
    pub fn expect_int(&self) -> Result<i64> {
        self.as_int().map_or_else(|| self.converted_to_int(), Ok)
    }

    fn converted_to_int(&self) -> Result<i64> {
        match self.expect_number()? {
            crate::Number::Int(n) => Ok(n),
            crate::Number::Float(_) => Err(expected("an integer", self)),
        }
    }

    #[inline]
    pub fn expect_count(&self) -> Result<usize> {
        usize::try_from(self.expect_int()?)
            .map_err(|_| ErrorKind::Argument.error(format_args!("expected a count, found {}", self.brief())))
    }

    #[inline]
    pub fn expect_text(&self) -> Result<crate::Text<'_>> {
        self.text().ok_or_else(|| expected("a text", self))
    }

    /// Text for the system: an argument, a path or a variable's name. `()` here is almost always an unset variable.
    pub fn expect_word(&self) -> Result<crate::Text<'_>> {
        self.text().filter(|_| !self.is_nil()).ok_or_else(|| expected("a text", self))
    }

    pub fn expect_name(&self) -> Result<Symbol> {
        self.as_name().or_else(|| self.as_string().map(Symbol::intern)).ok_or_else(|| expected("a name", self))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_failure_that_is_no_test_has_its_value_as_the_exit_code() {
        assert_eq!(Outcome::from(Value::int(4)).exit_code(), 0);
        assert_eq!(Outcome::failure(Value::int(4)).exit_code(), 4);
        assert_eq!(Outcome::of_exit_code(4).exit_code(), 4);
        assert_eq!(Outcome::failure(Value::int(256)).exit_code(), 1);
        assert_eq!(Outcome::test(false, Value::int(4)).exit_code(), 1);
    }

    #[test]
    fn each_status_has_a_code_of_two_bits() {
        for code in 0..4 {
            assert_eq!(Status::from_code(code) as u64, code);
        }
    }
}
