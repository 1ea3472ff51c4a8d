//! Colours for the line being typed, from what the reader makes of it.

use nu_ansi_term::{Color, Style};
use reedline::StyledText;
use shino_runtime::Vm;
use shino_runtime::reader::Kind;
use shino_runtime::source::Source;

use crate::language::Language;

pub struct Highlighter(pub Language);

fn style(kind: Kind, text: &str, is_shell: bool) -> Style {
    match kind {
        // In core syntax, a list of parameters looks like a call.
        Kind::Callee if !is_shell => Style::new(),
        Kind::Callee if !Vm::current().is_command(text.as_bytes()) => Color::Red.normal(),
        Kind::Callee | Kind::Defined => Color::Green.normal(),
        Kind::Keyword => Color::Magenta.bold(),
        Kind::Operator | Kind::Wildcard => Color::Magenta.normal(),
        Kind::Text => Color::Yellow.normal(),
        Kind::Sigil | Kind::Variable | Kind::Assigned | Kind::Bound | Kind::Field => Color::Cyan.normal(),
        Kind::Number => Color::Blue.normal(),
        Kind::Comment => Color::DarkGray.normal(),
        _ => Style::new(),
    }
}

impl reedline::Highlighter for Highlighter {
    fn highlight(&self, line: &str, _cursor: usize) -> StyledText {
        let mut styles = vec![Style::new(); line.len()];
        if let Language::Shino(syntax) = self.0 {
            for token in Vm::current().read_losslessly(&Source::unplaced(line.into()), syntax).tree.tokens() {
                let text = line.get(token.span.clone()).unwrap_or_default();
                styles[token.span.clone()].fill(style(token.kind, text, self.0.is_shell()));
            }
        }
        let characters: Vec<_> = line.char_indices().map(|(at, c)| (styles[at], c)).collect();
        let runs = characters.chunk_by(|one, other| one.0 == other.0);
        StyledText { buffer: runs.map(|run| (run[0].0, run.iter().map(|&(_, c)| c).collect())).collect() }
    }
}
