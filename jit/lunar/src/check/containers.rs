//! Making objects, reaching their parts, and changing them.

use shino_runtime::Result;

use super::operators::INTEGER;
use super::{Checker, Want};
use crate::reader::Syntax;
use crate::runtime::{Operation, containers};
use crate::tree::{Comparison, Expr, Node, Place, VariableId};
use crate::types::{Kind, Layout, Ownership, Record, Scalar, Type};

pub fn form(checker: &mut Checker<'_>, operator: &str, operands: &[Syntax], _: Want<'_>) -> Result<Option<Expr>> {
    match (operator, operands) {
        ("new", [ty, parts @ ..]) => checker.make(ty, parts),
        ("new", _) => checker.misused(operator, "TYPE part..."),
        ("copy", [value]) => checker.inspected(value).and_then(|value| checker.copied(value)),
        ("move", [value]) => checker.moved(value),
        ("address", [value]) => checker.inspected(value).and_then(|value| checker.address(value)),
        ("deref", [pointer]) => checker.deref(pointer),
        ("len", [container]) => checker.length(container),
        ("keys", [tree]) => checker.keys(tree),
        ("copy" | "move" | "address" | "deref" | "len" | "keys", _) => checker.misused(operator, "value"),
        ("field", [record, name]) => checker.field(record, name),
        ("field", _) => checker.misused(operator, "value name"),
        ("type", [ty, value]) => checker.type_test(ty, value),
        ("type", _) => checker.misused(operator, "TYPE value"),
        ("get", [container, key]) => checker.item(container, key),
        ("take!", [list, index]) => checker.take(list, index),
        ("has?" | "remove!", [tree, key]) => checker.by_key(operator, tree, key),
        ("get" | "take!" | "has?" | "remove!", _) => checker.misused(operator, "container key"),
        ("append!", [container, item]) => checker.append(container, item),
        ("append!", _) => checker.misused(operator, "container item"),
        ("insert!", [tree, key, value @ ..]) if value.len() < 2 => checker.insert(tree, key, value.first()),
        ("insert!", _) => checker.misused(operator, "dict key value) or (insert! set key"),
        ("store!", [place, value]) => checker.store(place, value),
        ("assoc!", [place, value]) => checker.associate(place, value),
        ("store!" | "assoc!", _) => checker.misused(operator, "place value"),
        _ => return Ok(None),
    }
    .map(Some)
}

/// The container that a place is a part of.
fn holder(place: &Expr) -> Option<&Expr> {
    match &place.node {
        Node::Read(Place::Member { object, .. } | Place::Element { vector: object, .. }) => Some(object),
        Node::Part { arguments, .. } => arguments.first(),
        _ => None,
    }
}

/// The variable that a place is in, unless the way there goes through something that has other holders.
fn owner(place: &Expr) -> Option<VariableId> {
    match place.node {
        Node::Read(Place::Variable(id)) => Some(id),
        _ => holder(place).filter(|holder| holder.ty().is_exclusive()).and_then(owner),
    }
}

fn is_variant(place: &Expr) -> bool {
    holder(place).is_some_and(|it| matches!(it.kind(), Kind::Record(record) if record.layout == Layout::Data))
}

