//! The object pool: a free list over mapped chunks, and the freeing of dead objects.
//!
//! Freeing never recurses on the shape of the data. Each thread has its own pool, and values never cross threads.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::mem::ManuallyDrop;
use std::ops::Range;
use std::sync::OnceLock;

use super::arena::Arena;
use super::free_list::FreeList;
use super::layout::*;
use super::{Value, block, dict, foreign, meter, text, vector};

const OBJECT_BYTES: usize = size_of::<Object>();
/// Objects are threaded onto the free list a page at a time, so that a short script touches few pages.
const BATCH: usize = 4096 / OBJECT_BYTES;

/// Whether each object is an allocation of its own, so that a memory checker sees it freed.
pub const IS_MALLOC_POOL: bool = cfg!(feature = "malloc-pool");

struct Pool {
    free: FreeList,
    arena: Arena,
    /// The memory that has been made into objects.
    chunks: ManuallyDrop<RefCell<Vec<Range<Word>>>>,
    /// With `IS_MALLOC_POOL`, every object, in place of the chunks.
    allocations: ManuallyDrop<RefCell<BTreeSet<Word>>>,
    carved: Cell<usize>,
    /// The objects that `keep_for_good` has been given.
    kept: Cell<usize>,
    /// Whether a container's contents are being dropped; containers that die meanwhile wait in `dying`.
    dropping: Cell<bool>,
    dying: ManuallyDrop<RefCell<Vec<Word>>>,
}

thread_local! {
    // No destructor: values may be dropped by other thread-locals' destructors, and access stays a plain load.
    static POOL: Pool = const {
        Pool {
            free: FreeList::new(),
            arena: Arena::new(),
            chunks: ManuallyDrop::new(RefCell::new(Vec::new())),
            allocations: ManuallyDrop::new(RefCell::new(BTreeSet::new())),
            carved: Cell::new(0),
            kept: Cell::new(0),
            dropping: Cell::new(false),
            dying: ManuallyDrop::new(RefCell::new(Vec::new())),
        }
    };
}

static OUT_OF_MEMORY: OnceLock<fn() -> !> = OnceLock::new();

/// Sets how the process ends when a value can get no memory. Only the first call counts; without one, it aborts.
pub fn on_out_of_memory(end_process: fn() -> !) {
    OUT_OF_MEMORY.get_or_init(|| end_process);
}

#[cold]
pub(super) fn out_of_memory() -> ! {
    match OUT_OF_MEMORY.get() {
        Some(end_process) => end_process(),
        None => std::process::abort(),
    }
}

/// The address of the head of this thread's free list, which compiled code pops and pushes inline.
pub fn free_list_address() -> Word {
    POOL.with(|pool| pool.free.address())
}

/// The address of a new object that holds `words`.
#[inline(always)]
pub(super) fn allocate(words: [Word; 4]) -> Word {
    POOL.with(|pool| {
        if pool.free.is_empty() {
            refill();
        }
        // SAFETY: the free list is not empty, and holds only unused objects.
        unsafe {
            let object = pool.free.pop().cast::<Object>();
            object.write(Object(words));
            object as Word
        }
    })
}

/// Puts objects on the free list, which must be empty.
#[cold]
pub extern "C" fn refill() {
    POOL.with(|pool| {
        if pool.free.draw_on_reserve(BATCH, OBJECT_BYTES) {
            return;
        }
        let (start, count) = if IS_MALLOC_POOL { (pool.allocate_one(), 1) } else { (pool.carve_batch(), BATCH) };
        for index in (0..count).rev() {
            // SAFETY: the objects are new.
            unsafe { pool.free.push((start as *mut Object).add(index).cast()) };
        }
        pool.carved.set(pool.carved.get() + count);
        meter::charge(count * OBJECT_BYTES);
    });
}

impl Pool {
    fn allocate_one(&self) -> Word {
        let object = Box::into_raw(Box::new(Object([0; 4]))) as Word;
        self.allocations.borrow_mut().insert(object);
        object
    }

