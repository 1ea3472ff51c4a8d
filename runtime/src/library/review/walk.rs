//! The walk through statements, which tells each form what becomes of its value and its status.

use super::Review;
use super::functions::{Ending, Summary};
use super::outline::{Construct, is_call_of};
use super::places::Culprit;
use super::questions::Question;
use super::variables::Content;
use crate::reader::Form;
use crate::source::Position;
use crate::value::{Symbol, Value};
use crate::vm::{Origin, slips};

/// What becomes of a form's value.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Use {
    Discarded,
    /// Its status decides something.
    Tested,
    /// It is a word of a command, or a text for a function.
    Word,
    Value,
}

/// Where a form stands.
#[derive(Clone, Copy)]
pub(super) struct Site {
    pub usage: Use,
    /// Its outcome is that of the function or the script.
    pub is_ending: bool,
    /// The position of the form, or of the nearest one around it.
    pub near: Option<Position>,
    /// `$?` is the value of something that may have failed.
    follows_failure: bool,
    /// A `cd` here does not last.
    is_apart: bool,
    /// A handler waits for what it may raise, which can be all that it is run for.
    pub is_attempted: bool,
}

impl Site {
    /// That of an operand.
    pub fn inner(self, usage: Use) -> Self {
        Self { usage, is_ending: false, ..self }
    }
}

/// A function being walked, or the top level.
#[derive(Default)]
pub(super) struct Scope {
    pub is_function: bool,
    pub params: Vec<Symbol>,
    /// What it may assign: its parameters, its locals so far, and those of the functions around it.
    bound: Vec<Symbol>,
    pub outer: Vec<Symbol>,
    /// Its assignments of any other variable.
    strays: Vec<(Symbol, Option<Position>)>,
    /// The variables that it gives `false`, a status or an exit code.
    pub flags: Vec<Symbol>,
    /// The variables that it returns.
    pub returned: Vec<(Symbol, Option<Position>)>,
    pub summary: Summary,
}

/// The names in a parameter list or a pattern.
pub(super) fn names_in(pattern: &Value) -> Vec<Symbol> {
    let (mut names, mut pending) = (Vec::new(), vec![pattern.clone()]);
    while let Some(part) = pending.pop() {
        names.extend(part.as_name());
        pending.extend(part.items().collect::<Vec<_>>().into_iter().rev());
    }
    names
}

pub(super) fn is_previous(form: &Value) -> bool {
    form.as_variable().is_some_and(|name| name.name() == b"?")
}

/// Whether `$?` is in a form, within a few levels of its top.
fn reads_previous(form: &Value, levels: usize) -> bool {
    is_previous(form) || (levels > 0 && form.items().any(|part| reads_previous(&part, levels - 1)))
}

fn use_before(next: &Value) -> Use {
    if reads_previous(next, 6) { Use::Value } else { Use::Discarded }
}

pub(super) fn is_exit_code(form: &Value) -> bool {
    form.as_int().is_some_and(|code| code != 0 && (-1..=255).contains(&code))
}

