//! Getting a command from the terminal: with reedline, or plainly where that cannot work.

use std::borrow::Cow;
use std::fs::{DirBuilder, OpenOptions, Permissions};
use std::io::{self, IsTerminal, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt, PermissionsExt};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use nu_ansi_term::{Color, Style};
use reedline::{
    ColumnarMenu, DefaultHinter, Emacs, FileBackedHistory, KeyCode, KeyModifiers, MenuBuilder, PromptEditMode,
    PromptHistorySearch, PromptHistorySearchStatus, Reedline, ReedlineEvent, ReedlineMenu, Signal, ValidationResult,
    Validator,
};
use shino_runtime::{Result, Vm, os};

use super::completion::Completer;
use super::highlighting::Highlighter;
use super::is_unfinished;
use crate::diagnostics::{say, wants_colour};
use crate::folders;
use crate::language::Language;

const HISTORY_ENTRIES: usize = 100_000;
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

/// Commands may hold secrets, so only their owner may read the file. reedline locks it while it adds to it.
fn open_history(language: Language) -> std::result::Result<FileBackedHistory, String> {
    let folder = folders::state().ok_or("HOME is not set")?;
    let path = folder.join(match language {
        Language::Shino(_) => "history".into(),
        Language::Lisp(dialect) => format!("history.{}", dialect.name),
        Language::Lunar => "history.lunar".into(),
    });
    let private = DirBuilder::new().recursive(true).mode(0o700).create(&folder).and_then(|()| {
        let file = OpenOptions::new().append(true).create(true).mode(0o600).open(&path)?;
        if file.metadata()?.is_file() { file.set_permissions(Permissions::from_mode(0o600)) } else { Ok(()) }
    });
    private.map_err(|error| format!("{}: {}", path.display(), os::cause(&error)))?;
    FileBackedHistory::with_file(HISTORY_ENTRIES, path.clone()).map_err(|error| format!("{}: {error}", path.display()))
}

fn line_editor(language: Language) -> Reedline {
    let mut keys = reedline::default_emacs_keybindings();
    let complete = ReedlineEvent::UntilFound(vec![ReedlineEvent::Menu(MENU.into()), ReedlineEvent::MenuNext]);
    keys.add_binding(KeyModifiers::NONE, KeyCode::Tab, complete);
    keys.add_binding(KeyModifiers::SHIFT, KeyCode::BackTab, ReedlineEvent::MenuPrevious);
    let has_signal = Arc::new(AtomicBool::new(false));
    let mut editor = Reedline::create()
        .with_edit_mode(Box::new(Emacs::new(keys)))
        .with_validator(Box::new(Checker(language)))
        .with_highlighter(Box::new(Highlighter(language)))
        .with_hinter(Box::new(DefaultHinter::default().with_style(Style::new().fg(Color::DarkGray))))
        .with_completer(Box::new(Completer))
        .with_menu(ReedlineMenu::EngineCompleter(Box::new(ColumnarMenu::default().with_name(MENU).with_marker(""))))
        .with_quick_completions(true)
        .with_partial_completions(true)
        .with_history_exclusion_prefix(Some(" ".into()))
        .with_ansi_colors(wants_colour())
        .use_bracketed_paste(true)
        .with_break_signal(has_signal.clone())
        .with_poll_interval(SIGNAL_DELAY)
        .with_idle_callback(Box::new(move || {
            has_signal.store(Vm::current().has_signal_to_handle(), Ordering::Relaxed)
        }));
    match open_history(language) {
        Ok(history) => editor = editor.with_history(Box::new(history)),
        Err(why) => say(format_args!("shino: history will not be saved: {why}")),
    }
    editor
}

impl Editor {
    pub fn new(language: Language) -> Self {
        let is_capable = io::stdin().is_terminal() && io::stdout().is_terminal() && io::stderr().is_terminal();
        let is_dumb = std::env::var_os("TERM").is_none_or(|term| term == "dumb");
        Self { reedline: (is_capable && !is_dumb).then(|| line_editor(language)), language }
    }

    pub fn read(&mut self, vm: &Vm, prompt: &str) -> Result<Line> {
        let Some(editor) = &mut self.reedline else { return self.read_plainly(vm, prompt) };
        let line = match editor.read_line(&Text(prompt)) {
            Ok(Signal::Success(line)) => Line::Text(line),
            Ok(Signal::CtrlD) => Line::End,
            Ok(_) => Line::Nothing,
            Err(_) => {
                // The terminal is gone, or does not answer the editor's questions.
                self.reedline = None;
                return Ok(Line::Nothing);
            }
        };
        if let Err(error) = editor.sync_history() {
            say(format_args!("shino: the history was not saved: {}", os::cause(&error)));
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
