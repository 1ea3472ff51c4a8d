//! What a function does for its callers: how it can end, and whether it prints.

use foldhash::HashSet;

use super::Knowledge;
use crate::error::Status;
use crate::source::Position;
use crate::value::Symbol;

/// One form whose outcome can be that of a function, or of the script.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ending {
    /// An `if` that may take no branch.
    BareIf(Option<Position>),
    /// `return false`, `return $?` or `bool`.
    SaysNo(Option<Position>),
    /// `return 1`, or the like through a variable. In a function that never fails, it is meant as a no.
    MaySayNo(Option<Position>),
    /// A field or an item, which succeeds even if it is `false`.
    Lookup(Option<Position>),
    /// `fail`.
    SaysFail,
    /// A test, or a value that may be missing.
    Fails,
    /// A program or a built-in command, whose value is an exit code.
    Command,
    /// An assignment or an `echo`, whose value is none.
    Quiet,
    /// A value, which succeeds.
    Value,
    /// A call of a function of the script's own.
    Calls(Symbol),
    Unknown,
}

#[derive(Clone, Default)]
pub(super) struct Summary {
    pub endings: Vec<Ending>,
    /// It has a form that may write output, besides those in `calls`.
    pub may_print: bool,
    /// The names that it calls which are not the library's.
    pub calls: Vec<Symbol>,
    /// For each parameter, whether the body calls it.
    pub called_params: Vec<bool>,
}

impl Knowledge {
    /// The summary, and those of the functions that `next` leads to from it. `None` stands for a name that has none.
    fn reachable<'s, N>(&'s self, first: &'s Summary, next: impl Fn(&'s Summary) -> N) -> Vec<Option<&'s Summary>>
    where
        N: Iterator<Item = Symbol>,
    {
        let (mut summaries, mut met, mut done) = (vec![Some(first)], HashSet::default(), 0);
        while let Some(&summary) = summaries.get(done) {
            let names = summary.into_iter().flat_map(&next).filter(|&name| met.insert(name));
            summaries.extend(names.map(|name| self.functions.get(&name)));
            done += 1;
        }
        summaries
    }

    /// The summaries of a function and of those that it may end in.
    fn last_called<'s>(&'s self, summary: &'s Summary) -> impl Iterator<Item = &'s Summary> {
        let callee = |ending: &Ending| if let Ending::Calls(name) = *ending { Some(name) } else { None };
        self.reachable(summary, move |summary| summary.endings.iter().filter_map(callee)).into_iter().flatten()
    }

    /// The places where a function says no with a value.
    pub(super) fn says_no(&self, summary: &Summary) -> Vec<Option<Position>> {
        let places = |summary: &Summary| {
            let knows_fail = summary.endings.contains(&Ending::SaysFail);
            let place = move |ending: &Ending| match *ending {
                Ending::SaysNo(position) => Some(position),
                Ending::MaySayNo(position) if !knows_fail => Some(position),
                _ => None,
            };
            summary.endings.iter().filter_map(place).collect::<Vec<_>>()
        };
        self.last_called(summary).flat_map(places).collect()
    }

    /// Each way in which a function, or one that it ends in, can end.
    pub(super) fn endings(&self, summary: &Summary) -> Vec<Ending> {
        self.last_called(summary).flat_map(|summary| &summary.endings).copied().collect()
    }

    /// The `if` that has taken no branch, if nothing else can have made code end with this status.
    pub(super) fn ends_in_bare_if(&self, summary: &Summary, status: Status) -> Option<Position> {
        let endings = self.endings(summary);
        let has_other_cause =
            endings.iter().any(|ending| matches!(ending, Ending::SaysFail | Ending::Fails | Ending::Unknown));
        let bare_if =
            endings.iter().find_map(|ending| if let Ending::BareIf(position) = ending { *position } else { None });
        bare_if.filter(|_| matches!(status, Status::Failure | Status::TestFailure) && !has_other_cause)
    }

    /// Whether code gives a value, and surely writes nothing.
    pub(super) fn only_gives_value(&self, summary: &Summary) -> bool {
        let gives_value = |summary: &Summary| {
            summary.endings.iter().any(|it| {
                matches!(
                    it,
                    Ending::Value | Ending::Fails | Ending::Lookup(_) | Ending::SaysNo(_) | Ending::MaySayNo(_)
                )
            })
        };
        let is_silent = |summary: &Option<&Summary>| summary.is_some_and(|summary| !summary.may_print);
        self.last_called(summary).any(gives_value)
            && self.reachable(summary, |summary| summary.calls.iter().copied()).iter().all(is_silent)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn summary(endings: &[Ending], calls: &[Symbol]) -> Summary {
        Summary { endings: endings.into(), calls: calls.into(), ..Summary::default() }
    }

    #[test]
    fn functions_that_call_each_other_are_silent_until_one_calls_a_program() {
        let [even, odd, program] = ["even", "odd", "program"].map(Symbol::named);
        let mut known = Knowledge::default();
        known.functions.insert(even, summary(&[Ending::Value, Ending::Calls(odd)], &[odd]));
        known.functions.insert(odd, summary(&[Ending::Calls(even)], &[even]));
        assert!(known.only_gives_value(&known.functions[&odd]));
        known.functions.insert(even, summary(&[Ending::Value], &[odd, program]));
        assert!(!known.only_gives_value(&known.functions[&odd]));
    }

    #[test]
    fn a_number_is_no_refusal_in_a_function_that_can_fail() {
        let known = Knowledge::default();
        assert_eq!(known.says_no(&summary(&[Ending::MaySayNo(None), Ending::Value], &[])), [None]);
        assert_eq!(known.says_no(&summary(&[Ending::MaySayNo(None), Ending::SaysFail], &[])), []);
    }
}
