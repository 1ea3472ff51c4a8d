//! Three more Lisps on shino's runtime. Each is a reader, a lowering to shino's tree, and a library.
//!
//! Their data are shino's values. Their variables are private symbols, so no two languages see each other's names.

mod delsh;
mod lowering;
mod mylisp;
mod namespace;
mod paren;
mod primitives;
mod printer;
mod scanner;

use shino_runtime::reader::{Form, SyntaxError};
use shino_runtime::source::Source;
use shino_runtime::{Forms, Outcome, Result, Symbol, Unwind, Value, Vm};

use self::lowering::{Lowered, Lowering};
use self::namespace::Namespace;
pub use self::paren::documentation_page;
use self::printer::Notation;
use self::scanner::{Read, Scanner};

pub static ALL: [&Dialect; 3] = [&delsh::DELSH, &paren::PAREN, &mylisp::MYLISP];

/// Lowers a list with these operands, or gives `None` if it is an ordinary call.
type SpecialForms = fn(&mut Lowering<'_>, &Value, &[Value]) -> Result<Option<Lowered>>;

pub struct Dialect {
    /// Also the extension of its files.
    pub name: &'static str,
    notation: Notation,
    /// Whether a function sees the variables of its callers, rather than those around its text.
    has_dynamic_scope: bool,
    /// Skips blanks and comments.
    skip: fn(&mut Scanner<'_>) -> Read<()>,
    /// Reads a top-level form, which is known to start here.
    command: fn(&mut Scanner<'_>) -> Read,
    special_forms: SpecialForms,
    /// Lowers a top-level form.
    top_level: fn(&mut Lowering<'_>, &Value) -> Result<Value>,
    /// Does for `check` what running a top-level form would do for lowering.
    rehearse: fn(&mut Lowering<'_>, &Value) -> Result<()>,
    /// Its built-in functions, in core syntax.
    library: &'static str,
    primitives: &'static shino_runtime::primitive::Topic,
}

impl Dialect {
    pub fn read(&self, source: &Source) -> Forms {
        let read_all = || -> std::result::Result<_, SyntaxError> {
            let (mut scanner, mut forms) = (Scanner::new(source, self), Vec::new());
            while scanner.has_more()? {
                let position = scanner.position(scanner.at);
                forms.push(Form { tree: (self.command)(&mut scanner)?, position });
            }
            Ok(forms)
        };
        read_all().map_err(|error| vec![error])
    }

    /// A form is lowered just before it runs, since the forms before it may have defined macros.
    pub fn run(&'static self, vm: &Vm, form: &Form) -> Result {
        let mut lowering = Lowering::new(vm, Namespace::of(vm, self)?, form.position);
        let tree = (self.top_level)(&mut lowering, &form.tree)?;
        let result = vm.run_form(&Form { tree, position: form.position }, Value::NIL);
        lowering.names.assign_deferred();
        result.map(|outcome| outcome.value.into())
    }

    /// Lowers forms and runs none. Gives the error of each that is malformed.
    pub fn check(&'static self, vm: &Vm, forms: &[Form]) -> Vec<Unwind> {
        let names = match Namespace::of(vm, self) {
            Ok(names) => names,
            Err(error) => return vec![*error],
        };
        let check = |form: &Form| {
            let lowering = || Lowering::new(vm, names, form.position);
            let lowered = (self.top_level)(&mut lowering(), &form.tree);
            // A name that has a value hides the special form of that name.
            names.take_assigned().iter().for_each(|global| global.slot.set(Value::NIL));
            let rehearsed = (self.rehearse)(&mut lowering(), &form.tree);
            lowered.and(rehearsed).err().map(|error| *error)
        };
        forms.iter().filter_map(check).collect()
    }

    /// Runs forms, and gives shino the functions that they define. Such a function fails where it gives nil.
    pub fn load(&'static self, vm: &Vm, forms: &[Form]) -> Result {
        let names = Namespace::of(vm, self)?;
        names.take_assigned();
        forms.iter().try_for_each(|form| self.run(vm, form).map(drop))?;
        for global in names.take_assigned().into_iter().filter(|global| global.is_function()) {
            let function = vm.eval(&names.form("%exported", [global.slot.into()]))?.value;
            vm.set_function(Symbol::intern(global.slot.name()), function);
        }
        Ok(Outcome::NOTHING)
    }

    pub fn show(&self, vm: &Vm, value: &Value) -> Result<Vec<u8>> {
        self.notation.print(vm, value)
    }
}
