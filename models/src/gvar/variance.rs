//! The stability of the stacked system, and the sources of its unconditional variance.

use ndarray::{Array2, ArrayView2, Axis, s};
use serde::{Deserialize, Serialize};

use super::fit::Fit;
use super::question::Shocked;
use crate::linalg::{self, Cholesky};

/// The largest stacked system to decompose. Time grows with the cube, and memory with the square.
pub const MAX_STATES: usize = 3000;

/// Shares of each series' unconditional variance, by unit and variable.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Shares {
    /// Due to all national errors.
    pub national: Array2<f64>,
    /// Due to the generalised national shock alone.
    pub shock: Array2<f64>,
}

/// What can be said of the model in the long run.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Variance {
    Stable {
        spectral_radius: f64,
        shares: Shares,
    },
    /// There is no unconditional variance.
    Unstable {
        spectral_radius: f64,
    },
    /// Neighbours link more than [`MAX_STATES`] lagged values.
    TooLarge {
        states: usize,
    },
}

impl Fit {
    /// Units that no chain of neighbours links affect each other in no way, so each linked set is
    /// stacked with the national block by itself.
    pub fn variance(&self, shocked: Shocked) -> Result<Variance, linalg::Error> {
        let (shape, sets) = (self.shape(), self.sample.weights.linked_sets());
        let largest = sets.iter().map(Vec::len).max().unwrap_or(0);
        let states = shape.lags * (largest * shape.variables + shape.nationals);
        if states > MAX_STATES {
            return Ok(Variance::TooLarge { states });
        }
        let mut radius: f64 = 0.0;
        for units in &sets {
            radius = radius.max(self.spectral_radius(units)?);
        }
        match (radius < 1.0).then(|| self.shares(&sets, shocked.national_series(shape))) {
            Some(Ok(shares)) => Ok(Variance::Stable { spectral_radius: radius, shares }),
            None | Some(Err(linalg::Error::Unstable)) => {
                Ok(Variance::Unstable { spectral_radius: radius })
            }
            Some(Err(error)) => Err(error),
        }
    }

    /// Whether the spectral radius is below 1.
    pub(super) fn is_stable(&self) -> Result<bool, linalg::Error> {
        for units in &self.sample.weights.linked_sets() {
            if self.spectral_radius(units)? >= 1.0 {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn spectral_radius(&self, units: &[usize]) -> Result<f64, linalg::Error> {
        isard_stop::check();
        let stacked = self.stacked(units);
        let scales = stacked.scales();
        stacked.var.rescaled(scales.view()).spectral_radius()
    }

    fn shares(&self, sets: &[Vec<usize>], shocked: usize) -> Result<Shares, linalg::Error> {
        let variables = self.shape().variables;
        let zeros = Array2::zeros((self.units.len(), variables));
        let mut shares = Shares { national: zeros.clone(), shock: zeros };
        let per_date = (self.periods() as f64).sqrt().recip();
        let national_root = &self.national.residuals.t() * per_date;
        // Of the covariance's roots, its factor is the narrowest.
        let national_root = match Cholesky::new(national_root.dot(&national_root.t()).view()) {
            Ok(factor) => factor.lower().to_owned(),
            Err(_) => national_root,
        };
        let shock_root = self.national_impact(shocked).insert_axis(Axis(1));
        for units in sets {
            isard_stop::check();
            let stacked = self.stacked(units);
            let scales = stacked.scales();
            let scaled = |root: ArrayView2<f64>| {
                &root / &scales.slice(s![..root.nrows()]).insert_axis(Axis(1))
            };
            let roots = [
                scaled(stacked.residuals.slice(s![..stacked.local(), ..])) * per_date,
                scaled(stacked.loadings.dot(&national_root).view()),
                scaled(stacked.loadings.dot(&shock_root).view()),
            ];
            let [local, national, shock] =
                stacked.var.rescaled(scales.view()).unconditional_variances(roots)?;
            for state in 0..units.len() * variables {
                let cell = [units[state / variables], state % variables];
                shares.national[cell] = national[state] / (national[state] + local[state]);
                shares.shock[cell] = shock[state] / (national[state] + local[state]);
            }
        }
        Ok(shares)
    }
}
