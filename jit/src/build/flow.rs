//! Branches, jumps and the merging of paths.

use shino_runtime::Status;
use shino_runtime::jit::{Code, ExitReason, Instruction, Op as Bytecode, Operand, Pc, Types};

use super::state::Locals;
use super::{Builder, Ended, Flow};
use crate::ir::{Block, BlockData, Condition, Op, Repr, Value};

/// A path that is waiting to be merged. Its block has no terminator yet.
pub(super) struct Edge {
    block: Block,
    locals: Locals,
}

/// Whether an instruction only rearranges the builder's own state, and so makes no code.
pub(super) fn only_moves_values(instruction: &Instruction) -> bool {
    let is_plain = |operand: Operand| operand.variable().is_none();
    match instruction.op {
        Bytecode::Jump | Bytecode::Drop | Bytecode::Unbind => true,
        Bytecode::Move | Bytecode::SaveStatus => is_plain(instruction.dst) && is_plain(instruction.a),
        _ => false,
    }
}

pub(super) fn flag_liveness(code: &Code) -> Vec<bool> {
    // Only `Loop` jumps backwards, and no loop starts with a flag that matters.
    let mut is_live = vec![false; code.instructions.len() + 1];
    for (pc, instruction) in code.instructions.iter().enumerate().rev() {
        let at_target = instruction.jumps() && is_live[instruction.target as usize];
        is_live[pc] = match instruction.op {
            Bytecode::SaveStatus => true,
            Bytecode::Succeeded | Bytecode::Check | Bytecode::Return if instruction.a == Operand::None => true,
            op if op.sets_flag() => false,
            Bytecode::Loop | Bytecode::Return => false,
            Bytecode::Jump => at_target,
            _ => at_target || is_live[pc + 1],
        };
    }
    is_live
}

