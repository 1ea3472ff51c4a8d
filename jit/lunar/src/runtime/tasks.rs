//! Fibers and threads. Every function runs in a fiber, and each thread gives its fibers turns.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use corosensei::stack::{DefaultStack, Stack};
use corosensei::{Coroutine, CoroutineResult, Yielder};
use shino_runtime::ErrorKind;
use shino_runtime::source::Position;
use shino_sys::{cause, signals};

use super::object::Owned;
use super::{Done, Entry, Fault, Operation, containers, streams};
use crate::types::{Kind, Signature, Type};

/// The stack of a thread's first fiber, and of each other one. Pages are touched only as calls nest.
const FIRST_STACK_BYTES: usize = 64 << 20;
const STACK_BYTES: usize = 1 << 20;
/// Kept free for one compiled frame, the runtime and C functions.
const STACK_RESERVE: usize = 256 << 10;
pub const FRAME_BYTES: usize = 64 << 10;
/// How soon a thread that waits notices a signal.
const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// The output that other threads may have waiting for the shell's.
const BACKLOG_BYTES: usize = 1 << 24;

/// A panic aborts the process, so no lock is left poisoned.
pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// What the threads of one call from shino share.
#[derive(Default)]
pub struct World {
    state: Mutex<State>,
    changed: Condvar,
    is_ending: AtomicBool,
    output: Mutex<Vec<u8>>,
}

#[derive(Default)]
struct State {
    /// Counts the events that a fiber might be waiting for.
    version: u64,
    running: usize,
    sleeping: usize,
    /// The threads that can do nothing until the version changes.
    stuck: usize,
    is_deadlocked: bool,
    fault: Option<Fault>,
    threads: Vec<JoinHandle<()>>,
}

/// A function with its arguments.
pub struct Job {
    pub entry: Entry,
    pub closure: Option<Owned>,
    pub arguments: Vec<Owned>,
    pub signature: &'static Signature,
}

/// Why a fiber has stopped.
enum Pause {
    Turn,
    Waiting(Option<Instant>),
    /// The shell has output or a signal to see to. `true` asks it to flush its output.
    Shell(bool),
}

/// A callback into the shell, to be called only on the shell's thread. It writes the output, flushes it if asked, and
/// runs signal handlers. It returns false if the program must stop.
pub type Shell<'a> = &'a mut dyn FnMut(&[u8], bool) -> bool;

type Fiber = Coroutine<(), Pause, Option<Vec<Owned>>>;
type Spawned = std::rc::Rc<RefCell<Vec<Fiber>>>;

/// A running fiber. Compiled code reads the first two fields.
#[repr(C)]
pub struct Task<'a> {
    pub stack_floor: usize,
    pub has_failed: Cell<bool>,
    pub world: Arc<World>,
    fault: RefCell<Option<Fault>>,
    yielder: &'a Yielder<(), Pause>,
    spawned: Spawned,
    has_shell: bool,
}

impl World {
    pub fn announce(&self) {
        let mut state = locked(&self.state);
        (state.version, state.stuck) = (state.version + 1, 0);
        if state.sleeping > 0 {
            self.changed.notify_all();
        }
    }

    /// Stops every fiber at its next call, loop or wait. The first fault is the one that is reported.
    fn end(&self, fault: Option<Fault>) {
        let mut state = locked(&self.state);
        state.fault = state.fault.take().or(fault);
        drop(state);
        self.is_ending.store(true, Ordering::SeqCst);
        signals::request_safepoint();
        self.announce();
    }

    /// Sleeps a while, unless something has happened since `version`. `is_stuck` is for a wait with no end of its own.
    fn sleep(&self, version: u64, deadline: Option<Instant>, is_stuck: bool) {
        let mut state = locked(&self.state);
        if state.version != version {
            return;
        } else if is_stuck && state.stuck + 1 == state.running {
            state.is_deadlocked = true;
            return;
        }
        (state.stuck, state.sleeping) = (state.stuck + usize::from(is_stuck), state.sleeping + 1);
        let time = deadline
            .map_or(POLL_INTERVAL, |deadline| deadline.saturating_duration_since(Instant::now()).min(POLL_INTERVAL));
        state = self.changed.wait_timeout(state, time).unwrap_or_else(PoisonError::into_inner).0;
        state.stuck -= usize::from(is_stuck && state.version == version);
        state.sleeping -= 1;
    }

