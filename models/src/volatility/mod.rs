//! Stochastic volatility: y(t) ~ N(0, exp h(t)), where h is a stationary first-order
//! autoregression with mean μ, persistence φ and innovations of standard deviation σ.
//!
//! The sampler is that of Kastner and Frühwirth-Schnatter (2014), with one process in each SIMD
//! lane.

mod chains;
#[cfg(test)]
pub(crate) mod geweke;
mod mixture;
mod parameters;
mod path;
mod process;
mod sampler;
#[cfg(test)]
mod tests;

pub use chains::Chains;
pub use process::{Priors, Processes};
pub(crate) use sampler::Sampler;