    fn carve_batch(&self) -> Word {
        let start = self.arena.carve(BATCH * OBJECT_BYTES);
        let end = start + (BATCH * OBJECT_BYTES) as Word;
        let mut chunks = self.chunks.borrow_mut();
        match chunks.last_mut() {
            Some(last) if last.end == start => last.end = end,
            _ => chunks.push(start..end),
        }
        start
    }
}

/// # Safety
/// `word` points into an object that nothing refers to and that owns nothing any more.
#[inline(always)]
pub unsafe fn recycle(word: Word) {
    let object = word & !TAG_MASK;
    // SAFETY: the caller gives the object up.
    unsafe {
        if IS_MALLOC_POOL {
            return free_to_malloc(object);
        }
        POOL.with(|pool| pool.free.push(object as *mut Word));
    }
}

/// # Safety
/// `IS_MALLOC_POOL` holds, and `object` is the untagged address of an object that could be recycled.
pub unsafe extern "C" fn free_to_malloc(object: Word) {
    POOL.with(|pool| {
        pool.carved.set(pool.carved.get() - 1);
        pool.allocations.borrow_mut().remove(&object);
    });
    meter::refund(OBJECT_BYTES);
    // SAFETY: in this mode `refill` has made it from a box.
    drop(unsafe { Box::from_raw(object as *mut Object) });
}

/// Gives a new string a count that is never given up.
pub(super) fn keep_for_good(string: Value) -> Value {
    POOL.with(|pool| pool.kept.set(pool.kept.get() + 1));
    std::mem::forget(string.clone());
    string
}

/// Objects in use, symbols included. It walks the free list, so that allocation need not count.
pub(super) fn objects_in_use() -> usize {
    // SAFETY: counting allocates nothing.
    POOL.with(|pool| pool.carved.get() - pool.kept.get() - unsafe { pool.free.slots() }.count())
}

pub(super) fn carved_bytes() -> usize {
    POOL.with(|pool| pool.carved.get() * OBJECT_BYTES)
}

/// Makes the meter exact, by taking the free objects and blocks off it.
pub(super) fn set_free_memory_aside() {
    POOL.with(|pool| pool.free.set_aside(OBJECT_BYTES));
    block::set_free_blocks_aside();
}

/// The live objects, apart from symbols, whose addresses `is_wanted` accepts. They come in runs: the address of the
/// first object, and a bit for each. `is_wanted` must make and drop no value.
pub(super) fn select_objects(is_wanted: impl Fn(Word) -> bool) -> Vec<(Word, u64)> {
    const RUN: usize = u64::BITS as usize;
    let select = |start: Word, length: usize| {
        let is_member = |index: usize| {
            let object = start + (index * OBJECT_BYTES) as Word;
            // SAFETY: the object is the pool's. Its word 1 is a count or a value, and so 0 only if it is a symbol or free.
            (unsafe { *field(object, 8) } != 0) && is_wanted(object)
        };
        let members = (0..length).fold(0, |members, index| members | u64::from(is_member(index)) << index);
        (members != 0).then_some((start, members))
    };
    POOL.with(|pool| {
        // SAFETY: a free object uses only its word 0.
        unsafe { pool.free.slots().for_each(|object| *object.add(1) = 0) };
        let (chunks, allocations) = (pool.chunks.borrow(), pool.allocations.borrow());
        let runs = chunks.iter().flat_map(|chunk| chunk.clone().step_by(RUN * OBJECT_BYTES));
        let singles = allocations.iter().filter_map(|&object| select(object, 1));
        runs.filter_map(|start| select(start, RUN)).chain(singles).collect()
    })
}

/// # Safety
/// `word` is a live value.
#[inline(always)]
pub unsafe fn retain(word: Word) {
    if word & IMMEDIATE_MASK == 0 {
        let count = count_address(word);
        // SAFETY: a live value that is not immediate has a count.
        unsafe { *count += Word::from(*count != 0) };
    }
}