impl Review<'_> {
    pub(super) fn walk_text(&mut self, forms: &[Form], origin: Origin) {
        let last_use = if matches!(origin, Origin::Prompt | Origin::Loaded) { Use::Value } else { Use::Discarded };
        for (index, form) in forms.iter().enumerate() {
            let next = forms.get(index + 1);
            let usage = next.map_or(last_use, |next| use_before(&next.tree));
            self.form = form.position;
            next.into_iter()
                .filter(|_| usage == Use::Value)
                .for_each(|next| self.check_previous(&form.tree, &next.tree));
            let (is_ending, near) = (next.is_none(), form.position);
            self.walk(
                &form.tree,
                Site { usage, is_ending, near, follows_failure: true, is_apart: false, is_attempted: false },
            );
        }
    }

    pub(super) fn ends(&mut self, site: Site, ending: Ending) {
        if site.is_ending {
            self.scope.summary.endings.push(ending);
        }
    }

    pub(super) fn walk(&mut self, form: &Value, outer: Site) {
        if self.vm.check_stack().is_err() {
            return;
        }
        let site = Site { near: form.position().or(outer.near), ..outer };
        match self.outline(form) {
            Construct::Atom => self.atom(form, site),
            Construct::Data => self.ends(site, Ending::Unknown),
            Construct::Block(forms) => {
                self.check_subshell(form, forms.len(), site);
                self.block(&forms, site);
            }
            Construct::Choice { subjects, clauses, is_complete } => {
                self.operands(&subjects, site, Use::Word);
                let keys = subjects.iter().skip(1).filter_map(Value::as_variable);
                self.questions.extend(keys.map(|name| Question::Key { name, position: site.near }));
                for (test, body) in &clauses {
                    self.operands(test.as_slice(), site, Use::Tested);
                    test.iter().for_each(|test| self.check_condition(test));
                    if let (Some(Construct::Test { tested, .. }), Some(first)) =
                        (test.as_ref().map(|it| self.outline(it)), body.first())
                        && first.items().nth(1).is_some_and(|command| reads_previous(&command, 2))
                    {
                        self.check_failed_assignment(&tested, first);
                    }
                    self.block(body, Site { follows_failure: test.is_none(), ..site });
                }
                if !is_complete {
                    self.ends(site, Ending::BareIf(site.near));
                }
            }
            Construct::While { test, bodies } => {
                self.walk(&test, site.inner(Use::Tested));
                self.check_condition(&test);
                bodies
                    .iter()
                    .for_each(|body| self.walk(body, Site { usage: Use::Discarded, follows_failure: false, ..site }));
            }
            Construct::For { names, sequence, body } => {
                self.walk(&sequence, site.inner(Use::Word));
                self.check_sequence(&sequence, site);
                self.binding(&names, |this| this.block(&body, Site { usage: Use::Discarded, ..site }));
            }
            Construct::Function { name, params, body } => self.function(name, &params, &body, site),
            Construct::Binding { names, values, body } => {
                self.operands(&values, site, Use::Value);
                values.iter().for_each(|value| self.check_joined(value));
                match (names.as_variable(), values.as_slice()) {
                    (Some(name), [value]) => {
                        self.note_value(name, value, site);
                        self.check_stored(value);
                        if let Some(next) = body.first().filter(|next| self.passes_previous(next)) {
                            self.check_failed_assignment(form, next);
                        }
                        self.within(vec![name], |this| this.block(&body, site));
                    }
                    _ => {
                        self.note_early_words(&names, &values);
                        self.binding(&names, |this| this.block(&body, site));
                    }
                }
            }
            Construct::Assignment { place, values, adds } => self.assignment(&place, &values, adds, site),
            Construct::Chain { operands, goes_on_success } => {
                self.check_subshell(form, operands.len(), site);
                let Some((last, tests)) = operands.split_last() else { return };
                self.operands(tests, site, Use::Tested);
                if let Some(failed) = tests.last().filter(|_| !goes_on_success && reads_previous(last, 2)) {
                    self.check_failed_assignment(failed, last);
                    self.check_exit_after_failure(last);
                }
                self.walk(last, Site { follows_failure: !goes_on_success, ..site });
                if goes_on_success {
                    self.ends(site, Ending::Fails);
                }
            }
            Construct::Test { tested, others } => {
                self.walk(&tested, site.inner(Use::Tested));
                self.operands(&others, site, Use::Value);
                let is_stored = is_call_of(form, "bool");
                let ending = if others.is_empty() { Ending::Fails } else { Ending::Value };
                self.ends(site, if is_stored { Ending::SaysNo(site.near) } else { ending });
            }
            Construct::Wrapper(command) => self.walk(&command, site),
            Construct::FieldOrProgram(_) if site.usage == Use::Discarded => {
                self.scope.summary.may_print = true;
                self.ends(site, Ending::Unknown);
            }
            Construct::FieldOrProgram(of_field) => self.walk(&of_field, site),
            Construct::Capture(command) => {
                self.output_of(&command, Site { is_apart: true, ..site });
                self.check_discarded_word(site, "$(...)");
                self.ends(site, Ending::Command);
            }
            Construct::Apart { command, is_read: true } => self.output_of(&command, Site { is_apart: true, ..site }),
            Construct::Apart { command, .. } => self.walk(&command, Site { is_apart: true, ..site.inner(Use::Tested) }),
            Construct::Pipeline(stages) => {
                let Some((last, earlier)) = stages.split_last() else { return };
                earlier.iter().for_each(|stage| self.output_of(stage, Site { is_apart: true, ..site }));
                self.walk(last, site);
            }
            Construct::Redirection { command, target, takes_output } => {
                self.redirection(&command, target, takes_output, site)
            }
            Construct::Return(value) => self.returned(&value, site),
            Construct::Attempt { body, handler, names, blocks } => {
                self.walk(&body, Site { is_attempted: true, ..site });
                if let Some(handler) = handler {
                    self.check_handler(&handler);
                    self.walk(&handler, site.inner(Use::Value));
                }
                let usage = if site.usage == Use::Discarded { Use::Discarded } else { Use::Value };
                self.binding(&names, |this| this.operands(&blocks, site, usage));
            }
            Construct::Lookup(forms) => {
                self.operands(&forms, site, if site.usage == Use::Tested { Use::Tested } else { Use::Value });
                self.check_discarded_word(site, "this word");
                self.ends(site, Ending::Lookup(site.near));
            }
            Construct::Use(paths) => {
                self.loads += 1;
                self.operands(&paths, site, Use::Word);
            }
            Construct::Options(names) => names.into_iter().for_each(|name| self.may_set(name)),
            Construct::Macro(operands) => self.macro_call(&operands, site),
            Construct::Call { operator, args } => self.call(&operator, &args, site),
        }
    }

    pub(super) fn operands(&mut self, forms: &[Value], site: Site, usage: Use) {
        forms.iter().for_each(|form| self.walk(form, site.inner(usage)));
    }

    fn block(&mut self, forms: &[Value], mut site: Site) {
        for (index, form) in forms.iter().enumerate() {
            let next = forms.get(index + 1).map(|next| (next, use_before(next)));
            if let Some((next, Use::Value)) = next {
                self.check_previous(form, next);
            }
            self.walk(form, next.map_or(site, |(_, usage)| site.inner(usage)));
            site.follows_failure = true;
            // An atom has no position, and is looked for from that of the form before it.
            site.near = form.position().or(site.near);
        }
    }

    /// Walks something with names bound, to values that are not known.
    fn binding(&mut self, names: &Value, walk: impl FnOnce(&mut Self)) {
        let names = names_in(names);
        names.iter().for_each(|&name| self.note_content(name, Content::Anything));
        self.within(names, walk);
    }

    fn within(&mut self, names: Vec<Symbol>, walk: impl FnOnce(&mut Self)) {
        let outer = self.scope.bound.len();
        self.known.assigned.extend(&names);
        self.scope.bound.extend(names);
        walk(self);
        self.scope.bound.truncate(outer);
    }

    fn function(&mut self, name: Option<Symbol>, params: &Value, body: &[Value], site_of_function: Site) {
        self.defined.extend(name.map(|name| (name, false)));
        let (bound, names) = (std::mem::take(&mut self.scope.bound), names_in(params));
        let summary = Summary { called_params: vec![false; names.len()], ..Summary::default() };
        let inner = Scope {
            is_function: true,
            params: names,
            bound,
            outer: self.scope.outer.clone(),
            summary,
            ..Scope::default()
        };
        let outer = std::mem::replace(&mut self.scope, inner);
        let site = Site {
            usage: Use::Value,
            is_ending: true,
            follows_failure: false,
            is_attempted: false,
            ..site_of_function
        };
        self.binding(params, |this| this.block(body, site));

        let Scope { bound, outer: declared, strays, flags, returned, mut summary, .. } =
            std::mem::replace(&mut self.scope, outer);
        self.scope.bound = bound;
        let mut settled = declared;
        for (variable, position) in strays {
            if !settled.contains(&variable) {
                settled.push(variable);
                self.blame(&slips::ASSIGNS_OUTER, position, Culprit::Word(variable.name()), variable);
            }
        }
        let flagged = returned.into_iter().filter(|(variable, _)| flags.contains(variable));
        summary.endings.extend(flagged.map(|(_, position)| Ending::MaySayNo(position)));
        match name {
            Some(name) => drop(self.known.functions.insert(name, summary)),
            // Whatever gets it may call it.
            None => {
                if site_of_function.usage == Use::Tested {
                    self.judge_tested("this function", &summary);
                }
                self.scope.summary.may_print |= summary.may_print;
                self.scope.summary.calls.extend(summary.calls);
            }
        }
    }

    /// Notes that something may give a variable any value.
    pub(super) fn may_set(&mut self, name: Symbol) {
        self.known.assigned.insert(name);
        self.note_content(name, Content::Anything);
    }

    /// Notes that the code here sets a variable.
    pub(super) fn assigns(&mut self, name: Symbol, site: Site) {
        self.known.assigned.insert(name);
        if self.scope.is_function && !self.scope.bound.contains(&name) {
            self.scope.strays.push((name, site.near));
        }
    }

    fn assignment(&mut self, place: &Value, values: &[Value], adds: bool, site: Site) {
        self.operands(values, site, Use::Value);
        values.iter().for_each(|value| self.check_joined(value));
        self.ends(site, Ending::Quiet);
        if site.usage != Use::Tested && !adds {
            values.iter().for_each(|value| self.check_stored(value));
        }
        if adds && values.iter().all(|value| value.as_int() == Some(1)) {
            self.questions.push(Question::CountedOn { name: place.as_name(), position: site.near });
        }
        let Some(name) = place.as_name() else { return self.place(place, site) };
        self.assigns(name, site);
        match values {
            _ if adds => self.questions.push(Question::AddedTo(name)),
            [value] => self.note_value(name, value, site),
            _ => self.questions.push(Question::Counted(name)),
        }
    }

    fn returned(&mut self, value: &Value, site: Site) {
        let site = Site { usage: Use::Value, is_ending: true, ..site };
        if value.is_named("false") || (is_previous(value) && site.follows_failure) {
            self.ends(site, Ending::SaysNo(site.near));
        } else if is_exit_code(value) {
            self.ends(site, Ending::MaySayNo(site.near));
        }
        self.walk(value, site);
    }

    /// Walks a command whose output something takes.
    fn output_of(&mut self, command: &Value, site: Site) {
        let called_params = std::mem::take(&mut self.scope.summary.called_params);
        let outer = std::mem::replace(&mut self.scope.summary, Summary { called_params, ..Summary::default() });
        self.walk(
            command,
            Site { usage: if site.usage == Use::Tested { Use::Tested } else { Use::Value }, is_ending: true, ..site },
        );
        let mut summary = std::mem::replace(&mut self.scope.summary, outer);
        self.scope.summary.called_params = std::mem::take(&mut summary.called_params);
        let operator = command.as_pair().and_then(|call| call.head().as_symbol());
        let name = operator.filter(|_| matches!(self.outline(command), Construct::Call { .. }));
        self.questions.push(Question::Output { summary, name, position: command.position().or(site.near) });
    }

    fn redirection(&mut self, command: &Value, target: Option<Value>, takes_output: bool, site: Site) {
        self.operands(target.as_slice(), site, Use::Word);
        let is_kept = takes_output && target.as_ref().and_then(Value::as_bytes) != Some(b"/dev/null");
        let sign = Culprit::Word(if takes_output { b">" } else { b"<" });
        match self.outline(command) {
            Construct::Return(value) if target.is_some() && !self.may_run(&value) => {
                self.blame(&slips::RETURN_REDIRECTS, site.near, sign, "return");
            }
            Construct::Call { operator, .. } if is_kept && self.is_exit(&operator) => {
                self.blame(&slips::RETURN_REDIRECTS, site.near, sign, "exit");
            }
            Construct::Call { .. } if is_kept => {
                self.ends(site, Ending::Command);
                return self.output_of(command, site);
            }
            _ => {}
        }
        self.walk(command, site);
    }

    /// Only the blocks among its operands are surely code. Any name in the others may be one that it binds or sets.
    fn macro_call(&mut self, operands: &[Value], site: Site) {
        let is_code =
            |operand: &Value| matches!(self.outline(operand), Construct::Block(_) | Construct::Function { .. });
        let (blocks, others): (Vec<_>, Vec<_>) = operands.iter().cloned().partition(is_code);
        self.known.assigned.extend(operands.iter().flat_map(names_in));
        self.binding(&Value::list(others), |this| this.operands(&blocks, site, Use::Value));
        self.scope.summary.may_print = true;
        self.ends(site, Ending::Unknown);
    }

    /// `(cd dir && make)`, whose tree is that of the same in braces.
    fn check_subshell(&mut self, form: &Value, commands: usize, site: Site) {
        let is_cd = |command: &Value| command.as_pair().is_some_and(|call| self.is_cd(&call.head()));
        let Some(cd) = form.items().find(is_cd).filter(|_| commands > 1 && !site.is_apart) else { return };
        let (before, after) = self.places.around(site.near);
        let follows_parenthesis = before.iter().rfind(|byte| !b" \t".contains(byte)) == Some(&b'(');
        if after.starts_with(b"(") || (!after.starts_with(b"{") && follows_parenthesis) {
            self.find(&slips::NO_SUBSHELL, cd.position(), "");
        }
    }
}
