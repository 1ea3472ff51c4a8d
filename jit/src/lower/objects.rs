//! Making objects from the free lists, pushing on vectors, and walking records.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::F64;
use cranelift_codegen::ir::{self as clif, InstBuilder};
use shino_runtime::jit::layout::*;
use shino_runtime::jit::{BlockSize, Helper, Types, free_list_address};

use super::Lowerer;
use super::emit::{TRUSTED, WORD_BYTES};
use crate::ir::{Object, Repr, Value};

impl Lowerer<'_> {
    /// Pops a free list, which `refill` makes not empty.
    fn pop_free(&mut self, list: Word, refill: impl FnOnce(&mut Self)) -> clif::Value {
        let list = self.constant(list);
        let usual = |this: &mut Self, empty| {
            let first = this.load(list, 0);
            this.continue_if(first, true, empty);
            [first]
        };
        let [first] = self.either(true, usual, |this| {
            refill(this);
            [this.load(list, 0)]
        });
        let next = self.load(first, 0);
        self.store(next, list, 0);
        first
    }

    fn allocate(&mut self, tag: Word, words: &[clif::Value]) -> clif::Value {
        let object = self.pop_free(free_list_address(), |this| this.rare_helper(Helper::Refill, &[]));
        self.store_all(words, object, 0);
        self.offset(object, tag as i64)
    }

    fn allocate_boxed(&mut self, kind: Kind, tag: Word, contents: &[clif::Value]) -> clif::Value {
        let header = [self.constant(kind as Word), self.constant(1)];
        self.allocate(tag, &[&header, contents].concat())
    }

    fn allocate_block(&mut self, size: BlockSize, words: &[clif::Value]) -> clif::Value {
        let block = self.pop_free(size.free_list_address(), |this| {
            let words = this.constant(size.words() as Word);
            this.rare_helper(Helper::RefillBlocks, &[words]);
        });
        self.store_all(words, block, 0);
        block
    }

    pub fn box_float(&mut self, float: clif::Value) -> clif::Value {
        self.allocate_boxed(Kind::Float, BOXED_TAG, &[float])
    }

    fn new_cell(&mut self, head: clif::Value, rest: clif::Value) -> clif::Value {
        let words = [self.constant(0), head, rest, self.constant(1)];
        self.allocate(CELL_TAG, &words)
    }

    pub fn start_list(&mut self) -> clif::Value {
        let nil = self.constant(NIL);
        let start = self.new_cell(nil, nil);
        self.set_last_cell(start, start);
        start
    }

    /// The head of the cell before a growing list is the address of the last cell, disguised as an integer.
    fn set_last_cell(&mut self, start: clif::Value, last: clif::Value) {
        let disguised = self.offset(last, INT_TAG as i64);
        self.store(disguised, start, CELL_HEAD);
    }

    pub fn append(&mut self, start: Value, item: Value) {
        let (start, item, nil) = (self.get(start), self.get(item), self.constant(NIL));
        let cell = self.new_cell(item, nil);
        let disguised = self.load(start, CELL_HEAD);
        self.store(cell, disguised, CELL_REST - INT_TAG as i32);
        self.set_last_cell(start, cell);
    }

    pub fn finish_list(&mut self, start: Value) -> clif::Value {
        let (start, nil) = (self.get(start), self.constant(NIL));
        let list = self.load(start, CELL_REST);
        self.store(nil, start, CELL_REST);
        list
    }

    pub fn new_object(&mut self, object: Object, args: &[Value]) -> clif::Value {
        let args = self.all(args);
        let block_for = |words: usize| BlockSize::for_words(words).expect("the builder makes only small objects");
        match object {
            Object::Cell => self.new_cell(args[0], args[1]),
            Object::Reference => self.allocate_boxed(Kind::Reference, INDIRECT_TAG, &args),
            Object::Vector | Object::FloatVector => {
                let size = block_for(args.len() + 1);
                let capacity = self.constant(tag_int(size.words() as i64 - 1));
                let block = self.allocate_block(size, &[&[capacity], &args[..]].concat());
                let contents = [self.offset(block, WORD_BYTES.into()), self.constant(tag_int(args.len() as i64))];
                self.allocate_boxed(
                    if object == Object::Vector { Kind::Vector } else { Kind::FloatVector },
                    BOXED_TAG,
                    &contents,
                )
            }
            Object::Record(shape) => {
                let fields =
                    if args.is_empty() { self.constant(0) } else { self.allocate_block(block_for(args.len()), &args) };
                let contents = [fields, self.constant(shape.address())];
                self.allocate_boxed(Kind::Dict, BOXED_TAG, &contents)
            }
            Object::Copy | Object::Collected => unreachable!("only an exit makes these"),
            Object::Closure(id) => {
                let args = [self.address_of(self.vm), self.address_of(&*self.ir.lambdas[id]), self.lay_out(&args)];
                self.helper::<1>(Helper::MakeClosure, &args)[0]
            }
        }
    }

    /// The runtime grows the vector, and changes its layout where the item calls for that.
    pub fn push(&mut self, vector: Value, item: Value) {
        let (is_unboxed, may_be_float) = (self.ir[item].repr == Repr::Float, self.ir[item].types.meets(Types::FLOAT));
        let (vector, item) = (self.get(vector), self.get(item));
        let usual = |this: &mut Self, rare| {
            let kind = this.load(vector, BOXED_KIND);
            let has_layout = this.equals(kind, if is_unboxed { Kind::FloatVector } else { Kind::Vector } as Word);
            this.continue_if(has_layout, true, rare);
            let (items, length) = (this.load(vector, BOXED_PAYLOAD), this.load(vector, VECTOR_LENGTH));
            let capacity = this.load(items, VECTOR_CAPACITY);
            let has_room = this.builder.ins().icmp(IntCC::UnsignedLessThan, length, capacity);
            this.continue_if(has_room, true, rare);
            if may_be_float {
                let is_first = this.equals(length, tag_int(0));
                this.continue_if(is_first, false, rare);
            }
            let (address, offset) = this.indexed(items, length);
            this.store(item, address, offset);
            let longer = this.offset(length, 2);
            this.store(longer, vector, VECTOR_LENGTH);
            []
        };
        self.either(true, usual, |this| {
            let item = if is_unboxed { this.box_float(item) } else { item };
            this.rare_helper(Helper::Push, &[vector, item]);
            []
        });
    }

    /// Goes to `table` unless the dictionary is a record, and gives its shape.
    fn shape_of(&mut self, dictionary: clif::Value, table: clif::Block) -> clif::Value {
        let shape = self.load(dictionary, DICT_SHAPE);
        self.continue_if(shape, true, table);
        shape
    }

    pub fn next_key(&mut self, inst: Value) -> clif::Value {
        let args = self.all(&self.ir[inst].args);
        let (dictionary, place) = (args[0], args[1]);
        let in_record = |this: &mut Self, table| {
            let shape = this.shape_of(dictionary, table);
            let before_end = |this: &mut Self, end| {
                let length = this.load(shape, SHAPE_LENGTH);
                let has_more = this.builder.ins().icmp(IntCC::SignedLessThan, place, length);
                this.continue_if(has_more, true, end);
                let keys = this.load(shape, SHAPE_KEYS);
                let (address, offset) = this.indexed(keys, place);
                let key = this.load(address, offset);
                this.retain(key, Types::STRING);
                let index = this.untag(place);
                [key, this.offset(index, 1)]
            };
            this.either(false, before_end, |this| [this.constant(NIL), this.constant(0)])
        };
        let [key, next] = self.either(false, in_record, |this| this.helper(Helper::NextKey, &args));
        self.statuses.insert(inst, next);
        key
    }

    pub fn entry_value(&mut self, dictionary: Value, place: Value) -> clif::Value {
        let (dictionary, place) = (self.get(dictionary), self.get(place));
        let in_record = |this: &mut Self, table| {
            let shape = this.shape_of(dictionary, table);
            let (fields, index) = (this.load(dictionary, BOXED_PAYLOAD), this.offset(place, -2));
            let (address, offset) = this.indexed(fields, index);
            let tagged = |this: &mut Self, float| {
                let (floats, bit) = (this.load(shape, SHAPE_FLOATS), this.untag(index));
                let shifted = this.builder.ins().ushr(floats, bit);
                let is_float = this.masked(shifted, 1);
                this.continue_if(is_float, false, float);
                let value = this.load(address, offset);
                this.retain(value, Types::VALUE);
                [value]
            };
            this.either(false, tagged, |this| {
                let float = this.builder.ins().load(F64, TRUSTED, address, offset);
                [this.box_float(float)]
            })
        };
        self.either(false, in_record, |this| this.helper(Helper::EntryValue, &[dictionary, place]))[0]
    }
}
