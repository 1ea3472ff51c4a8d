//! From the typed tree to Cranelift IR.
//!
//! A function takes its task, its closure and its arguments, which it owns, and gives its results and whether it has
//! failed. Every object that it owns is also noted in its frame, so that one block can free them all on a failure.

mod control;
mod counted;
mod loops;
mod memory;
mod scalars;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I8, I64};
use cranelift_codegen::ir::{self, AbiParam, InstBuilder, MemFlagsData, StackSlotData, StackSlotKind};
use cranelift_codegen::isa::CallConv;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext, Variable};
use cranelift_module::FuncId;
use shino_jit::{Backend, Jit, Sizes};
use shino_runtime::jit::Refusal;
use shino_runtime::profile::{self, Site};
use shino_runtime::source::Position;
use shino_runtime::{ErrorKind, Vm};

use self::memory::{Holder, Operand};
use super::runtime::tasks::{FRAME_BYTES, safepoint};
use super::runtime::{self, Entry, Fault, Operation, Task};
use super::tree::{Function, Program, VariableId};
use super::types::{Scalar, Signature, Type};

const TRUSTED: MemFlagsData = MemFlagsData::trusted();

/// The two ways into a function: with its arguments in registers, and as an `Entry`.
#[derive(Clone, Copy)]
struct Ids {
    direct: FuncId,
    entry: FuncId,
}

struct Generator<'a, 'p> {
    builder: FunctionBuilder<'a>,
    backend: &'a mut Backend,
    function: &'p Function,
    ids: &'p [Ids],
    /// A way to `safepoint` that keeps every register.
    safepoint: FuncId,
    task: ir::Value,
    position: Option<Position>,
    variables: Vec<Variable>,
    /// For each variable that has an object.
    holders: Vec<Option<Holder>>,
    /// Which words of `owned` are in use.
    is_held: Vec<bool>,
    owned: ir::StackSlot,
    /// Words for the runtime and for closures.
    scratch: ir::StackSlot,
    /// Takes the position of the failure.
    failure: ir::Block,
    /// For each enclosing loop: where it ends, and `is_held` outside it.
    loops: Vec<(ir::Block, Vec<bool>)>,
    /// These are known to be inside every vector that they index here.
    fenced_counters: Vec<VariableId>,
    is_in_checked_copy: bool,
    /// Under `--profile`, the positions that the code notes as it runs.
    sites: Option<&'p mut Vec<Position>>,
}

/// A function's machine code, as the inspection flags show it.
pub struct Unit {
    pub name: &'static str,
    pub position: Option<Position>,
    pub code_bytes: usize,
    /// The positions at which the profiler may find it.
    pub sites: Vec<Position>,
}

fn machine_type(ty: Type) -> ir::Type {
    if ty.plain().is_some_and(Scalar::is_real) { F64 } else { I64 }
}

fn signature(
    parameters: impl IntoIterator<Item = ir::Type>,
    results: impl IntoIterator<Item = ir::Type>,
    call_conv: CallConv,
) -> ir::Signature {
    let (params, returns) =
        (parameters.into_iter().map(AbiParam::new).collect(), results.into_iter().map(AbiParam::new).collect());
    ir::Signature { params, returns, call_conv }
}

fn direct_signature(Signature { parameters, results }: &Signature) -> ir::Signature {
    let parameters = [I64; 2].into_iter().chain(parameters.iter().copied().map(machine_type));
    signature(parameters, [I8].into_iter().chain(results.iter().copied().map(machine_type)), CallConv::Tail)
}

/// Builds a function. `fill` starts in the entry block, and gets its parameters.
fn build(
    backend: &mut Backend,
    signature: ir::Signature,
    fill: impl for<'a> FnOnce(FunctionBuilder<'a>, &'a mut Backend, Vec<ir::Value>) -> FunctionBuilder<'a>,
) -> ir::Function {
    let (mut function, mut context) =
        (ir::Function::with_name_signature(Default::default(), signature), FunctionBuilderContext::new());
    let (mut builder, config) = (FunctionBuilder::new(&mut function, &mut context), backend.frontend_config());
    let entry = builder.create_block();
    builder.append_block_params_for_function_params(entry);
    builder.switch_to_block(entry);
    let parameters = builder.block_params(entry).to_vec();
    let mut builder = fill(builder, backend, parameters);
    builder.seal_all_blocks();
    builder.finalize(config);
    function
}

