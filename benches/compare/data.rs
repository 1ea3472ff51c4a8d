//! Jobs on logs, CSV, JSON and text, each with a twin in Python and one that uses the usual tool.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::bench::{Bench, ROUNDS};
use crate::measure::{Contender, SHINO, geometric_mean, is_installed, programs, ratio};
use crate::table::{figure, heading, mebibytes, milliseconds, row};

/// Beside `programs`. Its file `inputs` has a line for each job: the name, the standard input and any arguments.
const FOLDER: &str = "../data";
/// A shell twin runs only if those of these that it mentions are installed. The first names it in the table.
const TOOLS: [&str; 4] = ["jq", "mlr", "mawk", "sort"];

/// Scripts that should keep little of their input.
const STREAMING: [(&str, &str); 4] = [
    ("access", "access.log"),
    ("events", "events.jsonl"),
    ("memory/csv-rows", "orders.csv"),
    ("memory/json-values", "events.jsonl"),
];

pub struct Job {
    pub name: String,
    files: Vec<String>,
}

fn source_of(file: &str) -> String {
    std::fs::read_to_string(programs().join(FOLDER).join(file)).expect("a job has its files")
}

pub fn jobs() -> Vec<Job> {
    let job = |line: &str| {
        let (name, files) = line.split_once(' ').expect("a name and an input");
        Job { name: name.into(), files: files.split(' ').map(String::from).collect() }
    };
    source_of("inputs").lines().map(job).collect()
}

/// The folder of the inputs, which are kept until `make.py` changes. Making them takes Python.
fn inputs() -> Option<PathBuf> {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("data-inputs");
    let (maker, made_by) = (source_of("make.py"), folder.join("make.py"));
    if !std::fs::read_to_string(&made_by).is_ok_and(|source| source == maker) {
        let status = Command::new("python3").arg(programs().join(FOLDER).join("make.py")).arg(&folder).status().ok()?;
        assert!(status.success(), "make.py failed");
        std::fs::write(made_by, maker).expect("the folder is writable");
    }
    Some(folder)
}

fn contender(program: &str, script: &str, files: &[PathBuf]) -> Option<Contender> {
    let script = format!("{FOLDER}/{script}");
    let arguments = files[1..].iter().map(|file| file.to_str().expect("the target folder's path is text"));
    Some(Contender::new(&[program, &script].into_iter().chain(arguments).collect::<Vec<_>>())?.reading(&files[0]))
}

pub fn speed(bench: &Bench) {
    let Some(folder) = inputs() else { return };
    let columns = ["Job", "shino, ms", "Python, ms", "Tool", "Its ms", "/ the faster", "shino, MiB", "Python, MiB"];
    heading("Data jobs", &columns);
    let mut ratios = Vec::new();
    for Job { name, files } in jobs().iter().filter(|job| bench.wants_program(&job.name)) {
        let files: Vec<_> = files.iter().map(|file| folder.join(file)).collect();
        let shell_twin = source_of(&format!("{name}.sh"));
        let tools: Vec<_> = TOOLS.into_iter().filter(|tool| shell_twin.contains(&format!("{tool} "))).collect();
        let run = |program, extension| contender(program, &format!("{name}.{extension}"), &files);
        let tool = run("sh", "sh").filter(|_| tools.iter().copied().all(is_installed));
        let [ours, python, tool] = bench.race(ROUNDS, [run(SHINO, "sn"), run("python3", "py"), tool]);
        let to_faster = [&python, &tool].into_iter().filter_map(|twin| ratio(&ours, twin)).reduce(f64::max);
        ratios.push(to_faster);
        let times = [milliseconds(&ours), milliseconds(&python), tools[0].into(), milliseconds(&tool)];
        row(name, &[&times[..], &[figure(to_faster, 2), mebibytes(&ours), mebibytes(&python)]].concat());
    }
    println!("| **Geometric mean** | | | | | **{}** | | |", figure(geometric_mean(ratios.into_iter()), 2));
}

/// Writes a file ten times over, with the header of a CSV file once.
fn tenfold(input: &Path, output: &Path) -> std::io::Result<()> {
    let mut output = File::create(output)?;
    for copy in 0..10 {
        let mut reader = BufReader::new(File::open(input)?);
        if copy > 0 && input.extension().is_some_and(|extension| extension == "csv") {
            reader.skip_until(b'\n')?;
        }
        std::io::copy(&mut reader, &mut output)?;
    }
    Ok(())
}

pub fn memory(bench: &Bench) {
    let Some(folder) = inputs() else { return };
    heading("Peak memory of data jobs", &["Script", "Input, MiB", "MiB", "Ten times the input, MiB"]);
    for (name, input) in STREAMING.into_iter().chain([("memory/read-file", "access.log")]) {
        let (usual, large) = (folder.join(input), bench.scratch.path().join("tenfold"));
        tenfold(&usual, &large).expect("the scratch folder is writable");
        let size = usual.metadata().ok().map(|file| file.len() as f64 / f64::from(1 << 20));
        let peaks = [usual, large].map(|input| bench.race(1, [contender(SHINO, &format!("{name}.sn"), &[input])]));
        let [usual, large] = peaks.map(|[run]| mebibytes(&run));
        row(name.trim_start_matches("memory/"), &[figure(size, 1), usual, large]);
    }
}
