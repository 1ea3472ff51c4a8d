//! Reference counts: the inline code that changes them, and the bookkeeping that avoids it.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{self, InstBuilder};
use shino_runtime::jit::abi::Helper;
use shino_runtime::jit::layout::*;
use shino_runtime::jit::{Operand, Types};

use super::Translator;
use super::emit::TRUSTED;
use super::state::{Held, Hold, Place, Repr, Val};
use crate::stubs;

const BOXED: Types = Types::FLOAT.with(Types::VECTOR).with(Types::DICT);

impl Translator<'_> {
    /// Runs `change` with the address of a word's count, and whether that may be 0, unless the word is immediate.
    fn with_count(
        &mut self,
        word: ir::Value,
        types: Types,
        change: impl FnOnce(&mut Self, (ir::Value, i32), bool, ir::Block),
    ) {
        let done = self.block();
        if types.meets(Types::INT | Types::NIL | Types::OTHER) {
            let immediate = self.masked(word, IMMEDIATE_MASK);
            self.continue_if(immediate, false, done);
        }
        let objects = types - Types::INT - Types::NIL;
        let fixed = [
            (Types::CELL, CELL_COUNT),
            (BOXED, BOXED_COUNT),
            (Types::STRING, STRING_COUNT),
            (Types::INDIRECT, INDIRECT_COUNT),
        ];
        let address = match fixed.into_iter().find(|&(kind, _)| objects.within(kind)) {
            Some((_, offset)) => (word, offset),
            None => (stubs::count_address(&mut self.builder, word), 0),
        };
        change(self, address, types.meets(Types::SYMBOL | Types::OTHER), done);
        self.fall_into(done, &[]);
    }

    pub fn emit_retain(&mut self, word: ir::Value, types: Types) {
        if types.within(Types::UNCOUNTED) {
            return;
        }
        self.last_exit = None;
        self.with_count(word, types, |this, (base, offset), may_be_immortal, done| {
            let count = this.load(base, offset);
            if may_be_immortal {
                this.continue_if(count, true, done);
            }
            let count = this.offset(count, 1);
            this.store(count, base, offset);
        });
    }

    /// Drops a count. The caller has secured whatever that could free.
    pub fn emit_release(&mut self, word: ir::Value, types: Types) {
        if types.within(Types::UNCOUNTED) {
            return;
        }
        self.last_exit = None;
        self.with_count(word, types, |this, (base, offset), may_be_immortal, done| {
            let count = this.load(base, offset);
            let is_float = (types - Types::UNCOUNTED) == Types::FLOAT;
            let (shared, last) = (this.block(), if is_float { this.block() } else { this.cold_block() });
            let is_shared = this.builder.ins().icmp_imm_s(IntCC::UnsignedGreaterThan, count, 1);
            if may_be_immortal {
                this.continue_if(count, true, done);
            }
            this.branch(is_shared, shared, last);
            this.builder.switch_to_block(last);
            if is_float {
                let object = this.offset(word, BOXED_KIND.into());
                stubs::recycle(&mut this.builder, object);
            } else {
                this.rare_helper(Helper::Destroy, &[word]);
            }
            this.goto(done, &[]);
            this.builder.switch_to_block(shared);
            let count = this.offset(count, -1);
            this.store(count, base, offset);
        });
    }

    /// Gives each lent value a count, unless another place that `keeps` its value has one.
    fn secure_unless(&mut self, keeps: impl Fn(Hold) -> bool) {
        for place in self.state.matching(|_, held| held.hold == Hold::Lent && held.val.counted().is_some()) {
            let val = self.state.val(place);
            if !self.state.places.values().any(|other| other.val.repr == val.repr && keeps(other.hold)) {
                self.own(Held::lent(val));
                self.state.places.insert(place, Held::owned(val));
            }
        }
    }

    /// Makes it safe to free something, or to change a container.
    pub fn secure(&mut self) {
        self.secure_unless(|hold| matches!(hold, Hold::Owned | Hold::Stored));
    }

    /// Makes it safe to run code that may also change variables.
    pub fn secure_from_slots(&mut self) {
        self.secure_unless(|hold| hold == Hold::Owned);
    }

    /// Gives up a value that has been taken out of its place. If it is lent elsewhere, that place inherits the count.
    pub fn release(&mut self, Held { val, hold }: Held) {
        if !matches!(hold, Hold::Owned | Hold::Stored) {
            return;
        }
        let Some(word) = val.counted() else { return };
        self.last_exit = None;
        match self.state.places.values_mut().find(|other| other.val.repr == val.repr && other.hold == Hold::Lent) {
            Some(heir) => heir.hold = Hold::Owned,
            None => {
                self.secure();
                self.emit_release(word, val.types);
            }
        }
    }

    pub fn discard(&mut self, place: Place) {
        if let Some(held) = self.state.places.remove(&place) {
            self.release(held);
        }
    }

    /// A word with a count of its own, for storing or passing on.
    pub fn own(&mut self, Held { val, hold }: Held) -> ir::Value {
        match val.repr {
            Repr::Float(float) => self.allocate_boxed(Kind::Float, BOXED_TAG, float),
            Repr::Number { word, float } => {
                let (done, boxing) = (self.block(), self.block());
                let result = self.builder.append_block_param(done, I64);
                self.builder.ins().brif(word, done, &[word.into()], boxing, &[]);
                self.builder.switch_to_block(boxing);
                let boxed = self.allocate_boxed(Kind::Float, BOXED_TAG, float);
                self.fall_into(done, &[boxed]);
                result
            }
            Repr::Word(word) if hold == Hold::Owned => word,
            Repr::Word(_) | Repr::Constant(_) => {
                let word = self.bits(val);
                let is_primitive = matches!(val.repr, Repr::Constant(word) if word & IMMEDIATE_MASK != 0);
                self.emit_retain(word, if is_primitive { Types::NIL } else { val.types });
                word
            }
        }
    }

    /// A word for a call to look at. An unboxed number is boxed until the end of the instruction.
    pub fn borrow(&mut self, place: Place) -> ir::Value {
        let val = self.state.val(place);
        if matches!(val.repr, Repr::Word(_) | Repr::Constant(_)) {
            return self.bits(val);
        }
        let word = self.own(Held::lent(val));
        // The types say more than a number's, so that it stays a word.
        self.scratch(Held::owned(Val::word(word, val.types | Types::NIL)));
        self.last_exit = None;
        word
    }

    /// The value at a place: moved out if `operand` is used up, and lent otherwise.
    pub fn take(&mut self, place: Place, operand: Operand) -> Held {
        self.last_exit = None;
        let is_moved = matches!(operand, Operand::Temp(_)) || matches!(place, Place::Scratch(_));
        is_moved
            .then(|| self.state.places.remove(&place))
            .flatten()
            .unwrap_or_else(|| Held::lent(self.state.val(place)))
    }

    /// Takes an operand as a word with a count of its own. Places that it was lent to stay good until a count drops.
    pub fn take_owned(&mut self, place: Place, operand: Operand) -> ir::Value {
        let held = self.take(place, operand);
        self.own(held)
    }

    /// Keeps a value where `secure` sees it, until the end of the instruction.
    pub fn scratch(&mut self, held: Held) -> Place {
        self.scratches += 1;
        self.state.places.insert(Place::Scratch(self.scratches), held);
        Place::Scratch(self.scratches)
    }

    pub fn drop_scratches(&mut self) {
        let is_scratch = |place| matches!(place, Place::Scratch(_));
        self.state.places.retain(|&place, held| !is_scratch(place) || held.hold == Hold::Owned);
        self.state.matching(|place, _| is_scratch(place)).into_iter().for_each(|place| self.discard(place));
    }

    /// Stores a float in a slot whose `old` content is of these types: in place, if nothing else sees the old float.
    /// The caller has secured lent values.
    pub fn store_float(&mut self, float: ir::Value, (base, offset): (ir::Value, i32), old: ir::Value, types: Types) {
        let (fresh, done) = (if types == Types::FLOAT { self.cold_block() } else { self.block() }, self.block());
        self.skip_unless_types(old, types, Types::FLOAT, fresh);
        let count = self.load(old, BOXED_COUNT);
        let is_alone = self.equals(count, 1);
        self.continue_if(is_alone, true, fresh);
        self.builder.ins().store(TRUSTED, float, old, BOXED_PAYLOAD);
        self.goto(done, &[]);

        self.builder.switch_to_block(fresh);
        let is_cold = self.is_cold || types == Types::FLOAT;
        let was_cold = std::mem::replace(&mut self.is_cold, is_cold);
        let boxed = self.allocate_boxed(Kind::Float, BOXED_TAG, float);
        self.store(boxed, base, offset);
        self.emit_release(old, types);
        self.is_cold = was_cold;
        self.fall_into(done, &[]);
    }

    /// Puts a value in a slot of memory, and releases the `old` content, which is of these types.
    pub fn overwrite(&mut self, new: Held, address: (ir::Value, i32), old: ir::Value, types: Types) {
        self.last_exit = None;
        if let (Repr::Float(float), true) = (new.val.repr, types.meets(Types::FLOAT)) {
            self.secure();
            return self.store_float(float, address, old, types);
        }
        let word = self.own(new);
        self.store(word, address.0, address.1);
        if !types.within(Types::UNCOUNTED) {
            self.secure();
            self.emit_release(old, types);
        }
    }
}
