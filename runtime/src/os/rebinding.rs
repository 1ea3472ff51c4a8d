//! Rebinding `STDIN`, `STDOUT` and `STDERR`, and letting go of what they held.
//!
//! A redirection only rebinds a variable, so the descriptor behind it stays open. Where the old binding will never come
//! back, that would keep the reader of a pipe waiting for nothing.

use std::cell::{Cell, RefCell};
use std::os::fd::RawFd;
use std::rc::{Rc, Weak};

use super::stream::{plug, point_at};
use super::{AsPort, Port, Stream};
use crate::code::tree::{Expr, Node, Pattern};
use crate::error::Result;
use crate::value::{Symbol, Value};
use crate::vm::Vm;

/// A job looks at no more values than this for what refers to a stream. With more data, it keeps its streams.
const MOST_SEARCHED: usize = 1 << 18;

#[derive(Default)]
pub(super) struct Rebindings {
    /// The streams of the `with_streams` calls in progress, each with the number of its variable.
    bound: RefCell<Vec<(usize, Weak<Stream>)>>,
    /// Which of the descriptors 0, 1 and 2 have lost their own stream, and are copies of what their variable holds.
    is_copy: [Cell<bool>; 3],
}

fn descriptors_of(ports: &[Value]) -> Vec<RawFd> {
    ports.iter().filter_map(Value::as_port).filter_map(|port| port.stream.raw_descriptor()).collect()
}

impl Vm {
    /// Runs something with `STDIN` and `STDOUT` bound to these streams, where they are given.
    pub(crate) fn with_streams<T>(&self, streams: [Option<Value>; 2], run: impl FnOnce() -> T) -> T {
        let bound = &self.processes.rebindings.bound;
        let outer = bound.borrow().len();
        let mut hidden = Vec::new();
        for (number, stream) in streams.into_iter().enumerate() {
            let Some(stream) = stream else { continue };
            if let Some(port) = stream.as_port() {
                bound.borrow_mut().push((number, Rc::downgrade(&port.stream)));
            }
            let name = self.names.streams[number];
            hidden.push((name, name.replace_raw(stream)));
        }
        let result = run();
        for (name, value) in hidden {
            name.replace_raw(value);
        }
        bound.borrow_mut().truncate(outer);
        result
    }

    /// Sets the three variables, and closes those of the process's own streams that nothing refers to any more.
    pub(crate) fn set_streams(&self, streams: &[Value]) -> Result<()> {
        self.hand_over_streams()?;
        let standard = |name: Symbol| {
            let stream = name.get().as_port()?.stream.clone();
            Some((stream.standard_number()?, Rc::downgrade(&stream)))
        };
        let replaced = self.names.streams.map(standard);
        for (name, stream) in self.names.streams.into_iter().zip(streams) {
            name.set(stream.clone());
        }
        // The prompt goes on using them.
        if self.jobs.has_terminal() {
            return Ok(());
        }
        let is_copy = &self.processes.rebindings.is_copy;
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

    /// What the three variables will hold in a body, which may start with redirections such as `2>&1`.
    fn streams_within(&self, mut body: &Expr) -> [Value; 3] {
        let number = |name: &Symbol| self.names.streams.iter().position(|stream| stream == name);
        let mut streams = self.names.streams.map(Symbol::get);
        loop {
            body = match &body.node {
                Node::Sequence(forms) if forms.len() == 1 => &forms[0].0,
                Node::Let { bindings, body } => {
                    let [(Pattern::Name(target), Expr { node: Node::Variable(source), .. })] = bindings.as_slice()
                    else {
                        return streams;
                    };
                    let (Some(target), Some(source)) = (number(target), number(source)) else { return streams };
                    streams[target] = streams[source].clone();
                    body
                }
                _ => return streams,
            };
        }
    }

    /// For a job that has only `thunk` left to run: points each descriptor that a redirection has hidden, and that
    /// nothing else leads to, at the stream that took its place. Reference counts cannot tell which those are, since
    /// they include the frames of the parent.
    pub(super) fn release_hidden_streams(&self, thunk: &Value, body: &Expr) -> Result<()> {
        let streams = self.streams_within(body);
        let mut hidden = vec![(0, libc::STDIN_FILENO), (1, libc::STDOUT_FILENO), (2, libc::STDERR_FILENO)];
        for (number, stream) in self.processes.rebindings.bound.borrow().iter() {
            if let Some(descriptor) = stream.upgrade().and_then(|stream| stream.raw_descriptor()) {
                hidden.push((*number, descriptor));
            }
        }
        let in_use = descriptors_of(&streams);
        hidden.retain(|(_, descriptor)| !in_use.contains(descriptor));
        if hidden.is_empty() {
            return Ok(());
        }
        self.hand_over_streams()?;
        let variables = Symbol::all().filter(|name| !self.names.streams.contains(name)).map(Symbol::get);
        let roots = variables.chain(Symbol::all().map(Symbol::function)).chain([thunk.clone()]).collect();
        let Some(ports) = Value::reachable_ports(roots, MOST_SEARCHED) else { return Ok(()) };
        let reachable = descriptors_of(&ports);
        for (number, descriptor) in hidden {
            if !reachable.contains(&descriptor)
                && let Some(successor) = streams[number].as_port().and_then(Port::descriptor)
            {
                let _ = point_at(descriptor, successor);
                if let Some(is_copy) = self.processes.rebindings.is_copy.get(descriptor as usize) {
                    is_copy.set(true);
                }
            }
        }
        Ok(())
    }
}
