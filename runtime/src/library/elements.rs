//! Reading a list or a vector in place.

use crate::error::{ErrorKind, Result, expected};
use crate::value::Value;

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
