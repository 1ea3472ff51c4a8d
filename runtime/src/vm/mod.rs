//! The state of one shell.
//!
//! Script code re-enters the runtime from everywhere, compiled code included, so a `Vm` is only ever shared.

mod closure;
#[forbid(unsafe_code)]
mod context;
#[forbid(unsafe_code)]
mod files;
pub mod interp;
mod invalidate;
#[forbid(unsafe_code)]
mod item_stream;
mod namespace;
pub mod native;
pub mod profile;
#[forbid(unsafe_code)]
mod script;
#[forbid(unsafe_code)]
pub(crate) mod sh_files;
pub mod shell;
#[forbid(unsafe_code)]
pub mod slips;
mod trees;
pub mod word_lists;

use std::any::Any;
use std::cell::{Cell, OnceCell, RefCell};
use std::io;

use corosensei::stack::StackPointer;
use memmap2::{MmapMut, MmapOptions};
use nix::sys::resource::{Resource, getrlimit};

use self::files::Files;
pub use self::files::Origin;
pub(crate) use self::item_stream::{ItemStream, Producer};
pub(crate) use self::namespace::Library;
use self::namespace::Namespace;
pub use self::script::{Piece, StreamedScript};
use self::shell::Shell;
use self::slips::{Slips, Warning};
use crate::code::{Code, Lambda};
pub use crate::code::{Names, Options};
use crate::error::{ErrorKind, Exception, Result, Unwind};
use crate::limits;
use crate::reader::Operators;
use crate::source::{Position, Source, Sources};
use crate::value::{Number, Symbol, Value, cycles, meter};
use crate::vm::interp::{MissingKeys, Stack};
use crate::vm::invalidate::Registry;
use crate::vm::native::{Tiering, abi};

/// What the runtime leaves to the program that embeds it.
pub trait Host {
    /// Tells the user of an exception that nothing caught.
    fn report(&self, vm: &Vm, exception: &Exception);

    /// Tells the user of a slip. The script goes on.
    fn warn(&self, _vm: &Vm, _warning: &Warning) {}

    /// Loads a source if it is in another language than shino.
    fn load(&self, _vm: &Vm, _source: &Source) -> Option<Result> {
        None
    }

    /// The file that the command `history` reads.
    fn history_file(&self) -> Option<std::path::PathBuf> {
        None
    }

    /// Is told of each new bytecode, as `--dump-bytecode` needs.
    fn bytecode_generated(&self, _vm: &Vm, _lambda: &Lambda, _code: &Code) {}
}

/// One shell. [`Vm::start`] makes it, and it lasts as long as the process.
pub struct Vm {
    /// Every text that has been read, by which a position becomes a file and a line.
    pub sources: Sources,
    /// The symbols that the runtime itself uses.
    pub names: Names,
    /// `$0`.
    pub script_name: RefCell<Value>,
    options: Options,
    pub(crate) host: Box<dyn Host>,
    pub(crate) stack: Stack,
    /// Calls in progress, interpreted and compiled.
    pub(crate) depth: Cell<usize>,
    pub(crate) max_depth: usize,
    /// The lowest native stack address at which runtime functions may start more script code.
    stack_floor: usize,
    /// The unwinding that a `RAISED` status stands for.
    pub(crate) unwinding: Cell<Option<Box<Unwind>>>,
    lambdas: Registry,
    pub(crate) tiering: Tiering,
    namespace: Namespace,
    /// What the library keeps between calls, whose type only it knows.
    pub(crate) library_cache: OnceCell<Box<dyn Any>>,
    pub(crate) operators: RefCell<Operators>,
    trees: trees::Trees,
    pub(crate) shell: Shell,
    pub(crate) files: Files,
    pub(crate) slips: Slips,
    missing_keys: MissingKeys,
    /// The place of the macro call that is being expanded.
    pub(crate) expanding: Cell<Option<Position>>,
}

thread_local! {
    static CURRENT: Cell<Option<&'static Vm>> = const { Cell::new(None) };
}

struct NativeStack(MmapMut);

// SAFETY: the mapping is page-aligned and writable, and `check_stack` keeps code from running off its end.
unsafe impl corosensei::stack::Stack for NativeStack {
    fn base(&self) -> StackPointer {
        self.limit().saturating_add(self.0.len())
    }

    fn limit(&self) -> StackPointer {
        StackPointer::new(self.0.as_ptr() as usize).unwrap_or(StackPointer::MIN)
    }
}

