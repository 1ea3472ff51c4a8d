//! Tests. Each is fused with its branch, and each side goes on with what the test has shown.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::{self, InstBuilder};
use shino_runtime::jit::abi::Helper;
use shino_runtime::jit::layout::*;
use shino_runtime::jit::{ExitReason, Instruction, Op, Operand, Status, Types};

use super::state::{Held, Place, Range, Repr, Val};
use super::{Flow, Translator};

impl Translator<'_> {
    fn test_generally(&mut self, test: &Instruction, operands: &[Place]) -> Flow {
        let (_, status) = self.operate(test.op, operands)?;
        let succeeded = self.equals(status, Status::Success as Word);
        self.decide_on(test, succeeded)
    }

    pub fn compare_numbers(&mut self, test: &Instruction) -> Flow {
        let floats = |this: &mut Self, a, b| {
            let code = match test.op {
                Op::Less => FloatCC::LessThan,
                Op::LessEqual => FloatCC::LessThanOrEqual,
                _ => FloatCC::Equal,
            };
            let holds = this.builder.ins().fcmp(code, a, b);
            this.decide_on(test, holds)
        };
        self.on_numbers(
            test,
            |this, a, b| this.compare_integers(test, a, b),
            floats,
            |this, operands| this.test_generally(test, &operands),
        )
    }

    fn compare_integers(&mut self, test: &Instruction, a: Val, b: Val) -> Flow {
        // Ranges for `low + gap <= high`, if that can hold.
        let ordered = |low: Range, high: Range, gap: i64| {
            let narrowed = (
                Range { high: low.high.min(high.high - gap), ..low },
                Range { low: high.low.max(low.low + gap), ..high },
            );
            (low.low + gap <= high.high).then_some(narrowed)
        };
        let swapped = |ranges: Option<(Range, Range)>| ranges.map(|(b, a)| (a, b));
        let without = |range: Range, other: Range| match other.low == other.high {
            true => Range {
                low: range.low + i64::from(range.low == other.low),
                high: range.high - i64::from(range.high == other.low),
            },
            false => range,
        };
        let (code, if_true, if_false) = match test.op {
            Op::Less => (IntCC::SignedLessThan, ordered(a.range, b.range, 1), swapped(ordered(b.range, a.range, 0))),
            Op::LessEqual => {
                (IntCC::SignedLessThanOrEqual, ordered(a.range, b.range, 0), swapped(ordered(b.range, a.range, 1)))
            }
            _ => {
                let apart = (without(a.range, b.range), without(b.range, a.range));
                (
                    IntCC::Equal,
                    a.range.intersection(b.range).map(|common| (common, common)),
                    (apart.0.low <= apart.0.high).then_some(apart),
                )
            }
        };
        let (Some(if_true), Some(if_false)) = (if_true, if_false) else { return self.decide(test, if_true.is_some()) };
        let side = |this: &mut Self, result| {
            let (a_range, b_range) = if result { if_true } else { if_false };
            for (val, range) in [(a, a_range), (b, b_range)] {
                if a.repr != b.repr && matches!(val.repr, Repr::Word(_)) {
                    this.state.update(val.repr, |val| val.range = range);
                }
            }
            if let (Repr::Word(_), Repr::Word(bound), Op::Less, true) = (a.repr, b.repr, test.op, result) {
                this.state.update(a.repr, |val| val.below = Some(bound));
            }
            this.decide(test, result)
        };
        let (left, right) = (self.bits(a), self.bits(b));
        let is_planted = test.op == Op::Less && self.settings.testing.plants(crate::Fault::Comparison);
        let holds = self.builder.ins().icmp(if is_planted { IntCC::SignedLessThanOrEqual } else { code }, left, right);
        self.decide_with(test, holds, side)
    }

    fn decide_on_words(&mut self, test: &Instruction, a: Val, b: Val) -> Flow {
        if let (Repr::Constant(a), Repr::Constant(b)) = (a.repr, b.repr) {
            return self.decide(test, a == b);
        }
        let (a, b) = (self.bits(a), self.bits(b));
        let is_same = self.builder.ins().icmp(IntCC::Equal, a, b);
        self.decide_on(test, is_same)
    }

    pub fn same_text(&mut self, test: &Instruction) -> Flow {
        let seen = self.feedback()?.map(|seen| [seen.a(), seen.b()]);
        let is_simple =
            |types: &[Types; 2]| (types[0] | types[1]).within(Types::TEXT) || (types[0] | types[1]) == Types::INT;
        let wanted = seen.filter(is_simple).unwrap_or([Types::VALUE; 2]);
        let places = [self.locate(test.a, wanted[0])?, self.locate(test.b, wanted[1])?];
        let [a, b] = places.map(|place| self.state.val(place));
        if (a.types | b.types) == Types::INT {
            return self.decide_on_words(test, a, b);
        } else if !(a.types | b.types).within(Types::TEXT) {
            return self.test_generally(test, &places);
        }
        let short_words = |val| self.literal_value(val)?.short_words();
        let is_same = match (short_words(a), short_words(b)) {
            (Some(a), Some(b)) => return self.decide(test, a == b),
            (Some(words), _) => self.spells(b, words),
            (_, Some(words)) => self.spells(a, words),
            _ => {
                let args = [self.bits(a), self.bits(b)];
                self.helper::<1>(Helper::SameText, &args)[0]
            }
        };
        self.decide_on(test, is_same)
    }

    /// Whether a string or a symbol is the short text with these words.
    fn spells(&mut self, text: Val, [first, second]: [Word; 2]) -> ir::Value {
        let word = self.bits(text);
        let in_string = self.offset(word, STRING_SHORT.into());
        let words = match text.types {
            Types::STRING => in_string,
            Types::SYMBOL => self.load(word, SYMBOL_NAME),
            _ => {
                // For a string, this loads its count, and the result is not used.
                let (name, is_symbol) = (self.load(word, SYMBOL_NAME), self.masked(word, SYMBOL_TAG));
                self.builder.ins().select(is_symbol, name, in_string)
            }
        };
        let found = self.load(words, 0);
        let is_same = self.equals(found, first);
        // The first word has the length, and up to seven bytes.
        if first as u8 <= tag_int(7) as u8 {
            return is_same;
        }
        let found = self.load(words, 8);
        let is_rest_same = self.equals(found, second);
        self.builder.ins().band(is_same, is_rest_same)
    }

    pub fn identical(&mut self, test: &Instruction) -> Flow {
        self.feedback()?;
        let places = [self.locate(test.a, Types::VALUE)?, self.locate(test.b, Types::VALUE)?];
        let [a, b] = places.map(|place| self.state.val(place));
        let is_unboxed = |val: Val| matches!(val.repr, Repr::Float(_) | Repr::Number { .. });
        if !a.types.meets(b.types) {
            self.decide(test, false)
        } else if (a.types & b.types).meets(Types::FLOAT) || is_unboxed(a) || is_unboxed(b) {
            let general = |this: &mut Self| this.test_generally(test, &places);
            let by_words = |this: &mut Self| match places.map(|place| this.state.val(place)) {
                [a, b] if is_unboxed(a) || is_unboxed(b) => general(this),
                [a, b] => this.decide_on_words(test, a, b),
            };
            self.split_on_types(places[0], Types::FLOAT, general, by_words)
        } else {
            self.decide_on_words(test, a, b)
        }
    }

    pub fn has_type(&mut self, test: &Instruction) -> Flow {
        self.feedback()?;
        let (place, types) = (self.locate(test.a, Types::VALUE)?, Types::from_bits(test.index as u16));
        self.split_on_types(place, types, |this| this.decide(test, true), |this| this.decide(test, false))
    }

    pub fn empty(&mut self, test: &Instruction) -> Flow {
        let seen = self.feedback()?.map_or(Types::VALUE, |seen| seen.a());
        let place =
            self.locate(test.a, if seen.within(Types::LIST) || seen == Types::VECTOR { seen } else { Types::VALUE })?;
        let val = self.state.val(place);
        if val.types == Types::VECTOR {
            let length = self.vector_length(val);
            return self.decide_on_words(test, length, Val::int_constant(0));
        }
        self.split_on_types(
            place,
            Types::NIL,
            |this| this.decide(test, true),
            |this| {
                this.split_on_types(
                    place,
                    Types::CELL,
                    |this| this.decide(test, false),
                    |this| this.test_generally(test, &[place]),
                )
            },
        )
    }

    /// A status operand: a constant, a register, or the flag.
    pub fn status(&mut self, operand: Operand) -> Val {
        match operand {
            Operand::Constant(index) => self.literal(&self.frame().code.constants[index as usize].clone()),
            Operand::Temp(register) | Operand::Local(register) => {
                let place = Place::Register(self.frames.len() - 1, register);
                self.narrow(self.state.val(place), Types::INT);
                self.state.val(place)
            }
            _ => self.state.val(Place::Flag),
        }
    }

    pub fn set_flag(&mut self, status: Val) {
        self.state.places.insert(Place::Flag, Held::lent(status));
    }

    pub fn set_success(&mut self, success: bool) {
        self.set_flag(Val::int_constant(Status::of(success) as i64));
    }

    pub fn known_success(&self, status: Val) -> Option<bool> {
        (matches!(status.repr, Repr::Constant(_)) && status.types == Types::INT)
            .then_some(status.range.low == Status::Success as i64)
    }

    pub fn succeeded(&mut self, test: &Instruction) -> Flow {
        let status = self.status(test.a);
        self.decide_on_words(test, status, Val::int_constant(Status::Success as i64))
    }

    pub fn check(&mut self, status: Operand) -> Flow {
        let status = self.status(status);
        if status.range.contains(Status::CommandFailure as i64) {
            let word = self.bits(status);
            let is_unnoticed = self.equals(word, tag_int(Status::CommandFailure as i64));
            self.guard_not(is_unnoticed, ExitReason::Raise);
        }
        Ok(())
    }

    pub fn is_self(&mut self, test: &Instruction) -> Flow {
        let (seen, lambda) = (self.feedback()?, self.frame().lambda.clone());
        let (place, own) = (self.locate(test.a, Types::VALUE)?, self.depend_on(&lambda));
        if lambda.is_stale() {
            return self.decide(test, false);
        }
        let if_linked = |this: &mut Self| {
            if seen.is_some_and(|seen| seen.a().is_empty()) {
                return Err(this.exit(ExitReason::Callee));
            } else if lambda.definition.captures.is_empty() {
                return this.decide(test, true);
            }
            this.expose(|name| lambda.definition.captures.contains(&name));
            let args = [this.address_of(&*lambda), this.borrow(place)];
            let [is_self] = this.helper(Helper::IsSelf, &args);
            this.decide_on(test, is_self)
        };
        let if_cell = |this: &mut Self| match this.state.val(place) {
            Val { lambda: Some(known), .. } if known == own => if_linked(this),
            Val { lambda: Some(_), .. } => this.decide(test, false),
            cell => {
                let is_linked = this.links_to(cell, own);
                this.split_on(is_linked, if_linked, |this| this.decide(test, false))
            }
        };
        self.split_on_types(place, Types::CELL, if_cell, |this| this.decide(test, false))
    }
}