impl Builder<'_> {
    pub fn new_block(&mut self, is_cold: bool) -> Block {
        self.function.blocks.push(BlockData { is_cold, ..BlockData::default() })
    }

    pub fn is_cold(&self) -> bool {
        self.function.blocks[self.block].is_cold
    }

    /// Marks the rest of this path as rare.
    pub fn mark_cold(&mut self) {
        self.function.blocks[self.block].is_cold = true;
    }

    fn suspend(&self) -> Edge {
        Edge { block: self.block, locals: self.locals.clone() }
    }

    /// Builds both sides of a branch, and goes on with the value of whichever of them goes on.
    pub fn choose(
        &mut self,
        condition: Value,
        if_true: impl FnOnce(&mut Self) -> Flow<Value>,
        if_false: impl FnOnce(&mut Self) -> Flow<Value>,
    ) -> Flow<Value> {
        let blocks = [self.new_block(self.is_cold()), self.new_block(self.is_cold())];
        self.emit(Op::Branch(blocks[0], blocks[1]), &[condition]);
        let before = self.locals.clone();
        let mut edges = Vec::new();
        let mut carry_on = |this: &mut Self, result: Flow<Value>| {
            if let Ok(value) = result {
                // The value is merged as one more register.
                this.locals.registers.push(Some(value));
                edges.push(this.suspend());
            }
        };
        self.block = blocks[0];
        let result = if_true(self);
        carry_on(self, result);
        (self.block, self.locals) = (blocks[1], before);
        let result = if_false(self);
        carry_on(self, result);
        self.merge(edges)?;
        Ok(self.locals.registers.pop().flatten().expect("each side gave a value"))
    }

    /// As `choose`, for sides that give nothing.
    pub fn fork(
        &mut self,
        condition: Value,
        if_true: impl FnOnce(&mut Self) -> Flow,
        if_false: impl FnOnce(&mut Self) -> Flow,
    ) -> Flow {
        let nil = self.function.nil();
        self.choose(condition, |this| if_true(this).map(|()| nil), |this| if_false(this).map(|()| nil)).map(drop)
    }

    /// Goes on with the paths that have jumped to the current instruction, and the one that falls into it.
    pub fn arrive(&mut self, flow: Flow) -> Flow {
        let frame = self.frame_mut();
        let Some(mut edges) = frame.pending.remove(&frame.pc) else { return flow };
        if flow.is_ok() {
            self.forget_dead_flag();
            edges.push(self.suspend());
        }
        self.merge(edges)
    }

    fn merge(&mut self, mut edges: Vec<Edge>) -> Flow {
        if edges.len() <= 1 {
            let Edge { block, locals } = edges.pop().ok_or(Ended)?;
            (self.block, self.locals) = (block, locals);
            return Ok(());
        }
        let merged = self.new_block(edges.iter().all(|edge| self.function.blocks[edge.block].is_cold));
        let mut locals = edges[0].locals.clone();
        let mut args = vec![Vec::new(); edges.len()];
        let nil = self.function.nil();
        for place in locals.places() {
            if edges.iter().all(|edge| edge.locals.get(place) == locals.get(place)) {
                continue;
            }
            let values: Vec<_> = edges.iter().map(|edge| edge.locals.get(place).unwrap_or(nil)).collect();
            let types = values.iter().fold(Types::NONE, |types, &value| types | self.types(value));
            let value = self.common_name(&values, types).unwrap_or_else(|| {
                args.iter_mut().zip(&values).for_each(|(args, &value)| args.push(value));
                self.function.add_param(merged, Repr::Tagged, types, self.origin())
            });
            locals.set(place, value);
        }
        if edges.iter().any(|edge| edge.locals.checkpoint != locals.checkpoint) {
            locals.checkpoint = None;
        }
        for (edge, args) in edges.iter().zip(args) {
            self.block = edge.block;
            self.emit(Op::Jump(merged), &args);
        }
        (self.block, self.locals) = (merged, locals);
        Ok(())
    }

    /// The best-known name that these share, if they are one value and that name says as much as they all do.
    fn common_name(&self, values: &[Value], types: Types) -> Option<Value> {
        let is_shared = |name: &Value| values.iter().all(|&value| self.names_of(value).any(|known| known == *name));
        self.names_of(values[0]).find(is_shared).filter(|&name| self.types(name).within(types))
    }

    /// A value, and then each that it is another name of.
    pub fn names_of(&self, value: Value) -> impl Iterator<Item = Value> {
        std::iter::successors(Some(value), |&value| {
            self.function[value].op.is_alias().then(|| self.function[value].args[0])
        })
    }

    /// Ends the path with a jump forward in the innermost frame.
    pub fn jump(&mut self, target: Pc) -> Ended {
        let from = self.frame().pc;
        let ended = self.run_ahead(target);
        self.frame_mut().pc = from;
        ended
    }

    pub fn jump_to_next(&mut self) -> Ended {
        self.jump(self.frame().pc + 1)
    }

    /// Takes a path through the instructions that make no code before it is merged with others. That way the path of a
    /// constant status reaches its own side of the test that follows, as that of an inlined predicate does.
    fn run_ahead(&mut self, mut pc: Pc) -> Ended {
        let code = self.frame().code.clone();
        loop {
            self.frame_mut().pc = pc;
            if self.is_in_entering_frame() && self.unit.site().is_some_and(|site| !site.span.contains(&pc)) {
                return self.leave_unit();
            }
            self.leave_loops(Some(pc));
            let instruction = &code.instructions[pc as usize];
            let is_free = match instruction.op {
                _ if code.loops.iter().any(|site| site.span.start == pc) => false,
                Bytecode::Succeeded | Bytecode::LoadStatus => self.constant_status(instruction.a).is_some(),
                Bytecode::Return => self.frames.len() > 1 && instruction.b.variable().is_none(),
                _ => only_moves_values(instruction),
            };
            if !is_free {
                self.forget_dead_flag();
                let edge = self.suspend();
                self.frame_mut().pending.entry(pc).or_default().push(edge);
                return Ended;
            }
            if let Err(ended) = self.instruction(instruction) {
                return ended;
            }
            pc += 1;
        }
    }

    /// Hands the current instruction to the interpreter, since it lies outside the loop that the unit is made of.
    pub fn leave_unit(&mut self) -> Ended {
        self.locals.checkpoint = Some(self.state_here());
        self.exit(ExitReason::LoopEnd)
    }

    /// Ends a test whose result is known.
    pub fn decide(&mut self, test: &Instruction, result: bool) -> Flow {
        self.use_up_operands(test);
        if result == test.when { Err(self.jump(test.target)) } else { Ok(()) }
    }

    /// Ends a test with a branch.
    pub fn decide_by(&mut self, test: &Instruction, condition: Value) -> Flow {
        self.fork(condition, |this| this.decide(test, true), |this| this.decide(test, false))
    }

    fn constant_status(&self, operand: Operand) -> Option<i64> {
        match operand {
            Operand::Constant(index) => self.frame().code.constants[index as usize].as_int(),
            Operand::Temp(register) | Operand::Local(register) => self.function.as_int(self.register(register)?),
            _ => self.function.as_int(self.locals.flag),
        }
    }

    /// A saved status, or the flag if there is no operand.
    pub fn status(&mut self, operand: Operand) -> Flow<Value> {
        if operand == Operand::None {
            return Ok(self.locals.flag);
        }
        let status = self.read(operand, Types::INT)?;
        self.guard(status, Types::INT)
    }

    fn status_is(&mut self, operand: Operand, wanted: Status) -> Flow<Value> {
        let args = [self.status(operand)?, self.function.int(wanted as i64)];
        Ok(self.emit(Op::Compare(Condition::Equal), &args))
    }

    pub fn succeeded(&mut self, test: &Instruction) -> Flow {
        if let Some(status) = self.constant_status(test.a) {
            return self.decide(test, status == Status::Success as i64);
        }
        let condition = self.status_is(test.a, Status::Success)?;
        self.decide_by(test, condition)
    }

    pub fn check_status(&mut self, operand: Operand) -> Flow {
        let has_failed = self.status_is(operand, Status::CommandFailure)?;
        self.check(has_failed, false, ExitReason::Raise);
        Ok(())
    }
}
