//! When code is compiled, entered, and thrown away.

use std::cell::{Cell, RefCell};
use std::rc::{Rc, Weak};
use std::time::Instant;

use super::abi::{self, FunctionEntry, LoopEntry, REGISTER_ARGUMENTS, SPILL_WORDS};
use super::{Compiled, Compiler, Refusal, Speculation, Statistics, Unit};
use crate::code::{Convention, Lambda, LambdaKind, LoopSite, Tier};
use crate::error::{Result, Status};
use crate::value::layout::{NIL, Word};
use crate::value::{Flag, Pair, Value};
use crate::vm::Vm;
use crate::vm::interp::{Arguments, Next};

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum JitMode {
    Off,
    /// Compiles a function or loop once it has run this many times.
    After(u32),
    /// Compiles each at its first run.
    Eager,
}

impl Default for JitMode {
    fn default() -> Self {
        Self::After(1000)
    }
}

/// Compilations of one unit after which it stops speculating.
const SPECULATIVE_ATTEMPTS: u8 = 8;
const NEVER: i64 = i64::MAX;

pub(crate) struct Tiering {
    mode: Cell<JitMode>,
    compiler: RefCell<Option<Rc<dyn Compiler>>>,
    units: RefCell<Vec<Rc<Unit>>>,
    /// Discarded units that may still be on the native stack.
    discarded: RefCell<Vec<Rc<Unit>>>,
    /// Entries into native code that have not returned.
    active: Cell<usize>,
    /// Advances whenever running native frames must leave.
    pub epoch: Cell<u64>,
    /// Carries values out of an exit, and arguments that do not fit in registers.
    pub spill: Box<[Cell<Word>]>,
    pub statistics: RefCell<Statistics>,
    pub(super) progress_sample: RefCell<Option<super::forecast::ProgressSample>>,
}

impl Tiering {
    pub fn new() -> Self {
        Self {
            mode: Cell::new(JitMode::Off),
            compiler: RefCell::default(),
            units: RefCell::default(),
            discarded: RefCell::default(),
            active: Cell::new(0),
            epoch: Cell::new(0),
            spill: vec![Cell::new(0); SPILL_WORDS].into(),
            statistics: RefCell::default(),
            progress_sample: RefCell::default(),
        }
    }

    /// Starts the count, which is longer for code that has been thrown away often.
    pub fn warm_up(&self, tier: &Tier) {
        let backoff = (1 << tier.attempts.get().saturating_sub(SPECULATIVE_ATTEMPTS).min(40)) - 1;
        tier.countdown.set(self.threshold().map_or(NEVER, |threshold| threshold + 1000 * backoff));
    }

    fn threshold(&self) -> Option<i64> {
        match self.mode.get() {
            JitMode::Off => None,
            JitMode::After(runs) => Some(runs.into()),
            JitMode::Eager => Some(0),
        }
    }

    /// Failures of one guard after which its unit is compiled again. One failure costs far less than compiling.
    pub fn exit_limit(&self) -> u64 {
        (self.threshold().unwrap_or_default() as u64 / 5).max(2)
    }

    /// Sends every running native frame to the interpreter, as soon as control comes back to it.
    pub fn invalidate_frames(&self) {
        self.epoch.set(self.epoch.get() + 1);
    }

    fn run<T>(&self, native: impl FnOnce() -> T) -> T {
        self.active.set(self.active.get() + 1);
        let result = native();
        self.active.set(self.active.get() - 1);
        self.free_discarded();
        result
    }

    fn free_discarded(&self) {
        if self.active.get() == 0 && !self.discarded.borrow().is_empty() {
            drop(self.discarded.take());
        }
    }
}

impl Vm {
    /// Must come before any code is read.
    pub fn install_compiler(&self, mode: JitMode, compiler: Rc<dyn Compiler>) {
        self.tiering.mode.set(mode);
        self.tiering.compiler.replace(Some(compiler));
    }

    /// Whether a call of a hot lambda can run natively, compiling it if need be.
    pub(crate) fn prepare_native_call(&self, lambda: &Rc<Lambda>, args: &[Value]) -> Result<bool> {
        self.check_stack()?;
        let has_room = self.depth.get() + 1 < abi::depth_limit() && self.stack.has_room(0);
        if !has_room || (lambda.entry.get() == abi::bridge_address() && self.compile(lambda, None).is_none()) {
            return Ok(false);
        }
        let convention = self.convention_of(lambda);
        let suits = args.iter().enumerate().all(|(index, arg)| !convention.is_float(index) || arg.as_float().is_some());
        if !suits {
            lambda.convention.set(Some(Convention::default()));
            self.discard_units_of(lambda);
        }
        Ok(suits)
    }