/// Calls a Rust function that takes words, and gives a flag or nothing.
fn call_address(
    builder: &mut FunctionBuilder<'_>,
    call_conv: CallConv,
    address: ir::Value,
    arguments: &[ir::Value],
) -> ir::Value {
    let signature = builder.import_signature(signature(arguments.iter().map(|_| I64), [I8], call_conv));
    let call = builder.ins().call_indirect(signature, address, arguments);
    builder.inst_results(call)[0]
}

fn entry_function(backend: &mut Backend, direct: FuncId, Signature { parameters, .. }: &Signature) -> ir::Function {
    build(backend, signature([I64; 3], [I8], backend.call_conv()), |mut builder, backend, given| {
        let loaded = (0..)
            .zip(parameters)
            .map(|(index, &ty)| builder.ins().load(machine_type(ty), TRUSTED, given[2], 8 * index));
        let (arguments, callee) =
            (given[..2].iter().copied().chain(loaded).collect::<Vec<_>>(), backend.import(direct, builder.func));
        let call = builder.ins().call(callee, &arguments);
        let results = builder.inst_results(call).to_vec();
        (0..)
            .zip(&results[1..])
            .for_each(|(index, &result)| _ = builder.ins().store(TRUSTED, result, given[2], 8 * index));
        builder.ins().return_(&results[..1]);
        builder
    })
}

fn define_unseen(backend: &mut Backend, id: FuncId, function: ir::Function) -> Result<(), Refusal> {
    let code = backend.compile(function, false)?;
    if backend.is_for_host() { backend.define(id, &code) } else { Ok(()) }
}

/// Gives the entry and the unit of each function.
pub fn program(vm: &Vm, jit: &Jit, program: &Program) -> Result<(Vec<Entry>, Vec<Unit>), Refusal> {
    let backend = &mut *jit.backend()?;
    let (preserving, call_conv) = (signature([I64], [], CallConv::PreserveAll), backend.call_conv());
    let stub = backend.declare(&preserving)?;
    let function = build(backend, preserving, |mut builder, _, given| {
        let address = builder.ins().iconst(I64, safepoint as *const () as i64);
        call_address(&mut builder, call_conv, address, &given);
        builder.ins().return_(&[]);
        builder
    });
    define_unseen(backend, stub, function)?;
    let declare = |function: &Function| {
        Ok(Ids {
            direct: backend.declare(&direct_signature(&function.signature))?,
            entry: backend.declare(&signature([I64; 3], [I8], call_conv))?,
        })
    };
    let ids = program.functions.iter().map(declare).collect::<Result<Vec<_>, Refusal>>()?;
    let mut units = Vec::new();
    let mut oversized = None;
    for (function, &Ids { direct, entry }) in program.functions.iter().zip(&ids) {
        let mut sites = Vec::new();
        let code = build(backend, direct_signature(&function.signature), |builder, backend, given| {
            let mut generator = Generator::new(builder, backend, function, &ids, stub, given[0]);
            generator.sites = vm.options().profiles.then_some(&mut sites);
            generator.body(&given)
        });
        let name = if function.name.is_empty() { "top-level" } else { function.name };
        let place = vm.sources.describe(function.position);
        let Sizes { code_bytes, frame_bytes } = jit.define(backend, direct, code, name, &place)?;
        if frame_bytes > FRAME_BYTES {
            oversized = Some(format!("{name} at {place} needs over {FRAME_BYTES} bytes of stack; split it up"));
        }
        units.push(Unit { name, position: function.position, code_bytes, sites });
        let code = entry_function(backend, direct, &function.signature);
        define_unseen(backend, entry, code)?;
    }
    let mut entries = Vec::new();
    for (ids, unit) in ids.iter().zip(&units) {
        jit.name_code(vm, unit.name, unit.position, backend.address(ids.direct)?, unit.code_bytes);
        let address = backend.address(ids.entry)?;
        // SAFETY: the function was declared with the signature of an `Entry`.
        entries.push(unsafe { std::mem::transmute::<usize, Entry>(address) });
    }
    match oversized {
        Some(why) => Err(Refusal::BackEnd(why)),
        None => Ok((entries, units)),
    }
}