    fn serve(&self, shell: &mut Option<Shell<'_>>, flushes: bool) {
        let Some(shell) = shell else { return };
        let output = std::mem::take(&mut *locked(&self.output));
        // The shell's safepoint clears the request, so it is repeated for the other threads.
        if !shell(&output, flushes) || self.is_ending.load(Ordering::SeqCst) {
            self.end(None);
        }
    }

    fn fiber(self: &Arc<Self>, job: Job, bytes: usize, spawned: &Spawned, has_shell: bool) -> Done<Fiber> {
        let no_stack =
            |error| Fault::new(ErrorKind::SystemCall, format_args!("no stack for a fiber: {}", cause(&error)));
        let (stack, world, spawned) = (DefaultStack::new(bytes).map_err(no_stack)?, self.clone(), spawned.clone());
        let stack_floor = stack.limit().get() + STACK_RESERVE;
        Ok(Coroutine::with_stack(stack, move |yielder, ()| {
            Task { stack_floor, has_failed: false.into(), world, fault: None.into(), yielder, spawned, has_shell }
                .run(job)
        }))
    }

    /// Runs a job and all the fibers that it starts on this thread, and gives the job's results.
    fn schedule(self: &Arc<Self>, job: Job, shell: &mut Option<Shell<'_>>) -> Option<Vec<Owned>> {
        let (spawned, mut results) = (Spawned::default(), None);
        let first =
            self.fiber(job, FIRST_STACK_BYTES, &spawned, shell.is_some()).map_err(|fault| self.end(Some(fault)));
        let mut fibers = VecDeque::from_iter(first.map(|fiber| (fiber, true)));
        while !fibers.is_empty() {
            let (version, mut waits, round) = (locked(&self.state).version, Vec::new(), fibers.len());
            for _ in 0..round {
                let Some((mut fiber, is_first)) = fibers.pop_front() else { break };
                let mut stop = fiber.resume(());
                while let CoroutineResult::Yield(Pause::Shell(flushes)) = stop {
                    self.serve(shell, flushes);
                    stop = fiber.resume(());
                }
                fibers.extend(spawned.borrow_mut().drain(..).map(|fiber| (fiber, false)));
                match stop {
                    CoroutineResult::Return(given) if is_first => results = given,
                    CoroutineResult::Return(_) => {}
                    CoroutineResult::Yield(pause) => {
                        waits.extend(if let Pause::Waiting(deadline) = pause { Some(deadline) } else { None });
                        fibers.push_back((fiber, is_first));
                    }
                }
            }
            if waits.len() == round && fibers.len() == round {
                self.serve(shell, false);
                let deadline = waits.into_iter().flatten().min();
                self.sleep(version, deadline, deadline.is_none());
            }
        }
        locked(&self.state).running -= 1;
        self.announce();
        results
    }

    /// Runs a job until every fiber and thread has ended. The fault is `None` if the shell has stopped it.
    pub fn run(job: Job, shell: Shell<'_>) -> Result<Vec<Owned>, Option<Fault>> {
        let (world, mut shell) = (Arc::new(Self::default()), Some(shell));
        locked(&world.state).running = 1;
        let results = world.schedule(job, &mut shell);
        loop {
            let is_over = locked(&world.state).running == 0;
            world.serve(&mut shell, false);
            let State { version, running, .. } = *locked(&world.state);
            if is_over {
                break;
            } else if running > 0 {
                world.sleep(version, None, false);
            }
        }
        let State { fault, threads, .. } = std::mem::take(&mut *locked(&world.state));
        threads.into_iter().for_each(|thread| _ = thread.join());
        results.filter(|_| !world.is_ending.load(Ordering::SeqCst)).ok_or(fault)
    }
}

