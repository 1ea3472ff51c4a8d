//! The names that a text's libraries define. They hide the shell's own, as a `log` for messages hides the logarithm.

use std::path::{Path, PathBuf};

use foldhash::{HashMap, HashSet};
use shino_sys::path_of;

use super::Draft;
use super::outline::{Construct, definition, library_primitive, outline};
use crate::code::Role;
use crate::library::scripts::beside;
use crate::reader::Form;
use crate::source::{self, Source};
use crate::value::{Symbol, Value};
use crate::vm::Vm;

#[derive(Default)]
pub(super) struct Definitions<'a> {
    /// Each with whether it is a macro.
    pub names: HashMap<Symbol, bool>,
    /// How many top-level forms of the first text load files that could all be read.
    pub resolved: usize,
    /// The forms of each loaded file, with its own such count.
    pub files: Vec<(Vec<Form>, usize)>,
    read: HashSet<PathBuf>,
    unsaved: &'a [(PathBuf, &'a [u8])],
}

impl<'a> Definitions<'a> {
    /// Those of a text, whose file is at `path`, and of the files that it loads at its top level by their literal names.
    pub fn of(vm: &Vm, forms: &[Form], path: &Path, draft: &'a Draft<'_>) -> Self {
        let mut definitions = Self { unsaved: &draft.unsaved, ..Self::default() };
        definitions.resolved = definitions.add(vm, forms, path);
        definitions
    }

    fn add(&mut self, vm: &Vm, forms: &[Form], path: &Path) -> usize {
        let mut resolved = 0;
        for form in forms {
            self.names.extend(definition(&form.tree));
            let paths = loaded_paths(vm, &form.tree, path);
            resolved += usize::from(!paths.is_empty() && paths.iter().all(|path| self.add_file(vm, path).is_some()));
        }
        resolved
    }

    fn add_file(&mut self, vm: &Vm, path: &Path) -> Option<()> {
        // Reading a pipe would take its text from the script.
        let real = path.canonicalize().ok().filter(|real| real.is_file() && vm.check_stack().is_ok())?;
        let unsaved = self.unsaved.iter().find(|(known, _)| *known == real);
        if self.read.insert(real) {
            let text = unsaved.map_or_else(|| std::fs::read(path).ok(), |(_, text)| Some(text.to_vec()))?;
            let forms = vm.read(&Source::unplaced(source::decode(text)), None).ok()?;
            let resolved = self.add(vm, &forms, path);
            self.files.push((forms, resolved));
        }
        Some(())
    }
}

/// The files that a `use`, a `source` or a `load` names, if they are literal.
fn loaded_paths(vm: &Vm, form: &Value, user: &Path) -> Vec<PathBuf> {
    let literal = |word: &Value| word.as_bytes().and_then(|_| path_of(word).ok());
    let operator = form.as_pair().map(|call| call.head()).unwrap_or_default();
    if library_primitive(&operator).is_some_and(|it| it.role == Role::LoadsCode) {
        return form.items().nth(1).as_ref().and_then(literal).into_iter().collect();
    }
    match operator.is_named("use").then(|| outline(vm, form, &HashMap::default())) {
        Some(Construct::Use(words)) => {
            let found = words.iter().map(|word| Some(beside(Some(user.into()), &literal(word)?)));
            found.collect::<Option<_>>().unwrap_or_default()
        }
        _ => Vec::new(),
    }
}
