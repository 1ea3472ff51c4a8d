//! Finding and starting programs.

use std::ffi::{CString, OsStr, c_char, c_int, c_void};
use std::os::fd::RawFd;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use bstr::ByteSlice;
use nix::errno::Errno;
use nix::unistd::{AccessFlags, Pid, access};

use super::process::{self, FinalCall};
use super::terminal::Group;
use super::{AsPort, Jobs, io_error, signals, system_error};
use crate::error::{ErrorKind, Result, Unwind, expected};
use crate::reader::shell_quoted;
use crate::value::{Symbol, Value};
use crate::vm::Vm;

const DEFAULT_PATH: &[u8] = b"/usr/local/bin:/usr/bin:/bin";
const NOT_FOUND: u8 = 127;
const NOT_EXECUTABLE: u8 = 126;

/// Everything that starting a program needs, made beforehand, since the child may not allocate.
pub(super) struct Launch {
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
    fn start(mut self, jobs: &Jobs) -> Result<Pid> {
        extern "C" fn child(launch: *mut c_void) -> c_int {
            // SAFETY: the parent passes its `Launch`, and is suspended until this process execs or exits.
            let launch = unsafe { &mut *launch.cast::<Launch>() };
            launch.group.into_iter().for_each(|group| _ = group.admit(Pid::this()));
            launch.error = Some(launch.exec());
            process::exit_now(NOT_FOUND)
        }
        self.group = jobs.foreground_group();
        let mut stack = [const { std::mem::MaybeUninit::<u128>::uninit() }; 2048];
        let flags = libc::CLONE_VM | libc::CLONE_VFORK | libc::SIGCHLD;
        let pid = signals::launching(|| {
            // SAFETY: the child runs on `stack` while this thread is suspended, and touches only `self` and `errno`.
            let pid = unsafe { libc::clone(child, stack.as_mut_ptr_range().end.cast(), flags, (&raw mut self).cast()) };
            Errno::result(pid).map(Pid::from_raw)
        });
        let pid = pid.map_err(|error| system_error(format_args!("cannot start {}", self.name), error))?;
        match self.error {
            None => {
                jobs.add_to_foreground(pid, self.group, || self.command_text());
                Ok(pid)
            }
            Some(error) => {
                process::reap_now(pid);
                jobs.restore_foreground();
                Err(self.failure(error))
            }
        }
    }

