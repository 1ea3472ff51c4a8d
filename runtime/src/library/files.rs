//! Whole files, what a path is, and its parts.

use std::borrow::Cow;
use std::ffi::OsStr;
use std::fs::Metadata;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use shino_sys::stream::{AsPort, OpenOptions, Port, Stream};
use shino_sys::{io_error, path_of};

use crate::code::{Inline, Purpose};
use crate::error::{Outcome, Result, expected};
use crate::value::Value;
use crate::value::layout::Kind;
use crate::vm::Vm;

/// These paths mean the streams as they are bound, which are not always the process's own.
fn standard_number(path: &[u8]) -> Option<usize> {
    match path {
        b"/dev/stdin" | b"/dev/fd/0" | b"/proc/self/fd/0" => Some(0),
        b"/dev/stdout" | b"/dev/fd/1" | b"/proc/self/fd/1" => Some(1),
        b"/dev/stderr" | b"/dev/fd/2" | b"/proc/self/fd/2" => Some(2),
        _ => None,
    }
}

pub(super) fn standard_stream(vm: &Vm, path: &Value) -> Option<Value> {
    Some(vm.names.streams[standard_number(path.as_bytes()?)?].get())
}

/// Where the shell finds the file that a program would find at `path`.
pub(super) fn path_as_redirected<'a>(vm: &Vm, path: &'a [u8]) -> Cow<'a, Path> {
    let descriptor = standard_number(path).and_then(|number| {
        let stream = vm.names.streams[number].get();
        stream.as_port()?.stream.for_program(number).ok()
    });
    match descriptor {
        Some(descriptor) => PathBuf::from(format!("/proc/self/fd/{descriptor}")).into(),
        None => Path::new(OsStr::from_bytes(path)).into(),
    }
}

/// A stream as it is, or the one that a path stands for.
pub(super) fn target(vm: &Vm, target: &Value, options: &OpenOptions) -> Result<Value> {
    match target.as_port().map(|_| target.clone()).or_else(|| standard_stream(vm, target)) {
        Some(stream) => Ok(stream),
        None => Ok(Port::value(Kind::File, Stream::open(vm, &path_of(target)?, options)?)),
    }
}

/// All that is left of a stream, or all of the file at a path.
pub(super) fn contents(vm: &Vm, source: &Value) -> Result<Value> {
    let source = target(vm, source, OpenOptions::new().read(true))?;
    source.as_port().ok_or_else(|| expected("a stream", &source))?.read_rest(vm)
}

/// As `contents`, but what `read-line` has left of UTF-16 or UTF-32 is decoded, since it no longer has its mark.
pub(super) fn remaining_text(vm: &Vm, stream: &Value) -> Result<Value> {
    let bytes = contents(vm, stream)?;
    match stream.as_port().and_then(|port| port.stream.encoding()) {
        Some(encoding) => Ok(Value::string(&encoding.decode(&bytes.expect_text()?))),
        None => Ok(bytes),
    }
}

fn write(vm: &Vm, args: &[Value], options: &mut OpenOptions) -> Result<()> {
    // The file is not touched unless there is something to put in it.
    let text = args[1].expect_word()?;
    if let Some(stream) = standard_stream(vm, &args[0]) {
        return vm.shell.streams.redirecting([None, Some(stream)], || vm.write_bytes(&text));
    }
    let stream = Stream::open(vm, &path_of(&args[0])?, options.create(true))?;
    vm.shell.streams.redirecting([None, Some(Port::value(Kind::File, stream.clone()))], || vm.write_bytes(&text))?;
    stream.close(vm)
}

fn is(path: &Value, test: fn(&Path) -> bool) -> Result {
    Ok(Outcome::test(test(&path_of(path)?), path.clone()))
}

fn metadata(vm: &Vm, path: &Value) -> Result<Metadata> {
    vm.flush_output()?;
    let path = path.expect_word()?;
    path_as_redirected(vm, &path).metadata().map_err(|error| io_error(String::from_utf8_lossy(&path), &error))
}

fn part(path: &Value, part: fn(&Path) -> Option<&OsStr>) -> Result<Value> {
    Ok(Value::string(part(&path_of(path)?).unwrap_or_default().as_bytes()))
}

fn folder_of(path: &Path) -> Option<&OsStr> {
    let parent = path.parent().unwrap_or(path);
    Some(if parent.as_os_str().is_empty() { OsStr::new(".") } else { parent.as_os_str() })
}

