//! The verifier. The interpreter checks no operand, target or binding, so all bytecode passes here first.
//!
//! It knows no types. That a loop's counter and a saved status are integers is up to the generator.

use std::fmt;

use crate::code::{AsCode, Bytecode, Field, Handler, HandlerKind, Instruction, Op, Operand, Pc};
use crate::value::Types;

#[derive(PartialEq, Debug)]
pub(super) struct Fault {
    pc: Pc,
    rule: Rule,
}

/// What is wrong.
#[derive(PartialEq, Debug)]
enum Rule {
    /// The field does not hold what the opcode table says.
    Field(Field),
    /// The operands do not fit together as the opcode needs.
    Operands,
    /// A handler, a loop or a resume point lies outside the code or the frame.
    Table,
    RunsOffTheEnd,
    /// Paths meet with different numbers of bindings, or make too many, or undo too many.
    Bindings,
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?} at instruction {}", self.rule, self.pc)
    }
}

/// `parameters` is the most bindings that a call makes before the body starts.
pub(super) fn verify(code: &Bytecode, parameters: usize) -> Result<(), Fault> {
    for (pc, instruction) in (0..).zip(&code.instructions) {
        if let Some(&field) = instruction.op.fields().iter().find(|&&field| !holds(code, pc, instruction, field)) {
            return Err(Fault { pc, rule: Rule::Field(field) });
        }
        if !operands_agree(code, instruction) {
            return Err(Fault { pc, rule: Rule::Operands });
        }
    }
    if code.instructions.last().is_none_or(|last| last.op.falls_through()) {
        return Err(Fault { pc: code.instructions.len() as Pc, rule: Rule::RunsOffTheEnd });
    }
    check_tables(code)?;
    check_bindings(code, parameters)
}

fn holds(code: &Bytecode, pc: Pc, instruction: &Instruction, field: Field) -> bool {
    let is_register = |operand: Operand| operand.register().is_some_and(|register| register < code.frame_size);
    let is_place = |operand: Operand| is_register(operand) || operand.variable().is_some();
    let is_value = |operand| match operand {
        Operand::Constant(index) => (index as usize) < code.constants.len(),
        _ => is_place(operand),
    };
    let &Instruction { dst, a, b, c, index, target, .. } = instruction;
    match field {
        Field::Dst => is_place(dst),
        Field::MaybeDst => dst == Operand::None || is_place(dst),
        Field::RegisterDst => is_register(dst),
        Field::VariableDst => dst.variable().is_some(),
        Field::A => is_value(a),
        Field::B => is_value(b),
        Field::C => is_value(c),
        Field::MaybeA => a == Operand::None || is_value(a),
        Field::RegisterA => is_register(a),
        Field::Callee => matches!(a, Operand::Function(_)) || is_value(a),
        Field::Args => instruction.args.iter().all(|arg| is_value(arg.operand)),
        Field::Count => index <= code.frame_size,
        Field::TypeSet => index <= Types::ANY.bits().into(),
        Field::LoopIndex => code.loops.get(index as usize).is_some_and(|site| site.span.start == target),
        Field::LambdaIndex => (index as usize) < code.lambdas.len(),
        Field::Target if instruction.op == Op::Loop => target <= pc,
        Field::Target => pc < target && (target as usize) < code.instructions.len(),
        Field::When => true,
    }
}

/// The rules that concern more than one field.
fn operands_agree(code: &Bytecode, &Instruction { op, dst, a, b, index, .. }: &Instruction) -> bool {
    let is_carried = |operand: Operand| operand.register().is_some_and(|it| (it as usize) < code.carried.len());
    match (op, a) {
        (Op::Drop, _) => a.register().is_some_and(|first| index <= code.frame_size - first),
        (Op::Next | Op::NextEntry, _) => a.register().map(|state| state + 1) == b.register(),
        (Op::Carry, _) => dst == Operand::None || is_carried(dst),
        (Op::Restore, _) => is_carried(a),
        (Op::Return, Operand::Constant(status)) => code.constants[status as usize].as_int().is_some(),
        (Op::Return, _) => a == Operand::None,
        _ => true,
    }
}

/// Where an unwinding that a handler takes may go on.
fn targets_of(handler: &Handler) -> [Pc; 2] {
    match handler.kind {
        HandlerKind::Loop { next_round, .. } => [handler.target, next_round],
        HandlerKind::Catch | HandlerKind::Finally => [handler.target; 2],
    }
}

fn check_tables(code: &Bytecode) -> Result<(), Fault> {
    let end = code.instructions.len() as Pc;
    let require = |holds: bool, pc| if holds { Ok(()) } else { Err(Fault { pc, rule: Rule::Table }) };
    for handler in &code.handlers {
        let last_written = match handler.kind {
            HandlerKind::Catch => handler.registers + 1,
            HandlerKind::Finally => handler.registers,
            HandlerKind::Loop { status, .. } => status,
        };
        require(last_written < code.frame_size, handler.target)?;
        require(handler.span.end <= end && targets_of(handler).iter().all(|&pc| pc < end), handler.target)?;
    }
    for site in &code.loops {
        require(site.span.end <= end && site.registers <= code.frame_size, site.span.start)?;
    }
    code.resume_points.iter().try_for_each(|&(_, pc)| require(pc < end, pc))
}

