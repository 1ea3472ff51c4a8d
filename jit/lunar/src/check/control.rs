//! Bindings, branches and loops.

use shino_runtime::Result;

use super::{Checker, Want};
use crate::reader::Syntax;
use crate::tree::{Expr, Node, VariableId};
use crate::types::{Ownership, Type};

pub fn form(checker: &mut Checker<'_>, operator: &str, operands: &[Syntax], want: Want<'_>) -> Result<Option<Expr>> {
    match (operator, operands) {
        ("let", [bindings, body @ ..]) if bindings.is_list() => checker.binding(bindings.items(), body, want),
        ("let", _) => checker.misused(operator, "((TYPE name value)...) body..."),
        ("if", [test, then, otherwise]) => checker.choice(test, then, otherwise, want),
        ("if", _) => checker.misused(operator, "test then else"),
        ("cond", [_, ..]) => checker.clauses(operands),
        ("cond", _) => checker.misused(operator, "(test body...)... (else body...)"),
        ("and" | "or", _) => checker.logic(operator == "and", operands),
        ("while", [test, body @ ..]) => checker.repetition(test, body),
        ("while", _) => checker.misused(operator, "test body..."),
        ("break", []) => checker.leave_loop(),
        ("break", _) => checker.misused(operator, ""),
        ("values", _) => checker.values(operands, want),
        ("return", _) => checker.leave_function(operands),
        ("lambda", [results, rest @ ..]) => checker.lambda(results, rest),
        ("lambda", _) => checker.misused(operator, "(RESULT...) (TYPE name)... body..."),
        ("struct" | "data" | "union", _) => Ok(checker.expr(Node::Values(Vec::new()), [])),
        ("defun", _) => {
            Err(checker.fault("parse-error", None, "defun can stand only at the top level; use lambda here"))
        }
        _ => return Ok(None),
    }
    .map(Some)
}

