//! The type and ownership checker, which turns syntax into the typed tree.

mod containers;
mod control;
mod declarations;
mod functions;
mod operators;
mod ownership;
mod tasks;

use std::collections::HashMap;
use std::fmt::Display;

use shino_runtime::source::Position;
use shino_runtime::{Exception, Result, Symbol, Unwind, Vm};

use self::functions::Frame;
use super::reader::{Datum, Syntax};
use super::runtime::{self, Operation};
use super::tree::{Expr, Function, FunctionId, Node, Program};
use super::types::{Kind, Scalar, Signature, Type, listed};

/// What an expression's context expects of it.
#[derive(Clone, Copy)]
enum Want<'a> {
    Nothing,
    /// Any values. The type is a hint for literals.
    Any(Option<Type>),
    Exactly(&'a [Type]),
}

impl Want<'_> {
    fn hint(self) -> Option<Type> {
        match self {
            Self::Nothing => None,
            Self::Any(hint) => hint,
            Self::Exactly(types) => types.first().copied(),
        }
    }
}

/// Checks a form's operands, or gives `None` if its operator is not of this family.
type Family = fn(&mut Checker<'_>, &str, &[Syntax], Want<'_>) -> Result<Option<Expr>>;

struct Checker<'a> {
    vm: &'a Vm,
    records: HashMap<&'static str, &'static Kind>,
    signatures: HashMap<&'static str, (FunctionId, Signature)>,
    functions: Vec<Option<Function>>,
    /// The function being checked, and the functions that enclose it.
    frame: Frame,
    enclosing: Vec<Frame>,
    position: Option<Position>,
}

pub fn is_definition(form: &Syntax) -> bool {
    matches!(form.operator(), Some("defun" | "struct" | "data" | "union"))
}

/// With `shows_values`, top-level expressions print what they give.
pub fn program(vm: &Vm, forms: &[Syntax], shows_values: bool) -> Result<Program> {
    let mut checker = Checker {
        vm,
        records: Default::default(),
        signatures: Default::default(),
        functions: Vec::new(),
        frame: Default::default(),
        enclosing: Vec::new(),
        position: None,
    };
    checker.declare_records(forms)?;
    let defuns = forms.iter().filter(|form| form.operator() == Some("defun"));
    let headings = defuns.map(|form| checker.declare_function(form)).collect::<Result<Vec<_>>>()?;
    let named = headings.len();
    checker.functions.resize_with(named + 1, || None);
    for (id, heading) in headings.iter().enumerate() {
        checker.functions[id] = Some(checker.function(heading)?.0);
    }
    let expressions = forms.iter().filter(|form| !is_definition(form));
    checker.position = expressions.clone().next().or(forms.first()).and_then(|form| form.position);
    checker.functions[named] = Some(checker.top_level(expressions, shows_values)?);
    Ok(Program { functions: checker.functions.into_iter().flatten().collect(), named })
}

