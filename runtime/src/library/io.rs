//! Reading and writing the streams that `STDIN` and `STDOUT` hold.

use std::rc::Rc;

use shino_sys::stream::{AsPort, OpenOptions, Port, Stream, pipe};
use shino_sys::{io_error, path_of, system_error};

use super::patterns::character_code;
use super::string_building::interpolate;
use crate::code::{Purpose, Surplus};
use crate::error::{ErrorKind, Outcome, Result, expected};
use crate::limits::{self, check_size};
use crate::reader::CoreReader;
use crate::value::layout::Kind;
use crate::value::{Style, Symbol, Types, Value};
use crate::vm::Vm;

const BYTE_STREAMS: (&[Kind], &str) = (&[Kind::File, Kind::Buffered], "a file or a buffered stream in STDIN");
const CHARACTER_STREAMS: (&[Kind], &str) = (&[Kind::Chars], "a character stream in STDIN (see chars)");

/// Calls `read` with the port in `STDIN`, which must be of one of the kinds.
#[inline(always)]
fn with_input<T>(vm: &Vm, (kinds, wanted): (&[Kind], &str), read: impl FnOnce(&Port) -> Result<T>) -> Result<T> {
    let input = vm.names.streams[0].get();
    read(input.as_port().filter(|port| kinds.contains(&port.kind())).ok_or_else(|| expected(wanted, &input))?)
}

fn write_words(vm: &Vm, words: &[Value], end: Option<u8>) -> Result<()> {
    let separator = vm.names.separator.get();
    vm.write_output(|out| {
        for (index, word) in words.iter().enumerate() {
            if index > 0 && !separator.is_nil() {
                separator.append_text(out)?;
            }
            if word.types().meets(Types::CELL | Types::VECTOR) {
                interpolate(std::slice::from_ref(word))?.append_text(out)?;
            } else {
                word.append_text(out)?;
            }
        }
        out.extend(end);
        Ok(())
    })
}

fn read_character(vm: &Vm, advances: bool) -> Result<Option<Value>> {
    with_input(vm, CHARACTER_STREAMS, |port| {
        let decoded = port.read(vm, |text, is_last| {
            let (c, length) = bstr::decode_utf8(text);
            let is_whole = c.is_some() || length < text.len() || (is_last && length > 0);
            is_whole.then_some((if advances { length } else { 0 }, c))
        })?;
        decoded.map(character_code).transpose()
    })
}

fn parse(vm: &Vm, port: &Port) -> Result<Option<Value>> {
    let line = port.line();
    let datum = port.read(vm, |text, is_last| {
        let mut reader = CoreReader::new(text, None, &Symbol::intern, vm.options().compat);
        let datum = reader.next_datum();
        let is_closed = matches!(&datum, Ok(Some(list)) if list.as_pair().is_some() && text.ends_with(b")"));
        (is_last || is_closed || reader.offset() < text.len()).then(|| {
            let line = |offset: usize| line + memchr::memchr_iter(b'\n', &text[..offset]).count();
            (
                reader.offset(),
                datum.map_err(|error| {
                    ErrorKind::Parse.error(format_args!("line {}: {}", line(error.offset), error.message))
                }),
            )
        })
    })?;
    datum.unwrap_or(Ok(None))
}

fn open(vm: &Vm, path: &Value, modes: &[Value]) -> Result<Value> {
    let mut letters = Vec::new();
    for mode in modes {
        let text = mode.expect_word()?;
        if !text.iter().all(|letter| b"rwac".contains(letter)) {
            return Err(ErrorKind::Argument.error(format_args!("{mode:?} is not a mode; the modes are r, w, a and c")));
        }
        letters.extend(&*text);
    }
    let [read, write, append, create] = [b'r', b'w', b'a', b'c'].map(|letter| letters.contains(&letter));
    let mut options = OpenOptions::new();
    options.read(read || !(write || append)).write(write || create).append(append);
    options.create(write || append || create).truncate(write && !read && !append);
    if let Some(standard) = super::files::standard_stream(vm, path) {
        return Ok(Port::alias(stream_of(&standard)?));
    }
    let path = path_of(path)?;
    match Stream::try_open(vm, &path, &options)? {
        Ok(stream) => Ok(Port::value(Kind::File, stream)),
        Err(error) if vm.options().compat => Err(system_error(path.display(), error)),
        Err(error) => Err(io_error(path.display(), &error)),
    }
}

