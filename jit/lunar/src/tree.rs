//! A checked program. Every conversion, move and copy is explicit in it.

use shino_runtime::source::Position;

use super::runtime::Operation;
use super::types::{Kind, Member, Signature, Type};

pub type VariableId = usize;
pub type FunctionId = usize;

pub struct Program {
    /// The named functions, then the one for the top level, then the lambdas.
    pub functions: Vec<Function>,
    pub named: usize,
}

pub struct Function {
    pub name: &'static str,
    pub position: Option<Position>,
    pub signature: Signature,
    /// The parameters come first.
    pub variables: Vec<Variable>,
    /// Where each captured variable is in the closure.
    pub captures: Vec<(VariableId, Member)>,
    pub body: Expr,
}

#[derive(Clone, Copy)]
pub struct Variable {
    pub ty: Type,
    /// It is a plain scalar, but something takes its address, so it lives in an object.
    pub is_boxed: bool,
}

pub struct Expr {
    pub node: Node,
    /// One for each result. An expression that jumps away has none, whatever is expected of it.
    pub types: Vec<Type>,
    pub position: Option<Position>,
    /// The variables that must not be moved or end while its value is in use.
    pub lenders: Vec<VariableId>,
}

pub enum Place {
    Variable(VariableId),
    Member {
        object: Box<Expr>,
        offset: usize,
    },
    /// The scalar in an object, which other threads may share.
    Content(Box<Expr>),
    Element {
        vector: Box<Expr>,
        index: Box<Expr>,
        length: u64,
    },
}

#[derive(Clone, Copy, PartialEq)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    BitAnd,
    BitOr,
    BitXor,
    ShiftLeft,
    ShiftRight,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessEqual,
    Greater,
    GreaterEqual,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Unary {
    Negate,
    Absolute,
    SquareRoot,
    Floor,
    /// A conversion to the type of the expression.
    Cast,
}

pub enum Node {
    Constant(u64),
    Read(Place),
    Write(Place, Box<Expr>),
    Move(VariableId),
    /// The object that a boxed variable lives in.
    BoxOf(VariableId),
    /// The same object, with its count raised.
    Keep(Box<Expr>),
    /// The address of an object, or a pointer that is checked not to be null.
    Address(Box<Expr>),
    Bind(Vec<VariableId>, Box<Expr>),
    /// Gives the values of the last step if it has types, and then ends the variables.
    Block(Vec<VariableId>, Vec<Expr>),
    Values(Vec<Expr>),
    If(Box<[Expr; 3]>),
    While(Box<[Expr; 2]>),
    Break,
    Return(Box<Expr>),
    Unary(Unary, Box<Expr>),
    Arithmetic(Arithmetic, Box<[Expr; 2]>),
    Compare(Comparison, Box<[Expr; 2]>),
    Call(FunctionId, Vec<Expr>),
    /// A call of a closure, which is the first operand.
    Invoke(Vec<Expr>),
    /// The address of a function's entry, for a closure.
    Code(FunctionId),
    /// A call into the runtime, which takes over the arguments after the first `borrowed`.
    Runtime {
        operation: Operation,
        arguments: Vec<Expr>,
        borrowed: usize,
    },
    /// A part of a container that the runtime finds. `store` takes the arguments, and then a new part.
    Part {
        load: Operation,
        store: Operation,
        arguments: Vec<Expr>,
    },
}

impl Function {
    /// The variable that is this place, unless it lives in an object.
    pub fn register_of(&self, place: &Place) -> Option<VariableId> {
        if let &Place::Variable(id) = place { Some(id).filter(|&id| !self.variables[id].is_boxed) } else { None }
    }

    pub fn register_read_by(&self, expr: &Expr) -> Option<VariableId> {
        if let Node::Read(place) = &expr.node { self.register_of(place) } else { None }
    }
}

impl Place {
    fn children(&self) -> Vec<&Expr> {
        match self {
            Self::Variable(_) => Vec::new(),
            Self::Member { object, .. } | Self::Content(object) => vec![object],
            Self::Element { vector, index, .. } => vec![vector, index],
        }
    }
}

impl Expr {
    pub fn children(&self) -> Vec<&Self> {
        match &self.node {
            Node::Constant(_) | Node::Move(_) | Node::BoxOf(_) | Node::Break | Node::Code(_) => Vec::new(),
            Node::Read(place) => place.children(),
            Node::Write(place, value) => [place.children(), vec![value]].concat(),
            Node::Keep(only) | Node::Address(only) | Node::Return(only) => vec![only],
            Node::Bind(_, only) | Node::Unary(_, only) => vec![only],
            Node::While(pair) | Node::Arithmetic(_, pair) | Node::Compare(_, pair) => pair.iter().collect(),
            Node::If(parts) => parts.iter().collect(),
            Node::Block(_, exprs) | Node::Values(exprs) | Node::Call(_, exprs) | Node::Invoke(exprs) => {
                exprs.iter().collect()
            }
            Node::Runtime { arguments, .. } | Node::Part { arguments, .. } => arguments.iter().collect(),
        }
    }

    pub fn ty(&self) -> Type {
        self.types[0]
    }

    pub fn kind(&self) -> &'static Kind {
        self.ty().kind
    }

    /// Whether nothing else owns its value.
    pub fn is_fresh(&self) -> bool {
        !matches!(self.node, Node::Read(_) | Node::Part { .. } | Node::BoxOf(_))
    }

    /// Whether it is a variable that the checker keeps from being rebound while it is an operand.
    pub fn is_lasting_variable(&self) -> bool {
        matches!(self.node, Node::Read(Place::Variable(_))) && !matches!(self.kind(), Kind::Function(_))
    }

    /// Whether evaluating it certainly frees nothing.
    pub fn is_harmless(&self) -> bool {
        match &self.node {
            Node::Constant(_) | Node::Read(Place::Variable(_)) => true,
            Node::Read(Place::Member { object, .. } | Place::Content(object)) | Node::Unary(_, object) => {
                object.is_harmless()
            }
            Node::Read(Place::Element { vector, index, .. }) => vector.is_harmless() && index.is_harmless(),
            Node::Arithmetic(_, operands) | Node::Compare(_, operands) => operands.iter().all(Self::is_harmless),
            _ => false,
        }
    }
}
