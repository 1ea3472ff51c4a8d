//! Keeping what background jobs write while a line is edited.
//!
//! reedline remembers the row of its prompt, and each paint clears the screen from there down. So while there are jobs,
//! its paints are caught and sent from here, and the terminal is asked where each has left the cursor. If that has moved
//! by the next key, the line is painted with no clearing, which puts it below the output. Then reedline is told of a
//! resize, which makes it find its row from the cursor. A new prompt clears nothing either, since a job that has just
//! started writes at about that time.

use std::cell::RefCell;
use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::os::fd::{AsFd, OwnedFd};

use bstr::ByteSlice;
use crossterm::{cursor, terminal};
use nix::sys::memfd::{MFdFlags, memfd_create};
use nix::sys::termios::{OutputFlags, SetArg, tcgetattr, tcsetattr};
use nix::unistd::{dup2_stderr, dup2_stdout};
use reedline::ReedlineEvent;

const ASK_POSITION: &[u8] = b"\x1b[6n";
const CLEAR_BELOW: &[u8] = b"\x1b[J";
const GO_HOME: &[u8] = b"\x1b[1;1H";
const SAVE_POSITION: &[u8] = b"\x1b7";
const END_PAINT: &[u8] = b"\x1b[m\x1b[?25h";
/// A job that never pauses must not keep a key waiting.
const MOST_REDRAWS: u8 = 3;

thread_local! {
    /// It is there while reedline runs beside jobs.
    static WATCH: RefCell<Option<Watch>> = const { RefCell::new(None) };
}

/// While it lives, what is written to a standard stream goes to memory.
struct Diversion {
    caught: File,
    original: OwnedFd,
    assign: fn(&OwnedFd) -> nix::Result<()>,
}

impl Diversion {
    fn of(stream: impl AsFd, assign: fn(&OwnedFd) -> nix::Result<()>) -> io::Result<Self> {
        let (original, caught) = (stream.as_fd().try_clone_to_owned()?, memfd_create("paint", MFdFlags::MFD_CLOEXEC)?);
        assign(&caught)?;
        Ok(Self { caught: caught.into(), original, assign })
    }

    fn end(mut self) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.caught.rewind()?;
        self.caught.read_to_end(&mut bytes).map(|_| bytes)
    }
}

impl Drop for Diversion {
    fn drop(&mut self) {
        let _ = (self.assign)(&self.original);
    }
}

/// The row at which a paint of reedline's starts, and what it prints up to the cursor.
fn parse_paint(paint: &[u8]) -> Option<(u16, &[u8])> {
    let (moves, text) = paint.split_once_str(CLEAR_BELOW)?;
    let (row, _column) = moves.rsplit_once_str("\x1b[")?.1.split_once_str(";")?;
    let (text, _) = text.strip_prefix(GO_HOME).unwrap_or(text).rsplit_once_str(SAVE_POSITION)?;
    Some((row.to_str().ok()?.parse::<u16>().ok()?.checked_sub(1)?, text))
}

/// Where the cursor is, on a screen of some size.
#[derive(Clone, Copy)]
struct Spot {
    position: (u16, u16),
    size: (u16, u16),
}

impl Spot {
    fn now() -> io::Result<Self> {
        Ok(Self { position: cursor::position()?, size: terminal::size()? })
    }

    /// A resize moves the cursor too, and reedline deals with that.
    fn has_been_left(self) -> bool {
        Self::now().is_ok_and(|now| now.size == self.size && now.position != self.position)
    }
}

/// What becomes of a paint.
#[derive(Clone, Copy, PartialEq)]
enum Placement {
    /// It goes where reedline means it to.
    AsMeant,
    /// It goes on the first free row.
    Below,
}

/// The watch over the screen during one run of reedline.
#[derive(Default)]
struct Watch {
    /// If this is set, the next paint is caught.
    placement: Option<Placement>,
    paint: Option<Diversion>,
    /// Where the last paint has left the cursor. It is `None` if there may have been another since.
    spot: Option<Spot>,
    /// The prompt is not on the row where reedline believes it.
    is_adrift: bool,
    redraws: u8,
}

impl Watch {
    fn begin(is_new_prompt: bool) -> io::Result<Self> {
        // In the raw mode that reedline would set, a job's lines would not start at the left edge.
        terminal::enable_raw_mode()?;
        let mut modes = tcgetattr(io::stdin())?;
        modes.output_flags |= OutputFlags::OPOST;
        tcsetattr(io::stdin(), SetArg::TCSANOW, &modes)?;
        let placement = Some(if is_new_prompt { Placement::Below } else { Placement::AsMeant });
        Ok(Self { placement, ..Self::default() })
    }

