//! Running the executable in a scratch folder.

// Each test crate uses a part of this.
#![allow(dead_code)]

pub mod cases;
pub mod tools;

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::time::Duration;

use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;
use shino_runtime::{Exception, Host, Options, Vm};
use tempfile::TempDir;

pub const SHINO: &str = env!("CARGO_BIN_EXE_shino");
/// Interpreted, compiled with no feedback, and compiled with a little.
pub const JIT_MODES: [&str; 3] = ["off", "eager", "2"];
/// Where a sandbox finds programs.
const SYSTEM_PATH: &str = "/usr/bin:/bin";

/// Whether another command stands for `shino`. It may be an emulator, which is many times slower.
pub fn is_emulated() -> bool {
    std::env::var_os("SHINO_TEST_COMMAND").is_some()
}

fn time_limit() -> Duration {
    Duration::from_secs(if is_emulated() { 900 } else { 120 })
}

#[derive(Debug, PartialEq)]
pub struct Run {
    pub out: String,
    pub err: String,
    pub code: i32,
}

/// An empty folder to work in, with `shino` on the PATH.
pub struct Sandbox {
    root: TempDir,
}

pub fn project_file(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Keeps from a child what the test run itself has inherited: descriptors, and ignored signals, as after `cargo test &`.
fn drop_inherited_state() -> std::io::Result<()> {
    // SAFETY: the calls take no pointers and install no handler. They fail only for signals that cannot be changed.
    unsafe {
        libc::close_range(3, u32::MAX, libc::CLOSE_RANGE_CLOEXEC as i32);
        for signal in 1..=libc::SIGRTMAX() {
            libc::signal(signal, libc::SIG_DFL);
        }
    }
    Ok(())
}

impl Sandbox {
    /// `SHINO_TEST_COMMAND`, if set, is the command that stands for `shino`, such as another build under an emulator.
    pub fn new() -> Self {
        let sandbox = Self { root: TempDir::new().unwrap() };
        let shino = sandbox.root.path().join("bin/shino");
        [&sandbox.folder(), &sandbox.root.path().join("bin")]
            .into_iter()
            .for_each(|folder| fs::create_dir(folder).unwrap());
        match std::env::var("SHINO_TEST_COMMAND") {
            Ok(command) => {
                fs::write(&shino, format!("#!/bin/sh\nexec {command} \"$@\"\n")).unwrap();
                fs::set_permissions(&shino, fs::Permissions::from_mode(0o755)).unwrap();
            }
            Err(_) => symlink(SHINO, &shino).unwrap(),
        }
        sandbox
    }

    pub fn with_script(script: impl AsRef<[u8]>) -> Self {
        Self::with_file("t.sn", script)
    }

    pub fn with_file(name: &str, content: impl AsRef<[u8]>) -> Self {
        let sandbox = Self::new();
        fs::write(sandbox.folder().join(name), content).unwrap();
        sandbox
    }

    pub fn folder(&self) -> PathBuf {
        self.root.path().join("home")
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new("/bin/sh");
        command.args(["-c", line]).current_dir(self.folder()).env_clear();
        command.env("PATH", format!("{}:{SYSTEM_PATH}", self.root.path().join("bin").display()));
        command
            .env("HOME", self.folder())
            .env("LC_ALL", "C.UTF-8")
            .env("SHINO_VERIFY", "1")
            .env("PROJECT", project_file(""));
        // SAFETY: the function allocates nothing, and makes only calls that are safe after a fork.
        unsafe { command.pre_exec(drop_inherited_state) };
        command
    }

    /// Runs a line of `sh`.
    pub fn run(&self, line: &str, environment: &[(&str, &str)]) -> Run {
        let mut command = self.command(line);
        command.envs(environment.iter().copied()).process_group(0);
        let child = command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let (group, (finished, watched)) = (Pid::from_raw(child.id() as i32), mpsc::channel::<()>());
        std::thread::spawn(move || {
            if watched.recv_timeout(time_limit()) == Err(mpsc::RecvTimeoutError::Timeout) {
                let _ = killpg(group, Signal::SIGKILL);
            }
        });
        let output = child.wait_with_output().unwrap();
        drop(finished);
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        let code = output.status.code().or(output.status.signal().map(|signal| 128 + signal)).unwrap();
        Run { out: text(&output.stdout), err: text(&output.stderr), code }
    }
}

/// Runs a script with these options.
pub fn shino(options: &str, script: &str) -> Run {
    Sandbox::with_script(script).run(&format!("shino {options} t.sn"), &[])
}

/// Runs `check` with a shell inside the test's process, which can have only one.
pub fn in_process(check: impl FnOnce(&'static Vm)) {
    struct Quiet;

    impl Host for Quiet {
        fn report(&self, _: &Vm, _: &Exception) {}
    }

    Vm::start(Options::default(), Box::new(Quiet), check).unwrap();
}