/// # Safety
/// The caller owns one reference to `word`, and gives it up.
#[inline(always)]
pub unsafe fn release(word: Word) {
    // SAFETY: as the caller promises; `destroy` gets an object whose last reference is gone.
    unsafe {
        if drops_last_reference(word) {
            destroy(word);
        }
    }
}

/// # Safety
/// As for `release`. On `true`, the caller must destroy the object.
#[inline(always)]
unsafe fn drops_last_reference(word: Word) -> bool {
    if word & IMMEDIATE_MASK != 0 {
        return false;
    }
    let count = count_address(word);
    // SAFETY: a live value that is not immediate has a count.
    unsafe {
        if *count > 1 {
            *count -= 1;
            return false;
        }
        *count == 1
    }
}

/// Frees an object and all that only it kept alive.
///
/// # Safety
/// The last reference to `word` is gone.
pub unsafe extern "C" fn destroy(mut word: Word) {
    // Dead cells whose heads have died too, chained through their rests, stand in for a recursion stack.
    let mut waiting = NIL;
    loop {
        // SAFETY: `word` and the cells on `waiting` are dead, so their fields are ours to read and reuse.
        unsafe {
            if word & TAG_MASK == CELL_TAG {
                let (link, rest) = (*field(word, CELL_LINK), *field(word, CELL_REST));
                if link & LINK_LAMBDA != 0 {
                    foreign::release_link(link);
                }
                let head = *field(word, CELL_HEAD);
                if !drops_last_reference(head) {
                    recycle(word);
                } else if head & TAG_MASK == STRING_TAG {
                    // A list of fields or lines is freed in one pass.
                    text::drop_buffer(head);
                    recycle(head);
                    recycle(word);
                } else {
                    *field(word, CELL_REST) = std::mem::replace(&mut waiting, word);
                }
                if drops_last_reference(rest) {
                    word = rest;
                    continue;
                }
            } else if word & TAG_MASK == STRING_TAG {
                text::drop_buffer(word);
                recycle(word);
            } else if *field(word & !TAG_MASK, 0) == Kind::Float as Word {
                recycle(word);
            } else if *field(word & !TAG_MASK, 0) == Kind::Reference as Word {
                let content = *field(word | INDIRECT_TAG, INDIRECT_CONTENT);
                recycle(word);
                if drops_last_reference(content) {
                    word = content;
                    continue;
                }
            } else {
                destroy_container(word);
            }
            if waiting == NIL {
                return;
            }
            let cell = waiting;
            (word, waiting) = (*field(cell, CELL_HEAD), *field(cell, CELL_REST));
            recycle(cell);
        }
    }
}

/// # Safety
/// `word` is a dead boxed object whose payload is a Rust value.
#[inline(never)]
unsafe fn destroy_container(word: Word) {
    POOL.with(|pool| {
        if pool.dropping.replace(true) {
            pool.dying.borrow_mut().push(word);
            return;
        }
        let mut next = Some(word);
        while let Some(word) = next {
            // SAFETY: the kind tells what the payload was made from.
            unsafe {
                let payload = *field(word, BOXED_PAYLOAD);
                match *field(word, BOXED_KIND).cast::<Kind>() {
                    Kind::Vector | Kind::FloatVector => vector::drop_items(word),
                    Kind::Dict => dict::drop_contents(word),
                    Kind::File | Kind::Buffered | Kind::Chars | Kind::Items => foreign::drop_foreign(word),
                    Kind::Big => crate::big::drop_digits(payload),
                    Kind::Opaque => drop(Box::from_raw(payload as *mut Box<dyn Any>)),
                    Kind::Float | Kind::Reference => {}
                }
                recycle(word);
            }
            next = pool.dying.borrow_mut().pop();
        }
        pool.dropping.set(false);
    });
}
