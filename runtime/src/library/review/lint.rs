//! `--check`: every slip that the text shows, and the calls that could only raise. Only the library's macros are expanded.

use std::path::PathBuf;

use foldhash::HashMap;

use super::{Knowledge, Review, says_strict, withdraw_macros};
use crate::code::tree::{Argument, Callee, Expr, Node};
use crate::code::{AsCode, Internal, LambdaKind, Primitive};
use crate::compile::Context;
use crate::error::Unwind;
use crate::reader::{Form, Syntax};
use crate::source::Position;
use crate::value::{Symbol, Value};
use crate::vm::slips::{SET_NOWHERE, Warning};
use crate::vm::{Origin, Vm};

/// How a text that is being edited differs from one that is about to run.
#[derive(Default)]
pub struct Draft<'a> {
    /// Its commands with syntax errors are left out of the forms.
    pub has_gaps: bool,
    /// The texts to read in place of some files, by their real paths.
    pub unsaved: Vec<(PathBuf, &'a [u8])>,
}

struct Linter<'a> {
    vm: &'a Vm,
    /// The names that the script defines, each with whether it is a macro.
    defined: HashMap<Symbol, bool>,
    warnings: Vec<Warning>,
}

pub(in crate::library) fn lint(vm: &Vm, forms: &[Form], syntax: Syntax, draft: &Draft<'_>) -> Vec<Warning> {
    let is_strict = says_strict(forms);
    let (forms, mut known) = (&forms[usize::from(is_strict)..], Knowledge::default());
    withdraw_macros(vm, forms);
    let mut review = Review { is_final: true, ..Review::new(vm, &mut known, forms, is_strict, draft) };
    let mut warnings = review.run(forms, Origin::Script);
    warnings.extend(review.postponed_slips());
    if syntax == Syntax::Core && !is_strict {
        warnings.retain(|warning| warning.slip.as_ref().is_some_and(|(slip, _)| std::ptr::eq(*slip, &SET_NOWHERE)));
    }
    if draft.has_gaps {
        // Expanding macros is most of the cost, and would be paid at nearly every keystroke.
        return warnings;
    }
    let mut linter = Linter { vm, defined: review.defined, warnings };
    for Form { tree, position } in forms {
        match vm.analyse(LambdaKind::TopLevel, tree, *position, Value::NIL) {
            Ok(lambda) => linter.check(&lambda.definition.body),
            Err(error) => linter.warn_of(*position, &error),
        }
    }
    linter.warnings.sort_by_key(|warning| warning.position);
    linter.warnings
}

impl Review<'_> {
    /// The slips of reading a variable that no loaded file sets either, if all those files could be read.
    fn postponed_slips(&mut self) -> Vec<Warning> {
        let postponed = std::mem::take(&mut self.known.postponed);
        if postponed.is_empty() || !self.knows_definitions() {
            return Vec::new();
        }
        let mut known = Knowledge::default();
        for (forms, resolved_loads) in &self.libraries {
            let mut library = Review::new(self.vm, &mut known, &[], false, &Draft::default());
            (library.defined, library.resolved_loads) = (self.defined.clone(), *resolved_loads);
            library.walk_text(forms, Origin::Loaded);
            if !library.knows_definitions() {
                return Vec::new();
            }
        }
        postponed.into_values().flatten().filter(|&(name, _)| !known.may_be_set(name)).map(|(_, slip)| slip).collect()
    }
}

impl Linter<'_> {
    fn warn_of(&mut self, position: Option<Position>, error: &Unwind) {
        if let Unwind::Exception(exception) = error {
            self.warn_with(position, &exception.detail);
        }
    }

    fn warn_with(&mut self, position: Option<Position>, message: &Value) {
        let message = String::from_utf8_lossy(message.as_bytes().unwrap_or_default()).into_owned();
        self.warnings.push(Warning { position, message, slip: None });
    }

    fn check(&mut self, expr: &Expr) {
        match &expr.node {
            Node::Call { callee: Callee::Fixed(primitive), args }
                if std::ptr::eq(*primitive, self.vm.internal(Internal::Malformed)) =>
            {
                if let Node::Constant(message) = &args[1].expr.node {
                    self.warn_with(expr.position, message);
                }
            }
            Node::Call { callee: Callee::Named(name), args } => match self.defined.get(name) {
                Some(true) => return,
                Some(false) => {}
                None => self.check_count(*name, args, expr.position),
            },
            _ => {}
        }
        expr.parts().into_iter().for_each(|part| self.check(part));
    }

    fn check_count(&mut self, name: Symbol, args: &[Argument], position: Option<Position>) {
        let may_splice = |arg: &Argument| {
            arg.is_spliced
                || matches!(arg.expr.node, Node::Call { callee: Callee::Named(name), .. }
                    if name.function().as_primitive().is_some_and(Primitive::gives_words))
        };
        let primitive = name.function().as_primitive().filter(|_| !args.iter().any(may_splice));
        if let Some(Err(error)) = primitive.map(|primitive| primitive.check_count(self.vm.options().compat, args)) {
            self.warn_of(position, &error);
        }
    }
}
