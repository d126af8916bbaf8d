//! Expressions over columns: `100 * diff(log(wage / price))`, `state in ['OH', 'PA']`.
//!
//! An [`Expr`] is parsed once and evaluated a column at a time. It serialises as its text, and
//! deserialises from text or a number, so it can be a key of a job or a field of a task.

mod across_rows;
mod calendar;
mod compare;
mod dates;
mod evaluate;
mod expression;
mod fault;
mod function;
mod gradient;
mod lex;
mod math;
mod moving;
mod parse;
mod scope;
mod seasons;
mod stl;
#[cfg(test)]
mod tests;
mod tree;

pub use calendar::Calendar;
pub use expression::Expr;
pub use fault::Fault;
pub use scope::{Evaluated, Scope, Unadjusted};
