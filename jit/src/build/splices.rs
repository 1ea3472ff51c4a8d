//! Arguments that splice. Where their number is known, or has been one of a few, they become plain arguments.

use shino_runtime::jit::{Feedback, Instruction, Types};

use super::{Builder, Flow};
use crate::ir::{Op, Place, Value};

/// The types that a splice spreads.
const SEQUENCES: Types = Types::LIST.with(Types::VECTOR);
/// The most lengths of a list that one place tells apart.
pub(super) const MOST_LENGTHS: usize = 3;

impl Builder<'_> {
    pub fn guard_against_spreading(&mut self, call: &Instruction) -> Flow {
        for arg in call.args.iter().filter(|arg| arg.is_spliced) {
            // It is almost always the string that `expand` has made.
            let value = self.read(arg.operand, Types::VALUE)?;
            let otherwise = |this: &mut Self, it| this.guard(it, Types::VALUE - SEQUENCES);
            self.choose_by_type(value, Types::STRING, |_, it| Ok(it), otherwise)?;
        }
        Ok(())
    }

    /// The arguments, if the length of each splice is known. So it is where an inlined function passes `$@` on.
    pub fn spread_arguments(&mut self, call: &Instruction) -> Flow<Option<Vec<Value>>> {
        let mut args = Vec::new();
        for arg in &call.args {
            let value = self.read(arg.operand, Types::VALUE)?;
            match arg.is_spliced {
                false => args.push(value),
                true if let Some(items) = self.items_of_new_list(value)? => args.extend(items),
                true => return Ok(None),
            }
        }
        Ok(Some(args))
    }

    /// Builds a call for each length that its one splice has had, unless those are many.
    pub fn call_by_length(&mut self, call: &Instruction, seen: Feedback) -> Flow<Option<()>> {
        let lengths = self.access(0).lengths();
        let mut spliced = (0..).zip(&call.args).filter(|(_, arg)| arg.is_spliced);
        let (Some((at, _)), None, 1..=MOST_LENGTHS) = (spliced.next(), spliced.next(), lengths.len()) else {
            return Ok(None);
        };
        let args = self.arguments(call)?;
        let call_with = |this: &mut Self, items: &[Value]| {
            this.call_with(call, Some(seen), Some([&args[..at], items, &args[at + 1..]].concat()))
        };
        self.sharing_calls(lengths.len(), |this| this.switch_on_length(args[at], &[], &lengths, &call_with)).map(Some)
    }

    /// Builds `case` with the items of a list, for each of these lengths. `taken` are the items before `rest`.
    fn switch_on_length(
        &mut self,
        rest: Value,
        taken: &[Value],
        lengths: &[usize],
        case: &dyn Fn(&mut Self, &[Value]) -> Flow,
    ) -> Flow {
        let types_for = |length: usize| if length == taken.len() { Types::NIL } else { Types::CELL };
        let possible = lengths.iter().filter(|&&length| length >= taken.len());
        let likely = possible.fold(Types::NONE, |types, &length| types | types_for(length));
        self.switch_on_type(rest, likely, &[Types::NIL, Types::CELL], &|this, cell, types| {
            if types == Types::NIL {
                case(this, taken)?;
            } else {
                let [head, rest] = [Place::Head, Place::Rest].map(|place| this.emit(Op::Load(place), &[cell]));
                this.switch_on_length(rest, &[taken, &[head]].concat(), lengths, case)?;
            }
            Ok(this.function.nil())
        })
        .map(drop)
    }
}
