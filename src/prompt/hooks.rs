//! Calling the user's code between commands: hooks, and the function `prompt`. Whatever that code does, a prompt follows.

use std::time::{Duration, Instant};

use nix::sys::signal::Signal;
use shino_runtime::interactive::{Event, function_label};
use shino_runtime::{Result, Symbol, Unwind, Value, Vm};

use crate::diagnostics::{self, say};

const PLAIN_PROMPT: &str = "shino> ";
/// Code that is interrupted after this long has kept the user waiting, and would do so at each prompt. Sooner than
/// that, the Ctrl-C was meant for something else.
const PATIENCE: Duration = Duration::from_secs(1);

enum Ending<T> {
    Done(T),
    Failed,
    Interrupted { was_slow: bool },
}

pub struct Hooks<'a> {
    vm: &'a Vm,
    /// `PWD`, as the hooks last knew it.
    folder: Value,
    /// The functions whose last call failed, each with its error, which is not reported twice in a row.
    failures: Vec<(Value, String)>,
    /// A `prompt` function that was too slow.
    given_up: Value,
}

fn working_folder() -> Value {
    Symbol::named("PWD").get()
}

/// Whether a signal only stops the command, and leaves the shell running.
pub fn stops_command(signal: Signal) -> bool {
    matches!(signal, Signal::SIGINT | Signal::SIGTSTP | Signal::SIGPIPE)
}

impl<'a> Hooks<'a> {
    pub fn new(vm: &'a Vm) -> Self {
        Self { vm, folder: working_folder(), failures: Vec::new(), given_up: Value::NIL }
    }

    /// Only a fatal signal gets out of this.
    fn attempt<T>(&mut self, role: &str, function: &Value, call: impl FnOnce() -> Result<T>) -> Result<Ending<T>> {
        let start = Instant::now();
        let result = call().and_then(|done| self.vm.hand_over_streams().map(|()| done));
        let earlier = self.failures.extract_if(.., |(known, _)| known.is(function)).next();
        let exception = match result.map_err(|unwinding| *unwinding) {
            Ok(done) => return Ok(Ending::Done(done)),
            Err(Unwind::Signal(signal)) if !stops_command(signal) => return Err(Box::new(Unwind::Signal(signal))),
            Err(Unwind::Signal(Signal::SIGINT)) => {
                say("");
                return Ok(Ending::Interrupted { was_slow: start.elapsed() >= PATIENCE });
            }
            Err(Unwind::Exception(exception)) => Some(exception),
            Err(_) => None,
        };
        let error = exception.as_ref().map(|it| it.kind.brief() + &it.detail.brief()).unwrap_or_default();
        if earlier.is_none_or(|(_, known)| known != error) {
            let _ = self.vm.flush_output();
            match &exception {
                Some(exception) => {
                    diagnostics::exception(self.vm, exception);
                    say(format_args!("shino: that was in {role}; the same error will not be shown again"));
                }
                None => say(format_args!("shino: {role} may not end the shell")),
            }
        }
        self.failures.push((function.clone(), error));
        Ok(Ending::Failed)
    }

    /// Calls the hooks of an event, and tells whether the user has let them finish.
    pub fn run(&mut self, event: Event, args: &[Value]) -> Result<bool> {
        let vm = self.vm;
        for function in event.hooks(vm) {
            let role = format!("the {} hook {}", event.name(), function_label(&function));
            // A hook is no job, so Ctrl-Z leaves it running.
            let call = || vm.jobs().sharing_group(true, || vm.call(&function, args.iter().cloned()));
            if let Ending::Interrupted { was_slow } = self.attempt(&role, &function, call)? {
                if was_slow && event.remove(vm, &function) {
                    say(format_args!("shino: {role} was interrupted, and is removed from this shell"));
                }
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Calls the `after-cd` hooks if the folder has changed, and tells whether it has. A change that they make
    /// themselves does not call them again.
    pub fn follow_folder(&mut self) -> Result<bool> {
        let folder = working_folder();
        let has_changed = folder.as_bytes() != self.folder.as_bytes();
        if has_changed {
            self.run(Event::AfterCd, &[folder, self.folder.clone()])?;
            self.folder = working_folder();
        }
        Ok(has_changed)
    }

    /// What the function `prompt` prints and gives. It sees the last command's value as `$1`.
    pub fn prompt(&mut self, last: &Value) -> Result<String> {
        let (vm, role) = (self.vm, "the function prompt");
        let function = vm.function(Symbol::named("prompt"));
        if function.is(&self.given_up) {
            return Ok(PLAIN_PROMPT.into());
        }
        match self.attempt(role, &function, || vm.output_of(&function, [last.clone()]))? {
            Ending::Done((outcome, printed)) => {
                let printed = printed.strip_suffix(b"\n").unwrap_or(&printed);
                let text = [printed, outcome.value.as_bytes().unwrap_or_default()].concat();
                return Ok(String::from_utf8_lossy(&text).into_owned());
            }
            Ending::Interrupted { was_slow: true } => {
                say(format_args!("shino: {role} was interrupted, and is not called until it is defined again"));
                self.given_up = function;
            }
            Ending::Interrupted { was_slow: false } | Ending::Failed => {}
        }
        Ok(PLAIN_PROMPT.into())
    }
}
