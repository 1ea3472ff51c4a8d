//! The JIT: bytecode and the interpreter's feedback in, native code out, by way of Cranelift.
//!
//! `translate` builds Cranelift IR, `summary` tells it which variables a call can see, and `backend` turns the IR
//! into code. Nothing here costs anything until the first unit gets hot.

mod backend;
mod dump;
mod perf_map;
mod stubs;
mod summary;
mod translate;

use std::cell::{Cell, RefCell, RefMut};
use std::time::{Duration, Instant};

pub use backend::{Backend, Target};
use cranelift_codegen::ir::Function;
use cranelift_module::FuncId;
pub use dump::{Dump, Selection};
use perf_map::PerfMap;
use shino_runtime::jit::{Compiled, Compiler, Position, Refusal, Unit, Vm, limits};
use translate::Settings;

#[derive(Clone, Default)]
pub struct Options {
    pub dump: Dump,
    /// The machine to generate code for. Code for another one is only dumped.
    pub target: Option<Target>,
    /// Compile hot code at once, even if the script may end before that has paid off.
    pub ignores_cost: bool,
    pub testing: Testing,
    /// Name the code for Linux perf.
    pub perf_map: bool,
}

/// Ways to put the JIT itself to the test.
#[derive(Clone, Copy, Default)]
pub struct Testing {
    /// Cranelift verifies the IR.
    pub verifies: bool,
    /// Guards also fail at random.
    pub stresses: bool,
    /// A mistake to make on purpose, to show that the tests would notice. Release builds ignore it.
    pub planted_fault: Option<Fault>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fault {
    /// `<` on integers is compiled as `<=`.
    Comparison,
    /// A new cell has a count too many.
    Count,
}

impl Testing {
    fn plants(self, fault: Fault) -> bool {
        cfg!(debug_assertions) && self.planted_fault == Some(fault)
    }
}

/// A script that has run this long is long enough to compile anything hot.
const SHORT_SCRIPT: Duration = Duration::from_millis(50);
/// The share of a short script's time that may go into compiling.
const COMPILE_SHARE: f64 = 0.08;
// Estimates of the compile time: for the first unit, which pages Cranelift in, and for each instruction of IR.
const START_COST: Duration = Duration::from_micros(1200);
const INSTRUCTION_COST: Duration = Duration::from_nanos(4600);
/// About the fewest instructions of IR that one of bytecode becomes.
const EXPANSION: usize = 6;

pub struct Jit {
    options: Options,
    backend: RefCell<Option<Backend>>,
    started: Instant,
    spent: Cell<Duration>,
    /// The longest that the script has looked like running.
    expected: Cell<Duration>,
    /// The most instructions of IR that a unit has had to wait for. Others wait as long, to spare more wasted work.
    postponed: Cell<usize>,
    has_dumped: Cell<bool>,
    perf_map: RefCell<PerfMap>,
}

/// The sizes of a function that another front end has compiled.
#[derive(Clone, Copy)]
pub struct Sizes {
    pub code_bytes: usize,
    pub frame_bytes: usize,
}

impl Jit {
    pub fn new(options: Options) -> Self {
        Self {
            options,
            backend: RefCell::default(),
            started: Instant::now(),
            spent: Cell::default(),
            expected: Cell::default(),
            postponed: Cell::default(),
            has_dumped: Cell::default(),
            perf_map: RefCell::default(),
        }
    }

    pub fn has_dumped(&self) -> bool {
        self.has_dumped.get()
    }

    /// The code generator and its memory, which other front ends share.
    pub fn backend(&self) -> Result<RefMut<'_, Backend>, Refusal> {
        let mut slot = self.backend.borrow_mut();
        let backend = match slot.take() {
            Some(backend) => backend,
            None => Backend::new(self.options.target, self.options.testing.verifies, limits::CODE_BYTES)?,
        };
        Ok(RefMut::map(slot, |slot| slot.insert(backend)))
    }

