//! What makes the machine a shell: commands, pipelines, jobs and traps, on top of `shino_sys`.

#[forbid(unsafe_code)]
mod advice;
#[forbid(unsafe_code)]
mod command;
#[forbid(unsafe_code)]
mod deadlines;
#[forbid(unsafe_code)]
mod detached;
#[forbid(unsafe_code)]
mod ending;
mod fork;
#[forbid(unsafe_code)]
mod jobs;
#[forbid(unsafe_code)]
mod pipeline;
#[forbid(unsafe_code)]
mod progress;
#[forbid(unsafe_code)]
mod substitution;
#[forbid(unsafe_code)]
mod traps;
#[forbid(unsafe_code)]
mod workers;

use std::cell::{Cell, RefCell};
use std::fmt::Display;

use nix::unistd::Pid;
use shino_sys::folder::{self, Navigator};
use shino_sys::stream::{self, AsPort, StreamVariables};
use shino_sys::terminal::Size;
use shino_sys::{Environment, Safepoint};

use self::advice::ShFunctions;
pub use self::command::command_names;
pub(crate) use self::command::{replace_with_program, run_helper, run_program};
use self::deadlines::Deadlines;
pub(crate) use self::deadlines::with_timeout;
pub use self::detached::Detached;
use self::fork::FinalCall;
pub(crate) use self::fork::call_as_final;
pub use self::jobs::Jobs;
pub(crate) use self::jobs::{JobListing, continue_job, spawn, wait_for_any, wait_for_jobs};
pub(crate) use self::pipeline::pipeline;
use self::substitution::Substitutions;
pub(crate) use self::substitution::{substitute, with_substitutions};
use self::traps::Traps;
pub(super) use self::traps::reset_depth_limit;
pub(crate) use self::workers::map_in_parallel;
use crate::code::Names;
use crate::error::{ErrorKind, Outcome, Result, Status, Unwind};
use crate::value::{Types, Value};
use crate::vm::Vm;

/// The state that a shell has and a plain interpreter would not.
pub(crate) struct Shell {
    /// `$$`, which stays the same in a forked child.
    pub pid: Pid,
    pub environment: Environment,
    pub streams: StreamVariables,
    pub navigator: Navigator,
    pub jobs: Jobs,
    pub traps: Traps,
    pub sh_functions: ShFunctions,
    deadlines: Deadlines,
    commands_run: Cell<u64>,
    last_failure: RefCell<Failure>,
    substitutions: Substitutions,
    /// The depth of the thunk whose last call is special.
    final_call: Cell<Option<(usize, FinalCall)>>,
    /// Whether this process was forked by `spawn`.
    is_job: Cell<bool>,
}

/// What has last failed as a command does.
#[derive(Default)]
enum Failure {
    /// A program or a built-in command, with its exit code.
    Command(String, i32),
    /// A `fail` under `strict`, with its value if that is a number or a text.
    Said(Value),
    #[default]
    Unknown,
}

impl Shell {
    /// Takes over the environment, the streams and the working folder of the process.
    pub fn inherit(names: &Names) -> Self {
        let [input, output, errors] = names.streams;
        let environment = Environment::inherit(&[input, output, errors, names.separator]);
        folder::export_current(&environment);
        Self {
            pid: Pid::this(),
            environment,
            streams: StreamVariables::inherit(names.streams),
            navigator: Navigator::default(),
            jobs: Jobs::default(),
            traps: Traps::default(),
            sh_functions: ShFunctions::default(),
            deadlines: Deadlines::default(),
            commands_run: Cell::new(0),
            last_failure: RefCell::default(),
            substitutions: Substitutions::default(),
            final_call: Cell::new(None),
            is_job: Cell::new(false),
        }
    }

    /// Notes that a command has ended with `code`, and gives that as an outcome.
    pub fn command_outcome(&self, name: impl AsRef<str>, code: i32) -> Outcome {
        self.commands_run.set(self.commands_run.get() + 1);
        if code != 0 {
            // A loop may fail a test in every round, so the name's memory is used again.
            match &mut *self.last_failure.borrow_mut() {
                Failure::Command(known, last_code) if known == name.as_ref() => *last_code = code,
                other => *other = Failure::Command(name.as_ref().into(), code),
            }
        }
        Outcome::of_exit_code(code)
    }

