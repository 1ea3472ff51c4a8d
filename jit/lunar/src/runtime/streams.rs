//! Bounded streams, with one reader and any number of holders of the writer.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use shino_runtime::ErrorKind;

use super::object::{Object, Owned};
use super::tasks::{World, locked};
use super::{Done, Fault, Operation, Task, containers};
use crate::types::{Kind, Type};

struct Stream {
    world: Arc<World>,
    item: Type,
    capacity: usize,
    queue: Mutex<Queue>,
}

#[derive(Default)]
struct Queue {
    items: VecDeque<u64>,
    has_lost_reader: bool,
    has_lost_writer: bool,
}

/// The content of a reader or a writer. It is only `None` while its object is being made.
pub struct End(Option<Box<(Arc<Stream>, bool)>>);

impl End {
    /// Closes this end. Returns the queued objects that can no longer be read, for the caller to release.
    pub fn close(self) -> Vec<u64> {
        let Some((stream, is_reader)) = self.0.map(|end| *end) else { return Vec::new() };
        let unread = {
            let mut queue = locked(&stream.queue);
            *if is_reader { &mut queue.has_lost_reader } else { &mut queue.has_lost_writer } = true;
            if is_reader && stream.item.is_object() { std::mem::take(&mut queue.items).into() } else { Vec::new() }
        };
        stream.world.announce();
        unread
    }
}

/// # Safety
/// `word` is a live reader or writer.
unsafe fn stream_of<'a>(word: u64) -> &'a Stream {
    // SAFETY: as the caller promises. An end never changes, so threads may share it.
    &unsafe { &*(word as *const End) }.0.as_ref().expect("a finished end").0
}

/// A reader and a writer.
pub fn open(task: &Task<'_>, [reader, writer]: [&'static Kind; 2], capacity: usize) -> Done<[Owned; 2]> {
    let stream =
        Arc::new(Stream { world: task.world.clone(), item: reader.parts()[0], capacity, queue: Mutex::default() });
    let end = |kind, is_reader| {
        // SAFETY: `owned` keeps the object alive, and its end is written next.
        let (object, owned) = unsafe { Object::blank(kind) }?;
        // SAFETY: the kind holds an `End`, for which zeros are `None`.
        *unsafe { object.content() } = End(Some(Box::new((stream.clone(), is_reader))));
        Ok(owned)
    };
    Ok([end(reader, true)?, end(writer, false)?])
}

pub fn make(kinds: [&'static Kind; 2], capacity: usize) -> Operation {
    Operation::new(move |task, words| {
        let [reader, writer] = open(task, kinds, capacity)?;
        words[1] = writer.into_word();
        Ok(reader.into_word())
    })
}

/// Waits for room. Gives whether the reader is still there; if not, the item is dropped.
pub fn push() -> Operation {
    Operation::new(|task, words| {
        // SAFETY: the checker passes a writer, and gives up an item of its type.
        let (stream, item) = unsafe { (stream_of(words[0]), Owned::new(words[1], stream_of(words[0]).item)) };
        let mut item = Some(item.isolated(stream.item)?);
        task.wait_for(None, "push!", || {
            let mut queue = locked(&stream.queue);
            if !queue.has_lost_reader && queue.items.len() < stream.capacity {
                queue.items.extend(item.take().map(Owned::into_word));
            }
            queue.has_lost_reader || item.is_none()
        })?;
        stream.world.announce();
        Ok(item.is_none().into())
    })
}

impl Stream {
    /// Waits until there is an item, the writer is gone, or the time is up. Gives whether there is one.
    fn has_item(&self, task: &Task<'_>, deadline: Option<Instant>) -> Done<bool> {
        task.wait_for(deadline, "pop!", || {
            let queue = locked(&self.queue);
            queue.has_lost_writer || !queue.items.is_empty()
        })?;
        Ok(!locked(&self.queue).items.is_empty())
    }

    fn pop(&self, task: &Task<'_>, deadline: Option<Instant>) -> Done<Option<u64>> {
        self.has_item(task, deadline)?;
        let item = locked(&self.queue).items.pop_front();
        Ok(item.inspect(|_| self.world.announce()))
    }
}

pub fn has_more() -> Operation {
    // SAFETY: the checker passes a reader.
    Operation::new(|task, words| unsafe { stream_of(words[0]) }.has_item(task, None).map(u64::from))
}

pub fn pop() -> Operation {
    let ended = || Fault::new(ErrorKind::Io, "the stream is empty, and its writer is gone; test it with more? first");
    // SAFETY: the checker passes a reader.
    Operation::new(move |task, words| unsafe { stream_of(words[0]) }.pop(task, None)?.ok_or_else(ended))
}

/// Gives an item and true, or zero and false.
pub fn pop_within() -> Operation {
    Operation::new(|task, words| {
        // SAFETY: the checker passes a reader.
        let stream = unsafe { stream_of(words[0]) };
        let item =
            stream.pop(task, Instant::now().checked_add(Duration::from_millis((words[1] as i64).max(0) as u64)))?;
        words[1] = item.is_some().into();
        match item {
            // SAFETY: the checker allows a timeout only for items that have a zero value.
            None if stream.item.is_object() => unsafe { containers::build(stream.item.kind, Vec::new()) },
            item => Ok(item.unwrap_or(0)),
        }
    })
}
