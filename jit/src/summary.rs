//! Which variables a call can see. Those that it cannot see stay in registers across it.

use std::rc::Rc;

use shino_runtime::jit::{
    AsCode, Code, Effects, FreeVariables, Instruction, Lambda, LambdaKind, Op, Operand, Symbol, Value, Vm,
};

/// Functions that one summary may take in before it gives up.
const REACH_LIMIT: usize = 64;

#[derive(Clone, Default)]
pub struct Summary {
    /// `None` if the call may see any variable.
    variables: Option<FreeVariables>,
    /// Whether the callee gets positional arguments of its own.
    hides_arguments: bool,
    /// The function slots and the lambdas that the summary holds for.
    pub functions: Vec<Symbol>,
    pub lambdas: Vec<Rc<Lambda>>,
}

impl Summary {
    pub fn anything() -> Self {
        Self::default()
    }

    pub fn of_primitive(vm: &Vm, effects: Effects) -> Self {
        let mut variables = FreeVariables::default();
        match effects {
            Effects::Pure => {}
            Effects::Streams => add_streams(vm, &mut variables),
            Effects::Arguments => variables.add(vm.names.arguments, false),
            Effects::Collected => variables.add(vm.names.collected, true),
            Effects::Anything => return Self::anything(),
        }
        Self { variables: Some(variables), ..Self::default() }
    }

    /// The free variables of a lambda and of all that it calls.
    pub fn of_lambda(vm: &Vm, root: &Rc<Lambda>) -> Self {
        let mut search =
            Search { vm, variables: FreeVariables::default(), functions: Vec::new(), lambdas: vec![root.clone()] };
        let hides_arguments = root.definition.kind.is_function();
        match search.run() {
            Some(()) => Self {
                variables: Some(search.variables),
                hides_arguments,
                functions: search.functions,
                lambdas: search.lambdas,
            },
            None => Self { hides_arguments, ..Self::anything() },
        }
    }

    pub fn sees(&self, vm: &Vm, name: Symbol) -> bool {
        !(self.hides_arguments && name == vm.names.arguments)
            && self.variables.as_ref().is_none_or(|it| it.is_written(name).is_some())
    }

    pub fn writes(&self, name: Symbol) -> bool {
        self.variables.as_ref().is_none_or(|variables| variables.is_written(name) == Some(true))
    }
}

fn add_streams(vm: &Vm, variables: &mut FreeVariables) {
    vm.names.streams.into_iter().chain([vm.names.separator]).for_each(|name| variables.add(name, false));
}

struct Search<'a> {
    vm: &'a Vm,
    variables: FreeVariables,
    functions: Vec<Symbol>,
    lambdas: Vec<Rc<Lambda>>,
}

impl Search<'_> {
    /// `None` if something may see any variable.
    fn run(&mut self) -> Option<()> {
        let (mut next, mut changes_cells, mut calls_lambdas) = (0, false, false);
        while let Some(lambda) = self.lambdas.get(next).cloned() {
            next += 1;
            if next > REACH_LIMIT || lambda.definition.kind != LambdaKind::Function {
                return None;
            }
            lambda.definition.free.iter().for_each(|(name, is_written)| self.variables.add(name, is_written));
            let code = lambda.code(self.vm);
            for instruction in &code.instructions {
                changes_cells |= matches!(instruction.op, Op::SetHead | Op::SetRest);
                if instruction.op == Op::Call {
                    calls_lambdas |= self.add_callee(&code, instruction)?;
                }
            }
        }
        // A changed cell could be part of a function that is called next.
        (!(changes_cells && calls_lambdas)).then_some(())
    }

    /// Gives whether the callee is a lambda.
    fn add_callee(&mut self, code: &Code, call: &Instruction) -> Option<bool> {
        let callee: Value = match call.a {
            Operand::Constant(index) => code.constants[index as usize].clone(),
            Operand::Function(name) if !name.is_redefined() => {
                self.functions.push(name);
                self.vm.function(name)
            }
            _ => return None,
        };
        if let Some(primitive) = callee.as_primitive() {
            match primitive.effects {
                // A function has its own arguments, and collects only for its own loops.
                Effects::Pure | Effects::Arguments | Effects::Collected => {}
                Effects::Streams => add_streams(self.vm, &mut self.variables),
                Effects::Anything => return None,
            }
            return Some(false);
        }
        let lambda = callee.linked_lambda()?;
        if !self.lambdas.iter().any(|known| Rc::ptr_eq(known, &lambda)) {
            self.lambdas.push(lambda);
        }
        Some(true)
    }
}
