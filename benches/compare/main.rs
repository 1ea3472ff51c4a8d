//! `cargo bench`: shino beside whichever other implementations are installed. It prints Markdown tables.
//!
//! Words after `--` choose sections or programs, as in `cargo bench -- compute fib`. `--rounds=N` repeats each
//! run at most N times, and `--chart` redraws the docs' chart. If `SHINO_BASELINE` is the path of another shino, that
//! runs in turn with this one, and each section ends with a table of the two.

mod bench;
mod chart;
mod data;
mod editor;
mod measure;
mod prompt;
mod suites;
mod table;

use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::Command;

use bench::{Bench, ROUNDS};
use measure::{Contender, SHINO, geometric_mean, is_installed, programs, ratio, script};
use suites::{ASSORTED, CLIFFS, ORDINARY, Suite};
use table::{figure, heading, mebibytes, milliseconds, row};

/// Each program's size for compiled code, and a smaller one for interpreters.
const COMPUTE: [(&str, &str, &str); 21] = [
    ("fib", "39", "32"),
    ("tak", "10", "8"),
    ("collatz", "800000", "100000"),
    ("sieve", "40", "5"),
    ("fannkuch", "10", "9"),
    ("mandelbrot", "1500", "450"),
    ("nbody", "2000000", "100000"),
    ("spectral-norm", "2500", "350"),
    ("binary-trees", "15", "13"),
    ("closures", "40000", "2000"),
    ("word-count", "150", "50"),
    ("shell-for", "3000", "1200"),
    ("globals", "1800", "400"),
    ("string-sizes", "450", "170"),
    ("caller-variables", "60000000", "3000000"),
    ("float-closure", "3500000", "40000"),
    ("catch", "60000000", "3000000"),
    ("list-surgery", "3000", "400"),
    ("dispatch", "10000000", "500000"),
    ("expand-keys", "4000000", "700000"),
    ("int-to-float", "400000", "10000"),
];

