//! Expressions, jumps and calls.

use cranelift_codegen::ir::types::{I8, I64};
use cranelift_codegen::ir::{self, InstBuilder};

use super::memory::{Holder, Operand};
use super::{Generator, TRUSTED, call_address, machine_type};
use crate::runtime::Operation;
use crate::tree::{Arithmetic, Expr, Node};
use crate::types::Type;

impl Generator<'_, '_> {
    /// One value, which stays alive while `later` is evaluated. The checker keeps variables alive that long.
    pub fn operand<'a>(&mut self, expr: &Expr, later: impl IntoIterator<Item = &'a Expr>) -> Operand {
        let operand = self.values(expr, &expr.types).remove(0);
        let is_safe = !expr.ty().is_object() || expr.is_lasting_variable();
        if is_safe || later.into_iter().all(Expr::is_harmless) { operand } else { self.own(operand) }
    }

    pub fn scalar(&mut self, expr: &Expr) -> ir::Value {
        self.operand(expr, []).value
    }

    /// Evaluates a call's arguments. Each is retained unless a variable keeps it alive, since the call might free it.
    fn operands(&mut self, exprs: &[Expr]) -> Vec<Operand> {
        let lasting = |expr: &Expr| match self.operand(expr, []) {
            operand if expr.is_lasting_variable() => operand,
            operand => self.own(operand),
        };
        exprs.iter().map(lasting).collect()
    }

    fn give_all(&mut self, operands: Vec<Operand>) -> Vec<ir::Value> {
        operands.into_iter().map(|operand| self.give(operand)).collect()
    }

    /// Evaluates an expression to values of these types. Unwanted values are released, and an expression that jumps
    /// away, such as `break`, gives placeholders.
    pub fn values(&mut self, expr: &Expr, types: &[Type]) -> Vec<Operand> {
        let outer = std::mem::replace(&mut self.position, expr.position);
        let is_leaf = matches!(expr.node, Node::Constant(_) | Node::Read(_));
        if !is_leaf {
            self.note_site();
        }
        let mut values = self.node(expr);
        self.position = outer;
        if !is_leaf {
            self.note_site();
        }
        if values.len() != types.len() {
            values.into_iter().for_each(|value| self.finish(value));
            values = types.iter().map(|&ty| Operand::borrowed(self.constant(0, ty), ty)).collect();
        }
        values
    }

    fn adopt_all(&mut self, values: &[ir::Value], types: &[Type]) -> Vec<Operand> {
        values.iter().zip(types).map(|(&value, &ty)| self.adopt(value, ty)).collect()
    }

    fn node(&mut self, expr: &Expr) -> Vec<Operand> {
        let value = match &expr.node {
            Node::Constant(word) => self.constant(*word, expr.ty()),
            Node::BoxOf(id) => self.builder.use_var(self.variables[*id]),
            Node::Code(id) => {
                let entry = self.backend.import(self.ids[*id].entry, self.builder.func);
                self.builder.ins().func_addr(I64, entry)
            }
            Node::Address(object) => {
                let operand = self.operand(object, []);
                let address = operand.value;
                self.finish(operand);
                self.not_null(address);
                address
            }
            Node::Unary(operation, operand) => self.unary(*operation, operand, expr.ty()),
            Node::Arithmetic(operation, operands) => self.arithmetic(*operation, operands),
            Node::Compare(comparison, operands) => {
                let holds = self.compare(*comparison, operands);
                self.builder.ins().uextend(I64, holds)
            }
            Node::Read(place) => return vec![self.read(place, expr.ty())],
            Node::Move(id) => return vec![self.move_out(*id, expr.ty())],
            Node::Keep(object) => {
                let operand = self.operand(object, []);
                return vec![self.own(operand)];
            }
            Node::Values(exprs) => return self.operands(exprs),
            Node::Block(variables, steps) => return self.block(variables, steps, &expr.types),
            Node::If(parts) => return self.choice(parts, &expr.types),
            Node::Call(id, arguments) => return self.call(*id, arguments, &expr.types),
            Node::Invoke(operands) => return self.invoke(operands, &expr.types),
            Node::Runtime { operation, arguments, borrowed } => {
                return self.operate(*operation, arguments, *borrowed, &expr.types);
            }
            Node::Part { load, arguments, .. } => return self.operate(*load, arguments, arguments.len(), &expr.types),
            statement => {
                self.statement(statement);
                return Vec::new();
            }
        };
        vec![Operand::borrowed(value, expr.ty())]
    }

    fn statement(&mut self, node: &Node) {
        match node {
            Node::Write(place, value) => return self.write(place, value),
            Node::While(parts) => return self.repetition(parts),
            Node::Bind(variables, value) => {
                let types: Vec<_> = variables.iter().map(|&id| self.function.variables[id].ty).collect();
                return self
                    .values(value, &types)
                    .into_iter()
                    .zip(variables)
                    .for_each(|(value, &id)| self.bind(id, value));
            }
            Node::Return(results) => self.leave(results),
            _ => {
                let (end, kept) = self.loops.last().cloned().expect("the checker allows `break` only in a loop");
                self.empty_all_but(&kept);
                self.builder.ins().jump(end, &[]);
            }
        }
        let unreachable = self.builder.create_block();
        self.builder.switch_to_block(unreachable);
    }

    fn empty_all_but(&mut self, kept: &[bool]) {
        for index in 0..self.is_held.len() {
            if self.is_held[index] && kept.get(index) != Some(&true) {
                self.empty(Holder(index));
            }
        }
    }

    pub fn leave(&mut self, results: &Expr) {
        let function = self.function;
        let results = self.values(results, &function.signature.results);
        let mut results = self.give_all(results);
        self.empty_all_but(&[]);
        results.insert(0, self.builder.ins().iconst(I8, 0));
        self.builder.ins().return_(&results);
    }

    fn block(&mut self, variables: &[usize], steps: &[Expr], types: &[Type]) -> Vec<Operand> {
        let mut results = Vec::new();
        for (index, step) in steps.iter().enumerate() {
            results = self.values(step, if index + 1 == steps.len() { types } else { &[] });
        }
        let results = results.into_iter().map(|result| self.own(result)).collect();
        variables.iter().rev().for_each(|&id| self.end_variable(id));
        results
    }

    /// Jumps on a test, without making a value of `and`, `or`, `not` or a comparison.
    pub fn branch(&mut self, test: &Expr, yes: ir::Block, no: ir::Block) {
        let condition = match &test.node {
            Node::Constant(word) => {
                self.builder.ins().jump(if *word == 0 { no } else { yes }, &[]);
                return;
            }
            Node::If(parts) if parts.iter().all(|part| !part.types.is_empty()) => {
                let arms = [(); 2].map(|()| self.builder.create_block());
                self.branch(&parts[0], arms[0], arms[1]);
                for (block, arm) in arms.into_iter().zip(&parts[1..]) {
                    self.builder.switch_to_block(block);
                    self.branch(arm, yes, no);
                }
                return;
            }
            Node::Arithmetic(Arithmetic::BitXor, operands) if matches!(operands[1].node, Node::Constant(1)) => {
                return self.branch(&operands[0], no, yes);
            }
            Node::Compare(comparison, operands) => self.compare(*comparison, operands),
            _ => self.scalar(test),
        };
        self.builder.ins().brif(condition, yes, &[], no, &[]);
    }

    fn choice(&mut self, [test, arms @ ..]: &[Expr; 3], types: &[Type]) -> Vec<Operand> {
        let [yes, no, end] = [(); 3].map(|()| self.builder.create_block());
        let results: Vec<_> = types.iter().map(|&ty| self.builder.append_block_param(end, machine_type(ty))).collect();
        self.branch(test, yes, no);
        for (block, arm) in [yes, no].into_iter().zip(arms) {
            self.builder.switch_to_block(block);
            let values = self.values(arm, types);
            let values: Vec<_> = self.give_all(values).into_iter().map(Into::into).collect();
            self.builder.ins().jump(end, &values);
        }
        self.builder.switch_to_block(end);
        self.adopt_all(&results, types)
    }

    fn call(&mut self, id: usize, arguments: &[Expr], types: &[Type]) -> Vec<Operand> {
        let (arguments, no_closure) = (self.operands(arguments), self.word(0));
        let arguments = [vec![self.task, no_closure], self.give_all(arguments)].concat();
        let callee = self.backend.import(self.ids[id].direct, self.builder.func);
        let call = self.builder.ins().call(callee, &arguments);
        let results = self.builder.inst_results(call).to_vec();
        self.fail_if(results[0]);
        self.adopt_all(&results[1..], types)
    }

    /// Takes the results from the scratch words, unless the call has failed, and releases the borrowed arguments.
    fn collect(
        &mut self,
        (has_failed, words): (ir::Value, ir::Value),
        types: &[Type],
        borrowed: Vec<Operand>,
    ) -> Vec<Operand> {
        self.fail_if(has_failed);
        let results: Vec<_> = (0..)
            .zip(types)
            .map(|(index, &ty)| self.builder.ins().load(machine_type(ty), TRUSTED, words, 8 * index))
            .collect();
        let results = self.adopt_all(&results, types);
        borrowed.into_iter().for_each(|operand| self.finish(operand));
        results
    }

    fn invoke(&mut self, operands: &[Expr], types: &[Type]) -> Vec<Operand> {
        let mut closure = self.operands(operands);
        let arguments = self.give_all(closure.split_off(1));
        let (words, entry) = (self.spill(&arguments, types.len()), self.load(closure[0].value, 0, Type::U64));
        let has_failed =
            call_address(&mut self.builder, self.backend.call_conv(), entry, &[self.task, closure[0].value, words]);
        self.collect((has_failed, words), types, closure)
    }

    fn operate(&mut self, operation: Operation, arguments: &[Expr], borrowed: usize, types: &[Type]) -> Vec<Operand> {
        let mut lent = self.operands(arguments);
        let given = self.give_all(lent.split_off(borrowed));
        let call = self.perform(operation, &lent.iter().map(|operand| operand.value).chain(given).collect::<Vec<_>>());
        self.collect(call, types, lent)
    }
}
