//! What the collector of cycles needs of a dictionary.

use std::mem::ManuallyDrop;
use std::rc::Rc;

use super::{Dict, Shape, Table, drop_contents};
use crate::Value;
use crate::layout::Word;

/// Calls `visit` with each value that has a count here. Duplicates share a table, which has only one count of each
/// value. So a shared table is skipped unless `is_first_visit` accepts its address.
///
/// # Safety
/// `word` is a live dictionary.
#[inline(always)]
pub(crate) unsafe fn for_each_value(
    word: Word,
    is_first_visit: impl FnOnce(Word) -> bool,
    mut visit: impl FnMut(Word),
) {
    let dict = ManuallyDrop::new(Dict(Value::wrap(word)));
    // SAFETY: the payload is a block with the shape's fields, or else one count of an `Rc`.
    unsafe {
        if let Some(shape) = dict.shape() {
            let boxed = (0..shape.len()).filter(|&index| !shape.is_float(index));
            return boxed.for_each(|index| visit(*dict.payload().add(index)));
        }
        let table = ManuallyDrop::new(Rc::from_raw(dict.payload().cast::<Table>().cast_const()));
        if Rc::strong_count(&table) == 1 || is_first_visit(dict.payload() as Word) {
            table.values().for_each(|value| visit(value.word()));
        }
    }
}

/// # Safety
/// `word` is a dictionary, of which the caller holds a count.
pub(crate) unsafe fn clear(word: Word) {
    let dict = ManuallyDrop::new(Dict(Value::wrap(word)));
    // SAFETY: the old contents are dropped, and an empty record has no block.
    unsafe {
        drop_contents(word);
        dict.set_contents(std::ptr::null_mut(), Some(Shape::empty()));
    }
}
