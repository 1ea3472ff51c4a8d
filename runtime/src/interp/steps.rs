//! Bytecode as the interpreter runs it: operands resolved to addresses, with room for type feedback.

use std::cell::{Cell, RefCell};
use std::rc::{Rc, Weak};

use crate::bytecode::{Code, Instruction, Op, Operand, Pc};
use crate::lambda::Lambda;
use crate::value::Types;
use crate::value::layout::{Word, untag_int};

/// Where an operand is. A slot or a constant has its own address; a register has its offset, made negative.
#[derive(Clone, Copy)]
pub(super) struct Address(pub isize);

/// The address of a frame's registers, with the same bias as their offsets.
#[derive(Clone, Copy)]
pub(super) struct Registers(isize);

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
        pub(super) enum Action {
            $($op,)+
            $($(#[doc = $doc])+ $own,)+
        }

        impl Action {
            fn of(op: Op) -> Self {
                match op {
                    $(Op::$op => Self::$op,)+
                    Op::Harvest | Op::Check | Op::Carry | Op::Restore => Self::General,
                }
            }
        }
    };
}

actions! {
    Move Drop Add Subtract Multiply Divide Remainder Less LessEqual Equal SameText Identical HasType Empty IsSelf
    Succeeded Cons Head Rest SetHead SetRest Item SetItem Length Jump Loop Next LoadStatus SaveStatus Bind Rebind Unbind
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

#[repr(C, align(32))]
pub(crate) struct Step {
    pub(super) action: Cell<Action>,
    pub(super) flags: u8,
    /// The instruction's index, the number of its call site, or the status that it returns.
    pub(super) small: u16,
    pub(super) seen: Cell<u32>,
    /// The destination; for a branch, its target; for `SetItem`, the value.
    pub(super) dst: Address,
    pub(super) a: Address,
    /// For `Next`, its target; for `Call`, its site.
    pub(super) b: Address,
}

// A step's flags.
pub(super) const USES_A: u8 = 1;
pub(super) const USES_B: u8 = 2;
pub(super) const USES_C: u8 = 4;
pub(super) const JUMPS_WHEN_TRUE: u8 = 8;
pub(super) const DISCARDS: u8 = 16;
pub(super) const SPLICES: u8 = 32;
/// In `small`: the status is in the flag.
pub(super) const FLAG_STATUS: u16 = u16::MAX;
/// The most arguments that a call's fast path takes.
pub(super) const FAST_ARGUMENTS: usize = 8;

/// The types that an instruction has met.
#[derive(Clone, Copy, PartialEq, Eq, Default)]
pub struct Feedback(pub(super) u32);

impl Feedback {
    pub(super) const FAILED: u32 = 1 << 30;
    pub(super) const SPREAD: u32 = 1 << 31;

    #[inline(always)]
    pub(super) const fn bits(a: Types, b: Types, c: Types) -> u32 {
        a.bits() as u32 | (b.bits() as u32) << Types::WIDTH | (c.bits() as u32) << (2 * Types::WIDTH)
    }

    pub fn has_run(self) -> bool {
        self.0 != 0
    }

    /// The first operand, or the operator of a call.
    pub fn a(self) -> Types {
        Types::from_bits(self.0 as u16)
    }

    /// The second operand, or the first argument of a container or an intrinsic.
    pub fn b(self) -> Types {
        Types::from_bits((self.0 >> Types::WIDTH) as u16)
    }

    /// What was fetched from a container or replaced in it, what numeric texts spelled, or an intrinsic's second argument.
    pub fn c(self) -> Types {
        Types::from_bits((self.0 >> (2 * Types::WIDTH)) as u16)
    }

    pub fn has_failed(self) -> bool {
        self.0 & Self::FAILED != 0
    }

    /// Whether a splice has given anything but its one operand.
    pub fn has_spread(self) -> bool {
        self.0 & Self::SPREAD != 0
    }
}

/// The lambdas that a call has met.
pub enum Callees {
    Few(Vec<Rc<Lambda>>),
    Many,
}

#[derive(Default)]
pub(super) struct CallSite {
    /// Each argument, and whether the call uses it up.
    pub args: Box<[(Address, bool)]>,
    /// The last callee. It is only compared, so it may dangle.
    last: Cell<*const Lambda>,
    callees: RefCell<Vec<Weak<Lambda>>>,
}

impl CallSite {
    const FEW: usize = 4;

    #[inline(always)]
    pub fn has_just_met(&self, lambda: *const Lambda) -> bool {
        self.last.get() == lambda || self.has_met(lambda)
    }

    fn has_met(&self, lambda: *const Lambda) -> bool {
        self.last.set(lambda);
        let callees = self.callees.borrow();
        callees.len() > Self::FEW || callees.iter().any(|known| known.as_ptr() == lambda)
    }

    pub fn meet(&self, lambda: &Rc<Lambda>) {
        if !self.has_met(Rc::as_ptr(lambda)) {
            let mut callees = self.callees.borrow_mut();
            callees.retain(|known| known.upgrade().is_some_and(|known| !known.is_stale()));
            callees.push(Rc::downgrade(lambda));
        }
    }
}

#[derive(Default)]
pub(crate) struct Steps {
    steps: Box<[Step]>,
    sites: Box<[CallSite]>,
}

impl Steps {
    /// The result points into `code`'s constants and loops, which must not move afterwards.
    pub(crate) fn link(code: &Code) -> Self {
        let mut sites = Vec::new();
        let mut steps: Box<[Step]> =
            code.instructions.iter().map(|instruction| step(code, instruction, &mut sites)).collect();
        let (first, sites) = (steps.as_ptr(), sites.into_boxed_slice());
        let mut next_site = sites.iter();
        for (pc, (step, instruction)) in steps.iter_mut().zip(&code.instructions).enumerate() {
            let target = Address(first.wrapping_add(instruction.target as usize) as isize);
            let site = (instruction.op == Op::Call).then(|| next_site.next()).flatten();
            match (instruction.op, site) {
                (Op::Next, _) => step.b = target,
                (Op::Add, _) if ends_counting_loop(&code.instructions, pc) => step.action.set(Action::Count),
                (_, Some(site)) if step.action.get() != Action::CallOrIndex => {
                    step.b = Address(std::ptr::from_ref(site) as isize)
                }
                _ if instruction.jumps() => step.dst = target,
                _ => {}
            }
        }
        Self { steps, sites }
    }

    #[inline(always)]
    pub(crate) fn at(&self, pc: Pc) -> *const Step {
        self.steps.as_ptr().wrapping_add(pc as usize)
    }

    pub(super) fn pc(&self, step: *const Step) -> Pc {
        ((step as usize - self.steps.as_ptr() as usize) / size_of::<Step>()) as Pc
    }

    /// The site of a step that was made from a `Call` instruction.
    #[inline(always)]
    pub(super) fn site(&self, step: &Step) -> &CallSite {
        let from_pointer = || (step.b.0 as usize - self.sites.as_ptr() as usize) / size_of::<CallSite>();
        &self.sites[if step.small == u16::MAX { from_pointer() } else { step.small.into() }]
    }

    pub(crate) fn redirect(&self) {
        self.steps.iter().for_each(|step| step.action.set(Action::Moved));
    }
}

impl Code {
    pub fn feedback(&self, pc: Pc) -> Feedback {
        Feedback(self.steps.steps[pc as usize].seen.get())
    }

    /// The callees of the `Call` at `pc`.
    pub fn callees(&self, pc: Pc) -> Callees {
        let callees = self.steps.site(&self.steps.steps[pc as usize]).callees.borrow();
        if callees.len() > CallSite::FEW {
            return Callees::Many;
        }
        Callees::Few(callees.iter().filter_map(Weak::upgrade).filter(|lambda| !lambda.is_stale()).collect())
    }
}

pub(super) fn address(code: &Code, operand: Operand) -> Address {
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

fn step(code: &Code, instruction: &Instruction, sites: &mut Vec<CallSite>) -> Step {
    let &Instruction { op, mut dst, a, mut b, c, index, when, .. } = instruction;
    let is_temp = |operand| matches!(operand, Operand::Temp(_));
    let (mut action, mut small) = (Action::of(op), index as u16);
    let splices = instruction.args.iter().any(|arg| arg.is_spliced);
    match op {
        Op::Succeeded if a != Operand::None => action = Action::SavedSucceeded,
        Op::SetItem => dst = c,
        Op::Return => {
            let status = if let Operand::Constant(index) = a { Some(&code.constants[index as usize]) } else { None };
            small = status.map_or(FLAG_STATUS, |status| untag_int(status.word()) as u16);
        }
        Op::Call => {
            small = u16::try_from(sites.len()).unwrap_or(u16::MAX);
            let args = instruction.args.iter().map(|arg| (address(code, arg.operand), is_temp(arg.operand))).collect();
            sites.push(CallSite { args, ..CallSite::default() });
            let may_index =
                !matches!(a, Operand::Function(_) | Operand::Constant(_)) && small != u16::MAX && dst != Operand::None;
            match &*instruction.args {
                [only] if may_index => (action, b) = (Action::CallOrIndex, only.operand),
                args if splices || args.len() > FAST_ARGUMENTS => action = Action::General,
                _ => {}
            }
        }
        _ => {}
    }
    let flags = [
        (is_temp(a), USES_A),
        (is_temp(b), USES_B),
        (is_temp(c), USES_C),
        (when, JUMPS_WHEN_TRUE),
        (dst == Operand::None, DISCARDS),
        (splices, SPLICES),
    ];
    Step {
        action: Cell::new(action),
        flags: flags.into_iter().filter_map(|(is_set, flag)| is_set.then_some(flag)).sum(),
        small,
        seen: Cell::new(0),
        dst: address(code, dst),
        a: if op == Op::Loop {
            Address(std::ptr::from_ref(&code.loops[index as usize].tier) as isize)
        } else {
            address(code, a)
        },
        b: match op {
            Op::Drop | Op::Unbind => Address(index as isize),
            Op::Closure => Address(std::ptr::from_ref(&code.lambdas[index as usize]) as isize),
            _ => address(code, b),
        },
    }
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
