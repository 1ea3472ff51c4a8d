//! The instruction set. This one table yields the enum, the listing and the verifier's rules.
//!
//! Besides its registers, a frame has one status flag. Only the instructions marked `SetsFlag` change it.

macro_rules! opcodes {
    ($($(#[doc = $doc:literal])+ $op:ident $mnemonic:literal ($($field:ident)*) $($property:ident)*;)+) => {
        #[derive(Clone, Copy, PartialEq, Eq, Debug)]
        #[repr(u8)]
        pub enum Op {
            $($(#[doc = $doc])+ $op),+
        }

        impl Op {
            pub const ALL: &[Op] = &[$(Op::$op),+];

            pub fn mnemonic(self) -> &'static str {
                match self {
                    $(Op::$op => $mnemonic),+
                }
            }

            /// The fields of an `Instruction` that this opcode uses.
            pub fn fields(self) -> &'static [Field] {
                match self {
                    $(Op::$op => &[$(Field::$field),*]),+
                }
            }

            fn properties(self) -> &'static [Property] {
                match self {
                    $(Op::$op => &[$(Property::$property),*]),+
                }
            }
        }
    };
}

/// A field of an `Instruction`, and what it may hold.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Field {
    /// `dst` is a register or a variable.
    Dst,
    /// As `Dst`, or absent.
    MaybeDst,
    /// `dst` is a register.
    RegisterDst,
    /// `dst` is a variable.
    VariableDst,
    /// `a` is a register, a constant or a variable. So are `b` and `c`, for the next two.
    A,
    B,
    C,
    /// `a` is a saved status, or absent for the flag.
    MaybeA,
    /// `a` is a register.
    RegisterA,
    /// As `A`, or a function slot.
    Callee,
    Args,
    /// `index` counts registers or bindings.
    Count,
    /// `index` is a set of `Types`.
    TypeSet,
    /// `index` picks one of the code's loops.
    LoopIndex,
    /// `index` picks one of the code's lambdas.
    LambdaIndex,
    Target,
    /// The branch is taken when the test's result equals `when`.
    When,
}

/// What an opcode does, as far as its fields do not tell.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
enum Property {
    Numeric,
    SetsFlag,
    EndsBlock,
}

impl Op {
    /// Whether its operands are numbers, or texts that spell them.
    pub fn is_numeric(self) -> bool {
        self.properties().contains(&Property::Numeric)
    }

    /// Whether it takes a `for` to its next item.
    pub fn iterates(self) -> bool {
        matches!(self, Self::Next | Self::NextEntry)
    }

    /// Whether it changes the status flag.
    pub fn sets_flag(self) -> bool {
        self.properties().contains(&Property::SetsFlag)
    }

    /// Whether the next instruction may run straight after it.
    pub fn falls_through(self) -> bool {
        !self.properties().contains(&Property::EndsBlock)
    }
}

opcodes! {
    /// Copies `a`.
    Move "move" (Dst A);
    /// Releases `index` registers, starting at `a`.
    Drop "drop" (RegisterA Count);

    /// `a + b`
    Add "add" (Dst A B) Numeric;
    /// `a - b`
    Subtract "sub" (Dst A B) Numeric;
    /// `a * b`
    Multiply "mul" (Dst A B) Numeric;
    /// `a / b`
    Divide "div" (Dst A B) Numeric;
    /// `a % b`
    Remainder "rem" (Dst A B) Numeric;

    /// Tests `a < b`.
    Less "less" (A B When Target) Numeric;
    /// Tests `a <= b`.
    LessEqual "less-equal" (A B When Target) Numeric;
    /// Tests `a == b`.
    Equal "equal" (A B When Target) Numeric;
    /// Tests `a = b`.
    SameText "same-text" (A B When Target);
    /// Tests `a is b`.
    Identical "identical" (A B When Target);
    /// Tests whether `a` is of one of the `Types` in `index`.
    HasType "has-type" (A TypeSet When Target);
    /// Tests `is-empty a`.
    Empty "empty" (A When Target);
    /// Tests whether calling `a` would start the running function again, with the same captures.
    IsSelf "is-self" (Callee When Target);
    /// Tests a status for success.
    Succeeded "succeeded" (MaybeA When Target);

    /// `cons a b`
    Cons "cons" (Dst A B);
    /// `head a`.
    Head "head" (Dst A) SetsFlag;
    /// `rest a`.
    Rest "rest" (Dst A) SetsFlag;
    /// Stores `b` as the head of `a`.
    SetHead "set-head" (A B);
    /// Stores `b` as the rest of `a`.
    SetRest "set-rest" (A B);
    /// Item `b` of the vector or dictionary `a`.
    Item "item" (Dst A B) SetsFlag;
    /// Stores `c` as item `b` of the vector or dictionary `a`.
    SetItem "set-item" (A B C);
    /// `len a`
    Length "len" (Dst A);

    /// Goes to the target, which is further on.
    Jump "jump" (Target) EndsBlock;
    /// Goes back to the header of loop `index`. Counts towards compiling it, and lets signal handlers run.
    Loop "loop" (LoopIndex Target) EndsBlock;
    /// Rebinds `dst` to the next item, key or character code of `a`, whose place is `b`; jumps if there is none.
    Next "next" (VariableDst RegisterA B Target);
    /// As `next`, but a dictionary gives the list of a key and its value.
    NextEntry "next-entry" (VariableDst RegisterA B Target);
    /// Takes what the innermost loop has collected, in order.
    TakeCollected "collected" (Dst);

    /// Sets the flag from the status `a`.
    LoadStatus "load-status" (A) SetsFlag;
    /// Copies the flag.
    SaveStatus "save-status" (RegisterDst);
    /// Raises `command-error` if the status is a program's failure; for `-e`.
    Check "check" (MaybeA);

    /// Binds the variable `dst` to `a`, until the matching `unbind` or the end of the call.
    Bind "bind" (VariableDst A);
    /// Gives the innermost binding of `dst` the value `a`, and unshares it from any closure.
    Rebind "rebind" (VariableDst A);
    /// Undoes the last `index` bindings.
    Unbind "unbind" (Count);
    /// Makes the last binding, which is of `a`, outlast a tail call. The first value it hides is kept in `dst`.
    Carry "carry" (MaybeDst A);
    /// Gives the variable `dst` back the value that `carry` kept in `a`, if it kept any.
    Restore "restore" (VariableDst RegisterA);

    /// Makes a closure of lambda `index`.
    Closure "closure" (Dst LambdaIndex);
    /// Calls `a`: a function, a container or a program.
    Call "call" (MaybeDst Callee Args) SetsFlag;
    /// Ends the call with the value `b` and a status.
    Return "return" (B MaybeA) EndsBlock;
}
