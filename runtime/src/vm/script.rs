//! Running a whole source text.

use std::io;
use std::path::Path;
use std::rc::Rc;

use bstr::ByteSlice;
use shino_sys::io_error;
use shino_sys::stream::{AsPort, OpenOptions, Stream};

use crate::code::tree::{Callee, Expr, Node};
use crate::code::{AsCode, LambdaKind, Primitive, Purpose, Role};
use crate::compile;
use crate::error::{Outcome, Result, Status, Unwind};
use crate::reader::{CoreReader, Declared, Form, Forms, Reading, ShellReader, Syntax};
use crate::source::{self, Source};
use crate::value::{Symbol, Value};
use crate::vm::profile::Site;
use crate::vm::{Origin, Vm, sh_files};

/// A script that is read a command at a time from a stream that its commands may read too.
pub struct StreamedScript<'a> {
    vm: &'a Vm,
    input: Value,
    read: &'a mut dyn FnMut(&Source) -> Forms,
}

/// The lines of one or more whole forms.
pub struct Piece {
    /// The lines.
    pub source: Rc<Source>,
    /// What they were read as.
    pub forms: Forms,
}

impl StreamedScript<'_> {
    fn line(&self) -> usize {
        self.input.as_port().map_or(1, |port| port.line())
    }

    fn next_line(&mut self) -> Result<Option<Value>> {
        self.input.as_port().map_or(Ok(None), |port| port.read_line(self.vm))
    }

    /// Reads lines until they make whole forms. Gives `None` at the end of the input.
    pub fn next_piece(&mut self) -> Result<Option<Piece>> {
        let (first_line, mut text, mut open_brackets) = (self.line(), Vec::new(), 0);
        let (mut open_quote, mut document_line) = (None, None::<Vec<u8>>);
        while let Some(line) = self.next_line()? {
            let line = line.as_string().unwrap_or_default();
            text.extend(line);
            text.push(b'\n');
            // Reading a long form again after each line would take quadratic time, so brackets and quotes rule most
            // lines out.
            open_brackets += line
                .iter()
                .map(|byte| isize::from(b"({".contains(byte)) - isize::from(b")}".contains(byte)))
                .sum::<isize>();
            // Brackets inside a quote upset the count, so a line that may close one is always read.
            let is_worth_reading = open_quote.is_some()
                || document_line.is_some()
                || open_brackets <= 0
                || text.len() < 1 << 12
                || (self.line() - first_line).is_power_of_two();
            // The line that ends a here-document has a word from the line of its `<<`.
            let is_in_document = document_line
                .as_ref()
                .is_some_and(|first| line.trim_ascii().is_empty() || !first.contains_str(line.trim_ascii()));
            if !is_worth_reading || is_in_document || open_quote.is_some_and(|quote| !line.contains(&quote)) {
                continue;
            }
            let so_far = Source::unplaced(source::decode(text.clone()));
            match (self.read)(&so_far) {
                Err(errors) if errors[0].is_unfinished => {
                    open_quote = so_far.text.get(errors[0].offset).copied().filter(|byte| b"'\"".contains(byte));
                    let culprit = so_far.text.get(errors[0].offset..).and_then(|rest| rest.lines().next());
                    document_line =
                        culprit.filter(|line| line.starts_with(b"<<") && !line.starts_with(b"<<<")).map(<[u8]>::to_vec);
                }
                _ => break,
            }
        }
        Ok((!text.is_empty()).then(|| {
            let source = self.vm.sources.add("standard input", source::decode(text), first_line);
            Piece { forms: (self.read)(&source), source }
        }))
    }
}

impl Vm {
    /// The script in `STDIN`, whose pieces `read` turns into forms.
    pub fn script_on_standard_input<'a>(&'a self, read: &'a mut dyn FnMut(&Source) -> Forms) -> StreamedScript<'a> {
        StreamedScript { vm: self, input: self.names.streams[0].get(), read }
    }

    /// The next line of `STDIN`, for a prompt with no editor. An input that cannot be read has ended.
    pub fn read_command_line(&self) -> Result<Option<Vec<u8>>> {
        match self.names.streams[0].get().as_port().map_or(Ok(None), |port| port.read_line(self)) {
            Err(error) if matches!(*error, Unwind::Exception(_)) => Ok(None),
            line => Ok(line?.and_then(|line| line.as_string().map(<[u8]>::to_vec))),
        }
    }

