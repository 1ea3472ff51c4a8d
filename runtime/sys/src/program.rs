//! Finding and starting programs.

use std::ffi::{CString, OsStr, c_char, c_int, c_void};
use std::os::fd::RawFd;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use bstr::ByteSlice;
use nix::errno::Errno;
use nix::unistd::{AccessFlags, Pid, access};
use shino_reader::shell_quoted;
use shino_value::Symbol;
use shino_value::error::{Result, Unwind};

use crate::stream::StreamVariables;
use crate::terminal::Group;
use crate::{Environment, Safepoint, process, signals, system_error};

const DEFAULT_PATH: &[u8] = b"/usr/local/bin:/usr/bin:/bin";
/// The exit code for a program that is not there.
pub const NOT_FOUND: u8 = 127;
const NOT_EXECUTABLE: u8 = 126;

/// Everything that starting a program needs, made beforehand, since the child may not allocate.
pub struct Launch {
    name: String,
    path: CString,
    /// `sh`, then the program's own arguments: a script with no `#!` takes them all.
    arguments: Vec<*const c_char>,
    environment: Vec<*const c_char>,
    words: Vec<CString>,
    _entries: Vec<CString>,
    streams: [RawFd; 3],
    group: Option<Group>,
    /// Where a child that shares our memory says why it could not start.
    error: Option<Errno>,
}

impl Launch {
    /// Prepares to run the file at `path`, which was found by the name `program`.
    pub fn new(
        safepoint: &dyn Safepoint,
        path: &Path,
        program: CString,
        args: Vec<CString>,
        environment: &Environment,
        streams: &StreamVariables,
    ) -> Result<Self> {
        let name = program.to_string_lossy().into_owned();
        let words: Vec<_> = [c"sh".into(), program].into_iter().chain(args).collect();
        let entries = environment.entries();
        let streams = streams.for_program(safepoint)?;
        let pointers =
            |strings: &[CString]| strings.iter().map(|string| string.as_ptr()).chain([std::ptr::null()]).collect();
        Ok(Self {
            name,
            path: CString::new(path.as_os_str().as_bytes()).unwrap_or_default(),
            arguments: pointers(&words),
            environment: pointers(&entries),
            words,
            _entries: entries,
            streams,
            group: None,
            error: None,
        })
    }

    /// The name that the program was called by.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Replaces this process with the program, or gives the reason why not.
    fn exec(&mut self) -> Errno {
        // SAFETY: the pointers are to null-terminated arrays of strings that `self` owns; the rest are descriptors.
        unsafe {
            let mut streams = self.streams;
            for (number, stream) in (0..).zip(&mut streams) {
                // A source that is itself a standard descriptor could be overwritten before its turn.
                if *stream < 3 && *stream != number {
                    *stream = libc::fcntl(*stream, libc::F_DUPFD_CLOEXEC, 3);
                }
            }
            if (0..).zip(streams).any(|(number, stream)| stream != number && libc::dup2(stream, number) < 0) {
                return Errno::last();
            }
            libc::execve(self.path.as_ptr(), self.arguments[1..].as_ptr(), self.environment.as_ptr());
            if Errno::last() == Errno::ENOEXEC && is_text_file(&self.path) {
                self.arguments[1] = self.path.as_ptr();
                libc::execve(c"/bin/sh".as_ptr(), self.arguments.as_ptr(), self.environment.as_ptr());
            }
        }
        Errno::last()
    }

