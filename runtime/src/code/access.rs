//! What an instruction has met when it looked into a container.

use std::hash::{Hash, Hasher};

use crate::value::{Shape, Types, Value};

/// The most shapes that are told apart.
const SHAPES: usize = 4;
/// The most keys of records that are told apart.
const NAMES: usize = 4;
/// Lists are told apart by their lengths if they are shorter than this.
const LONG_LIST: usize = 7;

/// The feedback of one step of a path such as `($grid i j)`.
#[derive(Clone, Default, Hash)]
pub struct Access {
    containers: Types,
    keys: Types,
    found: Types,
    stored: Types,
    shapes: Vec<Shape>,
    /// Up to one more than `NAMES`.
    names: Vec<Name>,
    /// A bit for the length of each list that has been spliced, or made of the positional arguments.
    lengths: u8,
    has_met_other: bool,
    has_met_other_dictionary: bool,
    has_met_plain_vector: bool,
    has_met_float_vector: bool,
    has_met_negative_index: bool,
    has_missed: bool,
}

/// A text that has been the key of a record. It is known by its address, as a symbol or a literal can be.
#[derive(Clone)]
struct Name(Value);

impl Hash for Name {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.word().hash(state);
    }
}

impl Access {
    pub fn containers(&self) -> Types {
        self.containers
    }

    pub fn keys(&self) -> Types {
        self.keys
    }

    /// What was fetched, or replaced.
    pub fn found(&self) -> Types {
        self.found
    }

    pub fn stored(&self) -> Types {
        self.stored
    }

    pub fn shapes(&self) -> &[Shape] {
        &self.shapes
    }

    /// The texts that it has looked up in records, or none if they are many.
    pub fn names(&self) -> Vec<&Value> {
        self.names.iter().filter(|_| self.names.len() <= NAMES).map(|name| &name.0).collect()
    }

    /// The lengths of the lists that it has met, in rising order, or none if one was long.
    pub fn lengths(&self) -> Vec<usize> {
        let has = |length: &usize| self.lengths >> length & 1 != 0;
        (0..LONG_LIST).filter(|_| !has(&LONG_LIST)).filter(has).collect()
    }

    /// Whether it has met what is no container.
    pub fn has_met_other(&self) -> bool {
        self.has_met_other
    }

    /// Whether it has met a table, or a record whose shape is not among `shapes`.
    pub fn has_met_other_dictionary(&self) -> bool {
        self.has_met_other_dictionary
    }

    pub fn has_met_plain_vector(&self) -> bool {
        self.has_met_plain_vector
    }

    pub fn has_met_float_vector(&self) -> bool {
        self.has_met_float_vector
    }

    pub fn has_met_negative_index(&self) -> bool {
        self.has_met_negative_index
    }

    /// Whether a key has been absent.
    pub fn has_missed(&self) -> bool {
        self.has_missed
    }

    /// For a use that does not care what is found.
    pub fn without_found(self) -> Self {
        Self { found: Types::VALUE, ..self }
    }

    #[inline(always)]
    pub(crate) fn meet(&mut self, container: &Value, key: &Value) {
        let types = key.types();
        self.keys = self.keys | types;
        self.meet_container(container);
        let wants_names = !self.shapes.is_empty() && !self.has_met_other_dictionary && self.names.len() <= NAMES;
        if wants_names && types.within(Types::TEXT) && !self.names.iter().any(|name| name.0.word() == key.word()) {
            self.names.push(Name(key.clone()));
        }
    }

    #[inline(always)]
    pub(crate) fn meet_container(&mut self, container: &Value) {
        if let Some(dict) = container.as_dict() {
            self.containers = self.containers | Types::DICT;
            match dict.shape() {
                Some(shape) if self.shapes.contains(&shape) => {}
                Some(shape) if self.shapes.len() < SHAPES => self.shapes.push(shape),
                _ => self.has_met_other_dictionary = true,
            }
        } else if let Some(vector) = container.as_vector() {
            self.containers = self.containers | Types::VECTOR;
            self.has_met_float_vector |= vector.has_floats();
            self.has_met_plain_vector |= !vector.has_floats();
        } else {
            self.has_met_other = true;
        }
    }

    pub(crate) fn meet_index(&mut self, index: &Value) {
        self.has_met_negative_index |= index.as_int().is_some_and(i64::is_negative);
    }

    /// Anything but a list that ends in `()` counts as long.
    pub(crate) fn meet_list(&mut self, list: &Value) {
        let mut items = list.items();
        let length = items.by_ref().take(LONG_LIST).count();
        self.lengths |= 1 << if items.tail().is_nil() { length } else { LONG_LIST };
    }

    #[inline]
    pub(crate) fn find(&mut self, found: Option<&Value>) {
        match found {
            Some(value) => self.found = self.found | value.types(),
            None => self.has_missed = true,
        }
    }

    #[inline]
    pub(crate) fn store(&mut self, value: Types) {
        self.stored = self.stored | value;
    }

    pub(super) fn add_vectors(&mut self, plain: bool, of_floats: bool) {
        self.containers = self.containers | Types::VECTOR;
        self.keys = self.keys | Types::INT;
        self.has_met_plain_vector |= plain;
        self.has_met_float_vector |= of_floats;
    }

    /// Adds types that were fetched or stored.
    pub(super) fn add_items(&mut self, items: Types) {
        self.found = self.found | items;
        self.stored = self.stored | items;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::value::Dict;

    #[test]
    fn lengths_are_kept_until_a_list_is_long() {
        let mut access = Access::default();
        [2, 0, 2].into_iter().for_each(|length| access.meet_list(&Value::list((0..length).map(Value::int))));
        assert_eq!(access.lengths(), [0, 2]);
        access.meet_list(&Value::list((0..LONG_LIST).map(Value::from)));
        assert!(access.lengths().is_empty());
    }

    #[test]
    fn only_a_few_shapes_are_told_apart() {
        let mut access = Access::default();
        for (count, key) in (1..).zip(["a", "b", "c", "d", "e"]) {
            let record = Dict::default();
            record.insert_field(&key.into(), Value::NIL);
            access.meet_container(&record);
            access.meet_container(&record);
            assert_eq!((access.shapes().len(), access.has_met_other_dictionary()), (count.min(SHAPES), count > SHAPES));
        }
    }
}
