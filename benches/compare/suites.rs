//! Folders of programs that are never tuned, each with a twin in Lua.

use crate::bench::{Bench, ROUNDS};
use crate::measure::{SHINO, geometric_mean, programs, ratio, script};
use crate::table::{figure, heading, mebibytes, milliseconds, row};

/// Interpreters get the sizes of compiled code here, so their runs are long.
const INTERPRETED_ROUNDS: usize = 2;

/// With the two globals of LuaJIT's that twins use. `bit` is in `benches/lua54`.
const LUA: [&str; 5] = ["lua5.4", "-l", "bit", "-e", "unpack = table.unpack"];

pub struct Suite {
    title: &'static str,
    /// Beside `programs`. Its file `sizes` has a line for each program: the name and the argument.
    folder: &'static str,
    /// The twins that Lua 5.4 cannot run, or that print something else there.
    only_for_luajit: &'static [&'static str],
}

pub const ORDINARY: Suite = Suite { title: "Ordinary programs", folder: "ordinary", only_for_luajit: &["crc32"] };
pub const ASSORTED: Suite = Suite { title: "Assorted programs", folder: "assorted", only_for_luajit: &[] };
pub const CLIFFS: Suite = Suite { title: "Cliffs", folder: "cliffs", only_for_luajit: &[] };

pub struct Program {
    pub name: String,
    size: String,
}

impl Suite {
    pub fn programs(&self) -> Vec<Program> {
        let sizes = std::fs::read_to_string(programs().join(self.path("sizes"))).expect("a suite has its sizes");
        let lines = sizes.lines().map(|line| line.split_once(' ').expect("a name and a size"));
        lines.map(|(name, size)| Program { name: name.into(), size: size.into() }).collect()
    }

    fn path(&self, name: &str) -> String {
        format!("../{}/{name}", self.folder)
    }

    pub fn beside_luajit(&self, bench: &Bench) {
        heading(self.title, &["Program", "shino, ms", "LuaJIT, ms", "Ratio", "shino, MiB", "LuaJIT, MiB"]);
        self.compare(bench, ROUNDS, &[SHINO], &["luajit"], &[]);
    }

    pub fn beside_lua(&self, bench: &Bench) {
        let columns = ["Program", "--jit=off, ms", "Lua 5.4, ms", "Ratio", "shino, MiB", "Lua 5.4, MiB"];
        heading(&format!("{}, interpreted", self.title), &columns);
        self.compare(bench, INTERPRETED_ROUNDS, &[SHINO, "--jit=off"], &LUA, self.only_for_luajit);
    }

    fn compare(&self, bench: &Bench, rounds: usize, shino: &[&str], lua: &[&str], without_twin: &[&str]) {
        let mut ratios = Vec::new();
        for Program { name, size } in self.programs().iter().filter(|program| bench.wants_program(&program.name)) {
            let path = self.path(name);
            let twin = script(lua, &path, "lua", size).filter(|_| !without_twin.contains(&name.as_str()));
            let [ours, theirs] = bench.race(rounds, [script(shino, &path, "sn", size), twin]);
            let ratio = *ratios.push_mut(ratio(&ours, &theirs));
            row(
                name,
                &[milliseconds(&ours), milliseconds(&theirs), figure(ratio, 2), mebibytes(&ours), mebibytes(&theirs)],
            );
        }
        println!("| **Geometric mean** | | | **{}** | | |", figure(geometric_mean(ratios.into_iter()), 2));
    }
}
