//! Running a whole source text.

use std::io;
use std::path::Path;
use std::rc::Rc;

use shino_sys::io_error;
use shino_sys::stream::{AsPort, OpenOptions, Stream};

use crate::code::LambdaKind;
use crate::compile;
use crate::error::{Outcome, Result, Status, Unwind};
use crate::reader::{CoreReader, Form, ShellReader, Syntax, SyntaxError};
use crate::source::{self, Source};
use crate::value::{Symbol, Value};
use crate::vm::Vm;
use crate::vm::profile::Site;

/// Every form of a source, or every syntax error in it.
pub type Forms = std::result::Result<Vec<Form>, Vec<SyntaxError>>;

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
        let mut open_quote = None;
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
                || open_brackets <= 0
                || text.len() < 1 << 12
                || (self.line() - first_line).is_power_of_two();
            if !is_worth_reading || open_quote.is_some_and(|quote| !line.contains(&quote)) {
                continue;
            }
            let so_far = Source::unplaced(source::decode(text.clone()));
            match (self.read)(&so_far) {
                Err(errors) if errors[0].is_unfinished => {
                    open_quote = so_far.text.get(errors[0].offset).copied().filter(|byte| b"'\"".contains(byte));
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
    pub fn shell_reader<'a>(&self, source: &'a Source) -> ShellReader<'a> {
        ShellReader::new(&source.text, source.start(), &Symbol::intern, self.operators.borrow().clone())
    }

    /// Reads every form of a source, or gives every error in it. With no syntax given, its first character decides.
    pub fn read(&self, source: &Source, syntax: Option<Syntax>) -> Forms {
        if syntax.or_else(|| Syntax::of_script(&source.text)) == Some(Syntax::Core) {
            let reader = CoreReader::new(&source.text, source.start(), &Symbol::intern, self.options().compat);
            read_all(reader, CoreReader::next_form, CoreReader::recover)
        } else {
            read_all(self.shell_reader(source), ShellReader::next_form, ShellReader::recover)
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

    /// Expands and runs one top-level form. `previous` is what the form before it gave.
    pub fn run_form(&self, form: &Form, previous: Value) -> Result {
        Site::Shell.enter();
        self.run_signal_handlers()?;
        let outcome = self.evaluate(LambdaKind::TopLevel, &form.tree, form.position, previous)?;
        if self.options().errexit && outcome.status == Status::CommandFailure {
            return Err(self.shell.unnoticed_failure().at(form.position));
        }
        Ok(outcome)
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
        self.host
            .load(self, &source)
            .unwrap_or_else(|| self.run_forms(self.read(&source, None).map_err(|errors| errors[0].raised_in(&source))?))
    }
}

fn read_all<R>(
    mut reader: R,
    next: fn(&mut R) -> std::result::Result<Option<Form>, SyntaxError>,
    recover: fn(&mut R),
) -> Forms {
    let (mut forms, mut errors) = (Vec::new(), Vec::new());
    loop {
        match next(&mut reader) {
            Ok(Some(form)) => forms.push(form),
            Ok(None) => return if errors.is_empty() { Ok(forms) } else { Err(errors) },
            Err(error) => {
                errors.push(error);
                recover(&mut reader);
            }
        }
    }
}
