//! What vectors and dictionaries have in common: `($c key)`, paths of keys, stores and `len`.

use shino_runtime::Status;
use shino_runtime::jit::{Access, ExitReason, Feedback, Helper, Instruction, Op as Bytecode, Operand, Types};

use super::{Builder, Flow};
use crate::ir::{Condition, Op, Place, Value};

pub(super) const CONTAINERS: Types = Types::VECTOR.with(Types::DICT);

/// What to do where a dictionary lacks the key.
pub(super) type IfMissing<'f, 'a> = &'f dyn Fn(&mut Builder<'a>) -> Flow<Value>;

impl<'a> Builder<'a> {
    /// What the current instruction has met at the `step`th container that it looks into.
    pub fn access(&self, step: usize) -> Access {
        self.frame().code.access(self.frame().pc, step)
    }

    pub fn item(&mut self, instruction: &Instruction) -> Flow {
        let seen = self.feedback()?;
        if seen.is_some() && self.is_plain_access(&self.access(0)) {
            return self.path(instruction, &[instruction.b]);
        }
        let (container, key) = (self.read(instruction.a, Types::VALUE)?, self.read(instruction.b, Types::VALUE)?);
        let (value, status) = self.operate(Bytecode::Item, container, Some(key));
        self.locals.flag = self.emit(Op::Tag, &[status]);
        self.finish(instruction, value)
    }

    /// Whether only containers have been met, and with keys that suit them.
    pub fn is_plain_access(&self, access: &Access) -> bool {
        let keys = if access.containers().meets(Types::VECTOR) { Types::INT } else { Types::KEY };
        !access.containers().is_empty() && !access.has_met_other() && access.keys().within(keys)
    }

    /// Looks up each key in what the one before it has found, starting at the instruction's first operand.
    pub fn path(&mut self, instruction: &Instruction, keys: &[Operand]) -> Flow {
        let mut value = self.read(instruction.a, self.access(0).containers())?;
        for (step, &key) in keys.iter().enumerate() {
            let access = self.access(step);
            if access.containers().is_empty() {
                return Err(self.exit(ExitReason::Unreached));
            }
            let key = self.read(key, access.keys())?;
            let containers = self.likely_types(value, access.containers());
            value =
                self.switch_on_type(value, containers, &[Types::VECTOR, Types::DICT], &|this, container, case| {
                    match case {
                        Types::VECTOR => this.vector_item(container, key, &access),
                        _ => this
                            .dictionary_value(container, key, &access, &|this| Err(this.finish_missing(instruction))),
                    }
                })?;
        }
        self.finish_with(instruction, value, Status::Success)
    }

    pub fn set_item(&mut self, instruction: &Instruction) -> Flow {
        let access = self.access(0);
        let is_plain = self.feedback()?.is_some() && self.is_plain_access(&access);
        let likely = |types| if is_plain { types } else { Types::VALUE };
        let container = self.read(instruction.a, likely(access.containers()))?;
        let key = self.read(instruction.b, likely(access.keys()))?;
        let value = self.read(instruction.c, likely(access.stored()))?;
        if is_plain {
            let containers = self.likely_types(container, access.containers());
            self.switch_on_type(container, containers, &[Types::VECTOR, Types::DICT], &|this, container, case| {
                match case {
                    Types::VECTOR => this.set_vector_item(container, key, value, &access),
                    _ => this.set_dictionary_value(container, key, value, &access),
                }?;
                Ok(this.function.nil())
            })?;
        } else {
            self.set_item_generally(container, key, value);
        }
        self.use_up_operands(instruction);
        Ok(())
    }

    pub fn set_item_generally(&mut self, container: Value, key: Value, value: Value) {
        self.fallible_helper(Helper::SetItem, &[container, key, value]);
    }

    pub fn length(&mut self, instruction: &Instruction) -> Flow {
        const OTHERS: Types = Types::VALUE.without(Types::VECTOR.with(Types::STRING));
        let seen = self.feedback()?.map_or(Types::VALUE, Feedback::a);
        let value = self.read(instruction.a, seen)?;
        let likely = self.likely_types(value, seen);
        let generally = |this: &mut Self, value| {
            let length = this.emit(Op::Helper(Helper::Length), &[value]);
            this.guard_for(length, Types::INT, ExitReason::Raise)
        };
        let length = self.switch_on_type(
            value,
            likely,
            &[Types::VECTOR, Types::STRING, OTHERS],
            &|this, value, case| match case {
                Types::VECTOR => Ok(this.emit(Op::Load(Place::Length), &[value])),
                Types::STRING => this.choose_by_ascii(value, |_, length| Ok(length), |this| generally(this, value)),
                _ => generally(this, value),
            },
        )?;
        self.finish(instruction, length)
    }

    /// Builds `if_ascii`, which gets the length, for a string that has a byte for each character.
    pub fn choose_by_ascii(
        &mut self,
        string: Value,
        if_ascii: impl FnOnce(&mut Self, Value) -> Flow<Value>,
        if_not: impl FnOnce(&mut Self) -> Flow<Value>,
    ) -> Flow<Value> {
        let args = [self.function.int(0), self.emit(Op::AsciiLength, &[string])];
        let is_ascii = self.emit(Op::Compare(Condition::LessEqual), &args);
        self.choose(
            is_ascii,
            |this| if_ascii(this, args[1]),
            |this| {
                this.mark_cold();
                if_not(this)
            },
        )
    }
}
