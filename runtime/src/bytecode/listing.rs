//! The listing and the verifier, both driven by the opcode table.

use std::fmt::Write;

use super::{Code, Field, Instruction, Op, Operand, Pc};
use crate::source::Sources;

impl Code {
    fn operand_text(&self, operand: Operand) -> String {
        match operand {
            Operand::None => "_".into(),
            Operand::Temp(register) => format!("t{register}"),
            Operand::Local(register) => format!("r{register}"),
            Operand::Constant(index) => self.constants[index as usize].brief(),
            Operand::Variable(name) => format!("${name}"),
            Operand::Function(name) => name.to_string(),
        }
    }

    /// One instruction as text. Register 3 is `t3` where it is used up, and `r3` elsewhere.
    pub fn describe(&self, pc: Pc) -> String {
        let instruction = &self.instructions[pc as usize];
        let mut text = format!("{:<11}", instruction.op.mnemonic());
        for field in instruction.op.fields() {
            let _ = match field {
                Field::MaybeA if instruction.a == Operand::None => Ok(()),
                Field::Dst | Field::MaybeDst => write!(text, " {} <-", self.operand_text(instruction.dst.kept())),
                Field::A | Field::MaybeA => write!(text, " {}", self.operand_text(instruction.a)),
                Field::B => write!(text, " {}", self.operand_text(instruction.b)),
                Field::C => write!(text, " {}", self.operand_text(instruction.c)),
                Field::Args => instruction.args.iter().try_for_each(|arg| {
                    write!(text, " {}{}", if arg.is_spliced { "@" } else { "" }, self.operand_text(arg.operand))
                }),
                Field::Index => write!(text, " #{}", instruction.index),
                Field::When => write!(text, " {}", if instruction.when { "then" } else { "else" }),
                Field::Target => write!(text, " -> {}", instruction.target),
            };
        }
        text
    }

    pub fn listing(&self, sources: &Sources) -> String {
        let (mut text, mut shown) = (String::new(), None);
        for (pc, instruction) in (0..).zip(&self.instructions) {
            let mut line = format!("{pc:5}  {:<44}", self.describe(pc));
            if instruction.position.is_some()
                && std::mem::replace(&mut shown, instruction.position) != instruction.position
            {
                let _ = write!(line, " ; {}", sources.describe(instruction.position));
            }
            let _ = writeln!(text, "{}", line.trim_end());
        }
        text
    }

    /// The first instruction that breaks a rule which the interpreter relies on for memory safety.
    pub(super) fn first_fault(&self) -> Option<Pc> {
        let ends_properly = self.instructions.last().is_some_and(|last| matches!(last.op, Op::Return | Op::Loop));
        let fault = (0..).zip(&self.instructions).find(|&(pc, instruction)| !self.is_sound(pc, instruction));
        fault.map(|(pc, _)| pc).or((!ends_properly).then_some(0))
    }

    fn is_sound(&self, pc: Pc, instruction: &Instruction) -> bool {
        let is_in_range = |operand| match operand {
            Operand::Temp(register) | Operand::Local(register) => register < self.frame_size,
            Operand::Constant(index) => (index as usize) < self.constants.len(),
            _ => true,
        };
        let is_present = |field: &Field| match field {
            Field::Dst => matches!(instruction.dst, Operand::Temp(_) | Operand::Local(_) | Operand::Variable(_)),
            Field::A => instruction.a != Operand::None,
            Field::B => instruction.b != Operand::None,
            Field::C => instruction.c != Operand::None,
            Field::Target if instruction.op == Op::Loop => instruction.target <= pc,
            Field::Target => pc < instruction.target && (instruction.target as usize) < self.instructions.len(),
            _ => true,
        };
        instruction.operands().all(is_in_range) && instruction.op.fields().iter().all(is_present)
    }
}
