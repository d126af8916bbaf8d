//! The variance of the estimates, and the tests that follow from it.
//!
//! Every variance here is a sandwich: bread · meat · bread, times a small-sample factor. The bread
//! is the fit's. The meat is a function of the rows' scores, so a new sort of standard error is a
//! variant of [`Errors`] and one such function, as `serial` and `spatial` are.

mod distribution;
mod errors;
mod inference;
mod leverage;
mod sandwich;
mod scores;
mod serial;
mod spatial;

pub use distribution::Distribution;
pub use errors::{Distance, Errors, SmallSample};
pub(super) use inference::quadratic_form;
pub use inference::{Caveat, Coefficient, Inference, Test};
pub use leverage::MAX_LEVERAGE_EFFECTS;
pub(super) use sandwich::Sandwich;
pub(super) use scores::Scores;
