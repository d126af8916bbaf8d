//! A hierarchical global VAR with factor stochastic volatility, after Fischer, Huber and
//! Pfarrhofer.
//!
//! Each unit's series depend on lags of their own, of their neighbours' and of the national series,
//! with coefficients that scatter about means common to all units. The errors load on a few
//! factors, and every factor and idiosyncratic error has a [`volatility`](crate::volatility)
//! process. Series are *stacked* with the national ones first, then unit by unit.
//!
//! A [`Sampler`] moves a [`State`] and records [`Draw`]s. From those, a [`Shock`] finds its effects
//! and a [`Forecast`] its paths. In the sampler a SIMD lane is a unit; afterwards it is a draw, and
//! the work is a sparse form of [`var`](crate::var), against which it is tested.

mod blocks;
mod coefficients;
mod correlations;
mod covariance;
mod design;
mod deviance;
mod draw;
mod dynamics;
mod factors;
mod forecast;
mod gaussian;
mod kernels;
mod octet;
mod pilots;
mod priors;
mod projection;
mod record;
mod sampler;
mod scaling;
mod shape;
mod shock;
mod sparse;
mod stability;
mod state;
mod sweep;
#[cfg(test)]
mod tests;

pub use correlations::error_correlations;
pub use design::{Design, Series};
pub use deviance::MeanCovariances;
pub use draw::{Draw, FactorDraw, Parameter, Totals};
pub use forecast::{Forecast, Predictions, SingularConditions};
pub use pilots::{PILOT_SWEEPS, pilot_starts, run_pilot};
pub use priors::Priors;
pub use sampler::{Breakdown, Sampler};
pub use scaling::{Scaling, Treatment, usual_surprise};
pub use shape::{Members, Observable, Shape, Term};
pub use shock::{Effects, Shock};
pub use stability::spectral_radii;
pub use state::State;
