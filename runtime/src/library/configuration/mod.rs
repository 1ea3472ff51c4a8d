//! TOML and YAML.

mod toml;
mod yaml;

use super::encoding::Place;
use super::formats::read_document;
use crate::error::{ErrorKind, Result};
use crate::value::{Symbol, Value};

/// An error is a message that names the place.
type Read<T = Value> = std::result::Result<T, String>;

fn placed(text: &[u8], offset: usize, message: &str) -> String {
    let Place { line, column, .. } = Place::START.after(&text[..offset.min(text.len())]);
    let is_invisible = text.get(offset..).is_some_and(|rest| rest.starts_with("\u{a0}".as_bytes()));
    format!(
        "{message} at line {line}, column {column}{}",
        if is_invisible { ", which has a no-break space" } else { "" }
    )
}

fn boolean(truth: bool) -> Value {
    Symbol::named(if truth { "true" } else { "false" }).into()
}

/// Runs a reader on a text that must be UTF-8, with LF for each line end, also inside a string of several lines.
fn read_as<T>(format: &str, text: &[u8], read: impl FnOnce(&str) -> Read<T>) -> Result<T> {
    let checked = match str::from_utf8(text) {
        // As YAML, this would be a valid document of one string.
        Ok(path) if is_file_name(path) => {
            Err(format!("{path} is taken as the text; to read that file, write < {path}"))
        }
        Ok(text) => Ok(text.replace("\r\n", "\n").replace('\r', "\n")),
        Err(error) => Err(placed(text, error.valid_up_to(), "the text is not UTF-8")),
    };
    checked.and_then(|text| read(&text)).map_err(|why| ErrorKind::Parse.error(format_args!("{format}: {why}")))
}

fn is_file_name(text: &str) -> bool {
    !text.contains(char::is_whitespace) && [".toml", ".yaml", ".yml"].iter().any(|ending| text.ends_with(ending))
}

primitives!(
    static CONFIGURATION: Topic = "TOML and YAML";

    /// Reads TOML from a text, a stream or `STDIN`, as a dictionary with the values that `from-json` would give. A date
    /// or a time is a string.
    /// > (from-toml "[server]\nports = [80, 443]") => (dict "server" (dict "ports" (vector 80 443)))
    #[primitive("from-toml", "[SOURCE]", effects(Streams))]
    static FROM_TOML: Primitive = |vm, args| read_document(vm, args.first(), |text| read_as("TOML", text, toml::read));

    /// Reads YAML 1.2 from a text, a stream or `STDIN`, with the values that `from-json` would give. Aliases and merge
    /// keys are resolved. Several documents are an error, unless the option `all` asks for the list of them.
    /// > (from-yaml "name: web\nports: [80, 443]") => (dict "name" "web" "ports" (vector 80 443))
    #[primitive("from-yaml", "[SOURCE] [OPTION]", effects(Streams))]
    static FROM_YAML: Primitive = |vm, args| {
        let (source, wants_all) = match args {
            [option] if option.is_named("all") => (None, true),
            [source, option] if option.as_bytes() == Some(b"all") => (Some(source), true),
            [_, other] => return Err(ErrorKind::Argument.error(format_args!("from-yaml has no option {other:?}"))),
            _ => (args.first(), false),
        };
        read_document(vm, source, |text| {
            let yaml::Documents { mut values, warning } = read_as("YAML", text, |text| yaml::read(text, wants_all))?;
            if let Some(warning) = warning {
                vm.write_error(format_args!("warning: YAML: {warning}"))?;
            }
            Ok(if wants_all { Value::list(values) } else { values.pop().unwrap_or_else(yaml::null) })
        })
    };
);
