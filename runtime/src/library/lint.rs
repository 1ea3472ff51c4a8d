//! The warnings of `--check`, found without running the script. Only the library's macros are expanded.

use foldhash::HashSet;

use crate::code::tree::{Argument, Callee, Expr, Node};
use crate::code::{AsCode, Internal, LambdaKind, Primitive, Role, Special, role_of};
use crate::compile::{Context, analyse_top_level, special_of};
use crate::error::Unwind;
use crate::reader::Form;
use crate::source::Position;
use crate::value::{Symbol, Value};
use crate::vm::Vm;

/// A likely mistake in a script.
pub struct Warning {
    /// Where it is.
    pub position: Option<Position>,
    /// What is wrong.
    pub message: String,
}

struct Linter<'a> {
    vm: &'a Vm,
    /// Each name that the script spells outside a `$`, and so may set in one way or another.
    spelled: HashSet<Symbol>,
    defined: HashSet<Symbol>,
    macros: HashSet<Symbol>,
    warnings: Vec<Warning>,
}

pub(super) fn lint(vm: &Vm, forms: &[Form]) -> Vec<Warning> {
    let mut linter = Linter {
        vm,
        spelled: HashSet::default(),
        defined: HashSet::default(),
        macros: HashSet::default(),
        warnings: Vec::new(),
    };
    forms.iter().for_each(|form| linter.gather(&form.tree));
    for Form { tree, position } in forms {
        let analysed =
            vm.expand(tree).and_then(|tree| analyse_top_level(vm, LambdaKind::TopLevel, &tree, *position, Value::NIL));
        match analysed {
            Ok(lambda) => linter.check(&lambda.definition.body),
            Err(error) => linter.warn_of(*position, &error),
        }
    }
    linter.warnings.sort_by_key(|warning| warning.position);
    linter.warnings
}

impl Linter<'_> {
    /// Notes the names that a tree sets or defines.
    fn gather(&mut self, tree: &Value) {
        let items: Vec<_> = tree.items().collect();
        let name_at = |index: usize| items.get(index).and_then(Value::as_name);
        let second = items.get(1).cloned().unwrap_or_default();
        let operator = items.first().and_then(Value::as_symbol);
        let special = items.first().and_then(special_of);
        let role = operator.map_or(Role::None, role_of);
        // The prelude's macros declare nothing about their operands, so only their names tell.
        match (special, operator.map(Symbol::name).unwrap_or_default()) {
            (Some(Special::Set), _) if items.get(1).is_some_and(|place| place.as_pair().is_some()) => {
                let place: Vec<_> = items[1].items().collect();
                let is_function = place[0].as_symbol().map(role_of) == Some(Role::NamesFunction);
                let names = if is_function { &mut self.defined } else { &mut self.spelled };
                names.extend(place.get(1).and_then(Value::as_symbol));
            }
            (Some(Special::Set), _) | (_, b"inc" | b"dec" | b"with-temp-dir") => self.spelled.extend(name_at(1)),
            (_, b"options") => {
                self.spelled.extend(super::options::variables(&Value::list(items[1..].to_vec())).unwrap_or_default());
            }
            (_, b"wait") => self.gather_names(tree),
            _ if role == Role::SetsVariables => items[1..].iter().for_each(|word| self.gather_exported(word)),
            (_, b"let" | b"with-env") => {
                for names in second.items().step_by(2) {
                    self.gather_names(&names);
                }
            }
            (Some(Special::Fn | Special::Dynamic | Special::For), _) | (_, b"let@") => self.gather_names(&second),
            (_, definer @ (b"def" | b"mac")) => {
                self.defined.extend(name_at(1));
                self.macros.extend(name_at(1).filter(|_| definer == b"mac"));
                self.gather_names(items.get(2).unwrap_or(&Value::NIL));
            }
            // There is no telling what a script's own macro binds.
            _ if name_at(0).is_some_and(|name| self.macros.contains(&name)) => self.gather_names(tree),
            _ => {}
        }
        items.iter().for_each(|item| self.gather(item));
    }

    fn gather_names(&mut self, names: &Value) {
        self.spelled.extend(names.as_symbol());
        names.items().for_each(|name| self.gather_names(&name));
    }

    fn gather_exported(&mut self, word: &Value) {
        let first = word.items().nth(1).unwrap_or_else(|| word.clone());
        self.spelled
            .extend(first.as_bytes().and_then(|text| text.split(|&byte| byte == b'=').next()).map(Symbol::intern));
    }

    fn warn_of(&mut self, position: Option<Position>, error: &Unwind) {
        if let Unwind::Exception(exception) = error {
            self.warn_with(position, &exception.detail);
        }
    }

    fn warn_with(&mut self, position: Option<Position>, message: &Value) {
        self.warnings.push(Warning {
            position,
            message: String::from_utf8_lossy(message.as_bytes().unwrap_or_default()).into_owned(),
        });
    }

    fn check(&mut self, expr: &Expr) {
        match &expr.node {
            Node::Variable(name)
                if name.get().is_nil() && Symbol::find(name.name()) == Some(*name) && self.spelled.insert(*name) =>
            {
                let position = expr.position.map(|form| self.vm.sources.find_near(form, format!("${name}").as_bytes()));
                self.warnings.push(Warning { position, message: format!("${name} is read, but set nowhere") });
            }
            Node::Call { callee: Callee::Fixed(primitive), args }
                if std::ptr::eq(*primitive, self.vm.internal(Internal::Malformed)) =>
            {
                if let Node::Constant(message) = &args[1].expr.node {
                    self.warn_with(expr.position, message);
                }
            }
            Node::Call { callee: Callee::Named(name), .. } if self.macros.contains(name) => return,
            Node::Call { callee: Callee::Named(name), args } if !self.defined.contains(name) => {
                let may_splice = |arg: &Argument| {
                    arg.is_spliced
                        || matches!(arg.expr.node, Node::Call { callee: Callee::Named(name), .. }
                            if name.function().as_primitive().is_some_and(Primitive::gives_words))
                };
                let primitive = name.function().as_primitive().filter(|_| !args.iter().any(may_splice));
                if let Some(Err(error)) =
                    primitive.map(|primitive| primitive.check_count(self.vm.options().compat, args))
                {
                    self.warn_of(expr.position, &error);
                }
            }
            _ => {}
        }
        expr.parts().into_iter().for_each(|part| self.check(part));
    }
}
