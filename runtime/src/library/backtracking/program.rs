//! From a pattern to the steps of the matcher.

use regex_syntax::hir::{self, Hir, HirKind, Look, Repetition};

use super::class::{ByteRanges, Class};

/// A longer program, such as a list of many words, is better left to an automaton.
const MOST_STEPS: usize = 128;

#[repr(u8)]
pub(super) enum Step {
    Byte(u8),
    Literal(Box<[u8]>),
    Run(Box<Run>),
    Look(Look),
    /// Notes the offset in a slot.
    Save(usize),
    /// Goes on at one step, and if that fails at the other.
    Fork {
        first: usize,
        second: usize,
    },
    Jump(usize),
    Accept,
}

/// As many characters of a class as there are.
pub(super) struct Run {
    pub class: Class,
    pub least: u32,
    /// How many more it may take, if there is a limit.
    pub more: Option<u32>,
    /// The byte that must follow, if that is known.
    pub next_byte: Option<u8>,
    /// What must follow that byte.
    pub second_bytes: Option<ByteRanges>,
    /// Whether a shorter run could ever match where the longest does not.
    pub may_give_back: bool,
}

pub struct Program {
    pub(super) steps: Vec<Step>,
    pub(super) is_anchored: bool,
    /// Otherwise every match sets every slot, so none needs clearing or restoring.
    pub(super) has_optional_groups: bool,
    /// What a match must start with, if that is known and simple.
    pub(super) first_bytes: Option<ByteRanges>,
}

impl Program {
    /// `None` if the pattern has something that the matcher lacks.
    pub fn compile(pattern: &str) -> Option<Self> {
        let hir = regex_syntax::parse(pattern).ok()?;
        let is_anchored = hir.properties().look_set_prefix().contains(Look::Start);
        let mut program = Self { steps: Vec::new(), is_anchored, has_optional_groups: false, first_bytes: None };
        program.add(&hir)?;
        program.steps.push(Step::Accept);
        program.has_optional_groups = (0..program.steps.len()).any(|index| program.may_skip_save(index));
        for index in 0..program.steps.len() {
            let next_byte = program.steps_from(index + 1).next().and_then(Step::first_byte);
            let second_bytes = program.second_bytes(index + 1);
            if let Step::Run(run) = &mut program.steps[index] {
                (run.next_byte, run.second_bytes) = (next_byte, second_bytes);
                run.may_give_back = next_byte.is_none_or(|byte| run.class.may_start_with(byte));
            }
        }
        let first_bytes = program.steps_from(0).next().filter(|_| !is_anchored).and_then(Step::first_bytes);
        Some(Self { first_bytes, ..program })
    }

    /// The steps from this one on that do more than save.
    fn steps_from(&self, index: usize) -> impl Iterator<Item = &Step> {
        self.steps[index..].iter().filter(|step| !matches!(step, Step::Save(_)))
    }

    /// Whether this is a fork or a jump that can lead past a step that saves.
    fn may_skip_save(&self, index: usize) -> bool {
        let target = match self.steps[index] {
            Step::Fork { first, second } => first.max(second),
            Step::Jump(target) => target.max(index),
            _ => return false,
        };
        self.steps[index..target].iter().any(|step| matches!(step, Step::Save(_)))
    }

    /// What must come second from a step on, where a known byte comes first.
    fn second_bytes(&self, index: usize) -> Option<ByteRanges> {
        let mut steps = self.steps_from(index);
        match steps.next()? {
            Step::Literal(bytes) => Step::Byte(*bytes.get(1)?).first_bytes(),
            Step::Byte(_) => steps.next()?.first_bytes(),
            _ => None,
        }
    }

    /// The run without a limit that every match starts with.
    #[inline]
    pub(super) fn leading_run(&self) -> Option<&Run> {
        match self.steps_from(0).next()? {
            Step::Run(run) if run.more.is_none() => Some(run),
            _ => None,
        }
    }

    fn push(&mut self, step: Step) -> Option<usize> {
        self.steps.push(step);
        (self.steps.len() <= MOST_STEPS).then(|| self.steps.len() - 1)
    }

