//! Small pieces of Cranelift IR that everything else is made of.

use cranelift_codegen::ir::condcodes::{CondCode, IntCC};
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{self as clif, InstBuilder, InstructionData, MemFlagsData};
use shino_runtime::jit::Word;
use shino_runtime::jit::layout::TAG_MASK;

use super::Lowerer;
use crate::ir::{Repr, Value};

pub const TRUSTED: MemFlagsData = MemFlagsData::trusted();
pub const WORD_BYTES: i32 = size_of::<Word>() as i32;

impl Lowerer<'_> {
    pub fn constant(&mut self, word: Word) -> clif::Value {
        self.builder.ins().iconst(I64, word as i64)
    }

    pub fn address_of<T>(&mut self, target: &T) -> clif::Value {
        self.constant(std::ptr::from_ref(target) as Word)
    }

    pub fn tag(&mut self, n: clif::Value) -> clif::Value {
        let doubled = self.builder.ins().iadd(n, n);
        self.offset(doubled, 1)
    }

    pub fn untag(&mut self, word: clif::Value) -> clif::Value {
        self.builder.ins().sshr_imm_s(word, 1)
    }

    /// A value in an integer register: a float as its bits.
    pub fn word_of(&mut self, value: Value) -> clif::Value {
        let lowered = self.get(value);
        if self.ir[value].repr == Repr::Float {
            self.builder.ins().bitcast(I64, MemFlagsData::new(), lowered)
        } else {
            lowered
        }
    }

    pub fn float_of_bits(&mut self, bits: clif::Value) -> clif::Value {
        self.builder.ins().bitcast(F64, MemFlagsData::new(), bits)
    }

    pub fn offset(&mut self, value: clif::Value, by: i64) -> clif::Value {
        self.builder.ins().iadd_imm_s(value, by)
    }

    pub fn masked(&mut self, word: clif::Value, mask: Word) -> clif::Value {
        self.builder.ins().band_imm_s(word, mask as i64)
    }

    pub fn equals(&mut self, word: clif::Value, constant: Word) -> clif::Value {
        self.builder.ins().icmp_imm_s(IntCC::Equal, word, constant as i64)
    }

    pub fn has_tag(&mut self, word: clif::Value, tag: Word) -> clif::Value {
        let difference = self.offset(word, -(tag as i64));
        let wrong_bits = self.masked(difference, TAG_MASK);
        self.equals(wrong_bits, 0)
    }

    pub fn load(&mut self, address: clif::Value, offset: i32) -> clif::Value {
        self.builder.ins().load(I64, TRUSTED, address, offset)
    }

    pub fn store(&mut self, value: clif::Value, address: clif::Value, offset: i32) {
        self.builder.ins().store(TRUSTED, value, address, offset);
    }

    pub fn store_at(&mut self, address: Word, word: Word) {
        let (address, word) = (self.constant(address), self.constant(word));
        self.store(word, address, 0);
    }

    pub fn store_all(&mut self, words: &[clif::Value], address: clif::Value, first: i32) {
        (0..).zip(words).for_each(|(index, &word)| self.store(word, address, first + index * WORD_BYTES));
    }

    /// The address and the offset of the word at a tagged index.
    pub fn indexed(&mut self, first: clif::Value, index: clif::Value) -> (clif::Value, i32) {
        let scaled = self.builder.ins().ishl_imm_s(index, 2);
        (self.builder.ins().iadd(first, scaled), -4)
    }

    pub fn block(&mut self) -> clif::Block {
        if self.is_cold { self.cold_block() } else { self.builder.create_block() }
    }

    pub fn cold_block(&mut self) -> clif::Block {
        let block = self.builder.create_block();
        self.builder.set_cold_block(block);
        block
    }

    pub fn branch(&mut self, condition: clif::Value, if_true: clif::Block, if_false: clif::Block) {
        self.builder.ins().brif(condition, if_true, &[], if_false, &[]);
    }

    /// Cranelift lays the false side of a branch out first, so this turns a comparison of integers round. The
    /// opposite of a comparison of floats holds for NaN, and the aarch64 back end has no such condition.
    pub fn branch_falling_into_true(&mut self, condition: clif::Value, if_true: clif::Block, if_false: clif::Block) {
        let dfg = &self.builder.func.dfg;
        let test = dfg.value_def(condition).inst().map(|inst| dfg.insts[inst]);
        let Some(InstructionData::IntCompare { cond, args: [a, b], .. }) = test else {
            return self.branch(condition, if_true, if_false);
        };
        let opposite = self.builder.ins().icmp(cond.complement(), a, b);
        self.branch(opposite, if_false, if_true);
    }

    /// Goes on in a new block if `condition` equals `when`, and otherwise to `other`.
    pub fn continue_if(&mut self, condition: clif::Value, when: bool, other: clif::Block) {
        let next = self.block();
        if when {
            self.branch(condition, next, other)
        } else {
            self.branch(condition, other, next)
        }
        self.builder.switch_to_block(next);
    }

    pub fn goto(&mut self, block: clif::Block, args: &[clif::Value]) {
        self.builder.ins().jump(block, &args.iter().map(|&arg| arg.into()).collect::<Vec<clif::BlockArg>>());
    }

    /// Ends the current block with a jump to `block`, and goes on there.
    pub fn fall_into(&mut self, block: clif::Block, args: &[clif::Value]) {
        self.goto(block, args);
        self.builder.switch_to_block(block);
    }

    /// Emits `usual`, which may branch to the block that it is given, and `other` in that block. Gives their results.
    pub fn either<const N: usize>(
        &mut self,
        other_is_rare: bool,
        usual: impl FnOnce(&mut Self, clif::Block) -> [clif::Value; N],
        other: impl FnOnce(&mut Self) -> [clif::Value; N],
    ) -> [clif::Value; N] {
        let (done, was_cold) = (self.block(), self.is_cold);
        let other_block = if other_is_rare { self.cold_block() } else { self.block() };
        let results = usual(self, other_block);
        let merged = results.map(|result| {
            let machine = self.builder.func.dfg.value_type(result);
            self.builder.append_block_param(done, machine)
        });
        self.goto(done, &results);
        self.builder.switch_to_block(other_block);
        self.is_cold |= other_is_rare;
        let results = other(self);
        self.is_cold = was_cold;
        self.fall_into(done, &results);
        merged
    }
}
