//! Arithmetic, comparison, conversion and printing.

use shino_runtime::Result;

use super::{Checker, Want};
use crate::reader::Syntax;
use crate::runtime::{containers, printing};
use crate::tree::{Arithmetic, Comparison, Expr, Node, Unary};
use crate::types::{Kind, Scalar, Type};

const OPERANDS: usize = 2 * shino_runtime::limits::NESTING;

const ARITHMETIC: [(&str, Arithmetic); 10] = [
    ("+", Arithmetic::Add),
    ("-", Arithmetic::Subtract),
    ("*", Arithmetic::Multiply),
    ("/", Arithmetic::Divide),
    ("%", Arithmetic::Remainder),
    ("bit-and", Arithmetic::BitAnd),
    ("bit-or", Arithmetic::BitOr),
    ("bit-xor", Arithmetic::BitXor),
    ("shift-left", Arithmetic::ShiftLeft),
    ("shift-right", Arithmetic::ShiftRight),
];

const COMPARISONS: [(&str, Comparison); 7] = [
    ("=", Comparison::Equal),
    ("==", Comparison::Equal),
    ("!=", Comparison::NotEqual),
    ("<", Comparison::Less),
    ("<=", Comparison::LessEqual),
    (">", Comparison::Greater),
    (">=", Comparison::GreaterEqual),
];

