//! The updates of reference counts. Each tests only what the value's types leave open.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{self as clif, InstBuilder};
use shino_runtime::jit::layout::*;
use shino_runtime::jit::{Helper, Types};

use super::tags::BOXED;
use super::{Lowerer, stubs};
use crate::ir::Value;

const IMMEDIATE: Types = Types::INT.with(Types::NIL).with(Types::OTHER);
/// The types whose count may be 0, which means immortal.
const IMMORTAL: Types = Types::SYMBOL.with(Types::OTHER);

impl Lowerer<'_> {
    /// Where the count of a value that is not immediate is.
    fn count_of(&mut self, word: clif::Value, types: Types) -> (clif::Value, i32) {
        match types - Types::INT - Types::NIL {
            Types::CELL => (word, CELL_COUNT),
            Types::STRING => (word, STRING_COUNT),
            Types::INDIRECT => (word, INDIRECT_COUNT),
            objects if objects.within(BOXED) => (word, BOXED_COUNT),
            objects if !objects.meets(Types::CELL) => (self.masked(word, !TAG_MASK), STRING_COUNT),
            objects if !objects.meets(Types::INDIRECT) => (stubs::count_address(&mut self.builder, word), 0),
            _ => {
                let untagged = self.masked(word, !(INDIRECT_TAG - BOXED_TAG));
                (stubs::count_address(&mut self.builder, untagged), 0)
            }
        }
    }

    /// Emits `update` for a value that has an object. It is given the block that follows.
    fn unless_immediate(&mut self, word: clif::Value, types: Types, update: impl FnOnce(&mut Self, clif::Block)) {
        if types.within(Types::UNCOUNTED) {
            return;
        }
        let done = self.block();
        if types.meets(IMMEDIATE) {
            let is_immediate = self.masked(word, IMMEDIATE_MASK);
            self.continue_if(is_immediate, false, done);
        }
        update(self, done);
        self.fall_into(done, &[]);
    }

    pub fn retain_value(&mut self, value: Value, types: Types) {
        let word = self.get(value);
        self.retain(word, types);
    }

    pub fn retain(&mut self, word: clif::Value, types: Types) {
        self.unless_immediate(word, types, |this, _| {
            let (address, offset) = this.count_of(word, types);
            let count = this.load(address, offset);
            let step = if types.meets(IMMORTAL) {
                let is_mortal = this.builder.ins().icmp_imm_s(IntCC::NotEqual, count, 0);
                this.builder.ins().uextend(I64, is_mortal)
            } else {
                this.constant(1)
            };
            let more = this.builder.ins().iadd(count, step);
            this.store(more, address, offset);
        });
    }

    pub fn release(&mut self, value: Value, types: Types) {
        let word = self.get(value);
        self.unless_immediate(word, types, |this, done| {
            let (address, offset) = this.count_of(word, types);
            let count = this.load(address, offset);
            let is_float = types - Types::INT - Types::NIL == Types::FLOAT;
            let dead = if is_float { this.block() } else { this.cold_block() };
            if types.meets(IMMORTAL) {
                this.continue_if(count, true, done);
            }
            let is_last = this.equals(count, 1);
            this.continue_if(is_last, false, dead);
            let fewer = this.offset(count, -1);
            this.store(fewer, address, offset);
            this.goto(done, &[]);

            this.builder.switch_to_block(dead);
            if is_float {
                let object = this.offset(word, -(BOXED_TAG as i64));
                stubs::recycle(&mut this.builder, object);
            } else {
                this.rare_helper(Helper::Destroy, &[word]);
            }
        });
    }
}
