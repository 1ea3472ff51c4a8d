//! Cells, and the list that a loop collects.

use shino_runtime::Status;
use shino_runtime::jit::{ExitReason, Feedback, Helper, Instruction, Op as Bytecode, Types, layout};

use super::{Builder, Flow};
use crate::ir::{Object, Op, Place};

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
