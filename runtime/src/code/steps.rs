//! Bytecode as the interpreter runs it: operands resolved to addresses, with room for type feedback.

use std::cell::{Cell, RefCell, RefMut};
use std::ptr::NonNull;
use std::rc::{Rc, Weak};

use super::{Access, Bytecode, Callees, Feedback, Instruction, Lambda, Op, Operand, Pc};
use crate::value::layout::{Word, untag_int};
use crate::value::{Shape, Types};

/// Where an operand is. A slot or a constant has its own address; a register has its offset, made negative.
#[derive(Clone, Copy)]
pub(crate) struct Address(pub isize);

impl Address {
    fn of<T>(target: &T) -> Self {
        Self(std::ptr::from_ref(target) as isize)
    }
}

/// The address of a frame's registers, with the same bias as their offsets.
#[derive(Clone, Copy)]
pub(crate) struct Registers(isize);

impl Registers {
    #[inline(always)]
    pub fn at(first: *mut Word) -> Self {
        Self((first as isize).wrapping_add(isize::MIN))
    }

    /// The sign picks the base without a branch, so one opcode serves registers, variables and constants.
    #[inline(always)]
    pub fn resolve(self, Address(address): Address) -> *mut Word {
        address.wrapping_add(self.0 & (address >> 63)) as *mut Word
    }
}

