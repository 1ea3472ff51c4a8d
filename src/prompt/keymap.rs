//! What a key does: what the user has bound it to, or else what it does in Emacs or vi.

use crossterm::event::{Event, KeyCode, KeyEvent, KeyModifiers};
use reedline::{EditCommand, EditMode, Emacs, PromptEditMode, PromptViMode, ReedlineEvent, ReedlineRawEvent, Vi};
use shino_runtime::interactive::Key;
use shino_runtime::{Value, Vm};

use super::actions::{Action, DEFAULT_KEYS};
use super::designators::last_word;
use super::indentation;

/// What a key needs that cannot be done while reedline reads.
pub enum Request {
    Indent,
    EditElsewhere,
    /// Call the function of these keys.
    Call(Vec<Key>),
}

/// What the previous key has begun.
#[derive(Default)]
enum Context {
    #[default]
    None,
    Sequence(Vec<Key>),
    /// The last word of the command this far back has been inserted.
    LastWord(usize),
    /// The cursor's line has nothing but its indentation.
    Indented,
}

#[derive(Default)]
pub struct Keymap {
    emacs: Emacs,
    vi: Vi,
    context: Context,
    /// Why reedline was last told to return.
    pub request: Option<Request>,
}

fn key_of(event: &KeyEvent) -> Key {
    let held = |modifier| event.modifiers.contains(modifier);
    let named = |name: &str| Key { name: name.into(), has_shift: held(KeyModifiers::SHIFT), ..Key::default() };
    let key = match event.code {
        KeyCode::Char(character) => Key::typing(character),
        KeyCode::BackTab => named("tab"),
        KeyCode::Esc => named("escape"),
        other => named(&other.to_string().to_lowercase().replace(' ', "").replace("del", "delete")),
    };
    Key { has_ctrl: held(KeyModifiers::CONTROL), has_alt: held(KeyModifiers::ALT), ..key }
}

/// A function of the user's own comes before an action of the same name.
fn action_for(function: &Value) -> Option<Action> {
    let name = function.as_symbol()?;
    Action::named(name.name()).filter(|_| name.function().as_pair().is_none())
}

/// Tells reedline to return, so that the request can be served.
fn host_command() -> ReedlineEvent {
    ReedlineEvent::ExecuteHostCommand(String::new())
}

impl Keymap {
    pub fn mode(&self) -> PromptEditMode {
        if Vm::current().edits_as_vi() { self.vi.edit_mode() } else { self.emacs.edit_mode() }
    }

    /// Each command starts in vi's insert mode.
    pub fn begin_line(&mut self) {
        self.vi.handle_mode_specific_event(ReedlineEvent::SwitchMode(PromptEditMode::Vi(PromptViMode::Insert)));
    }

    pub fn note_indentation(&mut self) {
        self.context = Context::Indented;
    }

    pub fn translate(&mut self, event: Event) -> ReedlineEvent {
        let Event::Key(pressed) = &event else { return self.by_mode(event) };
        let (vm, key, context) = (Vm::current(), key_of(pressed), std::mem::take(&mut self.context));
        let is_vi_command = matches!(self.mode(), PromptEditMode::Vi(PromptViMode::Normal | PromptViMode::Visual));
        let keys = match &context {
            Context::Sequence(earlier) => [earlier, &[key][..]].concat(),
            _ if is_vi_command && key.is_text() => return self.by_mode(event),
            _ => vec![key],
        };
        let (name, function) = (Key::sequence_name(&keys), Key::binding(vm, &keys));
        let is_start = |(known, _): &(&str, &str)| known.strip_prefix(&name).is_some_and(|rest| rest.starts_with(','));
        if Key::starts_binding(vm, &keys) || (function.is_none() && DEFAULT_KEYS.iter().any(is_start)) {
            self.context = Context::Sequence(keys);
            return ReedlineEvent::None;
        }
        let default = || DEFAULT_KEYS.iter().find(|(known, _)| *known == name);
        let action = function.as_ref().map_or_else(|| Action::named(default()?.1.as_bytes()), action_for);
        match (action, context, pressed.code) {
            (Some(Action::Event(event)), ..) => self.indenting(event),
            (Some(Action::EditElsewhere), ..) => self.ask(Request::EditElsewhere),
            (Some(Action::InsertLastWord), Context::LastWord(age), _) => self.insert_last_word(age + 1),
            (Some(Action::InsertLastWord), ..) => self.insert_last_word(0),
            _ if function.is_some() => self.ask(Request::Call(keys)),
            // A sequence that leads nowhere is dropped, but for its last key.
            (_, Context::Sequence(_), _) => self.translate(event),
            (_, Context::Indented, KeyCode::Char(closer @ (')' | '}' | ']'))) => {
                let dedent = indentation::STEP.chars().map(|_| EditCommand::Backspace);
                ReedlineEvent::Edit(dedent.chain([EditCommand::InsertChar(closer)]).collect())
            }
            _ => self.by_mode(event),
        }
    }

