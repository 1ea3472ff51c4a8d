//! The library: the primitives, and the prelude, whose definitions are read when they are first used.
//!
//! The prelude is read with private twins of the symbols it spells. So a script can redefine any function, and name
//! its variables anything, without the rest of the library noticing.

use std::cell::RefCell;

use foldhash::HashMap;

use crate::code::{Internal, Primitive};
use crate::prims::{self, internal};
use crate::reader::CoreReader;
use crate::value::{Symbol, Value};
use crate::vm::Vm;

pub(crate) const PRELUDE: &str = include_str!("prelude.sn");

pub(crate) struct Library {
    pub internal: fn(Internal) -> &'static Primitive,
    twins: RefCell<HashMap<Box<[u8]>, Symbol>>,
}

/// The name of each prelude definition, and where its form starts.
pub(crate) fn definitions() -> impl Iterator<Item = (&'static str, usize)> {
    memchr::memmem::find_iter(PRELUDE.as_bytes(), b"\n(").filter_map(|newline| {
        let name = PRELUDE[newline..].split(' ').nth(1)?;
        Some((name, newline + 1))
    })
}

/// A name that starts with `%` is for the library's own use.
fn is_public(name: &str) -> bool {
    !name.starts_with('%') || name == "%"
}

/// What each library name starts with in its function slot.
fn initial_functions() -> impl Iterator<Item = (&'static str, Value)> {
    let primitives =
        prims::all().flat_map(|primitive| primitive.names().map(move |name| (name, Value::primitive(primitive))));
    primitives.chain(definitions().map(|(name, _)| (name, Value::primitive(&internal::UNLOADED))))
}

impl Library {
    pub fn install() -> Self {
        for (name, function) in initial_functions().filter(|(name, _)| is_public(name)) {
            Symbol::named(name).replace_function(function);
        }
        Self { internal: internal::primitive, twins: RefCell::default() }
    }

    /// Whether this is one of its private names, which mean nothing to a script's author.
    pub fn owns(&self, name: Symbol) -> bool {
        self.twins.borrow().get(name.name()) == Some(&name)
    }

    pub fn clear(&self) {
        self.twins.take();
    }
}

impl Vm {
    /// The symbol that a name in the prelude stands for. Variables in capitals and exception kinds are the public ones.
    pub fn library_symbol(&self, name: &[u8]) -> Symbol {
        if name.first().is_some_and(u8::is_ascii_uppercase) || name.ends_with(b"-error") {
            return Symbol::intern(name);
        }
        if let Some(&twin) = self.library.twins.borrow().get(name) {
            return twin;
        }
        let twin = Symbol::private(name);
        if let Some((_, function)) = initial_functions().find(|(known, _)| known.as_bytes() == name) {
            twin.replace_function(function);
        }
        self.library.twins.borrow_mut().insert(name.into(), twin);
        twin
    }

    /// The content of a function slot, with a prelude definition read in if this is its first use.
    #[inline]
    pub fn function(&self, name: Symbol) -> Value {
        let function = name.function();
        if function.is(&Value::primitive(&internal::UNLOADED)) { self.load_definition(name) } else { function }
    }

    /// Turns `(def name (params) body…)` into `(() (params) body…)`, and likewise `mac`. No code runs.
    #[cold]
    fn load_definition(&self, name: Symbol) -> Value {
        let twin = self.library_symbol(name.name());
        let function = if twin == name {
            let start = definitions().find(|(known, _)| known.as_bytes() == name.name()).map_or(0, |(_, start)| start);
            let namespace = |name: &[u8]| self.library_symbol(name);
            let form = CoreReader::new(&PRELUDE.as_bytes()[start..], None, &namespace, false).next_datum();
            let form = form.ok().flatten().expect("the prelude is well formed");
            let mut parts = form.items();
            let environment = parts.next().filter(|definer| definer.is_named("mac")).unwrap_or_default();
            parts.next();
            Value::cons(environment, parts.tail().clone())
        } else {
            self.function(twin)
        };
        name.replace_function(function.clone());
        function
    }
}
