//! Lunar IR: a statically typed language with ownership, compiled straight to native code.
//!
//! Text goes `reader` → `check`, which gives a typed `tree` → `generate` → code that calls into `runtime`.

mod bridge;
mod check;
mod generate;
mod reader;
mod runtime;
mod tree;
mod types;

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use shino_jit::Jit;
use shino_runtime::native::Refusal;
use shino_runtime::reader::Form;
use shino_runtime::{ErrorKind, Outcome, Result, Symbol, Value, Vm};

use self::bridge::Callable;
use self::reader::Syntax;
pub use self::reader::read;
pub use self::runtime::object::alive as live_objects;

thread_local! {
    static JIT: OnceCell<Rc<Jit>> = const { OnceCell::new() };
    /// The definitions that have been typed at the prompt.
    static ENTERED: RefCell<Vec<Syntax>> = const { RefCell::new(Vec::new()) };
}

/// Gives Lunar its code memory.
pub fn use_jit(jit: Rc<Jit>) {
    JIT.with(|cell| _ = cell.set(jit));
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

fn compile(vm: &Vm, forms: &[Syntax], shows_values: bool) -> Result<Compiled> {
    let program = check::program(vm, forms, shows_values)?;
    let jit = JIT.with(|jit| jit.get().cloned()).ok_or_else(|| Refusal::Unavailable("there is no back end".into()));
    let entries = jit.and_then(|jit| generate::program(vm, &jit, &program)).map_err(|refusal| match refusal {
        Refusal::OtherTarget => Box::new(shino_runtime::Unwind::Exit(0)),
        refusal => ErrorKind::SystemCall.error(format_args!("Lunar code cannot be compiled: {refusal}")),
    })?;
    let callable = |index: usize| Callable::new(&program.functions[index], entries[index]);
    let (named, top_level) = ((0..program.named).map(callable).collect(), callable(program.named));
    Ok(Compiled { named, top_level, has_top_level: !forms.iter().all(check::is_definition) })
}

pub fn check(vm: &Vm, forms: &[Form]) -> Result<()> {
    check::program(vm, &syntax_of(forms), false).map(drop)
}

/// The script's arguments are those of `main`, and an integer that it gives is the exit code.
pub fn run_main(vm: &Vm, forms: &[Form]) -> Result {
    let Compiled { named, top_level, has_top_level } = compile(vm, &syntax_of(forms), false)?;
    let main = named.iter().find(|function| function.name == "main");
    if main.is_none() && !has_top_level {
        return Err(ErrorKind::Context.error("this program has no function main").with_exit_code(2));
    }
    top_level.call(vm, &[])?;
    let Some(main) = main else { return Ok(Outcome::NOTHING) };
    let mut arguments: Vec<_> = vm.names.arguments.get().as_vector().into_iter().flat_map(|all| all.iter()).collect();
    arguments.reverse();
    let outcome = main.call(vm, &arguments)?;
    Ok(outcome.value.as_int().map_or(outcome, |code| Outcome::of_exit_code((code as u8).into())))
}

pub fn load(vm: &Vm, forms: &[Form]) -> Result {
    let Compiled { named, top_level, .. } = compile(vm, &syntax_of(forms), false)?;
    top_level.call(vm, &[])?;
    for function in named.into_iter().filter(Callable::is_exportable) {
        vm.set_function(Symbol::named(function.name), function.into_lambda(vm));
    }
    Ok(Value::NIL.into())
}

/// Runs one form of the prompt, among the definitions before it.
pub fn run_entry(vm: &Vm, form: &Form) -> Result<()> {
    let (entry, mut forms) = (Syntax::new(&form.tree, form.position), ENTERED.with_borrow(Vec::clone));
    let (is_definition, name) =
        (check::is_definition(&entry), |form: &Syntax| form.items().get(1).and_then(Syntax::word));
    forms.retain(|earlier| !is_definition || name(earlier) != name(&entry));
    forms.push(entry);
    if is_definition {
        return check::program(vm, &forms, false).map(|_| ENTERED.set(forms));
    }
    compile(vm, &forms, true)?.top_level.call(vm, &[]).map(drop)
}
