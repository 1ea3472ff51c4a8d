//! Those that know a command's arguments. They are asked in turn, in a process that the shell can kill at any time.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use bstr::ByteSlice;
use shino_runtime::source::{self, Source};
use shino_runtime::{Value, Vm, completion};
use shino_sys::program;

use super::command::base_name;
use super::matching::{Candidate, Matches, finished_parts};

/// Completions for bash and fish are scripts, some of which `eval` the words of the line. They never get these.
const CODE_SIGNS: &[u8] = b"$`();&|<>\n\r";
const LARGEST_SCRIPT: u64 = 1 << 22;

/// It gets the words before the one being typed, and that one. It gives `None` if it does not know the command.
type Completer = fn(&Vm, &[Vec<u8>], &[u8]) -> Option<Matches>;

const COMPLETERS: [Completer; 5] = [own_function, script_options, carapace, fish, bash_completion];

/// The encoded matches of the first completer that knows the command.
pub fn answer(vm: &Vm, before: &[Vec<u8>], word: &[u8]) -> Vec<u8> {
    COMPLETERS.iter().find_map(|completer| completer(vm, before, word)).map_or(Vec::new(), |matches| matches.encode())
}

/// The function that `complete` was given.
fn own_function(vm: &Vm, before: &[Vec<u8>], word: &[u8]) -> Option<Matches> {
    let function = completion::completer_of(vm, base_name(&before[0]))?;
    let args = [Value::string(word), Value::list(before.iter().map(|word| Value::string(word)))];
    let (outcome, printed) = vm.spooled_output_of(&function, args).ok()?;
    let mut candidates = Candidate::from_lines(&printed);
    let entries: Vec<Vec<Value>> = match (outcome.value.as_dict(), outcome.value.as_vector()) {
        (Some(dict), _) => dict.iter().map(|(text, description)| vec![text, description]).collect(),
        (_, Some(vector)) => vector.iter().map(parts_of).collect(),
        _ if outcome.value.as_bytes().is_some() && printed.is_empty() => vec![vec![outcome.value.clone()]],
        _ => outcome.value.items().map(parts_of).collect(),
    };
    for parts in entries.iter().filter(|_| outcome.succeeded()) {
        let text = |index: usize| parts.get(index).and_then(Value::text);
        candidates.extend(text(0).map(|it| Candidate::described(&it, text(1).as_deref().unwrap_or_default())));
    }
    (outcome.succeeded() || !candidates.is_empty()).then(|| Matches::among(candidates, word))
}

/// An item is a text, or a text and its description.
fn parts_of(item: Value) -> Vec<Value> {
    item.as_vector().map(|parts| parts.iter().collect()).or_else(|| item.proper_list()).unwrap_or_else(|| vec![item])
}

/// The text of a file, if it is a shino script.
fn script(path: &Path) -> Option<Source> {
    path.metadata().ok().filter(|file| file.is_file() && file.len() <= LARGEST_SCRIPT)?;
    let text = std::fs::read(path).ok()?;
    let names_shino = text.lines().next().is_some_and(|line| line.starts_with(b"#!") && line.contains_str("shino"));
    (names_shino || path.extension().is_some_and(|it| it == "sn")).then(|| Source::unplaced(source::decode(text)))
}

/// What a script declares with `options`, whether it is the command or comes after `shino`.
fn script_options(vm: &Vm, before: &[Vec<u8>], word: &[u8]) -> Option<Matches> {
    let (path, args) = match before {
        [shino, file, args @ ..] if base_name(shino) == b"shino" => (OsStr::from_bytes(file).into(), args),
        _ => (program::find(&before[0])?, &before[1..]),
    };
    let forms = vm.read(&script(&path)?, None).unwrap_or_default();
    let offers = completion::script_offers(&forms, args, word);
    let candidates = offers.iter().map(|(text, help)| Candidate::described(text.as_bytes(), help.as_bytes()));
    Some(Matches::among(candidates.collect(), word))
}

/// The words for a completer of another shell, ending with as much of the one being typed as it may have.
fn defused<'a>(before: &'a [Vec<u8>], word: &'a [u8]) -> Vec<&'a [u8]> {
    // Some completions run the command to ask it, which must not be a file that the line names.
    let earlier = [base_name(&before[0])].into_iter().chain(before[1..].iter().map(Vec::as_slice));
    let harmless = |word: &'a [u8]| if word.find_byteset(CODE_SIGNS).is_some() { b"_" } else { word };
    earlier.map(harmless).chain([&word[..word.find_byteset(CODE_SIGNS).unwrap_or(word.len())]]).collect()
}

/// What a program prints, if it is there and succeeds.
fn output(vm: &Vm, name: &str, options: &[&[u8]], words: &[&[u8]]) -> Option<Vec<u8>> {
    program::find(name.as_bytes())?;
    let (outcome, printed) =
        vm.spooled_output_of(&name.into(), options.iter().chain(words).map(|it| Value::string(it))).ok()?;
    outcome.succeeded().then_some(printed)
}

