//! The editor's side of completion: its menu, and the suggestions in it.
//!
//! A search lasts as long as its menu is open. More typing only narrows its matches, and closes the menu when none is left.

use std::cell::RefCell;
use std::time::Duration;

use reedline::{
    ColumnarMenu, CompletionResult, CompletionStatus, Editor, InputMode, MenuBuilder, MenuEvent, MenuSettings,
    MenuTextStyle, Painter, Partial, Span, Suggestion,
};
use shino_runtime::Vm;
use shino_runtime::display::harmless;

use super::line::{Site, Stem, Word};
use super::matching::{BETWEEN_WORDS, Candidate, Matches};
use super::paths::folder_of;
use super::quoting::{Quote, continued};
use super::{Search, State};
use crate::prompt::job_output;

/// Keys wait this long for a completer, so that typing ahead of a quick one does not lose its answer.
const GRACE: Duration = Duration::from_millis(300);
/// The wait between two looks at the keyboard. A long answer comes in pieces.
const GLANCE: Duration = Duration::from_millis(10);

thread_local! {
    /// The editor keeps the menu and the completer apart, and both need this.
    static SEARCH: RefCell<Option<Search>> = const { RefCell::new(None) };
}

/// The word as it is to be typed once it stands for `text`.
fn spelled(word: &Word, text: &[u8], closes: bool) -> String {
    let spell = |stem: &Stem| Some(continued(&stem.typed, stem.quote, text.strip_prefix(&stem.text[..])?, closes));
    word.stems.iter().find_map(spell).unwrap_or_default()
}

/// As `spelled`, for a candidate that may be several words.
fn spelled_all(word: &Word, text: &[u8], closes: bool) -> String {
    text.split(|&byte| byte == BETWEEN_WORDS).map(|text| spelled(word, text, closes)).collect::<Vec<_>>().join(" ")
}

fn suggestions(matches: &Matches, word: &Word, line: &str, cursor: usize) -> CompletionResult {
    let (span, quote) = (Span::new(word.start, cursor), word.stems[0].quote);
    let is_closed_ahead = quote != Quote::None && line[cursor..].starts_with(quote.sign());
    // The quote that follows the cursor needs the one that opens it.
    let fits = |it: &&Candidate| !is_closed_ahead || it.text.starts_with(word.text());
    let suggest = |candidate: &Candidate| {
        let ends_word = candidate.ends_word && !is_closed_ahead;
        let name = candidate.text.strip_prefix(folder_of(word.text())).filter(|name| !name.is_empty());
        Suggestion {
            value: spelled_all(word, &candidate.text, ends_word),
            display_override: Some(harmless(name.unwrap_or(&candidate.text))),
            description: Some(harmless(candidate.description.as_bytes())).filter(|it| !it.is_empty()),
            append_whitespace: ends_word && !line[cursor..].starts_with(' '),
            span,
            ..Suggestion::default()
        }
    };
    let found: Vec<_> = matches.narrowed_to(word.text()).into_iter().filter(fits).map(suggest).collect();
    // Left to itself, the editor would compare the spelled words, and might stop inside an escape.
    let common = matches.common_start(word.text()).filter(|_| !found.is_empty());
    let insert = common.map_or_else(|| line[word.start..cursor].into(), |common| spelled(word, common, false));
    CompletionResult::fresh(found).with_partial(Some(Partial { span, insert }))
}

/// Kills the completers that are still at work. The editor may return with its menu open, as it does for a signal.
pub fn stop_waiting() {
    SEARCH.set(SEARCH.take().filter(|search| !search.is_waiting()));
}

/// Whether a completer's answer is still to come.
pub fn is_waiting() -> bool {
    SEARCH.with_borrow(|search| search.as_ref().is_some_and(Search::is_waiting))
}

pub struct Completer;

impl reedline::Completer for Completer {
    fn complete(&mut self, line: &str, cursor: usize) -> CompletionResult {
        let vm = Vm::current();
        let Some(site) = line.get(..cursor).and_then(|line| Site::at_end_of(vm, line)) else {
            return CompletionResult::fresh([]);
        };
        SEARCH.with_borrow_mut(|search| {
            let search = search.get_or_insert_with(|| {
                let mut search = Search::start(vm, &site);
                search.wait(GRACE);
                search
            });
            match &search.state {
                State::Waiting { .. } => CompletionResult::Pending,
                State::Done(matches) if search.start == site.word.start => {
                    suggestions(matches, &site.word, line, cursor)
                }
                State::Done(_) => CompletionResult::fresh([]),
            }
        })
    }

