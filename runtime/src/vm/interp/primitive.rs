//! Primitives as the `Vm` calls them, and the safe way to declare one.

use crate::code::{Effects, Primitive, Returned};
use crate::error::{Outcome, Result};
use crate::value::Value;
use crate::vm::Vm;

/// What a primitive does. `primitives!` makes a type with this trait for each.
pub trait Body {
    /// The fewest and the most arguments.
    const ARITY: (usize, usize);

    fn declaration() -> &'static Primitive;

    fn run(vm: &Vm, args: &[Value]) -> Result;
}

/// # Safety
/// As `PrimitiveFunction` says.
unsafe extern "C" fn enter<B: Body>(vm: *const (), args: *const Value, count: usize) -> Returned {
    // SAFETY: as the caller promises.
    let (vm, args) = unsafe { (&*vm.cast::<Vm>(), std::slice::from_raw_parts(args, count)) };
    let is_counted_right = (B::ARITY.0..=B::ARITY.1).contains(&count);
    let args = if is_counted_right { Ok(args) } else { B::declaration().check_count(vm.options().compat, args) };
    vm.returned(args.and_then(|args| B::run(vm, args)))
}

impl Primitive {
    pub const fn with_body<B: Body>(
        names: &'static str,
        usage: &'static str,
        help: &'static str,
        effects: Effects,
    ) -> Self {
        // SAFETY: `enter` asks for nothing more.
        unsafe { Self::new(enter::<B>, names, usage, help, effects) }
    }
}

impl Vm {
    /// Gives `None` if the primitive has started an unwinding.
    #[inline(always)]
    pub(crate) fn run_primitive(&self, primitive: &Primitive, args: &[Value]) -> Option<Outcome> {
        // SAFETY: it gets the address of the `Vm`, and a slice.
        unsafe { (primitive.function)(std::ptr::from_ref(self).cast(), args.as_ptr(), args.len()) }.outcome()
    }

    /// Puts a result in two registers. An unwinding waits in the `Vm`.
    #[inline(always)]
    pub(crate) fn returned(&self, result: Result) -> Returned {
        match result {
            Ok(outcome) => outcome.into(),
            Err(unwinding) => {
                self.unwinding.set(Some(unwinding));
                Returned::RAISED
            }
        }
    }
}
