//! The items of vectors, which are either values or unboxed floats.

use shino_runtime::jit::{Access, ExitReason, Types};

use super::{Builder, Flow};
use crate::ir::{Condition, IntOp, Layout, Op, Place, Value};

impl Builder<'_> {
    /// Builds `case` for each layout that has been met. It gets the address of the items.
    fn switch_on_vector_layout(
        &mut self,
        vector: Value,
        access: &Access,
        case: impl Fn(&mut Self, Value, Layout) -> Flow<Value>,
    ) -> Flow<Value> {
        let layout = self.emit(Op::Load(Place::VectorLayout), &[vector]);
        let items = self.emit(Op::Load(Place::Items), &[vector]);
        if access.has_met_float_vector() != access.has_met_plain_vector() {
            let only = if access.has_met_float_vector() { Layout::FloatItems } else { Layout::Items };
            let items = self.guarded(Op::GuardLayout(only), &[items, layout], ExitReason::Layout);
            return case(self, items, only);
        }
        let pinned = |this: &mut Self, layout| {
            let items = this.emit(Op::PinAddress, &[items]);
            case(this, items, layout)
        };
        let has_floats = self.emit(Op::HasLayout(Layout::FloatItems), &[layout]);
        self.choose(has_floats, |this| pinned(this, Layout::FloatItems), |this| pinned(this, Layout::Items))
    }

    fn checked_index(&mut self, vector: Value, index: Value) -> Flow<Value> {
        let index = self.guard(index, Types::INT)?;
        let length = self.emit(Op::Load(Place::Length), &[vector]);
        Ok(self.guarded(Op::GuardIndex, &[index, length], ExitReason::Raise))
    }

    /// The low bits of a constant index, which choose its class of memory.
    fn class_of(&self, index: Value) -> Option<u8> {
        self.function.as_int(index).map(|index| index as u8)
    }

    pub fn vector_item(&mut self, vector: Value, index: Value, access: &Access) -> Flow<Value> {
        let index = self.checked_index(vector, index)?;
        self.item_in_range(vector, index, access)
    }

    /// `nth` of a vector.
    pub fn nth_item(&mut self, vector: Value, index: Value) -> Flow<Value> {
        let (vector, index) = (self.guard(vector, Types::VECTOR)?, self.guard(index, Types::INT)?);
        let length = self.emit(Op::Load(Place::Length), &[vector]);
        let index = self.place_among(index, length);
        self.item_in_range(vector, index, &self.access(0))
    }

    /// The place that an index stands for, if that is in range. It counts from the end only if it has done so before.
    pub fn place_among(&mut self, index: Value, length: Value) -> Value {
        if self.access(0).has_met_negative_index() {
            return self.place_from_end(index, length);
        }
        self.guarded(Op::GuardIndex, &[index, length], ExitReason::Range)
    }

    /// The same, for an index that may well be negative.
    pub fn place_from_end(&mut self, index: Value, length: Value) -> Value {
        let zero = self.function.int(0);
        let is_negative = self.emit(Op::Compare(Condition::Less), &[index, zero]);
        let from_end = self.emit(Op::Int(IntOp::WrappingAdd), &[length, index]);
        let place = self.emit(Op::Select, &[is_negative, from_end, index]);
        self.guarded(Op::GuardIndex, &[place, length], ExitReason::Range)
    }

    pub fn item_in_range(&mut self, vector: Value, index: Value, access: &Access) -> Flow<Value> {
        let (class, found) = (self.class_of(index), access.found());
        self.switch_on_vector_layout(vector, access, |this, items, layout| {
            if layout == Layout::FloatItems {
                let float = this.emit(Op::Load(Place::FloatItem(class)), &[vector, items, index]);
                return Ok(this.emit(Op::Box, &[float]));
            }
            let is_object = found.is_single() && found != Types::INT;
            let place = if is_object { Place::ObjectItem(class) } else { Place::Item(class) };
            let item = this.emit(Op::Load(place), &[vector, items, index]);
            this.guard_if_single(item, found)
        })
    }

    pub fn set_vector_item(&mut self, vector: Value, index: Value, value: Value, access: &Access) -> Flow {
        let index = self.checked_index(vector, index)?;
        let class = self.class_of(index);
        let value = self.guard_if_single(value, access.stored())?;
        self.switch_on_vector_layout(vector, access, |this, items, layout| {
            if layout == Layout::FloatItems {
                let store = |this: &mut Self, value| {
                    let float = this.unboxed(value);
                    this.emit(Op::Store(Place::FloatItem(class)), &[vector, items, index, float]);
                    Ok(this.function.nil())
                };
                return this.choose_by_type(value, Types::FLOAT, store, |this, value| {
                    this.mark_cold();
                    this.set_item_generally(vector, index, value);
                    Ok(this.function.nil())
                });
            }
            if access.found() == Types::INT && this.types(value) == Types::INT {
                let old = this.emit(Op::Load(Place::Item(class)), &[vector, items, index]);
                this.guard(old, Types::INT)?;
                this.emit(Op::Store(Place::IntItem), &[vector, items, index, value]);
            } else {
                this.emit(Op::Swap(Place::Item(class)), &[vector, items, index, value]);
            }
            Ok(this.function.nil())
        })
        .map(drop)
    }

    /// Takes the last item off a vector that is not empty.
    pub fn pop_item(&mut self, vector: Value, length: Value) -> Flow<Value> {
        let minus_one = self.function.int(-1);
        let last = self.emit(Op::Int(IntOp::WrappingAdd), &[length, minus_one]);
        let item = self.switch_on_vector_layout(vector, &Access::default(), |this, items, layout| {
            if layout == Layout::FloatItems {
                let float = this.emit(Op::Load(Place::FloatItem(None)), &[vector, items, last]);
                return Ok(this.emit(Op::Box, &[float]));
            }
            let nil = this.function.nil();
            Ok(this.emit(Op::Swap(Place::Item(None)), &[vector, items, last, nil]))
        })?;
        self.emit(Op::Store(Place::Length), &[vector, last]);
        Ok(item)
    }
}
