//! Streams, and the three kinds of value that refer to one.
//!
//! All buffering is in the stream, so any number of ports over it agree, and nothing that has been read ahead or not
//! yet written is lost to a program: [`hand_over`] settles every stream before another process can see it.

mod capture;
mod input;
#[forbid(unsafe_code)]
mod lines;
#[forbid(unsafe_code)]
mod open;
#[forbid(unsafe_code)]
mod output;
#[forbid(unsafe_code)]
mod port;
#[forbid(unsafe_code)]
mod registry;
#[forbid(unsafe_code)]
mod variables;

use std::cell::{Cell, OnceCell, RefCell};
use std::fs::File;
use std::io::{self, IsTerminal, Seek, Write};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, IntoRawFd, OwnedFd, RawFd};
use std::path::Path;
use std::rc::Rc;

use nix::errno::Errno;
use nix::fcntl::OFlag;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::memfd::{MFdFlags, memfd_create};
use nix::sys::stat::{Mode, fstat};
use shino_value::error::Result;
use shino_value::layout::Kind;
use shino_value::meter::{Charge, FILE_BYTES};
use shino_value::{Value, cycles};

pub use self::capture::{capture, is_capturing_processes, poll_draining_captures};
use self::input::Input;
pub use self::input::LARGE_RECORD;
pub(crate) use self::input::give_back_all;
use self::lines::LineFormat;
pub use self::open::OpenOptions;
use self::output::Output;
pub(crate) use self::output::flush_before_dying;
pub use self::output::{drop_blocked_output, flush_all, raise_deferred_error, write_trace};
pub use self::port::{AsPort, Port};
pub(crate) use self::registry::REGISTRY;
pub use self::variables::StreamVariables;
use crate::{Safepoint, io_error, retrying, system_error};

const CLOSED: RawFd = -1;

/// An open file, a pipe or a text, with its buffers.
pub struct Stream {
    name: Box<str>,
    /// The descriptors to read from and to write to. They differ only for a temporary file.
    descriptors: Cell<[RawFd; 2]>,
    /// The shell's standard streams stay open when no value refers to them.
    is_standard: bool,
    was_redirected_to: Cell<bool>,
    file: OnceCell<FileInfo>,
    input: RefCell<Input>,
    line_format: Cell<LineFormat>,
    output: RefCell<Output>,
    /// Brings on a collection, in case only a cycle holds the stream.
    charge: Charge,
}

#[derive(Clone, Copy, Default)]
struct FileInfo {
    identity: (u64, u64),
    /// One of the `S_IF…` constants.
    kind: libc::mode_t,
}

impl Stream {
    fn new(name: &str, descriptors: [RawFd; 2]) -> Self {
        Self {
            name: name.into(),
            descriptors: Cell::new(descriptors),
            is_standard: false,
            was_redirected_to: Cell::new(false),
            file: OnceCell::new(),
            input: RefCell::default(),
            line_format: Cell::default(),
            output: RefCell::default(),
            charge: Charge::new(if descriptors == [CLOSED; 2] { 0 } else { FILE_BYTES }),
        }
    }

    fn owning(name: &str, descriptor: impl Into<OwnedFd>) -> Rc<Self> {
        Rc::new(Self::new(name, [descriptor.into().into_raw_fd(); 2]))
    }

    /// Opens a file, or raises an `io-error`.
    pub fn open(safepoint: &dyn Safepoint, path: &Path, options: &OpenOptions) -> Result<Rc<Self>> {
        Self::try_open(safepoint, path, options)?.map_err(|error| io_error(path.display(), &error))
    }

    /// As `open`, for callers that report the system's error in their own way.
    pub fn try_open(safepoint: &dyn Safepoint, path: &Path, options: &OpenOptions) -> Result<io::Result<Rc<Self>>> {
        // The path may be `/dev/stdin`, or a file that has output waiting.
        hand_over(safepoint)?;
        let opened = retrying(safepoint, || with_descriptors_freed(|| options.open(path)))?;
        Ok(opened.map(|file| Self::owning(&path.to_string_lossy(), file)))
    }