impl<'a, 'p> Generator<'a, 'p> {
    fn new(
        mut builder: FunctionBuilder<'a>,
        backend: &'a mut Backend,
        function: &'p Function,
        ids: &'p [Ids],
        safepoint: FuncId,
        task: ir::Value,
    ) -> Self {
        let [owned, scratch] =
            [(); 2].map(|()| builder.create_sized_stack_slot(StackSlotData::new(StackSlotKind::ExplicitSlot, 16, 3)));
        let register = |variable: &super::tree::Variable| {
            builder.declare_var(if variable.is_boxed { I64 } else { machine_type(variable.ty) })
        };
        let (variables, failure) = (function.variables.iter().map(register).collect(), builder.create_block());
        builder.append_block_param(failure, I64);
        builder.set_cold_block(failure);
        let (holders, is_held, loops, position) =
            (vec![None; function.variables.len()], Vec::new(), Vec::new(), function.position);
        Self {
            builder,
            backend,
            function,
            ids,
            safepoint,
            task,
            position,
            variables,
            holders,
            is_held,
            owned,
            scratch,
            failure,
            loops,
            fenced_counters: Vec::new(),
            is_in_checked_copy: false,
            sites: None,
        }
    }

    fn body(mut self, given: &[ir::Value]) -> FunctionBuilder<'a> {
        // How many words the frame needs cleared is known only at the end.
        let [clearing, start] = [(); 2].map(|()| self.builder.create_block());
        self.builder.ins().jump(clearing, &[]);
        self.builder.switch_to_block(start);
        let function = self.function;
        let arguments: Vec<_> =
            given[2..].iter().zip(&function.signature.parameters).map(|(&value, &ty)| self.adopt(value, ty)).collect();
        self.check_stack();
        arguments.into_iter().enumerate().for_each(|(id, argument)| self.bind(id, argument));
        for &(id, member) in &function.captures {
            let value = self.load(given[1], member.offset, member.ty);
            self.bind(id, Operand::borrowed(value, member.ty));
        }
        self.poll();
        self.leave(&function.body);

        self.builder.switch_to_block(self.failure);
        let (name, count) = (std::ptr::from_ref(Box::leak(Box::new(function.name))), self.is_held.len());
        let (position, owned) =
            (self.builder.block_params(self.failure)[0], self.builder.ins().stack_addr(I64, self.owned, 0));
        let arguments = [self.task, self.word(name as u64), position, owned, self.word(count as u64)];
        self.call_runtime(runtime::unwind as *const (), &arguments);
        let mut results = vec![self.builder.ins().iconst(I8, 1)];
        results.extend(function.signature.results.iter().map(|&ty| self.constant(0, ty)));
        self.builder.ins().return_(&results);

