//! Small functions that keep every register, so that a rare call costs the code around it nothing.
//!
//! Such a function saves what it uses, and a call into Rust uses everything. So freeing, which is not so rare, first
//! tries a stub that handles floats, short strings, and the lists, records and small vectors of them, in a few registers.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I32, I64};
use cranelift_codegen::ir::{AbiParam, Block, FuncRef, InstBuilder, Signature, Value};
use cranelift_codegen::isa::CallConv;
use cranelift_frontend::FunctionBuilder;
use shino_runtime::jit::layout::*;
use shino_runtime::jit::{BlockSize, IS_MALLOC_POOL, Types, free_list_address, free_to_malloc};

use super::emit::{TRUSTED, WORD_BYTES};

/// Only passes its arguments on.
pub fn trampoline(builder: &mut FunctionBuilder<'_>, target: FuncRef, args: &[Value]) {
    builder.ins().call(target, args);
    builder.ins().return_(&[]);
}

/// Frees a dead object as `pool::destroy` would, and leaves the hard cases to `destroy`.
pub fn free(builder: &mut FunctionBuilder<'_>, destroy: FuncRef, args: &[Value]) {
    let mut stub = Stub(builder);
    let [next_object, cell, head_is_dead, unlink, other_rest, leaf, hard, hard_cell, done] =
        [(); 9].map(|()| stub.0.create_block());
    let [word, dead] = [next_object, cell].map(|block| stub.0.append_block_param(block, I64));
    stub.0.ins().jump(next_object, &[args[0].into()]);

    stub.0.switch_to_block(next_object);
    let is_cell = stub.has_tag(word, CELL_TAG);
    stub.0.ins().brif(is_cell, cell, &[word.into()], leaf, &[]);

    stub.0.switch_to_block(cell);
    let link = stub.load(dead, CELL_LINK);
    let is_lambda = stub.0.ins().band_imm_s(link, LINK_LAMBDA as i64);
    stub.leave_if(is_lambda, hard_cell);
    let head = stub.load(dead, CELL_HEAD);
    stub.release(head, unlink);
    stub.0.ins().jump(head_is_dead, &[]);
    stub.0.switch_to_block(head_is_dead);
    stub.free_leaf(head, unlink, hard_cell);

    stub.0.switch_to_block(unlink);
    let rest = stub.load(dead, CELL_REST);
    stub.recycle(dead);
    // Most often the rest is a cell that dies too.
    let is_cell = stub.has_tag(rest, CELL_TAG);
    stub.leave_unless(is_cell, other_rest);
    let count = stub.load(rest, CELL_COUNT);
    let is_last = stub.0.ins().icmp_imm_s(IntCC::Equal, count, 1);
    stub.0.ins().brif(is_last, cell, &[rest.into()], other_rest, &[]);
    stub.0.switch_to_block(other_rest);
    stub.release(rest, done);
    stub.0.ins().jump(next_object, &[rest.into()]);

    stub.0.switch_to_block(leaf);
    let container = stub.0.create_block();
    stub.free_leaf(word, done, if IS_MALLOC_POOL { hard } else { container });
    stub.0.switch_to_block(container);
    stub.free_container(word, done, hard);
    for (block, object) in [(hard, word), (hard_cell, dead)] {
        stub.0.set_cold_block(block);
        stub.0.switch_to_block(block);
        trampoline(stub.0, destroy, &[object]);
    }
    stub.0.switch_to_block(done);
    stub.0.ins().return_(&[]);
}

struct Stub<'a, 'b>(&'a mut FunctionBuilder<'b>);

impl Stub<'_, '_> {
    fn load(&mut self, address: Value, offset: i32) -> Value {
        self.0.ins().load(I64, TRUSTED, address, offset)
    }

    fn has_tag(&mut self, word: Value, tag: Word) -> Value {
        let found = self.0.ins().band_imm_s(word, TAG_MASK as i64);
        self.0.ins().icmp_imm_s(IntCC::Equal, found, tag as i64)
    }

    fn leave_if(&mut self, condition: Value, target: Block) {
        let next = self.0.create_block();
        self.0.ins().brif(condition, target, &[], next, &[]);
        self.0.switch_to_block(next);
    }

    fn leave_unless(&mut self, condition: Value, target: Block) {
        let next = self.0.create_block();
        self.0.ins().brif(condition, next, &[], target, &[]);
        self.0.switch_to_block(next);
    }

