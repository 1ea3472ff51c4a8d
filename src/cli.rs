//! The command line.

use std::ffi::OsString;
use std::io::IsTerminal;

use lexopt::{Arg, Error, Parser, ValueExt};
use shino_jit::{Fault, Selection, Target, Testing};
use shino_runtime::Options;
use shino_runtime::jit::JitMode;
use shino_runtime::reader::Syntax;

use crate::check::Report;
use crate::editor::rewrite::Formatting;
use crate::language::Language;

const HELP: &str = include_str!("help.txt");

pub enum Request {
    Print(String),
    Run(Box<Invocation>),
}

#[derive(Default)]
pub enum Script {
    #[default]
    StandardInput,
    Text(OsString),
    Files(Vec<OsString>),
}

#[derive(Default)]
pub struct Invocation {
    pub script: Script,
    pub arguments: Vec<OsString>,
    pub options: Options,
    /// The language, if the script's name and text should not decide.
    pub language: Option<Language>,
    /// Write the documentation page of each Paren file, and run nothing.
    pub only_documents: bool,
    /// Read the script, and run nothing.
    pub only_checks: bool,
    /// Where what that finds goes.
    pub report: Report,
    /// Be a language server, and run nothing.
    pub serves: bool,
    /// Format the script, and run nothing.
    pub formatting: Option<Formatting>,
    pub is_login: bool,
    pub is_interactive: bool,
    pub skips_init: bool,
    pub jit_mode: JitMode,
    pub jit: shino_jit::Options,
    pub dump_bytecode: Selection,
    pub dump_ast: bool,
    pub jit_stats: bool,
    /// Report the objects that outlive the script.
    pub counts_objects: bool,
}

fn is_set(variable: &str) -> bool {
    std::env::var_os(variable).is_some_and(|value| !value.is_empty() && value != "0")
}

fn jit_mode(text: &str, origin: &str) -> Result<JitMode, Error> {
    match text {
        "auto" => Ok(JitMode::default()),
        "off" => Ok(JitMode::Off),
        "eager" => Ok(JitMode::Eager),
        _ => text
            .parse()
            .map(JitMode::After)
            .map_err(|_| format!("{origin} must be auto, off, eager or a number of runs, not {text:?}").into()),
    }
}

fn selection(parser: &mut Parser) -> Result<Selection, Error> {
    parser.optional_value().map_or(Ok(Selection::All), |name| name.string().map(Selection::Named))
}

