//! Arithmetic and the comparison of numbers.

use shino_runtime::Value as Datum;
use shino_runtime::jit::{ExitReason, Feedback, Helper, Instruction, Op as Bytecode, Types, layout};

use super::{Builder, Flow};
use crate::ir::{Condition, FloatOp, IntOp, Op, Value};

/// What converts to a number.
const NUMERIC: Types = Types::NUMBER.with(Types::TEXT);

impl Builder<'_> {
    /// A value as a number. It has been of the types `seen`, and as a text it has spelled those in `spelled`.
    pub fn number(&mut self, value: Value, seen: Types, spelled: Types) -> Flow<Value> {
        if let Some(Ok(number)) = self.function.as_constant(value).map(Datum::to_number) {
            return Ok(self.function.constant(&number.into()));
        }
        let likely = self.likely_types(value, seen);
        if !likely.meets(Types::TEXT) {
            return self.guard(value, likely & Types::NUMBER);
        }
        let parsed = self.emit(Op::Helper(Helper::ParseNumber), &[value]);
        let types = (likely | spelled) & Types::NUMBER;
        self.guard(parsed, if types.is_empty() { Types::NUMBER } else { types })
    }

    /// Both operands as numbers, or `None` if the instruction has met anything else.
    fn numeric_operands(&mut self, instruction: &Instruction, seen: Option<Feedback>) -> Flow<Option<[Value; 2]>> {
        let is_numeric = |seen: &Feedback| (seen.a() | seen.b()).within(NUMERIC) && seen.c().within(Types::NUMBER);
        let Some(seen) = seen.filter(is_numeric) else { return Ok(None) };
        let a = self.read(instruction.a, seen.a())?;
        let a = self.number(a, seen.a(), seen.c())?;
        let b = self.read(instruction.b, seen.b())?;
        Ok(Some([a, self.number(b, seen.b(), seen.c())?]))
    }

    /// Builds `for_ints` for two integers, and `for_others` for the rest.
    pub fn choose_by_ints(
        &mut self,
        [a, b]: [Value; 2],
        for_ints: impl FnOnce(&mut Self, [Value; 2]) -> Flow<Value>,
        for_others: impl Fn(&mut Self, [Value; 2]) -> Flow<Value>,
    ) -> Flow<Value> {
        if !self.types(b).meets(Types::INT) {
            return for_others(self, [a, b]);
        }
        self.choose_by_type(
            a,
            Types::INT,
            |this, a| {
                this.choose_by_type(b, Types::INT, |this, b| for_ints(this, [a, b]), |this, b| for_others(this, [a, b]))
            },
            |this, a| for_others(this, [a, b]),
        )
    }

    pub fn unboxed(&mut self, number: Value) -> Value {
        self.emit(Op::ToFloat, &[number])
    }

    pub fn arithmetic(&mut self, instruction: &Instruction) -> Flow {
        let (op, seen) = (instruction.op, self.feedback()?);
        let for_ints = |this: &mut Self, operands| Ok(this.int_arithmetic(op, operands));
        let result = match self.numeric_operands(instruction, seen)? {
            Some(operands) => self.arithmetic_of_numbers(op, operands)?,
            None => {
                let operands = [self.read(instruction.a, Types::VALUE)?, self.read(instruction.b, Types::VALUE)?];
                let generally = |this: &mut Self, [a, b]: [Value; 2]| Ok(this.operate(op, a, Some(b)).0);
                match op {
                    Bytecode::Divide | Bytecode::Remainder => generally(self, operands)?,
                    _ => self.choose_by_ints(operands, for_ints, generally)?,
                }
            }
        };
        self.finish(instruction, result)
    }

    pub fn arithmetic_of_numbers(&mut self, op: Bytecode, operands: [Value; 2]) -> Flow<Value> {
        let for_ints = |this: &mut Self, operands| Ok(this.int_arithmetic(op, operands));
        self.choose_by_ints(operands, for_ints, |this, operands| Ok(this.float_arithmetic(op, operands)))
    }

    fn int_arithmetic(&mut self, op: Bytecode, [a, b]: [Value; 2]) -> Value {
        let op = match op {
            Bytecode::Add => IntOp::Add,
            Bytecode::Subtract => IntOp::Subtract,
            Bytecode::Multiply => IntOp::Multiply,
            _ => {
                let divisor = self.guarded(Op::GuardRange(1, layout::INT_MAX), &[b], ExitReason::Range);
                let op = if op == Bytecode::Divide { IntOp::Divide } else { IntOp::Remainder };
                return self.emit(Op::Int(op), &[a, divisor]);
            }
        };
        self.guarded(Op::Int(op), &[a, b], ExitReason::Raise)
    }

    fn float_arithmetic(&mut self, op: Bytecode, operands: [Value; 2]) -> Value {
        let [a, b] = operands.map(|number| self.unboxed(number));
        if matches!(op, Bytecode::Divide | Bytecode::Remainder) {
            let zero = self.function.float(0.0);
            let is_zero = self.emit(Op::FloatCompare(Condition::Equal), &[b, zero]);
            self.check(is_zero, false, ExitReason::Raise);
        }
        let op = match op {
            Bytecode::Add => Op::Float(FloatOp::Add),
            Bytecode::Subtract => Op::Float(FloatOp::Subtract),
            Bytecode::Multiply => Op::Float(FloatOp::Multiply),
            Bytecode::Divide => Op::Float(FloatOp::Divide),
            _ => Op::Helper(Helper::FloatRemainder),
        };
        let result = self.emit(op, &[a, b]);
        self.emit(Op::Box, &[result])
    }

    pub fn compare_numbers(&mut self, test: &Instruction) -> Flow {
        let seen = self.feedback()?;
        let condition = match test.op {
            Bytecode::Less => Condition::Less,
            Bytecode::LessEqual => Condition::LessEqual,
            _ => Condition::Equal,
        };
        let decide = |this: &mut Self, op, operands: [Value; 2]| {
            let holds = this.emit(op, &operands);
            this.decide_by(test, holds).map(|()| this.function.nil())
        };
        let for_ints = |this: &mut Self, operands| decide(this, Op::Compare(condition), operands);
        match self.numeric_operands(test, seen)? {
            Some(operands) => self.choose_by_ints(operands, for_ints, |this, operands| {
                let floats = operands.map(|number| this.unboxed(number));
                decide(this, Op::FloatCompare(condition), floats)
            }),
            None => {
                let [(mut a, a_types), (mut b, b_types)] = self.likely_operands(test)?;
                if (a_types | b_types).within(Types::TEXT) {
                    (a, b) = (self.guard(a, a_types)?, self.guard(b, b_types)?);
                }
                let meets_texts = a_types.meets(Types::TEXT) && b_types.meets(Types::TEXT);
                self.choose_by_ints([a, b], for_ints, |this, [a, b]| {
                    match test.op {
                        Bytecode::Equal => this.equal_values(test, [a, b], meets_texts),
                        _ => this.test_generally(test, a, Some(b)),
                    }
                    .map(|()| this.function.nil())
                })
            }
        }
        .map(drop)
    }
}
