//! Reference counts, variables and places.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F32, F64, I32, I64};
use cranelift_codegen::ir::{self, AtomicRmwOp, InstBuilder, MemFlagsData};
use shino_runtime::ErrorKind;

use super::{Generator, TRUSTED, machine_type};
use crate::runtime::{Fault, containers, object};
use crate::tree::{Expr, Place, VariableId};
use crate::types::{Ownership, Scalar, Type};

/// A frame slot that holds an owned object, or 0. A failure releases all of a frame's holders.
#[derive(Clone, Copy)]
pub struct Holder(pub usize);

/// An evaluated value. It must end in `give`, which transfers it, or in `finish`, which releases it.
#[must_use]
pub struct Operand {
    pub value: ir::Value,
    pub ty: Type,
    holder: Option<Holder>,
}

impl Operand {
    pub fn borrowed(value: ir::Value, ty: Type) -> Self {
        Self { value, ty, holder: None }
    }
}

/// A place in memory, with the object that it is in.
struct Located {
    address: ir::Value,
    offset: usize,
    is_atomic: bool,
    object: Operand,
}

fn stored_type(ty: Type) -> ir::Type {
    ir::Type::int_with_byte_size(ty.bytes() as u16).unwrap_or(I64)
}

impl Generator<'_, '_> {
    pub fn clear(&mut self, holder: Holder) {
        let zero = self.word(0);
        self.builder.ins().stack_store(I64, zero, self.owned, 8 * holder.0 as i32);
    }

    /// Takes over a value that nothing else owns.
    pub fn adopt(&mut self, value: ir::Value, ty: Type) -> Operand {
        let holder = ty.is_object().then(|| {
            let index = self.is_held.iter().position(|&is_held| !is_held).unwrap_or(self.is_held.len());
            self.is_held.resize(self.is_held.len().max(index + 1), false);
            self.is_held[index] = true;
            self.builder.ins().stack_store(I64, value, self.owned, 8 * index as i32);
            Holder(index)
        });
        Operand { value, ty, holder }
    }

    /// Transfers a value to a new owner. No code that can fail may run before it is stored, or it would leak.
    pub fn give(&mut self, Operand { value, ty, holder }: Operand) -> ir::Value {
        if let Some(holder) = holder {
            self.clear(holder);
            self.is_held[holder.0] = false;
        } else if ty.is_object() {
            let (count, one) = (self.builder.ins().iadd_imm_s(value, object::COUNT_OFFSET), self.word(1));
            self.builder.ins().atomic_rmw(I64, TRUSTED, AtomicRmwOp::Add, count, one);
        }
        value
    }

    pub fn own(&mut self, operand: Operand) -> Operand {
        let ty = operand.ty;
        if operand.holder.is_some() {
            return operand;
        }
        let value = self.give(operand);
        self.adopt(value, ty)
    }

    /// Frees what a holder has, on this path only.
    pub fn empty(&mut self, holder: Holder) {
        let held = self.builder.ins().stack_load(I64, I64, self.owned, 8 * holder.0 as i32);
        self.clear(holder);
        self.call_runtime(object::release as *const (), &[held]);
    }

    fn end(&mut self, holder: Option<Holder>) {
        if let Some(holder) = holder {
            self.empty(holder);
            self.is_held[holder.0] = false;
        }
    }

    pub fn finish(&mut self, operand: Operand) {
        self.end(operand.holder);
    }

    pub fn end_variable(&mut self, id: VariableId) {
        let holder = self.holders[id].take();
        self.end(holder);
    }

    pub fn bind(&mut self, id: VariableId, mut operand: Operand) {
        let variable = self.function.variables[id];
        if variable.is_boxed {
            let (has_failed, words) =
                self.perform(containers::new(variable.ty.kind, vec![variable.ty]), &[operand.value]);
            self.fail_if(has_failed);
            let object = self.builder.ins().load(I64, TRUSTED, words, 0);
            operand = self.adopt(object, variable.ty.with(Ownership::Unique));
        }
        let operand = self.own(operand);
        self.builder.def_var(self.variables[id], operand.value);
        self.holders[id] = operand.holder;
    }

    pub fn move_out(&mut self, id: VariableId, ty: Type) -> Operand {
        if let Some(holder) = self.holders[id] {
            self.clear(holder);
        }
        let value = self.builder.use_var(self.variables[id]);
        self.adopt(value, ty)
    }

    /// From the form that a value has in memory to the one in a register.
    fn widen(&mut self, bits: ir::Value, ty: Type) -> ir::Value {
        match ty.plain() {
            Some(Scalar::Float) => {
                let float = self.builder.ins().bitcast(F32, MemFlagsData::new(), bits);
                self.builder.ins().fpromote(F64, float)
            }
            Some(Scalar::Double) => self.builder.ins().bitcast(F64, MemFlagsData::new(), bits),
            Some(scalar) if scalar.bytes() < 8 && scalar.is_signed() => self.builder.ins().sextend(I64, bits),
            Some(scalar) if scalar.bytes() < 8 => self.builder.ins().uextend(I64, bits),
            _ => bits,
        }
    }

