//! The instruction set. This one table yields the enum, the listing and the verifier's rules.
//!
//! Besides its registers, a frame has one status flag. Only the instructions that say so change it.

macro_rules! opcodes {
    ($($(#[doc = $doc:literal])+ $op:ident $mnemonic:literal ($($field:ident)*);)+) => {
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
        }
    };
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Field {
    Dst,
    /// A destination that may be absent.
    MaybeDst,
    A,
    /// A saved status, or the flag if absent.
    MaybeA,
    B,
    C,
    Args,
    Index,
    Target,
    /// The branch is taken when the test's result equals `when`.
    When,
}

impl Op {
    /// Whether its operands are numbers, or texts that spell them.
    pub fn is_numeric(self) -> bool {
        (Self::Add as u8..=Self::Equal as u8).contains(&(self as u8))
    }
}

opcodes! {
    /// Copies `a`.
    Move "move" (Dst A);
    /// Releases `index` registers, starting at `a`.
    Drop "drop" (A Index);

    /// `a + b`
    Add "add" (Dst A B);
    /// `a - b`
    Subtract "sub" (Dst A B);
    /// `a * b`
    Multiply "mul" (Dst A B);
    /// `a / b`
    Divide "div" (Dst A B);
    /// `a % b`
    Remainder "rem" (Dst A B);

    /// Tests `a < b`.
    Less "less" (A B When Target);
    /// Tests `a <= b`.
    LessEqual "less-equal" (A B When Target);
    /// Tests `a == b`.
    Equal "equal" (A B When Target);
    /// Tests `a = b`.
    SameText "same-text" (A B When Target);
    /// Tests `a is b`.
    Identical "identical" (A B When Target);
    /// Tests whether `a` is of one of the `Types` in `index`.
    HasType "has-type" (A Index When Target);
    /// Tests `is-empty a`.
    Empty "empty" (A When Target);
    /// Tests whether calling `a` would start the running function again, with the same captures.
    IsSelf "is-self" (A When Target);
    /// Tests a status for success.
    Succeeded "succeeded" (MaybeA When Target);

    /// `cons a b`
    Cons "cons" (Dst A B);
    /// `head a`. Sets the flag.
    Head "head" (Dst A);
    /// `rest a`. Sets the flag.
    Rest "rest" (Dst A);
    /// Stores `b` as the head of `a`.
    SetHead "set-head" (A B);
    /// Stores `b` as the rest of `a`.
    SetRest "set-rest" (A B);
    /// Item `b` of the vector or dictionary `a`. Sets the flag.
    Item "item" (Dst A B);
    /// Stores `c` as item `b` of the vector or dictionary `a`.
    SetItem "set-item" (A B C);
    /// `len a`
    Length "len" (Dst A);

    /// Goes to the target, which is further on.
    Jump "jump" (Target);
    /// Goes back to the header of loop `index`. Counts towards compiling it, and lets signal handlers run.
    Loop "loop" (Index Target);
    /// Rebinds `dst` to the next item of the list or vector in `a`, whose place is `b`; jumps if there is none.
    Next "next" (Dst A B Target);
    /// Takes what the innermost loop has collected, in order.
    Harvest "harvest" (Dst);

    /// Sets the flag from the status `a`.
    LoadStatus "load-status" (A);
    /// Copies the flag.
    SaveStatus "save-status" (Dst);
    /// Raises `command-error` if the status is a program's failure; for `-e`.
    Check "check" (MaybeA);

    /// Binds the variable `dst` to `a`, until the matching `unbind` or the end of the call.
    Bind "bind" (Dst A);
    /// Gives the innermost binding of `dst` the value `a`, and unshares it from any closure.
    Rebind "rebind" (Dst A);
    /// Undoes the last `index` bindings.
    Unbind "unbind" (Index);
    /// Makes the last binding, which is of `a`, outlast a tail call. The first value it hides is kept in `dst`.
    Carry "carry" (MaybeDst A);
    /// Gives the variable `dst` back the value that `carry` kept in `a`, if it kept any.
    Restore "restore" (Dst A);

    /// Makes a closure of lambda `index`.
    Closure "closure" (Dst Index);
    /// Calls `a`: a function, a container or a program. Sets the flag.
    Call "call" (MaybeDst A Args);
    /// Ends the call with the value `b` and a status.
    Return "return" (B MaybeA);
}