    fn by_mode(&mut self, event: Event) -> ReedlineEvent {
        let mode: &mut dyn EditMode = if Vm::current().edits_as_vi() { &mut self.vi } else { &mut self.emacs };
        match ReedlineRawEvent::try_from(event).map_or(ReedlineEvent::None, |event| mode.parse_event(event)) {
            // A search ignores `Multiple`, and Escape must end it.
            ReedlineEvent::Multiple(events) if events.first() == Some(&ReedlineEvent::Esc) => {
                ReedlineEvent::UntilFound(vec![ReedlineEvent::Multiple(events), ReedlineEvent::Esc])
            }
            event => self.indenting(event),
        }
    }

    /// Adds to an event that may break the line a request to indent the next.
    fn indenting(&mut self, event: ReedlineEvent) -> ReedlineEvent {
        let may_break = match &event {
            ReedlineEvent::Multiple(events) => events.last() == Some(&ReedlineEvent::Enter),
            ReedlineEvent::Edit(commands) => commands == &[EditCommand::InsertNewline],
            other => *other == ReedlineEvent::Enter,
        };
        if !may_break {
            return event;
        }
        self.request = Some(Request::Indent);
        // The first closes a menu in which nothing is chosen.
        let events = vec![ReedlineEvent::MenuPagePrevious, event, host_command()];
        // A search ignores `Multiple`, and takes its match at `Enter`.
        ReedlineEvent::UntilFound(vec![ReedlineEvent::Multiple(events), ReedlineEvent::Enter])
    }

    /// Closes the menu first.
    fn ask(&mut self, request: Request) -> ReedlineEvent {
        self.request = Some(request);
        ReedlineEvent::Multiple(vec![ReedlineEvent::Esc, host_command()])
    }

    /// Each press after the first replaces the word by that of an earlier command. A block of lines is passed over.
    fn insert_last_word(&mut self, age: usize) -> ReedlineEvent {
        let history = Vm::current().history().borrow();
        let words = history.recent().map(|command| last_word(&command).to_owned());
        let Some(word) = words.filter(|word| !word.is_empty() && !word.contains('\n')).nth(age) else {
            self.context = age.checked_sub(1).map_or(Context::None, Context::LastWord);
            return ReedlineEvent::None;
        };
        self.context = Context::LastWord(age);
        let removal = (age > 0).then_some(EditCommand::Undo);
        ReedlineEvent::Edit(removal.into_iter().chain([EditCommand::InsertString(word)]).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_have_the_names_that_bind_takes() {
        for (code, modifiers, name) in [
            (KeyCode::Char('A'), KeyModifiers::ALT | KeyModifiers::SHIFT, "alt-A"),
            (KeyCode::Char(' '), KeyModifiers::CONTROL, "ctrl-space"),
            (KeyCode::BackTab, KeyModifiers::SHIFT, "shift-tab"),
            (KeyCode::Delete, KeyModifiers::NONE, "delete"),
            (KeyCode::Backspace, KeyModifiers::ALT, "alt-backspace"),
            (KeyCode::PageUp, KeyModifiers::NONE, "pageup"),
            (KeyCode::Enter, KeyModifiers::NONE, "enter"),
            (KeyCode::F(5), KeyModifiers::NONE, "f5"),
        ] {
            assert_eq!(key_of(&KeyEvent::new(code, modifiers)).to_string(), name);
        }
    }
}
