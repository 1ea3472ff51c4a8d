//! Reading and writing slots: registers, variables and constants.
//!
//! # Safety
//! Every function here takes the address of a slot that owns a live value. An indirect slot stands for its
//! reference's content, except in the functions that say "raw".

use crate::value::layout::*;
use crate::value::{Types, Value, pool};

#[inline(always)]
pub(super) unsafe fn has_kind(word: Word, kind: Kind) -> bool {
    // SAFETY: a live boxed value has a kind.
    word & TAG_MASK == BOXED_TAG && unsafe { *field(word, BOXED_KIND) } == kind as Word
}

#[inline(always)]
pub(super) unsafe fn float_in(word: Word) -> Option<f64> {
    // SAFETY: the word is a live value.
    unsafe { has_kind(word, Kind::Float).then(|| f64::from_bits(*field(word, BOXED_PAYLOAD))) }
}

/// The slot's value, which stays the slot's.
#[inline(always)]
pub(super) unsafe fn peek(slot: *const Word) -> Word {
    // SAFETY: see the module.
    unsafe { if *slot & TAG_MASK == INDIRECT_TAG { *field(*slot, INDIRECT_CONTENT) } else { *slot } }
}

/// The slot's value, moved out if the slot is used up and shared otherwise.
#[inline(always)]
pub(super) unsafe fn take(slot: *mut Word, uses_up: bool) -> Word {
    // SAFETY: see the module.
    unsafe {
        if *slot & IMMEDIATE_MASK != 0 {
            *slot
        } else if uses_up {
            slot.replace(NIL)
        } else {
            let word = peek(slot);
            pool::retain(word);
            word
        }
    }
}

/// Takes a new reference to an item of a container, and gives its type.
#[inline(always)]
pub(super) unsafe fn share(word: Word) -> Types {
    // SAFETY: the container keeps the item alive.
    unsafe {
        if word & INT_TAG != 0 {
            return Types::INT;
        }
        pool::retain(word);
        Value::borrowed(word).types()
    }
}

/// Releases what a register holds, if the register is used up.
#[inline(always)]
pub(super) unsafe fn finish_with(slot: *mut Word, uses_up: bool) {
    // SAFETY: see the module.
    unsafe {
        if uses_up && *slot & IMMEDIATE_MASK == 0 {
            pool::release(slot.replace(NIL));
        }
    }
}

#[inline(always)]
pub(super) unsafe fn store_raw(slot: *mut Word, word: Word) {
    // SAFETY: one owned value takes the place of another.
    unsafe { pool::release(slot.replace(word)) }
}

#[inline(always)]
pub(super) unsafe fn store(slot: *mut Word, word: Word) {
    // SAFETY: see the module; a reference's payload is a slot too.
    unsafe {
        if *slot & IMMEDIATE_MASK != 0 {
            *slot = word;
        } else {
            store_raw(if *slot & TAG_MASK == INDIRECT_TAG { field(*slot, INDIRECT_CONTENT) } else { slot }, word);
        }
    }
}

/// Reuses the slot's float if nothing else sees it. That is why a used-up register may keep its float.
#[inline(always)]
pub(super) unsafe fn store_float(slot: *mut Word, x: f64) {
    // SAFETY: see the module; a float with a count of one is this slot's alone.
    unsafe {
        if has_kind(*slot, Kind::Float) && *field(*slot, BOXED_COUNT) == 1 {
            *field(*slot, BOXED_PAYLOAD) = x.to_bits();
        } else {
            store(slot, Value::float(x).into_word());
        }
    }
}

/// As `store_float`, for a result. An operand that it has used up may be all that shares the slot's float.
#[inline(always)]
pub(super) unsafe fn store_result(slot: *mut Word, x: f64, operand: *mut Word, is_used_up: bool) {
    // SAFETY: see the module.
    unsafe {
        if is_used_up && *operand == *slot && operand != slot {
            finish_with(operand, true);
        }
        store_float(slot, x);
    }
}

/// Releases what a register holds, but for a float that it can reuse.
#[inline(always)]
pub(super) unsafe fn empty_register(register: *mut Word) {
    // SAFETY: see the module.
    unsafe { finish_with(register, !has_kind(*register, Kind::Float) || *field(*register, BOXED_COUNT) > 1) }
}
