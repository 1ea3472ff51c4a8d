//! The variables that hold the standard streams, and closing what they no longer hold.
//!
//! A redirection only rebinds a variable, so the descriptor behind it stays open. Where the old binding will never come
//! back, that would keep the reader of a pipe waiting for nothing.

use std::cell::{Cell, RefCell};
use std::os::fd::RawFd;
use std::rc::{Rc, Weak};

use shino_value::error::{Result, expected};
use shino_value::layout::Kind;
use shino_value::{Symbol, Value};

use super::{AsPort, Port, Stream, hand_over, plug, point_at, standard_streams};
use crate::{Safepoint, io_error};

/// A job looks at no more values than this for what refers to a stream. With more data, it keeps its streams.
const MOST_SEARCHED: usize = 1 << 18;

/// `STDIN`, `STDOUT` and `STDERR`.
pub struct StreamVariables {
    names: [Symbol; 3],
    /// The streams of the `redirecting` calls in progress, each with the number of its variable.
    bound: RefCell<Vec<(usize, Weak<Stream>)>>,
    /// Which of the descriptors 0, 1 and 2 have lost their own stream, and are copies of what their variable holds.
    is_copy: [Cell<bool>; 3],
}

fn descriptors_of(ports: &[Value]) -> Vec<RawFd> {
    ports.iter().filter_map(Value::as_port).filter_map(|port| port.stream.raw_descriptor()).collect()
}

impl StreamVariables {
    /// Sets the variables to the process's own streams.
    pub fn inherit(names: [Symbol; 3]) -> Self {
        for (name, stream) in names.into_iter().zip(standard_streams()) {
            name.set(stream);
        }
        Self { names, bound: RefCell::default(), is_copy: Default::default() }
    }

    /// Writes to the stream in variable `number` what `write` appends, or nothing if it fails.
    #[inline]
    pub fn write(
        &self,
        safepoint: &dyn Safepoint,
        number: usize,
        write: impl FnOnce(&mut Vec<u8>) -> Result<()>,
    ) -> Result<()> {
        let value = self.names[number].get();
        match value.as_port() {
            Some(port) if port.kind() == Kind::File => port.stream.write(safepoint, write),
            _ => Err(expected(&format!("a file in {}", self.names[number]), &value)),
        }
    }

    /// The descriptors that a program is to get as its 0, 1 and 2.
    pub(crate) fn for_program(&self, safepoint: &dyn Safepoint) -> Result<[RawFd; 3]> {
        hand_over(safepoint)?;
        let mut streams = [0; 3];
        for (number, variable) in self.names.into_iter().enumerate() {
            let value = variable.get();
            let stream = &value.as_port().ok_or_else(|| expected(&format!("a stream in {variable}"), &value))?.stream;
            streams[number] = stream.for_program(number).map_err(|error| io_error(&stream.name, &error))?;
        }
        Ok(streams)
    }

    /// Runs something with `STDIN` and `STDOUT` bound to these streams, where they are given.
    pub fn redirecting<T>(&self, streams: [Option<Value>; 2], run: impl FnOnce() -> T) -> T {
        let bound = &self.bound;
        let outer = bound.borrow().len();
        let mut hidden = Vec::new();
        for (number, stream) in streams.into_iter().enumerate() {
            let Some(stream) = stream else { continue };
            if let Some(port) = stream.as_port() {
                bound.borrow_mut().push((number, Rc::downgrade(&port.stream)));
            }
            let name = self.names[number];
            hidden.push((name, name.replace_raw(stream)));
        }
        let result = run();
        for (name, value) in hidden {
            name.replace_raw(value);
        }
        bound.borrow_mut().truncate(outer);
        result
    }

    /// Sets the three variables. Those of the process's own streams that nothing refers to any more are closed, unless
    /// a prompt goes on using them.
    pub fn set(&self, safepoint: &dyn Safepoint, streams: &[Value], has_prompt: bool) -> Result<()> {
        hand_over(safepoint)?;
        let standard = |name: Symbol| {
            let stream = name.get().as_port()?.stream.clone();
            Some((stream.standard_number()?, Rc::downgrade(&stream)))
        };
        let replaced = self.names.map(standard);
        for (name, stream) in self.names.into_iter().zip(streams) {
            name.set(stream.clone());
        }
        if has_prompt {
            return Ok(());
        }
        let is_copy = &self.is_copy;
        for (number, _) in replaced.into_iter().flatten().filter(|(_, stream)| stream.strong_count() == 0) {
            if number == libc::STDERR_FILENO {
                // The shell's own messages go there.
                is_copy[2].set(true);
            } else {
                let _ = plug(number);
            }
        }
        for (number, stream) in streams.iter().enumerate().take(is_copy.len()) {
            if is_copy[number].get()
                && let Some(successor) = stream.as_port().and_then(Port::descriptor)
            {
                let _ = point_at(number as RawFd, successor);
            }
        }
        Ok(())
    }

    /// For a job that has only `thunk` left to run, with `streams`: points each descriptor that a redirection has
    /// hidden, and that nothing else leads to, at the stream that took its place. Reference counts cannot tell which
    /// those are, since they include the frames of the parent.
    pub fn release_hidden(&self, safepoint: &dyn Safepoint, thunk: &Value, streams: [Value; 3]) -> Result<()> {
        let mut hidden = vec![(0, libc::STDIN_FILENO), (1, libc::STDOUT_FILENO), (2, libc::STDERR_FILENO)];
        for (number, stream) in self.bound.borrow().iter() {
            if let Some(descriptor) = stream.upgrade().and_then(|stream| stream.raw_descriptor()) {
                hidden.push((*number, descriptor));
            }
        }
        let in_use = descriptors_of(&streams);
        hidden.retain(|(_, descriptor)| !in_use.contains(descriptor));
        if hidden.is_empty() {
            return Ok(());
        }
        hand_over(safepoint)?;
        let variables = Symbol::all().filter(|name| !self.names.contains(name)).map(Symbol::get);
        let roots = variables.chain(Symbol::all().map(Symbol::function)).chain([thunk.clone()]).collect();
        let Some(ports) = Value::reachable_ports(roots, MOST_SEARCHED) else { return Ok(()) };
        let reachable = descriptors_of(&ports);
        for (number, descriptor) in hidden {
            if !reachable.contains(&descriptor)
                && let Some(successor) = streams[number].as_port().and_then(Port::descriptor)
            {
                let _ = point_at(descriptor, successor);
                if let Some(is_copy) = self.is_copy.get(descriptor as usize) {
                    is_copy.set(true);
                }
            }
        }
        Ok(())
    }
}
