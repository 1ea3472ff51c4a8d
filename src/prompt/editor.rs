//! Getting a command from the terminal: with reedline, or plainly where that cannot work.

use std::borrow::Cow;
use std::io::{self, IsTerminal, Write};
use std::os::fd::AsFd;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use nu_ansi_term::{Color, Style};
use reedline::{
    ColumnarMenu, DefaultHinter, Emacs, KeyCode, KeyModifiers, MenuBuilder, PromptEditMode, PromptHistorySearch,
    PromptHistorySearchStatus, Reedline, ReedlineEvent, ReedlineMenu, Signal, ValidationResult, Validator,
};
use shino_runtime::{Result, Unwind, Vm};
use shino_sys::{cause, terminal};

use super::completion::Completer;
use super::highlighting::Highlighter;
use super::history::History;
use super::{hang_up, is_unfinished};
use crate::diagnostics::{say, wants_colour};
use crate::folders;
use crate::language::Language;

const CONTINUATION: &str = "... ";
const MENU: &str = "completion";
/// How soon a signal is noticed while the editor waits for a key.
const SIGNAL_DELAY: Duration = Duration::from_millis(200);

pub enum Line {
    Text(String),
    Nothing,
    End,
}

pub struct Editor {
    reedline: Option<Reedline>,
    language: Language,
    has_hung_up: Arc<AtomicBool>,
}

struct Checker(Language);

impl Validator for Checker {
    fn validate(&self, line: &str) -> ValidationResult {
        if is_unfinished(Vm::current(), line, self.0) {
            ValidationResult::Incomplete
        } else {
            ValidationResult::Complete
        }
    }
}

struct Text<'a>(&'a str);

impl reedline::Prompt for Text<'_> {
    fn render_prompt_left(&self) -> Cow<'_, str> {
        self.0.into()
    }

    fn render_prompt_right(&self) -> Cow<'_, str> {
        "".into()
    }

    fn render_prompt_indicator(&self, _: PromptEditMode) -> Cow<'_, str> {
        "".into()
    }

    fn render_prompt_multiline_indicator(&self) -> Cow<'_, str> {
        CONTINUATION.into()
    }

    fn render_prompt_history_search_indicator(&self, search: PromptHistorySearch) -> Cow<'_, str> {
        let failing = if matches!(search.status, PromptHistorySearchStatus::Failing) { "failing " } else { "" };
        format!("({failing}search: {}) ", search.term).into()
    }
}

fn open_history(language: Language) -> std::result::Result<History, String> {
    let folder = folders::state().ok_or("HOME is not set")?;
    let path = folder.join(match language {
        Language::Shino(_) => "history".into(),
        Language::Lisp(dialect) => format!("history.{}", dialect.name),
        Language::Lunar => "history.lunar".into(),
    });
    History::open(&path).map_err(|error| format!("{}: {}", path.display(), cause(&error)))
}

/// The editor gives up its line when `has_hung_up` is set.
fn line_editor(language: Language, has_hung_up: Arc<AtomicBool>) -> Reedline {
    let history = open_history(language).unwrap_or_else(|why| {
        say(format_args!("shino: history will not be saved: {why}"));
        History::default()
    });
    let mut keys = reedline::default_emacs_keybindings();
    let complete = ReedlineEvent::UntilFound(vec![ReedlineEvent::Menu(MENU.into()), ReedlineEvent::MenuNext]);
    keys.add_binding(KeyModifiers::NONE, KeyCode::Tab, complete);
    keys.add_binding(KeyModifiers::SHIFT, KeyCode::BackTab, ReedlineEvent::MenuPrevious);
    let must_break = Arc::new(AtomicBool::new(false));
    Reedline::create()
        .with_edit_mode(Box::new(Emacs::new(keys)))
        .with_validator(Box::new(Checker(language)))
        .with_highlighter(Box::new(Highlighter(language)))
        .with_hinter(Box::new(DefaultHinter::default().with_style(Style::new().fg(Color::DarkGray))))
        .with_completer(Box::new(Completer))
        .with_menu(ReedlineMenu::EngineCompleter(Box::new(ColumnarMenu::default().with_name(MENU).with_marker(""))))
        .with_quick_completions(true)
        .with_partial_completions(true)
        .with_history(Box::new(history))
        .with_ansi_colors(wants_colour())
        .use_bracketed_paste(true)
        .with_break_signal(must_break.clone())
        .with_poll_interval(SIGNAL_DELAY)
        .with_idle_callback(Box::new(move || {
            let is_due = has_hung_up.load(Ordering::Relaxed) || Vm::current().has_signal_to_handle();
            must_break.store(is_due, Ordering::Relaxed);
        }))
}

impl Editor {
    pub fn new(language: Language) -> Self {
        let is_capable = io::stdin().is_terminal() && io::stdout().is_terminal() && io::stderr().is_terminal();
        let is_dumb = std::env::var_os("TERM").is_none_or(|term| term == "dumb");
        let has_hung_up = Arc::new(AtomicBool::new(false));
        let reedline = (is_capable && !is_dumb).then(|| line_editor(language, has_hung_up.clone()));
        Self { reedline, language, has_hung_up }
    }

    pub fn read(&mut self, vm: &Vm, prompt: &str) -> Result<Line> {
        let Some(editor) = &mut self.reedline else { return self.read_plainly(vm, prompt) };
        let Ok(edited) = hang_up::watching(&self.has_hung_up, || editor.read_line(&Text(prompt))) else {
            return self.read_plainly(vm, prompt);
        };
        if self.has_hung_up.load(Ordering::Relaxed) || terminal::has_hung_up(io::stdin().as_fd()) {
            // The signal itself goes only to the leader of the session, and a trap may have dealt with it.
            vm.run_signal_handlers()?;
            return Err(Box::new(Unwind::Signal(nix::sys::signal::Signal::SIGHUP)));
        }
        let line = match edited {
            Ok(Signal::Success(line)) => Line::Text(line),
            Ok(Signal::CtrlD) => Line::End,
            Ok(_) => Line::Nothing,
            Err(_) => {
                // The terminal does not answer the editor's questions.
                self.reedline = None;
                return Ok(Line::Nothing);
            }
        };
        if let Err(error) = editor.sync_history() {
            say(format_args!("shino: the history was not saved: {}", cause(&error)));
        }
        vm.run_signal_handlers().map(|()| line)
    }

    fn read_plainly(&self, vm: &Vm, mut prompt: &str) -> Result<Line> {
        let mut text = String::new();
        loop {
            let _ = io::stderr().write_all(std::mem::replace(&mut prompt, CONTINUATION).as_bytes());
            let Some(line) = vm.read_command_line()? else {
                return Ok(if text.is_empty() { Line::End } else { Line::Text(text) });
            };
            text += &String::from_utf8_lossy(&line);
            if !is_unfinished(vm, &text, self.language) {
                return Ok(Line::Text(text));
            }
            text.push('\n');
        }
    }
}
