//! One run of the shell, from its options to its exit code.

use std::cell::Cell;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::rc::Rc;

use shino_jit::Jit;
use shino_lunar::{self as lunar, Lunar};
use shino_runtime::jit::{Code, Lambda};
use shino_runtime::profile::Profiler;
use shino_runtime::reader::{self, Form, Syntax, SyntaxError};
use shino_runtime::source::{self, Source};
use shino_runtime::{Exception, Forms, Host, Origin, Outcome, Result, Unwind, Value, Vm, Warning};
use shino_sys::{cause, signals};

use crate::cli::{Invocation, Script};
use crate::diagnostics::{self, MISUSE, say};
use crate::editor::{rewrite, server};
use crate::inspection::{self, Inspection};
use crate::language::Language;
use crate::{dialects, folders, prompt};

struct Terminal {
    inspection: Rc<Inspection>,
}

impl Host for Terminal {
    fn report(&self, vm: &Vm, exception: &Exception) {
        diagnostics::exception(vm, exception);
    }

    fn warn(&self, vm: &Vm, warning: &Warning) {
        diagnostics::warning(vm, warning);
    }

    fn load(&self, vm: &Vm, source: &Source) -> Option<Result> {
        let language = Language::of_file(&*source.name)?;
        let forms = || language.read(vm, source).map_err(|errors| errors[0].raised_in(source));
        match language {
            Language::Shino(_) => None,
            Language::Lisp(dialect) => Some(forms().and_then(|forms| dialect.load(vm, &forms))),
            Language::Lunar => {
                self.inspection.has_met_lunar.set(true);
                Some(forms().and_then(|forms| Lunar::of(vm)?.load(vm, &forms)))
            }
        }
    }

    fn history_file(&self) -> Option<std::path::PathBuf> {
        prompt::history_file(Language::Shino(None))
    }

    fn bytecode_generated(&self, vm: &Vm, lambda: &Lambda, code: &Code) {
        self.inspection.bytecode_generated(vm, lambda, code);
    }
}

struct Session<'a> {
    vm: &'a Vm,
    invocation: &'a Invocation,
    inspection: Rc<Inspection>,
}

pub fn run(invocation: Invocation) -> u8 {
    // A server has no traps to run, and no safepoint at which to notice a signal.
    if !invocation.serves {
        signals::catch_fatal_signals();
    }
    let inspection = Rc::new(Inspection::new(&invocation));
    let host = Box::new(Terminal { inspection: inspection.clone() });
    Vm::start(invocation.options, host, |vm| Session { vm, invocation: &invocation, inspection }.run()).unwrap_or_else(
        |error| {
            say(format_args!("shino: cannot reserve memory: {}", cause(&error)));
            1
        },
    )
}

fn exit<T>(code: u8) -> Result<T> {
    Err(Box::new(Unwind::Exit(code)))
}

