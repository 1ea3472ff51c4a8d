//! The shell as the compiler passes see it.

use std::rc::Rc;

use super::Vm;
use crate::code::{Definition, Internal, Lambda, Names, Options, Primitive};
use crate::compile::{Context, Watched};
use crate::error::Result;
use crate::source::Position;
use crate::value::{Symbol, Value};

impl Context for Vm {
    fn options(&self) -> Options {
        Vm::options(self)
    }

    fn names(&self) -> &Names {
        &self.names
    }

    fn function(&self, name: Symbol) -> Value {
        Vm::function(self, name)
    }

    fn call_macro(
        &self,
        name: Symbol,
        definition: &Value,
        operands: Vec<Value>,
        at: Option<Position>,
    ) -> Result<Value> {
        let outer = self.expanding.replace(at);
        let expansion = Vm::call_macro(self, name, definition, operands);
        self.expanding.set(outer);
        Ok(expansion?.value)
    }

    fn is_strict(&self, position: Option<Position>) -> bool {
        self.files.is_strict(position)
    }

    fn is_watched(&self, position: Position, part: Watched) -> bool {
        self.slips.is_watched(position, part)
    }

    fn check_stack(&self) -> Result<()> {
        Vm::check_stack(self)
    }

    fn is_library_symbol(&self, name: Symbol) -> bool {
        self.namespace.owns(name)
    }

    fn internal(&self, internal: Internal) -> &'static Primitive {
        (self.namespace.library.internal)(internal)
    }

    fn register(&self, definition: Definition, source: Value) -> Rc<Lambda> {
        Vm::register(self, definition, source)
    }
}
