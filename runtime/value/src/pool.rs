//! The object pool: a free list over mapped chunks, and the freeing of dead objects.
//!
//! Freeing never recurses on the shape of the data. Each thread has its own pool, and values never cross threads.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::mem::ManuallyDrop;
use std::sync::OnceLock;

use memmap2::MmapMut;

use super::layout::*;
use super::{Value, dict, foreign, text, vector};

const OBJECT_BYTES: usize = size_of::<Object>();
const CHUNK_BYTES: usize = 1 << 20;
/// Objects are threaded onto the free list a page at a time, so that a short script touches few pages.
const BATCH: usize = 4096 / OBJECT_BYTES;

/// Whether each object is an allocation of its own, so that a memory checker sees it freed.
pub const IS_MALLOC_POOL: bool = cfg!(feature = "malloc-pool");

struct Pool {
    /// The first free object, whose word 0 is the next.
    free: Cell<Word>,
    unused: Cell<(Word, Word)>,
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
            free: Cell::new(0),
            unused: Cell::new((0, 0)),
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
    POOL.with(|pool| pool.free.as_ptr() as Word)
}

/// The address of a new object that holds `words`.
#[inline(always)]
pub(super) fn allocate(words: [Word; 4]) -> Word {
    POOL.with(|pool| {
        if pool.free.get() == 0 {
            refill();
        }
        let object = pool.free.get() as *mut Object;
        // SAFETY: the free list holds only unused objects inside chunks that are never unmapped.
        unsafe {
            pool.free.set((*object).0[0]);
            object.write(Object(words));
        }
        object as Word
    })
}

/// Puts fresh objects on the free list, which must be empty.
#[cold]
pub extern "C" fn refill() {
    POOL.with(|pool| {
        if IS_MALLOC_POOL {
            pool.free.set(Box::into_raw(Box::new(Object([0; 4]))) as Word);
            return pool.carved.set(pool.carved.get() + 1);
        }
        let (mut start, mut end) = pool.unused.get();
        if start == end {
            let Ok(chunk) = MmapMut::map_anon(CHUNK_BYTES) else { out_of_memory() };
            start = ManuallyDrop::new(chunk).as_mut_ptr() as Word;
            end = start + CHUNK_BYTES as Word;
        }
        for index in (0..BATCH).rev() {
            // SAFETY: the batch lies in the unused part of a chunk, whose size is a multiple of a batch.
            unsafe { recycle(start + (index * OBJECT_BYTES) as Word) };
        }
        pool.unused.set((start + (BATCH * OBJECT_BYTES) as Word, end));
        pool.carved.set(pool.carved.get() + BATCH);
    });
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
        POOL.with(|pool| *(object as *mut Word) = pool.free.replace(object));
    }
}

/// # Safety
/// `IS_MALLOC_POOL` holds, and `object` is the untagged address of an object that could be recycled.
pub unsafe extern "C" fn free_to_malloc(object: Word) {
    POOL.with(|pool| pool.carved.set(pool.carved.get() - 1));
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
    POOL.with(|pool| {
        // SAFETY: word 0 of a free object is the next free object, or 0.
        let next = |&object: &Word| Some(unsafe { *(object as *const Word) }).filter(|&next| next != 0);
        let first = Some(pool.free.get()).filter(|&first| first != 0);
        pool.carved.get() - pool.kept.get() - std::iter::successors(first, next).count()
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
                if drops_last_reference(*field(word, CELL_HEAD)) {
                    *field(word, CELL_REST) = std::mem::replace(&mut waiting, word);
                } else {
                    recycle(word);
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
                    Kind::File | Kind::Buffered | Kind::Chars => foreign::drop_foreign(word),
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