    fn command_text(&self) -> String {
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

pub(crate) fn is_executable(path: &Path) -> bool {
    access(path, AccessFlags::X_OK).is_ok() && path.is_file()
}

impl Vm {
    fn program_folders(&self) -> Vec<PathBuf> {
        let path = Symbol::named("PATH").get();
        let folder = |folder: &[u8]| OsStr::from_bytes(if folder.is_empty() { b"." } else { folder }).into();
        path.as_bytes().unwrap_or(DEFAULT_PATH).split_str(":").map(folder).collect()
    }

    /// The file that a program's name stands for. One that cannot be run is better than none, for the message.
    pub fn find_program(&self, name: &[u8]) -> Option<PathBuf> {
        if name.contains(&b'/') {
            return Some(OsStr::from_bytes(name).into());
        }
        let folders = self.program_folders();
        let candidates = || folders.iter().map(|folder| folder.join(OsStr::from_bytes(name)));
        candidates().find(|path| is_executable(path)).or_else(|| candidates().find(|path| path.is_file()))
    }

    /// The names that a command can start with: functions, then programs.
    pub fn command_names(&self) -> Vec<String> {
        let functions =
            Symbol::all().filter(|name| !name.function().is_nil() && Symbol::find(name.name()) == Some(*name));
        let files = self.program_folders().into_iter().flat_map(|folder| folder.read_dir()).flatten().flatten();
        functions
            .map(|name| name.to_string())
            .chain(files.filter_map(|file| file.file_name().into_string().ok()))
            .collect()
    }

    fn similar_commands(&self, name: &str) -> Vec<String> {
        let allowed = (name.len() / 3).clamp(1, 2);
        let similar = self.command_names().into_iter().filter(|known| known.len().abs_diff(name.len()) <= allowed);
        let mut near: Vec<_> =
            similar.map(|known| (strsim::osa_distance(name, &known), known)).filter(|it| it.0 <= allowed).collect();
        // A slip of the fingers usually keeps the letters and changes their order.
        near.sort_by_key(|(distance, known)| (*distance, !name.chars().all(|c| known.contains(c)), known.clone()));
        near.dedup();
        near.into_iter().take(3).map(|(_, known)| known).collect()
    }

    fn not_found(&self, name: &str, args: &[Value]) -> Box<Unwind> {
        let is_numeric = name.starts_with(|c: char| c.is_ascii_digit());
        let hint = match self.similar_commands(name).as_slice() {
            _ if name == "read" => "; write set NAME (read-line)".into(),
            _ if args.first().is_some_and(|word| word.is_named("=")) => format!("; to assign, write {name}=VALUE"),
            _ if name.parse::<f64>().is_ok() && is_numeric => "; to group values, write (list …) or (vector …)".into(),
            _ if is_numeric && name.contains(['+', '*', '%']) => "; an operator needs a blank on each side".into(),
            _ if Symbol::find(name.as_bytes()).is_some_and(|name| !name.function().is_nil()) => {
                format!("; a string names a program, and the symbol {name} the function")
            }
            near @ [_, ..] if name.len() > 1 => format!("; did you mean {}?", near.join(", ")),
            _ => String::new(),
        };
        ErrorKind::SystemCall.error(format_args!("{name}: command not found{hint}")).with_exit_code(NOT_FOUND)
    }

    fn prepare_launch(&self, program: &Value, args: &[Value]) -> Result<Launch> {
        let c_string = |word: &Value| {
            let text = word.expect_word().map_err(|_| expected("a text as a program's argument", word))?;
            CString::new(&*text)
                .map_err(|_| ErrorKind::Encode.error(format_args!("the argument {word:?} has a NUL byte")))
        };
        let first = c_string(program)?;
        let name = first.to_string_lossy().into_owned();
        let path = self.find_program(first.as_bytes()).ok_or_else(|| self.not_found(&name, args))?;
        let words =
            [Ok(c"sh".into()), Ok(first)].into_iter().chain(args.iter().map(c_string)).collect::<Result<Vec<_>>>()?;
        let entries = self.environment.entries();

        self.hand_over_streams()?;
        let mut streams = [0; 3];
        for (number, variable) in self.names.streams.into_iter().enumerate() {
            let value = variable.get();
            let stream = &value.as_port().ok_or_else(|| expected(&format!("a stream in {variable}"), &value))?.stream;
            streams[number] = stream.for_program(number).map_err(|error| io_error(&stream.name, &error))?;
        }
        let pointers =
            |strings: &[CString]| strings.iter().map(|string| string.as_ptr()).chain([std::ptr::null()]).collect();
        Ok(Launch {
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

    pub(crate) fn replace_with_program(&self, program: &Value, args: &[Value]) -> Box<Unwind> {
        self.prepare_launch(program, args).map_or_else(|error| error, Launch::replace_shell)
    }

    pub(crate) fn run_program(&self, program: &Value, args: &[Value]) -> Result {
        let launch = self.prepare_launch(program, args)?;
        match self.final_call() {
            Some(FinalCall::Replace) => Err(launch.replace_shell()),
            Some(FinalCall::Start) => Ok(Value::int(launch.start(&self.jobs)?.as_raw().into()).into()),
            None => {
                let name = launch.name.clone();
                let code = self.wait_in_foreground(launch.start(&self.jobs)?)?;
                Ok(self.command_outcome(name, code))
            }
        }
    }
}