    /// How native code passes a lambda's arguments and its result.
    pub fn convention_of(&self, lambda: &Lambda) -> Convention {
        lambda.convention.get().unwrap_or_else(|| {
            // Other functions are inlined where they are known, and so called only by code that passes boxes.
            let code = lambda.code(self);
            let stays_a_call =
                lambda.name().is_some_and(|name| code.instructions.len() > abi::INLINE_SIZE || code.calls(name));
            let convention =
                if stays_a_call { Convention::suggested_by(&lambda.definition, &code) } else { Convention::default() };
            lambda.convention.set(Some(convention));
            convention
        })
    }

    /// # Safety
    /// `prepare_native_call` has just accepted the lambda, and these are exactly the arguments that its native code takes.
    pub(crate) unsafe fn call_native(&self, lambda: &Lambda, closure: &Pair, args: Arguments) -> Result {
        let mut words = [NIL; REGISTER_ARGUMENTS];
        let convention = self.convention_of(lambda);
        for (index, arg) in args.into_iter().enumerate() {
            let passed =
                arg.as_float().filter(|_| convention.is_float(index)).map_or_else(|| arg.into_word(), f64::to_bits);
            match words.get_mut(index) {
                Some(word) => *word = passed,
                None => self.tiering.spill[index - REGISTER_ARGUMENTS].set(passed),
            }
        }
        // SAFETY: the entry was compiled for this lambda; it takes over the arguments and gives an owned result.
        let outcome = self.tiering.run(|| unsafe {
            let entry = std::mem::transmute::<usize, FunctionEntry>(lambda.entry.get());
            let first = self.depth.get() + 1 + convention.bits() as usize;
            entry(first, closure.word(), words[0], words[1], words[2], words[3]).boxed().outcome()
        });
        outcome.ok_or_else(|| self.take_unwinding())
    }

    /// Calls a closure whose native code takes just these arguments, as `sort-with` does again and again.
    #[inline]
    pub(crate) fn call_if_compiled(&self, closure: &Value, args: &mut Arguments) -> Option<Result> {
        if !self.stack.has_room(0) {
            return None;
        }
        let outcome = self.tiering.run(|| self.call_directly(self.depth.get(), closure, args))?.outcome();
        Some(outcome.ok_or_else(|| self.take_unwinding()))
    }

    /// The safepoint of a loop. The top frame is at its header; a hot loop goes on natively from here.
    pub(crate) fn at_loop_header(&self, index: u32, status: Status) -> Result<Next> {
        self.run_signal_handlers()?;
        let frame = self.stack.top();
        let (code, lambda) = (frame.code(), frame.lambda());
        let tier = &code.loops[index as usize].tier;
        let has_room = self.may_go_deeper() && self.stack.has_room(0) && self.check_stack().is_ok();
        if tier.countdown.get() > 0 || code.is_retired() || !has_room {
            return Ok(Next::Run(status));
        }
        let known = tier.unit.borrow().as_ref().and_then(|unit| unit.upgrade()?.downcast::<Unit>().ok());
        let Some(unit) = known.or_else(|| self.compile(&lambda, Some(index))) else { return Ok(Next::Run(status)) };
        let Some(compiled) = unit.compiled.get() else { return Ok(Next::Run(status)) };
        Ok(self.tiering.run(|| {
            // SAFETY: the entry was compiled for this loop of this code, and the top frame is at the loop's header.
            let exit = unsafe {
                std::mem::transmute::<usize, LoopEntry>(compiled.entry)(self.depth.get(), frame.first_register())
            };
            // SAFETY: the code has just left by this exit.
            unsafe { self.resume_after_exit(&unit, &compiled.exits[exit]) }.0
        }))
    }

    /// If the loop or the function around a loop is warm too, lets that be compiled first: it takes in both.
    fn defer_to_enclosing_unit(&self, unit: &Unit, threshold: i64) -> bool {
        let Some(site) = unit.site().filter(|site| threshold > 0 && !site.tier.has_deferred.get()) else {
            return false;
        };
        let is_around = |other: &&LoopSite| other.span.start < site.span.start && site.span.end <= other.span.end;
        let (enclosing, least_runs) = match unit.code.loops.iter().find(is_around) {
            Some(outer) => (&outer.tier, threshold / 100),
            None if unit.lambda.definition.kind == LambdaKind::Function => (&unit.lambda.tier, (threshold / 50).max(2)),
            None => return false,
        };
        if enclosing.attempts.get() > 0 || enclosing.countdown.get() > threshold - least_runs {
            return false;
        }
        site.tier.has_deferred.set(true);
        site.tier.countdown.set(20 * threshold);
        enclosing.countdown.set(0);
        true
    }

