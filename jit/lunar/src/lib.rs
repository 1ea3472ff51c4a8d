//! Lunar IR: a statically typed language with ownership, compiled straight to native code.
//!
//! Text goes `reader` → `check`, which gives a typed `tree` → `generate` → code that calls into `runtime`.

mod bridge;
#[forbid(unsafe_code)]
mod check;
mod generate;
#[forbid(unsafe_code)]
mod reader;
mod runtime;
#[forbid(unsafe_code)]
mod tree;
#[forbid(unsafe_code)]
mod types;

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::{Duration, Instant};

use shino_jit::Jit;
use shino_runtime::jit::{Refusal, Statistics};
use shino_runtime::profile::Site;
use shino_runtime::reader::Form;
use shino_runtime::source::Position;
use shino_runtime::{ErrorKind, Outcome, Result, Symbol, Unwind, Value, Vm};

use self::bridge::Callable;
use self::generate::Unit;
use self::reader::Syntax;
pub use self::reader::read;
pub use self::runtime::object::alive as live_objects;

/// The private variable in which a shell keeps its `Lunar`.
const VARIABLE: &[u8] = b"%lunar";

/// The Lunar compiler of one shell.
pub struct Lunar {
    jit: Rc<Jit>,
    /// The definitions that have been typed at the prompt.
    entered: RefCell<Vec<Syntax>>,
    units: RefCell<Vec<Unit>>,
    compile_time: Cell<Duration>,
}

/// A program's named functions, and one that runs its top-level expressions.
struct Compiled {
    named: Vec<Callable>,
    top_level: Callable,
    has_top_level: bool,
}

fn syntax_of(forms: &[Form]) -> Vec<Syntax> {
    forms.iter().map(|form| Syntax::new(&form.tree, form.position)).collect()
}

/// A form as it can be written. Its tree keeps numbers and atoms as symbols, which shino would print with escapes.
pub fn written(form: &Form) -> String {
    Syntax::new(&form.tree, form.position).to_string()
}

/// Checks a program's types and ownership, and runs nothing.
pub fn check(vm: &Vm, forms: &[Form]) -> Result<()> {
    check::program(vm, &syntax_of(forms), false).map(drop)
}

impl Lunar {
    /// Gives a shell a Lunar compiler, which shares the JIT's code memory.
    pub fn install(vm: &Vm, jit: Rc<Jit>) -> Rc<Self> {
        let lunar = Rc::new(Self {
            jit,
            entered: RefCell::default(),
            units: RefCell::default(),
            compile_time: Cell::default(),
        });
        vm.private_variable(VARIABLE).set(Value::opaque(lunar.clone()));
        lunar
    }

    /// The compiler that `install` gave this shell.
    pub fn of(vm: &Vm) -> Result<Rc<Self>> {
        let installed = vm.private_variable(VARIABLE).get().as_opaque().cloned();
        installed.ok_or_else(|| ErrorKind::Context.error("this shell has no Lunar compiler"))
    }

    fn compile(&self, vm: &Vm, forms: &[Syntax], shows_values: bool) -> Result<Compiled> {
        Site::Compiler.enter();
        let program = check::program(vm, forms, shows_values)?;
        let start = Instant::now();
        let (entries, units) = generate::program(vm, &self.jit, &program).map_err(|refusal| match refusal {
            Refusal::OtherTarget => Box::new(Unwind::Exit(0)),
            refusal => ErrorKind::SystemCall.error(format_args!("Lunar code cannot be compiled: {refusal}")),
        })?;
        self.compile_time.set(self.compile_time.get() + start.elapsed());
        self.units.borrow_mut().extend(units);
        let callable = |index: usize| Callable::new(&program.functions[index], entries[index]);
        Ok(Compiled {
            named: (0..program.named).map(callable).collect(),
            top_level: callable(program.named),
            has_top_level: !forms.iter().all(check::is_definition),
        })
    }

    /// Runs a program. The script's arguments are those of `main`, and an integer that it gives is the exit code.
    pub fn run_main(&self, vm: &Vm, forms: &[Form]) -> Result {
        let Compiled { named, top_level, has_top_level } = self.compile(vm, &syntax_of(forms), false)?;
        let main = named.iter().find(|function| function.name == "main");
        if main.is_none() && !has_top_level {
            return Err(ErrorKind::Context.error("this program has no function main").with_exit_code(2));
        }
        top_level.call(vm, &[])?;
        let Some(main) = main else { return Ok(Outcome::NOTHING) };
        let mut arguments: Vec<_> =
            vm.names.arguments.get().as_vector().into_iter().flat_map(|all| all.iter()).collect();
        arguments.reverse();
        let outcome = main.call(vm, &arguments)?;
        Ok(outcome.value.as_int().map_or(outcome, |code| Outcome::of_exit_code((code as u8).into())))
    }

    /// Runs a program's top-level expressions, and gives shino each function that it can call.
    pub fn load(&self, vm: &Vm, forms: &[Form]) -> Result {
        let Compiled { named, top_level, .. } = self.compile(vm, &syntax_of(forms), false)?;
        top_level.call(vm, &[])?;
        for function in named.into_iter().filter(Callable::is_exportable) {
            vm.set_function(Symbol::named(function.name), function.into_lambda(vm));
        }
        Ok(Value::NIL.into())
    }

    /// Runs one form of the prompt, among the definitions before it.
    pub fn run_entry(&self, vm: &Vm, form: &Form) -> Result<()> {
        let entry = Syntax::new(&form.tree, form.position);
        let is_definition = check::is_definition(&entry);
        let name = |form: &Syntax| form.items().get(1).and_then(Syntax::word);
        let mut forms = self.entered.borrow().clone();
        forms.retain(|earlier| !is_definition || name(earlier) != name(&entry));
        forms.push(entry);
        if is_definition {
            check::program(vm, &forms, false)?;
            self.entered.replace(forms);
        } else {
            self.compile(vm, &forms, true)?.top_level.call(vm, &[])?;
        }
        Ok(())
    }

    /// Adds what has been compiled to the figures of `--jit-stats`.
    pub fn add_statistics(&self, statistics: &mut Statistics) {
        statistics.compile_time += self.compile_time.get();
        for unit in self.units.borrow().iter() {
            let (count, bytes) = statistics.units.entry((unit.position, unit.name.into())).or_default();
            *count += 1;
            *bytes += unit.code_bytes;
        }
    }

    /// For `--profile`: each position that compiled code notes, with the name and place of its function.
    pub fn profiled_sites(&self, vm: &Vm) -> Vec<(Position, String)> {
        let mut sites = Vec::new();
        for unit in self.units.borrow().iter() {
            let function = format!("{} at {}", unit.name, vm.sources.describe(unit.position));
            sites.extend(unit.sites.iter().map(|&site| (site, function.clone())));
        }
        sites
    }
}
