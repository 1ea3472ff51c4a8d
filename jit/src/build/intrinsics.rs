//! The primitives that become instructions.

use shino_runtime::Status;
use shino_runtime::jit::{
    EXACT_IN_FLOAT, ExitReason, Feedback, Helper, Instruction, Intrinsic, Op as Bytecode, Primitive, Types, Word,
    layout,
};

use super::{Builder, Flow};
use crate::ir::{Condition, FloatOp, IntOp, Object, Op, Place, Value};

/// The most items of a vector that compiled code makes itself.
pub(super) const SMALL_VECTOR: usize = 16;

/// An argument, and the types that it is likely to have.
type Argument = (Value, Types);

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
            (Intrinsic::Pop, &[(vector, Types::VECTOR)]) => Some(self.pop(call, vector)?),
            (Intrinsic::Vector, items) if (1..=SMALL_VECTOR).contains(&items.len()) => self.new_vector(items)?,
            (Intrinsic::Dict, entries) => self.new_record(&entries.iter().map(|it| it.0).collect::<Vec<_>>())?,
            (Intrinsic::Has | Intrinsic::Get, [(_, Types::DICT), _, ..]) => self.look_up(call, intrinsic, &args)?,
            (Intrinsic::Nth, &[(text, Types::STRING), (index, Types::INT)]) => Some(self.character_at(text, index)?),
            (Intrinsic::Nth, &[(vector, Types::VECTOR), (index, Types::INT)]) => Some(self.nth_item(vector, index)?),
            (Intrinsic::Nth, &[(list, Types::CELL), (index, _)]) => self.early_item(list, index)?,
            (Intrinsic::Item, &[(vector, Types::VECTOR), _, (index, _)]) if self.function.as_int(index).is_some() => {
                Some(self.nth_item(vector, index)?)
            }
            (Intrinsic::Part, &[(text, Types::STRING), (index, Types::INT), (count, _)])
                if self.function.as_int(count) == Some(1) =>
            {
                Some(self.character_at(text, index)?)
            }
            (Intrinsic::Sequence, &[(sequence, types)]) if types.within(Types::LIST | Types::VECTOR) => {
                Some(self.guard(sequence, if types.meets(Types::LIST) { types | Types::LIST } else { types })?)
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

    /// `+` and the like where they are passed to a function such as `reduce`, and their operands are known to be numbers.
    pub fn operator_as_function(&mut self, primitive: &Primitive, args: &[Value]) -> Flow<Option<Value>> {
        let (Some(op @ (Bytecode::Add | Bytecode::Subtract | Bytecode::Multiply)), &[a, b]) =
            (primitive.arithmetic(), args)
        else {
            return Ok(None);
        };
        let for_numbers = |this: &mut Self, a, b| this.arithmetic_of_numbers(op, [a, b]);
        let generally = |this: &mut Self, _| {
            this.mark_cold();
            let (result, _) = this.operate(op, a, Some(b));
            Ok(this.emit(Op::Refine(Types::NUMBER | Types::BIG), &[result]))
        };
        let first_is_number =
            |this: &mut Self, a| this.choose_by_type(b, Types::NUMBER, |this, b| for_numbers(this, a, b), generally);
        self.choose_by_type(a, Types::NUMBER, first_is_number, generally).map(Some)
    }

    fn numeric(&mut self, intrinsic: Intrinsic, args: &[Argument]) -> Flow<Option<Value>> {
        let are = |wanted: Types| args.iter().all(|&(_, types)| types.within(wanted));
        let bits = |op| (args.len() >= 2 && are(Types::INT)).then_some(op);
        let folded = match intrinsic {
            Intrinsic::BitAnd => bits(IntOp::And),
            Intrinsic::BitOr => bits(IntOp::Or),
            Intrinsic::BitXor => bits(IntOp::Xor),
            Intrinsic::WrappingAdd => bits(IntOp::WrappingAdd),
            Intrinsic::WrappingMultiply => bits(IntOp::WrappingMultiply),
            Intrinsic::ShiftLeft => bits(IntOp::ShiftLeft).filter(|_| args.len() == 2),
            Intrinsic::ShiftRight => bits(IntOp::ShiftRight).filter(|_| args.len() == 2),
            _ => None,
        };
        if let Some(op) = folded {
            return self.fold(args, |this, a, mut b| {
                if matches!(op, IntOp::ShiftLeft | IntOp::ShiftRight) {
                    b = this.guarded(Op::GuardRange(0, 62), &[b], ExitReason::Range);
                }
                Ok(this.emit(Op::Int(op), &[a, b]))
            });
        }
        match (intrinsic, args) {
            (Intrinsic::Min | Intrinsic::Max, [_, _, ..]) if are(Types::NUMBER) => {
                self.fold(args, |this, best, next| this.extreme(best, next, intrinsic == Intrinsic::Min))
            }
            (Intrinsic::RealOfTwo(function), [a, b])
                if are(Types::NUMBER) && (a.1 == Types::FLOAT || b.1 == Types::FLOAT) =>
            {
                let [a, b] = [self.guard(a.0, a.1)?, self.guard(b.0, b.1)?].map(|number| self.unboxed(number));
                let args = [self.function.raw(function as Word), a, b];
                let result = self.emit(Op::Helper(Helper::Real), &args);
                // Zero to a negative power raises.
                let (magnitude, largest) =
                    (self.emit(Op::Float(FloatOp::Abs), &[result]), self.function.float(f64::MAX));
                let is_finite = self.emit(Op::FloatCompare(Condition::LessEqual), &[magnitude, largest]);
                self.check(is_finite, true, ExitReason::Range);
                Ok(Some(self.emit(Op::Box, &[result])))
            }
            (_, &[(value, types)]) => self.of_one_number(intrinsic, value, types),
            _ => Ok(None),
        }
    }

    fn fold(
        &mut self,
        args: &[Argument],
        combine: impl Fn(&mut Self, Value, Value) -> Flow<Value>,
    ) -> Flow<Option<Value>> {
        let mut so_far = None;
        for &(value, types) in args {
            let next = self.guard(value, types)?;
            so_far = Some(match so_far {
                Some(so_far) => combine(self, so_far, next)?,
                None => next,
            });
        }
        Ok(so_far)
    }

    /// The first of two numbers, unless the second is less, or greater.
    fn extreme(&mut self, best: Value, next: Value, wants_least: bool) -> Flow<Value> {
        let ordered = |[best, next]: [Value; 2]| if wants_least { [next, best] } else { [best, next] };
        let for_ints = |this: &mut Self, [best, next]: [Value; 2]| {
            let is_better = this.emit(Op::Compare(Condition::Less), &ordered([best, next]));
            Ok(this.emit(Op::Select, &[is_better, next, best]))
        };
        self.choose_by_ints([best, next], for_ints, |this, [best, next]| {
            let floats = [best, next].map(|number| this.unboxed(number));
            let is_better = this.emit(Op::FloatCompare(Condition::Less), &ordered(floats));
            if (this.types(best) | this.types(next)) != Types::FLOAT {
                return this.choose(is_better, |_| Ok(next), |_| Ok(best));
            }
            let chosen = this.emit(Op::Select, &[is_better, floats[1], floats[0]]);
            Ok(this.emit(Op::Box, &[chosen]))
        })
    }

    fn of_one_number(&mut self, intrinsic: Intrinsic, value: Value, types: Types) -> Flow<Option<Value>> {
        let real = |this: &mut Self, apply: &dyn Fn(&mut Self, Value) -> Value| {
            let number = this.number(value, types, Types::NUMBER)?;
            let float = this.unboxed(number);
            let result = apply(this, float);
            Ok(this.emit(Op::Box, &[result]))
        };
        let whole = |this: &mut Self, rounding: Option<FloatOp>| {
            let number = this.number(value, types, Types::NUMBER)?;
            this.choose_by_type(
                number,
                Types::INT,
                |_, int| Ok(int),
                |this, float| {
                    let float = this.unboxed(float);
                    let rounded = rounding.map_or(float, |op| this.emit(Op::Float(op), &[float]));
                    Ok(this.guarded(Op::ToInt, &[rounded], ExitReason::Range))
                },
            )
        };
        Ok(Some(match intrinsic {
            Intrinsic::Sqrt => real(self, &|this, float| this.emit(Op::Float(FloatOp::Sqrt), &[float]))?,
            Intrinsic::Real(function) => {
                let function = self.function.raw(function as Word);
                real(self, &|this, float| this.emit(Op::Helper(Helper::Real), &[function, float, float]))?
            }
            Intrinsic::ToFloat => real(self, &|_, float| float)?,
            Intrinsic::Floor => whole(self, Some(FloatOp::Floor))?,
            Intrinsic::Ceil => whole(self, Some(FloatOp::Ceil))?,
            Intrinsic::ToInt => whole(self, None)?,
            Intrinsic::Abs => {
                let number = self.number(value, types, Types::NUMBER)?;
                self.magnitude(number)?
            }
            Intrinsic::Integer if !types.meets(Types::FLOAT) => {
                let number = self.number(value, types, Types::INT)?;
                self.guard(number, Types::INT)?
            }
            Intrinsic::BitNot if types == Types::INT => {
                let args = [self.guard(value, Types::INT)?, self.function.int(-1)];
                self.emit(Op::Int(IntOp::Xor), &args)
            }
            Intrinsic::FloatPrecision if types.within(Types::NUMBER) => {
                let number = self.guard(value, types)?;
                let exact = Op::GuardRange(-EXACT_IN_FLOAT, EXACT_IN_FLOAT);
                self.choose_by_type(
                    number,
                    Types::INT,
                    |this, int| Ok(this.guarded(exact, &[int], ExitReason::Range)),
                    |_, it| Ok(it),
                )?
            }
            _ => return Ok(None),
        }))
    }

    fn magnitude(&mut self, number: Value) -> Flow<Value> {
        let of_int = |this: &mut Self, int| {
            let int = this.guarded(Op::GuardRange(-layout::INT_MAX, layout::INT_MAX), &[int], ExitReason::Range);
            let (zero, minus_one) = (this.function.int(0), this.function.int(-1));
            let is_negative = this.emit(Op::Compare(Condition::Less), &[int, zero]);
            let negated = this.emit(Op::Int(IntOp::WrappingMultiply), &[int, minus_one]);
            Ok(this.emit(Op::Select, &[is_negative, negated, int]))
        };
        self.choose_by_type(number, Types::INT, of_int, |this, float| {
            let float = this.unboxed(float);
            let magnitude = this.emit(Op::Float(FloatOp::Abs), &[float]);
            Ok(this.emit(Op::Box, &[magnitude]))
        })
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

    /// `nth` of a string. A character that is not ASCII, or an index from the end, leads to a call next time.
    fn character_at(&mut self, text: Value, index: Value) -> Flow<Value> {
        let (string, index) = (self.guard(text, Types::STRING)?, self.guard(index, Types::INT)?);
        let length = self.emit(Op::AsciiLength, &[string]);
        let length = self.guarded(Op::GuardRange(0, layout::INT_MAX), &[length], ExitReason::Range);
        let index = self.guarded(Op::GuardIndex, &[index, length], ExitReason::Range);
        let bytes = self.emit(Op::TextBytes, &[string]);
        let byte = self.emit(Op::Load(Place::Byte), &[string, bytes, index]);
        Ok(self.emit(Op::Character, &[byte]))
    }
}
