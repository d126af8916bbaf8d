//! The syntax tree of an expression.

use std::ops::Range;
use std::sync::Arc;

use super::function::Function;

#[derive(Clone, Debug)]
pub(super) struct Node {
    pub(super) operation: Operation,
    pub(super) operands: Vec<Arc<Node>>,
    /// Where in the source it stands.
    pub(super) span: Range<usize>,
    pub(super) depth: usize,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Operation {
    Number(f64),
    Text(String),
    Name(String),
    Negate,
    Not,
    And,
    Or,
    Arithmetic(Arithmetic),
    Compare(Comparison),
    /// Whether the first operand equals any of the others.
    In,
    Call(Function),
    /// A function that the caller of [`Expr::parse_with`] gives its meaning.
    Extra(String),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

impl Node {
    pub(super) fn leaf(operation: Operation, span: Range<usize>) -> Arc<Self> {
        Arc::new(Self { operation, operands: Vec::new(), span, depth: 1 })
    }

    pub(super) fn visit<'a>(&'a self, see: &mut impl FnMut(&'a Self)) {
        see(self);
        self.operands.iter().for_each(|operand| operand.visit(see));
    }
}
