//! JSON and CSV.

use shino_sys::stream::{AsPort, OpenOptions};

use super::elements::drained;
use super::feed::{Feed, Parser, parse_all, parse_error};
use super::{csv, encoding, files, json};
use crate::code::Inline;
use crate::error::{ErrorKind, Result};
use crate::value::Value;
use crate::vm::{ItemStream, Vm};

/// Reads a text, or the rest of a stream or of `STDIN`, once it is decoded.
pub(super) fn read_document(
    vm: &Vm,
    given: Option<&Value>,
    read: impl FnOnce(&[u8]) -> Result<Value>,
) -> Result<Value> {
    let source = given.cloned().unwrap_or_else(|| vm.names.streams[0].get());
    let text = if source.as_port().is_some() { files::remaining_text(vm, &source)? } else { source };
    read(&encoding::decoded_document(&text.expect_word()?))
}

/// The stream of what a parser finds in a stream, in the file at a path, or for `-` in `STDIN`.
fn item_stream(vm: &Vm, source: &Value, parser: impl Parser + 'static) -> Result<Value> {
    let stream = match source.as_bytes() {
        Some(b"-") => vm.names.streams[0].get(),
        _ => files::target(vm, source, OpenOptions::new().read(true))?,
    };
    Feed::new(vm, stream, parser).map(ItemStream::value)
}

fn separator(given: &Value, wanted: &str) -> Result<u8> {
    match *given.expect_word()? {
        [byte] if !b"\"\n\r".contains(&byte) => Ok(byte),
        _ => Err(ErrorKind::Argument.error(format_args!("expected {wanted} of one character, found {given:?}"))),
    }
}

fn csv_options(mut words: &[Value]) -> Result<csv::Options> {
    let mut options = csv::Options::default();
    while let Some(word) = words.split_off_first() {
        match word.as_bytes() {
            Some(b"header") => options.has_header = true,
            Some(b"ragged") => options.is_ragged = true,
            Some(b"skip") => {
                let count = words.split_off_first();
                let count = count.ok_or_else(|| ErrorKind::Argument.error("skip needs a number of lines after it"))?;
                options.skipped_lines = Some(count.expect_count()?);
            }
            _ => options.separator = Some(separator(word, "header, ragged, skip LINES or a separator")?),
        }
    }
    Ok(options)
}

primitives!(
    static FORMATS: Topic = "JSON and CSV";

    /// Reads JSON from a text, a stream or `STDIN`. Objects become dictionaries and arrays vectors; `true`, `false`
    /// and `null` are those symbols. A long integer is big, and a decimal that no float holds is a symbol with its digits.
    /// > (from-json '{"b": [1, 2.0], "a": null}') => (dict "b" (vector 1 2.0) "a" null)
    #[primitive("from-json", "[SOURCE]", effects(Streams))]
    static FROM_JSON: Primitive = |vm, args| {
        vm.check_stack()?;
        read_document(vm, args.first(), |text| {
            let document = json::read(text).map_err(|why| parse_error(json::Values::FORMAT, why))?;
            if let Some(warning) = document.warning {
                vm.write_error(format_args!("warning: JSON: {warning}"))?;
            }
            Ok(document.value)
        })
    };

    /// The JSON values in a file, in a stream, or for `-` in `STDIN`: JSON Lines, or any values in a row. They come as a
    /// stream, which `for` reads one value at a time, each as `from-json` would.
    /// > (for event (json-values (buf "{\"n\": 1}\n{\"n\": 2}")) (collect ($event n))) => (1 2)
    #[primitive("json-values", "SOURCE", effects(Streams))]
    static JSON_VALUES: Primitive = |vm, args| item_stream(vm, &args[0], json::Values);

    /// VALUE as JSON: on one line, or indented by INDENT blanks. Lists are arrays too.
    /// > (to-json (dict a (list 1 true 'true'))) => "{\"a\":[1,true,\"true\"]}"
    #[primitive("to-json", "VALUE [INDENT]", effects(Streams), inline(Inline::Succeeds))]
    static TO_JSON: Primitive = |vm, args| {
        vm.check_stack()?;
        let text = json::write(&drained(vm, &args[0], usize::MAX)?, args.get(1).map(Value::expect_count).transpose()?);
        Ok(Value::string(&text.map_err(|why| ErrorKind::Encode.error(format_args!("JSON: {why}")))?))
    };

    /// Reads CSV from a text, a stream or `STDIN`, as a list of lists of strings. With the option `header`, each row
    /// is a dictionary keyed by the first. `skip LINES` passes over a title, and `ragged` allows rows of different
    /// lengths. A comma, a semicolon or a tab is found to be the separator, unless one is given as an option; if two
    /// fit, that is an error. Blank lines are skipped.
    /// > (from-csv "name;n\nAda;1\n" header) => ((dict "name" "Ada" "n" "1"))
    #[primitive("from-csv", "[SOURCE] [OPTION...]", effects(Streams))]
    static FROM_CSV: Primitive = |vm, args| {
        let source = args.first().filter(|first| !["header", "ragged", "skip"].iter().any(|name| first.is_named(name)));
        let rows = csv::Rows::new(csv_options(&args[usize::from(source.is_some())..])?);
        let source = source.cloned().unwrap_or_else(|| vm.names.streams[0].get());
        match source.as_port() {
            Some(_) => Feed::new(vm, source, rows)?.into_list(vm),
            None => parse_all(rows, &encoding::decoded_document(&source.expect_word()?)),
        }
    };

    /// The rows of CSV in a file, in a stream, or for `-` in `STDIN`. They come as a stream, which `for` reads one row at
    /// a time. The rows and the options are those of `from-csv`.
    /// > (for row (csv-rows (buf "name,n\nAda,1\nAlan,2") header) (collect ($row name))) => ("Ada" "Alan")
    #[primitive("csv-rows", "SOURCE [OPTION...]", effects(Streams))]
    static CSV_ROWS: Primitive = |vm, args| item_stream(vm, &args[0], csv::Rows::new(csv_options(&args[1..])?));

    /// Rows as CSV text. A row is a list, a vector or a dictionary; the keys of dictionaries make a header line.
    /// `()` and `null` are empty cells.
    /// > (to-csv (list (dict name 'Ada, A.' n 1))) => "name,n\n\"Ada, A.\",1\n"
    #[primitive("to-csv", "ROWS [SEPARATOR]", effects(Streams), inline(Inline::Succeeds))]
    static TO_CSV: Primitive = |vm, args| {
        let separator = args.get(1).map_or(Ok(b','), |given| separator(given, "a separator"))?;
        Ok(Value::string(&csv::write(&drained(vm, &args[0], usize::MAX)?, separator)?))
    };
);
