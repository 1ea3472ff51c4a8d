//! The prompt: reading commands interactively, and showing their results.

mod actions;
mod completion;
mod designators;
mod draft;
mod editor;
mod hang_up;
mod highlighting;
mod history;
mod hooks;
mod indentation;
mod job_output;
mod keymap;
mod typeahead;

use std::time::{Duration, Instant};

use nix::sys::signal::Signal;
use shino_runtime::interactive::Event;
use shino_runtime::reader::Syntax;
use shino_runtime::source::Source;
use shino_runtime::value::Style;
use shino_runtime::{Origin, Outcome, Result, Status, Symbol, Unwind, Value, Vm, display};

use self::editor::{Editor, Line};
pub use self::history::history_file;
use self::hooks::{Hooks, stops_command};
use crate::diagnostics::{self, say};
use crate::language::Language;

/// The most of a value that is shown, in bytes.
const SHOWN: usize = 1 << 16;

/// If more lines could complete a text, the place of what is open in it.
fn unfinished_at(vm: &Vm, text: &str, language: Language) -> Option<usize> {
    let errors = language.read(vm, &Source::unplaced(format!("{text}\n").into())).err()?;
    errors[0].is_unfinished.then_some(errors[0].offset)
}

struct Prompt<'a> {
    vm: &'a Vm,
    language: Language,
    hooks: Hooks<'a>,
    /// What the last command gave.
    last: Outcome,
    /// How long it took.
    duration: Duration,
    lines: usize,
    /// The next prompt goes on with the line of the previous one.
    is_paused: bool,
}

pub fn run(vm: &Vm, language: Option<Language>) -> Result {
    let language = language.filter(|language| !matches!(language, Language::Shino(None)));
    let language = language.unwrap_or(Language::Shino(Some(Syntax::Shell)));
    let (hooks, duration) = (Hooks::new(vm), Duration::ZERO);
    let mut prompt = Prompt { vm, language, hooks, last: Outcome::NOTHING, duration, lines: 0, is_paused: false };
    let (mut editor, mut was_warned) = (Editor::new(vm, language), false);
    loop {
        let result = prompt.prepare().and_then(|text| prompt.respond(editor.read(vm, &text)?));
        let Err(unwinding) = result.and_then(|()| vm.hand_over_streams()) else {
            was_warned = false;
            continue;
        };
        let _ = vm.flush_output();
        let code = match *unwinding {
            Unwind::Exit(_) if vm.jobs().has_stopped() && !std::mem::replace(&mut was_warned, true) => {
                say("There are stopped jobs; exit again to leave them.");
                continue;
            }
            Unwind::Signal(signal) if stops_command(signal) => {
                (signal == Signal::SIGINT).then(|| say(""));
                128 + signal as i32
            }
            Unwind::Exception(exception) => {
                diagnostics::exception(vm, &exception);
                exception.exit_code.into()
            }
            ending => return Err(ending.into()),
        };
        prompt.last = Outcome::of_exit_code(code);
    }
}

impl Prompt<'_> {
    /// Takes the terminal back from whatever has run, and reports the jobs that have ended.
    fn reclaim_terminal(&self) {
        self.vm.jobs().end_command_line().iter().for_each(say);
    }

    /// Does all that comes before a prompt, and gives its text.
    fn prepare(&mut self) -> Result<String> {
        self.vm.history().borrow_mut().end_command();
        self.reclaim_terminal();
        Symbol::named("CMD_STATUS").set(Value::int(self.last.exit_code().into()));
        Symbol::named("CMD_DURATION").set(Value::int(self.duration.as_millis() as i64));
        let is_new = !std::mem::take(&mut self.is_paused);
        if self.hooks.follow_folder()? || is_new {
            self.hooks.run(Event::BeforePrompt, &[])?;
        }
        let text = match self.language {
            Language::Shino(_) => self.hooks.prompt(&self.last.value)?,
            Language::Lisp(dialect) => format!("{}> ", dialect.name),
            Language::Lunar => "lunar> ".into(),
        };
        self.reclaim_terminal();
        Ok(text)
    }

    fn respond(&mut self, line: Line) -> Result<()> {
        match line {
            Line::Text(line) if line.trim().is_empty() => self.lines += line.lines().count(),
            Line::Text(line) => {
                if !self.hooks.run(Event::BeforeCommand, &[line.as_str().into()])? {
                    self.last = Outcome::of_exit_code(128 + Signal::SIGINT as i32);
                    return Ok(());
                }
                let start = Instant::now();
                let result = self.run_line(&line);
                self.duration = start.elapsed();
                result?;
            }
            Line::Dropped => {}
            Line::Paused => self.is_paused = true,
            Line::End => return Err(Box::new(Unwind::Exit(self.last.exit_code()))),
        }
        Ok(())
    }

    fn run_line(&mut self, line: &str) -> Result<()> {
        let source = self.vm.sources.add("prompt", format!("{line}\n").into(), self.lines + 1);
        self.lines += line.lines().count();
        self.vm.jobs().begin_command_line(line);
        let mut forms = self.language.read(self.vm, &source).unwrap_or_else(|errors| {
            diagnostics::syntax_error(&source, &errors[0]);
            self.last = Outcome::of_exit_code(diagnostics::MISUSE.into());
            Vec::new()
        });
        self.language.review(self.vm, &source, &mut forms, Origin::Prompt)?;
        for (index, form) in forms.iter().enumerate() {
            self.hooks.follow_folder()?;
            let (commands, previous) = (self.vm.commands_run(), std::mem::take(&mut self.last.value));
            let is_for_effect;
            (self.last, is_for_effect) = match self.language {
                Language::Shino(_) => self.vm.run_command(form, previous)?,
                other => (other.run_form(self.vm, form, previous)?, false),
            };
            if let Language::Lisp(dialect) = self.language {
                let text = dialect.show(self.vm, &self.last.value)?;
                let text = if self.vm.output_size().is_some() { display::harmless_lines(&text).into() } else { text };
                self.vm.write_bytes(&[&text[..], b"\n"].concat())?;
            } else if index + 1 == forms.len() {
                let has_run_a_command = self.vm.commands_run() != commands;
                self.show(is_for_effect || (has_run_a_command && self.last.value.as_int() == Some(0)))?;
            }
        }
        Ok(())
    }

    /// With `is_noise`, only a failure is worth showing.
    fn show(&self, is_noise: bool) -> Result<()> {
        let Outcome { value, status } = &self.last;
        let is_noise = is_noise || value.is_nil();
        self.vm.flush_output()?;
        match status {
            Status::CommandFailure => diagnostics::failure(format_args!("exit code {value:?}")),
            Status::Failure | Status::TestFailure if is_noise => diagnostics::failure("failed"),
            Status::Failure | Status::TestFailure => {
                diagnostics::failure(format_args!("failed: {}", display::harmless(value.brief().as_bytes())));
            }
            Status::Success if is_noise => {}
            Status::Success if let Some(size) = self.vm.output_size() => {
                self.vm.write_bytes(display::shown(value, size)?.as_bytes())?;
            }
            Status::Success => {
                let mut text = Vec::new();
                if !value.show(Style::Readable, SHOWN, &mut text) {
                    text.truncate(SHOWN);
                    text.extend(b"...");
                }
                self.vm.write_bytes(&[&text[..], b"\n"].concat())?;
            }
        }
        Ok(())
    }
}
