//! Other processes, and the environment that they get.

use super::collections::walked;
use super::elements::like;
use super::jobs::{self, job_names};
use super::sequences::items_of;
use crate::code::{Internal, Purpose};
use crate::error::ErrorKind;
use crate::value::Value;
use crate::vm::shell;

primitives!(
    static PROCESSES: Topic = "Processes and jobs";

    /// Waits for processes that `spawn` started, for jobs such as `%1`, or for them all. Gives the exit code, with
    /// success if it is 0; for several, that of the last one that failed. `-n` waits only for the first to end, or
    /// fails with 127 if none is left, and `-n -p NAME` also sets that variable to its process id.
    /// > (wait (spawn (fail 4))) => 4
    #[primitive("wait", "[PID...]", effects(Anything))]
    static WAIT: Primitive = |vm, args| jobs::wait(vm, args);

    /// As `wait`, for exactly one process.
    /// > (wait-pid (spawn 1)) => 0
    #[primitive("wait-pid", "PID", effects(Streams))]
    static WAIT_PID: Primitive = |vm, args| {
        if vm.options().compat {
            args[0].expect_int()?;
        }
        shell::wait_for_jobs(vm, args)
    };

    /// As `map`, in forked workers: WORKERS of them, or one for each core. The results are in order, and must be data.
    /// What the function changes in variables stays in its worker. The exception of the first item that raises one is
    /// raised here. After a second, a terminal shows the progress.
    /// > (par-map (fn (n) (* $n $n)) (range 4)) => (0 1 4 9)
    #[primitive("par-map", "FUNCTION SEQUENCE [WORKERS]", effects(Anything))]
    static PAR_MAP: Primitive = |vm, args| {
        let workers = match args.get(2).map(Value::expect_count).transpose()? {
            Some(0) => return Err(ErrorKind::Argument.error("par-map needs at least 1 worker, not 0")),
            Some(workers) => workers,
            None => std::thread::available_parallelism().map_or(1, usize::from),
        };
        let sequence = walked(vm, &args[1])?;
        Ok(like(&sequence, shell::map_in_parallel(vm, &args[0], &items_of(&sequence)?, workers)?))
    };

    /// Lists these jobs, or all, each with its number and its state. `-l` adds its process id, and `-p` gives only
    /// that. `-r` keeps to those that run, and `-s` to those that are stopped.
    /// > (do (spawn (sleep 0.1)) (fields (capture (jobs)))) => ("[1]" "Running" "(sleep" "0.1)")
    #[primitive("jobs", "[WORD...]", effects(Streams), purpose(Purpose::Output))]
    static JOBS: Primitive = |vm, args| jobs::list(vm, args);

    /// Brings a job, or the latest, to the foreground, and gives its exit code.
    /// > (catch (fg) list) => (systemcall-error "there is no job")
    #[primitive("fg", "[JOB]", effects(Streams), purpose(Purpose::Effect))]
    static FG: Primitive = |vm, args| shell::continue_job(vm, job_names(args).first(), true);

    /// Lets a stopped job, or the latest, go on in the background.
    /// > (catch (bg %2) list) => (systemcall-error "%2 is no job or child of this shell")
    #[primitive("bg", "[JOB]", effects(Streams), purpose(Purpose::Effect))]
    static BG: Primitive = |vm, args| shell::continue_job(vm, job_names(args).first(), false);

    /// Lets these jobs, or the latest, go on when the terminal closes, and takes them off the list of jobs. `-a` means
    /// all, and `-h` leaves them listed.
    /// > (catch (disown) list) => (systemcall-error "there is no job")
    #[primitive("disown", "[OPTION...] [JOB...]", effects(Streams), purpose(Purpose::Effect))]
    static DISOWN: Primitive = |vm, args| jobs::disown(vm, args);

    /// Sends `TERM`, or the signal after `-` or `-s`, to processes, to jobs such as `%1`, and to groups, which are
    /// negative. `-0` only tests that they are there. `-l` lists the signals, or turns numbers into names and back.
    /// > (do (spawn (sleep 9)) (kill -KILL %1) (wait)) => 137
    #[primitive("kill", "[WORD...]", effects(Streams), purpose(Purpose::Output))]
    static KILL: Primitive = |vm, args| jobs::kill(vm, args);

    /// The environment variable NAME, and a place for `set`. Fails with `()` if there is none.
    /// > (do (set (env-var GREETING) hi) (env-var GREETING)) => "hi"
    #[primitive("env-var", "NAME", effects(Anything), setter(Internal::SetEnvironment))]
    static ENV_VAR: Primitive = |vm, args| {
        if vm.options().compat && (args[0].as_int().is_some() || args[0].as_float().is_some()) {
            return Ok(None);
        }
        Ok(vm.shell.environment.get(args[0].expect_name()?))
    };
);
