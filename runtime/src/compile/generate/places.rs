//! `set`, at every kind of place.

use super::{Generator, Known, Then};
use crate::code::tree::{Expr, FormId, Place};
use crate::code::{CallRole, Op, Operand};
use crate::value::Symbol;

impl Generator<'_> {
    pub(super) fn assignment(&mut self, id: FormId, place: &Place, value: &Expr, old: Operand, then: Then) {
        let top = self.top;
        let (new, status) = (Operand::Temp(self.register()), self.register());
        let parts: Vec<&Expr> = match place {
            Place::Variable(name) => return self.set_variable(*name, value, new, old, then),
            Place::Head(operand) | Place::Rest(operand) | Place::Setter(_, operand) => vec![operand],
            Place::Item { container, key } => vec![container, key],
        };
        let place_may_write =
            matches!(place, Place::Setter(..)) || parts.iter().any(|part| self.may_write_variables(part));
        let has_status =
            self.wants_status(then) && !value.is_atom() && (place_may_write || !self.always_succeeds(value));
        let new = match self.atom(value) {
            Some(atom) if !place_may_write || atom.variable().is_none() => atom,
            _ => {
                self.expr(value, new, if has_status { Then::Save(status) } else { Then::Ignore });
                new
            }
        };
        let operands = self.operands(&parts, false);
        let (read, write) = match place {
            Place::Head(_) => (Op::Head, Op::SetHead),
            Place::Rest(_) => (Op::Rest, Op::SetRest),
            _ => (Op::Item, Op::SetItem),
        };
        if let Place::Setter(setter, _) = place {
            self.call_internal((id, CallRole::Main), old, *setter, &[operands[0], new]);
        } else {
            let key = operands.get(1).copied();
            if old != Operand::None {
                self.emit(read, old, operands[0].kept(), key.unwrap_or_default().kept());
                self.name_variables(parts.iter().copied());
            }
            self.emit(write, Operand::None, operands[0], key.unwrap_or(new)).c = key.map_or(Operand::None, |_| new);
            self.name_variables(parts.iter().copied());
        }
        self.top = top;
        self.finish(if has_status { Known::Saved(status) } else { Known::SUCCESS }, old, then);
    }

    fn set_variable(&mut self, name: Symbol, value: &Expr, new: Operand, old: Operand, then: Then) {
        let variable = Operand::Variable(name);
        if old == Operand::None && self.stores_last(value) {
            return self.expr(value, variable, then);
        }
        let has_status = self.wants_status(then) && !self.always_succeeds(value);
        self.expr(value, new, if has_status { Then::Flag } else { Then::Ignore });
        self.copy(old, variable);
        self.copy(variable, new);
        self.top = new.register().unwrap_or(self.top);
        self.finish(if has_status { Known::InFlag } else { Known::SUCCESS }, old, then);
    }
}