    /// Makes room for a step whose target is not known yet.
    fn reserve(&mut self) -> Option<usize> {
        self.push(Step::Accept)
    }

    fn add(&mut self, hir: &Hir) -> Option<()> {
        use Look::*;
        let step = match hir.kind() {
            HirKind::Empty => return Some(()),
            HirKind::Literal(literal) if let [byte] = *literal.0 => Step::Byte(byte),
            HirKind::Literal(literal) => Step::Literal(literal.0.clone()),
            HirKind::Class(class) => Step::run(class, 1, Some(1))?,
            &HirKind::Look(look @ (Start | End | StartLF | EndLF | WordUnicode | WordUnicodeNegate)) => {
                Step::Look(look)
            }
            HirKind::Look(_) => return None,
            HirKind::Capture(group) => {
                self.push(Step::Save(2 * group.index as usize))?;
                self.add(&group.sub)?;
                Step::Save(2 * group.index as usize + 1)
            }
            HirKind::Concat(parts) => return parts.iter().try_for_each(|part| self.add(part)),
            HirKind::Alternation(branches) => return self.add_alternation(branches),
            HirKind::Repetition(repetition) => match repetition.sub.kind() {
                HirKind::Class(class) if repetition.greedy => Step::run(class, repetition.min, repetition.max)?,
                _ => return self.add_repetition(repetition),
            },
        };
        self.push(step).map(drop)
    }

    fn add_alternation(&mut self, branches: &[Hir]) -> Option<()> {
        let (last, others) = branches.split_last()?;
        let mut jumps = Vec::new();
        for branch in others {
            let fork = self.reserve()?;
            self.add(branch)?;
            jumps.push(self.reserve()?);
            self.steps[fork] = Step::Fork { first: fork + 1, second: self.steps.len() };
        }
        self.add(last)?;
        let end = self.steps.len();
        jumps.into_iter().for_each(|jump| self.steps[jump] = Step::Jump(end));
        Some(())
    }

    fn add_repetition(&mut self, &Repetition { min, max, greedy, ref sub }: &Repetition) -> Option<()> {
        // Engines differ on rounds that match nothing.
        if sub.properties().minimum_len()? == 0 && max != Some(1) {
            return None;
        }
        (0..min).try_for_each(|_| self.add(sub))?;
        let mut forks = Vec::new();
        for _ in 0..max.map_or(1, |max| max - min) {
            forks.push(self.reserve()?);
            self.add(sub)?;
        }
        if max.is_none() {
            self.push(Step::Jump(forks[0]))?;
        }
        let end = self.steps.len();
        for fork in forks {
            let (first, second) = if greedy { (fork + 1, end) } else { (end, fork + 1) };
            self.steps[fork] = Step::Fork { first, second };
        }
        Some(())
    }
}

impl Step {
    fn run(class: &hir::Class, least: u32, most: Option<u32>) -> Option<Self> {
        let hir::Class::Unicode(class) = class else { return None };
        let more = most.map(|most| most - least);
        Some(Self::Run(Box::new(Run {
            class: Class::new(class),
            least,
            more,
            next_byte: None,
            second_bytes: None,
            may_give_back: true,
        })))
    }

    fn first_byte(&self) -> Option<u8> {
        match self {
            Self::Byte(byte) => Some(*byte),
            Self::Literal(bytes) => bytes.first().copied(),
            _ => None,
        }
    }

    fn first_bytes(&self) -> Option<ByteRanges> {
        let may_start = |byte: &u8| match self {
            Self::Run(run) if run.least > 0 => run.class.may_start_with(*byte),
            _ => self.first_byte() == Some(*byte),
        };
        let bytes: Vec<_> = (0..=u8::MAX).filter(may_start).collect();
        let ranges = bytes.chunk_by(|byte, next| next - byte == 1).map(|range| (range[0], range[range.len() - 1]));
        ByteRanges::new(&ranges.collect::<Vec<_>>())
    }
}