macro_rules! actions {
    ($($op:ident)+ ; $($(#[doc = $doc:literal])+ $own:ident)+) => {
        /// Each opcode, and special cases that run faster.
        #[derive(Clone, Copy, PartialEq, Eq)]
        #[repr(u8)]
        pub(crate) enum Action {
            $($op,)+
            $($(#[doc = $doc])+ $own,)+
        }

        impl Action {
            fn of(op: Op) -> Self {
                match op {
                    $(Op::$op => Self::$op,)+
                    Op::TakeCollected | Op::Check | Op::Carry | Op::Restore => Self::General,
                }
            }
        }
    };
}

actions! {
    Move Drop Add Subtract Multiply Divide Remainder Less LessEqual Equal SameText Identical HasType Empty IsSelf
    Succeeded Cons Head Rest SetHead SetRest Item SetItem Length Jump Loop Next NextEntry LoadStatus SaveStatus Bind Rebind Unbind
    Closure Call Return;
    /// `Succeeded` of a saved status.
    SavedSucceeded
    /// A call of a computed operator with one argument, which is usually an index.
    CallOrIndex
    /// The `Add` that ends a counting `for`; it also does the `Loop`, `Less` and `Rebind` that follow.
    Count
    /// Has no fast path.
    General
    /// The code is retired.
    Moved
}

/// One instruction. Most actions read `dst`, `a` and `b` as the addresses of those operands. These differ:
///
/// | Action            | `dst`               | `a`             | `b`                  |
/// |-------------------|---------------------|-----------------|----------------------|
/// | any branch        | the target          |                 |                      |
/// | `HasType`         | the target          |                 | the types            |
/// | `Loop`            | the target          | the loop's tier |                      |
/// | `Next`            |                     |                 | the target           |
/// | `Drop`, `Unbind`  |                     |                 | the count            |
/// | `SetItem`         | the value           |                 |                      |
/// | `Closure`         |                     |                 | the lambda's `Rc`    |
/// | `CallOrIndex`     |                     |                 | the only argument    |
/// | `Return`          | the status, if set  |                 |                      |
#[repr(C)]
pub(crate) struct Step {
    pub action: Cell<Action>,
    /// Its own flags, and those of its feedback.
    flags: Cell<u8>,
    /// The `c` of its feedback.
    result_types: Cell<u16>,
    /// The `a` and the `b` of its feedback.
    operand_types: Cell<u32>,
    pub dst: Address,
    pub a: Address,
    pub b: Address,
    site: Option<NonNull<Site>>,
}

const _: () = assert!(size_of::<Step>() == 40);

impl Step {
    /// # Panics
    /// Unless its instruction calls, or looks into a container.
    #[inline(always)]
    pub fn site(&self) -> &Site {
        // SAFETY: a step is only ever borrowed from its `Steps`, which own the site.
        unsafe { self.site.expect("the step has a site").as_ref() }
    }

    #[inline(always)]
    pub fn has(&self, flag: u8) -> bool {
        self.flags.get() & flag != 0
    }

    /// Adds to the feedback. A part that is known to be empty costs no instruction.
    #[inline(always)]
    pub fn note(&self, Feedback(seen): Feedback) {
        self.operand_types.set(self.operand_types.get() | seen as u32);
        self.result_types.set(self.result_types.get() | (seen >> 32) as u16);
        self.flags.set(self.flags.get() | (seen >> 48) as u8);
    }

    #[inline(always)]
    pub fn has_seen_operator(&self, types: Types) -> bool {
        self.operand_types.get() & u32::from(types.bits()) != 0
    }

    pub fn feedback(&self) -> Feedback {
        let flags = u64::from(self.flags.get()) << 48 & (Feedback::FAILED.0 | Feedback::SPREAD.0);
        Feedback(flags | u64::from(self.result_types.get()) << 32 | u64::from(self.operand_types.get()))
    }
}

// A step's own flags.
pub(crate) const USES_A: u8 = 1;
pub(crate) const USES_B: u8 = 2;
pub(crate) const USES_C: u8 = 4;
pub(crate) const JUMPS_WHEN_TRUE: u8 = 8;
pub(crate) const DISCARDS: u8 = 16;
pub(crate) const SPLICES: u8 = 32;
/// In the `dst` of a `Return`: the status is in the flag.
pub(crate) const FLAG_STATUS: isize = -1;
/// The most arguments that a call's fast path takes.
pub(crate) const FAST_ARGUMENTS: usize = 8;

/// The field that a symbol has named in a record.
#[derive(Clone, Copy)]
pub(crate) struct FieldCache {
    pub shape: Shape,
    pub key: Word,
    pub index: usize,
}

/// The feedback and the caches of an instruction that calls, or that looks into a container.
#[derive(Default)]
pub(crate) struct Site {
    /// Each argument, and whether the call uses it up.
    pub args: Box<[(Address, bool)]>,
    /// The arguments that are marked to splice.
    pub spliced: Box<[Address]>,
    /// The last callee. It is only compared, so it may dangle.
    last: Cell<*const Lambda>,
    callees: RefCell<Vec<Weak<Lambda>>>,
    pub(super) accesses: RefCell<Vec<Access>>,
    /// The newest is first.
    fields: [Cell<Option<FieldCache>>; 2],
}

impl Site {
    const FEW: usize = 4;

    /// `shape` is the address of one.
    #[inline(always)]
    pub fn cached_field(&self, shape: Word, key: Word) -> Option<FieldCache> {
        self.fields.iter().find_map(|it| it.get().filter(|it| it.shape.address() == shape && it.key == key))
    }

    #[inline]
    pub fn cache_field(&self, field: FieldCache) {
        self.fields[1].set(self.fields[0].replace(Some(field)));
    }

    #[inline(always)]
    pub fn has_just_met(&self, lambda: *const Lambda) -> bool {
        self.last.get() == lambda || self.has_met(lambda)
    }

    fn has_met(&self, lambda: *const Lambda) -> bool {
        self.last.set(lambda);
        let callees = self.callees.borrow();
        callees.len() > Self::FEW || callees.iter().any(|known| known.as_ptr() == lambda)
    }

    pub(super) fn access(&self, step: usize) -> Access {
        self.accesses.borrow().get(step).cloned().unwrap_or_default()
    }

    #[inline(always)]
    pub fn access_mut(&self, step: usize) -> RefMut<'_, Access> {
        RefMut::map(self.accesses.borrow_mut(), |accesses| {
            if accesses.len() <= step {
                accesses.resize_with(step + 1, Access::default);
            }
            &mut accesses[step]
        })
    }

    pub fn callees(&self) -> Callees {
        let callees = self.callees.borrow();
        if callees.len() > Self::FEW {
            return Callees::Many;
        }
        Callees::Few(callees.iter().filter_map(Weak::upgrade).filter(|lambda| !lambda.is_stale()).collect())
    }

    pub fn meet(&self, lambda: &Rc<Lambda>) {
        if !self.has_met(Rc::as_ptr(lambda)) {
            let mut callees = self.callees.borrow_mut();
            callees.retain(|known| known.upgrade().is_some_and(|known| !known.is_stale()));
            callees.push(Rc::downgrade(lambda));
        }
    }
}

pub(crate) struct Steps {
    steps: Box<[Step]>,
    _sites: Box<[Site]>,
}

impl Steps {
    /// # Safety
    /// The result points into `code`'s constants, lambdas and loops, which must outlive it and never move.
    pub(super) unsafe fn link(code: &Bytecode) -> Self {
        let with_sites = code.instructions.iter().filter(|instruction| has_site(instruction.op));
        let sites: Box<[Site]> = with_sites.map(|instruction| site(code, instruction)).collect();
        let mut unused_sites = sites.iter();
        let mut steps: Box<[Step]> = code.instructions.iter().map(|instruction| step(code, instruction)).collect();
        let first = steps.as_ptr();
        for (pc, (step, instruction)) in steps.iter_mut().zip(&code.instructions).enumerate() {
            step.site = has_site(instruction.op).then(|| unused_sites.next()).flatten().map(NonNull::from);
            let target = Address(first.wrapping_add(instruction.target as usize) as isize);
            match step.action.get() {
                Action::Next | Action::NextEntry => step.b = target,
                Action::Add if ends_counting_loop(&code.instructions, pc) => step.action.set(Action::Count),
                _ if instruction.jumps() => step.dst = target,
                _ => {}
            }
        }
        Self { steps, _sites: sites }
    }

    pub fn get(&self, pc: Pc) -> &Step {
        &self.steps[pc as usize]
    }

    #[inline(always)]
    pub(crate) fn at(&self, pc: Pc) -> *const Step {
        self.steps.as_ptr().wrapping_add(pc as usize)
    }

    #[inline(always)]
    pub(crate) fn pc(&self, step: *const Step) -> Pc {
        ((step as usize - self.steps.as_ptr() as usize) / size_of::<Step>()) as Pc
    }

    pub(crate) fn redirect(&self) {
        self.steps.iter().for_each(|step| step.action.set(Action::Moved));
    }
}

pub(crate) fn address(code: &Bytecode, operand: Operand) -> Address {
    Address(match operand {
        Operand::None => 0,
        Operand::Temp(register) | Operand::Local(register) => {
            isize::MIN + register as isize * size_of::<Word>() as isize
        }
        Operand::Constant(index) => std::ptr::from_ref(&code.constants[index as usize]) as isize,
        Operand::Variable(name) => name.value_slot() as isize,
        Operand::Function(name) => name.function_slot() as isize,
    })
}

pub(super) fn has_site(op: Op) -> bool {
    matches!(op, Op::Call | Op::Item | Op::SetItem) || op.iterates()
}

fn is_temp(operand: Operand) -> bool {
    matches!(operand, Operand::Temp(_))
}

fn site(code: &Bytecode, instruction: &Instruction) -> Site {
    let args = instruction.args.iter();
    Site {
        spliced: args.clone().filter(|arg| arg.is_spliced).map(|arg| address(code, arg.operand)).collect(),
        args: args.map(|arg| (address(code, arg.operand), is_temp(arg.operand))).collect(),
        ..Site::default()
    }
}

/// The step of an instruction, but for its target and its call site.
fn step(code: &Bytecode, instruction: &Instruction) -> Step {
    let &Instruction { op, dst, a, b, c, index, when, ref args, .. } = instruction;
    let splices = args.iter().any(|arg| arg.is_spliced);
    let may_index = !matches!(a, Operand::Function(_) | Operand::Constant(_)) && dst != Operand::None;
    let (action, b) = match (op, &**args) {
        (Op::Succeeded, _) if a != Operand::None => (Action::SavedSucceeded, b),
        (Op::Call, [only]) if may_index => (Action::CallOrIndex, only.operand),
        (Op::Call, _) if args.len() > FAST_ARGUMENTS => (Action::General, b),
        _ => (Action::of(op), b),
    };
    let flags = [
        (is_temp(a), USES_A),
        (is_temp(b), USES_B),
        (is_temp(c), USES_C),
        (when, JUMPS_WHEN_TRUE),
        (dst == Operand::None, DISCARDS),
        (splices, SPLICES),
    ];
    let mut step = Step {
        action: Cell::new(action),
        flags: Cell::new(flags.into_iter().filter_map(|(is_set, flag)| is_set.then_some(flag)).sum()),
        result_types: Cell::new(0),
        operand_types: Cell::new(0),
        dst: address(code, dst),
        a: address(code, a),
        b: address(code, b),
        site: None,
    };
    match (op, a) {
        (Op::SetItem, _) => step.dst = address(code, c),
        (Op::Return, Operand::Constant(status)) => {
            step.dst = Address(untag_int(code.constants[status as usize].word()) as isize);
        }
        (Op::Return, _) => step.dst = Address(FLAG_STATUS),
        (Op::Loop, _) => step.a = Address::of(&code.loops[index as usize].tier),
        (Op::Drop | Op::Unbind | Op::HasType, _) => step.b = Address(index as isize),
        (Op::Closure, _) => step.b = Address::of(&code.lambdas[index as usize]),
        _ => {}
    }
    step
}

/// Whether the `Add` at `pc` steps a register, and loops to a header that tests it and rebinds a variable to it.
fn ends_counting_loop(instructions: &[Instruction], pc: usize) -> bool {
    let [add, back, ..] = &instructions[pc..] else { return false };
    let [test, rebind, ..] = &instructions[back.target as usize..] else { return false };
    matches!(
        (add.dst, back.op, test.op, test.when, rebind.op),
        (Operand::Local(_), Op::Loop, Op::Less, false, Op::Rebind)
    ) && [add.a, rebind.a] == [add.dst; 2]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn feedback_has_16_bits_for_each_set_and_leaves_the_flags_alone() {
        let mut instruction = Instruction::new(Op::Move, Operand::Temp(0), Operand::Temp(1), Operand::None);
        instruction.when = true;
        let step = step(&Bytecode::default(), &instruction);
        assert!(!step.feedback().has_run());

        let last_type_of_each = Feedback(1 << 15 | 1 << 31 | 1 << 47);
        step.note(last_type_of_each);
        assert!(step.feedback() == last_type_of_each);

        step.note(Feedback::of(Types::INT, Types::FLOAT, Types::DICT));
        step.note(Feedback::FAILED);
        let seen = step.feedback();
        assert_eq!([seen.a(), seen.b(), seen.c()], [Types::INT, Types::FLOAT, Types::DICT]);
        assert!(seen.has_failed() && !seen.has_spread());
        assert!(step.has(USES_A) && step.has(JUMPS_WHEN_TRUE) && !step.has(USES_B | USES_C | DISCARDS | SPLICES));
    }
}
