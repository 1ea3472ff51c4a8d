//! The environment of programs: the current values of the variables that are exported.

use std::cell::{Cell, RefCell};
use std::ffi::CString;
use std::os::unix::ffi::OsStrExt;

use shino_value::error::{ErrorKind, Result};
use shino_value::{Flag, Symbol, Value};

/// The exported variables.
pub struct Environment {
    exported: RefCell<Vec<Symbol>>,
    /// Inherited entries whose names mean something else to the shell. Programs get them unchanged.
    reserved: Vec<(Symbol, Box<[u8]>)>,
    /// Programs get no entries at all for now.
    is_withheld: Cell<bool>,
}

impl Environment {
    /// Sets a variable for each entry of the process's environment, but for the `reserved_names`.
    pub fn inherit(reserved_names: &[Symbol]) -> Self {
        let (mut exported, mut reserved) = (Vec::new(), Vec::new());
        for (name, value) in std::env::vars_os() {
            let name = Symbol::intern(name.as_bytes());
            if reserved_names.contains(&name) {
                reserved.push((name, value.as_bytes().into()));
            } else if !name.is(Flag::Exported) {
                name.mark(Flag::Exported, true);
                name.set(Value::string(value.as_bytes()));
                exported.push(name);
            }
        }
        Self { exported: RefCell::new(exported), reserved, is_withheld: Cell::new(false) }
    }

    /// The text that programs get for a name.
    pub fn get(&self, name: Symbol) -> Option<Value> {
        if let Some((_, text)) = self.reserved.iter().find(|(reserved, _)| *reserved == name) {
            return Some(Value::string(text));
        }
        let value = Some(name.get()).filter(|_| name.is(Flag::Exported))?;
        Some(Value::string(&value.expect_word().ok()?))
    }

    /// Exports a variable, first setting it if a value is given.
    pub fn export(&self, name: Symbol, value: Option<&Value>) -> Result<()> {
        if name.name().is_empty() || name.name().iter().any(|byte| b"=\0".contains(byte)) {
            return Err(ErrorKind::Argument
                .error(format_args!("{:?} cannot name an environment variable", Value::string(name.name()))));
        }
        if let Some(value) = value {
            if value.expect_word()?.contains(&0) {
                return Err(ErrorKind::Encode.error(format_args!("the value for {name} has a NUL byte")));
            }
            name.set(value.clone());
        }
        if !name.is(Flag::Exported) {
            name.mark(Flag::Exported, true);
            self.exported.borrow_mut().push(name);
        }
        Ok(())
    }

    /// Hides a variable from programs.
    pub fn unexport(&self, name: Symbol) {
        name.mark(Flag::Exported, false);
        self.exported.borrow_mut().retain(|&exported| exported != name);
    }

    /// Hides a variable from programs, and unsets it.
    pub fn remove(&self, name: Symbol) {
        self.unexport(name);
        name.set(Value::NIL);
    }

    /// Gives an empty environment to the programs that `run` starts.
    pub fn while_empty<T>(&self, run: impl FnOnce() -> T) -> T {
        let was_withheld = self.is_withheld.replace(true);
        let result = run();
        self.is_withheld.set(was_withheld);
        result
    }

    /// `NAME=value` for each. A variable that holds `()`, or anything else that is no text, is left out.
    pub fn entries(&self) -> Vec<CString> {
        if self.is_withheld.get() {
            return Vec::new();
        }
        let entry = |name: Symbol, text: &[u8]| {
            let mut entry = Vec::with_capacity(name.name().len() + text.len() + 2);
            [name.name(), b"=", text].into_iter().for_each(|part| entry.extend(part));
            CString::new(entry).ok()
        };
        let exported = self.exported.borrow();
        let current = exported.iter().filter_map(|&name| entry(name, &name.get().expect_word().ok()?));
        current.chain(self.reserved.iter().filter_map(|(name, text)| entry(*name, text))).collect()
    }
}
