//! What compiled Lunar code calls. Values cross as words: a scalar in its register form, or an object's address.
//!
//! An `Operation` trusts the checker to pass it words of the types that it was made for.

pub mod containers;
pub mod foreign;
pub mod object;
pub mod printing;
pub mod streams;
pub mod tasks;

use shino_runtime::ErrorKind;
use shino_runtime::source::Position;

pub use self::tasks::Task;

/// How Rust calls a compiled function: with the task, the closure or 0, and an array of arguments that the function
/// overwrites with its results. It returns true if it has failed.
pub type Entry = unsafe extern "C" fn(&Task<'_>, u64, *mut u64) -> bool;

/// An error at run time. It ends the program, after every frame has freed what it owns.
pub struct Fault {
    pub kind: ErrorKind,
    pub message: String,
    /// The functions that it has unwound so far, innermost first.
    pub trace: Vec<(&'static str, Position)>,
}

impl Fault {
    pub fn new(kind: ErrorKind, message: impl ToString) -> Self {
        Self { kind, message: message.to_string(), trace: Vec::new() }
    }

    pub fn out_of_range(index: i128, length: u64) -> Self {
        Self::new(ErrorKind::Index, format_args!("index {index} is out of range, as the length is {length}"))
    }
}

pub type Done<T = u64> = Result<T, Fault>;

type Body = Box<dyn Fn(&Task<'_>, &mut [u64]) -> Done + Sync>;

/// A function of the runtime that compiled code calls through `perform`.
///
/// It gets its arguments as a slice of at least two words. It returns its first result, and writes a second one, if it
/// has one, to index 1 of that slice.
#[derive(Clone, Copy)]
pub struct Operation(&'static Body);

impl Operation {
    pub fn new(body: impl Fn(&Task<'_>, &mut [u64]) -> Done + Sync + 'static) -> Self {
        Self(Box::leak(Box::new(Box::new(body) as Body)))
    }

    pub fn address(self) -> usize {
        std::ptr::from_ref(self.0) as usize
    }
}

/// Runs an operation, and stores its first result in the first word. Returns true if it has failed.
///
/// # Safety
/// `words` has room for `count` words, which are the operation's arguments.
pub unsafe extern "C" fn perform(task: &Task<'_>, operation: &Body, words: *mut u64, count: usize) -> bool {
    // SAFETY: as the caller promises.
    let words = unsafe { std::slice::from_raw_parts_mut(words, count) };
    operation(task, words).map(|result| words[0] = result).map_err(|fault| task.fail(fault)).is_err()
}

/// Ends a frame that has failed at `position`.
///
/// # Safety
/// `owned` has `count` words, each 0 or an object that the frame owns.
pub unsafe extern "C" fn unwind(
    task: &Task<'_>,
    name: &&'static str,
    position: usize,
    owned: *const u64,
    count: usize,
) {
    task.note_passage(name, Position::new(position as u32));
    // SAFETY: as the caller promises.
    unsafe { std::slice::from_raw_parts(owned, count).iter().for_each(|&word| object::release(word)) }
}
