//! Errors for the syntax of sh that shino does not have. Each says what to write instead.

use bstr::ByteSlice;
use shino_value::is_name_char;

use super::super::SyntaxError;
use super::super::cursor::Read;
use super::commands::Item;
use super::words::{Kind, Word};
use super::{Command, Shape};

const IF: &str = "write if TEST { ... } else if TEST { ... } else { ... }";
const LOOPS: &str = "write for NAME in WORD... { ... } or while TEST { ... }";
const DEF: &str = "write def NAME (PARAMS) { ... }";

fn unsupported(offset: usize, what: &str, help: &str) -> SyntaxError {
    SyntaxError::new(offset, format!("{what} is sh syntax")).help(help)
}

pub(super) fn back_quotes(offset: usize) -> SyntaxError {
    unsupported(
        offset,
        "a back-quoted command",
        "write $(COMMAND); back-quotes stand around an operator, as in 1 `+` 2",
    )
}

pub(super) fn escaped_quotes(offset: usize) -> SyntaxError {
    unsupported(offset, "$'...'", "write \"...\", which has the escapes")
}

pub(super) fn arithmetic(offset: usize) -> SyntaxError {
    unsupported(
        offset,
        "this arithmetic",
        "write an expression in parentheses, with blanks around each operator: set n ($n + 1)",
    )
}

/// For a `${…}` at `offset` that holds more than a name.
pub(super) fn parameter_expansion(text: &[u8], offset: usize) -> SyntaxError {
    let Some(close) = text[offset..].find_byte(b'}') else { return SyntaxError::unclosed(offset, "${") };
    let written = text[offset..=offset + close].to_str_lossy();
    let help = match () {
        () if written.starts_with("${#") => "write (len $x)",
        () if written.contains('[') => "write ($vector i) for an item, and @$vector for them all",
        () if [":-", ":=", ":?", ":+"].iter().any(|sign| written.contains(sign)) => {
            "write (if (is-empty $x) { 'default' } else { $x }), or (default $x y)"
        }
        () => "use replace, slice or another text function: (replace $x old new)",
    };
    unsupported(offset, &written, help)
}

/// `rest` is what follows the `$`.
pub(super) fn check_dollar(rest: &[u8], offset: usize) -> Read<()> {
    // `$((f 1) | g)` is the output of a pipeline; sh's arithmetic has no single `)` before its end.
    let (inside, mut depth) = (rest.strip_prefix(b"((").unwrap_or_default(), 0);
    let closes = |&byte: &u8| {
        depth += i32::from(byte == b'(') - i32::from(byte == b')');
        depth < 0
    };
    match inside.iter().take(1 << 10).position(closes) {
        Some(close) if inside.get(close + 1) == Some(&b')') => {
            Err(SyntaxError { message: "$((...)) is sh syntax".into(), ..arithmetic(offset) })
        }
        _ => Ok(()),
    }
}

pub(super) fn check_redirection(rest: &[u8], offset: usize) -> Read<()> {
    match rest {
        [b'<', b'<', b'<', ..]
        | [b'2', b'>', b'&', b'1', ..]
        | [b'1', b'>', b'&', b'2', ..]
        | [b'>', b'&', b'2', ..] => Ok(()),
        [b'<', b'<', ..] => {
            Err(unsupported(offset, "a here-document", "write <<< \"TEXT\"; a quoted text may span lines"))
        }
        [b'<' | b'>', b'(', ..] => {
            Err(unsupported(offset, "process substitution", "use a pipeline, or a temporary file from (open)"))
        }
        [b'3'..=b'9', b'<' | b'>', ..] | [b'0'..=b'2', b'<' | b'>', b'&', ..] | [b'<' | b'>', b'&', ..] => {
            Err(unsupported(
                offset,
                "this use of a descriptor's number",
                "keep the file in a variable: set log (open PATH w), then COMMAND > $log",
            ))
        }
        _ => Ok(()),
    }
}

/// `word` is the plain word that starts a command, and `rest` the text from there on.
pub(super) fn check_start(word: &[u8], rest: &[u8], offset: usize) -> Read<()> {
    let after = rest[word.len()..].trim_start_with(|c| c == ' ');
    let line = || after.lines().next().unwrap_or_default();
    let is_definition = after.strip_prefix(b"()").is_some_and(|body| body.trim_ascii_start().starts_with(b"{"));
    let written = word.to_str_lossy();
    Err(match word {
        b"then" | b"elif" | b"fi" => unsupported(offset, &written, IF),
        b"else" => SyntaxError::new(offset, "this else follows no { ... } body").help(IF),
        b"done" | b"until" => unsupported(offset, &written, LOOPS),
        b"for" if after.starts_with(b"((") => {
            unsupported(offset, "for ((...))", "write for NAME in (range START END) { ... }")
        }
        b"esac" => unsupported(offset, "esac", "write case VALUE { KEY... { ... }; * { ... } }"),
        b"case"
            if line().trim_ascii_end().ends_with(b" in")
                || (line().contains_str(" in ") && line().contains_str(";;")) =>
        {
            unsupported(offset, "case ... in", "write case VALUE { KEY... { ... }; * { ... } }")
        }
        b"[" | b"[[" => unsupported(
            offset,
            &format!("{written} ... {}", written.replace('[', "]")),
            "write test ..., as in if test -f $path { ... }, or an expression, as in if $n < 2 { ... }",
        ),
        b"function" if line().contains(&b'{') => unsupported(offset, "function", DEF),
        b"fn" | b"dynamic" | b"let" | b"if" | b"while" | b"" => return Ok(()),
        _ if is_definition && !word.contains(&b'=') && !word.contains(&b'$') => {
            unsupported(offset, &format!("{written}() {{"), DEF)
        }
        _ => return Ok(()),
    })
}