    /// A stream that reads a text from memory.
    pub fn over_text(text: Vec<u8>) -> Rc<Self> {
        let mut stream = Self::new("a text", [CLOSED; 2]);
        stream.charge = Charge::new(text.len());
        stream.input.replace(Input::of_text(text));
        Rc::new(stream)
    }

    /// A stream with no descriptor yet, to capture output into.
    fn in_memory() -> Rc<Self> {
        Rc::new(Self::new("captured output", [CLOSED; 2]))
    }

    /// A file with no name, which is read from its start and written at its end.
    pub fn temporary() -> io::Result<Rc<Self>> {
        let writer = with_descriptors_freed(|| tempfile::Builder::new().prefix("shino").append(true).tempfile())?;
        let reader = with_descriptors_freed(|| File::open(writer.path()))?;
        Ok(Rc::new(Self::new("a temporary file", [reader.into_raw_fd(), writer.into_file().into_raw_fd()])))
    }

    fn descriptor(&self, direction: usize) -> io::Result<BorrowedFd<'_>> {
        match self.descriptors.get()[direction] {
            CLOSED => Err(Errno::EBADF.into()),
            // SAFETY: the stream owns the descriptor, and no script code, which could close it, runs during a borrow.
            raw => Ok(unsafe { BorrowedFd::borrow_raw(raw) }),
        }
    }

    fn reader(&self) -> io::Result<BorrowedFd<'_>> {
        self.descriptor(0)
    }

    fn writer(&self) -> io::Result<BorrowedFd<'_>> {
        self.descriptor(1)
    }

    fn raw_descriptor(&self) -> Option<RawFd> {
        self.writer().ok().map(|descriptor| descriptor.as_raw_fd())
    }

    /// Which of the process's own streams it is, if any.
    fn standard_number(&self) -> Option<RawFd> {
        self.raw_descriptor().filter(|_| self.is_standard)
    }

    /// Its path, or what it is.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The size of the file, if it is an ordinary one.
    pub fn file_size(&self) -> Option<usize> {
        let status = fstat(self.reader().ok()?).ok().filter(|status| status.st_mode & libc::S_IFMT == libc::S_IFREG)?;
        status.st_size.try_into().ok()
    }

    /// Whether it is open on a terminal.
    pub fn is_terminal(&self) -> bool {
        self.writer().is_ok_and(|descriptor| descriptor.is_terminal())
    }

    /// The size of the terminal that it is open on.
    pub fn terminal_size(&self) -> Option<crate::terminal::Size> {
        crate::terminal::size(self.writer().ok()?)
    }

    /// Gives `true` once only. The first redirection to a file is usually its only one, and it closes right after.
    pub fn is_first_redirection(&self) -> bool {
        !self.was_redirected_to.replace(true)
    }

    fn adopt(&self, descriptor: OwnedFd) {
        self.descriptors.set([descriptor.into_raw_fd(); 2]);
    }

    fn file(&self) -> FileInfo {
        *self.file.get_or_init(|| {
            let status = self.writer().ok().and_then(|descriptor| fstat(descriptor).ok());
            status.map_or_else(FileInfo::default, |it| FileInfo {
                identity: (it.st_dev, it.st_ino),
                kind: it.st_mode & libc::S_IFMT,
            })
        })
    }

    /// The descriptor for a program's standard stream `number`. A stream in memory gets one now.
    pub fn for_program(&self, number: usize) -> io::Result<RawFd> {
        if let Some(text) = self.input.borrow_mut().take_text() {
            self.adopt(feed(&text)?);
        }
        self.open_capture_pipe()?;
        Ok(self.descriptor(number.min(1))?.as_raw_fd())
    }

    /// Lets programs inherit the descriptor, and gives its number.
    pub fn share_with_programs(&self) -> io::Result<RawFd> {
        let descriptor = self.writer()?;
        nix::fcntl::fcntl(descriptor, nix::fcntl::FcntlArg::F_SETFD(nix::fcntl::FdFlag::empty()))?;
        Ok(descriptor.as_raw_fd())
    }

    /// Writes the waiting output, and closes the descriptors even if that fails.
    pub fn close(&self, safepoint: &dyn Safepoint) -> Result<()> {
        let flushed = self.flush(safepoint);
        flushed.and(self.close_descriptors().map_err(|error| io_error(&self.name, &error)))
    }

    /// Closes the descriptors, dropping any output that has not been written.
    pub fn close_descriptors(&self) -> io::Result<()> {
        self.give_back_input();
        self.input.take();
        let [reader, writer] = self.descriptors.replace([CLOSED; 2]);
        if reader != writer {
            nix::unistd::close(reader)?;
        }
        match writer {
            CLOSED => Ok(()),
            0..=2 if self.is_standard => plug(writer),
            _ => Ok(nix::unistd::close(writer)?),
        }
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        self.give_back_input();
        let flushed = self.flush_uninterrupted();
        if let Err(error) = flushed.and(if self.is_standard { Ok(()) } else { self.close_descriptors() }) {
            output::defer_error(&self.name, error);
        }
    }
}

