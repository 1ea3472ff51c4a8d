//! Dictionaries: texts to values, in insertion order.
//!
//! A dictionary starts as a *record*: a `Shape` that has its keys, and a block with a word for each value. It becomes a
//! hash table for good when it grows large, loses a key, or is given a new key that is computed. No script can tell.

mod builder;
mod key;
mod shape;
mod table;
mod tracing;

use std::mem::ManuallyDrop;
use std::ops::Deref;
use std::rc::Rc;

pub use self::builder::RecordBuilder;
use self::key::Key;
use self::shape::Provenance;
pub use self::shape::Shape;
use self::table::Table;
pub(crate) use self::tracing::{clear, for_each_value};
use crate::layout::*;
use crate::{BlockSize, Value, pool};

/// A value that is known to be a dictionary.
#[derive(Clone)]
#[repr(transparent)]
pub struct Dict(Value);

impl Value {
    #[inline(always)]
    pub fn as_dict(&self) -> Option<&Dict> {
        // SAFETY: `Dict` is a transparent wrapper of a value of this kind.
        (self.kind() == Some(Kind::Dict)).then(|| unsafe { &*std::ptr::from_ref(self).cast::<Dict>() })
    }
}

/// # Safety
/// `word` is a dictionary whose contents are not used again.
#[inline]
pub(crate) unsafe fn drop_contents(word: Word) {
    let dict = ManuallyDrop::new(Dict(Value::wrap(word)));
    // SAFETY: a record owns its block and the fields that are not unboxed, and any other dictionary a count of its table.
    unsafe {
        let Some(shape) = dict.shape() else { return drop(Rc::from_raw(dict.payload().cast::<Table>())) };
        let fields = dict.payload();
        (0..shape.len()).filter(|&index| !shape.is_float(index)).for_each(|index| pool::release(*fields.add(index)));
        if let Some(size) = BlockSize::for_words(shape.len()) {
            size.free(fields);
        }
    }
}

impl Default for Dict {
    #[inline]
    fn default() -> Self {
        Self(Value::boxed(Kind::Dict, 0, Shape::empty().address()))
    }
}

impl Dict {
    /// The record with this shape. A value that is missing, or that is no float where the shape has one, gives `None`.
    #[inline]
    pub fn with_shape(shape: Shape, values: impl IntoIterator<Item = Value> + Clone) -> Option<Self> {
        let suits = |(index, value): &(usize, Value)| !shape.is_float(*index) || value.as_float().is_some();
        if values.clone().into_iter().take(shape.len()).enumerate().filter(suits).count() < shape.len() {
            return None;
        }
        let fields = BlockSize::for_words(shape.len()).map_or(std::ptr::null_mut(), BlockSize::allocate);
        let mut values = values.into_iter();
        for index in 0..shape.len() {
            // SAFETY: the block has a word for each field.
            unsafe { fields.add(index).write(stored(values.next().unwrap_or_default(), shape.is_float(index))) };
        }
        Some(Self(Value::boxed(Kind::Dict, fields as Word, shape.address())))
    }

    /// `None` if it is a table.
    #[inline(always)]
    pub fn shape(&self) -> Option<Shape> {
        // SAFETY: the dictionary is alive, and this word is only ever set to a shape or to `NO_SHAPE`.
        unsafe { Shape::at(*field(self.word(), DICT_SHAPE)) }
    }

    #[inline(always)]
    fn payload(&self) -> *mut Word {
        // SAFETY: the dictionary is alive.
        unsafe { *field(self.word(), BOXED_PAYLOAD) as *mut Word }
    }

    /// # Safety
    /// The old contents have been moved or dropped, and the new are what `shape` says.
    #[inline(always)]
    unsafe fn set_contents(&self, payload: *mut Word, shape: Option<Shape>) {
        // SAFETY: the dictionary is alive.
        unsafe {
            *field(self.word(), BOXED_PAYLOAD) = payload as Word;
            *field(self.word(), DICT_SHAPE) = shape.map_or(NO_SHAPE, Shape::address);
        }
    }

    /// Calls `read` with the table. It must have one, and `read` must not change any dictionary.
    #[inline(always)]
    fn in_table<T>(&self, read: impl FnOnce(&Table) -> T) -> T {
        assert!(self.shape().is_none());
        // SAFETY: with no shape, the payload is a table, and nothing changes it while this module reads it.
        read(unsafe { &*self.payload().cast::<Table>() })
    }

