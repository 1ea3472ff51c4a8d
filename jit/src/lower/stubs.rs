//! Small functions that keep every register, so that a rare call costs the code around it nothing.
//!
//! Such a function saves what it uses, and a call into Rust uses everything. So freeing, which is not so rare, first
//! tries a stub that handles floats, short strings and flat lists in a few registers.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{AbiParam, Block, FuncRef, InstBuilder, MemFlagsData, Signature, Value};
use cranelift_codegen::isa::CallConv;
use cranelift_frontend::FunctionBuilder;
use shino_runtime::jit::layout::*;
use shino_runtime::jit::{IS_MALLOC_POOL, free_list_address, free_to_malloc};

const TRUSTED: MemFlagsData = MemFlagsData::trusted();

/// Only passes its arguments on.
pub fn trampoline(builder: &mut FunctionBuilder<'_>, target: FuncRef, args: &[Value]) {
    builder.ins().call(target, args);
    builder.ins().return_(&[]);
}

/// Frees a dead object as `pool::destroy` would, and leaves the hard cases to `destroy`.
pub fn free(builder: &mut FunctionBuilder<'_>, destroy: FuncRef, args: &[Value]) {
    let mut stub = Stub(builder);
    let [next_object, cell, head_is_dead, unlink, leaf, hard, done] = [(); 7].map(|()| stub.0.create_block());
    let word = stub.0.append_block_param(next_object, I64);
    stub.0.ins().jump(next_object, &[args[0].into()]);

    stub.0.switch_to_block(next_object);
    let is_cell = stub.has_tag(word, CELL_TAG);
    stub.0.ins().brif(is_cell, cell, &[], leaf, &[]);

    stub.0.switch_to_block(cell);
    let link = stub.load(word, CELL_LINK);
    let is_lambda = stub.0.ins().band_imm_s(link, LINK_LAMBDA as i64);
    stub.leave_if(is_lambda, hard);
    let head = stub.load(word, CELL_HEAD);
    stub.release(head, unlink);
    stub.0.ins().jump(head_is_dead, &[]);
    stub.0.switch_to_block(head_is_dead);
    stub.free_leaf(head, unlink, hard);

    stub.0.switch_to_block(unlink);
    let rest = stub.load(word, CELL_REST);
    stub.recycle(word);
    stub.release(rest, done);
    stub.0.ins().jump(next_object, &[rest.into()]);

    stub.0.switch_to_block(leaf);
    stub.free_leaf(word, done, hard);
    stub.0.switch_to_block(hard);
    trampoline(stub.0, destroy, &[word]);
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

    /// Frees a dead short string or float, and goes to `freed`. Anything else goes to `other` untouched.
    fn free_leaf(&mut self, word: Value, freed: Block, other: Block) {
        let [string, not_string, boxed, simple] = [(); 4].map(|()| self.0.create_block());
        let is_string = self.has_tag(word, STRING_TAG);
        self.0.ins().brif(is_string, string, &[], not_string, &[]);
        self.0.switch_to_block(string);
        let header = self.load(word, STRING_SHORT);
        let is_short = self.0.ins().band_imm_s(header, 1);
        self.0.ins().brif(is_short, simple, &[], other, &[]);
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
    let next = builder.ins().load(I64, TRUSTED, free_list, 0);
    builder.ins().store(TRUSTED, next, object, 0);
    builder.ins().store(TRUSTED, object, free_list, 0);
}

/// The address of the count of any word that is not immediate.
pub fn count_address(builder: &mut FunctionBuilder<'_>, word: Value) -> Value {
    let (table, tag) =
        (builder.ins().iconst(I64, COUNT_OFFSETS as i64), builder.ins().band_imm_s(word, BOXED_TAG as i64));
    let offsets = builder.ins().ushr(table, tag);
    let (object, offset) = (builder.ins().band_imm_s(word, !TAG_MASK as i64), builder.ins().band_imm_s(offsets, 0xff));
    builder.ins().iadd(object, offset)
}
