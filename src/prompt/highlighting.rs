//! Colours for the line being typed, from what the reader makes of it.

use nu_ansi_term::{Color, Style};
use reedline::StyledText;
use shino_runtime::Vm;
use shino_runtime::reader::Token;
use shino_runtime::source::Source;

use crate::language::Language;

pub struct Highlighter(pub Language);

fn style(token: Token, text: &str) -> Style {
    match token {
        Token::Command if Vm::current().is_command(text.as_bytes()) => Color::Green.normal(),
        Token::Command => Color::Red.normal(),
        Token::Keyword => Color::Magenta.bold(),
        Token::Operator | Token::Wildcard => Color::Magenta.normal(),
        Token::Text => Color::Yellow.normal(),
        Token::Variable => Color::Cyan.normal(),
        Token::Number => Color::Blue.normal(),
        Token::Comment => Color::DarkGray.normal(),
    }
}

impl reedline::Highlighter for Highlighter {
    fn highlight(&self, line: &str, _cursor: usize) -> StyledText {
        let mut styles = vec![Style::new(); line.len()];
        if self.0.is_shell() {
            for (range, token) in Vm::current().shell_reader(&Source::unplaced(line.into())).tokens() {
                let style = style(token, line.get(range.clone()).unwrap_or_default());
                if let Some(styles) = styles.get_mut(range) {
                    styles.fill(style);
                }
            }
        }
        let characters: Vec<_> = line.char_indices().map(|(at, c)| (styles[at], c)).collect();
        let runs = characters.chunk_by(|one, other| one.0 == other.0);
        StyledText { buffer: runs.map(|run| (run[0].0, run.iter().map(|&(_, c)| c).collect())).collect() }
    }
}
