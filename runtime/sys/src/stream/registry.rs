//! What the process must know of all its streams at once.
//!
//! It is a global because a stream that is dropped, a fatal signal and a failed allocation all need it, and none of
//! them has a caller to ask.

use std::cell::RefCell;
use std::io::{self, PipeReader, PipeWriter};
use std::mem::ManuallyDrop;
use std::rc::{Rc, Weak};

use super::Stream;

pub(crate) struct Registry {
    /// The streams that may have output waiting. The one that was written last is last.
    pub(super) unflushed: RefCell<Vec<Weak<Stream>>>,
    /// The streams that may have read ahead.
    pub(super) read_ahead: RefCell<Vec<Weak<Stream>>>,
    /// The captures in progress, innermost last.
    pub(super) captures: RefCell<Vec<Rc<Stream>>>,
    /// The name and the error of a file that closed with its last reference, where nothing could raise it.
    pub(super) deferred_error: RefCell<Option<(Box<str>, io::Error)>>,
    /// Where `tee(2)` puts its copy.
    pub(super) scratch_pipe: RefCell<Option<(PipeReader, PipeWriter)>>,
}

thread_local! {
    /// It is never dropped, so it can be used while the thread ends, and its first use allocates nothing.
    pub(crate) static REGISTRY: ManuallyDrop<Registry> = const { ManuallyDrop::new(Registry::new()) };
}

impl Registry {
    const fn new() -> Self {
        Self {
            unflushed: RefCell::new(Vec::new()),
            read_ahead: RefCell::new(Vec::new()),
            captures: RefCell::new(Vec::new()),
            deferred_error: RefCell::new(None),
            scratch_pipe: RefCell::new(None),
        }
    }

    /// Gives every capture a pipe, since the child may write to any of them. The streams have been handed over.
    pub fn before_fork(&self) -> io::Result<()> {
        self.captures.borrow().iter().try_for_each(|stream| stream.open_capture_pipe())
    }

    /// Gives up, in the child, what only the parent may use.
    pub fn after_fork_in_child(&self) {
        // Every field is named, so that a new one cannot be forgotten here. Handing over has emptied the last three.
        let Self { captures, scratch_pipe, unflushed: _, read_ahead: _, deferred_error: _ } = self;
        // The parent reads the captures. To the child they are pipes like any other.
        for stream in captures.take() {
            stream.output.take();
        }
        scratch_pipe.take();
    }

    #[inline]
    pub(super) fn was_written_last(&self, stream: &Rc<Stream>) -> bool {
        self.unflushed.borrow().last().map(Weak::as_ptr) == Some(Rc::as_ptr(stream))
    }

    pub(super) fn mark_written_last(&self, stream: &Rc<Stream>) {
        self.mark_flushed(stream);
        self.unflushed.borrow_mut().push(Rc::downgrade(stream));
    }

    pub(super) fn mark_flushed(&self, stream: &Rc<Stream>) {
        self.unflushed.borrow_mut().retain(|other| other.strong_count() > 0 && other.as_ptr() != Rc::as_ptr(stream));
    }

    pub(super) fn find_unflushed(&self, is_wanted: impl Fn(&Stream) -> bool) -> Option<Rc<Stream>> {
        self.unflushed.borrow().iter().filter_map(Weak::upgrade).find(|stream| is_wanted(stream))
    }
}
