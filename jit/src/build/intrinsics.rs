//! The primitives that become instructions.

use std::cmp::Ordering;

use shino_runtime::Status;
use shino_runtime::jit::{ExitReason, Feedback, Helper, Instruction, IntegerTest, Intrinsic, Types, layout};

use super::{Builder, Flow};
use crate::ir::{Condition, Object, Op, Place, Value};

/// The most items of a vector that compiled code makes itself.
pub(super) const SMALL_VECTOR: usize = 16;

/// An argument, and the types that it is likely to have.
pub(super) type Argument = (Value, Types);

impl Builder<'_> {
    /// Builds the whole call, unless the primitive has no instructions for what it has been given.
    pub fn intrinsic(&mut self, call: &Instruction, intrinsic: Intrinsic, seen: Feedback) -> Flow<Option<()>> {
        if intrinsic == Intrinsic::None {
            return Ok(None);
        }
        // `-e` and `strict` name the last command that has failed, so there it must run.
        if intrinsic == Intrinsic::False && !self.vm.notes_failures() {
            let one = self.function.int(1);
            return self.finish_with(call, one, Status::CommandFailure).map(Some);
        }
        let mut args = Vec::new();
        for (index, arg) in call.args.iter().enumerate() {
            // Feedback has the second argument's types together with those of all later ones.
            let seen = if index == 0 { seen.b() } else { seen.c() };
            let value = self.read(arg.operand, seen)?;
            args.push((value, self.likely_types(value, seen)));
        }
        let result = match (intrinsic, args.as_slice()) {
            (Intrinsic::Push, &[(vector, Types::VECTOR), ref items @ ..]) => Some(self.push(vector, items)?),
            (Intrinsic::Extend, &[(vector, Types::VECTOR), item, ..]) => Some(self.push(vector, &[item])?),
            (Intrinsic::Extend, &[(old, Types::NIL), (added, _), ..]) => {
                self.guard(old, Types::NIL).map(|_| Some(added))?
            }
            (Intrinsic::Pop, &[(vector, Types::VECTOR)]) => Some(self.pop(call, vector)?),
            (Intrinsic::Vector, items) if (1..=SMALL_VECTOR).contains(&items.len()) => self.new_vector(items)?,
            (Intrinsic::Dict, entries) => self.new_record(&entries.iter().map(|it| it.0).collect::<Vec<_>>())?,
            (Intrinsic::Has | Intrinsic::Get, [(_, Types::DICT), _, ..]) => self.look_up(call, intrinsic, &args)?,
            (Intrinsic::FindItem, &[container, (key, _), (index, _)]) => self.find_item(call, container, key, index)?,
            (Intrinsic::Text, &[text]) if text.1.within(Types::TEXT) => Some(self.string_of(text)?),
            (Intrinsic::Nth, &[text, (index, Types::INT)]) if text.1.within(Types::TEXT) => {
                Some(self.character_at(text, index)?)
            }
            (Intrinsic::Nth, &[(vector, Types::VECTOR), (index, Types::INT)]) => Some(self.nth_item(vector, index)?),
            (Intrinsic::Nth, &[(list, Types::CELL), (index, _)]) => self.early_item(list, index)?,
            (Intrinsic::Item, &[(vector, Types::VECTOR), _, (index, _)]) if self.access(0).keys() == Types::INT => {
                Some(self.nth_item(vector, index)?)
            }
            (Intrinsic::FromStart, &[(vector, Types::VECTOR), (index, Types::INT)]) => {
                let (vector, index) = (self.guard(vector, Types::VECTOR)?, self.guard(index, Types::INT)?);
                let length = self.emit(Op::Load(Place::Length), &[vector]);
                Some(self.place_from_end(index, length))
            }
            (Intrinsic::Part, &[text @ (_, Types::STRING), (index, Types::INT), (count, _)])
                if self.function.as_int(count) == Some(1) =>
            {
                Some(self.character_at(text, index)?)
            }
            (Intrinsic::Sequence, &[(sequence, types)]) if types.within(Types::LIST | Types::VECTOR) => {
                Some(self.guard(sequence, if types.meets(Types::LIST) { types | Types::LIST } else { types })?)
            }
            (Intrinsic::Sequence, &[(container, types @ Types::DICT)])
            | (Intrinsic::Items, &[(container, types @ Types::VECTOR)]) => {
                let container = self.guard(container, types)?;
                Some(self.emit(Op::Helper(Helper::Copy), &[container]))
            }
            (Intrinsic::Test, &[(left, Types::INT), (operator, _), (right, types)])
                if types - Types::SYMBOL == Types::INT
                    && let Some(test) =
                        self.function.as_constant(operator).and_then(|it| IntegerTest::named(it.as_bytes()?)) =>
            {
                self.integer_test(call, test, [left, right]).map(|()| None)?
            }
            (Intrinsic::Argument, [] | [_]) | (Intrinsic::ArgumentCount, []) => {
                self.positional_argument(call, intrinsic, args.first().map(|it| it.0))?
            }
            _ if args.iter().all(|&(_, types)| types.within(Types::NUMBER | Types::TEXT)) => {
                self.numeric(intrinsic, &args)?
            }
            _ => None,
        };
        result.map(|result| self.finish_with(call, result, Status::Success)).transpose()
    }

    /// `test` of two integers. Goes on only where the primitive must still be called, to note its failure.
    fn integer_test(&mut self, call: &Instruction, test: IntegerTest, [left, right]: [Value; 2]) -> Flow {
        let [left, right] = [self.guard(left, Types::INT)?, self.guard(right, Types::INT)?];
        let is_in_order = match test.order {
            Ordering::Equal => self.emit(Op::Compare(Condition::Equal), &[left, right]),
            Ordering::Less => self.emit(Op::Compare(Condition::Less), &[left, right]),
            Ordering::Greater => self.emit(Op::Compare(Condition::Less), &[right, left]),
        };
        let end = |this: &mut Self, holds: bool| {
            if !holds && this.vm.notes_failures() {
                return Ok(());
            }
            let (code, status) = if holds { (0, Status::Success) } else { (1, Status::CommandFailure) };
            let code = this.function.int(code);
            this.finish_with(call, code, status).and_then(|()| Err(this.jump_to_next()))
        };
        self.fork(is_in_order, |this| end(this, !test.is_negated), |this| end(this, test.is_negated))
    }

    fn push(&mut self, vector: Value, items: &[Argument]) -> Flow<Value> {
        let vector = self.guard(vector, Types::VECTOR)?;
        let items = items.iter().map(|&(item, types)| self.guard_if_single(item, types)).collect::<Flow<Vec<_>>>()?;
        let length = self.emit(Op::Load(Place::Length), &[vector]);
        let longest = (shino_runtime::limits::ITEMS - items.len()) as i64;
        self.guarded(Op::GuardRange(0, longest), &[length], ExitReason::Range);
        for item in items {
            if self.types(item) == Types::FLOAT {
                let float = self.unboxed(item);
                self.emit(Op::PushFloat, &[vector, float]);
            } else {
                self.emit(Op::Push, &[vector, item]);
            }
        }
        Ok(vector)
    }

    fn pop(&mut self, call: &Instruction, vector: Value) -> Flow<Value> {
        let vector = self.guard(vector, Types::VECTOR)?;
        let args = [self.function.int(0), self.emit(Op::Load(Place::Length), &[vector])];
        let has_items = self.emit(Op::Compare(Condition::Less), &args);
        let take = |this: &mut Self| {
            let length = this.emit(Op::Pin, &args[1..]);
            this.pop_item(vector, length)
        };
        self.choose(has_items, take, |this| Err(this.finish_missing(call)))
    }

    fn new_vector(&mut self, items: &[Argument]) -> Flow<Option<Value>> {
        if items.iter().all(|&(_, types)| types == Types::FLOAT) {
            let unbox = |&(item, _): &Argument| self.guard(item, Types::FLOAT).map(|item| self.unboxed(item));
            let floats = items.iter().map(unbox).collect::<Flow<Vec<_>>>()?;
            return Ok(Some(self.emit(Op::New(Object::FloatVector), &floats)));
        }
        // Whether the others are all floats is for the primitive to see.
        let is_plain = items.iter().any(|&(_, types)| !types.meets(Types::FLOAT));
        let items: Vec<_> = items.iter().map(|&(item, _)| item).collect();
        Ok(is_plain.then(|| self.emit(Op::New(Object::Vector), &items)))
    }

    /// `has` and `get`.
    fn look_up(&mut self, call: &Instruction, intrinsic: Intrinsic, args: &[Argument]) -> Flow<Option<Value>> {
        let (access, key, default) = (self.access(0), args[1].0, args.get(2).map(|it| it.0));
        if !self.is_plain_access(&access) || args.len() > if intrinsic == Intrinsic::Has { 2 } else { 3 } {
            return Ok(None);
        }
        let dictionary = self.guard(args[0].0, Types::DICT)?;
        let if_missing = |this: &mut Self| match (intrinsic, default) {
            (Intrinsic::Has, _) => {
                this.finish_with(call, key, Status::TestFailure).and_then(|()| Err(this.jump_to_next()))
            }
            (_, Some(default)) => Ok(default),
            (_, None) => Err(this.finish_missing(call)),
        };
        let access = if intrinsic == Intrinsic::Has { access.without_found() } else { access };
        let value = self.dictionary_value(dictionary, key, &access, &if_missing)?;
        Ok(Some(if intrinsic == Intrinsic::Has { key } else { value }))
    }

    /// `${c[k]:-…}`. An index from the end leads to a call next time.
    fn find_item(&mut self, call: &Instruction, container: Argument, key: Value, index: Value) -> Flow<Option<Value>> {
        const CASES: [Types; 3] = [Types::DICT, Types::VECTOR, Types::NIL];
        let access = self.access(0);
        if !self.is_plain_access(&access) {
            return Ok(None);
        }
        let missing = |this: &mut Self| Err(this.finish_missing(call));
        let in_vector = |this: &mut Self, vector| {
            let index = this.guard(index, Types::INT)?;
            let index = this.guarded(Op::GuardRange(0, layout::INT_MAX), &[index], ExitReason::Range);
            let length = this.emit(Op::Load(Place::Length), &[vector]);
            let is_within = this.emit(Op::Compare(Condition::Less), &[index, length]);
            let item = |this: &mut Self| {
                let index = this.emit(Op::Pin, &[index]);
                this.item_in_range(vector, index, &access)
            };
            this.choose(is_within, item, missing)
        };
        let find = |this: &mut Self, container, case| match case {
            Types::DICT => this.dictionary_value(container, key, &access, &missing),
            Types::VECTOR => in_vector(this, container),
            _ => missing(this),
        };
        self.switch_on_type(container.0, container.1, &CASES, &find).map(Some)
    }

    fn string_of(&mut self, (text, types): Argument) -> Flow<Value> {
        let text = self.guard(text, types)?;
        let name = |this: &mut Self, symbol| Ok(this.emit(Op::Helper(Helper::NameOf), &[symbol]));
        self.choose_by_type(text, Types::STRING, |_, string| Ok(string), name)
    }

    /// `nth` of a text. A character that is not ASCII leads to a call next time.
    fn character_at(&mut self, text: Argument, index: Value) -> Flow<Value> {
        let (string, index) = (self.string_of(text)?, self.guard(index, Types::INT)?);
        let length = self.emit(Op::AsciiLength, &[string]);
        let length = self.guarded(Op::GuardRange(0, layout::INT_MAX), &[length], ExitReason::Range);
        let index = self.place_among(index, length);
        let bytes = self.emit(Op::TextBytes, &[string]);
        let byte = self.emit(Op::Load(Place::Byte), &[string, bytes, index]);
        Ok(self.emit(Op::Character, &[byte]))
    }
}