impl Checker<'_> {
    /// `steps` bind the variables of the block, which are those from `first` on.
    pub fn block(&mut self, first: VariableId, mut steps: Vec<Expr>, body: &[Syntax], want: Want<'_>) -> Result<Expr> {
        let bound =
            |step: &Expr| if let Node::Bind(variables, _) = &step.node { variables.clone() } else { Vec::new() };
        let variables: Vec<_> = steps.iter().flat_map(bound).collect();
        for (index, form) in body.iter().enumerate() {
            steps.push(self.expression(form, if index + 1 == body.len() { want } else { Want::Nothing })?);
        }
        let mut last = steps.pop_if(|_| !body.is_empty()).unwrap_or_else(|| self.expr(Node::Values(Vec::new()), []));
        match want {
            Want::Any(_) => last = self.settled(last, first)?,
            Want::Exactly(types) if body.is_empty() => {
                return Err(self.expected(crate::types::listed(types), &last));
            }
            _ => {}
        }
        let (types, lenders) =
            if matches!(want, Want::Nothing) { Default::default() } else { (last.types.clone(), last.lenders.clone()) };
        if let Some(&lender) = lenders.iter().find(|lender| variables.contains(lender)) {
            return Err(self.outlives(last.position, lender));
        }
        self.frame.visible.truncate(self.frame.visible.len() - variables.len());
        variables.iter().for_each(|id| _ = self.frame.flow.moved.remove(id));
        let position = last.position;
        steps.push(last);
        Ok(Expr { node: Node::Block(variables, steps), types, position, lenders })
    }

    fn statements(&mut self, body: &[Syntax]) -> Result<Expr> {
        self.block(self.frame.locals.len(), Vec::new(), body, Want::Nothing)
    }

    /// Each binding sees those before it. One that has several names takes several results.
    fn binding(&mut self, bindings: &[Syntax], body: &[Syntax], want: Want<'_>) -> Result<Expr> {
        let (first, mut steps) = (self.frame.locals.len(), Vec::new());
        for binding in bindings {
            let (declarations @ [_, ..], [value]) = binding.items().as_chunks::<2>() else {
                return Err(self.fault("parse-error", binding.position, "a binding is written (TYPE name value)"));
            };
            let types = declarations.iter().map(|[ty, _]| self.ty(ty)).collect::<Result<Vec<_>>>()?;
            let value = self.expression(value, Want::Exactly(&types))?;
            let mut variables = Vec::new();
            for ([_, name], ty) in declarations.iter().zip(types) {
                let name = self.identifier(name)?;
                if ty.ownership == Ownership::Ref && value.lenders.is_empty() {
                    return Err(self.unowned(
                        value.position,
                        format_args!("the ref {name} outlives its owner, as no variable owns this value"),
                    ));
                }
                variables.push(self.frame.declare(
                    name,
                    ty,
                    if ty.holds_refs() { value.lenders.clone() } else { Vec::new() },
                ));
            }
            steps.push(self.expr(Node::Bind(variables, Box::new(value)), []));
        }
        self.block(first, steps, body, want)
    }

    fn test(&mut self, test: &Syntax) -> Result<Expr> {
        let test = self.expression(test, Want::Exactly(&[Type::BOOL]))?;
        if test.types.is_empty() { Err(self.expected(Type::BOOL, &test)) } else { Ok(test) }
    }

    /// Checks two branches from the same state, and merges their states. The second is told the first's result.
    fn branch(
        &mut self,
        test: Expr,
        then: impl FnOnce(&mut Self) -> Result<Expr>,
        otherwise: impl FnOnce(&mut Self, &Expr) -> Result<Expr>,
    ) -> Result<Expr> {
        self.vm.check_stack()?;
        let before = self.frame.flow.clone();
        let then = then(self)?;
        let after_then = std::mem::replace(&mut self.frame.flow, before);
        let otherwise = otherwise(self, &then)?;
        let types = if after_then.is_reachable || !then.types.is_empty() { &then } else { &otherwise }.types.clone();
        self.frame.flow.join(after_then);
        let lenders = [&then.lenders[..], &otherwise.lenders].concat();
        Ok(Expr { lenders, ..self.expr(Node::If(Box::new([test, then, otherwise])), types) })
    }

    fn choice(&mut self, test: &Syntax, then: &Syntax, otherwise: &Syntax, want: Want<'_>) -> Result<Expr> {
        let (test, first) = (self.test(test)?, self.frame.locals.len());
        // A literal takes its type from the other arm, which must then be checked first.
        let (test, then, otherwise) = if matches!(want, Want::Any(_)) && then.is_number() && !otherwise.is_number() {
            (self.inverted(test), otherwise, then)
        } else {
            (test, then, otherwise)
        };
        let arm =
            |this: &mut Self, form, want: Want<'_>| this.block(first, Vec::new(), std::slice::from_ref(form), want);
        let has_jumped = std::cell::Cell::new(false);
        self.branch(
            test,
            |this| arm(this, then, want).inspect(|_| has_jumped.set(!this.frame.flow.is_reachable)),
            |this, then| match want {
                Want::Any(_) if !then.types.is_empty() => arm(this, otherwise, Want::Exactly(&then.types)),
                Want::Any(_) if !has_jumped.get() => arm(this, otherwise, Want::Nothing),
                _ => arm(this, otherwise, want),
            },
        )
    }

    fn clauses(&mut self, clauses: &[Syntax]) -> Result<Expr> {
        let [clause, others @ ..] = clauses else { return self.statements(&[]) };
        match clause.items() {
            [test, body @ ..] if test.word() == Some("else") && others.is_empty() => self.statements(body),
            [test, body @ ..] if test.word() != Some("else") => {
                let test = self.test(test)?;
                self.branch(test, |this| this.statements(body), |this, _| this.clauses(others))
            }
            _ => Err(self.fault(
                "parse-error",
                clause.position,
                "a clause is written (test body...), and only the last can be else",
            )),
        }
    }

    fn logic(&mut self, is_and: bool, operands: &[Syntax]) -> Result<Expr> {
        let decided = |this: &mut Self| Ok(this.constant((!is_and).into(), Type::BOOL));
        match operands {
            [] => Ok(self.constant(is_and.into(), Type::BOOL)),
            [last] => self.test(last),
            [first, others @ ..] => match self.test(first)? {
                test if is_and => self.branch(test, |this| this.logic(true, others), |this, _| decided(this)),
                test => self.branch(test, decided, |this, _| this.logic(false, others)),
            },
        }
    }

    /// Checks the body until it adds no borrows, since a ref stored late in one iteration is live throughout the next.
    fn repetition(&mut self, test: &Syntax, body: &[Syntax]) -> Result<Expr> {
        loop {
            let (entry, loans) = (self.frame.flow.clone(), self.frame.loans());
            let checked = self.round(test, body)?;
            if self.frame.loans() == loans {
                return Ok(checked);
            }
            self.frame.flow = entry;
        }
    }

    fn round(&mut self, test: &Syntax, body: &[Syntax]) -> Result<Expr> {
        let entry = self.frame.flow.clone();
        self.frame.loops.push(Vec::new());
        let test = self.test(test)?;
        let mut exit = self.frame.flow.clone();
        exit.is_reachable &= !matches!(test.node, Node::Constant(1));
        let body = self.statements(body)?;
        let is_new = |id: &&VariableId| !entry.moved.contains_key(id) && self.frame.flow.is_reachable;
        if let Some(&id) = self.frame.flow.moved.keys().find(is_new) {
            let message = format_args!(
                "{} is moved in a loop, whose next round would use it after its move",
                self.frame.locals[id].name
            );
            return Err(self.unowned(self.frame.flow.moved[&id], message));
        }
        self.frame.loops.pop().into_iter().flatten().for_each(|flow| exit.join(flow));
        exit.moved.retain(|id, _| self.frame.visible.contains(id));
        self.frame.flow = exit;
        Ok(self.expr(Node::While(Box::new([test, body])), []))
    }

    fn leave_loop(&mut self) -> Result<Expr> {
        let outside = self.fault("parse-error", None, "break stands outside any loop");
        self.frame.loops.last_mut().ok_or(outside)?.push(self.frame.flow.clone());
        self.frame.flow.is_reachable = false;
        Ok(self.expr(Node::Break, []))
    }

    fn values(&mut self, operands: &[Syntax], want: Want<'_>) -> Result<Expr> {
        let mut values = Vec::new();
        for (index, operand) in operands.iter().enumerate() {
            values.push(match want {
                Want::Exactly(types) if types.len() == operands.len() => self.typed(operand, types[index])?,
                _ => self.inspected(operand).and_then(|value| self.settled(value, usize::MAX))?,
            });
        }
        let types: Vec<_> = values.iter().map(Expr::ty).collect();
        Ok(self.derived(values, &types, Node::Values))
    }

    fn leave_function(&mut self, operands: &[Syntax]) -> Result<Expr> {
        let results = self.frame.results.clone();
        let values = match operands {
            [several] if results.len() > 1 => self.expression(several, Want::Exactly(&results))?,
            _ => self.values(operands, Want::Exactly(&results))?,
        };
        if values.types != results {
            return Err(self.expected(format_args!("the results {}", crate::types::listed(&results)), &values));
        }
        self.check_result(&values)?;
        self.frame.flow.is_reachable = false;
        Ok(self.expr(Node::Return(Box::new(values)), []))
    }
}
