//! All that a compiler to native code needs of the runtime: the code to read, the layout of values, and the ABI.

pub use shino_sys::cause;

pub use crate::code::{
    Access, AsCode, Bytecode, CallArgument, Callees, Code, Convention, Definition, DeoptHint, EXACT_IN_FLOAT, Effects,
    FLOAT_RESULT, Feedback, Field, FreeVariables, INVALIDATED, Instruction, IntegerTest, Intrinsic, Lambda, LambdaKind,
    LoopSite, Names, Op, Operand, Pc, Primitive, PrimitiveRef, RAISED, RealFunction, Register, Returned,
};
pub use crate::error::Status;
pub use crate::limits;
pub use crate::source::Position;
pub use crate::value::layout::{self, Word};
pub use crate::value::{
    BlockSize, Flag, IS_MALLOC_POOL, NotNumber, Number, Shape, Symbol, Types, Value, characters_address,
    free_list_address, free_to_malloc,
};
pub use crate::vm::Vm;
pub use crate::vm::native::abi::{
    EXIT_REGISTERS, FunctionEntry, INLINE_DEPTH, INLINE_SIZE, LoopEntry, REGISTER_ARGUMENTS, SPILL_WORDS,
    bridge_address, depth_limit_address,
};
pub use crate::vm::native::{
    Compiled, Compiler, Exit, ExitReason, HeapAccess, Helper, JitMode, ObjectKind, Passing, Recipe, Recovery, Refusal,
    SavedFrame, Slot, Snapshot, Source, Speculation, Statistics, Unit,
};
pub use crate::vm::profile::{Activity, Site, current_activity_address, current_site_address};
