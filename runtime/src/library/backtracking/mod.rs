//! A backtracking matcher for the patterns that pick fields out of lines.
//!
//! The regex crate's engines for groups take a step for each byte. This one passes over a run of a class sixteen bytes
//! at a time. It gives up after a fixed amount of wasted work, and the crate goes on from there, so a search still
//! takes linear time. Texts must be valid UTF-8.

mod class;
mod program;

use regex_syntax::hir::Look;
use smallvec::SmallVec;

pub(super) use self::program::Program;
use self::program::{Run, Step};
use crate::value::scan;

/// Where each group starts and ends, or `UNSET`.
pub(super) type Slots = SmallVec<[usize; 24]>;
pub(super) const UNSET: usize = usize::MAX;

/// The work that one search may waste, in attempts and in choices that are taken back.
const PATIENCE: usize = 128;
/// Scanning this many bytes counts as one of those.
const BYTES_PER_STEP: usize = 16;

#[derive(PartialEq, Debug)]
pub(super) enum Verdict {
    Match,
    NoMatch,
    /// No match starts before this offset.
    GaveUp(usize),
}

/// What to try when the way ahead fails.
enum Choice {
    Resume {
        step: usize,
        at: usize,
    },
    /// The run that is this step has reached `end`, and may end as early as `floor`.
    GiveBack {
        step: usize,
        floor: usize,
        end: usize,
    },
    Restore {
        slot: usize,
        old: usize,
    },
}

struct Matcher<'a> {
    steps: &'a [Step],
    has_optional_groups: bool,
    text: &'a [u8],
    slots: &'a mut [usize],
    choices: SmallVec<[Choice; 16]>,
    wasted: usize,
}

impl Program {
    /// Looks for the first match from an offset on, and fills in `slots` if there is one. Those of a group that
    /// can never take part are left alone.
    pub fn search(&self, text: &[u8], mut from: usize, slots: &mut [usize]) -> Verdict {
        let mut matcher = Matcher {
            steps: &self.steps,
            has_optional_groups: self.has_optional_groups,
            text,
            slots,
            choices: SmallVec::new(),
            wasted: 0,
        };
        while from <= text.len() && (from == 0 || !self.is_anchored) {
            let start =
                self.first_bytes.as_ref().map_or(from, |first| scan::find(text, from, |chunk| first.test(chunk)));
            if text.get(start).is_some_and(|&byte| is_continuation(byte)) {
                from = start + 1;
                continue;
            }
            if self.has_optional_groups {
                matcher.slots.fill(UNSET);
            }
            if let Some(end) = matcher.attempt(start) {
                (matcher.slots[0], matcher.slots[1]) = (start, end);
                return Verdict::Match;
            }
            if matcher.wasted > PATIENCE {
                return Verdict::GaveUp(start);
            }
            // A later start in the same run could only end where this one could.
            from = self.leading_run().map_or(start, |run| run.class.end_of_run(text, start)).max(start + 1);
        }
        Verdict::NoMatch
    }
}

fn is_continuation(byte: u8) -> bool {
    matches!(byte, 0x80..0xc0)
}

fn holds(look: Look, text: &[u8], at: usize) -> bool {
    let is_word = |(c, _): (Option<char>, usize)| c.is_some_and(regex_syntax::is_word_character);
    let is_boundary = || is_word(bstr::decode_last_utf8(&text[..at])) != is_word(bstr::decode_utf8(&text[at..]));
    match look {
        Look::Start => at == 0,
        Look::End => at == text.len(),
        Look::StartLF => at == 0 || text[at - 1] == b'\n',
        Look::EndLF => at == text.len() || text[at] == b'\n',
        Look::WordUnicode => is_boundary(),
        Look::WordUnicodeNegate => !is_boundary(),
        _ => unreachable!("no program has {look:?}"),
    }
}