impl Session<'_> {
    fn run(&self) -> u8 {
        let (vm, invocation) = (self.vm, self.invocation);
        let jit = Rc::new(Jit::new(invocation.jit.clone()));
        vm.install_compiler(invocation.jit_mode, jit.clone());
        if invocation.jit.testing.stresses {
            vm.stress_collector();
        }
        let lunar = Lunar::install(vm, jit.clone());
        vm.script_name.replace("shino".into());
        vm.set_arguments(invocation.arguments.iter().map(|argument| Value::string(argument.as_bytes())));
        let profiler = invocation.options.profiles.then(Profiler::start);
        let code = vm.conclude(self.run_script()).max(invocation.report.finish());

        vm.jobs().give_back_terminal();
        match profiler {
            Some(Ok(profiler)) => self.inspection.report_profile(vm, &lunar, profiler),
            Some(Err(error)) => say(format_args!("shino: cannot profile: {}", error.desc())),
            None => {}
        }
        if invocation.jit_stats {
            inspection::report_statistics(vm, &lunar);
        }
        if code != MISUSE {
            self.inspection.explain_empty_dumps(invocation, &jit);
        }
        if invocation.counts_objects {
            say(format_args!("live objects: {}", vm.release_everything() + lunar::live_objects()));
        }
        code
    }

    fn run_script(&self) -> Result {
        let invocation = self.invocation;
        if invocation.serves {
            return exit(server::run(self.vm));
        }
        if let (Some(formatting), Script::Files(paths)) = (invocation.formatting, &invocation.script) {
            return exit(rewrite::run(self.vm, formatting, paths, invocation.language));
        }
        let prompts =
            invocation.is_interactive && matches!(invocation.script, Script::StandardInput) && !invocation.only_checks;
        if prompts {
            self.vm.jobs().take_terminal();
        }
        for (is_wanted, name) in [(invocation.is_login, "login.sn"), (invocation.is_interactive, "init.sn")] {
            if is_wanted && !invocation.skips_init && !invocation.only_checks {
                self.run_configuration(name)?;
            }
        }
        match &invocation.script {
            Script::Text(text) => {
                let language =
                    invocation.language.unwrap_or_else(|| Language::Shino(Syntax::of_argument(text.as_bytes())));
                self.run_text("-c", text.as_bytes().to_vec(), language)
            }
            Script::Files(paths) if invocation.only_checks => paths.iter().try_fold(Outcome::NOTHING, |worst, path| {
                self.run_file(path).map(|it| if it.succeeded() { worst } else { it })
            }),
            Script::Files(paths) => paths.iter().try_fold(Outcome::NOTHING, |_, path| self.run_file(path)),
            Script::StandardInput if prompts => prompt::run(self.vm, invocation.language),
            Script::StandardInput if invocation.only_checks || matches!(invocation.language, Some(Language::Lunar)) => {
                self.run_file("/dev/stdin".as_ref())
            }
            Script::StandardInput => self.run_standard_input(),
        }
    }

    /// Runs one of the user's start-up files, if it exists. An error in it is reported, and the shell goes on.
    fn run_configuration(&self, name: &str) -> Result<()> {
        let Some(path) = folders::configuration().map(|folder| folder.join(name)).filter(|path| path.exists()) else {
            return Ok(());
        };
        match self.vm.load(&path).map_err(|unwinding| *unwinding) {
            Err(Unwind::Exception(exception)) => {
                self.vm.flush_output().map(|()| diagnostics::exception(self.vm, &exception))
            }
            result => Ok(result.map(drop)?),
        }
    }

    fn run_file(&self, path: &OsStr) -> Result {
        let text = self.vm.read_script(path.as_ref())?.or_else(|error| {
            say(format_args!("shino: {}: {}", path.display(), cause(&error)));
            exit(if error.kind() == std::io::ErrorKind::NotFound { 127 } else { 126 })
        })?;
        self.vm.script_name.replace(Value::string(path.as_bytes()));
        if self.invocation.only_documents {
            return self.document(path.as_ref(), text);
        }
        let language = self.invocation.language.or_else(|| Language::of_file(path));
        self.run_text(&path.to_string_lossy(), text, language.unwrap_or(Language::Shino(None)))
    }

    fn document(&self, path: &Path, text: Vec<u8>) -> Result {
        let source = self.vm.sources.add(&path.to_string_lossy(), source::decode(text), 1);
        let title = path.file_stem().unwrap_or_default().to_string_lossy();
        let page = dialects::documentation_page(&title, &source).or_else(|error| self.refuse(&source, &error))?;
        let target = path.with_extension("html");
        if target == path {
            return exit(diagnostics::usage_error(format_args!("{}: its page would overwrite it", path.display())));
        }
        std::fs::write(&target, page).map(Outcome::from).or_else(|error| {
            say(format_args!("shino: {}: {}", target.display(), cause(&error)));
            exit(1)
        })
    }

    fn run_text(&self, name: &str, text: Vec<u8>, language: Language) -> Result {
        let (vm, source) = (self.vm, self.vm.sources.add(name, source::decode(text), 1));
        let mut forms = language.read(vm, &source);
        if let (Ok(forms), Script::Text(_), Language::Shino(Some(Syntax::Shell))) =
            (&mut forms, &self.invocation.script, language)
        {
            reader::call_lone_quoted_word(&source.text, forms);
        }
        if self.invocation.only_checks {
            forms.iter().for_each(|forms| self.dump(forms, language));
            return Ok(self.invocation.report.add(vm, &source, forms, language));
        }
        let origin = if matches!(self.invocation.script, Script::Text(_)) { Origin::Argument } else { Origin::Script };
        let forms = self.accept(&source, forms, language, origin)?;
        match language {
            Language::Lunar => {
                self.inspection.has_met_lunar.set(true);
                Lunar::of(vm)?.run_main(vm, &forms)
            }
            _ => forms
                .into_iter()
                .try_fold(Outcome::NOTHING, |previous, form| language.run_form(vm, &form, previous.value))
                .and_then(|outcome| vm.end_script(outcome)),
        }
    }

    /// Reads no further than the command that it is about to run, which may read what follows.
    fn run_standard_input(&self) -> Result {
        let (vm, mut outcome) = (self.vm, Outcome::NOTHING);
        let language = Cell::new(self.invocation.language.unwrap_or(Language::Shino(None)));
        let mut read = |source: &Source| {
            if let Language::Shino(None) = language.get() {
                language.set(Language::Shino(Syntax::of_script(&source.text)));
            }
            language.get().read(vm, source)
        };
        let mut script = vm.script_on_standard_input(&mut read);
        while let Some(piece) = script.next_piece()? {
            for form in self.accept(&piece.source, piece.forms, language.get(), Origin::Piece)? {
                outcome = language.get().run_form(vm, &form, outcome.value)?;
            }
        }
        vm.end_script(outcome)
    }

    fn accept(&self, source: &Source, forms: Forms, language: Language, origin: Origin) -> Result<Vec<Form>> {
        let mut forms = forms.or_else(|errors| self.refuse(source, &errors[0]))?;
        self.dump(&forms, language);
        language.review(self.vm, source, &mut forms, origin)?;
        Ok(forms)
    }

    fn refuse<T>(&self, source: &Source, error: &SyntaxError) -> Result<T> {
        self.vm.flush_output()?;
        diagnostics::syntax_error(source, error);
        exit(MISUSE)
    }

    fn dump(&self, forms: &[Form], language: Language) {
        if self.invocation.dump_ast {
            forms.iter().for_each(|form| say(language.written(form)));
        }
    }
}