impl Vm {
    /// As `start`, with the library to use.
    pub(crate) fn start_with<T>(
        library: &'static Library,
        options: Options,
        host: Box<dyn Host>,
        main: impl FnOnce(&'static Self) -> T,
    ) -> io::Result<T> {
        assert!(CURRENT.get().is_none(), "a thread has one shell");
        crate::value::on_out_of_memory(shino_sys::out_of_memory);
        meter::on_collection_due(shino_sys::signals::request_safepoint);
        // Under a tight `ulimit -v`, shallower recursion is better than no shell.
        let address_space = getrlimit(Resource::RLIMIT_AS).map_or(u64::MAX, |(soft, _)| soft);
        let scale = (1u64 << 30).div_ceil(address_space.max(1 << 26)).pow(2).min(16) as usize;
        let native =
            NativeStack(MmapOptions::new().len(limits::STACK_BYTES / scale).stack().no_reserve_swap().map_anon()?);
        let max_depth = limits::CALL_DEPTH / scale;
        let names = Names {
            streams: ["STDIN", "STDOUT", "STDERR"].map(Symbol::named),
            separator: Symbol::named("IFS"),
            arguments: Symbol::private(b"%arguments"),
            collected: Symbol::private(b"%collected"),
            item: Symbol::private(b"%item"),
            previous: Symbol::private(b"%previous"),
            unset: Symbol::private(b"%unset"),
            dynamic: Symbol::named("dynamic"),
            multiply: Symbol::named("*"),
            truth: ["true", "false", "null"].map(Symbol::named),
        };
        let vm: &'static Self = Box::leak(Box::new(Self {
            sources: Sources::default(),
            shell: Shell::inherit(&names),
            names,
            script_name: RefCell::default(),
            options,
            host,
            stack: Stack::new(limits::REGISTERS / scale, max_depth)?,
            depth: Cell::new(0),
            max_depth,
            stack_floor: native.0.as_ptr_range().end as usize - limits::RUNTIME_STACK_BYTES / scale,
            unwinding: Cell::new(None),
            lambdas: Registry::default(),
            tiering: Tiering::new(),
            namespace: Namespace::install(library),
            library_cache: OnceCell::new(),
            operators: RefCell::default(),
            trees: Default::default(),
            files: Files::default(),
            slips: Slips::default(),
            missing_keys: MissingKeys::default(),
            expanding: Cell::new(None),
        }));
        CURRENT.set(Some(vm));
        Number::print_whole_floats_bare(options.compat);
        shell::reset_depth_limit(vm);
        vm.names.collected.set(vm.names.unset.into());
        vm.names.separator.set(Symbol::named(" ").into());
        Ok(corosensei::on_stack(native, || main(vm)))
    }

    /// This thread's shell.
    pub fn current() -> &'static Self {
        CURRENT.get().expect("script code runs inside `Vm::start`")
    }

    /// The options that it was started with.
    pub fn options(&self) -> Options {
        self.options
    }

    /// The names of the variables that are set.
    pub fn variable_names(&self) -> Vec<String> {
        Symbol::all()
            .filter(|&name| !name.get().is_nil() && Symbol::find(name.name()) == Some(name))
            .map(|name| name.to_string())
            .collect()
    }

    /// Sets `$1`, `$2` and so on.
    pub fn set_arguments(&self, args: impl DoubleEndedIterator<Item = Value>) {
        self.names.arguments.set(Value::vector(args.rev()));
    }

    /// Whether the failure of a command may raise, so that each one must be noted.
    pub fn notes_failures(&self) -> bool {
        self.options.errexit || self.files.has_strict()
    }

    pub(crate) fn take_unwinding(&self) -> Box<Unwind> {
        self.unwinding.take().expect("a RAISED status comes with an unwinding")
    }

    pub(crate) fn observe_bytecode(&self, lambda: &Lambda, code: &Code) {
        self.host.bytecode_generated(self, lambda, code);
    }

    /// The one test that both tiers make at calls and loops: it fails near the depth limit, and when a signal waits.
    #[inline(always)]
    pub(crate) fn may_go_deeper(&self) -> bool {
        self.depth.get() < abi::depth_limit()
    }

    /// The lowest address of the native stack at which more script code may start.
    pub fn stack_floor(&self) -> usize {
        self.stack_floor
    }

    /// Guards recursion that goes through Rust frames, whose size the call depth does not tell.
    #[inline]
    pub fn check_stack(&self) -> Result<()> {
        let marker = 0u8;
        if (&raw const marker as usize) < self.stack_floor { Err(self.too_deep()) } else { Ok(()) }
    }

    #[cold]
    pub(crate) fn too_deep(&self) -> Box<Unwind> {
        ErrorKind::StackOverflow.error(format_args!("calls nest too deeply (the limit is {})", self.max_depth))
    }

    /// Collects cycles at random safepoints, a few objects apart. The gaps widen with the heap, to keep the time linear.
    pub fn stress_collector(&self) {
        meter::follow_schedule(|in_use| in_use + fastrand::Rng::with_seed(in_use as u64).usize(..=in_use / 32));
    }

    /// Drops every value that the shell holds, and gives the number of objects that have leaked. No script code can
    /// run afterwards.
    pub fn release_everything(&self) -> usize {
        self.discard_units(|_| true);
        self.stack.release_spare_floats();
        self.script_name.take();
        self.shell.traps.clear();
        self.shell.forget_failure();
        self.namespace.clear();
        for symbol in Symbol::all() {
            symbol.replace_raw(Value::NIL);
            symbol.replace_function(Value::NIL);
        }
        // Garbage may hold code, whose constants become garbage in turn.
        while cycles::collect() {}
        crate::value::live_objects()
    }
}
