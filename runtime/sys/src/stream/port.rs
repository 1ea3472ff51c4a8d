//! Ports: the values that refer to a stream.

use std::any::Any;
use std::cell::Cell;
use std::fmt;
use std::os::fd::RawFd;
use std::rc::Rc;

use shino_value::error::Result;
use shino_value::layout::Kind;
use shino_value::{Foreign, Value};

use super::Stream;
use crate::Safepoint;

/// What a file, a buffered stream or a character stream is.
pub struct Port {
    kind: Kind,
    /// The stream, which other ports may share.
    pub stream: Rc<Stream>,
    /// The line that reading characters, or whole lines, has reached.
    pub(super) line: Cell<usize>,
    /// It was opened by a name such as `/dev/stdout`, so closing it leaves the stream open.
    is_alias: bool,
}

impl Port {
    /// A new port as a value.
    pub fn value(kind: Kind, stream: Rc<Stream>) -> Value {
        Value::foreign(kind, Self { kind, stream, line: Cell::new(1), is_alias: false })
    }

    /// A file whose closing leaves the stream open.
    pub fn alias(stream: Rc<Stream>) -> Value {
        Value::foreign(Kind::File, Self { kind: Kind::File, stream, line: Cell::new(1), is_alias: true })
    }

    /// Closes the stream, or for an alias only flushes it.
    pub fn close(&self, safepoint: &dyn Safepoint) -> Result<()> {
        if self.is_alias { self.stream.flush(safepoint) } else { self.stream.close(safepoint) }
    }

    /// Writes to the stream.
    pub fn write(&self, safepoint: &dyn Safepoint, bytes: &[u8]) -> Result<()> {
        self.stream.write(safepoint, |out| {
            out.extend(bytes);
            Ok(())
        })
    }

    /// Which of the three kinds it is.
    #[inline]
    pub fn kind(&self) -> Kind {
        self.kind
    }

    /// The number of the line that reading has reached.
    pub fn line(&self) -> usize {
        self.line.get()
    }

    /// The number that a file converts to.
    pub fn descriptor(&self) -> Option<RawFd> {
        self.stream.raw_descriptor().filter(|_| self.kind == Kind::File)
    }
}

impl fmt::Display for Port {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = match self.kind {
            Kind::Buffered => "buffered",
            Kind::Chars => "chars",
            _ => "file",
        };
        write!(f, "{kind} {}", self.stream.name)
    }
}

impl Foreign for Port {
    fn descriptor(&self) -> Option<i32> {
        Port::descriptor(self)
    }
}

/// Lets a value be looked at as a port.
pub trait AsPort {
    /// The port, if the value is one.
    fn as_port(&self) -> Option<&Port>;
}

impl AsPort for Value {
    #[inline]
    fn as_port(&self) -> Option<&Port> {
        let content: &dyn Any = self.as_foreign()?;
        content.downcast_ref()
    }
}
