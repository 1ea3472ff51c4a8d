//! Cells, and the list that a loop collects.

use shino_runtime::Status;
use shino_runtime::jit::{ExitReason, Feedback, Helper, Instruction, Op as Bytecode, Types, layout};

use super::{Builder, Flow};
use crate::ir::{Condition, Object, Op, Place, Value};

/// The last index of a list that compiled code walks to by itself.
const EARLY: i64 = 3;

fn place_of(op: Bytecode) -> Place {
    if matches!(op, Bytecode::Head | Bytecode::SetHead) { Place::Head } else { Place::Rest }
}

impl Builder<'_> {
    pub fn cons(&mut self, instruction: &Instruction) -> Flow {
        let parts = [self.read(instruction.a, Types::VALUE)?, self.read(instruction.b, Types::VALUE)?];
        let cell = self.emit(Op::New(Object::Cell), &parts);
        self.finish(instruction, cell)
    }

    pub fn cell_field(&mut self, instruction: &Instruction) -> Flow {
        let seen = self.feedback()?;
        let types = seen.map_or(Types::VALUE, Feedback::a);
        let list = self.read(instruction.a, types)?;
        let list = if self.likely_types(list, types) == Types::CELL { self.guard(list, Types::CELL)? } else { list };
        let value = self.choose_by_type(
            list,
            Types::CELL,
            |this, cell| {
                let value = this.emit(Op::Load(place_of(instruction.op)), &[cell]);
                this.guard_if_single(value, seen.map_or(Types::VALUE, Feedback::c))
            },
            |this, _| Err(this.finish_missing(instruction)),
        )?;
        self.finish_with(instruction, value, Status::Success)
    }

    /// `nth` of a list, if the index is a small constant.
    pub fn early_item(&mut self, list: Value, index: Value) -> Flow<Option<Value>> {
        let Some(index @ 0..=EARLY) = self.function.as_int(index) else { return Ok(None) };
        let (mut cell, mut passed) = (self.guard(list, Types::CELL)?, Vec::new());
        for _ in 0..index {
            passed.push(cell);
            let rest = self.emit(Op::Load(Place::Rest), &[cell]);
            cell = self.guard(rest, Types::CELL)?;
            // A circular list is for the primitive to refuse.
            for &earlier in &passed {
                let is_circular = self.emit(Op::Compare(Condition::Equal), &[cell, earlier]);
                self.check(is_circular, false, ExitReason::Range);
            }
        }
        let item = self.emit(Op::Load(Place::Head), &[cell]);
        self.guard_if_single(item, self.access(0).found()).map(Some)
    }

    /// The items of a list whose cells were all made in this unit. It is guarded to be as long as it was then.
    pub fn items_of_new_list(&mut self, mut list: Value) -> Flow<Option<Vec<Value>>> {
        let made_rest = |&cell: &Value| {
            let made = &self.function[self.function.original(cell)];
            (made.op == Op::New(Object::Cell)).then(|| made.args[1])
        };
        let cells: Vec<_> = std::iter::successors(Some(list), made_rest).collect();
        if cells.last().is_none_or(|&end| self.types(end) != Types::NIL) {
            return Ok(None);
        }
        let mut items = Vec::new();
        for _ in 1..cells.len() {
            let cell = self.guard(list, Types::CELL)?;
            items.push(self.emit(Op::Load(Place::Head), &[cell]));
            list = self.emit(Op::Load(Place::Rest), &[cell]);
        }
        self.guard(list, Types::NIL).map(|_| Some(items))
    }

    pub fn set_cell_field(&mut self, instruction: &Instruction) -> Flow {
        self.feedback()?;
        let list = self.read(instruction.a, Types::VALUE)?;
        let cell = self.guard_for(list, Types::CELL, ExitReason::Raise)?;
        let value = self.read(instruction.b, Types::VALUE)?;
        let link = self.emit(Op::Load(Place::Link), &[cell]);
        let is_code = self.emit(Op::HasBits(layout::LINK_WATCHED), &[link]);
        self.check(is_code, false, ExitReason::CodeChange);
        self.emit(Op::Swap(place_of(instruction.op)), &[cell, value]);
        self.use_up_operands(instruction);
        Ok(())
    }

    pub fn take_collected(&mut self, instruction: &Instruction) -> Flow {
        let name = self.vm.names.collected;
        let collected = self.content(name);
        let collected = self.guard(collected, Types::VALUE)?;
        let nil = self.function.nil();
        self.set_content(name, nil);
        // An older state would share the list, which could then not be reversed in place.
        self.locals.checkpoint = None;
        let list = if collected == nil { nil } else { self.emit(Op::Helper(Helper::Reverse), &[collected]) };
        self.finish(instruction, list)
    }
}
