//! The commands that have been entered at a prompt.
//!
//! They are kept as the text of their file, which is read when it is first needed. So a long history costs neither an
//! allocation for each entry nor any time before the first prompt.

mod file;

use std::borrow::Cow;
use std::cell::OnceCell;
use std::io;
use std::path::PathBuf;

const CAPACITY: usize = 100_000;
/// Stands in the file for a line break inside an entry.
const LINE_BREAK: &str = "<\\n>";

/// The entries of all shells that share a file. The default has no file.
#[derive(Default)]
pub struct History {
    path: Option<PathBuf>,
    /// The file as it was last seen, followed by `unwritten`.
    text: OnceCell<String>,
    /// The lines that the file does not have yet.
    unwritten: String,
    /// This shell's own last entry.
    latest: Option<String>,
    /// Whether `latest` is the command that is running.
    is_running: bool,
}

/// One command of the history.
pub struct Entry<'a> {
    /// A newer entry has a greater one. It holds until the history changes.
    pub place: usize,
    /// The command as it was entered.
    pub command: Cow<'a, str>,
}

fn decoded(line: &str) -> Cow<'_, str> {
    let line = line.trim_start_matches('\u{feff}').trim_end_matches(['\n', '\r']);
    if line.contains(LINE_BREAK) { line.replace(LINE_BREAK, "\n").into() } else { line.into() }
}

/// Whole lines of text, for bytes that may be anything.
fn lines_of(bytes: Vec<u8>) -> String {
    let text = String::from_utf8(bytes).unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned());
    if text.is_empty() || text.ends_with('\n') { text } else { text + "\n" }
}

/// A test of whether a command contains a text, in capitals or not.
pub fn contains_in_any_case(part: &str) -> impl Fn(&str) -> bool + use<> {
    // Whole texts are lowered by rules that depend on a letter's place in its word.
    let lowered = |text: &str| -> String {
        if text.is_ascii() { text.to_ascii_lowercase() } else { text.chars().flat_map(char::to_lowercase).collect() }
    };
    let part = lowered(part);
    move |command| part.is_empty() || lowered(command).contains(&part)
}

impl History {
    /// The history in a file, which need not exist.
    pub fn at(path: PathBuf) -> Self {
        Self { path: Some(path), ..Self::default() }
    }

    /// As `at`, for a shell that will add to it.
    pub fn open(path: PathBuf) -> io::Result<Self> {
        file::prepare(&path).map(|()| Self::at(path))
    }

    fn text(&self) -> &str {
        let read = || std::fs::read(self.path.as_ref()?).ok();
        self.text.get_or_init(|| lines_of(read().unwrap_or_default()) + &self.unwritten)
    }

    /// The entries, newest first. The command that is running is not among them, or a search would find itself.
    pub fn entries(&self) -> impl Iterator<Item = Entry<'_>> {
        let mut place = self.text().len();
        let entries = self.text().split_inclusive('\n').rev().map(move |line| {
            place -= line.len();
            Entry { place, command: decoded(line) }
        });
        let mut running = self.running();
        entries.filter(move |entry| !entry.command.is_empty() && running.take_if(|it| *it == entry.command).is_none())
    }

    /// The commands, newest first, but starting with this shell's own last one even if others have added since.
    pub fn recent(&self) -> impl Iterator<Item = Cow<'_, str>> {
        let others = self.entries().map(|entry| entry.command).filter(|it| Some(&**it) != self.latest.as_deref());
        self.latest.as_deref().map(Cow::from).into_iter().chain(others)
    }

    fn running(&self) -> Option<&str> {
        self.latest.as_deref().filter(|_| self.is_running)
    }

    /// Adds a command that is about to run, unless it starts with a blank. `sync` saves it.
    pub fn begin_command(&mut self, command: &str) {
        if command.starts_with(' ') || command.trim().is_empty() {
            return;
        }
        if self.entries().next().is_none_or(|newest| newest.command != command) {
            let line = command.replace('\n', LINE_BREAK) + "\n";
            self.text = (self.text.take().unwrap_or_default() + &line).into();
            self.unwritten += &line;
        }
        (self.latest, self.is_running) = (Some(command.into()), true);
    }

    /// Notes that no command is running.
    pub fn end_command(&mut self) {
        self.is_running = false;
    }

    /// Writes this shell's new entries, and takes in what other shells have added and removed.
    pub fn sync(&mut self) -> io::Result<()> {
        if let Some(path) = &self.path {
            self.text = lines_of(file::add_lines(path, self.unwritten.as_bytes(), CAPACITY)?).into();
            self.unwritten.clear();
        }
        Ok(())
    }

    /// Removes entries, here and in the file, and tells whether there were any. The running command goes too, since it
    /// spells out what was to be forgotten.
    pub fn remove(&mut self, is_doomed: impl Fn(&str) -> bool) -> io::Result<bool> {
        self.sync()?;
        let (running, mut has_found) = (self.running().map(String::from), false);
        let mut goes = |line: &str| {
            let command = decoded(line);
            let is_running = running.as_deref() == Some(&command);
            let is_found = !is_running && is_doomed(&command);
            has_found |= is_found;
            is_running || is_found
        };
        let kept = match &self.path {
            Some(path) => lines_of(file::remove_lines(path, |line| goes(&String::from_utf8_lossy(line)))?),
            None => self.text().split_inclusive('\n').filter(|line| !goes(line)).collect(),
        };
        self.text = kept.into();
        self.latest.take_if(|latest| running.is_some() || is_doomed(latest));
        Ok(has_found)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn commands(history: &History) -> Vec<String> {
        history.entries().map(|entry| entry.command.into()).collect()
    }

    #[test]
    fn a_file_is_read_however_it_was_saved() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, b"\xef\xbb\xbfone\r\n\ntw\xe9<\\n>lines\nunended").unwrap();
        assert_eq!(commands(&History::at(file.path().into())), ["unended", "tw\u{fffd}\nlines", "one"]);
    }

    #[test]
    fn a_history_without_a_file_is_added_to_and_removed_from() {
        let mut history = History::default();
        for command in ["a", "b", "b", " hidden", "c"] {
            history.begin_command(command);
            history.end_command();
        }
        history.begin_command("forget b");
        assert_eq!(commands(&history), ["c", "b", "a"]);
        assert!(history.remove(|command| command == "b").unwrap());
        history.end_command();
        assert_eq!(history.recent().collect::<Vec<_>>(), ["c", "a"]);
    }

    #[test]
    fn case_is_ignored_beyond_ascii() {
        assert!(contains_in_any_case("éT")("echo ÉtÉ"));
        assert!(contains_in_any_case("ΟΣ")("echo ΟΣΟ"));
        assert!(!contains_in_any_case("et")("echo ÉtÉ"));
    }
}
