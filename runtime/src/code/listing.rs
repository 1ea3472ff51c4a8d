//! Bytecode as text, driven by the opcode table.

use std::fmt::Write;

use super::{Bytecode, Field, Operand, Pc};
use crate::source::Sources;

impl Bytecode {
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
                Field::Dst | Field::MaybeDst | Field::RegisterDst | Field::VariableDst => {
                    write!(text, " {} <-", self.operand_text(instruction.dst.kept()))
                }
                Field::A | Field::MaybeA | Field::RegisterA | Field::Callee => {
                    write!(text, " {}", self.operand_text(instruction.a))
                }
                Field::B => write!(text, " {}", self.operand_text(instruction.b)),
                Field::C => write!(text, " {}", self.operand_text(instruction.c)),
                Field::Args => instruction.args.iter().try_for_each(|arg| {
                    write!(text, " {}{}", if arg.is_spliced { "@" } else { "" }, self.operand_text(arg.operand))
                }),
                Field::Count | Field::TypeSet | Field::LoopIndex | Field::LambdaIndex => {
                    write!(text, " #{}", instruction.index)
                }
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
}
