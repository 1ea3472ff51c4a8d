//! Looking into containers and walking them, off the fast paths. Each function notes what it meets.

use bstr::ByteSlice;

use crate::code::steps::{FieldCache, Site};
use crate::code::{Intrinsic, Op};
use crate::error::Outcome;
use crate::value::{Dict, Types, Value};

/// The index of a record's field, if the site has already met this shape and this key.
#[inline(always)]
fn cached_field(site: &Site, dict: &Dict, key: &Value) -> Option<usize> {
    site.cached_field(dict.shape()?.address(), key.word()).map(|it| it.index)
}

/// Finds a record's field and remembers it, if the key is a symbol: no other key's word is sure to keep its meaning.
#[inline]
fn cache_field(site: &Site, dict: &Dict, key: &Value) -> Option<usize> {
    let shape = dict.shape().filter(|_| key.as_symbol().is_some())?;
    let index = shape.index_of(key)?;
    site.cache_field(FieldCache { shape, key: key.word(), index });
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
            access.meet(container, key);
            match (step == 0).then(|| cache_field(site, dict, key)).flatten() {
                Some(index) => dict.field(index),
                None => key.types().within(Types::KEY).then(|| dict.get(key))??,
            }
        }
        None => {
            access.meet(container, key);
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
    access.meet(container, key);
    match container.as_dict() {
        Some(dict) if let Some(index) = cache_field(site, dict, key) => {
            dict.set_field(index, value);
            Some(())
        }
        Some(dict) if key.types().within(Types::KEY) => dict.insert(key, value),
        Some(_) => None,
        None => container.as_vector()?.set(key.as_int()? as usize, value),
    }
}

/// Notes the container that an intrinsic has looked into or made.
#[inline]
pub(super) fn note_intrinsic(site: &Site, intrinsic: Intrinsic, args: &[Value], outcome: &Outcome) {
    match (intrinsic, args) {
        (Intrinsic::Has | Intrinsic::Get | Intrinsic::Nth, [container, key, default @ ..]) => {
            let mut access = site.access_mut(0);
            access.meet(container, key);
            access.meet_index(key);
            access.find(outcome.succeeded().then_some(&outcome.value));
            if default.first().is_some_and(|default| default.is(&outcome.value)) {
                access.find(None);
            }
        }
        (Intrinsic::Item, [vector, _, index]) if vector.as_vector().is_some() => {
            note_intrinsic(site, Intrinsic::Nth, &[vector.clone(), index.clone()], outcome);
        }
        (Intrinsic::FindItem, [container, key, index]) if !container.is_nil() => {
            let key = if container.as_dict().is_some() { key } else { index };
            note_intrinsic(site, Intrinsic::Nth, &[container.clone(), key.clone()], outcome);
        }
        (Intrinsic::Part, [_, offset, ..]) => {
            let mut access = site.access_mut(0);
            access.meet_index(offset);
            access.find(Some(&outcome.value));
        }
        (Intrinsic::Extend | Intrinsic::Round, _) => site.access_mut(0).find(Some(&outcome.value)),
        (Intrinsic::Argument, []) => site.access_mut(0).meet_list(&outcome.value),
        (Intrinsic::Dict, _) => site.access_mut(0).meet_container(&outcome.value),
        _ => {}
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
            access.meet(sequence, &Value::int(0));
            access.find(Some(&item));
            (item, place + 1)
        }
    };
    Some((item, next))
}