impl Checker<'_> {
    /// `(new (u32 5))` and `(new (unique u32 5))` are other ways to write a scalar's first value.
    fn make(&mut self, ty: &Syntax, parts: &[Syntax]) -> Result<Expr> {
        if let Some((first, written)) = ty.items().split_last()
            && written.last().and_then(Syntax::word).and_then(Scalar::named).is_some()
            && (written.len() == 1 || matches!(ty.operator(), Some("unique" | "shared")))
        {
            let list = Syntax { datum: crate::reader::Datum::List(written.to_vec()), position: ty.position };
            return self.make(if let [scalar] = written { scalar } else { &list }, std::slice::from_ref(first));
        }
        let ty = self.ty(ty)?;
        if ty.ownership == Ownership::Ref {
            return Err(self.unowned(None, "a new value cannot be a ref, as it has no owner yet"));
        }
        let slots = match (ty.kind, parts) {
            (Kind::Record(record), [name, value]) if record.layout == Layout::Data => {
                let index = self.member_index(record, name)?;
                let (member, content) = (record.members()[index], self.typed(value, record.members()[index].ty)?);
                return Ok(self.runtime(containers::new_variant(ty.kind, index, member), vec![], vec![content], &[ty]));
            }
            (Kind::Scalar(_) | Kind::Pointer(_), []) => return self.convert(self.constant(0, Type::of(ty.kind)), ty),
            (Kind::Scalar(_) | Kind::Pointer(_) | Kind::String, [value]) => {
                let value = self.typed(value, Type::of(ty.kind))?;
                return self.convert(self.detached(value), ty);
            }
            (Kind::Vector(item, length), _) => vec![*item; (parts.len() + 1).min(*length as usize)],
            (Kind::List(item), _) => vec![*item; parts.len()],
            (Kind::Record(record), _) if record.layout == Layout::Struct => ty.kind.parts(),
            (Kind::Record(record), _) if record.layout == Layout::Union => vec![record.members()[0].ty],
            _ => self.require_zero(ty).map(|()| Vec::new())?,
        };
        let too_many = || self.mistyped(None, format_args!("{} cannot be made from {} values", ty.kind, parts.len()));
        let (given, others) = slots.split_at_checked(parts.len()).ok_or_else(too_many)?;
        others.iter().try_for_each(|&slot| self.require_zero(slot))?;
        let parts = parts.iter().zip(given).map(|(part, &slot)| self.typed(part, slot)).collect::<Result<_>>()?;
        Ok(self.runtime(containers::new(ty.kind, given.to_vec()), vec![], parts, &[ty]))
    }

    /// Spells out what passing a unique variable does anyway.
    fn moved(&mut self, syntax: &Syntax) -> Result<Expr> {
        let value = self.expression(syntax, Want::Any(None))?;
        let [ty] = value.types[..] else { return Err(self.expected("one value", &value)) };
        self.convert(value, ty.with(Ownership::Unique))
    }

    /// An object, or a pointer to memory with an object's layout.
    fn container(&mut self, syntax: &Syntax) -> Result<(Expr, &'static Kind)> {
        let container = self.inspected(syntax)?;
        let kind = container.kind();
        let Kind::Pointer(target) = kind else { return Ok((container, kind)) };
        let pointer = self.unboxed(container);
        let ty = pointer.ty();
        Ok((self.expr(Node::Address(Box::new(pointer)), [ty]), target.kind))
    }

    /// Only a scalar needs a load: any other value is already represented by its address.
    fn deref(&mut self, syntax: &Syntax) -> Result<Expr> {
        let (pointer, target) = self.container(syntax)?;
        match (pointer.kind(), Type::of(target)) {
            (Kind::Pointer(_), target) if target.is_object() => Ok(pointer),
            (Kind::Pointer(_), target) => {
                Ok(self.expr(Node::Read(Place::Member { object: Box::new(pointer), offset: 0 }), [target]))
            }
            _ => Err(self.expected("a pointer", &pointer)),
        }
    }

    fn part(&self, container: Expr, ty: Type, node: impl FnOnce(Expr) -> Node) -> Expr {
        let lenders = if ty.is_object() { container.lenders.clone() } else { Vec::new() };
        Expr { lenders, ..self.expr(node(container), [ty]) }
    }

    fn found_part(&self, container: Expr, key: Option<Expr>, ty: Type, [load, store]: [Operation; 2]) -> Expr {
        self.part(container, ty, |container| Node::Part {
            load,
            store,
            arguments: [container].into_iter().chain(key).collect(),
        })
    }

    fn member_index(&self, record: &Record, name: &Syntax) -> Result<usize> {
        let wanted = self.identifier(name)?;
        let index = record.members().iter().position(|member| member.name == wanted);
        index.ok_or_else(|| self.mistyped(name.position, format_args!("{} has no member {wanted}", record.name)))
    }

    fn field(&mut self, record: &Syntax, name: &Syntax) -> Result<Expr> {
        let (object, kind) = self.container(record)?;
        let Kind::Record(record) = kind else { return Err(self.expected("a struct, a data or a union", &object)) };
        let index = self.member_index(record, name)?;
        let member = record.members()[index];
        Ok(match record.layout {
            Layout::Data => self.found_part(object, None, member.ty, containers::variant(record, index)),
            _ => self.part(object, member.ty, |object| {
                Node::Read(Place::Member { object: Box::new(object), offset: member.offset })
            }),
        })
    }

    /// `(type T X)`, where `T` is a member's type or a member's name.
    fn type_test(&mut self, ty: &Syntax, value: &Syntax) -> Result<Expr> {
        let value = self.inspected(value)?;
        let record = match value.kind() {
            Kind::Record(record) if record.layout == Layout::Data => record,
            _ => return Err(self.expected("a data", &value)),
        };
        let holders = if self.is_type(ty) {
            let kind = self.kind(ty)?;
            record.members().iter().map(|member| member.ty.kind == kind).collect()
        } else {
            let index = self.member_index(record, ty)?;
            (0..record.members().len()).map(|other| other == index).collect::<Vec<_>>()
        };
        let index = self.expr(Node::Read(Place::Member { object: Box::new(value), offset: 0 }), [Type::U64]);
        Ok(match holders.iter().enumerate().filter(|&(_, &holds)| holds).collect::<Vec<_>>()[..] {
            [(only, _)] => self.expr(
                Node::Compare(Comparison::Equal, Box::new([index, self.constant(only as u64, Type::U64)])),
                [Type::BOOL],
            ),
            _ => self.runtime(
                Operation::new(move |_, words| Ok(holders[words[0] as usize].into())),
                vec![index],
                vec![],
                &[Type::BOOL],
            ),
        })
    }

    fn index(&mut self, syntax: &Syntax) -> Result<(Expr, Scalar)> {
        let index = self.scalar(syntax, None, INTEGER)?;
        let scalar = index.ty().scalar().unwrap_or(Scalar::Bool);
        Ok((index, scalar))
    }

    /// A key is only read, since the tree stores a copy of it.
    fn key(&mut self, syntax: &Syntax, ty: Type) -> Result<Expr> {
        self.typed(syntax, ty.with(if ty.scalar().is_some() { Ownership::Immovable } else { Ownership::Ref }))
    }

    fn item(&mut self, container: &Syntax, key: &Syntax) -> Result<Expr> {
        let (container, kind) = self.container(container)?;
        if let &Kind::Dict(key_type, value) = kind {
            let key = self.key(key, key_type)?;
            let operations = containers::entry(key.ty(), value);
            return Ok(self.found_part(container, Some(key), value, operations));
        }
        let (index, scalar) = self.index(key)?;
        Ok(match *kind {
            Kind::Vector(item, length) => self.part(container, item, |vector| {
                Node::Read(Place::Element { vector: Box::new(vector), index: Box::new(index), length })
            }),
            Kind::List(item) => self.found_part(container, Some(index), item, containers::list_item(item, scalar)),
            Kind::String => self.found_part(container, Some(index), Type::CHAR, containers::character(scalar)),
            _ => return Err(self.expected("a vector, a string, a list or a dict", &container)),
        })
    }

    fn length(&mut self, syntax: &Syntax) -> Result<Expr> {
        let container = self.inspected(syntax)?;
        match container.kind() {
            Kind::Vector(_, length) if container.is_lasting_variable() => Ok(self.constant(*length, Type::S64)),
            Kind::Vector(..) | Kind::String | Kind::List(_) | Kind::Dict(..) | Kind::Set(_) => {
                Ok(self.runtime(containers::length(), vec![container], vec![], &[Type::S64]))
            }
            _ => Err(self.expected("a vector, a string, a list, a dict or a set", &container)),
        }
    }

    /// A dict or a set, with the types of its keys and its values.
    fn tree(&mut self, syntax: &Syntax) -> Result<(Expr, Type, Option<Type>)> {
        let tree = self.inspected(syntax)?;
        match *tree.kind() {
            Kind::Dict(key, value) => Ok((tree, key, Some(value))),
            Kind::Set(key) => Ok((tree, key, None)),
            _ => Err(self.expected("a dict or a set", &tree)),
        }
    }

    fn keys(&mut self, syntax: &Syntax) -> Result<Expr> {
        let (tree, key, _) = self.tree(syntax)?;
        let list = Kind::List(Type::of(key.kind)).immovable();
        Ok(self.runtime(containers::keys(list.kind), vec![tree], vec![], &[list]))
    }

    fn by_key(&mut self, operator: &str, tree: &Syntax, key: &Syntax) -> Result<Expr> {
        let (tree, key_type, value) = self.tree(tree)?;
        let key = self.key(key, key_type)?;
        let operation = if operator == "has?" {
            containers::has_key(key.ty())
        } else {
            containers::remove_key(key.ty(), value.unwrap_or(Type::BOOL))
        };
        Ok(self.runtime(operation, vec![tree, key], vec![], &[Type::BOOL]))
    }

    /// A value for a part of `container`.
    fn stored(&mut self, value: &Syntax, ty: Type, container: &Expr) -> Result<Expr> {
        let value = self.typed(value, ty)?;
        self.note_stored(&value, owner(container).filter(|_| container.ty().is_exclusive())).map(|()| value)
    }

    fn insert(&mut self, tree: &Syntax, key: &Syntax, value: Option<&Syntax>) -> Result<Expr> {
        let (tree, key_type, value_type) = self.tree(tree)?;
        let key = self.key(key, key_type)?;
        let value = match (value, value_type) {
            (Some(value), Some(ty)) => self.stored(value, ty, &tree)?,
            (None, None) => self.constant(0, Type::BOOL),
            _ => return self.misused("insert!", if value.is_some() { "set key" } else { "dict key value" }),
        };
        Ok(self.runtime(containers::entry(key.ty(), value.ty())[1], vec![tree, key], vec![value], &[Type::BOOL]))
    }

    fn append(&mut self, container: &Syntax, item: &Syntax) -> Result<Expr> {
        let container = self.inspected(container)?;
        match *container.kind() {
            Kind::List(ty) => self
                .stored(item, ty, &container)
                .map(|item| self.runtime(containers::append_item(ty), vec![container], vec![item], &[])),
            Kind::String => self
                .inspected(item)
                .map(|item| self.runtime(containers::append_text(item.ty()), vec![container, item], vec![], &[])),
            _ => Err(self.expected("a list or a string", &container)),
        }
    }

    fn take(&mut self, list: &Syntax, index: &Syntax) -> Result<Expr> {
        let (list, (index, scalar)) = (self.inspected(list)?, self.index(index)?);
        let Kind::List(item) = *list.kind() else { return Err(self.expected("a list", &list)) };
        Ok(self.runtime(containers::take_item(item, scalar), vec![list, index], vec![], &[item]))
    }

    /// Puts another value in a place, whose old one is dropped.
    fn replace(&mut self, place: Expr, value: &Syntax) -> Result<Expr> {
        // A scalar borrows nothing, but its container must last until it is written.
        self.frame.in_use.extend(holder(&place).into_iter().flat_map(|holder| &holder.lenders));
        let (value, owner) = (self.typed(value, place.ty())?, owner(&place));
        self.note_stored(&value, owner)?;
        match place.node {
            Node::Read(Place::Variable(id)) if self.frame.locals[id].rank == 0 => Err(self.unowned(
                None,
                format_args!("{} is the lambda's copy; share it to change it", self.frame.locals[id].name),
            )),
            Node::Read(place) => Ok(self.expr(Node::Write(place, Box::new(value)), [])),
            Node::Part { store, arguments, .. } => Ok(self.runtime(store, arguments, vec![value], &[])),
            _ => Err(self.mistyped(place.position, "this is no variable, field or element")),
        }
    }

    /// Changes a value where it is, so that all its holders see that.
    fn store(&mut self, place: &Syntax, value: &Syntax) -> Result<Expr> {
        let place = self.inspected(place)?;
        let ty = Type::of(place.kind());
        match ty.kind {
            Kind::Reader(_) | Kind::Writer(_) => Err(self.expected("a value that can be overwritten", &place)),
            Kind::Function(_) => self.replace(place, value),
            _ if place.ty() == ty && is_variant(&place) => self.replace(place, value),
            _ if ty.is_object() => self
                .stored(value, ty, &place)
                .map(|value| self.runtime(containers::overwrite(ty), vec![place], vec![value], &[])),
            _ => self.replace(self.unboxed(place), value),
        }
    }

    /// Binds a place to another value.
    fn associate(&mut self, place: &Syntax, value: &Syntax) -> Result<Expr> {
        let variable = place.word().map(|name| self.variable(name)).transpose()?.flatten();
        let target = match variable {
            Some(id) => self.expr(Node::Read(Place::Variable(id)), [self.frame.locals[id].variable.ty]),
            None => self.inspected(place)?,
        };
        if !matches!(target.ty().ownership, Ownership::Unique | Ownership::Shared) {
            let (name, ownership) = (place.word().unwrap_or("this place"), target.ty().ownership);
            return Err(self.unowned(
                place.position,
                format_args!("{name} is {ownership}: assoc! can rebind only what is unique or shared"),
            ));
        }
        let assignment = self.replace(target, value)?;
        if let Some(id) = variable {
            self.require_free(id, "rebound")?;
            self.frame.flow.moved.remove(&id);
        }
        Ok(assignment)
    }
}
