//! `$1`, `$#` and `$@`. A function has its surplus arguments as `()`, or as a vector with the last one first.

use shino_runtime::jit::{ExitReason, Instruction, Intrinsic, Types};

use super::splices::MOST_LENGTHS;
use super::{Builder, Flow};
use crate::ir::{Condition, IntOp, Object, Op, Place, Value};

impl Builder<'_> {
    pub fn positional_argument(
        &mut self,
        call: &Instruction,
        intrinsic: Intrinsic,
        number: Option<Value>,
    ) -> Flow<Option<Value>> {
        let Some(all) = self.locals.find(self.vm.names.arguments).and_then(|place| self.locals.get(place)) else {
            return Ok(None);
        };
        match (intrinsic, number.map(|number| self.function.as_int(number))) {
            (Intrinsic::ArgumentCount, _) => {
                let length = |this: &mut Self, all| Ok(this.emit(Op::Load(Place::Length), &[all]));
                self.choose_by_type(all, Types::VECTOR, length, |this, _| Ok(this.function.int(0))).map(Some)
            }
            (_, Some(Some(number @ 1..))) => {
                let given = |this: &mut Self, all| this.numbered_argument(call, all, number);
                self.choose_by_type(all, Types::VECTOR, given, |this, _| Err(this.finish_missing(call))).map(Some)
            }
            (_, Some(_)) => Ok(None),
            (_, None) => self.list_of_arguments(all),
        }
    }

    /// The number of arguments, if the call has been inlined. Only `shift` changes it, and that leads to an exit.
    fn known_count(&mut self, all: Value) -> Option<i64> {
        let made = &self.function[self.function.original(all)];
        let count = (made.op == Op::New(Object::Vector)).then_some(made.args.len() as i64)?;
        let args = [self.emit(Op::Load(Place::Length), &[all]), self.function.int(count)];
        let is_whole = self.emit(Op::Compare(Condition::Equal), &args);
        self.check(is_whole, true, ExitReason::Range);
        Some(count)
    }

    fn argument_at(&mut self, all: Value, index: i64) -> Flow<Value> {
        let index = self.function.int(index);
        self.vector_item(all, index, &Default::default())
    }

    fn numbered_argument(&mut self, call: &Instruction, all: Value, number: i64) -> Flow<Value> {
        if let Some(count) = self.known_count(all) {
            return if number > count { Err(self.finish_missing(call)) } else { self.argument_at(all, count - number) };
        }
        let args = [self.function.int(number), self.emit(Op::Load(Place::Length), &[all])];
        let is_given = self.emit(Op::Compare(Condition::LessEqual), &args);
        let item = |this: &mut Self| {
            let operands = [args[1], this.function.int(-number)];
            let index = this.emit(Op::Int(IntOp::WrappingAdd), &operands);
            let index = this.emit(Op::Pin, &[index]);
            this.item_in_range(all, index, &Default::default())
        };
        self.choose(is_given, item, |this| Err(this.finish_missing(call)))
    }

    fn list_of_arguments(&mut self, all: Value) -> Flow<Option<Value>> {
        if let Some(count) = (self.types(all) == Types::NIL).then_some(0).or_else(|| self.known_count(all)) {
            return self.list_of_length(all, count).map(Some);
        }
        let lengths = self.access(0).lengths();
        if !(1..=MOST_LENGTHS).contains(&lengths.len()) {
            return Ok(None);
        }
        let likely = if lengths[0] == 0 { Types::VECTOR | Types::NIL } else { Types::VECTOR };
        let list = |this: &mut Self, all, types| match types {
            Types::NIL => Ok(all),
            _ => this.list_of_any_length(all, &lengths),
        };
        self.switch_on_type(all, likely, &[Types::VECTOR, Types::NIL], &list).map(Some)
    }

    /// Exits unless the vector has one of these lengths.
    fn list_of_any_length(&mut self, all: Value, lengths: &[usize]) -> Flow<Value> {
        let (&count, others) = lengths.split_last().expect("some length has been met");
        let args = [self.emit(Op::Load(Place::Length), &[all]), self.function.int(count as i64)];
        let is_it = self.emit(Op::Compare(Condition::Equal), &args);
        if others.is_empty() {
            self.check(is_it, true, ExitReason::Range);
            return self.list_of_length(all, count as i64);
        }
        self.choose(is_it, |this| this.list_of_length(all, count as i64), |this| this.list_of_any_length(all, others))
    }

    fn list_of_length(&mut self, all: Value, count: i64) -> Flow<Value> {
        let mut list = self.function.nil();
        for index in 0..count {
            let head = self.argument_at(all, index)?;
            list = self.emit(Op::New(Object::Cell), &[head, list]);
        }
        Ok(list)
    }
}
