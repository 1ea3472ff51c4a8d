//! What a call can see and change. The variables that it cannot see stay in registers across it.

use std::rc::Rc;

use shino_runtime::jit::{AsCode, Code, Effects, Flag, FreeVariables, Instruction, Lambda, LambdaKind, Op, Operand};
use shino_runtime::{Symbol, Value, Vm};

use crate::ir::Memory;

/// Functions that one summary may take in before it gives up.
const REACH_LIMIT: usize = 64;

#[derive(Clone)]
pub(super) struct Summary {
    /// `None` if the call may do anything.
    variables: Option<FreeVariables>,
    /// What it may write besides variables.
    pub heap: Memory,
    /// Whether it may run a program, which sees the exported variables too.
    runs_program: bool,
    /// Whether it has positional arguments and loops of its own.
    is_function: bool,
    /// The function slots and the lambdas that the summary holds for.
    pub functions: Vec<Symbol>,
    pub lambdas: Vec<Rc<Lambda>>,
}

impl Summary {
    pub fn anything() -> Self {
        Self { variables: None, heap: Memory::ALL, ..Self::nothing() }
    }

    fn nothing() -> Self {
        let variables = Some(FreeVariables::default());
        Self {
            variables,
            heap: Memory::NONE,
            runs_program: false,
            is_function: false,
            functions: Vec::new(),
            lambdas: Vec::new(),
        }
    }

    /// Any call that has a safepoint in it may run these.
    pub fn of_signal_handlers(vm: &Vm) -> Self {
        let handlers: Option<Vec<_>> = vm.signal_handlers().iter().map(Value::linked_lambda).collect();
        handlers.and_then(|lambdas| Self { lambdas, ..Self::nothing() }.search(vm, 0)).unwrap_or_else(Self::anything)
    }

    pub fn of_primitive(vm: &Vm, effects: Effects, handlers: &Self) -> Self {
        let mut summary = if effects.runs_script_code() { handlers.clone() } else { Self::nothing() };
        match effects {
            Effects::Arguments => summary.add_variable(vm.names.arguments, false),
            Effects::Collected => summary.add_variable(vm.names.collected, true),
            _ => {}
        }
        summary.add_primitive(vm, effects).map_or_else(Self::anything, |()| summary)
    }

    /// Covers the lambda and all that it calls.
    pub fn of_lambda(vm: &Vm, root: &Rc<Lambda>, handlers: &Self) -> Self {
        let mut summary = handlers.clone();
        let known = summary.lambdas.len();
        summary.lambdas.push(root.clone());
        let summary = summary.search(vm, known).unwrap_or_else(Self::anything);
        Self { is_function: root.definition.kind.is_function(), ..summary }
    }

    pub fn sees(&self, vm: &Vm, name: Symbol) -> bool {
        match &self.variables {
            _ if self.is_function && name == vm.names.arguments => false,
            Some(variables) if variables.is_written(name).is_some() => true,
            Some(_) => self.runs_program && !vm.withholds_from_programs(name),
            None => true,
        }
    }

    pub fn writes(&self, name: Symbol) -> bool {
        self.variables.as_ref().is_none_or(|variables| variables.is_written(name) == Some(true))
    }

    pub fn written_variables(&self) -> impl Iterator<Item = Symbol> {
        let all = self.variables.iter().flat_map(FreeVariables::iter);
        all.filter_map(|(name, is_written)| is_written.then_some(name))
    }

    fn add_variable(&mut self, name: Symbol, is_written: bool) {
        if let Some(variables) = &mut self.variables {
            variables.add(name, is_written);
        }
        if is_written {
            self.heap = self.heap | Memory::REFERENT;
        }
    }

    /// Takes in the lambdas from the `first`th on, and those that they call. `None` if one may do anything.
    fn search(mut self, vm: &Vm, first: usize) -> Option<Self> {
        let (mut next, mut calls_lambdas) = (first, self.lambdas.len() > 1);
        while let Some(lambda) = self.lambdas.get(next).cloned() {
            next += 1;
            if next > REACH_LIMIT || lambda.definition.kind != LambdaKind::Function {
                return None;
            }
            for (name, is_written) in lambda.definition.free.iter() {
                self.add_variable(name, is_written);
            }
            if !lambda.definition.captures.is_empty() {
                self.heap = self.heap | Memory::REFERENT;
            }
            let code = lambda.code(vm);
            for instruction in &code.instructions {
                match instruction.op {
                    Op::SetHead | Op::SetRest => self.heap = self.heap | Memory::CELLS | Memory::CODE,
                    Op::SetItem => self.heap = self.heap | Memory::CONTAINERS,
                    Op::Call => calls_lambdas |= self.add_callee(vm, &code, instruction)?,
                    _ => {}
                }
            }
        }
        // A changed cell could be part of a function that is called next.
        (!(calls_lambdas && self.heap.meets(Memory::CODE))).then_some(self)
    }

    /// Gives whether the callee is a lambda.
    fn add_callee(&mut self, vm: &Vm, code: &Code, call: &Instruction) -> Option<bool> {
        let callee = match call.a {
            Operand::Constant(index) => code.constants[index as usize].clone(),
            Operand::Function(name) if !name.is_redefined() => {
                self.functions.push(name);
                vm.function(name)
            }
            _ => return None,
        };
        if let Some(primitive) = callee.as_primitive() {
            let added = match (primitive.effects, call.args.first().map(|arg| arg.operand)) {
                (Effects::Program, Some(Operand::Constant(form))) => {
                    self.add_program(vm, &code.constants[form as usize])
                }
                (effects, _) => self.add_primitive(vm, effects),
            };
            return added.map(|()| false);
        }
        let lambda = callee.linked_lambda()?;
        if !self.lambdas.iter().any(|known| Rc::ptr_eq(known, &lambda)) {
            self.lambdas.push(lambda);
        }
        Some(true)
    }

    /// The form's variables are among those that its function mentions. Its operators must still be the library's.
    fn add_program(&mut self, vm: &Vm, form: &Value) -> Option<()> {
        let mut unseen = vec![form.clone()];
        while let Some(form) = unseen.pop() {
            if let Some(operator) = form.items().next().and_then(|operator| operator.as_symbol()) {
                self.functions.push(operator.is(Flag::Library).then_some(operator)?);
            }
            unseen.extend(form.items());
        }
        self.runs_program = true;
        self.add_primitive(vm, Effects::Streams)
    }

    /// Leaves out the positional arguments and what a loop collects, which a function has for itself.
    fn add_primitive(&mut self, vm: &Vm, effects: Effects) -> Option<()> {
        match effects {
            Effects::Pure | Effects::Collected => {}
            Effects::Containers | Effects::Arguments => self.heap = self.heap | Memory::CONTAINERS,
            Effects::Streams => {
                for name in vm.names.streams.into_iter().chain([vm.names.separator]) {
                    self.add_variable(name, false);
                }
            }
            Effects::Program | Effects::Anything => return None,
        }
        Some(())
    }
}