/// The stream of a port, or a new one over a text.
fn stream_of(source: &Value) -> Result<Rc<Stream>> {
    match source.as_port() {
        Some(port) => Ok(port.stream.clone()),
        None => Ok(Stream::over_text(source.expect_word().map_err(|_| expected("a file or a text", source))?.to_vec())),
    }
}

primitives!(
    static STREAMS: Topic = "Streams";

    /// Writes texts to `STDOUT` with `IFS` between them, and ends the line. A list or a vector is its items,
    /// with blanks between them.
    /// > (let (STDOUT (open) IFS ,) (echo 1 2) (let (STDIN $STDOUT) (read-line))) => "1,2"
    #[primitive("echo", "[TEXT...]", effects(Streams), purpose(Purpose::Output))]
    static ECHO: Primitive = |vm, args| write_words(vm, args, Some(b'\n'));

    /// Writes as `echo` does, without ending the line.
    /// > (let (STDOUT (open)) (print a) (print b) (let (STDIN $STDOUT) (read-line))) => "ab"
    #[primitive("print", "[TEXT...]", effects(Streams), purpose(Purpose::Output))]
    static PRINT: Primitive = |vm, args| write_words(vm, args, None);

    /// Writes values of any type so that they read back, and ends the line.
    /// > (let (STDOUT (open)) (show (list a 1)) (let (STDIN $STDOUT) (read-line))) => "(a 1)"
    #[primitive("show", "[VALUE...]", effects(Streams), purpose(Purpose::Output))]
    static SHOW: Primitive = |vm, args| {
        let (style, mut line) = (if vm.options().compat { Style::Compat } else { Style::Readable }, Vec::new());
        for (index, value) in args.iter().enumerate() {
            if index > 0 {
                line.push(b' ');
            }
            value.show(style, limits::SHOWN_BYTES, &mut line);
            check_size(line.len(), limits::SHOWN_BYTES, "bytes")?;
        }
        line.push(b'\n');
        vm.write_bytes(&line)
    };

    /// The next line of `STDIN`, without its `\n` or `\r\n`. Fails with `()` at the end. A byte-order mark at the
    /// start is dropped, UTF-16 or UTF-32 with one is decoded, and `\r` ends the lines of a text that has no `\n`.
    /// > (let (STDIN (buf "a\nb")) (while (read-line) (collect $?))) => ("a" "b")
    #[primitive("read-line", "", effects(Streams), surplus(Surplus::Ignored))]
    static READ_LINE: Primitive = |vm, _| {
        if vm.options().compat && vm.names.streams[0].get().as_port().is_none() {
            return Ok(None);
        }
        with_input(vm, BYTE_STREAMS, |port| port.read_line(vm))
    };

    /// The next byte of `STDIN`. Fails with `()` at the end.
    /// > (let (STDIN (buf é)) (readb)) => 195
    #[primitive("readb", "", effects(Streams))]
    static READB: Primitive = |vm, _| {
        with_input(vm, BYTE_STREAMS, |port| {
            port.read(vm, |bytes, _| bytes.first().map(|&byte| (1, Value::int(byte.into()))))
        })
    };

    /// The code of the next character of `STDIN`, a character stream. Fails with `()` at the end.
    /// > (let (STDIN (chars é)) (readc)) => 233
    #[primitive("readc", "", effects(Streams))]
    static READC: Primitive = |vm, _| read_character(vm, true);

    /// What `readc` would give, without moving on.
    /// > (let (STDIN (chars ab)) (peekc) (peekc)) => 97
    #[primitive("peekc", "", effects(Streams))]
    static PEEKC: Primitive = |vm, _| read_character(vm, false);

    /// The number of the line that `STDIN`, a character stream, has reached.
    /// > (let (STDIN (chars "\nx")) (readc) (cur-line)) => 2
    #[primitive("cur-line", "", effects(Streams))]
    static CUR_LINE: Primitive = |vm, _| with_input(vm, CHARACTER_STREAMS, |port| Ok(Value::from(port.line())));

    /// The next datum in core syntax from `STDIN`, a character stream. Fails with `()` at the end, and before a `)`.
    /// > (let (STDIN (chars '(a 1) b')) (parse)) => (a 1)
    #[primitive("parse", "", effects(Streams))]
    static PARSE: Primitive = |vm, _| with_input(vm, CHARACTER_STREAMS, |port| parse(vm, port));

    /// Opens a file: `r` to read, which is the default; `w` to write, which empties it unless `r` or `a` is given
    /// too; `a` to append; `c` to create it, as `w` and `a` do. With no PATH, gives a temporary file that is read
    /// from its start and written at its end. A file closes with its last reference.
    /// > (let (STDIN (open /dev/null)) (read-line)) => ()
    #[primitive("open", "[PATH] [MODE...]", effects(Streams))]
    static OPEN: Primitive = |vm, args| match args.split_first() {
        Some((path, modes)) => open(vm, path, modes),
        None => Ok(Port::value(Kind::File, Stream::temporary().map_err(|error| io_error("a temporary file", &error))?)),
    };

    /// Writes out and closes a file now, whatever else refers to it.
    /// > (let (f (open)) (close $f) (catch (let (STDOUT $f) (echo)) (fn (kind) $kind))) => io-error
    #[primitive("close", "FILE...", effects(Streams), purpose(Purpose::Effect))]
    static CLOSE: Primitive =
        |vm, args| args.iter().try_for_each(|file| file.as_port().ok_or_else(|| expected("a file", file))?.close(vm));

    /// Sets `STDIN`, `STDOUT` and `STDERR` from a list, and closes what they held if nothing else refers to it. It is
    /// what `exec` with only redirections does.
    /// > (do (set-streams (list (buf text) $STDOUT $STDERR)) (read-line)) => "text"
    #[primitive("set-streams", "STREAMS", effects(Anything))]
    static SET_STREAMS: Primitive = |vm, args| {
        let streams = args[0].proper_list().or_else(|| Some(args[0].as_vector()?.iter().collect()));
        let streams = streams.filter(|streams| streams.len() >= vm.names.streams.len());
        let streams = streams.ok_or_else(|| expected("a list of three streams", &args[0]))?;
        vm.shell.streams.set(vm, &streams, vm.shell.jobs.has_terminal())
    };

    /// A new pipe, as the list of its reading end and its writing end.
    /// > (let ((r w) (pipe)) (let (STDOUT $w) (echo hi)) (let (STDIN $r) (read-line))) => "hi"
    #[primitive("pipe", "", effects(Pure), surplus(Surplus::Unevaluated))]
    static PIPE: Primitive = |_, _| Ok(Value::list(pipe()?.map(|end| Port::value(Kind::File, end))));

    /// A stream of the bytes of a file or a text, for `read-line` and `readb`.
    /// > (let (STDIN (buf 'one line')) (read-line)) => "one line"
    #[primitive("buf", "SOURCE", effects(Pure))]
    static BUF: Primitive = |_, args| Ok(Outcome::from(Port::value(Kind::Buffered, stream_of(&args[0])?)));

    /// A stream of the UTF-8 characters of a file or a text, for `readc`, `peekc`, `cur-line` and `parse`.
    /// > (let (STDIN (chars xy)) (str (readc))) => "x"
    #[primitive("chars", "SOURCE", effects(Pure))]
    static CHARS: Primitive = |_, args| Ok(Port::value(Kind::Chars, stream_of(&args[0])?));
);
