//! Getting a command from the terminal: with reedline, or plainly where that cannot work.

use std::borrow::Cow;
use std::io::{self, IsTerminal, Write};
use std::os::fd::AsFd;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use reedline::{
    EditCommand, PromptEditMode, PromptHistorySearch, PromptHistorySearchStatus, PromptViMode, Reedline, ReedlineMenu,
    Signal, ValidationResult, Validator,
};
use shino_runtime::interactive::Key;
use shino_runtime::{Result, Unwind, Vm};
use shino_sys::terminal;

use super::actions::MENU;
use super::completion::{self, Completer, Menu};
use super::draft::Draft;
use super::highlighting::Highlighter;
use super::history::{self, Recall, Suggestion};
use super::hooks::stops_command;
use super::keymap::Request;
use super::typeahead::Keyboard;
use super::{designators, hang_up, indentation, job_output, unfinished_at};
use crate::diagnostics::{self, say, wants_colour};
use crate::language::Language;

const CONTINUATION: &str = "... ";
const ERASE_ROW_ABOVE: &[u8] = b"\x1b[A\x1b[K";
/// How soon a signal is noticed while the editor waits for a key.
const SIGNAL_DELAY: Duration = Duration::from_millis(200);

pub enum Line {
    Text(String),
    /// The user has given the line up.
    Dropped,
    /// Other code has run, and the same line goes on at the next `read`.
    Paused,
    End,
}

pub struct Editor {
    reedline: Option<Reedline>,
    keyboard: Keyboard,
    language: Language,
    has_hung_up: Arc<AtomicBool>,
    /// The function of a key has asked for the line to be entered.
    must_run: bool,
    /// reedline has left its line on the screen, and will go on with it.
    is_suspended: bool,
}

struct Checker(Language);

impl Validator for Checker {
    fn validate(&self, line: &str) -> ValidationResult {
        if unfinished_at(Vm::current(), line, self.0).is_some() {
            ValidationResult::Incomplete
        } else {
            ValidationResult::Complete
        }
    }
}

/// The text of a prompt, whose last line starts with vi's mode.
struct Text<'a>(&'a str, &'a Keyboard);

impl reedline::Prompt for Text<'_> {
    fn render_prompt_left(&self) -> Cow<'_, str> {
        job_output::begin_paint();
        let mode = match self.1.lock().keymap.mode() {
            PromptEditMode::Vi(PromptViMode::Insert) => "[I] ",
            PromptEditMode::Vi(PromptViMode::Normal) => "[N] ",
            PromptEditMode::Vi(PromptViMode::Visual) => "[V] ",
            _ => return self.0.into(),
        };
        let (above, last) = self.0.split_at(self.0.rfind('\n').map_or(0, |end| end + 1));
        format!("{above}{mode}{last}").into()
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

/// Comes before reedline waits for keys. Tells whether it should return instead, so that a signal is handled.
fn prepare_batch(keyboard: &Keyboard) -> bool {
    job_output::after_paint();
    let (mut keyboard, has_signal) = (keyboard.lock(), Vm::current().has_signal_to_handle());
    // Either leads to a paint with no key before it.
    let must_redraw = (has_signal || completion::is_waiting()) && job_output::is_disturbed();
    if must_redraw {
        keyboard.wake();
    }
    keyboard.begin_batch();
    has_signal && !(must_redraw && keyboard.has_backlog())
}

/// The editor gives up its line when `has_hung_up` is set.
fn line_editor(language: Language, keyboard: Keyboard, has_hung_up: Arc<AtomicBool>) -> Reedline {
    let must_break = Arc::new(AtomicBool::new(false));
    Reedline::create()
        .with_edit_mode(Box::new(keyboard.clone()))
        .with_validator(Box::new(Checker(language)))
        .with_highlighter(Box::new(Highlighter(language)))
        .with_hinter(Box::new(Suggestion::default()))
        .with_completer(Box::new(Completer))
        .with_menu(ReedlineMenu::EngineCompleter(Box::new(Menu::named(MENU))))
        .with_quick_completions(true)
        .with_partial_completions(true)
        .with_history(Box::new(Recall))
        .with_ansi_colors(wants_colour())
        .use_bracketed_paste(true)
        .with_break_signal(must_break.clone())
        .with_poll_interval(SIGNAL_DELAY)
        .with_idle_callback(Box::new(move || {
            let must_return = has_hung_up.load(Ordering::Relaxed) || prepare_batch(&keyboard);
            must_break.store(must_return, Ordering::Relaxed);
        }))
}

/// Puts the previous command in place of `!!`, and records the line.
fn entered(vm: &Vm, mut line: String, language: Language) -> Line {
    if language.is_shell() && !designators::find(&line).is_empty() {
        let Some(previous) = vm.history().borrow().recent().next().map(String::from) else {
            say("shino: there is no previous command for !! or !$; in single quotes they are text");
            return Line::Dropped;
        };
        line = designators::expand(&line, &previous);
        say(&line);
    }
    history::record(vm, &line);
    Line::Text(line)
}

impl Editor {
    pub fn new(vm: &Vm, language: Language) -> Self {
        let is_capable = io::stdin().is_terminal() && io::stdout().is_terminal() && io::stderr().is_terminal();
        let is_dumb = std::env::var_os("TERM").is_none_or(|term| term == "dumb");
        let (keyboard, has_hung_up) = (Keyboard::default(), Arc::new(AtomicBool::new(false)));
        let reedline = (is_capable && !is_dumb).then(|| {
            history::open(vm, language);
            line_editor(language, keyboard.clone(), has_hung_up.clone())
        });
        Self { reedline, keyboard, language, has_hung_up, must_run: false, is_suspended: false }
    }

