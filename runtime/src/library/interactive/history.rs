//! The command `history`.

use std::cell::RefCell;

use foldhash::HashSet;
use shino_sys::cause;
use shino_sys::history::{History, contains_in_any_case};

use super::word;
use crate::error::Result;
use crate::library::builtins::{USAGE_ERROR, complain, success};
use crate::value::Value;
use crate::vm::Vm;

impl Vm {
    /// The history that the prompt and the command `history` share.
    pub fn history(&self) -> &RefCell<History> {
        let of_host = || self.host.history_file().map(History::at).unwrap_or_default().into();
        self.library_state().history.get_or_init(of_host)
    }
}

#[derive(Clone, Copy, PartialEq, Debug)]
enum Verb {
    Search,
    Delete,
    Clear,
}

/// Where an entry must have the text.
#[derive(Clone, Copy, PartialEq, Debug)]
enum Reach {
    Exact,
    Prefix,
    Contains,
}

#[derive(Default, PartialEq, Debug)]
struct Request {
    verb: Option<Verb>,
    reach: Option<Reach>,
    is_reversed: bool,
    ends_with_nul: bool,
    text: String,
}

impl Request {
    /// Options and the verb come first, so that the text may have options of its own.
    fn parse(mut words: &[String]) -> std::result::Result<Self, String> {
        let mut request = Self::default();
        while let [first, rest @ ..] = words {
            match (first.as_str(), request.verb) {
                ("--", _) => {
                    words = rest;
                    break;
                }
                ("search", None) => request.verb = Some(Verb::Search),
                ("delete", None) => request.verb = Some(Verb::Delete),
                ("clear" | "-c", None) => request.verb = Some(Verb::Clear),
                ("--exact", _) => request.reach = Some(Reach::Exact),
                ("--prefix", _) => request.reach = Some(Reach::Prefix),
                ("--contains", _) => request.reach = Some(Reach::Contains),
                ("-r", _) => request.is_reversed = true,
                ("-z", _) => request.ends_with_nul = true,
                ("-rz" | "-zr", _) => (request.is_reversed, request.ends_with_nul) = (true, true),
                (option, _) if option.starts_with('-') => {
                    return Err(format!("{option}: invalid option; it takes -r -z --exact --prefix --contains"));
                }
                _ => break,
            }
            words = rest;
        }
        request.text = words.join(" ");
        match (request.verb, request.text.is_empty()) {
            (Some(Verb::Delete), true) => Err("delete needs a text; to remove every entry, write history clear".into()),
            (Some(Verb::Clear), false) => {
                Err("clear takes no text; to remove some entries, write history delete".into())
            }
            _ => Ok(request),
        }
    }
}

impl Reach {
    fn finds(self, text: &str, command: &str) -> bool {
        match self {
            Self::Exact => command == text,
            Self::Prefix => command.starts_with(text),
            Self::Contains => command.contains(text),
        }
    }
}

/// The commands to print, in their order.
fn listing(history: &History, request: &Request) -> Vec<String> {
    let count = request.text.parse().ok().filter(|_| request.verb.is_none() && request.reach.is_none());
    let text = if count.is_some() { "" } else { &request.text };
    let (contains, mut seen) = (contains_in_any_case(text), HashSet::default());
    let found = history.entries().map(|entry| entry.command).filter(|command| {
        request.reach.map_or_else(|| contains(command), |reach| reach.finds(text, command))
            && (!request.is_reversed || seen.insert(command.clone()))
    });
    let mut commands: Vec<_> = found.take(count.unwrap_or(usize::MAX)).map(String::from).collect();
    if !request.is_reversed {
        commands.reverse();
    }
    commands
}

fn print(vm: &Vm, request: &Request) -> Result {
    // A trap may run during a write, and use the history itself.
    let commands = listing(&vm.history().borrow(), request);
    let end: &[u8] = if request.ends_with_nul { b"\0" } else { b"\n" };
    commands.iter().try_for_each(|command| vm.write_bytes(&[command.as_bytes(), end].concat()))?;
    let has_failed = commands.is_empty() && request.verb == Some(Verb::Search);
    Ok(vm.shell.command_outcome("history", has_failed.into()))
}

fn remove(vm: &Vm, request: &Request) -> Result {
    let (reach, text) = (request.reach.unwrap_or(Reach::Exact), &request.text);
    let clears = request.verb == Some(Verb::Clear);
    let removed = vm.history().borrow_mut().remove(|command| clears || reach.finds(text, command));
    let why = match (removed, reach) {
        (Err(error), _) => format!("nothing was removed: {}", cause(&error)),
        (Ok(has_found), _) if has_found || clears => return Ok(success(vm)),
        (_, Reach::Exact) => {
            "no entry is exactly that; history delete --contains TEXT removes those with a part".into()
        }
        (_, Reach::Prefix) => "no entry starts with that".into(),
        (_, Reach::Contains) => "no entry contains that".into(),
    };
    complain(vm, "history", why, 1)
}

pub(super) fn history(vm: &Vm, args: &[Value]) -> Result {
    match Request::parse(&args.iter().map(word).collect::<Result<Vec<_>>>()?) {
        Ok(request @ Request { verb: Some(Verb::Delete | Verb::Clear), .. }) => remove(vm, &request),
        Ok(request) => print(vm, &request),
        Err(why) => complain(vm, "history", why, USAGE_ERROR),
    }
}
