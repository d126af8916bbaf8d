//! The global VAR of Choi and Chudik, by cross-section augmented least squares.
//!
//! Each unit's series depend on their own lags, on the lags of their neighbours' mean, and on the
//! present and past of a few national series, which follow a VAR of their own.
//!
//! A [`Question`] asks for responses, spillovers or forecasts. [`Fit::answer`] gives their point
//! estimates, and [`bootstrap`] their draws. Both use the sparsity of the model, and are tested
//! against the dense formulas of [`crate::var`].

mod answers;
mod bootstrap;
mod correction;
mod cost;
mod dependence;
mod equations;
mod fit;
mod question;
mod recursion;
mod resampling;
mod stacked;
#[cfg(test)]
mod tests;
mod variance;

pub use bootstrap::bootstrap;
pub use correction::{BIAS_REPLICATES, Corrected};
pub use cost::Dimensions;
pub use dependence::Dependence;
pub use equations::{Equations, Shape, Term};
pub use fit::{Criterion, Fit, FitError, Sample};
pub use question::{Followed, Forecast, Impulse, Question, Shocked};
pub use variance::{MAX_STATES, Shares, Variance};
