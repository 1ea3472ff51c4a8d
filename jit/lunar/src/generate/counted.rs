//! Finds the loops that count upwards through vectors, whose checks can be made once for many rounds.

use crate::tree::{Arithmetic, Comparison, Expr, Function, Node, Place, VariableId};

/// Such a body is generated twice, and runs many times between two safepoints, so it must be small.
const MOST_NODES: usize = 500;

/// `(while (< counter limit) … (store! counter (+ counter step)))`, where nothing else changes those three.
pub struct Counted<'e> {
    pub counter: VariableId,
    pub limit: &'e Expr,
    pub includes_limit: bool,
    pub step: &'e Expr,
    /// The length of the shortest vector that the counter indexes.
    pub shortest: u64,
    /// The greatest step that cannot make the counter wrap from inside that vector.
    pub longest_step: u64,
}

struct Body<'e> {
    function: &'e Function,
    nodes: Vec<&'e Expr>,
}

impl<'e> Body<'e> {
    fn new(function: &'e Function, body: &'e Expr) -> Option<Self> {
        let (mut nodes, mut pending) = (Vec::new(), vec![body]);
        while let Some(expr) = pending.pop() {
            // The runtime may take any time, and has no safepoint of its own.
            if nodes.len() == MOST_NODES || matches!(expr.node, Node::Runtime { .. } | Node::Part { .. }) {
                return None;
            }
            nodes.push(expr);
            pending.extend(expr.children());
        }
        Some(Self { function, nodes })
    }

    fn changes_of(&self, id: VariableId) -> usize {
        let changes = |expr: &&&Expr| match &expr.node {
            Node::Write(Place::Variable(written), _) => *written == id,
            Node::Bind(bound, _) => bound.contains(&id),
            _ => false,
        };
        self.nodes.iter().filter(changes).count()
    }

    /// Whether the expression is loop-invariant, and cannot fail.
    fn is_invariant(&self, expr: &Expr) -> bool {
        match &expr.node {
            Node::Constant(_) => true,
            Node::Arithmetic(Arithmetic::Add | Arithmetic::Subtract | Arithmetic::Multiply, operands) => {
                operands.iter().all(|operand| self.is_invariant(operand))
            }
            _ => self.function.register_read_by(expr).is_some_and(|id| self.changes_of(id) == 0),
        }
    }

    fn shortest_indexed_by(&self, counter: VariableId) -> Option<u64> {
        let length = |expr: &&Expr| match &expr.node {
            Node::Read(Place::Element { index, length, .. }) | Node::Write(Place::Element { index, length, .. }, _) => {
                (self.function.register_read_by(index) == Some(counter)).then_some(*length)
            }
            _ => None,
        };
        self.nodes.iter().filter_map(length).min()
    }
}

/// The step by which the last statement of `body` increments `counter`.
fn final_step<'e>(function: &Function, body: &'e Expr, counter: VariableId) -> Option<&'e Expr> {
    match &body.node {
        Node::Block(_, steps) => final_step(function, steps.last()?, counter),
        Node::Write(Place::Variable(id), sum) if *id == counter => {
            let Node::Arithmetic(Arithmetic::Add, operands) = &sum.node else { return None };
            (function.register_read_by(&operands[0]) == Some(counter)).then_some(&operands[1])
        }
        _ => None,
    }
}

impl<'e> Counted<'e> {
    pub fn recognise(function: &'e Function, [test, body]: &'e [Expr; 2]) -> Option<Self> {
        let Node::Compare(comparison @ (Comparison::Less | Comparison::LessEqual), operands) = &test.node else {
            return None;
        };
        let [counter, limit] = &**operands;
        let (half_range, counter) = (1u64 << (8 * counter.ty().bytes() - 1), function.register_read_by(counter)?);
        let (step, body) = (final_step(function, body, counter)?, Body::new(function, body)?);
        let shortest = body.shortest_indexed_by(counter)?;
        let (longest_step, includes_limit) = (half_range.checked_sub(shortest)?, *comparison == Comparison::LessEqual);
        let is_regular = body.changes_of(counter) == 1 && body.is_invariant(limit) && body.is_invariant(step);
        is_regular.then_some(Self { counter, limit, includes_limit, step, shortest, longest_step })
    }
}
