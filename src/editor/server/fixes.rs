//! The edit that mends a slip, where there is no doubt of what was meant.

use std::collections::BTreeSet;
use std::ops::Range;

use bstr::ByteSlice;
use shino_runtime::reader::{Kind, Node, Syntax};

use crate::editor::analysis::shapes::{parts, unwrapped, variable, words};
use crate::editor::analysis::{Project, Space};

pub struct Fix {
    pub title: String,
    pub span: Range<usize>,
    pub text: String,
}

/// The word at fault in the first file of a project.
struct Fault<'a> {
    project: &'a Project,
    text: &'a [u8],
    span: Range<usize>,
    /// The nodes that hold its start, outermost first.
    path: Vec<&'a Node>,
}

pub fn fix(project: &Project, slip: &str, span: Range<usize>) -> Option<Fix> {
    let file = &project.files[0];
    let fault = Fault { project, text: &file.text, path: file.tree.path_to(span.start), span };
    match slip {
        "unset-variable" => fault.misspelled_name(),
        _ if file.syntax == Syntax::Core => None,
        "long-name" => fault.long_name(),
        "outer-assignment" => fault.outer_assignment(),
        "bare-index" => fault.bare_index(),
        "fish-and" => fault.connective(),
        "echo-option" => fault.echo_option(),
        _ => fault.of_word(slip).or_else(|| fault.of_command(slip)),
    }
}

fn replace(span: &Range<usize>, text: String) -> Option<Fix> {
    let title = match text.trim() {
        short if short.chars().count() <= 60 && !short.contains('\n') => format!("Write {short}"),
        long => format!("Write {}…", long.lines().next()?.chars().take(40).collect::<String>()),
    };
    Some(Fix { title, span: span.clone(), text })
}