        self.builder.switch_to_block(clearing);
        self.builder.func.sized_stack_slots[self.owned].size = 8 * count as u32;
        (0..count).for_each(|index| self.clear(Holder(index)));
        self.builder.ins().jump(start, &[]);
        self.builder
    }

    fn word(&mut self, word: u64) -> ir::Value {
        self.builder.ins().iconst(I64, word as i64)
    }

    fn constant(&mut self, word: u64, ty: Type) -> ir::Value {
        if machine_type(ty) == F64 { self.builder.ins().f64const(f64::from_bits(word)) } else { self.word(word) }
    }

    fn call_runtime(&mut self, function: *const (), arguments: &[ir::Value]) -> ir::Value {
        let address = self.word(function as u64);
        call_address(&mut self.builder, self.backend.call_conv(), address, arguments)
    }

    /// Stores values in the scratch words, of which there are then at least `room`, and gives their address.
    fn spill(&mut self, values: &[ir::Value], room: usize) -> ir::Value {
        let size = &mut self.builder.func.sized_stack_slots[self.scratch].size;
        *size = (*size).max(8 * values.len().max(room) as u32);
        let address = self.builder.ins().stack_addr(I64, self.scratch, 0);
        (0..).zip(values).for_each(|(index, &value)| _ = self.builder.ins().store(TRUSTED, value, address, 8 * index));
        address
    }

    /// Gives whether it has failed, and the address of its results.
    fn perform(&mut self, operation: Operation, values: &[ir::Value]) -> (ir::Value, ir::Value) {
        let words = self.spill(values, 2);
        let arguments =
            [self.task, self.word(operation.address() as u64), words, self.word(values.len().max(2) as u64)];
        (self.call_runtime(runtime::perform as *const (), &arguments), words)
    }

    /// Under `--profile`, makes the samples from here on count for the current position.
    fn note_site(&mut self) {
        let (Some(sites), Some(position)) = (&mut self.sites, self.position) else { return };
        sites.push(position);
        let site = self.word(Site::Compiled(position).bits());
        let address = self.word(profile::current_site_address());
        self.builder.ins().store(TRUSTED, site, address, 0);
    }

    fn position_word(&mut self) -> ir::Value {
        self.word(self.position.map_or(0, |position| position.get().into()))
    }

    fn fail_if(&mut self, has_failed: ir::Value) {
        let (position, next) = (self.position_word(), self.builder.create_block());
        self.builder.ins().brif(has_failed, self.failure, &[position.into()], next, &[]);
        self.builder.switch_to_block(next);
    }

    /// Goes to a new cold block if `condition` holds, and gives the block that follows otherwise.
    fn rarely(&mut self, condition: ir::Value) -> ir::Block {
        let [rare, next] = [(); 2].map(|()| self.builder.create_block());
        self.builder.set_cold_block(rare);
        self.builder.ins().brif(condition, rare, &[], next, &[]);
        self.builder.switch_to_block(rare);
        next
    }

    /// `fault` gets the words of `values`.
    fn raise_if(
        &mut self,
        condition: ir::Value,
        values: &[ir::Value],
        fault: impl Fn(&[u64]) -> Fault + Sync + 'static,
    ) {
        let next = self.rarely(condition);
        self.perform(Operation::new(move |_, words| Err(fault(words))), values);
        let position = self.position_word();
        self.builder.ins().jump(self.failure, &[position.into()]);
        self.builder.switch_to_block(next);
    }

    fn check_stack(&mut self) {
        let floor =
            self.builder.ins().load(I64, TRUSTED, self.task, std::mem::offset_of!(Task<'_>, stack_floor) as i32);
        let pointer = self.builder.ins().get_stack_pointer(I64);
        let is_low = self.builder.ins().icmp(IntCC::UnsignedLessThan, pointer, floor);
        self.raise_if(is_low, &[], |_| Fault::new(ErrorKind::StackOverflow, "calls nest too deeply"));
    }

    /// Lets signals, and the failure of another thread, stop the code.
    fn poll(&mut self) {
        let address = self.word(shino_runtime::jit::depth_limit_address());
        // The call below may change memory, which keeps this load in its loop.
        let limit = self.builder.ins().load(I64, TRUSTED, address, 0);
        let is_asked = self.builder.ins().icmp_imm_s(IntCC::Equal, limit, 0);
        let (next, callee) = (self.rarely(is_asked), self.backend.import(self.safepoint, self.builder.func));
        self.builder.ins().call(callee, &[self.task]);
        let has_failed =
            self.builder.ins().load(I8, TRUSTED, self.task, std::mem::offset_of!(Task<'_>, has_failed) as i32);
        let position = self.position_word();
        self.builder.ins().brif(has_failed, self.failure, &[position.into()], next, &[]);
        self.builder.switch_to_block(next);
    }
}
