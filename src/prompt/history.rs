//! The history and its file. reedline searches the entries; its own file handling would refuse a byte that is not
//! UTF-8, and rewrite a full file in place.

use std::fs::{self, DirBuilder, File, OpenOptions, Permissions};
use std::io::{self, Read, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use reedline::{FileBackedHistory, History as _, HistoryItem, HistoryItemId, HistorySessionId, SearchQuery};

const CAPACITY: usize = 100_000;
/// Stands in the file for a line break inside an entry.
const LINE_BREAK: &str = "<\\n>";
/// Commands may hold secrets, so only their owner may read them.
const PRIVATE: u32 = 0o600;

pub struct History {
    entries: FileBackedHistory,
    path: Option<PathBuf>,
    /// The lines that the file does not have yet.
    unwritten: String,
}

fn no_entries() -> FileBackedHistory {
    FileBackedHistory::new(CAPACITY).unwrap_or_default()
}

/// Opens the file and keeps other shells out of it, where the file system has locks.
fn lock(path: &Path) -> io::Result<File> {
    if let Some(folder) = path.parent() {
        DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
    }
    loop {
        let file = OpenOptions::new().read(true).append(true).create(true).mode(PRIVATE).open(path)?;
        // The shell that had the lock may have put a new file in this one's place.
        if file.lock().is_err() || file.metadata()?.ino() == path.metadata()?.ino() {
            return Ok(file);
        }
    }
}

/// Writes beside the file and renames, so that a crash or a full disk leaves the old one whole.
fn replace(path: &Path, text: &[u8]) -> io::Result<()> {
    let path = path.canonicalize()?;
    let draft = path.with_added_extension("new");
    let mut file = OpenOptions::new().write(true).create(true).truncate(true).mode(PRIVATE).open(&draft)?;
    let replaced = file.write_all(text).and_then(|()| file.sync_data()).and_then(|()| fs::rename(&draft, &path));
    replaced.inspect_err(|_| _ = fs::remove_file(&draft))
}

/// Adds lines to the file, and gives its last `capacity` lines. If it gets more than those, it keeps only them.
fn add_lines(path: &Path, lines: &[u8], capacity: usize) -> io::Result<Vec<u8>> {
    let mut file = lock(path)?;
    let mut text = Vec::new();
    file.read_to_end(&mut text)?;
    let stored = text.len();
    if !text.is_empty() && !text.ends_with(b"\n") {
        text.push(b'\n');
    }
    text.extend(lines);
    let kept: usize = text.split_inclusive(|&byte| byte == b'\n').rev().take(capacity).map(<[u8]>::len).sum();
    let start = text.len() - kept;
    // A file that cannot be replaced grows, rather than lose an entry.
    if !lines.is_empty() && (start == 0 || replace(path, &text[start..]).is_err()) {
        file.write_all(&text[stored..])?;
    }
    Ok(text.split_off(start))
}

impl Default for History {
    /// A history with no file.
    fn default() -> Self {
        Self { entries: no_entries(), path: None, unwritten: String::new() }
    }
}

impl History {
    pub fn open(path: &Path) -> io::Result<Self> {
        let mut history = Self { path: Some(path.into()), ..Self::default() };
        history.sync()?;
        if path.is_file() {
            fs::set_permissions(path, Permissions::from_mode(PRIVATE))?;
        }
        Ok(history)
    }
}

impl reedline::History for History {
    /// A command that starts with a blank is forgotten at once.
    fn save(&mut self, item: HistoryItem) -> reedline::Result<HistoryItem> {
        if item.command_line.starts_with(' ') {
            return Ok(item);
        }
        let saved = self.entries.save(item)?;
        if saved.id.is_some() && self.path.is_some() {
            self.unwritten += &saved.command_line.replace('\n', LINE_BREAK);
            self.unwritten.push('\n');
        }
        Ok(saved)
    }

    /// Writes this shell's new entries, and takes in those of other shells.
    fn sync(&mut self) -> io::Result<()> {
        let Some(path) = &self.path else { return Ok(()) };
        let text = add_lines(path, self.unwritten.as_bytes(), CAPACITY)?;
        self.unwritten.clear();
        self.entries = no_entries();
        for line in String::from_utf8_lossy(&text).trim_start_matches('\u{feff}').lines() {
            let item = HistoryItem::from_command_line(line.replace(LINE_BREAK, "\n"));
            self.entries.save(item).map_err(io::Error::other)?;
        }
        Ok(())
    }

    fn load(&self, id: HistoryItemId) -> reedline::Result<HistoryItem> {
        self.entries.load(id)
    }

    fn count(&self, query: SearchQuery) -> reedline::Result<i64> {
        self.entries.count(query)
    }

    fn search(&self, query: SearchQuery) -> reedline::Result<Vec<HistoryItem>> {
        self.entries.search(query)
    }

    fn update(&mut self, id: HistoryItemId, updater: &dyn Fn(HistoryItem) -> HistoryItem) -> reedline::Result<()> {
        self.entries.update(id, updater)
    }

    fn clear(&mut self) -> reedline::Result<()> {
        self.entries.clear()
    }

    fn delete(&mut self, id: HistoryItemId) -> reedline::Result<()> {
        self.entries.delete(id)
    }

    fn session(&self) -> Option<HistorySessionId> {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_file_is_replaced_and_not_rewritten() {
        let folder = tempfile::tempdir().unwrap();
        let [link, target, old] = ["history", "target", "old"].map(|name| folder.path().join(name));
        fs::write(&target, b"one\ntw\xe9\nthree").unwrap();
        fs::hard_link(&target, &old).unwrap();
        std::os::unix::fs::symlink(&target, &link).unwrap();

        assert_eq!(add_lines(&link, b"four\n", 3).unwrap(), b"tw\xe9\nthree\nfour\n");
        assert_eq!(fs::read(&target).unwrap(), b"tw\xe9\nthree\nfour\n");
        assert_eq!(fs::read(&old).unwrap(), b"one\ntw\xe9\nthree");
        assert_eq!(target.metadata().unwrap().mode() & 0o777, PRIVATE);
        assert!(link.is_symlink());
    }

    #[test]
    fn shells_that_share_a_full_file_lose_no_new_entry() {
        let folder = tempfile::tempdir().unwrap();
        let path = &folder.path().join("history");
        fs::write(path, "old\n".repeat(40)).unwrap();
        std::thread::scope(|scope| {
            for _ in 0..4 {
                scope.spawn(|| (0..10).for_each(|_| drop(add_lines(path, b"new\n", 40).unwrap())));
            }
        });
        assert_eq!(fs::read_to_string(path).unwrap(), "new\n".repeat(40));
    }
}