impl Checker<'_> {
    fn fault(&self, kind: &str, position: Option<Position>, message: impl Display) -> Box<Unwind> {
        let exception = Exception::new(Symbol::named(kind).into(), message.to_string().as_str().into());
        Box::<Unwind>::from(exception).with_exit_code(2).at(position.or(self.position))
    }

    fn mistyped(&self, position: Option<Position>, message: impl Display) -> Box<Unwind> {
        self.fault("type-error", position, message)
    }

    fn expected(&self, wanted: impl Display, found: &Expr) -> Box<Unwind> {
        let types = match &found.types[..] {
            [] => "no value".into(),
            [ty] => ty.to_string(),
            types => format!("the values {}", listed(types)),
        };
        let name = self.variable_name(found).map_or(String::new(), |name| format!(" in {name}"));
        self.mistyped(found.position, format_args!("expected {wanted}, found {types}{name}"))
    }

    fn misused<T>(&self, operator: &str, usage: &str) -> Result<T> {
        Err(self.fault(
            "parse-error",
            None,
            format_args!("{operator} is written ({})", format!("{operator} {usage}").trim_end()),
        ))
    }

    fn expr(&self, node: Node, types: impl IntoIterator<Item = Type>) -> Expr {
        Expr { node, types: types.into_iter().collect(), position: self.position, lenders: Vec::new() }
    }

    fn constant(&self, word: u64, ty: Type) -> Expr {
        self.expr(Node::Constant(word), [ty])
    }

    /// Its results borrow from whatever its arguments do, if their types can.
    fn derived(&self, arguments: Vec<Expr>, results: &[Type], node: impl FnOnce(Vec<Expr>) -> Node) -> Expr {
        let borrows = results.iter().any(|ty| ty.holds_refs());
        let lenders = arguments.iter().filter(|_| borrows).flat_map(|argument| argument.lenders.clone()).collect();
        Expr { lenders, ..self.expr(node(arguments), results.to_vec()) }
    }

    fn runtime(&self, operation: Operation, mut borrowed: Vec<Expr>, given: Vec<Expr>, results: &[Type]) -> Expr {
        let count = borrowed.len();
        borrowed.extend(given);
        self.derived(borrowed, results, |arguments| Node::Runtime { operation, arguments, borrowed: count })
    }

    fn at<T>(&mut self, syntax: &Syntax, check: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let outer = self.position;
        self.position = syntax.position.or(outer);
        let checked = self.vm.check_stack().and_then(|()| check(self));
        self.position = outer;
        checked
    }

    fn expression(&mut self, syntax: &Syntax, want: Want<'_>) -> Result<Expr> {
        let in_use = self.frame.in_use.len();
        self.at(syntax, |this| {
            let expr = match &syntax.datum {
                Datum::Text(text) => {
                    this.runtime(runtime::containers::string(text.clone()), vec![], vec![], &[Type::STRING])
                }
                Datum::Character(code) => this.constant((*code).into(), Type::CHAR),
                Datum::Word(word) if syntax.is_number() => this.number(word, want.hint())?,
                Datum::Word(word @ ("true" | "false")) => this.constant((*word == "true").into(), Type::BOOL),
                Datum::Word(word) if let Some(name) = word.strip_prefix('`') => this.atom(name, want.hint()),
                Datum::Word(name) => this.name(name)?,
                Datum::List(items) => this.compound(items, want)?,
            };
            this.frame.in_use.truncate(in_use);
            match (want, &expr.types[..]) {
                (Want::Exactly(_), []) if !this.frame.flow.is_reachable => Ok(expr),
                (Want::Exactly(&[ty]), [_]) => this.convert(expr, ty),
                (Want::Exactly(&[ty]), _) => Err(this.expected(ty, &expr)),
                (Want::Exactly(types), found) if types != found => {
                    Err(this.expected(format_args!("the values {}", listed(types)), &expr))
                }
                _ => Ok(expr),
            }
        })
    }

    /// One of several operands: what it borrows from stays in use while the others are evaluated.
    fn operand(&mut self, syntax: &Syntax, want: Want<'_>) -> Result<Expr> {
        let expr = self.expression(syntax, want)?;
        if expr.types.len() != 1 {
            return Err(self.expected("one value", &expr));
        }
        self.frame.in_use.extend(&expr.lenders);
        Ok(expr)
    }

    /// An operand that is read, and neither moved nor kept.
    fn inspected(&mut self, syntax: &Syntax) -> Result<Expr> {
        self.operand(syntax, Want::Any(None))
    }

    fn typed(&mut self, syntax: &Syntax, ty: Type) -> Result<Expr> {
        self.operand(syntax, Want::Exactly(&[ty]))
    }

    fn compound(&mut self, items: &[Syntax], want: Want<'_>) -> Result<Expr> {
        let (callee, operands) =
            items.split_first().ok_or_else(|| self.fault("parse-error", None, "() is no expression"))?;
        // A program's own names hide the operations.
        let is_own = |name| self.signatures.contains_key(name) || self.holds_function(name);
        if let Some(operator) = callee.word().filter(|&name| !is_own(name)) {
            let families: [Family; 4] = [control::form, operators::form, containers::form, tasks::form];
            for family in families {
                if let Some(expr) = family(self, operator, operands, want)? {
                    return Ok(expr);
                }
            }
        }
        self.call(callee, operands)
    }

    fn number(&self, word: &str, hint: Option<Type>) -> Result<Expr> {
        let digits = word.trim_start_matches(['+', '-']);
        let magnitude = digits.strip_prefix("0x").map_or_else(|| digits.parse(), |hex| i128::from_str_radix(hex, 16));
        let integer = magnitude.ok().map(|magnitude| if word.starts_with('-') { -magnitude } else { magnitude });
        let suits =
            |ty: &Type| ty.scalar().is_some_and(|it| it.is_real() || (integer.is_some() && it.as_integer().is_some()));
        let usual = integer.map_or(Type::DOUBLE, |n| if n > i64::MAX.into() { Type::U64 } else { Type::S64 });
        let choices = match hint.map(|ty| ty.kind) {
            Some(kind @ Kind::Record(_)) if kind.parts().iter().all(|member| member.kind != usual.kind) => kind.parts(),
            _ => Vec::from_iter(hint),
        };
        let ty = choices.into_iter().find(suits).map_or(usual, |ty| Type::of(ty.kind));
        let is_single = ty.scalar() == Some(Scalar::Float);
        let real = if is_single { word.parse::<f32>().map(f64::from) } else { word.parse() };
        let encoded = match (integer, real) {
            (Some(integer), _) => ty.scalar().and_then(|scalar| scalar.encode_integer(integer)),
            (_, Ok(real)) => ty.scalar().and_then(|scalar| scalar.encode_real(real)),
            _ => {
                return Err(self.fault(
                    "parse-error",
                    None,
                    format_args!("{word} is no number, and a name cannot start with a digit"),
                ));
            }
        };
        encoded
            .map(|word| self.constant(word, ty))
            .ok_or_else(|| self.mistyped(None, format_args!("{word} does not fit in {ty}")))
    }
}
