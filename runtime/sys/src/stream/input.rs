//! Reading in blocks without taking what a later program should get.
//!
//! What was read ahead can always be given back: a file by seeking, and a pipe or a socket because the bytes were only
//! copied, and are removed when they have been used. Anything else is read no further than needed.

use std::io::{self, IsTerminal, Read};
use std::os::fd::{AsRawFd, BorrowedFd};
use std::rc::{Rc, Weak};

use nix::errno::Errno;
use nix::fcntl::{FcntlArg, SpliceFFlags, fcntl, tee};
use nix::poll::{PollFd, PollFlags, poll};
use nix::unistd::{Whence, lseek, read};
use shino_value::encoding::WideEncoding;
use shino_value::error::{ErrorKind, Result};
use shino_value::layout::Kind;
use shino_value::{StringBuilder, Value, limits};

use super::capture::await_ready;
use super::lines::{LineFormat, plain_line};
use super::{Port, REGISTRY, Stream, flush_all};
use crate::{Safepoint, io_error, retrying};

/// The first read is small, since a loop that runs a program for each line must repeat it for each line.
const FIRST_BLOCK: usize = 1 << 10;
const LARGEST_BLOCK: usize = 1 << 16;
/// A record that is larger than this is not parsed again for each block that arrives.
pub const LARGE_RECORD: usize = 1 << 20;
/// A writer that is silent for so long may have finished a large record.
const PAUSE_MS: u16 = 50;

#[derive(Clone, Copy, PartialEq, Default)]
enum Method {
    #[default]
    Undecided,
    /// Everything is in the buffer.
    Text,
    Seek,
    Tee,
    Peek,
    /// A terminal gives a line at a time by itself.
    Line,
    Byte,
}

#[derive(Default)]
pub(super) struct Input {
    /// `buffer[start..end]` is unused input.
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    method: Method,
    block: usize,
    /// How many of the bytes before `end` are still in the pipe or the socket.
    copied: usize,
    is_listed: bool,
}

/// Returns to every file and pipe what was read from it and not used.
pub(crate) fn give_back_all() {
    for stream in REGISTRY.with(|registry| registry.read_ahead.take()).iter().filter_map(Weak::upgrade) {
        stream.give_back_input();
        stream.input.borrow_mut().is_listed = false;
    }
}

impl Input {
    pub fn of_text(text: Vec<u8>) -> Self {
        Self { end: text.len(), buffer: text, method: Method::Text, ..Self::default() }
    }

    /// What is left of a stream over a text, which then stops being one.
    pub fn take_text(&mut self) -> Option<Vec<u8>> {
        (self.method == Method::Text).then(|| {
            let Self { mut buffer, start, .. } = std::mem::take(self);
            buffer.split_off(start)
        })
    }

    #[inline(always)]
    pub fn has_read(&self) -> bool {
        self.end > 0
    }

    /// Removes from the pipe all but the last `kept` of the bytes that were only copied.
    fn remove_copied(&mut self, pipe: BorrowedFd<'_>, kept: usize) -> io::Result<()> {
        let mut discarded = [0; 1 << 14];
        while self.copied > kept {
            let mut available: libc::c_int = 0;
            // SAFETY: FIONREAD writes one int. Another reader may have taken the bytes, and then `read` would block.
            Errno::result(unsafe { libc::ioctl(pipe.as_raw_fd(), libc::FIONREAD, &mut available) })?;
            let wanted = (self.copied - kept).min(discarded.len()).min(available as usize);
            self.copied = if wanted == 0 { kept } else { self.copied - read(pipe, &mut discarded[..wanted])?.max(1) };
        }
        Ok(())
    }

    fn copy_from_pipe(&mut self, pipe: BorrowedFd<'_>, wanted: usize) -> io::Result<usize> {
        REGISTRY.with(|registry| {
            let mut scratch = registry.scratch_pipe.borrow_mut();
            let (reader, writer) = match &mut *scratch {
                Some(ends) => ends,
                None => scratch.insert(io::pipe()?),
            };
            self.copied = tee(pipe, &*writer, wanted, SpliceFFlags::empty())?;
            reader.read_exact(&mut self.buffer[self.end..][..self.copied])?;
            Ok(self.copied)
        })
    }

    fn copy_from_socket(&mut self, socket: BorrowedFd<'_>, wanted: usize) -> io::Result<usize> {
        let room = &mut self.buffer[self.end..][..wanted];
        // SAFETY: the call writes no more than `room` holds.
        let count = unsafe { libc::recv(socket.as_raw_fd(), room.as_mut_ptr().cast(), room.len(), libc::MSG_PEEK) };
        self.copied = Errno::result(count)? as usize;
        Ok(self.copied)
    }

