//! The C ABI between compiled code and the runtime: entry points and results.
//!
//! Nothing unwinds through compiled code. An unwinding waits in the `Vm`, and the status says that it does.

use std::sync::atomic::Ordering;

use shino_sys::signals::DEPTH_LIMIT;

use crate::code::{Convention, Lambda, Returned};
use crate::error::Result;
use crate::value::Value;
use crate::value::layout::{NIL, Word};
use crate::vm::Vm;
use crate::vm::interp::{self, Arguments};

/// Takes the call depth with the caller's `Convention`, the closure (borrowed) and the arguments (owned). Further
/// arguments are in the spill area.
pub type FunctionEntry = unsafe extern "C" fn(usize, Word, Word, Word, Word, Word) -> Returned;
/// Takes the call depth and the interpreter frame's registers, and gives the index of the exit that it left by.
pub type LoopEntry = unsafe extern "C" fn(usize, *mut Word) -> usize;

pub const REGISTER_ARGUMENTS: usize = 4;
pub const SPILL_WORDS: usize = 512;
/// The most calls that one unit may have inlined at any point. The depth limit leaves room for them.
pub const INLINE_DEPTH: usize = 8;
/// The most instructions of a function that is inlined.
pub const INLINE_SIZE: usize = 90;
/// The most interpreter registers that the frames of one exit may need.
pub const EXIT_REGISTERS: usize = interp::Stack::RESERVE;

/// Code that is this deep must leave the fast path. A signal lowers the limit to zero.
#[inline(always)]
pub(crate) fn depth_limit() -> usize {
    DEPTH_LIMIT.load(Ordering::Relaxed)
}

pub fn depth_limit_address() -> Word {
    DEPTH_LIMIT.as_ptr() as Word
}

impl Vm {
    pub fn spill_address(&self) -> Word {
        self.tiering.spill.as_ptr() as Word
    }

    /// Calls native code for a native frame at `depth`, if the function has some that takes just these arguments.
    #[inline(always)]
    pub(super) fn call_directly(&self, depth: usize, function: &Value, args: &mut Arguments) -> Option<Returned> {
        let lambda = function.as_pair()?.linked::<Lambda>()?;
        if lambda.direct_arguments.get() != args.len() || args.len() > REGISTER_ARGUMENTS || self.check_stack().is_err()
        {
            return None;
        }
        let mut words = [NIL; REGISTER_ARGUMENTS];
        while let Some(arg) = args.pop() {
            words[args.len()] = arg.into_word();
        }
        // SAFETY: any caller may go to the entry with this many boxed arguments, which it takes over.
        Some(unsafe {
            let entry = std::mem::transmute::<usize, FunctionEntry>(lambda.entry.get());
            entry(depth + 1, function.word(), words[0], words[1], words[2], words[3])
        })
    }

    /// Runs script code for a native frame at `depth`, and tells it whether it may carry on afterwards.
    #[inline(always)]
    pub(super) fn reenter(&self, depth: usize, run: impl FnOnce() -> Result) -> Returned {
        let (outer, epoch) = (self.depth.replace(depth), self.tiering.epoch.get());
        let mut returned = self.returned(run());
        self.depth.set(outer);
        if self.tiering.epoch.get() != epoch {
            returned.mark_invalidated();
        }
        returned
    }
}

pub fn bridge_address() -> usize {
    bridge as FunctionEntry as usize
}

/// The entry of a lambda that has no native code, and where native code turns when its entry check fails.
unsafe extern "C" fn bridge(first: usize, closure: Word, a: Word, b: Word, c: Word, d: Word) -> Returned {
    let (vm, (convention, depth)) = (Vm::current(), Convention::split(first));
    // SAFETY: the caller has checked that the closure is a linked cell, and passes what that lambda's entry takes.
    let (closure, lambda, mut args) = unsafe {
        let closure = Value::cloned_from(closure).as_pair().cloned().unwrap_unchecked();
        let lambda = closure.linked::<Lambda>().unwrap_unchecked();
        let words = [a, b, c, d].into_iter().chain(vm.tiering.spill.iter().map(std::cell::Cell::get));
        let count = lambda.definition.params.len() + usize::from(lambda.takes_surplus());
        let boxed = |(index, word)| {
            if convention.is_float(index) { Value::float(f64::from_bits(word)) } else { Value::from_word(word) }
        };
        (closure, lambda, words.take(count).enumerate().map(boxed).collect::<Arguments>())
    };
    let surplus = if lambda.takes_surplus() { args.pop().unwrap_or_default() } else { Value::NIL };
    let returned = vm.reenter(depth - 1, || {
        vm.check_stack()?;
        let started = vm.begin_with_surplus(lambda, &closure, args, surplus, true)?;
        // SAFETY: any frame that is to run has just been pushed as an entry.
        unsafe { vm.await_result(started) }
    });
    if convention.returns_float() { returned.unboxed() } else { returned }
}
