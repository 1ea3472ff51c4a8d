//! `--perf-map`: the file in which Linux perf looks for the names of a process's generated code.

use std::fs::{self, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;

use foldhash::HashMap;

#[derive(Default)]
pub(crate) struct PerfMap {
    /// Every line so far. A forked child has its parent's code, and needs them in a file of its own.
    lines: String,
    /// The process whose file has those lines.
    written_by: Option<u32>,
    /// How often each name has been compiled.
    versions: HashMap<String, usize>,
}

impl PerfMap {
    pub fn add(&mut self, label: &str, place: &str, address: usize, size: usize) {
        let line = self.line(label, place, address, size);
        let process = std::process::id();
        let path = format!("/tmp/perf-{process}.map");
        self.lines += &line;
        let is_new = self.written_by.replace(process) != Some(process);
        if let Err(error) = if is_new { create(&path, &self.lines) } else { append(&path, &line) } {
            let _ = writeln!(io::stderr(), "shino: {path}: {}", shino_runtime::jit::cause(&error));
        }
    }

    /// A unit that is compiled again gets a number, so that no two lines have one name.
    fn line(&mut self, label: &str, place: &str, address: usize, size: usize) -> String {
        let name = format!("shino:{label} ({place})");
        let version = self.versions.entry(name.clone()).or_default();
        *version += 1;
        match version {
            1 => format!("{address:x} {size:x} {name}\n"),
            _ => format!("{address:x} {size:x} {name} #{version}\n"),
        }
    }
}

/// Replaces the map that an earlier process with the same id may have left.
fn create(path: &str, lines: &str) -> io::Result<()> {
    let _ = fs::remove_file(path);
    OpenOptions::new().write(true).create_new(true).open(path)?.write_all(lines.as_bytes())
}

fn append(path: &str, line: &str) -> io::Result<()> {
    // Anyone can make a link by that name, which must not be followed.
    OpenOptions::new().append(true).create(true).custom_flags(libc::O_NOFOLLOW).open(path)?.write_all(line.as_bytes())
}

#[cfg(test)]
mod tests {
    use super::PerfMap;

    #[test]
    fn a_unit_that_is_compiled_again_gets_a_number() {
        let mut map = PerfMap::default();
        assert_eq!(map.line("f", "t.sn:1:1", 0x100, 0x20), "100 20 shino:f (t.sn:1:1)\n");
        assert_eq!(map.line("f", "t.sn:2:1", 0x200, 0x20), "200 20 shino:f (t.sn:2:1)\n");
        assert_eq!(map.line("f", "t.sn:1:1", 0x300, 0x10), "300 10 shino:f (t.sn:1:1) #2\n");
    }
}
