//! Arithmetic. Integers stay tagged in registers, and floats unboxed; known ranges do away with overflow checks.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::F64;
use cranelift_codegen::ir::{self, InstBuilder};
use shino_runtime::jit::abi::{Helper, PARSED_FLOAT};
use shino_runtime::jit::layout::{BOXED_PAYLOAD, INT_MIN, INT_TAG};
use shino_runtime::jit::{ExitReason, Feedback, Instruction, Number, Op, Operand, Types, operations};

use super::emit::TRUSTED;
use super::state::{Held, Place, Range, Repr, Val};
use super::{Flow, Translator};

const NUMERIC: Types = Types::NUMBER.with(Types::TEXT);

impl Translator<'_> {
    /// Exits unless a text spells an integer, and remembers the integer with the text.
    pub fn parse_integer(&mut self, place: Place, reason: ExitReason) -> Flow<Val> {
        let text = self.state.val(place);
        if let Some(parsed) = text.parsed {
            return Ok(Val::int(parsed, text.range));
        }
        let (parsed, _) = self.parse(place);
        let is_int = self.masked(parsed, INT_TAG);
        self.guard(is_int, reason);
        self.state.update(text.repr, |text| (text.parsed, text.range) = (Some(parsed), Range::ALL));
        Ok(Val::int(parsed, Range::ALL))
    }

    /// What `ParseNumber` gives, and where it leaves a float.
    fn parse(&mut self, place: Place) -> (ir::Value, ir::Value) {
        let (text, float) = (self.borrow(place), self.lay_out(&[]));
        (self.helper::<1>(Helper::ParseNumber, &[text, float])[0], float)
    }

    /// The place of the number that an operand is or spells, given the types that it has been seen to have.
    pub fn number(&mut self, operand: Operand, seen: Types) -> Flow<Place> {
        let known = self.known_types(operand);
        let wanted = if known.within(NUMERIC) && (known.is_single() || !seen.meets(known)) { known } else { seen };
        let place = self.locate(operand, wanted)?;
        let val = self.state.val(place);
        if !val.types.meets(Types::TEXT) {
            return Ok(place);
        }
        if let Some(Ok(number)) = self.literal_value(val).map(|text| text.to_number()) {
            let number = self.literal(&number.into());
            return Ok(self.scratch(Held::lent(number)));
        }
        let result = self.scratch(Held::lent(Val::NIL));
        let spells_integers = !self.frame().code.feedback(self.frame().pc).c().meets(Types::FLOAT);
        let set = |this: &mut Self, number: Val| {
            this.replace(result, Held::lent(number));
            Ok(())
        };
        self.split_on_types(
            place,
            Types::NUMBER,
            |this| set(this, this.state.val(place)),
            |this| {
                let number = if spells_integers {
                    this.parse_integer(place, ExitReason::Type)?
                } else {
                    this.parse_number(place)
                };
                set(this, number)
            },
        )?;
        Ok(result)
    }

    fn parse_number(&mut self, place: Place) -> Val {
        let (parsed, address) = self.parse(place);
        self.guard(parsed, ExitReason::Type);
        let (is_float, zero) = (self.equals(parsed, PARSED_FLOAT), self.constant(0));
        let (float, converted) =
            (self.builder.ins().load(F64, TRUSTED, address, 0), self.as_float(Val::word(parsed, Types::INT)));
        let (word, float) =
            (self.builder.ins().select(is_float, zero, parsed), self.builder.ins().select(is_float, float, converted));
        Val::new(Repr::Number { word, float }, Types::NUMBER)
    }

    /// What is known of an operand without loading it.
    pub fn known_types(&self, operand: Operand) -> Types {
        let place = match operand {
            Operand::Constant(index) => return self.frame().code.constants[index as usize].types(),
            Operand::Temp(register) | Operand::Local(register) => Place::Register(self.frames.len() - 1, register),
            Operand::Variable(name) => self.state.place_of(name),
            Operand::None | Operand::Function(_) => return Types::VALUE,
        };
        self.state
            .places
            .get(&place)
            .map(|held| held.val.types)
            .filter(|types| !types.meets(Types::INDIRECT))
            .unwrap_or(Types::VALUE)
    }

    /// Translates an instruction on two numbers: by `ints` if both are integers, by `floats` if not, and by `general`
    /// where the feedback cannot be relied on.
    pub fn on_numbers(
        &mut self,
        instruction: &Instruction,
        ints: impl Fn(&mut Self, Val, Val) -> Flow,
        floats: impl Fn(&mut Self, ir::Value, ir::Value) -> Flow,
        general: impl Fn(&mut Self, [Place; 2]) -> Flow,
    ) -> Flow {
        let is_numeric = |feedback: &Feedback| (feedback.a() | feedback.b() | feedback.c()).within(NUMERIC);
        let feedback = self.feedback()?.filter(is_numeric);
        let [a, b] = match feedback {
            Some(feedback) => [self.number(instruction.a, feedback.a())?, self.number(instruction.b, feedback.b())?],
            None => [self.locate(instruction.a, Types::VALUE)?, self.locate(instruction.b, Types::VALUE)?],
        };
        self.prepare_destination(instruction.dst)?;
        let otherwise = |this: &mut Self| {
            let (left, right) = (this.state.val(a), this.state.val(b));
            if !(left.types | right.types).within(Types::NUMBER) {
                return general(this, [a, b]);
            }
            let (left, right) = (this.as_float(left), this.as_float(right));
            floats(this, left, right)
        };
        if !(self.state.val(a).types & self.state.val(b).types).meets(Types::INT) {
            return otherwise(self);
        }
        let both = |this: &mut Self| {
            let [a, b] = [a, b].map(|place| this.state.val(place));
            this.computed_with.extend([a.repr, b.repr]);
            ints(this, a, b)
        };
        self.split_on_types(a, Types::INT, |this| this.split_on_types(b, Types::INT, both, otherwise), otherwise)
    }

    pub fn arithmetic(&mut self, instruction: &Instruction) -> Flow {
        let op = instruction.op;
        let finish = |this: &mut Self, result: Held| {
            this.complete(instruction, result);
            Ok(())
        };
        self.on_numbers(
            instruction,
            |this, a, b| this.integer_operation(op, a, b).and_then(|result| finish(this, Held::lent(result))),
            |this, a, b| {
                let result = this.float_operation(op, a, b);
                finish(this, Held::lent(Val::float(result)))
            },
            |this, operands| this.operate(op, &operands).and_then(|(result, _)| finish(this, result)),
        )
    }

    fn float_constant(&self, float: ir::Value) -> Option<f64> {
        let dfg = &self.builder.func.dfg;
        let ir::InstructionData::UnaryIeee64 { imm, .. } = dfg.insts[dfg.value_def(float).inst()?] else { return None };
        Some(f64::from_bits(imm.bits()))
    }

    fn float_operation(&mut self, op: Op, mut a: ir::Value, b: ir::Value) -> ir::Value {
        let [a_floor, b_floor] =
            [a, b].map(|float| self.float_floors.get(&float).copied().unwrap_or(f64::NEG_INFINITY));
        let divisor = self.float_constant(b);
        if matches!(op, Op::Divide | Op::Remainder) && divisor.map_or(b_floor <= 0.0, |divisor| divisor == 0.0) {
            let zero = self.builder.ins().f64const(0.0);
            // NaN goes the same way, which spares x86-64 a second branch.
            let is_zero = self.builder.ins().fcmp(FloatCC::UnorderedOrEqual, b, zero);
            self.guard_not(is_zero, ExitReason::Raise);
        }
        if let (Some(x), Op::Subtract | Op::Divide) = (self.float_constant(a), op) {
            // Cranelift would build the constant afresh in each round of a loop, but moves such a load out.
            let boxed = self.literal(&shino_runtime::jit::Value::float(x));
            let boxed = self.bits(boxed);
            a = self.builder.ins().load(F64, TRUSTED.with_readonly().with_can_move(), boxed, BOXED_PAYLOAD);
        }
        let result = match op {
            Op::Add => self.builder.ins().fadd(a, b),
            Op::Subtract => self.builder.ins().fsub(a, b),
            Op::Multiply => self.builder.ins().fmul(a, b),
            // The inverse of a power of two is exact, so multiplying by it gives the same float.
            Op::Divide => match divisor.filter(|divisor| divisor.to_bits() << 12 == 0 && divisor.recip().is_normal()) {
                Some(power) => {
                    let inverse = self.builder.ins().f64const(power.recip());
                    self.builder.ins().fmul(a, inverse)
                }
                None => self.builder.ins().fdiv(a, b),
            },
            _ => self.helper::<1>(Helper::FloatRemainder, &[a, b])[0],
        };
        // Rounding keeps order, so a bound goes through the same operation as the floats.
        let floor = match op {
            Op::Add => Some(a_floor + b_floor),
            Op::Multiply if a_floor >= 0.0 && b_floor >= 0.0 => Some(a_floor * b_floor),
            Op::Multiply => (a == b).then_some(0.0),
            _ => None,
        };
        self.float_floors.extend(floor.filter(|floor| floor.is_finite()).map(|floor| (result, floor)));
        result
    }

    pub fn integer_operation(&mut self, op: Op, a: Val, b: Val) -> Flow<Val> {
        if let (Repr::Constant(_), Repr::Constant(_)) = (a.repr, b.repr) {
            return match operations::arithmetic(op, Number::Int(a.range.low), Number::Int(b.range.low)) {
                Ok(Number::Int(n)) => Ok(Val::int_constant(n)),
                _ => Err(self.exit(ExitReason::Raise)),
            };
        }
        let [a_low, a_high, b_low, b_high] = [a.range.low, a.range.high, b.range.low, b.range.high].map(i128::from);
        let bounds = match op {
            Op::Add => [a_low + b_low, a_high + b_high],
            Op::Subtract => [a_low - b_high, a_high - b_low],
            Op::Multiply => {
                let products = [a_low * b_low, a_low * b_high, a_high * b_low, a_high * b_high];
                [products.into_iter().fold(i128::MAX, i128::min), products.into_iter().fold(i128::MIN, i128::max)]
            }
            _ => return self.division(op, a, b),
        };
        // Adding and multiplying commute, and the operand about which more is known is best second.
        let is_swapped = op != Op::Subtract
            && (matches!(a.repr, Repr::Constant(_))
                || (a.range.low >= 0 && b.range.low < 0 && !matches!(b.repr, Repr::Constant(_))));
        let (a, b) = if is_swapped { (b, a) } else { (a, b) };
        let word = if op == Op::Multiply {
            self.product(a, b, Range::spanning(bounds).is_none())
        } else {
            self.sum(op, a, b, Range::spanning(bounds).is_none())
        };
        let [low, high] = bounds.map(|bound| bound.clamp(Range::ALL.low.into(), Range::ALL.high.into()) as i64);
        Ok(Val::int(word, Range { low, high }))
    }

    /// Twice an integer.
    fn doubled(&mut self, n: Val) -> ir::Value {
        let word = self.bits(n);
        self.offset(word, -1)
    }

    fn sum(&mut self, op: Op, a: Val, b: Val, may_overflow: bool) -> ir::Value {
        let (left, right, adds) = (self.bits(a), self.doubled(b), op == Op::Add);
        let result = if adds { self.builder.ins().iadd(left, right) } else { self.builder.ins().isub(left, right) };
        if !may_overflow {
            return result;
        }
        // If the direction is known, a compare that fuses with its branch tells whether the result wrapped round.
        let (result, overflowed) = if b.range.low >= 0 || b.range.high <= 0 {
            let wrapped = if adds == (b.range.low >= 0) { IntCC::SignedLessThan } else { IntCC::SignedGreaterThan };
            (result, self.builder.ins().icmp(wrapped, result, left))
        } else if adds {
            self.builder.ins().sadd_overflow(left, right)
        } else {
            self.builder.ins().ssub_overflow(left, right)
        };
        self.guard_not(overflowed, ExitReason::Raise);
        result
    }

    fn product(&mut self, a: Val, b: Val, may_overflow: bool) -> ir::Value {
        let left = self.doubled(a);
        let right = self.bits(b);
        let right = self.untag(right);
        let doubled = if may_overflow {
            let (doubled, overflowed) = self.builder.ins().smul_overflow(left, right);
            self.guard_not(overflowed, ExitReason::Raise);
            doubled
        } else {
            self.builder.ins().imul(left, right)
        };
        self.tag_doubled(doubled)
    }

    /// Works on the doubled integers, whose quotient is the true one and whose remainder is doubled.
    /// Cranelift turns division by a constant into multiplication.
    fn division(&mut self, op: Op, a: Val, b: Val) -> Flow<Val> {
        if b.range == Range::exactly(0) {
            return Err(self.exit(ExitReason::Raise));
        }
        let (dividend, divisor) = (self.doubled(a), self.doubled(b));
        if b.range.contains(0) {
            self.guard(divisor, ExitReason::Raise);
        }
        let is_natural = a.range.low >= 0 && b.range.low >= 0;
        if op == Op::Remainder {
            let doubled = if is_natural {
                self.builder.ins().urem(dividend, divisor)
            } else {
                self.builder.ins().srem(dividend, divisor)
            };
            let largest = (b.range.low.abs().max(b.range.high.abs()) - 1).max(0);
            let range = Range { low: a.range.low.clamp(-largest, 0), high: a.range.high.clamp(0, largest) };
            return Ok(Val::int(self.tag_doubled(doubled), range));
        }
        let quotient = if is_natural {
            self.builder.ins().udiv(dividend, divisor)
        } else {
            self.builder.ins().sdiv(dividend, divisor)
        };
        if a.range.low == INT_MIN && b.range.contains(-1) {
            let overflowed = self.equals(quotient, (-INT_MIN) as u64);
            self.guard_not(overflowed, ExitReason::Raise);
        }
        let smallest = b.range.low.max(1);
        let range = if b.range.low >= 0 {
            Range { low: a.range.low.min(0) / smallest, high: a.range.high.max(0) / smallest }
        } else {
            Range::ALL
        };
        Ok(Val::int(self.tag(quotient), range))
    }
}
