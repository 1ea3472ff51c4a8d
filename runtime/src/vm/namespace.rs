//! The library's names: the primitives, and the prelude, whose definitions are read when they are first used.
//!
//! The prelude is read with a private copy of each symbol that it spells. So a script can redefine any function, and
//! name its variables anything, without the rest of the library noticing.

use std::cell::{OnceCell, RefCell};

use foldhash::HashMap;

use super::{Origin, Vm};
use crate::code::{Internal, Primitive, Topic};
use crate::error::Result;
use crate::reader::{CoreReader, Form, Syntax};
use crate::source::Source;
use crate::value::{Flag, Symbol, Value};

/// The functions that a shell starts with.
pub(crate) struct Library {
    /// The primitives that the reference lists.
    pub topics: &'static [&'static Topic],
    /// The primitives that only the prelude and the reader's sugar use.
    pub for_prelude: &'static [&'static Topic],
    pub prelude: &'static str,
    /// Stands in the function slot of a prelude definition that has not been read.
    pub unloaded: &'static Primitive,
    pub internal: fn(Internal) -> &'static Primitive,
    /// Looks over the forms of a text before any of them runs.
    pub review: fn(&Vm, &Source, &mut Vec<Form>, Syntax, Origin) -> Result<()>,
    /// Looks at one of those forms again, just before it runs.
    pub review_form: fn(&Vm, &Form) -> Result<()>,
}

impl Library {
    /// The name of each prelude definition, and where its form starts.
    pub fn definitions(&self) -> impl Iterator<Item = (&'static str, usize)> {
        let prelude = self.prelude;
        memchr::memmem::find_iter(prelude.as_bytes(), b"\n(").filter_map(|newline| {
            let mut blanks = (newline..prelude.len()).filter(|&at| prelude.as_bytes()[at] == b' ');
            let name = &prelude[blanks.next()? + 1..blanks.next()?];
            Some((name, newline + 1))
        })
    }

    /// What each name starts with in its function slot.
    fn initial_functions(&self) -> impl Iterator<Item = (&'static str, Value)> {
        let primitives = self.topics.iter().chain(self.for_prelude).flat_map(|topic| topic.primitives);
        let named = primitives.flat_map(|&it| it.names().map(move |name| (name, Value::primitive(it))));
        named.chain(self.definitions().map(|(name, _)| (name, Value::primitive(self.unloaded))))
    }
}

/// A name that starts with `%` is for the library's own use.
fn is_public(name: &str) -> bool {
    !name.starts_with('%') || name == "%"
}

pub(super) struct Namespace {
    pub library: &'static Library,
    private_symbols: RefCell<HashMap<Box<[u8]>, Symbol>>,
    /// Made when the prelude is first read, which many short scripts never need.
    initial_functions: OnceCell<HashMap<&'static [u8], Value>>,
}

impl Namespace {
    pub fn install(library: &'static Library) -> Self {
        for (name, function) in library.initial_functions().filter(|(name, _)| is_public(name)) {
            let name = Symbol::of_static(name);
            name.replace_function(function);
            name.mark(Flag::Library, true);
        }
        Self { library, private_symbols: RefCell::default(), initial_functions: OnceCell::new() }
    }

    /// Calls `prepare` if the symbol is new.
    fn private_symbol(&self, name: &[u8], prepare: impl FnOnce(Symbol)) -> Symbol {
        if let Some(&private) = self.private_symbols.borrow().get(name) {
            return private;
        }
        let private = Symbol::private(name);
        prepare(private);
        self.private_symbols.borrow_mut().insert(name.into(), private);
        private
    }

    /// Whether this is one of the private symbols, which mean nothing to a script's author.
    pub fn owns(&self, name: Symbol) -> bool {
        self.private_symbols.borrow().get(name.name()) == Some(&name)
    }

    pub fn clear(&self) {
        self.private_symbols.take();
    }
}

impl Vm {
    /// The symbol that a name in the prelude stands for. Variables in capitals and exception kinds are the public ones.
    pub fn library_symbol(&self, name: &[u8]) -> Symbol {
        if name.first().is_some_and(u8::is_ascii_uppercase) || name.ends_with(b"-error") {
            return Symbol::intern(name);
        }
        let namespace = &self.namespace;
        namespace.private_symbol(name, |private| {
            let by_name = || namespace.library.initial_functions().map(|(name, it)| (name.as_bytes(), it)).collect();
            if let Some(function) = namespace.initial_functions.get_or_init(by_name).get(name) {
                private.replace_function(function.clone());
            }
        })
    }

    /// A private variable of the embedder's. Its name must be none of the library's.
    pub fn private_variable(&self, name: &[u8]) -> Symbol {
        self.namespace.private_symbol(name, |_| {})
    }

    /// Whether only the code that binds a variable can mention it.
    pub fn is_library_local(&self, name: Symbol) -> bool {
        name == self.names.item || self.namespace.owns(name)
    }

    /// The content of a function slot, with a prelude definition read in if this is its first use.
    #[inline]
    pub fn function(&self, name: Symbol) -> Value {
        let function = name.function();
        if function.is(&Value::primitive(self.namespace.library.unloaded)) {
            self.load_definition(name)
        } else {
            function
        }
    }

    /// Turns `(def name (params) body…)` into `(() (params) body…)`, and likewise `mac`. No code runs.
    #[cold]
    fn load_definition(&self, name: Symbol) -> Value {
        let private = self.library_symbol(name.name());
        let function = if private == name {
            let library = self.namespace.library;
            let start =
                library.definitions().find(|(known, _)| known.as_bytes() == name.name()).map_or(0, |(_, start)| start);
            let namespace = |name: &[u8]| self.library_symbol(name);
            let form = CoreReader::new(&library.prelude.as_bytes()[start..], None, &namespace, false).next_datum();
            let form = form.ok().flatten().expect("the prelude is well formed");
            let mut parts = form.items();
            let environment = parts.next().filter(|definer| definer.is_named("mac")).unwrap_or_default();
            parts.next();
            Value::cons(environment, parts.tail().clone())
        } else {
            self.function(private)
        };
        name.replace_function(function.clone());
        function
    }
}
