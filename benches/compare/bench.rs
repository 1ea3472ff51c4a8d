//! What a run was asked to measure, and its comparison with another shino.

use std::cell::RefCell;

use tempfile::TempDir;

use crate::measure::{self, Contender, Measurement, geometric_mean, ratio};
use crate::table::{figure, heading, mebibytes, milliseconds, row};

/// How often most programs run.
pub const ROUNDS: usize = 5;

pub struct Bench {
    pub scratch: TempDir,
    pub draws_chart: bool,
    /// Those that were named. None stands for all.
    sections: Vec<String>,
    programs: Vec<String>,
    most_rounds: usize,
    baseline: Option<String>,
    /// Those of the current section.
    comparisons: RefCell<Vec<Comparison>>,
}

struct Comparison {
    label: String,
    ours: Option<Measurement>,
    baseline: Option<Measurement>,
}

fn baseline() -> Result<Option<String>, String> {
    let Some(path) = std::env::var_os("SHINO_BASELINE").filter(|path| !path.is_empty()) else { return Ok(None) };
    // The programs run in another folder.
    match std::fs::canonicalize(&path) {
        Ok(absolute) => Ok(Some(absolute.to_string_lossy().into())),
        Err(error) => Err(format!("SHINO_BASELINE: {}: {error}", path.display())),
    }
}

impl Bench {
    pub fn from_arguments(sections: &[&str], programs: &[String]) -> Result<Self, String> {
        let mut bench = Self {
            scratch: TempDir::new().map_err(|error| error.to_string())?,
            draws_chart: false,
            sections: Vec::new(),
            programs: Vec::new(),
            most_rounds: usize::MAX,
            baseline: baseline()?,
            comparisons: RefCell::default(),
        };
        // Cargo adds `--bench`.
        for word in std::env::args().skip(1).filter(|word| word != "--bench") {
            if let Some(count) = word.strip_prefix("--rounds=") {
                let rounds = count.parse().ok().filter(|&rounds| rounds > 0);
                bench.most_rounds = rounds.ok_or(format!("{word}: expected a number from 1"))?;
            } else if word == "--chart" {
                bench.draws_chart = true;
            } else if sections.contains(&word.as_str()) {
                bench.sections.push(word);
            } else if programs.contains(&word) {
                bench.programs.push(word);
            } else {
                return Err(format!("{word} is no program, option or section. The sections: {}", sections.join(", ")));
            }
        }
        Ok(bench)
    }

    pub fn wants_section(&self, name: &str) -> bool {
        self.sections.is_empty() || self.sections.iter().any(|section| section == name)
    }

    pub fn wants_program(&self, name: &str) -> bool {
        self.programs.is_empty() || self.programs.iter().any(|program| program == name)
    }

    /// How often to run what usually runs this often.
    pub fn rounds(&self, usual: usize) -> usize {
        usual.min(self.most_rounds)
    }

    /// Races the contenders, with the baseline beside each that runs shino.
    pub fn race<const N: usize>(&self, rounds: usize, contenders: [Option<Contender>; N]) -> [Option<Measurement>; N] {
        let twins = contenders.each_ref().map(|contender| contender.as_ref()?.with_shino(self.baseline.as_ref()?));
        let mut runs = measure::race(self.rounds(rounds), &[&contenders[..], &twins].concat());
        let baselines = runs.split_off(N);
        for (index, baseline) in baselines.into_iter().enumerate() {
            if let (Some(contender), Some(_)) = (&contenders[index], &baseline) {
                let comparison = Comparison { label: contender.label(), ours: runs[index].clone(), baseline };
                self.comparisons.borrow_mut().push(comparison);
            }
        }
        std::array::from_fn(|index| runs[index].take())
    }

    /// Prints how shino and the baseline did in the section that has just ended.
    pub fn report_baseline(&self, section: &str) {
        let comparisons = self.comparisons.take();
        if comparisons.is_empty() {
            return;
        }
        let columns = ["Command", "ms", "Baseline, ms", "Ratio", "MiB", "Baseline, MiB"];
        heading(&format!("Beside the baseline: {section}"), &columns);
        for Comparison { label, ours, baseline } in &comparisons {
            let ratio = figure(ratio(ours, baseline), 2);
            row(label, &[milliseconds(ours), milliseconds(baseline), ratio, mebibytes(ours), mebibytes(baseline)]);
        }
        let mean = geometric_mean(comparisons.iter().map(|it| ratio(&it.ours, &it.baseline)));
        println!("| **Geometric mean** | | | **{}** | | |", figure(mean, 2));
    }
}
