//! The languages that a script can be in.

use std::path::Path;

use shino_lunar::{self as lunar, Lunar};
use shino_runtime::reader::{Form, Syntax};
use shino_runtime::source::Source;
use shino_runtime::value::Style;
use shino_runtime::{Forms, Origin, Outcome, Result, Value, Vm, limits};

use crate::dialects::{self, Dialect};

#[derive(Clone, Copy)]
pub enum Language {
    /// With no syntax given, a text's first character decides.
    Shino(Option<Syntax>),
    Lisp(&'static Dialect),
    Lunar,
}

impl Language {
    pub fn named(name: &str) -> Option<Self> {
        match name {
            "shino" => Some(Self::Shino(None)),
            "lunar" => Some(Self::Lunar),
            _ => dialects::ALL.into_iter().find(|dialect| dialect.name == name).map(Self::Lisp),
        }
    }

    pub fn of_file(path: impl AsRef<Path>) -> Option<Self> {
        Self::named(&path.as_ref().extension()?.to_str()?.to_ascii_lowercase())
    }

    pub fn is_shell(self) -> bool {
        matches!(self, Self::Shino(Some(Syntax::Shell)))
    }

    pub fn read(self, vm: &Vm, source: &Source) -> Forms {
        match self {
            Self::Shino(syntax) => vm.read(source, syntax),
            Self::Lisp(dialect) => dialect.read(source),
            Self::Lunar => lunar::read(source),
        }
    }

    /// Reports the slips in forms that are about to run.
    pub fn review(self, vm: &Vm, source: &Source, forms: &mut Vec<Form>, origin: Origin) -> Result<()> {
        if let Self::Shino(syntax) = self { vm.review(source, forms, syntax, origin) } else { Ok(()) }
    }

    /// A form as `--dump-ast` shows it.
    pub fn written(self, form: &Form) -> String {
        if let Self::Lunar = self {
            return lunar::written(form);
        }
        let mut line = Vec::new();
        form.tree.show(Style::Readable, limits::SHOWN_BYTES, &mut line);
        String::from_utf8_lossy(&line).into_owned()
    }

    /// Runs one top-level form. `previous` is the value of the one before.
    pub fn run_form(self, vm: &Vm, form: &Form, previous: Value) -> Result {
        match self {
            Self::Shino(_) => vm.run_form(form, previous),
            Self::Lisp(dialect) => dialect.run(vm, form),
            Self::Lunar => Lunar::of(vm)?.run_entry(vm, form).map(|()| Outcome::NOTHING),
        }
    }
}
