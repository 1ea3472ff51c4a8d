//! The `let`s that the library's macros make, as those of `inc` and `case` do.
//!
//! No script can spell their variables, so no callee can see them. One that never changes needs no binding: it stands
//! for a register or a constant. Only the tree decides that, so each bytecode of a function decides alike.

use super::{Generator, Known, Then};
use crate::code::Operand;
use crate::code::tree::{Expr, Node, Pattern, Place};
use crate::value::Symbol;

pub(super) struct Temporary {
    name: Symbol,
    operand: Operand,
    /// How many variables were bound before it. A later one may hide it.
    outer_bindings: usize,
}

/// Whether the form, or any within it, is such.
fn contains(form: &Expr, is_such: impl Fn(&Node) -> bool) -> bool {
    let mut unseen = vec![form];
    while let Some(form) = unseen.pop() {
        if is_such(&form.node) {
            return true;
        }
        unseen.extend(form.parts());
    }
    false
}

fn reads(node: &Node, name: Symbol) -> bool {
    matches!(node, Node::Variable(read) if *read == name)
}

fn needs_binding(body: &Expr, name: Symbol) -> bool {
    contains(body, |node| match node {
        Node::Set { place: Place::Variable(assigned), .. } => *assigned == name,
        Node::Lambda(lambda) => {
            lambda.definition.captures.contains(&name) || lambda.definition.free.is_written(name).is_some()
        }
        _ => false,
    })
}

/// The `set` of a body that is `(set PLACE $name) $name`, and its place.
fn stores_and_gives(body: &Expr, name: Symbol) -> Option<(&Expr, &Place)> {
    let Node::Sequence(forms) = &body.node else { return None };
    let [(set @ Expr { node: Node::Set { place, value }, .. }, false), (result, _)] = &forms[..] else { return None };
    let readers = set.parts().into_iter().filter(|part| contains(part, |node| reads(node, name)));
    (reads(&value.node, name) && reads(&result.node, name) && readers.count() == 1).then_some((set, place))
}

impl Generator<'_> {
    pub(super) fn variable(&self, name: Symbol) -> Operand {
        let newest = self.temporaries.iter().rfind(|it| it.name == name);
        let visible = newest.filter(|it| !self.bound[it.outer_bindings..].contains(&name));
        visible.map_or(Operand::Variable(name), |it| it.operand)
    }

    /// The variables of a `let`, if none of them needs a binding.
    pub(super) fn temporary_names(&self, bindings: &[(Pattern, Expr)], body: &Expr) -> Option<Vec<Symbol>> {
        // Under `--compat`, the operands of a call may go to `eval`.
        let is_temporary =
            |name| self.context.is_library_symbol(name) && !self.context.options().compat && !needs_binding(body, name);
        let name_of = |(pattern, _): &(Pattern, Expr)| match *pattern {
            Pattern::Name(name) if is_temporary(name) => Some(name),
            _ => None,
        };
        bindings.iter().map(name_of).collect()
    }

    pub(super) fn let_temporaries(
        &mut self,
        names: &[Symbol],
        values: &[&Expr],
        body: &Expr,
        dst: Operand,
        then: Then,
    ) {
        if let (&[name], &[value], Operand::None) = (names, values, dst)
            && let Some((set, place)) = stores_and_gives(body, name)
        {
            self.assignment(set.id, place, value, Operand::None, Then::Ignore);
            return self.finish(Known::SUCCESS, dst, then);
        }
        let (first, outer, outer_bindings) = (self.top, self.temporaries.len(), self.bound.len());
        let operands: Vec<_> = values.iter().map(|value| self.lasting_operand(value)).collect();
        let temporaries =
            names.iter().zip(operands).map(|(&name, operand)| Temporary { name, operand, outer_bindings });
        self.temporaries.extend(temporaries);
        let registers = first..self.top;
        self.scoped(body, dst, then, |this| this.drop_registers(registers));
        self.temporaries.truncate(outer);
    }

    fn lasting_operand(&mut self, value: &Expr) -> Operand {
        if let Node::Constant(constant) = &value.node {
            return self.constant(constant.clone());
        }
        let register = self.register();
        self.expr(value, Operand::Temp(register), Then::Ignore);
        Operand::Local(register)
    }
}
