//! Dictionaries. Under a constant key, or one of a few, a record's field is a test of its shape and a load; the rest is the runtime's.

use shino_runtime::Value as Datum;
use shino_runtime::jit::{Access, ExitReason, Helper, Shape, Types};

use super::indexing::IfMissing;
use super::{Builder, Flow};
use crate::ir::{Condition, Layout, Object, Op, Place, Value};

/// The most pairs of a shape and a computed key that one place tells apart.
const MOST_FIELDS: usize = 6;

/// Where a record has a key.
#[derive(Clone, Copy)]
struct Field {
    /// The address of the record's fields.
    fields: Value,
    place: Place,
}

impl<'a> Builder<'a> {
    /// Builds `in_record` for each shape that has been met, and `generally` if anything else has.
    fn switch_on_shape(
        &mut self,
        dictionary: Value,
        key: Value,
        access: &Access,
        in_record: &impl Fn(&mut Self, Option<Field>) -> Flow<Value>,
        generally: &impl Fn(&mut Self) -> Flow<Value>,
    ) -> Flow<Value> {
        let (shapes, names) = (access.shapes(), access.names());
        if shapes.is_empty() {
            return generally(self);
        }
        if self.function.as_constant(key).is_none() {
            if access.has_met_other_dictionary() || !(1..=MOST_FIELDS).contains(&(names.len() * shapes.len())) {
                return generally(self);
            }
            let with_name =
                |this: &mut Self, name| this.switch_on_shape(dictionary, name, access, in_record, generally);
            return self.test_names(key, &names, &with_name, generally);
        }
        let layout = self.emit(Op::Load(Place::DictLayout), &[dictionary]);
        let fields = self.emit(Op::Load(Place::Fields), &[dictionary]);
        let case = |this: &mut Self, fields, shape: Shape| {
            let index = this.function.as_constant(key).and_then(|key| shape.index_of(key));
            in_record(this, index.map(|index| Field { fields, place: Place::field_of(shape, index) }))
        };
        let others = access.has_met_other_dictionary().then_some(generally);
        self.test_shapes([fields, layout], shapes, &case, others)
    }

    /// Builds `case` for each of the names that a computed key has been.
    fn test_names(
        &mut self,
        key: Value,
        names: &[&Datum],
        case: &dyn Fn(&mut Self, Value) -> Flow<Value>,
        others: &impl Fn(&mut Self) -> Flow<Value>,
    ) -> Flow<Value> {
        let Some((first, rest)) = names.split_first() else {
            self.mark_cold();
            return others(self);
        };
        let name = self.function.constant(first);
        let is_it = self.emit(Op::Compare(Condition::Equal), &[key, name]);
        self.choose(is_it, |this| case(this, name), |this| this.test_names(key, rest, case, others))
    }

    fn test_shapes(
        &mut self,
        [fields, layout]: [Value; 2],
        shapes: &[Shape],
        case: &impl Fn(&mut Self, Value, Shape) -> Flow<Value>,
        others: Option<&impl Fn(&mut Self) -> Flow<Value>>,
    ) -> Flow<Value> {
        match (shapes, others) {
            ([], Some(generally)) => generally(self),
            ([], None) => Err(self.exit(ExitReason::Layout)),
            (&[last], None) => {
                let fields = self.guarded(Op::GuardLayout(Layout::Record(last)), &[fields, layout], ExitReason::Layout);
                case(self, fields, last)
            }
            (&[first, ref rest @ ..], _) => {
                let is_it = self.emit(Op::HasLayout(Layout::Record(first)), &[layout]);
                let matched = |this: &mut Self| {
                    let fields = this.emit(Op::PinAddress, &[fields]);
                    case(this, fields, first)
                };
                self.choose(is_it, matched, |this| this.test_shapes([fields, layout], rest, case, others))
            }
        }
    }

    fn key(&mut self, key: Value, access: &Access) -> Flow<Value> {
        let likely = self.likely_types(key, access.keys());
        self.guard(key, if likely.is_single() && likely.within(Types::KEY) { likely } else { Types::KEY })
    }