    /// A reader of shell syntax that knows the operators which scripts have added.
    fn shell_reader<'a>(&self, source: &'a Source) -> ShellReader<'a> {
        ShellReader::new(&source.text, source.start(), &Symbol::intern, self.operators.borrow().clone())
            .knowing(declared)
    }

    fn core_reader<'a>(&self, source: &'a Source) -> CoreReader<'a> {
        CoreReader::new(&source.text, source.start(), &Symbol::intern, self.options().compat)
    }

    /// Reads every form of a source, or gives every error in it. With no syntax given, its first character decides.
    pub fn read(&self, source: &Source, syntax: Option<Syntax>) -> Forms {
        let syntax = Syntax::for_text(syntax, &source.text);
        self.trees.note(source, syntax);
        match syntax {
            Syntax::Core => self.core_reader(source).read(),
            Syntax::Shell => self.shell_reader(source).read(),
        }
    }

    /// As `read`, for tools: it gives the forms, the errors, and a tree that has every byte of the text.
    pub fn read_losslessly(&self, source: &Source, syntax: Option<Syntax>) -> Reading {
        let syntax = Syntax::for_text(syntax, &source.text);
        self.trees.note(source, syntax);
        match syntax {
            Syntax::Core => self.core_reader(source).read_losslessly(),
            Syntax::Shell => self.shell_reader(source).read_losslessly(),
        }
    }

    /// A form with every macro call in it expanded.
    pub fn expand(&self, form: &Value) -> Result<Value> {
        compile::expand(self, form)
    }

    /// Refuses code that nests too deeply, as circular code always does.
    pub fn check_nesting(&self, depth: usize) -> Result<()> {
        compile::check_nesting(self, depth)
    }

    /// Takes note of the forms of a text that is about to run, and reports the slips that they show.
    pub fn review(&self, source: &Source, forms: &mut Vec<Form>, syntax: Option<Syntax>, origin: Origin) -> Result<()> {
        let syntax = Syntax::for_text(syntax, &source.text);
        (self.namespace.library.review)(self, source, forms, syntax, origin)
    }

    /// Expands and runs one top-level form. `previous` is what the form before it gave.
    pub fn run_form(&self, form: &Form, previous: Value) -> Result {
        self.run_command(form, previous).map(|(outcome, _)| outcome)
    }

    /// As `run_form`. Also tells whether the form is written for its effect, so that its value is of no interest.
    pub fn run_command(&self, form: &Form, previous: Value) -> Result<(Outcome, bool)> {
        Site::Shell.enter();
        self.run_signal_handlers()?;
        (self.namespace.library.review_form)(self, form)?;
        let lambda = self.analyse(LambdaKind::TopLevel, &form.tree, form.position, previous)?;
        let is_checked = self.options().errexit || lambda.definition.is_strict;
        let outcome = self.run_once(&lambda)?;
        if is_checked && outcome.status == Status::CommandFailure {
            return Err(self.shell.unnoticed_failure().at(form.position));
        }
        self.note_missing_keys(&lambda.definition.body, &outcome);
        Ok((outcome, is_for_effect(&lambda.definition.body)))
    }

    /// Runs forms in turn, and gives the outcome of the last.
    pub fn run_forms(&self, forms: Vec<Form>) -> Result {
        forms.into_iter().try_fold(Outcome::NOTHING, |previous, form| self.run_form(&form, previous.value))
    }

    /// The bytes of a script file. It may be a FIFO, so signals are handled while this waits.
    pub fn read_script(&self, path: &Path) -> Result<io::Result<Vec<u8>>> {
        match Stream::try_open(self, path, OpenOptions::new().read(true))? {
            Ok(stream) => stream.read_to_end(self),
            Err(error) => Ok(Err(error)),
        }
    }

    /// Reads a script file and runs it.
    pub fn load(&self, path: &Path) -> Result {
        let text = self.read_script(path)?.map_err(|error| io_error(path.display(), &error))?;
        let source = self.sources.add(&path.to_string_lossy(), source::decode(text), 1);
        self.host.load(self, &source).unwrap_or_else(|| self.run_source(&source))
    }

    /// Reads, reviews and runs a text that other code has loaded.
    pub(crate) fn run_source(&self, source: &Source) -> Result {
        let mut forms = self.read(source, None).map_err(|errors| sh_files::refusal(source, errors))?;
        self.review(source, &mut forms, None, Origin::Loaded)?;
        self.run_forms(forms)
    }
}

fn declared(name: Symbol) -> Declared {
    match name.function().as_primitive() {
        Some(primitive) if primitive.role == Role::LoadsCode => Declared::LoadsCode,
        Some(primitive) if primitive.purpose == Purpose::Output => Declared::Prints,
        _ => Declared::Nothing,
    }
}

fn is_for_effect(form: &Expr) -> bool {
    let acts = |primitive: &Primitive| primitive.purpose == Purpose::Effect;
    match &form.node {
        Node::Set { .. } => true,
        Node::Sequence(forms) => forms.last().is_some_and(|(last, _)| is_for_effect(last)),
        Node::Local { body, .. } | Node::Finally { body, .. } => is_for_effect(body),
        Node::If { then, otherwise: Some(otherwise), .. } => {
            is_for_effect(&then.expr) && is_for_effect(&otherwise.expr)
        }
        Node::Call { callee: Callee::Fixed(primitive), .. } => acts(primitive),
        Node::Call { callee: Callee::Named(name), .. } => name.function().as_primitive().is_some_and(acts),
        _ => false,
    }
}
