//! The types of each operation's result.

use shino_runtime::jit::{Helper, Types};

use super::{Function, Object, Op, Place, Repr, Value};

impl Function {
    /// What an operation may give for operands of their present types. A parameter's types come from its block's
    /// predecessors instead.
    pub fn infer(&self, op: Op, args: &[Value]) -> Types {
        let of = |index: usize| self[args[index]].types;
        match op {
            Op::Select => of(1) | of(2),
            _ if op.signature().output.repr() != Repr::Tagged => Types::NONE,
            Op::Constant(word) => self.data[&word].types(),
            Op::Guard(types) | Op::Refine(types) => of(0) & types,
            Op::Pin | Op::Helper(Helper::Copy) | Op::New(Object::Copy) => of(0),
            Op::GuardLambda(_) | Op::Closure | Op::StartList => Types::CELL,
            Op::FinishList | Op::New(Object::Collected) => Types::LIST,
            Op::GuardIndex | Op::GuardRange(..) | Op::Int(_) | Op::ToInt | Op::Tag | Op::AsciiLength => Types::INT,
            Op::Box => Types::FLOAT,
            Op::Number => Types::NUMBER,
            Op::IntPart => Types::INT | Types::NIL,
            Op::Character => Types::STRING,
            Op::Load(place) | Op::Swap(place) => place.types(),
            Op::New(Object::Cell | Object::Closure(_)) => Types::CELL,
            Op::New(Object::Reference) => Types::INDIRECT,
            Op::New(Object::Vector | Object::FloatVector) => Types::VECTOR,
            Op::New(Object::Record(_)) => Types::DICT,
            Op::NextKey => Types::STRING | Types::NIL,
            Op::Helper(helper) => helper.result_types(),
            Op::Argument(_) | Op::Call { .. } | Op::EntryValue | Op::Returned => Types::VALUE,
            _ => Types::ANY,
        }
    }
}

impl Place {
    fn types(self) -> Types {
        match self {
            // A register can hold what a carried variable hides.
            Self::Variable(..) | Self::Register(_) => Types::ANY,
            Self::Capture(_) => Types::INDIRECT,
            Self::Length | Self::Byte => Types::INT,
            _ => Types::VALUE,
        }
    }
}
