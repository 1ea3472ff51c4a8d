//! Looks over a text of shell syntax before it runs, for slips and for what `strict` refuses.
//!
//! It walks the trees as the reader gave them, once, and expands no macro. `outline` tells what each form is, `walk`
//! goes through them, and `calls`, `words`, `arguments`, `conversions`, `variables` and `functions` judge what it
//! meets. What depends on the rest of the text is put as a `Question`, and answered at the end. `places` finds the
//! word at fault.

mod arguments;
mod calls;
mod conversions;
mod functions;
mod lint;
mod loaded;
mod outline;
mod places;
mod questions;
mod variables;
mod walk;
mod words;

use std::cell::RefCell;
use std::fmt::Display;
use std::path::Path;

use foldhash::{HashMap, HashSet};
use shino_sys::path_of;

use self::functions::Summary;
pub use self::lint::Draft;
pub(super) use self::lint::lint;
use self::loaded::Definitions;
use self::outline::{Construct, library_primitive, outline};
use self::places::{Culprit, Places};
use self::questions::Question;
use super::scripts::STRICT;
use crate::error::{Outcome, Result, Status};
use crate::reader::{Form, Syntax};
use crate::source::{Position, Source};
use crate::value::{Flag, Symbol, Value};
use crate::vm::slips::{ENDS_IN_IF, Reach, Slip, Warning};
use crate::vm::{Origin, Vm};

/// What the texts so far have shown, for those that come later.
#[derive(Default)]
pub(super) struct Knowledge {
    functions: HashMap<Symbol, Summary>,
    /// The functions that some call tests.
    tested: HashSet<Symbol>,
    /// The variables that some code may set.
    assigned: HashSet<Symbol>,
    /// How the main script ends.
    ending: Option<Summary>,
    /// Slips of reading a variable, which a file that is yet to be loaded may set, by their top-level forms.
    postponed: HashMap<Position, Vec<(Symbol, Warning)>>,
}

/// One walk over a text.
struct Review<'a> {
    vm: &'a Vm,
    known: &'a mut Knowledge,
    places: Places,
    is_strict: bool,
    /// For `--check`, which cannot wait for anything to happen.
    is_final: bool,
    /// Commands are missing, which may have set, defined or printed anything.
    has_gaps: bool,
    /// The names that the text and its libraries define, each with whether it is a macro.
    defined: HashMap<Symbol, bool>,
    /// How many forms load other files, and for how many of them `defined` has the names.
    loads: usize,
    resolved_loads: usize,
    /// The forms of the files that it loads, each with its `resolved_loads`.
    libraries: Vec<(Vec<Form>, usize)>,
    /// The function being walked, or the top level.
    scope: walk::Scope,
    /// The top-level form being walked.
    form: Option<Position>,
    contents: HashMap<Symbol, variables::Content>,
    /// The variables that are given a text which is written out.
    begun_as_text: HashSet<Symbol>,
    /// The words that the reader has moved before their command, by the variables that stand for them.
    early_words: HashMap<Symbol, Value>,
    questions: Vec<Question>,
    findings: Vec<Warning>,
}

impl<'a> Review<'a> {
    fn new(vm: &'a Vm, known: &'a mut Knowledge, forms: &[Form], is_strict: bool, draft: &Draft<'_>) -> Self {
        let first = forms.first().and_then(|form| form.position);
        let places = Places::new(vm, first);
        let path = first.and_then(|position| vm.files.path_at(position)).unwrap_or_else(|| places.file_name().into());
        let Definitions { names: defined, resolved: resolved_loads, files: libraries, .. } =
            Definitions::of(vm, forms, &path, draft);
        let (scope, contents, questions, findings) = Default::default();
        Self {
            vm,
            known,
            places,
            is_strict,
            is_final: false,
            has_gaps: draft.has_gaps,
            defined,
            loads: 0,
            resolved_loads,
            libraries,
            scope,
            form: None,
            contents,
            begun_as_text: HashSet::default(),
            early_words: HashMap::default(),
            questions,
            findings,
        }
    }

    fn outline(&self, form: &Value) -> Construct {
        outline(self.vm, form, &self.defined)
    }

    fn find(&mut self, slip: &'static Slip, position: Option<Position>, subject: impl Display) {
        self.blame(slip, position, Culprit::Form, subject);
    }

    /// Notes a slip in one word of the form at `near`.
    fn blame(&mut self, slip: &'static Slip, near: Option<Position>, culprit: Culprit<'_>, subject: impl Display) {
        if self.is_final || slip.reach == Reach::Always || (slip.reach == Reach::Strict && self.is_strict) {
            self.findings.push(slip.at(self.places.of(self.vm, near, culprit), subject));
        }
    }

