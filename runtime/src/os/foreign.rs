//! Ports as the content of values.

use std::any::Any;

use super::Port;
use crate::value::{Foreign, Value};

impl Foreign for Port {
    fn descriptor(&self) -> Option<i32> {
        Port::descriptor(self)
    }
}

pub(crate) trait AsPort {
    fn port(port: Port) -> Self;

    fn as_port(&self) -> Option<&Port>;
}

impl AsPort for Value {
    fn port(port: Port) -> Self {
        Self::foreign(port.kind(), port)
    }

    #[inline]
    fn as_port(&self) -> Option<&Port> {
        let content: &dyn Any = self.as_foreign()?;
        content.downcast_ref()
    }
}
