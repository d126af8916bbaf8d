//! Least squares, instrumental variables, Poisson, logit and probit regression, with any number of
//! fixed effects and varying slopes.
//!
//! ```
//! use isard_models::regression::{Errors, Factor, Model, SmallSample};
//!
//! let state = Factor::from_keys(&["OH", "OH", "OH", "PA", "PA", "PA"]);
//! let model = Model {
//!     outcome: vec![1.0, 3.1, 4.9, 10.0, 12.2, 13.8],
//!     terms: vec![vec![0.0, 1.0, 2.0, 0.0, 1.0, 2.0].into()],
//!     effects: vec![state.clone()],
//!     ..Model::default()
//! };
//! let inference = model.ols()?.inference(&Errors::Clustered(vec![state]), SmallSample::Fixest)?;
//! assert!((inference.coefficients[0].unwrap().estimate - 1.925).abs() < 1e-12);
//! # Ok::<(), isard_models::regression::Error>(())
//! ```
//!
//! A [`Model`] becomes a [`Fit`] in three moves: `sample` and `separation` choose its rows, `absorb`
//! takes the fixed effects out of every column, and `linear` or `irls` solves for the coefficients
//! by `qr`. The fit keeps its bread and can serve its scores, from which `variance` computes any
//! sort of standard error. `instruments`, `wild` and `refits` build on those.

mod absorb;
mod design;
mod effects;
mod error;
mod factor;
mod family;
mod fit;
mod instruments;
mod irls;
mod kernels;
mod linear;
mod model;
mod packed;
mod partition;
mod predict;
mod qr;
mod refits;
mod sample;
mod separation;
mod statistics;
mod term;
#[cfg(test)]
mod tests;
mod variance;
mod wild;

pub use absorb::Absorber;
pub use effects::LevelEffect;
pub use error::{Error, MAX_COLUMNS, RowCounts};
pub use factor::Factor;
pub use fit::{Fit, Quality};
pub use instruments::{Diagnostics, Interval, MAX_SECTORS, Share, Shares, ShiftShare};
pub use model::{Estimator, Model, Singletons};
pub use refits::{Refit, Refits};
pub use statistics::Statistics;
pub use term::{Slope, Term};
pub use variance::{
    Caveat, Coefficient, Distance, Distribution, Errors, Inference, MAX_LEVERAGE_EFFECTS,
    SmallSample, Test,
};
pub use wild::{Multipliers, Wild, WildDraw, WildTest};
