//! The history as the editor searches it: for Up, for Ctrl-R and for the grey suggestion.

use std::collections::HashSet;
use std::path::PathBuf;

use nu_ansi_term::Color;
use reedline::{
    CommandLineSearch, HistoryItem, HistoryItemId, HistorySessionId, ReedlineError, ReedlineErrorVariants,
    SearchDirection, SearchQuery,
};
use shino_runtime::Vm;
use shino_sys::cause;
use shino_sys::history::{Entry, History, contains_in_any_case};

use crate::diagnostics::say;
use crate::folders;
use crate::language::Language;

pub fn history_file(language: Language) -> Option<PathBuf> {
    Some(folders::state()?.join(match language {
        Language::Shino(_) => "history".into(),
        Language::Lisp(dialect) => format!("history.{}", dialect.name),
        Language::Lunar => "history.lunar".into(),
    }))
}

/// Makes the language's file the shell's history, or says why there is none.
pub fn open(vm: &Vm, language: Language) {
    let open =
        |path: PathBuf| History::open(path.clone()).map_err(|why| format!("{}: {}", path.display(), cause(&why)));
    let history = history_file(language).ok_or_else(|| "HOME is not set".into()).and_then(open);
    vm.history().replace(history.unwrap_or_else(|why| {
        say(format_args!("shino: history will not be saved: {why}"));
        History::default()
    }));
}

/// Saves a line that is about to run.
pub fn record(vm: &Vm, line: &str) {
    let mut history = vm.history().borrow_mut();
    history.begin_command(line);
    if let Err(error) = history.sync() {
        say(format_args!("shino: the history was not saved: {}", cause(&error)));
    }
}

/// What reedline walks. It only reads, as a line is recorded once `!!` in it has been expanded.
pub struct Recall;

fn unsupported<T>(feature: &'static str) -> reedline::Result<T> {
    Err(ReedlineError(ReedlineErrorVariants::HistoryFeatureUnsupported { history: "shino", feature }))
}

impl reedline::History for Recall {
    /// Finds each command once, at its newest place. Up asks for a prefix, and gets any part, as in fish.
    fn search(&self, query: SearchQuery) -> reedline::Result<Vec<HistoryItem>> {
        let (part, typed) = match &query.filter.command_line {
            Some(CommandLineSearch::Prefix(typed)) => (typed.as_str(), typed.as_str()),
            Some(CommandLineSearch::Substring(part) | CommandLineSearch::Exact(part)) => (part.as_str(), ""),
            None => ("", ""),
        };
        let (history, contains, mut seen) =
            (Vm::current().history().borrow(), contains_in_any_case(part), HashSet::new());
        let found = history
            .entries()
            .filter(|it| contains(&it.command) && it.command != typed && seen.insert(it.command.clone()));
        let item = |entry: Entry<'_>| HistoryItem {
            id: Some(HistoryItemId::new(entry.place as i64)),
            ..HistoryItem::from_command_line(entry.command)
        };
        let start = query.start_id.map(|id| id.0 as usize);
        let limit = query.limit.map_or(usize::MAX, |limit| limit as usize);
        Ok(match query.direction {
            SearchDirection::Backward => {
                found.filter(|entry| start.is_none_or(|start| entry.place < start)).take(limit).map(item).collect()
            }
            SearchDirection::Forward => {
                let newer: Vec<_> = found.take_while(|entry| start.is_none_or(|start| entry.place > start)).collect();
                newer.into_iter().rev().take(limit).map(item).collect()
            }
        })
    }

    fn count(&self, query: SearchQuery) -> reedline::Result<i64> {
        self.search(query).map(|found| found.len() as i64)
    }

    fn save(&mut self, item: HistoryItem) -> reedline::Result<HistoryItem> {
        Ok(item)
    }

    fn sync(&mut self) -> std::io::Result<()> {
        Ok(())
    }

    fn session(&self) -> Option<HistorySessionId> {
        None
    }

    fn load(&self, _: HistoryItemId) -> reedline::Result<HistoryItem> {
        unsupported("loading")
    }

    fn update(&mut self, _: HistoryItemId, _: &dyn Fn(HistoryItem) -> HistoryItem) -> reedline::Result<()> {
        unsupported("updating")
    }

    fn clear(&mut self) -> reedline::Result<()> {
        unsupported("clearing")
    }

    fn delete(&mut self, _: HistoryItemId) -> reedline::Result<()> {
        unsupported("deleting")
    }
}

/// The rest of the newest command that starts as the line does.
#[derive(Default)]
pub struct Suggestion(String);

impl reedline::Hinter for Suggestion {
    fn handle(&mut self, line: &str, _: usize, _: &dyn reedline::History, has_colour: bool, _: &str) -> String {
        let rest = |entry: Entry<'_>| entry.command.strip_prefix(line).map(String::from);
        let found = if line.is_empty() { None } else { Vm::current().history().borrow().entries().find_map(rest) };
        self.0 = found.unwrap_or_default();
        if has_colour && !self.0.is_empty() { Color::DarkGray.paint(&self.0).to_string() } else { self.0.clone() }
    }

    fn complete_hint(&self) -> String {
        self.0.clone()
    }

    /// The next word, or the next part of a path.
    fn next_hint_token(&self) -> String {
        let ends_part = |c: char| c.is_whitespace() || c == '/';
        let after = self.0.trim_start_matches(ends_part).trim_start_matches(|c| !ends_part(c));
        self.0[..self.0.len() - after.len()].into()
    }
}
