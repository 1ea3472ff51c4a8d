//! What Tab offers: commands, variables and paths.

use std::ffi::OsStr;
use std::fmt::Write;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use reedline::{CompletionResult, Span, Suggestion};
use shino_runtime::value::is_name_char;
use shino_runtime::{Symbol, Vm, command_names};

/// The words after which a command comes.
const BEFORE_COMMANDS: [&str; 14] =
    ["if", "while", "when", "unless", "not", "!", "time", "must", "command", "exec", "type", "help", "sudo", "xargs"];

pub struct Completer;

/// The word that the cursor is at the end of.
#[derive(Default)]
struct Word {
    start: usize,
    /// Without its quotes and escapes.
    text: String,
    /// The word before it in its command.
    previous: Option<String>,
    open_quote: Option<char>,
}

fn last_word(line: &str) -> Word {
    let (mut word, mut characters) = (Word::default(), line.char_indices());
    while let Some((at, c)) = characters.next() {
        let start = at + c.len_utf8();
        match (word.open_quote, c) {
            (None | Some('"'), '\\') => word.text.extend(characters.next().map(|(_, escaped)| escaped)),
            (Some(quote), _) if c == quote => word.open_quote = None,
            (None, '\'' | '"') => word.open_quote = Some(c),
            (None, '\n' | ';' | '|' | '&' | '(' | '{') => word = Word { start, ..Word::default() },
            (None, '<' | '>' | '=') => word = Word { start, previous: Some(c.into()), ..Word::default() },
            (None, ' ' | '\t') if word.start == at => word.start = start,
            (None, ' ' | '\t') => word = Word { start, previous: Some(word.text), ..Word::default() },
            _ => word.text.push(c),
        }
    }
    word
}

/// Text that the reader reads back as these bytes, and as no pattern.
fn quoted(bytes: &[u8]) -> String {
    let mut text = String::new();
    for chunk in bytes.utf8_chunks() {
        for c in chunk.valid().chars() {
            let is_special = " '\"\\$`*?[]{}();&|<>".contains(c) || (text.is_empty() && "#@~".contains(c));
            let _ = match c {
                _ if c.is_control() || !(c.is_ascii() || c.is_alphanumeric()) => {
                    write!(text, "\"\\u{{{:x}}}\"", u32::from(c))
                }
                _ if is_special => write!(text, "\\{c}"),
                _ => write!(text, "{c}"),
            };
        }
        chunk.invalid().iter().for_each(|byte| _ = write!(text, "\"\\x{byte:02x}\""));
    }
    // Two quoted parts in a row would read as one with a quote in it.
    text.replace("\"\"\\", "\\")
}

/// Each is what to insert, and what to list.
fn paths(word: &Word, typed: &str) -> Vec<(String, String)> {
    let (folder, prefix) = word.text.split_at(word.text.rfind('/').map_or(0, |slash| slash + 1));
    // A leading `~` or variable is looked up, and stays as it was typed.
    let (root, inside) = folder.split_once('/').filter(|_| typed.starts_with(['~', '$'])).unwrap_or(("", folder));
    let variable = Symbol::named(root.strip_prefix('$').unwrap_or("HOME")).get();
    let base = if root.is_empty() {
        PathBuf::from(".")
    } else {
        OsStr::from_bytes(variable.as_bytes().unwrap_or_default()).into()
    };
    let offer = |entry: std::fs::DirEntry| {
        let (name, is_folder) = (entry.file_name(), entry.path().is_dir());
        let is_shown = name.as_bytes().starts_with(prefix.as_bytes())
            && (prefix.starts_with('.') || !name.as_bytes().starts_with(b"."));
        let (lead, end) =
            (if root.is_empty() { String::new() } else { format!("{root}/") }, if is_folder { "/" } else { "" });
        let path = quoted(&[inside.as_bytes(), name.as_bytes()].concat());
        (is_shown && (is_folder || word.previous.as_deref() != Some("cd"))).then(|| {
            (
                format!("{lead}{path}{end}"),
                format!("{}{end}", name.display()).escape_debug().to_string().replace("\\'", "'"),
            )
        })
    };
    base.join(inside).read_dir().into_iter().flatten().flatten().filter_map(offer).collect()
}

fn candidates(vm: &Vm, line: &str) -> (usize, Vec<(String, String)>) {
    let word = last_word(line);
    let listed = |names: Vec<String>, prefix: &str, spell: fn(&[u8]) -> String| {
        names.into_iter().filter(|name| name.starts_with(prefix)).map(|name| (spell(name.as_bytes()), name)).collect()
    };
    let before_name = line.trim_end_matches(is_name_char);
    if before_name.ends_with('$') && word.open_quote != Some('\'') {
        return (
            before_name.len(),
            listed(vm.variable_names(), &line[before_name.len()..], |name| String::from_utf8_lossy(name).into()),
        );
    }
    let is_command = word.previous.as_deref().is_none_or(|previous| BEFORE_COMMANDS.contains(&previous));
    let commands: Vec<_> =
        if is_command && !word.text.contains('/') { listed(command_names(), &word.text, quoted) } else { Vec::new() };
    (word.start, if commands.is_empty() { paths(&word, &line[word.start..]) } else { commands })
}

impl reedline::Completer for Completer {
    fn complete(&mut self, line: &str, cursor: usize) -> CompletionResult {
        let (start, mut found) = candidates(Vm::current(), line.get(..cursor).unwrap_or(line));
        found.sort();
        found.dedup();
        let is_variable = line[..start].ends_with('$');
        let suggest = |(value, shown): (String, String)| Suggestion {
            append_whitespace: !value.ends_with('/') && !is_variable,
            value,
            display_override: Some(shown),
            span: Span::new(start, cursor),
            ..Suggestion::default()
        };
        CompletionResult::Fresh {
            suggestions: found.into_iter().map(suggest).collect::<Vec<_>>().into(),
            partial: None,
        }
    }
}
