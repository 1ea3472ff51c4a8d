//! Exits: spilling the state, and describing it to the runtime.

use std::cell::Cell;
use std::sync::atomic::AtomicU64;

use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{self, InstBuilder};
use shino_runtime::jit::abi::{EXIT_REGISTERS, Helper, SPILL_WORDS};
use shino_runtime::jit::{Exit, ExitBinding, ExitFrame, ExitReason, Refusal, Resume, Source};

use super::emit::WORD_BYTES;
use super::state::{Held, Hold, Place, Repr, Val};
use super::{Ended, Translator};

/// An exit's block, which is filled once the block that branches to it has been.
pub struct PendingExit {
    block: ir::Block,
    index: usize,
    spilled: Vec<ir::Value>,
}

impl Translator<'_> {
    fn source(&self, Held { val, hold }: Held, spilled: &mut Vec<ir::Value>) -> Source {
        let mut spill = |values: &[ir::Value]| {
            let known = spilled.windows(values.len()).position(|window| window == values);
            known.unwrap_or_else(|| {
                spilled.extend(values);
                spilled.len() - values.len()
            }) as u16
        };
        match val.repr {
            Repr::Constant(_) => Source::Constant(self.literal_value(val).unwrap_or_default()),
            Repr::Word(word) if hold == Hold::Owned => Source::Owned(spill(&[word])),
            Repr::Word(word) => Source::Borrowed(spill(&[word])),
            Repr::Float(float) => Source::Float(spill(&[float])),
            Repr::Number { word, float } => Source::Number(spill(&[word, float])),
        }
    }

    /// Describes the current state. `spilled` starts with a call's result if the exit resumes after it.
    fn describe_exit(&self, reason: ExitReason, spilled: &mut Vec<ir::Value>) -> Exit {
        let resume = match self.state.places.get(&Place::Flag) {
            _ if !spilled.is_empty() => Resume::After,
            flag => Resume::At(self.source(flag.copied().unwrap_or(Held::lent(Val::int_constant(0))), spilled)),
        };
        let mut frames: Vec<_> = (self.frames.iter())
            .map(|frame| ExitFrame {
                lambda: frame.lambda.clone(),
                code: frame.code.clone(),
                pc: frame.pc,
                registers: Vec::new(),
                bindings: Vec::new(),
                parameters: frame.parameters,
            })
            .collect();
        for (index, &name) in self.state.bindings.iter().enumerate() {
            let binding = match self.state.places.get(&Place::Virtual(index)) {
                Some(&held) => ExitBinding::Virtual(name, self.source(held, spilled)),
                None => ExitBinding::InSlot(name, self.source(self.state.places[&Place::Hidden(index)], spilled)),
            };
            frames[self.frames.partition_point(|frame| frame.first_binding <= index) - 1].bindings.push(binding);
        }
        let (mut unwritten, mut garbage) = (Vec::new(), Vec::new());
        for (&place, &held) in &self.state.places {
            match place {
                Place::Slot(name) if held.is_unwritten() => unwritten.push((name, self.source(held, spilled))),
                Place::Register(frame, register) => {
                    frames[frame].registers.push((register, self.source(held, spilled)))
                }
                Place::Scratch(_) if held.hold == Hold::Owned && held.val.counted().is_some() => {
                    garbage.push(self.source(held, spilled))
                }
                _ => {}
            }
        }
        let feedback = self.frame().code.feedback(self.frame().pc);
        Exit { reason, frames, unwritten, garbage, resume, feedback, count: Cell::new(0) }
    }

    /// A block that exits with the current state, after a call if `returned` has its value and status.
    pub fn new_exit(&mut self, reason: ExitReason, returned: &[ir::Value]) -> ir::Block {
        let mut spilled = returned.to_vec();
        let exit = self.describe_exit(reason, &mut spilled);
        let pushed = self.frames.iter().skip(usize::from(self.unit.site().is_some()));
        if spilled.len() > SPILL_WORDS
            || pushed.map(|frame| frame.code.frame_size as usize).sum::<usize>() > EXIT_REGISTERS
        {
            self.refusal = Some(Refusal::TooLarge);
        }
        let block = self.cold_block();
        self.pending_exits.push(PendingExit { block, index: self.output.exits.len(), spilled });
        self.output.exits.push(exit);
        block
    }

    /// A block that hands the current instruction to the interpreter.
    pub fn exit_block(&mut self, reason: ExitReason) -> ir::Block {
        let known = self.last_exit.filter(|&(known, _)| known == reason).map(|(_, block)| block);
        let block = known.unwrap_or_else(|| self.new_exit(reason, &[]));
        self.last_exit = Some((reason, block));
        self.stress(block);
        block
    }

    /// Under stress, takes an exit one time in sixteen, which no script should be able to tell.
    pub fn stress(&mut self, exit: ir::Block) {
        static RANDOM: AtomicU64 = AtomicU64::new(1);
        if self.settings.testing.stresses {
            let address = self.constant(RANDOM.as_ptr() as u64);
            let last = self.load(address, 0);
            let next = self.builder.ins().imul_imm_s(last, 0x5851_f42d_4c95_7f2d);
            self.store(next, address, 0);
            let top_bits = self.builder.ins().ushr_imm_s(next, 60);
            self.continue_if(top_bits, true, exit);
        }
    }

    pub fn exit(&mut self, reason: ExitReason) -> Ended {
        let block = self.new_exit(reason, &[]);
        self.goto(block, &[]);
        Ended
    }

    /// Fills in every exit's block. A loop returns the exit's index; a function has the runtime finish its call.
    pub fn finish_exits(&mut self) {
        if self.pending_exits.is_empty() {
            return;
        }
        let leave = self.cold_block();
        let taken = self.builder.append_block_param(leave, I64);
        for PendingExit { block, index, spilled } in std::mem::take(&mut self.pending_exits) {
            self.note(|this| format!("exit {index}: {}", this.output.exits[index].reason.name()));
            self.builder.switch_to_block(block);
            let area = self.constant(self.vm.spill_address());
            (0..).zip(spilled).for_each(|(index, value)| self.store(value, area, index * WORD_BYTES));
            let index = self.constant(index as u64);
            self.goto(leave, &[index]);
        }
        self.builder.switch_to_block(leave);
        if self.unit.site().is_some() {
            self.builder.ins().return_(&[taken]);
        } else {
            let args = [self.vm_address(), self.address_of(self.unit), taken, self.depth];
            let returned = self.helper::<2>(Helper::Exit, &args);
            self.builder.ins().return_(&returned);
        }
    }
}
