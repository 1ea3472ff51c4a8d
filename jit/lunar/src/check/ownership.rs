//! Who may own what: moves, copies, and refs that must not outlive their owners.

use std::collections::BTreeMap;
use std::fmt::Display;

use shino_runtime::source::Position;
use shino_runtime::{Result, Unwind};

use super::Checker;
use crate::runtime::containers;
use crate::tree::{Expr, Node, Place, VariableId};
use crate::types::Ownership::{Immovable, Ref, Shared, Unique};
use crate::types::{Kind, Layout, Scalar, Type};

/// What is known at one point of a function.
#[derive(Clone)]
pub struct Flow {
    pub is_reachable: bool,
    /// The variables that may have been moved, and where.
    pub moved: BTreeMap<VariableId, Option<Position>>,
}

impl Default for Flow {
    fn default() -> Self {
        Self { is_reachable: true, moved: BTreeMap::new() }
    }
}

impl Flow {
    pub fn join(&mut self, other: Self) {
        if !self.is_reachable {
            *self = other;
        } else if other.is_reachable {
            self.moved.extend(other.moved);
        }
    }
}

impl Checker<'_> {
    pub fn unowned(&self, position: Option<Position>, message: impl Display) -> Box<Unwind> {
        self.fault("ownership-error", position, message)
    }

    pub fn require_unmoved(&self, id: VariableId) -> Result<()> {
        let Some(&position) = self.frame.flow.moved.get(&id) else { return Ok(()) };
        let (name, place) = (self.frame.locals[id].name, self.vm.sources.describe(position));
        Err(self.unowned(None, format_args!("{name} is used after its move at {place}: a unique value has one owner")))
    }

    fn borrower_of(&self, id: VariableId) -> Option<&'static str> {
        let others =
            self.frame.visible.iter().filter(|&&other| other != id && !self.frame.flow.moved.contains_key(&other));
        others.map(|&other| &self.frame.locals[other]).find(|local| local.lenders.contains(&id)).map(|local| local.name)
    }

    /// Refuses to move or rebind a variable that something else depends on.
    pub fn require_free(&self, id: VariableId, action: &str) -> Result<()> {
        let local = &self.frame.locals[id];
        let why = match self.borrower_of(id) {
            _ if local.rank == 0 => "the lambda has captured it, and may be called again".into(),
            Some(borrower) => format!("{borrower} has a ref to it, which would outlive its owner"),
            None if self.frame.in_use.contains(&id) => "an earlier operand still refers to it".into(),
            None => return Ok(()),
        };
        Err(self.unowned(None, format_args!("{} cannot be {action}: {why}", local.name)))
    }

    pub fn outlives(&self, position: Option<Position>, lender: VariableId) -> Box<Unwind> {
        self.unowned(position, format_args!("this ref outlives its owner {}", self.frame.locals[lender].name))
    }

    /// A result may borrow only what the caller has lent.
    pub fn check_result(&self, result: &Expr) -> Result<()> {
        let is_lent = |id: VariableId| id < self.frame.parameters && self.frame.locals[id].variable.ty.ownership == Ref;
        result.lenders.iter().find(|&&id| !is_lent(id)).map_or(Ok(()), |&id| Err(self.outlives(result.position, id)))
    }

    /// Notes that a value is stored in something that this variable alone owns, if there is one.
    pub fn note_stored(&mut self, value: &Expr, owner: Option<VariableId>) -> Result<()> {
        if value.lenders.is_empty() {
            return Ok(());
        }
        let is_own = |&id: &VariableId| {
            self.frame.locals[id].variable.ty.is_exclusive() && self.frame.locals[id].rank > self.frame.parameters
        };
        let Some(owner) = owner.filter(is_own) else {
            let rule = "a ref can be stored only in what a unique or immovable variable of this function owns";
            return Err(self.unowned(
                value.position,
                format_args!("this ref could outlive its owner {}: {rule}", self.frame.locals[value.lenders[0]].name),
            ));
        };
        if let Some(&lender) =
            value.lenders.iter().find(|&&id| self.frame.locals[id].rank >= self.frame.locals[owner].rank)
        {
            return Err(self.outlives(value.position, lender));
        }
        let lenders = &mut self.frame.locals[owner].lenders;
        lenders.extend(&value.lenders);
        lenders.sort_unstable();
        lenders.dedup();
        Ok(())
    }

    /// Reads a `unique`, `shared` or `ref` scalar as a plain value.
    pub fn unboxed(&self, expr: Expr) -> Expr {
        let (ty, position) = (expr.ty(), expr.position);
        if ty.scalar().is_none() || !ty.is_object() {
            return expr;
        }
        Expr { position, ..self.expr(Node::Read(Place::Content(Box::new(expr))), [Type::of(ty.kind)]) }
    }

    fn boxed(&self, plain: Expr, ty: Type) -> Expr {
        self.runtime(containers::new(ty.kind, vec![plain.ty()]), vec![], vec![plain], &[ty])
    }

    /// The object of a variable that is a plain scalar.
    pub fn box_of(&mut self, id: VariableId) -> Expr {
        let variable = &mut self.frame.locals[id].variable;
        variable.is_boxed = true;
        let ty = variable.ty.with(Ref);
        Expr { lenders: vec![id], ..self.expr(Node::BoxOf(id), [ty]) }
    }

    /// Converts a value for a holder of this type, by the copy, move, share or borrow that the type calls for.
    pub fn convert(&mut self, expr: Expr, ty: Type) -> Result<Expr> {
        if expr.kind() != ty.kind {
            return self.convert_kind(expr, ty);
        }
        let variable = if let Node::Read(Place::Variable(id)) = expr.node { Some(id) } else { None };
        let (source, name) = (expr.ty(), self.variable_name(&expr).unwrap_or("this value"));
        // The new owner keeps the value alive, so it no longer borrows from the old one.
        let lenders = match variable {
            _ if ty.ownership == Ref => expr.lenders.clone(),
            _ if !ty.holds_refs() => Vec::new(),
            Some(id) => self.frame.locals[id].lenders.clone(),
            None => expr.lenders.clone(),
        };
        let kept = |this: &Self, expr| Expr { lenders: lenders.clone(), ..this.expr(Node::Keep(Box::new(expr)), [ty]) };
        let why = match (source.ownership, ty.ownership, variable) {
            _ if !ty.is_object() => return Ok(Expr { types: vec![ty], ..self.unboxed(expr) }),
            (_, Ref, Some(id)) if !source.is_object() => return Ok(self.box_of(id)),
            (_, Ref, None) if !source.is_object() && !expr.is_fresh() => "it is a plain scalar inside something else",
            _ if !source.is_object() => return Ok(self.boxed(expr, ty)),
            (_, Ref, _) | (Shared, Shared, _) => return Ok(kept(self, expr)),
            _ if matches!(ty.kind, Kind::Function(_)) => return Ok(kept(self, expr)),
            (Immovable | Unique, _, _) if expr.is_fresh() => return Ok(kept(self, expr)),
            (_, Immovable, _) => return self.copied(expr).map(|copy| Expr { lenders, ..copy }),
            (Unique, _, Some(id)) => {
                self.require_free(id, "moved")?;
                self.frame.flow.moved.insert(id, expr.position);
                return Ok(Expr { lenders, ..self.expr(Node::Move(id), [ty]) });
            }
            (Unique, _, None) => "it cannot be moved out of what holds it; use take! or copy",
            (Immovable, ..) => "an immovable value cannot change its owner; use copy",
            (Shared, ..) => "a shared value may have other owners; use copy",
            (Ref, ..) => "a ref does not own its value; use copy",
        };
        Err(self.unowned(expr.position, format_args!("{name} cannot become {ty}: {why}")))
    }

    pub fn copied(&self, expr: Expr) -> Result<Expr> {
        let ty = Type::of(expr.kind());
        let is_end = |part: Type| matches!(part.kind, Kind::Reader(_) | Kind::Writer(_)) && part.is_exclusive();
        if let Some(end) = ty.find(Type::is_exclusive, is_end) {
            let name = self.variable_name(&expr).unwrap_or("this value");
            return Err(self.unowned(
                expr.position,
                format_args!("{name} cannot be copied: {} is the one such end of its stream", end.kind),
            ));
        }
        Ok(if ty.is_object() {
            self.runtime(containers::copy(ty), vec![expr], vec![], &[ty])
        } else {
            self.detached(self.unboxed(expr))
        })
    }

    /// Detaches a value from the place that it was read from, so that it cannot be used as that place.
    pub fn detached(&self, expr: Expr) -> Expr {
        let ty = expr.ty();
        self.derived(vec![expr], &[ty], Node::Values)
    }

    /// Implicit conversions: a value to the `data` that has a member of its type, and an object to its address.
    fn convert_kind(&mut self, expr: Expr, ty: Type) -> Result<Expr> {
        match ty.kind {
            Kind::Record(record)
                if record.layout == Layout::Data
                    && let Some(index) = record.members().iter().position(|member| member.ty.kind == expr.kind()) =>
            {
                let member = record.members()[index];
                let content = self.convert(expr, member.ty)?;
                Ok(self.runtime(containers::new_variant(ty.kind, index, member), vec![], vec![content], &[ty]))
            }
            Kind::Scalar(Scalar::Atom) if matches!(expr.kind(), Kind::Scalar(Scalar::OneAtom(_))) => {
                self.convert(self.any_atom(expr), ty)
            }
            Kind::Pointer(target) if target.kind == expr.kind() => {
                let address = self.address(expr)?;
                self.convert(address, ty)
            }
            _ => Err(self.expected(ty, &expr)),
        }
    }

    pub fn address(&mut self, expr: Expr) -> Result<Expr> {
        let ty = Kind::Pointer(expr.ty()).immovable();
        let object = match expr.node {
            Node::Read(Place::Variable(id)) if !expr.ty().is_object() => self.box_of(id),
            _ if expr.ty().is_object() && !expr.is_fresh() => expr,
            _ => return Err(self.expected("a variable, or an object in one, to point to", &expr)),
        };
        Ok(self.expr(Node::Address(Box::new(object)), [ty]))
    }

    /// The value of a branch or a block, in a form that outlasts the variables from `first` on.
    pub fn settled(&mut self, expr: Expr, first: VariableId) -> Result<Expr> {
        let [ty] = expr.types[..] else { return Ok(expr) };
        let ownership = match ty.ownership {
            _ if expr.is_fresh() => return Ok(expr),
            _ if ty.scalar().is_some() || matches!(ty.kind, Kind::Function(_)) => Immovable,
            _ if expr.lenders.iter().all(|&id| id < first) => Ref,
            Unique if self.variable_name(&expr).is_none() => Immovable,
            ownership => ownership,
        };
        self.convert(expr, ty.with(ownership))
    }

    /// Two threads may share only streams, and scalars, which are read and written atomically.
    pub fn require_sendable(&self, expr: &Expr, name: Option<&str>) -> Result<()> {
        let is_racy = |ty: Type| match (ty.ownership, ty.kind) {
            (Ref, _) | (_, Kind::Function(_)) => true,
            (ownership, kind) => ownership == Shared && !matches!(kind, Kind::Scalar(_) | Kind::Writer(_)),
        };
        expr.ty().find(|_| true, is_racy).map_or(Ok(()), |part| {
            let rule = "threads can share only scalars and streams, and no ref or function";
            Err(self.unowned(
                expr.position,
                format_args!("{} cannot go to a thread with its {part}: {rule}", name.unwrap_or("this value")),
            ))
        })
    }
}
