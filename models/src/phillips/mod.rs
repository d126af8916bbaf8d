//! The slope of the regional Phillips curve, by two-sample two-stage least squares: Hazell,
//! Herreño, Nakamura and Steinsson (2022).
//!
//! The *regressors* are the present values of slack and, if there is one, of the relative price.
//! The *instruments* are the lagged instrument and the lagged relative price. Vectors of estimates
//! follow that order.

mod design;
mod fitting;
mod national;
mod panel;
mod sample;
mod scatter;
#[cfg(test)]
mod tests;
mod two_sample;
mod variance;

pub use design::Design;
pub use fitting::{Effects, Error, Estimate, Size, Slopes};
pub use national::{Zeta, zeta};
pub use panel::{Discounting, Panel, PersistenceRule};
pub use scatter::Scatters;
pub use two_sample::{Curve, LeaveOneOut, jackknife_error};
