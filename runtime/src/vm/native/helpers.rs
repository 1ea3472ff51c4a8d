//! The runtime functions that compiled code calls. One table gives each its signature, ownership and effects.

use std::rc::Rc;

use super::Unit;
use crate::code::{AsCode, Lambda, Op, Primitive, RealFunction, Returned};
use crate::error::Outcome;
use crate::value::layout::{Word, reference_of, untag_int};
use crate::value::{BlockSize, Dict, Symbol, Types, Value, pool};
use crate::vm::interp::{Arguments, character_from, operations};
use crate::vm::{ItemStream, Vm};

/// How a word or a float changes hands.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Passing {
    /// A value that is only looked at.
    Borrowed,
    /// A value whose count passes with it.
    Owned,
    /// An address or a plain number.
    Raw,
    Float,
}

/// What a helper does to the values that exist.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum HeapAccess {
    /// Equal arguments give equal results.
    None,
    /// It reads containers and cells, and its result is a new object.
    Allocates,
    ReadsDictionaries,
    Reads,
    WritesDictionaries,
    /// It changes vectors and dictionaries.
    Writes,
    Anything,
}

#[repr(transparent)]
struct Borrowed(Word);

#[repr(transparent)]
struct Owned(Word);

impl Borrowed {
    /// # Safety
    /// The word is a live value.
    #[inline(always)]
    unsafe fn get(&self) -> &Value {
        // SAFETY: a `Value` is a transparent wrapper of a word, and a reference to one releases nothing.
        unsafe { &*std::ptr::from_ref(self).cast() }
    }

    /// # Safety
    /// The word is a live dictionary.
    #[inline(always)]
    unsafe fn dict(&self) -> &Dict {
        // SAFETY: as the caller promises.
        unsafe { self.get().as_dict().unwrap_unchecked() }
    }
}

impl Owned {
    /// # Safety
    /// The word is a live value, with a count for the caller.
    #[inline(always)]
    unsafe fn take(self) -> Value {
        // SAFETY: as the caller promises.
        unsafe { Value::from_word(self.0) }
    }
}

impl From<Value> for Owned {
    #[inline(always)]
    fn from(value: Value) -> Self {
        Self(value.into_word())
    }
}

trait Passed {
    const AS: Option<Passing> = Some(Passing::Raw);
    const HAS_STATUS: bool = false;
}

impl Passed for usize {}
impl<T> Passed for &T {}
impl<T> Passed for *const T {}
impl<T> Passed for *mut T {}
impl Passed for Borrowed {
    const AS: Option<Passing> = Some(Passing::Borrowed);
}
impl Passed for Owned {
    const AS: Option<Passing> = Some(Passing::Owned);
}
impl Passed for f64 {
    const AS: Option<Passing> = Some(Passing::Float);
}
impl Passed for () {
    const AS: Option<Passing> = None;
}
impl Passed for Returned {
    const AS: Option<Passing> = Some(Passing::Owned);
    const HAS_STATUS: bool = true;
}

