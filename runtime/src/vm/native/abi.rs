//! The C ABI between compiled code and the runtime: entry points, results, and the table of helpers.
//!
//! Nothing unwinds through compiled code. An unwinding waits in the `Vm`, and the status says that it does.

use std::rc::Rc;
use std::sync::atomic::Ordering;

use shino_sys::signals::DEPTH_LIMIT;

use super::Unit;
pub use crate::code::{INVALIDATED, RAISED, Returned};
use crate::code::{Lambda, Op, Primitive};
use crate::error::Result;
use crate::value::layout::{Word, tag_int};
use crate::value::{Number, Value, pool};
use crate::vm::Vm;
use crate::vm::interp::{self, Arguments, operations};

/// Takes the call depth, the closure (borrowed) and the arguments (owned). Further arguments are in the spill area.
pub type FunctionEntry = unsafe extern "C" fn(usize, Word, Word, Word, Word, Word) -> Returned;
/// Takes the call depth and the interpreter frame's registers, and gives the index of the exit that it left by.
pub type LoopEntry = unsafe extern "C" fn(usize, *mut Word) -> usize;

pub const REGISTER_ARGUMENTS: usize = 4;
pub const SPILL_WORDS: usize = 512;
/// The most calls that one unit may have inlined at any point. The depth limit leaves room for them.
pub const INLINE_DEPTH: usize = 8;
/// The most interpreter registers that the frames of one exit may need.
pub const EXIT_REGISTERS: usize = interp::Stack::RESERVE;

/// What `parse_number` gives for a float, and for no number.
pub const PARSED_FLOAT: Word = 2;
pub const NOT_A_NUMBER: Word = 0;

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
unsafe extern "C" fn bridge(depth: usize, closure: Word, a: Word, b: Word, c: Word, d: Word) -> Returned {
    let vm = Vm::current();
    // SAFETY: the caller has checked that the closure is a linked cell, and passes what that lambda's entry takes.
    let (closure, lambda, mut args) = unsafe {
        let closure = Value::cloned_from(closure).as_pair().cloned().unwrap_unchecked();
        let lambda = closure.linked::<Lambda>().unwrap_unchecked();
        let words = [a, b, c, d].into_iter().chain(vm.tiering.spill.iter().map(std::cell::Cell::get));
        let count = lambda.definition.params.len() + usize::from(lambda.takes_surplus());
        (closure, lambda, words.take(count).map(|word| Value::from_word(word)).collect::<Arguments>())
    };
    let surplus = if lambda.takes_surplus() { args.pop().unwrap_or_default() } else { Value::NIL };
    vm.reenter(depth - 1, || {
        vm.check_stack()?;
        let started = vm.begin_with_surplus(lambda, &closure, args, surplus, true)?;
        // SAFETY: any frame that is to run has just been pushed as an entry.
        unsafe { vm.await_result(started) }
    })
}

/// The machine type of a helper's parameter or result.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Machine {
    Word,
    Float,
}

trait Passed {
    const AS: &'static [Machine] = &[Machine::Word];
}

impl Passed for Word {}
impl Passed for usize {}
impl<T> Passed for &T {}
impl<T> Passed for *const T {}
impl<T> Passed for *mut T {}
impl Passed for f64 {
    const AS: &'static [Machine] = &[Machine::Float];
}
impl Passed for () {
    const AS: &'static [Machine] = &[];
}
impl Passed for Returned {
    const AS: &'static [Machine] = &[Machine::Word; 2];
}

/// A word that the helper only looks at.
type Borrowed = Word;
/// A word whose reference passes to the helper, or from it.
type Owned = Word;

macro_rules! helpers {
    ($($(#[doc = $doc:literal])+ $variant:ident fn $name:ident($($param:ident: $type:ty),*) -> $result:ty $body:block)+) => {
        /// The runtime functions that compiled code calls.
        #[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
        pub enum Helper {
            $($(#[doc = $doc])+ $variant),+
        }

        impl Helper {
            pub const ALL: &[Helper] = &[$(Helper::$variant),+];

            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => stringify!($name)),+
                }
            }

            pub fn address(self) -> *const u8 {
                match self {
                    $(Self::$variant => $name as *const u8),+
                }
            }

            pub fn parameters(self) -> Vec<Machine> {
                match self {
                    $(Self::$variant => <[&[Machine]]>::concat(&[$(<$type>::AS),*])),+
                }
            }

            pub fn results(self) -> &'static [Machine] {
                match self {
                    $(Self::$variant => <$result>::AS),+
                }
            }
        }

        $(
            #[allow(unused_unsafe, clippy::unused_unit)]
            unsafe extern "C" fn $name($($param: $type),*) -> $result {
                // SAFETY: compiled code passes live values, of the types and with the ownership declared here.
                unsafe { $body }
            }
        )+
    };
}

