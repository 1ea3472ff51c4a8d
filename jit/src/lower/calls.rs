//! Calls: the unit's own entry, other units, primitives, and the runtime's helpers.

use std::rc::Rc;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{self as clif, AbiParam, InstBuilder, Signature, StackSlotData, StackSlotKind};
use cranelift_codegen::isa::CallConv;
use cranelift_module::FuncId;
use shino_runtime::jit::layout::*;
use shino_runtime::jit::{
    self as runtime, Activity, Convention, Helper, Lambda, Primitive, REGISTER_ARGUMENTS, Refusal, Unit,
};

use super::Lowerer;
use super::emit::{TRUSTED, WORD_BYTES};
use crate::ir::{Callee, Value};

fn word_signature(parameters: usize, results: usize, call_conv: CallConv) -> Signature {
    Signature { params: vec![AbiParam::new(I64); parameters], returns: vec![AbiParam::new(I64); results], call_conv }
}

/// That of a `FunctionEntry` or a `LoopEntry`, less the arguments that the function does not have.
pub fn signature(unit: &Unit, call_conv: CallConv) -> Signature {
    let arguments = unit.lambda.definition.params.len() + usize::from(unit.lambda.takes_surplus());
    match unit.site() {
        Some(_) => word_signature(2, 1, call_conv),
        None => word_signature(2 + arguments.min(REGISTER_ARGUMENTS), 2, call_conv),
    }
}

