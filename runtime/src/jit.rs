//! All that a compiler to native code needs of the runtime: the code to read, the layout of values, and the ABI.

pub use shino_sys::cause;

pub use crate::code::{
    AsCode, Bytecode, CallArgument, Callees, Code, Definition, DeoptHint, EXACT_IN_FLOAT, Effects, Feedback, Field,
    FreeVariables, Instruction, Intrinsic, Lambda, LambdaKind, LoopSite, Names, Op, Operand, Pc, Primitive, Register,
};
pub use crate::error::Status;
pub use crate::limits;
pub use crate::source::Position;
pub use crate::value::{IS_MALLOC_POOL, Number, Symbol, Types, Value, free_list_address, free_to_malloc, layout};
pub use crate::vm::interp::operations;
pub use crate::vm::native::{
    Compiled, Compiler, Exit, ExitBinding, ExitFrame, ExitReason, JitMode, Refusal, Resume, Source, Speculation,
    Statistics, Unit, abi,
};
pub use crate::vm::{Vm, profile};
