//! The passes, and their order. docs/jit.md says what each may assume.

mod borrows;
mod collect;
mod copies;
mod counts;
mod dead;
mod escape;
mod fold;
mod forward;
mod hoist;
mod interval;
mod liveness;
mod params;
mod ranges;
mod simplify;
mod types;
mod unbox;

use crate::ir::{self, Function};

/// Sees the function after each pass that has run.
pub type Observer<'a> = &'a mut dyn FnMut(&str, &Function);

/// Rounds of a pair of passes that feed each other. Deeper nests of objects or branches are left as they are.
const ROUNDS: usize = 3;

struct Pipeline<'a> {
    function: &'a mut Function,
    verifies: bool,
    observer: Observer<'a>,
}

impl Pipeline<'_> {
    fn run<T>(&mut self, name: &str, pass: fn(&mut Function) -> T) -> Result<T, String> {
        let result = pass(self.function);
        self.function.apply_replacements();
        (self.observer)(name, self.function);
        if self.verifies {
            ir::verify(self.function, None).map_err(|fault| format!("after {name}: {fault}"))?;
        }
        Ok(result)
    }

    /// A folded branch can make a parameter trivial or narrow its types, which can fold further branches.
    fn settle(&mut self) -> Result<(), String> {
        for _ in 0..ROUNDS {
            self.run("params", params::run)?;
            self.run("types", types::run)?;
            if !self.run("simplify", simplify::run)? {
                break;
            }
        }
        Ok(())
    }
}

/// Takes a function as it was built to one that can be lowered. Only the verifier can fail.
pub fn optimise(function: &mut Function, verifies: bool, observer: Observer<'_>) -> Result<(), String> {
    let mut pipeline = Pipeline { function, verifies, observer };
    pipeline.run("build", |_| ())?;
    pipeline.settle()?;
    if pipeline.run("forward", forward::run)? {
        pipeline.settle()?;
    }
    for _ in 0..ROUNDS {
        if !pipeline.run("escape", escape::replace_loads)? {
            break;
        }
        pipeline.settle()?;
        pipeline.run("dead", dead::run)?;
    }
    if pipeline.run("specialise", types::specialise_loops)? {
        pipeline.settle()?;
    }
    pipeline.run("unbox", unbox::run)?;
    pipeline.run("copies", copies::run)?;
    pipeline.run("hoist", hoist::run)?;
    pipeline.run("forward", forward::run)?;
    pipeline.run("simplify", simplify::run)?;
    pipeline.run("ranges", ranges::run)?;
    pipeline.run("dead", dead::run)?;
    pipeline.run("collect", collect::run)?;
    pipeline.run("virtualise", escape::virtualise)?;

    let owned = counts::run(pipeline.function);
    (pipeline.observer)("counts", pipeline.function);
    if verifies {
        ir::verify(pipeline.function, Some(&owned)).map_err(|fault| format!("after counts: {fault}"))
    } else {
        Ok(())
    }
}
