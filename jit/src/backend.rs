//! Cranelift's side: the target machine, code memory, and the linking of helpers.
//!
//! A page of code is written, then made executable, and never both at once.

use cranelift_codegen::Context;
use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::ir::{self, AbiParam, Function, Signature, types};
use cranelift_codegen::isa::{self, CallConv, OwnedTargetIsa, TargetFrontendConfig};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::{ArenaMemoryProvider, JITBuilder, JITModule};
use cranelift_module::{FuncId, Linkage, Module, ModuleError, ModuleReloc};
use foldhash::HashMap;
use shino_runtime::jit::{Helper, Passing, Refusal};
use target_lexicon::{Architecture, Triple};

use crate::lower::stubs;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Target {
    X86_64,
    Aarch64,
}

impl Target {
    fn triple(self) -> Triple {
        let architecture = match self {
            Self::X86_64 => Architecture::X86_64,
            Self::Aarch64 => Architecture::Aarch64(target_lexicon::Aarch64Architecture::Aarch64),
        };
        Triple { architecture, ..Triple::host() }
    }
}

pub struct Backend {
    module: JITModule,
    /// The machine that code is generated for, which may not be the module's.
    isa: OwnedTargetIsa,
    helpers: HashMap<Helper, FuncId>,
    stubs: HashMap<Helper, FuncId>,
}

/// A compiled function that is not in code memory yet.
pub struct MachineCode {
    context: Context,
    pub frame_bytes: usize,
    pub assembly: Option<String>,
}

impl MachineCode {
    pub fn size(&self) -> usize {
        self.context.compiled_code().map_or(0, |code| code.code_buffer().len())
    }
}

fn unavailable(why: impl ToString) -> Refusal {
    Refusal::Unavailable(why.to_string())
}

fn refusal(error: ModuleError) -> Refusal {
    match error {
        ModuleError::Allocation { .. } => Refusal::CodeMemoryFull,
        other => Refusal::BackEnd(other.to_string()),
    }
}

/// Makes the `membarrier` calls that the arena makes on aarch64 whenever it publishes code.
fn probe_membarrier() -> std::io::Result<()> {
    let membarrier = |command: libc::c_int| {
        // SAFETY: the call takes no pointers.
        let result = unsafe { libc::syscall(libc::SYS_membarrier, command, 0) };
        if result == 0 { Ok(()) } else { Err(std::io::Error::last_os_error()) }
    };
    match membarrier(libc::MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED_SYNC_CORE) {
        Ok(()) => membarrier(libc::MEMBARRIER_CMD_PRIVATE_EXPEDITED_SYNC_CORE),
        // Kernels before 4.16 have only the slow kind.
        Err(error) if error.raw_os_error() == Some(libc::EINVAL) => membarrier(libc::MEMBARRIER_CMD_GLOBAL),
        refused => refused,
    }
}

fn parameters(passed: &[Passing]) -> Vec<AbiParam> {
    passed.iter().map(|&it| AbiParam::new(if it == Passing::Float { types::F64 } else { types::I64 })).collect()
}

impl Backend {
    pub fn new(target: Option<Target>, verifies: bool, code_bytes: usize) -> Result<Self, Refusal> {
        let mut flags = settings::builder();
        let verifies = if verifies { "true" } else { "false" };
        for (name, value) in
            [("opt_level", "speed"), ("enable_verifier", verifies), ("unwind_info", "false"), ("is_pic", "false")]
        {
            flags.set(name, value).map_err(unavailable)?;
        }
        let flags = settings::Flags::new(flags);
        let host = cranelift_native::builder().map_err(unavailable)?.finish(flags.clone()).map_err(unavailable)?;
        let isa = match target.map(Target::triple).filter(|triple| triple.architecture != host.triple().architecture) {
            Some(triple) => isa::lookup(triple).map_err(unavailable)?.finish(flags).map_err(unavailable)?,
            None => host.clone(),
        };
        // The arena panics if the system refuses executable memory or a barrier, so ask first.
        memmap2::MmapMut::map_anon(1)
            .and_then(memmap2::MmapMut::make_exec)
            .map_err(|error| unavailable(format!("no executable memory: {error}")))?;
        if cfg!(target_arch = "aarch64") {
            probe_membarrier().map_err(|error| unavailable(format!("no membarrier: {error}")))?;
        }
        let mut builder = JITBuilder::with_isa(host, cranelift_module::default_libcall_names());
        builder.symbols(Helper::ALL.iter().map(|helper| (helper.name(), helper.address())));
        builder.memory_provider(Box::new(ArenaMemoryProvider::new_with_size(code_bytes).map_err(unavailable)?));
        Ok(Self { module: JITModule::new(builder), isa, helpers: HashMap::default(), stubs: HashMap::default() })
    }

    pub fn call_conv(&self) -> CallConv {
        self.isa.default_call_conv()
    }

    pub fn frontend_config(&self) -> TargetFrontendConfig {
        self.isa.frontend_config()
    }