/// `rest` is what follows the test of an `if` or a `while`, or the words of a `for`.
pub(super) fn check_before_body(rest: &[u8], offset: usize) -> Read<()> {
    let after = rest.trim_start_with(|c| c == ';' || c.is_ascii_whitespace());
    let at = offset + rest.len() - after.len();
    match after.split(|byte| byte.is_ascii_whitespace()).next() {
        Some(b"then") => Err(unsupported(at, "then", IF)),
        Some(b"do") => Err(unsupported(at, "do ... done", LOOPS)),
        _ => Ok(()),
    }
}

pub(super) fn check_after_body(word: &[u8], offset: usize) -> Read<()> {
    if word == b"elif" { Err(unsupported(offset, "elif", IF)) } else { Ok(()) }
}

/// In `if len $x > 5`, a file named 5 is never what was meant.
pub(super) fn check_test(items: &[Item<'_>]) -> Read<()> {
    match items {
        [.., Item::Redirection { start, text: sign @ ("<" | ">"), .. }, Item::Word(last)]
            if last.kind == Kind::Number =>
        {
            let number = last.text.to_str_lossy();
            Err(SyntaxError::new(*start, format!("this {sign} would redirect a command to the file {number}")).help(
                format!(
                    "to compare, write (COMMAND) {sign} {number} or $x {sign} {number}; for the file, write ./{number}"
                ),
            ))
        }
        _ => Ok(()),
    }
}

pub(super) fn check_name(name: &Word<'_>) -> Read<()> {
    let help = match name.text.find_byteset(",=").filter(|_| name.kind == Kind::Bare).map(|at| name.text[at]) {
        Some(b',') => "separate names with blanks alone",
        Some(_) => "write let (NAME VALUE) { ... }; a parameter with no argument is (), which (default $x y) replaces",
        None => return Ok(()),
    };
    Err(SyntaxError::new(name.start, format!("{} is no name", name.text.to_str_lossy())).help(help))
}

pub(super) fn check_command(words: &[Word<'_>], follows_assignment: bool) -> Read<()> {
    let is_increment = |word: &[u8]| {
        let name = word.split_once_str("+=").map(|(name, _)| name);
        name.is_some_and(|name| !name.is_empty() && name.chars().all(is_name_char))
    };
    match words {
        [sign, _, ..] if follows_assignment && matches!(sign.text, b"+" | b"-" | b"*" | b"/" | b"%") => {
            Err(SyntaxError::new(sign.start, "an assignment takes one word")
                .help("put the expression in parentheses: n=($n + 1)"))
        }
        [first, ..] if is_increment(first.text) => Err(unsupported(
            first.start,
            "+=",
            "write inc n 2 for a number, x=\"${x}more\" for a text, or push $vector ITEM",
        )),
        [printf, option, _, _, ..] if printf.is("printf") && option.is("-v") => {
            Err(unsupported(option.start, "printf -v", "write set NAME (format FORMAT ARG...)"))
        }
        [set, option, ..] if set.is("set") && matches!(option.text, [b'-' | b'+', _, ..]) => Err(unsupported(
            set.start,
            "set with an option",
            "give the option to shino itself, as in #!/usr/bin/env -S shino -e",
        )),
        [declare, option, ..] if declare.is("declare") && (option.is("-A") || option.is("-a")) => {
            Err(unsupported(declare.start, "declare", "write set NAME (dict), or set NAME (vector)"))
        }
        [local, ..] if local.is("local") || local.is("declare") => {
            Err(unsupported(local.start, &local.text.to_str_lossy(), "write let (NAME VALUE) { ... }"))
        }
        _ => Ok(()),
    }
}

pub(super) fn check_discarded(command: &Command) -> Read<()> {
    if command.shape != Shape::TextTest {
        return Ok(());
    }
    let variable = command
        .tree
        .items()
        .nth(1)
        .and_then(|variable| variable.as_variable())
        .map_or("NAME".into(), |name| name.to_string());
    Err(SyntaxError::new(command.start, "= compares texts, and this result is not used")
        .help(format!("to assign, write set {variable} VALUE")))
}

/// `first` is the first of several commands in parentheses, and `before` all the text up to the second.
pub(super) fn check_broken_call(first: &Command, before: &[u8]) -> Read<()> {
    let builds = |name: &&str| first.tree.as_pair().is_some_and(|call| call.head().is_named(name));
    match ["list", "vector", "dict", "concat", "format"].into_iter().find(builds) {
        Some(name) if !before.trim_ascii_end().ends_with(b";") => {
            Err(SyntaxError::new(first.start, format!("a line break ends this call of {name}, and its value is lost"))
                .help("to go on in the next line, end this one with \\"))
        }
        _ => Ok(()),
    }
}
