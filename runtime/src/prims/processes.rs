//! Other processes, and the environment that they get.

use nix::sys::signal::Signal;

use super::Effects;
use super::sequences::{items_of, like};
use crate::error::Result;
use crate::os::signals::signal_named;
use crate::value::Value;
use crate::vm::Vm;

fn kill(vm: &Vm, args: &[Value]) -> Result {
    let word = |index: usize| {
        args.get(index).map_or(Ok(String::new()), |word| {
            Ok::<_, Box<crate::Unwind>>(String::from_utf8_lossy(&word.expect_word()?).into_owned())
        })
    };
    let (name, targets) = match word(0)?.as_str() {
        "-l" | "-L" => {
            let asked = word(1)?.parse().ok().and_then(|code: i32| Signal::try_from(code % 128).ok());
            let names: Vec<_> = Signal::iterator()
                .filter(|&it| asked.is_none_or(|asked| asked == it))
                .map(|it| &it.as_str()[3..])
                .collect();
            return vm.write_bytes(format!("{}\n", names.join(" ")).as_bytes()).map(|()| vm.command_outcome("kill", 0));
        }
        "-s" | "-n" => (word(1)?, args.get(2..).unwrap_or_default()),
        option if option.starts_with('-') && option != "--" => (option[1..].into(), &args[1..]),
        _ => ("TERM".into(), args),
    };
    let (signal, mut outcome) = (signal_named(&name), vm.command_outcome("kill", 0));
    if targets.is_empty() || (signal.is_none() && name != "0") {
        return vm.complain(
            "kill",
            if targets.is_empty() { "no process or job is given".into() } else { format!("{name} is not a signal") },
            2,
        );
    }
    // The signal may be for this very process.
    vm.flush_output()?;
    for target in targets.iter().filter(|target| target.as_bytes() != Some(b"--")) {
        if let Err(error) = vm.send_signal(target, signal)? {
            outcome = vm.complain("kill", format_args!("{target:?}: {}", error.desc()), 1)?;
        }
    }
    vm.run_signal_handlers().map(|()| outcome)
}

primitives! {
    PROCESSES "Processes and jobs";

    /// Waits for processes that `spawn` started, for jobs such as `%1`, or for them all. Gives the exit code, with
    /// success if it is 0; for several, that of the last one that failed.
    /// > (wait (spawn (fail 4))) => 4
    WAIT "wait" "[PID...]" [effects(Effects::Streams)] |vm, args| vm.wait_for_jobs(args);

    /// As `wait`, for exactly one process.
    /// > (wait-pid (spawn 1)) => 0
    WAIT_PID "wait-pid" "PID" [effects(Effects::Streams)] |vm, args| vm.wait_for_jobs(args);

    /// As `map`, in forked workers, one for each core. The results are in order, and must be data. What the function
    /// changes in variables stays in its worker. The exception of the first item that raises one is raised here.
    /// > (par-map (fn (n) (* $n $n)) (range 4)) => (0 1 4 9)
    PAR_MAP "par-map" "FUNCTION SEQUENCE" [effects(Effects::Anything)] |vm, args| {
        Ok(like(&args[1], vm.map_in_parallel(&args[0], &items_of(&args[1])?)?))
    };

    /// Lists the jobs, each with its number and its state.
    /// > (do (spawn (sleep 0.1)) (fields (capture (jobs)))) => ("[1]" "Running" "(sleep" "0.1)")
    JOBS "jobs" "" [effects(Effects::Streams)] |vm, _| {
        vm.list_jobs()
            .iter()
            .try_for_each(|line| vm.write_bytes(format!("{line}\n").as_bytes()))
            .map(|()| vm.command_outcome("jobs", 0))
    };

    /// Brings a job, or the latest, to the foreground, and gives its exit code.
    /// > (catch (fg) list) => (systemcall-error "there is no job")
    FG "fg" "[JOB]" [effects(Effects::Streams)] |vm, args| vm.continue_job(job(args).as_ref(), true);

    /// Lets a stopped job, or the latest, go on in the background.
    /// > (catch (bg %2) list) => (systemcall-error "%2 is no job or child of this shell")
    BG "bg" "[JOB]" [effects(Effects::Streams)] |vm, args| vm.continue_job(job(args).as_ref(), false);

    /// Sends a signal, or `TERM`, to processes and to jobs such as `%1`. It takes the options of the program.
    /// > (do (spawn (sleep 9)) (kill -KILL %1) (wait)) => 137
    KILL "kill" "[WORD...]" [effects(Effects::Streams)] |vm, args| kill(vm, args);

    /// The environment variable NAME, and a place for `set`. Fails with `()` if there is none.
    /// > (do (set (env-var GREETING) hi) (env-var GREETING)) => "hi"
    ENV_VAR "env-var" "NAME" [effects(Effects::Anything)] |vm, args| Ok(vm.environment.get(args[0].expect_name()?));
}

/// For `fg` and `bg`, a bare number is a job's too.
fn job(args: &[Value]) -> Option<Value> {
    args.first().map(|name| name.as_int().map_or_else(|| name.clone(), |number| format!("%{number}").as_str().into()))
}
