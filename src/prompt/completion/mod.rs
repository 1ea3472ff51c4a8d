//! What Tab offers: commands, variables, arguments and paths.
//!
//! `line` finds the word at the cursor, and `command` what it is for. Names and paths are listed here in the shell. The
//! `completers` of arguments run in a detached process, which `menu` waits for while the editor goes on reading keys.
//! `matching` chooses among the candidates, and `quoting` spells them.

mod command;
mod completers;
mod line;
mod matching;
mod menu;
mod names;
mod paths;
mod quoting;

use std::task::Poll;
use std::time::{Duration, Instant};

use shino_runtime::{Detached, Vm, command_names};

use self::command::Place;
use self::line::Site;
use self::matching::{Candidate, Matches};
pub use self::menu::{Completer, Menu, is_waiting, stop_waiting};
use self::paths::Wanted;

/// A completer that takes longer is given up.
const TIME_LIMIT: Duration = Duration::from_secs(5);

/// The search that one press of Tab has started, for the word that starts at `start`.
struct Search {
    start: usize,
    state: State,
}

enum State {
    /// With no answer, `path` is completed.
    Waiting {
        path: Option<Vec<u8>>,
        completers: Detached,
        deadline: Instant,
    },
    Done(Matches),
}

impl Search {
    fn start(vm: &Vm, site: &Site) -> Self {
        let (start, word) = (site.word.start, site.word.text());
        let among = |names: Vec<String>, candidate: fn(String) -> Candidate| {
            // Operators are functions too, and would fill the first page.
            let names = names.into_iter().filter(|name| !word.is_empty() || name.starts_with(char::is_alphabetic));
            Matches::among(names.map(candidate).collect(), word).sorted()
        };
        let matches = match &site.place {
            Place::Variable => among(vm.variable_names(), Candidate::part),
            Place::VariableName => among(vm.variable_names(), Candidate::word),
            Place::Command if word.contains(&b'/') => {
                paths::matches(word, Wanted::Programs).or_closer(|| any_path(word))
            }
            Place::Command => among(command_names(), Candidate::word).or_closer(|| any_path(word)),
            Place::Path(wanted) => paths::matches(word, *wanted),
            Place::Key(dictionary) => among(names::keys(dictionary), Candidate::part),
            Place::Job => names::jobs(vm, word),
            // A `**` may have a whole disk to walk.
            Place::Pattern(tree) => return Self::detached(vm, start, None, || paths::expansion(vm, tree).encode()),
            Place::Argument(before) => {
                return Self::detached(vm, start, Some(word), || completers::answer(vm, before, word));
            }
        };
        Self { start, state: State::Done(matches) }
    }

    fn detached(vm: &Vm, start: usize, path: Option<&[u8]>, answer: impl FnOnce() -> Vec<u8>) -> Self {
        let deadline = Instant::now() + TIME_LIMIT;
        let waiting = |completers| State::Waiting { path: path.map(Into::into), completers, deadline };
        Self { start, state: vm.detach(answer).map_or_else(|_| State::Done(fallback(path)), waiting) }
    }

    fn is_waiting(&self) -> bool {
        matches!(self.state, State::Waiting { .. })
    }

    /// Gives the completers this much time to answer. With no match from them, the word is taken for a path.
    fn wait(&mut self, patience: Duration) {
        let State::Waiting { path, completers, deadline } = &mut self.state else { return };
        let answer = match completers.answer(patience) {
            Poll::Pending if Instant::now() < *deadline => return,
            Poll::Pending => None,
            Poll::Ready(answer) => answer.as_deref().and_then(Matches::decode),
        };
        self.state =
            State::Done(answer.filter(|matches| !matches.is_empty()).unwrap_or_else(|| fallback(path.as_deref())));
    }
}

fn fallback(path: Option<&[u8]>) -> Matches {
    path.map_or_else(|| Matches::among(Vec::new(), b""), any_path)
}

fn any_path(word: &[u8]) -> Matches {
    paths::matches(word, Wanted::Any)
}
