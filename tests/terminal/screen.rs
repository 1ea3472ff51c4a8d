//! A pseudo-terminal with an emulated screen, and a shell running in it.

use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::AsFd;
use std::os::unix::process::CommandExt;
use std::process::{Child, ExitStatus};
use std::time::{Duration, Instant};

use nix::fcntl::{FcntlArg, FdFlag, fcntl};
use nix::poll::{PollFd, PollFlags, poll};
use nix::pty::{Winsize, openpty};
use nix::sys::termios::{Termios, tcgetattr};
use nix::unistd::{Pid, setsid, tcgetpgrp};

use crate::support::Sandbox;

const ROWS: u16 = 200;
const COLUMNS: u16 = 160;
const PATIENCE: Duration = Duration::from_secs(30);
const CURSOR_QUERY: &[u8] = b"\x1b[6n";

pub struct Terminal {
    master: File,
    shell: Child,
    emulator: vt100::Parser,
    /// Every byte that has been written to it.
    pub received: Vec<u8>,
}

impl Terminal {
    /// Starts `shino`, and waits for its prompt. `environment` is in the syntax of `env`.
    pub fn start(sandbox: &Sandbox, environment: &str, options: &str) -> Self {
        let size = Winsize { ws_row: ROWS, ws_col: COLUMNS, ws_xpixel: 0, ws_ypixel: 0 };
        let ends = openpty(&size, None).unwrap();
        fcntl(&ends.master, FcntlArg::F_SETFD(FdFlag::FD_CLOEXEC)).unwrap();
        let mut command =
            sandbox.command(&format!("exec env --default-signal TERM=xterm {environment} shino {options}"));
        command.stdin(ends.slave.try_clone().unwrap()).stdout(ends.slave.try_clone().unwrap()).stderr(ends.slave);
        // SAFETY: the closure makes two system calls, which give the child the terminal as its own.
        unsafe { command.pre_exec(|| Ok(setsid().map(|_| _ = libc::ioctl(0, libc::TIOCSCTTY, 0))?)) };
        let (shell, emulator) = (command.spawn().unwrap(), vt100::Parser::new(ROWS, COLUMNS, 0));
        let mut terminal = Self { master: ends.master.into(), shell, emulator, received: Vec::new() };
        terminal.await_prompt();
        terminal
    }

    fn receive(&mut self) {
        let mut buffer = [0; 4096];
        if poll(&mut [PollFd::new(self.master.as_fd(), PollFlags::POLLIN)], 10u8) != Ok(1) {
            return;
        }
        let count = self.master.read(&mut buffer).unwrap_or(0);
        if count == 0 {
            std::thread::sleep(Duration::from_millis(10));
        }
        for &byte in &buffer[..count] {
            self.emulator.process(&[byte]);
            self.received.push(byte);
            if self.received.ends_with(CURSOR_QUERY) {
                let (row, column) = self.screen().cursor_position();
                self.press(&format!("\x1b[{};{}R", row + 1, column + 1));
            }
        }
    }

    pub fn screen(&self) -> &vt100::Screen {
        self.emulator.screen()
    }

    pub fn modes(&self) -> Termios {
        tcgetattr(&self.master).unwrap()
    }

    pub fn press(&mut self, keys: &str) {
        self.master.write_all(keys.as_bytes()).unwrap();
    }

    #[track_caller]
    pub fn await_that(&mut self, what: &str, mut holds: impl FnMut(&mut Self) -> bool) {
        let start = Instant::now();
        while !holds(self) {
            assert!(start.elapsed() < PATIENCE, "waited for {what}, with this screen:\n{}", self.screen().contents());
            self.receive();
        }
    }

    #[track_caller]
    pub fn await_text(&mut self, text: &str) {
        self.await_that(text, |this| this.screen().contents().contains(text));
    }

    /// The text from the start of a row up to the cursor.
    fn text_from(&self, first: u16) -> String {
        let (row, column) = self.screen().cursor_position();
        self.screen().contents_between(first, 0, row, column)
    }

    pub fn row(&self) -> u16 {
        self.screen().cursor_position().0
    }

    /// Waits until the cursor's row has exactly this before the cursor.
    #[track_caller]
    pub fn await_line(&mut self, line: &str) {
        self.await_that(line, |this| {
            let (row, column) = this.screen().cursor_position();
            // The emulator leaves out the cells that nothing has written to.
            format!("{:1$}", this.text_from(row), column.into()) == line
        });
    }

    /// Presses keys, and waits as `await_line` does.
    #[track_caller]
    pub fn edit(&mut self, keys: &str, line: &str) {
        self.press(keys);
        self.await_line(line);
    }

    #[track_caller]
    pub fn await_prompt(&mut self) {
        self.await_that("a prompt", |this| this.text_from(this.row()).trim_end().ends_with('>'));
    }

    /// Presses keys that take the cursor off its row, and gives the row after that one.
    #[track_caller]
    fn leave_line(&mut self, keys: &str) -> u16 {
        let next = self.row() + 1;
        self.press(keys);
        self.await_that("the next line", |this| this.row() >= next);
        next
    }

    /// Presses keys that end a command, and gives the lines between this one and the next prompt.
    #[track_caller]
    pub fn finish_with(&mut self, keys: &str) -> String {
        let first = self.leave_line(keys);
        self.await_prompt();
        self.text_from(first).rsplit_once('\n').map_or("", |(lines, _prompt)| lines).trim().into()
    }

    #[track_caller]
    pub fn run(&mut self, line: &str) -> String {
        self.finish_with(&format!("{line}\r"))
    }

    /// Enters a command, and waits until a program of this name has the terminal.
    #[track_caller]
    pub fn start_program(&mut self, line: &str, name: &str) {
        self.leave_line(&format!("{line}\r"));
        self.await_program(name);
    }

    /// Waits until a child of this name is asleep in the group that has the terminal.
    #[track_caller]
    pub fn await_program(&mut self, name: &str) {
        let shell = Pid::from_raw(self.shell.id() as i32);
        self.await_that(name, |this| {
            tcgetpgrp(&this.master).is_ok_and(|group| {
                let wanted = format!("({name}) S {shell} {group} ");
                let processes = std::fs::read_dir("/proc").unwrap().flatten();
                let mut states = processes.flat_map(|process| std::fs::read_to_string(process.path().join("stat")));
                group != shell && states.any(|state| state.contains(&wanted))
            })
        });
    }

    #[track_caller]
    fn await_end(&mut self) -> ExitStatus {
        self.await_that("the shell's end", |this| this.shell.try_wait().unwrap().is_some());
        self.shell.wait().unwrap()
    }

    #[track_caller]
    pub fn exit_code(&mut self) -> Option<i32> {
        self.await_end().code()
    }

    /// Closes the terminal, as closing its window does, and waits for the shell to end.
    #[track_caller]
    pub fn hang_up(&mut self) -> ExitStatus {
        self.master = File::options().read(true).write(true).open("/dev/null").unwrap();
        self.await_end()
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = self.shell.kill();
        let _ = self.shell.wait();
    }
}
