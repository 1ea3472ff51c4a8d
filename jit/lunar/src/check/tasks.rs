//! Streams, fibers, threads and calls of C.

use shino_runtime::Result;

use super::{Checker, Want};
use crate::reader::Syntax;
use crate::runtime::{foreign, streams, tasks};
use crate::tree::{Expr, Node};
use crate::types::{Kind, Ownership, Scalar, Type};

pub fn form(checker: &mut Checker<'_>, operator: &str, operands: &[Syntax], want: Want<'_>) -> Result<Option<Expr>> {
    match (operator, operands) {
        ("mkstream", [item, capacity]) => {
            let (ends, capacity) = checker.stream(item, capacity)?;
            Ok(checker.runtime(streams::make(ends.map(|end| end.kind), capacity), vec![], vec![], &ends))
        }
        ("mkstream", _) => checker.misused(operator, "TYPE size"),
        ("push!", [writer, item]) => checker.push(writer, item),
        ("push!", _) => checker.misused(operator, "writer item"),
        ("pop!", [reader, timeout @ ..]) if timeout.len() < 2 => checker.pop(reader, timeout.first()),
        ("pop!", _) => checker.misused(operator, "reader) or (pop! reader milliseconds"),
        ("more?", [reader]) => checker
            .reader(reader)
            .map(|(reader, _)| checker.runtime(streams::has_more(), vec![reader], vec![], &[Type::BOOL])),
        ("more?", _) => checker.misused(operator, "reader"),
        ("yield", []) => Ok(checker.runtime(tasks::give_way(), vec![], vec![], &[])),
        ("yield", _) => checker.misused(operator, ""),
        ("fiber", [function, arguments @ ..]) => checker.fiber(function, arguments),
        ("fiber", _) => checker.misused(operator, "function argument..."),
        ("thread", [item, capacity, function, arguments @ ..]) => checker.thread(item, capacity, function, arguments),
        ("thread", _) => checker.misused(operator, "TYPE size function argument..."),
        ("dlopen", [path]) => {
            let path = checker.typed(path, Type::STRING.with(Ownership::Ref))?;
            Ok(checker.runtime(foreign::open_library(), vec![path], vec![], &[]))
        }
        ("dlopen", _) => checker.misused(operator, "path"),
        ("ccall", [name, arguments @ ..]) => checker.foreign_call(name, arguments, want),
        ("ccall", _) => checker.misused(operator, "name argument..."),
        _ => return Ok(None),
    }
    .map(Some)
}

