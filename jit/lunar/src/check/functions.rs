//! Functions, their variables, closures and calls.

use std::collections::BTreeSet;

use shino_runtime::Result;
use shino_runtime::source::Position;

use super::ownership::Flow;
use super::{Checker, Want};
use crate::reader::Syntax;
use crate::runtime::{containers, printing};
use crate::tree::{Expr, Function, FunctionId, Node, Place, Variable, VariableId};
use crate::types::{Kind, Layout, Ownership, Record, Signature, Type};

pub struct Heading<'a> {
    name: &'static str,
    position: Option<Position>,
    signature: Signature,
    parameters: Vec<&'static str>,
    body: &'a [Syntax],
}

pub struct Local {
    pub name: &'static str,
    pub variable: Variable,
    /// Orders lifetimes: a variable with a larger number goes out of scope sooner. It is 0 for a captured one.
    pub rank: usize,
    /// The variables that the refs in it borrow from.
    pub lenders: Vec<VariableId>,
}

/// A function being checked.
#[derive(Default)]
pub struct Frame {
    pub locals: Vec<Local>,
    pub visible: Vec<VariableId>,
    pub parameters: usize,
    pub results: Vec<Type>,
    pub flow: Flow,
    /// For each enclosing loop, the flow at its `break`s.
    pub loops: Vec<Vec<Flow>>,
    /// The operands of the arithmetic forms around this point, each of which nests the tree one deeper.
    pub operations: usize,
    /// The variables borrowed by operands that are evaluated but not yet consumed.
    pub in_use: Vec<VariableId>,
    /// The captured variables, each with the expression that reads it in the enclosing function.
    captures: Vec<(VariableId, Expr)>,
}

impl Frame {
    pub fn declare(&mut self, name: &'static str, ty: Type, lenders: Vec<VariableId>) -> VariableId {
        self.visible.push(self.locals.len());
        self.locals.push(Local { name, variable: Variable { ty, is_boxed: false }, rank: self.visible.len(), lenders });
        self.locals.len() - 1
    }

    /// The pairs of a variable in scope and a variable that it borrows from.
    pub fn loans(&self) -> BTreeSet<[VariableId; 2]> {
        self.visible.iter().flat_map(|&id| self.locals[id].lenders.iter().map(move |&lender| [id, lender])).collect()
    }

    fn find(&self, name: &str) -> Option<VariableId> {
        self.visible
            .iter()
            .rev()
            .chain(self.captures.iter().map(|(id, _)| id))
            .copied()
            .find(|&id| self.locals[id].name == name)
    }
}