/// Follows every path, and counts the bindings that the body has made at each instruction.
fn check_bindings(code: &Bytecode, parameters: usize) -> Result<(), Fault> {
    let mut counts: Vec<Option<u32>> = vec![None; code.instructions.len()];
    let mut paths = vec![(0, 0)];
    paths.extend(code.handlers.iter().flat_map(|handler| targets_of(handler).map(|pc| (pc, handler.bindings))));
    while let Some((mut pc, mut count)) = paths.pop() {
        loop {
            let fault = Fault { pc, rule: Rule::Bindings };
            match counts[pc as usize].replace(count) {
                Some(known) if known == count => break,
                None if parameters + count as usize <= code.frame_size as usize => {}
                _ => return Err(fault),
            }
            let instruction = &code.instructions[pc as usize];
            count = match instruction.op {
                Op::Bind => count + 1,
                Op::Unbind => count.checked_sub(instruction.index).ok_or(fault)?,
                Op::Carry => count.checked_sub(1).ok_or(fault)?,
                _ => count,
            };
            if instruction.jumps() {
                paths.push((instruction.target, count));
            }
            if !instruction.op.falls_through() || always_unwinds(code, instruction) {
                break;
            }
            pc += 1;
        }
    }
    Ok(())
}

fn always_unwinds(code: &Bytecode, instruction: &Instruction) -> bool {
    let (Op::Call, Operand::Constant(callee)) = (instruction.op, instruction.a) else { return false };
    code.constants[callee as usize].as_primitive().is_some_and(|primitive| primitive.always_unwinds())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::value::{Symbol, Value};

    const NONE: Operand = Operand::None;
    const ZERO: Operand = Operand::Constant(0);

    fn with_index(op: Op, dst: Operand, a: Operand, index: u32) -> Instruction {
        Instruction { index, ..Instruction::new(op, dst, a, NONE) }
    }

    fn branch_to(target: Pc) -> Instruction {
        Instruction { target, ..Instruction::new(Op::Succeeded, NONE, NONE, NONE) }
    }

    fn bind() -> Instruction {
        Instruction::new(Op::Bind, Operand::Variable(Symbol::named("x")), ZERO, NONE)
    }

    fn unbind() -> Instruction {
        with_index(Op::Unbind, NONE, NONE, 1)
    }

    /// The rule that these instructions and a `Return` break, in a frame of two registers with one parameter.
    fn broken_rule(body: impl IntoIterator<Item = Instruction>) -> Option<Rule> {
        let instructions = body.into_iter().chain([Instruction::new(Op::Return, NONE, NONE, ZERO)]).collect();
        let code = Bytecode { instructions, constants: vec![Value::int(0)], frame_size: 2, ..Bytecode::default() };
        verify(&code, 1).err().map(|fault| fault.rule)
    }

    #[test]
    fn sound_code_passes() {
        assert_eq!(
            broken_rule([branch_to(3), bind(), unbind(), with_index(Op::Drop, NONE, Operand::Local(0), 2)]),
            None
        );
    }

    #[test]
    fn each_field_holds_what_the_table_says() {
        let register = Operand::Temp(0);
        let faulty = [
            (Instruction::new(Op::Move, Operand::Temp(2), ZERO, NONE), Field::Dst),
            (Instruction::new(Op::Move, register, Operand::Constant(1), NONE), Field::A),
            (Instruction::new(Op::Add, register, ZERO, NONE), Field::B),
            (Instruction::new(Op::Bind, register, ZERO, NONE), Field::VariableDst),
            (with_index(Op::Closure, register, NONE, 0), Field::LambdaIndex),
            (with_index(Op::Loop, NONE, NONE, 0), Field::LoopIndex),
            (branch_to(0), Field::Target),
            (branch_to(2), Field::Target),
        ];
        for (instruction, field) in faulty {
            assert_eq!(broken_rule([instruction]), Some(Rule::Field(field)));
        }
    }

    #[test]
    fn a_drop_stays_inside_the_frame() {
        assert_eq!(broken_rule([with_index(Op::Drop, NONE, Operand::Local(1), 2)]), Some(Rule::Operands));
    }

    #[test]
    fn bindings_balance_on_every_path() {
        assert_eq!(broken_rule([unbind()]), Some(Rule::Bindings));
        assert_eq!(broken_rule([bind(), bind()]), Some(Rule::Bindings));
        assert_eq!(broken_rule([branch_to(2), bind()]), Some(Rule::Bindings));
    }

    #[test]
    fn code_ends_in_a_jump_or_a_return() {
        let code =
            Bytecode { instructions: vec![bind()], constants: vec![Value::NIL], frame_size: 2, ..Bytecode::default() };
        assert_eq!(verify(&code, 0), Err(Fault { pc: 1, rule: Rule::RunsOffTheEnd }));
    }
}
