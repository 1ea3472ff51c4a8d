//! Arithmetic. Integers stay tagged, as `2n + 1`, so that 63 bits overflow just where the machine's 64 do.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I32, I64};
use cranelift_codegen::ir::{self as clif, InstBuilder};
use shino_runtime::jit::Types;
use shino_runtime::jit::layout::*;

use super::Lowerer;
use super::emit::TRUSTED;
use crate::Fault;
use crate::ir::{Condition, FloatOp, IntOp, Value};

impl Lowerer<'_> {
    pub fn compare(&mut self, condition: Condition, a: Value, b: Value) -> clif::Value {
        let condition = match condition {
            Condition::Less if !self.ir.plants(Fault::Lower) => IntCC::SignedLessThan,
            Condition::Less | Condition::LessEqual => IntCC::SignedLessThanOrEqual,
            Condition::Equal => IntCC::Equal,
        };
        let (a, b) = (self.get(a), self.get(b));
        self.builder.ins().icmp(condition, a, b)
    }

    pub fn compare_floats(&mut self, condition: Condition, a: Value, b: Value) -> clif::Value {
        let condition = match condition {
            Condition::Less => FloatCC::LessThan,
            Condition::LessEqual => FloatCC::LessThanOrEqual,
            Condition::Equal => FloatCC::Equal,
        };
        let (a, b) = (self.get(a), self.get(b));
        self.builder.ins().fcmp(condition, a, b)
    }

    pub fn is_in_range(&mut self, int: Value, low: i64, high: i64) -> clif::Value {
        let (word, low_word, high_word) = (self.get(int), tag_int(low) as i64, tag_int(high) as i64);
        if high == INT_MAX {
            return self.builder.ins().icmp_imm_s(IntCC::SignedGreaterThanOrEqual, word, low_word);
        }
        let first = if low == 0 { 0 } else { low_word };
        let distance = self.offset(word, first.wrapping_neg());
        self.builder.ins().icmp_imm_s(IntCC::UnsignedLessThanOrEqual, distance, high_word.wrapping_sub(first))
    }

    pub fn int_operation(&mut self, inst: Value, op: IntOp) -> clif::Value {
        let (mut left, mut right) = (self.ir[inst].args[0], self.ir[inst].args[1]);
        let commutes = matches!(op, IntOp::Add | IntOp::WrappingAdd | IntOp::Multiply | IntOp::WrappingMultiply);
        if commutes && self.ir.as_int(left).is_some() {
            (left, right) = (right, left);
        }
        let (a, b, is_checked) = (self.get(left), self.get(right), self.ir[inst].exit.is_some());
        let checked = |this: &mut Self, (result, overflows)| {
            this.exit_unless(inst, overflows, false);
            result
        };
        match op {
            // Cranelift branches on a comparison in one instruction, and on the overflow flag in three.
            IntOp::Add | IntOp::Subtract
                if is_checked && let Some(n) = self.ir.as_int(right).filter(|n| n.abs() < INT_MAX) =>
            {
                let step = if op == IntOp::Add { 2 * n } else { -2 * n };
                let result = self.offset(a, step);
                let wraps = if step < 0 { IntCC::SignedGreaterThan } else { IntCC::SignedLessThan };
                let overflows = self.builder.ins().icmp(wraps, result, a);
                checked(self, (result, overflows))
            }
            IntOp::Add | IntOp::WrappingAdd | IntOp::Subtract => {
                let doubled = self.offset(b, -1);
                let ins = self.builder.ins();
                match (op, is_checked) {
                    (IntOp::Subtract, false) => ins.isub(a, doubled),
                    (_, false) => ins.iadd(a, doubled),
                    (_, true) => {
                        let results = if op == IntOp::Subtract {
                            ins.ssub_overflow(a, doubled)
                        } else {
                            ins.sadd_overflow(a, doubled)
                        };
                        checked(self, results)
                    }
                }
            }
            IntOp::Multiply | IntOp::WrappingMultiply => {
                let (doubled, factor) = (self.offset(a, -1), self.untag(b));
                let product = if is_checked {
                    let results = self.builder.ins().smul_overflow(doubled, factor);
                    checked(self, results)
                } else {
                    self.builder.ins().imul(doubled, factor)
                };
                self.offset(product, 1)
            }
            IntOp::Divide | IntOp::Remainder | IntOp::UnsignedDivide | IntOp::UnsignedRemainder => {
                self.division(op, a, b, self.ir.as_int(right))
            }
            IntOp::And => self.builder.ins().band(a, b),
            IntOp::Or => self.builder.ins().bor(a, b),
            IntOp::Xor => {
                let doubled = self.offset(b, -1);
                self.builder.ins().bxor(a, doubled)
            }
            IntOp::ShiftLeft => {
                let (doubled, count) = (self.offset(a, -1), self.untag(b));
                let shifted = self.builder.ins().ishl(doubled, count);
                self.offset(shifted, 1)
            }
            IntOp::ShiftRight => {
                let count = self.untag(b);
                let shifted = self.builder.ins().sshr(a, count);
                self.builder.ins().bor_imm_s(shifted, 1)
            }
        }
    }

    /// Cranelift turns a division by a constant into a multiplication.
    fn division(&mut self, op: IntOp, a: clif::Value, b: clif::Value, constant: Option<i64>) -> clif::Value {
        let divide = |this: &mut Self, is_signed: bool, a, b| match (op, is_signed) {
            (IntOp::Divide | IntOp::UnsignedDivide, true) => this.builder.ins().sdiv(a, b),
            (IntOp::Divide | IntOp::UnsignedDivide, false) => this.builder.ins().udiv(a, b),
            (_, true) => this.builder.ins().srem(a, b),
            (_, false) => this.builder.ins().urem(a, b),
        };
        let is_signed = matches!(op, IntOp::Divide | IntOp::Remainder);
        if let (IntOp::UnsignedRemainder, Some(divisor)) = (op, constant) {
            // The tag survives a remainder by an even number.
            let doubled = self.constant(2 * divisor as Word);
            return divide(self, false, a, doubled);
        }
        let a = self.untag(a);
        let result = match constant {
            Some(divisor) => {
                let divisor = self.constant(divisor as Word);
                divide(self, is_signed, a, divisor)
            }
            None => {
                // Most processors divide much faster in 32 bits.
                let b = self.untag(b);
                let narrow = |this: &mut Self, wide| {
                    let both = this.builder.ins().bor(a, b);
                    let high_bits = this.builder.ins().ushr_imm_s(both, 32);
                    this.continue_if(high_bits, false, wide);
                    let [a, b] = [a, b].map(|word| this.builder.ins().ireduce(I32, word));
                    let result = divide(this, false, a, b);
                    [this.builder.ins().uextend(I64, result)]
                };
                self.either(false, narrow, |this| [divide(this, is_signed, a, b)])[0]
            }
        };
        self.tag(result)
    }

    pub fn float_operation(&mut self, op: FloatOp, args: &[Value]) -> clif::Value {
        let args = self.all(args);
        let ins = self.builder.ins();
        match op {
            FloatOp::Add => ins.fadd(args[0], args[1]),
            FloatOp::Subtract => ins.fsub(args[0], args[1]),
            FloatOp::Multiply => ins.fmul(args[0], args[1]),
            FloatOp::Divide => ins.fdiv(args[0], args[1]),
            FloatOp::Sqrt => ins.sqrt(args[0]),
            FloatOp::Abs => ins.fabs(args[0]),
            FloatOp::Floor => ins.floor(args[0]),
            FloatOp::Ceil => ins.ceil(args[0]),
        }
    }

    pub fn float_of(&mut self, number: Value) -> clif::Value {
        let word = self.get(number);
        let of_int = |this: &mut Self| {
            let n = this.untag(word);
            this.builder.ins().fcvt_from_sint(F64, n)
        };
        let of_box = |this: &mut Self| this.builder.ins().load(F64, TRUSTED, word, BOXED_PAYLOAD);
        match self.ir[number].types {
            Types::FLOAT => of_box(self),
            Types::NUMBER => {
                let unless_int = |this: &mut Self, if_int| {
                    let is_int = this.masked(word, INT_TAG);
                    this.continue_if(is_int, false, if_int);
                    [of_box(this)]
                };
                self.either(false, unless_int, |this| [of_int(this)])[0]
            }
            _ => of_int(self),
        }
    }

    pub fn truncated(&mut self, inst: Value) -> clif::Value {
        let float = self.get(self.ir[inst].args[0]);
        let (magnitude, limit) = (self.builder.ins().fabs(float), self.builder.ins().f64const(-(INT_MIN as f64)));
        let fits = self.builder.ins().fcmp(FloatCC::LessThan, magnitude, limit);
        self.exit_unless(inst, fits, true);
        let n = self.builder.ins().fcvt_to_sint_sat(I64, float);
        self.tag(n)
    }

    /// The value of a number in two parts.
    pub fn whole_number(&mut self, int: Value, float: Value) -> clif::Value {
        let (word, float) = (self.get(int), self.get(float));
        let if_int = |this: &mut Self, if_float| {
            let is_int = this.masked(word, INT_TAG);
            this.continue_if(is_int, true, if_float);
            [word]
        };
        self.either(false, if_int, |this| [this.box_float(float)])[0]
    }
}
