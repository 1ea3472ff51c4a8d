//! The chart of the compute programs' times, as ratios to LuaJIT's.

use std::fmt::Write;

const ROW: usize = 22;
const LABELS: f64 = 150.0;
/// The width of a ratio of one.
const UNIT: f64 = 280.0;

pub fn draw(ratios: &[(&str, f64)]) -> String {
    let mut ratios = ratios.to_vec();
    ratios.sort_by(|a, b| a.1.total_cmp(&b.1));
    let (width, height) =
        (LABELS + UNIT * ratios.last().map_or(1.0, |last| last.1.max(1.0)) + 70.0, ROW * (ratios.len() + 3));
    let mut svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='{width:.0}' height='{height}' font-family='sans-serif' font-size='13'>\n\
         <rect width='100%' height='100%' fill='white'/>\n\
         <text x='{LABELS}' y='20' font-weight='bold'>shino's time over LuaJIT's (shorter is faster)</text>\n"
    );
    for (row, (name, ratio)) in ratios.iter().enumerate() {
        let (top, length, colour) =
            (ROW * (row + 1) + 12, UNIT * ratio, if *ratio <= 1.0 { "#2a7f62" } else { "#c8553d" });
        let _ = writeln!(svg, "<text x='{}' y='{}' text-anchor='end'>{name}</text>", LABELS - 8.0, top + 13);
        let _ =
            writeln!(svg, "<rect x='{LABELS}' y='{top}' width='{length:.1}' height='{}' fill='{colour}'/>", ROW - 5);
        let _ = writeln!(svg, "<text x='{:.1}' y='{}'>{ratio:.2}</text>", LABELS + length + 6.0, top + 13);
    }
    let (even, bottom) = (LABELS + UNIT, height - ROW - 6);
    let _ = writeln!(svg, "<line x1='{even}' y1='30' x2='{even}' y2='{bottom}' stroke='#444' stroke-dasharray='4 3'/>");
    svg + &format!("<text x='{even}' y='{}' text-anchor='middle'>LuaJIT</text>\n</svg>\n", bottom + 16)
}