    /// Reads more. The caller is about to use all the input that is buffered so far. Gives 0 at the end.
    fn fill(&mut self, descriptor: BorrowedFd<'_>) -> io::Result<usize> {
        self.remove_copied(descriptor, 0)?;
        self.buffer.copy_within(self.start..self.end, 0);
        (self.start, self.end) = (0, self.end - self.start);
        if self.method == Method::Tee && self.block == LARGEST_BLOCK / 2 {
            // Copied bytes take up room in the pipe; with more room, the writer can go on meanwhile.
            let _ = fcntl(descriptor, FcntlArg::F_SETPIPE_SZ(4 * LARGEST_BLOCK as i32));
        }
        self.block = (2 * self.block).clamp(FIRST_BLOCK, LARGEST_BLOCK);
        let wanted = if self.method == Method::Byte { 1 } else { self.block.max(self.end) };
        if self.buffer.len() < self.end + wanted {
            self.buffer.resize(self.end + wanted, 0);
        }
        let count = await_ready(descriptor, PollFlags::POLLIN, || match self.method {
            Method::Tee => self.copy_from_pipe(descriptor, wanted).map_err(|error| match error.kind() {
                io::ErrorKind::Interrupted | io::ErrorKind::WouldBlock => error,
                _ => {
                    self.method = Method::Byte;
                    Errno::EINTR.into()
                }
            }),
            Method::Peek => self.copy_from_socket(descriptor, wanted),
            _ => Ok(read(descriptor, &mut self.buffer[self.end..][..wanted])?),
        })?;
        self.end += count;
        Ok(count)
    }
}

impl Stream {
    pub(super) fn give_back_input(&self) {
        let mut input = self.input.borrow_mut();
        let (Ok(descriptor), unused) = (self.reader(), input.end - input.start) else { return };
        match input.method {
            Method::Seek if unused == 0 || lseek(descriptor, -(unused as libc::off_t), Whence::SeekCur).is_ok() => {
                (input.start, input.end) = (0, 0);
            }
            Method::Tee | Method::Peek => {
                let _ = input.remove_copied(descriptor, unused);
                input.end -= std::mem::take(&mut input.copied);
            }
            _ => {}
        }
        input.block = 0;
    }

    fn fill(self: &Rc<Self>) -> io::Result<usize> {
        let mut input = self.input.borrow_mut();
        if input.method == Method::Text {
            return Ok(0);
        }
        let descriptor = self.reader()?;
        if input.method == Method::Undecided {
            input.method = match self.file().kind {
                libc::S_IFIFO => Method::Tee,
                libc::S_IFSOCK => Method::Peek,
                _ if descriptor.is_terminal() => Method::Line,
                _ if lseek(descriptor, 0, Whence::SeekCur).is_ok() => Method::Seek,
                _ => Method::Byte,
            };
        }
        if !std::mem::replace(&mut input.is_listed, true) {
            REGISTRY.with(|registry| registry.read_ahead.borrow_mut().push(Rc::downgrade(self)));
        }
        input.fill(descriptor)
    }

    /// Adds to the unused input, and gives how much.
    #[cold]
    fn read_more(self: &Rc<Self>, safepoint: &dyn Safepoint) -> Result<io::Result<usize>> {
        if self.input.borrow().buffer.len() > limits::STRING_BYTES {
            return Err(ErrorKind::Overflow.error(format_args!(
                "{}: a line has more than {} bytes",
                self.name,
                limits::STRING_BYTES
            )));
        }
        // What is waited for may be an answer to output that is still in a buffer.
        flush_all(safepoint)?;
        retrying(safepoint, || self.fill())
    }

    /// Whether a read would not have to wait long.
    fn has_more_soon(&self) -> bool {
        let Ok(descriptor) = self.reader() else { return false };
        self.input.borrow_mut().remove_copied(descriptor, 0).is_ok()
            && poll(&mut [PollFd::new(descriptor, PollFlags::POLLIN)], PAUSE_MS) == Ok(1)
    }

    #[inline(always)]
    fn unused_bytes(&self) -> usize {
        let input = self.input.borrow();
        input.end - input.start
    }

    /// The encoding of the unused input, if reading a line has taken the mark that named it.
    pub fn encoding(&self) -> Option<WideEncoding> {
        match self.line_format.get() {
            LineFormat::Wide { encoding, .. } => Some(encoding),
            _ => None,
        }
    }

