//! Errors for the syntax of sh that shino does not have. Each says what to write instead.

use bstr::ByteSlice;

use super::super::SyntaxError;
use super::super::cursor::Read;
use super::commands::Item;
use super::words::{Word, WordKind};
use super::{Command, Shape};

const IF: &str = "write if TEST { ... } else if TEST { ... } else { ... }";
const LOOPS: &str = "write for NAME in WORD... { ... } or while TEST { ... }";
pub(super) const TRY: &str = "write try { ... } catch KIND DETAIL { ... } finally { ... }; the names are optional";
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

fn arithmetic(offset: usize) -> SyntaxError {
    unsupported(
        offset,
        "this arithmetic",
        "write an expression in parentheses, with blanks around each operator: set n ($n + 1)",
    )
}

/// `rest` follows a `let` that has no list of bindings.
pub(super) fn misuse_of_let(rest: &[u8], offset: usize) -> SyntaxError {
    let line = rest.lines().next().unwrap_or_default();
    let command = line.split(|byte| b";#}".contains(byte)).next().unwrap_or_default();
    if command.find_byteset("+*%").is_some() || !command.contains(&b'=') {
        return arithmetic(offset);
    }
    SyntaxError::new(offset, "let takes a list of names and values, and a body")
        .help("write NAME=VALUE, or local NAME=VALUE for a variable of this block")
}

/// For a `${…}` at `offset` that has no meaning here.
pub(super) fn parameter_expansion(text: &[u8], offset: usize) -> SyntaxError {
    let Some(close) = text[offset..].find_byte(b'}') else { return SyntaxError::unclosed(offset, "${") };
    let written = text[offset..=offset + close].to_str_lossy();
    let help = if written.starts_with("${!") {
        "keep such values in a dictionary: ${values[$name]}; its keys are ${!values[@]}"
    } else {
        "there are ${x:-y}, ${x:?message}, ${#x}, ${x#p}, ${x%p}, ${x/a/b}, ${x:start:length}, ${v[$i]} and ${(CODE)}"
    };
    SyntaxError::new(offset, format!("there is no expansion {written}")).help(help)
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
        [b'2', b'>', b'&', b'1', ..] | [b'1', b'>', b'&', b'2', ..] | [b'>', b'&', b'2', ..] => Ok(()),
        [b'3'..=b'9', b'<' | b'>', ..] | [b'0'..=b'2', b'<' | b'>', b'&', ..] | [b'<' | b'>', b'&', ..] => {
            Err(unsupported(
                offset,
                "this use of a descriptor's number",
                "keep the file in a variable: log=(open PATH w), then COMMAND > $log",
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
        b"done" => unsupported(offset, &written, LOOPS),
        b"until" => unsupported(offset, &written, "write while not TEST { ... }"),
        b"[[" if line().contains_str(" =~ ") => unsupported(offset, "[[ ... =~ ... ]]", "write $text ~ 'REGEX'"),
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

pub(super) fn check_after_try(word: &[u8], offset: usize) -> Read<()> {
    match word {
        b"except" | b"catch" | b"else" => {
            Err(SyntaxError::new(offset, format!("a try cannot go on with this {}", word.as_bstr())).help(TRY))
        }
        _ => Ok(()),
    }
}

/// In `if len $x > 5`, a file named 5 is never what was meant.
pub(super) fn check_test(items: &[Item<'_>]) -> Read<()> {
    match items {
        [.., Item::Redirection { start, text: sign @ ("<" | ">"), .. }, Item::Word(last)]
            if last.kind == WordKind::Number =>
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
    let help = match name.text.find_byteset(",=").filter(|_| name.kind == WordKind::Bare).map(|at| name.text[at]) {
        Some(b',') => "separate names with blanks alone",
        Some(_) => "write local NAME=VALUE in the body; a parameter with no argument is (), which ${x:-y} replaces",
        None => return Ok(()),
    };
    Err(SyntaxError::new(name.start, format!("{} is no name", name.text.to_str_lossy())).help(help))
}

pub(super) fn check_command(words: &[Word<'_>], follows_assignment: bool) -> Read<()> {
    match words {
        [sign, _, ..] if follows_assignment && matches!(sign.text, b"+" | b"-" | b"*" | b"/" | b"%") => {
            Err(SyntaxError::new(sign.start, "an assignment takes one word")
                .help("put the expression in parentheses: n=($n + 1)"))
        }
        [printf, option, _, _, ..] if printf.is("printf") && option.is("-v") => {
            Err(unsupported(option.start, "printf -v", "write NAME=(format FORMAT ARG...)"))
        }
        [set, option, others @ ..] if set.is("set") && matches!(option.text, [b'-' | b'+', _, ..]) => {
            Err(set_with_option(set.start, option.text, others))
        }
        [declare, option, ..] if declare.is("declare") && (option.is("-A") || option.is("-a")) => {
            Err(unsupported(declare.start, "declare", "write NAME=(dict), or NAME=(vector)"))
        }
        [declare, ..] if declare.is("declare") => Err(unsupported(declare.start, "declare", "write local NAME=VALUE")),
        _ => Ok(()),
    }
}

/// In sh, `set` with an option changes the shell's settings. In fish it has a name after it, and tells that name's scope.
fn set_with_option(offset: usize, option: &[u8], others: &[Word<'_>]) -> SyntaxError {
    let has = |letters: &str| option.find_byteset(letters).is_some();
    let names_a_variable = !others.is_empty() && !has("o") && option != b"--" && !others[0].text.starts_with(b"-");
    if names_a_variable {
        let help = match () {
            () if has("x") => "write export NAME=VALUE",
            () if has("e") => "write unset NAME",
            () if has("l") => "write local NAME=VALUE",
            () if has("q") => "write not is-empty $NAME",
            () if has("a") => "write NAME+=ITEM, where NAME holds a (vector)",
            () => "write NAME=VALUE",
        };
        return SyntaxError::new(offset, format!("set {} NAME is fish syntax", option.as_bstr())).help(help);
    }
    let help = match () {
        () if option == b"--" => "keep the words in a variable: args=(list WORD...)",
        () if option == b"-o" && others.first().is_some_and(|mode| mode.is("vi") || mode.is("emacs")) => {
            "write edit-mode vi, or edit-mode emacs"
        }
        () if has("a") => "to export what a file of sh assigns, write source-sh -c 'set -a; . ./FILE'",
        () if option.starts_with(b"+") => "to let one command fail, test it: COMMAND || true",
        () if has("euo") => "write the word strict as the script's first command",
        () => "give the option to shino itself, as in shino -x SCRIPT",
    };
    unsupported(offset, "set with an option", help)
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
