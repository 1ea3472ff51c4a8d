//! Variables and dynamic binding.
//!
//! A binding stays virtual, in SSA values alone, until a call that may see it; then it is made in the slot and stays
//! there until it ends. What is in a slot is remembered, and a number is written there only when someone may look.

use std::collections::BTreeSet;

use cranelift_codegen::ir::{self, InstBuilder};
use shino_runtime::jit::abi::Helper;
use shino_runtime::jit::layout::*;
use shino_runtime::jit::{DeoptHint, ExitReason, Instruction, Op, Operand, Speculation, Symbol, Types};

use super::state::{Field, Held, Hold, Place, Repr, Val};
use super::{Flow, Translator};
use crate::summary::Summary;

/// What a slot may still hold while it is owed a number.
const STALE: Types = Types::FLOAT.with(Types::UNCOUNTED);

impl Translator<'_> {
    fn slot_address(&mut self, name: Symbol) -> ir::Value {
        self.constant(name.value_slot() as Word)
    }

    /// The place of a variable's raw content.
    pub fn load_variable(&mut self, name: Symbol) -> Place {
        let place = self.state.place_of(name);
        if !self.state.places.contains_key(&place) {
            let slot = self.slot_address(name);
            let val = Val::word(self.load(slot, 0), Types::ANY);
            self.state.places.insert(place, Held { val, hold: Hold::Stored });
            self.first_loads.insert(place, val.repr);
        }
        place
    }

    fn may_be_captured(&self, name: Symbol) -> bool {
        let is_captured_now = !self.state.bindings.contains(&name) && name.raw().is_indirect();
        is_captured_now
            || self.unit.speculation == Speculation::None
            || self.frame().code.has_hint(DeoptHint::Captured(name))
    }

    /// The address of the value of a variable whose slot may hold `content`, a reference.
    fn value_address(&mut self, content: Val, otherwise: impl FnOnce(&mut Self) -> ir::Value) -> (ir::Value, i32) {
        let word = self.bits(content);
        if content.types == Types::INDIRECT {
            return (word, INDIRECT_CONTENT);
        }
        let (is_indirect, inside, outside) =
            (self.has_tag(word, INDIRECT_TAG), self.offset(word, INDIRECT_CONTENT.into()), otherwise(self));
        (self.builder.ins().select(is_indirect, inside, outside), 0)
    }

    /// The place of an operand's value, guarded to be of the wanted types.
    pub fn locate(&mut self, operand: Operand, wanted: Types) -> Flow<Place> {
        let mut reason = ExitReason::Type;
        let place = match operand {
            Operand::None => self.scratch(Held::lent(Val::NIL)),
            Operand::Temp(register) | Operand::Local(register) => Place::Register(self.frames.len() - 1, register),
            Operand::Constant(index) => {
                let val = self.literal(&self.frame().code.constants[index as usize].clone());
                self.scratch(Held::lent(val))
            }
            Operand::Function(name) => {
                let val = self.function_slot(name);
                self.scratch(Held::lent(val))
            }
            Operand::Variable(name) => {
                let place = self.load_variable(name);
                let content = self.state.val(place);
                if content.types == Types::INDIRECT {
                    let reference = self.bits(content);
                    let val = self.field(reference, Field::Content, |this| {
                        Val::word(this.load(reference, INDIRECT_CONTENT), Types::VALUE)
                    });
                    self.scratch(Held::lent(val))
                } else if content.types.meets(Types::INDIRECT) && self.may_be_captured(name) {
                    // A plain value is loaded back from the stack, so that both cases are one load.
                    let (base, offset) = self.value_address(content, |this| {
                        let word = this.bits(content);
                        this.lay_out(&[word])
                    });
                    let val = Val::word(self.load(base, offset), Types::VALUE);
                    self.scratch(Held::lent(val))
                } else {
                    reason = if wanted == Types::VALUE { ExitReason::Captured(name) } else { reason };
                    place
                }
            }
        };
        self.expect(place, wanted & Types::VALUE, reason).map(|_| place)
    }

    fn function_slot(&mut self, name: Symbol) -> Val {
        let function = self.vm.function(name);
        if name.is_redefined() {
            let slot = self.constant(name.function_slot() as Word);
            return Val::word(self.load(slot, 0), Types::VALUE);
        }
        self.output.functions.push(name);
        self.literal(&function)
    }

    /// Before an instruction has effects: if it will store to a variable, guards that no closure shares it.
    pub fn prepare_destination(&mut self, dst: Operand) -> Flow {
        if let Operand::Variable(name) = dst {
            let place = self.load_variable(name);
            if self.state.val(place).types != Types::INDIRECT && !self.may_be_captured(name) {
                self.expect(place, Types::VALUE, ExitReason::Captured(name))?;
            }
        }
        Ok(())
    }

    pub fn assign(&mut self, dst: Operand, new: Held) {
        match dst {
            Operand::Temp(register) | Operand::Local(register) => {
                self.replace(Place::Register(self.frames.len() - 1, register), new)
            }
            Operand::Variable(name) => {
                let place = self.load_variable(name);
                let content = self.state.val(place);
                if !content.types.meets(Types::INDIRECT) {
                    return self.rebind(name, new);
                }
                if content.types != Types::INDIRECT {
                    // Either the slot or the reference changes, so the binding must be in the slot, and is then unknown.
                    self.materialise(place);
                    self.state.places.remove(&Place::Slot(name));
                }
                let address = self.value_address(content, |this| this.slot_address(name));
                let (old, field) = (self.load(address.0, address.1), Place::Field(address.0, Field::Content));
                let types = self.state.places.get(&field).map_or(Types::VALUE, |known| known.val.types);
                self.state.forget_fields(|field| field == Field::Content);
                self.overwrite(new, address, old, types);
                if content.types == Types::INDIRECT {
                    self.state.remember(field, new.val);
                }
            }
            _ => self.release(new),
        }
    }

    pub fn replace(&mut self, place: Place, new: Held) {
        self.last_exit = None;
        if let Some(old) = self.state.places.insert(place, new) {
            self.release(old);
        }
    }

    /// Replaces a variable's raw content.
    pub fn rebind(&mut self, name: Symbol, new: Held) {
        let place = self.load_variable(name);
        if let Place::Virtual(_) = place {
            return self.replace(place, new);
        }
        self.last_exit = None;
        let (old, slot) = (self.state.places[&place], self.slot_address(name));
        let over_float = match old.hold {
            Hold::Unwritten { over_float } => over_float,
            _ => old.val.types.meets(Types::FLOAT),
        };
        let is_number = new.val.types.within(Types::NUMBER);
        if is_number && old.val.types.within(Types::NUMBER | Types::UNCOUNTED) && old.val.counted().is_none() {
            self.state.places.insert(place, Held { val: new.val, hold: Hold::Unwritten { over_float } });
            return;
        }
        let old = match old.val.repr {
            Repr::Word(_) if !old.is_unwritten() => old.val,
            _ if old.is_unwritten() && !over_float => Val::NIL,
            // The types say more than a number's, so that it stays a word.
            _ if old.val.types.within(Types::NUMBER) => Val::word(self.load(slot, 0), STALE),
            _ => Val::word(self.bits(old.val), old.val.types),
        };
        let (word, hold) = if is_number {
            (self.constant(NIL), Hold::Unwritten { over_float: false })
        } else {
            (self.own(new), Hold::Stored)
        };
        self.store(word, slot, 0);
        self.state.places.insert(place, Held { val: new.val, hold });
        self.release(Held::owned(old));
    }

    /// Writes the numbers that these slots are still owed.
    pub fn write_back(&mut self, is_due: impl Fn(Place, Held) -> bool) {
        for place in self.state.matching(|place, held| held.is_unwritten() && is_due(place, held)) {
            let (Place::Slot(name), Held { val, hold }) = (place, self.state.places[&place]) else { continue };
            let slot = self.slot_address(name);
            let old = self.load(slot, 0);
            let stale = if hold == (Hold::Unwritten { over_float: true }) { STALE } else { Types::NIL };
            self.overwrite(Held::lent(val), (slot, 0), old, stale);
            self.state.places.insert(place, Held { val, hold: Hold::Stored });
        }
    }

    /// Makes a virtual binding in its slot.
    fn materialise(&mut self, place: Place) {
        let Place::Virtual(index) = place else { return };
        let name = self.state.bindings[index];
        self.write_back(|place, _| place == Place::Slot(name));
        let Some(value) = self.state.places.remove(&place) else { return };
        self.last_exit = None;
        let slot = self.slot_address(name);
        let hidden = match self.state.places.remove(&Place::Slot(name)) {
            Some(Held { val: val @ Val { repr: Repr::Word(_), .. }, .. }) => val,
            _ => Val::word(self.load(slot, 0), Types::ANY),
        };
        self.state.places.insert(Place::Hidden(index), Held::owned(hidden));
        let word = self.own(value);
        self.store(word, slot, 0);
        self.state.places.insert(Place::Slot(name), Held { val: value.val, hold: Hold::Stored });
    }

    /// Makes the bindings of these `Hidden` places in their slots.
    pub fn materialise_all(&mut self, hidden: &BTreeSet<Place>) {
        for place in hidden {
            if let &Place::Hidden(index) = place
                && self.state.places.contains_key(&Place::Virtual(index))
            {
                self.materialise(Place::Virtual(index));
            }
        }
    }

    /// Lets a callee see the variables that it may.
    pub fn expose(&mut self, sees: impl Fn(Symbol) -> bool) {
        for name in self.state.bindings.clone().into_iter().filter(|&name| sees(name)) {
            self.materialise(self.state.place_of(name));
        }
    }

    /// Gets ready for a call that may run script code. A signal handler may read any global, so all are written back.
    pub fn before_script_code(&mut self, summary: &Summary) {
        let vm = self.vm;
        self.output.functions.extend(&summary.functions);
        summary.lambdas.iter().for_each(|lambda| _ = self.depend_on(lambda));
        self.expose(|name| summary.sees(vm, name));
        self.write_back(|_, _| true);
        self.secure_from_slots();
        self.state.forget_fields(|field| !matches!(field, Field::Capture(_)));
        self.state.places.retain(|place, _| !matches!(*place, Place::Slot(name) if summary.writes(name)));
    }

    pub fn bind(&mut self, name: Symbol, value: Held) {
        self.state.places.insert(Place::Virtual(self.state.bindings.len()), value);
        self.state.bindings.push(name);
    }

    pub fn unbind_to(&mut self, kept: usize) {
        while self.state.bindings.len() > kept {
            let index = self.state.bindings.len() - 1;
            match self.state.places.remove(&Place::Hidden(index)) {
                Some(hidden) => self.rebind(self.state.bindings[index], hidden),
                None => self.discard(Place::Virtual(index)),
            }
            self.state.bindings.pop();
        }
    }

    pub fn binding(&mut self, instruction: &Instruction) -> Flow {
        let &Instruction { op, dst, a, index, .. } = instruction;
        let count = if op == Op::Carry { 1 } else { index as usize };
        if self.is_in_loop_unit() && (op == Op::Restore || count > self.state.bindings.len()) {
            return Err(self.exit(ExitReason::LoopEnd));
        }
        match (op, dst.variable(), a.variable()) {
            (Op::Bind | Op::Rebind, Some(name), _) => {
                let place = self.locate(a, Types::VALUE)?;
                let value = self.take(place, a);
                if op == Op::Bind { self.bind(name, value) } else { self.rebind(name, value) }
            }
            (Op::Carry, _, Some(name)) => self.carry(name, dst)?,
            (Op::Restore, Some(name), _) => {
                let kept = Place::Register(0, a.register().unwrap_or_default());
                self.split_on_unset(
                    kept,
                    |_| {},
                    |this| {
                        let hidden = this.take(kept, a);
                        this.rebind(name, hidden);
                    },
                )?;
                self.discard(kept);
            }
            _ => self.unbind_to(self.state.bindings.len() - count),
        }
        Ok(())
    }

    fn split_on_unset(
        &mut self,
        place: Place,
        if_unset: impl FnOnce(&mut Self),
        if_set: impl FnOnce(&mut Self),
    ) -> Flow {
        let (val, unset) = (self.state.val(place), shino_runtime::jit::Value::from(self.vm.names.unset).word());
        let is_unset = if val.types.meets(Types::SYMBOL) { self.bits(val) } else { self.constant(0) };
        let is_unset = self.equals(is_unset, unset);
        self.split_on(
            is_unset,
            |this| {
                if_unset(this);
                Ok(())
            },
            |this| {
                if_set(this);
                Ok(())
            },
        )
    }

    fn carry(&mut self, name: Symbol, keeper: Operand) -> Flow {
        let index = self.state.bindings.len() - 1;
        // An outer binding of the same variable ends next, so it must be in the slot beneath this one.
        let outer = self.state.bindings[..index].iter().rposition(|&bound| bound == name).map(Place::Virtual);
        if let Some(outer) = outer.filter(|outer| self.state.places.contains_key(outer)) {
            self.discard(outer);
            let inner = self.state.places.remove(&Place::Virtual(index)).map(|held| (outer, held));
            let hidden = self.state.places.remove(&Place::Hidden(index));
            let renamed =
                if let Place::Virtual(outer) = outer { hidden.map(|held| (Place::Hidden(outer), held)) } else { None };
            self.state.places.extend(inner.or(renamed));
            self.state.bindings.pop();
            return Ok(());
        }
        self.materialise(Place::Virtual(index));
        self.state.bindings.pop();
        let hidden = self.state.places.remove(&Place::Hidden(index)).unwrap_or(Held::lent(Val::NIL));
        let hidden = self.scratch(hidden);
        let Some(keeper) = keeper.register().map(|register| Place::Register(0, register)) else { return Ok(()) };
        let keep = |this: &mut Self| {
            let hidden = this.take(hidden, Operand::None);
            this.replace(keeper, hidden);
        };
        self.split_on_unset(keeper, keep, |this| this.discard(hidden))
    }

    pub fn take_collected(&mut self, dst: Operand) {
        let collected = self.vm.names.collected;
        let place = self.load_variable(collected);
        let mut list = Val::NIL;
        if self.state.val(place).types != Types::NIL {
            let newest_first = self.take_owned(place, Operand::None);
            self.rebind(collected, Held::lent(Val::NIL));
            self.secure();
            let [reversed] = self.helper(Helper::Reverse, &[newest_first]);
            list = Val::word(reversed, Types::LIST);
        }
        self.assign(dst, Held::owned(list));
    }

    /// The reference that shares a variable with closures, with a count for the caller.
    pub fn capture(&mut self, name: Symbol) -> Flow<Place> {
        let place = self.load_variable(name);
        self.split_on_types(
            place,
            Types::INDIRECT,
            |_| Ok(()),
            |this| {
                let content = this.take_owned(place, Operand::None);
                let reference = this.allocate_boxed(Kind::Reference, INDIRECT_TAG, content);
                this.rebind(name, Held::owned(Val::word(reference, Types::INDIRECT)));
                Ok(())
            },
        )?;
        let place = self.load_variable(name);
        self.narrow(self.state.val(place), Types::INDIRECT);
        Ok(place)
    }
}
