//! Arithmetic on registers. Integers wrap, and a `float` is a double that is rounded after each operation.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F32, F64, I64};
use cranelift_codegen::ir::{self, InstBuilder};
use shino_runtime::ErrorKind;

use super::{Generator, machine_type};
use crate::runtime::Fault;
use crate::tree::{Arithmetic, Comparison, Expr, Node, Unary};
use crate::types::{Scalar, Type};

fn is_signed(ty: Type) -> bool {
    ty.scalar().is_some_and(Scalar::is_signed)
}

impl Generator<'_, '_> {
    pub fn unary(&mut self, operation: Unary, operand: &Expr, ty: Type) -> ir::Value {
        let (value, from) = (self.scalar(operand), operand.ty());
        if operation == Unary::Cast && ty == Type::BOOL {
            let zero = self.constant(0, from);
            let is_set = self.compare_values(Comparison::NotEqual, value, zero, from);
            return self.builder.ins().uextend(I64, is_set);
        }
        let ins = self.builder.ins();
        let result = match (operation, machine_type(from) == F64, machine_type(ty) == F64) {
            (Unary::Negate, true, _) => ins.fneg(value),
            (Unary::Negate, false, _) => ins.ineg(value),
            (Unary::Absolute, true, _) => ins.fabs(value),
            (Unary::Absolute, false, _) if is_signed(ty) => ins.iabs(value),
            (Unary::SquareRoot, ..) => ins.sqrt(value),
            (Unary::Floor, ..) => ins.floor(value),
            (Unary::Cast, true, false) if ty == Type::U64 => ins.fcvt_to_uint_sat(I64, value),
            (Unary::Cast, true, false) => ins.fcvt_to_sint_sat(I64, value),
            (Unary::Cast, false, true) => return self.integer_to_real(value, from, ty),
            _ => value,
        };
        self.wrapped(result, ty)
    }

    /// Converts straight to the type's own precision. By way of a double, a `float` would be rounded twice.
    fn integer_to_real(&mut self, value: ir::Value, from: Type, to: Type) -> ir::Value {
        let precision = if to.scalar() == Some(Scalar::Float) { F32 } else { F64 };
        let ins = self.builder.ins();
        let real =
            if from == Type::U64 { ins.fcvt_from_uint(precision, value) } else { ins.fcvt_from_sint(precision, value) };
        if precision == F32 { self.builder.ins().fpromote(F64, real) } else { real }
    }

    pub fn arithmetic(&mut self, operation: Arithmetic, operands: &[Expr; 2]) -> ir::Value {
        let (ty, left, mut right) = (operands[0].ty(), self.scalar(&operands[0]), self.scalar(&operands[1]));
        let is_real = machine_type(ty) == F64;
        if matches!(operation, Arithmetic::Divide | Arithmetic::Remainder) && !is_real {
            let is_safe = matches!(operands[1].node, Node::Constant(word) if word != 0 && word != u64::MAX);
            return self.divide(operation == Arithmetic::Remainder, left, right, ty, is_safe);
        } else if matches!(operation, Arithmetic::ShiftLeft | Arithmetic::ShiftRight) {
            right = self.builder.ins().band_imm_s(right, 8 * ty.bytes() as i64 - 1);
        }
        let ins = self.builder.ins();
        let result = match operation {
            Arithmetic::Add if is_real => ins.fadd(left, right),
            Arithmetic::Subtract if is_real => ins.fsub(left, right),
            Arithmetic::Multiply if is_real => ins.fmul(left, right),
            Arithmetic::Divide | Arithmetic::Remainder => ins.fdiv(left, right),
            Arithmetic::Add => ins.iadd(left, right),
            Arithmetic::Subtract => ins.isub(left, right),
            Arithmetic::Multiply => ins.imul(left, right),
            Arithmetic::BitAnd => ins.band(left, right),
            Arithmetic::BitOr => ins.bor(left, right),
            Arithmetic::BitXor => ins.bxor(left, right),
            Arithmetic::ShiftLeft => ins.ishl(left, right),
            Arithmetic::ShiftRight if is_signed(ty) => ins.sshr(left, right),
            Arithmetic::ShiftRight => ins.ushr(left, right),
        };
        self.wrapped(result, ty)
    }

    /// `is_safe` says that the divisor is neither 0 nor -1.
    fn divide(
        &mut self,
        wants_remainder: bool,
        mut left: ir::Value,
        mut right: ir::Value,
        ty: Type,
        is_safe: bool,
    ) -> ir::Value {
        if !is_safe {
            let is_zero = self.builder.ins().icmp_imm_s(IntCC::Equal, right, 0);
            self.raise_if(is_zero, &[], |_| Fault::new(ErrorKind::ZeroDivision, "division by zero"));
        }
        if !is_safe && is_signed(ty) {
            // The machine traps on the least integer divided by -1, so that is done as its negation divided by 1.
            let (is_minus_one, negated, one) =
                (self.builder.ins().icmp_imm_s(IntCC::Equal, right, -1), self.builder.ins().ineg(left), self.word(1));
            (left, right) = (
                self.builder.ins().select(is_minus_one, negated, left),
                self.builder.ins().select(is_minus_one, one, right),
            );
        }
        let ins = self.builder.ins();
        let result = match (wants_remainder, is_signed(ty)) {
            (false, true) => ins.sdiv(left, right),
            (false, false) => ins.udiv(left, right),
            (true, true) => ins.srem(left, right),
            (true, false) => ins.urem(left, right),
        };
        self.wrapped(result, ty)
    }

    pub fn compare(&mut self, comparison: Comparison, operands: &[Expr; 2]) -> ir::Value {
        let (left, right) = (self.scalar(&operands[0]), self.scalar(&operands[1]));
        self.compare_values(comparison, left, right, operands[0].ty())
    }

    fn compare_values(&mut self, comparison: Comparison, left: ir::Value, right: ir::Value, ty: Type) -> ir::Value {
        let (integer, real) = match comparison {
            Comparison::Equal => (IntCC::Equal, FloatCC::Equal),
            Comparison::NotEqual => (IntCC::NotEqual, FloatCC::NotEqual),
            Comparison::Less => (IntCC::SignedLessThan, FloatCC::LessThan),
            Comparison::LessEqual => (IntCC::SignedLessThanOrEqual, FloatCC::LessThanOrEqual),
            Comparison::Greater => (IntCC::SignedGreaterThan, FloatCC::GreaterThan),
            Comparison::GreaterEqual => (IntCC::SignedGreaterThanOrEqual, FloatCC::GreaterThanOrEqual),
        };
        if machine_type(ty) == F64 {
            return self.builder.ins().fcmp(real, left, right);
        }
        self.builder.ins().icmp(if is_signed(ty) { integer } else { integer.unsigned() }, left, right)
    }
}