    pub fn dictionary_value(
        &mut self,
        dictionary: Value,
        key: Value,
        access: &Access,
        if_missing: IfMissing<'_, 'a>,
    ) -> Flow<Value> {
        let key = self.key(key, access)?;
        let in_record = |this: &mut Self, field: Option<Field>| {
            let Some(Field { fields, place }) = field else { return if_missing(this) };
            let value = this.emit(Op::Load(place), &[dictionary, fields]);
            match place {
                Place::FloatField(_) => Ok(this.emit(Op::Box, &[value])),
                _ => this.guard_if_single(value, access.found()),
            }
        };
        self.switch_on_shape(dictionary, key, access, &in_record, &|this| {
            let value = this.emit(Op::Helper(Helper::DictGet), &[dictionary, key]);
            let status = this.emit(Op::Status, &[value]);
            let is_found = this.emit(Op::IsWord(0), &[status]);
            if access.has_missed() {
                return this.choose(is_found, |this| this.guard_if_single(value, access.found()), if_missing);
            }
            this.check(is_found, true, ExitReason::Range);
            this.guard_if_single(value, access.found())
        })
    }

    pub fn set_dictionary_value(&mut self, dictionary: Value, key: Value, value: Value, access: &Access) -> Flow {
        let key = self.key(key, access)?;
        let value = self.guard_if_single(value, access.stored())?;
        let generally = |this: &mut Self| {
            this.emit(Op::Helper(Helper::DictSet), &[dictionary, key, value]);
            Ok(this.function.nil())
        };
        let in_record = |this: &mut Self, field: Option<Field>| match field {
            Some(Field { fields, place: place @ Place::FloatField(_) }) => {
                let store = |this: &mut Self, value| {
                    let float = this.unboxed(value);
                    this.emit(Op::Store(place), &[dictionary, fields, float]);
                    Ok(this.function.nil())
                };
                this.choose_by_type(value, Types::FLOAT, store, |this, _| generally(this))
            }
            Some(Field { fields, place }) => {
                this.emit(Op::Swap(place), &[dictionary, fields, value]);
                Ok(this.function.nil())
            }
            None => generally(this),
        };
        self.switch_on_shape(dictionary, key, access, &in_record, &generally).map(drop)
    }

    /// The record of these keys and values, if the keys are constant and the call has made records of them.
    pub fn new_record(&mut self, args: &[Value]) -> Flow<Option<Value>> {
        let access = self.access(0);
        let (entries, []) = args.as_chunks::<2>() else { return Ok(None) };
        let has_these_keys = |shape: &Shape| {
            let index_of = |&[key, _]: &[Value; 2]| shape.index_of(self.function.as_constant(key)?);
            shape.len() == entries.len() && entries.iter().map(index_of).eq((0..entries.len()).map(Some))
        };
        let shapes: Vec<_> = access.shapes().iter().copied().filter(has_these_keys).collect();
        if shapes.is_empty() || access.has_met_other_dictionary() {
            return Ok(None);
        }
        // A field that is no float field takes any value, so the shape with the fewest is the likeliest to fit.
        let float_fields = |shape: &Shape| (0..shape.len()).filter(|&index| shape.is_float(index)).count();
        let fits = |shape: &Shape| {
            (0..shape.len()).all(|index| !shape.is_float(index) || self.types(entries[index][1]).meets(Types::FLOAT))
        };
        let Some(shape) = shapes.into_iter().filter(fits).min_by_key(float_fields) else { return Ok(None) };
        let mut fields = Vec::new();
        for (index, &[_, value]) in entries.iter().enumerate() {
            fields.push(match shape.is_float(index) {
                true => self.guard(value, Types::FLOAT).map(|value| self.unboxed(value))?,
                false => value,
            });
        }
        Ok(Some(self.emit(Op::New(Object::Record(shape)), &fields)))
    }
}
