//! Random numbers and clocks.

use std::time::Duration;

use nix::sys::resource::{UsageWho, getrusage};
use nix::sys::time::TimeValLike;
use nix::time::{ClockId, clock_gettime};

use crate::code::{Inline, Purpose};
use crate::error::{ErrorKind, Result};
use crate::value::Value;

fn seconds(clock: ClockId) -> f64 {
    clock_gettime(clock).map_or(0.0, |time| Duration::from(time).as_secs_f64())
}

/// Real time, then user and system time of the shell and its ended children.
fn times() -> [f64; 3] {
    let usages = [UsageWho::RUSAGE_SELF, UsageWho::RUSAGE_CHILDREN].map(getrusage);
    let used = usages
        .iter()
        .flatten()
        .map(|usage| [usage.user_time(), usage.system_time()].map(|time| time.num_microseconds() as f64 / 1e6));
    used.fold([seconds(ClockId::CLOCK_MONOTONIC), 0.0, 0.0], |[real, user, system], more| {
        [real, user + more[0], system + more[1]]
    })
}

fn random(args: &[Value]) -> Result<Value> {
    let (start, end) = match args {
        [] => return Ok(Value::float(fastrand::f64())),
        [end] => (0, end.expect_int()?),
        [start, end, ..] => (start.expect_int()?, end.expect_int()?),
    };
    if start >= end {
        return Err(ErrorKind::Argument.error(format_args!("there is no integer from {start} up to {end}")));
    }
    Ok(Value::int(fastrand::i64(start..end)))
}

primitives!(
    static RANDOM_AND_TIME: Topic = "Chance and time";

    /// A random float from 0 up to 1, or an integer from START, or 0, that is less than END. Not for secrets.
    /// > (random 5 6) => 5
    #[primitive("random", "[START] [END]", effects(Pure), inline(Inline::Succeeds))]
    static RANDOM: Primitive = |_, args| random(args);

    /// Makes `random` give the same numbers each time that it follows this SEED.
    /// > (let (draw (fn () (seed-random 1) (random))) (if (== ($draw) ($draw)) same)) => same
    #[primitive("seed-random", "SEED", effects(Pure), purpose(Purpose::Effect))]
    static SEED_RANDOM: Primitive = |_, args| args[0].expect_int().map(|seed| fastrand::seed(seed as u64));

    /// Seconds on a clock that never goes back, for measuring how long something takes.
    /// > (if (<= (clock) (clock)) forwards) => forwards
    #[primitive("clock", "", effects(Pure), inline(Inline::Succeeds))]
    static CLOCK: Primitive = |_, _| Ok(Value::float(seconds(ClockId::CLOCK_MONOTONIC)));

    /// Seconds since the start of 1970.
    /// > (> (now) 0) => 0
    #[primitive("now", "", effects(Pure), inline(Inline::Succeeds))]
    static NOW: Primitive = |_, _| Ok(Value::float(seconds(ClockId::CLOCK_REALTIME)));
);

primitives!(
    static FOR_PRELUDE: Topic = "";

    #[primitive("%timed", "THUNK", effects(Anything))]
    static TIMED: Primitive = |vm, args| {
        let (before, outcome, after) = (times(), vm.call(&args[0], [])?, times());
        let [real, user, system] = [0, 1, 2].map(|index| after[index] - before[index]);
        vm.write_error(format_args!("real {real:.3}s  user {user:.3}s  sys {system:.3}s")).map(|()| outcome)
    };
);