    fn begin_paint(&mut self) {
        self.spot = None;
        if self.placement.is_some() && self.paint.is_none() {
            self.paint = Diversion::of(io::stderr(), |file| dup2_stderr(file)).ok();
        }
    }

    fn after_paint(&mut self) {
        if let (Some(placement), Some(paint)) = (self.placement.take(), self.paint.take()) {
            self.spot = paint.end().and_then(|paint| self.send(&paint, placement)).ok();
        } else if self.spot.is_none() {
            self.spot = Spot::now().ok();
        }
    }

    /// The paint and the question where it ends take one write, so that no job can come between.
    fn send(&mut self, paint: &[u8], placement: Placement) -> io::Result<Spot> {
        // crossterm reads an answer only after it has asked, so its own questions are kept from the terminal.
        let _questions = Diversion::of(io::stdout(), |file| dup2_stdout(file))?;
        if let Some((row, text)) = parse_paint(paint).filter(|_| placement == Placement::Below) {
            // A row of blanks wraps only if the cursor's row has text already.
            let free_row = " ".repeat(terminal::size()?.0.into()) + "\r\x1b[K";
            io::stderr().write_all(&[free_row.as_bytes(), ASK_POSITION, text, END_PAINT, ASK_POSITION].concat())?;
            self.is_adrift = cursor::position()?.1 != row;
        } else {
            io::stderr().write_all(&[paint, ASK_POSITION].concat())?;
        }
        Spot::now()
    }

    fn must_redraw(&self) -> bool {
        self.redraws < MOST_REDRAWS && self.spot.is_some_and(Spot::has_been_left)
    }

    fn before_keys(&mut self) -> Option<ReedlineEvent> {
        if self.placement.is_some() {
            return None;
        }
        if self.must_redraw() {
            self.redraws += 1;
            self.placement = Some(Placement::Below);
            return Some(ReedlineEvent::Repaint);
        }
        self.placement = Some(Placement::AsMeant);
        if std::mem::take(&mut self.is_adrift) {
            // reedline would put a bare resize off until the end of its batch.
            let (columns, rows) = terminal::size().ok()?;
            return Some(ReedlineEvent::UntilFound(vec![ReedlineEvent::Resize(columns, rows)]));
        }
        self.redraws = 0;
        None
    }
}

/// Runs reedline under a watch. With `is_new_prompt`, it has nothing on the screen yet.
pub fn keeping<T>(is_new_prompt: bool, edit: impl FnOnce() -> T) -> T {
    WATCH.set(Watch::begin(is_new_prompt).ok());
    let edited = edit();
    if let Some(last_paint) = WATCH.take().and_then(|watch| watch.paint?.end().ok()) {
        let _ = io::stderr().write_all(&last_paint);
    }
    edited
}

/// Must be called when reedline is about to paint.
pub fn begin_paint() {
    WATCH.with_borrow_mut(|watch| watch.as_mut().map(Watch::begin_paint));
}

/// Must be called whenever reedline may have painted.
pub fn after_paint() {
    WATCH.with_borrow_mut(|watch| watch.as_mut().map(Watch::after_paint));
}

/// Must be called before reedline handles keys. Gives an event that it must first handle alone.
pub fn before_keys() -> Option<ReedlineEvent> {
    WATCH.with_borrow_mut(|watch| watch.as_mut()?.before_keys())
}

/// Whether a paint would now erase something.
pub fn is_disturbed() -> bool {
    WATCH.with_borrow(|watch| watch.as_ref().is_some_and(|watch| watch.is_adrift || watch.must_redraw()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_paint_loses_its_moves_and_what_follows_the_cursor() {
        let with_menu = b"\x1b[?25l\x1b[24;1H\n\x1b[23;1H\x1b[J> a\x1b7b\x1b[24;1H\x1b[Jmenu\x1b8";
        assert_eq!(parse_paint(with_menu), Some((22, &b"> a"[..])));
        assert_eq!(parse_paint(b"\x1b[1;2H\x1b[J\x1b[1;1H> \x1b7\x1b8"), Some((0, &b"> "[..])));
        assert_eq!(parse_paint(b""), None);
    }
}