    /// Whether all the code that can define a name has been read.
    fn knows_definitions(&self) -> bool {
        self.loads <= self.resolved_loads && !self.has_gaps
    }

    fn run(&mut self, forms: &[Form], origin: Origin) -> Vec<Warning> {
        self.walk_text(forms, origin);
        self.answer_questions();
        let ending = std::mem::take(&mut self.scope.summary);
        if self.is_final
            && !self.is_strict
            && !self.has_gaps
            && let Some(position) = self.known.ends_in_bare_if(&ending, Status::TestFailure)
        {
            self.find(&ENDS_IN_IF, Some(position), "");
        }
        if matches!(origin, Origin::Script | Origin::Argument | Origin::Piece) {
            self.known.ending = Some(ending);
        }
        if origin == Origin::Prompt {
            // A line is judged by itself, or one refusal would be repeated at each later definition.
            self.known.tested.clear();
        }
        self.findings.sort_by_key(|finding| finding.position);
        self.findings.dedup_by_key(|finding| (finding.position, finding.slip.as_ref().map(|(slip, _)| slip.name)));
        std::mem::take(&mut self.findings)
    }
}

fn says_strict(forms: &[Form]) -> bool {
    let words = forms.first().and_then(|form| form.tree.proper_list()).unwrap_or_default();
    matches!(words.as_slice(), [only] if library_primitive(only).is_some_and(|it| std::ptr::eq(it, &STRICT)))
}

/// A script that has a function named as one of the newer macros must be able to call it above its definition.
fn withdraw_macros(vm: &Vm, forms: &[Form]) {
    for (name, _) in forms.iter().filter_map(|form| outline::definition(&form.tree)) {
        if name.is(Flag::Library) && super::is_newer_macro(name) {
            vm.set_function(name, Value::NIL);
        }
    }
}

pub(super) fn review(vm: &Vm, source: &Source, forms: &mut Vec<Form>, syntax: Syntax, origin: Origin) -> Result<()> {
    let may_be_strict = origin != Origin::Prompt && !(origin == Origin::Piece && vm.files.has_pieces());
    let says_strict = may_be_strict && says_strict(forms);
    if says_strict {
        forms.remove(0);
    }
    if origin == Origin::Piece && forms.is_empty() && !says_strict {
        return Ok(());
    }
    let folder = path_of(&Symbol::named("PWD").get()).ok().filter(|folder| folder.is_absolute());
    vm.files.add(source, origin, says_strict, folder.as_deref().unwrap_or(Path::new("")));
    withdraw_macros(vm, forms);
    let is_strict = source.start().is_some() && vm.files.is_strict(source.start());
    if syntax == Syntax::Core && !is_strict {
        return Ok(());
    }
    let findings =
        Review::new(vm, &mut vm.knowledge().borrow_mut(), forms, is_strict, &Draft::default()).run(forms, origin);
    findings.into_iter().try_for_each(|finding| {
        let position = finding.position;
        vm.report_slip(finding).map_err(|error| error.with_exit_code(2).at(position))
    })
}

/// Reports the postponed slips of a top-level form, now that the files before it have been loaded.
pub(super) fn review_form(vm: &Vm, form: &Form) -> Result<()> {
    let mut known = vm.knowledge().borrow_mut();
    let Some(mut slips) = form.position.and_then(|position| known.postponed.remove(&position)) else { return Ok(()) };
    slips.retain(|&(name, _)| !known.may_be_set(name));
    drop(known);
    slips.into_iter().try_for_each(|(_, slip)| {
        let position = slip.position;
        vm.report_slip(slip).map_err(|error| error.at(position))
    })
}

/// What the main script ends with, if its last form has ended with `outcome`.
pub(super) fn end_script(vm: &Vm, outcome: Outcome) -> Result {
    if vm.files.is_strict(None) {
        return Ok(Outcome::NOTHING);
    }
    let known = vm.knowledge().borrow();
    if let Some(position) = known.ending.as_ref().and_then(|ending| known.ends_in_bare_if(ending, outcome.status)) {
        vm.report_slip(ENDS_IN_IF.at(Some(position), ""))?;
    }
    Ok(outcome)
}

impl Knowledge {
    fn may_be_set(&self, name: Symbol) -> bool {
        self.assigned.contains(&name) || !name.get().is_nil()
    }
}

impl Vm {
    fn knowledge(&self) -> &RefCell<Knowledge> {
        &self.library_state().knowledge
    }
}
