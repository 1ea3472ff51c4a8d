//! The JIT: bytecode and the interpreter's feedback in, native code out, by way of Cranelift.
//!
//! `build` makes the SSA of `ir`, `passes` improve it, `lower` turns it into Cranelift's IR, and `backend` turns that into
//! code. Nothing here costs anything until the first unit gets hot.

mod backend;
mod build;
mod dump;
mod fault;
mod ir;
mod lower;
mod passes;
mod perf_map;

use std::cell::{Cell, RefCell, RefMut};
use std::time::{Duration, Instant};

pub use backend::{Backend, Target};
use cranelift_codegen::ir::Function;
use cranelift_module::FuncId;
pub use dump::{Dump, Selection};
pub use fault::Fault;
use lower::Settings;
use perf_map::PerfMap;
use shino_runtime::jit::{Compiled, Compiler, Position, Refusal, Unit, Vm, limits};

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
    /// The SSA is verified after each pass, and so is Cranelift's IR.
    pub verifies: bool,
    /// Guards also fail at random.
    pub stresses: bool,
    /// A mistake to make on purpose, to show that the tests would notice. Release builds ignore it.
    pub planted_fault: Option<Fault>,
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
/// About the instructions of IR that one of SSA becomes, as it is first built.
const LOWERING: usize = 2;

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
        let Dump { ir, assembly, .. } = &self.options.dump;
        let ir = ir.includes_name(name).then(|| function.display().to_string());
        let code = backend.compile(function, assembly.includes_name(name))?;
        self.print("IR", name, place, ir.as_deref());
        self.print("machine code", name, place, code.assembly.as_deref());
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

    fn print(&self, what: &str, name: &str, place: &str, text: Option<&str>) {
        if let Some(text) = text {
            self.has_dumped.set(true);
            dump::print(what, name, place, text);
        }
    }

    fn print_for(&self, vm: &Vm, unit: &Unit, what: &str, text: Option<&str>) {
        if text.is_some() {
            self.print(what, &unit.label(), &vm.sources.describe(unit.position()), text);
        }
    }

    fn optimise(&self, vm: &Vm, unit: &Unit, function: &mut ir::Function) -> Result<(), Refusal> {
        let Options { dump, testing, .. } = &self.options;
        let (shows_passes, mut shown) = (dump.passes.includes(&unit.lambda), String::new());
        let mut observer = |pass: &str, function: &ir::Function| {
            if let Some(listing) = shows_passes.then(|| function.listing()).filter(|listing| *listing != shown) {
                self.print_for(vm, unit, &format!("SSA after {pass}"), Some(&listing));
                shown = listing;
            }
        };
        function.planted_fault = testing.planted_fault;
        if let Err(fault) = passes::optimise(function, testing.verifies, &mut observer) {
            // Only the tests ask for verification, and they must not pass by falling back on the interpreter.
            dump::print("faulty SSA", &unit.label(), &fault, &function.listing());
            return Err(Refusal::Internal(fault));
        }
        self.print_for(vm, unit, "SSA", dump.ssa.includes(&unit.lambda).then(|| function.listing()).as_deref());
        Ok(())
    }

    fn generate(&self, vm: &Vm, unit: &Unit) -> Result<Compiled, Refusal> {
        let build::Built { mut function, functions } = build::build(vm, unit)?;
        let size = function.insts.len() * LOWERING;
        if !self.can_afford(size) {
            self.postponed.set(self.postponed.get().max(size));
            return Err(Refusal::NotYet);
        }
        self.optimise(vm, unit, &mut function)?;
        let (backend, dump) = (&mut *self.backend()?, &self.options.dump);
        let mut settings = Settings { stresses: self.options.testing.stresses, checks_stack: false };
        loop {
            let id = backend.declare(&lower::signature(unit, backend.call_conv()))?;
            let lowered = lower::lower(vm, unit, &function, backend, id, settings)?;
            let listing = dump.ir.includes(&unit.lambda).then(|| dump::annotated(vm, &function, &lowered));
            let code = backend.compile(lowered.function, dump.assembly.includes(&unit.lambda))?;
            // Recursion is limited by counting calls, which protects the stack only if frames are small.
            if code.frame_bytes > limits::UNCHECKED_FRAME_BYTES && unit.site().is_none() && !settings.checks_stack {
                settings.checks_stack = true;
                continue;
            }
            self.print_for(vm, unit, "IR", listing.as_deref());
            self.print_for(vm, unit, "machine code", code.assembly.as_deref());
            let (code_bytes, entry) = (code.size(), backend.install(id, &code)?);
            self.name_code(vm, &unit.label(), unit.position(), entry, code_bytes);
            let lambdas = function.lambdas.values().cloned().collect();
            let constants = function.data.into_values().collect();
            return Ok(Compiled { entry, code_bytes, exits: lowered.exits, functions, lambdas, constants });
        }
    }
}

// SAFETY: `lower` follows the ABI, `build` lists what it assumes, and the back end never unmaps code.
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
        let result = self.generate(vm, unit);
        self.spent.set(self.spent.get() + start.elapsed());
        result
    }
}