pub fn parse(mut parser: Parser) -> Result<Request, Error> {
    let mut invocation = Invocation { counts_objects: is_set("SHINO_LIVE_OBJECTS"), ..Invocation::default() };
    invocation.options.compat = is_set("SHINO_COMPAT");
    invocation.jit.testing = Testing {
        verifies: is_set("SHINO_VERIFY"),
        stresses: is_set("SHINO_STRESS"),
        planted_fault: std::env::var("SHINO_PLANTED_FAULT").ok().and_then(|name| Fault::named(&name)),
    };
    // That is how `login` and `sshd` ask for a login shell.
    invocation.is_login = parser.bin_name().is_some_and(|name| name.starts_with('-'));
    let (mut mode, mut has_text, mut reads_input, mut operands) = (None, false, false, Vec::new());
    while let Some(argument) = parser.next()? {
        match argument {
            Arg::Short('h') | Arg::Long("help") => return Ok(Request::Print(HELP.into())),
            Arg::Short('V') | Arg::Long("version") => {
                return Ok(Request::Print(format!("shino {}\n", env!("CARGO_PKG_VERSION"))));
            }
            Arg::Short('c') => has_text = true,
            Arg::Short('s') => reads_input = true,
            Arg::Short('e') => invocation.options.errexit = true,
            Arg::Short('x') => invocation.options.xtrace = true,
            Arg::Short('l') | Arg::Long("login") => invocation.is_login = true,
            Arg::Short('i') => invocation.is_interactive = true,
            Arg::Short('n') => invocation.only_checks = true,
            Arg::Long("check") => {
                invocation.only_checks = true;
                invocation.report = match parser.optional_value() {
                    None => Report::Text,
                    Some(form) if form == "json" => Report::Json(Default::default()),
                    Some(other) => return Err(format!("--check takes no value but json, not {other:?}").into()),
                };
            }
            Arg::Long("lsp") => invocation.serves = true,
            // Some editors add it to the command of any server.
            Arg::Long("stdio") if invocation.serves => {}
            Arg::Long("format") => {
                invocation.formatting = Some(match parser.optional_value() {
                    None => Formatting::Rewrite,
                    Some(mode) if mode == "check" => Formatting::Check,
                    Some(other) => return Err(format!("--format takes no value but check, not {other:?}").into()),
                });
            }
            Arg::Long("no-warnings") => invocation.options.hides_warnings = true,
            Arg::Long("no-init") => invocation.skips_init = true,
            Arg::Long("syntax") => {
                invocation.language = Some(match parser.value()?.string()?.as_str() {
                    "core" => Language::Shino(Some(Syntax::Core)),
                    "shell" => Language::Shino(Some(Syntax::Shell)),
                    other => return Err(format!("--syntax must be core or shell, not {other:?}").into()),
                });
            }
            Arg::Long("dialect") => {
                let name = parser.value()?.string()?;
                let unknown = || format!("--dialect must be shino, delsh, paren, mylisp or lunar, not {name:?}");
                invocation.language = Some(Language::named(&name).ok_or_else(unknown)?);
            }
            Arg::Long("doc") => invocation.only_documents = true,
            Arg::Long("compat") => invocation.options.compat = true,
            Arg::Long("jit") => mode = Some(jit_mode(&parser.value()?.string()?, "--jit")?),
            Arg::Long("jit-target") => {
                invocation.jit.target = Some(match parser.value()?.string()?.as_str() {
                    "x86_64" => Target::X86_64,
                    "aarch64" => Target::Aarch64,
                    other => return Err(format!("--jit-target must be x86_64 or aarch64, not {other:?}").into()),
                });
            }
            Arg::Long("profile") => invocation.options.profiles = true,
            Arg::Long("perf-map") => invocation.jit.perf_map = true,
            Arg::Long("jit-stats") => invocation.jit_stats = true,
            Arg::Long("dump-ssa") => invocation.jit.dump.ssa = selection(&mut parser)?,
            Arg::Long("dump-passes") => invocation.jit.dump.passes = selection(&mut parser)?,
            Arg::Long("dump-ir") => invocation.jit.dump.ir = selection(&mut parser)?,
            Arg::Long("dump-asm") => invocation.jit.dump.assembly = selection(&mut parser)?,
            Arg::Long("dump-bytecode") => invocation.dump_bytecode = selection(&mut parser)?,
            Arg::Long("dump-ast") => invocation.dump_ast = true,
            // An option after a file's name must not be taken for a file, or `FILE --format=check` would rewrite it.
            Arg::Value(file) if invocation.formatting.is_some() => operands.push(file),
            Arg::Value(first) => operands.extend([first].into_iter().chain(parser.raw_args()?)),
            _ => return Err(argument.unexpected()),
        }
    }
    invocation.jit_mode = match (mode, std::env::var("SHINO_JIT")) {
        (Some(mode), _) => mode,
        (None, Ok(text)) if !text.is_empty() => jit_mode(&text, "SHINO_JIT")?,
        _ => JitMode::default(),
    };
    // The inspection flags compile even a script that is too short to pay for it.
    invocation.jit.ignores_cost =
        invocation.jit_mode != JitMode::default() || invocation.jit_stats || invocation.jit.dump.is_wanted();

    if invocation.serves && (has_text || !operands.is_empty()) {
        return Err("--lsp takes no script; the editor sends it the texts".into());
    }
    if invocation.formatting.is_some() {
        if has_text || invocation.only_checks {
            return Err("--format goes with neither -c nor --check; --format=check only shows the changes".into());
        }
        invocation.script = Script::Files(if operands == ["-"] { Vec::new() } else { operands });
        return Ok(Request::Run(Box::new(invocation)));
    }
    let mut operands = operands.into_iter();
    invocation.script = match if reads_input && !has_text { None } else { operands.next() } {
        Some(text) if has_text => Script::Text(text),
        None if has_text => return Err("-c needs the text to run".into()),
        Some(first) if first == "-" => Script::StandardInput,
        Some(first) if invocation.options.compat || invocation.only_checks || invocation.only_documents => {
            Script::Files([first].into_iter().chain(&mut operands).collect())
        }
        Some(first) => Script::Files(vec![first]),
        None => Script::StandardInput,
    };
    if invocation.only_documents && !matches!(invocation.script, Script::Files(_)) {
        return Err("--doc needs one or more Paren files".into());
    }
    invocation.arguments = operands.collect();
    invocation.is_interactive |= matches!(invocation.script, Script::StandardInput) && std::io::stdin().is_terminal();
    Ok(Request::Run(Box::new(invocation)))
}
