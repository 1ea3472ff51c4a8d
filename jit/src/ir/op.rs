//! The operations, and the one table of what each takes, gives, reads and writes.

use shino_runtime::jit::Passing::{self, Borrowed, Float, Owned, Raw};
use shino_runtime::jit::{Convention, HeapAccess, Helper, PrimitiveRef, Shape, Types, Word};

use super::{Block, LambdaId, Layout, Memory, Place};

/// How a value is kept in a register. An integer is tagged, so that the machine's overflow is the language's.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Repr {
    None,
    Tagged,
    /// An address, a truth value or a status.
    Raw,
    Float,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Op {
    Param,
    Constant(Word),
    RawConstant(Word),
    FloatConstant(u64),
    LayoutConstant(Layout),
    /// An argument of the unit's own function, and one that its convention passes unboxed.
    Argument(u16),
    FloatArgument(u16),
    /// The closure that the unit was called as.
    Closure,

    // Guards exit unless their test holds. One that gives an operand back does so that what relies on it cannot move
    // above it. `Refine` and the pins do the same for what a branch has found out.
    Guard(Types),
    GuardLambda(LambdaId),
    /// Takes an index and a length.
    GuardIndex,
    GuardRange(i64, i64),
    /// Takes the address of a container's contents, and the container's layout.
    GuardLayout(Layout),
    /// Exits unless a truth value is this one.
    Check(bool),
    /// Exits if a signal is waiting.
    Safepoint,
    Refine(Types),
    Pin,
    PinAddress,

    HasType(Types),
    IsLambda(LambdaId),
    HasLayout(Layout),
    /// Whether a raw word has any of these bits, and whether it is exactly this.
    HasBits(Word),
    IsWord(Word),
    /// Compares two integers, or the words of any two values for identity.
    Compare(Condition),
    FloatCompare(Condition),
    SameText,
    /// False for a short text whose first byte shows that it is no number.
    MaySpellNumber,
    /// Takes a truth value and two values that have no counts.
    Select,

    /// Exits on overflow, if it has an exit.
    Int(IntOp),
    Float(FloatOp),
    ToFloat,
    /// Drops the fraction. Exits if the result does not fit.
    ToInt,
    /// The integer of a raw word.
    Tag,
    FromBits,
    Box,
    /// A number in two parts: the integer or `()`, and its value as a float.
    Number,
    /// The first of those parts.
    IntPart,
    /// Only in a state: the value in a call's two result words, which may be an unboxed float.
    Returned,

    Load(Place),
    /// Overwrites what has no count.
    Store(Place),
    /// Stores a value, and gives the one that was there.
    Swap(Place),
    New(Object),
    Push,
    PushFloat,
    /// A cell that stands before a list which grows at its end. Nothing else can reach the list until it is finished.
    StartList,
    /// Takes that cell and an item.
    Append,
    FinishList,
    /// Takes a dictionary and a place in it. Gives the key there; its status is the next place, or 0 at the end.
    NextKey,
    /// The value of the entry just before a place.
    EntryValue,

    /// A string's length if it is all ASCII, and otherwise -1.
    AsciiLength,
    TextBytes,
    /// The string of one ASCII character.
    Character,

    Helper(Helper),
    /// A call that is `depth` calls deeper than the unit's own.
    Call {
        callee: Callee,
        depth: u8,
        writes: Memory,
    },
    /// The second result of a call or a helper.
    Status,

    Retain(Types),
    Release(Types),

    Jump(Block),
    Branch(Block, Block),
    /// Takes the value and the status.
    Return,
    ReturnFloat,
    Exit,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Condition {
    Less,
    LessEqual,
    Equal,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum IntOp {
    Add,
    Subtract,
    Multiply,
    /// The divisor of these four is positive. For the unsigned ones, the dividend is not negative.
    Divide,
    Remainder,
    UnsignedDivide,
    UnsignedRemainder,
    WrappingAdd,
    WrappingMultiply,
    And,
    Or,
    Xor,
    /// The count is from 0 to 62.
    ShiftLeft,
    ShiftRight,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum FloatOp {
    Add,
    Subtract,
    Multiply,
    Divide,
    Sqrt,
    Abs,
    Floor,
    Ceil,
}

/// What `New` makes of its operands.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Object {
    Cell,
    Reference,
    Vector,
    FloatVector,
    Record(Shape),
    Closure(LambdaId),
    /// Only in a state: a copy of a vector or a dictionary.
    Copy,
    /// Only in a state: the items that have been appended after a cell, the last one first.
    Collected,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Callee {
    /// Takes the arguments.
    Primitive(PrimitiveRef),
    /// Takes the closure, then the arguments.
    Lambda(LambdaId, Convention),
    /// Takes the operator, the function that it stands for as far as that is known, then the arguments.
    Unknown,
    /// Takes the operator, a string with a byte for each argument that is 1 if it splices, then the arguments.
    Splicing,
}

/// What an operation gives.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Output {
    None,
    /// A value with a count of its own, if its type has counts.
    Owned,
    /// A value that lives as long as its first operand does, and what the operation reads stays as it is.
    Borrowed,
    Raw,
    Float,
}

/// What passes may do with an operation.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Motion {
    /// Merge it with an equal one, move it, or remove it if it is unused and has no exit.
    Free,
    /// Only remove it.
    Pinned,
    /// Nothing.
    Effect,
}

pub struct Signature {
    pub output: Output,
    pub motion: Motion,
    pub reads: Memory,
    pub writes: Memory,
}

impl Output {
    pub fn repr(self) -> Repr {
        match self {
            Self::None => Repr::None,
            Self::Owned | Self::Borrowed => Repr::Tagged,
            Self::Raw => Repr::Raw,
            Self::Float => Repr::Float,
        }
    }

    fn of(passing: Option<Passing>) -> Self {
        match passing {
            None => Self::None,
            Some(Owned) => Self::Owned,
            Some(Borrowed) => Self::Borrowed,
            Some(Raw) => Self::Raw,
            Some(Float) => Self::Float,
        }
    }
}

impl Place {
    /// How the content is passed to a store.
    fn content(self) -> Passing {
        match self {
            Self::FloatItem(_) | Self::FloatField(_) => Float,
            Self::Link | Self::VectorLayout | Self::Items | Self::DictLayout | Self::Fields => Raw,
            _ => Owned,
        }
    }
}

impl Op {
    pub fn signature(self) -> Signature {
        let plain = |output, motion| Signature { output, motion, reads: Memory::NONE, writes: Memory::NONE };
        let pure = |output| plain(output, Motion::Free);
        let pinned = |output| plain(output, Motion::Pinned);
        let reading = |output, reads| Signature { reads, ..pure(output) };
        let writing = |output, writes| Signature { writes, ..plain(output, Motion::Effect) };
        match self {
            Self::Param => pinned(Output::Owned),
            // Even an unused one comes with a count.
            Self::Argument(_) => plain(Output::Owned, Motion::Effect),
            Self::FloatArgument(_) => pinned(Output::Float),
            Self::Closure | Self::Refine(_) | Self::Pin => pinned(Output::Borrowed),
            Self::PinAddress => pinned(Output::Raw),
            Self::Constant(_) | Self::Character => pure(Output::Borrowed),
            Self::Guard(_) | Self::GuardLambda(_) | Self::GuardIndex | Self::GuardRange(..) => pure(Output::Borrowed),
            Self::RawConstant(_) | Self::LayoutConstant(_) | Self::GuardLayout(_) => pure(Output::Raw),
            Self::HasType(_) | Self::IsLambda(_) | Self::HasLayout(_) | Self::HasBits(_) => pure(Output::Raw),
            Self::IsWord(_) | Self::Compare(_) | Self::FloatCompare(_) | Self::SameText | Self::MaySpellNumber => {
                pure(Output::Raw)
            }
            Self::TextBytes | Self::Status => pure(Output::Raw),
            Self::Check(_) => pure(Output::None),
            Self::Select | Self::Int(_) | Self::ToInt | Self::Tag | Self::IntPart => pure(Output::Owned),
            Self::AsciiLength | Self::Box | Self::Number => pure(Output::Owned),
            Self::FloatConstant(_) | Self::Float(_) | Self::ToFloat | Self::FromBits => pure(Output::Float),
            Self::New(_) | Self::StartList | Self::Returned => pinned(Output::Owned),
            Self::Load(place) => match place.content() {
                Owned => reading(Output::Borrowed, place.read()),
                content => reading(Output::of(Some(content)), place.read()),
            },
            Self::Store(place) => writing(Output::None, place.written()),
            Self::Swap(place) => writing(Output::Owned, place.written()),
            Self::Push | Self::PushFloat => writing(Output::None, Memory::VECTOR | Memory::FLOAT_ITEMS),
            Self::Append => plain(Output::None, Motion::Effect),
            Self::FinishList => plain(Output::Owned, Motion::Effect),
            // They walk a copy, or a dictionary that nothing changes while they do.
            Self::NextKey | Self::EntryValue => pinned(Output::Owned),
            Self::Helper(helper) => {
                let output = Output::of(helper.result());
                match helper.heap_access() {
                    HeapAccess::None => pure(output),
                    HeapAccess::Allocates => Signature { reads: Memory::CONTAINERS | Memory::CELLS, ..pinned(output) },
                    HeapAccess::ReadsDictionaries => reading(output, Memory::DICTIONARIES),
                    HeapAccess::Reads => reading(output, Memory::CONTAINERS | Memory::CELLS),
                    HeapAccess::WritesDictionaries => writing(output, Memory::DICTIONARIES),
                    HeapAccess::Writes => writing(output, Memory::CONTAINERS),
                    HeapAccess::Anything => writing(output, Memory::ALL),
                }
            }
            Self::Call { callee: Callee::Lambda(_, convention), writes, .. } if convention.returns_float() => {
                writing(Output::Raw, writes)
            }
            Self::Call { writes, .. } => writing(Output::Owned, writes),
            Self::Safepoint | Self::Retain(_) | Self::Release(_) => plain(Output::None, Motion::Effect),
            Self::Jump(_) | Self::Branch(..) | Self::Return | Self::ReturnFloat | Self::Exit => {
                plain(Output::None, Motion::Effect)
            }
        }
    }

    /// How the operand at `index` is passed: `Owned` means that the operation takes over a count. `None` means that it
    /// depends on another value: the block's parameter for a `Jump`, and the result for a `Select` or a `Status`.
    pub fn passing(self, index: usize) -> Option<Passing> {
        Some(match (self, index) {
            (Self::Jump(_) | Self::Status, _) | (Self::Select, 1..) => return None,
            (Self::Check(_) | Self::Branch(..) | Self::Select | Self::PinAddress | Self::GuardLayout(_), _) => Raw,
            (Self::HasLayout(_) | Self::HasBits(_) | Self::IsWord(_), _) => Raw,
            (Self::Tag | Self::FromBits | Self::Returned, _) => Raw,
            (Self::Float(_) | Self::FloatCompare(_) | Self::ToInt | Self::Box | Self::ReturnFloat, _) => Float,
            (Self::Number | Self::PushFloat, 1) | (Self::New(Object::FloatVector), _) => Float,
            (Self::New(Object::Record(shape)), _) if shape.is_float(index) => Float,
            (Self::New(_), _) | (Self::Push | Self::Append, 1) | (Self::Return, 0) => Owned,
            (Self::Store(place) | Self::Swap(place), _) if index == place.operand_count() => place.content(),
            (Self::Load(_) | Self::Store(_) | Self::Swap(_), 1) => Raw,
            (Self::Helper(helper), _) => helper.parameters()[index],
            (Self::Call { callee: Callee::Lambda(_, convention), .. }, 1..) if convention.is_float(index - 1) => Float,
            (Self::Call { callee: Callee::Lambda(..), .. }, 1..) => Owned,
            (Self::Call { callee: Callee::Unknown | Callee::Splicing, .. }, 2..) => Owned,
            _ => Borrowed,
        })
    }

    /// Whether it gives its first operand, of which more is then known.
    pub fn is_alias(self) -> bool {
        matches!(
            self,
            Self::Guard(_)
                | Self::GuardLambda(_)
                | Self::GuardIndex
                | Self::GuardRange(..)
                | Self::GuardLayout(_)
                | Self::Refine(_)
                | Self::Pin
                | Self::PinAddress
        )
    }

    pub fn is_constant(self) -> bool {
        matches!(self, Self::Constant(_) | Self::RawConstant(_) | Self::FloatConstant(_) | Self::LayoutConstant(_))
    }

    pub fn is_terminator(self) -> bool {
        matches!(self, Self::Jump(_) | Self::Branch(..) | Self::Return | Self::ReturnFloat | Self::Exit)
    }

    /// Whether it may still look at its borrowed operands after it has written to memory.
    pub fn is_call(self) -> bool {
        matches!(self, Self::Call { .. } | Self::Helper(_))
    }
}
