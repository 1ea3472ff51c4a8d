//! Primitives that are a few machine instructions for the types that a call has seen.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{self, InstBuilder};
use shino_runtime::jit::abi::Helper;
use shino_runtime::jit::layout::*;
use shino_runtime::jit::{EXACT_IN_FLOAT, ExitReason, Feedback, Instruction, Intrinsic, Op, Types};

use super::state::{Held, Place, Range, Val};
use super::{Flow, Translator};

impl Translator<'_> {
    /// Translates a call in place, or gives `None` having done nothing.
    pub fn intrinsic(&mut self, call: &Instruction, intrinsic: Intrinsic, seen: Feedback) -> Option<Flow> {
        use Intrinsic::*;
        let types = |index: usize, seen: Types| {
            Some(self.known_types(call.args[index].operand)).filter(|known| known.is_single()).unwrap_or(seen)
        };
        let first = if call.args.is_empty() { Types::NONE } else { types(0, seen.b()) };
        let wanted = match (intrinsic, call.args.len()) {
            _ if first.is_empty() => return Option::None,
            (Sqrt | Abs | Floor | Ceil | ToInt | ToFloat | FloatPrecision, 1) if first.within(Types::NUMBER) => {
                vec![first]
            }
            (BitNot | Integer, 1) if first == Types::INT => vec![first],
            (Sequence, 1) if first.within(Types::LIST | Types::VECTOR) => {
                vec![if first.meets(Types::LIST) { first | Types::LIST } else { first }]
            }
            (Pop, 1) if first == Types::VECTOR && !seen.has_failed() => vec![first],
            (Push, 2) if first == Types::VECTOR => vec![first, Types::VALUE],
            (Min | Max, 2) if matches!(first, Types::INT | Types::FLOAT) && first == types(1, seen.c()) => {
                vec![first; 2]
            }
            (BitAnd | BitOr | BitXor | ShiftLeft | ShiftRight | WrappingAdd | WrappingMultiply, 2)
                if (first | types(1, seen.c())) == Types::INT =>
            {
                vec![first; 2]
            }
            _ => return Option::None,
        };
        let places = call
            .args
            .iter()
            .zip(wanted)
            .map(|(arg, wanted)| self.locate(arg.operand, wanted))
            .collect::<Flow<Vec<_>>>();
        Some(places.and_then(|places| self.apply_intrinsic(call, intrinsic, &places)))
    }

    fn apply_intrinsic(&mut self, call: &Instruction, intrinsic: Intrinsic, places: &[Place]) -> Flow {
        let (a, b) = (self.state.val(places[0]), self.state.val(places[places.len() - 1]));
        let result = match intrinsic {
            Intrinsic::Sqrt => {
                let x = self.as_float(a);
                Held::lent(Val::float(self.builder.ins().sqrt(x)))
            }
            Intrinsic::ToFloat => Held::lent(Val::float(self.as_float(a))),
            _ if a.types == Types::NUMBER => {
                let apply = |this: &mut Self| this.apply_intrinsic(call, intrinsic, places);
                return self.split_on_types(places[0], Types::INT, apply, apply);
            }
            Intrinsic::Push => self.push(call, a, places[1]),
            Intrinsic::Pop => self.pop(a),
            _ if a.types == Types::FLOAT => Held::lent(self.on_floats(intrinsic, a, b)),
            _ if a.types == Types::INT => Held::lent(self.on_integers(intrinsic, a, b)?),
            _ => Held::lent(a),
        };
        self.complete(call, result);
        self.set_success(true);
        Ok(())
    }

    fn on_floats(&mut self, intrinsic: Intrinsic, a: Val, b: Val) -> Val {
        let (x, y) = (self.as_float(a), self.as_float(b));
        let rounded = match intrinsic {
            Intrinsic::Abs => return Val::float(self.builder.ins().fabs(x)),
            Intrinsic::FloatPrecision => return Val::float(x),
            Intrinsic::Min | Intrinsic::Max => {
                let code = if intrinsic == Intrinsic::Min { FloatCC::LessThan } else { FloatCC::GreaterThan };
                let is_better = self.builder.ins().fcmp(code, y, x);
                return Val::float(self.builder.ins().select(is_better, y, x));
            }
            Intrinsic::Floor => self.builder.ins().floor(x),
            Intrinsic::Ceil => self.builder.ins().ceil(x),
            _ => x,
        };
        // The few floats at the very edge of the range, which do fit, are left to the interpreter too.
        let (magnitude, limit) = (self.builder.ins().fabs(rounded), self.builder.ins().f64const(INT_MAX as f64));
        let fits = self.builder.ins().fcmp(FloatCC::LessThan, magnitude, limit);
        self.guard(fits, ExitReason::Raise);
        let n = self.builder.ins().fcvt_to_sint_sat(I64, rounded);
        Val::int(self.tag(n), Range::ALL)
    }

    fn on_integers(&mut self, intrinsic: Intrinsic, a: Val, b: Val) -> Flow<Val> {
        let (x, y) = (self.bits(a), self.bits(b));
        let are_natural = a.range.low >= 0 && b.range.low >= 0;
        let covering =
            Range { low: 0, high: (a.range.high.max(b.range.high).max(0) as u64 + 1).next_power_of_two() as i64 - 1 };
        let (word, range) = match intrinsic {
            Intrinsic::Abs => {
                let negated = self.integer_operation(Op::Subtract, Val::int_constant(0), a)?;
                let negated = self.bits(negated);
                (self.builder.ins().smax(x, negated), Range { low: 0, high: INT_MAX })
            }
            Intrinsic::Min => (
                self.builder.ins().smin(x, y),
                Range { low: a.range.low.min(b.range.low), high: a.range.high.min(b.range.high) },
            ),
            Intrinsic::Max => (
                self.builder.ins().smax(x, y),
                Range { low: a.range.low.max(b.range.low), high: a.range.high.max(b.range.high) },
            ),
            Intrinsic::BitAnd => {
                let mask = [a.range, b.range].into_iter().filter(|range| range.low >= 0).map(|range| range.high).min();
                (self.builder.ins().band(x, y), mask.map_or(Range::ALL, |high| Range { low: 0, high }))
            }
            Intrinsic::BitOr => (self.builder.ins().bor(x, y), if are_natural { covering } else { Range::ALL }),
            Intrinsic::BitXor => {
                let doubled = self.builder.ins().bxor(x, y);
                (self.offset(doubled, 1), if are_natural { covering } else { Range::ALL })
            }
            Intrinsic::BitNot => (self.builder.ins().ineg(x), Range::ALL),
            Intrinsic::ShiftLeft | Intrinsic::ShiftRight => return Ok(self.shift(intrinsic, a, b)),
            Intrinsic::WrappingAdd => {
                let sum = self.builder.ins().iadd(x, y);
                (self.offset(sum, -1), Range::ALL)
            }
            Intrinsic::WrappingMultiply => {
                let (doubled, n) = (self.offset(x, -1), self.untag(y));
                let product = self.builder.ins().imul(doubled, n);
                (self.offset(product, 1), Range::ALL)
            }
            Intrinsic::FloatPrecision => {
                let exact = Range { low: -EXACT_IN_FLOAT, high: EXACT_IN_FLOAT };
                let distance = self.offset(x, -(tag_int(exact.low) as i64));
                let fits = self.builder.ins().icmp_imm_s(IntCC::UnsignedLessThanOrEqual, distance, 4 * EXACT_IN_FLOAT);
                self.guard(fits, ExitReason::Range);
                (x, exact.intersection(a.range).unwrap_or(exact))
            }
            _ => return Ok(a),
        };
        Ok(Val::int(word, range))
    }

    fn shift(&mut self, intrinsic: Intrinsic, n: Val, count: Val) -> Val {
        let (word, tagged_count) = (self.bits(n), self.bits(count));
        if count.range.low < 0 || count.range.high > 63 {
            let is_small =
                self.builder.ins().icmp_imm_s(IntCC::UnsignedLessThanOrEqual, tagged_count, tag_int(63) as i64);
            self.guard(is_small, ExitReason::Range);
        }
        let (bits, fewest) = (self.untag(tagged_count), count.range.low.clamp(0, 63));
        let (shifted, range): (ir::Value, _) = if intrinsic == Intrinsic::ShiftLeft {
            let doubled = self.offset(word, -1);
            (self.builder.ins().ishl(doubled, bits), Range::ALL)
        } else {
            (
                self.builder.ins().sshr(word, bits),
                Range { low: n.range.low.min(0) >> fewest, high: n.range.high.max(0) >> fewest },
            )
        };
        Val::int(self.builder.ins().bor_imm_s(shifted, 1), range)
    }

    fn push(&mut self, call: &Instruction, vector: Val, item: Place) -> Held {
        let (word, length) = (self.bits(vector), self.vector_length(vector));
        let tagged_length = self.bits(length);
        let is_small = self.builder.ins().icmp_imm_s(
            IntCC::SignedLessThan,
            tagged_length,
            tag_int(shino_runtime::jit::limits::ITEMS as i64) as i64,
        );
        self.guard(is_small, ExitReason::Raise);
        let (items, used) = (self.load(word, BOXED_PAYLOAD), self.untag(tagged_length));
        let (capacity, full, ready) = (self.load(items, VECTOR_CAPACITY), self.cold_block(), self.block());
        let is_full = self.builder.ins().icmp(IntCC::Equal, used, capacity);
        self.branch(is_full, full, ready);
        self.builder.switch_to_block(full);
        self.rare_helper(Helper::GrowVector, &[word]);
        self.fall_into(ready, &[]);
        self.state.forget_vectors();

        let (item, (base, offset)) = (self.take_owned(item, call.args[1].operand), self.item_address(vector, length));
        self.store(item, base, offset);
        let longer = self.offset(tagged_length, 2);
        self.store(longer, word, VECTOR_LENGTH);
        self.state.forget_vectors();
        Held::lent(vector)
    }

    fn pop(&mut self, vector: Val) -> Held {
        let (word, length) = (self.bits(vector), self.vector_length(vector));
        let length = self.bits(length);
        let is_empty = self.equals(length, tag_int(0));
        self.guard_not(is_empty, ExitReason::Range);
        let last = self.offset(length, -2);
        self.store(last, word, VECTOR_LENGTH);
        self.state.forget_vectors();
        let (base, offset) = self.item_address(vector, Val::int(last, Range::ALL));
        Held::owned(Val::word(self.load(base, offset), Types::VALUE))
    }
}
