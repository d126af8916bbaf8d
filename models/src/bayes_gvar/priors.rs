//! The hyperparameters.

use serde::{Deserialize, Serialize};

use crate::volatility;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Priors {
    pub volatility: volatility::Priors,
    /// Of each mean about which the units' coefficients scatter.
    pub pooled_variance: f64,
    /// The inverse gamma prior of the variance of that scatter.
    pub spread_shape: f64,
    pub spread_scale: f64,
    pub national_variance: f64,
    pub loading_variance: f64,
}