    /// Drops a count and goes to `lives`; or, if it is the last, leaves it and goes on.
    fn release(&mut self, word: Value, lives: Block) {
        let is_immediate = self.0.ins().band_imm_s(word, IMMEDIATE_MASK as i64);
        self.leave_if(is_immediate, lives);
        let address = count_address(self.0, word);
        let (count, shared) = (self.load(address, 0), self.0.create_block());
        let is_shared = self.0.ins().icmp_imm_s(IntCC::UnsignedGreaterThan, count, 1);
        let rare = self.0.create_block();
        self.0.ins().brif(is_shared, shared, &[], rare, &[]);
        self.0.switch_to_block(shared);
        let fewer = self.0.ins().iadd_imm_s(count, -1);
        self.0.ins().store(TRUSTED, fewer, address, 0);
        self.0.ins().jump(lives, &[]);
        self.0.switch_to_block(rare);
        let is_immortal = self.0.ins().icmp_imm_s(IntCC::Equal, count, 0);
        self.leave_if(is_immortal, lives);
    }

    /// Frees a dead float, or a string that has no buffer to itself, and goes to `freed`. Anything else goes to `other` untouched.
    fn free_leaf(&mut self, word: Value, freed: Block, other: Block) {
        let [string, long, not_string, boxed, simple] = [(); 5].map(|()| self.0.create_block());
        let is_string = self.has_tag(word, STRING_TAG);
        self.0.ins().brif(is_string, string, &[], not_string, &[]);
        self.0.switch_to_block(string);
        let header = self.load(word, STRING_SHORT);
        let is_short = self.0.ins().band_imm_s(header, 1);
        self.0.ins().brif(is_short, simple, &[], long, &[]);
        self.0.switch_to_block(long);
        let buffer = self.load(word, STRING_SHORT + WORD_BYTES);
        let strings = self.load(buffer, BUFFER_STRINGS);
        let others = self.0.ins().iadd_imm_s(strings, -1);
        self.leave_unless(others, other);
        self.0.ins().store(TRUSTED, others, buffer, BUFFER_STRINGS);
        self.0.ins().jump(simple, &[]);
        self.0.switch_to_block(not_string);
        let is_boxed = self.has_tag(word, BOXED_TAG);
        self.0.ins().brif(is_boxed, boxed, &[], other, &[]);
        self.0.switch_to_block(boxed);
        let kind = self.load(word, BOXED_KIND);
        let is_float = self.0.ins().icmp_imm_s(IntCC::Equal, kind, Kind::Float as i64);
        self.0.ins().brif(is_float, simple, &[], other, &[]);
        self.0.switch_to_block(simple);
        self.recycle(word);
        self.0.ins().jump(freed, &[]);
    }

    /// Frees a dead record or small vector, and goes to `freed`. If more than leaves die with it, it goes to `other`,
    /// with `()` in place of the items that have been released.
    fn free_container(&mut self, word: Value, freed: Block, other: Block) {
        let [vector, not_vector, record, emptying] = [(); 4].map(|()| self.0.create_block());
        // The block and its size in words, the tagged number of items, and a bit for each that is an unboxed float.
        let [block, words, length, floats] = [(); 4].map(|()| self.0.append_block_param(emptying, I64));
        let is_boxed = self.has_tag(word, BOXED_TAG);
        self.leave_unless(is_boxed, other);
        let (kind, items) = (self.load(word, BOXED_KIND), self.load(word, BOXED_PAYLOAD));
        let is_vector = self.0.ins().band_imm_s(kind, i64::from(Types::VECTOR.bits()));
        self.0.ins().brif(is_vector, vector, &[], not_vector, &[]);

        self.0.switch_to_block(vector);
        let capacity = self.load(items, VECTOR_CAPACITY);
        let is_small = self.0.ins().icmp_imm_s(IntCC::UnsignedLessThan, capacity, 2 * BlockSize::MOST_WORDS as i64);
        self.leave_unless(is_small, other);
        // After `pop-first` the capacity has no tag, and the block starts further back.
        let starts_block = self.0.ins().band_imm_s(capacity, INT_TAG as i64);
        self.leave_unless(starts_block, other);
        let (first, last) =
            (self.0.ins().iadd_imm_s(items, VECTOR_CAPACITY as i64), self.0.ins().ushr_imm_s(capacity, 1));
        let (is_plain, count) =
            (self.0.ins().icmp_imm_s(IntCC::Equal, kind, Kind::Vector as i64), self.load(word, VECTOR_LENGTH));
        let zero = self.0.ins().iconst(I64, 0);
        let (size, counted) = (self.0.ins().iadd_imm_s(last, 1), self.0.ins().select(is_plain, count, zero));
        self.0.ins().jump(emptying, &[first, size, counted, zero].map(Into::into));

        self.0.switch_to_block(not_vector);
        let is_dict = self.0.ins().icmp_imm_s(IntCC::Equal, kind, Kind::Dict as i64);
        self.leave_unless(is_dict, other);
        let shape = self.load(word, DICT_SHAPE);
        self.leave_unless(shape, other);
        // The empty record has no block.
        self.0.ins().brif(items, record, &[], other, &[]);
        self.0.switch_to_block(record);
        let (count, bits) = (self.load(shape, SHAPE_LENGTH), self.load(shape, SHAPE_FLOATS));
        let size = self.0.ins().ushr_imm_s(count, 1);
        self.0.ins().jump(emptying, &[items, size, count, bits].map(Into::into));

        self.0.switch_to_block(emptying);
        self.release_items(items, length, floats, other);
        self.recycle_block(block, words);
        self.recycle(word);
        self.0.ins().jump(freed, &[]);
    }

