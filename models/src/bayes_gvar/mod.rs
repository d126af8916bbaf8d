//! A hierarchical global VAR with factor stochastic volatility, after Fischer, Huber and
//! Pfarrhofer.
//!
//! Each unit's series depend on lags of their own, of their neighbours' and of the national series,
//! with coefficients that scatter about means common to all units. The errors load on a few
//! factors, and every factor and idiosyncratic error has a [`volatility`](crate::volatility)
//! process. Series are *stacked* with the national ones first, then unit by unit.
//!
//! A [`Sampler`] moves a [`State`] and records [`Draw`]s, from which a [`Shock`] finds what they
//! imply. In the sampler a SIMD lane is a unit; afterwards it is a draw.

mod blocks;
mod coefficients;
mod design;
mod deviance;
mod draw;
mod dynamics;
mod factors;
mod gaussian;
mod kernels;
mod priors;
mod record;
mod sampler;
mod shape;
mod shock;
mod sparse;
mod state;
mod sweep;
#[cfg(test)]
mod tests;

pub use design::{Design, Series};
pub use deviance::MeanCovariances;
pub use draw::{Draw, FactorDraw, Totals};
pub use priors::Priors;
pub use sampler::{Breakdown, Sampler};
pub use shape::Shape;
pub use shock::{Effects, Shock};
pub use state::State;