    pub fn declare(&mut self, signature: &Signature) -> Result<FuncId, Refusal> {
        self.module.declare_anonymous_function(signature).map_err(refusal)
    }

    pub fn import(&mut self, id: FuncId, into: &mut Function) -> ir::FuncRef {
        self.module.declare_func_in_func(id, into)
    }

    pub(crate) fn helper(&mut self, helper: Helper) -> Result<FuncId, Refusal> {
        if let Some(&id) = self.helpers.get(&helper) {
            return Ok(id);
        }
        let mut results: Vec<_> = helper.result().into_iter().collect();
        if helper.has_status() {
            results.push(Passing::Raw);
        }
        let signature = Signature {
            params: parameters(helper.parameters()),
            returns: parameters(&results),
            call_conv: self.call_conv(),
        };
        let id = self.module.declare_function(helper.name(), Linkage::Import, &signature).map_err(refusal)?;
        Ok(*self.helpers.entry(helper).or_insert(id))
    }

    /// A way to a helper without results that keeps every register.
    pub(crate) fn stub(&mut self, helper: Helper) -> Result<FuncId, Refusal> {
        if let Some(&id) = self.stubs.get(&helper) {
            return Ok(id);
        }
        let (params, target) = (parameters(helper.parameters()), self.helper(helper)?);
        let mut id = self.define_preserving(&params, target, stubs::trampoline)?;
        if helper == Helper::Destroy {
            id = self.define_preserving(&params, id, stubs::free)?;
        }
        Ok(*self.stubs.entry(helper).or_insert(id))
    }

    /// Defines a function that keeps every register. `build` gets `callee` to call, and the parameters.
    fn define_preserving(
        &mut self,
        params: &[AbiParam],
        callee: FuncId,
        build: impl FnOnce(&mut FunctionBuilder<'_>, ir::FuncRef, &[ir::Value]),
    ) -> Result<FuncId, Refusal> {
        let signature = Signature { params: params.to_vec(), returns: Vec::new(), call_conv: CallConv::PreserveAll };
        let id = self.declare(&signature)?;
        let mut function = Function::with_name_signature(ir::UserFuncName::default(), signature);
        let callee = self.import(callee, &mut function);
        let mut context = FunctionBuilderContext::new();
        let mut builder = FunctionBuilder::new(&mut function, &mut context);
        let entry = builder.create_block();
        builder.append_block_params_for_function_params(entry);
        builder.switch_to_block(entry);
        let args = builder.block_params(entry).to_vec();
        build(&mut builder, callee, &args);
        builder.seal_all_blocks();
        builder.finalize(self.frontend_config());
        if self.is_for_host() {
            let code = self.compile(function, false)?;
            self.define(id, &code)?;
        }
        Ok(id)
    }

    pub fn is_for_host(&self) -> bool {
        self.isa.triple().architecture == self.module.isa().triple().architecture
    }

    pub fn compile(&mut self, function: Function, disassembles: bool) -> Result<MachineCode, Refusal> {
        let mut context = Context::for_function(function);
        context.set_disasm(disassembles);
        let failed = |error: cranelift_codegen::CompileError<'_>| Refusal::BackEnd(format!("{:?}", error.inner));
        context.compile(&*self.isa, &mut ControlPlane::default()).map_err(failed)?;
        let code = context.compiled_code();
        let frame_bytes =
            code.and_then(|code| code.buffer.frame_layout()).map_or(0, |frame| frame.frame_to_fp_offset as usize + 16);
        let assembly = code.filter(|_| disassembles).and_then(|code| {
            let listing = code.disassemble(Some(&context.func.params), &self.isa.to_capstone().ok()?);
            listing.ok().or_else(|| code.vcode.clone())
        });
        Ok(MachineCode { context, frame_bytes, assembly })
    }

    pub fn define(&mut self, id: FuncId, MachineCode { context, .. }: &MachineCode) -> Result<(), Refusal> {
        let code = context.compiled_code().ok_or(Refusal::TooLarge)?;
        let relocations: Vec<_> =
            code.buffer.relocs().iter().map(|it| ModuleReloc::from_mach_reloc(it, &context.func, id)).collect();
        // A loop's speed depends on where it falls within a cache line; this keeps that the same from run to run.
        self.module.define_function_bytes(id, 64, code.code_buffer(), &relocations).map_err(refusal)
    }

    /// Makes the code executable, and gives its address.
    pub fn install(&mut self, id: FuncId, code: &MachineCode) -> Result<usize, Refusal> {
        if self.is_for_host() {
            self.define(id, code)?;
        }
        self.address(id)
    }

    /// Makes all that has been defined executable, and gives the address of this function.
    pub fn address(&mut self, id: FuncId) -> Result<usize, Refusal> {
        if !self.is_for_host() {
            return Err(Refusal::OtherTarget);
        }
        self.module.finalize_definitions().map_err(refusal)?;
        Ok(self.module.get_finalized_function(id) as usize)
    }
}