    /// All of a stream that is about to close.
    pub fn read_to_end(self: Rc<Self>, safepoint: &dyn Safepoint) -> Result<io::Result<Vec<u8>>> {
        loop {
            match self.read_more(safepoint)? {
                Ok(0) => break,
                Ok(_) => {}
                Err(error) => return Ok(Err(error)),
            }
        }
        let Input { mut buffer, start, end, .. } = self.input.take();
        buffer.truncate(end);
        buffer.drain(..start);
        Ok(Ok(buffer))
    }
}

impl Port {
    /// Shows `take` the unused input, with more each time, until it gives how many bytes it used and a result.
    /// Its second argument says that no more will come; if it gives nothing even then, so does this.
    #[inline(always)]
    pub fn read<T>(
        &self,
        safepoint: &dyn Safepoint,
        take: impl FnMut(&[u8], bool) -> Option<(usize, T)>,
    ) -> Result<Option<T>> {
        self.read_refilling(take, || self.meets_end(safepoint))
    }

    /// As `read`, for a `take` that starts afresh each time. To keep that linear, it is shown a large record again only
    /// when that has doubled, or the writer has paused.
    #[inline(always)]
    pub fn read_record<T>(
        &self,
        safepoint: &dyn Safepoint,
        take: impl FnMut(&[u8], bool) -> Option<(usize, T)>,
    ) -> Result<Option<T>> {
        self.read_refilling(take, || {
            let tried = self.stream.unused_bytes();
            let mut is_last = self.meets_end(safepoint)?;
            while !is_last
                && tried > LARGE_RECORD
                && self.stream.unused_bytes() < 2 * tried
                && self.stream.has_more_soon()
            {
                is_last = self.meets_end(safepoint)?;
            }
            Ok(is_last)
        })
    }

    /// `refill` reads more, and tells whether it has met the end.
    #[inline(always)]
    fn read_refilling<T>(
        &self,
        mut take: impl FnMut(&[u8], bool) -> Option<(usize, T)>,
        refill: impl Fn() -> Result<bool>,
    ) -> Result<Option<T>> {
        let mut is_last = false;
        loop {
            let result = self.read_buffered(|unused| take(unused, is_last));
            if result.is_some() || is_last {
                return Ok(result);
            }
            is_last = refill()?;
        }
    }

    /// Shows `take` the input that has been read and not used, once.
    #[inline(always)]
    pub fn read_buffered<T>(&self, take: impl FnOnce(&[u8]) -> Option<(usize, T)>) -> Option<T> {
        let mut input = self.stream.input.borrow_mut();
        let unused = &input.buffer[input.start..input.end];
        let (used, result) = take(unused)?;
        if self.kind() == Kind::Chars {
            self.line.set(self.line.get() + unused[..used].iter().filter(|&&byte| byte == b'\n').count());
        }
        input.start += used;
        Some(result)
    }

    /// Reads more, and says whether there was none.
    fn meets_end(&self, safepoint: &dyn Safepoint) -> Result<bool> {
        Ok(self.stream.read_more(safepoint)?.map_err(|error| io_error(&self.stream.name, &error))? == 0)
    }

    /// All that is left, as one string. It is gathered a block at a time, so it is in memory only once.
    pub fn read_rest(&self, safepoint: &dyn Safepoint) -> Result<Value> {
        let mut text = StringBuilder::with_capacity(self.stream.file_size().unwrap_or(0).min(limits::STRING_BYTES));
        let take = |text: &mut StringBuilder, bytes: &[u8]| {
            text.push(bytes);
            (!bytes.is_empty()).then_some((bytes.len(), ()))
        };
        while self.read(safepoint, |bytes, _| take(&mut text, bytes))?.is_some() {
            limits::check_size(text.bytes().len(), limits::STRING_BYTES, "bytes")?;
        }
        Ok(text.finish())
    }

    /// The next line, without its end.
    #[inline]
    pub fn read_line(&self, safepoint: &dyn Safepoint) -> Result<Option<Value>> {
        let mut searched = 0;
        self.line.set(self.line.get() + 1);
        self.read(safepoint, |text, is_last| {
            // A signal handler may have read from the stream in between.
            let from = std::mem::replace(&mut searched, text.len()).min(text.len());
            if self.stream.line_format.get() != LineFormat::Plain {
                return self.decode_line(text, from, is_last);
            }
            plain_line(text, from, is_last).map(|(used, line)| (used, Value::string(line)))
        })
    }

    #[cold]
    fn decode_line(&self, text: &[u8], from: usize, is_last: bool) -> Option<(usize, Value)> {
        let mut format = self.stream.line_format.get();
        let (used, line) = format.line(text, from, is_last)?;
        self.stream.line_format.set(format);
        Some((used, Value::string(&line)))
    }
}