primitives!(
    static FILES: Topic = "Files and paths";

    /// The bytes of the file at a path, or the rest of a stream, or of `STDIN`, as one string.
    /// > (do (write-file note.txt hello) (read-file note.txt)) => "hello"
    #[primitive("read-file", "[SOURCE]", effects(Streams))]
    static READ_FILE: Primitive =
        |vm, args| contents(vm, &args.first().cloned().unwrap_or_else(|| vm.names.streams[0].get()));

    /// Makes TEXT the whole content of a file.
    /// > (do (write-file note.txt hello) (file-size note.txt)) => 5
    #[primitive("write-file", "PATH TEXT", effects(Anything), purpose(Purpose::Effect))]
    static WRITE_FILE: Primitive = |vm, args| write(vm, args, OpenOptions::new().write(true).truncate(true));

    /// Adds TEXT to the end of a file.
    /// > (do (append-file note.txt a) (append-file note.txt b) (read-file note.txt)) => "ab"
    #[primitive("append-file", "PATH TEXT", effects(Anything), purpose(Purpose::Effect))]
    static APPEND_FILE: Primitive = |vm, args| write(vm, args, OpenOptions::new().append(true));

    /// Succeeds if there is something at PATH, and gives PATH.
    /// > (if (exists /no/such/file) yes no) => no
    #[primitive("exists", "PATH", effects(Pure))]
    static EXISTS: Primitive = |_, args| is(&args[0], Path::exists);

    /// Succeeds if PATH is a folder, or a link to one.
    /// > (is-dir /) => /
    #[primitive("is-dir", "PATH", effects(Pure))]
    static IS_DIR: Primitive = |_, args| is(&args[0], Path::is_dir);

    /// Succeeds if PATH is an ordinary file, or a link to one.
    /// > (if (is-regular-file /dev/null) yes no) => no
    #[primitive("is-regular-file", "PATH", effects(Streams))]
    static IS_REGULAR_FILE: Primitive =
        |vm, args| Ok(Outcome::test(path_as_redirected(vm, &args[0].expect_word()?).is_file(), args[0].clone()));

    /// Succeeds if PATH is a symbolic link.
    /// > (if (is-link /) yes no) => no
    #[primitive("is-link", "PATH", effects(Pure))]
    static IS_LINK: Primitive = |_, args| is(&args[0], Path::is_symlink);

    /// The size of a file, in bytes.
    /// > (file-size /dev/null) => 0
    #[primitive("file-size", "PATH", effects(Streams))]
    static FILE_SIZE: Primitive = |vm, args| Ok(Value::from(metadata(vm, &args[0])?.len() as usize));

    /// When a file was last changed, as `now` would have given it.
    /// > (> (file-time /) -1) => -1
    #[primitive("file-time", "PATH", effects(Streams))]
    static FILE_TIME: Primitive = |vm, args| {
        use std::os::unix::fs::MetadataExt;
        metadata(vm, &args[0]).map(|file| Value::float(file.mtime() as f64 + file.mtime_nsec() as f64 / 1e9))
    };

    /// A path without its last part.
    /// > (list (path-dir a/b/c.txt) (path-dir c.txt)) => ("a/b" ".")
    #[primitive("path-dir", "PATH", effects(Pure), inline(Inline::Succeeds))]
    static PATH_DIR: Primitive = |_, args| part(&args[0], folder_of);

    /// The last part of a path.
    /// > (path-name a/b/c.txt) => "c.txt"
    #[primitive("path-name", "PATH", effects(Pure), inline(Inline::Succeeds))]
    static PATH_NAME: Primitive = |_, args| part(&args[0], Path::file_name);

    /// The last part of a path, without its extension.
    /// > (path-stem a/b/c.tar.gz) => "c.tar"
    #[primitive("path-stem", "PATH", effects(Pure), inline(Inline::Succeeds))]
    static PATH_STEM: Primitive = |_, args| part(&args[0], Path::file_stem);

    /// What follows the last dot of a path's last part, or the empty string.
    /// > (path-extension a/b/c.tar.gz) => "gz"
    #[primitive("path-extension", "PATH", effects(Pure), inline(Inline::Succeeds))]
    static PATH_EXTENSION: Primitive = |_, args| part(&args[0], Path::extension);

    /// Joins paths with slashes. One that is absolute starts afresh.
    /// > (path-join a/ b c.txt) => "a/b/c.txt"
    #[primitive("path-join", "PATH...", effects(Pure), inline(Inline::Succeeds))]
    static PATH_JOIN: Primitive =
        |_, args| Ok(Value::string(args.iter().map(path_of).collect::<Result<PathBuf>>()?.as_os_str().as_bytes()));
);