impl Matcher<'_> {
    /// The end of the match that starts here. It also gives `None` when too much work has been wasted.
    #[inline(always)]
    fn attempt(&mut self, mut at: usize) -> Option<usize> {
        let (text, mut step) = (self.text, 0);
        let mut resumed_at = at;
        loop {
            let after = match &self.steps[step] {
                &Step::Byte(byte) => (text.get(at) == Some(&byte)).then_some(at + 1),
                Step::Literal(bytes) => {
                    text.get(at..at + bytes.len()).filter(|it| it.iter().eq(bytes)).map(|_| at + bytes.len())
                }
                Step::Run(run) => self.run(step, run, at),
                &Step::Look(look) => holds(look, text, at).then_some(at),
                &Step::Save(slot) => {
                    let old = std::mem::replace(&mut self.slots[slot], at);
                    if self.has_optional_groups && !self.choices.is_empty() {
                        self.choices.push(Choice::Restore { slot, old });
                    }
                    Some(at)
                }
                &Step::Fork { first, second } => {
                    self.choices.push(Choice::Resume { step: second, at });
                    step = first;
                    // A loop over a long text would pile up choices.
                    if self.choices.len() > PATIENCE {
                        self.wasted = usize::MAX;
                        return None;
                    }
                    continue;
                }
                &Step::Jump(target) => {
                    step = target;
                    continue;
                }
                Step::Accept => return Some(at),
            };
            match after {
                Some(after) => (step, at) = (step + 1, after),
                None => {
                    self.wasted += 1 + (at - resumed_at) / BYTES_PER_STEP;
                    (step, at) = self.take_back()?;
                    resumed_at = at;
                }
            }
        }
    }

    #[inline(always)]
    fn run(&mut self, step: usize, run: &Run, start: usize) -> Option<usize> {
        let mut floor = start;
        for _ in 0..run.least {
            floor = run.class.after_member(self.text, floor)?;
        }
        let mut end = floor;
        match run.more {
            None => end = run.class.end_of_run(self.text, floor),
            Some(more) => {
                for _ in 0..more {
                    let Some(after) = run.class.after_member(self.text, end) else { break };
                    end = after;
                }
            }
        }
        if end > floor && run.may_give_back {
            self.choices.push(Choice::GiveBack { step, floor, end });
        }
        Some(end)
    }

    /// The step and the offset of the next thing to try.
    #[inline(always)]
    fn take_back(&mut self) -> Option<(usize, usize)> {
        while self.wasted <= PATIENCE {
            match self.choices.last_mut()? {
                &mut Choice::Resume { step, at } => return self.choices.pop().map(|_| (step, at)),
                &mut Choice::Restore { slot, old } => self.slots[slot] = old,
                Choice::GiveBack { step, floor, end } => {
                    let (text, given) = (&self.text[*floor..], *end - *floor);
                    let kept = match &self.steps[*step] {
                        Step::Run(run) if let Some(byte) = run.next_byte => {
                            let second = run.second_bytes.as_ref().map(|bytes| |chunk| bytes.test(chunk));
                            scan::find_last(text, given, |chunk| chunk.equal(byte), second)
                        }
                        _ => text[..given].iter().rposition(|&byte| !is_continuation(byte)),
                    };
                    if let Some(kept) = kept {
                        *end = *floor + kept;
                        return Some((*step + 1, *end));
                    }
                }
            }
            self.choices.pop();
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn random_pattern(random: &mut fastrand::Rng, depth: usize) -> String {
        const ATOMS: [&str; 14] =
            ["a", "b", "ab", " ", "é", ".", r"\S", r"\d", "[^a]", "[ab]", "(?i:A)", "[a1 é]", r"\s", "[ace13]"];
        const LOOKS: [&str; 6] = ["^", "$", r"\b", r"\B", "(?m:^)", "(?m:$)"];
        const COUNTS: [&str; 12] = ["", "", "", "*", "+", "+", "?", "*?", "+?", "{2}", "{1,3}", "{2,}"];
        let part = |random: &mut fastrand::Rng| {
            let atom = match random.usize(..if depth == 0 { 6 } else { 9 }) {
                0 => return random.choice(LOOKS).unwrap().to_owned(),
                1..6 => random.choice(ATOMS).unwrap().to_owned(),
                6 | 7 => format!("({})", random_pattern(random, depth - 1)),
                _ => format!("(?:{}|{})", random_pattern(random, depth - 1), random_pattern(random, depth - 1)),
            };
            atom + random.choice(COUNTS).unwrap()
        };
        (0..random.usize(1..4)).map(|_| part(random)).collect()
    }

    #[test]
    fn it_finds_what_the_regex_crate_does() {
        let (mut random, mut matches) = (fastrand::Rng::with_seed(1), 0);
        for _ in 0..3000 {
            let pattern = random_pattern(&mut random, 2);
            let Some(program) = Program::compile(&pattern) else { continue };
            let regex = regex::bytes::Regex::new(&pattern).unwrap();
            for _ in 0..20 {
                let characters = ["a", "a", "b", " ", "1", "é", "\u{2003}", "\n"];
                let text: String = (0..random.usize(..24)).map(|_| random.choice(characters).unwrap()).collect();
                let from = text.floor_char_boundary(random.usize(..3));
                let mut slots = vec![UNSET; 2 * regex.captures_len()];
                let expected = regex.captures_at(text.as_bytes(), from).map(|groups| {
                    groups.iter().flat_map(|it| it.map_or([UNSET; 2], |it| [it.start(), it.end()])).collect::<Vec<_>>()
                });
                let found = match program.search(text.as_bytes(), from, &mut slots) {
                    Verdict::Match => Some(slots),
                    Verdict::NoMatch => None,
                    Verdict::GaveUp(start) => {
                        assert!(expected.is_none_or(|slots| slots[0] >= start), "{pattern} in {text:?}");
                        continue;
                    }
                };
                assert_eq!(found, expected, "{pattern} in {text:?} from {from}");
                matches += usize::from(found.is_some());
            }
        }
        assert!(matches > 10_000, "{matches}");
    }

    #[test]
    fn it_gives_up_where_backtracking_would_explode() {
        let verdict = Program::compile("(a+)+b").unwrap().search(&[b'a'; 50], 0, &mut [UNSET; 4]);
        assert_eq!(verdict, Verdict::GaveUp(0));
    }
}
