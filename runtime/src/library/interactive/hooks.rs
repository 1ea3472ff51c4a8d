//! `hook`, and the functions that it has registered.

use super::{callable, function_label, word};
use crate::error::Result;
use crate::library::builtins::{USAGE_ERROR, complain, success};
use crate::value::{Symbol, Value};
use crate::vm::Vm;

/// A moment at which the prompt calls hooks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Event {
    BeforePrompt,
    BeforeCommand,
    AfterCd,
}

impl Event {
    const ALL: [Self; 3] = [Self::BeforePrompt, Self::BeforeCommand, Self::AfterCd];

    pub fn name(self) -> &'static str {
        match self {
            Self::BeforePrompt => "before-prompt",
            Self::BeforeCommand => "before-command",
            Self::AfterCd => "after-cd",
        }
    }

    /// A variable holds the list of hooks, so that they are freed with the rest.
    fn variable(self, vm: &Vm) -> Symbol {
        vm.private_variable(format!("%{}", self.name()).as_bytes())
    }

    /// Its functions, in the order in which they were added.
    pub fn hooks(self, vm: &Vm) -> Vec<Value> {
        self.variable(vm).get().items().collect()
    }

    /// A start-up file may be run twice, so no function is added a second time.
    fn add(self, vm: &Vm, function: Value) {
        let hooks = self.hooks(vm);
        if !hooks.iter().any(|known| known.is(&function)) {
            self.variable(vm).set(Value::list(hooks.into_iter().chain([function])));
        }
    }

    /// Tells whether the function was among the hooks.
    pub fn remove(self, vm: &Vm, function: &Value) -> bool {
        let (removed, kept): (Vec<_>, Vec<_>) = self.hooks(vm).into_iter().partition(|known| known.is(function));
        self.variable(vm).set(Value::list(kept));
        !removed.is_empty()
    }

    fn list(self, vm: &Vm) -> Result<()> {
        let line = |function| format!("hook {} {}\n", self.name(), function_label(function));
        vm.write_bytes(self.hooks(vm).iter().map(line).collect::<String>().as_bytes())
    }
}

pub(super) fn hook(vm: &Vm, args: &[Value]) -> Result {
    let misuse = |why: &str| complain(vm, "hook", why, USAGE_ERROR);
    let removes = args.first().is_some_and(|first| first.as_bytes() == Some(b"-r"));
    let Some((name, functions)) = args[usize::from(removes)..].split_first() else {
        if removes {
            return misuse("-r needs an event");
        }
        return Event::ALL.iter().try_for_each(|event| event.list(vm)).map(|()| success(vm));
    };
    let name = word(name)?;
    let Some(event) = Event::ALL.into_iter().find(|event| event.name() == name) else {
        return misuse(&format!("{name} is no event; the events are {}", Event::ALL.map(Event::name).join(", ")));
    };
    match (functions, removes) {
        ([], false) => event.list(vm)?,
        ([], true) => event.variable(vm).set(Value::NIL),
        ([function], false) => event.add(vm, callable("hook", function)?),
        ([function], true) => {
            if !event.remove(vm, &callable("hook", function)?) {
                return complain(vm, "hook", format_args!("{} is no {name} hook", function_label(function)), 1);
            }
        }
        _ => return misuse("it takes one function; for a command with arguments, write (fn { COMMAND })"),
    }
    Ok(success(vm))
}
