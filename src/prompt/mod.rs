//! The prompt: reading commands interactively, and showing their results.

mod completion;
mod editor;
mod hang_up;
mod highlighting;
mod history;

use nix::sys::signal::Signal;
use shino_runtime::reader::Syntax;
use shino_runtime::source::Source;
use shino_runtime::value::Style;
use shino_runtime::{Origin, Outcome, Result, Status, Symbol, Unwind, Value, Vm, display};

use self::editor::{Editor, Line};
use crate::diagnostics::{self, say};
use crate::language::Language;

/// The most of a value that is shown, in bytes.
const SHOWN: usize = 1 << 16;
const PLAIN_PROMPT: &str = "shino> ";

/// Whether more lines could complete a text.
fn is_unfinished(vm: &Vm, text: &str, language: Language) -> bool {
    language.read(vm, &Source::unplaced(format!("{text}\n").into())).is_err_and(|errors| errors[0].is_unfinished)
}

struct Prompt<'a> {
    vm: &'a Vm,
    language: Language,
    /// What the last command gave.
    last: Outcome,
    lines: usize,
    /// The `prompt` function that was last reported to be broken.
    broken: Value,
}

pub fn run(vm: &Vm, language: Option<Language>) -> Result {
    let language = language.filter(|language| !matches!(language, Language::Shino(None)));
    let language = language.unwrap_or(Language::Shino(Some(Syntax::Shell)));
    let mut prompt = Prompt { vm, language, last: Outcome::NOTHING, lines: 0, broken: Value::NIL };
    let (mut editor, mut was_warned) = (Editor::new(language), false);
    loop {
        vm.jobs().end_command_line().iter().for_each(say);
        let result = prompt.text().and_then(|text| match editor.read(vm, &text)? {
            Line::Text(line) => prompt.run_line(&line),
            Line::Nothing => Ok(()),
            Line::End => Err(Box::new(Unwind::Exit(prompt.last.exit_code()))),
        });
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
            Unwind::Signal(signal @ (Signal::SIGINT | Signal::SIGTSTP | Signal::SIGPIPE)) => {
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
    /// What the `prompt` function prints and gives. It sees the last command's value as `$1`.
    fn text(&mut self) -> Result<String> {
        match self.language {
            Language::Shino(_) => {}
            Language::Lisp(dialect) => return Ok(format!("{}> ", dialect.name)),
            Language::Lunar => return Ok("lunar> ".into()),
        }
        let (vm, name) = (self.vm, Symbol::named("prompt"));
        let function = vm.function(name);
        if function.is(&self.broken) {
            return Ok(PLAIN_PROMPT.into());
        }
        match vm.output_of(&function, [self.last.value.clone()]).map_err(|unwinding| *unwinding) {
            Ok((outcome, printed)) => {
                let text =
                    [printed.strip_suffix(b"\n").unwrap_or(&printed), outcome.value.as_bytes().unwrap_or_default()]
                        .concat();
                return Ok(String::from_utf8_lossy(&text).into_owned());
            }
            Err(Unwind::Exception(exception)) => diagnostics::exception(vm, &exception),
            Err(Unwind::Signal(signal)) if signal != Signal::SIGINT => return Err(Box::new(Unwind::Signal(signal))),
            Err(_) => {}
        }
        self.broken = function;
        Ok(PLAIN_PROMPT.into())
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
