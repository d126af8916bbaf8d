//! The hyperparameters.

use serde::{Deserialize, Serialize};

use super::shape::Term;
use crate::volatility;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Priors {
    pub volatility: volatility::Priors,
    /// Of each mean about which the units' coefficients scatter.
    pub pooled_variance: f64,
    /// The inverse gamma prior of the variance of that scatter.
    pub spread_shape: f64,
    pub spread_scale: f64,
    /// For some variables, the fixed standard deviation of the scatter of the first lags' slopes.
    pub slope_spreads: Vec<(usize, f64)>,
    pub national_variance: f64,
    pub loading_variance: f64,
}

impl Priors {
    /// The standard deviation of a coefficient's scatter over units, unless it is estimated. As in
    /// the Minnesota prior, it falls with the lag.
    pub fn fixed_spread(&self, variable: usize, term: Term) -> Option<f64> {
        let &(_, spread) = self.slope_spreads.iter().find(|(named, _)| *named == variable)?;
        match term {
            Term::Own { lag, .. } | Term::Star { lag, .. } => Some(spread / lag as f64),
            Term::Intercept | Term::National { .. } => None,
        }
    }
}
