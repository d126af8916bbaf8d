//! What follows from any vector autoregression, however it was estimated.
//!
//! A kind stacks its equations into one [`Var`], x(t) = G(1) x(t−1) + … + G(p) x(t−p) + e(t). The
//! *innovation* e(t) is all that moves x apart from its lags: intercepts, trends and errors.
//!
//! | To find | Use |
//! | --- | --- |
//! | Stability | [`Var::companion`], [`Var::spectral_radius`] |
//! | A shock's impact | [`generalised_impact`], [`orthogonal_impacts`], [`Identification`] |
//! | Its later effects | [`Var::responses`], [`Var::moving_averages`] |
//! | Its importance | [`Var::variance_shares`], [`Var::historical_contribution`] |
//! | Forecasts | [`Var::simulate`], [`Var::forecast_covariance`], [`Var::conditioned`] |
//! | Their quality | [`Accuracy`], against [`random_walk`] and [`autoregression`] |
//!
//! Everything here is dense and follows the textbook. Where a kind has a faster path, which uses
//! the sparsity of its own G or puts draws in SIMD lanes, its tests compare that path with this one.

mod accuracy;
mod conditions;
mod decomposition;
mod identification;
mod impact;
mod system;
#[cfg(test)]
mod tests;

pub use accuracy::{Accuracy, autoregression, random_walk};
pub use conditions::{Assumption, Condition, DependentCondition, Target};
pub use identification::{Identification, Restriction, Sign};
pub use impact::{DependentShock, generalised_impact, orthogonal_impacts};
pub use system::Var;