    /// Starts the program as `vfork` would. glibc's `posix_spawn` resets each signal with system calls of its own,
    /// which is not needed: the shell only has handlers, and those end with `exec`.
    pub fn start(&mut self, group: Option<Group>) -> Result<Pid> {
        extern "C" fn child(launch: *mut c_void) -> c_int {
            // SAFETY: the parent passes its `Launch`, and is suspended until this process execs or exits.
            let launch = unsafe { &mut *launch.cast::<Launch>() };
            if let Some(group) = launch.group {
                group.admit(Pid::this());
            }
            launch.error = Some(launch.exec());
            process::exit_now(NOT_FOUND)
        }
        self.group = group;
        let mut stack = [const { std::mem::MaybeUninit::<u128>::uninit() }; 2048];
        let flags = libc::CLONE_VM | libc::CLONE_VFORK | libc::SIGCHLD;
        let pid = signals::launching(|| {
            // SAFETY: the child runs on `stack` while this thread is suspended, and touches only `self` and `errno`.
            let pid =
                unsafe { libc::clone(child, stack.as_mut_ptr_range().end.cast(), flags, (&raw mut *self).cast()) };
            Errno::result(pid).map(Pid::from_raw)
        });
        let pid = pid.map_err(|error| system_error(format_args!("cannot start {}", self.name), error))?;
        match self.error {
            None => Ok(pid),
            Some(error) => {
                process::reap_now(pid);
                Err(self.failure(error))
            }
        }
    }

    /// The command, as a job is listed by it.
    pub fn command_text(&self) -> String {
        let words = self.words[1..].iter().map(|word| shell_quoted(word.as_bytes()));
        bstr::join(" ", words).to_str_lossy().into_owned()
    }

    /// Replaces the shell with the program, or gives the error.
    pub fn replace_shell(mut self) -> Box<Unwind> {
        let error = signals::unguarded(|| self.exec());
        self.failure(error)
    }

    fn failure(&self, error: Errno) -> Box<Unwind> {
        let path = Path::new(OsStr::from_bytes(self.path.as_bytes()));
        let (subject, error, code) = match error {
            Errno::ENOENT if path.exists() => {
                (format!("the interpreter that {} names", self.name), error, NOT_EXECUTABLE)
            }
            Errno::ENOENT | Errno::ENOTDIR => (self.name.clone(), error, NOT_FOUND),
            _ => (self.name.clone(), if path.is_dir() { Errno::EISDIR } else { error }, NOT_EXECUTABLE),
        };
        system_error(subject, error).with_exit_code(code)
    }
}

/// Whether a file starts like text. It allocates nothing, and leaves `errno` as `ENOEXEC`.
fn is_text_file(path: &std::ffi::CStr) -> bool {
    let mut start = [0; 80];
    let file = nix::fcntl::open(path, nix::fcntl::OFlag::O_CLOEXEC, nix::sys::stat::Mode::empty());
    let length = file.and_then(|file| nix::unistd::read(file, &mut start));
    Errno::ENOEXEC.set();
    length.is_ok_and(|length| !start[..length].lines().next().unwrap_or_default().contains(&0))
}

/// Whether a path is a file that this user may run.
pub fn is_executable(path: &Path) -> bool {
    access(path, AccessFlags::X_OK).is_ok() && path.is_file()
}

fn search_path() -> Vec<PathBuf> {
    let path = Symbol::named("PATH").get();
    let folder = |folder: &[u8]| OsStr::from_bytes(if folder.is_empty() { b"." } else { folder }).into();
    path.as_bytes().unwrap_or(DEFAULT_PATH).split_str(":").map(folder).collect()
}

/// The file that a program's name stands for. One that cannot be run is better than none, for the message.
pub fn find(name: &[u8]) -> Option<PathBuf> {
    if name.contains(&b'/') {
        return Some(OsStr::from_bytes(name).into());
    }
    let folders = search_path();
    let candidates = || folders.iter().map(|folder| folder.join(OsStr::from_bytes(name)));
    candidates().find(|path| is_executable(path)).or_else(|| candidates().find(|path| path.is_file()))
}

/// The names of the files in the folders of `PATH`.
pub fn names() -> impl Iterator<Item = String> {
    let files = search_path().into_iter().flat_map(|folder| folder.read_dir()).flatten().flatten();
    files.filter_map(|file| file.file_name().into_string().ok())
}
