//! Looking into containers and walking them, off the fast paths. Each function notes what it meets.

use bstr::ByteSlice;

use crate::code::steps::{FieldCache, Site};
use crate::code::{Intrinsic, Op};
use crate::value::{Dict, Types, Value};

/// The keys that need no conversion.
const KEYS: Types = Types::TEXT.with(Types::INT);

/// The index of a record's field, if the site has already met this shape and this key.
#[inline(always)]
fn cached_field(site: &Site, dict: &Dict, key: &Value) -> Option<usize> {
    site.field.get().filter(|cache| Some(cache.shape) == dict.shape() && cache.key == key.word()).map(|it| it.index)
}

/// Finds a record's field and remembers it, if the key is a symbol: no other key's word is sure to keep its meaning.
#[inline]
fn cache_field(site: &Site, dict: &Dict, key: &Value) -> Option<usize> {
    let shape = dict.shape().filter(|_| key.as_symbol().is_some())?;
    let index = shape.index_of(key)?;
    site.field.set(Some(FieldCache { shape, key: key.word(), index }));
    Some(index)
}

/// The `step`th lookup of a site. The outer `None` leaves it to the general path, which may raise.
#[inline]
pub(super) fn look_up(site: &Site, step: usize, container: &Value, key: &Value) -> Option<Option<Value>> {
    let mut access = site.access_mut(step);
    let found = match container.as_dict() {
        Some(dict)
            if step == 0
                && let Some(index) = cached_field(site, dict, key) =>
        {
            dict.field(index)
        }
        Some(dict) => {
            access.meet(container, key.types());
            match (step == 0).then(|| cache_field(site, dict, key)).flatten() {
                Some(index) => dict.field(index),
                None => key.types().within(KEYS).then(|| dict.get(key))??,
            }
        }
        None => {
            access.meet(container, key.types());
            Some(container.as_vector()?.get(key.as_int()? as usize)?)
        }
    };
    access.find(found.as_ref());
    Some(found)
}

/// Looks up each key in what the one before it has found.
#[inline]
pub(super) fn follow_path(site: &Site, container: &Value, keys: impl Iterator<Item = Value>) -> Option<Option<Value>> {
    let mut found = container.clone();
    for (step, key) in keys.enumerate() {
        match look_up(site, step, &found, &key)? {
            Some(inner) => found = inner,
            None => return Some(None),
        }
    }
    Some(Some(found))
}

/// Gives `None`, and has stored nothing, if the general path must see to it.
#[inline]
pub(super) fn store(site: &Site, container: &Value, key: &Value, value: Value) -> Option<()> {
    let mut access = site.access_mut(0);
    access.store(value.types());
    access.meet(container, key.types());
    match container.as_dict() {
        Some(dict) if let Some(index) = cache_field(site, dict, key) => {
            dict.set_field(index, value);
            Some(())
        }
        Some(dict) if key.types().within(KEYS) => dict.insert(key, value),
        Some(_) => None,
        None => container.as_vector()?.set(key.as_int()? as usize, value),
    }
}

/// Notes the dictionary that `has` or `get` is about to look into.
#[inline]
pub(super) fn note_arguments(site: &Site, intrinsic: Intrinsic, args: &[Value]) {
    if let (Intrinsic::Has | Intrinsic::Get, [dict, key, ..]) = (intrinsic, args) {
        look_up(site, 0, dict, key);
    }
}

/// Notes the shape of the record that `dict` has made.
#[inline]
pub(super) fn note_result(site: &Site, intrinsic: Intrinsic, result: &Value) {
    if intrinsic == Intrinsic::Dict {
        site.access_mut(0).meet(result, Types::NONE);
    }
}

/// The code of the character at a byte of a string, and the place after it.
pub(crate) fn character_from(string: &[u8], place: usize) -> Option<(Value, usize)> {
    let (_, length, character) = string.get(place..)?.char_indices().next()?;
    Some((Value::int(u32::from(character).into()), place + length))
}

/// What a `for` takes from a place in anything but a list, and the place after it.
pub(super) fn item_from(site: &Site, op: Op, sequence: &Value, place: usize) -> Option<(Value, usize)> {
    if let Some(string) = sequence.as_string() {
        return character_from(string, place);
    }
    let (item, next) = match sequence.as_dict() {
        Some(dict) => dict.key_from(place).map(|(key, next)| match op {
            Op::NextEntry => (Value::list([key, dict.value_before(next)]), next),
            _ => (key, next),
        })?,
        None => {
            let item = sequence.as_vector()?.get(place)?;
            let mut access = site.access_mut(0);
            access.meet(sequence, Types::INT);
            access.find(Some(&item));
            (item, place + 1)
        }
    };
    Some((item, next))
}
