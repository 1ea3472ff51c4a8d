//! Where the user's own files are, by the XDG base directory rules.

use std::env::var_os;
use std::path::PathBuf;

fn folder(variable: &str, under_home: &str) -> Option<PathBuf> {
    let given = var_os(variable).map(PathBuf::from).filter(|path| path.is_absolute());
    Some(given.or_else(|| Some(PathBuf::from(var_os("HOME")?).join(under_home)))?.join("shino"))
}

pub fn configuration() -> Option<PathBuf> {
    folder("XDG_CONFIG_HOME", ".config")
}

pub fn state() -> Option<PathBuf> {
    folder("XDG_STATE_HOME", ".local/state")
}