    pub fn read(&mut self, vm: &Vm, prompt: &str) -> Result<Line> {
        let line = loop {
            let must_run = std::mem::take(&mut self.must_run);
            let Some(signal) = self.edit(vm, prompt, must_run)? else { return self.read_plainly(vm, prompt) };
            let request = self.keyboard.lock().keymap.request.take_if(|_| matches!(signal, Signal::HostCommand(_)));
            match (signal, request) {
                (_, Some(Request::Indent)) => self.indent(vm),
                (_, Some(Request::EditElsewhere)) => break self.hand_over(vm, |draft| draft.edited_elsewhere(vm))?,
                (_, Some(Request::Call(keys))) => {
                    let function = Key::binding(vm, &keys).unwrap_or_default();
                    break self.hand_over(vm, |draft| draft.passed_to(vm, &function))?;
                }
                (Signal::Success(line), _) => break entered(vm, line, self.language),
                (Signal::CtrlC(_), _) => break Line::Dropped,
                (Signal::CtrlD, _) => break Line::End,
                _ => break Line::Paused,
            }
        };
        if !matches!(line, Line::Paused) {
            self.keyboard.lock().keymap.begin_line();
        }
        vm.run_signal_handlers().map(|()| line)
    }

    /// Runs reedline, which with `accepts` enters the line and reads no key. Gives `None` if it cannot run.
    fn edit(&mut self, vm: &Vm, prompt: &str, accepts: bool) -> Result<Option<Signal>> {
        let Some(editor) = self.reedline.take() else { return Ok(None) };
        let editor = self.reedline.insert(editor.with_immediately_accept(accepts));
        let is_new_prompt = !self.is_suspended && !accepts && editor.current_buffer_contents().is_empty();
        let mut read = || editor.read_line(&Text(prompt, &self.keyboard));
        let read = || if vm.jobs().has_any() { job_output::keeping(is_new_prompt, read) } else { read() };
        let Ok(edited) = hang_up::watching(&self.has_hung_up, read) else { return Ok(None) };
        self.is_suspended = matches!(edited, Ok(Signal::HostCommand(_) | Signal::ExternalBreak(_)));
        completion::stop_waiting();
        if self.has_hung_up.load(Ordering::Relaxed) || terminal::has_hung_up(io::stdin().as_fd()) {
            // The signal itself goes only to the leader of the session, and a trap may have dealt with it.
            vm.run_signal_handlers()?;
            return Err(Box::new(Unwind::Signal(nix::sys::signal::Signal::SIGHUP)));
        }
        if edited.is_err() {
            // The terminal does not answer the editor's questions.
            self.reedline = None;
        }
        Ok(edited.ok())
    }

    fn draft(&self) -> Draft {
        let Some(editor) = &self.reedline else { return Draft::default() };
        let (before, after) = editor.current_buffer_contents().split_at(editor.current_insertion_point());
        Draft { before: before.into(), after: after.into(), must_run: false }
    }

    fn apply(&mut self, commands: &[EditCommand]) {
        if let Some(editor) = &mut self.reedline {
            editor.run_edit_commands(commands);
        }
    }

    /// Replaces the line, as one step for undoing.
    fn set_draft(&mut self, draft: &Draft) {
        let cursor = EditCommand::MoveToPosition { position: draft.before.len(), select: false };
        self.apply(&[EditCommand::SelectAll, EditCommand::InsertString(draft.text()), cursor]);
    }

    /// Indents the cursor's line, if that has just been begun.
    fn indent(&mut self, vm: &Vm) {
        let draft = self.draft();
        let Some(text) = draft.before.strip_suffix('\n') else { return };
        let culprit = unfinished_at(vm, text, self.language);
        if let Some(blanks) = culprit.map(|at| indentation::after(text, at)).filter(|blanks| !blanks.is_empty()) {
            self.apply(&[EditCommand::InsertString(blanks)]);
            self.keyboard.lock().keymap.note_indentation();
        }
    }

    /// Takes the prompt and the line off the screen, so that whatever runs next may print. Left to itself, reedline
    /// would draw them again in the same place, over a line or two of output.
    fn erase(&mut self, vm: &Vm) -> Result<()> {
        self.apply(&[EditCommand::Clear]);
        if let Some(Signal::Success(_)) = self.edit(vm, "", true)? {
            let _ = io::stderr().write_all(ERASE_ROW_ABOVE);
        }
        Ok(())
    }

    /// Lets other code have the terminal and change the line. If that fails, the line stays as it was.
    fn hand_over(&mut self, vm: &Vm, change: impl FnOnce(&Draft) -> Result<Draft>) -> Result<Line> {
        let draft = self.draft();
        self.erase(vm)?;
        self.set_draft(&draft);
        let changed = change(&draft);
        let _ = vm.flush_output();
        match changed.map_err(|unwinding| *unwinding) {
            Ok(changed) => {
                self.set_draft(&changed);
                self.must_run = changed.must_run && unfinished_at(vm, &changed.text(), self.language).is_none();
            }
            Err(Unwind::Exception(exception)) => diagnostics::exception(vm, &exception),
            Err(Unwind::Signal(signal)) if stops_command(signal) => {}
            Err(ending) => return Err(ending.into()),
        }
        Ok(Line::Paused)
    }

    fn read_plainly(&self, vm: &Vm, mut prompt: &str) -> Result<Line> {
        let mut text = String::new();
        loop {
            let _ = io::stderr().write_all(std::mem::replace(&mut prompt, CONTINUATION).as_bytes());
            let Some(line) = vm.read_command_line()? else {
                return Ok(if text.is_empty() { Line::End } else { Line::Text(text) });
            };
            text += &String::from_utf8_lossy(&line);
            if unfinished_at(vm, &text, self.language).is_none() {
                return Ok(Line::Text(text));
            }
            text.push('\n');
        }
    }
}
