//! Other processes, and the environment that they get.

use super::Effects;
use crate::error::Outcome;

primitives! {
    PROCESSES "Processes";

    /// Waits for a process that `spawn` started, or for them all, and gives the exit code, with success if it is 0.
    /// For several, that is the code of the last one that failed.
    /// > (wait (spawn (fail 4))) => 4
    WAIT "wait" "[PID...]" [effects(Effects::Streams)] |vm, args| vm.wait_for_spawned(args).map(Outcome::of_exit_code);

    /// As `wait`, for exactly one process.
    /// > (wait-pid (spawn 1)) => 0
    WAIT_PID "wait-pid" "PID" [effects(Effects::Streams)] |vm, args| vm.wait_for_spawned(args).map(Outcome::of_exit_code);

    /// The environment variable NAME, and a place for `set`. Fails with `()` if there is none.
    /// > (do (set (env-var GREETING) hi) (env-var GREETING)) => "hi"
    ENV_VAR "env-var" "NAME" [effects(Effects::Anything)] |vm, args| Ok(vm.environment.get(args[0].expect_name()?));
}