/// Asks a program. One that knows only prefixes is asked again for all words, if nothing starts with this one.
fn ask(before: &[Vec<u8>], word: &[u8], candidates: impl Fn(&[&[u8]]) -> Option<Vec<Candidate>>) -> Option<Matches> {
    let words = defused(before, word);
    let found = candidates(&words)?;
    let wider = finished_parts(word);
    Some(match found[..] {
        [] if wider != word => Matches::among(candidates(&defused(before, wider))?, word),
        _ if words.last() == Some(&word) => Matches::chosen_for(found, word),
        _ => Matches::among(found, word),
    })
}

fn carapace(vm: &Vm, before: &[Vec<u8>], word: &[u8]) -> Option<Matches> {
    let candidates = |words: &[&[u8]]| carapace_export(&output(vm, "carapace", &[words[0], b"export"], words)?);
    ask(before, word, candidates).filter(|matches| !matches.is_empty())
}

/// `nospace` has the last characters after which a word goes on, or `*` for all.
fn carapace_export(json: &[u8]) -> Option<Vec<Candidate>> {
    let export: serde_json::Value = serde_json::from_slice(json).ok()?;
    let goes_on =
        |text: &str| export["nospace"].as_str().unwrap_or_default().chars().any(|c| c == '*' || text.ends_with(c));
    let candidate = |entry: &serde_json::Value| {
        let (text, description) = (entry["value"].as_str()?, entry["description"].as_str().unwrap_or_default());
        Some(Candidate { text: text.into(), description: description.into(), ends_word: !goes_on(text) })
    };
    Some(export["values"].as_array().into_iter().flatten().filter_map(candidate).collect())
}

fn fish(vm: &Vm, before: &[Vec<u8>], word: &[u8]) -> Option<Matches> {
    ask(before, word, |words| {
        let printed = output(vm, "fish", &[b"--private", b"-c", include_bytes!("ask.fish"), b"--"], words)?;
        Some(Candidate::from_lines(printed.rsplit_once_str("\0")?.1))
    })
}

/// A word as readline would give it to a completion function: cut before and after each run of `=` and `:`.
fn readline_words(word: &[u8]) -> Vec<&[u8]> {
    let is_break = |byte: &u8| b"=:".contains(byte);
    if word.is_empty() { vec![word] } else { word.chunk_by(|one, next| is_break(one) == is_break(next)).collect() }
}

fn bash_completion(vm: &Vm, before: &[Vec<u8>], word: &[u8]) -> Option<Matches> {
    ask(before, word, |words| {
        let word = words.last()?;
        let (lead, current) = word.split_at(word.rfind_byteset("=:").map_or(0, |last| last + 1));
        let options: [&[u8]; 6] = [b"--norc", b"-c", include_bytes!("ask.bash"), b"bash", &words.join(&b' '), current];
        let printed =
            output(vm, "bash", &options, &words.iter().flat_map(|it| readline_words(it)).collect::<Vec<_>>())?;
        let mut fields = printed.strip_suffix(b"\0")?.split_str("\0");
        let settings = fields.next()?;
        Some(fields.map(|reply| bash_reply(lead, reply, settings)).collect())
    })
    .map(Matches::sorted)
}

/// A reply is a file's name or else text as it is typed in bash, by the `-o` settings of its completion.
fn bash_reply(lead: &[u8], reply: &[u8], settings: &[u8]) -> Candidate {
    let has = |setting: &str| settings.split_str(" ").any(|it| it == setting.as_bytes());
    if has("filenames") && Path::new(OsStr::from_bytes(reply)).is_dir() {
        return Candidate::part([lead, reply.strip_suffix(b"/").unwrap_or(reply), b"/"].concat());
    }
    let (mut candidate, mut bytes) = (Candidate::word(lead), reply.iter());
    candidate.ends_word = !has("nospace");
    while let Some(&byte) = bytes.next() {
        match byte {
            _ if has("filenames") => candidate.text.push(byte),
            b'\\' => candidate.text.extend(bytes.next()),
            b' ' if bytes.len() == 0 => candidate.ends_word = true,
            _ => candidate.text.push(byte),
        }
    }
    candidate
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_code_and_no_path_of_a_command_reaches_another_shell() {
        let before = ["./configure", "$(rm x)", "a b", "`id`"].map(Vec::from);
        assert_eq!(defused(&before, b"ab;c"), ["configure", "_", "a b", "_", "ab"].map(str::as_bytes));
    }

    #[test]
    fn words_are_cut_as_readline_cuts_them() {
        assert_eq!(readline_words(b"--at=a::"), ["--at", "=", "a", "::"].map(str::as_bytes));
    }

    #[test]
    fn a_reply_of_bash_is_read_by_its_settings() {
        assert_eq!(bash_reply(b"", b"commit ", b"default nospace"), Candidate::word("commit"));
        assert_eq!(bash_reply(b"host:", br"a\ b/", b"nospace"), Candidate::part("host:a b/"));
        assert_eq!(bash_reply(b"if=", br"a\ ", b"filenames"), Candidate::word(r"if=a\ "));
        assert_eq!(bash_reply(b"", b"/usr", b"filenames"), Candidate::part("/usr/"));
    }
}