helpers! {
    /// Frees an object whose count has reached zero. May free anything that it alone kept.
    Destroy fn destroy(object: Owned) -> () {
        pool::destroy(object)
    }

    /// Puts objects on the empty free list.
    Refill fn refill() -> () {
        pool::refill()
    }

    /// The general meaning of an instruction; see `operations::operate`. May free values.
    /// On `RAISED` nothing has happened and nothing is waiting: the interpreter is to run the instruction again.
    Operate fn operate(vm: &Vm, op: usize, a: Borrowed, b: Borrowed, c: Borrowed) -> Returned {
        let result = operations::operate(vm, Op::ALL[op], &Value::borrowed(a), &Value::borrowed(b), &Value::borrowed(c));
        result.map_or(Returned::RAISED, Returned::from)
    }

    /// Calls a primitive that may run script code or signal handlers. The arguments are borrowed.
    CallPrimitive fn call_primitive(vm: &Vm, depth: usize, primitive: &Primitive, args: *const Value, count: usize) -> Returned {
        vm.reenter(depth, || vm.run_primitive(primitive, std::slice::from_raw_parts(args, count)).ok_or_else(|| vm.take_unwinding()))
    }

    /// Calls any value. The arguments are owned; `splices` has a byte for each, or is null. May do anything.
    Call fn call(vm: &Vm, depth: usize, callee: Owned, args: *const Word, count: usize, splices: *const u8) -> Returned {
        let callee = Value::from_word(callee);
        let mut values: Arguments = (0..count).map(|index| Value::from_word(*args.add(index))).collect();
        vm.reenter(depth, || {
            if !splices.is_null() {
                for (index, value) in std::mem::take(&mut values).into_iter().enumerate() {
                    if *splices.add(index) != 0 { vm.splice_argument(&value, &mut values)? } else { values.push(value) }
                }
            }
            vm.check_stack()?;
            vm.await_result(vm.begin_call(callee, values, true)?)
        })
    }

    /// Leaves a function's native code by one of its exits, and finishes the call. May do anything.
    Exit fn exit(vm: &Vm, unit: &Unit, exit: usize, depth: usize) -> Returned {
        vm.finish_call_after_exit(unit, exit, depth)
    }

    /// Whether calling `callee` would restart `lambda`. Reads the slots of the lambda's captures.
    IsSelf fn is_self(lambda: &Lambda, callee: Borrowed) -> Word {
        interp::is_running(lambda, &Value::borrowed(callee)).into()
    }

    /// Makes a closure. `references` has an owned reference for each of the lambda's captures.
    MakeClosure fn make_closure(vm: &Vm, lambda: *const Lambda, references: *const Word) -> Owned {
        Rc::increment_strong_count(lambda);
        Rc::from_raw(lambda).close_over(vm, |index, _| Value::from_word(*references.add(index))).into_word()
    }

    /// Makes the vector of a call's surplus arguments, which are owned.
    MakeSurplus fn make_surplus(items: *const Word, count: usize) -> Owned {
        Value::vector((0..count).rev().map(|index| Value::from_word(*items.add(index)))).into_word()
    }

    /// Makes room in a vector that is full.
    GrowVector fn grow_vector(vector: Borrowed) -> () {
        Value::borrowed(vector).as_vector().unwrap_unchecked().grow()
    }

    /// Reverses a list that a loop has collected.
    Reverse fn reverse(list: Owned) -> Owned {
        Value::from_word(list).into_reversed().into_word()
    }

    /// Gives a tagged integer, `PARSED_FLOAT` with the float in `float`, or `NOT_A_NUMBER`.
    ParseNumber fn parse_number(text: Borrowed, float: *mut f64) -> Word {
        match Value::borrowed(text).to_number() {
            Ok(Number::Int(n)) => tag_int(n),
            Ok(Number::Float(x)) => {
                *float = x;
                PARSED_FLOAT
            }
            Err(_) => NOT_A_NUMBER,
        }
    }

    /// The remainder of two floats.
    FloatRemainder fn float_remainder(a: f64, b: f64) -> f64 {
        a % b
    }

    /// Whether two strings or symbols have the same text.
    SameText fn same_text(a: Borrowed, b: Borrowed) -> Word {
        (Value::borrowed(a).same_text(&Value::borrowed(b)) == Some(true)).into()
    }

    /// Gives the value under a key, which stays the dictionary's, or 0 if there is none.
    DictGet fn dict_get(dict: Borrowed, key: Borrowed) -> Borrowed {
        let dict = Value::borrowed(dict);
        let found = dict.as_dict().unwrap_unchecked().try_borrow_unguarded().unwrap_unchecked().get(&Value::borrowed(key));
        found.flatten().map_or(0, Value::word)
    }

    /// Stores a value under a key that has a text. Frees the value that it replaces.
    DictSet fn dict_set(dict: Borrowed, key: Borrowed, value: Owned) -> () {
        let dict = Value::borrowed(dict);
        let replaced = dict.as_dict().unwrap_unchecked().borrow_mut().insert(&Value::borrowed(key), Value::from_word(value));
        drop(replaced)
    }
}
