//! The primitives on numbers that become instructions.

use shino_runtime::jit::{
    EXACT_IN_FLOAT, ExitReason, Helper, Intrinsic, Op as Bytecode, Primitive, RealFunction, Types, Word, layout,
};

use super::intrinsics::Argument;
use super::{Builder, Flow};
use crate::ir::{Condition, FloatOp, IntOp, Op, Value};

impl Builder<'_> {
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

    pub fn numeric(&mut self, intrinsic: Intrinsic, args: &[Argument]) -> Flow<Option<Value>> {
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
            (Intrinsic::RealOfTwo(RealFunction::Power), &[(base, types), (exponent, _)])
                if are(Types::NUMBER) && self.function.as_int(exponent) == Some(2) =>
            {
                let base = self.guard(base, types)?;
                self.arithmetic_of_numbers(Bytecode::Multiply, [base, base]).map(Some)
            }
            (Intrinsic::RealOfTwo(function), [a, b])
                if are(Types::NUMBER) && (a.1 == Types::FLOAT || b.1 == Types::FLOAT) =>
            {
                let floats = [self.guard(a.0, a.1)?, self.guard(b.0, b.1)?].map(|number| self.unboxed(number));
                let result = self.apply(function, floats);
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

    fn apply(&mut self, function: RealFunction, [first, second]: [Value; 2]) -> Value {
        let function = self.function.raw(function as Word);
        self.emit(Op::Helper(Helper::Real), &[function, first, second])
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
        let whole = |this: &mut Self, round: &dyn Fn(&mut Self, Value) -> Value| {
            let number = this.number(value, types, Types::NUMBER)?;
            this.choose_by_type(
                number,
                Types::INT,
                |_, int| Ok(int),
                |this, float| {
                    let float = this.unboxed(float);
                    let rounded = round(this, float);
                    Ok(this.guarded(Op::ToInt, &[rounded], ExitReason::Range))
                },
            )
        };
        Ok(Some(match intrinsic {
            Intrinsic::Sqrt => real(self, &|this, float| this.emit(Op::Float(FloatOp::Sqrt), &[float]))?,
            Intrinsic::Real(function) => real(self, &|this, float| this.apply(function, [float; 2]))?,
            Intrinsic::ToFloat => real(self, &|_, float| float)?,
            Intrinsic::Floor => whole(self, &|this, float| this.emit(Op::Float(FloatOp::Floor), &[float]))?,
            Intrinsic::Ceil => whole(self, &|this, float| this.emit(Op::Float(FloatOp::Ceil), &[float]))?,
            Intrinsic::Round => whole(self, &Self::nudged)?,
            Intrinsic::ToInt => whole(self, &|_, float| float)?,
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

    /// What truncates to the nearest integer. Adding exactly a half would also round up the float just below a half.
    fn nudged(&mut self, float: Value) -> Value {
        let [zero, up, down] = [0.0, 0.5f64.next_down(), -0.5f64.next_down()].map(|x| self.function.float(x));
        let is_negative = self.emit(Op::FloatCompare(Condition::Less), &[float, zero]);
        let nudge = self.emit(Op::Select, &[is_negative, down, up]);
        self.emit(Op::Float(FloatOp::Add), &[float, nudge])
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
}
