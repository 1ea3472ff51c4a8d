//! The analysed form of code. It outlives bytecode, which is made again when a primitive is redefined.

use std::rc::Rc;

use super::{Internal, Lambda, Primitive};
use crate::source::Position;
use crate::value::{Symbol, Value};

/// Numbers the forms of one function, so that two bytecodes of it can name the same point.
pub type FormId = u32;

pub struct Expr {
    pub id: FormId,
    pub position: Option<Position>,
    pub node: Node,
}

pub enum Node {
    Constant(Value),
    Variable(Symbol),
    /// `$?`: the value of the form with this id.
    Previous(FormId),
    /// Each form with whether the next one reads its value.
    Sequence(Vec<(Expr, bool)>),
    If {
        test: Box<Expr>,
        then: Arm,
        otherwise: Option<Arm>,
    },
    While {
        test: Box<Expr>,
        body: Option<Arm>,
        otherwise: Option<Arm>,
    },
    For {
        name: Symbol,
        over: Iteration,
        body: Box<Expr>,
    },
    Let {
        bindings: Vec<(Pattern, Expr)>,
        body: Box<Expr>,
    },
    /// A `let` of one name, whose value is a statement: a failure of it counts as untested.
    Local {
        name: Symbol,
        value: Box<Expr>,
        body: Box<Expr>,
    },
    Field(Field),
    Lambda(Rc<Lambda>),
    Call {
        callee: Callee,
        args: Vec<Argument>,
    },
    Set {
        place: Place,
        value: Box<Expr>,
    },
    Not(Box<Expr>),
    Catch {
        body: Box<Expr>,
        handler: Box<Expr>,
    },
    Finally {
        body: Box<Expr>,
        cleanup: Box<Expr>,
    },
    Return(Box<Expr>),
    Loop(LoopAction, Vec<Argument>),
}

/// A form that runs after a test.
pub struct Arm {
    pub expr: Box<Expr>,
    pub reads_test: bool,
}

/// `$p.x.y`. What is no dictionary is joined with the keys, as text.
pub struct Field {
    pub record: Box<Expr>,
    pub keys: Vec<Value>,
    pub is_quoted: bool,
}

/// What a field gives if its variable is no dictionary, and the joined text is not exactly one word.
#[derive(Clone, Copy, PartialEq)]
pub enum Joining {
    /// The list of the words.
    List,
    /// One string, with blanks between the items.
    Quoted,
    /// An error.
    Single,
    /// The words in a wrapper, which the call that they are an argument of must open.
    Spread,
    /// The value came from an earlier key, so a list is an error, and `()` or `null` ends the chain.
    Further,
}

impl Joining {
    pub const ALL: [Self; 5] = [Self::List, Self::Quoted, Self::Single, Self::Spread, Self::Further];
}

/// What a `for` walks.
pub struct Iteration {
    pub sequence: Box<Expr>,
    /// Whether a dictionary is to give its entries, and not only its keys.
    pub wants_pairs: bool,
    /// Set if the sequence was a call of `range` when it was analysed, so that the loop may count instead.
    pub stride: Option<Stride>,
    /// The same for a call of `enumerate`, with its first number.
    pub numbered_from: Option<i64>,
}

/// The step of a counted loop.
#[derive(Clone, Copy)]
pub enum Stride {
    Constant(i64),
    /// It is known only at run time.
    Computed,
}

pub enum Pattern {
    Name(Symbol),
    List(Vec<Pattern>),
}

impl Pattern {
    pub fn binds(&self, wanted: Symbol) -> bool {
        match self {
            Self::Name(name) => *name == wanted,
            Self::List(parts) => parts.iter().any(|part| part.binds(wanted)),
        }
    }
}

pub enum Callee {
    Named(Symbol),
    /// A primitive that analysis chose, whatever the function slots hold.
    Fixed(&'static Primitive),
    Computed(Box<Argument>),
}

pub struct Argument {
    pub expr: Expr,
    pub is_spliced: bool,
    /// It is an operand of a special form, so that even a `glob` or an `expand` is one value.
    pub is_single: bool,
    /// It is a field, and the callee could take any number of words in its place.
    pub may_spread: bool,
}

pub enum Place {
    Variable(Symbol),
    Head(Box<Expr>),
    Rest(Box<Expr>),
    Item {
        container: Box<Expr>,
        key: Box<Expr>,
    },
    /// A primitive that takes the operand and the new value, and gives the old value.
    Setter(Internal, Box<Expr>),
}

#[derive(Clone, Copy, PartialEq)]
pub enum LoopAction {
    Break,
    Continue,
    Collect,
}

impl Expr {
    /// The forms directly within it.
    pub fn parts(&self) -> Vec<&Expr> {
        match &self.node {
            Node::Constant(_) | Node::Variable(_) | Node::Previous(_) => Vec::new(),
            Node::Sequence(forms) => forms.iter().map(|(form, _)| form).collect(),
            Node::If { test, then, otherwise } => {
                [&**test, &then.expr].into_iter().chain(otherwise.iter().map(|arm| &*arm.expr)).collect()
            }
            Node::While { test, body, otherwise } => {
                [&**test].into_iter().chain(body.iter().chain(otherwise).map(|arm| &*arm.expr)).collect()
            }
            Node::For { over, body, .. } => vec![&over.sequence, body],
            Node::Let { bindings, body } => bindings.iter().map(|(_, value)| value).chain([&**body]).collect(),
            Node::Local { value, body, .. } => vec![value, body],
            Node::Field(field) => vec![&field.record],
            Node::Lambda(lambda) => vec![&lambda.definition.body],
            Node::Call { callee: Callee::Computed(operator), args } => {
                [&**operator].into_iter().chain(args).map(|arg| &arg.expr).collect()
            }
            Node::Call { args, .. } | Node::Loop(_, args) => args.iter().map(|arg| &arg.expr).collect(),
            Node::Set { place: Place::Variable(_), value } | Node::Not(value) | Node::Return(value) => vec![value],
            Node::Set { place: Place::Head(part) | Place::Rest(part) | Place::Setter(_, part), value } => {
                vec![part, value]
            }
            Node::Set { place: Place::Item { container, key }, value } => vec![container, key, value],
            Node::Catch { body, handler: after } | Node::Finally { body, cleanup: after } => vec![body, after],
        }
    }

    /// Whether evaluating it takes no instruction.
    pub fn is_atom(&self) -> bool {
        matches!(self.node, Node::Constant(_) | Node::Variable(_) | Node::Previous(_))
    }
}

impl From<Expr> for Argument {
    fn from(expr: Expr) -> Self {
        Self { expr, is_spliced: false, is_single: true, may_spread: false }
    }
}