    /// The outcome of `fail` where a failure must not go unnoticed.
    pub fn failure_of_function(&self, value: Value) -> Outcome {
        let is_plain = value.types().meets(Types::TEXT | Types::NUMBER);
        self.last_failure.replace(Failure::Said(if is_plain { value.clone() } else { Value::NIL }));
        Outcome { value, status: Status::CommandFailure }
    }

    /// The error for the last command that failed.
    pub fn unnoticed_failure(&self) -> Box<Unwind> {
        ErrorKind::Command.error(match &*self.last_failure.borrow() {
            Failure::Command(name, code) => format!("{name} failed with exit code {code}"),
            Failure::Said(value) if !value.is_nil() => format!("the command failed with {}", value.brief()),
            Failure::Said(_) | Failure::Unknown => "the command failed".into(),
        })
    }

    pub(super) fn forget_failure(&self) {
        self.last_failure.take();
    }
}

impl Safepoint for Vm {
    fn run_signal_handlers(&self) -> Result<()> {
        Vm::run_signal_handlers(self)
    }
}

impl Vm {
    /// The job table, and job control for a prompt.
    pub fn jobs(&self) -> &Jobs {
        &self.shell.jobs
    }

    /// How many programs and built-in commands have ended so far.
    pub fn commands_run(&self) -> u64 {
        self.shell.commands_run.get()
    }

    /// A safepoint: runs the traps of the signals that have arrived. A fatal signal with no trap unwinds.
    #[inline]
    pub fn run_signal_handlers(&self) -> Result<()> {
        if traps::is_safepoint_requested() { traps::handle_pending_signals(self) } else { Ok(()) }
    }

    /// Whether a safepoint would run a trap or end the shell.
    pub fn has_signal_to_handle(&self) -> bool {
        self.shell.traps.has_signal_to_handle()
    }

    /// Writes to `STDOUT` what `write` appends, or nothing if it fails.
    #[inline]
    pub(crate) fn write_output(&self, write: impl FnOnce(&mut Vec<u8>) -> Result<()>) -> Result<()> {
        self.shell.streams.write(self, 1, write)
    }

    /// Writes a line to `STDERR`.
    pub(crate) fn write_error(&self, line: impl Display) -> Result<()> {
        self.shell.streams.write(self, 2, |out| {
            out.extend(format!("{line}\n").bytes());
            Ok(())
        })
    }

    /// Writes to `STDOUT`.
    pub fn write_bytes(&self, bytes: &[u8]) -> Result<()> {
        self.write_output(|out| {
            out.extend(bytes);
            Ok(())
        })
    }

    /// The size of the terminal, if `STDOUT` is one.
    pub fn output_size(&self) -> Option<Size> {
        self.names.streams[1].get().as_port()?.stream.terminal_size()
    }

    /// Writes all output that is waiting in buffers.
    pub fn flush_output(&self) -> Result<()> {
        stream::flush_all(self)
    }

    /// Leaves every file as another process should find it: output written, and input read no further than used.
    pub fn hand_over_streams(&self) -> Result<()> {
        stream::hand_over(self)
    }

    /// Calls a function, and gathers what it writes to `STDOUT`.
    pub fn output_of(&self, function: &Value, args: impl IntoIterator<Item = Value>) -> Result<(Outcome, Vec<u8>)> {
        let Shell { jobs, navigator, streams, .. } = &self.shell;
        let call = || jobs.sharing_group(true, || navigator.restoring(|| self.call(function, args)));
        stream::capture(self, |file| streams.redirecting([None, Some(file)], call))
    }

    /// Finishes a script that has ended with `result`: reports an exception, runs the exit trap, and flushes output.
    /// Gives the exit code, or dies of a signal.
    pub fn conclude(&self, result: Result) -> u8 {
        ending::conclude(self, result)
    }
}
