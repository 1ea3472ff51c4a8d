//! What can be judged only once the whole text has been walked.

use foldhash::HashSet;

use super::Review;
use super::functions::{Ending, Summary};
use super::places::Culprit;
use super::variables::Content;
use crate::source::Position;
use crate::value::Symbol;
use crate::vm::slips::{self, Condition, Warning, Watch};

/// Variables that bash, zsh or fish set by themselves.
const OF_OTHER_SHELLS: [&str; 16] = [
    "status",
    "pipestatus",
    "argv",
    "RANDOM",
    "SECONDS",
    "EPOCHSECONDS",
    "LINENO",
    "UID",
    "EUID",
    "PPID",
    "HOSTNAME",
    "OSTYPE",
    "PIPESTATUS",
    "BASH_SOURCE",
    "BASH_REMATCH",
    "FUNCNAME",
];

pub(super) enum Question {
    /// A variable is read near this position, in the top-level form at `form`.
    Read {
        name: Symbol,
        near: Option<Position>,
        form: Option<Position>,
    },
    /// Something asks whether a variable has a value, so it may well have none.
    Asked(Symbol),
    /// Something takes the output of code that does this.
    Output {
        summary: Summary,
        /// What it calls, if it is one call.
        name: Option<Symbol>,
        position: Option<Position>,
    },
    /// A form is a slip if this holds when it runs, which takes the name to be no function of the text's.
    IfProgram {
        name: Symbol,
        condition: Condition,
        warning: Warning,
    },
    /// A `for` walks a variable.
    Walked {
        name: Symbol,
        near: Option<Position>,
    },
    /// Brackets follow a variable in a string.
    Indexed {
        name: Symbol,
        near: Option<Position>,
    },
    /// The result of the library's function of this name is thrown away.
    Unused {
        name: Symbol,
        position: Option<Position>,
    },
    /// `$?` is compared with 0 after a call of this name.
    CodeOf {
        name: Symbol,
        position: Option<Position>,
    },
    /// A variable stands alone as a test.
    Flag {
        name: Symbol,
        position: Option<Position>,
    },
    /// A block is the argument at this index.
    Block {
        callee: Symbol,
        index: usize,
        position: Option<Position>,
    },
    /// `export` has this as the second of two words.
    Exported {
        name: Symbol,
        position: Option<Position>,
    },
    /// A variable is given `()` or a text of digits.
    StartsAsText {
        name: Symbol,
        position: Option<Position>,
    },
    AddedTo(Symbol),
    /// `inc` or `dec` changes a variable.
    Counted(Symbol),
    /// An item is taken out of a variable's vector.
    Resized(Symbol),
    /// `+=1` counts on in a variable, or else to a field or an item.
    CountedOn {
        name: Option<Symbol>,
        position: Option<Position>,
    },
    /// A variable is given the result of the division at this position.
    Quotient {
        name: Symbol,
        position: Position,
    },
    /// A variable is rounded, or written with decimals.
    Fraction(Symbol),
    /// A variable is a whole word of what may be a program.
    Passed {
        variable: Symbol,
        program: Symbol,
        position: Option<Position>,
    },
    /// So is a word such as `PREFIX=~/opt`.
    Tilde {
        word: Symbol,
        program: Symbol,
        position: Option<Position>,
    },
    /// A variable that is unset so far is a piece of the word at this position, which is assigned.
    Joined {
        name: Symbol,
        position: Option<Position>,
    },
    /// `$_` is read.
    LastWord(Option<Position>),
    /// A variable is a key of the `case` at this position.
    Key {
        name: Symbol,
        position: Option<Position>,
    },
}

