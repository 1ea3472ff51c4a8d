//! JSON and CSV.

use super::{Effects, Inline, files, json, tables};
use crate::error::{ErrorKind, Result};
use crate::source;
use crate::value::Value;
use crate::vm::Vm;

/// A text, or the rest of a stream or of `STDIN`, without a byte-order mark or CRLF.
fn data(vm: &Vm, given: Option<&Value>) -> Result<Vec<u8>> {
    let given = given.cloned().unwrap_or_else(|| vm.names.streams[0].get());
    Ok(source::decode(if given.as_port().is_some() {
        files::contents(vm, &given)?
    } else {
        given.expect_word()?.to_vec()
    }))
}

fn separator(given: &Value) -> Result<u8> {
    match *given.expect_word()? {
        [byte] if !b"\"\n\r".contains(&byte) => Ok(byte),
        _ => {
            Err(ErrorKind::Argument
                .error(format_args!("expected header or a separator of one character, found {given:?}")))
        }
    }
}

primitives! {
    FORMATS "JSON and CSV";

    /// Reads JSON from a text, a stream or `STDIN`. Objects become dictionaries and arrays vectors; `true`, `false`
    /// and `null` are those symbols, which all succeed, so test one with `(= $x true)`.
    /// > (from-json '{"b": [1, 2.0], "a": null}') => (dict "b" (vector 1 2.0) "a" null)
    FROM_JSON "from-json" "[SOURCE]" [effects(Effects::Streams)] |vm, args| json::read(vm, &data(vm, args.first())?);

    /// VALUE as JSON: on one line, or indented by INDENT blanks. Lists are arrays too.
    /// > (to-json (dict a (list 1 true 'true'))) => "{\"a\":[1,true,\"true\"]}"
    TO_JSON "to-json" "VALUE [INDENT]" [inline(Inline::Succeeds)] |vm, args| {
        json::write(vm, &args[0], args.get(1).map(Value::expect_count).transpose()?)
    };

    /// Reads CSV from a text, a stream or `STDIN`, as a list of lists of strings. With the option `header`, each row
    /// is a dictionary keyed by the first. A comma, a semicolon or a tab is found to be the separator, unless one is
    /// given as an option. Blank lines are skipped.
    /// > (from-csv "name;n\nAda;1\n" header) => ((dict "name" "Ada" "n" "1"))
    FROM_CSV "from-csv" "[SOURCE] [OPTION...]" [effects(Effects::Streams)] |vm, args| {
        let source = args.first().filter(|first| !first.is_named("header"));
        let (header, separators): (Vec<_>, Vec<_>) =
            args[usize::from(source.is_some())..].iter().partition(|it| it.as_bytes() == Some(b"header"));
        tables::read(
            &data(vm, source)?,
            !header.is_empty(),
            separators.into_iter().map(separator).next_back().transpose()?,
        )
    };

    /// Rows as CSV text. A row is a list, a vector or a dictionary; the keys of dictionaries make a header line.
    /// > (to-csv (list (dict name 'Ada, A.' n 1))) => "name,n\n\"Ada, A.\",1\n"
    TO_CSV "to-csv" "ROWS [SEPARATOR]" [inline(Inline::Succeeds)] |_, args| {
        tables::write(&args[0], args.get(1).map_or(Ok(b','), separator)?)
    };
}