    /// Compiles another front end's function, and dumps it if that is wanted.
    pub fn define(
        &self,
        backend: &mut Backend,
        id: FuncId,
        function: Function,
        name: &str,
        place: &str,
    ) -> Result<Sizes, Refusal> {
        let Dump { ir, assembly } = &self.options.dump;
        let ir = ir.includes_name(name).then(|| function.display().to_string());
        let code = backend.compile(function, assembly.includes_name(name))?;
        self.has_dumped.set(dump::print(name, place, ir, code.assembly.as_deref()) | self.has_dumped.get());
        if backend.is_for_host() {
            backend.define(id, &code)?;
        }
        Ok(Sizes { code_bytes: code.size(), frame_bytes: code.frame_bytes })
    }

    /// Names a stretch of code for Linux perf, if that is wanted.
    pub fn name_code(&self, vm: &Vm, label: &str, position: Option<Position>, address: usize, size: usize) {
        if self.options.perf_map {
            self.perf_map.borrow_mut().add(label, &vm.sources.describe(position), address, size);
        }
    }

    fn running_time(&self) -> Duration {
        self.started.elapsed().saturating_sub(self.spent.get())
    }

    /// The least that the script will have run when it ends.
    fn least_time(&self) -> Duration {
        self.running_time().max(self.expected.get())
    }

    /// Whether compiling this much IR would keep within the script's share, even if the script ended as early as it can.
    fn can_afford(&self, instructions: usize) -> bool {
        let running = self.least_time();
        let cost = self.spent.get().max(START_COST) + INSTRUCTION_COST * instructions as u32;
        self.options.ignores_cost || running >= SHORT_SCRIPT || cost <= running.mul_f64(COMPILE_SHARE)
    }

    fn generate(&self, vm: &Vm, unit: &Unit, mut settings: Settings) -> Result<Compiled, Refusal> {
        let backend = &mut *self.backend()?;
        let dump = self.options.dump.of(unit);
        settings.annotates = dump.ir;
        loop {
            let id = backend.declare(&translate::signature(unit, backend.call_conv()))?;
            let translation = translate::translate(vm, unit, backend, id, settings)?;
            let instructions = translation.function.dfg.num_insts();
            if !self.can_afford(instructions) {
                self.postponed.set(self.postponed.get().max(instructions));
                return Err(Refusal::NotYet);
            }
            let ir = dump.ir.then(|| dump::annotated(&translation));
            let code = backend.compile(translation.function, dump.assembly)?;
            // Recursion is limited by counting calls, which protects the stack only if frames are small.
            if code.frame_bytes > limits::UNCHECKED_FRAME_BYTES && unit.site().is_none() && !settings.checks_stack {
                settings.checks_stack = true;
                continue;
            }
            if ir.is_some() || code.assembly.is_some() {
                self.has_dumped.set(dump::print(
                    &unit.label(),
                    &vm.sources.describe(unit.position()),
                    ir,
                    code.assembly.as_deref(),
                ));
            }
            let (code_bytes, entry) = (code.size(), backend.install(id, &code)?);
            self.name_code(vm, &unit.label(), unit.position(), entry, code_bytes);
            return Ok(Compiled { entry, code_bytes, ..translation.compiled });
        }
    }
}

// SAFETY: `translate` follows the ABI and lists what it assumes, and the back end never unmaps code.
unsafe impl Compiler for Jit {
    fn compile(&self, vm: &Vm, unit: &Unit) -> Result<Compiled, Refusal> {
        if self.least_time() < SHORT_SCRIPT {
            self.expected.set(self.expected.get().max(self.running_time().saturating_add(vm.time_ahead())));
        }
        let bytecode = unit.site().map_or(unit.code.instructions.len(), |site| site.span.len());
        if !self.can_afford(self.postponed.get().max(bytecode * EXPANSION)) {
            return Err(Refusal::NotYet);
        }
        let start = Instant::now();
        let result = self.generate(vm, unit, Settings { testing: self.options.testing, ..Settings::default() });
        self.spent.set(self.spent.get() + start.elapsed());
        result
    }
}
