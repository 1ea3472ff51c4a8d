//! Keeping the keys that come right after one for which reedline returns.
//!
//! reedline translates all the keys that are waiting, as a batch, and drops the rest of a batch when it returns. So
//! those are held back here. It cannot be handed a key, but it can be made to ask for one: `SIGWINCH` gives it an
//! event to translate, and the answer is the backlog.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use crossterm::event::Event;
use nix::sys::signal::{Signal, raise};
use reedline::{EditMode, PromptEditMode, ReedlineEvent, ReedlineRawEvent};

use super::job_output;
use super::keymap::Keymap;

#[derive(Default)]
pub struct Typeahead {
    pub keymap: Keymap,
    backlog: VecDeque<Event>,
    /// Comes before the backlog, and has been translated already.
    held: Option<ReedlineEvent>,
    /// The batch has an event that may be its last.
    is_cut: bool,
}

/// The keyboard, which the editor shares with reedline.
#[derive(Clone, Default)]
pub struct Keyboard(Arc<Mutex<Typeahead>>);

fn may_return(event: &ReedlineEvent) -> bool {
    match event {
        ReedlineEvent::Multiple(events) | ReedlineEvent::UntilFound(events) => events.iter().any(may_return),
        ReedlineEvent::CtrlC | ReedlineEvent::CtrlD | ReedlineEvent::ExecuteHostCommand(_) => true,
        _ => false,
    }
}

fn is_event_waiting() -> bool {
    crossterm::event::poll(Duration::ZERO).unwrap_or(true)
}

impl Typeahead {
    pub fn has_backlog(&self) -> bool {
        self.held.is_some() || !self.backlog.is_empty()
    }

    /// Has reedline ask for an event though no key is pressed.
    pub fn wake(&mut self) {
        self.held.get_or_insert(ReedlineEvent::None);
    }

    /// Must be called before each batch.
    pub fn begin_batch(&mut self) {
        self.is_cut = false;
        if !self.has_backlog() || is_event_waiting() {
            return;
        }
        // crossterm misses one of a signal and input that it finds together, so it is made to look at once.
        if raise(Signal::SIGWINCH).is_err() || !is_event_waiting() {
            // A trap has taken the signal over. If these keys were kept, every later one would lag behind them.
            self.held = None;
            self.backlog.clear();
        }
    }

    /// The next event, or a run of edits as one.
    fn next_event(&mut self) -> ReedlineEvent {
        if let Some(event) = job_output::before_keys() {
            self.is_cut = true;
            return event;
        }
        let mut edits = Vec::new();
        while let Some(event) = self.held.take().or_else(|| Some(self.keymap.translate(self.backlog.pop_front()?))) {
            match event {
                ReedlineEvent::None => {}
                ReedlineEvent::Edit(more) => edits.extend(more),
                other if edits.is_empty() => {
                    self.is_cut = may_return(&other);
                    return other;
                }
                other => {
                    self.held = Some(other);
                    break;
                }
            }
        }
        if edits.is_empty() { ReedlineEvent::None } else { ReedlineEvent::Edit(edits) }
    }
}

impl Keyboard {
    pub fn lock(&self) -> MutexGuard<'_, Typeahead> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl EditMode for Keyboard {
    fn parse_event(&mut self, event: ReedlineRawEvent) -> ReedlineEvent {
        let (mut this, event) = (self.lock(), Event::from(event));
        if !(matches!(event, Event::Resize(..)) && this.has_backlog()) {
            this.backlog.push_back(event);
        }
        if this.is_cut { ReedlineEvent::None } else { this.next_event() }
    }

    fn edit_mode(&self) -> PromptEditMode {
        self.lock().keymap.mode()
    }
}
