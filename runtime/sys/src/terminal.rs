//! Who has the terminal, when the shell is interactive.
//!
//! A foreground program or pipeline gets a process group, and the terminal while it runs, so that Ctrl-Z can stop it.
//! Whatever feeds code that runs in the shell itself stays in the shell's group, since that code cannot be stopped.

use std::cell::{Cell, RefCell};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd, RawFd};

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::signal::{SigSet, SigmaskHow, Signal, kill, killpg};
use nix::sys::termios::{LocalFlags, OutputFlags, SetArg, Termios, tcgetattr, tcsetattr};
use nix::unistd::{ForkResult, Pid, fork, getpgrp, getppid, setpgid, tcgetpgrp, tcsetpgrp};

use crate::{process, signals};

const KEYBOARD_SIGNALS: [Signal; 4] = [Signal::SIGTSTP, Signal::SIGTTIN, Signal::SIGTTOU, Signal::SIGQUIT];

/// The process group that a new process is to join.
#[derive(Clone, Copy)]
pub struct Group {
    /// 0 for a new one.
    leader: Pid,
    /// The terminal, if the group is to have it.
    terminal: Option<RawFd>,
}

impl Group {
    /// A new group that does not get the terminal.
    pub const BACKGROUND: Self = Self { leader: Pid::from_raw(0), terminal: None };

    /// Puts a process in the group, and gives the leader. Both the child and the shell call it, as either may run
    /// first. It allocates nothing.
    pub fn admit(self, pid: Pid) -> Pid {
        let leader = if self.leader.as_raw() == 0 { pid } else { self.leader };
        let _ = setpgid(pid, leader);
        if let Some(terminal) = self.terminal {
            // SAFETY: the shell keeps the descriptor open for as long as it has job control.
            hand_over(unsafe { BorrowedFd::borrow_raw(terminal) }, leader);
        }
        leader
    }
}

fn hand_over(terminal: BorrowedFd<'_>, group: Pid) {
    // A process in the background is stopped for this, unless it blocks the signal.
    let mask = SigSet::from(Signal::SIGTTOU).thread_swap_mask(SigmaskHow::SIG_BLOCK);
    let _ = tcsetpgrp(terminal, group);
    let _ = mask.and_then(|mask| mask.thread_set_mask());
}

/// Whether a terminal's other end is gone, as when its window has been closed.
pub fn has_hung_up(terminal: BorrowedFd<'_>) -> bool {
    let mut polled = [PollFd::new(terminal, PollFlags::empty())];
    poll(&mut polled, PollTimeout::ZERO) == Ok(1)
}

/// How much a terminal shows.
#[derive(Clone, Copy)]
pub struct Size {
    /// Its width.
    pub columns: usize,
    /// Its height.
    pub rows: usize,
}

/// The size of a terminal, or `None` for any other file. One that does not know its size has the usual one.
pub fn size(terminal: BorrowedFd<'_>) -> Option<Size> {
    let mut size = libc::winsize { ws_row: 0, ws_col: 0, ws_xpixel: 0, ws_ypixel: 0 };
    // SAFETY: the call writes one `winsize`.
    let is_terminal = unsafe { libc::ioctl(terminal.as_raw_fd(), libc::TIOCGWINSZ, &raw mut size) } == 0;
    let or = |known: u16, usual| if known == 0 { usual } else { known.into() };
    is_terminal.then(|| Size { columns: or(size.ws_col, 80), rows: or(size.ws_row, 24) })
}

/// The terminal of a shell that has job control.
pub struct Terminal {
    descriptor: OwnedFd,
    /// The group that had it before the shell.
    previous_owner: Pid,
    /// The last modes in which a prompt works.
    modes: RefCell<Termios>,
    /// Foreground groups made for the current command line.
    groups: Cell<usize>,
    watcher: Cell<Option<Pid>>,
}

