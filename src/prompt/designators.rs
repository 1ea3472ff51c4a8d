//! `!!` and `!$`, which stand for the previous command and for its last word.
//!
//! They are replaced before the reader sees the line, so this file knows by itself what is quoted.

/// How a character of a line is meant.
#[derive(Clone, Copy, PartialEq, Debug)]
enum Meaning {
    /// Outside all quotes and brackets.
    Bare,
    /// In brackets or double quotes, or one of those.
    Enclosed,
    /// In single quotes, or after a backslash.
    Literal,
    /// In a comment or a here-document.
    Aside,
}

/// The meaning of each byte. All that follows the line of a `<<` counts as its document.
fn meanings(line: &str) -> Vec<Meaning> {
    let (bytes, mut meanings, mut closers, mut has_document) = (line.as_bytes(), Vec::new(), Vec::new(), false);
    while let Some(&byte) = bytes.get(meanings.len()) {
        let (before, rest) = bytes.split_at(meanings.len());
        let length_to = |end: u8| rest[1..].iter().position(|&byte| byte == end).map_or(rest.len(), |at| at + 1);
        let plain = if closers.is_empty() { Meaning::Bare } else { Meaning::Enclosed };
        let is_in_string = closers.last() == Some(&b'"');
        let (meaning, length) = match byte {
            b'\\' => (Meaning::Literal, 2),
            _ if closers.pop_if(|closer| *closer == byte).is_some() => (Meaning::Enclosed, 1),
            b'"' | b'(' | b'{' if !is_in_string || before.ends_with(b"$") => {
                closers.push(match byte {
                    b'(' => b')',
                    b'{' => b'}',
                    quote => quote,
                });
                (Meaning::Enclosed, 1)
            }
            _ if is_in_string => (plain, 1),
            b'\'' => (Meaning::Literal, length_to(b'\'') + 1),
            b'#' if before.last().is_none_or(|last| b" \t\n;|&(".contains(last)) => (Meaning::Aside, length_to(b'\n')),
            b'\n' if has_document => (Meaning::Aside, rest.len()),
            b'<' => {
                let length = rest.iter().take_while(|&&byte| byte == b'<').count();
                has_document |= length == 2;
                (plain, length)
            }
            _ => (plain, 1),
        };
        meanings.resize((before.len() + length).min(bytes.len()), meaning);
    }
    meanings
}

/// The last word of a command as it was written, with its quotes or brackets.
pub fn last_word(command: &str) -> &str {
    let (bytes, meanings) = (command.as_bytes(), meanings(command));
    let is_in_word = |&at: &usize| match (meanings[at], &bytes[at..]) {
        (Meaning::Aside, _) => false,
        // `2>&1` is one word.
        (Meaning::Bare, [b'>', b'&', ..]) => true,
        (Meaning::Bare, [b'&', ..]) => bytes[..at].ends_with(b">"),
        (Meaning::Bare, rest) => !b" \t\n;|<>".contains(&rest[0]),
        _ => true,
    };
    let end = (0..bytes.len()).rfind(is_in_word).map_or(0, |last| last + 1);
    &command[(0..end).rev().take_while(is_in_word).last().unwrap_or(end)..end]
}

/// Whether `!!` or `!$` starts here. They do not in `done!!`, `$!`, `[!$x]` or `!$name`, which have other meanings.
fn is_designator(line: &str, at: usize) -> bool {
    let continues = |c: char| c.is_alphanumeric() || "$![".contains(c);
    let starts_expansion = |c: char| c.is_alphanumeric() || "_{(@#?$".contains(c);
    let rest = &line[at..];
    !line[..at].ends_with(continues)
        && (rest.strip_prefix("!!").is_some_and(|after| !after.starts_with('!'))
            || rest.strip_prefix("!$").is_some_and(|after| !after.starts_with(starts_expansion)))
}

/// Where the designators of a line start.
pub fn find(line: &str) -> Vec<usize> {
    let meanings = meanings(line);
    let is_live = |&at: &usize| matches!(meanings[at], Meaning::Bare | Meaning::Enclosed) && is_designator(line, at);
    line.match_indices('!').map(|(at, _)| at).filter(is_live).collect()
}

pub fn expand(line: &str, previous: &str) -> String {
    let mut line = line.to_owned();
    for at in find(&line).into_iter().rev() {
        let text = if line[at..].starts_with("!!") { previous } else { last_word(previous) };
        line.replace_range(at..at + 2, text);
    }
    line
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn designators_are_replaced() {
        for (line, expanded) in [
            ("!!", "ls 'é f'"),
            ("sudo !! | wc", "sudo ls 'é f' | wc"),
            ("cp !$ !$.bak", "cp 'é f' 'é f'.bak"),
            ("x=$(!!)", "x=$(ls 'é f')"),
            ("echo \"it's !$\"", "echo \"it's 'é f'\""),
            ("cat <<< a\n!!", "cat <<< a\nls 'é f'"),
            ("echo $# ${#x} !$", "echo $# ${#x} 'é f'"),
        ] {
            assert_eq!(expand(line, "ls 'é f'"), expanded);
        }
    }

    #[test]
    fn other_exclamation_marks_stay() {
        for line in [
            "echo '!!' 'it''s !$' \\!! \\é",
            "echo \"$(echo ' !! ')\"",
            "1 != 2; ! true; ! ! true",
            "echo $! $!! $!$x ${!v[@]}",
            "echo done!! \"hi !$name !${x} !$(pwd)\" [!$x] !!!",
            "true # !!",
            "cat <<E\n!!\nE",
            "echo 'unclosed !!",
            "!",
            "\\",
        ] {
            assert_eq!(expand(line, "previous"), line);
        }
    }

    #[test]
    fn the_last_word_keeps_its_spelling() {
        for (command, word) in [
            ("ls", "ls"),
            ("cat a\\ b", "a\\ b"),
            ("echo \"a $(b \"c d\")\"é ", "\"a $(b \"c d\")\"é"),
            ("echo (len $xs)", "(len $xs)"),
            ("sleep 5& # later", "5"),
            ("sort a>b;", "b"),
            ("make 2>&1", "2>&1"),
            ("# only this", ""),
        ] {
            assert_eq!(last_word(command), word);
        }
    }
}
