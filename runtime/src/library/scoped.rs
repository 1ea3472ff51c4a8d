//! The primitives behind `with-timeout` and `with-temp-dir`.

use std::fs::{self, Permissions};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use jiff::{Span, SpanRelativeTo};
use shino_sys::{io_error, path_of};

use crate::error::{Result, expected};
use crate::value::{Symbol, Value};
use crate::vm::interp::operations::is_empty;
use crate::vm::{Vm, shell};

/// A limit that is not positive has passed already, and one past a century is as good as a century.
fn time_limit(given: &Value) -> Result<Duration> {
    const CENTURY: f64 = 100.0 * 365.25 * 86_400.0;
    let spelled = || {
        let span: Span = str::from_utf8(given.as_bytes()?).ok()?.parse().ok()?;
        Some(span.to_duration(SpanRelativeTo::days_are_24_hours()).ok()?.as_secs_f64())
    };
    let seconds = given.expect_float().ok().filter(|seconds| !seconds.is_nan()).or_else(spelled);
    let seconds = seconds.ok_or_else(|| expected("seconds, or a time such as 2m", given))?;
    Ok(Duration::from_secs_f64(seconds.clamp(0.0, CENTURY)))
}

pub(super) fn make_temporary_folder() -> Result<PathBuf> {
    let setting = Symbol::named("TMPDIR").get();
    let parent = if is_empty(&setting) { "/tmp".into() } else { path_of(&setting)? };
    let made = std::path::absolute(parent.join("shino-XXXXXX")).and_then(|name| Ok(nix::unistd::mkdtemp(&name)?));
    made.map_err(|error| io_error(format_args!("cannot make a folder in {}", parent.display()), &error))
}

/// Makes every folder in a tree writable, as those of an unpacked archive may not be. It follows no links.
fn unlock(root: &Path) {
    let mut folders = vec![root.to_path_buf()];
    while let Some(folder) = folders.pop() {
        let _ = fs::set_permissions(&folder, Permissions::from_mode(0o700));
        let entries = fs::read_dir(folder).into_iter().flatten().flatten();
        folders.extend(entries.filter(|entry| entry.file_type().is_ok_and(|it| it.is_dir())).map(|entry| entry.path()));
    }
}

/// The script may have moved the folder away, to keep it.
fn remove_folder(folder: &Path) -> Result<()> {
    let removed = fs::remove_dir_all(folder).or_else(|error| match error.kind() {
        io::ErrorKind::NotFound => Ok(()),
        _ if folder.is_symlink() => Err(error),
        _ => {
            unlock(folder);
            fs::remove_dir_all(folder)
        }
    });
    removed.map_err(|error| io_error(format_args!("cannot remove {}", folder.display()), &error))
}

fn with_temporary_folder(vm: &Vm, body: &Value) -> Result {
    let folder = make_temporary_folder()?;
    let result = vm.shell.navigator.restoring(|| vm.call(body, [Value::string(folder.as_os_str().as_bytes())]));
    let removed = remove_folder(&folder);
    result.and_then(|outcome| removed.map(|()| outcome))
}

primitives!(
    static FOR_PRELUDE: Topic = "";

    #[primitive("%with-timeout", "SECONDS THUNK", effects(Anything))]
    static WITH_TIMEOUT: Primitive = |vm, args| shell::with_timeout(vm, time_limit(&args[0])?, &args[1]);

    #[primitive("%with-temp-dir", "FUNCTION", effects(Anything))]
    static WITH_TEMP_DIR: Primitive = |vm, args| with_temporary_folder(vm, &args[0]);
);
