//! Formulas, such as `log(y) ~ a*b + l(x, 1:4) | state^year | d ~ z`, and the `errors` that go with them.
//!
//! A [`Formula`] is the text in a job file. It may stand for several models, as `c(y1, y2) ~ sw(a, b)`
//! does, and [`Formula::models`] writes each out. [`Equation::parse`] then reads one of those, once
//! the [`Bindings`] say what its parameters, `h` and a step in time are.

mod equation;
mod errors;
mod parse;
mod piece;
mod shifts;
mod stepwise;
mod terms;
#[cfg(test)]
mod tests;

pub use equation::{Atom, Coding, Effect, Equation, INTERCEPT, Product};
pub use errors::{ErrorForm, ErrorSpec};
pub use shifts::{Bindings, HORIZON, mentions_horizon};
pub use stepwise::Formula;
