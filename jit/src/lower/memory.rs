//! Loads and stores: where each `Place` is.

use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{self as clif, InstBuilder};
use shino_runtime::jit::layout::*;

use super::Lowerer;
use super::emit::{TRUSTED, WORD_BYTES};
use crate::ir::{Layout, Place, Repr, Value};

pub fn layout_word(layout: Layout) -> Word {
    match layout {
        Layout::Items => Kind::Vector as Word,
        Layout::FloatItems => Kind::FloatVector as Word,
        Layout::Record(shape) => shape.address(),
        Layout::Table => NO_SHAPE,
    }
}

impl Lowerer<'_> {
    pub fn has_layout(&mut self, word: Value, wanted: Layout) -> clif::Value {
        let word = self.get(word);
        self.equals(word, layout_word(wanted))
    }

    fn address(&mut self, place: Place, args: &[Value]) -> (clif::Value, i32) {
        let in_object = |this: &mut Self, offset| (this.get(args[0]), offset);
        match place {
            Place::Variable(name, _) => (self.constant(name.value_slot() as Word), 0),
            Place::Register(register) => (self.arguments[1], register as i32 * WORD_BYTES),
            Place::Head => in_object(self, CELL_HEAD),
            Place::Rest => in_object(self, CELL_REST),
            Place::Link => in_object(self, CELL_LINK),
            Place::Referent => in_object(self, INDIRECT_CONTENT),
            Place::Function => in_object(self, 0),
            Place::Length => in_object(self, VECTOR_LENGTH),
            Place::VectorLayout => in_object(self, BOXED_KIND),
            Place::DictLayout => in_object(self, DICT_SHAPE),
            Place::Items | Place::Fields => in_object(self, BOXED_PAYLOAD),
            Place::Field(index) | Place::FloatField(index) => (self.get(args[1]), i32::from(index) * WORD_BYTES),
            Place::Item(_) | Place::ObjectItem(_) | Place::IntItem | Place::FloatItem(_) => {
                let (items, index) = (self.get(args[1]), self.get(args[2]));
                self.indexed(items, index)
            }
            Place::Capture(index) => {
                // The capture list has a reference and a variable for each.
                let closure = self.get(args[0]);
                let first = self.load(closure, CELL_HEAD);
                ((0..2 * index).fold(first, |cell, _| self.load(cell, CELL_REST)), CELL_HEAD)
            }
            Place::Byte => {
                let (bytes, index) = (self.get(args[1]), self.get(args[2]));
                let index = self.untag(index);
                (self.builder.ins().iadd(bytes, index), 0)
            }
        }
    }

    pub fn load_place(&mut self, inst: Value, place: Place, args: &[Value]) -> clif::Value {
        let (address, offset) = self.address(place, args);
        match place {
            Place::Byte => {
                let byte = self.builder.ins().uload8(I64, TRUSTED, address, offset);
                self.tag(byte)
            }
            Place::Capture(_) => {
                let reference = self.load(address, offset);
                self.offset(reference, INDIRECT_TAG as i64 - BOXED_TAG as i64)
            }
            _ => self.builder.ins().load(
                if self.ir[inst].repr == Repr::Float { F64 } else { I64 },
                TRUSTED,
                address,
                offset,
            ),
        }
    }

    pub fn store_place(&mut self, place: Place, args: &[Value]) {
        let ((address, offset), content) = (self.address(place, args), self.get(args[place.operand_count()]));
        self.store(content, address, offset);
    }

    pub fn swap_place(&mut self, place: Place, args: &[Value]) -> clif::Value {
        let ((address, offset), content) = (self.address(place, args), self.get(args[place.operand_count()]));
        let old = self.load(address, offset);
        self.store(content, address, offset);
        old
    }
}
