//! Fields, and the other sugar of shell syntax that is cheap only if its common case needs no call.
//!
//! Each puts its rare case first, so that the common one takes a single branch.

use super::{Generator, Known, Label, Then};
use crate::code::tree::{Argument, Field, FormId, Joining};
use crate::code::{CallArgument, CallRole, Internal, Op, Operand};
use crate::value::{Types, Value};

impl Generator<'_> {
    pub(super) fn field(&mut self, id: FormId, field: &Field, joining: Joining, dst: Operand, then: Then) {
        if field.keys.is_empty() {
            return self.expr(&field.record, dst, then);
        }
        let (top, end) = (self.top, self.label());
        let (result, partial) = (self.or_scratch(dst), Operand::Temp(self.register()));
        let mut record = self.operands(&[&field.record], false)[0];
        let mut joining = if field.is_quoted { Joining::Quoted } else { joining };
        for (index, key) in field.keys.iter().enumerate() {
            let is_record = self.label();
            self.branch_on_type(record, Types::DICT, true, is_record);
            let suffix: Vec<u8> = field.keys[index..]
                .iter()
                .flat_map(|key| [b".", key.as_bytes().unwrap_or_default()].concat())
                .collect();
            let args = [record, self.constant(Value::string(&suffix)), self.constant(Value::int(joining as i64))];
            self.call_internal((id, CallRole::Join(index as u32)), result, Internal::JoinField, &args);
            self.name_variables([&*field.record].into_iter());
            self.jump(end);

            self.place(is_record);
            let (item, key) =
                (if index + 1 == field.keys.len() { result } else { partial }, self.constant(key.clone()));
            self.emit(Op::Item, item, record, key);
            (record, joining) = (item, Joining::Further);
        }
        self.place(end);
        if dst == Operand::None {
            self.copy(dst, result);
        }
        self.top = top;
        self.finish(Known::InFlag, dst, then);
    }

    /// Goes on only if a field among the arguments may have given several words, and else goes to `plain`.
    /// Gives `false`, and emits nothing, if none can.
    pub(super) fn branch_unless_spread(&mut self, args: &[Argument], values: &[CallArgument], plain: Label) -> bool {
        let fields: Vec<_> = args.iter().zip(values).filter(|(arg, _)| arg.may_spread).collect();
        let Some(((_, last), others)) = fields.split_last() else { return false };
        let spread = self.label();
        for (_, value) in others {
            self.branch_on_type(value.operand, Types::OTHER, true, spread);
        }
        self.branch_on_type(last.operand, Types::OTHER, false, plain);
        self.place(spread);
        true
    }

    /// The arguments, with each field made the list of its words, to be spliced.
    pub(super) fn spread_fields(&mut self, args: &[Argument], values: &[CallArgument]) -> Vec<CallArgument> {
        let spread = |(arg, &value): (&Argument, &CallArgument)| {
            if !arg.may_spread {
                return value;
            }
            self.call_internal((arg.expr.id, CallRole::Words), value.operand, Internal::FieldWords, &[value.operand]);
            CallArgument { is_spliced: true, ..value }
        };
        args.iter().zip(values).map(spread).collect()
    }

    /// Jumps if the truth of a value equals `when`. Uses up the operand.
    pub(super) fn branch_on_truth(&mut self, value: Operand, when: bool, target: Label) {
        let (taken, passed) = (self.label(), self.label());
        let is_temporary = matches!(value, Operand::Temp(_));
        let taken = if is_temporary { taken } else { target };
        let (holds, fails) = if when { (taken, passed) } else { (passed, taken) };
        let [yes, no, null] = self.context.names().truth.map(|name| self.constant(name.into()));
        self.branch_on_type(value, Types::TEXT | Types::NIL, false, holds);
        self.branch(Op::Identical, value.kept(), yes, true, holds);
        self.branch_on_type(value, Types::NIL, true, fails);
        self.branch(Op::SameText, value.kept(), no, true, fails);
        self.branch(Op::SameText, value.kept(), null, !when, taken);
        if is_temporary {
            self.jump(passed);
            self.place(taken);
            self.copy(Operand::None, value);
            self.jump(target);
        }
        self.place(passed);
        self.copy(Operand::None, value);
    }

    /// Gives the first operand, and makes the call, which raises, only if that is `()`.
    pub(super) fn required(&mut self, id: FormId, operands: [Operand; 2], dst: Operand) {
        let is_there = self.label();
        self.branch_on_type(operands[0], Types::NIL, false, is_there);
        self.call_internal((id, CallRole::Main), Operand::None, Internal::Required, &operands.map(Operand::kept));
        self.place(is_there);
        self.copy(dst, operands[0]);
    }
}
