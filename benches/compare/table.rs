//! Printing Markdown tables.

use crate::measure::Measurement;

pub fn heading(title: &str, columns: &[&str]) {
    println!("\n### {title}\n\n| {} |\n|---|{}", columns.join(" | "), "--:|".repeat(columns.len() - 1));
}

pub fn row(name: &str, cells: &[String]) {
    println!("| {} | {} |", name.replace('|', "\\|"), cells.join(" | "));
}

pub fn figure(number: Option<f64>, decimals: usize) -> String {
    number.map_or("-".into(), |number| format!("{number:.decimals$}"))
}

pub fn milliseconds(run: &Option<Measurement>) -> String {
    run.as_ref().map_or("-".into(), |run| figure(Some(run.seconds * 1000.0), if run.seconds < 0.1 { 2 } else { 0 }))
}

pub fn mebibytes(run: &Option<Measurement>) -> String {
    figure(run.as_ref().map(|run| run.mebibytes), 1)
}