/// If there is no descriptor left for `open`, closes the files that only cycles hold, and tries again.
fn with_descriptors_freed<T>(open: impl Fn() -> io::Result<T>) -> io::Result<T> {
    open().or_else(|error| match error.raw_os_error() {
        Some(libc::EMFILE) if cycles::collect() => open(),
        _ => Err(error),
    })
}

/// A descriptor from which `text` can be read: a pipe, or a file in memory if a pipe cannot hold it all.
fn feed(text: &[u8]) -> io::Result<OwnedFd> {
    if text.len() <= libc::PIPE_BUF {
        let (reader, mut writer) = io::pipe()?;
        writer.write_all(text)?;
        return Ok(reader.into());
    }
    let mut file = File::from(memfd_create("shino", MFdFlags::MFD_CLOEXEC)?);
    file.write_all(text)?;
    file.rewind()?;
    Ok(file.into())
}

/// Keeps a closed standard descriptor from being reused for some file, by one that fails in the same way.
fn plug(number: RawFd) -> io::Result<()> {
    let mode = if number == 0 { OFlag::O_WRONLY } else { OFlag::O_RDONLY };
    let null = nix::fcntl::open("/dev/null", mode, Mode::empty())?;
    if null.as_raw_fd() == number {
        std::mem::forget(null);
        return Ok(());
    }
    point_at(number, null.as_raw_fd())
}

/// Makes `descriptor` let go of its file, and stand for that of `other`.
fn point_at(descriptor: RawFd, other: RawFd) -> io::Result<()> {
    let flags = if descriptor > libc::STDERR_FILENO { libc::O_CLOEXEC } else { 0 };
    // SAFETY: both descriptors are open, and stay so for their owners.
    Ok(Errno::result(unsafe { libc::dup3(other, descriptor, flags) }).map(drop)?)
}

/// Ports over the descriptors 0, 1 and 2.
fn standard_streams() -> [Value; 3] {
    let (input, output, errors) = (io::stdin(), io::stdout(), io::stderr());
    let mut probes =
        [input.as_fd(), output.as_fd(), errors.as_fd()].map(|descriptor| PollFd::new(descriptor, PollFlags::empty()));
    let _ = poll(&mut probes, PollTimeout::ZERO);
    std::array::from_fn(|number| {
        if probes[number].revents().is_some_and(|events| events.contains(PollFlags::POLLNVAL)) {
            let _ = plug(number as RawFd);
        }
        let mut stream =
            Stream::new(["standard input", "standard output", "standard error"][number], [number as RawFd; 2]);
        stream.is_standard = true;
        if number == 2 {
            stream.output.get_mut().write_through();
        }
        Port::value(Kind::File, Rc::new(stream))
    })
}

/// The reading end, then the writing end.
pub fn pipe() -> Result<[Rc<Stream>; 2]> {
    let (reader, writer) = with_descriptors_freed(io::pipe).map_err(|error| system_error("pipe", error))?;
    Ok([Stream::owning("a pipe", reader), Stream::owning("a pipe", writer)])
}

/// Leaves every file as another process should find it: output written, and input read no further than used.
pub fn hand_over(safepoint: &dyn Safepoint) -> Result<()> {
    give_back_all();
    flush_all(safepoint)
}