    fn poll_completion(&mut self) -> CompletionStatus {
        SEARCH.with_borrow_mut(|search| match search {
            Some(search) if search.is_waiting() && job_output::is_disturbed() => CompletionStatus::Pending,
            Some(search) if search.is_waiting() => {
                search.wait(GLANCE);
                if search.is_waiting() { CompletionStatus::Pending } else { CompletionStatus::Ready }
            }
            _ => CompletionStatus::Idle,
        })
    }
}

/// The editor's own menu, but it ends its search when it closes, and closes when it has nothing to offer. As in
/// fish, no match is chosen until a key moves into it.
pub struct Menu {
    columns: ColumnarMenu,
    has_choice: bool,
}

impl Menu {
    pub fn named(name: &str) -> Self {
        let columns = ColumnarMenu::default().with_name(name).with_marker("").with_input_mode(InputMode::FullBuffer);
        Self { columns, has_choice: false }
    }

    /// The editor's menu always has a choice, so that is hidden by drawing it as the other matches are.
    fn show_choice(&mut self, has_choice: bool) {
        let styles = MenuTextStyle::default();
        let (text, matched) = if has_choice {
            (styles.selected_text_style, styles.selected_match_style)
        } else {
            (styles.text_style, styles.match_style)
        };
        let columns = std::mem::take(&mut self.columns);
        self.columns = columns.with_selected_text_style(text).with_selected_match_text_style(matched);
        self.has_choice = has_choice;
    }
}

impl reedline::Menu for Menu {
    fn menu_event(&mut self, event: MenuEvent) {
        // Any key but another Tab ends the wait for a completer.
        let is_waiting = self.is_active() && self.results_are_provisional();
        let ends_wait = is_waiting && !matches!(event, MenuEvent::Activate(_) | MenuEvent::NextElement);
        // The keymap sends this before Enter, which is to run the line unless a match has been chosen.
        let is_passed_over = matches!(event, MenuEvent::PreviousPage) && !self.has_choice;
        let event = if ends_wait || is_passed_over { MenuEvent::Deactivate } else { event };
        if matches!(event, MenuEvent::Activate(_) | MenuEvent::Deactivate) {
            SEARCH.take();
        }
        let moves = !matches!(event, MenuEvent::Activate(_) | MenuEvent::Deactivate | MenuEvent::Edit(_));
        let chooses_first =
            moves && !self.has_choice && !matches!(event, MenuEvent::PreviousElement | MenuEvent::MoveUp);
        self.show_choice(moves && !is_waiting);
        if !chooses_first && !matches!(event, MenuEvent::PreviousPage) {
            self.columns.menu_event(event);
        }
    }

    fn update_values(&mut self, editor: &mut Editor, completer: &mut dyn reedline::Completer) {
        if self.is_active() {
            self.columns.update_values(editor, completer);
            if self.get_values().is_empty() && !self.results_are_provisional() {
                self.menu_event(MenuEvent::Deactivate);
            }
        }
    }

    fn can_partially_complete(
        &mut self,
        is_updated: bool,
        editor: &mut Editor,
        completer: &mut dyn reedline::Completer,
    ) -> bool {
        self.is_active() && self.columns.can_partially_complete(is_updated, editor, completer)
    }

    fn update_working_details(
        &mut self,
        editor: &mut Editor,
        completer: &mut dyn reedline::Completer,
        painter: &Painter,
    ) {
        self.columns.update_working_details(editor, completer, painter);
    }

    fn settings(&self) -> &MenuSettings {
        self.columns.settings()
    }

    fn is_active(&self) -> bool {
        self.columns.is_active()
    }

    fn set_active(&mut self, is_active: bool) {
        self.columns.set_active(is_active);
    }

    fn clear_input(&mut self) {
        self.columns.clear_input();
    }

    fn can_quick_complete(&self) -> bool {
        self.columns.can_quick_complete()
    }

    fn reset_position(&mut self) {
        self.columns.reset_position();
    }

    fn replace_in_buffer(&self, editor: &mut Editor) {
        self.columns.replace_in_buffer(editor);
    }

    fn menu_required_lines(&self, columns: u16) -> u16 {
        self.columns.menu_required_lines(columns)
    }

    fn menu_string(&self, lines: u16, has_colour: bool) -> String {
        // Without colour it would mark a choice in the text. The editor takes unwanted colours out again.
        self.columns.menu_string(lines, has_colour || !self.has_choice)
    }

    fn min_rows(&self) -> u16 {
        self.columns.min_rows()
    }

    fn get_values(&self) -> &[Suggestion] {
        self.columns.get_values()
    }

    fn results_are_provisional(&self) -> bool {
        self.columns.results_are_provisional()
    }

    fn is_awaiting_first_answer(&self) -> bool {
        self.columns.is_awaiting_first_answer()
    }
}