impl Task<'_> {
    fn run(self, Job { entry, closure, arguments, signature }: Job) -> Option<Vec<Owned>> {
        self.check_world().ok()?;
        let mut words: Vec<_> = arguments.into_iter().map(Owned::into_word).collect();
        words.resize(words.len().max(signature.results.len()), 0);
        // SAFETY: the words are the function's arguments, and it leaves its results in their place unless it fails.
        unsafe {
            if !entry(&self, closure.as_ref().map_or(0, Owned::word), words.as_mut_ptr()) {
                return Some(containers::adopt(&words, signature.results.iter().copied()));
            }
        }
        self.world.end(self.fault.take());
        None
    }

    /// Once the program is ending, later faults are only its consequences.
    pub fn fail(&self, fault: Fault) {
        self.has_failed.set(true);
        if !self.world.is_ending.swap(true, Ordering::SeqCst) {
            self.fault.replace(Some(fault));
        }
    }

    pub fn note_passage(&self, function: &'static str, position: Option<Position>) {
        if let Some(fault) = &mut *self.fault.borrow_mut() {
            fault.trace.extend(position.map(|position| (function, position)));
        }
    }

    fn check_world(&self) -> Done<()> {
        if self.world.is_ending.load(Ordering::SeqCst) {
            Err(Fault::new(ErrorKind::Context, "stopped"))
        } else {
            Ok(())
        }
    }

    fn pause(&self, pause: Pause) -> Done<()> {
        if self.has_shell || !matches!(pause, Pause::Shell(_)) {
            self.yielder.suspend(pause);
        }
        self.check_world()
    }

    /// Lets others run until `is_done`, or the deadline. They get a turn even if that has passed.
    pub fn wait_for(&self, deadline: Option<Instant>, what: &str, mut is_done: impl FnMut() -> bool) -> Done<()> {
        while !is_done() {
            if locked(&self.world.state).is_deadlocked {
                let message = format_args!("deadlock: this {what} waits, and so does every other fiber and thread");
                return Err(Fault::new(ErrorKind::Context, message));
            }
            self.pause(Pause::Waiting(deadline))?;
            if deadline.is_some_and(|deadline| Instant::now() >= deadline) {
                break;
            }
        }
        Ok(())
    }

    pub fn write(&self, text: &str) -> Done<()> {
        locked(&self.world.output).extend(text.as_bytes());
        if self.has_shell {
            return self.pause(Pause::Shell(false));
        }
        signals::request_safepoint();
        while locked(&self.world.output).len() > BACKLOG_BYTES {
            self.pause(Pause::Waiting(Some(Instant::now() + POLL_INTERVAL)))?;
        }
        Ok(())
    }

    /// Writes out what has been printed, before C prints too.
    pub fn flush(&self) -> Done<()> {
        self.pause(Pause::Shell(true))
    }
}

/// Called at a function or a loop when the shell asks for a safepoint.
pub extern "C" fn safepoint(task: &Task<'_>) {
    let _ = task.pause(Pause::Shell(false)).map_err(|fault| task.fail(fault));
}

pub fn give_way() -> Operation {
    Operation::new(|task, _| task.pause(Pause::Turn).map(|()| 0))
}

/// # Safety
/// The caller gives up the words: a closure of this signature, and its arguments after the first `skipped`.
unsafe fn job(words: &[u64], function: &'static Kind, signature: &'static Signature, skipped: usize) -> Job {
    // SAFETY: as the caller promises. A closure starts with its entry.
    unsafe {
        let closure = Some(Owned::new(words[0], Type::of(function)));
        let arguments = containers::adopt(&words[1..], signature.parameters[skipped..].iter().copied());
        Job { entry: *(words[0] as *const Entry), closure, arguments, signature }
    }
}

pub fn start_fiber(function: &'static Kind, signature: &'static Signature) -> Operation {
    Operation::new(move |task, words| {
        // SAFETY: the checker gives up a closure and its arguments.
        let job = unsafe { job(words, function, signature, 0) };
        let fiber = task.world.fiber(job, STACK_BYTES, &task.spawned, task.has_shell)?;
        task.spawned.borrow_mut().push(fiber);
        Ok(0)
    })
}

/// Gives the writer of the thread's queue. With `takes_reader`, the function's first argument is the reader.
pub fn start_thread(
    function: &'static Kind,
    signature: &'static Signature,
    queue: ([&'static Kind; 2], usize),
    takes_reader: bool,
) -> Operation {
    Operation::new(move |task, words| {
        // SAFETY: the checker gives up a closure and its arguments.
        let mut job = unsafe { job(words, function, signature, takes_reader.into()) };
        let [reader, writer] = streams::open(task, queue.0, queue.1)?;
        let arguments = takes_reader.then_some(reader).into_iter().chain(job.arguments).zip(&signature.parameters);
        job.arguments = arguments.map(|(argument, &ty)| argument.isolated(ty)).collect::<Done<_>>()?;
        job.closure = job.closure.map(Owned::unshared).transpose()?;
        let world = task.world.clone();
        locked(&world.state).running += 1;
        let thread = std::thread::Builder::new().spawn(move || drop(world.schedule(job, &mut None)));
        let mut state = locked(&task.world.state);
        state.running -= usize::from(thread.is_err());
        state.threads.retain(|thread| !thread.is_finished());
        let refused =
            |error| Fault::new(ErrorKind::SystemCall, format_args!("cannot start a thread: {}", cause(&error)));
        state.threads.push(thread.map_err(refused)?);
        Ok(writer.into_word())
    })
}
