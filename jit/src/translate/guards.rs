//! Tag tests, and guards that turn them into knowledge.

use cranelift_codegen::ir;
use cranelift_codegen::ir::types::F64;
use shino_runtime::jit::layout::*;
use shino_runtime::jit::{ExitReason, Types};

use super::state::{Held, Hold, LambdaId, Place, Repr, Val};
use super::{Flow, Translator};

const BOXED_KINDS: [(Types, Kind); 3] =
    [(Types::FLOAT, Kind::Float), (Types::VECTOR, Kind::Vector), (Types::DICT, Kind::Dict)];

impl Translator<'_> {
    /// Goes on in a new block if a word, of the `known` types, has this one; otherwise to `other`.
    fn skip_unless_type(&mut self, word: ir::Value, known: Types, member: Types, other: ir::Block) {
        let boxed = Types::FLOAT | Types::VECTOR | Types::DICT | Types::OTHER;
        let (tag, sharing_it) = match member {
            Types::INT => {
                let is_int = self.masked(word, INT_TAG);
                return self.continue_if(is_int, true, other);
            }
            Types::NIL => {
                let is_nil = self.equals(word, NIL);
                return self.continue_if(is_nil, true, other);
            }
            Types::CELL => (CELL_TAG, member),
            Types::SYMBOL => (SYMBOL_TAG, member),
            Types::INDIRECT => (INDIRECT_TAG, member),
            Types::STRING => (STRING_TAG, member | Types::OTHER),
            _ => (BOXED_TAG, boxed),
        };
        if !known.within(sharing_it - Types::OTHER) {
            let has_tag = self.has_tag(word, tag);
            self.continue_if(has_tag, true, other);
        }
        if (known & sharing_it) != member {
            let is_member = match BOXED_KINDS.into_iter().find(|&(types, _)| types == member) {
                Some((_, kind)) => {
                    let found = self.load(word, BOXED_KIND);
                    self.equals(found, kind as Word)
                }
                // A variable has a string's tag, and a count of 0.
                None => self.load(word, STRING_COUNT),
            };
            self.continue_if(is_member, true, other);
        }
    }

    /// Goes on if a word, of the `known` types, is of the `wanted` ones; otherwise to `other`.
    pub fn skip_unless_types(&mut self, word: ir::Value, mut known: Types, wanted: Types, other: ir::Block) {
        let (yes, no) = (known & wanted, known - wanted);
        // `OTHER` is whatever the rest are not, so the side that has it is never the one tested.
        let cost = |side: Types| {
            if side.meets(Types::OTHER) {
                u32::MAX
            } else {
                (side.bits() * 2).count_ones() * 2 - u32::from(side.meets(Types::INT))
            }
        };
        if no.is_empty() {
            return;
        }
        if yes.is_single() && cost(yes) <= cost(no) {
            return self.skip_unless_type(word, known, yes, other);
        }
        let (passed, tests_wanted) = (self.block(), cost(yes) <= cost(no));
        for member in if tests_wanted { yes } else { no }.members() {
            let next = self.block();
            self.skip_unless_type(word, known, member, next);
            self.goto(if tests_wanted { passed } else { other }, &[]);
            self.builder.switch_to_block(next);
            known = known - member;
        }
        self.goto(if tests_wanted { other } else { passed }, &[]);
        self.builder.switch_to_block(passed);
    }

    /// As `skip_unless_types`, for a value that may or may not be of the wanted types.
    pub fn skip_unless(&mut self, val: Val, wanted: Types, other: ir::Block) {
        match val.repr {
            Repr::Number { word, .. } => self.continue_if(word, wanted.meets(Types::INT), other),
            _ => {
                let word = self.bits(val);
                self.skip_unless_types(word, val.types, wanted, other);
            }
        }
    }

    /// Exits unless the value at a place is of the wanted types.
    pub fn expect(&mut self, place: Place, wanted: Types, reason: ExitReason) -> Flow<Val> {
        let val = self.state.val(place);
        if !val.types.meets(wanted) {
            return Err(self.exit(reason));
        }
        if !val.types.within(wanted) {
            let exit = self.exit_block(reason);
            self.skip_unless(val, wanted, exit);
            self.narrow(val, wanted);
        }
        Ok(self.state.val(place))
    }

    /// Records that a value is of these types. One that may only be a float, or only a number, is unboxed.
    pub fn narrow(&mut self, val: Val, types: Types) {
        let types = val.types & types;
        let repr = match (val.repr, types) {
            (_, Types::NIL) => Repr::Constant(NIL),
            (Repr::Number { word, .. }, Types::INT) => Repr::Word(word),
            (Repr::Number { float, .. }, Types::FLOAT) => Repr::Float(float),
            (Repr::Word(word), Types::FLOAT) => Repr::Float(self.load_float(word)),
            (Repr::Word(word), Types::NUMBER) => self.unbox_number(word),
            (repr, _) => repr,
        };
        let owners = self.state.matching(|_, held| held.val.repr == val.repr && held.hold == Hold::Owned).len();
        self.state.update(val.repr, |val| (val.repr, val.types) = (repr, types));
        if let (Repr::Word(word), Repr::Float(_) | Repr::Number { .. }) = (val.repr, repr) {
            (0..owners).for_each(|_| self.release(Held::owned(Val::word(word, types))));
        }
    }

    fn unbox_number(&mut self, word: ir::Value) -> Repr {
        let (boxed, done) = (self.block(), self.block());
        let [int, float] = [ir::types::I64, F64].map(|kind| self.builder.append_block_param(done, kind));
        self.skip_unless_type(word, Types::NUMBER, Types::INT, boxed);
        let converted = self.as_float(Val::word(word, Types::INT));
        self.goto(done, &[word, converted]);
        self.builder.switch_to_block(boxed);
        let unboxed = [self.constant(0), self.load_float(word)];
        self.fall_into(done, &unboxed);
        Repr::Number { word: int, float }
    }

    pub fn guard(&mut self, condition: ir::Value, reason: ExitReason) {
        let exit = self.exit_block(reason);
        self.continue_if(condition, true, exit);
    }

    pub fn guard_not(&mut self, condition: ir::Value, reason: ExitReason) {
        let exit = self.exit_block(reason);
        self.continue_if(condition, false, exit);
    }

    /// Whether a cell is a closure of a lambda.
    pub fn links_to(&mut self, cell: Val, lambda: LambdaId) -> ir::Value {
        let cell = self.bits(cell);
        let link = self.load(cell, CELL_LINK);
        self.equals(link, self.output.lambdas[lambda].link())
    }

    pub fn expect_closure(&mut self, place: Place, lambda: LambdaId, reason: ExitReason) -> Flow {
        let cell = self.expect(place, Types::CELL, reason)?;
        if cell.lambda != Some(lambda) {
            let is_linked = self.links_to(cell, lambda);
            self.guard(is_linked, reason);
            self.state.update(cell.repr, |val| val.lambda = Some(lambda));
        }
        Ok(())
    }
}