macro_rules! helpers {
    ($(
        $(#[doc = $doc:literal])+
        #[helper($variant:ident, $access:ident $(, gives($types:expr))?)]
        fn $name:ident($($param:ident: $type:ty),* $(,)?) -> $result:ty $body:block
    )+) => {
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

            pub fn parameters(self) -> &'static [Passing] {
                match self {
                    $(Self::$variant => const { &[$(<$type>::AS.unwrap()),*] }),+
                }
            }

            pub fn result(self) -> Option<Passing> {
                match self {
                    $(Self::$variant => <$result>::AS),+
                }
            }

            /// Whether it has a second result.
            pub fn has_status(self) -> bool {
                match self {
                    $(Self::$variant => <$result>::HAS_STATUS),+
                }
            }

            pub fn result_types(self) -> Types {
                match self {
                    $(Self::$variant => Types::VALUE $(& $types)?),+
                }
            }

            pub fn heap_access(self) -> HeapAccess {
                match self {
                    $(Self::$variant => HeapAccess::$access),+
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

/// An item and the place after it, or `()` and 0 at the end.
fn walked(next: Option<(Value, usize)>) -> Returned {
    let (item, place) = next.unwrap_or_default();
    Returned::with_word(item, place)
}

helpers!(
    /// Frees an object whose count has reached zero, and all that it alone kept.
    #[helper(Destroy, Anything)]
    fn destroy(object: Owned) -> () {
        pool::destroy(object.0)
    }

    /// Puts objects on the empty free list.
    #[helper(Refill, Anything)]
    fn refill() -> () {
        pool::refill()
    }

    /// Puts blocks of this size on their empty free list.
    #[helper(RefillBlocks, Anything)]
    fn refill_blocks(words: usize) -> () {
        BlockSize::for_words(words).unwrap_unchecked().refill()
    }

    /// The general meaning of an instruction that changes nothing; see `operations::operate`. On `RAISED` no unwinding
    /// is waiting: the interpreter is to run the instruction again.
    #[helper(Operate, Reads)]
    fn operate(vm: &Vm, op: usize, a: Borrowed, b: Borrowed) -> Returned {
        operations::operate(vm, Op::ALL[op], a.get(), b.get(), &Value::NIL).map_or(Returned::RAISED, Returned::from)
    }

    /// Stores in any container. `RAISED` is as for `operate`.
    #[helper(SetItem, Writes, gives(Types::NIL))]
    fn set_item(container: Borrowed, key: Borrowed, value: Borrowed) -> Returned {
        let stored = operations::set_item(container.get(), key.get(), value.get().clone());
        stored.map_or(Returned::RAISED, |()| Outcome::NOTHING.into())
    }

    /// The number that a value is or spells, or else `()`.
    #[helper(ParseNumber, None, gives(Types::NUMBER | Types::NIL))]
    fn parse_number(value: Borrowed) -> Owned {
        value.get().to_number().map_or(Value::NIL, Value::from).into()
    }

    /// The number of items or characters, or else `()`.
    #[helper(Length, Reads, gives(Types::INT | Types::NIL))]
    fn length(value: Borrowed) -> Owned {
        operations::length(value.get()).map_or(Value::NIL, Value::from).into()
    }

    /// The remainder of two floats.
    #[helper(FloatRemainder, None)]
    fn float_remainder(a: f64, b: f64) -> f64 {
        a % b
    }

    /// Applies a `RealFunction`.
    #[helper(Real, None)]
    fn real(function: usize, first: f64, second: f64) -> f64 {
        RealFunction::ALL[function].apply(first, second)
    }

    /// The value under a key that has a text. It fails if there is none.
    #[helper(DictGet, ReadsDictionaries)]
    fn dict_get(dict: Borrowed, key: Borrowed) -> Returned {
        Outcome::from(dict.dict().get(key.get()).flatten()).into()
    }

    /// Stores a value under a key that has a text.
    #[helper(DictSet, WritesDictionaries)]
    fn dict_set(dict: Borrowed, key: Borrowed, value: Owned) -> () {
        dict.dict().insert(key.get(), value.take());
    }

    /// Reverses a list that a loop has collected.
    #[helper(Reverse, Allocates, gives(Types::LIST))]
    fn reverse(list: Owned) -> Owned {
        list.take().into_reversed().into()
    }

    /// Copies a vector or a dictionary for a loop to walk.
    #[helper(Copy, Allocates, gives(Types::VECTOR | Types::DICT))]
    fn copy(container: Borrowed) -> Owned {
        operations::shallow_copy(container.get()).into()
    }

    /// The string of a symbol's name.
    #[helper(NameOf, None, gives(Types::STRING))]
    fn name_of(symbol: Borrowed) -> Owned {
        symbol.get().as_symbol().unwrap_unchecked().string().into()
    }

    /// The code of the character at a byte of a string; see `walked`.
    #[helper(NextCharacter, None, gives(Types::INT | Types::NIL))]
    fn next_character(string: Borrowed, place: Borrowed) -> Returned {
        walked(character_from(string.get().as_string().unwrap_or_default(), untag_int(place.0) as usize))
    }

    /// The first key of a dictionary from a place on; see `walked`.
    #[helper(NextKey, ReadsDictionaries, gives(Types::STRING | Types::NIL))]
    fn next_key(dict: Borrowed, place: Borrowed) -> Returned {
        walked(dict.dict().key_from(untag_int(place.0) as usize))
    }

    /// The next item of a stream. `RAISED` is as for `operate`, and leaves waiting and the end to the interpreter too.
    #[helper(NextInStream, Writes)]
    fn next_in_stream(stream: Borrowed) -> Returned {
        let item = ItemStream::of(stream.get()).and_then(ItemStream::next_if_ready);
        item.map_or(Returned::RAISED, |item| Outcome::from(item).into())
    }

    /// The value of the entry before a place.
    #[helper(EntryValue, ReadsDictionaries)]
    fn entry_value(dict: Borrowed, place: Borrowed) -> Owned {
        dict.dict().value_before(untag_int(place.0) as usize).into()
    }

    /// Makes a closure. `contents` has, for each capture, the owned content of a shared variable's slot.
    #[helper(MakeClosure, Allocates, gives(Types::CELL))]
    fn make_closure(vm: &Vm, lambda: *const Lambda, contents: *const Word) -> Owned {
        Rc::increment_strong_count(lambda);
        let reference = |index, _| Value::from_word(reference_of(*contents.add(index)));
        Rc::from_raw(lambda).close_over(vm, reference).into()
    }

    /// Adds an item to a vector that is full, or whose layout must change.
    #[helper(Push, Writes)]
    fn push(vector: Borrowed, item: Owned) -> () {
        vector.get().as_vector().unwrap_unchecked().push(item.take())
    }

    /// Stores whether two strings or symbols have the same text. Long strings that differ get their hashes, so that
    /// compiled code can tell them apart by itself next time.
    #[helper(SameText, None)]
    fn same_text(a: Borrowed, b: Borrowed, result: *mut usize) -> () {
        let (a, b) = (a.get(), b.get());
        let is_same = a.as_bytes() == b.as_bytes();
        if !is_same {
            a.hash_if_cheap();
            b.hash_if_cheap();
        }
        *result = is_same.into();
    }

    /// Has a long string's buffer note how much of it is ASCII.
    #[helper(ScanAscii, None)]
    fn scan_ascii(string: Borrowed) -> () {
        string.get().known_ascii();
    }

    /// Calls a primitive that may run script code or signal handlers. The arguments are borrowed.
    #[helper(CallPrimitive, Anything)]
    fn call_primitive(vm: &Vm, depth: usize, primitive: &Primitive, args: *const Value, count: usize) -> Returned {
        let args = std::slice::from_raw_parts(args, count);
        vm.reenter(depth, || {
            vm.check_stack()?;
            vm.run_primitive(primitive, args).ok_or_else(|| vm.take_unwinding())
        })
    }

    /// Calls any value. The arguments are owned. `splices` is `()`, or a string with a byte for each of them.
    #[helper(Call, Anything)]
    fn call(vm: &Vm, depth: usize, callee: Borrowed, splices: Borrowed, args: *const Word, count: usize) -> Returned {
        let function = callee.get().as_symbol().map_or_else(|| callee.get().clone(), Symbol::function);
        let primitive = function.as_primitive().filter(|it| it.is_plain());
        if let Some(primitive) = primitive.filter(|_| splices.get().is_nil()) {
            let returned = call_primitive(vm, depth, primitive, args.cast(), count);
            (0..count).for_each(|index| pool::release(*args.add(index)));
            return returned;
        }
        let (mut values, splices) = (Arguments::new(), splices.get().as_string().unwrap_or_default());
        for index in 0..count {
            let value = Value::from_word(*args.add(index));
            if splices.get(index) != Some(&1) {
                values.push(value);
            } else if let Err(error) = vm.splice_argument(&value, &mut values) {
                (index + 1..count).for_each(|index| pool::release(*args.add(index)));
                return vm.returned(Err(error));
            }
        }
        if let Some(primitive) = primitive {
            return call_primitive(vm, depth, primitive, values.as_ptr(), values.len());
        }
        if let Some(returned) = vm.call_directly(depth, &function, &mut values) {
            return returned;
        }
        drop(function);
        vm.reenter(depth, || {
            vm.check_stack()?;
            vm.await_result(vm.begin_call(callee.get().clone(), values, true)?)
        })
    }

    /// Leaves a function's native code by one of its exits, and finishes the call.
    #[helper(Exit, Anything)]
    fn exit(vm: &Vm, unit: &Unit, exit: usize, depth: usize) -> Returned {
        vm.finish_call_after_exit(unit, exit, depth)
    }
);