    fn release_items(&mut self, items: Value, length: Value, floats: Value, other: Block) {
        let [next, boxed, released, done] = [(); 4].map(|()| self.0.create_block());
        let index = self.0.append_block_param(next, I64);
        let (zero, count) = (self.0.ins().iconst(I64, 0), self.0.ins().ushr_imm_s(length, 1));
        self.0.ins().jump(next, &[zero.into()]);

        self.0.switch_to_block(next);
        let has_more = self.0.ins().icmp(IntCC::UnsignedLessThan, index, count);
        self.leave_unless(has_more, done);
        let (following, shifted) = (self.0.ins().iadd_imm_s(index, 1), self.0.ins().ushr(floats, index));
        let is_float = self.0.ins().band_imm_s(shifted, 1);
        self.0.ins().brif(is_float, next, &[following.into()], boxed, &[]);
        self.0.switch_to_block(boxed);
        let offset = self.0.ins().imul_imm_s(index, WORD_BYTES as i64);
        let address = self.0.ins().iadd(items, offset);
        let item = self.load(address, 0);
        self.release(item, released);
        self.free_leaf(item, released, other);

        self.0.switch_to_block(released);
        let nil = self.0.ins().iconst(I64, NIL as i64);
        self.0.ins().store(TRUSTED, nil, address, 0);
        self.0.ins().jump(next, &[following.into()]);
        self.0.switch_to_block(done);
    }

    fn recycle_block(&mut self, block: Value, words: Value) {
        // The free lists lie in a row, in the order of their sizes.
        let size = |words| BlockSize::for_words(words).expect("this size is small");
        let (smallest, grain) = (size(1).free_list_address(), size(1).words());
        let last = self.0.ins().iadd_imm_s(words, -1);
        let index = self.0.ins().ushr_imm_s(last, i64::from(grain.ilog2()));
        let offset = self.0.ins().imul_imm_s(index, (size(grain + 1).free_list_address() - smallest) as i64);
        let free_list = self.0.ins().iadd_imm_s(offset, smallest as i64);
        push(self.0, free_list, block);
    }

    fn recycle(&mut self, word: Value) {
        let object = self.0.ins().band_imm_s(word, !TAG_MASK as i64);
        recycle(self.0, object);
    }
}

/// Pushes an object, by its untagged address, onto the free list.
pub fn recycle(builder: &mut FunctionBuilder<'_>, object: Value) {
    if IS_MALLOC_POOL {
        let signature = Signature { params: vec![AbiParam::new(I64)], ..Signature::new(CallConv::SystemV) };
        let signature = builder.import_signature(signature);
        let callee = builder.ins().iconst(I64, free_to_malloc as *const () as i64);
        builder.ins().call_indirect(signature, callee, &[object]);
        return;
    }
    let free_list = builder.ins().iconst(I64, free_list_address() as i64);
    push(builder, free_list, object);
}

fn push(builder: &mut FunctionBuilder<'_>, free_list: Value, object: Value) {
    let next = builder.ins().load(I64, TRUSTED, free_list, 0);
    builder.ins().store(TRUSTED, next, object, 0);
    builder.ins().store(TRUSTED, object, free_list, 0);
}

/// The address of the count of any value that is not immediate.
pub fn count_address(builder: &mut FunctionBuilder<'_>, word: Value) -> Value {
    // A shift of 32 bits looks only at the low five bits of its count, which are the tag.
    let table = builder.ins().iconst(I32, i64::from(COUNT_DISTANCES));
    let shifted = builder.ins().ushr(table, word);
    let byte = builder.ins().ireduce(I8, shifted);
    let distance = builder.ins().sextend(I64, byte);
    builder.ins().iadd(word, distance)
}