impl Review<'_> {
    pub(super) fn answer_questions(&mut self) {
        let questions = std::mem::take(&mut self.questions);
        let names_of =
            |pick: fn(&Question) -> Option<Symbol>| questions.iter().filter_map(pick).collect::<HashSet<_>>();
        // A variable is reported once, and not at all if anything asks whether it is set.
        let mut settled = names_of(|question| if let Question::Asked(name) = *question { Some(name) } else { None });
        let added_to = names_of(|question| if let Question::AddedTo(name) = *question { Some(name) } else { None });
        let changed = names_of(|question| match *question {
            Question::AddedTo(name) | Question::Counted(name) => Some(name),
            _ => None,
        });
        let resized = names_of(|question| match *question {
            Question::AddedTo(name) | Question::Resized(name) => Some(name),
            _ => None,
        });
        let fractions = names_of(|question| if let Question::Fraction(name) = *question { Some(name) } else { None });
        for question in questions {
            match question {
                Question::CountedOn { name, position } => self.judge_count(name, position),
                Question::Quotient { name, position } if fractions.contains(&name) => {
                    self.watch_quotient(Some(position))
                }
                Question::Passed { variable, program, position } if !self.defined.contains_key(&program) => {
                    self.judge_passed(variable, program, position);
                }
                Question::Tilde { word, program, position } if !self.defined.contains_key(&program) => {
                    self.judge_tilde(word, program, position);
                }
                // A shell that has started this one leaves a value in the environment.
                Question::LastWord(near) if !self.known.assigned.contains(&Symbol::named("_")) && self.loads == 0 => {
                    self.blame(&slips::LAST_WORD, near, Culprit::Variable(Symbol::named("_")), "");
                }
                Question::Joined { name, position } => self.judge_joined(name, position),
                Question::Key { name, position } => self.judge_key(name, position),
                Question::Read { name, near, form } if !self.known.may_be_set(name) && settled.insert(name) => {
                    self.judge_unset(name, near, form);
                }
                Question::Output { summary, name, position }
                    if self.keeps_meaning(name) && self.known.only_gives_value(&summary) =>
                {
                    self.find(&slips::NO_OUTPUT, position, name.map_or("this code".into(), |name| name.to_string()));
                }
                Question::IfProgram { name, condition, warning } if !self.defined.contains_key(&name) => {
                    self.watch(condition, warning);
                }
                Question::Walked { name, near } if self.only_holds(name, Content::Words) => {
                    self.blame(&slips::WALKS_TEXT, near, Culprit::Variable(name), format_args!("${name}"));
                }
                Question::Indexed { name, near }
                    if self.only_holds(name, Content::List) || self.only_holds(name, Content::Table) =>
                {
                    self.blame(&slips::INDEX_IN_STRING, near, Culprit::Indexed(name), name);
                }
                Question::Unused { name, position } if self.keeps_meaning(Some(name)) => {
                    self.blame(&slips::UNUSED_RESULT, position, Culprit::Word(name.name()), name);
                }
                Question::Flag { name, position }
                    if changed.contains(&name) && self.only_holds(name, Content::Integer) =>
                {
                    self.blame(&slips::TESTS_COUNTER, position, Culprit::Variable(name), name);
                }
                Question::Flag { name, position }
                    if resized.contains(&name) && self.only_holds(name, Content::Table) =>
                {
                    self.blame(&slips::TESTS_CONTAINER, position, Culprit::Variable(name), name);
                }
                Question::CodeOf { name, position } if self.may_end_quietly(name) => {
                    self.blame(&slips::PREVIOUS_AS_CODE, position, Culprit::Variable(Symbol::named("?")), "function");
                }
                Question::Block { callee, index, position }
                    if let Some(summary) = self.known.functions.get(&callee) =>
                {
                    let is_called = summary.called_params.get(index) == Some(&true);
                    self.find(
                        if is_called { &slips::BLOCK_IS_CALLED } else { &slips::BLOCK_AS_ARGUMENT },
                        position,
                        callee,
                    );
                }
                Question::Exported { name, position } if self.known.may_be_set(name) => {
                    self.blame(&slips::EXPORTS_PAIR, position, Culprit::Word(name.name()), name);
                }
                Question::StartsAsText { name, position } if added_to.contains(&name) => {
                    self.blame(&slips::ADDS_AS_TEXT, position, Culprit::Word(name.name()), name);
                }
                _ => {}
            }
        }
        let mut tested: Vec<_> = self.known.tested.iter().copied().collect();
        tested.sort_by_key(|name| name.name());
        for name in tested {
            if let Some(summary) = self.known.functions.get(&name).cloned() {
                self.judge_tested(&name.to_string(), &summary);
            }
        }
    }

    /// Whether a call of this name, or else any code, surely does what the review has taken it to. A file that was not
    /// read may well define `log` or `len`, but hardly `+` or `=`.
    fn keeps_meaning(&self, name: Option<Symbol>) -> bool {
        self.knows_definitions() || name.is_some_and(|name| name.name().iter().all(u8::is_ascii_punctuation))
    }

    fn may_end_quietly(&self, function: Symbol) -> bool {
        self.known.functions.get(&function).is_some_and(|summary| self.known.endings(summary).contains(&Ending::Quiet))
    }

    /// Whether a variable is given nothing else, by this text or by any other.
    pub(super) fn only_holds(&self, name: Symbol, content: Content) -> bool {
        self.contents.get(&name) == Some(&content) && name.get().is_nil() && self.loads == 0 && !self.has_gaps
    }

    /// Looks at the endings of a function whose status matters.
    pub(super) fn judge_tested(&mut self, name: &str, summary: &Summary) {
        for place in self.known.says_no(summary) {
            self.find(&slips::RETURNS_NO, place, name);
        }
        for ending in self.known.endings(summary) {
            if let Ending::Lookup(position) = ending {
                self.watch(Condition::GivesNo, slips::RETURNS_FLAG.at(position, name));
            }
        }
    }

    fn judge_unset(&mut self, name: Symbol, near: Option<Position>, form: Option<Position>) {
        let spelling = name.name();
        let starts = (1..spelling.len()).filter(|&end| b"-?".contains(&spelling[end]));
        let slip = if starts.filter_map(|end| Symbol::find(&spelling[..end])).any(|start| self.known.may_be_set(start))
        {
            &slips::LONG_NAME
        } else if OF_OTHER_SHELLS.iter().any(|foreign| foreign.as_bytes() == spelling) {
            &slips::FOREIGN_VARIABLE
        } else if self.is_final {
            &slips::SET_NOWHERE
        } else {
            return;
        };
        match form.filter(|_| self.loads > 0) {
            _ if self.has_gaps => {}
            Some(form) => {
                let warning = slip.at(self.places.of(self.vm, near, Culprit::Variable(name)), name);
                self.known.postponed.entry(form).or_default().push((name, warning));
            }
            None => self.blame(slip, near, Culprit::Variable(name), name),
        }
    }

    pub(super) fn watch(&mut self, condition: Condition, warning: Warning) {
        match (condition, warning.position) {
            (_, Some(position)) if !self.is_final => {
                self.vm.slips.watches.borrow_mut().insert(position, Watch { condition, warning });
            }
            (Condition::RunsProgram(name), _) if shino_sys::program::find(name.name()).is_some() => {
                self.findings.push(warning)
            }
            _ => {}
        }
    }
}
