//! The steps of a `for` through a list, a vector, a dictionary, a stream or the characters of a string.

use shino_runtime::jit::{Feedback, Helper, Instruction, Op as Bytecode, Operand, Types};

use super::{Builder, Flow};
use crate::ir::{Condition, IntOp, Object, Op, Place, Value};

const WALKED: Types = Types::CELL.with(Types::VECTOR).with(Types::DICT).with(Types::STRING).with(Types::OTHER);

impl Builder<'_> {
    pub fn next(&mut self, next: &Instruction) -> Flow {
        let seen = self.feedback()?;
        let types = seen.map_or(Types::VALUE, Feedback::a);
        let sequence = self.read(next.a, types)?;
        let mut likely = self.likely_types(sequence, types);
        if likely.meets(Types::LIST) {
            likely = likely | Types::LIST;
        }
        let cases = [Types::CELL, Types::VECTOR, Types::DICT, Types::STRING, Types::OTHER, Types::VALUE - WALKED];
        let item = self.switch_on_type(sequence, likely, &cases, &|this, sequence, case| match case {
            Types::CELL => {
                let head = this.emit(Op::Load(Place::Head), &[sequence]);
                let head = this.guard_if_single(head, seen.map_or(Types::VALUE, Feedback::c))?;
                let rest = this.emit(Op::Load(Place::Rest), &[sequence]);
                this.assign(next.a, rest).map(|()| head)
            }
            Types::VECTOR => {
                let length = this.emit(Op::Load(Place::Length), &[sequence]);
                let access = if seen.is_some() { this.access(0) } else { Default::default() };
                this.next_by_index(next, length, |this, index| this.item_in_range(sequence, index, &access))
            }
            Types::DICT => this.next_in_dictionary(next, sequence),
            Types::STRING => this.next_character(next, sequence),
            Types::OTHER => Ok(this.fallible_helper(Helper::NextInStream, &[sequence]).0),
            _ => Err(this.jump(next.target)),
        })?;
        self.set_content(next.dst.variable().expect("the verifier requires a variable"), item);
        Ok(())
    }

    fn place(&mut self, operand: Operand) -> Flow<Value> {
        let place = self.read(operand, Types::INT)?;
        self.guard(place, Types::INT)
    }

    fn next_by_index(
        &mut self,
        next: &Instruction,
        length: Value,
        item: impl FnOnce(&mut Self, Value) -> Flow<Value>,
    ) -> Flow<Value> {
        let index = self.place(next.b)?;
        let has_more = self.emit(Op::Compare(Condition::Less), &[index, length]);
        let step = |this: &mut Self| {
            // The item must not be loaded before the test.
            let index = this.emit(Op::Pin, &[index]);
            let item = item(this, index)?;
            let one = this.function.int(1);
            let following = this.emit(Op::Int(IntOp::WrappingAdd), &[index, one]);
            this.assign(next.b, following).map(|()| item)
        };
        self.choose(has_more, step, |this| Err(this.jump(next.target)))
    }

    /// `op` gives the item, and as its status the next place, or 0 at the end.
    fn next_by_runtime(&mut self, next: &Instruction, op: Op, sequence: Value, types: Types) -> Flow<Value> {
        let place = self.place(next.b)?;
        let item = self.emit(op, &[sequence, place]);
        let following = self.emit(Op::Status, &[item]);
        let has_ended = self.emit(Op::IsWord(0), &[following]);
        self.choose(
            has_ended,
            |this| Err(this.jump(next.target)),
            |this| {
                let following = this.emit(Op::Tag, &[following]);
                this.assign(next.b, following)?;
                Ok(this.emit(Op::Refine(types), &[item]))
            },
        )
    }

    fn next_character(&mut self, next: &Instruction, string: Value) -> Flow<Value> {
        let bytes = self.emit(Op::TextBytes, &[string]);
        let byte = |this: &mut Self, index| Ok(this.emit(Op::Load(Place::Byte), &[string, bytes, index]));
        self.choose_by_ascii(
            string,
            |this, length| this.next_by_index(next, length, byte),
            |this| this.next_by_runtime(next, Op::Helper(Helper::NextCharacter), string, Types::INT),
        )
    }

    fn next_in_dictionary(&mut self, next: &Instruction, dictionary: Value) -> Flow<Value> {
        let key = self.next_by_runtime(next, Op::NextKey, dictionary, Types::STRING)?;
        if next.op != Bytecode::NextEntry {
            return Ok(key);
        }
        let args = [dictionary, self.place(next.b)?];
        let (value, nil) = (self.emit(Op::EntryValue, &args), self.function.nil());
        let rest = self.emit(Op::New(Object::Cell), &[value, nil]);
        Ok(self.emit(Op::New(Object::Cell), &[key, rest]))
    }
}
