//! What the editor itself can do for a key, by the names that readline and fish have for it.

use reedline::{EditCommand as Edit, ReedlineEvent as Event};

/// The name of the menu of completions.
pub const MENU: &str = "completion";

pub enum Action {
    /// reedline does all of it.
    Event(Event),
    InsertLastWord,
    EditElsewhere,
}

/// The keys that do other than in reedline.
pub const DEFAULT_KEYS: [(&str, &str); 9] = [
    ("tab", "complete"),
    ("shift-tab", "complete-backward"),
    ("alt-.", "yank-last-arg"),
    ("alt-_", "yank-last-arg"),
    ("alt-e", "edit-command-buffer"),
    ("alt-v", "edit-command-buffer"),
    ("ctrl-o", "edit-command-buffer"),
    ("ctrl-x,ctrl-e", "edit-command-buffer"),
    // A terminal sends Ctrl-_ as this.
    ("ctrl-7", "undo"),
];

impl Action {
    pub fn named(name: &[u8]) -> Option<Self> {
        let edit = |command| Event::Edit(vec![command]);
        let either = |first, second| Event::UntilFound(vec![first, second]);
        Some(Self::Event(match name {
            b"yank-last-arg" => return Some(Self::InsertLastWord),
            b"edit-command-buffer" => return Some(Self::EditElsewhere),
            b"accept-line" => Event::Enter,
            b"accept-autosuggestion" => Event::HistoryHintComplete,
            b"complete" => either(Event::Menu(MENU.into()), Event::MenuNext),
            b"complete-backward" => Event::MenuPrevious,
            b"clear-screen" => Event::ClearScreen,
            b"previous-history" => either(Event::MenuUp, Event::Up),
            b"next-history" => either(Event::MenuDown, Event::Down),
            b"reverse-search-history" => Event::SearchHistory,
            b"backward-char" => Event::Left,
            b"forward-char" => either(Event::HistoryHintComplete, Event::Right),
            b"backward-word" => edit(Edit::MoveWordLeft { select: false }),
            b"forward-word" => either(Event::HistoryHintWordComplete, edit(Edit::MoveWordRight { select: false })),
            b"beginning-of-line" => edit(Edit::MoveToLineStart { select: false }),
            b"end-of-line" => edit(Edit::MoveToLineEnd { select: false }),
            b"backward-kill-word" => edit(Edit::CutWordLeft),
            b"backward-kill-bigword" => edit(Edit::CutBigWordLeft),
            b"kill-word" => edit(Edit::CutWordRight),
            b"backward-kill-line" => edit(Edit::CutFromLineStart),
            b"kill-line" => edit(Edit::KillLine),
            b"yank" => edit(Edit::PasteCutBufferBefore),
            b"undo" => edit(Edit::Undo),
            b"redo" => edit(Edit::Redo),
            _ => return None,
        }))
    }
}