    /// Calls `change` with a table that is this dictionary's alone.
    #[inline(always)]
    fn change_table<T>(&self, change: impl FnOnce(&mut Table) -> T) -> T {
        if let Some(shape) = self.shape() {
            self.become_table(shape);
        }
        // SAFETY: the payload is one count of an `Rc`, which is put back before anything else can look.
        unsafe {
            let mut table = ManuallyDrop::new(Rc::from_raw(self.payload().cast::<Table>().cast_const()));
            let unshared = Rc::make_mut(&mut table);
            self.set_contents(std::ptr::null_mut(), None);
            let result = change(unshared);
            self.set_contents(Rc::into_raw(ManuallyDrop::into_inner(table)).cast_mut().cast(), None);
            result
        }
    }

    #[inline(never)]
    fn become_table(&self, shape: Shape) {
        let mut table = Table::default();
        for (index, key) in (0..).map_while(|index| Some((index, shape.key(index)?))) {
            Key::of(key, |spelled| table.insert(spelled, key, self.field(index).unwrap_or_default()));
        }
        // SAFETY: the table has its own counts of the values, so none dies here.
        unsafe {
            drop_contents(self.word());
            self.set_contents(Rc::into_raw(Rc::new(table)).cast_mut().cast(), None);
        }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.shape().map_or_else(|| self.in_table(Table::len), Shape::len)
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// A record's value at this index.
    #[inline(always)]
    pub fn field(&self, index: usize) -> Option<Value> {
        let shape = self.shape().filter(|shape| index < shape.len())?;
        // SAFETY: the index is checked, and the shape tells what the word is.
        Some(unsafe {
            let word = *self.payload().add(index);
            if shape.is_float(index) { Value::float(f64::from_bits(word)) } else { Value::cloned_from(word) }
        })
    }

    /// Stores in a record, unless the index is none of its fields'.
    #[inline(always)]
    pub fn set_field(&self, index: usize, value: Value) {
        let Some(shape) = self.shape().filter(|shape| index < shape.len()) else { return };
        if shape.is_float(index) && value.as_float().is_none() {
            return self.box_field(shape, index, value);
        }
        // SAFETY: the index is checked, and a word that has a count gives it up.
        unsafe {
            let old = self.payload().add(index).replace(stored(value, shape.is_float(index)));
            if !shape.is_float(index) {
                pool::release(old);
            }
        }
    }

    #[cold]
    fn box_field(&self, shape: Shape, index: usize, value: Value) {
        match (shape.with_boxed(index), shape.key(index)) {
            // SAFETY: the two shapes differ only in this field, whose float has no count.
            (Some(boxed), _) => unsafe {
                self.payload().add(index).write(value.into_word());
                self.set_contents(self.payload(), Some(boxed));
            },
            (None, Some(key)) => drop(Key::of(key, |spelled| self.change_table(|it| it.insert(spelled, key, value)))),
            (None, None) => {}
        }
    }

    /// The value under `key`. Here and below, the outer `None` means that the key has no text.
    #[inline(always)]
    pub fn get(&self, key: &Value) -> Option<Option<Value>> {
        Key::of(
            key,
            #[inline(always)]
            |key| match self.shape() {
                Some(shape) => self.field(shape.find(key)?),
                None => self.in_table(
                    #[inline(always)]
                    |table| table.get(key).cloned(),
                ),
            },
        )
    }

    /// Stores a value. A new key that is a symbol was written in the script, and so is taken for a field's name.
    #[inline(always)]
    pub fn insert(&self, key: &Value, value: Value) -> Option<()> {
        let Some((table, common)) = self.own_table().zip(Key::of_common(key)) else {
            return self.insert_anyhow(key, value);
        };
        // SAFETY: nothing else has the table, and the old value is dropped only after the change.
        drop(unsafe { (*table).insert(common, key, value) });
        Some(())
    }

    /// The table, if it has one and shares it with no duplicate.
    #[inline(always)]
    fn own_table(&self) -> Option<*mut Table> {
        let table = self.shape().is_none().then(|| self.payload().cast::<Table>())?;
        // SAFETY: with no shape, the payload is one count of an `Rc`, which stays where it is.
        (Rc::strong_count(&ManuallyDrop::new(unsafe { Rc::from_raw(table) })) == 1).then_some(table)
    }

    #[inline(never)]
    fn insert_anyhow(&self, key: &Value, value: Value) -> Option<()> {
        self.store(key, value, key.as_symbol().map(|_| Provenance::Script))
    }

    /// Stores a value under a key that other dictionaries are likely to have too, as a column's name is.
    #[inline]
    pub fn insert_field(&self, key: &Value, value: Value) -> Option<()> {
        self.store(key, value, Some(key.as_symbol().map_or(Provenance::Data, |_| Provenance::Script)))
    }

    #[inline(always)]
    fn store(&self, spelled: &Value, value: Value, as_field: Option<Provenance>) -> Option<()> {
        Key::of(
            spelled,
            #[inline(always)]
            |key| {
                if let Some(shape) = self.shape() {
                    if let Some(index) = shape.find(key) {
                        return self.set_field(index, value);
                    }
                    if let Some(longer) = as_field.and_then(|it| shape.with_field(key, value.as_float().is_some(), it))
                    {
                        return self.add_field(longer, value);
                    }
                }
                drop(self.change_table(
                    #[inline(always)]
                    |table| table.insert(key, spelled, value),
                ));
            },
        )
    }

    /// `longer` is the record's shape with one more field, which suits `value`.
    #[inline]
    fn add_field(&self, longer: Shape, value: Value) {
        let (index, mut fields) = (longer.len() - 1, self.payload());
        let (old_size, size) = (BlockSize::for_words(index), BlockSize::for_words(longer.len()));
        // SAFETY: the fields move to a block that has room for one more, if theirs has none.
        unsafe {
            if let Some(size) = size.filter(|_| size != old_size) {
                let old = std::mem::replace(&mut fields, size.allocate());
                if let Some(old_size) = old_size {
                    fields.copy_from_nonoverlapping(old, index);
                    old_size.free(old);
                }
            }
            fields.add(index).write(stored(value, longer.is_float(index)));
            self.set_contents(fields, Some(longer));
        }
    }

    pub fn remove(&self, key: &Value) -> Option<Option<Value>> {
        Key::of(key, |key| {
            let may_have = self.shape().is_none_or(|shape| shape.find(key).is_some());
            may_have.then(|| self.change_table(|table| table.remove(key)))?
        })
    }

    /// A dictionary with the same entries. A table is copied only once either of them changes.
    pub fn duplicate(&self) -> Self {
        let Some(shape) = self.shape() else {
            // SAFETY: with no shape, the payload is one count of an `Rc`, so another can be taken.
            unsafe { Rc::increment_strong_count(self.payload().cast::<Table>().cast_const()) };
            return Self(Value::boxed(Kind::Dict, self.payload() as Word, NO_SHAPE));
        };
        let fields = BlockSize::for_words(shape.len()).map_or(std::ptr::null_mut(), BlockSize::allocate);
        for index in 0..shape.len() {
            // SAFETY: both blocks have this field, and the copy takes a count of what has one.
            unsafe {
                let word = *self.payload().add(index);
                if !shape.is_float(index) {
                    pool::retain(word);
                }
                fields.add(index).write(word);
            }
        }
        Self(Value::boxed(Kind::Dict, fields as Word, shape.address()))
    }

    /// The first key from a place on, as a string, and the place after it. The first place is 0.
    #[inline]
    pub fn key_from(&self, place: usize) -> Option<(Value, usize)> {
        match self.shape() {
            Some(shape) => Some((shape.key(place)?.clone(), place + 1)),
            None => self.in_table(|table| table.key_from(place)),
        }
    }

    /// The value of the key that `key_from` gave with this place.
    #[inline]
    pub fn value_before(&self, place: usize) -> Value {
        let index = place.wrapping_sub(1);
        match self.shape() {
            Some(_) => self.field(index),
            None => self.in_table(|table| table.value_at(index).cloned()),
        }
        .unwrap_or_default()
    }

    /// Keys, as strings, with their values. They are read one at a time.
    pub fn iter(&self) -> impl Iterator<Item = (Value, Value)> + use<> {
        let (dict, mut place) = (self.clone(), 0);
        std::iter::from_fn(move || {
            let key;
            (key, place) = dict.key_from(place)?;
            Some((key, dict.value_before(place)))
        })
    }

    /// The list of its keys, as strings.
    pub fn keys(&self) -> Value {
        match self.shape() {
            Some(shape) => Value::list((0..).map_while(|index| shape.key(index).cloned())),
            None => self.in_table(|table| Value::list(table.keys())),
        }
    }

    /// The list of its values.
    pub fn values(&self) -> Value {
        match self.shape() {
            Some(_) => Value::list((0..).map_while(|index| self.field(index))),
            None => self.in_table(|table| Value::list(table.values().cloned())),
        }
    }
}

/// The word that a field holds for a value.
#[inline(always)]
fn stored(value: Value, is_float: bool) -> Word {
    if is_float { value.as_float().unwrap_or_default().to_bits() } else { value.into_word() }
}

impl Deref for Dict {
    type Target = Value;

