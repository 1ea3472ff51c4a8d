//! `--check`: what is wrong with a script, as far as can be told without running any of it.

use std::cell::RefCell;

use serde_json::json;
use shino_runtime::reader::{Form, Syntax, SyntaxError};
use shino_runtime::source::Source;
use shino_runtime::{Draft, Exception, Forms, Outcome, Unwind, Vm, Warning};

use crate::diagnostics::{self, MISUSE};
use crate::language::Language;

pub enum Finding {
    Syntax(SyntaxError),
    /// A dialect or Lunar IR refuses a form.
    Refusal(Exception),
    Warning(Warning),
}

impl Finding {
    pub fn is_error(&self) -> bool {
        !matches!(self, Self::Warning(_))
    }

    /// The name of its slip, or of its kind of error.
    pub fn code(&self) -> String {
        match self {
            Self::Syntax(_) => "syntax-error".into(),
            Self::Refusal(exception) => diagnostics::spelled(&exception.kind),
            Self::Warning(warning) => warning.slip.as_ref().map_or("bad-call", |(slip, _)| slip.name).into(),
        }
    }

    pub fn message(&self) -> String {
        match self {
            Self::Syntax(SyntaxError { message, .. }) | Self::Warning(Warning { message, .. }) => message.clone(),
            Self::Refusal(exception) => diagnostics::spelled(&exception.detail),
        }
    }

    /// What to write instead.
    pub fn help(&self) -> Option<&str> {
        match self {
            Self::Syntax(error) => error.help.as_deref(),
            Self::Refusal(_) => None,
            Self::Warning(warning) => warning.slip.as_ref().map(|(_, advice)| advice.as_str()),
        }
    }

    /// The bytes of the word at fault, or else of its first character.
    pub fn span(&self, vm: &Vm, source: &Source) -> std::ops::Range<usize> {
        let offset = match self {
            Self::Syntax(error) => Some(error.offset),
            Self::Refusal(exception) => exception.trace.first().and_then(|entry| source.offset_of(entry.position)),
            Self::Warning(warning) => warning.position.and_then(|position| source.offset_of(position)),
        };
        let word = vm.word_at(source, offset.unwrap_or(0).min(source.text.len()));
        let (first, length) = bstr::decode_utf8(&source.text[word.start..]);
        word.start..if first == Some('\n') { word.start } else { word.end.max(word.start + length) }
    }

    fn print(&self, vm: &Vm, source: &Source) {
        match self {
            Self::Syntax(error) => diagnostics::syntax_error(source, error),
            Self::Refusal(exception) => diagnostics::exception(vm, exception),
            Self::Warning(warning) => diagnostics::warning(vm, warning),
        }
    }

    fn to_json(&self, vm: &Vm, source: &Source) -> serde_json::Value {
        let span = self.span(vm, source);
        let [start, end] = [span.start, span.end].map(|offset| source.locate(offset));
        json!({
            "file": &*source.name,
            "line": start.line,
            "column": start.column,
            "end_line": end.line,
            "end_column": end.column,
            "severity": if self.is_error() { "error" } else { "warning" },
            "code": self.code(),
            "message": self.message(),
            "help": self.help(),
        })
    }
}

/// What is wrong with forms that could be read.
pub fn findings(vm: &Vm, source: &Source, forms: &[Form], language: Language, draft: &Draft<'_>) -> Vec<Finding> {
    let refusals = match language {
        Language::Shino(syntax) => {
            let warnings = vm.lint_as(Syntax::for_text(syntax, &source.text), forms, draft);
            return warnings.into_iter().map(Finding::Warning).collect();
        }
        Language::Lisp(dialect) => dialect.check(vm, forms),
        Language::Lunar => shino_lunar::check(vm, forms).err().map(|refusal| *refusal).into_iter().collect(),
    };
    let finding = |refusal| if let Unwind::Exception(it) = refusal { Some(Finding::Refusal(it)) } else { None };
    refusals.into_iter().filter_map(finding).collect()
}

/// Where the findings of all the scripts go.
#[derive(Default)]
pub enum Report {
    /// To standard error, each with its line.
    #[default]
    Text,
    /// Into one array, for standard output.
    Json(RefCell<Vec<serde_json::Value>>),
}

impl Report {
    /// Checks one script, which fails if it has an error.
    pub fn add(&self, vm: &Vm, source: &Source, forms: Forms, language: Language) -> Outcome {
        let findings = match forms {
            Ok(forms) => findings(vm, source, &forms, language, &Draft::default()),
            Err(errors) => errors.into_iter().map(Finding::Syntax).collect(),
        };
        match self {
            Self::Text => findings.iter().for_each(|finding| finding.print(vm, source)),
            Self::Json(all) => all.borrow_mut().extend(findings.iter().map(|finding| finding.to_json(vm, source))),
        }
        Outcome::of_exit_code(if findings.iter().any(Finding::is_error) { MISUSE.into() } else { 0 })
    }

    /// Gives the exit code of printing what is left to print.
    pub fn finish(&self) -> u8 {
        let Self::Json(all) = self else { return 0 };
        diagnostics::print_page(&format!("{:#}\n", serde_json::Value::Array(all.take())))
    }
}