impl Lowerer<'_> {
    /// For a function, one comparison covers stack overflow, signals, and a caller with another convention.
    pub fn prologue(&mut self) {
        let entry = self.builder.create_block();
        self.builder.append_block_params_for_function_params(entry);
        self.builder.switch_to_block(entry);
        self.arguments = self.builder.block_params(entry).to_vec();
        if self.unit.site().is_some() {
            return;
        }
        let given = self.arguments.clone();
        self.arguments[0] = self.builder.ins().bxor_imm_s(given[0], self.unit.convention.bits() as i64);
        let usual = self.builder.create_block();
        let refused = self.cold_block();
        let has_room = self.is_below_depth_limit();
        self.continue_if(has_room, true, refused);
        if self.settings.checks_stack {
            let stack = self.builder.ins().get_stack_pointer(I64);
            let has_room =
                self.builder.ins().icmp_imm_s(IntCC::UnsignedGreaterThan, stack, self.vm.stack_floor() as i64);
            self.continue_if(has_room, true, refused);
        }
        self.goto(usual, &[]);
        self.builder.switch_to_block(refused);
        let bridge = self.constant(runtime::bridge_address() as Word);
        let returned = self.call_address(bridge, &given);
        self.builder.ins().return_(&returned);
        self.builder.switch_to_block(usual);
    }

    fn is_below_depth_limit(&mut self) -> clif::Value {
        let address = self.constant(runtime::depth_limit_address());
        // A signal handler writes it, so Cranelift must not take it for unchanged.
        let limit = self.builder.ins().atomic_load(I64, TRUSTED, address);
        self.builder.ins().icmp(IntCC::UnsignedLessThan, self.arguments[0], limit)
    }

    /// The depth was checked on entry, so only a limit of zero matters, and the loop needs no register for the depth.
    pub fn safepoint(&mut self, inst: Value) {
        let address = self.constant(runtime::depth_limit_address());
        let limit = self.builder.ins().atomic_load(I64, TRUSTED, address);
        self.exit_unless(inst, limit, true);
    }

    pub fn argument(&mut self, index: u16) -> clif::Value {
        let Some(spilled) = usize::from(index).checked_sub(REGISTER_ARGUMENTS) else {
            return self.arguments[2 + usize::from(index)];
        };
        let spill = self.constant(self.vm.spill_address());
        self.load(spill, spilled as i32 * WORD_BYTES)
    }

    pub fn call(&mut self, inst: Value, callee: Callee, depth: u8) -> clif::Value {
        let args: Vec<_> = self.ir[inst].args.iter().map(|&arg| self.word_of(arg)).collect();
        let depth = self.offset(self.arguments[0], depth.into());
        let [result, status] = match callee {
            Callee::Primitive(primitive) => self.call_primitive(primitive.0, depth, &args),
            Callee::Lambda(id, convention) => self.call_lambda(&self.ir.lambdas[id], convention, depth, &args),
            Callee::Unknown if args.len() <= 2 + REGISTER_ARGUMENTS => self.call_unknown(depth, &args),
            Callee::Unknown => {
                let no_splices = self.constant(NIL);
                self.call_generally(depth, args[0], no_splices, &args[2..])
            }
            Callee::Splicing => self.call_generally(depth, args[0], args[1], &args[2..]),
        };
        self.note_site();
        self.statuses.insert(inst, status);
        result
    }

    fn call_primitive(
        &mut self,
        primitive: &'static Primitive,
        depth: clif::Value,
        args: &[clif::Value],
    ) -> [clif::Value; 2] {
        let (vm, first, count) = (self.address_of(self.vm), self.lay_out(args), self.constant(args.len() as Word));
        self.during(Activity::Primitive(primitive), |this| {
            if primitive.effects.runs_script_code() {
                let args = [vm, depth, this.address_of(primitive), first, count];
                return this.plain_helper(Helper::CallPrimitive, &args);
            }
            let function = this.constant(primitive.function_address());
            this.call_address(function, &[vm, first, count])
        })
    }

    /// `args` starts with the closure.
    fn call_lambda(
        &mut self,
        lambda: &Rc<Lambda>,
        convention: Convention,
        depth: clif::Value,
        args: &[clif::Value],
    ) -> [clif::Value; 2] {
        let (in_registers, spilled) = args.split_at(args.len().min(1 + REGISTER_ARGUMENTS));
        let spill = self.constant(self.vm.spill_address());
        self.store_all(spilled, spill, 0);
        let first = self.offset(depth, 1 + convention.bits() as i64);
        let args = [&[first], in_registers].concat();
        if self.unit.site().is_none() && Rc::ptr_eq(lambda, &self.unit.lambda) {
            let itself = self.import(Ok(self.id), "itself");
            return self.call_direct(itself, &args);
        }
        let lambda = self.address_of(&**lambda);
        let entry = self.load(lambda, Lambda::ENTRY);
        self.call_address(entry, &args)
    }

    /// Goes straight to a closure's native code, if it has any and that takes just these arguments.
    fn call_unknown(&mut self, depth: clif::Value, args: &[clif::Value]) -> [clif::Value; 2] {
        let (operator, function, args) = (args[0], args[1], &args[2..]);
        let directly = |this: &mut Self, other| {
            let is_cell = this.has_tag(function, CELL_TAG);
            this.continue_if(is_cell, true, other);
            let link = this.load(function, CELL_LINK);
            let is_linked = this.masked(link, LINK_LAMBDA);
            this.continue_if(is_linked, true, other);
            let lambda = this.masked(link, !LINK_FLAGS);
            let count = this.load(lambda, Lambda::DIRECT_ARGUMENTS);
            let fits = this.equals(count, args.len() as Word);
            this.continue_if(fits, true, other);
            let (entry, deeper) = (this.load(lambda, Lambda::ENTRY), this.offset(depth, 1));
            this.call_address(entry, &[&[deeper, function], args].concat())
        };
        self.either(false, directly, |this| {
            let no_splices = this.constant(NIL);
            this.call_generally(depth, operator, no_splices, args)
        })
    }

    fn call_generally(
        &mut self,
        depth: clif::Value,
        operator: clif::Value,
        splices: clif::Value,
        args: &[clif::Value],
    ) -> [clif::Value; 2] {
        let args =
            [self.address_of(self.vm), depth, operator, splices, self.lay_out(args), self.constant(args.len() as Word)];
        self.helper(Helper::Call, &args)
    }

    fn call_address(&mut self, address: clif::Value, args: &[clif::Value]) -> [clif::Value; 2] {
        let signature = word_signature(args.len(), 2, self.backend.call_conv());
        let known = self.builder.func.dfg.signatures.iter().find(|(_, known)| **known == signature).map(|(id, _)| id);
        let signature = known.unwrap_or_else(|| self.builder.import_signature(signature));
        let call = self.builder.ins().call_indirect(signature, address, args);
        std::array::from_fn(|index| self.builder.inst_results(call)[index])
    }

    fn import(&mut self, id: Result<FuncId, Refusal>, name: &'static str) -> Option<clif::FuncRef> {
        let id = id.map_err(|refusal| self.refusal = Some(refusal)).ok()?;
        let known = self.imports.iter().find(|(known, ..)| *known == id).map(|&(_, callee, _)| callee);
        Some(known.unwrap_or_else(|| self.imports.push_mut((id, self.backend.import(id, self.builder.func), name)).1))
    }

    /// If the function could not be declared, the unit is refused, and the results do not matter.
    fn call_direct<const N: usize>(&mut self, callee: Option<clif::FuncRef>, args: &[clif::Value]) -> [clif::Value; N] {
        let Some(callee) = callee else { return [self.arguments[0]; N] };
        let call = self.builder.ins().call(callee, args);
        std::array::from_fn(|index| self.builder.inst_results(call)[index])
    }

    /// Tells the profiler that the time of a call is the runtime's.
    fn during<T>(&mut self, activity: Activity, call: impl FnOnce(&mut Self) -> T) -> T {
        if !self.vm.options().profiles {
            return call(self);
        }
        self.store_at(runtime::current_activity_address(), activity.bits());
        let result = call(self);
        self.store_at(runtime::current_activity_address(), Activity::Script.bits());
        result
    }

    pub fn plain_helper<const N: usize>(&mut self, helper: Helper, args: &[clif::Value]) -> [clif::Value; N] {
        let id = self.backend.helper(helper);
        let callee = self.import(id, helper.name());
        self.call_direct(callee, args)
    }

    pub fn helper<const N: usize>(&mut self, helper: Helper, args: &[clif::Value]) -> [clif::Value; N] {
        self.during(Activity::Helper(helper), |this| this.plain_helper(helper, args))
    }

    /// Calls a helper without disturbing any register.
    pub fn rare_helper(&mut self, helper: Helper, args: &[clif::Value]) {
        let id = self.backend.stub(helper);
        let callee = self.import(id, helper.name());
        self.during(Activity::Helper(helper), |this| this.call_direct::<0>(callee, args));
    }

    /// Lowers an `Op::Helper`.
    pub fn call_helper_for(&mut self, inst: Value, helper: Helper) -> Option<clif::Value> {
        let args = self.all(&self.ir[inst].args);
        match (helper.result(), helper.has_status()) {
            (None, _) => {
                self.helper::<0>(helper, &args);
                None
            }
            (Some(_), false) => Some(self.helper::<1>(helper, &args)[0]),
            (Some(_), true) => {
                let [result, status] = self.helper(helper, &args);
                self.statuses.insert(inst, status);
                Some(result)
            }
        }
    }

    /// Lays words out on the stack, and gives their address. They last until the next use.
    pub fn lay_out(&mut self, words: &[clif::Value]) -> clif::Value {
        let empty = || StackSlotData::new(StackSlotKind::ExplicitSlot, WORD_BYTES as u32, 3);
        let slot = *self.argument_area.get_or_insert_with(|| self.builder.create_sized_stack_slot(empty()));
        let size = &mut self.builder.func.sized_stack_slots[slot].size;
        *size = (*size).max(words.len() as u32 * WORD_BYTES as u32);
        let address = self.builder.ins().stack_addr(I64, slot, 0);
        self.store_all(words, address, 0);
        address
    }
}
