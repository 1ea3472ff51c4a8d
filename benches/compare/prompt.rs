//! The time from starting a shell in a pseudo-terminal to its first prompt, and to the output of a first command.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::os::fd::AsFd;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::time::Instant;

use bstr::ByteSlice;
use nix::poll::{PollFd, PollFlags, poll};
use nix::pty::{Winsize, openpty};

use crate::bench::Bench;
use crate::measure::{SHINO, is_installed};
use crate::table::{figure, heading, row};
use crate::write_lines;

const ROUNDS: usize = 40;
const PROMPT: &str = "ready>";
/// It prints what no echo of the keys contains.
const COMMAND: (&str, &str) = ("printf '%s-%s\\n' first output\r", "first-output");
/// What a shell may ask a terminal and wait for: where the cursor is, and what the terminal can do.
const ANSWERS: [(&str, &str); 3] = [("\x1b[6n", "\x1b[1;1R"), ("\x1b[c", "\x1b[?62c"), ("\x1b[0c", "\x1b[?62c")];
const PATIENCE_MS: u16 = 20_000;

/// Each gets a constant prompt, since fish's own would run git.
struct Shell {
    program: &'static str,
    start_up_file: (&'static str, &'static str),
    history_file: &'static str,
    history_entry: fn(&str) -> String,
}

const SHELLS: [Shell; 2] = [
    Shell {
        program: SHINO,
        start_up_file: (".config/shino/init.sn", "def prompt () { 'ready> ' }"),
        history_file: ".local/state/shino/history",
        history_entry: |command| command.into(),
    },
    Shell {
        program: "fish",
        start_up_file: (".config/fish/config.fish", "set fish_greeting\nfunction fish_prompt; echo 'ready> '; end"),
        history_file: ".local/share/fish/fish_history",
        history_entry: |command| format!("- cmd: {command}\n  when: 1700000000"),
    },
];

struct Session {
    terminal: File,
    shell: Child,
}

impl Session {
    fn start(program: &str, home: &Path) -> Self {
        let size = Winsize { ws_row: 24, ws_col: 80, ws_xpixel: 0, ws_ypixel: 0 };
        let ends = openpty(&size, None).expect("a pseudo-terminal");
        let end = || ends.slave.try_clone().expect("a descriptor");
        let mut command = Command::new(program);
        command.stdin(end()).stdout(end()).stderr(end()).current_dir(home).env_clear().env("HOME", home);
        command.env("PATH", std::env::var_os("PATH").unwrap_or_default()).env("TERM", "xterm").env("LANG", "C.UTF-8");
        // SAFETY: the closure makes two system calls, which give the child the terminal as its own.
        unsafe { command.pre_exec(|| Ok(nix::unistd::setsid().map(|_| _ = libc::ioctl(0, libc::TIOCSCTTY, 0))?)) };
        Self { shell: command.spawn().expect("the shell starts"), terminal: ends.master.into() }
    }

    fn send(&mut self, text: &str) {
        self.terminal.write_all(text.as_bytes()).expect("the terminal is open");
    }

    fn await_text(&mut self, text: &str) {
        let (mut received, mut buffer) = (Vec::new(), [0; 4096]);
        while !received.contains_str(text) {
            let is_ready = poll(&mut [PollFd::new(self.terminal.as_fd(), PollFlags::POLLIN)], PATIENCE_MS) == Ok(1);
            assert!(is_ready, "waited for {text}, and got {:?}", received.as_bstr());
            let count = self.terminal.read(&mut buffer).expect("the shell is running");
            for &byte in &buffer[..count] {
                received.push(byte);
                if let Some((_, answer)) = ANSWERS.iter().find(|(question, _)| received.ends_with_str(question)) {
                    self.send(answer);
                }
            }
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        let _ = self.shell.kill().and_then(|()| self.shell.wait());
    }
}

fn with_folder(path: PathBuf) -> PathBuf {
    fs::create_dir_all(path.with_file_name("")).expect("the scratch folder is writable");
    path
}

impl Shell {
    fn furnish(&self, home: &Path, entries: usize) {
        let (path, text) = self.start_up_file;
        write_lines(&with_folder(home.join(path)), 1, |_| text.into());
        let entry =
            |number| (self.history_entry)(&format!("git commit -m 'Change number {number}' src/file{number}.rs"));
        write_lines(&with_folder(home.join(self.history_file)), entries, entry);
    }

    /// The milliseconds to the prompt and to the output. Each run finds the same history.
    fn time(&self, home: &Path, entries: usize) -> [f64; 2] {
        self.furnish(home, entries);
        // Otherwise a shell that syncs its history would wait for this writing too.
        File::open(home.join(self.history_file)).and_then(|file| file.sync_all()).expect("the history is written");
        let start = Instant::now();
        let mut session = Session::start(self.program, home);
        session.await_text(PROMPT);
        let to_prompt = start.elapsed();
        session.send(COMMAND.0);
        session.await_text(COMMAND.1);
        [to_prompt, start.elapsed()].map(|time| time.as_secs_f64() * 1000.0)
    }
}

pub fn first_prompt(bench: &Bench) {
    heading("The first prompt", &["Until", "Entries of history", "shino, ms", "fish, ms", "Ratio"]);
    let home = bench.scratch.path().join("home");
    // Without this folder, fish starts to make completions from all the man pages.
    fs::create_dir_all(home.join(".local/share/fish/generated_completions")).expect("the scratch folder is writable");
    for entries in [0, 10_000, 100_000] {
        let mut best = [[None::<f64>; 2]; 2];
        for _ in 0..bench.rounds(ROUNDS) {
            for (shell, best) in SHELLS.iter().zip(&mut best).filter(|(shell, _)| is_installed(shell.program)) {
                for (time, best) in shell.time(&home, entries).into_iter().zip(best) {
                    *best = Some(best.map_or(time, |best| best.min(time)));
                }
            }
        }
        for (stage, name) in ["the prompt", "a command's output"].into_iter().enumerate() {
            let [ours, theirs] = best.map(|times| times[stage]);
            let ratio = ours.zip(theirs).map(|(ours, theirs)| ours / theirs);
            row(name, &[entries.to_string(), figure(ours, 2), figure(theirs, 2), figure(ratio, 2)]);
        }
    }
}
