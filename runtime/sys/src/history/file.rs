//! A file of lines that several shells add to and remove from at once.
//!
//! Whoever changes it holds its lock, and either appends or renames a whole new file into its place. So a reader needs
//! no lock.

use std::fs::{self, DirBuilder, File, OpenOptions, Permissions};
use std::io::{self, Read, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::Path;

/// Commands may hold secrets, so only their owner may read them.
const PRIVATE: u32 = 0o600;

fn open(path: &Path) -> io::Result<File> {
    if let Some(folder) = path.parent() {
        DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
    }
    OpenOptions::new().read(true).append(true).create(true).mode(PRIVATE).open(path)
}

/// Makes sure that the file is there, can be written and is private.
pub fn prepare(path: &Path) -> io::Result<()> {
    let file = open(path)?;
    if file.metadata()?.is_file() { file.set_permissions(Permissions::from_mode(PRIVATE)) } else { Ok(()) }
}

/// Opens and reads the file, and keeps other shells out of it, where the file system has locks.
fn lock(path: &Path) -> io::Result<(File, Vec<u8>)> {
    loop {
        let mut file = open(path)?;
        match file.lock() {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => return Err(error),
            // The shell that had the lock has put a new file in this one's place.
            Ok(()) if file.metadata()?.ino() != path.metadata()?.ino() => continue,
            _ => {}
        }
        let mut text = Vec::new();
        file.read_to_end(&mut text)?;
        return Ok((file, text));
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

/// Adds lines to the file, and gives its last `capacity` lines. Once it has a tenth more, it keeps only those: replacing
/// it is too slow to do for each command.
pub fn add_lines(path: &Path, lines: &[u8], capacity: usize) -> io::Result<Vec<u8>> {
    let (mut file, mut text) = lock(path)?;
    let stored = text.len();
    if !text.is_empty() && !text.ends_with(b"\n") {
        text.push(b'\n');
    }
    text.extend(lines);
    let start = memchr::memrchr_iter(b'\n', &text).nth(capacity).map_or(0, |end| end + 1);
    let is_overfull = memchr::memchr_iter(b'\n', &text[..start]).count() > capacity / 10;
    // A file that cannot be replaced grows, rather than lose an entry.
    if !lines.is_empty() && (!is_overfull || replace(path, &text[start..]).is_err()) {
        file.write_all(&text[stored..])?;
    }
    text.drain(..start);
    Ok(text)
}

/// Removes all of some lines or none, and gives what is left. `is_doomed` sees each with its line break.
pub fn remove_lines(path: &Path, mut is_doomed: impl FnMut(&[u8]) -> bool) -> io::Result<Vec<u8>> {
    let (_locked, text) = lock(path)?;
    let kept: Vec<_> = text.split_inclusive(|&byte| byte == b'\n').filter(|line| !is_doomed(line)).collect();
    let kept = kept.concat();
    if kept.len() < text.len() {
        replace(path, &kept)?;
    }
    Ok(kept)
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

    #[test]
    fn a_full_file_is_trimmed_only_when_it_has_a_tenth_more() {
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, "a\n".repeat(20)).unwrap();
        for stored in [21, 22, 20, 21] {
            assert_eq!(add_lines(file.path(), b"a\n", 20).unwrap().len(), 2 * 20);
            assert_eq!(fs::read(&file).unwrap().len(), 2 * stored);
        }
    }

    #[test]
    fn removing_loses_nothing_that_others_add_meanwhile() {
        let folder = tempfile::tempdir().unwrap();
        let path = &folder.path().join("history");
        fs::write(path, b"caf\xe9\n").unwrap();
        std::thread::scope(|scope| {
            for _ in 0..2 {
                scope.spawn(|| (0..50).for_each(|_| drop(add_lines(path, b"kept\n", 1000).unwrap())));
                scope.spawn(|| {
                    for _ in 0..20 {
                        add_lines(path, b"secret\n", 1000).unwrap();
                        remove_lines(path, |line| line == b"secret\n").unwrap();
                    }
                });
            }
        });
        assert_eq!(fs::read(path).unwrap(), [&b"caf\xe9\n"[..], &b"kept\n".repeat(100)].concat());
    }
}