impl Checker<'_> {
    /// The types of the two ends, and the capacity.
    fn stream(&mut self, item: &Syntax, capacity: &Syntax) -> Result<([Type; 2], usize)> {
        let item = self.stream_item(item)?;
        Ok((
            [Kind::Reader(item).owned(Ownership::Unique), Kind::Writer(item).owned(Ownership::Shared)],
            self.size(capacity)?.max(1) as usize,
        ))
    }

    fn reader(&mut self, syntax: &Syntax) -> Result<(Expr, Type)> {
        let reader = self.inspected(syntax)?;
        let Kind::Reader(item) = *reader.kind() else {
            return Err(self.expected("the reading end of a stream", &reader));
        };
        Ok((reader, item))
    }

    fn push(&mut self, writer: &Syntax, item: &Syntax) -> Result<Expr> {
        let writer = self.inspected(writer)?;
        let Kind::Writer(ty) = *writer.kind() else {
            return Err(self.expected("the writing end of a stream", &writer));
        };
        let item = self.typed(item, ty)?;
        Ok(self.runtime(streams::push(), vec![writer], vec![item], &[Type::BOOL]))
    }

    fn pop(&mut self, reader: &Syntax, timeout: Option<&Syntax>) -> Result<Expr> {
        let (reader, item) = self.reader(reader)?;
        let Some(timeout) = timeout else { return Ok(self.runtime(streams::pop(), vec![reader], vec![], &[item])) };
        self.require_zero(item)?;
        let timeout = self.scalar(timeout, None, super::operators::INTEGER)?;
        Ok(self.runtime(streams::pop_within(), vec![reader, timeout], vec![], &[item, Type::BOOL]))
    }

    fn fiber(&mut self, function: &Syntax, operands: &[Syntax]) -> Result<Expr> {
        let (closure, signature) = self.function_value(function)?;
        let mut given = self.arguments(function, &signature.parameters, operands)?;
        if let Some((operand, _)) = operands.iter().zip(&given).find(|(_, argument)| argument.ty().holds_refs()) {
            let name = operand.word().unwrap_or("this value");
            return Err(self.unowned(
                operand.position,
                format_args!("{name} cannot go to a fiber as a ref, which could outlive its owner"),
            ));
        }
        let operation = tasks::start_fiber(closure.kind(), signature);
        given.insert(0, closure);
        Ok(self.runtime(operation, vec![], given, &[]))
    }

    /// The function gets the reader of the thread's queue first, if it has a parameter for that.
    fn thread(&mut self, item: &Syntax, capacity: &Syntax, function: &Syntax, operands: &[Syntax]) -> Result<Expr> {
        let (([reader, writer], capacity), (closure, signature)) =
            (self.stream(item, capacity)?, self.function_value(function)?);
        self.require_sendable(&Expr { position: item.position, ..self.constant(0, writer) }, Some("the queue"))?;
        match &closure.node {
            Node::Runtime { arguments, .. } if matches!(arguments.first(), Some(Expr { node: Node::Code(_), .. })) => {
                arguments
                    .iter()
                    .try_for_each(|captured| self.require_sendable(captured, Some("what the lambda captures")))?;
            }
            _ => self.require_sendable(&closure, function.word())?,
        }
        let takes_reader = signature.parameters.len() == operands.len() + 1 && signature.parameters[0] == reader;
        let mut given = self.arguments(function, &signature.parameters[takes_reader.into()..], operands)?;
        given
            .iter()
            .zip(operands)
            .try_for_each(|(argument, operand)| self.require_sendable(argument, operand.word()))?;
        let operation =
            tasks::start_thread(closure.kind(), signature, ([reader.kind, writer.kind], capacity), takes_reader);
        given.insert(0, closure);
        Ok(self.runtime(operation, vec![], given, &[writer]))
    }

    /// A C function's signature is unknown, so the result gets the type that its context expects.
    fn foreign_call(&mut self, name: &Syntax, operands: &[Syntax], want: Want<'_>) -> Result<Expr> {
        let (name, mut arguments) = (self.identifier(name)?, Vec::new());
        for operand in operands {
            let argument = self.inspected(operand)?;
            let is_by_value = argument.ty().ownership == Ownership::Immovable;
            match argument.kind() {
                Kind::Record(_) if is_by_value => {
                    return Err(self.expected("a unique or shared struct, as none can go to C by value", &argument));
                }
                Kind::Scalar(_) | Kind::Pointer(_) | Kind::String | Kind::Vector(..) | Kind::Record(_) => {
                    arguments.push(argument)
                }
                _ => return Err(self.expected("a value that C knows", &argument)),
            }
        }
        let reals = arguments.iter().filter(|argument| argument.ty().plain().is_some_and(Scalar::is_real)).count();
        if reals.max(arguments.len() - reals) > foreign::REGISTERS {
            return Err(self.mistyped(
                None,
                format_args!("ccall takes at most {} floats, and as many other arguments", foreign::REGISTERS),
            ));
        }
        let result = match (want, want.hint().map(|ty| Type::of(ty.kind))) {
            (Want::Nothing, _) => None,
            (_, Some(ty)) if ty.scalar().is_some() || ty == Type::STRING => Some(ty),
            _ => {
                return Err(self.mistyped(
                    None,
                    format_args!(
                        "the result of {name} needs a scalar, pointer or string type: (cast TYPE (ccall ...))"
                    ),
                ));
            }
        };
        Ok(self.runtime(
            foreign::call(name, arguments.iter().map(Expr::ty).collect(), result),
            arguments,
            vec![],
            result.as_slice(),
        ))
    }
}