    fn narrow(&mut self, value: ir::Value, ty: Type) -> ir::Value {
        match ty.plain() {
            Some(Scalar::Float) => {
                let float = self.builder.ins().fdemote(F32, value);
                self.builder.ins().bitcast(I32, MemFlagsData::new(), float)
            }
            Some(Scalar::Double) => self.builder.ins().bitcast(I64, MemFlagsData::new(), value),
            _ if ty.bytes() < 8 => self.builder.ins().ireduce(stored_type(ty), value),
            _ => value,
        }
    }

    /// Brings the result of a 64-bit operation back into the range of its type.
    pub fn wrapped(&mut self, value: ir::Value, ty: Type) -> ir::Value {
        if ty.bytes() == 8 {
            return value;
        }
        let bits = self.narrow(value, ty);
        self.widen(bits, ty)
    }

    pub fn load(&mut self, address: ir::Value, offset: usize, ty: Type) -> ir::Value {
        if ty.bytes() == 8 {
            return self.builder.ins().load(machine_type(ty), TRUSTED, address, offset as i32);
        }
        let bits = self.builder.ins().load(stored_type(ty), TRUSTED, address, offset as i32);
        self.widen(bits, ty)
    }

    pub fn not_null(&mut self, pointer: ir::Value) {
        let is_null = self.builder.ins().icmp_imm_s(IntCC::Equal, pointer, 0);
        self.raise_if(is_null, &[], |_| Fault::new(ErrorKind::Type, "this pointer is null"));
    }

    /// `later` is evaluated before the place is used.
    fn locate(&mut self, place: &Place, ty: Type, later: Option<&Expr>) -> Located {
        let (object, offset) = match place {
            Place::Variable(id) => (Operand::borrowed(self.builder.use_var(self.variables[*id]), Type::U64), 0),
            Place::Member { object, offset } => (self.operand(object, later), *offset),
            Place::Content(object) => (self.operand(object, later), 0),
            &Place::Element { ref vector, ref index, length } => {
                let object = self.operand(vector, later.into_iter().chain([&**index]));
                let index = self.index_below(index, length);
                let distance = self.builder.ins().ishl_imm_s(index, i64::from(ty.bytes().ilog2()));
                return Located {
                    address: self.builder.ins().iadd(object.value, distance),
                    offset: 0,
                    is_atomic: false,
                    object,
                };
            }
        };
        Located { address: object.value, offset, is_atomic: matches!(place, Place::Content(_)), object }
    }

    fn index_below(&mut self, expr: &Expr, length: u64) -> ir::Value {
        let (index, scalar) = (self.scalar(expr), expr.ty().scalar());
        if !self.function.register_read_by(expr).is_some_and(|id| self.fenced_counters.contains(&id)) {
            let is_outside = self.builder.ins().icmp_imm_u(IntCC::UnsignedGreaterThanOrEqual, index, length as i64);
            self.raise_if(is_outside, &[index], move |words| {
                Fault::out_of_range(scalar.map_or(0, |it| it.to_integer(words[0])), length)
            });
        }
        index
    }

    pub fn read(&mut self, place: &Place, ty: Type) -> Operand {
        if let Some(id) = self.function.register_of(place) {
            return Operand::borrowed(self.builder.use_var(self.variables[id]), ty);
        }
        let Located { address, offset, is_atomic, object } = self.locate(place, ty, None);
        let value = if is_atomic {
            let bits = self.builder.ins().atomic_load(stored_type(ty), TRUSTED, address);
            self.widen(bits, ty)
        } else {
            self.load(address, offset, ty)
        };
        let part =
            if object.holder.is_some() { self.own(Operand::borrowed(value, ty)) } else { Operand::borrowed(value, ty) };
        self.finish(object);
        part
    }

    pub fn write(&mut self, place: &Place, value: &Expr) {
        let ty = value.ty();
        if let Some(id) = self.function.register_of(place) {
            let new = self.operand(value, []);
            let new = self.give(new);
            if let Some(holder) = self.holders[id] {
                self.empty(holder);
                self.builder.ins().stack_store(I64, new, self.owned, 8 * holder.0 as i32);
            }
            return self.builder.def_var(self.variables[id], new);
        }
        let Located { address, offset, is_atomic, object } = self.locate(place, ty, Some(value));
        let new = self.operand(value, []);
        let (new, old) = (self.give(new), ty.is_object().then(|| self.load(address, offset, ty)));
        let bits = if is_atomic || ty.bytes() < 8 { self.narrow(new, ty) } else { new };
        if is_atomic {
            self.builder.ins().atomic_store(TRUSTED, bits, address);
        } else {
            self.builder.ins().store(TRUSTED, bits, address, offset as i32);
        }
        old.map(|old| self.call_runtime(object::release as *const (), &[old]));
        self.finish(object);
    }
}
