//! The report of `--profile`.

use std::collections::{BTreeMap, HashMap};
use std::fmt::Write;

use shino_runtime::Vm;
use shino_runtime::profile::{INTERVAL, Samples, Site};
use shino_runtime::source::Position;

const ROWS: usize = 20;

/// Samples, and how many of them were in compiled code.
type Tally = (u64, u64);

fn time_and_share(samples: u64, total: u64) -> String {
    let milliseconds = (INTERVAL * samples as u32).as_secs_f64() * 1000.0;
    format!("{milliseconds:8.1} {:6.1}%", 100.0 * samples as f64 / total as f64)
}

fn table(title: &str, rows: BTreeMap<String, Tally>, total: u64, text: &mut String) {
    let mut rows: Vec<_> = rows.into_iter().collect();
    rows.sort_by_key(|&(_, (samples, _))| std::cmp::Reverse(samples));
    let _ = writeln!(text, "\n      ms   share  compiled  {title}");
    for (name, (samples, compiled)) in rows.into_iter().take(ROWS) {
        let _ = writeln!(text, "{} {:8}%  {name}", time_and_share(samples, total), 100 * compiled / samples);
    }
}

/// The part of the time that the script's code has handed to the runtime.
fn runtime_table(rows: &BTreeMap<String, u64>, total: u64, text: &mut String) {
    let mut rows: Vec<_> = rows.iter().collect();
    rows.sort_by_key(|&(_, samples)| std::cmp::Reverse(samples));
    if !rows.is_empty() {
        let _ = writeln!(text, "\n      ms   share  primitive or (helper)");
    }
    for (name, &samples) in rows.into_iter().take(ROWS) {
        let _ = writeln!(text, "{}  {name}", time_and_share(samples, total));
    }
}

/// `functions` names the function that each position is in.
pub fn report(vm: &Vm, samples: &Samples, functions: &HashMap<Position, String>) -> String {
    let (mut by_function, mut by_line, mut all) = (BTreeMap::new(), BTreeMap::new(), (0, 0));
    for (&site, &count) in samples.by_site.iter().filter(|(_, count)| **count > 0) {
        let add = |tally: &mut Tally| {
            *tally = (tally.0 + count, tally.1 + if let Site::Compiled(_) = site { count } else { 0 })
        };
        let function = match site {
            Site::Shell => "(reading and expanding)",
            Site::Compiler => "(compiling)",
            Site::Interpreted(position) | Site::Compiled(position) => {
                if let Some(place) = vm.sources.locate(position) {
                    let source: String = place.line_text.trim().chars().take(60).collect();
                    add(by_line.entry(format!("{}:{}  {source}", place.file, place.line)).or_default());
                }
                functions.get(&position).map_or("?", String::as_str)
            }
        };
        add(by_function.entry(function.to_owned()).or_default());
        add(&mut all);
    }
    let mut text = format!("profile: {} samples, {}% in compiled code\n", all.0, 100 * all.1 / all.0.max(1));
    table("function", by_function, all.0, &mut text);
    table("line", by_line, all.0, &mut text);
    runtime_table(&samples.by_runtime_function, all.0, &mut text);
    text
}