    fn compile(&self, lambda: &Rc<Lambda>, loop_index: Option<u32>) -> Option<Rc<Unit>> {
        let tiering = &self.tiering;
        let mut unit = Unit {
            code: lambda.code(self),
            lambda: lambda.clone(),
            loop_index,
            speculation: if tiering.mode.get() == JitMode::Eager { Speculation::WhereSeen } else { Speculation::Full },
            convention: if loop_index.is_none() { self.convention_of(lambda) } else { Convention::default() },
            attempts: 0,
            compiled: Default::default(),
            is_discarded: Cell::new(false),
        };
        unit.attempts = unit.tier().attempts.get();
        if unit.attempts >= SPECULATIVE_ATTEMPTS {
            unit.speculation = Speculation::None;
        }
        let (unit, compiler) = (Rc::new(unit), tiering.compiler.borrow().clone());
        let (Some(compiler), Some(threshold)) = (compiler, tiering.threshold()) else {
            unit.tier().countdown.set(NEVER);
            return None;
        };
        if self.defer_to_enclosing_unit(&unit, threshold) {
            return None;
        }
        let start = Instant::now();
        crate::vm::profile::Site::Compiler.enter();
        let result = compiler.compile(self, &unit);
        tiering.statistics.borrow_mut().record(&unit, result.as_ref(), start.elapsed());
        match result {
            Ok(compiled) => self.install(&unit, compiled),
            Err(Refusal::NotYet) => unit.tier().countdown.set(2 * threshold),
            Err(refusal) => {
                unit.tier().countdown.set(NEVER);
                if matches!(refusal, Refusal::Unavailable(_) | Refusal::CodeMemoryFull) {
                    tiering.compiler.take();
                }
            }
        }
        unit.compiled.get().is_some().then_some(unit)
    }

    fn install(&self, unit: &Rc<Unit>, compiled: Compiled) {
        compiled.functions.iter().for_each(|name| name.mark(Flag::Compiled, true));
        if unit.loop_index.is_none() {
            let (lambda, count) = (&unit.lambda, unit.lambda.definition.params.len());
            lambda.entry.set(compiled.entry);
            let takes_plain_arguments = !lambda.takes_surplus() && unit.convention == Convention::default();
            let is_callable = lambda.definition.kind != LambdaKind::Macro && !lambda.is_stale();
            if takes_plain_arguments && is_callable && lambda.definition.arity.contains(&count) {
                lambda.direct_arguments.set(count);
            }
        }
        unit.compiled.get_or_init(|| compiled);
        unit.tier().attempts.set(unit.tier().attempts.get().saturating_add(1));
        let known: Weak<Unit> = Rc::downgrade(unit);
        unit.tier().unit.replace(Some(known));
        self.tiering.units.borrow_mut().push(unit.clone());
    }

    fn remove_units(&self, is_doomed: impl Fn(&Unit, &Compiled) -> bool) -> Vec<Rc<Unit>> {
        let mut units = self.tiering.units.borrow_mut();
        let doomed: Vec<_> =
            units.extract_if(.., |unit| unit.compiled.get().is_some_and(|it| is_doomed(unit, it))).collect();
        for unit in &doomed {
            unit.is_discarded.set(true);
            unit.tier().unit.take();
            self.tiering.warm_up(unit.tier());
            if unit.loop_index.is_none() {
                unit.lambda.entry.set(abi::bridge_address());
                unit.lambda.direct_arguments.set(Lambda::NOT_DIRECT);
            }
            self.tiering.statistics.borrow_mut().add_exits_of(unit);
        }
        doomed
    }

    pub(super) fn discard(&self, is_doomed: impl Fn(&Unit, &Compiled) -> bool) {
        let doomed = self.remove_units(is_doomed);
        if !doomed.is_empty() {
            self.tiering.invalidate_frames();
            self.tiering.discarded.borrow_mut().extend(doomed);
            self.tiering.free_discarded();
        }
    }

    pub(crate) fn discard_units(&self, is_doomed: impl Fn(&Compiled) -> bool) {
        self.discard(|_, compiled| is_doomed(compiled));
    }

    pub(crate) fn discard_units_of(&self, lambda: &Rc<Lambda>) {
        self.discard_units(|compiled| compiled.lambdas.iter().any(|used| Rc::ptr_eq(used, lambda)));
    }

    /// Drops the loops of a form that has finished, and so cannot run again.
    pub(crate) fn forget_units_of(&self, lambda: &Rc<Lambda>) {
        self.remove_units(|unit, _| Rc::ptr_eq(&unit.lambda, lambda));
    }

    /// The counts so far, with the exits of the units that are still in use.
    pub fn jit_statistics(&self) -> Statistics {
        let mut statistics = self.tiering.statistics.borrow().clone();
        self.tiering.units.borrow().iter().for_each(|unit| statistics.add_exits_of(unit));
        statistics
    }
}