impl Terminal {
    /// Takes over the terminal on standard input, once the shell is in the foreground.
    pub fn take() -> Option<Self> {
        let descriptor = std::io::stdin().as_fd().try_clone_to_owned().ok()?;
        // A shell that was started in the background stops here until it is brought forward.
        (0..1000).find(|_| {
            tcgetpgrp(&descriptor).map_or(true, |owner| owner == getpgrp())
                || killpg(getpgrp(), Signal::SIGTTIN).is_err()
        })?;
        let (previous_owner, modes) = (tcgetpgrp(&descriptor).ok()?, tcgetattr(&descriptor).ok()?);
        KEYBOARD_SIGNALS.into_iter().for_each(signals::catch);
        Group { leader: Pid::from_raw(0), terminal: Some(descriptor.as_raw_fd()) }.admit(Pid::this());
        Some(Self {
            descriptor,
            previous_owner,
            modes: RefCell::new(modes),
            groups: Cell::new(0),
            watcher: Cell::new(None),
        })
    }

    /// In a forked child, which has no job control of its own.
    pub fn leave_to_parent(self) {
        KEYBOARD_SIGNALS.into_iter().for_each(signals::stop_catching);
    }

    /// Whether its other end is gone.
    pub fn has_hung_up(&self) -> bool {
        has_hung_up(self.descriptor.as_fd())
    }

    /// Returns it to the group that had it before the shell.
    pub fn give_back(self) {
        self.give_to(self.previous_owner);
    }

    /// Puts a group in the foreground.
    pub fn give_to(&self, group: Pid) {
        hand_over(self.descriptor.as_fd(), group);
    }

    /// Its current modes.
    pub fn modes(&self) -> Option<Termios> {
        tcgetattr(&self.descriptor).ok()
    }

    /// Changes its modes, once its output is written.
    pub fn set_modes(&self, modes: &Termios) {
        let _ = tcsetattr(&self.descriptor, SetArg::TCSADRAIN, modes);
    }

    /// The group for the next foreground job, or for the rest of the one that `leader` leads.
    pub fn foreground_group(&self, leader: Option<Pid>) -> Group {
        let is_first = leader.is_none() && self.groups.replace(self.groups.get() + 1) == 0;
        let leader = leader.or_else(|| if is_first { None } else { self.watcher() });
        Group { leader: leader.unwrap_or(Pid::from_raw(0)), terminal: Some(self.descriptor.as_raw_fd()) }
    }

    /// A process that leads the groups of a loop's programs, and passes Ctrl-C on to the shell. Without it, one that
    /// came just as a program ended would reach nobody.
    fn watcher(&self) -> Option<Pid> {
        if self.watcher.get().is_none() {
            let interrupt = SigSet::from(Signal::SIGINT);
            let mask = interrupt.thread_swap_mask(SigmaskHow::SIG_BLOCK).ok()?;
            // SAFETY: the shell has no other threads. The child keeps no descriptor that could hold a pipe open.
            match unsafe { fork() } {
                Ok(ForkResult::Child) => {
                    // SAFETY: the child uses no descriptor again.
                    unsafe { libc::syscall(libc::SYS_close_range, 0, u32::MAX, 0) };
                    let shell = getppid();
                    let _ = nix::sys::prctl::set_pdeathsig(Signal::SIGKILL);
                    while interrupt.wait().and_then(|signal| kill(shell, signal)).is_ok() {}
                    process::exit_now(0)
                }
                Ok(ForkResult::Parent { child }) => self.watcher.set(setpgid(child, child).ok().map(|()| child)),
                Err(_) => {}
            }
            let _ = mask.thread_set_mask();
        }
        self.watcher.get()
    }

    /// Makes the terminal fit for a prompt. What `stty` has changed stays; what a full-screen program left does not.
    pub fn end_command_line(&self) {
        self.groups.set(0);
        if let Some(watcher) = self.watcher.take() {
            let _ = kill(watcher, Signal::SIGKILL);
            process::reap_now(watcher);
        }
        self.give_to(getpgrp());
        let is_sane = |modes: &Termios| {
            modes.local_flags.contains(LocalFlags::ICANON | LocalFlags::ECHO | LocalFlags::ISIG)
                && modes.output_flags.contains(OutputFlags::OPOST)
        };
        match self.modes().filter(is_sane) {
            Some(modes) => _ = self.modes.replace(modes),
            None => self.set_modes(&self.modes.borrow()),
        }
    }
}
