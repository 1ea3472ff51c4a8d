//! Moving guards out in front of loops.
//!
//! What a back edge knows and its header did not is checked once, on the way in. That is a guess about values that
//! have not been used yet; when it proves wrong, the exit teaches the next compilation not to make it.

use std::rc::Rc;

use cranelift_codegen::ir::InstBuilder;
use cranelift_codegen::ir::condcodes::IntCC;
use shino_runtime::jit::layout::{INT_MAX, tag_int};
use shino_runtime::jit::{DeoptHint, ExitReason, Lambda, Operand, Speculation, Types};

use super::loops::Header;
use super::state::{Place, Range, Repr, Val};
use super::{Flow, Translator};

/// Sums and products of two such integers cannot overflow, and most that a loop leaves alone are such.
const SMALL: Range = Range { low: 0, high: (1 << 30) - 1 };
/// A counter that starts so stays so, and its test then bounds it.
const NATURAL: Range = Range { low: 0, high: INT_MAX };
/// A unit that has been compiled this often guesses no more ranges.
const BOLD_ATTEMPTS: u8 = 3;

/// What is checked before a loop.
#[derive(Clone)]
pub struct Hoist {
    pub operand: Operand,
    types: Types,
    pub range: Range,
    lambda: Option<Rc<Lambda>>,
    /// The value is a text that spells an integer.
    is_parsed: bool,
}

impl Translator<'_> {
    pub fn operand_place(&self, operand: Operand) -> Place {
        match operand {
            Operand::Variable(name) => self.state.place_of(name),
            _ => Place::Register(self.frames.len() - 1, operand.register().unwrap_or_default()),
        }
    }

    pub fn hoist(&mut self, hoist: &Hoist) -> Flow {
        let place = hoist.operand.variable().map_or(self.operand_place(hoist.operand), |name| self.load_variable(name));
        let reason = ExitReason::Hoisted(hoist.operand);
        self.last_exit = None;
        if !self.state.val(place).types.meets(hoist.types) {
            return Ok(());
        }
        let val = self.expect(place, hoist.types, reason)?;
        if let Some(lambda) = &hoist.lambda {
            let lambda = self.depend_on(lambda);
            self.expect_closure(place, lambda, reason)?;
        }
        let number = if hoist.is_parsed { self.parse_integer(place, reason)? } else { val };
        let range = number.range.intersection(hoist.range);
        if let (Repr::Word(word), Types::INT, Some(range)) =
            (number.repr, number.types, range.filter(|&range| range != number.range))
        {
            // Unsigned, so that a negative integer fails too.
            let is_within =
                self.builder.ins().icmp_imm_s(IntCC::UnsignedLessThanOrEqual, word, tag_int(hoist.range.high) as i64);
            self.guard(is_within, ExitReason::HoistedRange);
            self.state.update(val.repr, |val| val.range = range);
        }
        Ok(())
    }

    /// What a back edge knows of a place that is worth checking on the way in, if it is likely to hold there too.
    pub fn worth_hoisting(&self, header: &Header, place: Place, val: Val) -> Option<Hoist> {
        let operand = match place {
            Place::Slot(name) => Operand::Variable(name),
            Place::Virtual(index) => Operand::Variable(self.state.bindings[index]),
            Place::Register(_, register) => Operand::Local(register),
            _ => return None,
        };
        let code = &self.frame().code;
        if self.operand_place(operand) != place
            || self.unit.speculation == Speculation::None
            || code.has_hint(DeoptHint::Unhoistable(header.pc, operand))
        {
            return None;
        }
        // The value of a variable that the unit has not bound can be looked at now.
        let now = operand.variable().filter(|name| !self.state.bindings.contains(name)).map(|name| name.raw());
        let before = header.entry.get(&place).map_or(Val::new(val.repr, Types::ANY), |held| held.val);
        let inside = header.inside.get(&place).map(|held| held.val.repr).or(self.first_loads.get(&place).copied());
        let is_invariant = inside.is_none_or(|inside| inside == val.repr);

        // A value that was known to be one of a few types is not expected to be any one of them.
        let narrows = Types::VALUE.within(before.types) && val.types != before.types && val.types != Types::NIL;
        let lambda =
            val.lambda.filter(|_| before.lambda.is_none() && is_invariant).map(|id| self.output.lambdas[id].clone());
        let is_parsed = val.parsed.is_some() && (before.parsed.is_none() || before.range == Range::ALL) && is_invariant;

        let is_computed_with =
            [inside, val.parsed.map(Repr::Word)].into_iter().flatten().any(|repr| self.computed_with.contains(&repr));
        let may_guess = self.unit.attempts < BOLD_ATTEMPTS
            && !code.has_hint(DeoptHint::Unbounded)
            && (val.types == Types::INT || is_parsed);
        let fits_now = |range: &Range| now.as_ref().is_none_or(|now| now.expect_int().is_ok_and(|n| range.contains(n)));
        let ranges = [SMALL, NATURAL].into_iter().skip(usize::from(!is_invariant));
        let range = ranges
            .filter(|_| is_computed_with && may_guess)
            .find(fits_now)
            .filter(|&range| before.range.intersection(range) != Some(before.range));

        let is_useful = narrows || lambda.is_some() || (is_parsed && before.parsed.is_none()) || range.is_some();
        let holds_now = now.is_none_or(|now| now.types().within(val.types));
        (is_useful && holds_now).then_some(Hoist {
            operand,
            types: val.types,
            range: range.unwrap_or(Range::ALL),
            lambda,
            is_parsed,
        })
    }
}
