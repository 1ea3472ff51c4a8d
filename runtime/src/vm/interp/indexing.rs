//! The hot loop's ways into containers, on raw words. What they cannot do themselves they hand to `containers`.

use super::containers;
use super::slots::{finish_with, has_kind, peek};
use crate::code::steps::{Action, Address, FieldCache, Registers, Site, Step, USES_A};
use crate::code::{Feedback, Op};
use crate::error::Outcome;
use crate::value::layout::*;
use crate::value::{Types, Value};

const NONE: Types = Types::NONE;

/// The address of an item, if `vector` is a plain vector and `index` an integer in its range.
///
/// # Safety
/// Both are live values.
#[inline(always)]
pub(super) unsafe fn item_slot(vector: Word, index: Word) -> Option<*mut Word> {
    // SAFETY: the kind and the range are checked; a negative index is huge when unsigned.
    unsafe {
        (has_kind(vector, Kind::Vector) && index & INT_TAG != 0 && index < *field(vector, VECTOR_LENGTH))
            .then(|| (*field(vector, BOXED_PAYLOAD) as *mut Word).add((index >> 1) as usize))
    }
}

/// As `item_slot`, for a vector of unboxed floats.
///
/// # Safety
/// Both are live values.
#[inline(always)]
pub(super) unsafe fn float_item_slot(vector: Word, index: Word) -> Option<*mut f64> {
    // SAFETY: as in `item_slot`.
    unsafe {
        (has_kind(vector, Kind::FloatVector) && index & INT_TAG != 0 && index < *field(vector, VECTOR_LENGTH))
            .then(|| (*field(vector, BOXED_PAYLOAD) as *mut f64).add((index >> 1) as usize))
    }
}

/// The address of a record's field and whether that is a float, if the site has lately met this shape and this key.
///
/// # Safety
/// `dict` is a live dictionary.
#[inline(always)]
pub(super) unsafe fn field_slot(site: &Site, dict: Word, key: Word) -> Option<(*mut Word, bool)> {
    // SAFETY: a record has each field of its shape.
    unsafe {
        let FieldCache { shape, index, .. } = site.cached_field(*field(dict, DICT_SHAPE), key)?;
        Some(((*field(dict, BOXED_PAYLOAD) as *mut Word).add(index), shape.is_float(index)))
    }
}

/// `None` leaves the lookup to the general path.
///
/// # Safety
/// Both are live values.
#[inline(never)]
pub(super) unsafe fn look_up(step: &Step, site: &Site, container: Word, key: Word) -> Option<Outcome> {
    // SAFETY: as the caller promises.
    let (container, key) = unsafe { (Value::borrowed(container), Value::borrowed(key)) };
    step.note(Feedback::of(container.types(), NONE, NONE));
    containers::look_up(site, 0, &container, &key).map(Outcome::from)
}

/// As `look_up`, for a call with any number of keys. It uses up the operands if it gives a result.
///
/// # Safety
/// `callee` is a live value, and `site` is that of `step`, a call in the frame that has these registers.
#[inline(never)]
pub(super) unsafe fn follow_path(step: &Step, site: &Site, callee: Word, registers: Registers) -> Option<Outcome> {
    // SAFETY: as the caller promises.
    unsafe {
        let container = Value::borrowed(callee);
        if site.args.len() < 2 || !container.types().meets(Types::VECTOR | Types::DICT) {
            return None;
        }
        step.note(Feedback::of(container.types(), NONE, NONE));
        let keys = site.args.iter().map(|&(address, _)| Value::cloned_from(peek(registers.resolve(address))));
        let found = containers::follow_path(site, &container, keys)?;
        site.args.iter().for_each(|&(address, uses_up)| finish_with(registers.resolve(address), uses_up));
        finish_with(registers.resolve(step.a), step.has(USES_A));
        Some(found.into())
    }
}

/// # Safety
/// All three are live values.
#[inline(never)]
pub(super) unsafe fn store_item(step: &Step, site: &Site, container: Word, key: Word, value: Word) -> Option<()> {
    // SAFETY: as the caller promises.
    let (container, key, value) =
        unsafe { (Value::cloned_from(container), Value::borrowed(key), Value::cloned_from(value)) };
    step.note(Feedback::of(container.types(), NONE, NONE));
    containers::store(site, &container, &key, value)
}

/// The next item of a `for`, which moves `place` on.
///
/// # Safety
/// `sequence` is a live value, and `place` a register that holds an integer.
#[inline(never)]
pub(super) unsafe fn take_item(step: &Step, site: &Site, sequence: Word, place: *mut Word) -> Option<Value> {
    let op = if step.action.get() == Action::NextEntry { Op::NextEntry } else { Op::Next };
    // SAFETY: as the caller promises.
    unsafe {
        let (item, next) = containers::item_from(site, op, &Value::borrowed(sequence), untag_int(*place) as usize)?;
        *place = tag_int(next as i64);
        Some(item)
    }
}

/// Follows indices through plain vectors, as long as each is in range.
///
/// # Safety
/// `container` is a live value, and the indices are operands of the frame that has these registers.
#[inline(always)]
unsafe fn descend(container: Word, indices: &[(Address, bool)], registers: Registers) -> Option<Word> {
    // SAFETY: as the caller promises.
    let inside = |vector, &(index, _): &(Address, bool)| unsafe {
        item_slot(vector, *registers.resolve(index)).map(|item| *item)
    };
    indices.iter().try_fold(container, inside)
}

/// The item of `($grid i j)`.
///
/// # Safety
/// As for `descend`, with the site's arguments.
#[inline(always)]
pub(super) unsafe fn nested_item(container: Word, site: &Site, registers: Registers) -> Option<Word> {
    // SAFETY: as the caller promises.
    unsafe { descend(container, &site.args, registers) }.filter(|_| !site.args.is_empty())
}

/// As `nested_item`, where the last vector holds floats.
///
/// # Safety
/// As for `nested_item`.
#[inline(always)]
pub(super) unsafe fn nested_float(container: Word, site: &Site, registers: Registers) -> Option<f64> {
    let (&(last, _), others) = site.args.split_last()?;
    // SAFETY: as the caller promises.
    unsafe { float_item_slot(descend(container, others, registers)?, *registers.resolve(last)).map(|item| *item) }
}
