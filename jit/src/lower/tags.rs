//! Tests of a value's type.

use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{self as clif, InstBuilder};
use shino_runtime::jit::Types;
use shino_runtime::jit::layout::*;

use super::Lowerer;
use super::emit::TRUSTED;
use crate::ir::{LambdaId, Value};

/// The types that share a tag, and that the first word of the object tells apart.
pub const BOXED: Types = Types::FLOAT.with(Types::VECTOR).with(Types::DICT).with(Types::BIG);

impl Lowerer<'_> {
    pub fn branch_on_type(&mut self, value: Value, wanted: Types, if_so: clif::Block, if_not: clif::Block) {
        let (word, known) = (self.get(value), self.ir[value].types);
        let cost = |types: Types| if types.meets(Types::OTHER) { usize::MAX } else { types.members().count() };
        // The other types have no test of their own, and a tag is quicker to test than a kind.
        let (inside, outside) = (known & wanted, known - wanted);
        let is_inverted = (cost(outside), outside.meets(BOXED)) < (cost(inside), inside.meets(BOXED));
        let (types, found, missed) = if is_inverted { (outside, if_not, if_so) } else { (inside, if_so, if_not) };

        let mut groups: Vec<_> = (types - BOXED).members().chain([types & BOXED]).filter(|it| !it.is_empty()).collect();
        let Some(last) = groups.pop() else { return self.goto(missed, &[]) };
        for group in groups {
            let next = self.block();
            self.branch_on_group(word, known, group, found, next);
            self.builder.switch_to_block(next);
        }
        self.branch_on_group(word, known, last, found, missed);
    }

    /// `group` is one type, or some of the boxed ones.
    fn branch_on_group(
        &mut self,
        word: clif::Value,
        known: Types,
        group: Types,
        if_so: clif::Block,
        if_not: clif::Block,
    ) {
        let holds = match group {
            Types::INT => self.masked(word, INT_TAG),
            Types::NIL => self.equals(word, NIL),
            Types::CELL => self.has_tag(word, CELL_TAG),
            Types::SYMBOL => self.has_tag(word, SYMBOL_TAG),
            Types::INDIRECT => self.has_tag(word, INDIRECT_TAG),
            Types::STRING if !known.meets(Types::OTHER) => self.has_tag(word, STRING_TAG),
            Types::STRING => {
                // A variable has the same tag, but no count.
                let has_tag = self.has_tag(word, STRING_TAG);
                self.continue_if(has_tag, true, if_not);
                self.load(word, STRING_COUNT)
            }
            _ if (known & (BOXED | Types::OTHER)).within(group) => self.has_tag(word, BOXED_TAG),
            _ => {
                if !known.within(BOXED) {
                    let is_boxed = self.has_tag(word, BOXED_TAG);
                    self.continue_if(is_boxed, true, if_not);
                }
                let kind = self.builder.ins().load(I64, TRUSTED, word, BOXED_KIND);
                self.masked(kind, group.bits().into())
            }
        };
        if self.loop_body == Some(if_so) {
            self.branch_falling_into_true(holds, if_so, if_not);
        } else {
            self.branch(holds, if_so, if_not);
        }
    }

    pub fn is_closure_of(&mut self, cell: Value, id: LambdaId) -> clif::Value {
        let cell = self.get(cell);
        let link = self.load(cell, CELL_LINK);
        self.equals(link, self.ir.lambdas[id].link())
    }
}
