//! Which of a function's arguments, and whether its result, native code passes as unboxed floats.

use super::{Code, Definition, Op, Operand, Pc};
use crate::value::Types;
use crate::value::layout::Word;

/// A caller adds these bits to the call depth that it passes. A callee that has another convention then takes the
/// depth for too great, and turns to the runtime, which converts. So no call relies on the two agreeing.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Default, Debug)]
pub struct Convention(u16);

impl Convention {
    /// Only the first few parameters can be floats.
    const PARAMETERS: usize = 8;
    const FLOAT_RESULT: u16 = 1 << Self::PARAMETERS;
    const SHIFT: u32 = 32;

    /// A parameter is a float if arithmetic has used it, and has only ever found a float in it.
    pub(crate) fn suggested_by(definition: &Definition, code: &Code) -> Self {
        let instructions = || (0..).zip(&code.instructions).map(|(pc, it): (Pc, _)| (it, code.feedback(pc)));
        let mut bits = 0;
        for (index, &name) in definition.params.iter().take(Self::PARAMETERS).enumerate() {
            let numeric = instructions().filter(|(instruction, _)| instruction.op.is_numeric());
            let operands =
                numeric.flat_map(|(instruction, seen)| [(instruction.a, seen.a()), (instruction.b, seen.b())]);
            let uses = operands.filter(|&(operand, _)| operand == Operand::Variable(name));
            if uses.fold(Types::NONE, |all, (_, types)| all | types) == Types::FLOAT {
                bits |= 1 << index;
            }
        }
        let returns = instructions().filter(|(instruction, _)| instruction.op == Op::Return);
        if returns.fold(Types::NONE, |all, (_, seen)| all | seen.b()) == Types::FLOAT {
            bits |= Self::FLOAT_RESULT;
        }
        Self(bits)
    }

    pub fn is_float(self, parameter: usize) -> bool {
        parameter < Self::PARAMETERS && self.0 >> parameter & 1 != 0
    }

    pub fn returns_float(self) -> bool {
        self.0 & Self::FLOAT_RESULT != 0
    }

    pub fn bits(self) -> Word {
        Word::from(self.0) << Self::SHIFT
    }

    /// The convention and the call depth in the first argument of a call.
    pub(crate) fn split(argument: usize) -> (Self, usize) {
        (Self((argument >> Self::SHIFT) as u16), argument as u32 as usize)
    }
}