type Section = (&'static str, fn(&Bench));

const SECTIONS: [Section; 19] = [
    ("ordinary", |bench| ORDINARY.beside_luajit(bench)),
    ("assorted", |bench| ASSORTED.beside_luajit(bench)),
    ("cliffs", |bench| CLIFFS.beside_luajit(bench)),
    ("ordinary-interpreted", |bench| ORDINARY.beside_lua(bench)),
    ("cliffs-interpreted", |bench| CLIFFS.beside_lua(bench)),
    ("compute", compute),
    ("interpreter", interpreter),
    ("memory", memory),
    ("growth", growth),
    ("short", short_scripts),
    ("shell", shell),
    ("prompt", prompt::first_prompt),
    ("data", data::speed),
    ("data-memory", data::memory),
    ("parallel", parallel),
    ("sugar", sugar),
    ("dialects", dialects),
    ("lunar", lunar),
    ("editor", editor::diagnostics),
];

fn compute_programs(bench: &Bench) -> Vec<(&'static str, &'static str, &'static str)> {
    COMPUTE.into_iter().filter(|(name, ..)| bench.wants_program(name)).collect()
}

/// A program's C twin, compiled, if it has one.
fn c_twin(bench: &Bench, name: &str, size: &str) -> Option<Contender> {
    let source = Some(programs().join(format!("{name}.c"))).filter(|source| source.exists() && is_installed("gcc"))?;
    let executable = bench.scratch.path().join(name);
    // Fused multiply-add would round differently from every other contender.
    let status =
        Command::new("gcc").args(["-O2", "-ffp-contract=off", "-o"]).args([&executable, &source]).arg("-lm").status();
    assert!(status.is_ok_and(|status| status.success()), "{name}.c does not compile");
    Contender::new(&[&executable.to_string_lossy(), size])
}

fn compute(bench: &Bench) {
    heading(
        "Compute",
        &["Program", "shino, ms", "/ LuaJIT", "/ gcc -O2", "In compiled code", "shino, MiB", "LuaJIT, MiB"],
    );
    let mut ratios = Vec::new();
    for (name, size, _) in compute_programs(bench) {
        let [shino, luajit, c] = bench.race(
            ROUNDS,
            [script(&[SHINO], name, "sn", size), script(&["luajit"], name, "lua", size), c_twin(bench, name, size)],
        );
        let profile =
            script(&[SHINO, "--profile"], name, "sn", size).map(|profiled| profiled.run().errors).unwrap_or_default();
        let compiled = profile.split_whitespace().find(|word| word.ends_with('%')).unwrap_or("-").into();
        let [to_luajit, to_c] = [&luajit, &c].map(|other| ratio(&shino, other));
        row(
            name,
            &[
                milliseconds(&shino),
                figure(to_luajit, 2),
                figure(to_c, 1),
                compiled,
                mebibytes(&shino),
                mebibytes(&luajit),
            ],
        );
        ratios.extend(to_luajit.map(|ratio| (name, ratio)));
    }
    let mean = figure(geometric_mean(ratios.iter().map(|&(_, ratio)| Some(ratio))), 2);
    println!("| **Geometric mean** | | **{mean}** | | | | |");
    if bench.draws_chart {
        std::fs::write(Path::new(env!("CARGO_MANIFEST_DIR")).join("docs/performance.svg"), chart::draw(&ratios))
            .expect("docs/ is writable");
    }
}

fn interpreter(bench: &Bench) {
    heading(
        "Interpreters, at smaller sizes",
        &["Program", "--jit=off, ms", "/ Lua 5.4", "/ Python 3", "With the JIT, / Python 3"],
    );
    let mut ratios = Vec::new();
    for (name, _, size) in compute_programs(bench) {
        let [ours, compiled] = [&[SHINO, "--jit=off"][..], &[SHINO]].map(|shino| script(shino, name, "sn", size));
        let python = script(&["python3"], name, "py", size).map(Contender::once);
        let [ours, compiled, lua, python] =
            bench.race(ROUNDS, [ours, compiled, script(&["lua5.4"], name, "lua", size), python]);
        let [to_lua, to_python, compiled] =
            *ratios.push_mut([ratio(&ours, &lua), ratio(&ours, &python), ratio(&compiled, &python)]);
        row(name, &[milliseconds(&ours), figure(to_lua, 2), figure(to_python, 2), figure(compiled, 3)]);
    }
    let mean = |column: usize, decimals| {
        format!("**{}**", figure(geometric_mean(ratios.iter().map(|it| it[column])), decimals))
    };
    row("**Geometric mean**", &[String::new(), mean(0, 2), mean(1, 2), mean(2, 3)]);
}

fn memory(bench: &Bench) {
    heading("Peak memory when a loop that keeps nothing runs longer", &["Program", "MiB", "Ten times the rounds, MiB"]);
    for (name, rounds) in [
        ("closures", "8000"),
        ("word-count", "30"),
        ("catch", "20000000"),
        ("list-surgery", "500"),
        ("cycles", "1000000"),
    ] {
        let runs =
            [rounds.to_owned(), format!("{rounds}0")].map(|size| bench.race(1, [script(&[SHINO], name, "sn", &size)]));
        row(name, &runs.map(|[run]| mebibytes(&run)));
    }
}

fn growth(bench: &Bench) {
    heading("At ten times the size", &["Work", "Size", "ms", "MiB", "Times the time", "Times the memory"]);
    let long_script = |lines: usize| {
        let path = bench.scratch.path().join(format!("long-{lines}.sn"));
        write_lines(&path, lines, |line| format!("if {line} > 5 {{ set x{} \"line {line}\" }}", line % 100));
        Contender::new(&[SHINO, &path.to_string_lossy()])
    };
    let million = 1_000_000;
    for (kind, size) in
        [("script", 20_000), ("list", million), ("string", million), ("dictionary", million), ("lines", million)]
    {
        let contender = |size: usize| match kind {
            "script" => long_script(size),
            _ => Contender::new(&[SHINO, "growth.sn", kind, &size.to_string()]),
        };
        let [[usual], [large]] = [size, 10 * size].map(|size| bench.race(3, [contender(size)]));
        let memory = usual.as_ref().zip(large.as_ref()).map(|(usual, large)| large.mebibytes / usual.mebibytes);
        row(
            kind,
            &[
                size.to_string(),
                milliseconds(&usual),
                mebibytes(&usual),
                figure(ratio(&large, &usual), 1),
                figure(memory, 1),
            ],
        );
    }
}

fn short_scripts(bench: &Bench) {
    heading("Short scripts", &["Script", "--jit=off, ms", "With the JIT, ms", "Ratio"]);
    let sizes = [
        ("short-report", ["200", "10000", "40000"]),
        ("short-primes", ["500", "8000", "30000"]),
        ("short-orbit", ["1000", "50000", "200000"]),
    ];
    for (name, size) in sizes.into_iter().flat_map(|(name, sizes)| sizes.map(|size| (name, size))) {
        let [off, auto] =
            bench.race(60, [script(&[SHINO, "--jit=off"], name, "sn", size), script(&[SHINO], name, "sn", size)]);
        row(&format!("{name} {size}"), &[milliseconds(&off), milliseconds(&auto), figure(ratio(&auto, &off), 2)]);
    }
}

/// One line at a time, because a child's peak memory starts from the runner's.
fn write_lines(path: &Path, count: usize, mut line: impl FnMut(usize) -> String) {
    let written = std::fs::File::create(path).map(BufWriter::new).and_then(|mut file| {
        (0..count).try_for_each(|number| writeln!(file, "{}", line(number))).and_then(|()| file.flush())
    });
    written.expect("the scratch folder is writable");
}

fn write_log(path: &Path, lines: usize) {
    let mut random = fastrand::Rng::with_seed(1);
    write_lines(path, lines, |line| {
        let [user, page, bytes] = [1000, 5000, 10_000].map(|limit| random.u32(..limit));
        format!("2026-01-01T00:{:02}:{:02} user{user} GET /page/{page} 200 {bytes}", line / 60 % 60, line % 60)
    });
}

fn shell(bench: &Bench) {
    heading("As a shell", &["Task", "shino, ms", "Beside", "Its ms", "Ratio", "shino, MiB"]);
    let compare = |task: &str, other: &str, rounds, contenders| {
        let [ours, theirs] = bench.race(rounds, contenders);
        row(
            task,
            &[
                milliseconds(&ours),
                other.into(),
                milliseconds(&theirs),
                figure(ratio(&ours, &theirs), 3),
                mebibytes(&ours),
            ],
        );
    };
    for other in ["bash", "dash"] {
        compare("start-up", other, 500, [SHINO, other].map(|shell| Contender::new(&[shell, "-c", ""])));
    }
    for (task, name, size) in
        [("2,000 runs of /bin/true", "programs", "2000"), ("500 three-stage pipelines", "pipelines", "500")]
    {
        compare(task, "dash", 3, [script(&[SHINO], name, "sn", size), script(&["dash"], name, "sh", size)]);
    }
    for (lines, count) in [("100,000", 100_000), ("1,000,000", 1_000_000)] {
        let log = bench.scratch.path().join(format!("log-{count}"));
        write_log(&log, count);
        let readers = [&[SHINO, "log.sn"][..], &["mawk", "-f", "log.awk"]];
        compare(
            &format!("{lines} log lines from a file"),
            "mawk",
            ROUNDS,
            readers.map(|words| Some(Contender::new(words)?.reading(&log))),
        );
        let piped = |words: &[&str]| {
            Contender::new(words).and(Contender::new(&[&["sh", "-c", "cat | \"$@\"", "-"], words].concat()))
        };
        compare(
            &format!("{lines} log lines from a pipe"),
            "mawk",
            ROUNDS,
            readers.map(|words| Some(piped(words)?.reading(&log))),
        );
    }
    for (name, size) in [("fib", "23"), ("collatz", "2000")] {
        compare(
            &format!("{name} {size}"),
            "bash",
            ROUNDS,
            [script(&[SHINO], name, "sn", size), script(&["bash"], name, "bash", size).map(Contender::once)],
        );
    }
}

fn parallel(bench: &Bench) {
    heading("par-map", &["Cores", "map, ms", "par-map, ms", "Times faster"]);
    let [serial, parallel] =
        bench.race(ROUNDS, ["map", "par-map"].map(|function| script(&[SHINO], "par-map", "sn", function)));
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    row(&cores.to_string(), &[milliseconds(&serial), milliseconds(&parallel), figure(ratio(&serial, &parallel), 2)]);
}

fn sugar(bench: &Bench) {
    heading("Sugar beside its long form", &["Form", "Long form, ms", "Sugar / long form", "With strict / long form"]);
    for name in ["local", "field", "item", "try"].into_iter().filter(|name| bench.wants_program(name)) {
        let strict = bench.scratch.path().join(format!("{name}.sn"));
        let text = std::fs::read_to_string(programs().join(format!("sugar/{name}.sn"))).expect("the program is there");
        std::fs::write(&strict, format!("strict\n{text}")).expect("the scratch folder is writable");
        let paths = [format!("sugar/{name}-long.sn"), format!("sugar/{name}.sn"), strict.to_string_lossy().into()];
        let [long, others @ ..] = bench.race(ROUNDS, paths.map(|path| Contender::new(&[SHINO, &path])));
        row(name, &[&[milliseconds(&long)][..], &others.map(|other| figure(ratio(&other, &long), 2))].concat());
    }
}

fn dialects(bench: &Bench) {
    heading("Dialects", &["Program", "shino, ms", "Delsh / shino", "Paren / shino", "MyLisp / shino"]);
    for name in ["fib", "lists"] {
        let twin = |extension| Contender::new(&[SHINO, &format!("dialects/{name}.{extension}")]);
        let [shino, others @ ..] = bench.race(ROUNDS, ["sn", "delsh", "paren", "mylisp"].map(twin));
        row(name, &[&[milliseconds(&shino)][..], &others.map(|other| figure(ratio(&other, &shino), 2))].concat());
    }
}

fn lunar(bench: &Bench) {
    heading("Lunar IR", &["Program", "Lunar, ms", "gcc -O2, ms", "Ratio"]);
    for (name, size) in [("mandelbrot", "1500"), ("sieve", "200")] {
        let [lunar, c] = bench.race(ROUNDS, [script(&[SHINO], name, "lunar", size), c_twin(bench, name, size)]);
        row(name, &[milliseconds(&lunar), milliseconds(&c), figure(ratio(&lunar, &c), 2)]);
    }
}

fn main() {
    let mut programs: Vec<String> = COMPUTE.iter().map(|&(name, ..)| name.into()).collect();
    programs.extend([ORDINARY, ASSORTED, CLIFFS].iter().flat_map(Suite::programs).map(|program| program.name));
    programs.extend(data::jobs().into_iter().map(|job| job.name));
    let bench = Bench::from_arguments(&SECTIONS.map(|(name, _)| name), &programs).unwrap_or_else(|message| {
        eprintln!("error: {message}");
        std::process::exit(2)
    });
    for (name, section) in SECTIONS {
        if bench.wants_section(name) {
            section(&bench);
            bench.report_baseline(name);
        }
    }
}
