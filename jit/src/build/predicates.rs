//! Tests of texts, identity, type and emptiness.

use shino_runtime::Value as Datum;
use shino_runtime::jit::{ExitReason, Feedback, Instruction, NotNumber, Shape, Types};

use super::{Builder, Flow};
use crate::ir::{Condition, Layout, Op, Place, Value};

impl Builder<'_> {
    pub fn test_generally(&mut self, test: &Instruction, a: Value, b: Option<Value>) -> Flow {
        let (_, status) = self.operate(test.op, a, b);
        let holds = self.emit(Op::IsWord(0), &[status]);
        self.decide_by(test, holds)
    }

    /// Both operands, each with the types that it is likely to have.
    pub fn likely_operands(&mut self, test: &Instruction) -> Flow<[(Value, Types); 2]> {
        let seen = self.feedback()?;
        let mut read = |operand, seen: Option<Types>| {
            let seen = seen.unwrap_or(Types::VALUE);
            self.read(operand, seen).map(|value| (value, self.likely_types(value, seen)))
        };
        Ok([read(test.a, seen.map(Feedback::a))?, read(test.b, seen.map(Feedback::b))?])
    }

    pub fn same_text(&mut self, test: &Instruction) -> Flow {
        let [(a, a_types), (b, b_types)] = self.likely_operands(test)?;
        let op = match a_types | b_types {
            Types::INT => Op::Compare(Condition::Equal),
            types if types.within(Types::TEXT) => Op::SameText,
            _ => return self.test_if_texts(test, [a, b], |this, texts| this.decide_by_bytes(test, texts)),
        };
        let operands = [self.guard(a, a_types)?, self.guard(b, b_types)?];
        let holds = self.emit(op, &operands);
        self.decide_by(test, holds)
    }

    fn decide_by_bytes(&mut self, test: &Instruction, texts: [Value; 2]) -> Flow {
        let holds = self.emit(Op::SameText, &texts);
        self.decide_by(test, holds)
    }

    /// Builds `for_texts` for two texts, and leaves the rest to the runtime.
    fn test_if_texts(
        &mut self,
        test: &Instruction,
        [a, b]: [Value; 2],
        for_texts: impl FnOnce(&mut Self, [Value; 2]) -> Flow,
    ) -> Flow {
        let generally = |this: &mut Self, _| this.test_generally(test, a, Some(b)).map(|()| this.function.nil());
        let first_is_text = |this: &mut Self, a| {
            let both_texts = |this: &mut Self, b| for_texts(this, [a, b]).map(|()| this.function.nil());
            this.choose_by_type(b, Types::TEXT, both_texts, generally)
        };
        self.choose_by_type(a, Types::TEXT, first_is_text, generally).map(drop)
    }

    /// `==` of anything but two integers. `meets_texts` says whether both operands have been texts.
    pub fn equal_values(&mut self, test: &Instruction, [a, b]: [Value; 2], meets_texts: bool) -> Flow {
        let is_word =
            |constant: &Datum| constant.as_bytes().is_some() && constant.to_number() == Err(NotNumber::Malformed);
        match [a, b].map(|operand| self.function.as_constant(operand).is_some_and(is_word)) {
            [_, true] => self.equal_to_word(test, a, b),
            [true, _] => self.equal_to_word(test, b, a),
            _ if meets_texts => self.test_if_texts(test, [a, b], |this, texts| this.equal_texts(test, texts)),
            _ => self.test_generally(test, a, Some(b)),
        }
    }

    /// A text that is no number equals only the same text, and a float such as `inf` that is spelled so.
    fn equal_to_word(&mut self, test: &Instruction, value: Value, word: Value) -> Flow {
        let nil = self.function.nil();
        let for_others = |this: &mut Self, other| {
            let for_float = |this: &mut Self, float| this.test_generally(test, float, Some(word)).map(|()| nil);
            this.choose_by_type(other, Types::FLOAT, for_float, |this, _| this.decide(test, false).map(|()| nil))
        };
        let for_text = |this: &mut Self, text| this.decide_by_bytes(test, [text, word]).map(|()| nil);
        self.choose_by_type(value, Types::TEXT, for_text, for_others).map(drop)
    }

    /// Texts whose bytes differ are equal only if both spell numbers.
    fn equal_texts(&mut self, test: &Instruction, [a, b]: [Value; 2]) -> Flow {
        let if_different = |this: &mut Self| {
            let may_be_number = this.emit(Op::MaySpellNumber, &[a]);
            this.fork(may_be_number, |this| this.test_generally(test, a, Some(b)), |this| this.decide(test, false))
        };
        let is_same = self.emit(Op::SameText, &[a, b]);
        self.fork(is_same, |this| this.decide(test, true), if_different)
    }

    pub fn identical(&mut self, test: &Instruction) -> Flow {
        let [(a, a_types), (b, b_types)] = self.likely_operands(test)?;
        // Equal numbers are identical wherever they are boxed, so the words decide only if one operand is no such box.
        const BOXED: Types = Types::FLOAT.with(Types::BIG);
        if a_types.meets(BOXED) && b_types.meets(BOXED) {
            return self.test_generally(test, a, Some(b));
        }
        if self.types(a).meets(BOXED) && self.types(b).meets(BOXED) {
            let (value, types) = if a_types.meets(BOXED) { (b, b_types) } else { (a, a_types) };
            self.guard(value, if types.is_single() { types } else { Types::VALUE - BOXED })?;
        }
        let holds = self.emit(Op::Compare(Condition::Equal), &[a, b]);
        self.decide_by(test, holds)
    }

    pub fn has_type(&mut self, test: &Instruction) -> Flow {
        let wanted = Types::from_bits(test.index as u16);
        let seen = self.feedback()?.map_or(Types::VALUE, Feedback::a);
        let value = self.read(test.a, seen)?;
        let likely = self.likely_types(value, seen);
        let decide = |this: &mut Self, result| this.decide(test, result).map(|()| this.function.nil());
        if likely.within(wanted) || !likely.meets(wanted) {
            let side = if likely.within(wanted) { wanted } else { Types::VALUE - wanted };
            if !self.types(value).within(side) {
                self.guard(value, if likely.is_single() || likely == Types::NUMBER { likely } else { side })?;
            }
            return self.decide(test, likely.within(wanted));
        }
        self.choose_by_type(value, wanted, |this, _| decide(this, true), |this, _| decide(this, false)).map(drop)
    }

    pub fn is_empty(&mut self, test: &Instruction) -> Flow {
        const NEVER_EMPTY: Types = Types::CELL.with(Types::NUMBER).with(Types::BIG).with(Types::OTHER);
        let Some(seen) = self.feedback()? else {
            let value = self.read(test.a, Types::VALUE)?;
            return self.test_generally(test, value, None);
        };
        let value = self.read(test.a, seen.a())?;
        let likely = self.likely_types(value, seen.a());
        let cases = [Types::NIL, NEVER_EMPTY, Types::VECTOR, Types::DICT, Types::TEXT];
        self.switch_on_type(value, likely, &cases, &|this, value, case| {
            match case {
                Types::NIL | NEVER_EMPTY => this.decide(test, case == Types::NIL),
                Types::VECTOR => {
                    let args = [this.emit(Op::Load(Place::Length), &[value]), this.function.int(0)];
                    let holds = this.emit(Op::Compare(Condition::Equal), &args);
                    this.decide_by(test, holds)
                }
                Types::DICT => this.dictionary_is_empty(test, value),
                _ => {
                    let empty = this.function.constant(&Datum::from(""));
                    let holds = this.emit(Op::SameText, &[value, empty]);
                    this.decide_by(test, holds)
                }
            }?;
            Ok(this.function.nil())
        })
        .map(drop)
    }

    fn dictionary_is_empty(&mut self, test: &Instruction, dictionary: Value) -> Flow {
        let layout = self.emit(Op::Load(Place::DictLayout), &[dictionary]);
        let is_table = self.emit(Op::HasLayout(Layout::Table), &[layout]);
        self.fork(
            is_table,
            |this| this.test_generally(test, dictionary, None),
            |this| {
                let holds = this.emit(Op::HasLayout(Layout::Record(Shape::empty())), &[layout]);
                this.decide_by(test, holds)
            },
        )
    }

    pub fn is_self(&mut self, test: &Instruction) -> Flow {
        let seen = self.feedback()?;
        let lambda = self.frame().lambda.clone();
        let id = self.function.lambda_id(&lambda);
        let callee = self.read(test.a, Types::VALUE)?;
        let is_other = |this: &mut Self| this.decide(test, false).map(|()| this.function.nil());
        let with_closure = |this: &mut Self, closure| this.restart_with(test, closure).map(|()| this.function.nil());
        if lambda.is_stale() {
            return self.decide(test, false);
        }
        if let Some(known) = self.known_lambda(callee) {
            return if known == id { self.restart_with(test, callee) } else { self.decide(test, false) };
        }
        if seen.is_some_and(|seen| !seen.has_failed()) {
            let cell = self.guard_for(callee, Types::CELL, ExitReason::Callee)?;
            let closure = self.guarded(Op::GuardLambda(id), &[cell], ExitReason::Callee);
            return self.restart_with(test, closure);
        }
        self.choose_by_type(
            callee,
            Types::CELL,
            |this, cell| this.choose_by_lambda(cell, id, with_closure, is_other),
            |this, _| is_other(this),
        )
        .map(drop)
    }

    fn restart_with(&mut self, test: &Instruction, closure: Value) -> Flow {
        if !self.may_restart(&self.frame().code) {
            return Err(self.exit(ExitReason::Unreached));
        }
        self.shares_captures(test, closure, 0)
    }

    /// Decides by whether a closure of the running lambda has the references that are bound now, from this one on.
    fn shares_captures(&mut self, test: &Instruction, closure: Value, index: u16) -> Flow {
        let Some(&name) = self.frame().lambda.definition.captures.get(usize::from(index)) else {
            return self.decide(test, true);
        };
        let references = [self.capture(closure, index), self.content(name)];
        let is_same = self.emit(Op::Compare(Condition::Equal), &references);
        self.fork(is_same, |this| this.shares_captures(test, closure, index + 1), |this| this.decide(test, false))
    }
}
