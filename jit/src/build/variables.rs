//! Operands, variables and bindings.
//!
//! A variable's *content* is what its slot would hold: its value, or the reference that it shares with closures.

use std::rc::Rc;

use shino_runtime::jit::{DeoptHint, ExitReason, Instruction, Lambda, LambdaKind, Operand, Speculation, Types};
use shino_runtime::{Symbol, Value as Datum};

use super::state::Local;
use super::summary::Summary;
use super::{Builder, Flow, Frame};
use crate::ir::{Condition, Object, Op, Place, Value};

/// A binding that is in its variable's slot for the length of a call.
pub(super) struct Exposed {
    binding: usize,
    hidden: Value,
}

impl Builder<'_> {
    pub fn slot(&mut self, name: Symbol) -> Place {
        let number = self.slots.iter().position(|&known| known == name).unwrap_or_else(|| {
            self.slots.push(name);
            self.slots.len() - 1
        });
        Place::Variable(name, number as u8)
    }

    pub fn content(&mut self, name: Symbol) -> Value {
        match self.locals.find(name).and_then(|place| self.locals.get(place)) {
            Some(content) => content,
            None => {
                let slot = self.slot(name);
                self.emit(Op::Load(slot), &[])
            }
        }
    }

    pub fn set_content(&mut self, name: Symbol, content: Value) {
        let place = self.locals.find(name);
        if !matches!(place, Some(Local::Binding(_))) {
            self.note_write_in_loops(name);
        }
        match place {
            Some(place) => self.locals.set(place, content),
            None => {
                let slot = self.slot(name);
                self.emit(Op::Swap(slot), &[content]);
            }
        }
    }

    /// Whether a variable is worth a branch for being shared, and not only a guard against it.
    fn may_be_captured(&self, name: Symbol) -> bool {
        let captures = |frame: &Frame| {
            let mut lambdas = frame.code.lambdas.iter().chain([&frame.lambda]);
            frame.code.has_hint(DeoptHint::Captured(name)) || lambdas.any(|it| it.definition.captures.contains(&name))
        };
        let is_bound_here = matches!(self.locals.find(name), Some(Local::Binding(_)));
        self.unit.speculation == Speculation::None
            || self.frames.iter().any(captures)
            || (!is_bound_here && name.raw().is_indirect())
    }

    /// Builds `if_shared` for the variable's reference, and `if_not` for its value, of which `likely` is expected.
    fn with_content(
        &mut self,
        name: Symbol,
        likely: Types,
        if_shared: impl FnOnce(&mut Self, Value) -> Flow<Value>,
        if_not: impl FnOnce(&mut Self, Value) -> Flow<Value>,
    ) -> Flow<Value> {
        let content = self.content(name);
        let types = self.types(content);
        if types == Types::INDIRECT || !types.meets(Types::INDIRECT) || self.may_be_captured(name) {
            return self.choose_by_type(content, Types::INDIRECT, if_shared, if_not);
        }
        // A guard for the type rules out a reference too.
        let value = match likely.is_single() && types.meets(likely) {
            true => self.guard(content, likely)?,
            false => self.guard_for(content, Types::VALUE, ExitReason::Captured(name))?,
        };
        if_not(self, value)
    }

    /// An operand's value. A single type in `likely` may be guarded for.
    pub fn read(&mut self, operand: Operand, likely: Types) -> Flow<Value> {
        match operand {
            Operand::None => Ok(self.function.nil()),
            Operand::Temp(register) | Operand::Local(register) => {
                let value = self.register(register).unwrap_or_else(|| self.function.nil());
                // Only a loop's parameter or the interpreter's own register can look as if it were no value.
                self.guard(
                    value,
                    if likely.is_single() && self.types(value) == Types::ANY { likely } else { Types::VALUE },
                )
            }
            Operand::Constant(index) => {
                let datum = self.frame().code.constants[index as usize].clone();
                Ok(self.function.constant(&datum))
            }
            Operand::Variable(name) => self.with_content(
                name,
                likely,
                |this, reference| {
                    let value = this.emit(Op::Load(Place::Referent), &[reference]);
                    this.guard_if_single(value, likely)
                },
                |_, value| Ok(value),
            ),
            Operand::Function(name) => Ok(self.function_of(name)),
        }
    }

    pub fn function_of(&mut self, name: Symbol) -> Value {
        let function = self.vm.function(name);
        if name.is_redefined() {
            let symbol = self.function.constant(&name.into());
            return self.emit(Op::Load(Place::Function), &[symbol]);
        }
        self.functions.push(name);
        self.function.constant(&function)
    }

    pub fn assign(&mut self, destination: Operand, value: Value) -> Flow {
        match destination {
            Operand::Temp(register) | Operand::Local(register) => self.set_register(register, Some(value)),
            Operand::Variable(name) => {
                if self.locals.checkpoint.is_none() {
                    // The instruction has had its effect, so the interpreter could only finish it.
                    self.locals.checkpoint = Some(self.state_after_call(value, self.locals.flag));
                }
                self.with_content(
                    name,
                    Types::VALUE,
                    |this, reference| {
                        this.emit(Op::Swap(Place::Referent), &[reference, value]);
                        Ok(value)
                    },
                    |this, _| {
                        this.set_content(name, value);
                        Ok(value)
                    },
                )?;
            }
            Operand::None | Operand::Constant(_) | Operand::Function(_) => {}
        }
        Ok(())
    }

    fn bound_variable(instruction: &Instruction) -> Symbol {
        instruction.dst.variable().expect("the verifier requires a variable")
    }

    pub fn bind(&mut self, instruction: &Instruction) -> Flow {
        let value = self.read(instruction.a, Types::VALUE)?;
        self.use_up_operands(instruction);
        self.locals.bindings.push((Self::bound_variable(instruction), value));
        Ok(())
    }

    pub fn rebind(&mut self, instruction: &Instruction) -> Flow {
        let value = self.read(instruction.a, Types::VALUE)?;
        self.use_up_operands(instruction);
        self.set_content(Self::bound_variable(instruction), value);
        Ok(())
    }

    pub fn unbind(&mut self, count: usize) -> Flow {
        // The bindings that the interpreter made before it entered the unit are its own to undo.
        let Some(kept) = self.locals.bindings.len().checked_sub(count) else { return Err(self.leave_unit()) };
        self.locals.bindings.truncate(kept);
        Ok(())
    }

    /// The register's content as it is, and whether that is still the mark of a variable that has not been carried.
    fn carried_content(&mut self, operand: Operand) -> (Value, Value) {
        let kept = operand.register().and_then(|register| self.register(register));
        let unset = self.function.constant(&Datum::from(self.vm.names.unset));
        let kept = kept.unwrap_or(unset);
        (kept, self.emit(Op::Compare(Condition::Equal), &[kept, unset]))
    }

    pub fn carry(&mut self, instruction: &Instruction) -> Flow {
        let Some((name, content)) = self.locals.bindings.pop() else { return Err(self.leave_unit()) };
        if let Some(register) = instruction.dst.register() {
            let hidden = self.content(name);
            let (kept, is_unset) = self.carried_content(instruction.dst);
            let first = self.choose(is_unset, |_| Ok(hidden), |_| Ok(kept))?;
            self.set_register(register, Some(first));
        }
        self.set_content(name, content);
        Ok(())
    }

    pub fn restore(&mut self, instruction: &Instruction) -> Flow {
        let (kept, is_unset) = self.carried_content(instruction.a);
        if let Some(register) = instruction.a.register() {
            let unset = self.function.constant(&Datum::from(self.vm.names.unset));
            self.set_register(register, Some(unset));
        }
        self.fork(
            is_unset,
            |_| Ok(()),
            |this| {
                this.set_content(Self::bound_variable(instruction), kept);
                Ok(())
            },
        )
    }

    pub fn closure(&mut self, instruction: &Instruction) -> Flow {
        let lambda = self.frame().code.lambdas[instruction.index as usize].clone();
        let mut references = Vec::new();
        for &name in &lambda.definition.captures {
            let content = self.content(name);
            references.push(self.choose_by_type(
                content,
                Types::INDIRECT,
                |_, reference| Ok(reference),
                |this, value| {
                    let reference = this.emit(Op::New(Object::Reference), &[value]);
                    this.set_content(name, reference);
                    Ok(reference)
                },
            )?);
        }
        let id = self.function.lambda_id(&lambda);
        let closure = self.emit(Op::New(Object::Closure(id)), &references);
        self.finish(instruction, closure)
    }

    pub fn is_seen_by(&self, call: &Summary, name: Symbol) -> bool {
        // No script can spell the library's variables, so only a thunk that is made beside one can mention it.
        let is_thunk_of_it = |lambda: &Rc<Lambda>| {
            lambda.definition.kind == LambdaKind::Dynamic && lambda.definition.free.is_written(name).is_some()
        };
        let is_hidden = || {
            self.vm.is_library_local(name) && !self.frames.iter().flat_map(|it| &it.code.lambdas).any(is_thunk_of_it)
        };
        call.sees(self.vm, name) && !is_hidden()
    }

    /// Puts in their slots the bindings that a call can see.
    pub fn expose(&mut self, summary: &Summary) -> Vec<Exposed> {
        let mut exposed = Vec::new();
        for (binding, (name, content)) in self.locals.bindings.clone().into_iter().enumerate() {
            if self.locals.find(name) == Some(Local::Binding(binding)) && self.is_seen_by(summary, name) {
                let slot = self.slot(name);
                exposed.push(Exposed { binding, hidden: self.emit(Op::Swap(slot), &[content]) });
            }
        }
        exposed
    }

    /// Takes them out again, as the call has left them.
    pub fn conceal(&mut self, exposed: Vec<Exposed>, summary: &Summary) {
        for Exposed { binding, hidden } in exposed {
            let name = self.locals.bindings[binding].0;
            let slot = self.slot(name);
            let content = self.emit(Op::Swap(slot), &[hidden]);
            if summary.writes(name) {
                self.locals.bindings[binding].1 = content;
            }
        }
    }
}