/// A constraint on an operand's type: its description for messages, and its test.
type Class = (&'static str, fn(Scalar) -> bool);

pub const INTEGER: Class = ("an integer", |scalar| scalar.as_integer().is_some());
const REAL: Class = ("a float or a double", Scalar::is_real);
const NUMBER: Class = ("a number", |scalar| scalar.is_real() || scalar.as_integer().is_some());

fn named<T: Copy>(table: &[(&str, T)], name: &str) -> Option<T> {
    table.iter().find(|(known, _)| *known == name).map(|&(_, meaning)| meaning)
}

/// A number, or one operation on numbers.
fn is_literal(syntax: &Syntax) -> bool {
    let is_arithmetic = syntax.operator().is_some_and(|operator| named(&ARITHMETIC, operator).is_some());
    syntax.is_number() || (is_arithmetic && syntax.items()[1..].iter().all(Syntax::is_number))
}

pub fn form(checker: &mut Checker<'_>, operator: &str, operands: &[Syntax], want: Want<'_>) -> Result<Option<Expr>> {
    let mut unary = |operation, class| {
        let operand = checker.scalar(&operands[0], want.hint(), class)?;
        let ty = operand.ty();
        Ok(checker.expr(Node::Unary(operation, Box::new(operand)), [ty]))
    };
    match (operator, operands) {
        ("-", [_]) => unary(Unary::Negate, NUMBER),
        ("abs", [_]) => unary(Unary::Absolute, NUMBER),
        ("sqrt", [_]) => unary(Unary::SquareRoot, REAL),
        ("floor", [_]) => unary(Unary::Floor, REAL),
        ("not", [operand]) => checker.typed(operand, Type::BOOL).map(|operand| checker.inverted(operand)),
        ("bit-not", [operand]) => {
            checker.scalar(operand, want.hint(), INTEGER).map(|operand| checker.inverted(operand))
        }
        ("abs" | "sqrt" | "floor" | "not" | "bit-not", _) => checker.misused(operator, "value"),
        ("cast", [ty, operand]) => checker.cast(ty, operand),
        ("cast", _) => checker.misused(operator, "TYPE value"),
        ("print" | "concat", _) => {
            let values = operands.iter().map(|operand| checker.inspected(operand)).collect::<Result<Vec<_>>>()?;
            let operation = printing::output(values.iter().map(Expr::ty).collect(), operator == "concat");
            Ok(checker.runtime(operation, values, vec![], (operator == "concat").then_some(Type::STRING).as_slice()))
        }
        (_, [_, _, ..]) if let Some(operation) = named(&ARITHMETIC, operator) => {
            checker.arithmetic(operation, operands, want.hint())
        }
        (_, [_, _]) if let Some(comparison) = named(&COMPARISONS, operator) => checker.comparison(comparison, operands),
        _ if named(&ARITHMETIC, operator).is_some() || named(&COMPARISONS, operator).is_some() => {
            checker.misused(operator, "left right")
        }
        _ => return Ok(None),
    }
    .map(Some)
}

impl Checker<'_> {
    pub fn scalar(&mut self, syntax: &Syntax, hint: Option<Type>, class: Class) -> Result<Expr> {
        let operand = self.operand(syntax, Want::Any(hint))?;
        self.of_class(operand, class)
    }

    fn of_class(&self, operand: Expr, (wanted, is_member): Class) -> Result<Expr> {
        match operand.kind() {
            Kind::Scalar(scalar) if is_member(*scalar) => Ok(self.unboxed(operand)),
            _ => Err(self.expected(wanted, &operand)),
        }
    }

    /// An atom literal. It gets that atom's own type if the context expects it, or a `data` with such a member.
    pub fn atom(&self, name: &'static str, hint: Option<Type>) -> Expr {
        let members = hint.filter(|ty| matches!(ty.kind, Kind::Record(_))).map_or(Vec::new(), |ty| ty.kind.parts());
        match members.into_iter().chain(hint).find(|ty| ty.scalar() == Some(Scalar::OneAtom(name))) {
            Some(ty) => self.constant(0, Type::of(ty.kind)),
            None => self.constant(printing::atom(name), Type::ATOM),
        }
    }

    /// Gives a value of one atom's type the type `atom`, and leaves others as they are.
    pub fn any_atom(&self, expr: Expr) -> Expr {
        let Kind::Scalar(Scalar::OneAtom(name)) = expr.kind() else { return expr };
        self.expr(Node::Block(Vec::new(), vec![expr, self.atom(name, None)]), [Type::ATOM])
    }

    pub fn inverted(&self, operand: Expr) -> Expr {
        let ty = operand.ty();
        let ones = ty.scalar().filter(|&scalar| scalar != Scalar::Bool).map_or(1, |scalar| scalar.extended(u64::MAX));
        self.expr(Node::Arithmetic(Arithmetic::BitXor, Box::new([operand, self.constant(ones, ty)])), [ty])
    }

    /// Checks operands that must share one type. Literals take the type of the first other operand. They can be checked
    /// out of order, as they have no side effects.
    fn alike(&mut self, operands: &[Syntax], hint: Option<Type>) -> Result<Vec<Expr>> {
        let is_fraction =
            |operand: &Syntax| operand.word().is_none_or(|word| word.contains(['.', 'e', 'E']) && !word.contains("0x"));
        let leader = operands
            .iter()
            .position(|operand| !is_literal(operand))
            .or_else(|| operands.iter().position(is_fraction))
            .unwrap_or(0);
        let first = self.operand(&operands[leader], Want::Any(hint))?;
        let (first, mut all) = (self.any_atom(self.unboxed(first)), Vec::new());
        for (_, operand) in operands.iter().enumerate().filter(|&(index, _)| index != leader) {
            let operand = self.operand(operand, Want::Any(Some(first.ty())))?;
            let operand = self.any_atom(operand);
            if operand.kind() != first.kind() {
                return Err(self.expected(first.kind(), &operand));
            }
            all.push(self.unboxed(operand));
        }
        all.insert(leader, first);
        Ok(all)
    }

    fn arithmetic(&mut self, operation: Arithmetic, operands: &[Syntax], hint: Option<Type>) -> Result<Expr> {
        let takes_reals =
            matches!(operation, Arithmetic::Add | Arithmetic::Subtract | Arithmetic::Multiply | Arithmetic::Divide);
        self.frame.operations += operands.len();
        if self.frame.operations > OPERANDS {
            return Err(self.fault("parse-error", None, "this operation and those around it have too many operands"));
        }
        let mut operands = self.alike(operands, hint)?;
        self.frame.operations -= operands.len();
        let first = self.of_class(operands.remove(0), if takes_reals { NUMBER } else { INTEGER })?;
        let ty = first.ty();
        Ok(operands
            .into_iter()
            .fold(first, |left, right| self.expr(Node::Arithmetic(operation, Box::new([left, right])), [ty])))
    }

    fn comparison(&mut self, comparison: Comparison, operands: &[Syntax]) -> Result<Expr> {
        let mut operands = self.alike(operands, None)?;
        if *operands[0].kind() == Kind::String {
            operands = vec![
                self.runtime(containers::compare_strings(), operands, vec![], &[Type::S64]),
                self.constant(0, Type::S64),
            ];
        } else if operands[0].ty().is_object() {
            return Err(self.expected("a scalar, a pointer or a string", &operands[0]));
        }
        let (left, right) = (operands.remove(0), operands.remove(0));
        Ok(self.expr(Node::Compare(comparison, Box::new([left, right])), [Type::BOOL]))
    }

    /// Checks a `cast`. Around a `ccall`, it also gives that call's result type.
    fn cast(&mut self, ty: &Syntax, operand: &Syntax) -> Result<Expr> {
        let ty = self.ty(ty)?;
        if operand.operator() == Some("ccall") {
            return self.typed(operand, ty);
        }
        let operand = self.inspected(operand)?;
        let converts =
            |ty: Type| ty.scalar().is_some_and(|scalar| !matches!(scalar, Scalar::Atom | Scalar::OneAtom(_)));
        if !converts(operand.ty()) || !converts(ty) || ty.is_object() {
            return Err(self.mistyped(None, format_args!("{} cannot be cast to {ty}", operand.ty())));
        }
        Ok(self.expr(Node::Unary(Unary::Cast, Box::new(self.unboxed(operand))), [ty]))
    }
}
