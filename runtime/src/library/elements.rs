//! Reading a list or a vector in place.

use crate::error::{ErrorKind, Result, expected};
use crate::value::{ListBuilder, Value};
use crate::vm::{ItemStream, Vm};

/// The items of a list or a vector, whose number is known from the start. No script may run while it is in use.
#[derive(Clone)]
pub(super) struct Elements {
    /// The vector, or what is left of the list.
    source: Value,
    index: usize,
    length: usize,
}

impl Elements {
    #[inline]
    pub fn of(sequence: &Value) -> Result<Self> {
        let length = if let Some(vector) = sequence.as_vector() {
            vector.len()
        } else if sequence.is_list() {
            sequence.list_length().ok_or_else(|| ErrorKind::Type.error("a circular list cannot be spliced"))?
        } else {
            return Err(expected("a list or a vector", sequence));
        };
        Ok(Self { source: sequence.clone(), index: 0, length })
    }

    /// Takes the next item, if it is an unboxed float.
    #[inline(always)]
    pub fn next_unboxed(&mut self) -> Option<f64> {
        let float = self.source.as_vector().filter(|_| self.index < self.length)?.float_at(self.index)?;
        self.index += 1;
        Some(float)
    }
}

impl Iterator for Elements {
    type Item = Value;

    #[inline(always)]
    fn next(&mut self) -> Option<Value> {
        if self.index == self.length {
            return None;
        }
        self.index += 1;
        let Some(pair) = self.source.as_pair() else { return self.source.as_vector()?.get(self.index - 1) };
        let head = pair.head();
        self.source = pair.rest();
        Some(head)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        let left = self.length - self.index;
        (left, Some(left))
    }
}

impl ExactSizeIterator for Elements {}

/// For a stream of values, the list of its next `most` items. Anything else stays as it is.
#[inline]
pub(super) fn drained(vm: &Vm, source: &Value, most: usize) -> Result<Value> {
    let Some(stream) = ItemStream::of(source) else { return Ok(source.clone()) };
    stream.begin_walk()?;
    let mut items = ListBuilder::default();
    for item in std::iter::from_fn(|| stream.next(vm).transpose()).take(most) {
        items.push(item?);
    }
    Ok(items.finish())
}

/// A vector if `model` is one, else a list.
pub(super) fn like(model: &Value, items: impl IntoIterator<Item = Value>) -> Value {
    if model.as_vector().is_some() { Value::vector(items) } else { Value::list(items) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tail_of_a_dotted_list_is_no_item() {
        let dotted = Value::cons(Value::int(1), Value::vector([Value::int(2), Value::int(3)]));
        let items: Vec<_> = Elements::of(&dotted).ok().unwrap().map(|item| item.as_int()).collect();
        assert_eq!(items, [Some(1)]);
    }
}
