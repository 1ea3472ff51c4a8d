//! Small pieces of IR that everything else is made of.

use cranelift_codegen::ir::condcodes::{CondCode, IntCC};
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{self, InstBuilder, MemFlagsData, StackSlotData, StackSlotKind};
use cranelift_module::FuncId;
use shino_runtime::jit::abi::Helper;
use shino_runtime::jit::layout::*;
use shino_runtime::jit::{AsCode, Refusal, Types, Value, free_list_address};

use super::Translator;
use super::state::{Field, Place, Range, Repr, Val};

pub const TRUSTED: MemFlagsData = MemFlagsData::trusted();
pub const WORD_BYTES: i32 = size_of::<Word>() as i32;

impl Translator<'_> {
    pub fn constant(&mut self, word: Word) -> ir::Value {
        self.builder.ins().iconst(I64, word as i64)
    }

    pub fn address_of<T>(&mut self, target: &T) -> ir::Value {
        self.constant(std::ptr::from_ref(target) as Word)
    }

    pub fn vm_address(&mut self) -> ir::Value {
        self.address_of(self.vm)
    }

    /// A value that the unit keeps alive.
    pub fn literal(&mut self, value: &Value) -> Val {
        if let Some(n) = value.as_int() {
            return Val::int_constant(n);
        }
        self.constants.entry(value.word()).or_insert_with(|| value.clone());
        let lambda = value.linked_lambda().map(|lambda| self.depend_on(&lambda));
        Val { lambda, ..Val::new(Repr::Constant(value.word()), value.types()) }
    }

    pub fn literal_value(&self, val: Val) -> Option<Value> {
        match val.repr {
            Repr::Constant(_) if val.types == Types::INT => Some(Value::int(val.range.low)),
            Repr::Constant(word) => Some(self.constants.get(&word).cloned().unwrap_or_default()),
            _ => None,
        }
    }

    /// The word of a value that has one, which a float in a register has not.
    pub fn bits(&mut self, val: Val) -> ir::Value {
        match val.repr {
            Repr::Constant(word) => self.constant(word),
            Repr::Word(word) => word,
            _ => unreachable!("an unboxed number has no word"),
        }
    }

    /// A number as a float.
    pub fn as_float(&mut self, val: Val) -> ir::Value {
        match val.repr {
            Repr::Float(float) | Repr::Number { float, .. } => float,
            Repr::Word(word) => {
                let n = self.untag(word);
                let float = self.builder.ins().fcvt_from_sint(F64, n);
                self.float_floors.insert(float, val.range.low as f64);
                float
            }
            Repr::Constant(_) => {
                let number = self.literal_value(val).and_then(|value| value.to_number().ok());
                let x = number.map_or(0.0, |number| number.to_f64());
                let float = self.builder.ins().f64const(x);
                self.float_floors.extend(x.is_finite().then_some((float, x)));
                float
            }
        }
    }

    /// The `word` of a number's `Repr::Number`.
    pub fn int_or_zero(&mut self, val: Val) -> ir::Value {
        match val.repr {
            Repr::Number { word, .. } => word,
            _ if val.types == Types::INT => self.bits(val),
            _ => self.constant(0),
        }
    }

    pub fn tag(&mut self, n: ir::Value) -> ir::Value {
        let doubled = self.builder.ins().iadd(n, n);
        self.tag_doubled(doubled)
    }

    pub fn tag_doubled(&mut self, doubled: ir::Value) -> ir::Value {
        let word = self.offset(doubled, 1);
        self.doubles.insert(word, doubled);
        word
    }

    pub fn untag(&mut self, word: ir::Value) -> ir::Value {
        // The shift drops the tag, so a tag that was only just added need not be.
        let doubled = self.doubles.get(&word).copied();
        self.builder.ins().sshr_imm_s(doubled.unwrap_or(word), 1)
    }

    pub fn tagged_status(&mut self, status: ir::Value) -> Val {
        Val::int(self.tag(status), Range::ALL)
    }

    pub fn offset(&mut self, value: ir::Value, by: i64) -> ir::Value {
        self.builder.ins().iadd_imm_s(value, by)
    }

    pub fn masked(&mut self, word: ir::Value, mask: Word) -> ir::Value {
        self.builder.ins().band_imm_s(word, mask as i64)
    }

    pub fn equals(&mut self, word: ir::Value, constant: Word) -> ir::Value {
        self.builder.ins().icmp_imm_s(IntCC::Equal, word, constant as i64)
    }

    pub fn has_tag(&mut self, word: ir::Value, tag: Word) -> ir::Value {
        let difference = self.offset(word, -(tag as i64));
        let wrong_bits = self.masked(difference, TAG_MASK);
        self.equals(wrong_bits, 0)
    }

    pub fn load(&mut self, address: ir::Value, offset: i32) -> ir::Value {
        self.builder.ins().load(I64, TRUSTED, address, offset)
    }

    pub fn load_float(&mut self, boxed: ir::Value) -> ir::Value {
        self.builder.ins().load(F64, TRUSTED, boxed, BOXED_PAYLOAD)
    }

    pub fn store(&mut self, value: ir::Value, address: ir::Value, offset: i32) {
        self.builder.ins().store(TRUSTED, value, address, offset);
    }

    pub fn block(&mut self) -> ir::Block {
        if self.is_cold { self.cold_block() } else { self.builder.create_block() }
    }

    pub fn cold_block(&mut self) -> ir::Block {
        let block = self.builder.create_block();
        self.builder.set_cold_block(block);
        block
    }

    pub fn branch(&mut self, condition: ir::Value, if_true: ir::Block, if_false: ir::Block) {
        self.builder.ins().brif(condition, if_true, &[], if_false, &[]);
    }

    /// Goes on in a new block if `condition` equals `when`, and otherwise to `other`.
    pub fn continue_if(&mut self, condition: ir::Value, when: bool, other: ir::Block) {
        let next = self.block();
        // Of two blocks that are not cold, Cranelift lays out the second first, and the new one should come next.
        let inverse = (when && !self.builder.func.layout.is_cold(other)).then(|| self.inverse(condition)).flatten();
        match inverse {
            None if when => self.branch(condition, next, other),
            _ => self.branch(inverse.unwrap_or(condition), other, next),
        }
        self.builder.switch_to_block(next);
    }

    /// The opposite condition, unless that would cost an instruction.
    fn inverse(&mut self, condition: ir::Value) -> Option<ir::Value> {
        let dfg = &self.builder.func.dfg;
        match dfg.value_def(condition).inst().map(|instruction| dfg.insts[instruction]) {
            Some(ir::InstructionData::IntCompare { cond, args: [a, b], .. }) => {
                Some(self.builder.ins().icmp(cond.complement(), a, b))
            }
            Some(ir::InstructionData::FloatCompare { cond, args: [a, b], .. }) => {
                Some(self.builder.ins().fcmp(cond.complement(), a, b))
            }
            _ => (dfg.value_type(condition) == I64).then(|| self.equals(condition, 0)),
        }
    }

    /// A field of an object, which is loaded by `load` unless it is known already.
    pub fn field(&mut self, object: ir::Value, field: Field, load: impl FnOnce(&mut Self) -> Val) -> Val {
        let place = Place::Field(object, field);
        if !self.state.places.contains_key(&place) {
            let val = load(self);
            self.state.remember(place, val);
        }
        self.state.val(place)
    }

    pub fn goto(&mut self, block: ir::Block, args: &[ir::Value]) {
        self.builder.ins().jump(block, &args.iter().map(|&arg| arg.into()).collect::<Vec<ir::BlockArg>>());
    }

    /// Ends the current block with a jump to `block`, and goes on there.
    pub fn fall_into(&mut self, block: ir::Block, args: &[ir::Value]) {
        self.goto(block, args);
        self.builder.switch_to_block(block);
    }

    pub fn import(&mut self, id: Result<FuncId, Refusal>, name: &'static str) -> Option<ir::FuncRef> {
        let id = id.map_err(|refusal| self.refusal = Some(refusal)).ok()?;
        let known = self.imports.iter().find(|(known, ..)| *known == id).map(|&(_, callee, _)| callee);
        Some(known.unwrap_or_else(|| self.imports.push_mut((id, self.backend.import(id, self.builder.func), name)).1))
    }

    /// Calls a function; if it could not be declared, the unit is refused, and the results do not matter.
    pub fn call_direct<const N: usize>(&mut self, callee: Option<ir::FuncRef>, args: &[ir::Value]) -> [ir::Value; N] {
        let Some(callee) = callee else { return [self.depth; N] };
        let call = self.builder.ins().call(callee, args);
        std::array::from_fn(|index| self.builder.inst_results(call)[index])
    }

    pub fn helper<const N: usize>(&mut self, helper: Helper, args: &[ir::Value]) -> [ir::Value; N] {
        self.calls += 1;
        let id = self.backend.helper(helper);
        let callee = self.import(id, helper.name());
        self.call_direct(callee, args)
    }

    /// Calls a helper without disturbing any register.
    pub fn rare_helper(&mut self, helper: Helper, args: &[ir::Value]) {
        let id = self.backend.stub(helper);
        let callee = self.import(id, helper.name());
        self.call_direct::<0>(callee, args);
    }

    /// Lays words out on the stack, and gives their address. They last until the next use.
    pub fn lay_out(&mut self, words: &[ir::Value]) -> ir::Value {
        let empty = || StackSlotData::new(StackSlotKind::ExplicitSlot, WORD_BYTES as u32, 3);
        let slot = *self.argument_area.get_or_insert_with(|| self.builder.create_sized_stack_slot(empty()));
        let size = &mut self.builder.func.sized_stack_slots[slot].size;
        *size = (*size).max(words.len() as u32 * WORD_BYTES as u32);
        let address = self.builder.ins().stack_addr(I64, slot, 0);
        (0..).zip(words).for_each(|(index, &word)| self.store(word, address, index * WORD_BYTES));
        address
    }

    /// Pops the free list and fills the object. Gives the word with `tag`.
    pub fn allocate(&mut self, tag: Word, words: &[ir::Value]) -> ir::Value {
        let (empty, found) = (self.cold_block(), self.block());
        let object = self.builder.append_block_param(found, I64);
        let free_list = self.constant(free_list_address());
        let first = self.load(free_list, 0);
        self.builder.ins().brif(first, found, &[first.into()], empty, &[]);
        self.builder.switch_to_block(empty);
        self.rare_helper(Helper::Refill, &[]);
        let first = self.load(free_list, 0);
        self.fall_into(found, &[first]);
        let next = self.load(object, 0);
        self.store(next, free_list, 0);
        (0..).zip(words).for_each(|(index, &word)| self.store(word, object, index * WORD_BYTES));
        self.offset(object, tag as i64)
    }

    pub fn allocate_boxed(&mut self, kind: Kind, tag: Word, payload: ir::Value) -> ir::Value {
        let header = [self.constant(kind as Word), self.constant(1)];
        self.allocate(tag, &[header[0], header[1], payload])
    }
}