impl<'a> Fault<'a> {
    fn spelling(&self, span: &Range<usize>) -> &'a str {
        self.text[span.clone()].to_str().unwrap_or_default()
    }

    fn innermost(&self, kind: Kind) -> Option<&'a Node> {
        self.path.iter().rfind(|node| node.kind == kind).copied()
    }

    fn parent(&self, child: &Node) -> Option<&'a Node> {
        self.path.iter().take_while(|node| !std::ptr::eq(**node, child)).last().copied()
    }

    /// The parentheses that have nothing but this command.
    fn enclosing(&self, command: &Node) -> Option<&'a Node> {
        self.parent(command).filter(|it| parts(it).len() == 1 && self.text[it.span.start] == b'(')
    }

    /// The name of the variable at fault, and the names that anything sets.
    fn variable_and_known(&self) -> Option<(Range<usize>, BTreeSet<&'a str>)> {
        let index = &self.project.files[0].index;
        let name = index.occurrences.iter().find(|it| self.span.contains(&it.span.start))?.span.clone();
        let all = self.project.mentions(&self.project.programs[0]).map(|mention| &self.project[mention]);
        Some((name, all.filter(|it| it.space == Space::Variable && it.writes()).map(|it| it.name.as_str()).collect()))
    }

    /// A short name is one edit away from too many others.
    fn misspelled_name(&self) -> Option<Fix> {
        let (span, known) = self.variable_and_known()?;
        let name = Some(self.spelling(&span)).filter(|name| name.chars().count() > 2)?;
        match known.into_iter().filter(|known| strsim::osa_distance(name, known) == 1).collect::<Vec<_>>()[..] {
            [meant] => replace(&span, meant.into()),
            _ => None,
        }
    }

    fn long_name(&self) -> Option<Fix> {
        let (span, known) = self.variable_and_known()?;
        let name = Some(self.spelling(&span)).filter(|_| self.text[..span.start].ends_with(b"$"))?;
        let is_set = |start: &str| known.contains(start) || std::env::var_os(start).is_some();
        let (end, _) = name.rmatch_indices(['-', '?']).find(|&(end, _)| is_set(&name[..end]))?;
        replace(&(span.start - 1..span.end), format!("${{{}}}{}", &name[..end], &name[end..]))
    }

    /// `outer` keeps what the function does now, and `local` might not.
    fn outer_assignment(&self) -> Option<Fix> {
        let (name, _) = self.variable_and_known()?;
        let is_function =
            |node: &&&Node| node.kind == Kind::Command && matches!(self.spelling(&node.children[0].span), "def" | "fn");
        let body =
            parts(self.path.iter().rfind(is_function)?).into_iter().find(|it| self.text[it.span.start] == b'{')?;
        let first = parts(body).first()?.span.start;
        let line = self.spelling(&(self.text[..first].rfind_byte(b'\n').map_or(0, |newline| newline + 1)..first));
        let separator = if line.trim().is_empty() { format!("\n{line}") } else { "; ".into() };
        let declaration = format!("outer {}", self.spelling(&name));
        Some(Fix { title: format!("Add {declaration}"), span: first..first, text: declaration + &separator })
    }

    fn bare_index(&self) -> Option<Fix> {
        let (name, _) = self.variable_and_known()?;
        let span = name.start..name.end + self.text[name.end..].find_byte(b']')? + 1;
        let index = self.spelling(&(name.end + 1..span.end - 1));
        let is_plain = index.trim_start_matches('$').chars().all(shino_runtime::value::is_name_char);
        replace(&(span.start - 1..span.end), format!("${{{}}}", self.spelling(&span))).filter(|_| is_plain)
    }

    fn connective(&self) -> Option<Fix> {
        let command = self.innermost(Kind::Command)?;
        let before = self.parent(command)?.children.iter().take_while(|it| it.span.end <= command.span.start);
        let is_gap = |node: &&Node| matches!(node.kind, Kind::Blank | Kind::Newline | Kind::Semicolon);
        let previous = before.filter(|node| !is_gap(node)).last().filter(|node| node.kind == Kind::Command)?;
        let sign = if self.spelling(&self.span) == "and" { " &&" } else { " ||" };
        replace(&(previous.span.end..self.span.end), sign.into())
    }

    /// Only in double quotes do escapes work without the option.
    fn echo_option(&self) -> Option<Fix> {
        let words = words(self.innermost(Kind::Command)?)?;
        let needs_option =
            |word: &&Node| self.spelling(&word.span).contains('\\') && unwrapped(word).kind != Kind::Quoted;
        let next =
            words.iter().find(|word| word.span.start > self.span.start).filter(|_| !words.iter().any(needs_option))?;
        let (option, span) = (self.spelling(&self.span), self.span.start..next.span.start);
        let text = if option.contains('n') { "-n " } else { "" }.into();
        Some(Fix { title: "Leave out the -e".into(), span, text }).filter(|_| option != "-E")
    }

    /// The slips that another spelling of one word mends.
    fn of_word(&self, slip: &str) -> Option<Fix> {
        let word = self.innermost(Kind::Word).filter(|word| word.span.start == self.span.start)?;
        let text = self.spelling(&word.span);
        let respelled = match slip {
            "tested-count" if variable(word).is_some() => format!("{text} > 0"),
            "tested-vector" if variable(word).is_some() => format!("not is-empty {text}"),
            "split-sign" => format!("'\\{}'", text.trim_matches(['\'', '"'])),
            "block-called" => format!("(fn {text})"),
            "bracket-list" => {
                let items = text.strip_prefix('[')?.strip_suffix(']')?;
                let is_plain = items.chars().all(|c| c.is_alphanumeric() || ",._-".contains(c));
                is_plain.then(|| format!("(vector {})", items.replace(',', " ")))?
            }
            "call-syntax" => {
                let (name, arguments) = text.strip_suffix(')')?.split_once('(').filter(|_| !text.contains(','))?;
                format!("({})", format!("{name} {arguments}").trim_end())
            }
            _ => return None,
        };
        replace(&word.span, respelled)
    }

    /// The slips that another spelling of a command mends.
    fn of_command(&self, slip: &str) -> Option<Fix> {
        let command = self.innermost(Kind::Command)?;
        let (text, parts) = (self.spelling(&command.span), parts(command));
        let words: Vec<_> = parts.iter().map(|part| self.spelling(&part.span)).collect();
        let is_in_function = self.project.files[0].index.functions.iter().any(|it| it.span.contains(&self.span.start));
        let is_statement =
            || self.parent(command).is_some_and(|it| it.children.iter().all(|it| it.kind != Kind::Operator));
        let respelled = match (slip, words.as_slice()) {
            ("return-value", ["return", "false"]) => "return (fail)".into(),
            ("return-value", ["return", code]) if code.parse::<u8>().is_ok() => format!("return (fail {code})"),
            ("return-redirects", ["return", left, sign @ ("<" | ">"), right]) => {
                format!("return ({left} {sign} {right})")
            }
            ("unused-failure", _) if is_in_function => format!("return ({text})"),
            ("stored-test", _) if self.enclosing(command).is_some() => format!("bool {text}"),
            ("spaced-assignment", [name, "=", value]) => format!("{name}={value}"),
            ("export-pair", ["export", first, second]) if is_statement() => format!("export {first}; export {second}"),
            ("export-pair", ["export", first, second]) => format!("{{ export {first}; export {second} }}"),
            ("minus-equals", [_]) => text.split_once("-=").map(|(name, amount)| format!("dec {name} {amount}"))?,
            ("append-text", _) => {
                let assignment = self.innermost(Kind::Assignment)?;
                let name = self.spelling(&assignment.span).strip_suffix("=()")?;
                return replace(&assignment.span, format!("{name}=(vector)"));
            }
            ("exit-code-word", _) => {
                let brackets = self.enclosing(command)?;
                let is_whole = self.parent(brackets)?.kind == Kind::Word;
                return replace(&brackets.span, format!("$({text})")).filter(|_| is_whole);
            }
            ("no-output", _) => {
                let brackets = self.enclosing(command).filter(|it| self.text[..it.span.start].ends_with(b"$"))?;
                let is_quoted = self.parent(brackets)?.kind != Kind::Word;
                let value = if is_quoted { format!("${{({text})}}") } else { format!("({text})") };
                return replace(&(brackets.span.start - 1..brackets.span.end), value);
            }
            _ => return None,
        };
        replace(&command.span, respelled)
    }
}
