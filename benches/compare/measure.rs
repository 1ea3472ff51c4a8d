//! Running commands side by side.

use std::fs::File;
use std::hash::{DefaultHasher, Hasher};
use std::io::{BufRead, BufReader, Read, Seek};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

pub const SHINO: &str = env!("CARGO_BIN_EXE_shino");

/// A command line, run in the folder of the programs.
#[derive(Clone)]
pub struct Contender {
    words: Vec<String>,
    input: Option<PathBuf>,
    is_slow: bool,
}

#[derive(Clone, Default)]
pub struct Measurement {
    /// Of the fastest run: other work on the machine only ever adds time.
    pub seconds: f64,
    pub mebibytes: f64,
    pub output: String,
    pub errors: String,
}

pub fn programs() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/programs")
}

pub fn is_installed(program: &str) -> bool {
    program.contains('/')
        || std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default()).any(|it| it.join(program).is_file())
}

fn read_back(mut file: File) -> String {
    let mut text = String::new();
    file.rewind().and_then(|()| file.read_to_string(&mut text)).expect("the output is text");
    text
}

/// The output, or a hash of it if it is long: a child's peak memory starts from the runner's.
fn output_or_hash(mut file: File) -> String {
    let size = file.stream_position().expect("the output is a file");
    if size < 1 << 16 {
        return read_back(file);
    }
    file.rewind().expect("the output is a file");
    let (mut reader, mut hasher) = (BufReader::new(file), DefaultHasher::new());
    while let block @ [_, ..] = reader.fill_buf().expect("the output can be read") {
        hasher.write(block);
        let length = block.len();
        reader.consume(length);
    }
    format!("{size} bytes with the hash {:x}", hasher.finish())
}

impl Contender {
    /// `None` if its program is not installed, or it names a program file that does not exist.
    pub fn new(words: &[&str]) -> Option<Self> {
        let is_missing =
            |word: &&str| word.rsplit_once('.').is_some_and(|(_, it)| it == "py") && !programs().join(word).exists();
        let words = Some(words).filter(|words| is_installed(words[0]) && !words.iter().any(is_missing))?;
        Some(Self { words: words.iter().map(|&word| word.into()).collect(), input: None, is_slow: false })
    }

    pub fn reading(self, input: &Path) -> Self {
        Self { input: Some(input.into()), ..self }
    }

    /// Runs only in the first round.
    pub fn once(self) -> Self {
        Self { is_slow: true, ..self }
    }

    /// The same command with another shino, if it runs shino.
    pub fn with_shino(&self, other: &str) -> Option<Self> {
        let mut twin = self.clone();
        *twin.words.iter_mut().find(|word| *word == SHINO)? = other.into();
        Some(twin)
    }

    /// Its words, without the folders of paths.
    pub fn label(&self) -> String {
        let words = self.words.iter().map(|word| word.rsplit('/').next().unwrap_or(word));
        let mut label = words.collect::<Vec<_>>().join(" ");
        if let Some(input) = self.input.as_ref().and_then(|path| path.file_name()) {
            label += &format!(" < {}", input.display());
        }
        label
    }

    #[expect(clippy::zombie_processes, reason = "wait4 collects it, with its peak memory")]
    pub fn run(&self) -> Measurement {
        let [output, errors] = [(); 2].map(|()| tempfile::tempfile().expect("a temporary file"));
        let mut command = Command::new(&self.words[0]);
        command.args(&self.words[1..]).current_dir(programs()).env_remove("SHINO_JIT").env_remove("LD_LIBRARY_PATH");
        command.env("LUA_PATH", "../lua54/?.lua;;");
        command.stdin(
            self.input.as_ref().map_or(Stdio::null(), |path| File::open(path).expect("the input exists").into()),
        );
        command.stdout(output.try_clone().expect("a descriptor")).stderr(errors.try_clone().expect("a descriptor"));
        let start = Instant::now();
        let child = command.spawn().expect("the program starts");
        // SAFETY: `wait4` fills in the two values, and zeros are a valid `rusage`.
        let (status, usage) = unsafe {
            let (mut status, mut usage) = (0, std::mem::zeroed::<libc::rusage>());
            libc::wait4(child.id() as libc::pid_t, &mut status, 0, &mut usage);
            (status, usage)
        };
        let seconds = start.elapsed().as_secs_f64();
        let (output, errors) = (output_or_hash(output), read_back(errors));
        assert_eq!(status, 0, "{} failed: {errors}", self.words.join(" "));
        Measurement { seconds, mebibytes: usage.ru_maxrss as f64 / 1024.0, output, errors }
    }
}

pub fn script(interpreter: &[&str], name: &str, extension: &str, size: &str) -> Option<Contender> {
    Contender::new(&[interpreter, &[&format!("{name}.{extension}"), size]].concat())
}

/// Runs each in turn, round after round, and checks that all print the same.
pub fn race(rounds: usize, contenders: &[Option<Contender>]) -> Vec<Option<Measurement>> {
    let mut best: Vec<Option<Measurement>> = vec![None; contenders.len()];
    let mut expected = None;
    for round in 0..rounds {
        for (contender, best) in contenders.iter().zip(&mut best) {
            let Some(contender) = contender.as_ref().filter(|contender| round == 0 || !contender.is_slow) else {
                continue;
            };
            let run = contender.run();
            assert_eq!(
                run.output,
                *expected.get_or_insert_with(|| run.output.clone()),
                "{} disagrees",
                contender.label()
            );
            if best.as_ref().is_none_or(|best| run.seconds < best.seconds) {
                *best = Some(run);
            }
        }
    }
    best
}

pub fn ratio(ours: &Option<Measurement>, theirs: &Option<Measurement>) -> Option<f64> {
    Some(ours.as_ref()?.seconds / theirs.as_ref()?.seconds)
}

pub fn geometric_mean(ratios: impl Iterator<Item = Option<f64>>) -> Option<f64> {
    let logarithms: Vec<_> = ratios.flatten().map(f64::ln).collect();
    (!logarithms.is_empty()).then(|| (logarithms.iter().sum::<f64>() / logarithms.len() as f64).exp())
}