    #[inline(always)]
    fn deref(&self) -> &Value {
        &self.0
    }
}

impl From<Dict> for Value {
    #[inline(always)]
    fn from(dict: Dict) -> Self {
        dict.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Symbol, live_objects};

    fn symbol(name: &str) -> Value {
        Symbol::named(name).into()
    }

    fn point(x: Value) -> Dict {
        let point = Dict::default();
        point.insert(&symbol("x"), x);
        point.insert(&symbol("y"), Value::int(2));
        point
    }

    #[test]
    fn a_key_is_its_text_whatever_the_type() {
        for insert in [Dict::insert, Dict::insert_field] {
            let dict = Dict::default();
            let find = |key: Value| dict.get(&key).unwrap().and_then(|value| value.as_int());
            insert(&dict, &Value::from("a-key-longer-than-two-words"), Value::int(2));
            insert(&dict, &Value::float(1.5), Value::int(3));
            assert_eq!(find(symbol("a-key-longer-than-two-words")), Some(2));
            assert_eq!(find("1.5".into()), Some(3));
            insert(&dict, &Value::int(-12), Value::int(1));
            assert_eq!((find("-12".into()), find("-012".into())), (Some(1), None));
        }
    }

    #[test]
    fn removal_keeps_the_order() {
        let dict = Dict::default();
        (0..100).for_each(|n| _ = dict.insert(&Value::int(n), Value::int(n)));
        (0..100).filter(|n| n % 25 != 0).for_each(|n| drop(dict.remove(&Value::int(n))));
        assert_eq!(dict.iter().filter_map(|(_, value)| value.as_int()).collect::<Vec<_>>(), [0, 25, 50, 75]);
    }

