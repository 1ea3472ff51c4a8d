//! Streams of values, such as the rows of a file, which are made one at a time as `for` asks for them.

use std::any::Any;
use std::cell::Cell;
use std::fmt;

use shino_sys::Safepoint;

use crate::error::{ErrorKind, Result};
use crate::value::layout::Kind;
use crate::value::{Foreign, Value};

/// What makes the values. It displays as the name of its source.
pub(crate) trait Producer: fmt::Display {
    /// The next value, or `None` at the end. It may wait for input, and so run signal handlers.
    fn next(&self, safepoint: &dyn Safepoint) -> Result<Option<Value>>;

    /// The next value, if that takes no waiting, no message and no error. Otherwise `next` will give it.
    fn next_if_ready(&self) -> Option<Value>;

    /// The streams that it reads from or writes to.
    fn streams(&self) -> Vec<Value>;
}

pub(crate) struct ItemStream {
    producer: Box<dyn Producer>,
    has_ended: Cell<bool>,
}

impl ItemStream {
    pub fn value(producer: impl Producer + 'static) -> Value {
        Value::foreign(Kind::Items, Self { producer: Box::new(producer), has_ended: Cell::new(false) })
    }

    #[inline]
    pub fn of(value: &Value) -> Option<&Self> {
        let content: &dyn Any = value.as_foreign()?;
        content.downcast_ref()
    }

    /// A second walk would find nothing, which a script could take for an empty file.
    pub fn begin_walk(&self) -> Result<()> {
        if self.has_ended.get() {
            let message =
                format_args!("#<{self}> has been read to its end; to use its items twice, `collect` them first");
            return Err(ErrorKind::Argument.error(message));
        }
        Ok(())
    }

    pub fn next(&self, safepoint: &dyn Safepoint) -> Result<Option<Value>> {
        self.producer.next(safepoint).inspect(|item| self.has_ended.set(item.is_none()))
    }

    #[inline]
    pub fn next_if_ready(&self) -> Option<Value> {
        self.producer.next_if_ready()
    }
}

impl fmt::Display for ItemStream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.producer.fmt(f)
    }
}

impl Foreign for ItemStream {
    fn descriptor(&self) -> Option<i32> {
        None
    }

    fn streams(&self) -> Vec<Value> {
        self.producer.streams()
    }
}
