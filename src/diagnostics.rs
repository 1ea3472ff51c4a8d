//! What the user is told when something goes wrong.

use std::fmt::{Display, Write as _};
use std::io::{self, IsTerminal, Write};

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use shino_runtime::reader::SyntaxError;
use shino_runtime::source::{Location, Position, Source};
use shino_runtime::value::Style;
use shino_runtime::{Exception, Value, Vm, Warning};

/// The exit code of a syntax or usage error.
pub const MISUSE: u8 = 2;

/// Writes to standard error, which may be closed; there is nowhere to say so.
pub fn say(text: impl Display) {
    let _ = io::stderr().write_all(format!("{text}\n").as_bytes());
}

pub fn usage_error(error: impl Display) -> u8 {
    say(format_args!("shino: {error}\nTry 'shino --help'."));
    MISUSE
}

pub fn print_page(text: &str) -> u8 {
    let written = io::stdout().write_all(text.as_bytes()).and_then(|()| io::stdout().flush());
    written
        .inspect_err(|error| say(format_args!("shino: standard output: {}", shino_sys::cause(error))))
        .is_err()
        .into()
}

pub fn wants_colour() -> bool {
    std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
        && std::env::var_os("TERM").is_some_and(|term| term != "dumb")
}

/// Tells at the prompt that a command failed.
pub fn failure(how: impl Display) {
    let style = if is_in_colour() { nu_ansi_term::Color::Red.normal() } else { nu_ansi_term::Style::new() };
    say(style.paint(format!("[{how}]")));
}

fn is_in_colour() -> bool {
    io::stderr().is_terminal() && wants_colour()
}

/// What a message is about.
struct Place {
    location: Location,
    /// Where the word at fault ends in the line.
    end: usize,
}

impl Place {
    fn new(vm: &Vm, source: &Source, offset: usize) -> Self {
        let location = source.locate(offset);
        let word = source.text.get(vm.word_at(source, offset)).unwrap_or_default();
        let rest = &location.line_text[location.offset..];
        let length = rest.ceil_char_boundary(String::from_utf8_lossy(word).len().max(1));
        Self { end: location.offset + length, location }
    }

    fn of(vm: &Vm, position: Position) -> Option<Self> {
        vm.sources.find(position).map(|(source, offset)| Self::new(vm, &source, offset))
    }
}

/// A title, the line that it is about with its word underlined, and notes.
fn render(level: Level<'_>, title: &str, place: Option<&Place>, notes: &[(Level<'_>, &str)]) {
    let mut group = Group::with_title(level.primary_title(title));
    if let Some(Place { location: Location { file, line, line_text, offset, .. }, end }) = place {
        group = group.element(
            Snippet::source(line_text)
                .line_start(*line)
                .path(&**file)
                .annotation(AnnotationKind::Primary.span(*offset..*end)),
        );
    }
    group = group.elements(notes.iter().map(|(level, note)| level.clone().message(*note)));
    let renderer = if is_in_colour() { Renderer::styled() } else { Renderer::plain() };
    say(renderer.render(&[group]));
}

pub fn syntax_error(source: &Source, error: &SyntaxError) {
    let notes: Vec<_> = error.help.iter().map(|help| (Level::HELP, help.as_str())).collect();
    let place = Place::new(Vm::current(), source, error.offset);
    render(Level::ERROR.with_name("syntax error"), &error.message, Some(&place), &notes);
}

pub fn warning(vm: &Vm, warning: &Warning) {
    let place = warning.position.and_then(|position| Place::of(vm, position));
    match &warning.slip {
        Some((slip, advice)) => {
            let help = format!("{advice} [{}]", slip.name);
            render(Level::WARNING, &warning.message, place.as_ref(), &[(Level::HELP, &help)]);
        }
        None => render(Level::WARNING, &warning.message, place.as_ref(), &[]),
    }
}

/// A text as it is, and anything else as `show` prints it.
pub fn spelled(value: &Value) -> String {
    let mut bytes = value.as_bytes().unwrap_or_default().to_vec();
    if value.as_bytes().is_none() {
        value.show(Style::Readable, 4096, &mut bytes);
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

pub fn exception(vm: &Vm, exception: &Exception) {
    let mut title = spelled(&exception.kind);
    if !exception.detail.is_nil() {
        let _ = write!(title, ": {}", spelled(&exception.detail));
    }
    if io::stderr().is_terminal() {
        title = shino_runtime::display::harmless_lines(title.as_bytes());
    }
    let mut chain = String::new();
    for (index, entry) in exception.trace.iter().enumerate() {
        if index + 1 == exception.trace.len() && exception.calls_omitted > 0 {
            let _ = write!(chain, "\n  ... {} more calls ...", exception.calls_omitted);
        }
        let function = entry.function.map_or(String::new(), |name| format!("in {name} "));
        let _ = write!(chain, "\n  {function}at {}", vm.sources.describe(Some(entry.position)));
    }
    let chain = format!("call chain, innermost first:{chain}");
    let has_chain = exception.trace.len() > 1 || exception.trace.iter().any(|entry| entry.function.is_some());
    let place = exception.trace.first().and_then(|entry| Place::of(vm, entry.position));
    let notes = [exception.advice.map(|advice| (Level::HELP, advice)), has_chain.then_some((Level::NOTE, &*chain))];
    render(Level::ERROR, &title, place.as_ref(), &notes.into_iter().flatten().collect::<Vec<_>>());
}