    #[test]
    fn records_with_the_same_keys_share_a_shape_until_one_loses_a_key() {
        let (one, other) = (point(Value::int(1)), point(Value::NIL));
        assert!(one.shape().is_some() && one.shape() == other.shape());
        one.remove(&symbol("x"));
        assert!(one.shape().is_none());
        assert_eq!(format!("{:?}", *one), r#"(dict "y" 2)"#);
    }

    #[test]
    fn a_field_is_unboxed_until_it_is_given_something_else() {
        let before = live_objects();
        let point = point(Value::float(0.5));
        assert_eq!((format!("{:?}", point.shape().unwrap()), live_objects()), ("{x:float y}".into(), before + 1));
        point.insert(&"x".into(), Value::int(1));
        point.insert(&"x".into(), Value::float(1.5));
        assert_eq!(format!("{:?} {:?}", point.shape().unwrap(), *point), r#"{x y} (dict "x" 1.5 "y" 2)"#);
    }

    #[test]
    fn a_record_of_five_fields_takes_96_bytes() {
        assert_eq!(size_of::<Object>() + BlockSize::for_words(5).unwrap().words() * size_of::<Word>(), 96);
    }

    #[test]
    fn a_duplicate_does_not_see_later_changes() {
        let (record, table) = (point(Value::int(1)), point(Value::int(1)));
        table.insert(&"z".into(), Value::NIL);
        for dict in [record, table] {
            let duplicate = dict.duplicate();
            dict.insert(&symbol("x"), Value::int(9));
            assert_eq!(duplicate.get(&symbol("x")).flatten().and_then(|value| value.as_int()), Some(1));
        }
    }

    #[test]
    fn keys_from_data_cannot_use_up_the_shapes() {
        for n in 0..20_000 {
            let row = Dict::default();
            [n % 60, n / 60 % 60, n / 3600].into_iter().enumerate().for_each(|(column, n)| {
                row.insert_field(&format!("key{column}-{n}").as_str().into(), Value::NIL);
            });
        }
        assert!(point(Value::int(1)).shape().is_some());
    }
}
