//! What an instruction comes to, judging by its operands alone.

use shino_runtime::Value as Datum;
use shino_runtime::jit::{Helper, Types, Word, layout};

use crate::Fault;
use crate::ir::{Condition, Function, IntOp, Object, Op, Value};

pub enum Folded {
    Same,
    /// It has been rewritten in place.
    Changed,
    Value(Value),
    /// It is a test that always holds.
    Nothing,
    /// It has been rewritten as a test, which this new instruction is to follow and give its result.
    Then(Value),
    /// It is a guard that always exits.
    Fails,
}

pub fn fold(function: &mut Function, inst: Value) -> Folded {
    let mut folder = Folder { function, inst };
    folder.fold().unwrap_or(Folded::Same)
}

struct Folder<'a> {
    function: &'a mut Function,
    inst: Value,
}

impl Folder<'_> {
    fn arg(&self, index: usize) -> Value {
        self.function[self.inst].args[index]
    }

    /// The operation that made an operand, and its operands.
    fn maker(&self, index: usize) -> (Op, &[Value]) {
        let maker = &self.function[self.function.original(self.arg(index))];
        (maker.op, &maker.args)
    }

    fn int(&self, index: usize) -> Option<i64> {
        self.function.as_int(self.arg(index))
    }

    fn truth(&mut self, holds: bool) -> Option<Folded> {
        Some(Folded::Value(self.function.raw(holds.into())))
    }

    fn passes_if(&self, holds: bool) -> Option<Folded> {
        Some(if holds { Folded::Value(self.arg(0)) } else { Folded::Fails })
    }

    fn rewrite(&mut self, op: Op, args: &[Value]) -> Option<Folded> {
        self.function[self.inst].types = self.function.infer(op, args);
        self.function[self.inst].op = op;
        self.function[self.inst].args = args.into();
        Some(Folded::Changed)
    }

    fn fold(&mut self) -> Option<Folded> {
        match self.function[self.inst].op {
            Op::Guard(types) | Op::Refine(types) | Op::HasType(types) => self.type_of_number(types),
            Op::GuardRange(low, high) => self.passes_if((low..=high).contains(&self.int(0)?)),
            Op::GuardIndex => self.passes_if((0..self.int(1)?).contains(&self.int(0)?)),
            Op::GuardLayout(wanted) if let Op::LayoutConstant(known) = self.maker(1).0 => {
                self.passes_if(known == wanted)
            }
            Op::HasLayout(wanted) if let Op::LayoutConstant(known) = self.maker(0).0 => self.truth(known == wanted),
            Op::GuardLambda(wanted) if let Op::New(Object::Closure(known)) = self.maker(0).0 => {
                self.passes_if(known == wanted)
            }
            Op::IsLambda(wanted) if let Op::New(Object::Closure(known)) = self.maker(0).0 => {
                self.truth(known == wanted)
            }
            Op::Pin if matches!(self.maker(0).0, Op::New(_)) => self.passes_if(true),
            Op::Int(op) => self.arithmetic(op),
            Op::Compare(condition) => self.compare(condition),
            Op::FloatCompare(Condition::Equal) => match (self.maker(0).0, self.maker(1).0) {
                (Op::FloatConstant(a), Op::FloatConstant(b)) => self.truth(f64::from_bits(a) == f64::from_bits(b)),
                _ => None,
            },
            Op::SameText => self.same_text(),
            Op::ToFloat => self.float_of(),
            Op::IntPart => self.int_part(),
            Op::Push if self.function[self.arg(1)].types == Types::FLOAT && self.maker(1).0 == Op::Box => {
                self.rewrite(Op::PushFloat, &[self.arg(0), self.maker(1).1[0]])
            }
            Op::Helper(Helper::Reverse) if self.function[self.arg(0)].types == Types::NIL => self.passes_if(true),
            Op::Helper(Helper::ParseNumber) if self.function[self.arg(0)].types.within(Types::NUMBER) => {
                self.passes_if(true)
            }
            _ => None,
        }
    }

    /// A test of a number in two parts looks only at the first.
    fn type_of_number(&mut self, types: Types) -> Option<Folded> {
        let (Op::Number, &[int, float]) = self.maker(0) else { return None };
        let part = if types.meets(Types::INT) { Types::INT } else { Types::NIL };
        let op = match self.function[self.inst].op {
            Op::Guard(_) => Op::Guard(part),
            Op::Refine(_) => Op::Refine(part),
            _ => return self.rewrite(Op::HasType(part), &[int]),
        };
        let changed = self.rewrite(op, &[int]);
        let origin = self.function[self.inst].origin;
        if part == Types::INT { changed } else { Some(Folded::Then(self.function.make(Op::Box, &[float], origin))) }
    }

    fn arithmetic(&mut self, op: IntOp) -> Option<Folded> {
        let result = match (op, self.int(0), self.int(1)) {
            (IntOp::Add | IntOp::Subtract, _, Some(0)) | (IntOp::Multiply, _, Some(1)) => return self.passes_if(true),
            (IntOp::Add, Some(0), _) | (IntOp::Multiply, Some(1), _) => return Some(Folded::Value(self.arg(1))),
            (IntOp::Add | IntOp::WrappingAdd, Some(a), Some(b)) => a + b,
            (IntOp::Subtract, Some(a), Some(b)) if self.function.plants(Fault::Simplify) => b - a,
            (IntOp::Subtract, Some(a), Some(b)) => a - b,
            (IntOp::Multiply, Some(a), Some(b)) => a.checked_mul(b)?,
            (IntOp::Divide, Some(a), Some(b @ 1..)) => a / b,
            (IntOp::Remainder, Some(a), Some(b @ 1..)) => a % b,
            _ => return None,
        };
        (layout::INT_MIN..=layout::INT_MAX).contains(&result).then(|| Folded::Value(self.function.int(result)))
    }

    fn compare(&mut self, condition: Condition) -> Option<Folded> {
        if let (Some(a), Some(b)) = (self.int(0), self.int(1)) {
            return self.truth(match condition {
                Condition::Less => a < b,
                Condition::LessEqual => a <= b,
                Condition::Equal => a == b,
            });
        }
        let [a, b] = [0, 1].map(|index| self.function.original(self.arg(index)));
        match (condition, self.maker(0), self.maker(1).0) {
            _ if a == b => self.truth(condition != Condition::Less),
            (Condition::Equal, (Op::New(_) | Op::Constant(_), _), Op::New(_) | Op::Constant(_)) => self.truth(false),
            (Condition::Equal, ..) if !self.function[self.arg(0)].types.meets(self.function[self.arg(1)].types) => {
                self.truth(false)
            }
            (Condition::Equal, (Op::Tag, &[raw]), _) if let Some(n @ 0..) = self.int(1) => {
                self.rewrite(Op::IsWord(n as Word), &[raw])
            }
            _ => None,
        }
    }

    fn same_text(&mut self) -> Option<Folded> {
        let constant = |index| self.function.as_constant(self.arg(index));
        if let (Some(a), Some(b)) = (constant(0), constant(1)) {
            return self.truth(a.same_text(b)?);
        }
        // Characters are compared by their codes.
        let [a, b] = [0, 1].map(|index| self.character_code(index));
        self.rewrite(Op::Compare(Condition::Equal), &[a?, b?])
    }

    fn character_code(&mut self, index: usize) -> Option<Value> {
        match (self.maker(index), self.function.as_constant(self.arg(index)).and_then(Datum::as_bytes)) {
            ((Op::Character, &[code]), _) => Some(code),
            (_, Some(&[byte])) => Some(self.function.int(byte.into())),
            _ => None,
        }
    }

    fn float_of(&mut self) -> Option<Folded> {
        Some(Folded::Value(match self.maker(0) {
            (Op::Box, &[float]) | (Op::Number, &[_, float]) => float,
            _ => {
                let number = self.function.as_constant(self.arg(0))?.to_number().ok()?;
                self.function.float(number.to_f64())
            }
        }))
    }

    fn int_part(&mut self) -> Option<Folded> {
        Some(Folded::Value(match (self.maker(0), self.function[self.arg(0)].types) {
            ((Op::Number, &[int, _]), _) => int,
            (_, Types::INT) => self.arg(0),
            (_, Types::FLOAT) => self.function.nil(),
            _ => return None,
        }))
    }
}