impl Checker<'_> {
    pub fn declare_function<'a>(&mut self, form: &'a Syntax) -> Result<Heading<'a>> {
        self.position = form.position;
        let [_, name, results, rest @ ..] = form.items() else {
            return self.misused("defun", "name (RESULT...) (TYPE name)... body...");
        };
        let heading = self.heading(self.identifier(name)?, results, rest)?;
        if self.signatures.insert(heading.name, (self.signatures.len(), heading.signature.clone())).is_some() {
            return Err(self.mistyped(None, format_args!("there is a function {} already", heading.name)));
        }
        Ok(heading)
    }

    /// The parameters stand one by one before the body, or together in a list.
    fn heading<'a>(&mut self, name: &'static str, results: &Syntax, rest: &'a [Syntax]) -> Result<Heading<'a>> {
        let is_parameter =
            |form: &Syntax| matches!(form.items(), [ty, name] if self.is_type(ty) && self.identifier(name).is_ok());
        let (forms, body) = match rest {
            [list, body @ ..] if list.is_list() && list.items().iter().all(is_parameter) => (list.items(), body),
            _ => rest.split_at(rest.iter().take_while(|form| is_parameter(form)).count()),
        };
        let parameters = forms.iter().map(|form| self.identifier(&form.items()[1])).collect::<Result<Vec<_>>>()?;
        self.refuse_repeats(parameters.iter().copied())?;
        let types = forms.iter().map(|form| self.ty(&form.items()[0])).collect::<Result<_>>()?;
        let signature = Signature { results: self.results(results)?, parameters: types };
        Ok(Heading { name, position: self.position, signature, parameters, body })
    }

    /// Also gives the expression that makes the function's closure, less the function's entry.
    pub fn function(&mut self, heading: &Heading<'_>) -> Result<(Function, &'static Kind, Vec<Expr>)> {
        let Heading { name, position, signature, parameters, body } = heading;
        self.position = *position;
        self.frame = Frame { parameters: parameters.len(), results: signature.results.clone(), ..Frame::default() };
        for (id, (name, &ty)) in parameters.iter().zip(&signature.parameters).enumerate() {
            // The caller's variable is unknown here, so a `ref` parameter counts as its own lender.
            self.frame.declare(name, ty, Vec::from_iter(ty.holds_refs().then_some(id)));
        }
        let want = if signature.results.is_empty() { Want::Nothing } else { Want::Exactly(&signature.results) };
        let body = self.block(0, Vec::new(), body, want)?;
        self.check_result(&body)?;
        Ok(self.finish(name, signature.clone(), body))
    }

    fn finish(&mut self, name: &'static str, signature: Signature, body: Expr) -> (Function, &'static Kind, Vec<Expr>) {
        let Frame { locals, captures, .. } = std::mem::take(&mut self.frame);
        let (ids, values): (Vec<_>, Vec<_>) = captures.into_iter().unzip();
        let (closure, members) =
            (Record::new("closure", Layout::Struct), ids.iter().map(|&id| (locals[id].name, locals[id].variable.ty)));
        closure.complete([("entry", Type::U64)].into_iter().chain(members));
        let captures = ids.into_iter().zip(closure.members()[1..].iter().copied()).collect();
        let variables = locals.into_iter().map(|local| local.variable).collect();
        (
            Function { name, position: self.position, signature, variables, captures, body },
            Kind::Record(closure).immovable().kind,
            values,
        )
    }

    pub fn top_level<'a>(&mut self, forms: impl Iterator<Item = &'a Syntax>, shows_values: bool) -> Result<Function> {
        let mut steps = Vec::new();
        for form in forms {
            let step = self.expression(form, if shows_values { Want::Any(None) } else { Want::Nothing })?;
            let is_shown = shows_values && step.types.len() == 1;
            steps.push(if is_shown {
                self.runtime(printing::output(step.types.clone(), false), vec![step], vec![], &[])
            } else {
                step
            });
        }
        let body = self.expr(Node::Block(Vec::new(), steps), []);
        Ok(self.finish("", Signature::default(), body).0)
    }

    pub fn lambda(&mut self, results: &Syntax, rest: &[Syntax]) -> Result<Expr> {
        let heading = self.heading("lambda", results, rest)?;
        self.enclosing.push(std::mem::take(&mut self.frame));
        let (function, closure, captured) = self.function(&heading)?;
        self.frame = self.enclosing.pop().unwrap_or_default();
        self.functions.push(Some(function));
        Ok(self.closure(self.functions.len() - 1, heading.signature, closure, captured))
    }

    fn closure(&self, id: FunctionId, signature: Signature, kind: &'static Kind, captured: Vec<Expr>) -> Expr {
        let parts: Vec<_> = [self.expr(Node::Code(id), [Type::U64])].into_iter().chain(captured).collect();
        self.runtime(
            containers::new(kind, parts.iter().map(Expr::ty).collect()),
            vec![],
            parts,
            &[Kind::Function(signature).immovable()],
        )
    }

    pub fn holds_function(&self, name: &str) -> bool {
        let local = [&self.frame]
            .into_iter()
            .chain(self.enclosing.iter().rev())
            .find_map(|frame| Some(&frame.locals[frame.find(name)?]));
        local.is_some_and(|local| matches!(local.variable.ty.kind, Kind::Function(_)))
    }

    /// A lambda captures a variable as a parameter of its type would take it: by a copy, a move or another count.
    pub fn variable(&mut self, name: &'static str) -> Result<Option<VariableId>> {
        if let Some(id) = self.frame.find(name) {
            return Ok(Some(id));
        }
        let Some(outer) = self.enclosing.pop() else { return Ok(None) };
        let inner = std::mem::replace(&mut self.frame, outer);
        let value = self.variable(name).and_then(|id| id.map(|id| self.captured(id)).transpose());
        self.enclosing.push(std::mem::replace(&mut self.frame, inner));
        let Some(value) = value? else { return Ok(None) };
        let id = self.frame.locals.len();
        self.frame.locals.push(Local {
            name,
            variable: Variable { ty: value.ty(), is_boxed: false },
            rank: 0,
            lenders: Vec::new(),
        });
        self.frame.captures.push((id, value));
        Ok(Some(id))
    }

    fn captured(&mut self, id: VariableId) -> Result<Expr> {
        let Local { name, variable: Variable { ty, .. }, .. } = self.frame.locals[id];
        if ty.holds_refs() {
            return Err(
                self.unowned(None, format_args!("a lambda cannot capture {name}: its ref could outlive its owner"))
            );
        }
        self.read(id).and_then(|value| self.convert(value, ty))
    }

    fn read(&self, id: VariableId) -> Result<Expr> {
        self.require_unmoved(id)?;
        let Local { variable: Variable { ty, .. }, lenders, .. } = &self.frame.locals[id];
        let is_owner = ty.is_object() && ty.ownership != Ownership::Ref;
        let lenders = lenders.iter().copied().chain(is_owner.then_some(id)).collect();
        Ok(Expr { lenders, ..self.expr(Node::Read(Place::Variable(id)), [*ty]) })
    }

    pub fn name(&mut self, name: &'static str) -> Result<Expr> {
        if let Some(id) = self.variable(name)? {
            return self.read(id);
        }
        let unknown = || self.mistyped(None, format_args!("there is no variable or function {name}"));
        let (id, signature) = self.signatures.get(name).cloned().ok_or_else(unknown)?;
        let closure = Record::new("closure", Layout::Struct);
        closure.complete([("entry", Type::U64)]);
        Ok(self.closure(id, signature, Kind::Record(closure).immovable().kind, Vec::new()))
    }

    pub fn variable_name(&self, expr: &Expr) -> Option<&'static str> {
        if let Node::Read(Place::Variable(id)) = expr.node { Some(self.frame.locals[id].name) } else { None }
    }

    pub fn arguments(&mut self, callee: &Syntax, parameters: &[Type], operands: &[Syntax]) -> Result<Vec<Expr>> {
        if operands.len() != parameters.len() {
            let (name, wanted) = (callee.word().unwrap_or("this function"), crate::types::listed(parameters));
            return Err(self
                .mistyped(None, format_args!("{name} takes the arguments {wanted}, but is given {}", operands.len())));
        }
        operands.iter().zip(parameters).map(|(operand, &ty)| self.typed(operand, ty)).collect()
    }

    pub fn function_value(&mut self, callee: &Syntax) -> Result<(Expr, &'static Signature)> {
        let closure = self.inspected(callee)?;
        let Kind::Function(signature) = closure.kind() else { return Err(self.expected("a function", &closure)) };
        Ok((closure, signature))
    }

    pub fn call(&mut self, callee: &Syntax, operands: &[Syntax]) -> Result<Expr> {
        let named =
            callee.word().filter(|name| !self.holds_function(name)).and_then(|name| self.signatures.get(name).cloned());
        if let Some((id, signature)) = named {
            let arguments = self.arguments(callee, &signature.parameters, operands)?;
            return Ok(self.derived(arguments, &signature.results, |arguments| Node::Call(id, arguments)));
        }
        let (closure, signature) = self.function_value(callee)?;
        let mut operands = self.arguments(callee, &signature.parameters, operands)?;
        operands.insert(0, closure);
        Ok(self.derived(operands, &signature.results, Node::Invoke))
    }
}
